"""Reading a total of listed claims: its roughest years are counted outcome by outcome, and the rest is on a lattice.

Those years are taken out of the lattice's transform, and added back exactly. Sharing amounts between lattice points
smooths the rest by a variance of v cells squared. That moves its cdf by v / 2 times the trend in the differences of
neighbouring masses, and by about v times their scatter, which comes from outcomes that were not counted.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np

from aggloss.aggregate.inversion.draws import DAMPING, Draws, Lattice, Lookups, sum_of
from aggloss.aggregate.inversion.outcomes import merged
from aggloss.aggregate.inversion.periodicity import ripple_error
from aggloss.aggregate.inversion.table import Row
from aggloss.aggregate.inversion.windows import SMALLEST_TAIL, Area, Reading, Windows
from aggloss.aggregate.inversion.years import Bounds, Years, counted, counting_work
from aggloss.distributions.atoms import Atoms
from aggloss.numerics.arrays import ComplexArray, Values, running_sum
from aggloss.numerics.transform import Circle

Kinds: TypeAlias = list[tuple[float, Sequence[Draws]]]

# For each level: the cells up to the end of the octave, the lookups of one reading, and the kinds of year counted.
LEVELS = {1: (2**14, 2**16, 300), 3: (2**16, 2**18, 3000), 4: (2**18, 2**18, 1000), 5: (2**20, 2**19, 300)}
# A list may have this many times as many amounts as there are lookups, up to so many.
_LONGER, _LONGEST = 4, 2**19
# A kind is not worth counting if its probability times its norm is below this share of the smaller tail.
_NEGLIGIBLE = 3e-7
# The first level aims at no tail smaller than so many times less than that at the octave's start.
_STEEPEST = 8
# Or below so many times that, if it has many outcomes.
_DILUTED = 15
# All that a tower leaves out of its transform is under this share of that.
_ALL_LEFT_OUT = 0.03
# An area may be taken from a rough tower's mean, or from an area of its series, which differ by up to this share.
_TOWER_MEAN = 2e-10
# Uncounted outcomes count for so many times their largest difference within so many cells: three standard deviations.
_SAFETY, _NEAR = 2.5, 8
# The work of an FFT at one cell, of preparing a lookup, and of making one.
_FFT_WORK, _LISTING_WORK, _LOOKUP_WORK = 0.1, 1.5, 0.06
# Beyond this tail the rounding would show, unless the period is longer.
_ROUNDING, _FAR_TAIL = 1e-16, 1e-4


class ByCounting:
    """For amounts from half of `end` to `end`, where the survival function is roughly `tails`."""

    def __init__(self, windows: Windows, end: float, level: int, tails: Sequence[float]) -> None:
        from scipy import ndimage  # It is slow to load, and most workbooks never get here.

        cells, lookups, most_kinds = LEVELS[level]
        self._step = step = windows.step or 0.0
        # With the margin, the FFT has a quick length.
        cells -= 4 * _NEAR
        tail = min(1 - tails[0], max(tails[1], tails[0] / _STEEPEST if level == 1 else 0.0))
        span = step * math.ceil(end / cells / step) if step else end / cells
        # Damping magnifies rounding, so use less where what wraps round is small beside the smaller tail.
        damping = 30.0 if tails[1] > 0.5 else DAMPING
        circle = Circle(math.ceil(end / span) + 4 * _NEAR, 3 if tails[1] < _FAR_TAIL else 2, damping)
        lattice = Lattice(span, circle, min(_LONGER * lookups, _LONGEST), ExitStack())
        bounds = Bounds(lattice, _NEGLIGIBLE * max(tail, SMALLEST_TAIL), lookups, most_kinds)
        transform, years = counted(windows.layout.root, bounds)
        is_exact = span == step and not lattice.blur
        years = _roughest(years.select((years.high >= 0.49 * end) & (not is_exact)), bounds)
        kinds = list(zip(years.chance.tolist(), years.parts, strict=True))
        masses = lattice.circle.inverse(transform - _transform(kinds))
        middle = 0.75 * end
        self._lookups = _lookups(kinds, lattice.end, middle)
        lattice.caches.close()

        # Each amount that is shared adds a sixth to v, and so do the reading itself and a tower's terms.
        claims = windows.layout.positive_claims
        variance = 0.0 if is_exact else (claims + math.sqrt(claims) + 2.5) / 6 * max(lattice.blur, 1.0) ** 2
        near = math.ceil(_NEAR * max(math.sqrt(variance), 1.0))
        self._first, self._span = max(int(0.5 * end / span) - 2, 0), span
        mean, most = (partial(each, size=2 * near + 1) for each in (ndimage.uniform_filter1d, ndimage.maximum_filter1d))
        changes = np.diff(masses, prepend=0.0)
        errors = variance * (np.abs(trend := mean(changes)) + _SAFETY * most(np.abs(changes - trend)))
        noise = _ROUNDING * (100 + abs(transform[0]) * lattice.circle.growth) + math.exp(-damping) * tails[1]
        noise += windows.omitted
        columns = running_sum(masses)[1:], masses, mean(masses) / span, errors, noise
        self._rows, self._ripple = np.column_stack([column[self._first :] for column in columns]), span / near
        # An area is moved only by the masses near its end.
        doubts = variance * most(np.abs(masses))
        noises = np.cumsum(noise + bounds.least * _ALL_LEFT_OUT)
        self._areas = span * np.array([running_sum(1 - columns[0])[:-1], doubts, noises])
        self._drift, self._mean_error = lattice.drift, _TOWER_MEAN * bool(windows.roughness)
        self._periodicities = [] if is_exact else windows.unseen(3 * span, None, lookups, middle)
        self.work = 1 + sum(40 + _LOOKUP_WORK * each.mass.size for each in self._lookups)
        self.nbytes = self._rows.nbytes + self._areas.nbytes
        self.nbytes += sum(3 * (each.mass.nbytes + each.long.x.nbytes) for each in self._lookups)

    @staticmethod
    def cost(windows: Windows, end: float, level: int) -> float:
        cells, lookups, _ = LEVELS[level]
        if windows.step and end / windows.step < cells:
            cells, lookups = math.ceil(end / windows.step), 0
        return _FFT_WORK * cells * (4 + counting_work(windows.layout.root)) + _LISTING_WORK * lookups

    def read(self, x: Values, on_average: bool = False) -> Reading:
        if type(x) is not float:
            return Reading(*np.array([self.read(at) for at in x.tolist()]).T)
        # A row has the mean of the cdf over a cell. That of whole amounts is smooth half way between them.
        position = (x + self._step / 2) / self._span - 0.5 - self._first
        row = max(int(position + 1e-6), 0)
        share = 0.0 if self._span == self._step else position - row
        cdf, mass, density, error, noise = ((1 - share) * self._rows[row] + share * self._rows[row + 1]).tolist()
        atom = mass * self._step / self._span
        for below, at in (each.at(x) for each in self._lookups):
            cdf, atom = cdf + below, atom + at
        if self._periodicities:
            error += ripple_error(self._periodicities, x, Row(1 - cdf, 0.0, density, error, noise))
        return Reading(1 - cdf, density, atom, error, noise, self._ripple)

    def area(self, x: Values) -> Area:
        if type(x) is not float:
            return Area(*np.array([self.area(at) for at in x.tolist()]).T)
        row, share = divmod(x / self._span, 1.0)
        area, error, noise = (self._areas[:, int(row) : int(row) + 2] @ [1 - share, share]).tolist()
        area -= sum(each.shortfall(x) for each in self._lookups)
        return Area(area, error, noise, self._drift + self._mean_error * area)


def _roughest(years: Years, bounds: Bounds) -> Years:
    """Those that remove the most variance for their cost."""
    noise, cost = years.chance * years.norm, years.lookups + bounds.lookups / bounds.kinds
    # Few of a kind's many outcomes are close to any one amount.
    least = bounds.least * np.minimum(np.sqrt(years.lookups), _DILUTED)
    chosen, left = [], 2.0 * bounds.lookups
    for kind in np.argsort(-(noise**2) / cost, kind="stable").tolist():
        if cost[kind] <= left and noise[kind] > least[kind]:
            chosen.append(kind)
            left -= cost[kind]
    return years.select(np.array(chosen, np.intp))


def _by_first(kinds: Kinds) -> dict[Draws | None, Kinds]:
    """For Horner's rule: kinds that start with the same part share its factor."""
    rests = defaultdict(list)
    for chance, parts in kinds:
        rests[parts[0] if parts else None].append((chance, parts[1:]))
    return rests


def _transform(kinds: Kinds) -> ComplexArray | float:
    total: ComplexArray | float = 0.0
    for first, rest in _by_first(kinds).items():
        total += first.transform * _transform(rest) if first else sum(chance for chance, _ in rest)
    return total


def _listed(kinds: Kinds, upto: float) -> Atoms:
    """The longest parts come first, so those that are single amounts are added up without a list for each."""
    is_single = [all(part.is_sure for part in parts) for _, parts in kinds]
    singles = [(sum(part.low for part in parts), chance) for chance, parts in itertools.compress(kinds, is_single)]
    longer = _by_first([kind for kind, single in zip(kinds, is_single, strict=True) if not single])
    lists = [sum_of(first.atoms, _listed(rest, upto), upto) for first, rest in longer.items() if first]
    return merged((1.0, atoms) for atoms in (Atoms.gather(*np.reshape(singles, (-1, 2)).T), *lists))


def _lookups(kinds: Kinds, upto: float, middle: float) -> list[Lookups]:
    """Those into one list are made together, in rising order, which is several times quicker."""
    ordered: Kinds = [(chance, sorted(parts, key=lambda part: part.lookups / part.length)) for chance, parts in kinds]
    groups = defaultdict(list)
    for first, rest in _by_first(ordered).items():
        for each in first.added_to(_listed(rest, upto)) if first else ():
            if len(each.long):
                groups[each.group].append(each)
    return [_joined(group, upto, middle) for group in groups.values()]


def _joined(group: list[Lookups], upto: float, middle: float) -> Lookups:
    shift, start, mass = np.concatenate([[each.shift, each.start, each.mass] for each in group], axis=1)
    whole = replace(group[0], shift=shift, start=start, mass=mass)
    order = np.flatnonzero(whole.reach(upto) >= whole.long.x[0])
    order = order[np.argsort(whole.reach(middle)[order], kind="stable")]
    return replace(whole, shift=shift[order], start=start[order], mass=mass[order])
