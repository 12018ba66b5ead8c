"""From an event loss table to occurrence and aggregate curves, gross and net, and the price of each layer."""

from typing import Any

import numpy as np

from workbook_templates import parts, programme, rules
from workbook_templates.book import Book
from workbook_templates.parts import KEY
from workbook_templates.programme import LAYERS, by_layer
from workbook_templates.sheet import MONEY, SHARE, Panel, Sheet
from xlwings_udfs.sheets.style import PERCENT

METHOD = (
    "events are Poisson, and the loss of one is a beta with its mean and sd. Each layer's annual terms and paid "
    "reinstatements apply to its own total, and the curves are exact, with no simulation. The net of the largest event "
    "is before annual terms and reinstatement premiums. Prices are for 100%, and the net is for the placed shares."
)
MOST_EVENTS = 100_000
_SAMPLE = 200
# The longest table's model spills over fewer cells than this.
_PIECES = 300
_PERIODS = (2, 5, 10, 25, 50, 100, 200, 250, 500, 1000)
# The rows of the terms, and the first of the prices and of the return periods.
LIMIT, ATTACHMENT, DEDUCTIBLE, REINSTATEMENTS, RATE, PLACED = range(18, 24)
PRICES, CURVES = 26, 42


def build(book: Book) -> None:
    page = book.front_page("Programme", METHOD)
    _events(book)
    _summary(page)
    _terms(page)
    _models(book)
    _prices(page)
    _curves(book, page)
    _checks(book, page)


def _events(book: Book) -> None:
    about = f"Paste up to {MOST_EVENTS:,} events over the sample, as values, and clear any of it that is left."
    sheet = book.sheet("Events", (1.5, 14, 14, 18, 18, 18, 3, 40), about)
    sheet.put(
        "B3", "The sd and the exposure may be blank. Where the sd comes in two parts, give their sum.", "subtitle"
    )
    sheet.headings("B5", ["Event", "Rate a year", "Mean loss", "Its sd", "Exposure"])
    random = np.random.default_rng(13)
    means = np.sort(np.round(np.exp(random.uniform(12.5, 19, _SAMPLE)), -3))[::-1]
    rates = np.round(0.009 * (means / 1e6) ** -0.85 * random.lognormal(0, 0.4, _SAMPLE), 6)
    sds = np.round(means * random.uniform(0.4, 0.8, _SAMPLE), -3)
    exposures = np.round(means * random.uniform(8, 20, _SAMPLE), -5)
    columns: list[tuple[str, list[Any], rules.Rule, str]] = [
        ("Event_names", [f"E{n:04}" for n in range(1, _SAMPLE + 1)], rules.TEXT, "General"),
        ("Event_rates", rates.tolist(), rules.NOT_NEGATIVE, "0.000000"),
        ("Event_means", means.tolist(), rules.NOT_NEGATIVE, MONEY),
        ("Event_sds", sds.tolist(), rules.NOT_NEGATIVE, MONEY),
        ("Event_exposures", exposures.tolist(), rules.NOT_NEGATIVE, MONEY),
    ]
    for column, (name, values, rule, number_format) in zip("BCDEF", columns, strict=True):
        align = "left" if column == "B" else "right"
        sheet.inputs(f"{column}6:{column}{5 + _SAMPLE}", values, rule, name, number_format, 5 + MOST_EVENTS, align)
    sheet.worksheet.freeze_panes(5, 0)
    sheet.print_on_one_page("A1:F55")
    sheet.worksheet.set_header("&R&8The first rows of the table")
    # Pasting a shorter table, or one with fewer columns, leaves the end of the sample in place.
    left = [
        f"Events!{c}{5 + _SAMPLE}={values[-1]:.15g}" for c, (_, values, _, _) in zip("DEF", columns[2:], strict=True)
    ]
    book.check(
        "Nothing of the sample is left beside your events",
        f"OR(Events!D6={means[0]:.15g},NOT(OR({','.join(left)})))",
        "Part of the sample is left under or beside your events. Clear it on the Events sheet.",
    )
    book.check(
        "The rates are numbers of events a year",
        'COUNTIF(Event_rates,">1")<=COUNT(Event_rates)/2',
        "Most rates are above 1 a year. If they are return periods, give 1 over each.",
    )
    book.check(
        "The table is no longer than the rows that are read",
        f"COUNTA(Events!C{6 + MOST_EVENTS}:D{6 + MOST_EVENTS})=0",
        f"The table has more than {MOST_EVENTS:,} events, and the rest are left out.",
    )


def _summary(page: Sheet) -> None:
    left, right = Panel(page, 7), Panel(page, 7, right=True)
    left.section("The event loss table")
    left.result("Events", "Event_count", "=COUNT(Event_rates)", hint="on the Events sheet")
    left.result("Events a year", "Events_a_year", "=SUM(Event_rates)", "0.000")
    left.result("Average annual loss", "Average_annual_loss", '=AGG_STAT(Gross_year,"mean")', **KEY)
    left.section("Loading")
    parts.choose_principle(left, "sd", 0.15)
    left.input("Brokerage and expenses", "Expenses", 0.12, rules.FRACTION, SHARE, "of all premium")
    worst = [f"AGG_QUANTILE({model}_year,0.995)" for model in ("Gross", "Net")]
    means = [f"E{CURVES - 2}", 'AGG_STAT(Ceded_year,"mean")', f"F{CURVES - 2}"]
    programme.capital(right, f"I{PRICES + 9}", means, worst)


def _terms(page: Sheet) -> None:
    page.section(f"B{LIMIT - 2}:J{LIMIT - 2}", "Terms")
    page.headings(f"B{LIMIT - 1}", ["", *(f"Layer {number}" for number in range(1, len(LAYERS) + 1))])
    lines: list[tuple[str, str, list[Any], rules.Rule, str, str]] = [
        ("Limit", "Limits", [15e6, 25e6, 50e6], rules.POSITIVE, MONEY, "each event; blank: no layer"),
        ("Attachment", "Attachments", [10e6, 25e6, 50e6], rules.NOT_NEGATIVE, MONEY, "each event"),
        ("Aggregate deductible", "Annual_deductibles", [], rules.NOT_NEGATIVE, MONEY, "blank for none"),
        ("Reinstatements", "Reinstatements", [2, 1, 1], rules.whole(0, 1000), "0", "blank for unlimited"),
        ("Reinstatement rate", "Reinstatement_rates", [1, 1, 1], rules.RATE, "0%", "blank for free"),
        ("Placed share", "Placed_shares", [0.9, 1, 1], rules.FRACTION, SHARE, "blank for 100%"),
    ]
    for row, (label, name, values, rule, number_format, hint) in enumerate(lines, LIMIT):
        page.put(f"B{row}", label, "plain")
        page.inputs(f"C{row}:H{row}", values, rule, name, number_format)
        Panel(page, row, right=True).hint(hint)


def _models(book: Book) -> None:
    """Each is a block of one row, whose text spills on down if the table is long."""
    sheet = book.sheet("Models", (1.5, *[8, 22] * (4 + len(LAYERS))), "The model text behind the front page.")
    tower = "Gross_year,Attachments,Limits,Placed_shares,Annual_deductibles,Annual_covers,Reinstatement_costs"
    models = {
        "Gross": "ELT_MODEL(Event_rates,Event_means,Event_sds,Event_exposures)",
        "Largest": "LARGEST_MODEL(Gross_year)",
        "Ceded": f"CEDED_MODEL({tower})",
        "Net": f"NET_MODEL({tower})",
    }
    for n, column in enumerate(LAYERS, 1):
        limit, attachment, deductible, cover = (
            f"Programme!{column}{row}" for row in (LIMIT, ATTACHMENT, DEDUCTIBLE, PRICES)
        )
        models[f"Layer_{n}"] = f'IF({limit}="","",CEDED_MODEL(Gross_year,{attachment},{limit},1,{deductible},{cover}))'
    for place, (name, formula) in enumerate(models.items()):
        label, text = (chr(ord("B") + 2 * place + offset) for offset in (0, 1))
        sheet.section(f"{label}4:{text}4", name.replace("_", " "))
        sheet.put(f"{label}5", "model", "plain", valign="top")
        sheet.spill(f"{text}5", f"={formula}", ["General"], text_wrap=True, valign="top")
        sheet.name(f"{name}_year", f"{label}5:{text}{4 + _PIECES}")
        sheet.name(f"{name}_text", f"{text}5")
    for row in range(5, 5 + _PIECES):
        sheet.height(row, 40)
    sheet.print_on_one_page("A1:U8")
    book.check_model("The event loss table", "Gross_text")


def _prices(page: Sheet) -> None:
    def line(offset: int, label: str, formula: str, *formats: str, tower: str = "", **look: Any) -> None:
        row = PRICES + offset
        by_layer(page, row, label, formula, *formats, **look)
        total = f"=SUM(C{row}:H{row})" if tower == "sum" else tower
        page.put(f"I{row}", total, num_format=formats[0] if formats else MONEY, **look)

    model, limit = "Layer_{n}_year", f"{{c}}{LIMIT}"
    cover, loss, _, _, _, restored, in_all, premium, _, _, on_line = (f"{{c}}{PRICES + offset}" for offset in range(11))
    number, rate, placed = (f"{{c}}{row}" for row in (REINSTATEMENTS, RATE, PLACED))
    page.headings(f"B{PRICES - 1}", ["Price", *programme.layer_titles(), "Tower"])
    line(0, "Annual cover", f'IF({number}="","unlimited",{limit}*(1+{number}))', MONEY, "Annual_covers")
    line(1, "Expected loss", f'AGG_STAT({model},"mean")', MONEY, "Expected_losses", tower="sum", **KEY)
    line(2, "Standard deviation", f'AGG_STAT({model},"sd")')
    line(3, "Chance of attaching", f'AGG_PROB({model},0,">")', PERCENT, "Chances_attach")
    exhausted = f'IF({number}="",0,AGG_PROB({model},{cover},">="))'
    line(4, "Chance of exhausting the cover", exhausted, "0.0000%", "Chances_exhaust")
    limits = f'IF({number}="",{loss},IF({number}=0,0,LAYER_EXCESS({model},0,{cover}-{limit})))/{limit}'
    line(5, "Limits reinstated, a year", limits, "0.0000")
    line(6, "Expected premium in all", f"AGG_PREMIUM({model},Principle,Risk_parameter)/(1-Expenses)", tower="sum")
    line(7, "Up-front premium", f"{in_all}/(1+N({rate})*{restored})", MONEY, "Premiums", tower="sum", **KEY)
    cost = programme.as_cost(f"N({rate})*{premium}", limit)
    line(8, "Cost of one reinstatement", cost, MONEY, "Reinstatement_costs")
    line(9, "Up-front premium, placed share", f'{premium}*IF({placed}="",1,{placed})', tower="sum")
    line(10, "Rate on line", f"{premium}/{limit}", PERCENT, "Rates_on_line", tower=f"=I{PRICES + 7}/SUM(Limits)", **KEY)
    line(11, "Payback, in years", f'IF({on_line}>0,1/{on_line},"never")', "0.0", "Paybacks")


def _curves(book: Book, page: Sheet) -> None:
    first, last = CURVES + 1, CURVES + len(_PERIODS)
    titles = ["Largest event, gross", "Largest event, net", "Year, gross", "Year, net"]
    page.headings(f"B{CURVES - 3}", ["Curves", *titles, "TVaR, gross", "TVaR, net"])
    page.height(CURVES - 3, 30)
    for row, label, statistic in (CURVES - 2, "Mean", "mean"), (CURVES - 1, "Standard deviation", "sd"):
        figures = [f'=AGG_STAT({model}_year,"{statistic}")' for model in ("Gross", "Net")]
        parts.across(page, row, label, ["", "", *figures, "", ""])
    page.put(f"B{CURVES}", "At a return period of", "label")
    page.inputs(
        f"B{first}:B{last}", _PERIODS, rules.between(1.01, 1e6, "1.01 years or more"), "Return_periods", '#,##0" years"'
    )
    asked = {"C": "AGG_QUANTILE(Largest", "E": "AGG_QUANTILE(Gross", "F": "AGG_QUANTILE(Net"}
    for row in range(first, last + 1):
        ceded = f"(C{row}>Attachments)*(C{row}-Attachments)-(C{row}>Attachments+Limits)*(C{row}-Attachments-Limits)"
        formulas = {
            column: f"{question}_year,1-1/B{row})"
            for column, question in (asked | {"G": "AGG_TVAR(Gross", "H": "AGG_TVAR(Net"}).items()
        }
        formulas["D"] = f'C{row}-SUMPRODUCT(({ceded})*(Placed_shares+(Placed_shares="")))'
        for column, formula in formulas.items():
            page.put(f"{column}{row}", f"={formula}", num_format=MONEY)
    for column, name in zip("CDEF", ("OEP_gross", "OEP_net", "AEP_gross", "AEP_net"), strict=True):
        page.name(name, f"{column}{first}:{column}{last}")
    years, *curves = (f"={page.reference(f'{column}{first}:{column}{last}')}" for column in "BCDEF")
    parts.place_charts(
        page,
        last + 2,
        programme.curve_chart(book, "The largest event of the year (OEP)", years, *curves[:2]),
        programme.curve_chart(book, "The year's total (AEP)", years, *curves[2:]),
    )


def _checks(book: Book, page: Sheet) -> None:
    book.check("Brokerage and expenses are below 100%", "Expenses<1", "Brokerage and expenses take all the premium.")
    book.check(
        "Each layer has a limit and an attachment",
        parts.filled_alike("Limits", "Attachments"),
        "A layer lacks its limit or its attachment.",
    )
    book.check_model("The net", "Net_text")
    book.check(
        "Every return period is filled in", f"COUNT(Return_periods)={len(_PERIODS)}", "A return period is blank."
    )
    book.check_no_errors(page.reference(f"C{PRICES}:I{CURVES + len(_PERIODS)}"))
    book.check(
        "The average annual loss is that of the rows",
        parts.agree("Average_annual_loss", "SUMPRODUCT(Event_rates,Event_means)"),
        "The average annual loss is not the sum of rate times mean. Look for numbers stored as text.",
    )
