"""The likelihood of claim sizes (Loss Models, chapter on maximum likelihood).

A claim adds log f(x) if it is known, log S(x) if it is censored, and log(S(bottom) - S(top)) if it is in a band. Its
deductible takes away log S(d).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from aggloss.distributions import Distribution
from aggloss.distributions.recipe import Recipe, Setting, Summary, Terms
from aggloss.fitting.condensing import condense
from aggloss.fitting.data import Claims
from aggloss.numerics.arrays import Array, Values

# Distinct amounts in increasing order, and their weights.
Points = tuple[Array, Array]


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The log-likelihood as sums over distinct amounts, each with its weight."""

    exact: Points
    censored: Points
    deductibles: Points
    # Three rows: bottoms, tops and weights.
    bands: Array
    summary: Summary

    @classmethod
    def of(cls, claims: Claims, **more: Any) -> Self:
        censored, banded = claims.censored, claims.banded
        chosen = (
            (claims.amounts, ~censored & ~banded),
            (claims.amounts, censored),
            (claims.deductibles, claims.deductibles > 0),
        )
        exact, beyond, deductibles = (tally(column[rows], claims.weights[rows]) for column, rows in chosen)
        ends, weights = tally(claims.amounts[banded] + 1j * claims.tops[banded], claims.weights[banded])
        return cls(exact, beyond, deductibles, np.array([ends.real, ends.imag, weights]), summarise(claims), **more)

    def condensed(self) -> Self:
        exact, censored, deductibles = (condense(*part) for part in (self.exact, self.censored, self.deductibles))
        return replace(self, exact=exact, censored=censored, deductibles=deductibles)

    @cached_property
    def size(self) -> float:
        return float(self.exact[1].sum() + self.censored[1].sum() + self.bands[2].sum())

    @property
    def distinct(self) -> int:
        """How many different things were observed, less one if only their shares are known."""
        return self.exact[0].size + self.censored[0].size + self.bands.shape[1] - (not self.exact[0].size)

    @cached_property
    def offset(self) -> float:
        """Densities are taken in units of the claims' size, so that rounding is the same in every currency."""
        return -self.summary.log_mean * float(self.exact[1].sum())

    @cached_property
    def beyond(self) -> Points:
        """Censored claims add log S(x) and deductibles take it away, so one call serves both."""
        return np.append(self.censored[0], self.deductibles[0]), np.append(self.censored[1], -self.deductibles[1])

    @property
    def terms(self) -> Terms:
        (x, weights), (bottoms, tops, in_bands) = self.beyond, self.bands
        if not self.summary.threshold:
            x, weights = np.append(x, 0.0), np.append(weights, self.deductibles[1].sum() - self.size)
        return Terms(
            np.concatenate([self.exact[0], bottoms, x]),
            np.concatenate([np.zeros_like(self.exact[0]), tops - bottoms, np.full_like(x, math.inf)]),
            np.concatenate([self.exact[1], in_bands, weights]),
        )

    @cached_property
    def _span(self) -> tuple[float, float]:
        amounts = np.concatenate([self.exact[0], self.beyond[0]])
        return amounts.min(initial=math.inf), amounts.max(initial=-math.inf)

    def loglik(self, recipe: Recipe, setting: Setting) -> float:
        return self.of_model(recipe.build(setting))

    def of_model(self, model: Distribution) -> float:
        """Less `offset`."""
        # A search makes thousands of calls. Inside the support it can spare the checks of the public methods.
        lower, upper = model.support
        is_inside = lower <= self._span[0] and self._span[1] < upper
        logpdf, logsf = (model._logpdf, model._logsf) if is_inside else (model.logpdf, log_reaching(model))
        total: Values = 0.0
        if self.exact[0].size:
            total += (logpdf(self.exact[0]) + self.summary.log_mean) @ self.exact[1]
        if self.beyond[0].size:
            total += logsf(self.beyond[0]) @ self.beyond[1]
        if self.bands.size:
            total += log_band(model, self.bands[0], self.bands[1]) @ self.bands[2]
        return float(total)


def log_reaching(model: Distribution) -> Callable[[Array], Array]:
    """The function log P(X >= x), which counts an atom at the top of the support."""
    top = model.support[1]
    return model.logsf if top == math.inf else lambda x: model.logsf(np.where(x == top, x - 1e-13 * abs(top), x))


def log_band(model: Distribution, bottoms: Array, tops: Array) -> Array:
    """log P(bottom < X <= top), from the smaller tail, which has the digits."""
    ends = np.array([bottoms, tops])
    (reaching, passing), (before, below) = model.logsf(ends), model.cdf(ends)
    return np.where(below < 0.5, np.log(below - before), reaching + np.log(-np.expm1(passing - reaching)))


def tally(amounts: np.ndarray, weights: Array) -> Points:
    if (weights == 1).all():
        if amounts.size and (amounts == amounts[0]).all():
            return amounts[:1], np.array([float(amounts.size)])
        ordered = np.sort(amounts)
        if (is_new := ordered[1:] != ordered[:-1]).all():
            return ordered, weights
        edges = np.flatnonzero(np.concatenate([[True], is_new, [True]]))
        return ordered[edges[:-1]], np.diff(edges).astype(float)
    distinct, which = np.unique(amounts, return_inverse=True)
    return distinct, np.bincount(which, weights).astype(float)


def summarise(claims: Claims) -> Summary:
    x, least, most = claims.amounts, float(claims.amounts.min()), float(claims.amounts.max())
    x = np.where(claims.banded, (x + claims.tops) / 2, x) if claims.banded.any() else x
    shares = claims.weights / claims.size
    logs = np.log(x if least > 0 else np.abs(x) + (x == 0))
    mean, log_mean = float(shares @ x), float(shares @ logs)
    # Equal claims have no spread, but can still settle a scale.
    variance = float(shares @ (x - mean) ** 2) if x.min() < x.max() else mean * mean or 1.0
    log_sd = math.sqrt(shares @ (logs - log_mean) ** 2) if logs.min() < logs.max() else 1.0
    return Summary(mean, variance, least, most, log_mean, log_sd, float(claims.deductibles.min()))
