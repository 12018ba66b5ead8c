"""A survival function as a cubic on each panel of four cells, from its averages over the cells.

A lattice that keeps the mean has, for P(S > j), the average of the true survival function over cell j plus a series in
the square of the span. That holds right up to a jump or a corner that lies on the lattice, so Richardson's step takes
the square away, and a panel that ends at a multiple of a limit is right on its own side of it.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyvander

from aggloss.numerics.arrays import Array, Values
from aggloss.numerics.quadrature import gauss
from aggloss.numerics.richardson import richardson

CELLS = 4
_POWERS = np.arange(1, CELLS + 1)
_ENDS = np.linspace(0, 1, CELLS + 1)[:, None] ** _POWERS / _POWERS
# From a panel's averages to the coefficients of 1, u, u^2 and u^3, where u runs from 0 to 1 across it.
_FROM_AVERAGES = np.linalg.inv(CELLS * np.diff(_ENDS, axis=0)).T
# From the coefficients on two halves to those of the nearest cubic on both, in least squares.
_U, _ROOTS = gauss(CELLS)[0], np.tile(gauss(CELLS)[1], 2)[:, None] ** 0.5
_ON_HALVES, _ON_BOTH = np.kron(np.eye(2), polyvander(_U, 3)), polyvander(np.append(_U, 1 + _U) / 2, 3)
_FROM_HALVES = np.linalg.lstsq(_ROOTS * _ON_BOTH, _ROOTS * _ON_HALVES, rcond=None)[0].T
# An amount this close to the end of a panel, in panels, is at that end.
_SNAP = 1e-9


@dataclass(frozen=True)
class Cubics:
    """Panels of one `width` from `start` on. `coefficients` may hold several functions, along its first axis."""

    start: float
    width: float
    coefficients: Array

    @classmethod
    def extrapolated(cls, start: float, span: float, coarse: Array, fine: Array) -> "Cubics":
        """From the averages on a lattice of `span`, and on one of half that."""
        averages = richardson([coarse, halve(fine)])[0]
        return cls(start, CELLS * span, averages.reshape(*averages.shape[:-1], -1, CELLS) @ _FROM_AVERAGES)

    @property
    def panels(self) -> int:
        return self.coefficients.shape[-2]

    @property
    def end(self) -> float:
        return self.start + self.width * self.panels

    def at(self, x: Values, side: int = 1) -> Array:
        """The limit from above at x, or with a `side` of -1 from below."""
        panel, u = self._place(x, side)
        first, second, third, fourth = np.moveaxis(self.coefficients[..., panel, :], -1, 0)
        return first + u * (second + u * (third + u * fourth))

    def slope(self, x: Values, side: int = 1) -> Array:
        panel, u = self._place(x, side)
        second, third, fourth = np.moveaxis(self.coefficients[..., panel, 1:], -1, 0)
        return (second + u * (2 * third + 3 * u * fourth)) / self.width

    def holds(self, x: Values, side: int) -> np.ndarray:
        """Whether a panel lies on that side of x."""
        position = (np.asarray(x) - self.start) / self.width + side * _SNAP
        return (position > 0) & (position < self.panels)

    def weighted(self, x: Array, weights: Array, rows: np.ndarray) -> Array:
        """Along a last axis, the values of each of `rows` times the weights. Each row of x lies within one panel."""
        panel, _ = self._place(x.mean(axis=1), 0)
        u = (x - self.start) / self.width - panel[:, None]
        powers = np.vander(u.ravel(), CELLS, increasing=True).reshape(*x.shape, CELLS) * weights[..., None]
        return powers @ np.ascontiguousarray(self.coefficients[rows].transpose(1, 2, 0))[panel]

    def layer_moment(self, k: int, lower: float, upper: float) -> float:
        """The integral of k (x - lower)^(k - 1) times the function, for k up to 3."""
        first, last = (math.floor((x - self.start) / self.width) for x in (lower, upper))
        edges = np.clip(self.start + self.width * np.arange(first, last + 2), lower, upper)
        (nodes, weights), widths = gauss(3), np.diff(edges)[:, None]
        x = edges[:-1, None] + widths * nodes
        return float(k * np.sum(widths * weights * (x - lower) ** (k - 1) * self.at(x)))

    def merged(self, longest: float) -> "Cubics":
        """With panels joined in pairs up to this width. Its integral against a cubic over a whole panel is the same."""
        if 2 * self.width > longest or self.panels < 2:
            return self
        pairs = self.coefficients[:, : self.panels // 2 * 2].reshape(len(self.coefficients), -1, 2 * CELLS)
        return Cubics(self.start, 2 * self.width, pairs @ _FROM_HALVES).merged(longest)

    def _place(self, x: Values, side: int) -> tuple[np.ndarray, Array]:
        position = (np.asarray(x) - self.start) / self.width
        panel = np.minimum(np.maximum(position + side * _SNAP, 0), self.panels - 1).astype(np.intp)
        return panel, position - panel


def halve(averages: Array) -> Array:
    """The averages over cells twice as wide."""
    return (averages[..., ::2] + averages[..., 1::2]) / 2
