"""What the counts share: a formula for the probabilities, and the sums of it."""

import math
from functools import cached_property

import numpy as np

from aggloss.distributions.atoms import sums_from
from aggloss.distributions.base import Distribution
from aggloss.distributions.counts.lattice import Lattice
from aggloss.distributions.forwarding import forwards
from aggloss.distributions.moments import Four
from aggloss.distributions.numerical import index_below, power_of_tail
from aggloss.distributions.wrappers.common import Computed
from aggloss.errors import InputError, NoAnswerError, quoted
from aggloss.numerics import cache
from aggloss.numerics.arrays import Array, Values
from aggloss.numerics.roots import bracket, first_reached
from aggloss.numerics.summation import smooth_sum

BLOCK = 1024
_LARGEST_MEAN = 4e15


class NoWayBack(InputError):
    """No count thins to the given one."""


class Count(Lattice):
    """A claim count. A family supplies `_log_mass`, which must be smooth between the whole numbers too.

    Each tail is summed from its own end, in cached blocks, so both keep their digits at any mean.
    """

    def logpmf(self, n: Values) -> Values:
        """log P(N = n), also where the probability itself would underflow."""
        return self._on_support(
            lambda n: self._at_points(self._log_mass, n, -math.inf), n, below=-math.inf, above=-math.inf, closed=True
        )

    def _log_mass(self, n: Array) -> Array:
        raise NotImplementedError

    @cached_property
    def _measured_tail_index(self) -> float:
        first = self._range[0]
        return power_of_tail(lambda n: np.minimum(self._log_mass(np.maximum(n, first + 1)), 0.0)) - 1

    @property
    def _peak(self) -> float:
        """A count near the top of the probabilities."""
        if type(self)._cumulants is not Count._cumulants or type(self)._mean is not Count._mean:
            return self.mean
        # With no formula for the mean, that would itself be summed outwards from here.
        n = np.unique(np.clip(np.floor(np.geomspace(0.5, _LARGEST_MEAN, 400)), *self._range))
        with np.errstate(all="ignore"):
            return float(n[np.nanargmax(self._log_mass(n))])

    def _mass(self, n: Array) -> Array:
        return np.exp(self._log_mass(n))

    def _at_most(self, n: Array) -> Array:
        return self._look_up(0, n)

    def _above(self, n: Array) -> Array:
        return self._look_up(1, n)

    def _steps_above(self, n: Array) -> Array:
        return self._look_up(2, n)

    def _look_up(self, row: int, n: Array) -> Array:
        starts = n // BLOCK * BLOCK
        values = np.empty(n.shape)
        order = np.argsort(starts, kind="stable")
        for among in np.split(order, np.flatnonzero(np.diff(starts[order])) + 1):
            start = float(starts[among[0]])
            block = cache.remember((self.key, "block", start), lambda start=start: self._block(start))  # type: ignore[misc]
            values[among] = block[row, np.clip(n[among] - start, 0, BLOCK - 1).astype(int)]
        return values

    def _block(self, start: float) -> Array:
        """Three rows: P(N <= n), P(N > n) and E[(N - n)+], at consecutive counts."""
        first, last = self._range
        n = start + np.arange(BLOCK)
        end = float(n[-1])
        masses = np.where((n >= first) & (n <= last), self._mass(np.clip(n, first, last)), 0.0)
        # Each family has one peak, so nothing lies further out than a mass that has underflowed.
        ended, unstarted = masses[-1] == 0 and end > self._peak, masses[0] == 0 and start < self._peak
        before = 0.0 if unstarted else self._expect(0, 0.0, first, start - 1)
        after = 0.0 if ended else self._expect(0, 0.0, end + 1, last)
        steps_after = 0.0 if ended else self._expect(1, end, end + 1, last)
        at_most, above = before + np.cumsum(masses), after + sums_from(np.append(masses[1:], 0.0))
        # The smaller of the two has the digits.
        at_most, above = np.where(above < 0.5, 1 - above, at_most), np.where(above < 0.5, above, 1 - at_most)
        return np.array([at_most, above, steps_after + sums_from(np.append(above[:-1], 0.0))])

    def _expect(self, k: float, origin: float, first: float, last: float) -> float:
        """The sum of |n - origin|^k P(N = n) from `first` to `last`."""
        first, last = max(first, self._range[0]), min(last, self._range[1])
        if last == math.inf and k >= self.tail_index:
            return math.inf
        if self._peak > _LARGEST_MEAN:
            raise NoAnswerError(f"{self._label}: counts above {_LARGEST_MEAN:g} are too large to tell apart.")

        def term(n: Array) -> Array:
            return np.exp(self._log_mass(n) + (k * np.log(np.abs(n - origin)) if k else 0.0))

        return smooth_sum(term, first, last, np.array([self._peak]), self.tail_index - k, noise=1e-11)

    def _tail_sum(self, k: float, lower: float, upper: float) -> float:
        upper = min(upper, self._range[1])
        if upper <= lower:
            return 0.0
        within = self._expect(k, lower, float(index_below(lower, 1)) + 1, float(index_below(upper, 1)))
        return within + (np.power(upper - lower, k) * self.sf(upper) if upper < self._range[1] else 0.0)

    def _limited_moment(self, k: float, limit: float) -> float:
        if k > 0 or limit <= 0:
            return super()._limited_moment(k, limit)
        return self._expect(k, 0.0, 1.0, float(index_below(limit, 1))) + np.power(limit, k) * self.sf(limit)

    def _mode(self) -> float:
        first, last = self._range

        def falling(n: Array, _: np.ndarray) -> np.ndarray:
            at = np.clip(n, first, last)
            return (n >= last) | (n >= first) & (self._log_mass(np.minimum(at + 1, last)) <= self._log_mass(at) + 1e-14)

        # The probabilities have one peak, or fall away from the ends.
        peak = first_reached(
            falling, *bracket(falling, np.clip(np.rint([self._peak]), first, last), 1.0), integer=True
        )[0]
        n = np.array([first, peak, last if last < math.inf else peak])
        logs = self._log_mass(n)
        return float(n[np.argmax(logs >= logs.max() - 1e-13)])

    def _cumulants(self) -> Four:
        return self._cumulants_about(float(np.rint(self._peak)))

    def _moment_about(self, centre: float, k: int) -> float:
        return self._expect(k, centre, centre + 1, math.inf) + (-1) ** k * self._expect(k, centre, 0.0, centre - 1)


@forwards("coefficients", "logpmf", "log_pgf", to="_same")
class EquivalentCount(Computed):
    """A count with its own name and parameters, whose probabilities are those of a model put together from others."""

    step = 1.0


def plain(count: Distribution) -> Distribution:
    """The model that answers for `count`, under any names that it goes by."""
    return plain(count._same) if isinstance(count, EquivalentCount) else count


def logpmf(count: Distribution, n: Values) -> Values:
    """log P(N = n) of any count."""
    return count.logpmf(n)


def log_pgf_at(count: Distribution, complement: float) -> float:
    """The log of the pgf at the real point 1 - complement, from 0 to 1."""
    with np.errstate(all="ignore"):
        return float(count.log_pgf(np.array([complement], dtype=complex))[0].real)


def require_count(family: str, model: Distribution) -> None:
    if not model.is_count:
        raise InputError(f"{family}: the count must take only the values 0, 1, 2, ..., but is {quoted(str(model))}.")
