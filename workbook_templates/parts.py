"""The pieces that several templates share: a choice of family, a premium principle, tables and charts."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

from aggloss import FAMILIES, pricing
from aggloss.distributions.parameters import Parameter
from workbook_templates import rules
from workbook_templates.book import PAGE_PIXELS, Book
from workbook_templates.sheet import ANY_SIZE, MILLIONS, MONEY, WORKING, Panel, Sheet
from xlwings_udfs.sheets.style import PALE, PERCENT, SERIES, line

CHART_SIZE = (PAGE_PIXELS // 2 - 4, 280)
KEY: dict[str, Any] = {"bold": True, "bg_color": PALE}
UNUSED: dict[str, Any] = {"bg_color": "#F2F2F2", "font_color": "#A6A6A6"}
_PARAMETERS = 4
_GIVEN_BY = ("moments", "parameters")


def lookup(label: str, block: str) -> str:
    return f'VLOOKUP("{label}",{block},2,FALSE)'


def agree(first: str, second: str, tolerance: str = "0.00001") -> str:
    return f"ABS({first}-({second}))<={tolerance}*ABS({second})"


def filled_alike(first: str, second: str) -> str:
    """Whether two ranges hold only numbers, in the same places."""
    unpaired = f'SUMPRODUCT(({first}<>"")*({second}="")+({first}="")*({second}<>""))'
    return f"AND(COUNT({first})>0,COUNT({first},{second})=COUNTA({first},{second}),{unpaired}=0)"


def statistic(model: str, name: str) -> str:
    """A moment that may not exist, and whose absence spoils nothing else."""
    return f'IF(ISERROR(AGG_PROB({model},0)),NA(),IFERROR(AGG_STAT({model},"{name}"),"not finite"))'


def choose_family(
    panel: Panel, kind: Literal["Count", "Size"], title: str, family: str, given_by: str, values: Sequence[float]
) -> None:
    """Nine lines that end in the model `Count_model` or `Size_model`. The labels follow the family that is chosen."""
    sheet, book = panel.sheet, panel.sheet.book
    group, builder = ("count", "FREQ_MODEL") if kind == "Count" else ("severity", "SEV_MODEL")
    families = {
        name: each
        for name, each in sorted(FAMILIES.items())
        if each.group == group and all(parameter.kind == "number" for parameter in each.parameters)
    }
    book.add_list(f"{kind}_families", [[name] for name in families])
    book.add_list(
        f"{kind}_labels", [_labels(name, each, given) for name, each in families.items() for given in _GIVEN_BY]
    )

    def label(column: int) -> str:
        return f'=IFERROR(VLOOKUP({kind}_family&" "&{kind}_given_by,{kind}_labels,{column},FALSE)&"","")'

    panel.section(title)
    panel.wide_input("Family", f"{kind}_family", family, rules.one_of(f"{kind}_families"))
    panel.input(
        "Given by", f"{kind}_given_by", given_by, rules.one_of(_GIVEN_BY), hint="moments, if the family has them"
    )
    pairs, first_row = [], panel.row
    label_column, value_column = "FH" if panel.right else "BC"
    for index in range(_PARAMETERS):
        pairs.append((f"{label_column}{panel.row}", f"{kind}_parameter_{index + 1}"))
        value = values[index] if index < len(values) else None
        panel.input(label(2 + index), pairs[-1][1], value, rules.NUMBER, ANY_SIZE, label(2 + _PARAMETERS + index))
    unused = f'${label_column}{first_row}=""'
    sheet.highlight(f"{value_column}{first_row}:{value_column}{panel.row - 1}", unused, **UNUSED)
    panel.wide_input("Or any model text", f"{kind}_text", None, rules.TEXT)

    # The builder takes names and values side by side, which the merged labels of a front page are not.
    workings = book.workings
    top = 5 if kind == "Count" else 6 + _PARAMETERS
    workings.section(f"B{top - 1}:C{top - 1}", f"{kind} parameters")
    for row, (label_cell, name) in enumerate(pairs, top):
        workings.put(f"B{row}", f"={sheet.reference(label_cell)}", "plain")
        workings.put(f"C{row}", f'=IF(OR(B{row}="",{name}=""),"",{name})', "plain", num_format=ANY_SIZE)
    named = workings.reference(f"B{top}:C{top + _PARAMETERS - 1}")
    panel.model(f"{kind}_model", f'=IF({kind}_text="",{builder}({kind}_family,{named}),{builder}({kind}_text))')
    book.check_model(f"The claim {kind.lower()}", f"{kind}_model")


def _labels(name: str, family: Any, given_by: str) -> list[str]:
    parameters: Sequence[Parameter] = family.parameters
    if given_by == "moments":
        parameters = next(
            (each.parameters for each in family.spellings if each.parameters[0].name == "mean"), parameters
        )
    padding = [""] * (_PARAMETERS - len(parameters))
    meanings = ["" if parameter.meaning == parameter.name else parameter.meaning for parameter in parameters]
    return [f"{name} {given_by}", *(parameter.name for parameter in parameters), *padding, *meanings, *padding]


def choose_principle(panel: Panel, principle: str, parameter: float) -> None:
    """Two lines for the inputs `Principle` and `Risk_parameter`."""
    meanings = [[name, each.parameter.meaning] for name, each in pricing.PRINCIPLES.items()]
    panel.sheet.book.add_list("Principle_meanings", meanings)
    panel.wide_input("Premium principle", "Principle", principle, rules.one_of(pricing.PRINCIPLES))
    hint = '=IFERROR(VLOOKUP(Principle,Principle_meanings,2,FALSE),"")'
    panel.input("Its parameter", "Risk_parameter", parameter, rules.NOT_NEGATIVE, "General", hint)
    panel.sheet.book.require("Principle", "Risk_parameter")


def layer_terms(panel: Panel, limit: float, attachment: float, reinstatements: int | None) -> str:
    """Seven lines of inputs for one layer. Gives the arguments that follow `freq` and `sev` in LAYER_PRICE."""
    panel.section("Layer")
    panel.input("Limit", "Layer_limit", limit, rules.POSITIVE, hint="each claim")
    panel.input("Attachment", "Attachment", attachment, rules.NOT_NEGATIVE, hint="each claim")
    panel.input("Aggregate deductible", "Annual_deductible", None, rules.NOT_NEGATIVE, hint="blank for none")
    panel.input("Aggregate limit", "Annual_limit", None, rules.POSITIVE, hint="blank for none")
    panel.input("Reinstatements", "Reinstatements", reinstatements, rules.whole(0, 1000), "0", "blank for unlimited")
    panel.input("Reinstatement rate", "Reinstatement_rate", 1.0, rules.RATE, "0%", "blank for free")
    panel.sheet.book.require("Layer_limit", "Attachment")
    return "Attachment,Layer_limit,Annual_deductible,Annual_limit,Reinstatements,Reinstatement_rate"


def layer_results(panel: Panel, title: str, block: str) -> None:
    """Eight lines of results from a LAYER_PRICE block."""
    panel.section(title)
    panel.result(
        "Expected loss", "Expected_loss", f"={lookup('expected_loss', block)}", hint="after aggregate terms", **KEY
    )
    panel.result("Standard deviation", "Layer_sd", f"={lookup('sd', block)}")
    panel.result("Claims reaching the layer", "Layer_claims", f"={lookup('expected_claims', block)}", "0.000", "a year")
    panel.result("Chance of attaching", "Chance_attach", f"={lookup('p_attach', block)}", PERCENT)
    panel.result(
        "Chance of exhausting", "Chance_exhaust", f"={lookup('p_exhaust', block)}", PERCENT, "the annual cover"
    )
    hint = "net of reinstatement premiums"
    panel.result("Up-front premium, unloaded", "Pure_premium", f"={lookup('premium', block)}", hint=hint, **KEY)
    panel.result("Rate on line, unloaded", "Rate_on_line", f"={lookup('rate_on_line', block)}", PERCENT)


def across(
    sheet: Sheet, row: int, label: str, formulas: Sequence[str], number_format: str = MONEY, name: str = "", **look: Any
) -> None:
    """One line of a table whose labels are in column B and whose figures start in C."""
    sheet.put(f"B{row}", label, "label", **look)
    columns = "CDEFGHIJ"[: len(formulas)]
    for column, formula in zip(columns, formulas, strict=True):
        sheet.put(f"{column}{row}", formula, num_format=number_format, **look)
    if name:
        sheet.name(name, f"C{row}:{columns[-1]}{row}")


def by_model(
    sheet: Sheet,
    models: Iterable[str],
    row: int,
    label: str,
    formula: str,
    number_format: str = MONEY,
    name: str = "",
    **look: Any,
) -> None:
    """One formula across three models. In it, {model} is the model and {c} its column."""
    formulas = [f"={formula.format(model=model, c=column)}" for model, column in zip(models, "CDE", strict=True)]
    across(sheet, row, label, formulas, number_format, name, **look)


def named_lines(sheet: Sheet, row: int, title: str, lines: Sequence[tuple[str, str, str]], column: str = "B") -> None:
    """A label, a name and a formula on each line under a title."""
    values = chr(ord(column) + 1)
    sheet.section(f"{column}{row}:{values}{row}", title)
    for place, (label, name, formula) in enumerate(lines, row + 1):
        sheet.put(f"{column}{place}", label, "plain")
        sheet.put(f"{values}{place}", formula, "plain", name=name, **WORKING)


def table_head(sheet: Sheet, first_column: str, title: str, headings: Sequence[str]) -> None:
    """The title and headings of a table of workings, whose rows start at 6."""
    letters = [chr(ord(first_column) + offset) for offset in range(len(headings))]
    sheet.section(f"{letters[0]}3:{letters[-1]}3", title)
    for letter, heading in zip(letters, headings, strict=True):
        sheet.put(f"{letter}4:{letter}5", heading, "header")


def chart_table(
    sheet: Sheet, first_column: str, title: str, columns: dict[str, tuple[str, str]], points: int
) -> list[str]:
    """The data of a chart, from row 6 down. Gives the range of each column.

    `columns` maps a heading to a number format and a formula, in which {i} counts from 0, {row} is the row and {x} its
    first cell.
    """
    letters = [chr(ord(first_column) + offset) for offset in range(len(columns))]
    table_head(sheet, first_column, title, list(columns))
    for letter, (number_format, formula) in zip(letters, columns.values(), strict=True):
        for i in range(points):
            cell_formula = formula.format(i=i, row=6 + i, x=f"{first_column}{6 + i}")
            sheet.put(f"{letter}{6 + i}", cell_formula, "plain", num_format=number_format)
    return [f"={sheet.reference(f'{letter}6:{letter}{5 + points}')}" for letter in letters]


def line_chart(
    book: Book,
    title: str,
    x_axis: dict[str, Any],
    y_axis: dict[str, Any],
    x: str,
    series: dict[str, str],
    legend: bool = False,
) -> Any:
    chart = book.style.chart(title, {"num_format": MILLIONS} | x_axis, y_axis, CHART_SIZE, legend or len(series) > 1)
    for index, (name, values) in enumerate(series.items()):
        chart.add_series({"name": name, "categories": x, "values": values} | line(index))
    return chart


def column_chart(book: Book, title: str, categories: str, series: dict[str, str], stacked: bool = False) -> Any:
    chart = book.style.chart(title, {}, {"num_format": MILLIONS}, CHART_SIZE, legend=len(series) > 1, kind="column")
    if stacked:
        chart.subtype = "stacked"
    for colour, (name, values) in zip(SERIES, series.items(), strict=False):
        look = {"fill": {"color": colour}, "gap": 60, "overlap": 100 if stacked else 0}
        chart.add_series({"name": name, "categories": categories, "values": values} | look)
    return chart


def place_charts(page: Sheet, row: int, *charts: Any) -> None:
    """Side by side at the foot of a front page, which then prints on one sheet of paper."""
    for index, chart in enumerate(charts):
        options = {"x_offset": index * (CHART_SIZE[0] + 8), "description": chart.title.name}
        page.worksheet.insert_chart(f"B{row}", chart, options)
    page.print_on_one_page(f"A1:J{row + CHART_SIZE[1] // 20}")
