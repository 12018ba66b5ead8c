"""The look that every sheet shares: colours, cell formats, charts and page set-up."""

import math
from typing import Any

import aggloss

NAVY, BLUE, PALE, GREY, RULE, RED = "#1F3864", "#2F6DB5", "#EAF0F8", "#595959", "#D0D7E2", "#B3261E"
# For the lines of a chart, in order. They stay apart for the colour-blind.
SERIES = (NAVY, "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#7F7F7F", "#8C6BB1")

PERCENT = "0.00%"
RATIO = "0.0000"
# Six decimals, and scientific notation where those would hide the digits.
PROBABILITY = "[=0]0;[<0.0001]0.000E+00;0.000000"

_ROLES: dict[str, dict[str, Any]] = {
    "title": {"font_size": 18, "bold": True, "font_color": NAVY},
    "subtitle": {"font_color": GREY},
    "section": {"font_size": 11, "bold": True, "font_color": NAVY, "bottom": 2, "bottom_color": NAVY},
    "header": {"bold": True, "font_color": "#FFFFFF", "bg_color": NAVY, "align": "right", "text_wrap": True},
    "label": {"bottom": 1, "bottom_color": RULE},
    "value": {"bottom": 1, "bottom_color": RULE, "align": "right"},
    "text": {"text_wrap": True, "valign": "top"},
    "note": {"font_size": 9, "font_color": GREY, "text_wrap": True, "valign": "top"},
    "warning": {"font_color": RED, "bold": True, "text_wrap": True, "valign": "top"},
    "input": {"font_color": "#0000FF", "bg_color": "#FFF9E5", "border": 1, "border_color": RULE, "locked": False},
    "plain": {},
}


class Style:
    """The formats of one workbook: `style("value", num_format=PERCENT)`."""

    def __init__(self, workbook: Any) -> None:
        self.workbook = workbook
        self._formats: dict[Any, Any] = {}

    def __call__(self, role: str, **changes: Any) -> Any:
        key = role, *sorted(changes.items())
        if key not in self._formats:
            properties = {"font_size": 10, "valign": "vcenter"} | _ROLES[role] | changes
            self._formats[key] = self.workbook.add_format(properties)
        return self._formats[key]

    def sheet(self, name: str, landscape: bool = False) -> Any:
        """A worksheet without gridlines, which prints one page wide."""
        sheet = self.workbook.add_worksheet(name)
        sheet.hide_gridlines(2)
        sheet.set_paper(9)
        if landscape:
            sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.center_horizontally()
        sheet.set_margins(left=0.5, right=0.5, top=0.55, bottom=0.65)
        sheet.set_footer(f"&L&8aggloss {aggloss.__version__}&R&8Page &P of &N")
        return sheet

    def chart(
        self,
        title: str,
        x_axis: dict[str, Any],
        y_axis: dict[str, Any],
        size: tuple[int, int],
        legend: bool,
        kind: str = "scatter",
    ) -> Any:
        """An empty chart. The axes take XlsxWriter's options, and `size` is in pixels."""
        chart = self.workbook.add_chart({"type": kind} | ({"subtype": "straight"} if kind == "scatter" else {}))
        font = {"size": 8, "color": GREY}
        axis = {"num_font": font, "name_font": font | {"bold": False}, "line": {"color": RULE}, "label_position": "low"}
        grid = {"major_gridlines": {"visible": True, "line": {"color": "#E8EBF0", "width": 0.5}}}
        chart.set_title({"name": title, "name_font": {"size": 10, "bold": True, "color": NAVY}})
        chart.set_x_axis(axis | x_axis)
        chart.set_y_axis(axis | grid | y_axis)
        chart.set_legend({"position": "bottom", "font": font} if legend else {"none": True})
        chart.set_chartarea({"border": {"color": RULE}})
        chart.set_size({"width": size[0], "height": size[1]})
        chart.show_hidden_data()
        return chart


def line(index: int = 0, width: float = 1.75) -> dict[str, Any]:
    """The look of the series `index` of a chart, to merge into its options."""
    return {"line": {"color": SERIES[index % len(SERIES)], "width": width}, "marker": {"type": "none"}}


def dots(index: int = 0, shape: str = "circle", size: int = 4) -> dict[str, Any]:
    """The same as points, with no line between them."""
    colour = {"color": SERIES[index % len(SERIES)]}
    return {"line": {"none": True}, "marker": {"type": shape, "size": size, "border": colour, "fill": colour}}


def amount_format(typical: float, digits: int = 5) -> str:
    """The number format that shows about `digits` digits of an amount of this size."""
    if not typical or not math.isfinite(typical):
        return "#,##0.00"
    decimals = digits - 1 - math.floor(math.log10(abs(typical)))
    if decimals > 9 or abs(typical) >= 1e13:
        return f"0.{'0' * (digits - 1)}E+00"
    if decimals == 3:
        decimals = 2  # Many readers would take 14.197 for fourteen thousand.
    return "#,##0" + ("." + "0" * decimals if decimals > 0 else "")


def amount_text(value: float, digits: int) -> str:
    """With separators, to about `digits` digits."""
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e15 else f"{value:,.{digits}g}"


def axis_format(largest: float) -> str:
    """A short number format for an axis that runs up to `largest`."""
    if largest >= 1e15 or largest < 1e-3:
        return "0.0E+00"
    for size, short in ((5e9, '#,##0,,,"bn"'), (1e9, '0.0#,,,"bn"'), (2e7, '0,,"m"'), (1e6, '0.0#,,"m"')):
        if largest >= size:
            return f"[=0]0;{short}"
    return "#,##0" if largest >= 1000 else "General"


def log_axis(least: float, most: float) -> dict[str, Any]:
    """The options of a logarithmic axis over the whole decades round these amounts."""
    least, most = 10.0 ** math.floor(math.log10(least)), 10.0 ** math.ceil(math.log10(most))
    short = '[>=1000000]#,##0,,"m";[>=1000]#,##0,"k";General' if most <= 1e10 and least >= 1e-3 else "0E+00"
    return {"log_base": 10, "num_format": short, "min": least, "max": most, "crossing": "min"}


def figure_format(value: float, typical: float | None = None, digits: int = 5) -> str:
    """The format of one amount: that of a `typical` one, so that a column lines up, unless it would not fit."""
    fits = typical is not None and not abs(value) >= min(1e13, 1e6 * max(typical, 1))
    return amount_format(typical if typical and fits else value, digits)


def step_format(step: float, largest: float) -> str:
    """The format that shows multiples of `step` in full."""
    if abs(largest) >= 1e13 or step < 1e-8:
        return "0.00000E+00"
    decimals = next((d for d in range(10) if math.isclose(round(step, d), step, rel_tol=1e-9)), None)
    return amount_format(step, 4) if decimals is None else "#,##0" + ("." + "0" * decimals if decimals else "")
