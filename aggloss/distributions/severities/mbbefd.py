"""Bernegger's MBBEFD distribution of the degree of damage, which gives the exposure curves of property insurance."""

import math
from typing import Any

import numpy as np
from scipy import special

from aggloss.distributions.atoms import Atoms
from aggloss.distributions.base import Distribution
from aggloss.distributions.parameters import number, number_text, positive, spelling, word
from aggloss.distributions.recipe import Recipe
from aggloss.errors import InputError
from aggloss.numerics.arrays import Array

_CURVES = {"y1": 1.5, "y2": 2.0, "y3": 3.0, "y4": 4.0, "lloyds": 5.0}
# Just inside the logarithm of the largest float.
_LOG_RANGE = 690.0


def _one_parameter(cls: Any, c: float) -> Distribution:
    return cls(math.exp(3.1 - 0.15 * c * (1 + c)), math.exp(c * (0.78 + 0.12 * c)))


class MBBEFD(Distribution):
    """The loss as a share of the maximum possible loss, with a chance of 1 / g of a total loss (Bernegger 1997).

    F(x) = 1 - (1 - b) / ((g - 1) b^(1 - x) + 1 - g b), for x < 1. One less the excess ratio is the exposure curve.
    With c, b = exp(3.1 - 0.15 c (1 + c)) and g = exp(c (0.78 + 0.12 c)): c = 1.5, 2, 3 and 4 give the Swiss Re
    curves Y1 to Y4, and c = 5 the Lloyd's curve.
    """

    name, group = "mbbefd", "severity"
    elsewhere = {"Excel": "1-(1-b)/((g-1)*b^(1-x)+1-g*b)"}

    b: float = number("shape", at_least=0)
    g: float = number("reciprocal of the chance of a total loss", at_least=1)

    tail_index = math.inf
    recipe = Recipe(lambda data, held: {"b": 1.0, "g": 1 + 1 / data.mean}, support=(0.0, 1.0))

    _by_c = spelling("Swiss Re", c=number("curve parameter", at_least=0, at_most=60))(_one_parameter)

    @spelling("named curve", curve=word("a Swiss Re curve, or the Lloyd's curve", tuple(_CURVES)))
    def _by_name(cls: Any, curve: str) -> Distribution:
        return _one_parameter(cls, _CURVES[curve])

    @spelling(
        "moments",
        mean=number("mean degree of damage", above=0, below=1),
        cv=positive("standard deviation over the mean"),
    )
    def _by_moments(cls: Any, mean: float, cv: float) -> Distribution:
        return _with_moments(mean, cv)

    @property
    def _always_total(self) -> bool:
        return self.b == 0 or self.g == 1

    @property
    def _rate(self) -> float:
        return -math.log(max(self.b, 1e-307))

    @property
    def support(self) -> tuple[float, float]:
        return float(self._always_total), 1.0

    @property
    def step(self) -> float | None:
        return 1.0 if self._always_total else None

    @property
    def head_index(self) -> float:
        return math.inf if self._always_total else 1.0

    def atoms(self, upto: float) -> Atoms:
        return Atoms.gather([1.0], [1.0 if self._always_total else 1 / self.g]).up_to(upto)

    def _odds(self, x: Array) -> Array:
        """F / (1 - F). In this form b = 1 and b g = 1 are not special, and neither are their neighbours."""
        return (self.g - 1) * (x * special.exprel(self._rate * x) / special.exprel(self._rate))

    def _cdf(self, x: Array) -> Array:
        odds = self._odds(x)
        return odds / (1 + odds)

    def _sf(self, x: Array) -> Array:
        return 1 / (1 + self._odds(x))

    def _pdf(self, x: Array) -> Array:
        if self._always_total:
            return np.zeros_like(x)
        sf = self._sf(x)
        return (self.g - 1) * sf * (np.exp(self._rate * x) / special.exprel(self._rate)) * sf

    def _quantile(self, p: Array, q: Array) -> Array:
        if self._always_total:
            return np.ones_like(p)
        part = np.minimum(p / q / (self.g - 1), 1)
        x = np.log1p(part * np.expm1(self._rate)) / self._rate if self._rate else part
        return np.where(part < 1, np.minimum(x, 1), 1.0)

    def _area(self, lower: Array, upper: Array) -> Array:
        width, last = upper - lower, self._sf(upper)
        t = last * (np.expm1(self._rate * width) - self._odds(width))
        log = np.where(t > -0.5, np.log1p(t), self._rate * width + np.log(last / self._sf(lower)))
        return last * width * special.exprel(self._rate * width) * np.where(t == 0, 1.0, log / t)

    def _mode(self) -> float:
        if self._always_total:
            return 1.0
        # The cdf is a stretch of a logistic curve, whose steepest point may lie outside it.
        steepest = np.log(np.expm1(self._rate) / (self.g - 1) - 1) / self._rate
        x = np.array([0.0, 1.0, steepest if 0 < steepest < 1 else 0.0])
        return x[np.argmax(self._pdf(x))]


def _with_moments(mean: float, cv: float) -> MBBEFD:
    from scipy.optimize import brentq

    def with_mean(log_odds: float) -> MBBEFD:
        """The curve with this mean and g = 1 + exp(log_odds), or the nearest to it that a float b allows."""
        g = 1 + math.exp(log_odds)

        def gap(log_b: float) -> float:
            return MBBEFD(math.exp(log_b), g).mean - mean

        if gap(-_LOG_RANGE) > 0 > gap(_LOG_RANGE):
            return MBBEFD(math.exp(brentq(gap, -_LOG_RANGE, _LOG_RANGE, xtol=1e-14)), g)
        return MBBEFD(math.exp(math.copysign(_LOG_RANGE, gap(0))), g)

    # The spread is greatest when every loss is total or nil, and falls as total losses grow rarer.
    most = math.sqrt(1 / mean - 1)
    complaint = f"mbbefd: with a mean of {number_text(mean)},"
    if cv >= most:
        raise InputError(f"{complaint} cv must be less than {most:.6g}, but is {number_text(cv)}.")
    ends = 2 * math.log(most), _LOG_RANGE * (1 - mean) * 0.99
    if with_mean(ends[0]).cv > cv > with_mean(ends[1]).cv:
        found = with_mean(brentq(lambda log_odds: with_mean(log_odds).cv - cv, *ends, xtol=1e-12))
        if math.isclose(found.mean, mean, rel_tol=1e-9):
            return found
    raise InputError(f"{complaint} a cv of {number_text(cv)} needs a b or g beyond the range of the arithmetic.")
