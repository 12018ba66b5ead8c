"""Makes worksheet functions of typed, documented Python functions, and lists them.

    @worksheet_function("Questions")
    def AGG_QUANTILE(
        model: Annotated[Model, "Model text, or a block with a model row."],
        p: Annotated[EachNumber, "The probability, or a range of them."],
    ) -> Values:
        '''The summary, for the Function Wizard.

        More for the reference, in Markdown.
        '''
        return model.quantile(p)

The type of each argument names its reader in `cells`. The VBA wrappers, the Function Wizard help and the reference
are all generated from `FUNCTIONS`.
"""

import inspect
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from time import perf_counter
from typing import Annotated, Any, get_args, get_origin

import numpy as np
import xlwings

from aggloss import AgglossError, InputError
from aggloss.numerics.work import Budget
from xlwings_udfs import cells, failures, slow_answers
from xlwings_udfs.handover import InOnePiece
from xlwings_udfs.results import INFINITE, error_text, to_cell, to_excel

CATEGORY = "aggloss"


@dataclass(frozen=True)
class Argument:
    name: str
    help: str
    optional: bool
    default: Any
    reader: Callable[[Any, str], Any]
    spills: bool

    def read(self, value: Any) -> Any:
        """The value for the Python function. A blank takes the default, and is never 0."""
        if value is None or (type(value) is str and not value.strip()):
            if self.optional:
                return self.default
            raise InputError(f"{self.name} is blank, and it is required.")
        return self.reader(value, self.name)


@dataclass(frozen=True)
class WorksheetFunction:
    name: str
    topic: str
    summary: str
    details: str
    arguments: tuple[Argument, ...]
    # The message of an error stays in the cell as text. For other functions the add-in shows the true Excel error.
    shows_errors: bool
    infinite: str
    compute: Callable[..., Any]

    @property
    def usage(self) -> str:
        return f"{self.name}({', '.join(f'[{a.name}]' if a.optional else a.name for a in self.arguments)})"

    @property
    def example(self) -> str:
        """The formula after "Example:" in the details, on one line."""
        return " ".join(re.findall(r"^Example: `(=.*?)`", self.details, re.MULTILINE | re.DOTALL)[0].split())

    def call(self, *values: Any, **named: Any) -> Any:
        """One cell or rows of cells, for what Excel passes. Any failure comes back as error text."""
        try:
            if named or len(values) > len(self.arguments):
                values = self._complete(values, named)
            if (held := slow_answers.recall(self.name, values)) is not None:
                return held
            started = perf_counter()
            try:
                with Budget(separate=True):
                    answer = self._evaluate(values)
            except AgglossError as error:  # A refusal can take as long as an answer, and is as lasting.
                answer = self._failure(values, error)
            if (seconds := perf_counter() - started) > slow_answers.SLOW_SECONDS:
                slow_answers.keep(self.name, values, answer, seconds)
            return answer
        except Exception as error:
            return self._failure(values, error)

    def _evaluate(self, values: tuple[Any, ...]) -> Any:
        # Sheets have thousands of these calls, so single cells take the shortest way.
        given, in_rows = [], False
        for argument, value in zip_longest(self.arguments, values):
            if type(value) is list and (cell := cells.unwrapped(value)) is not value:
                value, in_rows = cell, in_rows or argument.spills
            if argument.spills and type(value) is not float and value is not None and cells.is_range(value):
                return self._spill(self._complete(values, {}))
            given.append(argument.read(value))
        answer = self.compute(*given)
        answer = answer + 0.0 if type(answer) is float and math.isfinite(answer) else to_excel(answer, self.infinite)
        return [[answer]] if in_rows and type(answer) is float else answer

    def _failure(self, values: Sequence[Any], error: Exception) -> str:
        failures.record(self.name, values, error)
        return error_text(error)

    def _complete(self, values: tuple[Any, ...], named: dict[str, Any]) -> tuple[Any, ...]:
        rest = self.arguments[len(values) :]
        if len(values) > len(self.arguments) or (named and not named.keys() <= {a.name for a in rest}):
            raise InputError(f"These arguments do not fit {self.usage}.")
        return values + tuple([named.get(argument.name) for argument in rest])

    def _spill(self, values: tuple[Any, ...]) -> Any:
        """An answer for each cell of the ranges, in their shape. A bad cell spoils only its own answer."""
        ranges = {i: cells.rows(values[i], a.name) for i, a in enumerate(self.arguments) if a.spills}
        height, width = _common_shape({self.arguments[i].name: table for i, table in ranges.items()})
        given = [None if a.spills else a.read(cells.unwrapped(v)) for a, v in zip(self.arguments, values, strict=True)]
        answers: list[Any] = [None] * (height * width)
        for i, table in ranges.items():
            given[i] = _read_each(self.arguments[i], table, (height, width), answers)
        self._answer(given, np.flatnonzero([answer is None for answer in answers]), answers)
        if height == 1 and all(np.ndim(values[i]) < 2 for i in ranges):
            return answers
        return [answers[start : start + width] for start in range(0, len(answers), width)]

    def _answer(self, given: list[Any], places: Any, answers: list[Any]) -> None:
        """Fill `places` in one call if that works, and otherwise halve them to find those at fault."""
        if not places.size:
            return
        try:
            found = self.compute(*(v[places] if a.spills else v for a, v in zip(self.arguments, given, strict=True)))
        except AgglossError as error:
            if places.size == 1:
                answers[places[0]] = self._failure(given, error)
                return
            for half in np.array_split(places, 2):
                self._answer(given, half, answers)
        else:
            for place, answer in zip(places.tolist(), np.broadcast_to(found, places.shape).tolist(), strict=True):
                answers[place] = answer + 0.0 if math.isfinite(answer) else to_cell(answer, self.infinite)


FUNCTIONS: dict[str, WorksheetFunction] = {}


def worksheet_function(
    topic: str, *, shows_errors: bool = False, infinite: str = INFINITE
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Register a function under a `topic` of the reference. `infinite` is the message for an infinite answer.

    It may return a number, text, a model, a dict (a block), a flat array (a column) or rows. In a block or a table,
    an exception stands for the error in that cell.
    """

    def register(compute: Callable[..., Any]) -> Callable[..., Any]:
        summary, _, details = inspect.cleandoc(compute.__doc__ or "").partition("\n\n")
        arguments = tuple(map(_argument, inspect.signature(compute).parameters.values()))
        function = WorksheetFunction(
            compute.__name__, topic, " ".join(summary.split()), details, arguments, shows_errors, infinite, compute
        )
        FUNCTIONS[function.name] = function
        return compute

    return register


def as_udf(function: WorksheetFunction) -> Callable[..., Any]:
    """The function as xlwings wants it: a plain signature with no type hints, which xlwings would try to convert by."""

    def udf(*values: Any, **named: Any) -> Any:
        return function.call(*values, **named)

    udf.__name__ = udf.__qualname__ = function.name
    udf.__module__, udf.__doc__ = __package__, function.summary
    kind, required = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.empty
    parameters = [inspect.Parameter(a.name, kind, default=None if a.optional else required) for a in function.arguments]
    udf.__annotations__ = {}
    udf.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    for argument in function.arguments:
        # Without these options a column arrives as a row, and an error as a blank.
        xlwings.arg(argument.name, doc=argument.help, ndim=2, err_to_str=True)(udf)
    xlwings.ret(InOnePiece)(udf)
    # Last, because `arg` resets the category.
    return xlwings.func(category=CATEGORY)(udf)


def _argument(parameter: inspect.Parameter) -> Argument:
    notes = _annotations(parameter.annotation)
    readers = [note for note in notes if callable(note)]
    helps = [note for note in notes if isinstance(note, str) and note != cells.SPILLS]
    if not readers or not helps:
        raise TypeError(f'Write {parameter.name} as Annotated[a type from xlwings_udfs.cells, "its help"].')
    optional = parameter.default is not parameter.empty
    default = parameter.default if optional else None
    return Argument(parameter.name, helps[-1], optional, default, readers[-1], cells.SPILLS in notes)


def _annotations(hint: Any) -> list[Any]:
    """What is attached to a type, inside `| None` too."""
    if get_origin(hint) is Annotated:
        inner, *notes = get_args(hint)
        return _annotations(inner) + notes
    return [note for inner in get_args(hint) if get_origin(inner) is Annotated for note in _annotations(inner)]


def _common_shape(ranges: dict[str, cells.Rows]) -> tuple[int, int]:
    """As in Excel, one row or one column is repeated to match the other ranges."""
    shapes = {name: (len(table), len(table[0])) for name, table in ranges.items()}
    try:
        height, width = np.broadcast_shapes(*shapes.values())
    except ValueError:
        sizes = ", and ".join(f"{name} is {height} by {width}" for name, (height, width) in shapes.items())
        raise InputError(f"The ranges must have the same shape, but {sizes}.") from None
    if height * width > cells.MAX_SHEET_ROWS:
        raise InputError(f"The result would have {height * width:,} cells, and the limit is {cells.MAX_SHEET_ROWS:,}.")
    return height, width


def _read_each(argument: Argument, table: cells.Rows, shape: tuple[int, int], answers: list[Any]) -> Any:
    """The cells as a flat array of the full shape. The error of an unreadable cell goes into `answers`."""
    amounts, errors = [], {}
    for place, cell in enumerate(cells.settled([cell for row in table for cell in row], argument.name)):
        try:
            amounts.append(argument.read(cell))
        except InputError as error:
            amounts.append(math.nan)
            errors[place] = error_text(error)
    sources = np.broadcast_to(np.arange(len(amounts)).reshape(len(table), -1), shape).ravel()
    if errors:
        for place, source in enumerate(sources.tolist()):
            answers[place] = answers[place] or errors.get(source)
    return np.array(amounts, dtype=float)[sources]
