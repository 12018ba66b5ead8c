"""The insurer's part of a loss, per loss and per payment (Loss Models appendix E)."""

import dataclasses
import math
from functools import cached_property

import numpy as np

from aggloss.distributions import numerical
from aggloss.distributions.atoms import FUZZ, Atoms
from aggloss.distributions.base import Distribution
from aggloss.distributions.numerical import onto_lattice
from aggloss.distributions.parameters import number, number_text, submodel
from aggloss.distributions.wrappers.common import Equivalent, Mapped, Transparent, Wrapper, invert, step_of
from aggloss.distributions.wrappers.truncation import Beyond, head_index_from_zero
from aggloss.numerics.arrays import Array
from aggloss.numerics.quadrature import NODES, WEIGHTS


class Layer(Mapped, Wrapper):
    """The loss to the layer `limit` xs `attachment`, per loss: one that does not reach the layer counts as 0.

    Y = share min(max(X - attachment, 0), limit). The limit is a width, and applies before the share.
    Loss Models appendix E.
    """

    name, group = "layer", "wrapper"

    model: Distribution = submodel("the ground-up loss")
    attachment: float = number("the amount at which the layer starts", at_least=0, default=0.0)
    limit: float = number("the width of the layer", at_least=0, at_most=math.inf, default=math.inf)
    share: float = number("the part of the layer that is covered", above=0, at_most=1, default=1.0)

    def _inner(self, y: Array) -> Array:
        return self.attachment + y / self.share

    def _covered(self, x: Array) -> Array:
        """The loss before the share. An amount a rounding error from an end of the layer is at that end."""
        loss = np.where(x <= self.attachment * (1 + FUZZ), 0.0, x - self.attachment)
        return np.where(x >= (self.attachment + self.limit) * (1 - FUZZ), self.limit, loss)

    def _outer(self, x: Array) -> Array:
        return onto_lattice(self.share * self._covered(x), self.step)

    @cached_property
    def _covered_range(self) -> Array:
        return self._covered(np.array(self.model.support))

    @cached_property
    def _mass_at_top(self) -> float:
        end = min(self.attachment + self.limit, self.model.support[1])
        return self.model.sf(end) + self.model.pmf(end)

    @cached_property
    def support(self) -> tuple[float, float]:
        lower, upper = onto_lattice(self.share * self._covered_range, self.step)
        return float(lower), float(upper)

    @property
    def is_discrete(self) -> bool:
        return self.model.is_discrete or self.step is not None

    @cached_property
    def step(self) -> float | None:
        lower, upper = self._covered_range
        if lower == upper:
            return step_of([upper], self.share) if upper else 1.0
        if self.model.step is None:
            return None
        return step_of([self.model.step, self.attachment, upper if upper == self.limit < math.inf else 0], self.share)

    @property
    def tail_index(self) -> float:
        return self.model.tail_index if self.limit == math.inf else math.inf

    @property
    def head_index(self) -> float:
        if self.support[0] > 0:
            return math.inf
        return head_index_from_zero(self.model) if self.attachment == 0 else 1.0

    @property
    def source(self) -> tuple[Distribution, float, float]:
        return self.model, self.share, -self.share * self.attachment

    @property
    def unlimited(self) -> Distribution | None:
        return _without_limit(self)

    def atoms(self, upto: float) -> Atoms:
        lower, upper = self.support
        if lower == upper:
            return Atoms.gather([lower], [1.0]).up_to(upto)
        inner = self.model.atoms(self.attachment + min(upto, upper) / self.share)
        amounts = self._outer(inner.x)
        inside = (amounts > 0) & (amounts < upper)
        ends = [self.model.cdf(self.attachment), self._mass_at_top if upto >= upper * (1 - FUZZ) else 0.0]
        return Atoms.gather(np.append(amounts[inside], [0.0, upper]), np.append(inner.p[inside], ends)).up_to(upto)

    def knots(self, upto: float) -> Array:
        inner = self.model.knots(self.attachment + min(upto, self.support[1]) / self.share)
        knots = np.unique(np.concatenate([self._outer(inner), self.support]))
        return knots[np.isfinite(knots)]

    def _pmf(self, x: Array) -> Array:
        lower, upper = self.support
        if lower == upper:
            return np.ones_like(x)
        pmf = self.model.pmf(self._inner(x))
        if (at_zero := x == 0).any():
            pmf[at_zero] = self.model.cdf(self.attachment)
        if (at_top := x >= upper * (1 - FUZZ)).any():
            pmf[at_top] = self._mass_at_top
        return pmf

    def _logpdf(self, x: Array) -> Array:
        if self.is_discrete:
            return np.full_like(x, -math.inf)
        return self.model.logpdf(self._inner(x)) - math.log(self.share)

    def _quantile(self, p: Array, q: Array) -> Array:
        lower, upper = self.support
        if lower == upper:
            return np.full_like(p, lower)
        # Levels within the two atoms are answered here: the model may be costly or inexact so far out.
        x = np.full_like(p, upper)
        # The mass at the top is dear to six digits where a total has a corner there, so a rough bound goes first.
        inside = q > 1.01 * self.model.on_average.sf(0.999 * (self.attachment + self.limit))
        if not inside.all():
            inside = q >= self._mass_at_top * (1 - 1e-9)
        at_zero = np.where(p < q, p <= self.model.cdf(self.attachment), q >= self.model.sf(self.attachment))
        x[at_zero] = 0.0
        if (inside := inside & ~at_zero).any():
            x[inside] = self._outer(invert(self.model, p[inside], q[inside]))
        return x

    def _excess(self, x: Array) -> Array:
        return self.share * self.model.excess(self._inner(x), np.maximum(self.limit - x / self.share, 0))

    def _area(self, lower: Array, upper: Array) -> Array:
        return self.share * self.model.excess(self._inner(lower), (upper - lower) / self.share)

    def _moment_within(self, k: float, lower: float, upper: float) -> float:
        start = lower / self.share
        width = max(min(upper / self.share, self.limit) - start, 0.0)
        return self.share**k * self.model.layer_moment(k, self.attachment + start, width)

    def _moment_from_below(self, k: float, lower: float, upper: float) -> float:
        moment = self._moment_within(k, lower, upper)
        # The stretch below 0 is a sure loss, though the model may fall short of the attachment.
        return moment + np.power(-lower, k) - self._moment_within(k, lower, 0.0) if lower < 0 else moment

    def _limited_moment(self, k: float, limit: float) -> float:
        if self.attachment == 0 and self.model.support[0] >= 0 and limit >= 0:
            return np.power(self.share, k) * self.model.moment(k, min(limit / self.share, self.limit))
        return super()._limited_moment(k, limit)


class Excess(Transparent, Equivalent):
    """The payment above a deductible, per payment: losses that do not exceed the deductible are not counted.

    Y = share min(X - deductible, limit), given X > deductible. The limit is a width, and applies before the share.
    The number of payments is the count `thinned` by P(X > deductible). Loss Models appendix E.
    """

    name, group = "excess", "wrapper"

    model: Distribution = submodel("the ground-up loss")
    deductible: float = number("the amount that a loss must exceed", at_least=0)
    limit: float = number("the most paid on one loss, before the share", above=0, at_most=math.inf, default=math.inf)
    share: float = number("the part that is covered", above=0, at_most=1, default=1.0)

    def _validate(self) -> None:
        complaint = f"excess: the model has no probability above the deductible of {number_text(self.deductible)}"
        self._paid.check_chance(complaint)

    @cached_property
    def _paid(self) -> Beyond:
        return Beyond(self.model, self.deductible)

    @property
    def unlimited(self) -> Distribution | None:
        return _without_limit(self)

    def _define(self) -> Distribution:
        return Layer(self._paid, self.deductible, self.limit, self.share)

    def _cdf(self, x: Array) -> Array:
        cdf = super()._cdf(x)
        # Just above the deductible the difference of two probabilities cancels, so integrate the density.
        small = cdf < 1e-5 * min(self.model.cdf(self.deductible) / self._paid.chance, 1)
        if small.any() and not (self.is_discrete or self.noise):
            knots = self.knots(x[small].max())
            small &= x < knots[knots > 0].min(initial=math.inf) / 2
            cdf[small] = x[small] * (self.pdf(x[small, None] * NODES) @ WEIGHTS)
        return cdf

    def _moment(self, k: float) -> float:
        return self._limited_moment(k, math.inf)

    def _limited_moment(self, k: float, limit: float) -> float:
        return self._same.moment(k, limit) if k > 0 else numerical.moment(self, k, limit)


def _without_limit(cover: Layer | Excess) -> Distribution | None:
    """The limit that claims reach may be that of the model inside."""
    inner = cover.model.unlimited if cover.support[1] < cover.share * cover.limit * (1 - FUZZ) else cover.model
    return inner and dataclasses.replace(cover, model=inner, limit=math.inf)
