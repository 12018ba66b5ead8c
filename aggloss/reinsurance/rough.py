"""Lists of the rough outcomes of a tower: its atoms, and those with one continuous term added to an atom.

They are taken out of the transform and added back exactly. A list need not be complete, so the least likely entries are
dropped to keep it short: what is left in the transform shows in the error estimate if it matters.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from aggloss.distributions.atoms import FUZZ, Atoms
from aggloss.numerics.arrays import Array, Whole, ragged

ATOM = 0
_LEAST_ATOM, _LEAST_OTHER = 1e-16, 1e-10
MOST_ENTRIES = 150_000
# Keeps the entries of one owner apart from the next in a sorted list of logs.
_STRIDE = 2048.0


class Rough(NamedTuple):
    """Entries that each belong to an `owner`, such as a state. A `kind` above ATOM names the continuous term."""

    owner: Whole
    kind: Whole
    x: Array
    weight: Array

    @classmethod
    def of(cls, x: Array, weight: Array, owner: Whole | int = 0, kind: int = ATOM) -> "Rough":
        return cls(np.broadcast_to(owner, x.shape), np.full(x.shape, kind), x, weight)

    @classmethod
    def zeros(cls, owners: int) -> "Rough":
        """A sure 0 for each."""
        return cls.of(np.zeros(owners), np.ones(owners), np.arange(owners))

    @classmethod
    def joined(cls, lists: Iterable["Rough"]) -> "Rough":
        return cls(*map(np.concatenate, zip(*lists, strict=True)))

    @property
    def nbytes(self) -> int:
        return 4 * self.x.nbytes

    def select(self, chosen: np.ndarray) -> "Rough":
        return Rough(*(column[chosen] for column in self))

    def owned_by(self, owner: Whole | int) -> "Rough":
        return self._replace(owner=np.broadcast_to(owner, self.x.shape))

    def merged(self) -> "Rough":
        """With one entry for each owner, kind and amount, in that order."""
        if not self.x.size:
            return self
        owner, kind, x, weight = self.select(np.lexsort((self.x, self.kind, self.owner)))
        is_new = (np.diff(owner) != 0) | (np.diff(kind) != 0) | (np.diff(x) > FUZZ * np.abs(x[1:]))
        firsts = np.flatnonzero(np.append(True, is_new))
        return Rough(owner[firsts], kind[firsts], x[firsts], np.add.reduceat(weight, firsts))

    def plus(self, other: "Rough", partner: Whole, chance: Array, most: int = MOST_ENTRIES) -> "Rough":
        """The sums of each entry and those of the owner `partner` in `other`, which is independent of it.

        `partner` and `chance` are by this list's owners. A weight times that chance is its probability in the year.
        """
        other = other.select(other.weight != 0)
        keys = _STRIDE * other.owner - np.log(np.abs(other.weight) / _least(other.kind))
        order = np.argsort(keys, kind="stable")
        keys, base = keys[order], _STRIDE * partner[self.owner]
        firsts = keys.searchsorted(base - _STRIDE / 2)
        room = np.log(np.maximum(np.abs(self.weight) * chance[self.owner] * _LEAST_ATOM / _least(self.kind), 1e-300))
        while (counts := keys.searchsorted(base + room) - firsts).sum() > most:
            room -= 0.5 if counts.sum() < 4 * most else 1.5
        own, place = ragged(counts)
        left, right = self.select(own), other.select(order[firsts[own] + place])
        summed = Rough(left.owner, left.kind + right.kind, left.x + right.x, left.weight * right.weight)
        return summed.select((left.kind == ATOM) | (right.kind == ATOM))

    def atoms_of(self, kind: int, most: int) -> Atoms:
        """The `most` largest entries of a merged list with one owner. Their weights may be negative."""
        chosen = np.flatnonzero((self.kind == kind) & (np.abs(self.weight) > _least(self.kind)))
        chosen = np.sort(chosen[np.argsort(-np.abs(self.weight[chosen]), kind="stable")[:most]])
        return Atoms(self.x[chosen], self.weight[chosen])


def _least(kind: Whole) -> Array:
    return np.where(kind == ATOM, _LEAST_ATOM, _LEAST_OTHER)
