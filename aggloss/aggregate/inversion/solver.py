"""Readings of a total, refined until their error is small enough or the formula's work is spent."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from aggloss.aggregate.inversion.ladder import Allowed, Climb, Ladders, Use
from aggloss.aggregate.inversion.layout import BELOW_THRESHOLD, Layout
from aggloss.aggregate.inversion.series import Series
from aggloss.aggregate.inversion.windows import LAST_LEVEL, SMALLEST_TAIL, Area, Reading, Windows
from aggloss.distributions.atoms import FUZZ, Atoms
from aggloss.distributions.composition import Node, tree_of
from aggloss.errors import NoAnswerError
from aggloss.numerics.arrays import Array, Values

# Refinement aims at half the promised error.
TARGET = 5e-7
REFUSED = 1e-4
# Windows stop short of where the floats do.
_NEAREST, _FARTHEST = 1e-280, 1e295
# Fewer amounts than this are quicker one at a time.
_MANY = 6
# A simpler total serves if a first reading, at so many times its error, is below this share of the tail.
_ROUGH, _CLEAR = 10, 0.99


class Estimate(NamedTuple):
    """Answers, and their estimated relative errors."""

    value: Values
    error: Values

    def trusted(self, what: str) -> Values:
        error = self.error if type(self.error) is float else np.max(self.error, initial=0.0)
        if error <= REFUSED:
            return self.value
        reached = f"an estimated error of {error:.0e}" if error < 1 else "no correct digit"
        raise NoAnswerError(
            f"{what} cannot be computed to four digits: the work that one formula may do leaves {reached}. It is too "
            "far into a tail, or the model is too rough there. Ask nearer the middle or about a slightly different "
            "amount, or round the amounts in the model."
        )


def smaller_tail(sf: Values) -> Values:
    if type(sf) is float:
        tail = sf if sf < 0.5 else 1 - sf
        return SMALLEST_TAIL if tail < SMALLEST_TAIL else tail
    return np.maximum(np.minimum(sf, 1 - sf), SMALLEST_TAIL)


def _promised(reading: Reading, _: Any) -> Values:
    return TARGET * smaller_tail(reading.sf)


def _reading(way: Any, x: Values) -> Reading:
    return way.read(x)


def _area(way: Any, x: Values) -> Area:
    return way.area(x)


_USUAL = Climb(_reading, _promised, LAST_LEVEL, Use.POINT)


class Solver:
    def __init__(self, key: str, root: Node) -> None:
        self.layout = Layout(root)
        self.windows = Windows(key, self.layout)
        self.origin, self.step = self.layout.origin, self.windows.step
        self._ladders = Ladders(self.windows)

    @cached_property
    def at_origin(self) -> float:
        return 0.0 if self.layout.is_offset else self.layout.root.all_zero

    @cached_property
    def mean(self) -> float:
        """That of the transform. A cost is a small part of it, so the last digits must agree with the areas."""

        def mean_of(node: Node) -> float:
            if node.needs_grid or not any(inner.needs_grid for inner, _ in node.walk()):
                return node.mean
            return sum(times * mean_of(term) for times, term in zip(node.times, node.terms, strict=True) if times)

        return mean_of(self.layout.root)

    @cached_property
    def _simpler(self) -> "Solver | None":
        total = None if self.origin else self.layout.root.simpler
        with np.errstate(all="ignore"):
            solver = total and Solver(total.key, tree_of(total))
        return solver if solver and not solver.origin else None

    def for_tail(self, q: float) -> "Solver":
        """The one to ask for the amount that is exceeded with this probability."""
        if self._simpler:
            reading = self._simpler.read(BELOW_THRESHOLD * self.layout.root.threshold, last_level=0)
            if reading.sf + _ROUGH * (reading.error + reading.noise) < _CLEAR * q:
                return self._simpler
        return self

    def atoms(self, upto: float, level: int = 0) -> Atoms:
        """The likeliest atoms, as many as a grid of this level lists."""
        return self.windows.listed(self.window_of(upto), level).up_to(upto)

    def is_smooth(self, upto: float) -> bool:
        """Whether the total has no known atom or corner beyond the origin, in the window of `upto`."""
        return self._ladders.first(self.window_of(upto), True).is_smooth

    def window_of(self, x: float) -> int:
        return self.layout.window_of(min(max(x - self.origin, _NEAREST), _FARTHEST))

    def read(
        self, x: float, allowed: Allowed = _promised, last_level: int = LAST_LEVEL, quietly: bool = False
    ) -> Reading:
        """The total at x, with an error within `allowed` if any way gets there.

        `quietly` pays for a wider window, which has less rounding in it, where the origin allows that.
        """
        is_usual = allowed is _promised and last_level == LAST_LEVEL
        return self._read(_USUAL if is_usual else Climb(_reading, allowed, last_level, Use.POINT), float(x), quietly)

    def read_along(
        self,
        x: Array,
        allowed: Allowed = _promised,
        last_level: int = LAST_LEVEL,
        quietly: bool = False,
        on_average: bool = False,
    ) -> Reading:
        """`read` for an array of amounts, whose places in it `allowed` is given too."""
        if self.step:
            x = np.floor(x / self.step + FUZZ * np.abs(x / self.step)) * self.step
        use = Use.QUADRATURE if on_average else Use.POINT
        climb = Climb(lambda way, x: way.read(x, on_average), allowed, last_level, use)
        rows = self._along(climb, x, lambda i: self._read(climb, x.item(i), quietly, i), len(Reading._fields), quietly)
        return Reading(*rows)

    def area(self, x: float, allowed: float, last_level: int = LAST_LEVEL) -> Area:
        """The integral of the survival function from the origin to x."""
        if x - self.origin < _NEAREST:
            return Area(x - self.origin, 0.0, 0.0)
        if x < self.layout.root.threshold and self._simpler:
            return self._simpler.area(x, allowed, last_level)
        x = float(x) if x < _FARTHEST else _FARTHEST
        if allowed == math.inf:
            return self._ladders.first(self.layout.window_of(x - self.origin), True).area(x)
        climb = Climb(_area, lambda *_: allowed, last_level, Use.AREA)
        return self._ladders.one(climb, x, self.layout.octave_of(x - self.origin))

    def area_along(self, x: Array, allowed: Values, last_level: int = LAST_LEVEL) -> Area:
        allowed = np.broadcast_to(allowed, x.shape)
        climb = Climb(_area, lambda _, places: allowed[places], last_level, Use.AREA)
        return Area(*self._along(climb, x, lambda i: self.area(x[i], allowed[i], last_level), len(Area._fields)))

    def area_between(self, lower: float, upper: float, least: float) -> Area:
        """From one table, so that its shift cancels. The error is held to TARGET of the area, or of `least`."""

        def difference(way: Any, upper: float) -> Area:
            start, end = way.area(float(lower)), way.area(upper)
            return Area(end.value - start.value, start.error + end.error, start.noise + end.noise)

        climb = Climb(difference, lambda area, _: TARGET * max(area.value, least), LAST_LEVEL - 1, Use.AREA)
        return self._ladders.one(climb, float(upper), self.layout.octave_of(upper - self.origin))

    def guess(self, start: float, sf: float) -> tuple[float, Series | None]:
        """Roughly where the survival function falls to `sf`, or else `start`; and the series there, if it is smooth."""
        layout, window = self.layout, self.window_of(start)
        for _ in range(2):
            series = self._ladders.first(window, True)
            distance = series.crossing(sf, 0.0 if layout.is_offset and not window else layout.width_of(window - 1))
            if 0 < distance < math.inf:
                return self.origin + distance, series if series.is_smooth else None
            window = window + 1 if distance else window - 1 if window or not layout.is_offset else 0
        return start, None

    def _read(self, climb: Climb, x: float, quietly: bool, place: int | None = None) -> Reading:
        if self.step:
            x = math.floor(x / self.step + FUZZ * abs(x / self.step)) * self.step
        if x <= self.origin:
            atom = self.at_origin if x == self.origin else 0.0
            return Reading(1 - atom, 0.0, atom, 0.0, 0.0, 1.0)
        if not _NEAREST <= x - self.origin <= _FARTHEST:
            return self._beyond_the_floats(x)
        octave = self.layout.octave_of(x - self.origin)
        return self._ladders.one(climb, x, max(octave, 1) if quietly and self.origin > 0 else octave, place)

    def _along(self, climb: Climb, x: Array, one: Callable[[int], Any], fields: int, quietly: bool = False) -> Array:
        rows, distance = np.empty((fields, x.size)), x - self.origin
        inside = (distance >= _NEAREST) & (distance <= _FARTHEST) & (x.size >= _MANY)
        if not inside.all():
            rows[:, ~inside] = np.array([one(i) for i in np.flatnonzero(~inside).tolist()]).T
        if inside.any():
            octaves = self.layout.octaves_of(np.where(inside, distance, 1.0))
            octaves = np.maximum(octaves, 1) if quietly and self.origin > 0 else octaves
            # Integrals have no use for the lattices of half a window.
            octaves += octaves % 2 * (climb.use != Use.POINT)
            self._ladders.many(climb, x, octaves, np.flatnonzero(inside), rows)
        return rows

    def _beyond_the_floats(self, x: float) -> Reading:
        """The last reading within reach, with all that could lie beyond it as its error."""
        is_near = x - self.origin < _NEAREST
        edge = self.read(self.origin + 2 * _NEAREST if is_near else _FARTHEST / 2)
        beyond = 1 - edge.sf - self.at_origin if is_near else edge.sf
        return edge._replace(error=edge.error + abs(beyond), density=0.0)
