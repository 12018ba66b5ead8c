"""A tower of excess-of-loss layers, from expected loss to loaded premium."""

from functools import partial
from typing import Any

from workbook_templates import parts, programme, rules
from workbook_templates.book import PAGE_WIDTHS, Book
from workbook_templates.parts import KEY, across, lookup
from workbook_templates.programme import LAYERS, by_layer
from workbook_templates.sheet import MONEY, SHARE, Panel, Sheet
from xlwings_udfs.sheets.style import PERCENT

METHOD = (
    "each layer's claims are added up over the year, and then its aggregate deductible and annual cover apply. The "
    "premium principle loads that loss for risk, and brokerage and expenses are shares of all premium. Reinstatement "
    "premiums are pro rata to amount, and the up-front premium is net of their expected value. Figures are for 100%."
)
ABOUT_THE_PROGRAMME = (
    "The buyer's year under all the layers at once, for the claims that the Tower sheet describes. Reinstatement "
    "premiums come off the ceded."
)
_PERIODS = (10, 25, 50, 100, 200, 250, 500, 1000)
_RATES = 4
_BLOCK_ROWS = 12
# The rows of the terms, and the first and last of the results.
LIMIT, ATTACHMENT, DEDUCTIBLE, ANNUAL_LIMIT, REINSTATEMENTS, FIRST_RATE = range(23, 29)
SIGNED = FIRST_RATE + _RATES
FIRST, LAST = 35, 52


def build(book: Book) -> None:
    page = book.front_page("Tower", METHOD)
    whole = book.sheet("Programme", PAGE_WIDTHS, ABOUT_THE_PROGRAMME)
    _model(page)
    _terms(page)
    _results(page)
    _checks(book, page)
    _charts(book, page)
    _programme(book, whole)


def _model(page: Sheet) -> None:
    left, right = Panel(page, 7), Panel(page, 7, right=True)
    parts.choose_family(left, "Count", "Claims a year above the threshold", "negative_binomial", "moments", [4, 6])
    parts.choose_family(right, "Size", "Ground-up claim size", "lognormal", "moments", [150_000, 5])
    left.section("Account")
    left.input("Threshold", "Threshold", 500_000, rules.NOT_NEGATIVE, hint="blank if all claims are counted")
    left.input("Subject premium", "Subject_premium", 80_000_000, rules.POSITIVE)
    left.input("Brokerage", "Brokerage", 0.1, rules.FRACTION, SHARE, "of all premium")
    right.section("Loading")
    parts.choose_principle(right, "sd", 0.15)
    right.input("Expenses", "Expenses", 0.04, rules.FRACTION, SHARE, "of all premium")
    above = '=IF(N(Threshold)>0,SEV_MODEL("truncated",Size_model,Threshold),Size_model)'
    parts.named_lines(page.book.workings, 15, "Claim size", [("Above the threshold", "Large_claim", above)])


def _terms(page: Sheet) -> None:
    page.section("B21:J21", "Terms")
    page.headings("B22", ["", *(f"Layer {number}" for number in range(1, len(LAYERS) + 1))])
    million = 1_000_000
    lines: list[tuple[str, str, list[Any], rules.Rule, str, str]] = [
        (
            "Limit",
            "Limits",
            [million, 3 * million, 5 * million, 10 * million],
            rules.POSITIVE,
            MONEY,
            "blank: no layer",
        ),
        ("Attachment", "Attachments", [million, 2 * million, 5 * million, 10 * million], rules.NOT_NEGATIVE, MONEY, ""),
        ("Aggregate deductible", "Annual_deductibles", [million], rules.NOT_NEGATIVE, MONEY, "blank for none"),
        ("Aggregate limit", "Annual_limits", [5 * million], rules.POSITIVE, MONEY, "blank for none"),
        ("Reinstatements", "Reinstatements", [None, 3, 2, 1], rules.whole(0, 1000), "0", "blank for unlimited"),
        ("Rate of the first, or of all", "First_rates", [None, 0, 1, 1], rules.RATE, "0%", "blank for free"),
        ("Rate of the second", "Second_rates", [None, 0.5], rules.RATE, "0%", "if the rates differ,"),
        ("Rate of the third", "Third_rates", [None, 1], rules.RATE, "0%", "give one for each"),
        ("Rate of the fourth", "Fourth_rates", [], rules.RATE, "0%", ""),
        ("Signed share", "Shares", [0.1, 0.15, 0.15, 0.2], rules.FRACTION, SHARE, "blank for 100%"),
    ]
    for row, (label, name, values, rule, number_format, hint) in enumerate(lines, LIMIT):
        page.put(f"B{row}", label, "plain")
        page.inputs(f"C{row}:H{row}", values, rule, name, number_format)
        Panel(page, row, right=True).hint(hint)

    for index, column in enumerate(LAYERS):
        terms = [
            page.reference(f"{column}{row}") for row in (ATTACHMENT, LIMIT, DEDUCTIBLE, ANNUAL_LIMIT, REINSTATEMENTS)
        ]
        rates = page.reference(f"{column}{FIRST_RATE}:{column}{SIGNED - 1}")
        formula = f'=IF({terms[1]}="","",LAYER_PRICE(Count_model,Large_claim,{",".join(terms)},{rates}))'
        cell = f"E{4 + index * _BLOCK_ROWS}"
        page.book.workings.block(cell, f"Layer {index + 1}", formula, f"Price_of_layer_{index + 1}", _BLOCK_ROWS - 1)


def _results(page: Sheet) -> None:
    def line(
        row: int, label: str, formula: str, number_format: str = MONEY, name: str = "", tower: str = "", **look: Any
    ) -> None:
        formulas = [
            f'=IF({column}${LIMIT}="","",{formula.format(c=column, block=f"Price_of_layer_{number}")})'
            for number, column in enumerate(LAYERS, 1)
        ]
        across(page, row, label, formulas, number_format, name, **look)
        page.put(f"I{row}", f"={tower}" if tower else "", num_format=number_format, **look)

    def money(row: int, label: str, formula: str, name: str = "", **look: Any) -> None:
        line(row, label, formula, MONEY, name, f"SUM(C{row}:H{row})", **look)

    def found(label: str) -> str:
        return lookup(label, "{block}")

    page.headings("B34", ["Price", *programme.layer_titles(), "Tower"])
    line(35, "Claims reaching the layer, a year", found("expected_claims"), "0.000")
    money(36, "Loss before aggregate terms", 'AGG_STAT(Count_model,"mean")*LAYER_EXCESS(Large_claim,{c}24,{c}23)')
    line(37, "Annual cover", found("annual_cover"))
    money(38, "Expected loss", found("expected_loss"), "Expected_losses", **KEY)
    line(39, "Standard deviation", found("sd"), name="Standard_deviations")
    line(40, "Chance of attaching", found("p_attach"), PERCENT, "Chances_attach")
    line(41, "Chance of exhausting the cover", found("p_exhaust"), PERCENT, "Chances_exhaust")
    line(42, "Loss at 1 in 200", "AGG_QUANTILE({block},0.995)")
    money(43, "Risk loading", "AGG_PREMIUM({block},Principle,Risk_parameter)-{c}38")
    money(44, "Brokerage and expenses", "{c}45*(Brokerage+Expenses)")
    money(45, "Expected premium in all", "({c}38+{c}43)/(1-Brokerage-Expenses)")
    money(46, "Less reinstatement premiums", f"IF({{c}}38>0,{{c}}45*{found('reinstatement_premium')}/{{c}}38,0)")
    money(47, "Up-front premium", "{c}45-{c}46", "Premiums", **KEY)
    line(48, "Rate on line", "{c}47/MIN({c}23,{c}37)", PERCENT, "Rates_on_line", "I47/SUM(Limits)")
    line(49, "Payback, in years", 'IF({c}48>0,1/{c}48,"never")', "0.0")
    rate = 'IF(N(Subject_premium)>0,{c}47/Subject_premium,"")'
    line(50, "Rate on subject premium", rate, "0.000%", tower=rate.format(c="I"))
    ratio = 'IF({c}45>0,{c}38/{c}45,"")'
    line(51, "Expected loss ratio", ratio, SHARE, tower=ratio.format(c="I"))
    money(
        52, "Up-front premium, signed share", f'{{c}}47*IF({{c}}{SIGNED}="",1,{{c}}{SIGNED})', "Signed_premiums", **KEY
    )


def _checks(book: Book, page: Sheet) -> None:
    def cells(row: int, first: str = "C", last: str = "H") -> str:
        return page.reference(f"{first}{row}:{last}{row}")

    book.check_model("The size above the threshold", "Large_claim")
    book.check(
        "Brokerage and expenses are below 100%", "Brokerage+Expenses<1", "Brokerage and expenses take all the premium."
    )
    book.check(
        "Each layer has a limit and an attachment",
        parts.filled_alike("Limits", "Attachments"),
        "A layer lacks its limit or its attachment.",
    )
    book.check(
        "No layer attaches below the threshold",
        "MIN(Attachments)>=N(Threshold)",
        "A layer attaches below the threshold, so its price leaves out the smaller claims.",
    )
    for number, column in enumerate(LAYERS, 1):
        book.check(
            f"Layer {number} is priced, or is blank",
            f"NOT(ISERROR({page.reference(f'{column}38')}))",
            f"Layer {number} cannot be priced. Give one rate, or one for each reinstatement. "
            "Explain, on its block in Workings, gives the cause.",
        )
    book.check_no_errors(page.reference(f"C{FIRST}:I{LAST}"))
    tops = f"{cells(ATTACHMENT, 'C', 'G')}+{cells(LIMIT, 'C', 'G')}"
    book.check(
        "No layer starts inside the one before it",
        f"SUMPRODUCT(({cells(LIMIT, 'D', 'H')}>0)*({cells(ATTACHMENT, 'D', 'H')}<{tops}))=0",
        "A layer starts inside the one before it, so the tower's totals count some losses twice.",
    )
    book.check(
        "Aggregate terms do not add to the loss",
        "Tower!I38<=Tower!I36*1.000001",
        "The expected loss exceeds the count times the mean loss in the layers.",
    )
    book.check(
        "No risk loading is negative",
        f"MIN({cells(43)})>=-0.000001*Tower!I38",
        "A layer's premium principle gives less than its expected loss. Raise the parameter.",
    )


def _charts(book: Book, page: Sheet) -> None:
    layers = f"={page.reference('C34:H34')}"
    rows = {"Expected loss": 38, "Risk loading": 43, "Brokerage and expenses": 44}
    series = {name: f"={page.reference(f'C{row}:H{row}')}" for name, row in rows.items()}
    amount, claims = parts.chart_table(
        book.workings,
        "H",
        "Chart",
        {
            "Claim": (MONEY, "=MIN(Attachments)+SUM(Limits)*{i}/60"),
            "Claims a year above it": (
                "0.0000",
                '=MAX(AGG_STAT(Count_model,"mean")*AGG_PROB(Large_claim,{x},">"),0.00001)',
            ),
        },
        61,
    )
    y_axis = {"num_format": "General", "log_base": 10}
    parts.place_charts(
        page,
        LAST + 2,
        parts.column_chart(book, "What each premium pays for", layers, series, stacked=True),
        parts.line_chart(
            book, "Claims a year above an amount", {"name": "Ground-up claim"}, y_axis, amount, {"Claims": claims}
        ),
    )


def _programme(book: Book, sheet: Sheet) -> None:
    sheet.headings("B4", ["Layers", *programme.layer_titles()])
    sheet.put("B5", "Placed share", "plain")
    sheet.inputs("C5:H5", [], rules.FRACTION, "Placed_shares", SHARE)
    Panel(sheet, 5, right=True).hint("blank for 100%")
    by_layer(sheet, 6, "Annual cover", "Tower!{c}37", MONEY, "Annual_covers")
    # Rates that differ count as the one rate that gives the same expected reinstatement premium.
    restored = "LAYER_EXCESS(Price_of_layer_{n},0,{c}6-Tower!{c}23)"
    average = f"IF({restored}>0,Tower!{{c}}46*Tower!{{c}}23/{restored},0)"
    rates = f"Tower!{{c}}{FIRST_RATE}:{{c}}{SIGNED - 1}"
    by_layer(
        sheet, 7, "Average reinstatement rate", f"IF(COUNT({rates})>1,{average}/Tower!{{c}}47,SUM({rates}))", SHARE
    )
    cost = programme.as_cost("{c}7*Tower!{c}47", "Tower!{c}23")
    by_layer(sheet, 8, "Cost of one reinstatement", cost, MONEY, "Reinstatement_costs")
    by_layer(sheet, 9, "Up-front premium, placed share", 'Tower!{c}47*IF({c}5="",1,{c}5)')
    by_layer(sheet, 10, "Chance of exhausting the cover", "Tower!{c}41", PERCENT, **KEY)

    tower = "Gross_year,Attachments,Limits,Placed_shares,Annual_deductibles,Annual_covers,Reinstatement_costs"
    models = {
        "Gross": "AGG_MODEL(Count_model,Large_claim)",
        "Ceded": f"CEDED_MODEL({tower})",
        "Net": f"NET_MODEL({tower})",
    }
    lines = [(name, f"{name}_year", f"={formula}") for name, formula in models.items()]
    parts.named_lines(book.workings, 18, "Programme", lines)
    sheet.headings("B12", ["The year", *models])
    line = partial(parts.by_model, sheet, [f"{name}_year" for name in models])
    line(13, "Mean", parts.statistic("{model}", "mean"), name="Means", **KEY)
    line(14, "Standard deviation", parts.statistic("{model}", "sd"), name="Year_sds")
    for row, n in enumerate(_PERIODS, 15):
        line(row, f"1 in {n:,}", f"AGG_QUANTILE({{model}},1-1/{n})", name=f"Year_1_in_{n}", **KEY if n == 200 else {})
    for row, n in enumerate((100, 200), 15 + len(_PERIODS)):
        tvar = f'IF(ISTEXT({{c}}13),"not finite",AGG_TVAR({{model}},1-1/{n}))'
        line(row, f"TVaR at 1 in {n}", tvar, name=f"TVaR_1_in_{n}")
    worst = 15 + _PERIODS.index(200)
    programme.capital(Panel(sheet, 12, right=True), "SUM(C9:H9)", ["C13", "D13", "E13"], [f"C{worst}", f"E{worst}"])
    book.check_model("The net", "Net_year")
    book.check_no_errors(sheet.reference("C13:E24"))
    book.check(
        "Ceded and net add up to the gross",
        f"IF(ISNUMBER(Programme!C13),{parts.agree('Programme!D13+Programme!E13', 'Programme!C13')},TRUE)",
        "The means of ceded and net do not add up to the gross.",
    )

    columns = {"Return period": ("0.0", "=10^(1+{i}/15)")}
    columns |= {name: (MONEY, f"=AGG_QUANTILE({name}_year,1-1/{{x}})") for name in ("Gross", "Net")}
    curves = parts.chart_table(book.workings, "K", "Curves", columns, 31)
    periods, gross, net = (f"={sheet.reference(f'{c}15:{c}{14 + len(_PERIODS)}')}" for c in "BCE")
    parts.place_charts(
        sheet,
        26,
        programme.curve_chart(book, "The year's claims, gross and net", *curves, shortest=10),
        parts.column_chart(book, "At each return period", periods, {"Gross": gross, "Net": net}),
    )
