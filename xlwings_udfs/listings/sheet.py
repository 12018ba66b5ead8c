"""The cells of a file or a selection, with what values alone do not show: merged cells, hidden rows and formulas.

Only rows and columns that hold something are kept, so that time and memory follow the data and not the used range.
"""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

from xlsxwriter.utility import xl_cell_to_rowcol

from xlwings_udfs.cells import is_blank

_ADDRESS = re.compile(r"\$?([A-Z]*)\$?(\d*)")


class Formula(str):
    """The text of a formula whose value is not stored in the file."""


class Area(NamedTuple):
    """A rectangle of cells, with its edges. Rows count from 1, as the user sees them, and columns from 0."""

    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def at(cls, address: str) -> "Area":
        """From an address such as E2:F13, or 3:5 for whole rows."""
        corners = [match.groups() for part in address.strip().split(":") if (match := _ADDRESS.match(part))]
        (left, top), (right, bottom) = corners[0], corners[-1]
        return cls(int(top or 1), column_index(left or "A"), int(bottom or 2**20), column_index(right or "XFD"))


@dataclass
class Sheet:
    """Rows may differ in length. The columns of `merged`, `formats` and `hidden_columns` are indices into the rows."""

    rows: list[Sequence[Any]]
    row_numbers: list[int]
    name: str = ""
    merged: list[Area] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    # By column and then by row number, where it is not General.
    formats: dict[int, dict[int, str]] = field(default_factory=dict)
    # The rows with a formula that adds up or averages other cells of its own column.
    sum_rows: set[int] = field(default_factory=set)
    # The place in the file of each column, if empty ones were dropped.
    places: Sequence[int] = range(2**14)
    # The separator of a text file that was not named by the user.
    guessed_delimiter: str = ""
    # The format of a file of which only the values can be read, so that an error or a merged cell looks blank.
    values_only: str = ""

    @classmethod
    def of_grid(cls, grid: Iterable[Sequence[Any]], **settings: Any) -> "Sheet":
        filled = {number: row for number, row in enumerate(grid, 1) if not all(map(is_blank, row))}
        return cls(list(filled.values()), list(filled), **settings)

    def corner(self, area: Area) -> Any:
        """The content of a merged area."""
        index = bisect_left(self.row_numbers, area.top)
        return cell_at(self.rows[index], area.left) if area.top in self.row_numbers[index : index + 1] else None


@dataclass
class SheetBuilder:
    """Collects the filled cells of a workbook's sheet in any order, by row number and then by column."""

    name: str
    cells: dict[int, dict[int, Any]] = field(default_factory=dict)
    merged: list[Area] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: list[range] = field(default_factory=list)
    formats: dict[int, dict[int, str]] = field(default_factory=dict)
    sum_rows: set[int] = field(default_factory=set)

    def add(self, row: int, column: int, cell: Any, number_format: str = "") -> None:
        if not is_blank(cell):
            self.cells.setdefault(row, {})[column] = cell
            if number_format:
                self.formats.setdefault(column, {})[row] = number_format

    def sheet(self) -> Sheet:
        places = sorted(set().union(*self.cells.values()))
        index = {place: i for i, place in enumerate(places)}
        numbers = sorted(self.cells)
        rows = [list(map(row.get, places[: index[max(row)] + 1])) for row in map(self.cells.pop, numbers)]
        merged = [
            area._replace(left=index[area.left], right=bisect_right(places, area.right) - 1)
            for area in self.merged
            if area.left in index
        ]
        hidden = {i for place, i in index.items() if any(place in span for span in self.hidden_columns)}
        formats = {index[place]: by_row for place, by_row in self.formats.items()}
        return Sheet([*rows], numbers, self.name, merged, self.hidden_rows, hidden, formats, self.sum_rows, places)


def cell_at(row: Sequence[Any], index: int) -> Any:
    """None for a blank."""
    return None if index >= len(row) or is_blank(row[index]) else row[index]


@cache
def column_index(letters: str) -> int:
    return xl_cell_to_rowcol(f"{letters}1")[1]
