"""Any number of lines that are independent given one factor: which window answers for an amount, and how finely.

Each window is four times as wide as the one before, and only amounts up to its end matter in it. So heavy tails cost
nothing, and lines of very different sizes each get their own scale. A reading is refined, by more frequencies or more
values of the factor, until its error is met or the work runs out.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from aggloss.aggregate.inversion.grid import Grid
from aggloss.aggregate.inversion.solver import SMALLEST_TAIL, TARGET, smaller_tail
from aggloss.distributions import Distribution
from aggloss.distributions.atoms import FUZZ
from aggloss.numerics import cache, work
from aggloss.numerics.arrays import Array
from aggloss.portfolio.combined import Outcomes, Sums
from aggloss.portfolio.comoments import Comoments, comoments
from aggloss.portfolio.copulas import INDEPENDENT, Conditional
from aggloss.portfolio.corners import Combinations, combinations
from aggloss.portfolio.joint import Joint
from aggloss.portfolio.mixing import FARTHEST_NODE, Mixing
from aggloss.portfolio.ripples import ripples
from aggloss.portfolio.windows import LatticeWindow, Reading, Window

# Refinement takes the frequencies up by fours, and the step between the factor's scores down by halves.
_FIRST_SIZE, _LAST_SIZE = 512, 2**17
_WIDEST_STEP, _FINEST_FIRST_STEP, _FINEST_STEP = 0.5, 2.0**-5, 2.0**-10
# The work of one line at one frequency and one value of the factor. Laying out its points is worth so many values.
_WORK, _LAYOUT = 0.04, 24
# Longer transforms are slower for each point.
_IN_CACHE = 2**13
_FEW_AMOUNTS = 16
# Under an integral, the error of a series with this many frequencies counts in full, and of a finer one in proportion.
_AVERAGED_SIZE = 128
# The error of the rule over the factor is taken as this many times the square of its relative change.
_SQUARING = 300.0
# Windows shrink to this share of the origin, where that is not 0, and otherwise to where the floats end.
_NEAREST, _BESIDE_ATOM = 1e-12, 1e-3


class Effort(NamedTuple):
    """The number of frequencies, the step between the factor's scores, and whether each line's part is wanted."""

    size: int
    step: float
    by_line: bool


class OneFactor(Joint):
    conditionals: tuple[Conditional, ...]
    # A slower method, for the amounts at which this one falls short.
    reserve: Joint | None = None
    is_averaged: bool = False

    method = "inversion, given one factor"

    @cached_property
    def averaged(self) -> "OneFactor":
        return self if self.is_averaged else OneFactor(self.total, self.conditionals, is_averaged=True)

    @property
    def on_average(self) -> Distribution:
        return self.averaged

    @cached_property
    def _width(self) -> float:
        """Of window 0, which holds the body of the total."""
        widths = self._comonotonic(np.array([2.5, 4.0, 7.0])) - self._origin
        return float(widths[widths > 0][0]) if widths.any() else 1.0

    @property
    def _nearest(self) -> float:
        return max(_NEAREST * abs(self._origin), 1e-280)

    @cached_property
    def _first_step(self) -> float:
        """Given the factor, the total is known to within about this much of its score."""
        if self.conditionals[0] == INDEPENDENT:
            return math.inf
        width = min(self.conditionals[0].width, 0.99)
        spread = width / math.sqrt((1 - width**2) * len(self.margins))
        return min(max(2.0 ** math.floor(math.log2(0.7 * spread)), _FINEST_FIRST_STEP), _WIDEST_STEP)

    def _mixing(self, step: float) -> Mixing:
        return Mixing(self.margins, self.conditionals, step)

    def _combinations(self, step: float) -> Combinations:
        return cache.remember((self.total.key, "corners", step), lambda: combinations(self._mixing(step)))

    def _work(self, effort: Effort) -> float:
        points = effort.size + self._steep_points
        columns = len(self.margins) * (2 * FARTHEST_NODE / effort.step + _LAYOUT) + self._free_outcomes
        return _WORK * (1 + effort.by_line) * points * columns * (1 + (effort.size > _IN_CACHE) / 2)

    @cached_property
    def _free_outcomes(self) -> int:
        return int((self._combinations(self._first_step).free >= 0).sum())

    @cached_property
    def _steep_points(self) -> float:
        """What the lines' corners and a steep conditional add to the work, in frequencies."""
        return 10 * self.conditionals[0].mixing_cuts.size + float(np.mean([m.edges.size for m in self.margins]))

    def _window(self, index: int, effort: Effort) -> Window | LatticeWindow:
        width, step = math.ldexp(self._width, 2 * index), self.lattice or 0.0

        def build() -> Window | LatticeWindow:
            mixing, key = self._mixing(effort.step), (self.total.key, index)
            if step and width / step <= effort.size / 2:
                return LatticeWindow(mixing, int(width / step) + 2, step, effort.by_line, key)
            grid = Grid.covering(width, effort.size)
            return Window(mixing, self._combinations(effort.step), grid, step, effort.by_line, key)

        return cache.remember((self.total.key, index, effort), build)

    def _read(
        self, x: Array, by_line: bool, over: Callable[[np.ndarray, Reading], Array], last_size: int = _LAST_SIZE
    ) -> Reading:
        """The lines in full. `over` gives, for the amounts at some places, their three errors over what is allowed."""
        distance = np.maximum(self._onto_lattice(x) - self._origin, 0.0)
        indices = np.ceil(np.log2(np.maximum(distance, self.lattice or self._nearest) / self._width) / 2).astype(int)
        rows = 1 + by_line * len(self.margins)
        best = Reading(*(np.zeros((*shape, x.size)) for shape in [(rows + 1,), (3, rows + 1), (rows,), (3, rows)]))
        least, first = np.full(x.size, math.inf), Effort(_FIRST_SIZE, self._first_step, by_line)
        pending = [(index, first, np.flatnonzero(indices == index)) for index in np.unique(indices).tolist()]
        for index, effort, _ in pending:
            work.charge(self._work(effort), (self.total.key, index, effort))
        # The list grows as it is read, so every amount has its cheap readings before any has a dear one.
        for index, effort, among in pending:
            window = self._window(index, effort)
            reading = self._in_full(window.read(distance[among]), window.caps, x[among])
            self._add_unseen(reading, window.cell, index, effort)
            _from_changes(reading)
            if self.is_averaged:
                # The error of the series swings to and fro from one cell to the next.
                reading.errors[0] *= _AVERAGED_SIZE / effort.size
            series, factor, noise = over(among, reading)
            is_better = ~(series + factor + noise >= least[among]) | (effort == first)
            least[among[is_better]] = (series + factor + noise)[is_better]
            for whole, part in zip(best, reading, strict=True):
                whole[..., among[is_better]] = part[..., is_better]
            is_short = (series + factor + noise > 1) & (series + factor > noise)
            longer, closer = effort._replace(size=4 * effort.size), effort._replace(step=effort.step / 2)
            for finer, needs in (longer, is_short & (series >= factor)), (closer, is_short & (series < factor)):
                if (
                    needs.any()
                    and finer.size <= last_size
                    and self._affords(index, finer, 0.55 if finer is closer else 1.0, least[among[needs]].max())
                ):
                    pending.append((index, finer, among[needs]))
        return best

    def _affords(self, index: int, effort: Effort, share: float, over: float) -> bool:
        """Whether there is room for this `share` of an effort. Closer nodes build on those that are done."""
        cost = share * self._work(effort)
        is_possible = effort.step >= _FINEST_STEP and cost <= work.LIMIT
        # An answer that would not be refused leaves the last of the work to others.
        optional = self.is_averaged or over * TARGET < self.refused
        return is_possible and work.afford(cost, (self.total.key, index, effort), optional)

    def _add_unseen(self, reading: Reading, cell: float, index: int, effort: Effort) -> None:
        """To the errors: ripples and atoms that are too close together for this grid to show them."""
        if not cell:
            return
        spread = self._span(1.0) or self._width
        unseen = [(period, length) for period, length in self._ripples if period < 2 * cell]
        atoms = self._combinations(effort.step).omitted * spread
        # Only the exact lattice takes away the doubt from atoms that are left out.
        is_curable = bool(self.lattice) and math.ldexp(self._width, 2 * index + 1) <= _LAST_SIZE * (self.lattice or 0)
        sizes = np.abs(reading.densities)
        reading.errors[0, :-1] += sum(length for _, length in unseen) * sizes
        reading.errors[0 if is_curable else 2, :-1] += atoms * sizes
        reading.density_errors[0] += sum(length * 2 * math.pi / period for period, length in unseen) * sizes

    @cached_property
    def _ripples(self) -> list[tuple[float, float]]:
        # The total's own lattice is dealt with exactly.
        return [ripple for ripple in ripples(self.margins) if ripple[0] > 1.5 * (self.lattice or 0)]

    def _in_full(self, reading: Reading, caps: Array, x: Array) -> Reading:
        """With what lies below each line's lowest amount and above its cap. Any line above its cap puts S above x."""
        values, _, densities, _ = reading
        lowest = np.array([margin.lowest for margin in self.margins])
        beyond = np.array([m.excess(np.array([m.lowest + cap]))[0] for m, cap in zip(self.margins, caps, strict=True)])
        values[-1] += beyond.sum() - (x - self._onto_lattice(x)) * values[0]
        if len(densities) > 1:
            values[1:-1] += lowest[:, None] * values[0] + beyond[:, None]
            densities[1:] += lowest[:, None] * densities[0]
        return reading

    def sums(self, x: Array, upper: bool, by_line: bool = False, near: Array | None = None) -> Sums:
        distance = self._onto_lattice(x) - self._origin
        inside = distance > (-self.lattice / 2 if self.lattice else self._nearest)
        values, errors = np.zeros((2, 1 + by_line * len(self.margins), x.size))
        values[:] = whole = np.array([1.0, *(line.mean for line in self.total.lines)])[: len(values), None]
        if (at_origin := ~inside & (distance >= -FUZZ * abs(self._origin))).any():
            values[:, at_origin] -= self.outcomes.at(np.array([self._origin]))[: len(values)]
        aim = None if near is None else (near if upper else 1 - near)[inside]

        def over(among: np.ndarray, reading: Reading) -> Array:
            sf = reading.values[0]
            allowed = TARGET * smaller_tail(sf)
            if aim is not None:
                allowed = np.maximum(allowed, np.abs(sf - aim[among]) / 4)
            excess = reading.errors[:, 0] / allowed
            if by_line:
                size = self._sizes(
                    reading.values[1:-1], np.maximum(sf, SMALLEST_TAIL) * self._scale_at(x[inside][among])
                )
                excess = np.maximum(excess, (reading.errors[:, 1:-1] / (TARGET * size)).max(axis=1))
            return excess

        # For a few amounts, the reserve is quicker than a long transform.
        last_size = _IN_CACHE if self.reserve and x.size <= _FEW_AMOUNTS else _LAST_SIZE
        reading = self._read(x[inside], by_line, over, last_size)
        values[:, inside], errors[:, inside] = reading.values[:-1], reading.errors[:, :-1].sum(axis=0)
        short = np.flatnonzero(inside)[over(np.arange(inside.sum()), reading).sum(axis=0) > 2]
        if self.reserve and short.size:
            with work.Budget(separate=True):
                values[:, short], errors[:, short] = self.reserve.sums(x[short], True, by_line)
        return Sums(values if upper else whole - values, errors)

    @staticmethod
    def _sizes(parts: Array, whole: Array) -> Array:
        """What each line's error is measured against: its own part, unless that is next to nothing."""
        return np.maximum(np.abs(parts), 1e-3 * whole)

    def _stop_loss(self, x: Array) -> tuple[Array, Array]:
        start = np.maximum(x, self._origin)

        def relative(among: np.ndarray, reading: Reading) -> Array:
            return self._relative(start[among], reading.values[-1], reading.errors[:, -1], reading.values[0])

        reading = self._read(start, False, lambda among, reading: relative(among, reading) / TARGET)
        cost = np.where(reading.values[-1] > reading.errors[:, -1].sum(axis=0), reading.values[-1], 0.0)
        return cost + start - x, relative(np.arange(x.size), reading).sum(axis=0)

    def slopes(self, x: Array, by_line: bool = False) -> Sums:
        floor = SMALLEST_TAIL / self._scale_at(x)

        def over(among: np.ndarray, reading: Reading) -> Array:
            density = np.maximum(reading.densities[:1], floor[among])
            size = np.vstack([density, self._sizes(reading.densities[1:], density * self._scale_at(x[among]))])
            return (reading.density_errors / (TARGET * size)).max(axis=1)

        has_atom = self.outcomes.at(np.array([self._origin]))[0, 0] > 0
        is_clear = x > self._origin + max(self._nearest, _BESIDE_ATOM * self._width * has_atom)
        reading = self._read(np.where(is_clear, x, self._origin + self._width), by_line, over)
        found = Sums(reading.densities * is_clear, reading.density_errors.sum(axis=0) * is_clear)
        # No window answers for the origin itself, and beside an atom there the narrow ones have mostly rounding.
        if (at_origin := ~is_clear & (x >= self._origin)).any():
            found.values[:, at_origin], found.errors[:, at_origin] = super().slopes(x[at_origin], by_line)
        return found

    @cached_property
    def outcomes(self) -> Outcomes:
        step = self._first_step
        while True:
            (amounts, free, chances, _), weights = self._combinations(step), self._mixing(step).weights
            masses, change = weights.T @ chances[:, free < 0]
            if step <= _FINEST_STEP or (np.abs(change) <= TARGET * np.maximum(masses, SMALLEST_TAIL)).all():
                return Outcomes.gather(amounts[:, free < 0] + [[margin.lowest] for margin in self.margins], masses)
            step /= 2

    def knots(self, upto: float) -> Array:
        amounts, free, *_ = self._combinations(self._first_step)
        offsets = self._origin + amounts.sum(axis=0)
        corners = [
            offset + (self.margins[line].knots - self.margins[line].lowest)[:32]
            for offset, line in zip(offsets, free, strict=True)
            if line >= 0
        ]
        return np.concatenate([super().knots(upto), *corners])

    @cached_property
    def comoments(self) -> Comoments:
        return comoments(self.margins, self.conditionals)


def _from_changes(reading: Reading) -> None:
    """Turn the changes of the rule over the factor into errors. Halving its step squares a small relative error."""
    sizes = np.abs(reading.values)
    sizes[0] = np.minimum(sizes[0], np.abs(1 - sizes[0]))
    for changes, size in (reading.errors[1], sizes), (reading.density_errors[1], np.abs(reading.densities)):
        changes *= np.fmin(_SQUARING * changes / size, 1.0)
