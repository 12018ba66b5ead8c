"""A model, given that its amount lies in a range."""

import dataclasses
import math
from functools import cached_property
from typing import ClassVar

import numpy as np

from aggloss.distributions import numerical
from aggloss.distributions.atoms import FUZZ, Atoms
from aggloss.distributions.base import Accuracy, Distribution
from aggloss.distributions.numerical import index_below, multiples
from aggloss.distributions.parameters import number, number_text, submodel
from aggloss.distributions.wrappers.common import Wrapper, invert
from aggloss.errors import InputError, NoAnswerError
from aggloss.numerics.arrays import Array

# A difference this small beside its terms has lost too many digits, and is integrated instead.
_CANCELLED = 1e-3


def head_index_from_zero(model: Distribution) -> float:
    """Of a model that is cut off at 0. One that reaches below is taken to have a density there."""
    return model.head_index if model.support[0] >= 0 else min(model.head_index, 1.0)


class Truncated(Wrapper):
    """A model, given that its amount or count lies between two bounds, both included.

    F(x) = P(lower <= X <= x) / P(lower <= X <= upper). Amounts outside the bounds are never seen; to cap them instead,
    use `layer`. Loss Models appendix E; Sundt and Jewell (1981), section 5.
    """

    name, group = "truncated", "wrapper"
    includes_lower: ClassVar[bool] = True

    model: Distribution = submodel("the model")
    lower: float = number("least amount kept", at_least=-math.inf, default=-math.inf)
    upper: float = number("greatest amount kept", at_most=math.inf, default=math.inf)

    def _validate(self) -> None:
        lower, upper = number_text(self.lower), number_text(self.upper)
        if self.lower > self.upper:
            raise InputError(f"truncated: lower must be at most upper, but lower is {lower} and upper is {upper}.")
        self.check_chance(f"truncated: the model has no probability from lower={lower} to upper={upper}")

    @property
    def untruncated(self) -> tuple[Distribution, float]:
        return self.model, self.chance

    def check_chance(self, complaint: str) -> None:
        if not self.chance > 0:
            raise InputError(f"{complaint}, or too little to compute with.")
        if self.chance < 1e3 * self.model.resolution:
            raise NoAnswerError(f"{complaint} that can be computed accurately: it is about {self.chance:.0e}.")

    @cached_property
    def _mass_at_lower(self) -> float:
        return self.model.pmf(self.lower) if self.includes_lower else 0.0

    @cached_property
    def _ends(self) -> tuple[float, float, float, float]:
        """The inner model's cdf and survival function at `lower`, and at `upper`."""
        model = self.model
        return model.cdf(self.lower), model.sf(self.lower), model.cdf(self.upper), model.sf(self.upper)

    @cached_property
    def chance(self) -> float:
        """The probability of the range under the inner model."""
        cdf_lower, sf_lower, cdf_upper, sf_upper = self._ends
        return self._mass_at_lower + max(cdf_upper - cdf_lower if cdf_upper < sf_lower else sf_lower - sf_upper, 0.0)

    @cached_property
    def support(self) -> tuple[float, float]:
        least, most = self.model.support
        if not self.model.is_discrete:
            # A bound may be a rounding error beyond an atom at the other end, which it then keeps.
            return min(max(self.lower, least), most), max(min(self.upper, most), least)
        return self._first_atom() if self.lower >= least else least, self._last_atom() if self.upper < most else most

    def _first_atom(self) -> float:
        first = self.lower
        if self.step is not None:
            steps = -index_below(-first, self.step) if self.includes_lower else index_below(first, self.step) + 1
            first = float(multiples(steps, self.step))
            if self.model.pmf(first) > 0:
                return first
        amounts, masses = self._atoms_between(self._inner_quantile(np.array([0.5]), np.array([0.5]))[0])
        # Masses too small for the arithmetic do not end the support.
        return float(amounts[0]) if amounts.size and (self.step is None or masses[0] > 1e-200) else first

    def _last_atom(self) -> float:
        last = self.upper
        if self.step is not None:
            last = float(multiples(index_below(last, self.step), self.step))
            if self.model.pmf(last) > 0 or self.model.sf(last) < self.model.resolution:
                return last
        amounts, _ = self._atoms_between(last)
        return float(amounts[-1]) if amounts.size else last

    def _atoms_between(self, upto: float) -> tuple[Array, Array]:
        inner = self.model.atoms(min(upto, self.upper))
        slack = 2 * FUZZ * np.abs(inner.x)
        kept = inner.x + slack >= self.lower if self.includes_lower else inner.x - slack > self.lower
        return inner.x[kept], inner.p[kept]

    @property
    def is_discrete(self) -> bool:
        return self.model.is_discrete or self.lower == self.upper

    @property
    def step(self) -> float | None:
        return self.model.step

    @property
    def tail_index(self) -> float:
        return self.model.tail_index if self.upper == math.inf else math.inf

    @property
    def head_index(self) -> float:
        return math.inf if self.support[0] > 0 else head_index_from_zero(self.model)

    @property
    def resolution(self) -> float:
        return self.model.resolution / self.chance

    def accuracy(self) -> Accuracy:
        """Dividing by a small probability magnifies the errors of a computed model."""
        inner = self.model.accuracy()
        return dataclasses.replace(inner, error=min(inner.error / self.chance, 1.0))

    def atoms(self, upto: float) -> Atoms:
        amounts, masses = self._atoms_between(upto)
        return Atoms(amounts, masses / self.chance)

    def knots(self, upto: float) -> Array:
        lower, upper = self.support
        knots = np.concatenate([self.model.knots(min(upto, upper)), self.support])
        return knots[(knots >= lower) & (knots <= upper) & np.isfinite(knots)]

    def _cdf(self, x: Array) -> Array:
        cdf_lower, sf_lower, _, _ = self._ends
        between = self.model.cdf(x) - cdf_lower if cdf_lower < 0.5 else sf_lower - self.model.sf(x)
        return np.clip((self._mass_at_lower + between) / self.chance, 0, 1)

    def _sf(self, x: Array) -> Array:
        _, _, cdf_upper, sf_upper = self._ends
        between = self.model.sf(x) - sf_upper if sf_upper < 0.5 else cdf_upper - self.model.cdf(x)
        return np.clip(between / self.chance, 0, 1)

    def _logsf(self, x: Array) -> Array:
        return self.model.logsf(x) - math.log(self.chance) if self.upper == math.inf else super()._logsf(x)

    def _pmf(self, x: Array) -> Array:
        return np.where((x == self.lower) & (not self.includes_lower), 0.0, self.model.pmf(x) / self.chance)

    def _logpdf(self, x: Array) -> Array:
        return self.model.logpdf(x) - math.log(self.chance)

    def _inner_quantile(self, p: Array, q: Array) -> Array:
        cdf_lower, _, _, sf_upper = self._ends
        before = max(cdf_lower - self._mass_at_lower, 0.0)
        q = numerical.allowed_tail(q) if self.is_discrete else q
        return invert(self.model, before + p * self.chance, sf_upper + q * self.chance)

    def _quantile(self, p: Array, q: Array) -> Array:
        return np.clip(self._inner_quantile(p, q), *self.support)

    def _area(self, lower: Array, upper: Array) -> Array:
        whole = self.model.excess(lower, upper - lower)
        if self._ends[3] == 0:
            return whole / self.chance
        area = whole - self._ends[3] * (upper - lower)
        lost = np.flatnonzero(area < _CANCELLED * whole)
        area /= self.chance
        area[lost] = [numerical.layer_moment(self, 1.0, lower[i], upper[i]) for i in lost]
        return area

    def _moment_within(self, k: float, lower: float, upper: float) -> float:
        width = min(upper, self.support[1]) - lower
        whole = self.model.layer_moment(k, lower, width)
        moment = whole - (self._ends[3] * np.power(width, k) if self._ends[3] else 0.0)
        return moment / self.chance if moment >= _CANCELLED * whole else super()._moment_within(k, lower, upper)

    def _moment_from_below(self, k: float, lower: float, upper: float) -> float:
        # A count with a heavy tail has too many atoms to integrate over, but knows its own moments.
        if self.is_discrete:
            gap, width = self.support[0] - lower, min(upper, self.support[1]) - lower
            whole = self.model.layer_moment(k, lower, width)
            beyond = whole - self.model.layer_moment(k, lower, gap)
            beyond -= self._ends[3] * (np.power(width, k) - np.power(gap, k)) if self._ends[3] else 0.0
            if beyond > _CANCELLED * whole:
                return np.power(gap, k) + beyond / self.chance
        return super()._moment_from_below(k, lower, upper)


class Within(Truncated):
    """A truncation inside another wrapper, which checks it and complains in its own words."""

    def _validate(self) -> None:
        pass

    @property
    def _label(self) -> str:
        return type(self).__name__


class Beyond(Within):
    """The same, without the lower bound itself."""

    includes_lower = False
