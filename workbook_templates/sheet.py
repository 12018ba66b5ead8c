"""One worksheet of a template. Cells are given as in Excel, such as "C7" or "C7:D7"."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

from xlsxwriter.utility import xl_cell_to_rowcol, xl_range_abs

from workbook_templates.calculation import value_at
from workbook_templates.rules import Rule
from xlwings_udfs.sheets.style import GREY, Style

Corners: TypeAlias = tuple[int, int, int, int]

MONEY = "#,##0"
SHARE = "0.0%"
NUMBER = "#,##0.000"
# A parameter may be an amount of money or a small shape.
ANY_SIZE = "[>=10000]#,##0;General"
MILLIONS = '[=0]0;[>=1000000]0.0,,"m";#,##0'
# Model text is long. Wrapping in a row of fixed height keeps it within its cell.
WORKING: dict[str, Any] = {
    "num_format": '[>=1000000000000000]"none";[>=10000]#,##0;General',
    "align": "right",
    "text_wrap": True,
    "valign": "top",
}


def corners(cells: str | Corners) -> Corners:
    if not isinstance(cells, str):
        return cells
    first, _, last = cells.partition(":")
    return *xl_cell_to_rowcol(first), *xl_cell_to_rowcol(last or first)


class _EmptyText(str):
    """XlsxWriter takes "" for a formula with no stored value, which would then not be read as text. This it stores."""

    def __eq__(self, other: object) -> bool:
        return self is other

    __hash__ = str.__hash__


class Owner(Protocol):
    """The book, as its sheets and their panels use it."""

    workbook: Any
    calculated: Any
    style: Style

    @property
    def workings(self) -> "Sheet": ...

    def name(self, name: str, refers_to: str) -> None: ...

    def add_list(self, name: str, rows: Sequence[Sequence[str]]) -> None: ...

    def check(self, subject: str, condition: str, message: str) -> None: ...

    def check_input(self, name: str, rule: Rule, takes_text: bool = False) -> None: ...

    def check_model(self, subject: str, name: str) -> None: ...

    def check_no_errors(self, cells: str) -> None: ...

    def require(self, *names: str) -> None: ...


class Sheet:
    def __init__(self, book: Owner, title: str, widths: Sequence[float]) -> None:
        self.book, self.title, self.widths = book, title, widths
        self.worksheet = book.style.sheet(title)
        self._spills: list[tuple[int, int, str, list[Any], Any]] = []
        self._written: set[tuple[int, int]] = set()
        for column, width in enumerate(widths):
            self.worksheet.set_column(column, column, width)

    def put(self, cells: str | Corners, content: Any, role: str = "value", *, name: str = "", **look: Any) -> None:
        """A number, text or formula, in one cell or merged across several. `look` takes XlsxWriter's properties."""
        row, column, last_row, last_column = corners(cells)
        cell_format = self.book.style(role, **look)
        if (row, column) != (last_row, last_column):
            self.worksheet.merge_range(row, column, last_row, last_column, "", cell_format)
        if isinstance(content, str) and content.startswith("="):
            self.worksheet.write_formula(row, column, content, cell_format, self._value(row, column))
        else:
            self.worksheet.write(row, column, content, cell_format)
        self._written.add((row, column))
        if name:
            self.name(name, (row, column, row, column))

    def input(self, cells: str, value: Any, rule: Rule, name: str, number_format: str = ANY_SIZE, **look: Any) -> None:
        self.put(cells, value, "input", name=name, **({"num_format": number_format, "align": "right"} | look))
        self.worksheet.data_validation(*corners(cells), dict(rule))
        self.book.check_input(name, rule)

    def inputs(
        self,
        cells: str,
        values: Sequence[Any],
        rule: Rule,
        name: str,
        number_format: str = MONEY,
        down_to: int = 0,
        align: str = "right",
    ) -> None:
        """A row or a column of inputs under one name, which may go on `down_to` a later row."""
        top, left, bottom, right = corners(cells)
        cell_format = self.book.style("input", num_format=number_format, align=align)
        places = [(row, column) for row in range(top, bottom + 1) for column in range(left, right + 1)]
        for index, place in enumerate(places):
            self.worksheet.write(*place, values[index] if index < len(values) else None, cell_format)
        whole = top, left, max(bottom, down_to - 1), right
        self.worksheet.data_validation(*whole, dict(rule))
        self.name(name, whole)
        # A long listing has its own check for text, which names the row.
        self.book.check_input(name, rule, takes_text=down_to > 0)

    def down(
        self, cells: str, formula: str, number_format: str = MONEY, name: str = "", given: str = "", role: str = "value"
    ) -> None:
        """A formula down a column, in which {row} is the row and {n} counts from 1. It is blank where `given` is."""
        top, column, bottom, _ = corners(cells)
        formula = f'=IF({given}="","",{formula})' if given else f"={formula}"
        for n, row in enumerate(range(top, bottom + 1), 1):
            self.put((row, column, row, column), formula.format(row=row + 1, n=n), role, num_format=number_format)
        if name:
            self.name(name, cells)

    def spill(self, cell: str, formula: str, number_formats: Sequence[str], header: bool = False, **look: Any) -> None:
        """A formula that spills into as many columns as there are formats."""
        row, column, _, _ = corners(cell)
        formats = [self.book.style("plain", num_format=each, align="right", **look) for each in number_formats]
        self._spills.append((row, column, formula, formats, self.book.style("header") if header else None))

    def block(self, cell: str, title: str, formula: str, name: str, rows: int = 16) -> None:
        """A spilled block of labels and values under a title. The name covers `rows`, for looking values up."""
        row, column, _, _ = corners(cell)
        self.section((row, column, row, column + 1), title)
        formats = [self.book.style("plain"), self.book.style("plain", **WORKING)]
        self._spills.append((row + 1, column, formula, formats, None))
        self.name(name, (row + 1, column, row + rows, column + 1))

    def section(self, cells: str | Corners, title: str, indent: int = 0) -> None:
        row, first, _, last = corners(cells)
        for column in range(first, last + 1):
            text = title if column == first else None
            self.worksheet.write(
                row, column, text, self.book.style("section", indent=indent, align="left", valign="bottom")
            )
        self._written.add((row, first))

    def headings(self, cell: str, titles: Sequence[str], left: bool = True) -> None:
        """One in column B stands over labels, and so goes to the `left`."""
        row, first, _, _ = corners(cell)
        for column, title in enumerate(titles, first):
            align = "left" if left and column == 1 else "right"
            self.put((row, column, row, column), title, "header", align=align)

    def name(self, name: str, cells: str | Corners) -> None:
        self.book.name(name, self.reference(cells))

    def reference(self, cells: str | Corners) -> str:
        return f"{self.title}!{xl_range_abs(*corners(cells))}"

    def height(self, row: int, points: float) -> None:
        self.worksheet.set_row(row - 1, points)

    def highlight(self, cells: str, condition: str, **look: Any) -> None:
        cell_format = self.book.workbook.add_format(look)
        self.worksheet.conditional_format(
            cells, {"type": "formula", "criteria": f"={condition}", "format": cell_format}
        )

    def print_on_one_page(self, cells: str) -> None:
        self.worksheet.print_area(*corners(cells))
        self.worksheet.fit_to_pages(1, 1)

    def finish(self) -> None:
        """Write the spills, now that it is known where they must end."""
        for top, left, formula, formats, header in self._spills:
            bottom = top
            while self._value(bottom + 1, left, None) is not None and (bottom + 1, left) not in self._written:
                bottom += 1
            right = left + len(formats) - 1 if bottom > top else left
            first = self._value(top, left)
            self.worksheet.write_dynamic_array_formula(top, left, bottom, right, formula, header or formats[0], first)
            for row in range(top, bottom + 1):
                for column, cell_format in enumerate(formats, left):
                    if (row, column) != (top, left):
                        look = header if header and row == top else cell_format
                        self.worksheet.write(row, column, self._value(row, column, None), look)
            # Should the spill grow, its new rows take the format of their column.
            for column, cell_format in enumerate(formats, left):
                self.worksheet.set_column(column, column, self.widths[column], cell_format)

    def _value(self, row: int, column: int, default: Any = 0) -> Any:
        value = None if self.book.calculated is None else value_at(self.book.calculated, self.title, row, column)
        return default if value is None else _EmptyText() if value == "" else value


@dataclass
class Panel:
    """Lines of label, value and hint down one half of a front page."""

    sheet: Sheet
    row: int
    right: bool = False

    def cells(self, first: str, last: str = "") -> str:
        """The cells of the current line, from one of label, value, hint and end to another."""
        columns = dict(zip(("label", "value", "hint", "end"), "FHIJ" if self.right else "BCDE", strict=True))
        return f"{columns[first]}{self.row}:{columns[last or first]}{self.row}"

    def section(self, title: str) -> None:
        self.sheet.section(self.cells("label", "end"), title, indent=2 * self.right)
        self.row += 1

    def label(self, label: str) -> None:
        cells = f"F{self.row}:G{self.row}" if self.right else f"B{self.row}"
        self.sheet.put(cells, label, "plain", indent=2 * self.right)

    def hint(self, hint: str) -> None:
        self.sheet.put(self.cells("hint", "end"), hint, "plain", font_size=9, font_color=GREY, indent=1, shrink=True)

    def input(self, label: str, name: str, value: Any, rule: Rule, number_format: str = MONEY, hint: str = "") -> None:
        self.label(label)
        self.sheet.input(self.cells("value"), value, rule, name, number_format)
        self.hint(hint)
        self.row += 1

    def wide_input(self, label: str, name: str, value: Any, rule: Rule) -> None:
        self.label(label)
        self.sheet.input(self.cells("value", "end"), value, rule, name, "General", align="left")
        self.row += 1

    def result(
        self, label: str, name: str, formula: str, number_format: str = MONEY, hint: str = "", **look: Any
    ) -> None:
        self.label(label)
        self.sheet.put(self.cells("value"), formula, name=name, num_format=number_format, **look)
        self.hint(hint)
        self.row += 1

    def model(self, name: str, formula: str) -> None:
        """Model text, which shows what is wrong with the inputs if it cannot be built."""
        cells = self.cells("label", "end")
        self.sheet.put(cells, formula, "note", name=name, align="left", indent=2 * self.right)
        self.sheet.height(self.row, 26)
        self.row += 1
