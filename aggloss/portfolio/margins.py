"""A line as a copula sees it: its amounts against their normal scores, t = Φ⁻¹(F(x)), both ways round.

A copula asks about millions of points, and a line may be a total that takes microseconds for each. So the line is
asked once, and held as piecewise polynomials. Scores keep the digits of both tails, and most quantile functions are
smooth in them. An atom is a stretch of scores with one amount.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import special

from aggloss.aggregate.inversion.solver import SMALLEST_TAIL
from aggloss.distributions import Distribution
from aggloss.distributions.atoms import FUZZ
from aggloss.distributions.composition import tree_of
from aggloss.numerics import cache, work
from aggloss.numerics.arrays import Array, Values
from aggloss.numerics.interpolants import ACROSS, POINTS, Interpolant, misfit, sample_points, series_of, straight
from aggloss.numerics.quadrature import NODES, WEIGHTS
from aggloss.numerics.roots import LARGEST
from aggloss.portfolio.outline import LOWER_TAIL, outline_of

# The score of an amount outside the line. Its probability is 0 to the last bit.
OUTSIDE = 40.0
# No table goes beyond these scores, so integrals stop there.
LOWEST, HIGHEST = -9.0, 22.0
_SCORES = np.array([LOWEST, -6.5, -4.5, -3, -1.5, 0, 1.5, 3, 4.5, 6, 7.5, 9.5, 12, 15, 18.5, HIGHEST])
# Of the smaller tail. It is far below the target, since the errors of up to 50 lines add up.
_TOLERANCE = 2e-9
# The score up to which a line has its ordinary amounts.
_BODY = 3.0
# Gauss's rule of three points, on [0, 1].
_FEW_NODES, _FEW_WEIGHTS = 0.5 + math.sqrt(0.15) * np.array([-1, 0, 1]), np.array([5, 8, 5]) / 18
_MAX_PIECES, _MAX_ROUNDS = 1200, 60
# A corner may be a pole, so the pieces beside it shrink by several octaves in one round.
_TOWARDS_CORNER = 2.0 ** -np.arange(2, 6)


def normal_density(t: Array) -> Array:
    return np.exp(-t * t / 2) / math.sqrt(2 * math.pi)


def score_of(p: Values, q: Values) -> Array:
    """The normal score of a probability p, where q is 1 - p and the smaller of the two has the digits."""
    return np.clip(np.where(p < q, 1.0, -1.0) * special.ndtri(np.maximum(np.minimum(p, q), 0.0)), -OUTSIDE, OUTSIDE)


def panels_for(corners: int) -> tuple[Array, int]:
    """Scores that end the panels of an integral with so many corners, and the order of rule that those need."""
    stride, order = (0.0, 16) if corners < 300 else (0.25, 8) if corners < 4000 else (0.05, 4)
    return np.append(_SCORES, np.arange(LOWEST, -LOWEST, stride) if stride else []), order


def margin_of(model: Distribution) -> "Margin":
    # The table is kept, so it must not depend on how much work the formula has left.
    with np.errstate(all="ignore"), work.Budget(2 * work.LIMIT, separate=True):
        return cache.remember(("margin", model.key), lambda: Margin(model))


class Margin:
    """`edges` end the pieces, and `knots` are those at which the line is not smooth.

    The line's `atoms` take up the scores from `atom_starts` to `atom_ends`. `error` is the table's worst relative
    one, and `roughness` that from atoms which are too many to keep.
    """

    def __init__(self, model: Distribution) -> None:
        self.model = model
        self._outline = outline = outline_of(model)
        self.lowest, self.highest = outline.landmarks[[0, -1]].tolist()
        self.median, self.atoms, self.is_steps = model.quantile(0.5), outline.atoms, outline.is_steps
        self.is_discrete = tree_of(model).is_discrete or self.lowest == self.highest
        self.knots = np.unique(np.concatenate([outline.knots, self.atoms.x, [self.lowest, self.highest]]))
        self._tolerance = _TOLERANCE + model.noise / 10 + outline.roughness / 100
        x, t, forward, backward, self.error = self._refined(self._first_edges())
        self.roughness = outline.roughness

        self.edges = np.append(x[:, 0], self.highest)
        # The scores just below and at each edge. Rounding must not put them out of order.
        scores = np.maximum.accumulate(np.concatenate([[-OUTSIDE], t[:, [0, -1]].ravel(), [OUTSIDE]]))
        self._below, self._at = scores[::2], scores[1::2]
        outside = straight(*2 * [np.array([-OUTSIDE, OUTSIDE])])
        self._score = Interpolant.of(
            np.append(-LARGEST, self.edges),
            np.concatenate([[1.0], np.diff(self.edges), [1.0]]),
            np.concatenate([outside[:1], forward, outside[1:]]),
        )
        series = np.empty((scores.size - 1, POINTS))
        series[::2], series[1::2] = straight(self.edges, self.edges), backward
        held = np.diff(scores) > 0
        self._amount = Interpolant.of(scores[:-1][held], np.diff(scores)[held], series[held])
        self.atom_starts, self.atom_ends = self._scores_round(self.atoms.x)
        self.knot_scores = np.unique(self._scores_round(self.knots)).clip(LOWEST, HIGHEST)
        self.nbytes = 3 * self._score.nbytes + self._amount.nbytes

    def score(self, x: Array, scale: Values = 0.0) -> Array:
        """Φ⁻¹(P(X <= x)). For a difference x, `scale` is the size of its terms, whose rounding could lose an atom."""
        return self._score(x, FUZZ * (np.abs(x) + scale))

    def amount(self, t: Array) -> Array:
        """The quantile at Φ(t)."""
        return self._amount(t)

    def excess(self, x: Array) -> Array:
        """E[(X - x)+], which is infinite if the mean is."""
        area, beyond = self._area
        return np.maximum(area(x) + beyond, 0.0) + np.maximum(self.lowest - x, 0.0)

    def mean_above(self, t: Array) -> Array:
        """E[X; its score is above t]."""
        x = self.amount(t)
        return x * special.ndtr(-t) + self.excess(x)

    def largest_atoms(self, count: int) -> np.ndarray:
        """Their places among the `atoms`."""
        return np.sort(np.argsort(-self.atoms.p, kind="stable")[:count])

    @property
    def beyond(self) -> float:
        """What amounts past the table add to the mean."""
        return self._area[1]

    def score_reaching(self, x: Array) -> Array:
        """The score at which `amount` passes x. The two tables differ a little, and a jump must be met exactly."""
        t = self.score(x)
        gap = t - self.score(self.amount(t))
        return t + np.where(np.abs(gap) < 1e-5, gap, 0.0)

    def cuts(self, scores: Array, length: float) -> Array:
        """Distances up to `length` from the lowest amount, between which the score is plain. `scores` add more."""
        length = min(length, self.highest - self.lowest)
        cuts = np.concatenate([self.edges, self.amount(scores)]) - self.lowest
        # Pieces far shorter than the body of the line add nothing to an integral.
        shortest = 1e-12 * min(length, self.amount(np.array([_BODY]))[0] - self.lowest or length)
        return np.unique(np.concatenate([[0.0, length], cuts[(cuts > shortest) & (cuts < length)]]))

    def gauss_points(self, cuts: Array, short: float) -> tuple[Array, Array, Array]:
        """Distances from the lowest amount, their weights and their scores. A level piece that is `short` needs few."""
        left, width = cuts[:-1], np.diff(cuts)
        ends = self._score(self.lowest + left[:, None] + width[:, None] * NODES[[0, -1]])
        few = (np.abs(ends[:, 1] - ends[:, 0]) < 1e-7) & (width <= short)
        rules = (few, _FEW_NODES, _FEW_WEIGHTS), (~few, NODES, WEIGHTS)
        y = np.concatenate([(left[on, None] + width[on, None] * nodes).ravel() for on, nodes, _ in rules])
        weights = np.concatenate([(width[on, None] * weights).ravel() for on, _, weights in rules])
        return y, weights, self._score(self.lowest + y)

    @cached_property
    def _area(self) -> tuple[Callable[[Array], Array], float]:
        """The area under the survival function, and what to add to it. That is set where the line has its digits."""
        if self.lowest == self.highest:
            return np.zeros_like, 0.0
        anchor = self.amount(-special.ndtri(np.array([max(self._outline.absolute_error / SMALLEST_TAIL, 1e-15)])))
        # Pieces that are straight in the score need not be so in the probability.
        edges = np.unique(np.concatenate([self.edges, self.amount(np.arange(LOWEST, HIGHEST, 0.5))]))
        points = sample_points(edges[:-1], edges[1:])
        scores = self._score(points)
        scores[:, -1] = self._score(points[:, -1], -1e-6 * np.diff(edges))
        area = Interpolant.of(edges[:-1], np.diff(edges), series_of(special.ndtr(-scores))).area(above=True)
        return area, float(self.model.excess(anchor)[0] - area(anchor)[0])

    def _scores_round(self, edges: Array) -> tuple[Array, Array]:
        index = np.minimum(self.edges.searchsorted(edges - FUZZ * np.abs(edges)), self.edges.size - 1)
        return self._below[index], self._at[index]

    def _first_edges(self) -> Array:
        """The knots and landmarks, and no piece that is longer than its distance from the start."""
        if self.is_steps:
            return self.knots
        start, more = self.model.support[0], self._outline.landmarks
        start = start if start > -math.inf else self.lowest
        if (later := more[more > start] - start).size:
            more = np.append(more, start + 2 ** np.arange(math.log2(later[0]) + 1, math.log2(later[-1]) - 0.1))
        # An amount a rounding error from an atom would be taken for it.
        slack = 1e-9 * np.abs(more)
        is_clear = self.knots.searchsorted(more - slack) == self.knots.searchsorted(more + slack, "right")
        return np.unique(np.concatenate([self.knots, more[is_clear]]))

    def _scores(self, x: Array, less: Values = 0.0) -> Array:
        """From the line itself. `less` is a mass at x that is to count as above it."""
        tail, low, less = np.empty_like(x), x < self.median, np.broadcast_to(less, x.shape)
        low |= (x == self.median) & (less > 0)
        tail[low], tail[~low] = self._outline.cdf(x[low]) - less[low], self._outline.sf(x[~low]) + less[~low]
        least = self._outline.absolute_error / 10
        tail = np.maximum(tail, np.where(low, max(least, LOWER_TAIL / 10), 0.0))
        tail[tail <= 0] = max(least, 1e-30)
        return np.where(low, 1.0, -1.0) * special.ndtri(np.minimum(tail, 1 - 1e-16))

    def _sampled(self, left: Array, right: Array) -> tuple[Array, Array]:
        x = sample_points(left, right)
        first = self._scores(left)
        t = sample_points(first, first if self.is_steps else self._scores(right, self.atoms.pmf(right)))
        live = self._judged(x, t, np.abs(t[:, -1] - first))[0] > 0.1
        t[live, 1:-1] = self._scores(x[live, 1:-1])
        return x, t

    def _judged(self, x: Array, t: Array, miss: Array) -> tuple[Array, Array]:
        """For a miss in each piece's scores: how many times the tolerance that is, and the relative error."""
        # Where the floats are coarse, a miss by a few of them is no miss.
        rounding = 8 * FUZZ * np.abs(x[:, 0] * (t[:, -1] - t[:, 0])) / (x[:, -1] - x[:, 0])
        ends = t[:, [0, -1]]
        tail, error = special.ndtr(-np.abs(ends)), np.maximum(miss - rounding, 0)[:, None] * normal_density(ends)
        # Far out, the survival function is again a formula.
        absolute = np.where(x[:, :1] < self._outline.formula_from, self._outline.absolute_error / 2, 0.0)
        allowed = self._tolerance * tail + absolute
        return (error / allowed).max(axis=1), (error / np.maximum(tail, SMALLEST_TAIL)).max(axis=1)

    def _refined(self, edges: Array) -> tuple[Array, Array, Array, Array, float]:
        """The pieces in order: their amounts, scores, and series for each from the other; and the worst error."""
        left, right, room = edges[:-1], edges[1:], _MAX_PIECES
        done, worst = [], 0.0
        for rounds_left in range(_MAX_ROUNDS, -1, -1):
            x, t = self._sampled(left, right)
            forward, backward, miss = _fitted(x, t)
            over, error = self._judged(x, t, miss)
            rough = np.flatnonzero(over > 1)
            rough = rough[np.argsort(-over[rough], kind="stable")[: max(room, 0) // 4 if rounds_left else 0]]
            kept = np.ones(left.size, dtype=bool)
            kept[rough] = False
            done.append((x[kept], t[kept], forward[kept], backward[kept]))
            worst = error[kept].max(initial=worst)
            if not rough.size:
                break
            left, right = self._split(left[rough], right[rough])
            room -= left.size
        x, t, forward, backward = map(np.concatenate, zip(*done, strict=True))
        order = np.argsort(x[:, 0])
        return x[order], t[order], forward[order], backward[order], float(worst)

    def _split(self, left: Array, right: Array) -> tuple[Array, Array]:
        after, before = np.isin(left, self.knots)[:, None], np.isin(right, self.knots)[:, None]
        one = np.ones((left.size, 1))
        near_left, near_right = np.where(after, _TOWARDS_CORNER[::-1], 0), np.where(before, 1 - _TOWARDS_CORNER, 1)
        across = np.hstack([0 * one, near_left, one / 2, near_right, one])
        cuts = np.where(across == 1, right[:, None], left[:, None] + (right - left)[:, None] * across)
        held = cuts[:, 1:] > cuts[:, :-1]
        return cuts[:, :-1][held], cuts[:, 1:][held]


def _fitted(x: Array, t: Array) -> tuple[Array, Array, Array]:
    """Series for score from amount and amount from score, and their error in the score. Straight, if that is closer."""
    rise = t[:, -1] - t[:, 0]
    forward, backward = straight(t[:, 0], t[:, -1]), straight(x[:, 0], x[:, -1])
    miss = np.abs(t - t[:, :1] - rise[:, None] * (ACROSS + 1) / 2).max(axis=1)
    across = 2 * (t - t[:, :1]) / rise[:, None] - 1
    rising = np.flatnonzero((np.diff(across) > 1e-5).all(axis=1) & (rise > 0))
    curve, inverse = series_of(t[rising]), series_of(np.broadcast_to(ACROSS, (rising.size, POINTS)), across[rising])
    curve_miss = np.maximum(misfit(curve), misfit(inverse) * rise[rising] / 2)
    closer = curve_miss < miss[rising]
    rising = rising[closer]
    forward[rising], miss[rising] = curve[closer], curve_miss[closer]
    backward[rising] = inverse[closer] * backward[rising, 1:2] + backward[rising, :1] * np.eye(1, POINTS)
    return forward, backward, miss
