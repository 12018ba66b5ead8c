"""The distribution of simulated years, held as sums over narrow bands of the total, and at its atoms.

Points are added until the standard error of the 1-in-200 amount, of the TVaR beyond it and of the lines' parts of
that are all well within three digits, or the work runs out. The count depends on the model alone.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from aggloss.distributions import Accuracy
from aggloss.distributions.atoms import FUZZ, sums_from
from aggloss.distributions.base import Caveat
from aggloss.distributions.numerical import onto_lattice
from aggloss.numerics import cache
from aggloss.numerics.arrays import Array
from aggloss.portfolio.combined import Outcomes, Sums
from aggloss.portfolio.comoments import Comoments, unit_of
from aggloss.portfolio.joint import Joint
from aggloss.portfolio.simulation import CAP, FIRST_POINTS, REPLICATES, Sampler

_ONE_IN_200 = 0.005
# Standard errors to aim at: of the 1-in-200 amount and its TVaR, and of each line's part.
_WHOLE, _PART = 1.5e-4, 4e-4
# Points, times the lines and the work of four more. That is about two seconds.
_MOST_WORK, _FEWEST_POINTS = 2**25, 2**18
_EDGE_SCORES = np.arange(-5.5, 6.5, 0.0125)
_MAX_ATOMS = 4096
# A density or a conditional mean is smoothed over this many bands on each side.
_SMOOTHING = 24


class Bands(NamedTuple):
    """Increasing `edges`, and rows as for `Sums`: above each edge, and at it. The errors are standard errors."""

    edges: Array
    above: Array
    at: Array
    errors: Array
    points: int
    error: float
    comoments: Comoments

    @property
    def nbytes(self) -> int:
        return 4 * self.above.nbytes


class Simulated(Joint):
    """The copula's `matrix` of correlations, and `df`, which is infinite for the Gaussian."""

    matrix: Array
    df: float

    method, refused = "simulation", 0.05

    @property
    def _bands(self) -> Bands:
        with np.errstate(all="ignore"):
            return cache.remember((self.total.key, "bands"), self._simulate)

    def _simulate(self) -> Bands:
        lines, batches = self.total.lines, Sampler(self.margins, self.matrix, self.df).batches()
        batch, unit = next(batches), unit_of(lines)
        edges, means = self._edges(batch), np.array([[line.mean] for line in lines])
        # Cell 2k + 1 is edge k itself, and cell 2k the band below it.
        cells = np.zeros((REPLICATES, 1 + len(lines), 2 * edges.size + 1))
        cross, count = np.zeros((REPLICATES, 3 + len(lines))), 1
        while True:
            for replicate, (amounts, weights) in enumerate(batch):
                x = self._totals(amounts)
                index = edges.searchsorted(x - FUZZ * np.abs(x))
                index = 2 * index + (np.append(edges, math.inf)[index] <= x + FUZZ * np.abs(x))
                cells[replicate] += [np.bincount(index, row, cells.shape[2]) for row in (weights, *(amounts * weights))]
                if unit < math.inf:
                    cross[replicate] += _cross_terms((amounts - means) / unit) @ weights
            # Sobol's points are balanced at powers of two.
            if count & (count - 1) == 0:
                bands, is_enough = self._summary(edges, cells, cross, count * FIRST_POINTS * REPLICATES)
                if (is_enough and bands.points >= _FEWEST_POINTS) or 2 * bands.points * (len(lines) + 4) > _MOST_WORK:
                    return bands
            batch, count = next(batches), count + 1

    def _totals(self, amounts: Array) -> Array:
        return onto_lattice(amounts.sum(axis=0), self.lattice)

    def _edges(self, batch: list[tuple[Array, Array]]) -> Array:
        """Evenly spaced in the total's own score, with the amounts that recur, which are atoms."""
        amounts, weights = map(np.hstack, zip(*batch, strict=True))
        x, place, counts = np.unique(self._totals(amounts), return_inverse=True, return_counts=True)
        masses = np.bincount(place, weights) / weights.sum()
        above = sums_from(masses) - masses / 2
        even = onto_lattice(np.interp(-special.ndtr(-_EDGE_SCORES), -above, x), self.lattice)
        recurring = np.argsort(-counts, kind="stable")[:_MAX_ATOMS]
        ends = [self._origin, self._comonotonic(np.array([CAP]))[0]]
        edges = np.unique(np.concatenate([even, x[recurring[counts[recurring] > 1]], ends]))
        return edges[np.diff(edges, prepend=-math.inf) > 4 * FUZZ * np.abs(edges)]

    def _summary(self, edges: Array, cells: Array, cross: Array, points: int) -> tuple[Bands, bool]:
        masses = cells[:, :1].sum(axis=2, keepdims=True)
        cells, cross = cells / masses, cross / masses[:, 0]
        above = np.cumsum(cells[..., :0:-1], axis=2)[..., ::-1][..., 1::2]
        above[:, 1:, :-1] += [margin.excess(margin.amount(np.array([CAP]))) for margin in self.margins]
        at = cells[..., 1::2]

        # Each replicate's 1-in-200 amount, and the lines' parts of the tail beyond it.
        x, figures = np.repeat(edges, 2), []
        for rows in np.stack([above + at, above], axis=-1).reshape(REPLICATES, -1, x.size):
            figures.append([np.interp(-_ONE_IN_200, -rows[0], row) for row in (x, *(rows[1:] / _ONE_IN_200))])
        amount, parts = np.array(figures)[:, 0], np.array(figures)[:, 1:]
        tvar = parts.sum(axis=1)
        error = _standard_error(amount) / (abs(amount.mean()) or abs(tvar.mean()) or 1.0)
        sizes = np.maximum(np.abs(parts.mean(axis=0)), abs(tvar.mean()) / len(self.margins))
        # An infinite mean leaves only the amount to go by.
        is_short = (
            error > _WHOLE
            or _standard_error(tvar) > _WHOLE * abs(tvar.mean())
            or (_standard_error(parts) > _PART * sizes).any()
        )
        comoments = Comoments.of(self.total.lines, cross.mean(axis=0), _standard_error(cross))
        errors = np.nan_to_num(_standard_error(above))
        return Bands(edges, above.mean(axis=0), at.mean(axis=0), errors, points, float(error), comoments), not is_short

    def sums(self, x: Array, upper: bool, by_line: bool = False, near: Array | None = None) -> Sums:
        edges, above, at, errors = self._bands[:4]
        x = self._onto_lattice(x)
        index = (edges.searchsorted(x + FUZZ * np.abs(x), "right") - 1).clip(0, edges.size - 1)
        following = np.minimum(index + 1, edges.size - 1)
        width = edges[following] - edges[index] - (self.lattice or 0.0)
        across = np.where(width > 0, (x - edges[index]) / width, 0.0).clip(0, 1)
        rows = slice(None if by_line else 1)
        change = np.nan_to_num((above + at)[rows, following] - above[rows, index], posinf=0.0, neginf=0.0)
        values = above[rows, index] + np.where(x < edges[0] - FUZZ * abs(edges[0]), at[rows, :1], across * change)
        # The standard errors are for the caveat to state. Only an answer with hardly a digit is refused.
        return Sums(values if upper else 1 - values, errors[rows, index] / 10)

    def _stop_loss(self, x: Array) -> tuple[Array, Array]:
        # The errors of the lines' parts cancel for the most part.
        return super()._stop_loss(x)[0], self._tails(x)[2]

    @property
    def outcomes(self) -> Outcomes:
        edges, _, at = self._bands[:3]
        return Outcomes(edges[at[0] > 0], at[:, at[0] > 0])

    def slopes(self, x: Array, by_line: bool = False) -> Sums:
        """From a cubic in the logarithm of the amount, through the sums at the nearest edges without the atoms."""
        edges, above, at = self._bands[:3]
        rows = slice(None if by_line else 1)
        below = np.cumsum(np.nan_to_num(above[rows, :-1] - (above + at)[rows, 1:]), axis=1)
        first = (edges[1:].searchsorted(x) - _SMOOTHING).clip(0, max(edges.size - 1 - 2 * _SMOOTHING, 0))
        slopes = np.zeros((len(below), x.size))
        for place in np.flatnonzero((edges[0] <= x) & (x <= edges[-1]) & (edges.size > 8)):
            near = slice(first[place], first[place] + 2 * _SMOOTHING)
            distance = max(x[place], edges[1]) - edges[0]
            offsets = distance * np.log((edges[1:][near] - edges[0]) / distance)
            length = np.abs(offsets).max()
            slopes[:, place] = np.linalg.lstsq(np.vander(offsets / length, 4), below[:, near].T)[0][-2] / length
        return Sums(slopes, np.zeros_like(slopes))

    @property
    def comoments(self) -> Comoments:
        return self._bands.comoments

    @property
    def resolution(self) -> float:
        return 1e-7

    @property
    def noise(self) -> float:
        # The bands are straight, so the curve has small corners of this size.
        return 1e-3

    def accuracy(self) -> Accuracy:
        return Accuracy(self.method, f"{self._bands.points:,} points", self._bands.error)

    @property
    def caveat(self) -> Caveat:
        bands = self._bands
        return Caveat(
            f"Simulated from {bands.points:,} points, the same at every recalculation. The standard error of the "
            f"1-in-200 amount is {100 * bands.error:.2g}%.",
            bands.error,
        )


def _cross_terms(deviations: Array) -> Array:
    """As `comoments.cross_terms`, for amounts that are known."""
    total, squares = deviations.sum(axis=0), deviations * deviations
    own = squares.sum(axis=0), (squares * deviations).sum(axis=0), (squares * squares).sum(axis=0)
    square = total * total
    return np.vstack([np.array([square, square * total, square * square]) - own, deviations * total - squares])


def _standard_error(replicates: Array) -> Array:
    return replicates.std(axis=0, ddof=1) / math.sqrt(REPLICATES)
