"""Slow answers are kept by their inputs, and failures are logged."""

import dataclasses
import logging

import numpy as np
import pytest

from aggloss import NoAnswerError
from aggloss.numerics import cache
from xlwings_udfs import FUNCTIONS, failures, session, slow_answers

CLAIMS = [[3120.0], [1475.0], [205.0], [990.0], [6840.0]]


@pytest.fixture
def counted(monkeypatch):
    """SEV_FIT's arguments, with a computation that counts as slow and lists its calls."""
    monkeypatch.setattr(slow_answers, "SLOW_SECONDS", -1)
    monkeypatch.setattr(slow_answers, "MOST_ROWS", 10)
    calls = []

    def compute(claims, family, *_):
        calls.append(claims)
        if family in ("refused", "memory"):
            raise NoAnswerError("No fit.") if family == "refused" else MemoryError
        return [[float(len(calls))]] * (slow_answers.MOST_ROWS + 1 if family == "long" else 2)

    cache.clear()
    yield dataclasses.replace(FUNCTIONS["SEV_FIT"], name="COUNTED", compute=compute), calls
    cache.clear()


def test_equal_inputs_are_computed_once_and_the_answer_is_a_copy(counted):
    function, calls = counted
    function.call(CLAIMS, "gamma").clear()
    function.call([list(row) for row in CLAIMS], "gamma")[0].clear()
    assert function.call(CLAIMS, "gamma") == [[1], [1]] and len(calls) == 1


def test_any_difference_in_the_inputs_is_computed_anew(counted):
    function, calls = counted
    changed = [[[*CLAIMS[:4], [last]] for last in (6840.000000000001, None, "6840", True, 1.0)], [sum(CLAIMS, [])]]
    ranges = [CLAIMS, CLAIMS[:4], *changed[0], changed[1], np.ones((2, 3)), np.ones((3, 2))]
    for claims in ranges:
        function.call(claims, "gamma")
    function.call(CLAIMS, "gamma", 100.0)
    function.call(CLAIMS, "gamma", None, 100.0)
    assert len(calls) == len(ranges) + 2


@pytest.mark.parametrize(("family", "times"), [("refused", 1), ("memory", 2), ("long", 2)])
def test_a_refusal_is_kept_but_not_a_passing_fault_or_a_huge_table(counted, family, times):
    function, calls = counted
    for _ in range(2):
        function.call(CLAIMS, family)
    assert len(calls) == times


def test_kept_answers_stay_within_the_caches_bound(counted, monkeypatch):
    function, calls = counted
    monkeypatch.setattr(cache, "MAX_BYTES", 5 * cache.ENTRY_BYTES)
    for deductible in *range(10), 9, 0:
        function.call(CLAIMS, "gamma", float(deductible))
    assert len(calls) == 11 and 0 < cache.held_bytes() <= cache.MAX_BYTES


@pytest.fixture
def log(tmp_path, monkeypatch):
    monkeypatch.setenv("APPDATA", str(tmp_path))
    monkeypatch.setattr(failures.LOG, "handlers", [])
    monkeypatch.setattr(failures, "_recorded", set())
    monkeypatch.setattr(session, "LOG_BYTES", 1000)
    session.begin()
    return session.log_file()


def test_a_fault_is_logged_without_its_message(log):
    function = dataclasses.replace(FUNCTIONS["SEV_FIT"], compute=lambda claims, *_: {}[claims[0][0]])
    assert "3120" in function.call(CLAIMS, "gamma")
    written = log.read_text()
    assert "SEV_FIT(5 by 1, str) KeyError at functions/test_answers" in written and "3120" not in written


def test_the_log_rotates(log):
    for number in range(100):
        failures.record(f"F{number}", (), ValueError())
    assert {path.name: path.stat().st_size <= 1000 for path in log.parent.iterdir()} == {
        "failures.log": True,
        "failures.log.1": True,
    }
    assert "F99()" in log.read_text()


def test_a_log_that_cannot_be_written_spoils_no_message(log):
    log.parent.write_text("a file in the folder's place")
    assert "Did you mean poisson?" in FUNCTIONS["AGG_PROB"].call("poison(2)", 1.0)


def test_a_python_that_excel_did_not_start_has_no_log():
    assert not session.is_served()
    assert not [
        handler
        for handler in failures.LOG.handlers
        if isinstance(handler, logging.FileHandler) and "aggloss" in handler.baseFilename
    ]


def test_an_entry_outlasts_those_that_share_its_memory(monkeypatch):
    monkeypatch.setattr(cache, "MAX_BYTES", 3 * cache.ENTRY_BYTES)
    cache.clear()
    cache.remember("table", lambda: 1)
    cache.remember("wrapper", lambda: 2, sharing="table")
    for other in "abc":
        cache.remember(other, lambda: 3)
        assert cache.recall("wrapper") == 2
    assert [cache.recall(key) for key in ("table", "a", "b", "c")] == [1, None, None, 3]
    cache.clear()
