"""A model times an independent positive factor, by one integral over the factor's normal score:

P(X Y > s) = E[P(X > s / Y)],    E[(X Y - s)+] = E[Y E[(X - s / Y)+]].
"""

import math
from functools import cached_property

import numpy as np

from aggloss.distributions import Distribution
from aggloss.distributions.moments import Four, cumulants_from_raw
from aggloss.distributions.parameters import submodel
from aggloss.errors import InputError, quoted
from aggloss.numerics.arrays import Array
from aggloss.portfolio.combined import Combined, Outcomes, Sums
from aggloss.portfolio.comoments import central_moments
from aggloss.portfolio.copulas import INDEPENDENT
from aggloss.portfolio.pair import DEEP_SCORES, Couple
from aggloss.portfolio.tabulated import Tabulated


class RandomScale(Combined):
    """A model times an independent positive factor, for uncertainty in the level of all the claims at once.

    S = X Y. This is the mixing of Heckman and Meyers (1983), whose factor is an inverse gamma with mean 1. For a
    factor that is a number, use `scaled`.

    Example: `random_scale(gamma(3, 1000), lognormal(mean=1, cv=0.1))`
    """

    name, group = "random_scale", "total"
    method, _deepest_scores = "quadrature over the factor", DEEP_SCORES

    model: Distribution = submodel("the model")
    factor: Distribution = submodel("the multiplier, which is always above 0")

    def _validate(self) -> None:
        if self.factor.support[0] < 0 or self.factor.pmf(0.0) > 0:
            raise InputError(
                f"The factor must always be above 0, but {quoted(str(self.factor))} is not. For an uncertain level, "
                "use a model such as lognormal(mean=1, cv=0.1)."
            )

    @property
    def _inputs(self) -> tuple[Distribution, ...]:
        return self.model, self.factor

    @cached_property
    def on_average(self) -> Distribution:
        return Tabulated(self)

    @cached_property
    def _couple(self) -> Couple:
        model, factor = self.margins
        return Couple(factor, model, INDEPENDENT, np.divide)

    @cached_property
    def support(self) -> tuple[float, float]:
        ends = [x * y if x and y else 0.0 for x in self.model.support for y in self.factor.support]
        return min(ends), max(ends)

    @property
    def tail_index(self) -> float:
        return min(self.model.tail_index, self.factor.tail_index) if self.support[1] > 0 else math.inf

    @property
    def head_index(self) -> float:
        return min(self.model.head_index, self.factor.head_index)

    def _mean(self) -> float:
        return self.model.mean * self.factor.mean if self.model.mean else 0.0

    def _moment(self, k: float) -> float:
        return self.model.moment(k) * self.factor.moment(k)

    def _cumulants(self) -> Four:
        # With X = μ + a and Y = ν + b, S - μ ν is a Y + μ b. Its powers have no terms that cancel.
        a, b = (np.append(1.0, central_moments(part)) for part in self._inputs)
        mu, nu = np.float64(self.model.mean), np.float64(self.factor.mean)
        about_mean = [
            sum(
                math.comb(k, j) * math.comb(j, i) * a[j] * mu ** (k - j) * nu ** (j - i) * b[k - j + i]
                for j in range(k + 1)
                for i in range(j + 1)
            )
            for k in range(1, 5)
        ]
        return self.mean, *cumulants_from_raw(about_mean)[1:]

    def _comonotonic(self, t: Array) -> Array:
        model, factor = self.margins
        x = model.amount(t)
        # A large factor makes a negative amount smaller.
        return x * factor.amount(np.where(x < 0, -t, t))

    def sums(self, x: Array, upper: bool, by_line: bool = False, near: Array | None = None) -> Sums:
        return self._couple.sums(x, upper, by_line=False)

    def _stop_loss(self, x: Array) -> tuple[Array, Array]:
        model, factor = self.margins

        def integrands(z: Array, amounts: Array, rest: Array) -> Array:
            # Past the table, what is left of a heavy tail falls as a power.
            fall = (
                np.maximum(rest / model.highest, 1.0) ** (1 - min(self.model.tail_index, 100))
                if model.highest > 0
                else 1.0
            )
            return np.array([self._couple.chance(z, amounts, rest, True), amounts * model.excess(rest) * fall])

        (sf, cost), (_, error) = self._couple.integrate(x, integrands)
        cost = cost + factor.beyond * model.excess(np.zeros(1))
        return cost, self._relative(x, cost, error, sf)

    @cached_property
    def outcomes(self) -> Outcomes:
        amounts, masses = self._couple.atom_pairs()
        products = amounts.prod(axis=0)
        # No claims are nothing at any level.
        return Outcomes.gather(
            np.append(0.0, products[products != 0])[None], np.append(self.model.pmf(0.0), masses[products != 0])
        )

    def knots(self, upto: float) -> Array:
        return np.concatenate([np.multiply(*self._couple.corners()).ravel(), super().knots(upto)])
