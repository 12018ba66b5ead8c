"""The Compare methods sheet: the exact total beside the recursion and each approximation."""

from typing import Any

import numpy as np

from aggloss import Distribution, parse
from aggloss.reporting.checks import caveats
from aggloss.reporting.comparison import TAIL_LEVELS, Comparison, Method, compare
from aggloss.reporting.exhibits import abridged
from aggloss.reporting.tables import spans_in
from xlwings_udfs.sheets.canvas import Canvas
from xlwings_udfs.sheets.files import FilePath, new_workbook
from xlwings_udfs.sheets.style import (
    GREY,
    PALE,
    RATIO,
    amount_format,
    axis_format,
    figure_format,
    line,
    log_axis,
    step_format,
)

SHEET = "Compare methods"
# The amount, then two columns for each of eight methods.
_COLUMNS = 17
_FIRST_PIXELS, _PIXELS = 120, 68
_CHART_ROWS = 22
_LINE = 190  # Characters across the page.
_MEASURES = ("Cum. prob.", "Excess ratio")
_BASES = {
    "Normal": "Mean and variance",
    "Lognormal": "Mean and variance",
    "Normal power": "Mean, variance and skewness",
    "Translated gamma": "Mean, variance and skewness",
    "Transformed gamma": "Mean, variance, skewness and the chance of zero",
    "Pearson": "Mean, variance, skewness and kurtosis",
}
_ERROR = "+0.0000;-0.0000;0.0000"


def write_comparison(model: Distribution | str, path: FilePath) -> Comparison:
    """Write the comparison as the one sheet of a new workbook, and give its figures."""
    model = parse(model) if isinstance(model, str) else model
    with new_workbook(path, SHEET, constant_memory=True) as workbook:
        comparison = compare(model)
        canvas = Canvas(workbook, SHEET, landscape=True)
        sheet, style = canvas.sheet, canvas.style
        sheet.set_column_pixels(0, 0, _FIRST_PIXELS)
        sheet.set_column_pixels(1, _COLUMNS - 1, _PIXELS)
        sheet.set_row(0, 28)
        canvas.put(0, 0, SHEET, style("title", valign="bottom"))
        row = 1 + canvas.paragraph(1, 0, abridged(model), style("note", font_size=10), _COLUMNS, _LINE)
        charts_at = _overview(canvas, comparison, row + 1) + 1
        values_at = charts_at + _CHART_ROWS + 1
        errors_at = _table(canvas, comparison, values_at, "Cumulative probability and excess ratio", errors=False) + 1
        end = _table(canvas, comparison, errors_at, "Errors: each method less the exact value", errors=True)
        _charts(canvas, comparison, charts_at, errors_at + 3)
        sheet.set_h_pagebreaks([values_at, errors_at])
        sheet.print_area(0, 0, end - 1, _COLUMNS - 1)
        sheet.freeze_panes(1, 0)
        canvas.write()
    return comparison


def _overview(canvas: Canvas, comparison: Comparison, row: int) -> int:
    style = canvas.style
    canvas.band(row, 0, "How close each method comes", style("section", bottom=0), _COLUMNS)
    canvas.put(row + 1, 0, "Method", style("header", align="left"))
    headers = ["Worst cum. prob. error", "Worst ratio error", *(f"{level:.1%} point" for level in TAIL_LEVELS)]
    for index, header in enumerate(headers):
        canvas.put(row + 1, 1 + 2 * index, header, style("header", text_wrap=False), across=2)
    text_at = 1 + 2 * len(headers)
    canvas.put(row + 1, text_at, "Basis", style("header", align="left", indent=3), across=_COLUMNS - text_at)
    row += 2
    exact = comparison.computed[0]
    for method in comparison.computed:
        canvas.put(row, 0, method.name, style("label", bold=method is exact))
        figures = [(None if method is exact else error, _ERROR) for error in method.worst]
        figures += [(amount, figure_format(amount, abs(exact.quantiles[0]) or None)) for amount in method.quantiles]
        for index, (value, number_format) in enumerate(figures):
            canvas.put(row, 1 + 2 * index, value, style("value", num_format=number_format), across=2)
        canvas.put(row, text_at, _basis(method), style("label", align="left", indent=3), across=_COLUMNS - text_at)
        row += 1
    for name, reason in comparison.refused.items():
        lines = canvas.paragraph(
            row, 1, f"Not available. {reason}", style("note", valign="vcenter"), _COLUMNS - 1, _LINE
        )
        canvas.put(row, 0, name, style("plain", font_color=GREY))
        row += lines
    for note in comparison.notes:
        row += canvas.paragraph(row, 0, note, style("warning", bold=False, font_size=9), _COLUMNS, _LINE)
    return row


def _basis(method: Method) -> str:
    if method.name == "Exact":
        return "The model as given" if spans_in(method.model) or caveats(method.model) else "The true model"
    if method.name != "Recursive":
        return _BASES.get(method.name, "The model's moments")
    settings = method.model.arguments
    return f"Span {settings['span']:,.10g}, rule {settings['rule']}" if settings["span"] else "The claims' own lattice"


def _table(canvas: Canvas, comparison: Comparison, row: int, title: str, errors: bool) -> int:
    """Both tables keep each method in the same two columns."""
    style, amounts = canvas.style, comparison.amounts
    canvas.band(row, 0, title, style("section", bottom=0), _COLUMNS)
    canvas.put(row + 1, 0, "Amount", style("header", valign="bottom"), down=2)
    steps = np.diff(amounts)
    number_format = step_format(float(steps.min()), amounts[-1]) if steps.size else amount_format(amounts[0])
    for line_at, amount in enumerate(amounts.tolist(), row + 3):
        canvas.sheet.set_row(line_at, 13.5)
        canvas.put(line_at, 0, amount, style("value", num_format=number_format))
    for index, method in enumerate(comparison.computed):
        column, shade = 1 + 2 * index, {"bg_color": PALE} if index % 2 == 0 else {}
        canvas.put(row + 1, column, method.name, style("header", align="center", text_wrap=False), across=2)
        look = style("value", num_format=_ERROR if errors and index else RATIO, **shade)
        for offset, measure in enumerate(_MEASURES):
            canvas.put(row + 2, column + offset, measure, style("header", bold=False, font_size=8, text_wrap=False))
            values = (method.errors if errors and index else method.values)[:, offset]
            for line_at, value in enumerate(values.tolist(), row + 3):
                canvas.put(line_at, column + offset, value, look)
    return row + 3 + len(amounts)


def _charts(canvas: Canvas, comparison: Comparison, row: int, data_row: int) -> None:
    amounts = comparison.amounts.tolist()
    width = (_FIRST_PIXELS + (_COLUMNS - 1) * _PIXELS - 12) // 2
    x_axis: dict[str, Any] = {"name": "Amount", "num_format": axis_format(max(map(abs, amounts)))}
    if amounts[-1] > 100 * amounts[0] > 0:
        x_axis |= log_axis(amounts[0], amounts[-1])
    elif amounts[0] > amounts[-1] / 4 and len(amounts) > 1:
        x_axis |= {
            "min": amounts[0],
            "max": amounts[-1],
            "num_format": step_format(amounts[1] - amounts[0], amounts[-1]),
        }
    for offset, measure in enumerate(("cumulative probability", "excess ratio")):
        title = f"Error in the {measure}"
        chart = canvas.style.chart(title, x_axis, {"num_format": "General"}, (width, 20 * _CHART_ROWS), legend=True)
        for index, method in enumerate(comparison.computed[1:], 1):
            errors = method.errors[:, offset]
            # A cell that says n/a would be drawn as no error at all.
            if np.isfinite(errors).all():
                series = canvas.series(data_row, 0, 1 + 2 * index + offset, amounts, errors.tolist())
                chart.add_series(series | line(index - 1, 1.5) | {"name": method.name})
        if chart.series:
            canvas.sheet.insert_chart(row, 0, chart, {"x_offset": offset * (width + 12), "description": title})
