"""Reads what Excel passes: numbers, text, None for a blank, and lists of rows.

A reader takes the value and the argument's name, and raises an InputError that names both. The aliases at the end pair
each reader with the type that it gives, for the signatures of worksheet functions.
"""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real
from typing import Annotated, Any, TypeAlias

import numpy as np

from aggloss import InputError
from aggloss.errors import quoted
from aggloss.numerics.arrays import Array, Values
from xlwings_udfs.numerals import CURRENCY, Marks, column_mark, reading

VALUE, NUM = "#VALUE!", "#NUM!"
MAX_CELL_LENGTH = 32_767
MAX_SHEET_ROWS = 1_048_576

Rows: TypeAlias = list[list[Any]]

_ERROR = re.compile(r"#(?:N/A|NAME\?|GETTING_DATA|[A-Z/0_]+!)")
# xlwings names the seven classic errors. Newer ones, such as #SPILL!, arrive as these COM codes.
_ERROR_CODES = range(-2146826288, -2146826188)

_FLAGS = dict.fromkeys(("true", "yes", "1"), True) | dict.fromkeys(("false", "no", "0"), False)
_DASHES = str.maketrans("−–—", "---")
_DASH = re.compile(rf"(?:{CURRENCY})? ?-{{1,3}} ?(?:{CURRENCY})?", re.IGNORECASE)


class ErrorPassedIn(InputError):
    """An argument holds an error. The message is the whole text for the cell, from its `#` on."""


class Percentage(float):
    """A number that its workbook shows as a percentage."""


def unwrapped(value: Any) -> Any:
    """xlwings passes even one cell as rows."""
    is_one_cell = type(value) is list and len(value) == 1 and type(value[0]) is list and len(value[0]) == 1
    return value[0][0] if is_one_cell else value


def is_range(value: Any) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def is_error(cell: Any) -> bool:
    """Whether the cell holds an Excel error, or the error text of a worksheet function."""
    if isinstance(cell, str):
        return _ERROR.match(cell) is not None
    return type(cell) is int and cell in _ERROR_CODES


def pass_on_error(cell: Any, name: str) -> None:
    """Raise if the cell holds an error. One that already names its cause goes on unchanged."""
    if not is_error(cell):
        return
    shown = cell[:2000] if isinstance(cell, str) else "an Excel error"
    if shown.startswith((f"{VALUE} ", f"{NUM} ")):
        raise ErrorPassedIn(shown)
    raise ErrorPassedIn(f"{NUM if shown == NUM else VALUE} {name} is {shown}. Mend the cell that it comes from.")


def rows(value: Any, name: str = "The range") -> Rows:
    """Any argument as rows of equal length, with its cells as they are. A flat list is one row."""
    if not is_range(value):
        return [[value]]
    listed = value if isinstance(value, list | tuple) else np.asarray(value, dtype=object).tolist()
    if not len(listed) or not is_range(listed[0]):
        listed = [listed]
    try:
        table = [row if type(row) is list else list(row) for row in listed]
    except TypeError:
        table = []
    if len(set(map(len, table))) != 1:
        raise InputError(f"{name} must be a rectangular range.")
    return table if table[0] else [[None]]


def single(value: Any, name: str) -> Any:
    """The content of one cell that is neither blank nor an error."""
    if is_range(value):
        table = rows(value, name)
        if len(table) > 1 or len(table[0]) > 1:
            raise InputError(f"{name} must be one cell, but is a range of {len(table)} by {len(table[0])}.")
        value = table[0][0]
    if is_blank(value):
        raise InputError(f"{name} is blank, and it is required.")
    pass_on_error(value, name)
    return value


def shown(cell: Any) -> str:
    """A cell's content, for a message."""
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, Percentage):
        return f"{100 * cell:.12g}%"
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return f"a date, {cell}" if hasattr(cell, "year") else quoted(str(cell))


def text(value: Any, name: str) -> str:
    cell = single(value, name)
    if not isinstance(cell, str):
        raise InputError(f"{name} must be text, but is {shown(cell)}.")
    return cell.strip()


def stored_number(cell: Any) -> float | None:
    """The number in a cell that is not text. Excel hands over cells with a currency format as Decimal."""
    if not isinstance(cell, Real | Decimal) or isinstance(cell, bool) or is_error(cell):
        return None
    return float(Decimal(cell) if isinstance(cell, int) else cell)  # A huge int becomes inf, not an exception.


def word(cell: str) -> str:
    """A text as the `words` of a Kind have it. An accounting format shows 0 as a dash, with any currency sign."""
    written = " ".join(cell.casefold().translate(_DASHES).split())
    return "-" if _DASH.fullmatch(written) else written.replace(".", "").strip()


@dataclass(frozen=True, eq=False)
class Kind:
    """What a number stands for, which settles how it may be written. Called on one cell, it is a reader."""

    # The texts that stand for a number.
    words: Mapping[str, float] = field(default_factory=dict)
    takes_percent: bool = False

    def __call__(self, value: Any, name: str) -> float:
        if type(value) is float and math.isfinite(value):
            return value
        cell = single(value, name)
        found = reading(cell) if isinstance(cell, str) else None
        if not self.takes_percent and (isinstance(cell, Percentage) or (found and found.unit == "%")):
            raise InputError(f"{name} is a percentage, {shown(cell)}, where an amount belongs. Give the amount.")
        amount = found.alone() if found else self.meaning(cell)
        if amount is not None:
            return amount
        if found:
            raise InputError(
                f"{name} is the text {shown(cell)}, which may mean {found.meanings}. Enter it as a number."
            )
        raise InputError(f"{name} must be a number, but is {shown(cell)}.")

    def meaning(self, cell: Any) -> float | None:
        """The value of a stored number or of a word."""
        amount = self.words.get(word(cell)) if isinstance(cell, str) else stored_number(cell)
        return amount if amount is not None and (math.isfinite(amount) or amount in self.words.values()) else None

    def is_no_limit(self, cell: Any) -> bool:
        """Whether the cell is a word such as Nil, which is read as unlimited but might have been meant as 0."""
        return isinstance(cell, str) and word(cell) in _ABSENT and self.meaning(cell) == math.inf

    def notes(self, value: Any, name: str) -> list[str]:
        """What to tell the user of how an argument was read."""
        doubtful = next((cell for row in rows(value, name) for cell in row if self.is_no_limit(cell)), None)
        return [] if doubtful is None else [f"{name} is {shown(doubtful.strip())}, which is read as no limit."]


_NIL = ("nil", "none", "zero", "keine", "kein", "néant", "aucun", "aucune", "nihil", "geen")
_ABSENT = {*_NIL, "-", "na", "n/a", "not applicable"} - {"zero"}
_UNLIMITED = dict.fromkeys(
    ("unlimited", "unltd", "no limit", "inf", "infinite", "infinity", "∞")
    + ("unbegrenzt", "unlimitiert", "illimité", "illimitée", "ilimitado", "illimitato", "onbeperkt"),
    math.inf,
)

# A probability, rate, share, count or parameter.
number = Kind(takes_percent=True)
amount = Kind()
# A claim, a deductible or an attachment.
amount_or_nil = Kind(dict.fromkeys((*_NIL, "-"), 0.0))
limit = Kind(_UNLIMITED | dict.fromkeys(_ABSENT, math.inf))
# A dash or n/a might mean no reinstatement, or no limit to them.
reinstatements = Kind(_UNLIMITED | dict.fromkeys(_NIL, 0.0))
# The share of the premium that is due for a reinstatement.
premium_rate = Kind(dict.fromkeys((*_NIL, "free"), 0.0), takes_percent=True)


def flag(value: Any, name: str) -> bool:
    """TRUE or FALSE, which may also be written as yes or no, or as 1 or 0."""
    cell = single(value, name)
    answer = _FLAGS.get(f"{cell:g}" if isinstance(cell, float) else str(cell).strip().lower())
    if answer is None:
        raise InputError(f"{name} must be TRUE or FALSE, but is {shown(cell)}.")
    return answer


def whole(value: Any, name: str) -> int:
    amount = number(value, name)
    if not amount.is_integer():
        raise InputError(f"{name} must be a whole number, but is {shown(amount)}.")
    return int(amount)


def whole_line(value: Any, name: str) -> list[Any]:
    """A copy of the cells of one row or column, with the blanks at its end."""
    if type(value) is list and value and type(value[0]) is list:
        with suppress(TypeError, ValueError):  # The quick way for a column, which may have a million cells.
            return [cell for (cell,) in value]
    table = rows(value, name)
    if len(table) > 1 and len(table[0]) > 1:
        raise InputError(f"{name} must be one column or one row, but is a range of {len(table)} by {len(table[0])}.")
    return list(table[0]) if len(table) == 1 else [row[0] for row in table]


def line(value: Any, name: str) -> list[Any]:
    """The same, without those blanks."""
    cells = whole_line(value, name)
    while cells and is_blank(cells[-1]):
        cells.pop()
    return cells


def settled(cells: Sequence[Any], name: str) -> list[Any]:
    """The cells of a range, with each text such as 1.250 read as the others settle it. One cell stays as it is."""
    texts = {i: found for i, cell in enumerate(cells) if isinstance(cell, str) and (found := reading(cell))}
    if len(cells) == 1 or not any(found.is_ambiguous for found in texts.values()):
        return list(cells)
    stored = [amount for amount in map(stored_number, cells) if amount]
    mark, _ = column_mark(texts, stored, name, lambda i: f"cell {i + 1} has {shown(cells[i])}", Marks())
    values = {i: found.value(mark) or 0.0 for i, found in texts.items() if found.is_ambiguous}
    values |= {i: Percentage(value) for i, value in values.items() if texts[i].unit == "%"}
    return [values.get(i, cell) for i, cell in enumerate(cells)]


def numbers(value: Any, name: str, kind: Kind = number) -> Array:
    """One row or column of numbers. Blanks may follow them, but a gap among them is an error."""
    cells = settled(line(value, name), name)
    if not cells:
        raise InputError(f"{name} is blank, and it is required.")
    return np.array([kind(cell, f"Cell {place} of {name}") for place, cell in enumerate(cells, 1)])


# Marks an argument for which a range makes the result spill. The function gets floats, or flat arrays of one length.
SPILLS = "spills"

Text: TypeAlias = Annotated[str, text]
Number: TypeAlias = Annotated[float, number]
Amount: TypeAlias = Annotated[float, amount]
Deductible: TypeAlias = Annotated[float, amount_or_nil]
Limit: TypeAlias = Annotated[float, limit]
Flag: TypeAlias = Annotated[bool, flag]
Whole: TypeAlias = Annotated[int, whole]
Numbers: TypeAlias = Annotated[Array, numbers]
Cell: TypeAlias = Annotated[Any, single]
Range: TypeAlias = Annotated[Rows, rows]
# The value as it comes, which spares a pass over what may be a whole column.
Listed: TypeAlias = Annotated[Any, lambda value, name: value]
EachNumber: TypeAlias = Annotated[Values, number, SPILLS]
EachDeductible: TypeAlias = Annotated[Values, amount_or_nil, SPILLS]
EachLimit: TypeAlias = Annotated[Values, limit, SPILLS]
