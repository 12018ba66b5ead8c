"""The logarithms of the frailties behind Clayton's and Gumbel's copulas, as functions of their normal scores.

Kanter ("Stable densities under change of scale and total variation inequalities", 1975) writes a positive stable
variable of index α as (A(U) / E)^((1 - α) / α), with U uniform on (0, π), E exponential, and

    A(u) = (sin(α u)^α sin((1 - α) u)^(1 - α) / sin u)^(1 / (1 - α)).

So W = log A(U) - log E has the cdf E[exp(-A(U) exp(-w))], which is one integral.
"""

import math

import numpy as np
from scipy import special

from aggloss.distributions.severities.kernels.gamma import LogGamma
from aggloss.numerics import cache
from aggloss.numerics.arrays import Array
from aggloss.numerics.batches import integrals
from aggloss.numerics.interpolants import Interpolant, in_order, misfit, sample_points, series_of
from aggloss.portfolio.margins import HIGHEST, LOWEST, normal_density, score_of

# Distances of log A from w, between which exp(-A exp(-w)) is plain.
_DISTANCES = np.array([-36.0, -24, -16, -10, -6, -3, -1, 0.5, 2, 3, 4.5])
_TOLERANCE = 1e-9
_MAX_ROUNDS = 12


def log_gamma_at(z: Array, shape: float) -> Array:
    p, q = special.ndtr(z.ravel()), special.ndtr(-z.ravel())
    return math.log(shape) + LogGamma(shape).quantile(p, q).reshape(z.shape)


def log_stable_at(z: Array, index: float) -> Array:
    return (1 - index) / index * cache.remember(("stable", index), lambda: _kanter_table(index))(z)


def _log_kanter(t: Array, index: float) -> Array:
    """log A(π Φ(t))."""
    p, q, rest = special.ndtr(t), special.ndtr(-t), 1 - index

    def log_sine(share: Array, complement: Array) -> Array:
        return np.log(np.sin(math.pi * np.minimum(share, complement)))

    first, second = log_sine(index * p, rest + index * q), log_sine(rest * p, index + rest * q)
    return (index * first - log_sine(p, q)) / rest + second


def _kanter_table(index: float) -> Interpolant:
    """W from its score."""
    grid = np.linspace(LOWEST, HIGHEST + 2, 3301)
    log_a = np.maximum.accumulate(_log_kanter(grid, index))

    def scores(w: Array) -> Array:
        def tails(t: Array, row: np.ndarray) -> Array:
            rate = np.exp(np.minimum(_log_kanter(t, index) - w[row, None], 700))
            return normal_density(t) * np.array([np.exp(-rate), -np.expm1(-rate)])

        near = np.interp(w[:, None] + _DISTANCES, log_a, grid)
        fixed = np.broadcast_to([LOWEST, -5, -2.5, 0, 2.5, 5], (w.size, 6))
        return score_of(
            *integrals(tails, np.column_stack([fixed, near, near[:, -1:] + np.array([1, 3, 8])]), _TOLERANCE)[0]
        )

    edges = np.append(
        log_a[0] + np.array([-3.8, -2.5, -1, 1]), 3 + np.interp([0, 2, 4, 7, 11, 16, HIGHEST], grid, log_a)
    )
    left, right, done = edges[:-1], edges[1:], []
    for rounds_left in range(_MAX_ROUNDS, -1, -1):
        w = sample_points(left, right)
        t = scores(w.ravel()).reshape(w.shape)
        rise = t[:, -1] - t[:, 0]
        series = series_of(w, 2 * (t - t[:, :1]) / rise[:, None] - 1)
        rough = (misfit(series) * rise > _TOLERANCE * (right - left)) & (rounds_left > 0)
        done.append((t[~rough, 0], rise[~rough], series[~rough]))
        # The middle of a piece's scores.
        middle = np.array(
            [np.interp(row.mean(), row, amounts) for row, amounts in zip(t[rough], w[rough], strict=True)]
        )
        if not middle.size:
            break
        left, right = np.append(left[rough], middle), np.append(middle, right[rough])
    return Interpolant.of(*in_order(done))
