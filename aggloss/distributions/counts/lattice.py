"""Distributions on the whole multiples of one step."""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy import special

from aggloss.distributions.atoms import FUZZ, NO_ATOMS, Atoms
from aggloss.distributions.base import Distribution
from aggloss.distributions.moments import Four, cumulants_from_raw, raw_from_cumulants
from aggloss.distributions.numerical import index_below, multiples, reaches
from aggloss.errors import NoAnswerError
from aggloss.numerics.arrays import Array, Values
from aggloss.numerics.roots import bracket, first_reached

# The most points that are ever listed one by one.
MAX_LISTED = 2**22


class Lattice(Distribution):
    """Every question, from the probabilities at whole numbers n, where the amount is n steps.

    A subclass supplies `_mass`, `_at_most` and `_above`, which are asked only about the range. Unless it gives a
    `step` and a `_range` too, it is a count.
    """

    @property
    def step(self) -> float:
        return 1.0

    @property
    def _range(self) -> tuple[float, float]:
        """The least and greatest n."""
        return 0.0, math.inf

    def _mass(self, n: Array) -> Array:
        raise NotImplementedError

    def _at_most(self, n: Array) -> Array:
        raise NotImplementedError

    def _above(self, n: Array) -> Array:
        raise NotImplementedError

    def _steps_above(self, n: Array) -> Array:
        """The expected number of steps beyond n, where the mean is finite."""
        return np.array([self._tail_sum(1.0, at, math.inf) for at in n.tolist()])

    def _sum(self, term: Callable[[Array], Array], first: float, last: float, order: float) -> float:
        """The sum of `term` over a stretch of n. A term is a tail probability times a power of n of `order` - 1."""
        beyond = 0.0
        first = max(first, self._first_listed)
        if last - first > 2**18:
            end = self._last_listed
            if last == math.inf and self.tail_index < math.inf:
                end = max(end, first)
                beyond = float(term(np.array([end]))[0]) * end / (self.tail_index - order)
            last = min(last, max(end, first + 4096))
        return float(term(self._listed(first, last)).sum()) + beyond

    @property
    def _first_listed(self) -> float:
        first = self._range[0]
        return first if first > -math.inf else float(np.rint(self.quantile(self.resolution) / self.step))

    @property
    def _last_listed(self) -> float:
        """Where the tail has become too small to matter to a sum."""
        return float(np.rint(self.isf(max(self.resolution, 1e-40)) / self.step))

    def _listed(self, first: float, last: float) -> Array:
        if last - first >= MAX_LISTED:
            raise NoAnswerError(
                f"This needs {last - first:.3g} points of the lattice listed, and the limit is {MAX_LISTED:,}. "
                "Use a wider span, or put a limit on the model."
            )
        return np.arange(first, last + 1)

    def _guess(self, p: Array, q: Array) -> tuple[Array, float]:
        """Where to look for quantiles, and a distance within which they are likely to be."""
        if self.variance == math.inf:
            return np.full(p.shape, max(self._range[0], 0.0)), 1.0
        normal = np.where(p < q, special.ndtri(p), -special.ndtri(q))
        return np.floor((self.mean + self.sd * normal) / self.step), math.ceil(self.sd / self.step / 4 + 1e-9)

    # The interface, in amounts

    @cached_property
    def support(self) -> tuple[float, float]:
        first, last = self._range if self.step == 1 else self._amounts(np.array(self._range)).tolist()
        return first, last

    def _amounts(self, n: Values) -> Values:
        with np.errstate(all="ignore"):
            return multiples(n, self.step)

    def _index(self, x: Values) -> Array:
        return np.clip(index_below(x, self.step), *self._range)

    def atoms(self, upto: float) -> Atoms:
        with np.errstate(all="ignore"):
            first, last = self._first_listed, min(float(index_below(upto, self.step)), self._range[1])
            if last < first:
                return NO_ATOMS
            if last - first > 2**14:
                # A long list keeps to where there is probability.
                first = max(first, np.rint(self.quantile(self.resolution) / self.step))
                if last == math.inf or self.sf(last * self.step) <= self.resolution:
                    last = min(last, np.rint(self.isf(self.resolution) / self.step))
            n = self._listed(first, last)
            masses = self._mass(n) if n.size else n
        return Atoms(self._amounts(n[masses > 0]), masses[masses > 0])

    def _cdf(self, x: Array) -> Array:
        n = self._index(x)
        return np.where(n >= self._range[1], 1.0, np.clip(self._at_most(n), 0.0, 1.0))

    def _sf(self, x: Array) -> Array:
        n = self._index(x)
        return np.where(n >= self._range[1], 0.0, np.clip(self._above(n), 0.0, 1.0))

    def _pmf(self, x: Array) -> Array:
        return self._at_points(self._mass, x, elsewhere=0.0)

    def _at_points(self, hook: Callable[[Array], Array], x: Array, elsewhere: float) -> Array:
        steps = x / self.step
        n = np.rint(steps)
        on = np.abs(steps - n) <= 2 * FUZZ * np.abs(n)
        if on.all():
            return hook(n)
        values = np.full(x.shape, elsewhere)
        if on.any():
            values[on] = hook(n[on])
        return values

    def _excess(self, x: Array) -> Array:
        n = self._index(x)
        excess = np.zeros_like(x)
        live = n < self._range[1]
        if live.any():
            n, part = n[live], np.clip(n[live] + 1 - x[live] / self.step, 0.0, 1.0)
            excess[live] = self.step * (self._steps_above(n + 1) + part * self._above(n))
        return excess

    def _quantile(self, p: Array, q: Array) -> Array:
        first, last = self._range
        guess, stride = self._guess(p, q)

        def tail(hook: Callable[[Array], Array], before: float, n: Array) -> Array:
            values, inside = np.where(n < first, before, 1 - before), (n >= first) & (n < last)
            if inside.any():
                values[inside] = hook(n[inside])
            return values

        reached = reaches(partial(tail, self._at_most, 0.0), partial(tail, self._above, 1.0), p, q)
        low, high = bracket(reached, np.clip(guess, first, last), stride)
        return self._amounts(first_reached(reached, low, high, integer=True))

    def _layer_moment(self, k: float, lower: float, upper: float) -> float:
        if upper >= self.support[1] and k >= self.tail_index:
            return math.inf
        return float(np.power(self.step, k) * self._tail_sum(k, lower / self.step, upper / self.step))

    def _tail_sum(self, k: float, lower: float, upper: float) -> float:
        """The moment of order k of the layer between two positions, in steps."""
        least, most = self._range
        upper = min(upper, most)
        if upper <= lower or upper <= least:
            return np.power(max(upper - lower, 0.0), k)
        start = max(lower, self._first_listed)
        first, last = float(index_below(start, 1)), float(np.ceil(upper) - 1)

        def term(n: Array) -> Array:
            left, right = np.maximum(n - lower, 0.0), np.minimum(n - lower + 1, upper - lower)
            width = np.where((n >= lower) & (n + 1 <= upper), 1.0, right - left)
            return rise(k, left, width) * self._above(n)

        return np.power(start - lower, k) + self._sum(term, first, last, k)

    def _moment(self, k: float) -> float:
        if k in (1, 2, 3, 4) and self._range[0] >= 0:
            return self.mean if k == 1 else raw_from_cumulants(self.cumulants)[int(k) - 1]
        return self._limited_moment(k, math.inf)

    def _limited_moment(self, k: float, limit: float) -> float:
        first, last = self._first_listed, min(self._range[1], limit / self.step)
        if first >= 0 and k > 0 and limit >= 0:
            return self._layer_moment(k, 0.0, limit)
        if min(first, last) < 0 and (k < 0 or k != int(k)):
            raise NoAnswerError(f"The moment of order {k:g} does not exist for negative amounts. Use a whole order.")
        if last <= first:
            return float(np.power(limit if last < first else first * self.step, k))
        if k < 0:
            # n^k falls, so it is written as a sum over the cdf.
            top = min(last, self._last_listed) if last - first > 2**18 else last

            def falling(n: Array) -> Array:
                return -rise(k, n, np.minimum(top - n, 1.0)) * self._at_most(n)

            total = np.power(top, k) + self._sum(falling, max(first, 1.0), np.ceil(top) - 1, k)
            return float(np.power(self.step, k) * total)
        top = min(last, 0.0)
        n = self._listed(first, np.ceil(top) - 1)
        below = np.power(top, k) - (np.minimum(n + 1, top) ** k - n**k) @ (self._at_most(n) if n.size else n)
        return float(np.power(self.step, k) * (below + self._tail_sum(k, 0.0, max(last, 0.0))))

    def _cumulants(self) -> Four:
        return self._cumulants_about(float(np.rint(self.quantile(0.5) / self.step)))

    def _cumulants_about(self, centre: float) -> Four:
        """From moments about a central point, which lose nothing to a large mean."""
        cumulants = cumulants_from_raw([self._moment_about(centre, k) for k in (1, 2, 3, 4)])
        first, second, third, fourth = (value * np.power(self.step, k + 1.0) for k, value in enumerate(cumulants))
        return first + centre * self.step, second, third, fourth

    def _moment_about(self, centre: float, k: int) -> float:
        if k >= self.tail_index:
            return math.inf

        def shortfall(n: Array) -> Array:
            return rise(k, centre - 1 - n, 1.0) * self._at_most(n)

        below = self._sum(shortfall, self._first_listed, centre - 1, k)
        return self._tail_sum(k, centre, math.inf) + (-1) ** k * below

    def _mean(self) -> float:
        return self.cumulants[0]

    def _mode(self) -> float:
        # No point beyond the quantile at 1 - p can have a mass above p.
        bulk = self._listed(*np.rint(self.quantile(np.array([1e-7, 0.5])) / self.step))
        tail = max(self._mass(bulk).max(), 1e-7)
        n = self._listed(bulk[0], max(np.rint(self.isf(min(tail / 2, 0.5)) / self.step), bulk[-1]))
        return Atoms(self._amounts(n), self._mass(n)).mode


def rise(k: float, left: Array, width: Values) -> Array:
    """(left + width)^k - left^k, without the cancellation where `left` is large."""
    if k == 1:
        return width + np.zeros_like(left)
    return np.where(left > 0, left**k * np.expm1(k * np.log1p(width / left)), np.power(width, k))
