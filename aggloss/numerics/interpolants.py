"""Functions held as one polynomial on each of many pieces, for when they are dear and wanted at many points.

Each polynomial interpolates at the Chebyshev points of its piece, ends included. The size of its last Chebyshev
coefficients estimates its error (Trefethen, Approximation Theory and Approximation Practice, 2013, chapter 8).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from aggloss.numerics.arrays import Array


class ChebyshevRule(NamedTuple):
    """Points from -1 to 1. Values there, times `weights`, give their mean by Clenshaw and Curtis's rule."""

    across: Array
    weights: Array
    # From the values to the Chebyshev series, and from that to powers.
    to_series: Array
    to_powers: Array


@cache
def chebyshev_rule(count: int) -> ChebyshevRule:
    across = -np.cos(np.pi * np.arange(count) / (count - 1))
    to_series = np.linalg.inv(chebyshev.chebvander(across, count - 1)).T
    to_powers = np.eye(count)
    for n in range(2, count):
        to_powers[n] = 2 * np.roll(to_powers[n - 1], 1) - to_powers[n - 2]
    means = np.array([0.0 if n % 2 else 1 / (1 - n * n) for n in range(count)])
    return ChebyshevRule(across, to_series @ means, to_series.astype(float), to_powers)


# Points to a piece: for about nine digits, and in a `Piecewise` for all of them.
POINTS, FINE_POINTS = 12, 17
ACROSS, FINE = chebyshev_rule(POINTS).across, chebyshev_rule(FINE_POINTS)
# A few roundings of the values.
_EXACT = 2e-14
# Beyond these, a table would cost more than it saves.
_HALVINGS, _MOST_PIECES = 12, 4000
# For more amounts, the coefficients are looked up one degree at a time, to bound the memory.
_TAKEN_AT_ONCE = 2**15


def sample_points(left: Array, right: Array) -> Array:
    """A row of points for each piece, with its ends to the last bit."""
    points = left[:, None] + (right - left)[:, None] * ((ACROSS + 1) / 2)
    points[:, -1] = right
    return points


def series_of(values: Array, across: Array | None = None) -> Array:
    """Chebyshev coefficients along the last axis, from values at a rule's points, or else at a row of `across`."""
    if across is None:
        return values @ chebyshev_rule(values.shape[-1]).to_series
    return np.linalg.solve(chebyshev.chebvander(across, POINTS - 1), values[..., None])[..., 0].astype(float)


def interpolation_shares(x: Array, count: int) -> tuple[Array, Array]:
    """Chebyshev's points across `x`, and a row for each: its share in a function's interpolated value at each x."""
    middle, half = (x.max() + x.min()) / 2, (x.max() - x.min()) / 2
    points = chebyshev.chebpts1(count)
    at_points, at_x = (chebyshev.chebvander(t, count - 1).T for t in (points, (x - middle) / (half or 1.0)))
    return middle + half * points, np.linalg.solve(at_points, at_x)


def straight(first: Array, last: Array) -> Array:
    """The Chebyshev coefficients of straight lines between these values."""
    series = np.zeros((first.size, POINTS))
    series[:, 0], series[:, 1] = first + (last - first) / 2, (last - first) / 2
    return series


def misfit(series: Array) -> Array:
    return np.abs(series[..., -2:]).max(axis=-1)


@dataclass(frozen=True, eq=False)
class Interpolant:
    """Piece j starts at `left[j]`. Beyond its width, and before the first piece, the function is level.

    `powers` has an axis for the degree, then any for several functions on the same pieces, then one for the piece.
    """

    left: Array
    width: Array
    powers: Array

    @classmethod
    def of(cls, left: Array, width: Array, series: Array) -> "Interpolant":
        powers = series @ chebyshev_rule(series.shape[-1]).to_powers
        return cls(left, np.where(width > 0, width, 1.0), np.ascontiguousarray(np.moveaxis(powers, -1, 0)))

    @property
    def nbytes(self) -> int:
        return self.powers.nbytes + 2 * self.left.nbytes

    def __call__(self, x: Array, lead: Array | float = 0.0) -> Array:
        """The values at x. A piece also answers for amounts up to `lead` before it."""
        piece = self.left[1:].searchsorted(x + lead, "right")
        across = (x - self.left[piece]) / self.width[piece]
        return self._horner(piece, 2 * np.minimum(np.maximum(across, 0), 1) - 1)

    def each(self, x: Array) -> Array:
        """Function k at row k of x."""
        piece = self.left[1:].searchsorted(x, "right")
        across = 2 * np.clip((x - self.left[piece]) / self.width[piece], 0, 1) - 1
        flat = Interpolant(self.left, self.width, self.powers.reshape(len(self.powers), -1))
        return flat._horner(piece + self.left.size * np.arange(len(x))[:, None], across)

    def _horner(self, piece: np.ndarray, across: Array) -> Array:
        is_few = piece.size <= _TAKEN_AT_ONCE
        powers = iter(self.powers.take(piece, -1)[::-1]) if is_few else (p.take(piece, -1) for p in self.powers[::-1])
        values = next(powers)
        for power in powers:
            values *= across
            values += power
        return values

    def area(self, above: bool) -> "Interpolant":
        """The integral from x to the end of the last piece, or else to x from the first. There must be no gaps."""
        degrees = np.arange(1, len(self.powers) + 1).reshape(-1, *[1] * (self.powers.ndim - 1))
        rising = self.powers * (self.width / 2) / degrees
        to_end, whole = rising.sum(axis=0), 2 * rising[::2].sum(axis=0)
        if not above:
            return Interpolant(self.left, self.width, np.concatenate([[whole.cumsum(axis=-1) - to_end], rising]))
        beyond = np.zeros_like(whole)
        beyond[..., :-1] = np.cumsum(whole[..., :0:-1], axis=-1)[..., ::-1]
        return Interpolant(self.left, self.width, np.concatenate([[to_end + beyond], -rising]))

    def slope(self) -> "Interpolant":
        degrees = np.arange(1, len(self.powers)).reshape(-1, *[1] * (self.powers.ndim - 1))
        return Interpolant(self.left, self.width, self.powers[1:] * degrees * (2 / self.width))


@dataclass(frozen=True, eq=False)
class Piecewise:
    """A function and its integrals, from a row of values at the `FINE` points of each of some adjoining pieces."""

    left: Array
    width: Array
    values: Array

    @property
    def points(self) -> Array:
        return self.left[:, None] + self.width[:, None] * (FINE.across + 1) / 2

    @property
    def nbytes(self) -> int:
        return 4 * self.values.nbytes

    @property
    def integral(self) -> float:
        return float(self.values @ FINE.weights @ self.width)

    def at(self, t: Array) -> Array:
        """It is 0 outside the pieces."""
        return np.where((t >= self.left[0]) & (t <= self.left[-1] + self.width[-1]), self._function(t), 0.0)

    @cached_property
    def above(self) -> Interpolant:
        return self._function.area(above=True)

    @cached_property
    def below(self) -> Interpolant:
        return self._function.area(above=False)

    def above_points(self) -> Array:
        """`above(points)`, without searching."""
        return self.above.powers.T @ np.vander(FINE.across, FINE_POINTS + 1, increasing=True).T

    @cached_property
    def _function(self) -> Interpolant:
        return Interpolant.of(self.left, self.width, series_of(self.values))


def in_order(batches: Sequence[tuple[Array, ...]]) -> list[Array]:
    """Batches of pieces as one set of columns, in the order of the first."""
    columns = list(map(np.concatenate, zip(*batches, strict=True)))
    order = np.argsort(columns[0])
    return [column[order] for column in columns]


def interpolate(function: Callable[[Array], Array], knots: Array) -> Piecewise:
    """A positive function that is smooth between the increasing `knots`, to its last digits. Where that fails, NaN."""
    if knots.size > _MOST_PIECES:
        return Piecewise(knots[:1], knots[-1:] - knots[0], np.full((1, FINE_POINTS), np.nan))
    # These points stop short of the ends, where the function may jump.
    inner, from_inner = interpolation_shares(FINE.across, FINE_POINTS)
    left, width, done = knots[:-1], np.diff(knots), []
    for halvings in range(_HALVINGS + 1):
        samples = function((left[:, None] + width[:, None] * (inner + 1) / 2).ravel())
        values = samples.reshape(left.size, -1) @ from_inner
        is_rough = np.abs(values @ FINE.to_series[:, -3:]).max(axis=1) > _EXACT * values.min(axis=1)
        values[is_rough] = np.nan
        halved = is_rough & (halvings < _HALVINGS) & (2 * is_rough.sum() < _MOST_PIECES / _HALVINGS)
        done.append((left[~halved], width[~halved], values[~halved]))
        if not halved.any():
            break
        left, width = np.append(left[halved], (left + width / 2)[halved]), np.tile(width[halved] / 2, 2)
    return Piecewise(*in_order(done))
