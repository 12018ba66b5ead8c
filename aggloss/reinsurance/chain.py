"""A tower with annual terms, exactly: a walk down its bands, with the number of claims that pass as the state.

Cut the claim size into bands at the edges of the layers that have annual terms. Given how many claims end in each, the
bands' totals are independent. So with V(k) the transform of all that k claims bring above an edge,

    V(k) = Σ P(p of the k pass the next edge) C(p, k - p) V'(p),

where C is the transform of what the band brings, and V' belongs to the next edge. The claims below the lowest edge come
last, as a compound whose count depends on k. Cumulants and rough outcomes follow by the same walk.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from aggloss.aggregate.discretise import table_of
from aggloss.aggregate.inversion.grid import Grid, LatticeGrid
from aggloss.aggregate.inversion.singular import SingularPart, singular_part
from aggloss.distributions import Discrete, Distribution, Layer
from aggloss.distributions.composition import Claim, Either, RandomSum, log_from
from aggloss.distributions.counts.conditional import count_below
from aggloss.distributions.moments import Four, compound_cumulants, cumulants_from_raw, raw_from_cumulants
from aggloss.distributions.severities.transformed_gamma import Exponential
from aggloss.distributions.wrappers.truncation import Beyond
from aggloss.numerics.arrays import Array, ComplexArray, Whole
from aggloss.numerics.logs import complement_of
from aggloss.reinsurance.bands import Annual, Gap, Stage, log_transform, told_apart
from aggloss.reinsurance.passing import passing
from aggloss.reinsurance.rough import ATOM, MOST_ENTRIES, Rough
from aggloss.reinsurance.schedule import Schedule
from aggloss.reinsurance.sources import Source

_NOTHING = Discrete(np.zeros(1))
# Each is read at every amount that is asked about.
_MOST_ONE_CLAIM = 200
# A band measures its error at the ends of its panels only.
_SAFETY = 4
# So many complex numbers stay in the processor's cache.
_CHUNK = 2**14


class Band(NamedTuple):
    """The year's total of the parts of the claims from `lower` to `upper` brings its `terms`."""

    lower: float
    upper: float
    terms: Schedule


class Chain:
    """Each claim of the `sources` brings `per_claim`, which is level in the `annual` bands. Those are in order.

    One that `is_check` makes other choices of the same quality or worse, to show what the choices matter.
    """

    def __init__(self, sources: Sequence[Source], per_claim: Schedule, annual: Sequence[Band], is_check: bool) -> None:
        counts, sizes = zip(*sources, strict=True)
        spans: list[tuple[float, float, Schedule | None]] = []
        for band, end in zip(annual, [*(band.lower for band in annual[1:]), math.inf], strict=True):
            is_needed = band.upper < end and (end < math.inf or per_claim.above(band.upper).corners)
            spans += [band, (band.upper, end, None)] if is_needed else [band]
        edges = [annual[0].lower, *(upper for _, upper, _ in spans)]
        above = np.array([size.sf(edges) for size in sizes]).T
        apart = [told_apart(upper - lower, terms) for lower, upper, terms in spans]
        is_first = all(per_claim(min(size.support[0], 0.0)) == per_claim(edges[0]) == 0 for size in sizes)
        self.passing = passing(counts, above, [0, *apart[1:]] if is_first else apart, is_check)
        self.stages = []
        for (lower, upper, terms), step in zip(spans, self.passing.steps, strict=True):
            own, inside = per_claim.above(lower), [_within(size, lower, upper) for size in sizes]
            claims = [Layer(claim, lower) if terms else own.applied_to(claim) for claim in inside]
            self.stages.append(Stage(step, claims, upper - lower if terms else float(own(upper)), terms))
        self._bands = [
            Annual(stage, is_first and not place, is_check) if stage.terms else Gap(stage)
            for place, stage in enumerate(self.stages)
        ]
        self._ramp = Claim((Exponential(max(band.length for band in self._bands)),))

        states, self._chances = self.passing.states, self.passing.chances
        if is_first:
            states, self._chances = states[:1], np.ones(1)
        # What the claims that pass the lowest edge bring below it, by state. If it `is_first`, one state is enough.
        self.shift = float(per_claim(edges[0])) * states.sum(axis=1)
        self.below = [Claim((per_claim.applied_to(_within(size, -math.inf, edges[0])),)) for size in sizes]
        # The states at the lowest edge fall into groups that have the same counts below it.
        groups: dict[tuple[Distribution, ...], int] = {}
        self.group = np.array(
            [
                groups.setdefault(
                    tuple(
                        _NOTHING if claim.model.support == (0, 0) else count_below(count, v, k)
                        for claim, count, v, k in zip(self.below, counts, above[0].tolist(), state, strict=True)
                    ),
                    len(groups),
                )
                for state in states.tolist()
            ]
        )
        self.counts_below, self._weights = list(groups), np.bincount(self.group, self._chances)
        self._rough = functools.cache(self._listed)
        self.is_listed = all(band.is_listed for band in self._bands)
        self.error = sum(band.error for band in self._bands)
        self.rough_error = sum(band.error for band in self._bands if band.is_rough)
        self.nbytes = sum(3 * band.nbytes + 100 * band.case.size for band in self._bands) + 2**20

    @cached_property
    def roughness(self) -> float:
        """The error of the bands with listed claims, as far as the claims below do not average it away."""
        if not self.rough_error:
            return 0.0
        each = [claim.model.atoms(math.inf) for claim in self.below]
        rests = [np.array([1 - atoms.pmf(0.0) - np.linalg.norm(atoms.p[atoms.x != 0])], complex) for atoms in each]
        logs = [
            sum(n.log_pgf(rest)[0].real for n, rest in zip(counts, rests, strict=True)) for counts in self.counts_below
        ]
        return _SAFETY * self.rough_error * math.exp(max(logs))

    @property
    def transforms(self) -> int:
        """The most that are held at one time."""
        return max(2 * band.cases + 4 * len(band.step.states) for band in self._bands) + 4 * len(self.group) + 20

    @property
    def work(self) -> float:
        """For each frequency."""
        tabulated = sum(len(table) for count in self.counts_below[0] if (table := count.table))
        bands = sum(0.1 * band.cases + 0.01 * band.case.size + 1 for band in self._bands)
        return bands + len(self.counts_below) * (0.4 + 0.01 * tabulated)

    def log_transform(self, grid: Grid | LatticeGrid) -> ComplexArray:
        def shifted(complements: ComplexArray, shift: Array) -> ComplexArray:
            """In place. The shifts are multiples of one amount, so each is the last and one of a few strides."""
            stride = functools.cache(lambda length: -special.expm1(-length * grid.s))
            moved, reached = 0 * grid.s, 0.0
            for state in np.argsort(shift)[np.count_nonzero(shift == 0) :].tolist():
                moved, reached = moved + stride(shift[state] - reached) * (1 - moved), shift[state]
                complements[state] += moved * (1 - complements[state])
            return complements

        complements = np.zeros((len(self._bands[-1].shift), grid.size), complex)
        for band in reversed(self._bands):
            complements = _down(band, band.complements(grid), shifted(complements, band.shift))
        return self._with_below(shifted(complements, self.shift), [log_transform(claim, grid) for claim in self.below])

    @cached_property
    def log_at_zero(self) -> ComplexArray:
        """The log of the transform at infinity."""
        complements = np.zeros((len(self._bands[-1].shift), 1), complex)
        for band in reversed(self._bands):
            # If a claim brings something merely by reaching the tower, no other year can be 0.
            own = band.at_zero(is_exact=not self.shift.any())
            complements = _down(
                band, 1 - own[:, None].astype(complex), np.where(band.shift[:, None] > 0, 1, complements)
            )
        logs = [log_from(np.array([claim.not_zero + 0j])) for claim in self.below]
        return self._with_below(np.where(self.shift[:, None] > 0, 1, complements), logs)

    def _with_below(self, complements: ComplexArray, of_claims: list[ComplexArray]) -> ComplexArray:
        below, logs = [complement_of(log) for log in of_claims], []
        for group, counts in enumerate(self.counts_below):
            chosen = self.group == group
            log = log_from(self._chances[chosen] / self._weights[group] @ complements[chosen])
            logs.append(sum((count.log_pgf(each) for count, each in zip(counts, below, strict=True)), log))
        return logs[0] if len(logs) == 1 else Either((), tuple(self._weights)).combine(logs)

    @cached_property
    def cumulants(self) -> Four:
        above = np.zeros((len(self._bands[-1].shift), 4))
        for band in reversed(self._bands):
            above[:, 0] += band.shift
            step = band.step
            above = _mixed(step.entering, step.weight, above[step.leaving] + band.cumulants()[band.case])
        above[:, 0] += self.shift
        below = np.sum(
            [
                [compound_cumulants(counts[source].cumulants, claim.model.cumulants) for counts in self.counts_below]
                for source, claim in enumerate(self.below)
            ],
            axis=0,
        )
        first, second, third, fourth = _mixed(0 * self.group, self._chances, above + below[self.group])[0]
        return float(first), float(second), float(third), float(fourth)

    def singular_part(self, upto: float, budget: int) -> SingularPart:
        found, kinds = self._rough(min(8 * budget, MOST_ENTRIES))
        found, kinds, is_final = found.select(found.x <= upto), dict(kinds), found.x.size < budget
        for source, claim in enumerate(self.below):
            lists = [Rough.zeros(0)]
            for group in np.unique(found.owner).tolist():
                part = singular_part(RandomSum.of(self.counts_below[group][source], claim.model), upto, budget)
                atoms, is_final = part.listed(upto, budget), is_final and part.is_final
                lists.append(Rough.of(atoms.x, atoms.p, group))
                for term, added_to in part.one_claim.items():
                    lists.append(Rough.of(added_to.x, added_to.p, group, kinds.setdefault(term, len(kinds) + 1)))
            found = found.plus(
                Rough.joined(lists), np.arange(len(self.counts_below)), np.ones(len(self.counts_below)), budget
            )
        found = found.select(found.x <= upto).owned_by(0).merged()
        one_claim = {claim: to for claim, kind in kinds.items() if (to := found.atoms_of(kind, _MOST_ONE_CLAIM))}
        atoms = found.select(found.weight > 0).atoms_of(ATOM, 2 * budget)
        return SingularPart(atoms, one_claim, is_final=is_final and found.x.size < budget / 4)

    def _listed(self, most: int) -> tuple[Rough, dict[Claim, int]]:
        """All but the claims below the lowest edge, by group, with their probabilities in the year."""
        kinds, above = {self._ramp: 1}, Rough.zeros(len(self._bands[-1].shift))
        for band in reversed(self._bands):
            step, above = band.step, above._replace(x=above.x + band.shift[above.owner])
            found = Rough.zeros(step.weight.size).plus(band.rough(kinds, self._ramp), band.case, step.chance, most)
            found = found.plus(above, step.leaving, step.chance, most)
            above = Rough(step.entering[found.owner], found.kind, found.x, found.weight * step.weight[found.owner])
            above = above.merged()
        x, weight = above.x + self.shift[above.owner], above.weight * self._chances[above.owner]
        return Rough(self.group[above.owner], above.kind, x, weight).merged(), kinds


def _within(size: Distribution, lower: float, upper: float) -> Distribution:
    """The claim, given that it ends in the band. If none does, any amount at its lower edge will do."""
    if (table := table_of(size)) is not None:
        first, last = len(table.up_to(lower)), len(table.up_to(upper))
        if first < last:
            return Discrete(table.x[first:last], table.p[first:last] / table.p[first:last].sum())
    elif (claim := Beyond(size, lower, upper)).chance > 1e-200:
        return claim
    return Discrete(np.array([max(lower, 0.0)]))


def _down(band: Annual | Gap, own: ComplexArray, above: ComplexArray) -> ComplexArray:
    """1 - V at the band's lower edge, from 1 - C and 1 - V'. These keep their digits where V is near 1."""
    step, transforms = band.step, 1 - above
    ends = np.append(np.flatnonzero(np.diff(step.entering, prepend=-1)), step.entering.size).tolist()
    complements = np.empty((len(ends) - 1, own.shape[1]), complex)
    width = max(_CHUNK // int(np.diff(ends).max()), 512)
    for state, (first, last) in enumerate(itertools.pairwise(ends)):
        cases, leaving, weights = band.case[first:last], step.leaving[first:last], step.weight[first:last]
        for start in range(0, own.shape[1], width):
            part = slice(start, start + width)
            terms = own[cases, part]
            terms *= transforms[leaving, part]
            terms += above[leaving, part]
            complements[state, part] = (weights @ terms.view(float)).view(complex)
    return complements


def _mixed(owner: Whole, weights: Array, cumulants: Array) -> Array:
    """The cumulants of each owner's mixture, through moments about its mean."""
    means = np.bincount(owner, weights * cumulants[:, 0])
    centred = np.column_stack([cumulants[:, 0] - means[owner], cumulants[:, 1:]])
    moments = weights[:, None] * [raw_from_cumulants(row) for row in centred.tolist()]
    mixed = np.array([np.bincount(owner, column) for column in moments.T]).T
    return np.column_stack([means, [cumulants_from_raw(row)[1:] for row in mixed.tolist()]])
