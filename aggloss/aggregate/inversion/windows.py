"""What the ways of reading a total have in common."""

import math
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from aggloss.aggregate.inversion.layout import Layout
from aggloss.aggregate.inversion.periodicity import (
    Periodicity,
    beyond_atoms,
    by_chance,
    few_amounts,
    find_periodicities,
    left_by,
)
from aggloss.aggregate.inversion.singular import FIRST_BUDGET, SingularPart, lowest_atom, singular_part
from aggloss.aggregate.inversion.table import CUTOFF
from aggloss.aggregate.inversion.years import counting_work
from aggloss.distributions import Distribution
from aggloss.distributions.atoms import Atoms
from aggloss.numerics import cache
from aggloss.numerics.arrays import Values

# The frequencies of the first grid. Each level has four times as many.
FIRST_SIZE, LAST_LEVEL = 512, 5
# An error is relative to the smaller tail, down to this.
SMALLEST_TAIL = 1e-6
# The atoms that are listed at each level, at about the cost of its grid. The last lists take 60 MB.
ATOMS = (FIRST_BUDGET, 2**15, 2**17, 2**19)
# The work of one such atom, of one frequency of a table, and of one frequency of a list's transform.
_ATOM_WORK, _TABLE_WORK, _LIST_WORK = 0.3, 2.0, 0.6

T = TypeVar("T")


class Reading(NamedTuple):
    """The total at one amount. `atom` is the mass there. A finer grid lowers `error`, but not `noise`."""

    sf: Values
    density: Values
    atom: Values
    error: Values
    noise: Values
    # An error in `sf`, over this length, is one in the density.
    ripple: Values


class Area(NamedTuple):
    """The integral of the survival function from the origin. The error `shift` is common to all of one table."""

    value: Values
    error: Values
    noise: Values
    shift: Values = 0.0

    @property
    def doubt(self) -> Values:
        return self.error + self.noise + self.shift


def size_at(level: int) -> int:
    return FIRST_SIZE * 4**level


class Windows:
    """One model's layout, singular parts and periodicities."""

    def __init__(self, key: str, layout: Layout) -> None:
        self.key, self.layout = key, layout
        self.is_discrete, self.step = layout.root.is_discrete, layout.root.lattice
        self._nodes = [*layout.claims, *(node for node, _ in layout.root.walk() if node.terms)]
        self.noise = max(claim.model.noise for claim in layout.claims)
        self.has_inner_totals = any(claim.model.on_average is not claim.model for claim in layout.claims)
        self.needs_grid = any(node.needs_grid for node in self._nodes)

    @cached_property
    def is_countable(self) -> bool:
        """Whether it has listed claims or annual terms, and its years can be told apart by their numbers of claims."""
        layout = self.layout
        if layout.is_offset or self.has_inner_totals or counting_work(layout.root) == math.inf:
            return False
        # A claim may have an atom at 0 and one at its limit without being listed.
        atoms = (claim.model.table or claim.model.atoms(claim.largest_of(1000)) for claim in layout.claims)
        return self.needs_grid or any(len(each) > 2 for each in atoms)

    @cached_property
    def roughness(self) -> float:
        """What no series can see, where there is another way that does."""
        roughness = sum(node.roughness for node in self._nodes)
        return roughness if roughness and self.is_countable else 0.0

    @cached_property
    def omitted(self) -> float:
        return sum(node.omitted for node in self._nodes) if self.needs_grid else 0.0

    def remember(self, key: Hashable, build: Callable[..., T], *arguments: object) -> T:
        held = cache.recall((self.key, key))
        if held is not None:
            return held
        with np.errstate(all="ignore"):
            return cache.remember((self.key, key), lambda: build(*arguments), 8 * len(self.key))

    def upto(self, window: int) -> float:
        """How far the singular part goes: clear of the window."""
        return self.beyond(1.3 * self.layout.width_of(window))

    def beyond(self, distance: float) -> float:
        """So far from the origin, and far enough again for negative claims to come back."""
        return self.layout.origin + distance - self._lowest

    def work(self, size: int) -> float:
        """Of the total's transform at so many frequencies."""
        return sum(node.work(size) for node in self._nodes)

    def series_work(self, window: int, level: int) -> float:
        listing = _ATOM_WORK * ATOMS[0 if self.at_depth(window, 0).is_final else min(level, len(ATOMS) - 1)]
        return self.work(size_at(level)) + _TABLE_WORK * size_at(level) + listing

    def subtraction_work(self, window: int, level: int, depth: int, is_flat: bool) -> float:
        """Each list of the singular part has a transform of its own."""
        singular = self.at_depth(window, depth, is_flat)
        return _LIST_WORK * size_at(level) * 2 * (len(singular.products) + len(singular.one_claim))

    def depth(self, window: int, level: int) -> int:
        """The lowest level that has the same singular part as this one."""
        level = min(level, len(ATOMS) - 1)
        return next((lower for lower in range(level) if self.at_depth(window, lower).is_final), level)

    def listing_level(self, window: int) -> int | None:
        """The level at which one list holds all the atoms, if that is to be had at a fair cost."""
        is_short = self.step and self.upto(window) <= ATOMS[-1] * self.step
        for level in range(len(ATOMS) if is_short else 2):
            if (singular := self.at_depth(window, level)).is_final and not singular.products:
                return level
        return None

    def singular(self, window: int, level: int = LAST_LEVEL) -> SingularPart:
        return self.at_depth(window, self.depth(window, level) if level else 0)

    def listed(self, window: int, level: int) -> Atoms:
        return self.at_depth(window, self.depth(window, level), is_flat=True).atoms

    def at_depth(self, window: int, depth: int, is_flat: bool = False) -> SingularPart:
        """If it `is_flat`, its products are multiplied out as far as the budget goes."""
        key = "singular", window, depth
        singular = self.remember(key, lambda: singular_part(self.layout.root, self.upto(window), ATOMS[depth]))
        if is_flat and singular.products:
            return self.remember((key, "flat"), singular.flat, self.upto(window), ATOMS[depth])
        return singular

    def step_below(self, cell: float) -> float:
        """The step of the model's lattice, if it is so fine that a grid can allow for it exactly. Otherwise 0."""
        return self.step if self.step and self.step < cell / 2 else 0.0

    def unseen(
        self, cell: float, singular: SingularPart | None = None, budget: int = 0, near: float = 0.0
    ) -> list[Periodicity]:
        """The periodicities that a grid of this cell misses, in what is left beside a singular part.

        Those that arise by chance depend on the `budget` of its lists, and on the amounts that it is `near`.
        """
        found = self._periodicities
        if singular and singular.is_final and not self._hides_atoms:
            found = self._beyond_atoms
        elif singular:
            found = found + left_by(singular)
        seen, lattice = 2 * math.pi * CUTOFF / cell, 2 * math.pi / self.step if self.step else math.inf
        if budget and not (singular and singular.is_final) and self._few_amounts:
            found = found + by_chance(self._few_amounts, near, budget, seen)
        finer = [each for each in found if each.frequency < 0.75 * lattice]
        if self.step and not self.step_below(cell):
            finer.append(Periodicity(lattice, 1.0, 1.0, math.inf))
        return [each for each in finer if each.frequency > 0.9 * seen]

    @cached_property
    def _periodicities(self) -> list[Periodicity]:
        return find_periodicities(self.layout.root)

    @cached_property
    def _few_amounts(self) -> Atoms:
        return few_amounts(self.layout.root)

    @cached_property
    def _hides_atoms(self) -> bool:
        """Whether a part may have more atoms than it tells, as a total of listed claims has."""
        inner = [claim.model for claim in self.layout.claims if claim.model.on_average is not claim.model]
        return self.needs_grid or any(map(_has_table, inner))

    @cached_property
    def _beyond_atoms(self) -> list[Periodicity]:
        return self._periodicities and beyond_atoms(self._periodicities, self.layout.root)

    @cached_property
    def _lowest(self) -> float:
        return lowest_atom(self.layout.root)


def _has_table(model: Distribution) -> bool:
    return model.table is not None or any(map(_has_table, model.parts))
