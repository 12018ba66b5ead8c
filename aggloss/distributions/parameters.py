"""Declarations of parameters. The parser, dialogs, fitting and reference docs all read them."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any, Literal

import numpy as np

from aggloss.errors import InputError, quoted, unknown

REQUIRED: Any = dataclasses.MISSING
Kind = Literal["number", "numbers", "word", "model", "models", "terms"]


@functools.lru_cache(maxsize=1024)
def name_key(name: str) -> str:
    """A name without what does not matter in it: case, spaces, hyphens, underscores, and British spelling."""
    return "".join(name.lower().replace("_", " ").replace("-", " ").split()).replace("ised", "ized")


def find_name(given: str, known: Iterable[str]) -> str | None:
    """The one of `known` that differs from `given` only in what does not matter."""
    key = name_key(given)
    return next((name for name in known if name_key(name) == key), None)


def number_text(value: float) -> str:
    """The shortest text that reads back as the same float."""
    return repr(float(value) + 0.0).removesuffix(".0")


@dataclasses.dataclass(frozen=True)
class Parameter:
    """One parameter of a family: its meaning, and the values that it may take."""

    meaning: str
    kind: Kind = "number"
    lower: float = -math.inf
    upper: float = math.inf
    includes_lower: bool = False
    includes_upper: bool = False
    whole: bool = False
    choices: tuple[str, ...] = ()
    default: Any = dataclasses.field(default_factory=lambda: REQUIRED)
    attribute: str = ""

    @property
    def name(self) -> str:
        """As in model text: the attribute `lambda_` is `lambda` there."""
        return self.attribute.rstrip("_")

    @property
    def optional(self) -> bool:
        return self.default is not REQUIRED

    @property
    def allowed(self) -> str:
        """The allowed values, in words."""
        if self.kind == "word":
            return "one of " + ", ".join(self.choices)
        if self.kind in ("model", "models"):
            return "a model" if self.kind == "model" else "a list of models"
        if self.kind == "terms":
            return "a list of layers such as [xl(100, 400)]"
        bounds = []
        if self.lower > -math.inf:
            bounds.append(f"{'at least' if self.includes_lower else 'greater than'} {number_text(self.lower)}")
        if self.upper < math.inf:
            bounds.append(f"{'at most' if self.includes_upper else 'less than'} {number_text(self.upper)}")
        noun = "whole number" if self.whole else "number" if bounds or self.includes_upper else "finite number"
        return " ".join([f"a {noun}" if self.kind == "number" else f"a list of {noun}s", " and ".join(bounds)]).strip()

    def check(self, value: Any, family: str) -> Any:
        """`value` as the family stores it, or an InputError that names the parameter, the value and the range."""
        if self.kind == "number" and _is_number(value) and self._admits(float(value)):
            return float(value)
        if value is None and self.optional:
            return self.default
        if self.kind == "word" and isinstance(value, str):
            if choice := find_name(value, self.choices):
                return choice
            raise unknown(self.name, value, self.choices)
        if self.kind == "model" and _is_model(value):
            return value
        is_list = isinstance(value, list | tuple | np.ndarray) and len(value) > 0
        if self.kind == "models" and is_list and all(map(_is_model, value)):
            return tuple(value)
        if self.kind == "terms" and all(map(_is_term, listed := value if is_list else [value])):
            return tuple(listed)
        if self.kind == "numbers" and is_list:
            return self._check_numbers(value, family)
        raise InputError(f"{family}: {self.name} must be {self.allowed}, but is {_shown(value)}.")

    def _check_numbers(self, values: Any, family: str) -> np.ndarray:
        is_numeric = isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "fiu"
        array = np.array(values if is_numeric else [v if _is_number(v) else math.nan for v in values], dtype=float)
        wrong = np.flatnonzero(~self._admits(array))
        if wrong.size:
            item = f"item {wrong[0] + 1} is {_shown(values[wrong[0]])}"
            raise InputError(f"{family}: {self.name} must be {self.allowed}, but {item}.")
        array.flags.writeable = False
        return array

    def _admits(self, x: Any) -> Any:
        above = x >= self.lower if self.includes_lower else x > self.lower
        below = x <= self.upper if self.includes_upper else x < self.upper
        return above & below & (x == np.floor(x) if self.whole else True)


def _is_number(value: Any) -> bool:
    return type(value) is float or (isinstance(value, Real) and not isinstance(value, bool))


def _is_model(value: Any) -> bool:
    return hasattr(type(value), "cdf") and hasattr(type(value), "parameters")


def _is_term(value: Any) -> bool:
    return getattr(type(value), "group", None) == "term"


def _shown(value: Any) -> str:
    if value is None:
        return "missing"
    if isinstance(value, list | tuple | np.ndarray):
        return "a list" if len(value) else "an empty list"
    return number_text(value) if _is_number(value) else quoted(str(value))


def _declare(parameter: Parameter) -> Any:
    return dataclasses.field(default=parameter.default, metadata={"parameter": parameter})


def declared(field: dataclasses.Field[Any], attribute: str) -> Parameter:
    return dataclasses.replace(field.metadata["parameter"], attribute=attribute)


def number(
    meaning: str,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    whole: bool = False,
    many: bool = False,
    default: Any = REQUIRED,
) -> Any:
    """Declare a number, or with `many` a list of them. `at_most=math.inf` admits infinity."""
    lower = next(bound for bound in (above, at_least, -math.inf) if bound is not None)
    upper = next(bound for bound in (below, at_most, math.inf) if bound is not None)
    kind: Kind = "numbers" if many else "number"
    return _declare(
        Parameter(meaning, kind, lower, upper, at_least is not None, at_most is not None, whole, default=default)
    )


def positive(meaning: str, *, default: Any = REQUIRED) -> Any:
    return number(meaning, above=0, default=default)


def word(meaning: str, choices: tuple[str, ...], *, default: Any = REQUIRED) -> Any:
    return _declare(Parameter(meaning, "word", choices=choices, default=default))


def submodel(meaning: str, *, many: bool = False) -> Any:
    return _declare(Parameter(meaning, "models" if many else "model"))


def terms(meaning: str) -> Any:
    """Declare a list of the layers of a tower. One alone needs no brackets."""
    return _declare(Parameter(meaning, "terms"))


@dataclasses.dataclass(frozen=True)
class Spelling:
    """Another set of parameters for a family, and the function from them to the distribution."""

    source: str
    parameters: tuple[Parameter, ...]
    build: Callable[..., Any]


def spelling(source: str, **fields: Any) -> Callable[[Callable[..., Any]], Any]:
    """Mark a function in a family's body as another spelling. It takes the class, then the checked `fields`."""

    def mark(build: Callable[..., Any]) -> Spelling:
        return Spelling(source, tuple(declared(field, name) for name, field in fields.items()), build)

    return mark
