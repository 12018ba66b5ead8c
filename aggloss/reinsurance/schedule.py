"""A payment that runs in straight lines through some points, and its distribution.

If g never falls, P(g(X) <= y) = P(X <= x) at the greatest x with g(x) <= y, and a layer of g(X) costs the sum, over
the lines of g, of their slopes times the layers of X beneath them.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aggloss.aggregate.discretise import table_of
from aggloss.distributions import Discrete, Distribution, Layer
from aggloss.distributions.atoms import FUZZ, Atoms
from aggloss.distributions.numerical import onto_lattice
from aggloss.distributions.wrappers.common import Mapped, Wrapper, invert, step_of
from aggloss.numerics.arrays import Array, Values

_HIGHEST_EXPANDED = 50


@dataclass(frozen=True)
class Schedule:
    """A continuous function that is 0 at 0. `slopes` has one before each of the `corners`, and one after the last."""

    corners: tuple[float, ...]
    slopes: tuple[float, ...]

    @classmethod
    def of(cls, slope: float, layers: Iterable[tuple[float, float, float]]) -> "Schedule":
        """`slope` times the amount, plus for each (lower, upper, share) that share of the part between the two."""
        listed = list(layers)
        corners: list[float] = []
        slopes = [slope]
        for x in sorted({end for lower, upper, _ in listed for end in (lower, upper) if end < math.inf}):
            after = math.fsum([slope, *(share for lower, upper, share in listed if lower <= x < upper)])
            after = after if abs(after) > FUZZ else 0.0
            if corners and x <= corners[-1] * (1 + FUZZ):  # 0.1 + 0.2 meets 0.3
                del corners[-1], slopes[-1]
            if after != slopes[-1]:
                corners, slopes = [*corners, x], [*slopes, after]
        return cls(tuple(corners), tuple(slopes))

    def __call__(self, x: Values) -> Array:
        x = np.asarray(x, dtype=float)
        line = self.line_of(x)
        start, slope = self.starts[line], np.array(self.slopes)[line]
        return self.levels[line] + slope * np.where((slope == 0) | (abs(x - start) <= FUZZ * start), 0.0, x - start)

    def line_of(self, x: Values, side: int = 1) -> Values:
        """Which line holds each amount. At a corner it is the line after, or with a `side` of -1 the line before."""
        return np.searchsorted(np.array(self.corners) * (1 - side * FUZZ), x, "right" if side > 0 else "left")

    def slope_at(self, x: Values, side: int = 1) -> Array:
        return np.array(self.slopes)[self.line_of(x, side)]

    @cached_property
    def starts(self) -> Array:
        """A point of each line: 0 for the first, and its corner for the others."""
        return np.array([0.0, *self.corners])

    @cached_property
    def levels(self) -> Array:
        """The values at the `starts`."""
        return np.concatenate([[0.0], np.cumsum(np.diff(self.starts) * self.slopes[:-1])])

    @property
    def lines(self) -> Iterator[tuple[float, float, float]]:
        """Each as its lower end, upper end and slope."""
        return zip((-math.inf, *self.corners), (*self.corners, math.inf), self.slopes, strict=True)

    def inverse(self, y: Array) -> Array:
        """The greatest amount whose value is at most y, where the function never falls."""
        line = np.searchsorted(self.levels[1:] * (1 - FUZZ), y, "right")
        slope, rise = np.array(self.slopes)[line], y - self.levels[line]
        with np.errstate(all="ignore"):
            run = np.where(slope > 0, rise / slope, np.where(line > 0, math.inf, -math.inf))
        return self.starts[line] + np.where(line > 0, np.maximum(run, 0.0), run)

    @cached_property
    def least(self) -> float:
        """Its least value from 0 on, where the last line does not fall."""
        return float(self.levels.min())

    def above(self, x: float) -> "Schedule":
        """What it adds from x on."""
        return Schedule.of(0.0, [(max(lower, x), upper, slope) for lower, upper, slope in self.lines if upper > x])

    def scaled(self, factor: float) -> "Schedule":
        """For amounts in a unit `factor` times smaller."""
        return Schedule(tuple(factor * corner for corner in self.corners), self.slopes)

    def step(self, step: float | None) -> float | None:
        """The step of its values at the multiples of `step`, if they have one."""
        unit = step and step_of([step, *self.corners])
        return unit and step_of([slope * unit for slope in self.slopes if slope] or [1.0])

    def applied_to(self, model: Distribution) -> Distribution:
        """The distribution of its value at the model's amount, where it never falls."""
        if self.slopes == (1.0,):
            return model
        least = 0.0 if model.support[0] >= 0 else -math.inf
        rising = [(max(lower, least), upper, slope) for lower, upper, slope in self.lines if slope and upper > least]
        if len(rising) == 1 and rising[0][0] >= 0 and rising[0][2] <= 1:
            return Layer(model, rising[0][0], rising[0][1] - rising[0][0], rising[0][2])
        if not rising:
            return Discrete(np.zeros(1))
        if (table := table_of(model)) is not None:
            return Discrete(onto_lattice(self(table.x), self.step(model.step)), table.p)
        return Scheduled(model, self)


class Scheduled(Mapped, Wrapper):
    """The value of a `schedule` that never falls, at the amount of `model`."""

    schedule: Schedule

    def _outer(self, x: Values) -> Array:
        return onto_lattice(self.schedule(x), self.step)

    @cached_property
    def support(self) -> tuple[float, float]:
        with np.errstate(invalid="ignore"):
            lower, upper = self._outer(self.model.support)
        return float(lower), float(upper)

    @property
    def is_discrete(self) -> bool:
        return self.model.is_discrete or self.support[0] == self.support[1]

    @cached_property
    def step(self) -> float | None:
        return self.schedule.step(self.model.step)

    @property
    def tail_index(self) -> float:
        return self.model.tail_index if self.schedule.slopes[-1] else math.inf

    @property
    def head_index(self) -> float:
        if self.support[0] > 0:
            return math.inf
        return self.model.head_index if self.schedule.slope_at(0.0) else 1.0

    @cached_property
    def _flats(self) -> Atoms:
        """The amounts at which it stays level, with all the probability of those stretches."""
        flats = [(lower, upper) for lower, upper, slope in self.schedule.lines if not slope]
        levels = self._outer([max(lower, 0.0) for lower, _ in flats])
        return Atoms.gather(levels, [self._between(*ends) for ends in flats])

    def _between(self, lower: float, upper: float) -> float:
        model = self.model
        if lower == -math.inf:
            return model.cdf(upper)
        above = model.sf(lower)
        return model.pmf(lower) + (above - model.sf(upper) if above < 0.5 else model.cdf(upper) - model.cdf(lower))

    def _reach(self, upto: float) -> float:
        """The greatest amount of the model that is on a rising line and gives at most `upto`."""
        reach = float(self.schedule.inverse(np.array(upto)))
        return reach if self.schedule.slopes[-1] else min(reach, self.schedule.starts[-1])

    def atoms(self, upto: float) -> Atoms:
        inner, flats = self.model.atoms(self._reach(upto)), self._flats
        rising = (self.schedule.slope_at(inner.x, 1) > 0) & (self.schedule.slope_at(inner.x, -1) > 0)
        amounts = np.append(self._outer(inner.x[rising]), flats.x)
        return Atoms.gather(amounts, np.append(inner.p[rising], flats.p)).up_to(upto)

    def knots(self, upto: float) -> Array:
        knots = np.unique(self._outer(np.append(self.model.knots(self._reach(upto)), self.schedule.corners)))
        return knots[np.isfinite(knots) & (knots >= self.support[0]) & (knots <= self.support[1])]

    def _inner(self, y: Array) -> Array:
        return self.schedule.inverse(y)

    def _pmf(self, x: Array) -> Array:
        pmf = self._flats.pmf(x)
        pmf[pmf == 0] = self.model.pmf(self.schedule.inverse(x[pmf == 0]))
        return pmf

    def _logpdf(self, x: Array) -> Array:
        if self.is_discrete:
            return np.full_like(x, -math.inf)
        inner = self.schedule.inverse(x)
        slope = self.schedule.slope_at(inner)
        return np.where(slope > 0, self.model.logpdf(inner) - np.log(slope), -math.inf)

    def _quantile(self, p: Array, q: Array) -> Array:
        # Levels within a flat stretch are answered here: the model may be costly or inexact so far out.
        x = np.full(p.shape, math.nan)
        for level, mass in zip(self._flats.x, self._flats.p, strict=True):
            below, above = self.cdf(level), self.sf(level)
            inner = 1 - 1e-9
            x[np.where(p < q, (p <= below) & (p > below - inner * mass), (q >= above) & (q < above + inner * mass))] = (
                level
            )
        if (rest := np.isnan(x)).any():
            x[rest] = self._outer(invert(self.model, p[rest], q[rest]))
        return x

    def _excess(self, x: Array) -> Array:
        return self._area(x, np.full_like(x, math.inf))

    def _area(self, lower: Array, upper: Array) -> Array:
        first, last = self.schedule.inverse(lower), self.schedule.inverse(upper)
        area = np.zeros_like(lower)
        for low, high, slope in self.schedule.lines:
            start, end = np.maximum(first, low), np.minimum(last, high)
            if slope and (live := start < end).any():
                area[live] += slope * self.model.excess(start[live], (end - start)[live])
        return area

    def _moment_within(self, k: float, lower: float, upper: float) -> float:
        if k != int(k) or k > _HIGHEST_EXPANDED:
            return super()._moment_within(k, lower, upper)
        first, last = self.schedule.inverse(np.array([lower, upper])).tolist()
        moment = 0.0
        for low, high, slope in self.schedule.lines:
            start, end = max(first, low), min(last, high)
            if slope and start < end:
                # The line adds (reached + slope L)^k - reached^k, where L is the model's layer beneath it.
                reached = max(float(self.schedule(start)) - lower, 0.0)
                moment += sum(
                    math.comb(int(k), j)
                    * reached ** (k - j)
                    * slope**j
                    * self.model.layer_moment(j, start, end - start)
                    for j in range(1 if reached else int(k), int(k) + 1)
                )
        return moment
