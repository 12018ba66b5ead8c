"""A bound on the work of one formula. Work is counted, not timed, so that no answer depends on the machine.

The unit is about half a microsecond: the transform of one plain claim at one frequency. A table is charged once to
each formula that reads it, whether or not the cache holds it, so no answer depends on earlier formulas either.
"""

from collections.abc import Callable, Hashable
from contextvars import ContextVar, Token
from typing import Any

from aggloss.errors import NoAnswerError

# About five seconds.
LIMIT = 1e7
# Refining an answer that already has four digits stops at this share, which leaves the rest for those that have not.
_OPTIONAL_SHARE = 0.6
# All refining stops at this share, which leaves the rest for first answers.
_REFINING_SHARE = 0.9
_EXHAUSTED = (
    "This needs more work than one formula may do. Ask for fewer amounts in each formula, or simplify the model: "
    "fewer parts, or rounder amounts."
)

_open: ContextVar["Budget | None"] = ContextVar("budget", default=None)


class WorkExhausted(NoAnswerError):
    """The formula has used all its work."""


class Budget:
    """`with Budget():` bounds all the work inside it. Inside another it does nothing, unless it is `separate`.

    One that `passes_on` makes its own choices, but its work counts in the outer one too, which may stop it altogether.
    """

    spent = 0.0
    _token: Token[Any] | None = None

    def __init__(self, limit: float = LIMIT, separate: bool = False, passes_on: bool = False) -> None:
        self.limit, self._separate, self._passes_on = limit, separate, passes_on

    def __enter__(self) -> None:
        if self._separate or _open.get() is None:
            self.paid: set[Hashable] = set()
            self.held: dict[Hashable, Any] = {}
            self.outer = _open.get() if self._passes_on else None
            self._token = _open.set(self)

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if self._token:
            _open.reset(self._token)


def afford(cost: float, key: Hashable = None, optional: bool = False) -> bool:
    """Charge the work if the budget has room for it. Work with a `key` is charged only the first time."""
    return _spend(_open.get(), cost, key, _OPTIONAL_SHARE if optional else _REFINING_SHARE)


def charge(cost: float, key: Hashable = None) -> None:
    """The same for work without which there is no answer."""
    if (budget := _open.get()) and key not in budget.paid and not _spend(budget, cost, key, 1.0):
        raise WorkExhausted(_EXHAUSTED)


def hold(key: Hashable, fetch: Callable[[], Any]) -> Any:
    """A table that this formula has paid for. It pays once, so the cache must not make it build one twice."""
    tables = budget.held if (budget := _open.get()) else {}
    return tables[key] if key in tables else tables.setdefault(key, fetch())


def _spend(budget: Budget | None, cost: float, key: Hashable, share: float) -> bool:
    if budget is None or key in budget.paid or not cost:
        return True
    if budget.spent + cost > budget.limit * share:
        return False
    if budget.outer and not _spend(budget.outer, cost, key, 1.0):
        raise WorkExhausted(_EXHAUSTED)
    budget.spent += cost
    if key is not None:
        budget.paid.add(key)
    return True
