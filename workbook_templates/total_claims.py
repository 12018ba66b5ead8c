"""The Report of Rahman (2002), as live formulas."""

from aggloss.aggregate.compound import METHODS
from aggloss.aggregate.discretise import RULES
from workbook_templates import parts, rules
from workbook_templates.book import Book
from workbook_templates.parts import across, lookup, statistic
from workbook_templates.sheet import ANY_SIZE, Panel, Sheet
from xlwings_udfs.sheets.style import PERCENT, PROBABILITY, RATIO, RED

METHOD = (
    "the total is the sum of a random number of independent claims. With a span, each claim is moved onto multiples of "
    "the span by the rule, and the answers are those of that discretised model. Clear the span for the true model. "
    "The Tables sheet lists the discretised claim size and the total."
)
AMOUNT = "[>=1000]#,##0;[=0]0;#,##0.000"
MOST_ROWS = 100_000
_POINTS = 81


def build(book: Book) -> None:
    page = book.front_page("Report", METHOD, "The sample is a made-up example, that of Table 4.4 in Rahman (2002).")
    tables = book.sheet("Tables", (1.5, *[13] * 4, 3, *[13] * 6), "Both tables spill, and follow the front page.")
    _model(page)
    _results(page)
    _tables(book, tables)
    _charts(book, page)


def _model(page: Sheet) -> None:
    left, right, book = Panel(page, 7), Panel(page, 7, right=True), page.book
    parts.choose_family(left, "Count", "Claim count", "generalized_poisson", "parameters", [0.8, 0.5])
    parts.choose_family(right, "Size", "Claim size", "lognormal", "parameters", [2, 0.5])

    left.section("Discretisation")
    left.input("Span", "Span", 1, rules.POSITIVE, ANY_SIZE, "blank for the true model")
    left.input("Rule", "Rule", "up", rules.one_of(RULES), hint="mean keeps the mean claim")
    left.input("Method", "Method", "auto", rules.one_of(METHODS))
    left.input("Most rows in a table", "Most_rows", 10_000, rules.whole(10, MOST_ROWS))

    right.section("Computation")
    for label, row in ("Method used", "method"), ("Grid", "grid"), ("Accuracy", "status"):
        right.label(label)
        page.put(right.cells("value", "end"), f"={lookup(row, 'Total_check')}", "plain", shrink=True)
        right.row += 1
    right.result(
        "Estimated relative error", "Estimated_error", f"={lookup('estimated_error', 'Total_check')}", "0.0E+00"
    )
    page.put("B21:J21", "=AGG_MODEL(Count_model,Size_model,Span,Rule,Method)", "note", name="Total_model")
    page.height(21, 26)
    book.check_model("The total", "Total_model")

    workings = book.workings
    workings.block("E4", "The total", "=AGG_CHECK(Total_model)", "Total_check")

    def rows(model: str) -> str:
        """Blank lets a table run to 99.99%."""
        return f'=IF(Span="","",IF(AGG_QUANTILE({model},0.9999)/Span<Most_rows,"",Most_rows))'

    step = f"Chart_range/{_POINTS - 1}"
    lines = [
        ("Total with no span", "True_total", "=AGG_MODEL(Count_model,Size_model)"),
        ("Rows of the total, if cut", "Total_rows", rows("Total_model")),
        ("Rows of the size, if cut", "Size_rows", rows("Size_model")),
        ("Range of the charts", "Chart_range", "=MAX(AGG_QUANTILE(Total_model,0.995),AGG_QUANTILE(Size_model,0.5))"),
        ("Step of the charts", "Chart_step", f'=IF(Span="",{step},Span*ROUNDUP({step}/Span,0))'),
    ]
    parts.named_lines(workings, 15, "Tables and charts", lines)


def _results(page: Sheet) -> None:
    page.section("B22:E22", "Moments of the total")
    page.headings("B23", ["", "Exact, with no span", "Exact, with the span", "From the probabilities"])
    page.height(23, 27)
    moments = {"mean": "Mean", "sd": "Standard deviation", "skewness": "Skewness", "kurtosis": "Kurtosis"}
    for row, (moment, label) in enumerate(moments.items(), 24):
        exact = [f"={statistic(model, moment)}" for model in ("True_total", "Total_model")]
        computed = f"=IF(ISNUMBER(D{row}),{lookup(f'computed_{moment}', 'Total_check')},D{row})"
        across(page, row, label, [*exact, computed], AMOUNT, f"Total_{moment}")
    zeros = [f'=AGG_PROB({model},0,"=")' for model in ("True_total", "Total_model")]
    across(page, 28, "Chance of no loss", [*zeros, ""], PROBABILITY)
    across(page, 29, "The span moves the mean by", ["", '=IFERROR(D24/C24-1,"")', ""], "+0.0%;-0.0%;0.0%")
    page.highlight("B29:D29", "ABS(N($D$29))>0.1", font_color=RED, bold=True)

    page.section("G22:J22", "Percentiles")
    page.headings("G23", ["Probability", "Amount (VaR)", "TVaR", "Stop-loss cost above it"])
    page.inputs("G24:G30", [0.5, 0.75, 0.9, 0.95, 0.99, 0.995, 0.999], rules.FRACTION, "Probabilities", PERCENT)
    page.down("H24:H30", "AGG_QUANTILE(Total_model,G{row})", AMOUNT, "Percentiles", given="G{row}")
    page.down("I24:I30", "AGG_TVAR(Total_model,G{row})", AMOUNT, given="G{row}")
    page.down("J24:J30", "LAYER_EXCESS(Total_model,H{row})", AMOUNT, given="G{row}")

    page.section("B32:J32", "At amounts of your choice")
    page.put("B33", "Amount", "label")
    page.inputs("C33:J33", [10, 25, 50, 100, 150], rules.NOT_NEGATIVE, "Amounts", ANY_SIZE)
    for row, label, name, call, number_format in (
        (34, "Chance of a total above it", "Chances_above", 'AGG_PROB(Total_model,{},">")', PROBABILITY),
        (35, "Stop-loss cost", "Stop_loss_costs", "LAYER_EXCESS(Total_model,{})", AMOUNT),
        (36, "Excess ratio", "Excess_ratios", "LAYER_RATIO(Total_model,{})", RATIO),
    ):
        formulas = [f'=IF({column}33="","",{call.format(f"{column}33")})' for column in "CDEFGHIJ"]
        across(page, row, label, formulas, number_format, name)

    book = page.book
    book.check(
        "The mean is finite", "ISNUMBER(Report!D24)", "The mean is infinite, and so are TVaR and stop-loss costs."
    )
    book.check_no_errors(page.reference("C24:J36"))
    book.check(
        "The probabilities give the exact mean, to 0.1%",
        parts.agree("Report!E24", "Report!D24", "0.001"),
        "The probabilities miss part of the mean, which lies far in the tail. See the note on the Workings sheet.",
    )


def _tables(book: Book, tables: Sheet) -> None:
    tables.section("B4:E4", "Discretised claim size")
    tables.spill("B5", "=SEV_TABLE(Size_model,Span,Rule,Size_rows)", [ANY_SIZE] * 2 + [PROBABILITY] * 2, header=True)
    tables.section("G4:L4", "Total claims")
    tables.spill("G5", "=AGG_TABLE(Total_model,Total_rows)", [ANY_SIZE, *[PROBABILITY] * 3, AMOUNT, RATIO], header=True)
    tables.worksheet.freeze_panes(5, 0)
    tables.worksheet.repeat_rows(3, 4)
    last = 5 + MOST_ROWS
    # The names of the original add-in, for the data rows of each table.
    for name, first, end in ("Vector", "B", "E"), ("Compound", "G", "L"):
        length = f"COUNT({tables.reference(f'{first}6:{first}{last}')})"
        book.name(name, f"{tables.reference(f'{first}6')}:INDEX({tables.reference(f'{end}6:{end}{last}')},{length})")
    book.check(
        "The table of the total reaches 99.99%",
        f"MAX({tables.reference(f'I6:I{last}')})>=0.9999",
        "The table of the total stops short of 99.99%. Widen the span, or allow more rows.",
    )


def _charts(book: Book, page: Sheet) -> None:
    amount, chance, survival = parts.chart_table(
        book.workings,
        "H",
        "Charts",
        {
            "Amount": (AMOUNT, "=({i}+1)*Chart_step"),
            "Chance in the step up to it": (
                PROBABILITY,
                '=AGG_PROB(Total_model,{x}-Chart_step,">")-AGG_PROB(Total_model,{x},">")',
            ),
            "Chance above it": (PROBABILITY, '=MAX(AGG_PROB(Total_model,{x},">"),0.000001)'),
        },
        _POINTS,
    )
    x_axis = {"name": "Total claims", "num_format": '[>=1000000]0.0,,"m";[>=1000]#,##0;General', "min": 0}
    parts.place_charts(
        page,
        38,
        parts.line_chart(
            book,
            f"Shape of the distribution: the chance in each of {_POINTS} steps",
            x_axis,
            {"num_format": "0.0%"},
            amount,
            {"Chance": chance},
        ),
        parts.line_chart(
            book,
            "Chance of a larger total",
            x_axis,
            {"num_format": "0.0%", "log_base": 10, "max": 1},
            amount,
            {"Chance": survival},
        ),
    )
