"""Contract terms and premiums."""

import math
from typing import Annotated, Any

import numpy as np

from aggloss import InputError, NoAnswerError, pricing
from aggloss.numerics.arrays import Array, Values
from aggloss.reinsurance.xl import XL
from aggloss.reinsurance.year import LayerYear, beyond_reach
from xlwings_udfs import cells
from xlwings_udfs.cells import EachLimit, EachNumber, Listed, Numbers, Text, Whole
from xlwings_udfs.listings.columns import Field, read_ranges
from xlwings_udfs.model_cells import AnyModel, Count, GivenModel, Severity
from xlwings_udfs.registry import worksheet_function

TOPIC = "Pricing"
_CLAIM_SIZE = "The ground-up size of one claim: model text, a block, or a range of claims."
# The rows of the LAYER_PRICE block.
LAYER_FIGURES = (
    "model",
    "expected_loss",
    "premium",
    "reinstatement_premium",
    "sd",
    "p_attach",
    "p_exhaust",
    "rate_on_line",
    "expected_claims",
    "annual_cover",
)
LAYER_TERMS = [
    Field("attachment", cells.amount_or_nil),
    Field("limit", cells.limit),
    Field("agg_deductible", cells.amount_or_nil, blank=0.0, may_idle=True),
    Field("agg_limit", cells.limit, blank=math.inf, may_idle=True),
    Field("reinstatements", cells.reinstatements, blank=math.nan, may_idle=True),
]


def _rates(value: Any, name: str) -> Array:
    listed = cells.line(value, name) or [0.0]
    if len(listed) == 1:
        return np.array([cells.premium_rate(listed[0], name)])
    return cells.numbers(value, name, cells.premium_rate)


@worksheet_function(TOPIC, infinite="This is infinite, because the tail is too heavy. Give a limit or an agg_limit.")
def LAYER_PRICE(
    freq: Annotated[Count, "The number of ground-up claims in a year: model text, or a block with a model row."],
    sev: Annotated[GivenModel, _CLAIM_SIZE],
    attachment: Annotated[Listed, "Where the layer starts, on each claim. A range gives a column for each layer."],
    limit: Annotated[Listed, 'The width of the layer on each claim, or "unlimited". It may be a range.'],
    agg_deductible: Annotated[
        Listed, "The annual aggregate deductible, taken from the layer's total. 0 if blank. It may be a range."
    ] = None,
    agg_limit: Annotated[
        Listed, "The most that the layer pays in a year. No limit if blank. It may be a range."
    ] = None,
    reinstatements: Annotated[
        Listed,
        "How many times the limit is restored; 0 for never. If blank, as many as there are rates, or unlimited. "
        "It may be a range.",
    ] = None,
    reinstatement_rate: Annotated[
        Values,
        _rates,
        "The share of the premium due for a full reinstatement, such as 100%, or one for each. Free if blank.",
    ] = 0.0,
) -> list[list[Any]]:
    """A block with the expected loss and the premium of a layer with annual aggregate terms and reinstatements.

    | Row | Meaning |
    |---|---|
    | `model` | The layer's loss in a year, after the aggregate terms |
    | `expected_loss` | Its mean |
    | `premium` | The up-front premium, with no loading and net of the expected reinstatement premium |
    | `reinstatement_premium` | The expected reinstatement premium |
    | `sd` | The standard deviation of the year's loss |
    | `p_attach` | The chance that the layer pays anything in the year |
    | `p_exhaust` | The chance that the annual cover is used up; 0 if it is unlimited |
    | `rate_on_line` | `premium` over `limit`, or over `agg_limit` if that is less |
    | `expected_claims` | The expected number of claims that reach the layer |
    | `annual_cover` | The most paid in a year: the lesser of `agg_limit` and `limit` times (1 + `reinstatements`) |

    A `note` row at the foot says if a probability has fewer than six digits, as it may on a short listing, or
    if `agg_limit` looks like a number of reinstatements.

    Reinstatement premiums are pro rata to amount, and not to time. Each of the terms from `attachment` to
    `reinstatements` is one value for all the layers, or a range with one for each. A range of rates has one for each
    reinstatement, and applies to every layer. A range of claims is taken exactly for the figures.

    Example: `=LAYER_PRICE("poisson(0.5)", "single_pareto(1.2, 100)", 100, 100, 100, 300, 2, 1)`
    """
    layers = read_ranges(LAYER_TERMS, attachment, limit, agg_deductible, agg_limit, reinstatements)
    exact, shown, columns, notes = sev.exact, sev.for_one_cell, [], list(layers.notes)
    terms = [layers[term.name].tolist() for term in LAYER_TERMS]
    for row, start, width, deductible, cover, number in zip(layers.rows, *terms, strict=True):
        try:
            restored = None if math.isnan(number) else number
            price = pricing.price_layer(freq, exact, start, width, deductible, cover, restored, reinstatement_rate)
        except InputError as error:
            raise InputError(f"{error} See row {row} of the layers.") if len(layers) > 1 else error from None
        layer = XL(start, width, 1.0, deductible, price.annual_cover)
        columns.append(layer_figures(price) | {"model": LayerYear([(freq, shown)], layer).paid})
        notes += [f"Row {row} of the layers: {note}" if len(layers) > 1 else note for note in price.notes]
    figures = [[label, *(column[label] for column in columns)] for label in LAYER_FIGURES]
    return figures + [["note", note] for note in notes]


def layer_figures(price: pricing.LayerPrice) -> dict[str, Any]:
    figures: dict[str, Any] = {}
    for label in LAYER_FIGURES:
        try:
            figures[label] = getattr(price, label)
        except NoAnswerError as error:
            figures[label] = error
    for label in "p_attach", "p_exhaust":
        if math.isnan(figures[label]):
            figures[label] = beyond_reach(label)
    if price.annual_cover == math.inf:
        figures["annual_cover"] = "unlimited"
    if price.rate_on_line is None:
        figures["rate_on_line"] = NoAnswerError("An unlimited layer has no rate on line.")
    return figures


@worksheet_function(TOPIC)
def AGG_EXPECT(
    model: AnyModel,
    xs: Annotated[Numbers, "Amounts of loss in increasing order, in one row or column. One given twice is a step."],
    ys: Annotated[Numbers, "What is paid at each of those amounts."],
) -> float:
    """The mean of a payment that runs in straight lines through given points, such as a corridor or a sliding scale.

    The first and last slopes continue outwards, so end with two equal `ys` for a maximum or a minimum. At a step
    itself, the first of its `ys` applies: `{0,0,1}` and `{10,0,0}` is a no-claims bonus of 10.

    Example: `=AGG_EXPECT("compound(poisson(3), gamma(2, 50))", {0; 350; 700; 701}, {0; 350; 350; 351})`
    """
    return pricing.expect(model, xs, ys)


@worksheet_function(
    TOPIC, infinite="The premium is infinite: the tail is too heavy for this principle. Put a limit on the model."
)
def AGG_PREMIUM(
    model: AnyModel,
    principle: Annotated[Text, f"One of {', '.join(pricing.PRINCIPLES)}."],
    parameter: Annotated[EachNumber, "The loading, probability or distortion of the principle, or a range of them."],
) -> Values:
    """The premium for a loss by a premium principle: its mean with a loading for risk.

    | `principle` | Premium, for the parameter k |
    |---|---|
    | `expected_value` | (1 + k) mean |
    | `sd` | mean + k sd |
    | `variance` | mean + k variance |
    | `percentile` | The quantile at k |
    | `tvar` | TVaR at k |
    | `wang` | The mean with P(X > x) replaced by Φ(Φ⁻¹(P(X > x)) + k) |
    | `proportional_hazard` | The mean with P(X > x) raised to the power k if k < 1, or 1/k if k > 1 |

    Example: `=AGG_PREMIUM("compound(poisson(3), gamma(2, 50))", "wang", 0.3)`
    """
    premiums = [pricing.premium(model, principle, value) for value in np.ravel(parameter).tolist()]
    return np.array(premiums) if np.ndim(parameter) else premiums[0]


@worksheet_function(TOPIC, infinite="The factor is infinite, because the mean claim is. Give a finite limit.")
def SEV_ILF(
    sev: Annotated[Severity, _CLAIM_SIZE],
    limit: Annotated[EachLimit, 'The ground-up policy limit, or "unlimited", or a range of limits.'],
    basic_limit: Annotated[EachLimit, "The limit whose factor is 1."],
) -> Values:
    """The increased limit factor: the mean claim capped at the limit, over that capped at the basic limit.

    Example: `=SEV_ILF("lognormal(7, 2.4)", {500000; 1000000}, 100000)`
    """
    return pricing.increased_limit_factor(sev, limit, basic_limit)


@worksheet_function(TOPIC)
def TABLE_M(
    model: AnyModel,
    entry_ratios: Annotated[Numbers, "Amounts as multiples of the expected loss, in one row or column."],
) -> list[list[Any]]:
    """A table of the insurance charge and savings at each entry ratio, under a header.

    With Y the loss over its mean, the charge at r is E[(Y - r)+], and the savings are E[(r - Y)+].

    Example: `=TABLE_M("compound(poisson(30), lognormal(8, 1))", {0.5; 1; 1.5})`
    """
    charges, savings = pricing.table_m(model, entry_ratios)
    return [["entry_ratio", "charge", "savings"], *np.column_stack([entry_ratios, charges, savings]).tolist()]


@worksheet_function(TOPIC)
def AGG_SIMULATE(
    model: AnyModel,
    n: Annotated[Whole, "How many draws."],
    seed: Annotated[Whole, "A whole number, at least 0. The same seed always gives the same draws."],
) -> Array:
    """A column of random draws from a model, which stay the same when the workbook recalculates.

    Each draw is a quantile at a uniform number. Two models under the same seed therefore rise and fall together: give
    independent risks different seeds.

    Example: `=AGG_SIMULATE("compound(poisson(3), gamma(2, 50))", 1000, 1)`
    """
    if n > cells.MAX_SHEET_ROWS:
        raise InputError(f"n must be at most {cells.MAX_SHEET_ROWS:,}, the rows of a sheet, but is {n:,}.")
    return pricing.simulate(model, n, seed)
