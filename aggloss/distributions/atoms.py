"""Point masses, and the lattice that they lie on."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from aggloss.numerics.arrays import Array, Values, running_sum

# Amounts this close, relatively, are the same amount: 0.1 + 0.2 must find the atom at 0.3.
FUZZ = 2e-14


@dataclass(frozen=True, eq=False)
class Atoms:
    """Masses `p` at increasing amounts `x`. They need not add up to one."""

    x: Array
    p: Array

    @classmethod
    def gather(cls, x: Values, p: Values, signed: bool = False) -> "Atoms":
        """From amounts in any order, merging repeats and dropping those with no mass."""
        x, p = np.asarray(x, dtype=float).ravel(), np.asarray(p, dtype=float).ravel()
        held = p != 0 if signed else p > 0
        x, p = x[held], p[held]
        if x.size > 1:
            order = np.argsort(x, kind="stable")
            x, p = x[order], p[order]
            firsts = np.flatnonzero(np.concatenate([[True], np.diff(x) > FUZZ * np.abs(x[1:])]))
            x, p = x[firsts], np.add.reduceat(p, firsts)
        return cls(x, p)

    def __len__(self) -> int:
        return self.x.size

    @property
    def nbytes(self) -> int:
        return 5 * self.x.nbytes

    @property
    def mass(self) -> float:
        return float(self.tails[0])

    @property
    def mode(self) -> float:
        """The least of the likeliest amounts."""
        return float(self.x[np.argmax(self.p >= self.p.max() * (1 - 1e-12))])

    def select(self, among: np.ndarray) -> "Atoms":
        return Atoms(self.x[among], self.p[among])

    def up_to(self, amount: float) -> "Atoms":
        count = self._count(amount)
        return self if count == len(self) else Atoms(self.x[:count], self.p[:count])

    def cdf(self, x: Values) -> Values:
        return self.heads[self._count(x)]

    def sf(self, x: Values) -> Values:
        return self.tails[self._count(x)]

    def pmf(self, x: Values) -> Values:
        if not len(self):
            return np.zeros_like(x, dtype=float)
        nearest = np.maximum(self._count(x) - 1, 0)
        return self.p[nearest] * (np.abs(self.x[nearest] - x) <= 2 * FUZZ * np.abs(self.x[nearest]))

    def excess(self, x: Values) -> Values:
        """The sum of p (amount - x) over the amounts above the finite `x`."""
        if not len(self):
            return np.zeros_like(x, dtype=float)
        first = np.minimum(self._count(x), len(self) - 1)
        return self._excess[first] + np.maximum(self.x[first] - x, 0) * self.tails[first]

    def at(self, x: float) -> tuple[float, float, float]:
        """`sf`, `pmf` and `excess` of one finite amount, at less cost than those."""
        count = int(self._count(x))
        is_atom = count and abs(self.x.item(count - 1) - x) <= 2 * FUZZ * abs(x)
        sf = self.tails.item(count)
        excess = self._excess.item(count) + (self.x.item(count) - x) * sf if count < self.x.size else 0.0
        return sf, self.p.item(count - 1) if is_atom else 0.0, excess

    def _count(self, x: Values) -> Values:
        return self._lowered.searchsorted(x, side="right")

    @cached_property
    def _lowered(self) -> Array:
        return self.x - FUZZ * np.abs(self.x)

    @cached_property
    def heads(self) -> Array:
        """The mass before each atom, and then all."""
        return running_sum(self.p)

    @cached_property
    def tails(self) -> Array:
        """The mass of each atom and all after it, and then 0."""
        return np.append(sums_from(self.p), 0.0)

    @cached_property
    def _excess(self) -> Array:
        return np.append(sums_from(np.diff(self.x) * self.tails[1:-1]), 0.0)


NO_ATOMS = Atoms(np.empty(0), np.empty(0))


def sums_from(values: Array) -> Array:
    """The sum of each entry and all after it."""
    return np.cumsum(values[::-1])[::-1]


def common_step(amounts: Values, most_steps: float = 1e12) -> float | None:
    """The largest step of which every amount is a whole multiple, if there is one. All zeros have the step 1."""
    sizes = np.abs(np.asarray(amounts, dtype=float))
    sizes = sizes[sizes > 0]
    if not sizes.size:
        return 1.0
    smallest, largest = float(sizes.min()), float(sizes.max())
    if largest > most_steps * smallest:
        return None
    if largest < 2**53 and np.all(sizes == np.floor(sizes)):
        whole = float(np.gcd.reduce(sizes.astype(np.int64)))
        return whole if largest <= most_steps * whole else None
    parts = 1
    while largest * parts <= most_steps * smallest:
        multiples = sizes * (parts / smallest)
        off = np.flatnonzero(np.abs(multiples - np.rint(multiples)) > FUZZ / 8 * multiples)
        if not off.size:
            # Prefer the decimal that the user meant: 0.1, not 0.3 / 3.
            step = smallest / parts
            return next((s for s in [float(f"{step:.12g}")] if math.isclose(s, step, rel_tol=FUZZ / 16)), step)
        # The smallest misfit carries the most digits of its fraction.
        misfit = float(multiples[off].min())
        fraction = Fraction(misfit).limit_denominator(max(int(math.sqrt(1e13 / misfit)), 1))
        if fraction.denominator == 1 or abs(fraction - misfit) > FUZZ / 8 * misfit:
            return None
        parts *= fraction.denominator
    return None
