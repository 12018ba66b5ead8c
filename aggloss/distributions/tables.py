"""Distributions given by a table."""

import math
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special

from aggloss.distributions import numerical
from aggloss.distributions.atoms import FUZZ, Atoms, common_step, sums_from
from aggloss.distributions.base import Accuracy, Caveat, Distribution
from aggloss.distributions.moments import Four
from aggloss.distributions.parameters import number, number_text
from aggloss.errors import InputError
from aggloss.numerics.arrays import Array, ComplexArray
from aggloss.numerics.logs import times
from aggloss.numerics.quadrature import gauss

# Room for thirds typed to six places. A wider gap is more likely a missing row than rounding.
_ROUNDING = 1.01e-6


def normalised(weights: Array, family: str, name: str) -> Array:
    """Weights that add up to one exactly, from those that do so but for rounding."""
    total = float(weights.sum())
    if not abs(total - 1) <= _ROUNDING:
        cure = "Write 25% as 0.25" if abs(total - 100) < 0.1 else "Look for a missing entry, or divide each by the sum"
        raise InputError(f"{family}: {name} must add up to 1, but add up to {total:.10g}. {cure}.")
    return weights if abs(total - 1) < 1e-15 else weights / total


def _check_lengths(family: str, x: Array, name: str, values: Array) -> None:
    if x.size != values.size:
        raise InputError(f"{family}: x has {x.size} entries and {name} has {values.size}. They must be as many.")


class Discrete(Distribution):
    """A table of amounts or counts, and their probabilities.

    P(X = x[i]) = p[i]. The amounts may come in any order, repeat, and be negative. Without p they are equally likely,
    which gives the empirical distribution of a list of claims.
    """

    name, group = "discrete", "table"

    x: Array = number("amounts", many=True)
    p: Array | None = number("their probabilities", at_least=0, many=True, default=None)

    is_discrete = True

    def _validate(self) -> None:
        if self.p is not None:
            _check_lengths(self.name, self.x, "p", self.p)
            normalised(self.p, self.name, "the probabilities p")

    @cached_property
    def _atoms(self) -> Atoms:
        if self.p is not None:
            return Atoms.gather(self.x + 0.0, normalised(self.p, self.name, "p"))
        counted = Atoms.gather(self.x + 0.0, np.ones(self.x.size))
        return Atoms(counted.x, counted.p / self.x.size)

    @cached_property
    def support(self) -> tuple[float, float]:
        return float(self._atoms.x[0]), float(self._atoms.x[-1])

    @cached_property
    def step(self) -> float | None:
        return common_step(self._atoms.x)

    @property
    def table(self) -> Atoms:
        return self._atoms

    def atoms(self, upto: float) -> Atoms:
        return self._atoms.up_to(upto)

    def accuracy(self) -> Accuracy:
        return Accuracy("table", f"{len(self._atoms):,} points", 0.0)

    def log_pgf(self, complement: ComplexArray) -> ComplexArray:
        if self.is_count and len(self._atoms) == 1:
            return log_power(complement, self.support[0])
        return super().log_pgf(complement)

    def _cdf(self, x: Array) -> Array:
        return np.minimum(self._atoms.cdf(x), 1.0)

    def _sf(self, x: Array) -> Array:
        return np.minimum(self._atoms.sf(x), 1.0)

    def _pmf(self, x: Array) -> Array:
        return self._atoms.pmf(x)

    @cached_property
    def _levels(self) -> tuple[Array, Array]:
        """The cdf and minus the survival function at each amount."""
        return self._atoms.cdf(self._atoms.x), -self._atoms.sf(self._atoms.x)

    def _quantile(self, p: Array, q: Array) -> Array:
        rows = numerical.first_rows(*self._levels, p, q, 1e-16 * self.x.size)
        return self._atoms.x[np.minimum(rows, len(self._atoms) - 1)]

    def _excess(self, x: Array) -> Array:
        return self._atoms.excess(x)

    def _layer_moment(self, k: float, lower: float, upper: float) -> float:
        x = self._atoms.x
        loss = np.where(x - lower > FUZZ * np.abs(x), np.minimum(x, upper) - lower, 0.0)
        return float(self._atoms.p @ loss**k)

    def _moment(self, k: float) -> float:
        return self._limited_moment(k, math.inf)

    def _limited_moment(self, k: float, limit: float) -> float:
        if min(self.support[0], limit) < 0 and not (k > 0 and k == int(k)):
            return numerical.moment(self, k, limit)
        return float(self._atoms.p @ np.minimum(self._atoms.x, limit) ** k)

    def _cumulants(self) -> Four:
        return numerical.cumulants_of_points(self._atoms.x, self._atoms.p)

    def _mode(self) -> float:
        return self._atoms.mode


class Bounds(NamedTuple):
    # Relative to the amount, or to the median where that is larger.
    quantile: float
    # Relative, of the expected loss above any amount.
    excess: float
    # In money, of the expected loss to any layer.
    layer: float


class Condensed(Discrete):
    """The empirical distribution of more claims than a cell can list, as `TABLE_MODEL` writes it.

    The smallest, the 200 largest and the 20 commonest amounts are kept as they are. Between them, each narrow group of
    claims is replaced by two points with the group's probability, mean, variance and skewness. `AGG_CHECK` says
    how far its answers can be from the listing's.
    """

    name, group = "condensed", "table"

    largest_kept: ClassVar[int] = 200

    claims: float = number("the number of claims that the table stands for", at_least=1, whole=True, default=None)

    @cached_property
    def _atoms(self) -> Atoms:
        atoms = super()._atoms
        # Or the rounding of the text could move the quantile at 99.9% of 60,000 years on to the next year.
        return Atoms(atoms.x, np.diff(self._claims_below(atoms.p)) / self.claims) if self.claims else atoms

    def _claims_below(self, p: Array) -> Array:
        """Before each point and after the last. It is a whole number between groups."""
        below = np.append(0.0, np.cumsum(p)) * (self.claims or 0)
        return np.where(np.abs(below - np.rint(below)) <= 1e-11 * below, np.rint(below), below)

    def accuracy(self) -> Accuracy:
        return Accuracy(f"table, condensed from {self._source}", f"{self.x.size:,} points", 0.0)

    @property
    def caveat(self) -> Caveat:
        quantile, excess, layer = self.bounds
        return Caveat(
            f"The listing is condensed from {self._source}. Its quantiles can be up to {_rounded_up(100 * quantile)}% "
            "from the listing's (below the median, by as much as there), and its expected loss above any amount by "
            f"{_rounded_up(100 * excess)}%. A layer's cost can be out by {_rounded_up(layer)} for each claim. For the "
            'listing itself, use TABLE_MODEL(amounts, , "exact").',
            quantile,
        )

    @property
    def _source(self) -> str:
        return f"{self.claims:,.0f} claims" if self.claims else "claims"

    @cached_property
    def bounds(self) -> Bounds:
        """How far the answers can be from those of any listing that condenses to this table.

        A group's two points a < b, with masses p and q, are its Gauss rule. So its claims lie between the points next
        to those, and its cdf crosses theirs at each (the Chebyshev-Markov-Stieltjes inequalities). With the mean and
        variance fixed, its expected excess over any amount is known to within sqrt(p q) (b - a) / 2 (Bowers 1969).
        """
        x, p = self._atoms.x, self._atoms.p
        # The text does not mark the groups, so take every pair that could be one: those that hold whole claims.
        is_whole = self._claims_below(p) % 1 == 0
        first = np.flatnonzero(is_whole[:-2] & is_whole[2:])
        first = first[first + 1 < x.size - self.largest_kept] if x.size > self.largest_kept else first
        if not first.size:
            return Bounds(0.0, 0.0, 0.0)
        around = x[np.clip(first + np.arange(-1, 3)[:, None], 0, x.size - 1)]
        mass, width = p[first] + p[first + 1], around[2] - around[1]
        costs = np.sqrt(p[first] * p[first + 1]) * width / 2
        if self.claims:
            # None of n claims is more than sqrt(n - 1) sds from their mean (Samuelson 1968).
            mean, reach = around[1] + width * p[first + 1] / mass, 2 * costs / mass * np.sqrt(mass * self.claims)
            around[[0, 3]] = np.clip(
                around[[0, 3]], np.minimum(mean - reach, around[1]), np.maximum(mean + reach, around[2])
            )
        sizes = np.maximum(np.abs(around).min(axis=0), self._median_size)
        shares = costs / np.maximum(self._atoms.excess(around[3]), costs)
        return Bounds(float((np.diff(around, axis=0) / sizes).max()), float(shares.max()), 2 * float(costs.max()))

    @property
    def _median_size(self) -> float:
        """Zeros aside, of which simulated years have many."""
        sizes = Atoms.gather(np.abs(self._atoms.x), self._atoms.p * (self._atoms.x != 0))
        return float(sizes.x[np.searchsorted(np.cumsum(sizes.p), sizes.mass / 2)])


def _rounded_up(bound: float) -> str:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(bound or 1)) - 1)
    return f"{math.ceil(bound / unit) * unit:,.12g}"


def log_power(complement: ComplexArray, n: float) -> ComplexArray:
    """log z^n at z = 1 - complement."""
    return times(n, special.log1p(-complement))


class PiecewiseLinear(Distribution):
    """A cdf that runs in straight lines between the points of a table, as in Heckman and Meyers's method.

    F(x[i]) = cdf[i]. Probability left over sits on the last point, as at a policy limit. A first cdf above 0 is a mass
    at the first point, and an amount given twice is a jump.
    """

    name, group = "piecewise_linear", "table"

    x: Array = number("amounts, in increasing order", many=True)
    cdf_: Array = number("the probability of each amount or less", at_least=0, at_most=1 + 1e-9, many=True)

    def _validate(self) -> None:
        _check_lengths(self.name, self.x, "cdf", self.cdf_)
        for name, values in (("x", self.x), ("cdf", self.cdf_)):
            if (falls := np.flatnonzero(np.diff(values) < 0)).size:
                before, after = map(number_text, values[falls[0] : falls[0] + 2])
                raise InputError(
                    f"{self.name}: {name} must not decrease, but item {falls[0] + 2} is {after}, after {before}."
                )

    @cached_property
    def _points(self) -> tuple[Array, Array]:
        """The corners of the cdf, from its last 0 to its first 1."""
        x = np.concatenate([self.x[:1], self.x, self.x[-1:]])
        # A column of running sums may end a rounding error away from 1.
        levels = np.concatenate([[0.0], np.where(self.cdf_ > 1 - 1e-15, 1.0, self.cdf_), [1.0]])
        used = slice(levels.searchsorted(0.0, side="right") - 1, levels.searchsorted(1.0) + 1)
        return x[used], levels[used]

    @cached_property
    def _densities(self) -> Array:
        widths, masses = map(np.diff, self._points)
        return np.divide(masses, widths, out=np.zeros_like(masses), where=widths > 0)

    @cached_property
    def _atoms(self) -> Atoms:
        x, levels = self._points
        jumps = np.diff(x) == 0
        return Atoms.gather(x[1:][jumps], np.diff(levels)[jumps])

    @cached_property
    def _excesses(self) -> Array:
        x, levels = self._points
        areas = np.diff(x) * ((1 - levels[:-1]) + (1 - levels[1:])) / 2
        return np.append(sums_from(areas), 0.0)

    @cached_property
    def support(self) -> tuple[float, float]:
        return float(self._points[0][0]), float(self._points[0][-1])

    @property
    def is_discrete(self) -> bool:
        return not self._densities.any()

    @cached_property
    def step(self) -> float | None:
        return common_step(self._atoms.x) if self.is_discrete else None

    @property
    def head_index(self) -> float:
        return 1.0 if self.support[0] == 0 else math.inf

    def atoms(self, upto: float) -> Atoms:
        return self._atoms.up_to(upto)

    def accuracy(self) -> Accuracy:
        return Accuracy("table", f"{self.x.size:,} points", 0.0)

    def knots(self, upto: float) -> Array:
        return self._points[0]

    def _piece(self, x: Array) -> np.ndarray:
        return np.clip(
            self._points[0].searchsorted(x + FUZZ * np.abs(x), side="right") - 1, 0, self._densities.size - 1
        )

    def _cdf(self, x: Array) -> Array:
        (corners, levels), i = self._points, self._piece(x)
        return levels[i] + np.maximum(x - corners[i], 0) * self._densities[i]

    def _sf(self, x: Array) -> Array:
        (corners, levels), i = self._points, self._piece(x)
        return np.minimum(1 - levels[i + 1] + (corners[i + 1] - x) * self._densities[i], 1 - levels[i])

    def _pdf(self, x: Array) -> Array:
        return self._densities[self._piece(x)]

    def _quantile(self, p: Array, q: Array) -> Array:
        corners, levels = self._points
        i = np.maximum(levels.searchsorted(p * (1 - numerical.REACHED)) - 1, 0)
        width = np.diff(corners)[i] / np.diff(levels)[i]
        x = np.where(p < q, corners[i] + (p - levels[i]) * width, corners[i + 1] - (q - (1 - levels[i + 1])) * width)
        return np.clip(x, corners[i], corners[i + 1])

    def _excess(self, x: Array) -> Array:
        (corners, levels), i = self._points, self._piece(x)
        return self._excesses[i + 1] + (corners[i + 1] - x) * (self._sf(x) + (1 - levels[i + 1])) / 2

    def _cumulants(self) -> Four:
        # Gauss's rule of three points is exact for the fourth power on each piece.
        nodes, weights = gauss(3)
        corners, levels = self._points
        x = corners[:-1, None] + np.diff(corners)[:, None] * nodes
        return numerical.cumulants_of_points(x.ravel(), np.outer(np.diff(levels), weights).ravel())

    def _mode(self) -> float:
        return numerical.mode(self) if self.is_discrete else self._points[0][np.argmax(self._densities)]
