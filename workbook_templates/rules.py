"""What an input cell accepts, as XlsxWriter's options for data validation."""

from collections.abc import Iterable
from typing import Any, TypeAlias

Rule: TypeAlias = dict[str, Any]


def _rule(kind: str, criteria: str, accepted: str, **bounds: float) -> Rule:
    return {"validate": kind, "criteria": criteria, "error_message": f"Enter {accepted}.", **bounds}


def between(lowest: float, highest: float, accepted: str) -> Rule:
    return _rule("decimal", "between", accepted, minimum=lowest, maximum=highest)


def whole(lowest: int, highest: int) -> Rule:
    return _rule("integer", "between", f"a whole number from {lowest} to {highest}", minimum=lowest, maximum=highest)


def one_of(choices: Iterable[str] | str) -> Rule:
    """A drop-down of a few words, or of a named list."""
    source = f"={choices}" if isinstance(choices, str) else list(choices)
    return {"validate": "list", "source": source, "error_message": "Choose from the list."}


def condition(rule: Rule, name: str) -> str | None:
    """A formula that is true if the numbers in the cells called `name` keep the rule; None if it sets no range."""
    if rule is NUMBER or rule["validate"] not in ("decimal", "integer"):
        return None
    if rule["criteria"] == "between":
        kept = f"AND(MIN({name})>={rule['minimum']},MAX({name})<={rule['maximum']})"
    else:
        kept = f"MIN({name}){rule['criteria']}{rule['value']}"
    return f"IF(COUNT({name})=0,TRUE,{kept})"


NUMBER = between(-1e300, 1e300, "a number")
POSITIVE = _rule("decimal", ">", "a number greater than 0", value=0)
NOT_NEGATIVE = _rule("decimal", ">=", "a number, at least 0", value=0)
FRACTION = between(0, 1, "a percentage from 0% to 100%")
RATE = between(0, 10, "a percentage from 0% to 1000%")
RETURN_PERIOD = between(1.01, 1e6, "a number of years above 1")
YEAR = whole(1900, 2200)
TEXT = _rule("length", "<=", "text that fits a cell", value=32767)
