"""A table of named columns, from a file or from a selection."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from aggloss.distributions.rows import name_rows
from aggloss.errors import InputError, quoted
from xlwings_udfs.cells import Kind, number, shown
from xlwings_udfs.listings.column import Column, is_number, read_column
from xlwings_udfs.listings.header import Header, missing_column
from xlwings_udfs.listings.sheet import Area, Formula, Sheet, cell_at
from xlwings_udfs.listings.terms import heading_key, senses
from xlwings_udfs.numerals import Marks, reading

# The two halves of 1,200 or $1,200.50, once the comma has been taken for a separator.
THOUSANDS, HUNDREDS = re.compile(r"[^\w.]*(?:[A-Z]{3} ?)?[1-9]\d{0,2}"), re.compile(r"\d{3}(?:\.\d+)?[^\w.]*")
QUOTE_CURE = "Put such amounts in quotation marks, or write them without thousands separators."
REMARKS = re.compile(r"remark|note|comment|descr|cause|status|text|name|^$", re.IGNORECASE)
_BY_CHANCE = 0.05
_UNCALCULATED = "Open the file in Excel, let it recalculate, and save it."


@dataclass(frozen=True)
class Table:
    """The rows below a header. Blank rows are left out, and each row keeps the number that the user sees."""

    sheet: Sheet
    header: Header
    names: list[str]
    rows: list[Sequence[Any]]
    row_numbers: list[int]
    notes: list[str] = field(default_factory=list)
    # The decimal mark that the user gave, and the one to take where nothing speaks against it.
    decimal: str | None = None
    likely_decimal: str | None = None
    is_file: bool = False

    @classmethod
    def below(
        cls, header: Header | None, sheet: Sheet, notes: Sequence[str] = (), visible_only: bool = False, **settings: Any
    ) -> "Table":
        header = header or Header(range(0), [])
        if formula := next((name for parts in header.parts for name in parts if isinstance(name, Formula)), None):
            raise InputError(f"A heading is a formula with no stored value, {quoted(formula)}. {_UNCALCULATED}")
        rows = dict(zip(sheet.row_numbers[header.rows.stop :], sheet.rows[header.rows.stop :], strict=True))
        notes = list(notes)
        # A printed report has its header on every page.
        titles = [sheet.rows[index] for index in header.rows]
        if repeats := [number for number, row in rows.items() if row in titles]:
            notes.append(f"Left out, the header again: {_row_spans(repeats)}.")
            rows = {number: row for number, row in rows.items() if row not in titles}
        if hidden := sorted(sheet.hidden_rows & rows.keys()):
            count = f"{len(hidden):,} of {len(rows):,} rows: {_row_spans(hidden)}."
            if visible_only:
                notes.append(f"Left out, hidden or filtered, {count}")
                rows = {number: row for number, row in rows.items() if number not in sheet.hidden_rows}
            else:
                cure = "give --visible-only" if settings.get("is_file") else "copy the visible rows to a new sheet"
                notes.append(f"Hidden or filtered, but used, {count} To leave them out, {cure}.")
        width = max(map(len, rows.values()), default=0)
        header = Header(header.rows, header.parts + [()] * (width - len(header.parts)))
        names = [" ".join(parts) for parts in header.parts]
        return cls(sheet, header, names, list(rows.values()), list(rows), notes, **settings)

    def has(self, name: str) -> bool:
        return heading_key(name) in self.header.keys(heading_key)

    def index(self, column: str) -> int:
        key, indices = heading_key(column), range(len(self.names))
        found = [i for i in indices if heading_key(self.names[i]) == key]
        found = found or [i for i in indices if key in map(heading_key, self.header.spellings(i))]
        if not found:
            raise missing_column(column, self.names)
        if len(found) > 1:
            first, second = (self.sheet.places[index] + 1 for index in found[:2])
            is_alike = heading_key(self.names[found[0]]) == heading_key(self.names[found[1]])
            cure = "Rename one." if is_alike else f"Say {' or '.join(quoted(self.names[i]) for i in found[:2])}."
            raise InputError(f"Columns {first} and {second} are both called {quoted(column)}. {cure}")
        return found[0]

    def label(self, index: int) -> str:
        """The column, for a message."""
        return f"column {quoted(self.names[index]) if self.names[index] else self.sheet.places[index] + 1}"

    def cells(self, index: int, spread: bool = True) -> list[Any]:
        """The column as it is written, with None for a blank. A cell merged down stands in each row, if `spread`."""
        written = [cell_at(row, index) for row in self.rows]
        for area in self.sheet.merged if spread else []:
            if area.left == index and (corner := self.sheet.corner(area)) is not None:
                for place in self._within(area):
                    written[place] = corner
        return written

    def checked_cells(self, index: int, spread: bool = True) -> list[Any]:
        """The cells of a column that figures depend on. Refused if they may not be what the user sees in Excel."""
        label = self.label(index)
        written = self.cells(index, spread)

        def named(places: Sequence[int]) -> str:
            return name_rows(places, self.row_numbers, lambda i: "blank" if written[i] is None else shown(written[i]))

        formulas = [place for place, cell in enumerate(written) if type(cell) is Formula]
        if formulas := [place for place in formulas if self.row_numbers[place] not in self.sheet.sum_rows]:
            raise InputError(f"There are formulas with no stored value in {label}: {named(formulas)}. {_UNCALCULATED}")
        for area in self.sheet.merged:
            if area.left < index <= area.right and self._within(area) and is_number(self.sheet.corner(area)):
                raise InputError(
                    f"In row {area.top}, one number is merged across {self.label(area.left)} and {label}. "
                    "Unmerge it, and give each column its own value."
                )
        if self.sheet.guessed_delimiter == "," and (split := self._split_amounts(index, written)):
            amount = f"{written[split[0]]},{self.rows[split[0]][index + 1]}"
            raise InputError(
                f"In row {self.row_numbers[split[0]]}, {quoted(amount)} looks like one amount that has spilt out of "
                f"{label}. {QUOTE_CURE} If these are two cells, give --delimiter comma."
            )
        if index in self.sheet.hidden_columns:
            self.notes.append(f"Hidden, but used: {label}.")
        return written

    def column(self, index: int, kind: Kind = number, spread: bool = True) -> Column:
        marks = Marks(self.decimal, self._mark_elsewhere, self.likely_decimal, not kind.takes_percent)
        if self.is_file:
            option = "--decimal point or --decimal comma."
            marks = replace(marks, cure=f"Say which with {option}", cure_if_wrong=f"If that is wrong, give {option}")
        return read_column(self.checked_cells(index, spread), self.row_numbers, self.label(index), kind, marks)

    def refuse_doubtful_blanks(self, column: Column, used: Sequence[int]) -> None:
        """For a term whose blank means none, in a format where an error or a merged cell looks blank too."""
        if self.sheet.values_only and (gaps := [index for index in used if column.cells[index] is None]):
            raise InputError(
                f"In an {self.sheet.values_only} file, a blank cannot be told from an error or a merged cell, and "
                f"{column.name} has some: {column.named(gaps)}. Save it as .xlsx."
            )

    def _within(self, area: Area) -> range:
        """The indices of the rows in a merged area. One that starts in the header has none."""
        if self.header.rows and area.top <= self.sheet.row_numbers[self.header.rows[-1]]:
            return range(0)
        return range(bisect_left(self.row_numbers, area.top), bisect_right(self.row_numbers, area.bottom))

    def _split_amounts(self, index: int, written: Sequence[Any]) -> list[int]:
        """The rows where 1,200 has become 1 and 200, in a next column that holds no other numbers."""
        if index + 1 >= len(self.names):
            return []
        after = self.cells(index + 1)
        split = [place for place, cell in enumerate(after) if cell is not None and HUNDREDS.fullmatch(cell.strip())]
        if not split or not all(THOUSANDS.fullmatch((written[place] or "").strip()) for place in split):
            return []
        if len(split) < sum(map(is_number, after)):
            return []
        name = self.names[index + 1]
        has_leading_zero = any(after[place].startswith("0") for place in split)
        if "label" not in senses(name) and (has_leading_zero or REMARKS.search(name)):
            return split
        # Among large amounts, it is no accident that just these are small.
        others = [cell for cell, beside in zip(written, after, strict=True) if beside is None and is_number(cell)]
        small = (sum(bool(THOUSANDS.fullmatch(cell)) for cell in others) + 1) / (len(others) + 1)
        return split if small ** len({(written[place], after[place]) for place in split}) < _BY_CHANCE else []

    def _mark_elsewhere(self) -> str | None:
        # A point with no comma beside it is no proof: it turns up in codes and dates, such as 12.2024, anywhere.
        texts = (cell for row in self.rows[:1000] for cell in row if isinstance(cell, str) and "," in cell)
        marks = {found.mark for found in map(reading, texts) if found and found.mark}
        return marks.pop() if len(marks) == 1 else None


def _row_spans(numbers: Sequence[int]) -> str:
    """Such as "rows 3, 7-9 and more"."""
    listed = set(numbers)
    starts, ends = ([number for number in numbers if number + step not in listed] for step in (-1, 1))
    spans = [f"{start}-{end}" if end > start else str(start) for start, end in zip(starts, ends, strict=True)]
    return f"row{'s' * (len(numbers) > 1)} {', '.join(spans[:8])}{' and more' * (len(spans) > 8)}"
