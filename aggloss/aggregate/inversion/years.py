"""The kinds of year whose claims are all listed amounts, such as "three claims, of which one is round".

A kind is a probability, and independent parts that add up. Its outcomes make the cdf differ from a lattice's by an
amount that goes with the root of the sum of their squared probabilities, so that ranks the kinds.
"""

import functools
import math
from collections.abc import Iterable
from functools import singledispatch
from typing import NamedTuple

import numpy as np

from aggloss.aggregate.inversion.draws import Draws, Lattice
from aggloss.distributions.composition import Claim, Either, Node, Plus, RandomSum
from aggloss.distributions.counts.conditional import count_below
from aggloss.numerics.arrays import Array, ComplexArray, Values, Whole
from aggloss.numerics.transform import Circle

# A year with more claims than this has too many outcomes for any to matter, or lies on a short lattice.
MOST_CLAIMS = 40
# Beyond so many claims, each one more only makes the year smoother.
_FEW_CLAIMS = 4
# So many kinds are kept while parts are still being added.
_MOST_KINDS = 6000


class Years(NamedTuple):
    """Kinds of year. Listing one takes `length` amounts, and counting it `saving` times as many lookups."""

    chance: Array
    norm: Array
    length: Array
    saving: Array
    low: Array
    high: Array
    # A tuple of `Draws` for each, and the sum of their tags.
    parts: np.ndarray
    tag: np.ndarray

    @classmethod
    def of(cls, kinds: Iterable[tuple[float, Draws]]) -> "Years":
        listed = list(kinds)
        rows = [(chance, p.norm, p.length, p.lookups / p.length, p.low, p.high) for chance, p in listed]
        parts = np.fromiter((() if part.is_nothing else (part,) for _, part in listed), object, len(listed))
        tags = np.array([0 if part.is_nothing else part.tag for _, part in listed], np.int64)
        return cls(*np.reshape(rows, (-1, 6)).T, parts, tags)  # type: ignore[call-arg]

    @classmethod
    def joined(cls, each: Iterable["Years"]) -> "Years":
        return cls(*map(np.concatenate, zip(*each, strict=True)))

    @property
    def lookups(self) -> Array:
        return self.length * self.saving

    def select(self, chosen: np.ndarray) -> "Years":
        return Years(*(column[chosen] for column in self))

    def times(self, chance: Array | float) -> "Years":
        return self._replace(chance=self.chance * chance)

    def plus(
        self, other: "Years", mine: Whole, theirs: Whole, bounds: "Bounds", owner: Whole | int = 0, given: Values = 1.0
    ) -> tuple["Years", Whole]:
        """The sums of those pairs that are worth keeping, and which they are.

        Each has an `owner`, which arises with the chance `given`. An owner's sums of the same parts become one kind.
        """
        chance, norm = self.chance[mine] * other.chance[theirs], self.norm[mine] * other.norm[theirs]
        length, saving = self.length[mine] * other.length[theirs], np.minimum(self.saving[mine], other.saving[theirs])
        is_countable = (length * saving <= bounds.lookups) & (self.low[mine] + other.low[theirs] <= bounds.lattice.end)
        kept, tag = np.flatnonzero(is_countable), self.tag[mine] + other.tag[theirs]
        _, first, same = np.unique((tag + owner)[kept], return_index=True, return_inverse=True)
        chance = np.asarray(np.bincount(kept[first[same]], chance[kept], mine.size), float)
        noise = chance * norm * given
        kept = np.flatnonzero(noise > bounds.least)
        kept = np.sort(kept[np.argsort(-noise[kept], kind="stable")[:_MOST_KINDS]])
        a, b = self.select(mine[kept]), other.select(theirs[kept])
        sums = a.low + b.low, a.high + b.high, a.parts + b.parts, tag[kept]
        return Years(chance[kept], norm[kept], length[kept], saving[kept], *sums), kept


class Bounds(NamedTuple):
    """A kind is left to the `lattice` if its chance times its norm is below `least`, or it needs more `lookups`.

    About so many `kinds` are counted in the end.
    """

    lattice: Lattice
    least: float
    lookups: int
    kinds: int


class Counted(NamedTuple):
    """A total's transform on a lattice, and kinds of year whose transforms are terms of it."""

    transform: ComplexArray
    years: Years


def added(each: Iterable[Years], bounds: Bounds) -> Years:
    """For independent parts of a year."""

    def plus(first: Years, second: Years) -> Years:
        mine, theirs = np.indices((first.chance.size, second.chance.size)).reshape(2, -1)
        return first.plus(second, mine, theirs, bounds)[0]

    return functools.reduce(plus, each, Years.of([(1.0, bounds.lattice.point(0.0))]))


@singledispatch
def counted(node: Node, bounds: Bounds) -> Counted:
    """For a node whose `counting_work` is finite. A new kind of node may register both."""
    raise NotImplementedError


@singledispatch
def counting_work(node: Node) -> float:
    """In FFTs on the lattice."""
    return math.inf


@counted.register
def _(node: Claim, bounds: Bounds) -> Counted:
    lattice = bounds.lattice
    kinds = [(share, lattice.draws((listing,))) for share, listing in lattice.listings(node.model, True)]
    return Counted(lattice.transform((node.model,)), Years.of(kinds))


@counted.register
def _(node: Plus, bounds: Bounds) -> Counted:
    transforms, years = zip(*(counted(term, bounds) for term in node.terms), strict=True)
    return Counted(functools.reduce(np.multiply, transforms), added(years, bounds))


@counted.register
def _(node: Either, bounds: Bounds) -> Counted:
    each = list(zip(node.weights, (counted(term, bounds) for term in node.terms), strict=True))
    transform = functools.reduce(np.add, (weight * part.transform for weight, part in each))
    return Counted(transform, Years.joined(part.years.times(weight) for weight, part in each))


@counted.register
def _(node: RandomSum, bounds: Bounds) -> Counted:
    """Round claims have one short list however many they are, so only the others are told apart by their number."""
    lattice, circle, count = bounds.lattice, Circle(MOST_CLAIMS + 1), node.count
    listings = lattice.listings(node.size, False)
    share, rounded = next(((share, each) for share, each in listings if lattice.is_round(each)), (0.0, None))
    odd = max(node.size.sf(0.0) - share, 0.0)
    others = [(share / odd, each) for share, each in listings if each is not rounded and odd]
    chances, kinds = circle.inverse(np.exp(count.log_pgf(odd * circle.gap))), [Years.of([])]
    for n in np.flatnonzero(chances > bounds.least).tolist():
        ways = ((chance * chances[n], claims) for chance, claims in lattice.ways(others, n))
        years = added([Years.of((p, lattice.draws(claims)) for p, claims in ways if p > bounds.least)], bounds)
        if n > _FEW_CLAIMS and not years.chance.size:
            break
        if rounded and years.chance.size:
            total = lattice.total(count_below(count, odd, n), share / (1 - odd), rounded)
            years = added([years, Years.of([(1.0, total)])], bounds)
        kinds.append(years)
    return Counted(lattice.of_total(count, 1.0, node.size), Years.joined(kinds))


@counting_work.register
def _(node: Claim) -> float:
    return 2 + node.model.cost


@counting_work.register(Plus)
@counting_work.register(Either)
def _(node: Node) -> float:
    return sum(map(counting_work, node.terms))


@counting_work.register
def _(node: RandomSum) -> float:
    is_one_claim = all(isinstance(inner, Claim | Either) for inner, _ in node.terms[0].walk())
    return 6 + counting_work(node.terms[0]) if is_one_claim else math.inf
