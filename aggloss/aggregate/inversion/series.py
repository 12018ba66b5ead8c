"""The usual way to read a total: P(S > x) is that of its singular part, plus a Fourier series for all the rest.

The series inverts (1 - φ(s)) / s, less the same for the singular part.
"""

import functools
import math
from functools import cached_property

import numpy as np
from scipy import special

from aggloss.aggregate.inversion.periodicity import ripple_error
from aggloss.aggregate.inversion.subtraction import Subtraction
from aggloss.aggregate.inversion.table import Table
from aggloss.aggregate.inversion.windows import ATOMS, Area, Reading, Windows, size_at
from aggloss.distributions.composition import Claim, log_from
from aggloss.numerics.arrays import Array, ComplexArray, Values

# Quadrature moves the mean by about this, relatively. Only a difference of areas feels it.
_MEAN_ROUNDING = 1e-14
# A computed claim moves it by this share of its own noise, which mostly cancels.
_NOISE_IN_MEAN = 0.01
# A transform that is rough has smoothed its claims over about this share of an amount.
_PANEL = 0.002


class Series:
    """One window at one level."""

    def __init__(self, windows: Windows, window: int, level: int, depth: int, is_flat: bool) -> None:
        layout = windows.layout
        self._origin, grid = layout.origin, layout.grid(window, size_at(level))

        @functools.cache
        def complements(claim: Claim) -> ComplexArray:
            build = functools.partial(grid.claim_complement, claim, layout.start_of(claim))
            # The tables of one grid differ only in what they subtract.
            return windows.remember((grid, claim), build) if claim.is_dear and level < 4 else build()

        log = layout.root.log_transform(
            grid.s, lambda claim: log_from(complements(claim)) - grid.s * layout.start_of(claim), grid
        )
        # Claims that can be negative are moved up to zero and back, which cancels.
        moved = sum(-claim.start * times for claim, times in layout.claims.items())
        self._offset = abs(layout.origin) + moved
        self._shift = _NOISE_IN_MEAN * windows.noise
        rounding = (np.abs(log) + np.abs(grid.s) * moved).clip(max=1e100)
        log = log + grid.s * layout.origin
        place = window, depth, is_flat
        subtracted = windows.remember(("subtraction", place), Subtraction, windows, *place)
        mass, complement = subtracted.transform(grid, complements)

        self._step = windows.step_below(grid.cell)
        transform = np.exp(log)
        sizes = np.abs(transform) * rounding + np.abs(complement)
        if abs(transform[0]) < 0.3 or (layout.is_offset and window <= 1):
            series, sizes, left_out = mass - complement - transform, sizes + np.abs(transform) + mass, 1 - mass
        else:
            whole = -special.expm1(log)
            series, sizes, left_out = whole - complement, sizes + np.abs(whole), 0.0
        self._table = Table(grid, series, sizes, left_out, self._step, windows.omitted)
        self._subtracted = None if subtracted.is_empty else subtracted
        middle = layout.origin + layout.width_of(window) / 2
        self._periodicities = windows.unseen(grid.cell, windows.at_depth(*place), ATOMS[depth], middle)
        self._roughness = windows.roughness
        self.is_smooth = subtracted.is_empty and not windows.step
        # That of one reading.
        self.work = 1 + subtracted.work
        self.nbytes = self._table.nbytes + subtracted.nbytes

    def read(self, x: Values, on_average: bool = False) -> Reading:
        sf, _, density, error, noise = row = self._table.at(x - self._origin + self._step / 2)
        if self._periodicities:
            error += ripple_error(self._periodicities, x, row)
        atom = density * self._step
        if self._subtracted:
            more_sf, more_density, more_atom = self._subtracted.at(x, on_average)
            sf, density, atom = sf + more_sf, density + more_density, atom + more_atom
        if self._roughness and not on_average:
            error += self._roughness * abs(sf)
        return Reading(sf, density, atom, error, noise, self._table.ripple)

    def crossing(self, sf: float, nearest: float) -> float:
        """Roughly the distance at which the survival function falls to `sf`: 0 before `nearest`, infinity beyond."""
        spacing, rising = self._coarse
        inside = rising[: rising.size - int(nearest / spacing)]
        below = int(inside.searchsorted(sf))
        if not 0 < below < inside.size:
            return 0.0 if below else math.inf
        before, after = rising.item(below), rising.item(below - 1)
        share = math.log(before / sf) / math.log(before / after) if before > after > 0 else 0.5
        return (rising.size - 1 - below + share) * spacing

    @cached_property
    def _coarse(self) -> tuple[float, Array]:
        """A spacing, and the survival function at its multiples from the last down."""
        distances, sf = self._table.survival()
        if self._subtracted:
            distances, sf = distances[::4], sf[::4] + self._subtracted.at(self._origin + distances[::4], True).sf
        return distances.item(1), sf[::-1].copy()

    def area(self, x: Values) -> Area:
        table = self._table
        _, value, density, error, noise = row = table.at(x - self._origin)
        if self._step:
            # The table is right at the lattice's points. Between them, the area runs along the chord.
            past = x % self._step
            value = value - density * past * (self._step - past) / 2
        if self._periodicities:
            error += ripple_error(self._periodicities, x, row, integrated=True) / table.ripple
        if self._subtracted:
            value += self._subtracted.area(x)
        noise = noise * table.drift + _MEAN_ROUNDING * (self._offset + value)
        error = error * table.ripple
        if self._roughness:
            error += self._roughness * _PANEL * x * abs(self.read(x, True).sf)
        return Area(value, error, noise, self._shift * value)
