"""The capital that up to twelve lines need alone and together, and each line's share of it and return on it."""

from functools import partial

from aggloss.portfolio import DEPENDENCES
from workbook_templates import parts, rules
from workbook_templates.book import Book
from workbook_templates.parts import KEY, lookup, statistic
from workbook_templates.sheet import MILLIONS, MONEY, SHARE, WORKING, Panel, Sheet

METHOD = (
    "each line is a Poisson number of lognormal claims, or any model. Capital is the TVaR or the value at risk of the "
    "year's claims, less their mean. A line's allocated capital is its own mean in those same years of the total, less "
    "its ordinary mean, so the lines add up to the whole. Return is underwriting profit over capital. Comonotonic "
    "lines are fully dependent."
)
LINES = 12
# Name, premium, expense ratio, expected claims, mean claim, its cv, and the limit on each.
SAMPLE = (
    ("Motor", 38e6, 0.24, 6000, 4400, 5, 10e6),
    ("Household", 24e6, 0.33, 4000, 3600, 3, 2e6),
    ("Property", 30e6, 0.3, 450, 40e3, 6, 15e6),
    ("Liability", 21e6, 0.28, 160, 80e3, 5, 10e6),
    ("Workers", 11e6, 0.25, 220, 33e3, 4, 5e6),
    ("Professional", 9e6, 0.27, 30, 180e3, 3.5, 10e6),
    ("Marine", 8e6, 0.3, 70, 68e3, 4, 8e6),
    ("Catastrophe", 14e6, 0.15, 0.8, 9e6, 2, 60e6),
)
TOTALS = {"Independent_model": "Independent", "Total_model": "As chosen", "Comonotonic_model": "Comonotonic"}
_INPUTS, _RESULTS, _COMPARISON, _CHARTS = 15, 30, 46, 55
_ONE, _MATRIX = "the parameter", "the matrix"
_POINTS = 31


def build(book: Book) -> None:
    page = book.front_page("Capital", METHOD)
    _assumptions(page)
    _lines(page)
    _correlations(book)
    _models(book)
    _by_line(page)
    _comparison(page)
    _charts(book, page)


def _rows(first: int, column: str) -> str:
    return f"{column}{first}:{column}{first + LINES - 1}"


def _assumptions(page: Sheet) -> None:
    book, left, right = page.book, Panel(page, 7), Panel(page, 7, right=True)
    meanings = [[name, each.meaning if each else "not used"] for name, each in DEPENDENCES.items()]
    book.add_list("Dependence_meanings", meanings)
    left.section("Dependence")
    left.wide_input("How the lines move together", "Dependence", "gumbel", rules.one_of(DEPENDENCES))
    hint = '=IFERROR(VLOOKUP(Dependence,Dependence_meanings,2,FALSE),"")'
    left.input("Its parameter", "Strength", 1.25, rules.NUMBER, "General", hint)
    left.input("Degrees of freedom", "Degrees", 4, rules.between(1, 1e6, "a number, at least 1"), "General", "for t")
    sources = rules.one_of([_ONE, _MATRIX])
    left.input("Take correlations from", "Correlations_from", _ONE, sources, hint="for gaussian and t")
    is_elliptical = 'OR($C$8="gaussian",$C$8="t")'
    is_idle = f'OR($C$8="independent",$C$8="comonotonic",AND({is_elliptical},$C$11="{_MATRIX}"))'
    for cell, unused in ("C9", is_idle), ("C10", '$C$8<>"t"'), ("C11", f"NOT({is_elliptical})"):
        page.highlight(cell, unused, **parts.UNUSED)

    right.section("Capital")
    right.input("Risk measure", "Measure", "TVaR", rules.one_of(["TVaR", "value at risk"]))
    right.input("At the probability", "Level", 0.99, rules.between(0.5, 0.9999, "50% to 99.99%"), "0.0#%")
    book.require("Dependence", "Measure", "Level")


def _lines(page: Sheet) -> None:
    page.section(f"B{_INPUTS - 2}:J{_INPUTS - 2}", "Lines")
    columns = {
        "Line": ("Line_names", rules.TEXT, "General"),
        "Premium": ("Premiums", rules.NOT_NEGATIVE, MONEY),
        "Expense ratio": ("Expense_ratios", rules.FRACTION, SHARE),
        "Claims a year": ("Claim_counts", rules.POSITIVE, "[<10]0.00;#,##0"),
        "Mean claim": ("Claim_means", rules.POSITIVE, MONEY),
        "CV of a claim": ("Claim_cvs", rules.POSITIVE, "0.00"),
        "Limit a claim": ("Claim_limits", rules.POSITIVE, MONEY),
    }
    page.headings(f"B{_INPUTS - 1}", list(columns))
    for index, (name, rule, number_format) in enumerate(columns.values()):
        values, align = [line[index] for line in SAMPLE], "right" if index else "left"
        page.inputs(_rows(_INPUTS, "BCDEFGH"[index]), values, rule, name, number_format, align=align)
    page.put(f"I{_INPUTS - 1}:J{_INPUTS - 1}", "Or any model text", "header", align="left", indent=1)
    for row in range(_INPUTS, _INPUTS + LINES):
        page.put(f"I{row}:J{row}", None, "input", align="fill")
    page.worksheet.data_validation(_rows(_INPUTS, "I"), dict(rules.TEXT))
    page.name("Line_texts", _rows(_INPUTS, "I"))
    page.highlight(f"E{_INPUTS}:H{_INPUTS + LINES - 1}", f'$I{_INPUTS}<>""', **parts.UNUSED)


def _correlations(book: Book) -> None:
    about = "The copula's correlations, if the front page takes them from here. Three or more lines are then simulated."
    sheet = book.sheet("Correlations", (1.5, 25, *[11.5] * LINES), about)
    sheet.worksheet.fit_to_pages(1, 1)
    sheet.worksheet.set_landscape()
    sheet.height(4, 40)
    sheet.put("B4", None, "header")
    columns = "CDEFGHIJKLMN"
    for index, column in enumerate(columns):
        name, row = f'={book.page.reference(f"B{_INPUTS + index}")}&""', 5 + index
        sheet.put(f"{column}4", name, "header")
        sheet.put(f"B{row}", name, "label")
        sheet.put(f"{column}{row}", 1, num_format="0.00")
        if index:
            # The sample's three casualty lines are closer to one another than to the rest.
            values = [0.5 if 3 <= other < index <= 5 else 0.25 for other in range(index)]
            cells, rule = f"C{row}:{columns[index - 1]}{row}", rules.between(-1, 1, "a correlation from -1 to 1")
            sheet.inputs(cells, values, rule, f"Correlations_{index + 1}", "0.00")
    sheet.name("Correlation_matrix", f"C5:{columns[-1]}{4 + LINES}")


def _models(book: Book) -> None:
    workings, page = book.workings, book.page
    workings.section("B4:C4", "Each line")
    workings.section("E4:F4", "With any contagion")
    workings.section("B32:C32", "Each line's claim size")
    for index in range(LINES):
        name, _, _, count, mean, cv, limit, text = (
            page.reference(f"{column}{_INPUTS + index}") for column in "BCDEFGHI"
        )
        size = f'SEV_MODEL("lognormal",{_size_cells(workings, index, mean, cv)})'
        built = f'AGG_MODEL(FREQ_MODEL("poisson",{count}),LAYER_MODEL({size},0,{limit}))'
        given, row = f"COUNT({count},{mean},{cv})", 5 + index
        workings.put(f"B{row}", f'=IF({name}="","Line {index + 1}",{name})', "plain")
        workings.put(f"C{row}", f'=IF({text}<>"",SEV_MODEL({text}),IF({given}=3,{built},""))', "plain", **WORKING)
        workings.put(f"E{row}", f'=IF(C{row}="","",B{row})', "plain")
        alone = f'=IF(AND(C{row}<>"",Dependence="contagion"),PORTFOLIO_MODEL(C{row},Dependence,Strength),C{row})'
        workings.put(f"F{row}", alone, "plain", **WORKING)
        typed = page.reference(f"C{_INPUTS + index}:H{_INPUTS + index}")
        is_whole = f'OR({workings.reference(f"C{row}")}<>"",COUNTA({typed})=0)'
        message = f"Line {index + 1} lacks its claims a year, its mean claim or its CV."
        book.check(f"Line {index + 1} is complete", is_whole, message)
    workings.name("Line_models", _rows(5, "C"))
    workings.name("Alone_models", _rows(5, "F"))

    has_matrix = f'AND(OR(Dependence="gaussian",Dependence="t"),Correlations_from="{_MATRIX}")'
    chosen = [f"PORTFOLIO_MODEL(Line_models,Dependence,{each},Degrees)" for each in ("Correlation_matrix", "Strength")]
    formulas = (
        "PORTFOLIO_MODEL(Alone_models)",
        "IF({},{},{})".format(has_matrix, *chosen),
        'PORTFOLIO_MODEL(Alone_models,"comonotonic")',
    )
    lines = [(title, name, f"={formula}") for (name, title), formula in zip(TOTALS.items(), formulas, strict=True)]
    is_simulated = f'AND(COUNT(Line_means)>2,OR(Dependence="t",{has_matrix},AND(Dependence="gaussian",Strength<0)))'
    lines.append(
        ("Simulation", "Simulation_note", f'=IF({is_simulated},{lookup("status", "AGG_CHECK(Total_model)")},"")')
    )
    parts.named_lines(workings, 18, "The total", lines)
    book.check_model("The total", "Total_model")

    workings.section("E18:F18", "Means in the bad years")
    at_risk = 'AGG_ALLOCATE(Total_model,"conditional_mean",AGG_QUANTILE(Total_model,Level))'
    workings.spill("F19", f'=IF(Measure="TVaR",AGG_ALLOCATE(Total_model,"tvar",Level),{at_risk})', [MONEY])
    workings.name("Allocation", _rows(19, "F"))


def _size_cells(workings: Sheet, index: int, mean: str, cv: str) -> str:
    """The names and values of one line's claim size."""
    top = 33 + 2 * index
    for row, (label, value) in enumerate({"mean": mean, "cv": cv}.items(), top):
        workings.put(f"B{row}", label, "plain")
        workings.put(f"C{row}", f'=IF({value}="","",{value})', "plain", **WORKING)
    return f"B{top}:C{top + 1}"


def _capital(model: str) -> str:
    return f'IF(Measure="TVaR",AGG_TVAR({model},Level),AGG_QUANTILE({model},Level))-AGG_STAT({model},"mean")'


def _by_line(page: Sheet) -> None:
    book, total = page.book, _RESULTS + LINES
    page.section(f"B{_RESULTS - 2}:J{_RESULTS - 2}", "Capital by line")
    # Each column's name, format, formula, and whether its total is a sum. Otherwise the formula serves there too.
    columns = {
        "Expected\nclaims": ("Line_means", MONEY, 'AGG_STAT({model},"mean")', True),
        "Stand-alone capital": ("Alone_capital", MONEY, _capital("{model}"), True),
        "Allocated\ncapital": (
            "Allocated_capital",
            MONEY,
            f"INDEX(Allocation,COUNT(C${_RESULTS}:C{{row}}))-C{{row}}",
            True,
        ),
        "Share of\ncapital": ("Capital_shares", SHARE, f'IF(E${total}=0,"",E{{row}}/E${total})', False),
        "Diversification benefit": ("Line_benefits", MONEY, "D{row}-E{row}", False),
        "Expected\nprofit": ("Profits", MONEY, "C{given}*(1-D{given})-C{row}", True),
        "Return on\nstand-alone": ("Alone_returns", SHARE, 'IF(D{row}>0,H{row}/D{row},"no capital")', False),
        "Return on allocated": ("Allocated_returns", SHARE, 'IF(E{row}>0,H{row}/E{row},"no capital")', False),
    }
    page.headings(f"B{_RESULTS - 1}", ["Line", *columns])
    page.height(_RESULTS - 1, 27)
    for index in range(LINES):
        page.put(f"B{_RESULTS + index}", f"={book.workings.reference(f'E{5 + index}')}", "label")
    page.put(f"B{total}", "Total", "label", **KEY)
    for column, (name, number_format, formula, is_sum) in zip("CDEFGHIJ", columns.values(), strict=True):
        for index, row in enumerate(range(_RESULTS, total)):
            own = formula.format(model=book.workings.reference(f"F{5 + index}"), row=row, given=_INPUTS + index)
            page.put(f"{column}{row}", f'=IF($B{row}="","",{own})', num_format=number_format)
        whole = f"SUM({name})" if is_sum else formula.format(row=total)
        page.put(f"{column}{total}", f"={whole}", num_format=number_format, **KEY)
        page.name(name, _rows(_RESULTS, column))
    book.check_no_errors(page.reference(f"C{_RESULTS}:J{total}"))


def _comparison(page: Sheet) -> None:
    book, top, total = page.book, _COMPARISON, _RESULTS + LINES
    line = partial(parts.by_model, page, TOTALS)
    page.section(f"B{top - 2}:E{top - 2}", "What the dependence is worth")
    page.headings(f"B{top - 1}", ["", *TOTALS.values()])
    line(top, "Standard deviation", statistic("{model}", "sd"), name="Total_sds")
    line(top + 1, "Value at risk", "AGG_QUANTILE({model},Level)", name="Values_at_risk")
    line(top + 2, "TVaR", "AGG_TVAR({model},Level)", name="Total_tvars")
    line(top + 3, "Capital", _capital("{model}"), name="Total_capital", **KEY)
    line(top + 4, "Diversification benefit", f"ROUND($D{total}-{{c}}{top + 3},4)", name="Benefits")
    line(top + 5, "As a share of stand-alone", f'IF($D{total}>0,{{c}}{top + 4}/$D{total},"")', SHARE)
    returns = f'IF({{c}}{top + 3}>0,$H{total}/{{c}}{top + 3},"no capital")'
    line(top + 6, "Return on capital", returns, SHARE, "Returns", **KEY)
    page.put(f"G{top - 1}:J{top + 6}", "=Simulation_note", "note", valign="top", text_wrap=True)

    book.check_no_errors(page.reference(f"C{top + 1}:E{top + 6}"))
    adds_up = parts.agree("SUM(Allocated_capital)", page.reference(f"D{top + 3}"))
    book.check("The lines' capital adds up", adds_up, "The allocated capital does not add up to the whole.")


def _charts(book: Book, page: Sheet) -> None:
    # Evenly spaced in the logarithm, from 2 to 1,000 years.
    columns = {"Return period": ("#,##0.0", f"=2*500^({{i}}/{_POINTS - 1})")}
    columns |= {title: (MONEY, f"=AGG_QUANTILE({model},1-1/{{x}})") for model, title in TOTALS.items()}
    x, *curves = parts.chart_table(book.workings, "H", "Total claims by return period", columns, _POINTS)
    names, alone, allocated = (f"={page.reference(_rows(_RESULTS, column))}" for column in "BDE")
    x_axis = {"name": "Return period in years", "num_format": "#,##0", "log_base": 10, "min": 1, "max": 1000}
    parts.place_charts(
        page,
        _CHARTS - 1,
        parts.column_chart(book, "Capital by line", names, {"Stand-alone": alone, "Allocated": allocated}),
        parts.line_chart(
            book, "Total claims", x_axis, {"num_format": MILLIONS}, x, dict(zip(TOTALS.values(), curves, strict=True))
        ),
    )
