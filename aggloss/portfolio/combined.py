"""A distribution whose probabilities are computed from the tables of other models, each with an estimate of its error.

Quantiles, densities, the refusals and the statement of accuracy are the same for every method.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from aggloss.aggregate.inversion.inverted import LISTED_LATTICE
from aggloss.aggregate.inversion.solver import REFUSED, SMALLEST_TAIL, TARGET, smaller_tail
from aggloss.distributions import Accuracy, Distribution
from aggloss.distributions.atoms import FUZZ, Atoms
from aggloss.distributions.numerical import onto_lattice
from aggloss.errors import NoAnswerError
from aggloss.numerics import work
from aggloss.numerics.arrays import Array, Values
from aggloss.numerics.interpolants import POINTS, misfit, sample_points, series_of
from aggloss.numerics.roots import LARGEST
from aggloss.portfolio.margins import OUTSIDE, Margin, margin_of, score_of
from aggloss.portfolio.quantiles import Search

# Where `accuracy` looks: at these tails on each side, and at so many of the largest atoms.
_CHECKED_TAILS = np.array([1e-6, 1e-4, 1e-2, 0.3])
_CHECKED_ATOMS = 6
_MAX_SHRINKINGS = 8
# A table's roughness lies within about this share of its spread.
_BLUR = 0.002


class Sums(NamedTuple):
    """For an event at each amount: its probability in the first row, then maybe E[X; the event] for each line."""

    values: Array
    errors: Array


class Outcomes(NamedTuple):
    """The atoms of the total at increasing amounts `x`, with rows as in `Sums`."""

    x: Array
    values: Array

    @classmethod
    def gather(cls, amounts: Array, masses: Array) -> "Outcomes":
        """From a row of amounts for each line, and the probability of each column."""
        x = amounts.sum(axis=0)
        merged = Atoms.gather(x, masses).x
        index = np.maximum(merged.searchsorted(x + 2 * FUZZ * np.abs(x), "right") - 1, 0)[masses > 0]
        rows = np.vstack([masses, amounts * masses])[:, masses > 0]
        return cls(merged, np.array([np.bincount(index, row, merged.size) for row in rows], dtype=float))

    def at(self, x: Array) -> Array:
        return np.array([Atoms(self.x, row).pmf(x) for row in self.values])


class Combined(Distribution):
    """A function of some `_inputs`. A subclass supplies this first group of methods, its support and its moments."""

    method: ClassVar[str]
    # Scores out to which the quantiles can be had.
    _deepest_scores: ClassVar[tuple[float, ...]] = (5.0, 5.5, 6.0)
    # An answer with a larger relative error is refused.
    refused: ClassVar[float] = REFUSED

    def sums(self, x: Array, upper: bool, by_line: bool = False, near: Array | None = None) -> Sums:
        """For the event S > x, or else S <= x. With `near`, it need only show which side of that the probability is."""
        raise NotImplementedError

    @property
    def outcomes(self) -> Outcomes:
        """The atoms that are known one by one."""
        raise NotImplementedError

    @property
    def _inputs(self) -> tuple[Distribution, ...]:
        raise NotImplementedError

    def _comonotonic(self, t: Array) -> Array:
        """The amount when every input has the score t."""
        raise NotImplementedError

    def _stop_loss(self, x: Array) -> tuple[Array, Array]:
        """E[(S - x)+] and its relative error."""
        raise NotImplementedError

    # Structure

    @property
    def lattice(self) -> float | None:
        """The step of the amounts, however many points of it they cover."""
        return None

    @property
    def _has_no_density(self) -> bool:
        return all(margin.is_discrete for margin in self.margins)

    @cached_property
    def _origin(self) -> float:
        """The least amount that matters."""
        return float(self._comonotonic(np.array([-OUTSIDE]))[0])

    def _span(self, score: float) -> float:
        """From the amount at minus this score to that at this one, for inputs that move as one."""
        return float(np.ptp(self._comonotonic(np.array([-score, score]))))

    @cached_property
    def margins(self) -> tuple[Margin, ...]:
        return tuple(map(margin_of, self._inputs))

    @cached_property
    def step(self) -> float | None:
        if self.lattice is None or all(line.is_count for line in self._inputs):
            return self.lattice
        # Wrappers would list the lattice, so a long one is not offered to them.
        return self.lattice if self._span(6.0) < LISTED_LATTICE * self.lattice else None

    @property
    def resolution(self) -> float:
        return 1e-9

    @property
    def noise(self) -> float:
        return 2 * TARGET

    def atoms(self, upto: float) -> Atoms:
        atoms = self._known_atoms(upto)
        upto = min(upto, self._comonotonic(np.array([7.0]))[0])
        if not self.step or upto < self._origin or atoms.mass > self.cdf(upto) - 1e-9:
            return atoms
        points = min((upto - self._origin) // self.step + 2, LISTED_LATTICE)
        x = onto_lattice(self._origin + self.step * np.arange(points), self.step)
        return Atoms.gather(x, self.pmf(x)).up_to(upto)

    def _known_atoms(self, upto: float) -> Atoms:
        with np.errstate(all="ignore"):
            x, values = self.outcomes
        return Atoms(onto_lattice(x, self.lattice), values[0]).up_to(upto)

    def _onto_lattice(self, x: Array) -> Array:
        """Down to the point of the lattice, if there is one."""
        return self.lattice * np.floor(x / self.lattice + FUZZ * np.abs(x / self.lattice)) if self.lattice else x

    def accuracy(self) -> Accuracy:
        """The worst estimated error of probabilities and costs, through both tails and at the largest atoms."""
        with np.errstate(all="ignore"), work.Budget():
            x, _ = self._searched(
                np.append(_CHECKED_TAILS, 1 - _CHECKED_TAILS), np.append(1 - _CHECKED_TAILS, _CHECKED_TAILS)
            )
            atoms = self._known_atoms(x.max())
            x = np.append(x, atoms.x[np.argsort(-atoms.p, kind="stable")[:_CHECKED_ATOMS]])
            x = x[x < self.support[1]]
            errors = [self._tails(x)[2], self._stop_loss(x)[1] if self.mean < math.inf else 0 * x]
        lines = [max(margin.error, margin.model.accuracy().error) for margin in self.margins]
        lines += [margin.roughness * self._unblurred(index) for index, margin in enumerate(self.margins)]
        return Accuracy(self.method, "chosen for each amount", min(max(np.max(errors, initial=0), *lines), 1.0))

    def _unblurred(self, index: int) -> float:
        """The share of one input's roughness that the others leave: where they are at atoms, or narrow beside it."""
        spreads = np.array([np.ptp(margin.amount(np.array([-2.0, 2.0]))) for margin in self.margins])
        shares = [
            m.atoms.mass + _BLUR * spreads[index] / spread for m, spread in zip(self.margins, spreads, strict=True)
        ]
        return float(np.nanmin([1.0, *np.delete(shares, index)]))

    def trusted(self, what: str, values: Values, errors: Values) -> Values:
        error = float(np.max(errors, initial=0))
        if error <= self.refused:
            return values
        reached = f"an estimated error of {error:.0e}" if error < 1 else "no correct digit"
        raise NoAnswerError(
            f"{what} cannot be computed accurately: the most work allowed leaves {reached}. It is too far into a tail, "
            "or the lines are too rough there. Ask nearer the middle, or round the lines' amounts."
        )

    # Probabilities

    @cached_property
    def _centre(self) -> float:
        return float(self._comonotonic(np.zeros(1))[0])

    def _on_own_side(self, x: Array, ask: Callable[[np.ndarray, bool], Sums]) -> tuple[np.ndarray, Sums]:
        """Which amounts are in the upper half, and the sums for the smaller tail of each."""
        high = x >= self._centre
        with work.Budget():
            found = [ask(high == upper, upper) for upper in (False, True) if (high == upper).any() or not x.size]
        order = np.argsort(np.argsort(high, kind="stable"))
        return high, Sums(*(np.hstack(rows)[:, order] for rows in zip(*found, strict=True)))

    def _tails(self, x: Array, p: Array | None = None, q: Array | None = None) -> tuple[Array, Array, Array]:
        """The cdf, the survival function and their relative error. With p and q, just enough to compare them."""

        def ask(among: np.ndarray, upper: bool) -> Sums:
            near = q if upper else p
            return self.sums(x[among], upper, near=None if near is None else near[among])

        high, ((tail,), (error,)) = self._on_own_side(x, ask)
        tail = np.where(tail > np.minimum(error, 1e-12), np.minimum(tail, 1.0), 0.0)
        error = error / smaller_tail(tail)
        return np.where(high, 1 - tail, tail), np.where(high, tail, 1 - tail), error

    def _cdf(self, x: Array) -> Array:
        return self.trusted("The probability", *self._tails(x)[::2])

    def _sf(self, x: Array) -> Array:
        return self.trusted("The probability", *self._tails(x)[1:])

    def _pmf(self, x: Array) -> Array:
        return self.jumps(x)[0]

    def jumps(self, x: Array, by_line: bool = False) -> Array:
        """Rows as in `Sums`, for the event S = x."""
        if not self.lattice:
            return self.outcomes.at(x)
        (before, at), errors = (
            np.split(rows, 2, axis=1) for rows in self.sums(np.append(x - self.lattice, x), True, by_line)
        )
        is_on = np.abs(x - self._onto_lattice(x)) <= 2 * FUZZ * np.abs(x)
        return (before - at) * (is_on & (before[0] - at[0] > np.minimum(np.add(*errors)[0], 1e-12) + 1e-14 * at[0]))

    def _pdf(self, x: Array) -> Array:
        if self._has_no_density:
            return np.zeros_like(x)
        _, ((density,), (error,)) = self._on_own_side(x, lambda among, _: self.slopes(x[among]))
        floor = 100 * SMALLEST_TAIL / self._scale_at(x)
        return self.trusted("The density", np.where(density > error, density, 0.0), error / np.maximum(density, floor))

    def _scale_at(self, x: Array) -> Array:
        return np.maximum(np.abs(x - self._centre), self._span(4.0) / 8)

    def slopes(self, x: Array, by_line: bool = False) -> Sums:
        """The densities of the sums, from a polynomial through those nearby. The stretch shrinks until it fits."""
        knots = np.unique(np.concatenate([[-LARGEST, LARGEST], self.knots(float(x.max()) + self._scale_at(x).max())]))
        after = knots.searchsorted(x + FUZZ * np.abs(x), "right").clip(1, knots.size - 1)
        reach, among = self._scale_at(x) / 8, np.arange(x.size)
        best = Sums(*np.full((2, 1 + by_line * len(self._inputs), x.size), math.inf))
        for _ in range(_MAX_SHRINKINGS):
            left, right = np.maximum(x - reach, knots[after - 1])[among], np.minimum(x + reach, knots[after])[among]
            points = sample_points(left, right - 1e-6 * (right - left))
            # A line with no mean has no sum above an amount, but has one below it.
            upper = bool(np.median(x) >= self._centre) and (self.mean < math.inf or not by_line)
            series = series_of(self.sums(points.ravel(), upper, by_line).values.reshape(-1, *points.shape))
            half = (points[:, -1] - left) / 2
            powers = chebyshev.chebvander((x[among] - left) / half - 1, POINTS - 2)
            slope = (-1 if upper else 1) * (chebyshev.chebder(series, axis=-1) * powers).sum(axis=-1) / half
            error = 2 * POINTS * misfit(series) / half
            is_better = error[0] < best.errors[0, among]
            best.values[:, among[is_better]] = slope[:, is_better]
            best.errors[:, among[is_better]] = error[:, is_better]
            among, reach = among[(error[0] > TARGET * slope[0]) & (error[0] * half > 1e-14)], reach / 8
            if not among.size:
                break
        return best

    # Quantiles and costs

    def _bounds(self, p: Array, q: Array) -> tuple[Array, Array]:
        """Amounts between which the quantiles lie."""
        # Under any dependence, the result passes that of some amounts only if one input passes its own.
        count = 1.001 * len(self.margins)
        return self._comonotonic(special.ndtri(p / count)), self._comonotonic(-special.ndtri(q / count))

    def _searched(self, p: Array, q: Array) -> tuple[Array, Array]:
        low, high = self._bounds(p, q)
        search = Search(self._tails, p, q)
        if self.step:
            return search.on_lattice(low, high, self.step)
        # The first guesses are for lines that move as one.
        guesses = [self._comonotonic(score_of(p, q) * share) for share in (0.8, 0.9)]
        x, errors = search.among(self._known_atoms(float(high.max())), low, high, self._origin, guesses)
        return onto_lattice(x.clip(*self.support), self.lattice), errors

    def _quantile(self, p: Array, q: Array) -> Array:
        with work.Budget():
            return self.trusted("The quantile", *self._searched(p, q))

    def far_amounts(self, tails: Array) -> Array | None:
        # The amount grows in a slowly changing proportion to that of inputs which move as one.
        t, known = -special.ndtri(tails), np.array(self._deepest_scores)
        with np.errstate(all="ignore"):
            x, _ = self._searched(special.ndtr(known), special.ndtr(-known))
            ratios = np.nan_to_num(np.diff(x) / np.diff(self._comonotonic(known)), posinf=0.0)
            growth = np.diff(self._comonotonic(t))
        middles, later = (known[1:] + known[:-1]) / 2, (t[1:] + t[:-1]) / 2
        level = np.interp(later, middles, ratios)
        trend = (ratios[-1] - ratios[-2]) / (middles[-1] - middles[-2]) * (later - middles[-1]).clip(0, 2)
        steps = np.array([level + trend / 2, level]).clip(min=0) * growth
        return self.isf(tails[0]) + np.cumsum(np.pad(steps, [(0, 0), (1, 0)]), axis=1)

    def _relative(self, x: Array, cost: Array, error: Array, sf: Array) -> Array:
        """A layer that attaches beyond the smallest tail is held to the error of one that attaches there."""
        return error / np.maximum(cost, np.where(sf < SMALLEST_TAIL, SMALLEST_TAIL * self._scale_at(x) / 4, 1e-300))

    def _excess(self, x: Array) -> Array:
        with work.Budget():
            return self.trusted("The layer's cost", *self._stop_loss(x))
