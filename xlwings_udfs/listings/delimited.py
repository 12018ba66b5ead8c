"""The cells of a text file, whatever its encoding and its separator."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from statistics import median_high

from aggloss.errors import InputError, quoted
from xlwings_udfs.cells import is_blank
from xlwings_udfs.listings.column import is_number
from xlwings_udfs.listings.header import TITLE_ROWS, Header, Key, find_header, not_found
from xlwings_udfs.listings.sheet import Sheet
from xlwings_udfs.listings.table import HUNDREDS, QUOTE_CURE, REMARKS, THOUSANDS
from xlwings_udfs.listings.workbooks import SAVE_AS

MAX_COLUMNS = 16384
# In the order of preference. A comma comes last, because it is also a decimal mark.
DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ","}
# The delimiter of a file that has one column, and a line to put after the last: characters that no listing holds.
_WHOLE_LINES, _END = "\x1f", "\x1e"
# UTF-32 comes first, because its mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGE_NOTE = "The file is not UTF-8, so it was read as Windows-1252. For another code page, give --encoding."
_CUT_CURE = f"{QUOTE_CURE} If these are two cells, give --delimiter comma."
_MARKUP = re.compile(r"\s*(?:<(?:[?!]|html|head|meta|body|table|div|style|workbook)|MIME-Version:)", re.IGNORECASE)


def decode(content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """The text, with plain line ends, and a note if its encoding is a guess."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), encoding)
    if encoding is None:
        even, odd = content[0:2000:2].count(0), content[1:2000:2].count(0)
        if abs(even - odd) > min(len(content), 2000) / 4:  # UTF-16 with no mark: every other byte is zero.
            encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text, notes = content.decode(encoding or "utf-8"), []
    except LookupError:
        raise InputError(f"Unknown encoding {quoted(str(encoding))}. Try utf-8, cp1252, cp1250 or cp932.") from None
    except UnicodeError:
        if encoding:
            raise InputError(f"The file is not valid {encoding}. Give its code page with --encoding.") from None
        # Digits are the same in every code page, so a wrong guess can cost a name or a currency sign, but no amount.
        text, notes = content.decode("cp1252", errors="replace"), [_CODE_PAGE_NOTE]
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\x00")
    # A database may leave a NUL in a text here and there. Any binary file has other control characters too.
    if text.startswith("%PDF") or ("\x00" in text and re.search(r"[\x01-\x08]|\d\x00+\d", text)):
        raise InputError("The file is neither CSV text nor a workbook. Save the table as .xlsx or as CSV.")
    if _MARKUP.match(text):
        raise InputError(f"The file is a web page or XML, whatever its name says. {SAVE_AS}")
    if not text.strip():
        raise InputError("The file is empty.")
    return text.replace("\x00", ""), notes


def split(
    text: str, columns: Sequence[str], key: Key, delimiter: str | None, has_decimal: bool
) -> tuple[Sheet, Header | None, str]:
    """The cells, the header that names the `columns`, and the delimiter. `has_decimal`: the user named the mark."""
    is_given = delimiter is not None
    if text[:4].lower() == "sep=" and text[5:6] == "\n":  # Excel's own hint, on a line that it does not show.
        delimiter, text = delimiter or text[4], text[6:]
    top = "\n".join(line[:100_000] for line in text.split("\n", 2 * TITLE_ROWS)[: 2 * TITLE_ROWS])
    tops = {each: Sheet.of_grid(_records(top, each)) for each in ([delimiter] if delimiter else DELIMITERS.values())}
    headers = {each: find_header(sheet, columns, key) for each, sheet in tops.items()}
    widths = {each: len(header.parts) for each, header in headers.items() if header}
    if columns and not widths:
        raise not_found(columns, list(tops.values()), key)
    if not columns and not delimiter:
        # Under the wrong delimiter a whole row passes for text, so trust only the one that finds the most columns.
        usual = {each: median_high(map(len, sheet.rows or [[]])) for each, sheet in tops.items()}
        # Commas are within numbers if there is one heading, or none and the user has named the decimal mark.
        widths = usual | ({",": 1} if widths.get(",", 1 if has_decimal else 0) == 1 else {})
    delimiter = delimiter or next((each for each, width in widths.items() if width > 1), _WHOLE_LINES)

    *records, last = _records(f"{text}\n{_END}", delimiter)
    if last != [_END]:
        raise InputError(f"A quotation mark in row {len(records) + 1} is not closed, and takes in the rows below it.")
    sheet = Sheet.of_grid(records, guessed_delimiter="" if is_given else delimiter)
    if wide := next((i for i, row in enumerate(records, 1) if len(row) > MAX_COLUMNS), None):
        raise InputError(f"Row {wide} has more than {MAX_COLUMNS:,} columns.")
    header = find_header(sheet, columns, key)
    if columns and header is None:
        raise not_found(columns, [sheet], key)
    if '"' in text:
        _refuse_swallowed_rows(sheet, header.rows.stop if header else 0, delimiter)
    if header:
        _refuse_shifted_cells(sheet, header, delimiter)
        if sheet.guessed_delimiter == "," and REMARKS.search(" ".join(header.parts[-1])):
            _refuse_numbers_in_remarks(sheet, header)
    return sheet, header, delimiter


def _records(text: str, delimiter: str) -> list[list[str]]:
    # A cell may hold the text of a long model.
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    return list(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True))


def _refuse_swallowed_rows(sheet: Sheet, first: int, delimiter: str) -> None:
    """A stray quotation mark takes in the rows down to the next one. A description of two lines holds no rows."""
    rows = dict(zip(sheet.row_numbers[first:], sheet.rows[first:], strict=True))
    broken = {number: line for number, row in rows.items() if "\n" in (line := delimiter.join(row))}
    if not broken:
        return
    sound = [row for number, row in rows.items() if number not in broken][:TITLE_ROWS] or list(rows.values())
    width, numbers = median_high(map(len, sound)), max(median_high(sum(map(is_number, row)) for row in sound), 1)
    for number, text in broken.items():
        lines = [line.replace('"', "").split(delimiter) for line in text.split("\n")]
        if sum(len(line) >= width and sum(map(is_number, line)) >= numbers for line in lines) > 1:
            raise InputError(f"A quotation mark in row {number} is not closed, and takes in the rows below it.")


def _refuse_shifted_cells(sheet: Sheet, header: Header, delimiter: str) -> None:
    """A row that is longer than the header may only end in blanks, and not because a number has been cut in two."""
    width, first = len(header.parts), header.rows.stop
    rows = zip(sheet.row_numbers[first:], sheet.rows[first:], strict=True)
    long = {number: row for number, row in rows if len(row) > width}
    lengths = Counter(len(row) for row in sheet.rows[first:] if len(row) >= width)
    cut = {
        number: pair for number, row in long.items() if delimiter == "," and (pair := _halves(row, len(lengths) > 1))
    }
    # Some programs end every row with a separator. Then all are as long, and only some have such a pair of numbers.
    is_cut = sheet.guessed_delimiter and (len(lengths) > 1 or len(cut) == len(long))
    for number, row in long.items():
        has_more = not all(map(is_blank, row[width:]))
        if number in cut and (has_more or (is_cut and (len(lengths) == 1 or len(row) > min(lengths)))):
            cure = QUOTE_CURE if has_more else _CUT_CURE
            raise InputError(
                f"Row {number} has more cells than the header, and {cut[number]} may be one number. {cure}"
            )
        if has_more:
            raise InputError(
                f"Row {number} has more cells than the header. A value that holds {delimiter!r} must be in quotation "
                "marks; if another character separates the columns, give --delimiter."
            )
        del row[width:]  # type: ignore[attr-defined]


def _refuse_numbers_in_remarks(sheet: Sheet, header: Header) -> None:
    """Where rows leave out an empty last cell, an amount that is cut in two pushes the next ones into it."""
    width, first = len(header.parts), header.rows.stop
    rows = zip(sheet.row_numbers[first:], sheet.rows[first:], strict=True)
    cut = {number: _halves(row, False) for number, row in rows if len(row) == width and is_number(row[-1])}
    if cut and all(cut.values()) and any(len(row) < width for row in sheet.rows[first:]):
        number, pair = next(iter(cut.items()))
        raise InputError(f"Row {number} has more cells than others, and {pair} may be one number. {_CUT_CURE}")


def _halves(row: Sequence[str], with_decimals: bool) -> str | None:
    """The first two neighbours that may be one number, with a comma for its thousands or its decimals."""
    for left, right in pairwise(cell.strip() for cell in row):
        is_decimal = with_decimals and is_number(left) and len(right) < 3 and right.isdigit()
        if is_decimal or (THOUSANDS.fullmatch(left) and HUNDREDS.fullmatch(right)):
            return quoted(f"{left},{right}")
    return None
