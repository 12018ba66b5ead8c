"""The year's amount under a tower with annual terms, as a total that gives the inversion its own transform."""

import contextlib
import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from aggloss.aggregate import Compound
from aggloss.aggregate.inversion import InvertedTotal
from aggloss.aggregate.inversion.grid import LatticeGrid
from aggloss.aggregate.inversion.outcomes import from_lattice
from aggloss.aggregate.inversion.singular import SingularPart, singular_part
from aggloss.aggregate.inversion.solver import TARGET, smaller_tail
from aggloss.aggregate.inversion.years import Bounds, Counted, counted, counting_work
from aggloss.aggregate.total import Total
from aggloss.distributions import Accuracy, Discrete, Distribution
from aggloss.distributions.atoms import NO_ATOMS, common_step
from aggloss.distributions.composition import Claim, Node
from aggloss.distributions.moments import Four
from aggloss.distributions.parameters import submodel
from aggloss.errors import NoAnswerError
from aggloss.numerics import cache
from aggloss.numerics.arrays import ComplexArray
from aggloss.numerics.transform import Circle
from aggloss.numerics.work import Budget, hold
from aggloss.reinsurance.chain import Band, Chain
from aggloss.reinsurance.counting import counted_tower, tower_work
from aggloss.reinsurance.schedule import Schedule
from aggloss.reinsurance.sources import Source, total_of

_MOST_BYTES = 6e8
# A total on a lattice is listed whole if that takes no more than about a second.
_MOST_LATTICE_WORK = 1.5e6
_NEGATIVE_PART = Schedule((0.0,), (1.0, 0.0))
_CHECKED_LEVELS = np.array([1e-3, 0.1, 0.5, 0.9, 0.99, 0.999, 1 - 1e-5])


class Tower(Total):
    """The sum of `per_claim` over the claims, plus the terms of each `annual` band less their least value."""

    counts: tuple[Distribution, ...] = submodel("the count of each source", many=True)
    sizes: tuple[Distribution, ...] = submodel("its claim size", many=True)
    per_claim: Schedule
    annual: tuple[Band, ...]
    is_check: bool = False

    @property
    def chain(self) -> Chain:
        key, build = (self.key, "chain"), lambda: Chain(self._sources, self.per_claim, self.annual, self.is_check)
        with np.errstate(all="ignore"):
            return hold(key, lambda: cache.remember(key, build))

    @cached_property
    def tree(self) -> Node:
        most = [(band.lower, band.upper, max(band.terms.slopes)) for band in self.annual]
        outline = Schedule.of(0.0, [(max(a, 0.0), b, slope) for a, b, slope in self.per_claim.lines] + most)
        negative = [(count, size) for count, size in self._sources if self.per_claim(size.support[0]) < 0]
        below = [Compound(count, _NEGATIVE_PART.applied_to(size)) for count, size in negative]
        return _TowerNode((*(Compound(count, outline.applied_to(size)) for count, size in self._sources), *below), self)

    @property
    def _sources(self) -> list[Source]:
        return list(map(Source, self.counts, self.sizes))

    def accuracy(self) -> Accuracy:
        accuracy = super().accuracy()
        sampled = ", on a sample of the numbers of claims" if self.chain.passing.is_strided else ""
        return dataclasses.replace(accuracy, method=f"{accuracy.method}, band by band{sampled}")


class _Transform(Distribution):
    """Stands for a tower's transform among the parts whose errors pass into a total."""

    tower: Tower

    def accuracy(self) -> Accuracy:
        """Where the sums are rough or numbers of claims are left out, a second walk shows what that does."""
        tower, chain = self.tower, self.tower.chain
        # Where the years can be counted, each answer's own estimate has the error of listed claims.
        error = chain.error - chain.rough_error * (counting_work(tower.tree) < math.inf)
        if chain.passing.is_strided or error > TARGET:
            error = 1.0
            with contextlib.suppress(NoAnswerError), Budget(separate=True), np.errstate(all="ignore"):
                x = tower.on_average.quantile(_CHECKED_LEVELS)
                walks = tower, dataclasses.replace(tower, is_check=True)
                sf, again = (InvertedTotal(walk).solver.read_along(x).sf for walk in walks)
                error = 2 * np.max(np.abs(again - sf) / smaller_tail(sf))
        return Accuracy("band by band", "none", min(float(error), 1.0))


@dataclass(frozen=True)
class _TowerNode(Node):
    """Its `models` set the scale: the most that each source can bring, and then the negative claims of any."""

    tower: Tower
    needs_grid = True

    @property
    def threshold(self) -> float:
        """A year that brings less has no claim in any band."""
        return float(self.tower.per_claim(self.tower.annual[0].lower))

    @property
    def simpler(self) -> Distribution | None:
        """Claims are left whole above the lowest edge, so that a net shares the tables of its gross."""
        tower, edge = self.tower, self.tower.annual[0].lower
        if not self.threshold or self.support[0] < 0 or any(band.terms.least for band in tower.annual):
            return None
        lines = [(max(a, 0.0), min(b, edge), slope - 1) for a, b, slope in tower.per_claim.lines if a < edge]
        return total_of([(count, Schedule.of(1.0, lines).applied_to(size)) for count, size in tower._sources])

    @property
    def roughness(self) -> float:
        return self.tower.chain.roughness

    @property
    def omitted(self) -> float:
        return self.tower.chain.passing.left_out

    def work(self, size: int) -> float:
        chain = self.tower.chain
        return chain.work * size if 16 * chain.transforms * size < _MOST_BYTES else math.inf

    def log_transform(
        self, s: ComplexArray, of_claim: Callable[[Claim], ComplexArray], grid: Any = None
    ) -> ComplexArray:
        if grid is not None:
            return self.tower.chain.log_transform(grid)
        if s[0].real >= 1e300:
            return self.tower.chain.log_at_zero
        return sum((term.log_transform(s, of_claim) for term in self.terms[len(self.tower.counts) :]), 0 * s)

    @property
    def computed_parts(self) -> tuple[Distribution, ...]:
        return (_Transform(self.tower),)

    def map(self, change: Callable[[Distribution], Distribution]) -> Node:
        """For a change of scale."""
        tower, factor = self.tower, change(Discrete(np.ones(1))).mean
        annual = tuple(
            Band(factor * lower, factor * upper, terms.scaled(factor)) for lower, upper, terms in tower.annual
        )
        return Tower(tower.counts, tuple(map(change, tower.sizes)), tower.per_claim.scaled(factor), annual).tree

    @property
    def support(self) -> tuple[float, float]:
        tower = self.tower

        def most(schedule: Schedule, end: int) -> float:
            each = [(count.support[1], float(schedule(size.support[end]))) for count, size in tower._sources]
            return sum(n * x for n, x in each if n and (x > 0 if end else x < 0))

        highest = most(tower.per_claim, 1)
        for lower, upper, terms in tower.annual:
            total = most(Schedule.of(0.0, [(lower, upper, 1.0)]), 1)
            highest += float(terms(np.minimum([0.0, *terms.corners, total], total)).max()) - terms.least
        return float(most(tower.per_claim, 0)), float(highest)

    @property
    def mean(self) -> float:
        return self.cumulants[0]

    @property
    def cumulants(self) -> Four:
        with np.errstate(all="ignore"):
            first, second, third, fourth = (
                cumulant if order < self.tail_index else math.inf
                for order, cumulant in enumerate(self.tower.chain.cumulants, 1)
            )
        return first, second, third, fourth

    @cached_property
    def tail_index(self) -> float:
        return super().tail_index if self.support[1] == math.inf else math.inf

    @property
    def head_index(self) -> float:
        return min(super().head_index, 1.0)

    @cached_property
    def step(self) -> float | None:
        tower = self.tower
        steps = [size.step for size in tower.sizes]
        edges = [edge for band in tower.annual for edge in band[:2]]
        unit = None if None in steps else common_step([*steps, *edges])
        each = [schedule.step(unit) for schedule in (tower.per_claim, *(band.terms for band in tower.annual))]
        return None if None in each else common_step(each)

    @property
    def lattice(self) -> float | None:
        return self.step


@counted.register
def _(node: _TowerNode, bounds: Bounds) -> Counted:
    return counted_tower(node.tower.chain, bounds)


@counting_work.register
def _(node: _TowerNode) -> float:
    chain = node.tower.chain
    if chain.passing.is_strided or any(min(band.terms.slopes) < 0 for band in node.tower.annual):
        return math.inf
    return tower_work(chain)


@singular_part.register
def _(node: _TowerNode, upto: float, budget: int) -> SingularPart:
    chain, step = node.tower.chain, node.step
    if not (step and chain.is_listed and node.support[0] >= 0 and upto / step * chain.work < _MOST_LATTICE_WORK):
        return chain.singular_part(upto, budget)
    if upto / step > budget:
        return SingularPart(NO_ATOMS, {}, is_final=False)
    grid = LatticeGrid(Circle(int(upto / step) + 2), step)
    return SingularPart(from_lattice(grid.circle.inverse(np.exp(chain.log_transform(grid))), 0, step), {})
