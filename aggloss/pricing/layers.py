"""An excess-of-loss layer with annual aggregate terms and reinstatements."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from aggloss.distributions import Distribution
from aggloss.distributions.parameters import number_text
from aggloss.errors import InputError
from aggloss.numerics.arrays import Array
from aggloss.pricing.layer_variance import remote_variance, variance
from aggloss.reinsurance import XL, LayerYear
from aggloss.reinsurance.xl import MAX_RATE

_PROMISED = 1e-6


@dataclass(frozen=True)
class LayerPrice:
    """The figures of one layer for one year, before any loading. A probability that cannot be computed is NaN."""

    model: Distribution  # The layer's loss in the year, after the aggregate terms.
    expected_loss: float
    premium: float  # Up front. With the expected reinstatement premium, it pays for the expected loss.
    reinstatement_premium: float
    p_attach: float
    p_exhaust: float
    rate_on_line: float | None  # An unlimited layer has none.
    expected_claims: float  # That reach the layer.
    annual_cover: float
    notes: tuple[str, ...] = ()  # Likely slips in the terms, and probabilities with fewer than six digits.
    year: LayerYear | None = field(default=None, repr=False, compare=False)

    @cached_property
    def sd(self) -> float:
        """Computed only when asked for, so that its cost or its failure does not touch the price."""
        return math.sqrt(self.year.variance(remote_variance) if self.year else variance(self.model))


def price_layer(
    count: Distribution,
    size: Distribution,
    attachment: float,
    limit: float,
    agg_deductible: float = 0.0,
    agg_limit: float = math.inf,
    reinstatements: float | None = None,
    reinstatement_rate: float | Sequence[float] | Array = 0.0,
) -> LayerPrice:
    """Price `limit` xs `attachment` on each claim.

    Of the year's total S in the layer, the reinsurer pays Y = min((S - agg_deductible)+, cover). The cover is the
    lesser of `agg_limit` and (1 + reinstatements) limits. Reinstatement k restores the k-th limit of Y, for its rate
    times the up-front premium, pro rata to amount (Sundt 1991). So the premium P solves

        P (1 + sum over k of rate_k E[amount restored by k] / limit) = E[Y].

    With no number of `reinstatements`, there are as many as there are rates; under a single rate, as many as
    `agg_limit` allows.
    """
    _check_amounts(attachment, limit, agg_deductible, agg_limit)
    rates = np.asarray(reinstatement_rate, dtype=float).ravel()
    reinstatements = _number_of_reinstatements(reinstatements, rates, limit)
    cover = min(agg_limit, limit * (1 + reinstatements))

    year = LayerYear([(count, size)], XL(attachment, limit, 1.0, agg_deductible, cover))
    expected_loss = year.cost()
    extra = _paid_reinstatements(year, rates)
    premium = expected_loss / (1 + extra)
    reached = size.sf(attachment)
    chances = {"p_attach": year.p_attach, "p_exhaust": year.p_exhaust}
    rough = [
        f"{name} has about {math.floor(-math.log10(error))} digits: the listed claims make the total rough there."
        for name, (value, error) in chances.items()
        if error > _PROMISED and not math.isnan(value)
    ]
    return LayerPrice(
        model=year.paid,
        expected_loss=expected_loss,
        premium=premium,
        reinstatement_premium=premium * extra if extra else 0.0,
        p_attach=year.p_attach.value,
        p_exhaust=year.p_exhaust.value,
        rate_on_line=premium / min(limit, cover) if min(limit, cover) < math.inf else None,
        expected_claims=count.mean * reached if reached else 0.0,
        annual_cover=cover,
        notes=(*(f"The {doubt}" for doubt in year.layer.doubts("the layer")), *rough),
        year=year,
    )


def _paid_reinstatements(year: LayerYear, rates: Array) -> float:
    """The expected reinstatement premium, as a multiple of the up-front premium."""
    limit, restorable = year.layer.limit, year.layer.restorable
    if rates.size == 1:
        return float(rates[0] * year.cost(0.0, restorable) / limit) if rates[0] else 0.0
    restored = [year.cost(k * limit, min(restorable - k * limit, limit)) if rate else 0 for k, rate in enumerate(rates)]
    return float(rates @ restored / limit)


def _check_amounts(attachment: float, limit: float, agg_deductible: float, agg_limit: float) -> None:
    for name, amount in ("attachment", attachment), ("agg_deductible", agg_deductible):
        if not 0 <= amount < math.inf:
            raise InputError(f"{name} must be a finite number, at least 0, but is {number_text(amount)}.")
    if not limit > 0:
        raise InputError(f"limit must be greater than 0, but is {number_text(limit)}.")
    if not agg_limit > 0:
        raise InputError(
            f"agg_limit must be greater than 0, but is {number_text(agg_limit)}. For none, leave it blank."
        )


def _number_of_reinstatements(given: float | None, rates: Array, limit: float) -> float:
    if not rates.size:
        raise InputError("reinstatement_rate has no rates. For free reinstatements, give 0.")
    wrong = rates[~((rates >= 0) & (rates <= MAX_RATE))]
    if wrong.size:
        rate = number_text(wrong[0])
        hint = f" For {rate}%, write {wrong[0] / 100:.10g}." if MAX_RATE < wrong[0] <= 100 * MAX_RATE else ""
        raise InputError(f"reinstatement_rate must be between 0 and {MAX_RATE:g}, but is {rate}.{hint}")
    if given is not None and not (given >= 0 and given == np.floor(given)):
        raise InputError(
            f"reinstatements must be a whole number, at least 0, but is {number_text(given)}. "
            "For part of a reinstatement, give agg_limit."
        )
    if limit == math.inf and (rates.any() or 0 < (given or 0) < math.inf):
        raise InputError("An unlimited layer has no reinstatements. Give a limit, or leave them blank.")
    if rates.size == 1:
        return math.inf if given is None else given
    if given not in (None, rates.size):
        raise InputError(
            f"reinstatement_rate has {rates.size} rates, but reinstatements is {given:g}. "
            "Give one rate for all, or one for each."
        )
    return rates.size
