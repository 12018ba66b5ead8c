"""How many claims pass each edge of a tower: a Markov chain up the tower, with a number for each source.

The number that pass the lowest edge is the count, thinned. Of k that pass one edge, a binomial number pass the next.
Where a working layer has too many claims to list every number, only every second, fourth, ... is kept. That is the
trapezoidal rule, whose error falls faster than any power while the answer is smooth in the number.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aggloss.aggregate.counts.thinned import Thinned
from aggloss.distributions import Distribution
from aggloss.errors import NoAnswerError
from aggloss.numerics.arrays import Array, Whole, ragged
from aggloss.numerics.logs import log_binomial

# From the finest: the stride in standard deviations, the chance of an outcome that is left out, and the power of the
# number of sources by which the limits below are raised. The numbers of several sources combine, and no stride helps.
_TRIES = (
    (0, 1e-15, 0),
    *((spacing, 1e-13, 0) for spacing in (0, 0.3, 0.6, 1.2)),
    *((1.2, least, 1.5) for least in (1e-13, 1e-12, 1e-11, 1e-10)),
    *((2.4, least, 1.5) for least in (1e-10, 1e-8)),
)
# Each outcome costs a product of transforms, and each that a layer's terms tell apart costs a transform of its own.
_MOST_OUTCOMES, _MOST_DISTINCT, _MOST_TRIED = 60_000, 3000, 2_000_000
# The sums of the claims in a band share one lattice, which is the coarser the more of them there are.
_MOST_SUMS = 160
# A binomial number is within so many standard deviations, and so many claims, of its mean.
_SDS, _CLAIMS = 8.5, 18


@dataclass(frozen=True)
class Step:
    """The outcomes in one band, in the order of the states at its lower edge. A state has a number for each source."""

    entering: Whole  # The state at the lower edge, as an index.
    leaving: Whole  # The same at the upper edge.
    weight: Array  # Its probability, given the first.
    chance: Array  # Its probability in the year.
    inside: Whole  # How many claims of each source end in the band.
    states: Whole  # At the upper edge.


@dataclass(frozen=True)
class Passing:
    states: Whole  # At the lowest edge.
    chances: Array
    steps: list[Step]
    is_strided: bool
    left_out: float


class _TooMany(Exception):
    pass


def passing(counts: Sequence[Distribution], above: Array, told_apart: Sequence[float], is_check: bool) -> Passing:
    """`above` has a row for each edge, with each source's chance that a claim passes it.

    For each band, `told_apart` is how many claims must pass it before more make no difference to its terms; 0 if
    it has none, or mixes its outcomes at once. A check keeps the numbers half way between the others.
    """
    for spacing, least, power in _TRIES:
        try:
            return _Walk(spacing, least, is_check / 2).up(counts, above, told_apart, len(counts) ** power)
        except _TooMany:
            continue
    raise NoAnswerError(
        "Too many different numbers of claims can reach the layers with annual terms. Put those terms on higher layers "
        "only, or give the parts of a sum Poisson counts, which add up to one."
    )


class _Walk:
    def __init__(self, spacing: float, least: float, offset: float) -> None:
        self._spacing, self._least, self._offset = spacing, least, offset
        self._is_strided, self._left_out = False, 0.0

    def up(self, counts: Sequence[Distribution], above: Array, told_apart: Sequence[float], times: float) -> Passing:
        self._least *= min(max(sum(count.sf(0.0) * v for count, v in zip(counts, above[0], strict=True)), 1e-30), 1.0)
        first, first_chances = states, chances = self._lowest(counts, above[0])
        steps: list[Step] = []
        distinct = outcomes = 0
        for lower, upper, most in zip(above[:-1], above[1:], told_apart, strict=True):
            steps.append(step := self._step(states, chances, np.divide(upper, lower, out=0 * lower, where=lower > 0)))
            states, chances = step.states, totals(step.leaving, step.chance)
            passed = np.minimum(states.sum(axis=1), most)[step.leaving]
            distinct += len(rows_of(np.column_stack([passed, step.inside]).astype(np.intp))[0])
            # The first band's outcomes, once mixed, are its states.
            outcomes += step.weight.size if most or len(steps) > 1 else len(states)
            if (
                distinct > times * _MOST_DISTINCT
                or outcomes > times * _MOST_OUTCOMES
                or len(rows_of(step.inside)[0]) > times * _MOST_SUMS * len(counts) ** 2
            ):
                raise _TooMany
        return Passing(first, first_chances, steps, self._is_strided, self._left_out)

    def _lowest(self, counts: Sequence[Distribution], above: Array) -> tuple[Whole, Array]:
        states, chances = np.zeros((1, 0), np.intp), np.ones(1)
        for count, v in zip(counts, above.tolist(), strict=True):
            kept = Thinned(count, v)
            tail = max(self._least / 10, kept.resolution)
            ends = np.tile([[kept.quantile(tail)], [kept.isf(tail)]], len(states))
            row, k = self._numbers(ends[0], ends[1], math.inf, min(kept.mean, kept.variance))
            row, k, weight = self._likely(row, k, kept.pmf(k), chances)
            states, chances = np.column_stack([states[row], k]), chances[row] * weight
        return states, chances

    def _step(self, states: Whole, chances: Array, passes: Array) -> Step:
        entering, passed, weights = np.arange(len(states)), np.zeros((len(states), 0), np.intp), np.ones(len(states))
        for source, q in enumerate(np.minimum(passes, 1.0).tolist()):
            k, so_far = states[entering, source], chances[entering] * weights
            reach = _SDS * np.sqrt(k * q * (1 - q)) + (_CLAIMS if 0 < q < 1 else 0)
            row, p = self._numbers(k * q - reach, k * q + reach, k, float(so_far @ k) * q * (1 - q))
            with np.errstate(all="ignore"):
                binomial = np.exp(log_binomial(p * 1.0, k[row] - p * 1.0, q, 1 - q)) if 0 < q < 1 else np.ones(p.size)
            row, p, weight = self._likely(row, p, binomial, so_far)
            entering, passed, weights = entering[row], np.column_stack([passed[row], p]), weights[row] * weight
        upper, leaving = rows_of(passed)
        return Step(entering, leaving, weights, chances[entering] * weights, states[entering] - passed, upper)

    def _numbers(self, least: Array, most: Array, bound: Whole | float, variance: float) -> tuple[Whole, Whole]:
        """For each row, the numbers at one stride that cover it from `least` to `most`, and are at most its `bound`."""
        stride = 2 ** int(math.log2(max(self._spacing * math.sqrt(variance), 1)))
        self._is_strided |= stride > 1
        offset = int(self._offset * stride)
        first = np.ceil((np.maximum(least, 0) - offset) / stride)
        counts = np.maximum(np.floor((np.minimum(most, bound) - offset) / stride) - first + 1, 1)
        if counts.sum() > _MOST_TRIED:
            raise _TooMany
        row, place = ragged(counts.astype(np.intp))
        numbers = np.minimum(offset + stride * (first[row] + place), np.broadcast_to(bound, first.shape)[row])
        return row, numbers.astype(np.intp)

    def _likely(self, row: Whole, number: Whole, weight: Array, chances: Array) -> tuple[Whole, Whole, Array]:
        """Those that are likely enough, and the likeliest of each row, with weights that add up to one in each."""
        weight = (weight + 1e-300) / np.bincount(row, weight + 1e-300)[row]
        likeliest = np.maximum.reduceat(weight, np.flatnonzero(np.diff(row, prepend=-1)))
        kept = (chances[row] * weight >= self._least) | (weight == likeliest[row])
        self._left_out += float(chances[row[~kept]] @ weight[~kept])
        row, weight = row[kept], weight[kept]
        return row, number[kept], weight / np.bincount(row, weight)[row]


def totals(owner: Whole, values: Array, owners: int = 0) -> Array:
    """The sum of each owner's values."""
    return np.bincount(owner, values, owners).astype(float, copy=False)


def rows_of(numbers: Whole) -> tuple[Whole, Whole]:
    """The distinct rows, in order, and which of them each row is."""
    index = np.zeros(len(numbers), np.intp)
    for column in numbers.T:
        _, first, index = np.unique(index * (column.max() + 1) + column, return_index=True, return_inverse=True)
    return numbers[first], index
