"""The moments of a total of dependent lines, and each line's covariance with it.

A central moment of the total is the sum of the lines' own, which are known exactly, and of cross terms. Given z the
lines are independent, so the cross terms are one integral over z of products of conditional moments. Those are

    E[(X - c)^k | z] = (a - c)^k + the integral from a of k (x - c)^(k - 1) P(X > x | z) dx.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from aggloss.distributions import Distribution
from aggloss.distributions.moments import Four
from aggloss.numerics.arrays import Array
from aggloss.numerics.batches import integrals
from aggloss.portfolio.copulas import INDEPENDENT, Conditional
from aggloss.portfolio.margins import HIGHEST, LOWEST, Margin, normal_density, panels_for

ORDERS = np.arange(1, 5)
_TOLERANCE = 1e-8
_MORE_PANELS = 60
# So many panels follow a conditional distribution down to this width. A narrower one moves the moments by its square.
_MAX_PANELS, _CERTAIN = 4000, 3e-4


class Comoments(NamedTuple):
    cumulants: Four
    # Of the second, third and fourth central moments, relative to each, or to that power of the sd if it is larger.
    errors: Array
    covariances: Array

    @classmethod
    def of(cls, lines: Sequence[Distribution], cross: Array, errors: Array) -> "Comoments":
        """From the cross terms in powers of `unit_of`: of the three central moments, then of each line's covariance."""
        own = np.array([central_moments(line) for line in lines])
        unit = unit_of(lines) if np.isfinite(own[:, 1].sum()) else 1.0
        moments = own[:, 1:].sum(axis=0) + cross[:3] * unit ** ORDERS[1:]
        moments[~np.isfinite(own[:, 1:]).all(axis=0)] = math.inf
        # Lines that are certain, or hedge one another exactly, leave only rounding.
        if moments[0] <= 1e-9 * unit**2 or not own[:, 1].any():
            return cls((sum(line.mean for line in lines), 0.0, 0.0, 0.0), np.zeros(3), np.zeros(len(lines)))
        variance, third, fourth = moments
        sizes = np.maximum(np.abs(moments), variance ** (ORDERS[1:] / 2))
        cumulants = (
            sum(line.mean for line in lines),
            variance,
            third,
            fourth - 3 * variance**2 if fourth < math.inf else fourth,
        )
        return cls(cumulants, np.nan_to_num(errors[:3] * unit ** ORDERS[1:] / sizes), own[:, 1] + cross[3:] * unit**2)


def central_moments(line: Distribution) -> Array:
    _, variance, third, fourth = line.cumulants
    return np.array([0.0, variance, third, fourth + 3 * variance**2])


def unit_of(lines: Sequence[Distribution]) -> float:
    return math.sqrt(sum(line.variance for line in lines)) or 1.0


def cross_terms(moments: Sequence[Array]) -> Array:
    """From each of some independent lines' four moments about its mean: rows as `Comoments.of` takes them."""
    total, cross = np.zeros_like(moments[0]), np.zeros_like(moments[0])
    for line in moments:
        new = np.array(
            [
                sum((math.comb(k, j) * total[j - 1] * line[k - j - 1] for j in range(1, k)), 0 * line[0])
                for k in range(1, 5)
            ]
        )
        total, cross = total + line + new, cross + new
    return np.concatenate([cross[1:], [line[0] * (total[0] - line[0]) for line in moments]])


def comoments(margins: Sequence[Margin], conditionals: Sequence[Conditional | None]) -> Comoments:
    """A line with no conditional has z for its own score."""
    lines = [margin.model for margin in margins]
    unit = unit_of(lines)
    if unit == math.inf:
        return Comoments.of(lines, np.zeros(3 + len(lines)), np.zeros(3))
    order = int(np.isfinite([line.cumulants for line in lines]).all(axis=0).sum())
    reach = max(_reach(margin, order) for margin in margins)
    given = [_moments_given(m, c, unit, order, reach) for m, c in zip(margins, conditionals, strict=True)]

    def integrand(z: Array, _: np.ndarray) -> Array:
        # The 1 makes the tolerance relative to the total's own spread.
        return ((1 + cross_terms([moments(z.ravel()) for moments in given])) * normal_density(z.ravel())).reshape(
            -1, *z.shape
        )

    knots = [m.knot_scores for m, c in zip(margins, conditionals, strict=True) if c is None or c.width < _CERTAIN]
    knots += [-scores for scores in knots if any(c and c.is_opposed for c in conditionals)]
    scores, rule = panels_for(sum(scores.size for scores in knots))
    cuts = np.concatenate([scores, *knots]).clip(LOWEST, reach)
    cross, errors = integrals(integrand, cuts[None], _TOLERANCE, rule, _MORE_PANELS)
    return Comoments.of(lines, cross[:, 0] - 1, errors[:3, 0] + _past_the_tables(margins, given, unit, order))


def _reach(margin: Margin, order: int) -> float:
    """The score beyond which the line adds nothing to a moment of this order."""
    t = np.arange(0.0, HIGHEST + 0.5)
    log_size = order * np.log(np.abs(margin.amount(t) - margin.model.mean) + 1e-300) - t * t / 2
    return float(max(t[log_size > log_size.max() - 23].max() + 1, -LOWEST))


def _moments_given(
    margin: Margin, conditional: Conditional | None, unit: float, order: int, reach: float
) -> Callable[[Array], Array]:
    powers, mean = np.minimum(ORDERS, order)[:, None], margin.model.mean
    if conditional is None or conditional.width < _CERTAIN:
        sign = -1 if conditional and conditional.is_opposed else 1
        return lambda z: ((margin.amount(sign * z) - mean) / unit) ** powers
    top = margin.amount(np.array([reach]))[0]
    y, weights, scores = margin.gauss_points(
        margin.cuts(conditional.cuts(LOWEST, reach, _MAX_PANELS), top - margin.lowest), math.inf
    )
    start = (margin.lowest - mean) / unit
    slopes = powers * (start + y / unit) ** (powers - 1) * weights / unit
    rows = max(2**20 // max(y.size, 1), 1)

    def moments(z: Array) -> Array:
        return start**powers + np.hstack(
            [slopes @ conditional.given(z[i : i + rows], scores[:, None]) for i in range(0, z.size, rows)]
        )

    return moments


def _past_the_tables(
    margins: Sequence[Margin], given: Sequence[Callable[[Array], Array]], unit: float, order: int
) -> Array:
    """Doubt from what the tables miss of the lines' own moments, as far as the other lines are then large too."""
    doubt, powers = np.zeros(3), np.minimum(ORDERS, order)[1:]
    tops = np.array([min(margin.knot_scores[-2], HIGHEST - 2) for margin in margins])
    at_tops = [moments(tops)[0] for moments in given]
    for index, margin in enumerate(margins):
        if margin.model.support[1] == math.inf:
            held = _moments_given(margin, INDEPENDENT, unit, order, HIGHEST)(np.zeros(1))[1:, 0]
            missed = np.abs(central_moments(margin.model)[powers - 1] / unit**powers - held)
            others = sum(abs(means[index]) for j, means in enumerate(at_tops) if j != index) * unit
            doubt += missed * powers * min(others / (margin.amount(tops)[index] - margin.model.mean), 1.0)
    return doubt
