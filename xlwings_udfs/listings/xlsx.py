"""The sheets of an .xlsx workbook, from its XML (ECMA-376, part 1, section 18), a row at a time."""

import datetime
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from xlwings_udfs.cells import Percentage
from xlwings_udfs.listings.sheet import Area, Formula, Sheet, SheetBuilder, column_index

_TRUE = ("1", "true")
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
# What a number format shows as it stands: "%" in quotation marks does not multiply by 100.
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*\]')
_SUMMARY = re.compile(r"\b(?:SUM|SUBTOTAL|AGGREGATE|AVERAGE)(?:IFS?)?\(.*(?<![!\w$])\$?([A-Z]+)\$?\d+:\$?\1\$?\d+\)")


@dataclass(frozen=True)
class _Style:
    number_format: str = ""
    is_date: bool = False
    is_percentage: bool = False


@dataclass(frozen=True)
class _Book:
    """What its sheets have in common."""

    strings: list[str]
    styles: dict[str | None, _Style]
    epoch: datetime.datetime
    # A script that cannot calculate stores 0 for each formula, and asks Excel to calculate them all on loading.
    is_uncalculated: bool


def read_xlsx(archive: zipfile.ZipFile) -> list[Sheet]:
    path = next(target for kind, target in _relations(archive, "").values() if kind == "officeDocument")
    relations, root = _relations(archive, path), _root(archive, path)
    parts = dict(relations.values())
    is_1904 = any(each.get("date1904") in _TRUE for each in root.iterfind("{*}workbookPr"))
    book = _Book(
        [_text(each) for each in _elements(archive, parts["sharedStrings"], "si")] if "sharedStrings" in parts else [],
        _styles(_root(archive, parts["styles"])) if "styles" in parts else {},
        datetime.datetime(1904, 1, 1) if is_1904 else datetime.datetime(1899, 12, 30),
        any(each.get("fullCalcOnLoad") in _TRUE for each in root.iterfind("{*}calcPr")),
    )
    sheets = []
    for listed in root.iterfind("{*}sheets/{*}sheet"):
        kind, target = relations[next(value for key, value in listed.items() if key.endswith("}id"))]
        if kind == "worksheet":
            sheets.append(_sheet(listed.get("name", ""), _elements(archive, target, "row", "col", "mergeCell"), book))
    return sheets


def _sheet(name: str, elements: Iterator[Element], book: _Book) -> Sheet:
    builder, number = SheetBuilder(name), 0
    # By column, the formulas that show 0 or nothing; and the columns where some formula shows more than that.
    zeros: dict[int, list[tuple[Area, Formula]]] = {}
    calculated, uncalculated = set(), []
    for element in elements:
        space, _, tag = element.tag.rpartition("}")
        is_hidden = element.get("hidden") in _TRUE
        if tag == "mergeCell":
            builder.merged.append(Area.at(element.attrib["ref"]))
        elif tag == "col" and is_hidden:
            builder.hidden_columns.append(range(int(element.attrib["min"]) - 1, int(element.attrib["max"])))
        elif tag == "row":
            number, column = int(element.get("r", number + 1)), -1
            if is_hidden or element.get("ht") == "0":
                builder.hidden_rows.add(number)
            for cell in element:
                letters = cell.get("r", "").rstrip("0123456789")
                column = column_index(letters) if letters else column + 1
                if not len(cell):
                    continue
                style = book.styles.get(cell.get("s"), _Style())
                value = _value(cell, cell.findtext(space + "}v"), style, book)
                builder.add(number, column, value, style.number_format)
                if (formula := cell.find(space + "}f")) is None:
                    continue
                text = Formula(f"={formula.text or ''}")
                is_array = formula.get("t") == "array"
                area = Area.at(formula.attrib["ref"]) if is_array else Area(number, column, number, column)
                if value is None:
                    uncalculated.append((area, text))
                elif value:
                    calculated.add(column)
                elif book.is_uncalculated:
                    zeros.setdefault(column, []).append((area, text))
                if (summary := _SUMMARY.search(text)) and summary[1] == letters:
                    builder.sum_rows.add(number)
    uncalculated += [found for column in zeros.keys() - calculated for found in zeros[column]]
    for area, text in uncalculated:
        for row in range(area.top, min(area.bottom, number) + 1):
            for column in range(area.left, area.right + 1):
                builder.add(row, column, text)
    return builder.sheet()


def _value(cell: Element, stored: str | None, style: _Style, book: _Book) -> Any:
    """None if there is no value."""
    kind = cell.get("t", "n")
    if kind == "inlineStr":
        return "".join(map(_text, cell.iterfind("{*}is")))
    if not stored:
        return stored if kind == "str" else None
    if kind == "n":
        amount = float(stored)
        if style.is_date and 0 <= amount < 2.9e6:
            return book.epoch + datetime.timedelta(seconds=round(86400 * amount, 3))
        return Percentage(amount) if style.is_percentage else amount
    if kind == "s":
        return book.strings[int(stored)]
    if kind == "d":
        return datetime.datetime.fromisoformat(stored) if "-" in stored else stored
    return stored in _TRUE if kind == "b" else stored


def _text(string: Element) -> str:
    """Without the phonetic guides, which are text too."""
    runs = [run for run in string if not run.tag.endswith("rPh")]
    text = "".join(each.text or "" for run in runs for each in run.iter() if each.tag.endswith("}t"))
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text)


def _styles(root: Element) -> dict[str | None, _Style]:
    from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format

    formats = {str(key): code for key, code in BUILTIN_FORMATS.items()}
    # These stand for dates in the East Asian editions.
    formats |= {str(key): formats["14"] for key in (*range(27, 37), *range(50, 59))}
    formats |= {each.get("numFmtId", ""): each.get("formatCode", "") for each in root.iterfind("{*}numFmts/*")}
    codes = [formats.get(each.get("numFmtId", "0"), "") for each in root.iterfind("{*}cellXfs/*")]
    return {
        str(index): _Style(code, is_date_format(code), "%" in _LITERALS.sub("", code))
        for index, code in enumerate(codes)
        if code.lower() != "general"
    }


def _relations(archive: zipfile.ZipFile, part: str) -> dict[str, tuple[str, str]]:
    """The kind and the path of each part that this one refers to, by its id."""
    folder, name = posixpath.split(part)
    return {
        each.attrib["Id"]: (
            posixpath.basename(each.attrib["Type"]),
            posixpath.normpath(posixpath.join(folder, each.attrib["Target"])).lstrip("/"),
        )
        for each in _root(archive, posixpath.join(folder, "_rels", f"{name}.rels"))
    }


def _root(archive: zipfile.ZipFile, part: str) -> Element:
    return ElementTree.fromstring(archive.read(part))


def _elements(archive: zipfile.ZipFile, part: str, *tags: str) -> Iterator[Element]:
    """Each is emptied once it has been used."""
    endings = tuple(f"}}{tag}" for tag in tags)
    with archive.open(part) as file:
        for _, element in ElementTree.iterparse(file):
            if element.tag.endswith(endings):
                yield element
                element.clear()
