"""The piecewise Pareto severity (Riegel, "Matching tower information with piecewise Pareto", 2018)."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from aggloss.distributions.base import Distribution
from aggloss.distributions.parameters import number
from aggloss.distributions.severities.special import log_of
from aggloss.errors import InputError
from aggloss.numerics.arrays import Array


def log_power_integral(power: Array, log_ratio: Array) -> Array:
    """The logarithm of the integral of u^(power - 1) from 1 to exp(log_ratio), which may be infinite."""
    y = power * log_ratio
    finite = np.log(log_ratio) + np.maximum(y, 0.0) + np.log(special.exprel(-np.abs(y)))
    return np.where(log_ratio < math.inf, finite, -np.log(np.maximum(-power, 0.0)))


class PiecewisePareto(Distribution):
    """A single-parameter Pareto whose alpha changes at each threshold. It starts at the first.

    1 - F(x) = (1 - F(t)) (t / x)^alpha, where t is the last threshold up to x and alpha is its own. Riegel (2018).

    Examples: `piecewise_pareto([1000, 2000, 5000], [0.8, 1, 2.5])`, `piecewise_pareto([1, 2, 3], [30, 0, 7])`
    """

    name, group = "piecewise_pareto", "severity"

    thresholds: Array = number("the amount at which each piece starts", above=0, many=True)
    alphas: Array = number("the Pareto alpha of each piece", at_least=0, many=True)

    def _validate(self) -> None:
        if self.thresholds.size != self.alphas.size:
            counts = f"{self.thresholds.size} thresholds and {self.alphas.size} alphas"
            raise InputError(f"piecewise_pareto: there are {counts}. They must be as many.")
        if not (np.diff(self.thresholds) > 0).all():
            raise InputError("piecewise_pareto: the thresholds must be in increasing order.")
        if self.alphas[-1] == 0:
            raise InputError("piecewise_pareto: the last alpha must be greater than 0, but is 0.")

    @property
    def support(self) -> tuple[float, float]:
        return float(self.thresholds[np.argmax(self.alphas > 0)]), math.inf

    @property
    def tail_index(self) -> float:
        return float(self.alphas[-1])

    def knots(self, upto: float) -> Array:
        return self.thresholds

    @cached_property
    def _log_levels(self) -> Array:
        """log P(X > t) at each threshold."""
        return -np.cumsum(np.append(0.0, self.alphas[:-1] * _log_ratio(self.thresholds[1:], self.thresholds[:-1])))

    def _piece(self, x: Array) -> np.ndarray:
        return self.thresholds.searchsorted(x, side="right") - 1

    def _logsf(self, x: Array) -> Array:
        piece = self._piece(x)
        return self._log_levels[piece] - self.alphas[piece] * _log_ratio(x, self.thresholds[piece])

    def _cdf(self, x: Array) -> Array:
        return -np.expm1(self._logsf(x))

    def _sf(self, x: Array) -> Array:
        return np.exp(self._logsf(x))

    def _logpdf(self, x: Array) -> Array:
        return self._logsf(x) + np.log(self.alphas[self._piece(x)] / x)

    def _quantile(self, p: Array, q: Array) -> Array:
        depth = -log_of(q, p)
        piece = (-self._log_levels).searchsorted(depth) - 1
        return self.thresholds[piece] * np.exp((depth + self._log_levels[piece]) / self.alphas[piece])

    def _integral(self, k: float, lower: Array, upper: Array) -> Array:
        """Of x^(k - 1) P(X > x), piece by piece, so that no term is negative."""
        total = np.zeros_like(lower)
        ends = np.append(self.thresholds[1:], math.inf)
        for start, end, alpha in zip(self.thresholds, ends, self.alphas, strict=True):
            if (among := (lower < end) & (upper > start)).any():
                a, b = np.maximum(lower[among], start), np.minimum(upper[among], end)
                total[among] += np.exp(self._logsf(a) + k * np.log(a) + log_power_integral(k - alpha, _log_ratio(b, a)))
        return total

    def _area(self, lower: Array, upper: Array) -> Array:
        return self._integral(1.0, lower, upper)

    def _limited_moment(self, k: float, limit: float) -> float:
        least = self.support[0]
        if k < 0 or limit <= least:
            return super()._limited_moment(k, limit)
        return float(np.power(least, k) + k * self._integral(k, np.array([least]), np.array([limit]))[0])

    def _mode(self) -> float:
        return float(self.thresholds[np.argmax(self._logpdf(self.thresholds))])


def _log_ratio(above: Array, below: Array) -> Array:
    """An alpha of 1,000 would magnify the rounding of a plain quotient."""
    return np.log1p((above - below) / below)
