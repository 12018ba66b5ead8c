"""From a family's name and arguments, in any of its spellings, to a distribution."""

import math
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np

from aggloss.distributions.base import Distribution
from aggloss.distributions.family import FAMILIES, TERMS
from aggloss.distributions.parameters import Parameter, find_name, name_key
from aggloss.distributions.tables import Discrete
from aggloss.errors import InputError
from aggloss.notation.names import unknown_name


class TooManyValues(InputError):
    """A family was given more values than it has parameters."""


def family_named(name: str, likely: str | None = None) -> type[Distribution]:
    """The family, whatever the case, spaces and hyphens in its name. A list of choices keeps to the `likely` group."""
    if name in FAMILIES:
        return FAMILIES[name]
    if found := find_name(name, written := FAMILIES | TERMS):
        return written[found]
    close = get_close_matches(name[:60].lower(), FAMILIES, cutoff=0.8)
    choices = [known for known, family in FAMILIES.items() if likely in (None, family.group) or known in close]
    raise unknown_name("distribution", name, sorted(choices))


def build(name: str, positional: Sequence[Any] = (), named: Mapping[str, Any] | None = None) -> Distribution:
    """The distribution `name(*positional, **named)`. A value of None is one that was left out."""
    family = family_named(name)
    if family.variadic and positional and not isinstance(positional[0], list | tuple | np.ndarray):
        positional = [list(positional)]
    if len(positional) > len(family.parameters):
        raise TooManyValues(f"{family.name} was given {len(positional)} values, but takes {_usage(family)}.")
    given = {name_key(p.name): value for p, value in zip(family.parameters, positional, strict=False)}
    for label, value in (named or {}).items():
        if given.get(name_key(label)) is not None:
            raise InputError(f"{family.name}: {label} is given twice.")
        given[name_key(label)] = value
    given = {key: value for key, value in given.items() if value is not None}

    if _covers(family.parameters, given):
        return family(**{p.attribute: _value(p, given) for p in family.parameters})
    for spelling in family.spellings:
        if _covers(spelling.parameters, given):
            values = {p.attribute: p.check(_value(p, given), family.name) for p in spelling.parameters}
            try:
                with np.errstate(all="ignore"):
                    return spelling.build(family, **values)
            except (OverflowError, ZeroDivisionError):
                raise InputError(f"{family.name}: these values of {_names(spelling.parameters)} overflow.") from None
    raise _mismatch(family, named or {})


def _value(parameter: Parameter, given: Mapping[str, Any]) -> Any:
    """Where a model goes, a bare number is that amount or count for certain."""
    value = given.get(name_key(parameter.name))
    if parameter.kind == "models" and isinstance(value, list | tuple | np.ndarray):
        return list(map(_certain, value))
    return _certain(value) if parameter.kind == "model" else value


def _certain(value: Any) -> Any:
    return Discrete(np.array([value])) if isinstance(value, float) and math.isfinite(value) else value


def _covers(parameters: Sequence[Parameter], given: Mapping[str, Any]) -> bool:
    return given.keys() <= {name_key(parameter.name) for parameter in parameters}


def _mismatch(family: type[Distribution], named: Mapping[str, Any]) -> InputError:
    known = dict.fromkeys(p.name for way in (family, *family.spellings) for p in way.parameters)  # type: ignore[attr-defined]
    for label in named:
        if not find_name(label, known):
            return InputError(f"{family.name}: {unknown_name('parameter', label, known)} It takes {_usage(family)}.")
    return InputError(f"{family.name}: these parameters do not go together. It takes {_usage(family)}.")


def _usage(family: type[Distribution]) -> str:
    return " or ".join([_names(family.parameters), *(_names(spelling.parameters) for spelling in family.spellings)])


def _names(parameters: Sequence[Parameter]) -> str:
    return f"({', '.join(parameter.name for parameter in parameters)})"
