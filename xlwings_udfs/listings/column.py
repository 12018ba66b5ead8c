"""One column of cells as numbers. Ranges and files are both read here, so that they cannot disagree."""

import math
import re
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from operator import countOf
from types import NoneType
from typing import Any

import numpy as np

from aggloss.distributions.rows import name_rows
from aggloss.errors import InputError
from aggloss.numerics.arrays import Array
from xlwings_udfs.cells import Kind, Percentage, is_blank, shown, stored_number
from xlwings_udfs.numerals import Marks, Reading, column_mark, reading

# Below this an int may be the code of an Excel error.
_LEAST_PLAIN_INT = -2e9
_LARGE_BESIDE_FRACTION = 100
_NOT_PLAIN = re.compile(r"[^-+.0-9eE\n]")
_PROVES_POINT = re.compile(r"\.(?!\d{3}$)|^0\.", re.MULTILINE)
_STORED = {float, int, Decimal, NoneType}


@dataclass(frozen=True)
class Column:
    """`values` has NaN for a cell that is blank or at fault. `rows` are the numbers that the user sees."""

    name: str
    cells: Sequence[Any]
    rows: Sequence[int]
    values: Array
    # The indices of the cells that are not numbers of this kind, and of those that are percentages.
    unreadable: list[int] = field(default_factory=list)
    percentages: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def named(self, indices: Any) -> str:
        """Such as "row 3 ('tbc') and row 9 (blank)"."""
        return name_rows(indices, self.rows, lambda i: "blank" if is_blank(self.cells[i]) else shown(self.cells[i]))

    @property
    def is_of_ratios(self) -> bool:
        return len(self.percentages) == int(np.count_nonzero(~np.isnan(self.values))) > 0

    def refuse_percentages(self, unused: Container[int] = ()) -> None:
        if wrong := [index for index in self.percentages if index not in unused]:
            raise InputError(
                f"There is a percentage in {self.name}, where an amount belongs: see {self.named(wrong)}. "
                "Give the amount that it stands for."
            )

    def term_notes(self, used: np.ndarray, claims: Array) -> list[str]:
        """For deductibles or limits: the signs of merged cells and of percentages, where their format is lost."""
        values, notes = self.values[used], []
        blanks, fractions = used[np.isnan(values)], used[(values > 0) & (values < 1)]
        if blanks.size > used.size / 2 and blanks[0] != used[0]:
            notes.append(
                f"Blank, and so read as none, in {self.name}: {self.named(blanks)}. If a merged cell or the value "
                "above is meant, fill it in."
            )
        if fractions.size and np.median(claims[used]) > _LARGE_BESIDE_FRACTION:
            notes.append(
                f"Read as amounts, though they look like percentages, in {self.name}: {self.named(fractions)}."
            )
        return notes


def is_number(cell: Any) -> bool:
    """Whether the cell holds a number, as a number or as text."""
    if isinstance(cell, str):
        return reading(cell) is not None
    return (amount := stored_number(cell)) is not None and math.isfinite(amount)


def read_column(cells: Sequence[Any], rows: Sequence[int], name: str, kind: Kind, marks: Marks | None = None) -> Column:
    """Nothing is refused here but what spoils the whole column, such as two currencies."""
    marks = marks or Marks()
    if (values := _all_plain(cells, marks)) is not None:
        return Column(name, cells, rows, values)

    def cell_at(index: int) -> str:
        return f"row {rows[index]} has {shown(cells[index].strip())}"

    values = np.array([cell if type(cell) is float else math.nan for cell in cells])
    # Terms repeat, so each text is read once, where it first stands.
    texts: dict[str, list[int]] = {}
    unreadable, percentages, no_limit = [], [], []
    for index in np.flatnonzero(~np.isfinite(values)).tolist():
        cell = cells[index]
        if isinstance(cell, str):
            texts.setdefault(cell, []).append(index)
        elif cell is not None and cell == cell:
            values[index] = math.nan if (amount := kind.meaning(cell)) is None else amount
            unreadable += [index] if amount is None else []
            percentages += [index] if isinstance(cell, Percentage) else []

    readings = {places[0]: found for text, places in texts.items() if (found := reading(text))}
    _refuse_mixed_units(readings, name, cell_at)
    mark, notes = column_mark(readings, values[np.isfinite(values)].tolist(), name, cell_at, marks)
    for text, places in texts.items():
        found = readings.get(places[0])
        amount = found.value(mark) if found else kind.meaning(text)
        if amount is None:
            unreadable += [] if is_blank(text) else places
            continue
        values[places if len(places) > 1 else places[0]] = amount
        percentages += places if found and found.unit == "%" else []
        no_limit += places if not found and kind.is_no_limit(text) else []

    percentages = [] if kind.takes_percent else sorted(percentages)
    column = Column(name, cells, rows, values, sorted(unreadable), percentages, notes)
    if no_limit:
        notes.append(f"Read as no limit in {name}: {column.named(sorted(no_limit))}.")
    return column


def _all_plain(cells: Sequence[Any], marks: Marks) -> Array | None:
    """The quick way, for a column of nothing but blanks and numbers: stored, or written as a program writes them."""
    # Counting is quicker than collecting.
    is_floats = type(cells[-1] if cells else None) is float and countOf(map(type, cells), float) == len(cells)
    types: set[type] = {float} if is_floats else set(map(type, cells))
    if types - {NoneType} == {str} and marks.given != ",":
        text = "\n".join(filter(None, cells))
        if _NOT_PLAIN.search(text) or ("." in text and not _PROVES_POINT.search(text)):
            return None
    elif not types <= _STORED:
        return None
    try:
        values = np.fromiter(cells, float, len(cells)) if is_floats else np.array(cells, dtype=float)
    except (OverflowError, ValueError):
        return None
    return None if np.isinf(values).any() or (values < _LEAST_PLAIN_INT).any() else values


def _refuse_mixed_units(readings: dict[int, Reading], name: str, cell_at: Callable[[int], str]) -> None:
    currencies = {found.currency: i for i, found in reversed(readings.items()) if found.currency}
    if len(currencies) > 1:
        examples = " and ".join(map(cell_at, sorted(currencies.values())[:2]))
        raise InputError(f"There is more than one currency in {name}: {examples}. Convert the amounts to one.")
    # Those who write MM for a million write M for a thousand.
    units = {found.unit: i for i, found in reversed(readings.items()) if found.unit in ("m", "mm")}
    if len(units) > 1:
        examples = " and ".join(map(cell_at, sorted(units.values())))
        raise InputError(f"In {name}, {examples}, so M may be a thousand. Write k for thousands and m for millions.")
