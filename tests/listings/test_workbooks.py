"""What a workbook holds besides its values: merged cells, hidden rows, formulas and formats."""

import datetime
import tracemalloc
import zipfile
from pathlib import Path

import openpyxl
import pytest
import xlsxwriter

from aggloss import InputError
from xlwings_udfs.listings.claims import read_listing, read_selection
from xlwings_udfs.listings.files import FileOptions, read_table

ROWS = [["Ref", "Paid", "Deductible"], ["A", 900, 100], ["B", 1700, 100], ["C", 450, 250], ["D", 5200, 250]]


def saved(folder, change=lambda sheet: None, rows=ROWS):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(folder / "claims.xlsx")
    return folder / "claims.xlsx"


def listing(path, **options):
    table = read_table(path, ["paid", "deductible"], FileOptions(**options))
    return read_listing(table, table.index("paid"), table.index("deductible"))


def test_a_term_merged_down_is_each_rows_and_a_claim_is_counted_once(tmp_path):
    def change(sheet):
        for area in "C2:C3", "C4:C5", "B4:B5":
            sheet.merge_cells(area)

    claims = listing(saved(tmp_path, change)).claims
    assert (claims.amounts.tolist(), claims.deductibles.tolist()) == ([900, 1700, 450], [100, 100, 250])


def test_a_number_merged_across_two_columns_is_refused(tmp_path):
    with pytest.raises(InputError, match="In row 3, one number is merged across column 'Paid' and column 'Deductible'"):
        listing(saved(tmp_path, lambda sheet: sheet.merge_cells("B3:C3")))


def test_hidden_rows_are_used_with_a_note_or_left_out(tmp_path):
    path = saved(tmp_path, lambda sheet: sheet.row_dimensions.group(3, 4, hidden=True))
    used, visible = listing(path), listing(path, visible_only=True)
    assert used.claims.size == 4 and "but used, 2 of 4 rows: rows 3-4" in used.notes[0]
    assert visible.claims.amounts.tolist() == [900, 5200] and visible.notes[0].startswith("Left out, hidden")


def test_the_ribbon_knows_hidden_rows_and_merged_cells():
    rows = [ROWS[0], ROWS[1], ["B", 1700, None], *ROWS[3:]]
    read = read_selection(rows, "4:4", "$C$2:$C$3")
    assert read.claims.deductibles.tolist() == [100, 100, 250, 250] and "1 of 4 rows: row 4" in read.notes[1]


def test_a_number_shown_as_a_percentage_is_not_an_amount(tmp_path):
    def change(sheet):
        sheet["C4"], sheet["C4"].number_format, sheet["C2"].number_format = 0.025, "0.0%", '0" of 100%"'

    with pytest.raises(InputError, match=r"percentage in column 'Deductible'.*see row 4 \(2.5%\)\. "):
        listing(saved(tmp_path, change))


def scripted(folder, write):
    with xlsxwriter.Workbook(folder / "claims.xlsx") as book:
        sheet = book.add_worksheet()
        for index, row in enumerate(ROWS):
            sheet.write_row(index, 0, row)
        write(sheet)
    return folder / "claims.xlsx"


@pytest.mark.parametrize(
    "make",
    [
        lambda folder: saved(folder, lambda sheet: sheet.cell(3, 3, "=C2")),
        lambda folder: saved(folder, lambda sheet: sheet.cell(3, 2, "=B2*2")),
        lambda folder: scripted(folder, lambda sheet: sheet.write_formula("C3", "=C2")),
        lambda folder: scripted(folder, lambda sheet: sheet.write_array_formula("C3:C5", "{=B3:B5/10}")),
    ],
)
def test_a_formula_with_no_stored_value_is_refused(tmp_path, make):
    with pytest.raises(InputError, match=r"no stored value in column '\w+': row 3 \('="):
        listing(make(tmp_path))


def test_stored_values_are_read_and_other_columns_do_not_matter(tmp_path):
    def write(sheet):
        sheet.write_formula("C2", "=0*1", value=0)
        sheet.write_formula("C3", "=2*50", value=100)
        sheet.write_column("D1", ["Twice", "=2*B2", "=2*B3"])
        sheet.write_formula("B6", "=SUBTOTAL(9,B2:B5)", value=6100)

    claims = listing(scripted(tmp_path, write)).claims
    assert (claims.amounts.tolist(), claims.deductibles.tolist()) == ([900, 1700, 450, 5200], [0, 100, 250, 250])


def test_a_total_that_was_never_calculated_is_left_out(tmp_path):
    read = listing(saved(tmp_path, rows=[*ROWS, ["Total", "=SUM(B2:B5)"]]))
    assert (read.claims.size, read.left_out) == (4, [(6, "a total", "=SUM(B2:B5)")])


@pytest.mark.parametrize("stray", [" ", "x"])
def test_memory_follows_the_data(tmp_path, stray):
    path = saved(tmp_path, lambda sheet: sheet.cell(1_000_000, 16384, stray))
    tracemalloc.start()
    size = listing(path).claims.size
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert size == 4 and peak < 5e6


def test_dates_in_either_system(tmp_path):
    for epoch in openpyxl.utils.datetime.CALENDAR_MAC_1904, openpyxl.utils.datetime.CALENDAR_WINDOWS_1900:
        day = datetime.datetime(2024, 2, 29, 13, 30)
        path = saved(tmp_path, lambda sheet, e=epoch: setattr(sheet.parent, "epoch", e), [["Paid", "On"], [5, day]])
        table = read_table(path, ["paid"])
        assert table.cells(table.index("on")) == [day]


def opendocument(folder, last):
    def cell(value, more=""):
        typed = f'o:value-type="float" o:value="{value}"' if isinstance(value, int) else 'o:value-type="string"'
        return f"<t:table-cell {typed} {more}><x:p>{value}</x:p></t:table-cell>"

    rows = [
        ("", "".join(map(cell, ROWS[0]))),
        ('t:number-rows-repeated="2"', '<t:table-cell t:number-columns-repeated="16384"/>'),
        ("", cell("A") + cell(900) + cell(100, 't:number-rows-spanned="2"')),
        ('t:visibility="filter"', cell("B") + cell(1700) + "<t:covered-table-cell/>"),
        ('t:number-rows-repeated="2"', cell("C") + cell(450, 't:number-columns-repeated="2"')),
        ("", cell("D") + cell(5200) + last),
        ('t:number-rows-repeated="1048000"', '<t:table-cell t:number-columns-repeated="16384"/>'),
    ]
    names = {"o": "office", "t": "table", "x": "text"}
    spaces = " ".join(f'xmlns:{k}="urn:oasis:names:tc:opendocument:xmlns:{v}:1.0"' for k, v in names.items())
    body = "".join(f"<t:table-row {more}>{cells}</t:table-row>" for more, cells in rows)
    with zipfile.ZipFile(folder / "claims.ods", "w") as archive:
        archive.writestr(
            "content.xml", f'<o:document-content {spaces}><t:table t:name="A">{body}</t:table></o:document-content>'
        )
    return folder / "claims.ods"


def test_an_opendocument_file(tmp_path):
    read = listing(opendocument(tmp_path, ""))
    assert (read.claims.rows.tolist(), read.claims.deductibles.tolist()) == ([4, 5, 6, 7, 8], [100, 100, 450, 450, 0])
    assert "1 of 5 rows: row 5" in read.notes[0]
    for last, message in (
        ('<t:table-cell o:value-type="percentage" o:value="0.02"/>', "percentage"),
        ('<t:table-cell t:formula="of:=1+1"/>', "no stored value"),
        ('<t:table-cell t:formula="of:=1/0" o:value-type="string"><x:p>#DIV/0!</x:p></t:table-cell>', "#DIV/0!"),
    ):
        with pytest.raises(InputError, match=message):
            listing(opendocument(tmp_path, last))


def test_an_old_workbook_says_what_it_cannot_show():
    """Saved by LibreOffice: a table at B2, with Limit merged down and an error as the first Deductible."""
    table = read_table(Path(__file__).with_name("claims.xls"), ["paid"])
    read = read_listing(table, table.index("paid"), None, table.index("limit"))
    assert (read.claims.rows.tolist(), read.claims.censored.tolist()) == ([3, 4, 5], [False, True, True])
    assert read.notes[0].startswith("Hidden or filtered rows, if there are any")
    with pytest.raises(InputError, match=r"blank cannot be told from an error.*row 3 \(blank\). Save it as .xlsx"):
        read_listing(table, table.index("paid"), table.index("deductible"))


@pytest.mark.parametrize("start", ["<html><body><table>", '<?xml version="1.0"?>\n<Workbook>', "MIME-Version: 1.0"])
def test_a_web_page_named_xls_says_how_to_save_it(tmp_path, start):
    (tmp_path / "claims.xls").write_text(f"{start}\n<tr><td>Paid</td></tr>")
    with pytest.raises(InputError, match="save it as .xlsx or as CSV"):
        read_table(tmp_path / "claims.xls", ["paid"])
