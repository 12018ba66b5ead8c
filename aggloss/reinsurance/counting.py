"""The walk down a tower on a lattice, which also finds the kinds of year that can be counted outcome by outcome.

It is the walk of `chain.py`, with a table of kinds beside the transform of each state.
"""

import functools
import itertools
import math

import numpy as np

from aggloss.aggregate.inversion.years import Bounds, Counted, Years, added, counted
from aggloss.distributions.composition import RandomSum
from aggloss.numerics.arrays import Array, ComplexArray, Whole, ragged
from aggloss.reinsurance.chain import Chain
from aggloss.reinsurance.counted_bands import CountedAnnual, CountedGap
from aggloss.reinsurance.passing import rows_of

# An outcome of a band is left out if it is this much less likely than the least that is worth counting.
_LEFT_OUT = 1e-4
# So one with less than about this chance costs nothing.
_RARE = 1e-13
# With more FFTs than this, the claims in the layers are so many that their total is smooth.
_MOST_WORK = 4000


def tower_work(chain: Chain) -> float:
    """In FFTs on the lattice: for each case of a band, each outcome, and each count below."""
    work = 10.0 + 6 * len(chain.counts_below)
    for stage in chain.stages:
        step, terms = stage.step, stage.terms
        likely = np.column_stack([stage.counted[step.leaving], step.inside])[step.chance > _RARE]
        work += (1.6 if terms else 0.2) * len(rows_of(likely)[0]) + 0.12 * len(likely)
    return work if work < _MOST_WORK else math.inf


def counted_tower(chain: Chain, bounds: Bounds) -> Counted:
    lattice = bounds.lattice
    # On the way up, find the outcomes that can stay within the lattice.
    shift, group = (np.resize(each, chain.passing.chances.size) for each in (chain.shift, chain.group))
    least, bands, live = shift, [], []
    for stage in chain.stages:
        step = stage.step
        room = lattice.end - least[step.entering[step.inside.any(axis=1)]].min(initial=lattice.end)
        bands.append(band := CountedGap(stage, lattice) if stage.terms is None else CountedAnnual(stage, lattice, room))
        reached = least[step.entering] + band.least[step.leaving]
        live.append(np.flatnonzero((reached <= lattice.end) & (step.chance > _LEFT_OUT * bounds.least)))
        least = np.full(len(step.states), math.inf)
        np.minimum.at(least, step.leaving[live[-1]], reached[live[-1]])

    state = np.flatnonzero(least < math.inf)
    transforms = dict.fromkeys(state.tolist(), lattice.point(0.0).transform)
    years = Years.of([(1.0, lattice.point(0.0))] * state.size)
    for band, stage, outcomes in reversed(list(zip(bands, chain.stages, live, strict=True))):
        step = stage.step
        transforms, years, state = _shifted(transforms, years, state, stage.shifts, bounds)
        outcomes = outcomes[np.isin(step.leaving[outcomes], list(transforms))]
        # In the order of their cases, so that each transform is made once.
        outcomes = outcomes[np.lexsort((band.bases[step.leaving[outcomes]], *step.inside[outcomes].T))]
        entering, leaving, weight = step.entering[outcomes], step.leaving[outcomes], step.weight[outcomes]
        cases = [(band.bases[p], tuple(n)) for p, n in zip(leaving, step.inside[outcomes].tolist(), strict=True)]
        below: dict[int, ComplexArray] = {}
        for k, p, chance, case in zip(entering.tolist(), leaving.tolist(), weight.tolist(), cases, strict=True):
            below[k] = below.get(k, 0.0) + chance * band.transform(*case) * transforms[p]
        lattice.drift += float(step.chance[outcomes] @ [band.drift(*case) for case in cases])
        kinds = band.kinds(cases, step.chance[outcomes], bounds)
        outcome = np.repeat(np.arange(len(kinds)), [len(each) for each in kinds])
        own = Years.of(itertools.chain(*kinds)).times(weight[outcome])
        mine, theirs = _pairs(leaving[outcome], state)
        state, given = entering[outcome[mine]], (step.chance[outcomes] / weight)[outcome[mine]]
        years, kept = own.plus(years, mine, theirs, bounds, state, given)
        transforms, state = below, state[kept]

    transforms, years, state = _shifted(transforms, years, state, shift, bounds)
    total, found = 0 * lattice.point(0.0).transform, [Years.of([])]
    for number, counts in enumerate(chain.counts_below):
        chances = chain.passing.chances * (group == number)
        if above := [chances[k] * transform for k, transform in transforms.items() if chances[k]]:
            within = bounds._replace(least=bounds.least / chances.sum())
            sources = zip(counts, chain.below, strict=True)
            parts = [counted(RandomSum.of(count, claim.model), within) for count, claim in sources if count.mean]
            total += functools.reduce(np.multiply, (part.transform for part in parts), sum(above))
            found.append(added([years.times(chances[state]), *(part.years for part in parts)], bounds))
    return Counted(total, Years.joined(found))


def _shifted(
    transforms: dict[int, ComplexArray], years: Years, state: Whole, shifts: Array, bounds: Bounds
) -> tuple[dict[int, ComplexArray], Years, Whole]:
    """With what the claims that pass bring in each state."""
    points = {k: bounds.lattice.point(shifts[k]) for k in transforms}
    moves = Years.of((1.0, point) for point in points.values())
    years, kept = years.plus(moves, *_pairs(state, np.array(list(points), np.intp)), bounds, state)
    moved = {k: transforms[k] if point.is_nothing else transforms[k] * point.transform for k, point in points.items()}
    return moved, years, state[kept]


def _pairs(first: Whole, second: Whole) -> tuple[Whole, Whole]:
    """The places of every pair of equal entries."""
    order = np.argsort(second, kind="stable")
    starts, ends = (second[order].searchsorted(first, side) for side in ("left", "right"))
    mine, place = ragged(ends - starts)
    return mine, order[starts[mine] + place]
