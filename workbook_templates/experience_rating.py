"""From a listing of claims to the price of a layer, beside its burning cost."""

import aggloss
from aggloss import pricing
from workbook_templates import parts, rules
from workbook_templates.book import Book
from workbook_templates.parts import KEY, across, lookup
from workbook_templates.sheet import MONEY, SHARE, Panel, Sheet
from xlwings_udfs.sheets.style import GREY, PERCENT, RED, dots

METHOD = (
    "each claim on the Listing sheet is developed and trended to the treaty year. The excesses over the threshold "
    "give the size, and the yearly counts, against exposure, give the count, both by maximum likelihood. The burning "
    "cost scales each past year to the treaty year's exposure, applies the layer's terms, and averages the years by "
    "exposure."
)
INTERVAL = (
    "The range that the claim sizes support within this family, by profile likelihood. The count is taken as known: "
    "its error comes on top, as does the choice of family."
)
CREDIBILITY = (
    "Bühlmann's credibility weighs each answer by the other's variance. The model says how much one year's loss "
    "varies, so K = (its variance / its mean) / (standard error² x the exposure cost). Years count by their exposure. "
    "A remote layer varies much, and leans on the exposure rate."
)
SIZE_FAMILIES = ("single_pareto", "pareto", "lognormal", "weibull", "gamma", "exponential", "loglogistic", "burr")
COUNT_FAMILIES = ("poisson", "negative_binomial", "generalized_poisson", "poisson_inverse_gaussian")

YEARS = range(17, 37)
# The listing has formulas down to the first of these rows, and is read down to the second.
FILLED, LAST = 5_005, 50_005
NO_YEAR, NO_AMOUNT = "year not in table", "not an amount"
_POINTS = 40

_SAMPLE_YEARS = range(2014, 2026)
_SAMPLE_COUNTS = (5, 11, 4, 9, 15, 7, 6, 17, 10, 8, 16, 7)


def build(book: Book) -> None:
    page = book.front_page("Rating", METHOD)
    listing = book.sheet(
        "Listing", (1.5, 16, 10, 15, 2, 17, 15, 15), "Clear the yellow columns, and paste values into them."
    )
    terms = _inputs(page)
    _listing(listing)
    _years(page)
    _fits(book, terms)
    _results(page)
    _interval(book)
    _credibility(book)
    book.check_no_errors(page.reference("C39:J57"))
    _charts(book, page)


def _inputs(page: Sheet) -> str:
    left, right = Panel(page, 7), Panel(page, 7, right=True)
    left.section("Basis")
    left.input("Treaty year", "Treaty_year", 2027, rules.YEAR, "0")
    left.input("Its exposure", "Treaty_exposure", 60_000_000, rules.POSITIVE, hint="such as subject premium")
    left.input("Claim inflation", "Inflation", 0.04, rules.between(-0.5, 1, "-50% to 100%"), SHARE, "a year")
    left.input(
        "Reporting threshold", "Reported_above", 150_000, rules.NOT_NEGATIVE, hint="of the listing, before trend"
    )
    left.input("Threshold of the fit", "Threshold", 260_000, rules.POSITIVE, hint="at the treaty year's level")
    left.input("Weight on the burning cost", "Burn_weight", 0.3, rules.FRACTION, "0%", "the rest is on the model")
    page.book.require("Treaty_year", "Treaty_exposure", "Inflation", "Reported_above", "Threshold", "Burn_weight")
    return parts.layer_terms(right, 4_000_000, 1_000_000, 2)


def _sample() -> list[tuple[str, int, float]]:
    """Made-up claims above the reporting threshold."""
    years = [year for year, count in zip(_SAMPLE_YEARS, _SAMPLE_COUNTS, strict=True) for _ in range(count)]
    amounts = pricing.simulate(aggloss.parse("shifted(pareto(2.2, 250000), 150000)"), len(years), seed=11)
    return [(f"Sample {n}", year, round(amounts[n - 1], -2)) for n, year in enumerate(years, 1)]


def _listing(sheet: Sheet) -> None:
    note = f"One ground-up claim a row, in any order. The sample is made up. Past row {FILLED:,}, copy F:H down."
    sheet.put("B3", note, "subtitle", italic=True, font_size=9)
    sheet.headings("B5", ["Claim", "Year", "Amount"])
    sheet.headings("F5", ["At the treaty year's level", "For the fit", "In the layer"])
    sheet.height(5, 27)
    references, years, amounts = zip(*_sample(), strict=True)
    sheet.inputs(f"B6:B{FILLED}", references, rules.TEXT, "Listing_claims", "General", down_to=LAST, align="left")
    sheet.inputs(f"C6:C{FILLED}", years, rules.YEAR, "Listing_years", "0", down_to=LAST)
    sheet.inputs(f"D6:D{FILLED}", amounts, rules.NOT_NEGATIVE, "Listing_amounts", down_to=LAST)
    for row in range(6, FILLED + 1):
        trended = (
            f'IF(ISNUMBER(C{row}),IFERROR(D{row}*INDEX(Size_factors,MATCH(C{row},Years,0)),"{NO_YEAR}"),"{NO_YEAR}")'
        )
        formulas = {
            "F": f'=IF(C{row}&D{row}="","",IF(ISNUMBER(D{row}),{trended},"{NO_AMOUNT}"))',
            "G": f'=IF(N(F{row})>Threshold,F{row}-Fit_origin,"")',
            "H": f'=IF(ISNUMBER(F{row}),MEDIAN(0,F{row}-Attachment,Layer_limit),"")',
        }
        for column, formula in formulas.items():
            sheet.put(f"{column}{row}", formula, "plain", num_format=MONEY, align="right")
    for column, name in ("F", "Trended_claims"), ("G", "Claims_to_fit"), ("H", "Layer_losses"):
        sheet.name(name, f"{column}6:{column}{LAST}")
    sheet.highlight(f"F6:F{LAST}", "ISTEXT(F6)", font_color=RED, bold=True)
    pasted_over = f"Listing!D6<>{amounts[0]:.0f},Listing!D7<>{amounts[1]:.0f}"
    end = 5 + len(amounts)
    sheet.book.check(
        "No sample claim is left under a shorter listing",
        f'NOT(AND({pasted_over},Listing!B{end}="{references[-1]}",Listing!D{end}={amounts[-1]:.0f}))',
        "Claims of the sample are left below yours on the Listing sheet. Clear them.",
    )
    sheet.worksheet.freeze_panes(5, 0)
    # Left to itself, Excel would print a hundred pages of empty rows.
    sheet.print_on_one_page("A1:H60")
    sheet.worksheet.set_header("&R&8The first rows of the listing")


def _years(page: Sheet) -> None:
    page.section("B15:J15", "Years of experience")
    titles = [
        "Year",
        "Exposure, on-level",
        "Development of sizes",
        "Development of the count",
        "Size factor, with trend",
    ]
    titles += ["Claims above the threshold", "Loss in the layer", "At the treaty's exposure", "After aggregate terms"]
    page.headings("B16", titles)
    page.height(16, 27)
    first, last = YEARS[0], YEARS[-1]
    exposures = [round(41e6 * 1.03**n, -5) for n in range(len(_SAMPLE_YEARS))]
    page.inputs(f"B{first}:B{last}", _SAMPLE_YEARS, rules.YEAR, "Years", "0", align="left")
    page.inputs(f"C{first}:C{last}", exposures, rules.POSITIVE, "Exposures")
    page.inputs(f"D{first}:D{last}", [1] * 8 + [1.01, 1.03, 1.06, 1.12], rules.POSITIVE, "Size_development", "0.000")
    page.inputs(f"E{first}:E{last}", [1] * 8 + [1.02, 1.05, 1.15, 1.4], rules.POSITIVE, "Count_development", "0.000")

    workings = page.book.workings
    parts.table_head(workings, "H", "Years", ["Year", "Reported share of the treaty's exposure", "Times given"])
    for place, row in enumerate(YEARS, 6):
        year, exposure, development = (page.reference(f"{column}{row}") for column in "BCE")
        share = f'{exposure}/IF({development}="",1,{development})/Treaty_exposure'
        for column, formula, number_format in (
            ("H", year, "0"),
            ("I", share, "0.000"),
            ("J", f"COUNTIF(Years,{year})", "0"),
        ):
            workings.put(f"{column}{place}", f'=IF({year}="","",{formula})', "plain", num_format=number_format)
        for column, formula, number_format in (
            ("F", f'IF(D{row}="",1,D{row})*(1+Inflation)^(Treaty_year-B{row})', "0.000"),
            ("G", f'COUNTIFS(Listing_years,B{row},Claims_to_fit,">0")', "0"),
            ("H", f"SUMIF(Listing_years,B{row},Layer_losses)", MONEY),
            ("I", f"H{row}/{workings.reference(f'I{place}')}", MONEY),
            ("J", f"MIN(MAX(I{row}-Annual_deductible,0),Annual_cover)", MONEY),
        ):
            page.put(f"{column}{row}", f'=IF(B{row}="","",{formula})', num_format=number_format)
    for column, name in ("F", "Size_factors"), ("G", "Yearly_counts"), ("I", "Scaled_losses"), ("J", "Ceded_losses"):
        page.name(name, f"{column}{first}:{column}{last}")
    workings.name("Year_repeats", f"J6:J{5 + len(YEARS)}")
    workings.name("Exposure_shares", f"I6:I{5 + len(YEARS)}")


def _fits(book: Book, terms: str) -> None:
    workings = book.workings
    # The single Pareto starts at the threshold. Every other family starts at 0, and so describes the excess over it.
    is_single = 'Size_family="single_pareto"'
    cover = 'MIN(IF(Annual_limit="",1E+300,Annual_limit),IF(Reinstatements="",1E+300,(1+Reinstatements)*Layer_limit))'
    size = f'IF({is_single},{lookup("model", "Size_fit")},SEV_MODEL("shifted",Size_fit,Threshold))'
    parts.named_lines(
        workings,
        4,
        "Terms",
        [
            ("Claims are fitted from", "Fit_origin", f"=IF({is_single},0,Threshold)"),
            ("Annual cover", "Annual_cover", f"={cover}"),
        ],
    )
    workings.block("B8", "Size fit", "=SEV_FIT(Claims_to_fit,Size_family,Threshold-Fit_origin)", "Size_fit", 22)
    workings.block("B32", "Layer", f"=LAYER_PRICE(Count_model,Size_model,{terms})", "Layer_block", 12)
    workings.block("E8", "Count fit", '=FREQ_FIT(Yearly_counts,Count_family,"",Exposure_shares)', "Count_fit", 22)

    page = book.page
    left, right = Panel(page, 38), Panel(page, 38, right=True)
    for panel, kind, title, families, family in (
        (left, "Count", "Claims a year above the threshold", COUNT_FAMILIES, "poisson"),
        (right, "Size", "Size above the threshold", SIZE_FAMILIES, "pareto"),
    ):
        panel.section(title)
        panel.wide_input("Family", f"{kind}_family", family, rules.one_of(families))
        panel.result("AIC", f"{kind}_aic", f"={lookup('aic', f'{kind}_fit')}", "#,##0.0", "the lower, the better")
    left.result("Mean", "Count_mean", '=AGG_STAT(Count_fit,"mean")', "0.000", "in the treaty year")
    right.result(
        "Anderson-Darling statistic", "Size_ad", f"={lookup('ad', 'Size_fit')}", "0.000", "the lower, the better"
    )
    left.model("Count_model", f"={lookup('model', 'Count_fit')}")
    right.model("Size_model", f"={size}")

    book.check(
        "Each year has an exposure, and is given once",
        f"AND({parts.filled_alike('Years', 'Exposures')},MAX(Year_repeats)=1)",
        "A year is given twice, or lacks its exposure, or an exposure lacks its year.",
    )
    for subject, problem in ("Every claim has an amount", NO_AMOUNT), ("Every claim's year is in the table", NO_YEAR):
        message = f'="Row "&(5+MATCH("{problem}",Trended_claims,0))&" of the listing is left out: {problem}."'
        book.check(subject, f'COUNTIF(Trended_claims,"{problem}")=0', message)
    book.check(
        "Every claim of the listing is used",
        "AND(COUNT(Trended_claims)=COUNT(Listing!D:D),SUM(Yearly_counts)=COUNT(Claims_to_fit))",
        "The listing runs past its formulas, or one of them is overwritten. Copy columns F to H down.",
    )
    book.check(
        "The threshold is above the trended reporting threshold",
        "Threshold>=Reported_above*MAX(Size_factors)",
        '="Early years miss claims at the threshold. Raise it to at least "'
        '&FIXED(Reported_above*MAX(Size_factors),0)&"."',
    )
    book.check(
        "The layer attaches at or above the threshold",
        "Attachment>=Threshold",
        "The layer attaches below the threshold, so the model leaves out the smaller claims.",
    )
    book.check(
        "At least 10 claims are fitted", "COUNT(Claims_to_fit)>=10", "Fewer than 10 claims exceed the threshold."
    )
    book.check_fit("The count fit", "Count_model", "This count family has no best fit. Try poisson.", "E9")
    book.check_fit("The size fit", "Size_model", "This size family has no best fit. Try another.", "B9")


def _results(page: Sheet) -> None:
    def average(losses: str) -> str:
        return f"=SUMPRODUCT({losses},Exposure_shares)/SUM(Exposure_shares)"

    page.section("B43:E43", "Cost of the layer in the treaty year")
    page.headings("B44", ["", "Burning cost", "Fitted model", "Blend"])
    claims = '=COUNTIF(Layer_losses,">0")/SUM(Exposure_shares)'
    gross = "=Count_mean*LAYER_EXCESS(Size_model,Attachment,Layer_limit)"
    for row, label, burn, model, number_format, look in (
        (45, "Claims reaching the layer", claims, "=Layer_claims", "0.000", {}),
        (46, "Loss before aggregate terms", average("Scaled_losses"), gross, MONEY, {}),
        (47, "Expected loss", average("Ceded_losses"), "=Expected_loss", MONEY, KEY),
    ):
        across(page, row, label, [burn, model, f"=Burn_weight*C{row}+(1-Burn_weight)*D{row}"], number_format, **look)
    across(page, 48, "As a rate on the exposure", [f"={c}47/Treaty_exposure" for c in "CDE"], "0.000%")
    across(page, 49, "As a share of the limit", [f"={c}47/Layer_limit" for c in "CDE"], PERCENT)
    page.put(
        "B50:E50",
        "Where few claims have reached the top of the layer, the burning cost tends to fall short.",
        "plain",
        font_size=9,
        font_color=GREY,
    )
    page.name("Model_before_terms", "D46")
    page.name("Burning_cost", "C47")
    page.name("Blended_cost", "E47")
    parts.layer_results(Panel(page, 43, right=True), "The layer under the fitted model", "Layer_block")


def _interval(book: Book) -> None:
    layer = "MAX(Attachment-Fit_origin,0),Layer_limit,Interval_level"
    fitted = f"=SEV_FIT_INTERVAL(Claims_to_fit,Size_family,{layer},Threshold-Fit_origin)"
    book.workings.block("E32", "Interval, per claim", fitted, "Interval_block", 12)
    panel = Panel(book.page, 52)
    panel.section("How sure the fitted loss is, before aggregate terms")
    panel.input("Confidence level", "Interval_level", 0.9, rules.between(0.5, 0.999, "50% to 99.9%"), SHARE)
    for label, end in ("Low", "low"), ("Estimate", "estimate"), ("High", "high"):
        panel.result(label, f"Interval_{end}", f"=Count_mean*{lookup(end, 'Interval_block')}")
    panel.result(
        "Error of the count", "Count_error", "=(Count_dispersion/SUM(Yearly_counts))^0.5", SHARE, "one standard error"
    )
    dispersion = [("Count's variance / mean", "Count_dispersion", '=AGG_STAT(Count_fit,"variance")/Count_mean')]
    parts.named_lines(book.workings, 46, "Count", dispersion, column="E")
    _explain(book.page, "B58:E59", INTERVAL)
    book.require("Interval_level")
    book.check_fit("The interval", "Interval_low", "The claims give this family no interval. Try a simpler one.", "E33")


def _credibility(book: Book) -> None:
    def if_blended(formula: str, otherwise: str = '""') -> str:
        return f'=IF(Exposure_rate="",{otherwise},{formula})'

    panel = Panel(book.page, 52, right=True)
    panel.section("Blend with an exposure rate")
    panel.input("Exposure rate", "Exposure_rate", 0.02, rules.POSITIVE, "0.000%", "on the exposure; blank for none")
    panel.input("Its standard error", "Exposure_error", 0.3, rules.POSITIVE, "0%", "as a share of that rate")
    needed = "IF(Expected_loss>0,Layer_sd^2/Expected_loss,Layer_limit)/(Exposure_error^2*Exposure_rate*Treaty_exposure)"
    years = '=FIXED(SUM(Exposure_shares),1)&" years, n, are observed"'
    panel.result("Years for half weight, K", "Credibility_years", if_blended(needed), "0.0", years)
    weight = "SUM(Exposure_shares)/(SUM(Exposure_shares)+Credibility_years)"
    panel.result("Credibility of the experience", "Credibility", if_blended(weight, "1"), SHARE, "n / (n + K)")
    cost = if_blended("Credibility*Blended_cost+(1-Credibility)*Exposure_rate*Treaty_exposure", "Blended_cost")
    panel.result("Expected loss, with exposure", "Credible_cost", cost, hint="after aggregate terms", **KEY)
    _explain(book.page, "F58:J59", CREDIBILITY, indent=2)
    book.check(
        "An exposure rate has its standard error",
        'OR(Exposure_rate="",Exposure_error<>"")',
        "The exposure rate needs its standard error. Give one, or clear the rate.",
    )


def _explain(page: Sheet, cells: str, text: str, indent: int = 0) -> None:
    page.put(cells, text, "note", align="left", indent=indent)
    page.height(58, 27)
    page.height(59, 27)


def _charts(book: Book, page: Sheet) -> None:
    top = "MAX(MAX(Trended_claims),Attachment+Layer_limit)"
    parts.named_lines(book.workings, 4, "Chart", [("Largest amount", "Chart_top", f"={top}")], column="E")
    amount, fitted, claim, observed = parts.chart_table(
        book.workings,
        "L",
        "Chart",
        {
            "Amount": (MONEY, f"=Threshold*(Chart_top/Threshold)^({{i}}/{_POINTS - 1})"),
            "Model: claims a year above": ("0.0000", '=MAX(Count_mean*AGG_PROB(Size_model,{x},">"),0.001)'),
            "Claim": (MONEY, f"=LARGE(Trended_claims,ROUND(COUNT(Claims_to_fit)^({{i}}/{_POINTS - 1}),0))"),
            "Listing: claims a year above": (
                "0.0000",
                f"=ROUND(COUNT(Claims_to_fit)^({{i}}/{_POINTS - 1}),0)/SUM(Exposure_shares)",
            ),
        },
        _POINTS,
    )
    y_axis = {"num_format": "General", "log_base": 10}
    fit = parts.line_chart(
        book,
        "Claims a year above an amount",
        {"name": "Trended claim"},
        y_axis,
        amount,
        {"Fitted model": fitted},
        legend=True,
    )
    fit.add_series({"name": "Listing", "categories": claim, "values": observed} | dots(1))
    first, last = YEARS[0], YEARS[-1]
    years, losses = (f"={page.reference(f'{column}{first}:{column}{last}')}" for column in "BJ")
    title = "Each year's loss to the layer, as if in the treaty year"
    parts.place_charts(page, 61, parts.column_chart(book, title, years, {"Loss": losses}), fit)
