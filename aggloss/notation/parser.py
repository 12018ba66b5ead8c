"""Reads model text."""

import math
import re
from itertools import accumulate, islice
from typing import Any

import numpy as np

from aggloss.distributions.base import Distribution
from aggloss.distributions.parameters import name_key
from aggloss.errors import InputError, quoted
from aggloss.notation import pieces
from aggloss.notation.building import TooManyValues, build, family_named
from aggloss.numerics import cache
from aggloss.numerics.arrays import Array

# Four full columns of a sheet, with seventeen digits in every cell.
MAX_LENGTH = 100_000_000
MAX_DEPTH = 20
# Names, numbers and marks, which are read one by one. A long list of numbers counts as one.
MAX_TOKENS = 1_000_000

_NUMBER = r"[-+]?+(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?+"
# The start of a long list, up to its last comma. `float` checks each item.
_RUN = r"(?<=\[)(?=[-+0-9.eE,inf\s]{200})[-+0-9.eE,inf\s]*,"
_TOKEN = re.compile(rf"(?P<run>{_RUN})|(?P<number>{_NUMBER})|(?P<word>(?:-(?=(?i:inf)))?[^\W\d][\w -]*)|(?P<mark>\S)")
_TIGHT_COMMA = re.compile(r",(?=[0-9])(?<=[0-9],)")
_THOUSANDS = re.compile(r"(?<![0-9.])[0-9]+,0[0-9]+")
_GROUPED = re.compile(r"(?<![0-9.])[1-9][0-9]{0,2}\.[0-9]{3}(?![0-9])")
_COMMA_ADVICE = (
    "A decimal comma or thousands separator is the likely cause: write 0.5 and 1000, or separate the values with ';'."
)


def parse(text: str) -> Distribution:
    """The distribution that `text` describes, such as `compound(poisson(5), lognormal(mu=9, sigma=2))`.

    A long model may also be given as the pieces that were copied from a sheet, one on each line.
    """
    if not isinstance(text, str):
        raise InputError(f"A model must be text such as poisson(2), but is {quoted(str(text))}.")
    return cache.recall(text) or cache.remember(text, lambda: _read(_within_limit(text)), _held_bytes(text))


def in_pieces(model: Distribution, longest: int) -> list[str]:
    """The model's text in pieces of at most `longest` characters. If they come back, they need no parsing."""
    text = _within_limit(model.text)
    if _is_surely_readable(model):
        # A wrapper holds no second copy of the tables of the model that it was made from.
        inner = max((part.text for part in model.parts if cache.recall(part.text) is part), key=len, default="")
        cache.remember(text, lambda: model, _held_bytes(text) - _held_bytes(inner) + len(inner), inner or None)
    return pieces.split(text, longest)


def _is_surely_readable(model: Distribution) -> bool:
    """Text near a limit must meet the parser, or its answer would depend on whether it was just written."""
    depths = accumulate(1 if mark in "([" else -1 for mark in re.findall(r"[][()]", model.key))
    # A digest in the key may stand for a list, which is one level deeper and has up to 200 tokens.
    return max(depths) < MAX_DEPTH and 4 * len(model.key) < MAX_TOKENS


def _within_limit(text: str) -> str:
    if len(text) > MAX_LENGTH:
        raise InputError(f"The model text has {len(text):,} characters, and the limit is {MAX_LENGTH:,}.")
    return text


def _held_bytes(text: str) -> int:
    """The text twice, the models in it, and a few sorted copies of each number. Even the longest finds room."""
    return min(2 * len(text) + 1000 * text.count("(") + 64 * text.count(","), cache.MAX_BYTES // 4)


def _read(text: str) -> Distribution:
    if pieces.is_piece(text):
        text = "\n".join(filter(None, pieces.joined(text.splitlines())))
    text = text.replace("\N{MINUS SIGN}", "-").replace("\N{NO-BREAK SPACE}", " ")
    if not _TIGHT_COMMA.search(text):
        return _Parser(text.replace(";", ",")).model()
    if ";" in text:
        if any(_GROUPED.search(own) and (";" in own or _TIGHT_COMMA.search(own)) for own in _by_bracket(text)):
            raise InputError("The model has both decimal commas and points. Leave out any thousands separators.")
        return _Parser(_with_decimal_points(text)).model()
    if found := _THOUSANDS.search(text):
        raise InputError(f"Cannot read {quoted(found[0])}. {_COMMA_ADVICE}")
    try:
        model = _Parser(text).model()
    except InputError as error:
        if isinstance(error, TooManyValues) or _reads_with_decimal_commas(text):
            raise InputError(f"{error} {_COMMA_ADVICE}") from None
        raise
    # In layer(X, 2,5) the 5 would pass for the limit. Its writer puts a space after the commas that separate.
    is_uneven = any(", " in own and _TIGHT_COMMA.search(own) for own in _by_bracket(text))
    if is_uneven and _reads_with_decimal_commas(text):
        raise InputError(f"A comma between two digits could be read in two ways here. {_COMMA_ADVICE}")
    return model


def _by_bracket(text: str) -> list[str]:
    """What stands directly inside each pair of brackets."""
    unclosed: list[list[str]] = [[]]
    closed = []
    for piece in re.split(r"([][()])", text):
        if piece in ("(", "["):
            unclosed.append([])
        elif piece in (")", "]") and len(unclosed) > 1:
            closed.append(unclosed.pop())
        else:
            unclosed[-1].append(piece)
    return ["_".join(own) for own in closed + unclosed]


def _with_decimal_points(text: str) -> str:
    """Turn decimal commas into points, leaving alone any list that is already separated by commas."""
    return re.sub(r"(?<![0-9.,])([0-9]+),([0-9]+)(?![0-9.]|,[0-9])", r"\1.\2", text).replace(";", ",")


def _reads_with_decimal_commas(text: str) -> bool:
    changed = _with_decimal_points(text)
    if changed == text:
        return False
    try:
        _Parser(changed).model()
    except InputError:
        return False
    return True


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


class _Parser:
    """Recursive descent over value := number | word | word(arguments) | [values]."""

    def __init__(self, text: str) -> None:
        matches = islice(_TOKEN.finditer(text), MAX_TOKENS + 1)
        self.tokens = [(found.lastgroup, found[0].rstrip(), found.start()) for found in matches]
        if len(self.tokens) > MAX_TOKENS:
            raise InputError(f"The model has more than {MAX_TOKENS:,} names, numbers and marks outside its tables.")
        self.tokens.append(("end", "", len(text)))
        self.next = 0

    def model(self) -> Distribution:
        kind, word, _ = self.tokens[0]
        if kind != "word":
            raise self._expected("a model such as poisson(2)")
        if self.tokens[1][1] != "(":
            names = ", ".join(parameter.name for parameter in family_named(word).parameters)
            raise InputError(f"{word} needs its parameters in brackets: {word}({names}).")
        model = self._value(depth=0)
        if self.tokens[self.next][0] != "end":
            raise self._expected("the end of the model")
        if not isinstance(model, Distribution):
            raise InputError(
                f"{word} is a layer of a tower, not a model. Write net(total, [{word}(...)]) or ceded(...)."
            )
        return model

    def _value(self, depth: int) -> Any:
        kind, text, _ = self.tokens[self.next]
        if kind == "number":
            self.next += 1
            if math.isinf(float(text)):
                raise InputError(f"The number {quoted(text)} is too large.")
            return float(text)
        if depth >= MAX_DEPTH and (text == "[" or (kind == "word" and self.tokens[self.next + 1][1] == "(")):
            raise InputError(f"The model is nested more than {MAX_DEPTH} deep, which is the limit.")
        if self._take("["):
            return self._list(depth + 1)
        if kind != "word":
            raise self._expected("a number, a word, a model or a [list]")
        self.next += 1
        if self._take("("):
            return self._call(text, depth + 1)
        if name_key(text) in ("inf", "infinity", "unlimited"):
            return -math.inf if text.startswith("-") else math.inf
        return text

    def _list(self, depth: int) -> Any:
        run = self._run()
        values: list[Any] = [self._value(depth)] if run.size else []
        while not self._take("]"):
            if values and not self._take(","):
                raise self._expected("',' or ']'")
            values.append(self._value(depth))
        if run.size and all(type(value) is float for value in values):
            return np.append(run, values)
        return run.tolist() + values

    def _run(self) -> Array:
        """The numbers that start a long list, read all at once."""
        kind, text, position = self.tokens[self.next]
        if kind != "run":
            return np.empty(0)
        self.next += 1
        items = text[:-1].split(",")
        try:
            numbers = np.fromiter(map(float, items), float, len(items))
        except ValueError:
            place = next(place for place, item in enumerate(items) if not _is_number(item))
            where = f"item {place + 1:,} of the list at character {position}"
            raise InputError(f"Cannot read the model: {where} is {quoted(items[place].strip())}.") from None
        for place in np.flatnonzero(np.isinf(numbers)).tolist():
            if "inf" not in items[place]:
                raise InputError(f"The number {quoted(items[place].strip())} is too large.")
        return numbers

    def _call(self, name: str, depth: int) -> Distribution:
        family = family_named(name)
        positional: list[Any] = []
        named: dict[str, Any] = {}
        while not self._take(")"):
            if (positional or named) and not self._take(","):
                raise self._expected("',' or ')'")
            kind, label, _ = self.tokens[self.next]
            if kind == "word" and self.tokens[self.next + 1][1] == "=":
                if label in named:
                    raise InputError(f"{family.name}: {label} is given twice.")
                self.next += 2
                named[label] = self._value(depth)
            elif named:
                raise self._expected("name=value, as for the value before it,")
            else:
                positional.append(self._value(depth))
        return build(family.name, positional, named)

    def _take(self, mark: str) -> bool:
        found = self.tokens[self.next][1] == mark
        self.next += found
        return found

    def _expected(self, what: str) -> InputError:
        kind, text, position = self.tokens[self.next]
        found = "the text ends" if kind == "end" else f"found {quoted(text)}"
        return InputError(f"Cannot read the model: expected {what} at character {position + 1}, but {found}.")
