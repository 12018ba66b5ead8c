"""The small tables of a Report's printed page."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from aggloss.aggregate.compound import Compound
from aggloss.distributions import Distribution
from aggloss.errors import NoAnswerError
from aggloss.numerics.arrays import Array
from aggloss.portfolio import allocate
from aggloss.reporting.checks import Check, Figure, statistic
from aggloss.reporting.tables import round_amounts, walk, where_possible

PERCENTILES = (0.5, 0.75, 0.9, 0.95, 0.98, 0.99, 0.995, 0.996, 0.999)
_ATTACHMENT_TAILS = (0.9, 0.7, 0.5, 0.25, 0.1, 0.05, 0.02, 0.005, 0.001)
_RETURN_PERIODS = (10, 50, 100, 200)
# The level of the headlines, at which capital is held under Solvency II.
CAPITAL_LEVEL = 0.995
# Characters: three lines across the page, and two in the table by line.
_LONGEST_TEXT, _LONGEST_LINE = 360, 88


@dataclass(frozen=True)
class Exhibit:
    """Among the figures, inf is an infinite one and NaN one that cannot be had."""

    title: str
    headers: list[str]
    rows: list[list[Figure]]
    # What the figures in each column are, such as an amount or a chance, so that they can be shown aptly.
    kinds: list[str]
    # If set, `kinds` are those of the rows, which start with a label.
    by_row: bool = False


def title(model: Distribution) -> str:
    """What the model is of. One that is none of these has a `title` of its own."""
    if model.gross:
        return f"{model.name.capitalize()} claims"
    if any(part.group == "total" for part in walk(model)):
        return next((part.title for part in walk(model) if hasattr(part, "title")), "Total claims")
    return "Claim count" if model.group.startswith("count") else "Loss distribution"


def moments(check: Check) -> Exhibit:
    labels = "Mean", "Standard deviation", "Skewness", "Kurtosis"
    rows: list[list[Figure]] = [[label, m.exact, m.computed] for label, m in zip(labels, check.moments, strict=True)]
    return Exhibit("Moments", ["", "Exact", "Computed"], rows, ["moment", "moment", "shape", "shape"], by_row=True)


def count_and_size(model: Distribution, compound: Compound, refusals: list[str]) -> Exhibit:
    parts, labels = (compound.count, compound.claim, model), ("Mean", "CV", "Skewness")
    rows: list[list[Figure]] = [[label, *(statistic(part, label.lower()) for part in parts)] for label in labels]
    rows.append(["Chance of zero", *(_one(part.pmf, 0.0, refusals) for part in parts)])
    headers = ["", "Claim count", "Gross claim" if model.gross else "Claim size", title(model).removesuffix(" claims")]
    return Exhibit("Count, size and total", headers, rows, ["number", "shape", "shape", "chance"], by_row=True)


def spread(model: Distribution, refusals: list[str]) -> Exhibit:
    least, most = (end if math.isfinite(end) else "unlimited" for end in model.support)
    rows: list[list[Figure]] = [["CV", statistic(model, "cv")], ["Chance of zero", _one(model.pmf, 0.0, refusals)]]
    rows += [["Least possible", least], ["Greatest possible", most]]
    return Exhibit("Spread", ["", "Value"], rows, ["shape", "chance", "outcome", "outcome"], by_row=True)


def percentiles(model: Distribution, refusals: list[str]) -> Exhibit:
    p = np.array(PERCENTILES)
    rows = np.column_stack([p, np.round(1 / (1 - p)), *_ask([model.quantile, model.tvar], p, refusals)])
    headers = ["Percentile", "Return period", "Amount", "TVaR"]
    return Exhibit("Percentiles", headers, rows.tolist(), ["level", "period", "outcome", "amount"])


def stop_loss(model: Distribution, refusals: list[str]) -> Exhibit:
    x = round_amounts(model, np.array(_ATTACHMENT_TAILS))
    rows = np.column_stack([x, *_ask([model.sf, model.excess, model.excess_ratio], x, refusals)])
    headers = ["Attachment", "Chance of a loss", "Expected cost", "Excess ratio"]
    return Exhibit("Stop-loss costs", headers, rows.tolist(), ["outcome", "chance", "cost", "chance"])


def beside_gross(model: Distribution, gross: Distribution, refusals: list[str]) -> Exhibit:
    name, p = model.name.capitalize(), 1 - 1 / np.array(_RETURN_PERIODS)
    before, after = (
        [*_mean_and_sd(each), *where_possible(each.quantile, p, refusals), _one(each.tvar, CAPITAL_LEVEL, refusals)]
        for each in (gross, model)
    )
    rows: list[list[Figure]] = [["Gross", *before], [name, *after], ["Share of gross", *map(_share, after, before)]]
    headers = ["", "Mean", "Std deviation", *(f"1 in {n}" for n in _RETURN_PERIODS), f"TVaR at {CAPITAL_LEVEL:.1%}"]
    return Exhibit(f"Gross beside {model.name}", headers, rows, ["amount", "amount", "share"], by_row=True)


def by_line(model: Distribution, refusals: list[str]) -> Exhibit:
    """The last row adds up the TVaRs alone, so that its two TVaRs differ by the benefit of diversification."""
    whole = _one(model.tvar, CAPITAL_LEVEL, refusals)
    alone = [_one(line.tvar, CAPITAL_LEVEL, refusals) for line in model.lines]
    try:
        allocated = allocate(model, "tvar", CAPITAL_LEVEL).tolist()
    except NoAnswerError as refusal:
        allocated = [math.nan] * len(model.lines)
        refusals.append(str(refusal))
    labels = [f"{number}. {abridged(line, _LONGEST_LINE)}" for number, line in enumerate(model.lines, 1)]
    figures = zip([*labels, "All lines"], [*model.lines, model], [*alone, sum(alone)], [*allocated, whole], strict=True)
    rows = [[label, *_mean_and_sd(line), own, part, _share(part, whole)] for label, line, own, part in figures]
    headers = ["Line", "Mean", "Std deviation", "TVaR alone", "TVaR allocated", "Share"]
    return Exhibit(f"By line, with TVaR at {CAPITAL_LEVEL:.1%}", headers, rows, ["label", *["amount"] * 4, "share"])


def abridged(model: Distribution, longest: int = _LONGEST_TEXT) -> str:
    """Model text of at most this length, with the middle of long tables left out."""

    def shorten(listed: re.Match[str]) -> str:
        count = listed[1].count(", ") + 1
        if count < 8:
            return listed[0]
        first, second, rest = listed[1].split(", ", 2)
        return f"[{first}, {second}, ... {rest.rpartition(', ')[2]} ({count:,} values)]"

    text = str(model)
    if len(text) > longest:
        text = re.sub(r"\[([^][(]*)\]", shorten, text)
    return text if len(text) <= longest else f"{text[: longest - 4]} ..."


def _ask(questions: list[Callable[[Array], Array]], x: Array, refusals: list[str]) -> list[Array]:
    return [where_possible(question, x, refusals) for question in questions]


def _one(question: Callable[[Array], Array], x: float, refusals: list[str]) -> float:
    return float(where_possible(question, np.array([x]), refusals)[0])


def _mean_and_sd(model: Distribution) -> list[Figure]:
    return [statistic(model, "mean"), statistic(model, "sd")]


def _share(part: Figure, whole: Figure) -> Figure:
    return "" if isinstance(part, str) or isinstance(whole, str) or not 0 < whole < math.inf else part / whole
