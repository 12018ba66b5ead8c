"""Sums of a few listed claims, held in two ways: as a transform on an even lattice, and as sorted lists.

On the lattice each amount is shared between its two neighbours so as to keep its mean. A sum of too many outcomes to
list is cut into U + V, whose cdf at x is Σ P(U = u) P(V <= x - u) (Horowitz and Sahni 1974).
"""

import math
import random
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import TypeAlias, TypeVar

import numpy as np

from aggloss.aggregate.discretise import cell_survival
from aggloss.aggregate.inversion.grid import LatticeGrid
from aggloss.aggregate.inversion.outcomes import ZERO, is_multiple, whole_sum
from aggloss.aggregate.inversion.singular import round_step
from aggloss.distributions import Discrete, Distribution
from aggloss.distributions.atoms import FUZZ, Atoms, common_step
from aggloss.distributions.composition import Claim
from aggloss.numerics.arrays import Array, ComplexArray, running_sum
from aggloss.numerics.transform import Circle

# One model for each claim. Those with the shorter lists come first.
Claims: TypeAlias = tuple[Distribution, ...]

# With a period of twice the lattice, this balances what wraps round against the growth of rounding.
DAMPING = 20.0
# The length of a list that is too long to make.
UNLISTED = 1e30
# An amount with this many times the average probability is heavy.
_HEAVY = 3
# Among more amounts than this, one with this share of the probability, such as a limit, counts as round.
_SHORT, _AT_LIMIT = 100, 0.1
# Three claims reach half of the lattice only if one is above this share of it. Those are few if under this share.
_LARGE, _FEW = 1 / 6, 0.15
# Round amounts are kept apart if their lattice has no more points than this.
_ROUND_POINTS = 2**15
# Over the readings of a table, one lookup costs as much as listing so many amounts.
_LOOKUP_COST = 10
_CACHE_BYTES = 2**26
_TAGS = random.Random(0)

T = TypeVar("T")


class Lattice:
    """Cells of one `span` from 0, as many as the `circle` holds, and lists of up to `longest` amounts within them."""

    def __init__(self, span: float, circle: Circle, longest: int, caches: ExitStack) -> None:
        """Closing `caches` empties them. They refer to the lattice, so the collector would be slow to free them."""
        self.span, self.circle, self.longest, self.caches = span, circle, longest, caches
        self.cells, self.end = circle.length, span * circle.length
        # How many cells wide the coarsest lattice is that any part was taken from; 0 if all were exact.
        self.blur = 0.0
        # How far that may have moved the mean.
        self.drift = 0.0
        self.transform, self.complement = self.recent(self._transform), self.recent(self._complement)
        self.of_total = self.recent(lambda count, share, claim: np.exp(count.log_pgf(share * self.complement(claim))))
        self.listed, self.length = self._cached(self._listed), self._cached(self._length)
        self.listings = self._cached(self._listings)
        self.draws, self.total = self._cached(partial(Draws, self)), self._cached(partial(_RoundTotal, self))
        self.point = self._cached(lambda amount: self.draws((Discrete(np.array([amount])),) if amount else ()))

    def _complement(self, model: Distribution) -> ComplexArray:
        """1 less the transform."""
        return self.circle.gap * self.circle.forward(cell_survival(model, self.span, self.cells))

    def masses(self, claims: Claims) -> Array:
        if len(claims) == 1:
            return -np.diff(cell_survival(claims[0], self.span, self.cells), prepend=1.0)
        return self.circle.inverse(self.transform(claims))

    def _transform(self, claims: Claims) -> ComplexArray:
        if len(claims) > 1:
            return self.transform(claims[:-1]) * self.transform(claims[-1:])
        if not claims:
            return np.ones(self.circle.size, complex)
        return self.circle.forward(self.masses(claims))

    def _listed(self, claims: Claims) -> Atoms:
        if len(claims) < 2:
            return claims[0].atoms(self.end) if claims else ZERO
        return sum_of(self.listed(claims[:-1]), self.listed(claims[-1:]), self.end, int(self.length(claims)))

    def _length(self, claims: Claims) -> float:
        """At most that of `listed`."""
        each = [(self.listed((claim,)), n) for claim, n in Counter(claims).items()]
        length = float(math.prod(math.comb(len(atoms) + n - 1, n) if len(atoms) else 0 for atoms, n in each))
        steps = [claim.step for claim in set(claims)]
        if length > 1 and None not in steps and (step := common_step(steps)):
            points = min(sum(n * np.ptp(atoms.x) for atoms, n in each), self.end) / step + 1
            length = min(length, points) if points <= 2 * _ROUND_POINTS else length
        return length if length <= self.longest or len(claims) < 2 else UNLISTED

    def _listings(self, claim: Distribution, with_zero: bool) -> list[tuple[float, Distribution]]:
        """The claim's atoms as up to three models, each with its probability.

        Round amounts or heavy ones, and the few that are large, have short lists of sums and do the most harm.
        """
        atoms = claim.atoms(claim.support[1] if claim.support[1] < math.inf else self.end)
        held, reached = with_zero | (atoms.x > 0), atoms.up_to(self.end)
        positive = reached.select(reached.x > 0)
        step = round_step(positive, self.end, _ROUND_POINTS)
        if not step and len(positive) > _SHORT and positive.p.max() > _AT_LIMIT * positive.p.sum():
            step = positive.mode if self.end <= _ROUND_POINTS * positive.mode else None
        is_round = is_multiple(atoms.x, step) if step else np.zeros(len(atoms), bool)
        is_large = ~is_round & (atoms.x > _LARGE * self.end)
        is_large &= _FEW * len(atoms) > np.count_nonzero(is_large)
        is_apart = is_round if step else ~is_large & (atoms.p * held.sum() > _HEAVY * atoms.p[held].sum())
        found = []
        for among in sorted((held & is_apart, is_large, held & ~is_apart & ~is_large), key=np.count_nonzero):
            if share := float(atoms.p[among].sum()):
                found.append((share, claim if share > 1 - 1e-14 else Discrete(atoms.x[among], atoms.p[among] / share)))
        return found

    def is_round(self, listing: Distribution) -> bool:
        return listing.step is not None and self.end <= _ROUND_POINTS * listing.step

    def ways(self, listings: Sequence[tuple[float, Distribution]], n: int) -> Iterator[tuple[float, Claims]]:
        """The ways for n claims to come from these listings, with their probabilities: those that might be counted."""
        if listings:
            (share, first), *others = listings
            for k in range(0 if others else n, n + 1):
                if self.length((first,) * math.ceil(k / 2)) == UNLISTED:
                    break
                for chance, rest in self.ways(others, n - k):
                    yield math.comb(n, k) * share**k * chance, (first,) * k + rest
        elif not n:
            yield 1.0, ()

    def recent(self, function: Callable[..., T]) -> Callable[..., T]:
        """The function, with a cache for answers as large as a transform."""
        return self._cached(function, _CACHE_BYTES // (16 * self.circle.size) + 2)

    def _cached(self, function: Callable[..., T], most: int | None = None) -> Callable[..., T]:
        cached = lru_cache(most)(function)
        self.caches.callback(cached.cache_clear)
        return cached


@dataclass(frozen=True)
class Lookups:
    """The amounts shift + start + V with these masses, where V is in `long`."""

    long: Atoms
    shift: Array
    start: Array
    mass: Array

    @property
    def group(self) -> Hashable:
        """Those of one group can be joined."""
        return id(self.long)

    def reach(self, x: float, slack: float = 0.0) -> Array:
        """The greatest V that keeps each amount within x."""
        return x * (1 + slack) - self.shift - self.start

    def at(self, x: float) -> tuple[float, float]:
        """The mass up to x, and the mass at it."""
        upper, lower = (self.reach(x, side * FUZZ) for side in (1, -2))
        count = self.long.x.searchsorted(upper, "right")
        hits = np.flatnonzero((self.long.x[count - 1] > lower) & (count > 0))
        below, before = self.long.heads[count], self.long.heads[self.long.x.searchsorted(lower[hits], "right")]
        return float(self.mass @ below), float(self.mass[hits] @ (below[hits] - before))

    def shortfall(self, x: float) -> float:
        """The integral of the mass up to an amount, as far as x."""
        return float(self.mass @ self._short_of(self.reach(x)))

    def _short_of(self, v: Array) -> Array:
        count = self.long.x.searchsorted(v, "right")
        return v * self.long.heads[count] - self._moments[count]

    @cached_property
    def _moments(self) -> Array:
        return running_sum(self.long.p * self.long.x)


class Draws:
    """The sum of independent claims. `norm` is roughly the root of the sum of its outcomes' squared probabilities."""

    is_sure = is_nothing = False

    def __init__(self, lattice: Lattice, claims: Claims) -> None:
        self.is_nothing = not claims
        self.is_sure = all(claim.support[0] == claim.support[1] for claim in claims)
        self._lattice, self._claims = lattice, claims
        each = [(lattice.listed((claim,)), n) for claim, n in Counter(claims).items()]
        self.low = sum(n * atoms.x[0] if len(atoms) else math.inf for atoms, n in each)
        self.high = sum(n * atoms.x[-1] for atoms, n in each if len(atoms))
        self.length = max(lattice.length(claims), 1.0)
        cut = next(cut for cut in range(len(claims) + 1) if lattice.length(claims[cut:]) < UNLISTED)
        self.lookups = max(lattice.length(claims[:cut]), 1.0)
        squares = math.prod(math.factorial(n) * float(atoms.p @ atoms.p) ** n for atoms, n in each)
        self.norm = math.sqrt(min(max(squares, 1 / self.length), math.prod(atoms.mass ** (2 * n) for atoms, n in each)))

    @cached_property
    def tag(self) -> int:
        """A random number, so that the sum of several tells which they are."""
        return _TAGS.getrandbits(63)

    @property
    def transform(self) -> ComplexArray:
        return self._lattice.transform(self._claims)

    @property
    def atoms(self) -> Atoms:
        return self._lattice.listed(self._claims)

    def halves(self, times: int) -> tuple[Atoms, Atoms]:
        """The cheapest two lists, where each amount of the first is looked up so many times in the second."""
        lattice, claims = self._lattice, self._claims
        cuts = ((claims[:cut], claims[cut:]) for cut in range(len(claims) + 1))
        short, long = min(cuts, key=lambda cut: _LOOKUP_COST * times * lattice.length(cut[0]) + lattice.length(cut[1]))
        return lattice.listed(short), lattice.listed(long)

    def added_to(self, others: Atoms) -> list[Lookups]:
        short, long = self.halves(len(others))
        shift = np.add.outer(others.x, short.x).ravel()
        return [Lookups(long, shift, np.zeros(shift.size), np.outer(others.p, short.p).ravel())]


class _RoundTotal(Draws):
    """`count` claims, of which this `share` come from a `listing` on a short lattice. The others are 0."""

    def __init__(self, lattice: Lattice, count: Distribution, share: float, listing: Distribution) -> None:
        self._lattice, self._count, self._share, self._listing = lattice, count, share, listing
        step = listing.step or 1.0
        grid = LatticeGrid(Circle(int(lattice.end / step) + 1), step)
        masses = grid.circle.inverse(np.exp(count.log_pgf(share * grid.complement(Claim((listing,))))))
        # Masses that are no larger than rounding still add up, so all are kept.
        self._atoms = atoms = Atoms(step * np.arange(masses.size, dtype=float), masses)
        self.low, self.high = 0.0, atoms.x[-1]
        self.length, self.lookups, self.norm = len(atoms), 1, float(np.linalg.norm(atoms.p))

    @property
    def transform(self) -> ComplexArray:
        return self._lattice.of_total(self._count, self._share, self._listing)

    @property
    def atoms(self) -> Atoms:
        return self._atoms

    def halves(self, times: int) -> tuple[Atoms, Atoms]:
        return ZERO, self._atoms


def sum_of(first: Atoms, second: Atoms, upto: float, length: int = 1) -> Atoms:
    """Pair by pair, or on their own lattice if that is quicker."""
    budget = max(length, len(first), len(second), 1)
    while (found := whole_sum(first, second, upto, budget)) is None:
        budget *= 4
    return found
