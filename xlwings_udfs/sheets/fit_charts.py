"""The charts of the Fit sheet, and the figures behind them."""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np

from aggloss.fitting import SpliceFit
from aggloss.fitting.curves import Curves
from aggloss.fitting.study import LEVEL, Study
from aggloss.numerics.arrays import Array
from xlwings_udfs.sheets.style import GREY, Style, amount_format, amount_text, axis_format, dots, line, log_axis

_WIDTH, _HEIGHT, _GAP, _ROW_HEIGHT = 360, 385, 8, 20
_FIRST_ROW = 3
_THOUSANDS = '[=0]0;#,##0,"k"'
_TAIL_INDEX = "Tail index against the threshold"


def draw(style: Style, sheet: Any, curves: Curves, found: Study, row: int, data_column: int) -> int:
    """Put the charts at `row`, and their figures from `data_column` on. Gives the number of rows that they cover."""
    x, capped = curves.amounts, "" if curves.cap == math.inf else f", claims capped at {amount_text(curves.cap, 7)}"
    families = [fit.family for fit in found.fits]
    money = amount_format(float(np.median(x)))
    steady = x[~np.isnan(curves.mean_excess[:, 0])]
    chance = _log_axis("Probability of a larger claim", curves.survival[:, 0]) | {"num_format": "General"}
    panels = (
        ("Survival, log-log", curves.survival, "0.000000", _log_axis("Claim", x), chance),
        ("QQ plot", curves.quantiles, money, _size_axis("Claim", x), _size_axis("Fitted quantile", curves.quantiles)),
        (
            f"Mean excess{capped}",
            curves.mean_excess,
            money,
            _axis("Attachment", steady),
            _axis("Mean excess", curves.mean_excess),
        ),
        (
            "Limited mean",
            curves.limited_mean,
            money,
            _size_axis("Limit", x),
            _axis("Limited mean", curves.limited_mean),
        ),
    )
    width = 1 + len(families)
    sheet.set_column(data_column, data_column + len(panels) * width + 5, 14)
    sheet.write_string(0, data_column, "Figures behind the charts", style("section", bottom=0))
    _write_columns(style, sheet, data_column, ["Amount"], x[:, None], money)

    for place, (title, table, number_format, x_axis, y_axis) in enumerate(panels):
        first = data_column + 1 + place * width
        sheet.write_string(_FIRST_ROW - 2, first, title, style("plain", bold=True))
        _write_columns(style, sheet, first, ["Claims", *families], table, number_format)
        chart = style.chart(title, x_axis, y_axis, (_WIDTH, _HEIGHT), legend=True)
        count = max(steady.size, 1) if table is curves.mean_excess else x.size
        for index in range(width):
            look = line(index) if index else dots()
            if table is curves.quantiles:
                look = _dots(index) if index else {"line": {"color": GREY, "width": 1}, "name": "Perfect fit"}
            chart.add_series(_series(sheet, data_column, first + index, 0, count) | look)
        offsets = {"x_offset": place % 3 * (_WIDTH + _GAP), "y_offset": 4 + place // 3 * (_HEIGHT + _GAP)}
        sheet.insert_chart(row, 0, chart, offsets | {"description": title})
    if len(found.tail_indices) > 1:
        chart = _tail_index_chart(style, sheet, found, data_column + 2 + len(panels) * width, money)
        offsets = {"x_offset": _WIDTH + _GAP, "y_offset": 4 + _HEIGHT + _GAP}
        sheet.insert_chart(row, 0, chart, offsets | {"description": _TAIL_INDEX})
    return math.ceil(2 * (_HEIGHT + _GAP) / _ROW_HEIGHT)


def _tail_index_chart(style: Style, sheet: Any, found: Study, first: int, money: str) -> Any:
    """Hill's plot, with a band round it and the splice's threshold marked."""
    thresholds, alphas, errors = found.tail_indices.T
    spread = np.exp(NormalDist().inv_cdf((1 + LEVEL) / 2) * errors / alphas)
    table = np.column_stack([alphas, alphas / spread, alphas * spread])
    sheet.write_string(_FIRST_ROW - 2, first, _TAIL_INDEX, style("plain", bold=True))
    _write_columns(style, sheet, first, ["Threshold"], thresholds[:, None], money)
    _write_columns(style, sheet, first + 1, ["Tail index", f"{LEVEL:.0%} interval", "Upper end"], table, "0.000")
    x_axis, y_axis = _size_axis("Threshold", thresholds), {"name": "Pareto alpha", "num_format": "0.0", "min": 0}
    chart = style.chart(_TAIL_INDEX, x_axis, y_axis, (2 * _WIDTH + _GAP, _HEIGHT), legend=True)
    band = {"line": {"color": GREY, "width": 0.75, "dash_type": "dash"}, "marker": {"type": "none"}}
    for index, look in enumerate((line(0), band, band), 1):
        chart.add_series(_series(sheet, first, first + index, 0, thresholds.size) | look)
    if isinstance(found.splice, SpliceFit):
        nearest = int(np.abs(thresholds - found.splice.threshold).argmin())
        mark = _dots(len(found.fits), 9) | {"name": "Threshold of the splice"}
        chart.add_series(_series(sheet, first, first + 1, nearest, 1) | mark)
    chart.set_legend({"position": "bottom", "font": {"size": 8, "color": GREY}, "delete_series": [2]})
    return chart


def _series(sheet: Any, x_column: int, y_column: int, first: int, count: int) -> dict[str, Any]:
    top, last = _FIRST_ROW + first, _FIRST_ROW + first + count - 1
    return {
        "name": [sheet.name, _FIRST_ROW - 1, y_column],
        "categories": [sheet.name, top, x_column, last, x_column],
        "values": [sheet.name, top, y_column, last, y_column],
    }


def _write_columns(
    style: Style, sheet: Any, first: int, names: Sequence[str], table: Array, number_format: str
) -> None:
    sheet.write_row(_FIRST_ROW - 1, first, names, style("header", text_wrap=False, shrink=True))
    look = style("plain", num_format=number_format)
    for row, values in enumerate(table.tolist(), _FIRST_ROW):
        for column, value in enumerate(values, first):
            # Excel warns of a logarithmic chart that has a value of 0 or less.
            if 0 < value < math.inf:
                sheet.write_number(row, column, value, look)


def _dots(index: int, size: int = 4) -> dict[str, Any]:
    return dots(index, ("circle", "diamond", "triangle", "square")[(index - 1) % 4], size)


def _axis(name: str, values: Array) -> dict[str, Any]:
    largest = float(np.max(values, where=np.isfinite(values), initial=0.0))
    return {"name": name, "num_format": _THOUSANDS if 1e5 <= largest < 1e6 else axis_format(largest)}


def _size_axis(name: str, values: Array) -> dict[str, Any]:
    """Logarithmic only if the amounts are too far apart for a plain axis."""
    values = values[(values > 0) & (values < math.inf)]
    return _log_axis(name, values) if values.max() > 50 * values.min() else _axis(name, values)


def _log_axis(name: str, values: Array) -> dict[str, Any]:
    axis = log_axis(values.min(), max(values.max(), 1.01 * values.min()))
    # Within two powers of ten, the minor lines are all that there is to read an amount by.
    minor = {"visible": axis["max"] <= 100 * axis["min"], "line": {"color": "#E8EBF0", "width": 0.5}}
    return axis | {"name": name, "major_unit": 10, "minor_gridlines": minor}
