"""A model times a factor, or plus an amount."""

import math
from functools import cached_property

import numpy as np

from aggloss.distributions import numerical
from aggloss.distributions.atoms import Atoms
from aggloss.distributions.base import Distribution
from aggloss.distributions.composition import Node
from aggloss.distributions.forwarding import forwards
from aggloss.distributions.moments import Four
from aggloss.distributions.numerical import onto_lattice
from aggloss.distributions.parameters import number, positive
from aggloss.distributions.tables import log_power
from aggloss.distributions.wrappers.common import Mapped, invert, step_of
from aggloss.numerics.arrays import Array, ComplexArray
from aggloss.numerics.logs import complement_of


@forwards("is_discrete", "tail_index", to="model")
class Linear(Mapped):
    """factor X + by. A subclass makes one of the two its parameter."""

    factor, by = 1.0, 0.0

    def _outer(self, x: Array) -> Array:
        return onto_lattice(self.factor * x + self.by, self.step)

    def _inner(self, y: Array) -> Array:
        return (y - self.by) / self.factor

    @cached_property
    def support(self) -> tuple[float, float]:
        lower, upper = self._outer(np.array(self.model.support))
        return float(lower), float(upper)

    @cached_property
    def step(self) -> float | None:
        return self.model.step and step_of([self.model.step, self.by], self.factor)

    @property
    def head_index(self) -> float:
        if self.by == 0:
            return self.model.head_index
        return 1.0 if self.support[0] == 0 else math.inf

    @property
    def source(self) -> tuple[Distribution, float, float]:
        return self.model, self.factor, self.by

    def _reach(self, upto: float) -> float:
        """An amount of the inner model that is surely not short of `upto`."""
        return (upto - self.by + 1e-13 * abs(self.by)) / self.factor

    def atoms(self, upto: float) -> Atoms:
        inner = self.model.atoms(self._reach(upto))
        return Atoms.gather(self._outer(inner.x), inner.p).up_to(upto)

    def knots(self, upto: float) -> Array:
        return self._outer(self.model.knots(self._reach(upto)))

    def _pmf(self, x: Array) -> Array:
        return self.model.pmf(self._inner(x))

    def _logpdf(self, x: Array) -> Array:
        return self.model.logpdf(self._inner(x)) - math.log(self.factor)

    def _quantile(self, p: Array, q: Array) -> Array:
        return self._outer(invert(self.model, p, q))

    def _excess(self, x: Array) -> Array:
        return self.factor * self.model.excess(self._inner(x))

    def _area(self, lower: Array, upper: Array) -> Array:
        return self.factor * self.model.excess(self._inner(lower), (upper - lower) / self.factor)

    def _layer_moment(self, k: float, lower: float, upper: float) -> float:
        inner = self.model.layer_moment(k, (lower - self.by) / self.factor, (upper - lower) / self.factor)
        return np.power(self.factor, k) * inner

    def _mean(self) -> float:
        return self.factor * self.model.mean + self.by

    def _cumulants(self) -> Four:
        second, third, fourth = self.model.cumulants[1:] * np.power(self.factor, [2, 3, 4])
        return self.mean, second, third, fourth

    def _mode(self) -> float:
        return float(self._outer(np.array(self.model.mode)))


class Scaled(Linear):
    """A model times a factor, as for inflation or a change of currency.

    Y = factor X. Loss Models appendix E.
    """

    name, group = "scaled", "wrapper"

    factor: float = positive("the multiplier: 1.05 for inflation of 5%")

    @cached_property
    def tree(self) -> Node | None:
        return self.model.tree and self.model.tree.map(lambda model: Scaled(model, self.factor))

    @property
    def unlimited(self) -> Distribution | None:
        inner = self.model.unlimited
        return inner and Scaled(inner, self.factor)

    def log_pgf(self, complement: ComplexArray) -> ComplexArray:
        if self.model.is_count and self.factor == int(self.factor):
            log = log_power(complement, self.factor)
            return self.model.log_pgf(complement_of(log))
        return super().log_pgf(complement)

    def _moment(self, k: float) -> float:
        return self._limited_moment(k, math.inf)

    def _limited_moment(self, k: float, limit: float) -> float:
        return np.power(self.factor, k) * self.model.moment(k, limit / self.factor)


class Shifted(Linear):
    """A model plus a fixed amount. It gives the three-parameter lognormal and the translated gamma.

    Y = X + by.
    """

    name, group = "shifted", "wrapper"

    by: float = number("the amount added, which may be negative")

    def _inner(self, y: Array) -> Array:
        # The subtraction errs by more than an atom near 0 allows for: 1000000.1 - 1000000 must find the one at 0.1.
        x, error = y - self.by, 1e-15 * np.abs(y)
        if self.model.step is not None:
            nearest = onto_lattice(x, self.model.step)
        elif (small := x[np.abs(x) < np.abs(y) / 8]).size and (
            amounts := self.model.atoms(self._reach(small.max() + self.by)).x
        ).size:
            nearest = amounts[np.minimum(amounts.searchsorted(x - error), amounts.size - 1)]
        else:
            return x
        return np.where(np.abs(nearest - x) <= error, nearest, x)

    def log_pgf(self, complement: ComplexArray) -> ComplexArray:
        if self.model.is_count and self.by >= 0 and self.by == int(self.by):
            return self.model.log_pgf(complement) + log_power(complement, self.by)
        return super().log_pgf(complement)

    def _moment(self, k: float) -> float:
        # Cumulants serve, unless a shift downwards has cancelled most of the mean.
        return numerical.moment(self, k, math.inf) if self.support[0] >= 0 > self.by else super()._moment(k)
