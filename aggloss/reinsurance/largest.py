"""The largest claim of the year, or the second and so on.

It exceeds x if at least `rank` claims do, and their number is the count thinned by P(X > x). For the largest,
P(M <= x) = P_N(F(x)), where P_N is the count's generating function (Albrecher, Beirlant and Teugels 2017, chapter 6).
"""

import functools
import math
from functools import cached_property

import numpy as np
from scipy import special

from aggloss.aggregate.counts.thinned import Thinned
from aggloss.distributions import Accuracy, Discrete, Distribution
from aggloss.distributions.atoms import Atoms, common_step
from aggloss.distributions.parameters import number, submodel
from aggloss.distributions.wrappers.common import Equivalent, Wrapper
from aggloss.numerics import cache
from aggloss.numerics.arrays import Array
from aggloss.numerics.logs import log_binomial
from aggloss.reinsurance.sources import Source, sources_of

_MOST_RANK = 100
# The count is tabulated at each power of this chance, and thinned binomially from there.
_RUNG = 0.25
# So many claims, on top of eight for each rank, leave the rank unreached with a chance below 1e-24 when so thinned.
_PLENTY = 200


class Largest(Equivalent):
    """The year's largest claim, or with a `rank` its second largest and so on. It is 0 if there are too few claims.

    The tail of the largest is the occurrence curve (OEP). The model is a compound, or a sum of them.

    Example: `largest(compound(negative_binomial(0.5, 4), gamma(2, 100)), 2)`
    """

    name, group = "largest", "total"
    title = "Largest claim"

    model: Distribution = submodel("the year's total, a compound or a sum of them")
    rank: float = number("1 for the largest, 2 for the next", at_least=1, at_most=_MOST_RANK, whole=True, default=1.0)

    def _validate(self) -> None:
        self._sources  # noqa: B018 (listing them checks the model)

    @cached_property
    def _sources(self) -> list[Source]:
        return sources_of(self.model, self.name)

    @property
    def noise(self) -> float:
        return max(part.noise for source in self._sources for part in source)

    def accuracy(self) -> Accuracy:
        """The total itself is never computed."""
        return max((part.accuracy() for source in self._sources for part in source), key=lambda found: found.error)

    def _define(self) -> Distribution:
        counts, sizes = zip(*self._sources, strict=True)
        ranked = _Ranked(counts, sizes, self.rank)
        if all(size.is_discrete and size.support[1] < math.inf for size in sizes):
            atoms = ranked.atoms(math.inf)
            return Discrete(atoms.x, atoms.p)
        return ranked


class _Ranked(Wrapper):
    counts: tuple[Distribution, ...] = submodel("the count of each source", many=True)
    sizes: tuple[Distribution, ...] = submodel("its claim size", many=True)
    rank: float = number("which claim, from the top")

    @cached_property
    def support(self) -> tuple[float, float]:
        fewest, most = np.sum([count.support for count in self.counts], axis=0)
        ends = [end for size in self.sizes for end in size.support] if most >= self.rank else []
        ends += [0.0] if fewest < self.rank else []
        return min(ends), max(ends)

    @property
    def is_discrete(self) -> bool:
        return all(size.is_discrete for size in self.sizes) or self.support[0] == self.support[1]

    @cached_property
    def step(self) -> float | None:
        steps = [size.step for size in self.sizes]
        return None if None in steps else common_step(steps)

    @cached_property
    def tail_index(self) -> float:
        """Each claim that must be large adds the index of its source, unless the count's own tail is the heavier."""
        indices: list[float] = []
        for count, size in zip(self.counts, self.sizes, strict=True):
            reached = [min(n, count.tail_index) for n in range(int(min(count.support[1], self.rank)) + 1)]
            indices += [size.tail_index * more if size.tail_index < math.inf else math.inf for more in np.diff(reached)]
        return float(sum(sorted(indices)[: int(self.rank)])) if len(indices) >= self.rank else math.inf

    @property
    def head_index(self) -> float:
        return min(size.head_index for size in self.sizes)

    @cached_property
    def _too_few(self) -> float:
        with np.errstate(all="ignore"):
            return float(self._numbers([np.ones(1)] * len(self.counts))[0].sum())

    def atoms(self, upto: float) -> Atoms:
        x = np.unique(np.concatenate([[0.0], *(size.atoms(upto).x for size in self.sizes)]))
        x = Atoms.gather(x, np.ones_like(x)).x
        return Atoms.gather(x, self.pmf(x)).up_to(upto)

    def knots(self, upto: float) -> Array:
        return np.concatenate([[0.0], *(size.knots(upto) for size in self.sizes)])

    def _cdf(self, x: Array) -> Array:
        fewer = self._numbers([size.sf(x) for size in self.sizes])[0].sum(axis=0)
        return np.clip(fewer - self._too_few * (x < 0), 0.0, 1.0)

    def _sf(self, x: Array) -> Array:
        return np.minimum(self._numbers([size.sf(x) for size in self.sizes])[1] + self._too_few * (x < 0), 1.0)

    def _pmf(self, x: Array) -> Array:
        fewer, enough = self._numbers([size.sf(x) for size in self.sizes])
        fewer_from, enough_from = self._numbers([np.minimum(size.sf(x) + size.pmf(x), 1.0) for size in self.sizes])
        jump = np.where(enough < 0.5, enough_from - enough, (fewer - fewer_from).sum(axis=0))
        return np.maximum(jump, 0.0) + self._too_few * (x == 0)

    def _pdf(self, x: Array) -> Array:
        """One of exactly `rank` claims above x is at x."""
        above, rank = [size.sf(x) for size in self.sizes], int(self.rank)
        each = [_thinned(count, chance, rank + 1)[0] for count, chance in zip(self.counts, above, strict=True)]
        density = np.zeros_like(x)
        for own, (size, chance) in enumerate(zip(self.sizes, above, strict=True)):
            masses = each[own] * np.arange(rank + 1)[:, None]
            for other in each[:own] + each[own + 1 :]:
                masses = _convolved(masses, other)
            density += np.where(masses[rank] > 0, masses[rank] / chance * size.pdf(x), 0.0)
        return density

    def _numbers(self, chances: list[Array]) -> tuple[Array, Array]:
        """For the number of claims that are kept with these chances: P(k) for each k below the rank, and the rest."""
        each = [_thinned(count, chance, int(self.rank)) for count, chance in zip(self.counts, chances, strict=True)]
        masses, enough = each[0]
        for more, more_enough in each[1:]:
            # With k so far, this source must bring at least rank - k.
            enough = enough + (masses * np.cumsum([more_enough, *more[:0:-1]], axis=0)).sum(axis=0)
            masses = _convolved(masses, more)
        return masses, enough


def _convolved(first: Array, second: Array) -> Array:
    return np.array([(first[: k + 1] * second[k::-1]).sum(axis=0) for k in range(len(first))])


def _thinned(count: Distribution, chance: Array, rank: int) -> tuple[Array, Array]:
    """P(K = k) for k below `rank`, and P(K >= rank), where K keeps each claim with a `chance`. No term is negative."""
    if rank == 1:
        log = count.log_pgf(chance.astype(complex)).real
        return np.exp(log)[None], -np.expm1(log)
    masses, enough = np.zeros((rank, chance.size)), np.zeros(chance.size)
    masses[0], waiting, rung = 1.0, chance > 1e-300, 1.0
    while waiting.any():
        n, table = cache.remember((count.key, rank, rung), functools.partial(_table, count, rank, rung))
        # A table that holds the whole count serves every smaller chance too.
        among = waiting & ((chance > rung * _RUNG) | (n[-1] < 8 * rank + _PLENTY))
        share, n = np.minimum(chance[among] / rung, 1.0), n[:, None]
        for k in range(rank):
            masses[k, among] = table[k:] @ np.exp(log_binomial(k + 0 * n[k:], n[k:] - k, share, 1 - share))
        enough[among] = table[rank:] @ special.betainc(rank, n[rank:] - rank + 1, share)
        waiting, rung = waiting & ~among, rung * _RUNG
    return masses, enough


def _table(count: Distribution, rank: int, chance: float) -> tuple[Array, Array]:
    """The thinned count's numbers that matter and their probabilities. The last of all stands for any more."""
    kept, n = Thinned(count, chance), np.arange(8.0 * rank + _PLENTY + 1)
    table = np.append(kept.pmf(n[:-1]), kept.sf(n[-2]))
    weights = table * special.binom(n, rank)
    used = (n <= rank) | (weights > 1e-16 * weights.sum())
    return n[used], table[used]
