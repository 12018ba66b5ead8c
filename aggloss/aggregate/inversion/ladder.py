"""The ways to read a total over one octave of amounts, in order of their counted cost, and the climb up them.

An answer comes from the first rung that is good enough for it, so a rough feature costs nothing to a question that does
not feel it. The climb stops where the formula's work is spent.
"""

import copy
import enum
import math
import weakref
from collections.abc import Callable, Hashable, Iterator, Set
from dataclasses import dataclass
from functools import cache, cached_property, partial
from types import NoneType
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from aggloss.aggregate.inversion.by_counting import LEVELS, ByCounting
from aggloss.aggregate.inversion.by_limits import ByLimits
from aggloss.aggregate.inversion.on_lattice import MAX_POINTS, OnLattice
from aggloss.aggregate.inversion.series import Series
from aggloss.aggregate.inversion.windows import LAST_LEVEL, Windows
from aggloss.numerics import work
from aggloss.numerics.arrays import Array, Values

# An answer whose error is within this multiple of what it should be has four digits, and can do without more.
_FOUR_DIGITS = 200
# Within this multiple it keeps the promise, and gets no rung as dear as this.
_SIX_DIGITS, _DEAR = 2, 1e5
# A reading of less work than this is not worth counting.
_CHEAP = 200
# No series reads a probability well enough where a transform is as rough as this.
_TOO_ROUGH = 1e-6
# The lattice is sure to be enough, and on listed claims counting is likely to be, so they go before cheaper series.
_SURE, _LIKELY = 1.5, 8.0

# From a way and amounts to a reading or an area; and from that and the amounts' places to the error that they may have.
Ask: TypeAlias = Callable[[Any, Values], Any]
Allowed: TypeAlias = Callable[[Any, Any], Values]


class Use(enum.IntEnum):
    """What a reading is for. Under quadrature it need be right only on average."""

    POINT, AREA, QUADRATURE = range(3)


class Climb(NamedTuple):
    """What is asked on each rung."""

    ask: Ask
    allowed: Allowed
    last_level: int
    use: Use


class _Rung(NamedTuple):
    cost: float
    level: int
    # A window and a level, or the name of another way.
    key: Any
    build: Callable[[], Any] | None = None
    promise: float = 1.0
    uses: Set[Use] = frozenset(Use)


@dataclass
class _First:
    """A window's first rung. Every cell reads it, so while the cache holds its series, a weak reference finds it."""

    cost: float
    paid_as: Hashable
    key: tuple[int, int, int, bool]
    series: Callable[[], Series | None] = NoneType


class Ladders:
    def __init__(self, windows: Windows) -> None:
        self._windows = windows
        self._firsts: dict[tuple[int, bool], _First] = {}
        self._series_key = cache(self._choose_series)
        self._subtraction_work = cache(windows.subtraction_work)
        self._higher: dict[int, list[_Rung]] = {}

    def first(self, window: int, on_average: bool = False) -> Series:
        """The first rung, without which there is no answer."""
        if not (first := self._firsts.get((window, on_average))):
            key = self._series_key(window, 0, on_average, False)
            cost = self._windows.series_work(window, 0) + self._windows.subtraction_work(*key)
            first = self._firsts[window, on_average] = _First(cost, (self._windows.key, window), key)
        work.charge(first.cost, first.paid_as)
        if not (series := first.series()):
            fetch = partial(self._windows.remember, first.key, Series, self._windows, *first.key)
            series = work.hold((self, first.key), fetch)
            first.series = weakref.ref(series)
        return series

    def one(self, climb: Climb, x: float, octave: int, place: Any = None) -> Any:
        way = self.first(-(-octave // 2), climb.use != Use.POINT)
        if way.work > _CHEAP:
            work.charge(way.work)
        found = climb.ask(way, x)
        if found.error + found.noise <= (allowed := climb.allowed(found, place)):
            return found
        best, least, is_series = found, _excess(found, allowed), True
        with work.Budget():
            for rung in self._rungs(octave):
                # No finer grid lowers the rounding.
                if least <= 1 or (is_series and found.error <= found.noise):
                    break
                if way := self._afford(rung, climb, least, 1):
                    found, is_series = climb.ask(way, x), isinstance(way, Series)
                    if (excess := _excess(found, climb.allowed(found, place))) < least:
                        best, least = found, excess
        return best

    def many(self, climb: Climb, x: Array, octaves: Array, places: np.ndarray, rows: Array) -> None:
        """Fills `rows`, one for each field, at these places. All climb together, so that none starves the others."""
        least, pending = np.full(x.size, math.inf), {}

        def read(way: Any, octave: int, among: np.ndarray, is_first: bool) -> None:
            found = climb.ask(way, x[among])
            excess = _excess(found, climb.allowed(found, among))
            better = (excess < least[among]) | is_first
            rows[:, among[better]] = np.array(np.broadcast_arrays(*found))[:, better]
            least[among] = np.minimum(least[among], excess)
            pending[octave] = among[(excess > 1) & ~((found.error <= found.noise) & isinstance(way, Series))]

        for octave in np.unique(octaves[places]).astype(int).tolist():
            among, way = places[octaves[places] == octave], self.first(-(-octave // 2), climb.use != Use.POINT)
            work.charge(way.work * among.size)
            read(way, octave, among, True)
        rungs = [(rung, octave) for octave, among in pending.items() if among.size for rung in self._rungs(octave)]
        for rung, octave in sorted(rungs, key=lambda each: each[0].cost):
            if (among := pending[octave]).size and (way := self._afford(rung, climb, least[among].max(), among.size)):
                read(way, octave, among, False)

    def _afford(self, rung: _Rung, climb: Climb, excess: float, readings: int) -> Any:
        """The rung's way, if there is work to spare for answers whose error is `excess` times too large."""
        windows, optional = self._windows, excess <= _FOUR_DIGITS
        is_fit = rung.level <= climb.last_level and climb.use in rung.uses
        is_worth = excess > _SIX_DIGITS or rung.cost < _DEAR
        if not (is_fit and is_worth and work.afford(rung.cost, (windows.key, rung.key), optional)):
            return None
        if rung.build:
            way = work.hold((windows.key, rung.key), partial(windows.remember, rung.key, rung.build))
        else:
            key = self._series_key(rung.key[0], rung.level, climb.use != Use.POINT, climb.use is Use.QUADRATURE)
            if not work.afford(self._subtraction_work(*key), (windows.key, key), optional):
                return None
            way = windows.remember(key, Series, windows, *key)
        if not rung.cost:
            work.charge(way.work * readings)
        return way if not rung.cost or work.afford(way.work * readings, optional=optional) else None

    def _choose_series(self, window: int, level: int, on_average: bool, few_atoms: bool) -> tuple[int, int, int, bool]:
        """An integral needs too many amounts to look each up in a product, and too few atoms to miss it."""
        windows = self._windows
        depth = 0 if few_atoms and windows.is_discrete else windows.depth(window, level)
        is_flat = (on_average or windows.layout.is_offset) and bool(windows.at_depth(window, depth).products)
        return window, level, depth, is_flat

    def _rungs(self, octave: int) -> list[_Rung]:
        """Those above the first. Most answers need none, so they are not even costed until then."""
        if octave not in self._higher:
            self._higher[octave] = sorted(self._unsorted(octave), key=lambda rung: rung.cost / rung.promise)
        return self._higher[octave]

    def _unsorted(self, octave: int) -> Iterator[_Rung]:
        windows, window, layout = self._windows, -(-octave // 2), self._windows.layout
        step, end = windows.step, layout.origin + math.ldexp(layout.width, octave)
        costs = {level: windows.series_work(window, level) for level in range(1, LAST_LEVEL + 1)}
        is_rough = windows.roughness > _TOO_ROUGH
        for level, cost in costs.items():
            yield _Rung(cost, level, (window, level), uses={Use.AREA, Use.QUADRATURE} if is_rough else set(Use))
        is_listed = not (windows.needs_grid or windows.has_inner_totals) and layout.lowest_claim >= 0
        if step and is_listed and end < MAX_POINTS * step:
            points = math.ceil(end / step) + 1
            cost = OnLattice.cost(windows, points)
            level = min(sum(other < cost for other in costs.values()) + 1, LAST_LEVEL)
            yield _Rung(cost, level, ("lattice", points), partial(OnLattice, windows, step, points), _SURE)
        for way in self._by_limits:
            if way.reaches(end / 2):
                yield _Rung(way.cost, way.level + 1, ("by limits", way.level), partial(copy.copy, way))
        if not windows.is_countable:
            return
        # A series has its own way with claims that are mostly round.
        is_likely = windows.roughness or (windows.is_discrete and not windows.at_depth(window, 0).round_steps)
        for level in LEVELS:
            cost, build = ByCounting.cost(windows, end, level), partial(self._by_counting, window, end, level)
            # On a rough transform the first of these is the first real answer, so no other question may starve it.
            cost *= level > 1 or not is_rough
            yield _Rung(
                cost, level, ("counting", octave, level), build, _LIKELY if is_likely else 1.0, {Use.POINT, Use.AREA}
            )

    def _by_counting(self, window: int, end: float, level: int) -> ByCounting:
        return ByCounting(self._windows, end, level, self.first(window, True).read(np.array([end / 2, end]), True).sf)

    @cached_property
    def _by_limits(self) -> list[ByLimits]:
        return ByLimits.levels(self._windows)


def _excess(found: Any, allowed: Values) -> Values:
    """How many times too large the error is."""
    if type(found.error) is float:
        excess = (found.error + found.noise) / max(float(allowed), 1e-290)
        return excess if excess < math.inf else math.inf
    excess = (found.error + found.noise) / np.maximum(allowed, 1e-290)
    return np.where(excess < math.inf, excess, math.inf)
