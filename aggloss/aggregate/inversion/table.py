"""The inverse of a Laplace transform over one window, as a table to read from, with its own error estimate.

f(y) = exp(d y / T) / T Σ f̂((d + 2πi k) / T) exp(2πi k y / T), for the period T and the damping d, up to what wraps
round (Abate and Whitt 1992; Heckman and Meyers 1983 for totals). The series is cut off by a smooth filter (Gottlieb and
Shu 1997). That keeps the harm of a jump, kink or pole close to where it is, so that the error is small elsewhere. The
octave of frequencies just below the cut-off, at each amount, estimates it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from aggloss.aggregate.inversion.grid import DAMPING, Grid
from aggloss.numerics import cache
from aggloss.numerics.arrays import Array, ComplexArray, Values

# The filter falls to a half at CUTOFF, as a share of the frequencies. Its slope is as steep as it can be while a jump
# GUARD_CELLS away leaks less than rounding does.
CUTOFF = 0.7
_SLOPE = 0.039
# What lies beyond the cut-off is taken as this many times the octave below it. A kink needs 1.
_SAFETY = 3.0
_ROUNDING = 4e-16
_MOST_WRAPPED = math.exp(-DAMPING)

# So many rows a cell, read through so many neighbours, interpolate the top frequency to about 1e-9 of its own size.
_ROWS_PER_CELL = 4
_STENCIL = 14
# Their places, from the row just below an amount, and their weights in Lagrange's barycentric formula. That divides
# by the distance to a row, so an amount is kept _OFF_ROW from it.
_NODES, _OFF_ROW = np.arange(_STENCIL) - (_STENCIL // 2 - 1.0), 2.0**-50
_WEIGHTS = np.array([(-1) ** k * math.comb(_STENCIL - 1, k) for k in range(_STENCIL)]) * _OFF_ROW


class Row(NamedTuple):
    """At one amount: the survival function, its integral from the window's origin, the density, and two errors.

    A finer grid lowers `error`. It does not lower `noise`, which is rounding.
    """

    sf: Values
    area: Values
    density: Values
    error: Values
    noise: Values


class Table:
    """The inverse of `series` / s.

    `series` is the measure's mass less its transform, and `sizes` is the size of the terms it was computed from. Where
    the transform is small, it keeps more digits without the constant: pass its negative, and the mass as `left_out`.
    A measure on a lattice of `step` is right at the midpoints between its points, where the density is the mass
    of the point before, over the step. Any `doubt` about the measure itself counts as rounding.
    """

    def __init__(
        self, grid: Grid, series: ComplexArray, sizes: Array, left_out: float = 0.0, step: float = 0.0, doubt: float = 0
    ) -> None:
        s, size, wrap = grid.scaled_s, grid.size, math.exp(-grid.damping)
        passed, octave = cache.remember(("filters", size), lambda: _filters(size))
        # On a lattice, a sum over its points takes the place of each integral.
        half_step = s * (step / grid.period / 2)
        integrate = half_step / np.sinh(half_step) / s if step else 1 / s
        terms, slopes = series * integrate, -series * np.exp(-half_step) if step else -series
        rows = _ROWS_PER_CELL * size
        index = np.arange(1 - _STENCIL // 2, rows // 4 + _STENCIL // 2 + 1)
        undamp = rows * np.exp(grid.damping / rows * index)
        filtered = terms * passed
        sf, area, density = fft.irfft([filtered, filtered * integrate, slopes * passed], rows)[:, index] * undamp
        # What wrapped round from one period on is known, but for the tail.
        area = area * (1 - wrap) + left_out * (wrap / (1 - wrap) + index / rows)
        columns = sf + left_out / (1 - wrap), area * grid.period, density / grid.period
        self._columns = np.column_stack([*columns, np.ones(sf.size)])

        cells = np.arange(-1, size // 4 + 3)
        envelope = 2 * size * np.abs(fft.ifft(terms * octave)[cells]) * np.exp(grid.damping / size * cells)
        self._error = _SAFETY * np.maximum(np.maximum(envelope[:-2], envelope[1:-1]), envelope[2:])
        self._noise = 2 * _ROUNDING * float(np.linalg.norm(sizes * passed / np.abs(s)))
        self._least_noise = 2 * _ROUNDING * abs(left_out) + doubt
        self._rows_per_unit = rows / grid.period
        self._damping = grid.damping / grid.period
        self._wrap = wrap
        # An error in the survival function, times these lengths, is one in its integral.
        self.ripple = grid.cell / (math.pi * CUTOFF)
        self.drift = grid.period / grid.damping
        self.nbytes = self._columns.nbytes + self._error.nbytes

    def at(self, y: Values) -> Row:
        """The row at the distance `y` from the origin, or the rows at an array of them."""
        position = y * self._rows_per_unit
        if type(y) is not float:
            rows = position.astype(np.intp)
            weights = _WEIGHTS / (np.maximum(position - rows, _OFF_ROW)[:, None, None] - _NODES)
            sums = (weights @ self._columns[rows[:, None] + np.arange(_STENCIL)])[:, 0].T
            sf, area, density = sums[:3] / sums[3]
            noise = self._noise * np.exp(self._damping * y) + self._least_noise
            noise += np.minimum(self._wrap * np.abs(sf), _MOST_WRAPPED)
            return Row(sf, area, density, self._error[rows // _ROWS_PER_CELL], noise)
        row = int(position)
        weights = _WEIGHTS / ((position - row or _OFF_ROW) - _NODES)
        sf, area, density, whole = weights.dot(self._columns[row : row + _STENCIL]).tolist()
        wrapped = self._wrap * abs(sf := sf / whole)
        noise = self._noise * math.exp(self._damping * y) + self._least_noise
        noise += wrapped if wrapped < _MOST_WRAPPED else _MOST_WRAPPED
        return Row(sf, area / whole, density / whole, self._error.item(row // _ROWS_PER_CELL), noise)

    def survival(self) -> tuple[Array, Array]:
        """Distances from the origin across the window, and the survival function at each."""
        sf = self._columns[_STENCIL // 2 - 1 : -_STENCIL // 2, 0]
        return np.arange(sf.size) / self._rows_per_unit, sf


def _filters(size: int) -> Array:
    share = np.arange(size) / size
    passed, lower = special.ndtr((CUTOFF - share) / _SLOPE), special.ndtr((CUTOFF / 2 - share) / _SLOPE)
    return np.array([passed, passed - lower])
