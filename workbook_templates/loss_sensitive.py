"""Terms that move with the loss ratio: a corridor, a sliding-scale commission and Table M."""

from typing import Any

from workbook_templates import parts, rules
from workbook_templates.book import Book
from workbook_templates.parts import KEY, across
from workbook_templates.sheet import MONEY, SHARE, Panel, Sheet
from xlwings_udfs.sheets.style import PERCENT, RATIO

METHOD = (
    "the year's total claims over the premium give the distribution of the loss ratio. In the corridor the cedant "
    "keeps a share of the loss. The commission runs in straight lines between the points of its scale, and is flat "
    "outside them. Each term is averaged over the whole distribution, which differs from its value at the expected "
    "loss ratio."
)
SCALE = range(23, 29)
# Zero, the ends of the corridor, the points of the scale, and one point beyond them all.
_KNOTS = len(SCALE) + 4
_POINTS = 61


def build(book: Book) -> None:
    page = book.front_page("Terms", METHOD)
    _inputs(page)
    _knots(book)
    _results(page)
    _table_m(page)
    _charts(book, page)


def _inputs(page: Sheet) -> None:
    left, right = Panel(page, 7), Panel(page, 7, right=True)
    parts.choose_family(left, "Count", "Claim count", "negative_binomial", "moments", [250, 1500])
    parts.choose_family(right, "Size", "Claim size", "lognormal", "moments", [27_000, 4])
    left.section("Account")
    left.input("Premium", "Premium", 10_000_000, rules.POSITIVE)
    left.input("Limit on each claim", "Claim_limit", 1_000_000, rules.POSITIVE, hint="blank for unlimited")
    left.input("Reinsurer's expenses", "Expenses", 0.03, rules.FRACTION, SHARE, "of the premium")
    right.section("Loss corridor")
    right.input("From a loss ratio of", "Corridor_from", 0.75, rules.RATE, SHARE)
    right.input("To", "Corridor_to", 0.9, rules.RATE, SHARE)
    right.input("The cedant keeps", "Corridor_share", 0.5, rules.FRACTION, SHARE, "blank for no corridor")

    first, last = SCALE[0], SCALE[-1]
    page.section("B21:E21", "Sliding-scale commission")
    page.headings("B22", ["Point", "Loss ratio", "Commission"])
    for number, row in enumerate(SCALE, 1):
        page.put(f"B{row}", number, "label", align="left")
    page.inputs(f"C{first}:C{last}", [0.45, 0.6, 0.72], rules.RATE, "Scale_ratios", SHARE)
    page.inputs(f"D{first}:D{last}", [0.37, 0.295, 0.205], rules.FRACTION, "Scale_commissions", SHARE)
    bases = rules.one_of(["after the corridor", "before the corridor"])
    Panel(page, 29).wide_input("It slides on the loss ratio", "Scale_basis", "after the corridor", bases)

    total = "=AGG_MODEL(Count_model,LAYER_MODEL(Size_model,0,Claim_limit))"
    book = page.book
    parts.named_lines(
        book.workings,
        15,
        "Models",
        [
            ("Total claims", "Total_model", total),
            ("Loss ratio", "Ratio_model", '=SEV_MODEL("scaled",Total_model,1/Premium)'),
            ("Expected loss ratio", "Expected_ratio", '=AGG_STAT(Ratio_model,"mean")'),
            ("Points of the scale", "Scale_points", "=COUNT(Scale_ratios)"),
            ("Width of the corridor", "Corridor_width", "=MAX(Corridor_to-Corridor_from,0)"),
            (
                "Corridor's share, for the scale",
                "Share_for_scale",
                '=IF(Scale_basis="after the corridor",N(Corridor_share),0)',
            ),
            (
                "Range of the chart",
                "Chart_range",
                "=MAX(AGG_QUANTILE(Ratio_model,0.995),1.1*MAX(Corridor_to,Scale_ratios))",
            ),
        ],
    )
    book.check("The premium is given", "N(Premium)>0", "The premium must be greater than 0.")
    book.check_model("The total", "Total_model")
    book.check(
        "The corridor has both its ends",
        "OR(N(Corridor_share)=0,COUNT(Corridor_from)+COUNT(Corridor_to)=2)",
        "The corridor lacks an end. For no corridor, clear the share that the cedant keeps.",
    )
    book.check(
        "The corridor's ends are in order", "N(Corridor_to)>=N(Corridor_from)", "The corridor ends before it starts."
    )
    lower, upper = page.reference(f"C{first}:C{last - 1}"), page.reference(f"C{first + 1}:C{last}")
    book.check(
        "The scale is filled from the top, in rising order",
        f"AND({parts.filled_alike('Scale_ratios', 'Scale_commissions')},ISNUMBER({page.reference(f'C{first}')}),"
        f'SUMPRODUCT(({lower}<>"")*({upper}<>"")*({upper}>{lower}))=Scale_points-1)',
        "The scale needs rising loss ratios, each with its commission, and no gaps. One point gives a flat commission.",
    )


def _corridor(ratio: str, share: str = "Corridor_share") -> str:
    return f"{share}*MEDIAN(0,{ratio}-Corridor_from,Corridor_width)"


def _commission(ratio: str) -> str:
    """The first commission, plus each slope times the part of its stretch that the loss ratio has passed."""
    passed = f"({ratio}-{_corridor(ratio, 'Share_for_scale')}-Scale_starts)"
    return f"INDEX(Scale_commissions,1)+SUMPRODUCT(Slope_changes*({passed}>0)*{passed})"


def _knots(book: Book) -> None:
    """Every term is a straight line between the gross loss ratios at which any of them bends."""
    sheet = book.workings
    parts.table_head(sheet, "H", "The scale", ["Loss ratio", "Slope above it", "Change of slope", "Gross loss ratio"])
    for place, row in enumerate(SCALE, 6):
        number = place - 5
        ratio, commission = f"INDEX(Scale_ratios,{number})", f"INDEX(Scale_commissions,{number})"
        slope = f"(INDEX(Scale_commissions,{number + 1})-{commission})/(H{place + 1}-H{place})"
        # How much of the corridor the gross loss ratio has crossed, when the scale's ratio reaches this point.
        above = f"H{place}-Corridor_from"
        crossed = f"IF(Share_for_scale<1,({above})/(1-Share_for_scale),IF({above}>0,Corridor_width,0))"
        for column, formula in (
            ("H", f"=N({ratio})"),
            ("I", f"=IF({number}<Scale_points,{slope},0)" if row < SCALE[-1] else 0),
            ("J", f"=I{place}-I{place - 1}" if number > 1 else f"=I{place}"),
            ("K", f"=H{place}+Share_for_scale*MEDIAN(0,{crossed},Corridor_width)"),
        ):
            sheet.put(f"{column}{place}", formula, "plain", num_format=PERCENT)
    end = 5 + len(SCALE)
    sheet.name("Scale_starts", f"H6:H{end}")
    sheet.name("Slope_changes", f"J6:J{end}")
    others = {
        "Zero": 0,
        "Corridor from": "=N(Corridor_from)",
        "Corridor to": "=N(Corridor_to)",
        "Beyond": f"=1+MAX(K6:K{end + 3})",
    }
    for row, (label, content) in enumerate(others.items(), end + 1):
        sheet.put(f"J{row}", label, "plain", align="right")
        sheet.put(f"K{row}", content, "plain", num_format=PERCENT)

    top = end + 8
    sheet.section(f"H{top - 2}:K{top - 2}", "The terms where they bend")
    sheet.headings(f"H{top - 1}", ["Loss ratio", "Corridor", "Commission", "Result"])
    for column, name, formula in (
        ("H", "Knot_ratios", f"SMALL(K$6:K${end + 4},{{n}})"),
        ("I", "Knot_corridors", _corridor("H{row}")),
        ("J", "Knot_commissions", _commission("H{row}")),
        ("K", "Knot_results", "1-Expenses-H{row}+I{row}-J{row}"),
    ):
        sheet.down(f"{column}{top}:{column}{top + _KNOTS - 1}", formula, PERCENT, name, role="plain")


def _results(page: Sheet) -> None:
    def line(row: int, label: str, at_mean: str, expected: str, name: str, **look: Any) -> None:
        across(page, row, label, [f"={at_mean}", f"={expected}"], PERCENT, **look)
        page.put(f"E{row}", f"=D{row}*Premium", num_format=MONEY, **look)
        page.name(name, f"D{row}")

    def expect(payments: str) -> str:
        return f"AGG_EXPECT(Ratio_model,Knot_ratios,Knot_{payments})"

    page.section("B31:E31", "The reinsurer's result")
    page.headings("B32", ["", "At the expected loss ratio", "Expected value", "Amount"])
    page.height(32, 27)
    line(33, "Gross loss", "Expected_ratio", "Expected_ratio", "Gross_ratio")
    line(34, "Less the corridor", _corridor("Expected_ratio"), expect("corridors"), "Expected_corridor")
    line(35, "Ceded loss", "C33-C34", "D33-D34", "Ceded_ratio", **KEY)
    line(36, "Commission", _commission("Expected_ratio"), expect("commissions"), "Expected_commission", **KEY)
    line(37, "Expenses", "N(Expenses)", "N(Expenses)", "Expected_expenses")
    line(38, "Result", "1-C35-C36-C37", "1-D35-D36-D37", "Expected_result", **KEY)

    page.section("G31:J31", "The result in a bad year")
    page.headings("G32", ["1 year in", "Gross loss ratio", "Commission", "Result"])
    page.inputs("G33:G38", [2, 5, 10, 20, 100, 200], rules.RETURN_PERIOD, "Return_periods", "0")
    page.down("H33:H38", "AGG_QUANTILE(Ratio_model,1-1/G{row})", SHARE, given="G{row}")
    page.down("I33:I38", _commission("H{row}"), SHARE, given="G{row}")
    page.down("J33:J38", f"1-Expenses-H{{row}}+{_corridor('H{row}')}-I{{row}}", SHARE, given="G{row}")


def _table_m(page: Sheet) -> None:
    right = Panel(page, 21, right=True)
    right.section("Retrospective plan")
    right.input("Least loss charged", "Least_ratio", 0.75, rules.NOT_NEGATIVE, "0.00", "as an entry ratio")
    right.input("Most loss charged", "Most_ratio", 1.25, rules.NOT_NEGATIVE, "0.00", "as an entry ratio")
    right.result("Charge at the most", "Plan_charge", "=INDEX(TABLE_M(Total_model,Most_ratio),2,2)", RATIO)
    right.result("Savings at the least", "Plan_savings", "=INDEX(TABLE_M(Total_model,N(Least_ratio)),2,3)", RATIO)
    right.result(
        "Net insurance charge",
        "Net_charge",
        "=(Plan_charge-Plan_savings)*Expected_ratio*Premium",
        hint="as an amount",
        **KEY,
    )
    page.put(
        "F27:J28",
        "An entry ratio is a loss over the expected loss. The plan stands apart from the corridor and the commission.",
        "note",
        align="left",
        indent=2,
    )

    page.section("B40:J40", "Table M")
    page.put("B41", "Entry ratio", "label")
    page.inputs("C41:J41", [0.5, 0.75, 0.9, 1, 1.1, 1.25, 1.5, 2], rules.NOT_NEGATIVE, "Entry_ratios", "0.00")
    for row, label, name, place in (42, "Insurance charge", "Charges", 2), (43, "Savings", "Savings", 3):
        formulas = [f'=IF({c}41="","",INDEX(TABLE_M(Total_model,{c}41),2,{place}))' for c in "CDEFGHIJ"]
        across(page, row, label, formulas, RATIO, name)

    book = page.book
    book.check(
        "The plan's least and most are in order", "Most_ratio>=Least_ratio", "The plan's most loss is below its least."
    )
    book.check_no_errors(page.reference("C22:J43"))
    book.check(
        "The corridor costs what the same layer does",
        "ABS(Expected_corridor-Corridor_share*LAYER_EXCESS(Ratio_model,N(Corridor_from),Corridor_width))<0.000001",
        "The corridor's value differs from the cost of the same layer. Look for an overwritten formula in Workings.",
    )
    book.check(
        "The parts add up to the result priced whole",
        "ABS(Expected_result-AGG_EXPECT(Ratio_model,Knot_ratios,Knot_results))<0.000001",
        "The parts do not add up to the result. Look for an overwritten formula.",
    )


def _charts(book: Book, page: Sheet) -> None:
    ratio, commission, result, entry, charge, savings = parts.chart_table(
        book.workings,
        "M",
        "Charts",
        {
            "Gross loss ratio": (SHARE, f"=Chart_range*{{i}}/{_POINTS - 1}"),
            "Commission": (SHARE, f"={_commission('{x}')}"),
            "Result": (SHARE, f"=1-Expenses-{{x}}+{_corridor('{x}')}-N{{row}}"),
            "Entry ratio": ("0.00", "={x}/Expected_ratio"),
            "Charge": (RATIO, "=LAYER_RATIO(Ratio_model,{x})"),
            "Savings": (RATIO, "=MAX(Q{row}+P{row}-1,0)"),
        },
        _POINTS,
    )
    ratios, entries = {"name": "Gross loss ratio", "num_format": "0%"}, {"name": "Entry ratio", "num_format": "0.0"}
    terms, table = {"Commission": commission, "Reinsurer's result": result}, {"Charge": charge, "Savings": savings}
    parts.place_charts(
        page,
        45,
        parts.line_chart(
            book, "Commission and result, as shares of the premium", ratios, {"num_format": "0%"}, ratio, terms
        ),
        parts.line_chart(book, "Table M", entries, {"num_format": "0.0"}, entry, table),
    )
