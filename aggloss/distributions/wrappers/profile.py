"""Many covers of one ground-up loss, as in a profile of limits or sums insured, worked out all at once.

Cover j pays Y = min(max(factor[j] X + shift[j], least[j]), most[j]). So between its two ends, P(Y > y) is
P(X > (y - shift[j]) / factor[j]), and one call on X answers for every cover.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from aggloss.distributions import numerical
from aggloss.distributions.atoms import FUZZ, Atoms
from aggloss.distributions.base import Distribution
from aggloss.distributions.composition import Either
from aggloss.distributions.forwarding import forwards
from aggloss.distributions.parameters import number, submodel
from aggloss.distributions.wrappers.common import Wrapper, invert
from aggloss.numerics.arrays import Array
from aggloss.numerics.interpolants import Piecewise, interpolate

Weighted: TypeAlias = tuple[float, Distribution]

# Fewer covers are as quick one by one.
_FEWEST = 8
# Pairs of a cover and an amount in one call.
_BLOCK = 2**16


class _Covers(NamedTuple):
    """Columns, in which covers of the same factor and shift are together and start at the rows `firsts`."""

    factor: Array
    shift: Array
    least: Array
    most: Array
    weight: Array
    firsts: np.ndarray


def pooled(components: Sequence[Weighted]) -> list[Weighted]:
    """The same mixture, with the limited covers of each ground-up loss as one component if they are many."""
    pools: dict[Distribution | None, list[Weighted]] = {}
    for weight, model in components:
        ground_up = _source(model)[0]
        is_cover = ground_up is not model and ground_up.group != "total" and np.isfinite(model.support).all()
        pools.setdefault(ground_up if is_cover else None, []).append((weight, model))
    found = pools.pop(None, [])
    for pool in pools.values():
        weights, models = zip(*pool, strict=True)
        found += pool if len(pool) < _FEWEST else [(sum(weights), Profile(models, np.array(weights) / sum(weights)))]
    return found


def _source(model: Distribution) -> tuple[Distribution, float, float]:
    """The innermost model, and the factor and shift that lead from it to this one."""
    factor, shift = 1.0, 0.0
    while model.source:
        model, inner_factor, inner_shift = model.source
        factor, shift = factor * inner_factor, shift + factor * inner_shift
    return model, factor, shift


@forwards("head_index", to="_either")
@forwards("resolution", "noise", to="_ground_up")
class Profile(Wrapper):
    models: tuple[Distribution, ...] = submodel("limited covers of one ground-up loss", many=True)
    weights: Array = number("their probabilities, which add up to 1", above=0, many=True)

    @cached_property
    def _ground_up(self) -> Distribution:
        return _source(self.models[0])[0]

    @cached_property
    def _covers(self) -> _Covers:
        rows = zip(self.models, self.weights.tolist(), strict=True)
        table = np.array(sorted((*_source(model)[1:], *model.support, weight) for model, weight in rows))
        firsts = np.flatnonzero(np.diff(table[:, :2], axis=0, prepend=math.nan).any(axis=1))
        factor, shift, least, most, weight = table.T[:, :, None]
        return _Covers(factor, shift, least, most, weight, firsts)

    @cached_property
    def _either(self) -> Either:
        return Either(self.models, tuple(self.weights.tolist()))

    @cached_property
    def support(self) -> tuple[float, float]:
        return self._either.support

    @cached_property
    def step(self) -> float | None:
        return self._either.step

    @cached_property
    def is_discrete(self) -> bool:
        return all(model.is_discrete for model in self.models)

    @property
    def cost(self) -> float:
        """That of reading its table."""
        return 3.0

    def atoms(self, upto: float) -> Atoms:
        return self._atoms.up_to(upto)

    @cached_property
    def _atoms(self) -> Atoms:
        each = [model.atoms(model.support[1]) for model in self.models]
        masses = [weight * atoms.p for weight, atoms in zip(self.weights, each, strict=True)]
        return Atoms.gather(np.concatenate([atoms.x for atoms in each]), np.concatenate(masses))

    def knots(self, upto: float) -> Array:
        return self._knots

    @cached_property
    def _knots(self) -> Array:
        return np.unique(np.concatenate([model.knots(model.support[1]) for model in self.models]))

    def _cdf(self, x: Array) -> Array:
        return np.minimum(self._inside(self._ground_up.cdf, x) + self._ends[1].cdf(x), 1.0)

    def _sf(self, x: Array) -> Array:
        """A total asks for this at a million amounts, so it is read from a table wherever that is as good."""
        if self.is_discrete:
            return np.minimum(self._atoms.sf(x), 1.0)
        sf = self._table.at(x + FUZZ * np.abs(x))
        if (missing := np.isnan(sf)).any():
            sf[missing] = self._summed_sf(x[missing])
        return np.minimum(sf, 1.0)

    @cached_property
    def _table(self) -> Piecewise:
        return interpolate(self._summed_sf, self._knots)

    def _summed_sf(self, x: Array) -> Array:
        return np.minimum(self._inside(self._ground_up.sf, x) + self._ends[0].sf(x), 1.0)

    def _pdf(self, x: Array) -> Array:
        return self._inside(self._ground_up.pdf, x, is_density=True)

    @cached_property
    def _ends(self) -> tuple[Atoms, Atoms]:
        covers = self._covers
        return Atoms.gather(covers.least, covers.weight), Atoms.gather(covers.most, covers.weight)

    def _inside(self, question: Callable[[Array], Array], x: Array, is_density: bool = False) -> Array:
        """The weighted sum of the ground-up answers, over the covers that have x between their ends."""
        factor, shift, least, most, weight, firsts = self._covers
        # As with atoms, an end counts from a rounding error below it. A density goes on to the end itself.
        start, end = least - FUZZ * np.abs(least), most + (FUZZ if is_density else -FUZZ) * np.abs(most)
        weight = weight / factor if is_density else weight

        def answer(x: Array) -> Array:
            weights = weight * ((x >= start) & (x < end))
            weights = weights if firsts.size == weight.size else np.add.reduceat(weights, firsts)
            live = weights > 0
            weights[live] *= question(((x - shift[firsts]) / factor[firsts])[live])
            return weights.sum(axis=0)

        return self._in_blocks(answer, x)

    def _area(self, lower: Array, upper: Array) -> Array:
        factor, shift, least, most, weight, _ = self._covers

        def answer(lower: Array, upper: Array) -> Array:
            start = np.maximum(lower, least)
            areas = np.maximum(np.minimum(upper, most) - start, 0.0) / factor
            live = areas > 0
            areas[live] = self._ground_up.excess(((start - shift) / factor)[live], areas[live])
            return (weight * (factor * areas + np.maximum(np.minimum(upper, least) - lower, 0.0))).sum(axis=0)

        return self._in_blocks(answer, lower, upper)

    def _quantile(self, p: Array, q: Array) -> Array:
        factor, shift, least, most, _, _ = self._covers
        each = np.clip(factor * invert(self._ground_up, p, q) + shift, least, most)
        room = 1e-12 * np.abs(each - shift)
        lower, upper = np.clip([(each - room).min(axis=0), (each + room).max(axis=0)], *self.support)
        return numerical.quantile_between(self, p, q, lower, upper)

    def _in_blocks(self, answer: Callable[..., Array], *amounts: Array) -> Array:
        size = max(_BLOCK // len(self.models), 1)
        blocks = [answer(*(x[start : start + size] for x in amounts)) for start in range(0, amounts[0].size, size)]
        return np.concatenate([np.empty(0), *blocks])
