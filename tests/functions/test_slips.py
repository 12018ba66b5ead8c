"""Input that is sound as it stands, but is far more likely a slip."""

import numpy as np
import pytest
from scipy import stats

from xlwings_udfs import ELT_MODEL, LAYER_PRICE, NET_MODEL, SEV_FIT

CLAIMS = np.round(np.random.default_rng(3).lognormal(10, 1.5, 400))


def column(values):
    return [[float(value)] for value in values]


def notes(block):
    return " ".join(text for label, text in block if label == "note")


def test_a_fit_above_a_deductible_says_how_much_of_it_is_below():
    block = SEV_FIT(column(CLAIMS[CLAIMS > 20_000]), "lognormal", 20_000)
    fitted = dict(block)
    below = stats.lognorm.cdf(20_000, fitted["sigma"], scale=np.exp(fitted["mu"]))
    assert f"{below:.1%} of its claims are below the deductible of 20,000" in notes(block)
    assert "ground-up" not in notes(SEV_FIT(column(CLAIMS), "lognormal"))


@pytest.mark.parametrize(("limit", "is_noted"), [(None, True), (300_000, False)])
def test_claims_piled_at_a_limit_that_was_not_given(limit, is_noted):
    block = SEV_FIT(column(CLAIMS.clip(max=300_000)), "lognormal", None, limit)
    assert (f"{np.sum(CLAIMS >= 300_000)} claims equal the largest" in notes(block)) is is_noted


def test_a_number_of_reinstatements_given_as_an_annual_limit():
    gross = "compound(poisson(1), pareto(2, 1e6))"
    assert "looks like a number of reinstatements" in NET_MODEL(gross, 1e6, 4e6, 1, 0, 2)
    priced = dict(LAYER_PRICE("poisson(2)", "pareto(2, 1e6)", 1e6, 4e6, 0, 2))
    assert "looks like a number of reinstatements" in priced["note"] and priced["annual_cover"] == 2


def test_swapped_columns_of_an_event_table():
    assert "The rates come first" in ELT_MODEL(column([4179781, 1656847]), column([0.000521, 0.001143]))
