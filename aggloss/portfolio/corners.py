"""The rough part of a total, which a Fourier series would blur.

That is the outcomes in which every line is at an atom, and those in which all but one are. The likeliest of them are
taken out of the transform and added back exactly. The rest are inverted with the smooth part, and show in the error
estimate if they matter. Amounts here are distances from each line's lowest.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aggloss.aggregate.inversion.grid import Grid
from aggloss.distributions.atoms import FUZZ, Atoms
from aggloss.numerics.arrays import Array, ComplexArray
from aggloss.numerics.interpolants import Interpolant, sample_points, series_of
from aggloss.portfolio.combined import Outcomes
from aggloss.portfolio.mixing import Mixing
from aggloss.portfolio.transforms import OnGrid

# The most outcomes with no free line, and with one; and the most numbers that they may take to hold.
_MAX_ATOMS, _MAX_FREE, _MAX_HELD = 2**15, 256, 2**22
# The most pairs of an outcome so far and an atom of the next line: to rank, and to carry for each value of the factor.
_MAX_RANKED, _MAX_CARRIED = 2**22, 2**24
_SMALLEST = 1e-14
_NO_LINE = -1


class Combinations(NamedTuple):
    """A column for each outcome: the lines' mean amounts in it, any free line, and the others' chance given z."""

    amounts: Array
    free: np.ndarray
    chances: Array
    # About the largest atom of the total that is left out.
    omitted: float

    @property
    def nbytes(self) -> int:
        return self.amounts.nbytes + self.chances.nbytes


def combinations(mixing: Mixing) -> Combinations:
    """The likeliest outcomes, found line by line. Those with the same total and free line are one."""
    count, z, weights = len(mixing.margins), mixing.z, mixing.weights[:, 0]
    # For each outcome and z: the chance, and then that times the amount of each line.
    totals, free, sums = np.zeros(1), np.array([_NO_LINE]), np.ones((1, z.size, 1)) * np.eye(1, count + 1)
    omitted, unevenness, each = 0.0, 1.0, z.size * (count + 1)
    for index, (margin, conditional) in enumerate(zip(mixing.margins, mixing.conditionals, strict=True)):
        kept = margin.largest_atoms(min(_MAX_RANKED // max(totals.size, 1), _MAX_HELD // z.size))
        own, masses = margin.atoms.x[kept] - margin.lowest, conditional.atom_masses(z[:, None], margin, kept)
        # The last choice leaves this line free, if no other is, and if it has a continuous part.
        own, masses = np.append(own, 0.0), np.column_stack([masses, np.full(z.size, float(not margin.is_discrete))])
        likelihood = (sums[..., 0] * weights) @ masses
        likelihood[free != _NO_LINE, -1] = 0.0
        most_pairs = min(max(_MAX_CARRIED // each, 4 * _MAX_ATOMS), likelihood.size)
        least = np.partition(likelihood.ravel(), -most_pairs)[-most_pairs] if 0 < most_pairs < likelihood.size else 0.0
        before, choice = np.nonzero(likelihood > max(least, _SMALLEST))
        now_free = np.where(choice == own.size - 1, index, free[before])
        group, totals, free = _grouped(totals[before] + own[choice], now_free)
        likelihood = likelihood[before, choice]

        of_group, pairs = np.bincount(group, likelihood, totals.size), np.bincount(group, minlength=totals.size)
        is_kept = np.zeros(totals.size, dtype=bool)
        for kind, most in (free == _NO_LINE, min(_MAX_ATOMS, _MAX_HELD // each)), (free != _NO_LINE, _MAX_FREE):
            order = np.flatnonzero(kind)[np.argsort(-of_group[kind], kind="stable")[:most]]
            is_kept[order[np.cumsum(pairs[order]) * each <= _MAX_CARRIED]] = True
        # A sum of many atoms is uneven by about their root sum of squares.
        left_out = max(np.delete(margin.atoms.p, kept).max(initial=0.0) * unevenness, least)
        own_unevenness = float(np.linalg.norm(margin.atoms.p))
        omitted = max(omitted * own_unevenness, of_group[~is_kept & (free == _NO_LINE)].max(initial=left_out))
        unevenness = float(np.linalg.norm(of_group[free == _NO_LINE]))

        carried = np.flatnonzero(is_kept[group])
        carried = carried[np.argsort(group[carried], kind="stable")]
        sums = sums[before[carried]] * masses.T[choice[carried], :, None]
        sums[..., index + 1] = sums[..., 0] * own[choice[carried], None]
        sums = np.add.reduceat(sums, np.flatnonzero(np.diff(group[carried], prepend=-1)))
        totals, free = totals[is_kept], free[is_kept]
    overall = (weights @ sums).T
    return Combinations(overall[1:] / overall[0], free, sums[..., 0].T.copy(), float(omitted))


def _grouped(totals: Array, free: np.ndarray) -> tuple[np.ndarray, Array, np.ndarray]:
    """The group of each, and the total and free line of each group."""
    order = np.lexsort((totals, free))
    totals, free = totals[order], free[order]
    is_first = (np.diff(totals, prepend=-1.0) > FUZZ * totals) | (np.diff(free, prepend=_NO_LINE - 1) != 0)
    group = np.empty_like(order)
    group[order] = np.cumsum(is_first) - 1
    return group, totals[is_first], free[is_first]


class FreeLine:
    """The outcomes in which one line is free. For each, the mass of that line's continuous part above each distance."""

    def __init__(self, mixing: Mixing, index: int, cuts: Array, amounts: Array, chances: Array) -> None:
        margin, conditional, z = mixing.margins[index], mixing.conditionals[index], mixing.z
        self.index, self._amounts, self._offsets = index, amounts, amounts.sum(axis=0)
        own = margin.atoms.x - margin.lowest
        masses = conditional.atom_masses(z[:, None], margin, np.arange(own.size))
        y = sample_points(cuts[:-1], cuts[1:])
        y[:, -1] -= 1e-9 * np.diff(cuts) + 1e-13 * np.abs(margin.lowest + cuts[1:])
        scores = margin.score(margin.lowest + y.ravel(), abs(margin.lowest))
        rows = max(2**20 // scores.size, 1)
        above = sum(
            chances[i : i + rows].T @ conditional.given(z[i : i + rows, None], scores) for i in range(0, z.size, rows)
        )
        of_atoms = np.array([Atoms(own, row).sf(y.ravel()) for row in chances.T @ masses])
        self._end = cuts[-1]
        self._above = Interpolant.of(cuts[:-1], np.diff(cuts), series_of((above - of_atoms).reshape(-1, *y.shape)))
        self._area = self._above.area(above=True)
        self.nbytes = 2 * self._above.nbytes

    def series(self, line: OnGrid, grid: Grid, by_line: bool) -> ComplexArray:
        """The mass less the transform, in rows as for `Sums`."""
        series = np.zeros((1 + by_line * len(self._amounts), grid.size), dtype=complex)
        masses = self._above(np.zeros(1))[:, 0]
        for k, offset in enumerate(self._offsets):
            above = Interpolant(self._above.left, self._above.width, self._above.powers[:, k])(line.y)
            complement, mean, weighted = line(above[:, None], by_line)
            moved = -np.expm1(-grid.s * offset)
            own = complement[:, 0] + (masses[k] - complement[:, 0]) * moved
            series[0] += own
            if by_line:
                series[1:] += self._amounts[:, k, None] * own
                series[1 + self.index] += mean[0] - weighted[:, 0] * (1 - moved)
        return series

    def above(self, distance: Array) -> tuple[Array, Array]:
        """Rows as for `Sums`, and the stop-loss cost."""
        rest = distance - self._offsets[:, None]
        mass, area = self._above.each(rest) * (rest < self._end), self._area.each(rest)
        parts = self._amounts @ mass
        parts[self.index] += (np.maximum(rest, 0) * mass + area).sum(axis=0)
        return np.vstack([mass.sum(axis=0), parts]), (area - np.minimum(rest, 0) * mass).sum(axis=0)

    def densities(self, distance: Array) -> Array:
        rest = distance - self._offsets[:, None]
        density = -self._above.slope().each(rest) * ((rest >= 0) & (rest < self._end))
        parts = self._amounts @ density
        parts[self.index] += (rest * density).sum(axis=0)
        return np.vstack([density.sum(axis=0), parts])


class Corners:
    """The rough part within `length` of the lowest total. `cuts` are each line's, as far as its cap."""

    def __init__(self, mixing: Mixing, cuts: Sequence[Array], found: Combinations, length: float) -> None:
        margins, weights = mixing.margins, mixing.weights[:, 0]
        amounts, free, chances, _ = found
        is_near = amounts.sum(axis=0) <= length
        chosen = is_near & (free == _NO_LINE)
        self._atoms = Outcomes.gather(amounts[:, chosen], weights @ chances[:, chosen])
        self._rounding = sum(abs(margin.lowest) for margin in margins)
        self._free = []
        for index in np.unique(free[is_near & (free != _NO_LINE)]).tolist():
            margin = margins[index]
            # Every window keeps clear of its own origin.
            chosen = is_near & (free == index) & (amounts.any(axis=0) | (margin.knots[1] <= margin.lowest + length))
            if chosen.any():
                outcomes = amounts[:, chosen], weights[:, None] * chances[:, chosen]
                self._free.append(FreeLine(mixing, index, cuts[index], *outcomes))
        self.nbytes = 5 * self._atoms.values.nbytes + sum(line.nbytes for line in self._free)

    def series(self, lines: Sequence[OnGrid], grid: Grid, by_line: bool) -> ComplexArray:
        x, rows = self._atoms.x, self._atoms.values[: None if by_line else 1]
        series = np.array([grid.atoms_complement(x, row) for row in rows])
        return sum((line.series(lines[line.index], grid, by_line) for line in self._free), series)

    def above(self, distance: Array) -> tuple[Array, Array]:
        """Rows as for `Sums`, and the stop-loss cost."""
        atoms = [Atoms(self._atoms.x, row) for row in self._atoms.values]
        rows, cost = np.array([row.sf(distance + 1e-14 * self._rounding) for row in atoms]), atoms[0].excess(distance)
        for line in self._free:
            more_rows, more_cost = line.above(distance)
            rows, cost = rows + more_rows, cost + more_cost
        return rows, cost

    def densities(self, distance: Array) -> Array:
        return sum(
            (line.densities(distance) for line in self._free), np.zeros((len(self._atoms.values), distance.size))
        )
