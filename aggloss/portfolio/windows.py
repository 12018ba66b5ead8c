"""The inverse of a total's transforms over one window: by a Fourier series, or point by point on a lattice."""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from aggloss.aggregate.inversion.grid import Grid
from aggloss.aggregate.inversion.table import Table
from aggloss.numerics.arrays import Array
from aggloss.numerics.transform import Circle
from aggloss.portfolio.corners import Combinations, Corners
from aggloss.portfolio.mixing import Mixing
from aggloss.portfolio.transforms import OnGrid, OnLattice

# Rounding in the transforms, in units of that which a table allows for.
_ROUNDING = 4.0
# The mean is rounded by about this, relatively. Only a stop-loss cost feels it.
_MEAN_ROUNDING = 1e-14


class Reading(NamedTuple):
    """At distances from the lowest total, for capped lines measured from their lowest amounts.

    The rows are as for `Sums`, with one more at the end for the stop-loss cost. The three `errors` are those that fall
    with more frequencies, with more values of the factor, and with neither.
    """

    values: Array
    errors: Array
    densities: Array
    density_errors: Array


class Window:
    def __init__(
        self, mixing: Mixing, found: Combinations, grid: Grid, step: float, by_line: bool, key: Hashable
    ) -> None:
        margins, conditionals = mixing.margins, mixing.conditionals
        cuts = [m.cuts(c.mixing_cuts, grid.cap) for m, c in zip(margins, conditionals, strict=True)]
        lines = [OnGrid(margin, own, grid) for margin, own in zip(margins, cuts, strict=True)]
        self.caps, self._step = np.array([own[-1] for own in cuts]), step
        self._corners = Corners(mixing, cuts, found, grid.cap)
        mixed = mixing.mixed(lines, grid.size, by_line, key)
        masses, series, transforms = mixed.masses, mixed.series, mixed.transforms

        rough = self._corners.series(lines, grid, by_line)
        rough_masses, rough_mean = self._corners.above(np.array([-grid.cell]))
        self._tables = []
        for row, rough_mass in enumerate(rough_masses[: len(masses), 0]):
            sizes = _ROUNDING * (np.abs(series[row, :, 0]) + np.abs(rough[row]))
            if abs(transforms[0, 0, 0]) < 0.3:
                # A small transform keeps more digits without the constant.
                smooth, left_out = rough_mass - rough[row] - transforms[row, :, 0], masses[row, 0] - rough_mass
                sizes = _ROUNDING * (np.abs(transforms[row, :, 0]) + abs(rough_mass) + abs(transforms[row, 0, 0]))
            else:
                smooth, left_out = series[row, :, 0] - rough[row], 0.0
            self._tables.append(Table(grid, smooth, sizes, left_out, step))
        self._changes = [
            Table(grid, each[:, 1], np.zeros(grid.size), 0.0, step) for each in series if mixing.z.size > 1
        ]
        # The capped lines' means, from the transform's own quadrature, so that their errors cancel.
        self._mean = mixed.mean - [rough_mean[0] - grid.cell * rough_masses[0, 0], 0.0]
        self.cell = grid.cell
        self.nbytes = self._corners.nbytes + sum(table.nbytes for table in self._tables + self._changes)

    def read(self, distance: Array) -> Reading:
        ripple, drift = self._tables[0].ripple, self._tables[0].drift
        sf, _, density, error, noise = np.stack([table.at(distance + self._step / 2) for table in self._tables], axis=1)
        cost = self._mean[0] - self._tables[0].at(distance).area
        change, cost_change, density_change = np.zeros_like(sf), 0 * distance, np.zeros_like(sf)
        if self._changes:
            rows = np.stack([table.at(distance + self._step / 2) for table in self._changes], axis=1)
            # The change oscillates, and its slope shows how large it is where it passes through 0.
            change, density_change = np.abs(rows[0]) + np.abs(rows[2]) * self.cell, np.abs(rows[2])
            cost_change = np.abs(self._mean[1] - rows[1, 0]) + change[0] * self.cell
        rough, rough_cost = self._corners.above(distance)
        errors = [
            np.vstack([error, error[0] * ripple]),
            np.vstack([change, cost_change]),
            np.vstack([noise, noise[0] * drift + _MEAN_ROUNDING * abs(self._mean[0])]),
        ]
        densities = density + self._corners.densities(distance)[: len(sf)]
        density_errors = np.array([error / ripple, density_change, noise / ripple / 20])
        return Reading(
            np.vstack([sf + rough[: len(sf)], cost + rough_cost]), np.array(errors), densities, density_errors
        )


class LatticeWindow:
    """The same for lines on a lattice that is short enough to take point by point."""

    def __init__(self, mixing: Mixing, points: int, step: float, by_line: bool, key: Hashable) -> None:
        circle, self._step, self.cell = Circle(points), step, 0.0
        lines = [OnLattice(margin, step, circle) for margin in mixing.margins]
        self.caps = np.array([step * line.y.size for line in lines])
        mixed = mixing.mixed(lines, circle.size, by_line, (key, "lattice"))
        series, mean = mixed.series, mixed.mean
        above = circle.inverse(np.moveaxis(series, -1, 0) / circle.gap)
        cost = mean[:, None] - step * (np.cumsum(above[:, 0], axis=1) - above[:, 0])
        self._values, self._change = np.concatenate([above, cost[:, None]], axis=1)
        sizes = np.sqrt(np.mean(np.abs(series[..., 0] / circle.gap) ** 2, axis=1) / circle.size)
        noise = 1e-15 * sizes[:, None] * circle.growth + 1e-13 * np.abs(above[0])
        self._noise = np.vstack([noise, _MEAN_ROUNDING * mean[0] + noise[0] * step * math.sqrt(points)])
        self.nbytes = 3 * self._values.nbytes

    def read(self, distance: Array) -> Reading:
        index = np.rint(distance / self._step).astype(np.intp)
        values, none = self._values[:, index], np.zeros((len(self._values), index.size))
        errors = np.array([none, np.abs(self._change[:, index]), self._noise[:, index]])
        return Reading(values, errors, none[:-1], np.array([none[:-1]] * 3))
