"""The years in which few claims from a listing end inside a layer, counted outcome by outcome.

They are what makes a total rough. Two lists of sums answer for as many claims as they hold together, and claims that
pass the layer only move the amount by whole limits.
"""

import math

import numpy as np
from scipy import special

from aggloss.aggregate.counts.thinned import Thinned
from aggloss.aggregate.inversion.outcomes import ZERO, Product
from aggloss.distributions import Distribution
from aggloss.distributions.atoms import Atoms
from aggloss.numerics.arrays import ComplexArray

# Sorting this many sums takes about ten milliseconds.
_MOST_PAIRS = 200_000
_MOST_CLAIMS = 64
_ROUND_UNITS = np.array([1, 2, 2.5, 5])
# A sum is this close, relatively, to the amount that it is meant to be.
_SLACK = 1e-12


class FewClaims:
    """The outcomes with few claims at `atoms`, any number at the `limit`, and no others, for amounts up to `reach`."""

    def __init__(self, count: Distribution, claim: Distribution, atoms: Atoms, limit: float, reach: float) -> None:
        reached = claim.sf(0.0)
        self.atoms, self.step, self._limit = Atoms(atoms.x, atoms.p / reached), claim.step or 0.0, limit
        self._passes = (claim.sf(limit) + claim.pmf(limit)) / reached
        self._count, self._inside = Thinned(count, reached), Thinned(count, reached * (1 - self._passes))
        most = min(self._inside.isf(max(1e-14, self._inside.resolution)), _MOST_CLAIMS)
        self._sums, budget = [ZERO, self.atoms], _MOST_PAIRS
        while 2 * (len(self._sums) - 1) < most and (budget := budget - len(self._sums[-1]) * len(atoms)) >= 0:
            # All that is beyond the reach can be one amount.
            amounts = np.minimum(np.add.outer(self._sums[-1].x, atoms.x), 1.01 * reach)
            self._sums.append(Atoms.gather(amounts, np.outer(self._sums[-1].p, self.atoms.p)))
        inside, passing = np.ogrid[: 2 * len(self._sums) - 1, : min(int(reach / limit) + 1, _MOST_CLAIMS)]
        self._chances = self._count.pmf(inside + passing) * special.binom(inside + passing, inside)
        self._chances *= self._passes**passing

    @classmethod
    def of(cls, count: Distribution, claim: Distribution, limit: float, reach: float) -> "FewClaims | None":
        """None if the claims have no atoms but at the ends of the layer."""
        atoms = claim.atoms(limit)
        inside = (atoms.x > 0) & (atoms.x < limit * (1 - _SLACK))
        return cls(count, claim, atoms.select(inside), limit, reach) if inside.any() else None

    def chance(self, x: float, side: int) -> float:
        """Their probability above x, or with a `side` of -1 from x on."""
        products = [Product(self._sums[n // 2], self._sums[n - n // 2]) for n in range(len(self._chances))]
        total = 0.0
        for (n, passing), chance in np.ndenumerate(self._chances):
            sums, rest = products[n], x * (1 + side * _SLACK) - passing * self._limit
            if chance > 0 and rest < sums.short.x[-1] + sums.long.x[-1]:
                total += chance * sums.at(rest)[0]
        return total

    def complement(self, of_atoms: ComplexArray, s: ComplexArray) -> ComplexArray:
        """Their probability less their transform at s, from the same for `atoms`."""
        by_number = self._chances[::-1] @ np.vander(np.exp(-s * self._limit), self._chances.shape[1], True).T
        mass = self.atoms.mass
        return np.polyval(self._chances[::-1].sum(axis=1), mass) - np.polyval(by_number, mass - of_atoms)

    def ripple(self, widest: float) -> float:
        """How far round claims can move the other outcomes' cdf from its smooth course, in units of their density.

        Claims that are multiples of one unit apart make steps that wide, which a lattice of a like span cannot see.
        """
        units = np.outer(10.0 ** (math.floor(math.log10(widest)) + np.arange(-6, 2)), _ROUND_UNITS).ravel()
        units, shares = units[units > 1.01 * self.step], self.atoms.p / (1 - self._passes)
        heights = np.abs(np.exp(2j * math.pi / units[:, None] * self.atoms.x) @ shares)
        # Amounts that are not round have a small height at any unit. Wider steps show in the lattices' error.
        is_round = (heights > min(3 * np.linalg.norm(shares), 0.8)) & (units <= 2 * widest)
        is_left = self._inside.sf(len(self._chances) - 1.0) > 1e-13
        return float(np.max(units * heights ** len(self._chances), where=is_round & is_left, initial=0.0))
