"""Listings in files, `aggloss fit`, and the Fit sheet."""

import codecs
import math

import numpy as np
import openpyxl
import pytest

from aggloss import InputError, parse
from aggloss.fitting import Claims
from aggloss.fitting.curves import curves
from aggloss_app.cli import main
from xlwings_udfs.listings.claims import read_listing, read_selection
from xlwings_udfs.listings.files import FileOptions, read_table
from xlwings_udfs.listings.ranges import read_claims
from xlwings_udfs.numerals import reading
from xlwings_udfs.sheets.fit import write_fit_of_range

AMOUNTS = [3120.5, 1475.0, 205.25, 1268400.0]
CLEAN = "Id,Payé\nA,3120.5\nB,1475\nC,205.25\nD,1268400\n"
GERMAN = "Id;Payé\nA;3.120,50 €\nB;1.475,00 €\nC;205,25 €\nD;1.268.400,00 €\n"


def listing(tmp_path, content, name="payé", skip=False, **options):
    path = tmp_path / "claims.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    table = read_table(path, [name], FileOptions(**options))
    return read_listing(table, table.index(name), skip_unreadable=skip)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.upper().replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r").replace(",", ", "),
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-16-le"),
        GERMAN,
        GERMAN.encode("cp1252"),
        "sep=;\n" + GERMAN,
        "Payé\nMotor, 2024;;\n\n" + GERMAN + ";\n\n",
        "Payé\n3120,5\n1475\n205,25\n1268400\n",
        "Payé\n3,120.50\n1,475.00\n205.25\n1,268,400.00\n",
        'Id,Payé,\n"A, ""x""\nmore","$3,120.50",\nB,"$1,475",\n,,\nC,$205.25,\nD,"$1,268,400",\n',
        "Id|Payé\nA|CHF 3'120.50\nB|CHF 1'475.-\nC|205.25\nD|1.2684E+06\n",
    ],
)
def test_every_form_gives_the_same_claims(tmp_path, content):
    read = listing(tmp_path, content)
    assert (read.claims.amounts.tolist(), read.left_out) == (AMOUNTS, [])


@pytest.mark.parametrize(
    ("text", "value"),
    [("12,34,567", 1234567), ("(1 200,5)", -1200.5), ("350-", -350), ("−$5", -5), ("99.9%", 0.999), ('="42"', 42)],
)
def test_numbers_as_text(text, value):
    found = reading(text)
    assert found.value(found.mark or ".") == value


@pytest.mark.parametrize(
    "text", ["1.5 mil", "12 34", "1,23,4", "05.01.2024", "2020-01", "120¹", "nan", "1e999", "(5", "-"]
)
def test_what_is_not_a_number(text):
    assert reading(text) is None


def test_an_ambiguous_mark_asks_for_the_option(tmp_path):
    content = "Id;Payé\nA;3.120\nB;205\n"
    with pytest.raises(InputError, match=r"row 2 has '3.120', which may mean 3.12 or 3120.*--decimal"):
        listing(tmp_path, content)
    assert listing(tmp_path, content, decimal=",").claims.amounts.tolist() == [3120, 205]
    assert listing(tmp_path, "Id;Payé;Rate\nA;3.120;0,5\nB;205;1\n").claims.amounts.tolist() == [3120, 205]


def test_another_code_page_asks_for_the_option(tmp_path):
    content = "Id;Убыток\nA;5\nB;7\n".encode("cp1251")
    with pytest.raises(InputError, match="--encoding"):
        listing(tmp_path, content, "убыток")
    assert listing(tmp_path, content, "убыток", encoding="cp1251").claims.size == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "E,see note\n", r"row 6 \('see note'\).*--skip-unreadable"),
        (CLEAN + "E,1,250\n", "Row 6 has more cells than the header"),
        (CLEAN + '"E,12\nF,13\n', "quotation mark"),
        (CLEAN + '"E,12\nF,13\nG",14\n', "quotation mark in row 6"),
        (CLEAN.replace("Payé", "Payés"), "Did you mean 'Payés'"),
        ("Payé,PAYÉ\n1,2\n", "both called"),
        ("Id,Payé\n", "no rows"),
        ("", "empty"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(256)), "neither CSV"),
        (b"PK\x03\x04 cut short", "cannot be read as an .xlsx"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        listing(tmp_path, content)


def test_rows_left_out_are_named(tmp_path):
    read = listing(tmp_path, "Title\n\n" + CLEAN + "E,0\nF,-20\n\nG,\nH,tbc\nTotal,1273180.75\n", skip=True)
    assert read.claims.amounts.tolist() == AMOUNTS
    reasons = [
        (8, "zero or negative"),
        (9, "zero or negative"),
        (11, "no amount"),
        (12, "not a number"),
        (13, "a total"),
    ]
    assert [row[:2] for row in read.left_out] == reasons
    assert "row 8 ('0') and row 9 ('-20')" in " ".join(read.notes)


@pytest.mark.parametrize(
    ("rows", "claims"),
    [
        ("A,10\nB,25\nC,40\n,75", [10, 25, 40]),
        ("A,10\nB,25\n2020 Total,35\nC,40\n2021 Total,40\nGrand Total,75", [10, 25, 40]),
        ("A,10\nB,25\nC,40\nTotal,70", [10, 25, 40]),
        ("A,10\nB,25\nC,40\n\n,Source: ledger", [10, 25, 40]),
        ("Total loss,10\nTotal loss,10\nFire,45\nTotal loss,90", [10, 10, 45, 90]),
        ("Total,10\nPartial,25\nPartial,45\nTotal,90", [10, 25, 45, 90]),
    ],
)
def test_totals_are_told_from_total_losses(tmp_path, rows, claims):
    assert listing(tmp_path, f"Id,Payé\n{rows}\n").claims.amounts.tolist() == claims


def test_a_workbook_with_a_title_text_numbers_errors_and_sheets(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "claims.xlsx"
    book.active.append(["Read me"])
    sheet = book.create_sheet("Motor")
    for row in [], ["Motor claims"], [], ["Id", "Paid\namount"], [1, 3120.5], [], [2, "1,475.00"], [3, "#N/A"]:
        sheet.append(row)
    book.save(path)
    table = read_table(path, ["paid amount"])
    assert (table.cells(table.index("paid amount")), table.row_numbers) == ([3120.5, "1,475.00", "#N/A"], [5, 7, 8])
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="'Motor' or 'Motor Copy'. Choose one with --sheet"):
        read_table(path, ["paid amount"])
    assert len(read_table(path, ["paid amount"], FileOptions(sheet="motor")).rows) == 3


def test_the_curves_are_kaplan_and_meiers():
    claims = Claims([20, 30, 40, 50, 60, 90], [10, 10, 10, 35, 35, 10], [99, 30, 99, 99, 99, 99])
    drawn = curves(claims, [parse("exponential(25)")])
    # At risk at 20, 40, 50, 60 and 90: 4, 4, 3, 2 and 1.
    before = np.array([1, 3 / 4, 9 / 16, 3 / 8, 3 / 16])
    assert (drawn.threshold, drawn.cap, drawn.amounts.tolist()) == (10, math.inf, [20, 40, 50, 60, 90])
    assert drawn.survival[:, 0] == pytest.approx((before + np.append(before[1:], 0)) / 2)
    assert drawn.limited_mean[:, 0] == pytest.approx(10 + np.cumsum(before * [10, 20, 10, 10, 30]))
    assert drawn.mean_excess[3] == pytest.approx([30, 25])
    assert drawn.survival[:, 1] == pytest.approx(np.exp((10 - drawn.amounts) / 25))
    assert drawn.limited_mean[:, 1] == pytest.approx(35 - 25 * drawn.survival[:, 1])
    assert drawn.quantiles[:, 1] == pytest.approx(10 - 25 * np.log(drawn.survival[:, 0]))


@pytest.fixture(scope="module")
def losses():
    return np.round(np.minimum(1000 + np.random.default_rng(3).exponential(4000, 60), 12_000), 2)


def sheet_rows(path):
    (sheet,) = openpyxl.load_workbook(path).worksheets
    assert len(sheet._charts) >= 4
    assert not [cell for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
    return {row[0]: row[1:10] for row in sheet.iter_rows(values_only=True) if row[0]}


def test_the_command_prints_the_ranking_and_writes_the_sheet(tmp_path, capsys, losses):
    source, output = tmp_path / "=claims.csv", tmp_path / "fit.xlsx"
    source.write_text("Loss,Limit\n" + "".join(f"{loss},12000\n" for loss in losses) + "=1+1,\n")
    command = ["fit", str(source), "--column", "loss", "--deductible", "1000", "--limit", "LIMIT", "-o", str(output)]
    assert main(command) == 1 and not output.exists()
    assert main([*command, "--skip-unreadable"]) == 0
    censored = np.sum(losses == 12_000)
    assert f"60 claims used, {censored} of them censored" in capsys.readouterr().out
    rows = sheet_rows(output)
    theta = np.sum(losses - 1000) / (60 - censored)
    assert parse(rows["exponential"][-1]).mean == pytest.approx(theta, rel=1e-7)
    assert rows["exponential"][-2] == pytest.approx(1000 + theta, rel=1e-7)
    assert parse(rows["Above the deductible"][0]).support[0] == 1000
    assert rows["Row 62"][0] == "not a number: '=1+1'"


def test_the_command_never_replaces_its_listing(tmp_path, capsys):
    source = tmp_path / "claims.xlsx"
    source.write_text(CLEAN, encoding="utf-8")
    assert main(["fit", str(source), "-o", str(source)]) == 1
    assert "would replace the listing" in capsys.readouterr().err


def test_a_file_with_no_headings_is_not_guessed_at(tmp_path, capsys):
    source = tmp_path / "claims.csv"
    source.write_text("2020,31\n2021,14\n2022,99\n")
    assert main(["fit", str(source)]) == 1
    assert "column 1 or column 2" in capsys.readouterr().err
    assert read_table(source, options=FileOptions(decimal=",")).column(0).values.tolist() == [2020.31, 2021.14, 2022.99]


def test_a_selection_is_read_by_its_headings(tmp_path, losses):
    selection = [["Claim no", "Year", "Deductible", "Incurred", "Policy limit"]]
    selection += [[float(i), 2024.0, 1000.0, loss, 12_000.0] for i, loss in enumerate(losses.tolist())] + [[None] * 5]
    write_fit_of_range(selection, tmp_path / "fit.xlsx")
    text = " ".join(sheet_rows(tmp_path / "fit.xlsx"))
    assert (
        "Claims from column 'Incurred', deductibles from column 'Deductible', limits from column 'Policy limit'" in text
    )


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        ([[2020.0, 100.0], [2021.0, 250.0]], "may be in column 1 or column 2"),
        ([["Paid", "Incurred"], [1.0, 2.0]], "'Paid' or column 'Incurred'"),
        ([["Paid"], ["see note"], [5.0], [7.0]], "row 2"),
        ([[None]], "no column of claims"),
    ],
)
def test_an_unclear_selection_is_refused(tmp_path, selection, message):
    with pytest.raises(InputError, match=message):
        write_fit_of_range(selection, tmp_path / "fit.xlsx")


@pytest.mark.parametrize(
    ("foot", "left_out"),
    [
        ("Average,400\nCount,6\nTotal,2400\n", [8, 9, 10]),
        ("Total,2400\nAverage,400\n", [8, 9]),
        (",2400\n,400\n", [8, 9]),
        ("Max,1010\n", [8]),
        ("Max,75\n", []),
        ("G,400\n", []),
        ("G, $ -   \nH,75\n", [8]),
    ],
)
def test_rows_at_the_foot_that_are_not_claims(tmp_path, foot, left_out):
    read = listing(tmp_path, "Id,Payé\nA,110\nB,250\nC,1010\nD,90\nE,620\nF,320\n" + foot)
    assert [row for row, _, _ in read.left_out] == left_out


@pytest.mark.parametrize(
    "rows",
    [
        "A,950,\nB,1,200,\nC,40,late",
        "A,950\nB,1,200\nC,40",
        "A,950,\nB,$12,500.50\nC,40,late",
        "A,9,500,\nB,1,200,\nC,40,010,",
        "A,950,\nB,1200,50,\nC,40,",
        "A,950\n1,200,700\nC,40",
        "A,1,250,000\nB,40,",
    ],
)
def test_an_amount_cut_at_its_comma_is_refused(tmp_path, rows):
    with pytest.raises(InputError, match="quotation marks"):
        listing(tmp_path, f"Id,Payé,Remarks\n{rows}\n")


@pytest.mark.parametrize(
    "content",
    [
        "Id,Payé,Deductible\nA,950,250\nB,12,\nC,4000,",
        "Id,Payé,Branch\nA,950,101\nB,12,102\nC,4000,101",
        "Id,Payé,Age\nA,950,101,\nB,12,40,\nC,4000,35,",
        'Id,Note,Payé\nA,"Water, kitchen\nand hall, stairs",950\nB,"5"" pipe\n\nburst, 2, rear",12\nC,6" pipe,4000',
        "Id,Payé\n--,----\nA\x00,950\nB,12\nC,4000",
        "Id,Payé\nA,950\nId,Payé\nB,12\nC,4000",
        "Id,Payé,Reserve\n,EUR,EUR\nA,950,1\nB,12,2\nC,4000,3",
        ",Amounts,\nId,Payé,Reserve\nA,950,1\nB,12,2\nC,4000,3",
    ],
)
def test_ordinary_files_raise_no_alarm(tmp_path, content):
    assert listing(tmp_path, content).claims.amounts.tolist() == [950, 12, 4000]


def test_an_amount_that_spills_into_a_column_of_numbers_is_refused(tmp_path):
    rows = "".join(f"C{n},1,{n}25\n" if n % 5 == 3 else f"C{n},{n}250,\n" for n in range(1, 10))
    with pytest.raises(InputError, match="In row 4, '1,325' looks like one amount"):
        listing(tmp_path, f"Id,Payé,Deductible\n{rows}")
    assert listing(tmp_path, f"Id,Payé,Deductible\n{rows}", delimiter=",").claims.amounts[2] == 1


PAID = [9430.0, 49440.0, 1185.0, 1200.0, 36250.0, 415.0]
OTHERS = {
    "serial": [700101.0, 700108.0, 700115.0, 700122.0, 700129.0, 700136.0],
    "random": [481516.0, 2342.0, 90210.0, 8675309.0, 31337.0, 112358.0],
    "years": [2021.0, 2021.0, 2022.0, 2022.0, 2023.0, 2023.0],
    "dates": [20210105.0, 20210611.0, 20220301.0, 20220917.0, 20230130.0, 20231224.0],
}


def selection(other, values, amounts):
    return [[other, amounts], *map(list, zip(OTHERS[values], PAID, strict=True))]


@pytest.mark.parametrize(
    ("other", "values", "amounts"),
    [
        ("Claim", "serial", "Gross"),
        ("ClaimNo", "random", "Loss"),
        ("CLAIMID", "random", "Kosten"),
        ("LossYear", "years", "Value"),
        ("Loss", "years", "EUR"),
        ("Schadenjahr", "years", "Schadenaufwand"),
        ("Loss occurred", "dates", "Paid to date"),
        ("Sum insured", "random", "Loss"),
    ],
)
def test_claim_numbers_and_years_are_not_taken_for_the_claims(other, values, amounts):
    assert read_selection(selection(other, values, amounts)).claims.amounts.tolist() == PAID


@pytest.mark.parametrize(
    ("other", "amounts"), [("Claim", "Kosten"), ("Sinistre", "EUR"), ("Claim", "Incurred"), ("Claim", "Vehicle value")]
)
def test_numbers_that_may_be_references_are_asked_about(other, amounts):
    with pytest.raises(InputError, match="The claims may be in"):
        read_selection(selection(other, "random", amounts))


@pytest.mark.parametrize("heading", ["Claim", "Loss"])
def test_large_claims_of_one_length_are_still_claims(heading):
    amounts = [251_300.0, 940_125.0, 307_770.0, 488_000.0, 262_410.0]
    rows = [[heading, "Deductible"], *([amount, 250_000.0] for amount in amounts)]
    assert read_selection(rows).claims.amounts.tolist() == amounts
    with pytest.raises(InputError, match="No column looks like one of claims"):
        read_selection([[heading, "Paid"], *([amount, "see file"] for amount in amounts)])


def test_years_are_not_fitted_for_want_of_amounts():
    with pytest.raises(InputError, match="No column looks like one of claims"):
        read_selection([["Loss", "Paid"], *([year, "see file"] for year in OTHERS["years"])])


def test_claims_net_of_or_below_their_deductibles(tmp_path, capsys):
    """An exponential's mean is the amount above the deductibles, over the count of claims that are not censored."""
    source = tmp_path / "claims.csv"
    source.write_text("Paid,Excess,Cap\n300,500,2k\n900,500,2k\n2000,1k,2k\n50,100,2k\n1500,Nil,2k\n")
    command = ["fit", str(source), "--column", "paid", "--deductible", "excess", "--limit", "cap"]
    assert main(command) == 1
    assert "2 of 5 rows. If the claims are net of their deductibles, give --net-of" in capsys.readouterr().err
    assert main([*command, "--net-of-deductible"]) == 0
    assert f"theta={4750 / 4:.5g}\n" in capsys.readouterr().out
    assert main([*command, "--drop-below-deductible"]) == 0
    shown = capsys.readouterr().out
    assert f"theta={2900 / 2:.5g}\n" in shown and "Left out, below the deductible, 2 of 5 rows: row 2" in shown

    rows = [[300.0, 500.0], [900.0, 500.0], [0.0, 100.0]]
    assert read_selection([["Net of deductible", "Deductible"], *rows]).claims.amounts.tolist() == [800, 1400]
    assert read_selection([["Ground-up", "Deductible"], *rows]).claims.amounts.tolist() == [900]
    paid, deductibles = ([[row[i]] for row in rows] for i in (0, 1))
    with pytest.raises(InputError, match=r"row 3 \(100 against 100\)"):
        read_claims(paid, deductibles, net_of_deductible=True)
    claims, _ = read_claims(paid, deductibles, 900, net_of_deductible=True, drop_below_deductible=True)
    assert (claims.amounts.tolist(), claims.censored.tolist()) == ([800, 1400], [False, True])
