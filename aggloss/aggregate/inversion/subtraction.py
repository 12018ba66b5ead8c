"""Subtraction of the singularity: a window's singular part is taken out of the transform, and added back exactly.

For a measure of mass m, what is taken out is m - ∫ exp(-s x) dμ. A convolution's follows from those of its factors.
"""

import weakref
from collections.abc import Callable
from types import NoneType
from typing import NamedTuple

import numpy as np

from aggloss.aggregate.inversion.grid import Grid
from aggloss.aggregate.inversion.one_claim import OneClaim
from aggloss.aggregate.inversion.outcomes import Product, merged
from aggloss.aggregate.inversion.singular import SingularPart
from aggloss.aggregate.inversion.windows import Windows
from aggloss.distributions.atoms import Atoms
from aggloss.distributions.composition import Claim
from aggloss.numerics.arrays import Array, ComplexArray, Values

# The work of looking up one atom of a product, and one corner.
_LOOKUP, _CORNER = 0.05, 0.6
# Amounts times corners that are looked up at one time.
_BATCH = 2**15


class Part(NamedTuple):
    """The mass above an amount, the density, and the mass at it."""

    sf: Values
    density: Values
    atom: Values


class Subtraction:
    def __init__(self, windows: Windows, window: int, depth: int, is_flat: bool) -> None:
        layout, upto = windows.layout, windows.upto(window)
        self._windows, self._place, self._origin = windows, (window, depth, is_flat), layout.origin
        self._singular: Callable[[], SingularPart | None] = NoneType

        def own_atoms(claim: Claim) -> Atoms:
            """As the singular part has them."""
            return (claim.model if depth else claim.model.on_average).atoms(upto)

        self._one_claim = [
            OneClaim(claim, layout.start_of(claim), upto, own_atoms(claim), added_to)
            for claim, added_to in windows.at_depth(window, depth).one_claim.items()
            if self._has_corners(claim, added_to, upto)
        ]
        atoms, products = self._lists()
        self._first_atom = int(atoms.x.searchsorted(layout.origin))
        self._has_atoms = bool(products) or (self._first_atom < len(atoms) and (layout.is_offset or atoms.x.any()))
        # Whether there is nothing to add back but the mass at the origin.
        self.is_empty = not (self._has_atoms or self._one_claim)
        # Up to where its claim starts, a term has all its mass above an amount.
        self._starts = merged(
            (term.mass, Atoms(term.added_to.x + term.start, term.added_to.p)) for term in self._one_claim
        )
        self._area_before = self._excess(layout.origin) - float(
            self._starts.p @ np.maximum(layout.origin - self._starts.x, 0)
        )
        self._corners = sum(len(term.added_to) for term in self._one_claim)
        self.work = _LOOKUP * sum(len(product.short) for product in products) + _CORNER * self._corners
        self._last = ((float("nan"), False), Part(0.0, 0.0, 0.0))
        self._last_area = float("nan"), 0.0
        self.nbytes = sum(term.nbytes for term in self._one_claim)

    def _has_corners(self, claim: Claim, added_to: Atoms, upto: float) -> bool:
        """Whether the term is rough anywhere but at the origin, which every window keeps clear of."""
        knots = claim.model.knots(upto)
        if self._windows.layout.is_offset:
            return bool(knots.size) and added_to.x[0] + claim.least >= self._origin
        return bool(knots[knots <= upto].any() or added_to.x.any()) or claim.model.on_average is not claim.model

    def _lists(self) -> tuple[Atoms, tuple[Product, ...]]:
        """They can be long, so the cache alone holds them."""
        if not (singular := self._singular()):
            self._singular = weakref.ref(singular := self._windows.at_depth(*self._place))
        return singular.atoms, singular.products

    def transform(self, grid: Grid, complements: Callable[[Claim], ComplexArray]) -> tuple[float, ComplexArray]:
        """The mass, and the complement of the transform from the origin, given the complements of the claims."""

        def of(atoms: Atoms, shift: float = 0.0) -> tuple[float, ComplexArray]:
            return float(atoms.p.sum()), grid.atoms_complement(atoms.x + shift, atoms.p)

        atoms, products = self._lists()
        mass, complement = of(Atoms(atoms.x[self._first_atom :], atoms.p[self._first_atom :]), -self._origin)
        factors = [(of(product.short), of(product.long)) for product in products]
        for term in self._one_claim:
            continuous = term.mass, complements(term.claim) - of(term.own, -term.start)[1]
            factors.append((continuous, of(term.added_to, term.start - self._origin)))
        for (first_mass, first), (second_mass, second) in factors:
            mass += first_mass * second_mass
            complement = complement + second_mass * first + (first_mass - first) * second
        return mass, complement

    def at(self, x: Values, on_average: bool = False) -> Part:
        """For one amount, each level of refinement asks for the same, so the last answer is kept."""
        if type(x) is not float:
            return self._along(x, on_average)
        asked, found = self._last
        if asked == (x, on_average):
            return found
        sf = density = atom = 0.0
        if self._has_atoms:
            atoms, products = self._lists()
            sf, atom, _ = atoms.at(x)
            for more_sf, more_atom in (product.at(x) for product in products):
                sf, atom = sf + more_sf, atom + more_atom
        for term in self._one_claim:
            more_sf, more_density, _ = term.added_to.p.dot(term.at(x - term.added_to.x, on_average)).tolist()
            sf, density = sf + more_sf, density + more_density
        self._last = (x, on_average), (found := Part(sf, density, atom))
        return found

    def area(self, x: Values) -> Values:
        """The integral from the origin of the mass above an amount, where there are no products."""
        if type(x) is not float:
            return self._area_before - self._excess(x) + self._corner_sums(x, on_average=True)[2]
        last_x, area = self._last_area
        if x != last_x:
            corners = sum(term.added_to.p.dot(term.at(x - term.added_to.x, True)).item(2) for term in self._one_claim)
            self._last_area = x, (area := self._area_before - self._excess(x) + corners)
        return area

    def _excess(self, x: Values) -> Values:
        excess = 0.0
        for atoms in (self._starts, self._lists()[0]) if self._has_atoms else (self._starts,):
            if atoms.x.size:
                excess += atoms.at(x)[2] if type(x) is float else atoms.excess(x)
        return excess

    def _along(self, x: Array, on_average: bool) -> Part:
        sf, density, _ = self._corner_sums(x, on_average)
        atom = np.zeros(x.size)
        if self._has_atoms:
            atoms, products = self._lists()
            sf, atom = sf + atoms.sf(x), atoms.pmf(x)
            for product in products:
                more_sf, more_atom = np.array([product.at(at) for at in x.tolist()]).T
                sf, atom = sf + more_sf, atom + more_atom
        return Part(sf, density, atom)

    def _corner_sums(self, x: Array, on_average: bool) -> Array:
        sums = np.zeros((x.size, 3))
        for term in self._one_claim:
            rows = max(_BATCH // len(term.added_to), 1)
            for first in range(0, x.size, rows):
                rest = np.subtract.outer(x[first : first + rows], term.added_to.x)
                sums[first : first + rows] += term.added_to.p @ term.at(rest.ravel(), on_average).reshape(
                    *rest.shape, 3
                )
        return sums.T
