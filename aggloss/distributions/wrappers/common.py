"""What the wrappers share."""

import dataclasses
import math
from functools import cached_property
from typing import Any

import numpy as np

from aggloss.distributions import numerical
from aggloss.distributions.atoms import common_step
from aggloss.distributions.base import Distribution
from aggloss.distributions.forwarding import forwards
from aggloss.distributions.parameters import submodel
from aggloss.numerics.arrays import Array


class Transparent(Distribution):
    """A model whose probabilities are read straight from those of the models inside it."""

    @cached_property
    def on_average(self) -> Distribution:
        if all(part.on_average is part for part in self.parts):
            return self
        changes: dict[str, Any] = {}
        for parameter in self.parameters:
            value = getattr(self, parameter.attribute)
            if parameter.kind in ("model", "models"):
                changes[parameter.attribute] = (
                    value.on_average if parameter.kind == "model" else tuple(model.on_average for model in value)
                )
        return dataclasses.replace(self, **changes)


class Mapped(Transparent):
    """A function of `model` that never falls, so that P(Y <= y) is P(X <= `_inner`(y)) inside its support."""

    model: Distribution = submodel("the model")

    def _inner(self, y: Array) -> Array:
        raise NotImplementedError

    def _cdf(self, x: Array) -> Array:
        return self.model.cdf(self._inner(x))

    def _sf(self, x: Array) -> Array:
        return self.model.sf(self._inner(x))

    def _logsf(self, x: Array) -> Array:
        return self.model.logsf(self._inner(x))


class Wrapper(Transparent):
    """A model that takes its moments from layers of the models inside it."""

    @cached_property
    def variance(self) -> float:
        """On its own, as each higher moment of a total costs a quadrature."""
        if self.support[0] >= 0 and self.mean < math.inf and not (second := self.moment(2)) < 1.05 * self.mean**2:
            return second - self.mean**2
        return self.cumulants[1]

    def _layer_moment(self, k: float, lower: float, upper: float) -> float:
        least, most = self.support
        if upper >= most and k >= self.tail_index:
            return math.inf
        if lower >= min(upper, most):
            return 0.0
        if upper <= least or least == most:
            return float(np.power(min(upper, most) - lower, k))
        if lower >= least:
            return self._moment_within(k, lower, upper)
        if k != int(k) or k > 50:
            return self._moment_from_below(k, lower, upper)
        # The loss is a sure amount plus a layer that starts at the least amount. No term is negative.
        moments = [1.0, *(self.layer_moment(j, least, upper - least) for j in range(1, int(k) + 1))]
        return float(sum(math.comb(int(k), j) * np.power(least - lower, k - j) * m for j, m in enumerate(moments)))

    def _moment_within(self, k: float, lower: float, upper: float) -> float:
        """The moment of a layer that starts inside the support."""
        return numerical.layer_moment(self, k, lower, upper)

    def _moment_from_below(self, k: float, lower: float, upper: float) -> float:
        """The moment, of an order that is not whole, of a layer that starts below the support."""
        return numerical.layer_moment(self, k, lower, upper)


@forwards("support", "is_discrete", "step", "tail_index", "head_index", "atoms", "knots", "far_amounts", to="_same")
@forwards("resolution", "noise", "accuracy", to="_same")
@forwards("_cdf", "_sf", "_logsf", "_pmf", "_logpdf", "_quantile", "_excess", "_area", to="_same")
@forwards("_layer_moment", "_moment", "_limited_moment", "_cumulants", "_mean", "_mode", to="_same")
class Equivalent(Distribution):
    """A family with its own name and parameters, whose answers are those of a model put together from others."""

    def _define(self) -> Distribution:
        raise NotImplementedError

    @cached_property
    def _same(self) -> Distribution:
        return self._define()


@forwards("cost", "_pdf", to="_same")
class Computed(Equivalent):
    """An equivalent that is as dear as the model that answers for it, and is read under an integral as that is."""

    @cached_property
    def on_average(self) -> Distribution:
        return self if self._same.on_average is self._same else self._same.on_average


def invert(model: Distribution, p: Array, q: Array) -> Array:
    """The quantiles of any model at p, where q is 1 - p, and the smaller of the two has the digits."""
    with np.errstate(all="ignore"):
        return model._invert(p, q)


def step_of(amounts: list[float], factor: float = 1.0) -> float | None:
    """The common step of `amounts`, times `factor`, as the decimal that the user meant."""
    step = common_step(amounts)
    return None if step is None else common_step([step * factor])
