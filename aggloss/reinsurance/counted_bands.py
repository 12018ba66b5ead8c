"""What one band of a tower brings: its transform on a lattice, and the kinds of its outcomes that can be counted.

A band with annual terms ψ brings ψ(p w + T), for the p claims that pass it and the sum T of those that end in it. Where
ψ is level that is one amount however many claims there are, so those amounts are kinds of their own.
"""

import functools
import heapq
import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from aggloss.aggregate.inversion.draws import DAMPING, Claims, Draws, Lattice, Lookups
from aggloss.aggregate.inversion.outcomes import ZERO, merged
from aggloss.aggregate.inversion.years import MOST_CLAIMS, Bounds
from aggloss.distributions.atoms import Atoms, common_step
from aggloss.numerics.arrays import Array, ComplexArray, running_sum
from aggloss.numerics.transform import Circle
from aggloss.reinsurance.bands import Stage
from aggloss.reinsurance.schedule import Schedule

# A band's own lattice has at most this many times the cells of the total's.
_MOST_CELLS, _SPARE_CELLS = 4, 8
# A band offers one sum of listed claims for so many kinds of year, as each costs two FFTs.
_KINDS_OF_A_SUM = 4

Kinds: TypeAlias = list[tuple[float, Draws]]
Case: TypeAlias = tuple[float, tuple[int, ...]]


class CountedGap:
    """One with no annual terms. A case is what the claims that pass put into it, and how many of each source end in it.

    `bases` and the `least` that it brings are by the state at its upper edge.
    """

    def __init__(self, stage: Stage, lattice: Lattice) -> None:
        self._stage, self._lattice = stage, lattice
        self.bases: Array = np.zeros(len(stage.step.states))
        self.least = stage.shifts
        self._sums, self._ways = lattice, functools.cache(self._list_ways)

    def _claims(self, numbers: Sequence[int]) -> Claims:
        claims = zip(self._stage.claims, numbers, strict=True)
        return tuple(claim for claim, n in claims if claim.support[1] > 0 for _ in range(n))

    def transform(self, base: float, numbers: tuple[int, ...]) -> ComplexArray:
        return self._lattice.transform(self._claims(numbers))

    def kinds(self, cases: list[Case], chances: Array, bounds: Bounds) -> list[Kinds]:
        """For each outcome, from its case and its chance in the year."""
        likeliest: dict[Case, float] = defaultdict(float)
        for case, chance in zip(cases, chances.tolist(), strict=True):
            likeliest[case] = max(likeliest[case], chance)
        found = {case: self._levels_of(*case) for case in likeliest}
        offered = [
            (noise, case, share, claims)
            for case, chance in likeliest.items()
            if (sloped := 1 - sum(p for p, _ in found[case])) > 0 and chance > bounds.least
            for share, claims in self._ways(case[1], bounds.lookups)
            if (noise := chance * share * self._sums.draws(claims).norm * math.sqrt(sloped)) > bounds.least
        ]
        for _, case, share, claims in heapq.nlargest(bounds.kinds // _KINDS_OF_A_SUM, offered, key=lambda row: row[0]):
            found[case].append((share, self._part(case[0], claims)))
        return [found[case] for case in cases]

    def _list_ways(self, numbers: Sequence[int], lookups: int) -> list[tuple[float, Claims]]:
        """Those in which every claim is a listed amount, and that can be counted."""
        sums = self._sums
        found: list[tuple[float, Claims]] = [(1.0, ())] if sum(numbers) <= MOST_CLAIMS else []
        for claim, n in zip(self._stage.claims, numbers, strict=True):
            own = list(sums.ways(sums.listings(claim, True), n * (claim.support[1] > 0))) if found else []
            found = [(p * q, a + b) for p, a in found for q, b in own if sums.draws(a + b).lookups <= lookups]
        return found

    def drift(self, base: float, numbers: tuple[int, ...]) -> float:
        return 0.0

    def _levels_of(self, base: float, numbers: tuple[int, ...]) -> Kinds:
        return [] if self._claims(numbers) else [(1.0, self._lattice.point(0.0))]

    def _part(self, base: float, claims: Claims) -> Draws:
        return self._lattice.draws(claims)


class CountedAnnual(CountedGap):
    """Its total has a lattice of its own, which goes on until the band brings all the `room` that is left."""

    def __init__(self, stage: Stage, outer: Lattice, room: float) -> None:
        super().__init__(stage, outer)
        assert stage.terms is not None
        self.terms, self.outer = (terms := stage.terms), outer
        self.bases = stage.rise * stage.counted.astype(float)
        self.least = terms(self.bases) + stage.shifts

        top = float(terms.inverse(np.array(room)))
        top = min(top if top < math.inf else terms.corners[-1], stage.rise * stage.step.inside.sum(axis=1).max())
        slope = max([slope for lower, upper, slope in terms.lines if lower < top and upper > 0 and slope] or [1.0])
        span = max(outer.span / slope, top / outer.cells / _MOST_CELLS)
        steps = [claim.step for claim in stage.claims if claim.support[1] > 0]
        step = None if None in steps else common_step(steps)
        self._is_exact = bool(step and step >= span * (1 - 1e-9))
        span = step if step and self._is_exact else _aligned(span, stage, outer)
        circle = Circle(math.ceil(top / span) + _SPARE_CELLS, 2, DAMPING)
        self.own = self._sums = Lattice(span, circle, outer.longest, outer.caches)
        if room and not self._is_exact:
            outer.blur = max(outer.blur, span * slope / outer.span)
        # Where each line of the terms starts and ends, in cells of the total's lattice.
        self._reaches = (terms(np.array(list(terms.lines))[:, :2].clip(0)) / outer.span).tolist()
        self._survival, self.bent = self._sums.recent(self._survival_of), outer.recent(self._bent)

    def _survival_of(self, claims: Claims) -> tuple[Array, Array, Array]:
        """The masses of their sum on its own lattice, the survival function, and its integral from each point on."""
        masses = self.own.masses(claims)
        survival = 1 - running_sum(masses)[1:]
        return masses, survival, running_sum(survival[-2::-1])[::-1]

    def levels(self, base: float, claims: Claims) -> Atoms:
        """The amounts at which the terms are level, with their probabilities as the lattice has them."""
        if not claims:
            return Atoms(self.terms(np.array([base])), np.ones(1))
        flats = np.array([(lower, upper) for lower, upper, slope in self.terms.lines if not slope]).reshape(-1, 2)
        survival = self._survival(claims)[1]
        above = np.interp((flats - base) / self.own.span - 0.5, np.arange(survival.size), survival, left=1.0)
        above[flats == math.inf] = 0.0
        return Atoms.gather(self.terms(flats[:, 0].clip(0)), above[:, 0] - above[:, 1]).up_to(self.outer.end)

    def _bent(self, base: float, claims: Claims) -> ComplexArray:
        """The transform of ψ(base + T). Its mean survival over a cell is a difference of integrals of that of T."""
        outer, span, terms = self.outer, self.own.span, self.terms
        if not claims or (terms.slopes[-1] == 0 and base >= terms.corners[-1]):
            return outer.point(float(terms(base))).transform
        masses, _, beyond = self._survival(claims)
        survival = np.zeros(outer.cells)
        for (lower, _, slope), (low, high) in zip(terms.lines, self._reaches, strict=True):
            first, last = int(min(low, outer.cells)), math.ceil(min(high, outer.cells))
            if slope and first < last:
                edges = np.arange(first, last + 1.0).clip(low, high)
                t = (max(lower, 0.0) - base + (edges - low) * (outer.span / slope)) / span
                inside = t.clip(0, masses.size - 1)
                point = np.rint(inside).astype(np.intp)
                integral = np.interp(inside, np.arange(masses.size), beyond) - np.minimum(t, 0)
                if not self._is_exact:
                    # As if each mass were spread over its cell. One lattice would make beats on the other.
                    is_inner = (t > 0.5) & (edges > low) & (edges < high)
                    integral += masses[point] * (0.5 - np.abs(inside - point)) ** 2 / 2 * is_inner
                survival[first:last] -= np.diff(integral) * (slope * span / outer.span)
        return outer.circle.forward(-np.diff(survival, prepend=1.0))

    def transform(self, base: float, numbers: tuple[int, ...]) -> ComplexArray:
        return self.bent(base, self._claims(numbers))

    def drift(self, base: float, numbers: tuple[int, ...]) -> float:
        """How far the mean of what it brings is moved by the masses that the lattice spreads across a corner."""
        if len(claims := self._claims(numbers)) < 2 or self._is_exact:
            return 0.0
        masses, drift = np.abs(self._survival(claims)[0]), 0.0
        for corner, bend in zip(self.terms.corners, np.abs(np.diff(self.terms.slopes)), strict=True):
            if 0 < (point := round((corner - base) / self.own.span)) < masses.size - 1:
                drift += bend * min(masses[point - 1], masses[point + 1])
        return drift * self.own.span * len(claims) / 6

    def _levels_of(self, base: float, numbers: tuple[int, ...]) -> Kinds:
        levels = self.levels(base, self._claims(numbers))
        return [(p, self.outer.point(x)) for x, p in zip(levels.x.tolist(), levels.p.tolist(), strict=True)]

    def _part(self, base: float, claims: Claims) -> Draws:
        return _Sloped(self, base, claims)


def _aligned(span: float, stage: Stage, outer: Lattice) -> float:
    """A span no longer than this, with the corners of the terms on its points, and round claims too if it can."""
    assert stage.terms is not None
    corners = [stage.rise, *stage.terms.corners]
    rounded = [each.step for claim in stage.claims for _, each in outer.listings(claim, True) if outer.is_round(each)]
    units = (common_step(amounts) or 0.0 for amounts in (corners + rounded, corners, corners[:1]))
    unit = next((unit for unit in units if unit >= span), span)
    return unit / math.ceil(unit / span)


@dataclass(frozen=True)
class _BentLookups(Lookups):
    """The amounts shift + `terms`(start + V)."""

    terms: Schedule

    @property
    def group(self) -> Hashable:
        return id(self.long), self.terms

    def reach(self, x: float, slack: float = 0.0) -> Array:
        return self.terms.inverse(x * (1 + slack) - self.shift) * (1 + slack) - self.start

    def shortfall(self, x: float) -> float:
        """By parts, line by line. Above the top of a cover, all the mass is short."""
        reach, terms = self.reach(x), self.terms
        short = np.where(reach == math.inf, (x - self.shift - terms.levels[-1]) * self.long.heads[-1], 0.0)
        for lower, upper, slope in terms.lines:
            if slope and upper > 0:
                first = max(lower, 0.0) - self.start
                short += slope * (self._short_of(reach.clip(first, upper - self.start)) - self._short_of(first))
        return float(self.mass @ short)


class _Sloped(Draws):
    """ψ(base + T), less the probability that the lattice has where ψ is level."""

    def __init__(self, band: CountedAnnual, base: float, claims: Claims) -> None:
        self._band, self._base, self._claims, self._sum = band, base, claims, band.own.draws(claims)
        self.low, self.high = band.terms(base + np.minimum([self._sum.low, self._sum.high], band.own.end)).tolist()
        self.length, self.lookups = self._sum.length, self._sum.lookups
        self.norm = self._sum.norm * math.sqrt(max(1 - self._levels.mass, 0.0))

    @cached_property
    def _levels(self) -> Atoms:
        return self._band.levels(self._base, self._claims)

    def _changes(self, listed: float) -> Atoms:
        """Lists stop where the band's lattice does, and the mass that is not `listed` brings as much as its end."""
        beyond = Atoms(self._band.terms(np.array([self._base + self._band.own.end])), np.array([1.0]))
        return merged([(-1.0, self._levels), (1 - listed, beyond)])

    @property
    def transform(self) -> ComplexArray:
        levels = zip(self._levels.x.tolist(), self._levels.p.tolist(), strict=True)
        return self._band.bent(self._base, self._claims) - sum(
            p * self._band.outer.point(x).transform for x, p in levels
        )

    @cached_property
    def atoms(self) -> Atoms:
        listed = self._sum.atoms
        bent = Atoms.gather(self._band.terms(self._base + listed.x), listed.p)
        return merged([(1.0, bent), (1.0, self._changes(listed.mass))])

    def added_to(self, others: Atoms) -> list[Lookups]:
        short, long = self._sum.halves(len(others))
        changes = self._changes(short.mass * long.mass)
        shift, start = (each.ravel() for each in np.broadcast_arrays(others.x[:, None], self._base + short.x))
        moved = np.add.outer(others.x, changes.x).ravel()
        return [
            _BentLookups(long, shift, start, np.outer(others.p, short.p).ravel(), self._band.terms),
            Lookups(ZERO, moved, 0 * moved, np.outer(others.p, changes.p).ravel()),
        ]
