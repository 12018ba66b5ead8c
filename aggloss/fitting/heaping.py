"""Amounts that were written down and not measured: rounded to a unit, or set at a standard reserve."""

import numpy as np

from aggloss.fitting.data import Claims
from aggloss.fitting.likelihood import Points, tally
from aggloss.numerics.arrays import Array

# Claims are rounded if this share are whole multiples of a unit, and they tie, with at most so many amounts a claim.
ROUND_SHARE, AMOUNTS_A_CLAIM = 0.9, 2 / 3
# The rounding is coarse if this share of the claims are at most so many units.
COARSE_SHARE, FEW_UNITS = 0.1, 5
# Beyond this many units, a band's probability is its width times the density, to five digits.
MANY_UNITS = 100
# A spike is within this share of one amount. It has at least so many of the claims, and is this much denser than the
# claims on either side of it.
SPIKE_WIDTH, SPIKE_SHARE, SPIKE_CLAIMS, SPIKE_HEIGHT = 0.06, 0.05, 5, 2.0


def rounding_unit(claims: Claims, known: Points | None = None) -> float:
    """The unit to which the claims are rounded, if that is coarse enough to mislead a fit. Otherwise 0."""
    x, weights = known or known_amounts(claims)
    if not 2 < x.size <= AMOUNTS_A_CLAIM * weights.sum() or x[0] <= 0 or claims.banded.any():
        return 0.0
    # The unit is a gap between the commonest amounts.
    commonest = np.flatnonzero(weights >= max(np.sort(weights)[-10:][0], 2))
    tied = np.sort(x[commonest[np.argsort(-weights[commonest], kind="stable")[:10]]])
    for unit in sorted({float(f"{gap:.12g}") for gap in np.diff(tied, prepend=0.0)}, reverse=True):
        if weights[: x.searchsorted((FEW_UNITS + 0.5) * unit)].sum() < COARSE_SHARE * weights.sum():
            break
        is_round = _is_multiple(x, unit)
        if is_round.sum() > 2 and weights @ is_round >= ROUND_SHARE * weights.sum():
            return unit
    return 0.0


def as_bands(claims: Claims, unit: float) -> Claims:
    """Each round claim as the band that rounds to it. No claim is shown as 0, so the first band reaches down there."""
    x = claims.amounts
    half = unit / 2 * (_is_multiple(x, unit) & ~claims.censored & (x < (MANY_UNITS + 0.5) * unit))
    bottoms = np.where((half > 0) & (x < 1.5 * unit), 0.0, x - half)
    return Claims(bottoms, claims.deductibles, None, claims.weights, claims.tops + half, claims.rows)


def spike(claims: Claims, unit: float) -> tuple[float, float] | None:
    """The ends of the narrow range in which the claims bunch most, if they bunch anywhere."""
    x, weights = known_amounts(claims)
    below = np.append(0.0, np.cumsum(weights))
    centres = x[np.unique(below[1:].searchsorted(np.linspace(0, below[-1], 400)[1:-1]))] if x.size else x
    half = np.maximum(SPIKE_WIDTH * centres, unit / 2)
    # Each side is twice as wide as the spike.
    left, inside, right = np.diff(below[x.searchsorted(centres + np.array([[-5], [-1], [1], [5]]) * half)], axis=0)
    inside[inside < np.maximum(SPIKE_HEIGHT * np.maximum(left, right) / 2, SPIKE_CLAIMS)] = 0.0
    if not inside.max(initial=0.0) > SPIKE_SHARE * claims.size:
        return None
    best = inside.argmax()
    within = x[np.abs(x - centres[best]) <= half[best]]
    return float(within[0]), float(within[-1])


def known_amounts(claims: Claims) -> Points:
    return tally(claims.amounts[~claims.censored], claims.weights[~claims.censored])


def _is_multiple(x: Array, unit: float) -> np.ndarray:
    return np.abs(x / unit - np.rint(x / unit)) < 1e-9 * x / unit
