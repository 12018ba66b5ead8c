"""The sum of n claims that end in one band, for each n that can happen.

Its atoms are listed as far as they are few enough. The rest is the n-th power of the claim's transform, less that of
the listed atoms, on lattices that are refined until their extrapolation has settled.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from aggloss.aggregate.discretise import atom_survival, cell_survival
from aggloss.aggregate.inversion import InvertedTotal
from aggloss.aggregate.inversion.outcomes import ZERO, merged
from aggloss.aggregate.inversion.windows import SMALLEST_TAIL
from aggloss.distributions import Discrete, Distribution
from aggloss.distributions.atoms import NO_ATOMS, Atoms, common_step
from aggloss.errors import NoAnswerError
from aggloss.numerics import work
from aggloss.numerics.arrays import Array, ComplexArray, Whole
from aggloss.numerics.transform import Circle
from aggloss.reinsurance.cubics import CELLS, Cubics, halve
from aggloss.reinsurance.sources import total_of

_TARGET = 2e-7
# A sum may fall outside the lattice with this chance in the year.
_OUTSIDE = 1e-15
# The most points in all the rows of the finest lattice; and in one limit, for rough claims and for smooth ones.
_MOST_POINTS, _MOST_PER_WIDTH = 2**21, (2**13, 2**17)
# If the lattice misses this share of the probability at its start, the claims are lost in its first cells.
_LOST = 0.01
_FIRST_PANELS, _MOST_UNITS = 32, 64
# More rows than usual share the pairs that so many would have.
_MOST_PAIRS, _USUAL_ROWS = 100_000, 20
# Where the sums of all the atoms are too many, those of the atoms with this much probability are still listed.
_HEAVY = 0.05


class Sums(NamedTuple):
    """Several distributions: the listed atoms of each, the mass of the rest, and its survival function."""

    atoms: list[Atoms]
    masses: Array
    rest: Cubics | None
    error: float

    @property
    def nbytes(self) -> int:
        return sum(atoms.nbytes for atoms in self.atoms) + (self.rest.coefficients.nbytes if self.rest else 0)

    def mixed(self, weights: Array) -> "Sums":
        """A mixture of them for each row of weights."""
        atoms = [merged((w, atoms) for w, atoms in zip(row, self.atoms, strict=True) if w) for row in weights.tolist()]
        rest = self.rest and replace(self.rest, coefficients=np.tensordot(weights, self.rest.coefficients, 1))
        return Sums(atoms, weights @ self.masses, rest, self.error)


class BandSums:
    """Each row of `numbers` has how many claims of each source there are, and occurs with its entry of `chances`.

    `claims` are from 0 to `width`.
    """

    def __init__(self, claims: Sequence[Distribution], width: float, numbers: Whole, chances: Array) -> None:
        self._claims, self._numbers, self._chances = claims, numbers, chances
        # A band may be far wider than any claim, as under an agg_limit that is meant never to bite.
        self._width = min(width, 2 * max(claim.isf(max(_OUTSIDE, claim.resolution)) for claim in claims)) or width
        self._lowest, self._highest = self._range()
        self._atoms = self._on_own_lattice() or self._listed()
        self._masses = np.maximum(1 - np.array([atoms.mass for atoms in self._atoms]), 0.0)
        self._masses[self._masses < 1e-12] = 0.0

    def _range(self) -> tuple[float, float]:
        """Chernoff's bounds on the sums. Discretising spreads a claim, so they hold on a coarse lattice."""
        span = self._width / 256
        masses = -np.diff([cell_survival(claim, span, 257) for claim in self._claims], prepend=1.0).clip(max=0.0)
        rates, surprise = 2.0 ** np.arange(-9, 9) / self._width, np.log(np.maximum(self._chances / _OUTSIDE, 10))

        def bound(sign: int) -> Array:
            logs = np.log(masses @ np.exp(sign * np.outer(span * np.arange(257), rates)))
            return sign * ((self._numbers @ logs + surprise[:, None]) / rates).min(axis=1)

        highest = np.minimum(bound(1), self._numbers.sum(axis=1) * self._width)
        return max(float(bound(-1).min()), 0.0), max(float(highest.max()), self._width / 256)

    def _on_own_lattice(self) -> list[Atoms] | None:
        """Every atom, if the claims lie on a lattice that is short enough."""
        steps = [claim.step for claim in self._claims if claim.support[1] > 0]
        step = None if None in steps else common_step(steps)
        if not step or (self._highest - self._lowest) / step * len(self._numbers) > _MOST_POINTS / 4:
            return None
        first = math.floor(self._lowest / step)
        circle = Circle(math.ceil(self._highest / step) + 1 - first, 1, 0.0)
        tables = [claim.atoms(math.inf) for claim in self._claims]
        transforms = [circle.forward(table.p, np.rint(table.x / step).astype(np.intp)) for table in tables]
        masses = circle.inverse(_powers(transforms, self._numbers) * np.exp(first * circle.s()))
        held = [np.flatnonzero(row > 1e-15) for row in masses]
        return [
            Atoms((first + at).astype(float) * step, row[at] / row[at].sum())
            for row, at in zip(masses, held, strict=True)
        ]

    @functools.cached_property
    def _kinds(self) -> list[list[Atoms]]:
        """Each claim's atoms: all of them, the heavy ones, and none."""
        every = [claim.atoms(math.inf) for claim in self._claims]
        return [[a.select(a.p >= least) for a in every] for least in (0.0, _HEAVY, 2.0)]

    def _listed(self) -> list[Atoms]:
        most = _MOST_PAIRS * min(_USUAL_ROWS / len(self._numbers), 1)

        @functools.cache
        def sums(kind: int, numbers: tuple[int, ...]) -> Atoms | None:
            if not any(numbers):
                return ZERO
            source = int(np.argmax(numbers))
            atoms = self._kinds[kind][source]
            if not len(atoms):
                return NO_ATOMS
            if sum(numbers) > 200:
                return None
            fewer = sums(kind, tuple(n - (i == source) for i, n in enumerate(numbers)))
            if fewer is None or (sum(numbers) > 1 and len(fewer) * len(atoms) > most / sum(numbers)):
                return None
            return Atoms.gather(np.add.outer(fewer.x, atoms.x), np.outer(fewer.p, atoms.p))

        rows = [tuple(row) for row in self._numbers.tolist()]
        self._kind = np.array([next(kind for kind in range(3) if sums(kind, row) is not None) for row in rows])
        return [sums(kind, row) or NO_ATOMS for kind, row in zip(self._kind.tolist(), rows, strict=True)]

    def at_most(self, amount: float) -> Array:
        """Each row's chance of no more than `amount`, from its list or else by inversion."""
        chances, reached = np.array([atoms.cdf(amount) for atoms in self._atoms]), self._chances @ self._numbers.any(1)
        for row in np.flatnonzero(self._masses).tolist():
            sources = zip(self._numbers[row].astype(float)[:, None], self._claims, strict=True)
            total = InvertedTotal(total_of([(Discrete(n), claim) for n, claim in sources if n]))
            allowed = _TARGET * reached / self._chances[row] / np.count_nonzero(self._masses)
            with work.Budget(separate=True):
                chances[row] = 1 - total.solver.read(amount, lambda *_, allowed=allowed: allowed).sf
        return chances

    def sums(self, passed: float, is_check: bool) -> Sums:
        """`passed` is the chance that some claim passes the band. A check is made on lattices twice as coarse."""
        if not self._masses.any():
            return Sums(self._atoms, self._masses, None, 0.0)
        knots = np.concatenate([[self._width], *(claim.knots(self._width) for claim in self._claims)])
        knots = np.unique(knots[(knots > 0) & (knots <= self._width)])
        unit, is_smooth = common_step(knots, _MOST_UNITS) or self._width, knots.size <= 2
        points = 2 * CELLS * len(self._numbers) * (self._highest - self._lowest)
        finest = max(points / _MOST_POINTS, 2 * CELLS * min(self._width, self._highest) / _MOST_PER_WIDTH[is_smooth])
        halvings = math.floor(math.log2(unit / finest))
        first = min(max(math.ceil(math.log2(_FIRST_PANELS * unit / self._width)), 1), halvings)
        while True:
            rest, coarser = self._on_lattices(unit / 2**first)
            ends = rest.start + rest.width * np.arange(rest.panels)
            tails = rest.at(ends)
            size = np.maximum(self._chances @ tails + passed * (ends < self._width), SMALLEST_TAIL)
            size += self._chances @ [atoms.sf(ends) for atoms in self._atoms]
            # On smooth claims the error falls sixteen times with each halving, and on rough ones at least twice.
            error = float(np.max(self._chances @ np.abs(tails - coarser.at(ends)) / size))
            error /= 8 if is_smooth else 1
            is_lost = self._chances @ np.abs(tails[:, 0] - self._masses) > _LOST * (self._chances @ self._masses)
            if is_lost and first == halvings and self._chances @ self._masses > _LOST * (1 - self._chances[0]):
                raise NoAnswerError(
                    "A layer with annual terms is too wide beside the claims in it. Leave out an agg_limit that is "
                    "never reached, or give the layer a smaller limit."
                )
            if (error <= _TARGET and not is_lost) or first == halvings:
                return Sums(self._atoms, self._masses, coarser if is_check else rest, error)
            first = min(first + math.ceil(math.log(max(error, is_lost) / _TARGET, 16)), halvings)

    def _on_lattices(self, panel: float) -> tuple[Cubics, Cubics]:
        """On panels of this width, and of twice that."""
        start = 2 * panel * math.floor(self._lowest / (2 * panel))
        span = panel / (2 * CELLS)
        cells = 4 * CELLS * math.ceil((self._highest - start) / (2 * panel))
        own = 4 * math.ceil(min(self._width, self._highest) / span / 4 + 1)
        averages = np.array(
            [
                [cell_survival(claim, span, own) for claim in self._claims],
                *([atom_survival(atoms, span, own) for atoms in kind] for kind in self._kinds[:2]),
            ]
        )
        wholes = np.array([[1.0] * len(self._claims), *([atoms.mass for atoms in kind] for kind in self._kinds[:2])])
        levels = []
        for level in range(3):
            circle = Circle(cells >> level, 1, 0.0)
            masses = -np.diff(averages, prepend=wholes[..., None], append=0.0)
            transforms = [[circle.forward(row, np.arange(row.size)) for row in kind] for kind in masses]
            spectra = _powers(transforms[0], self._numbers)
            for kind in (0, 1):
                rows = (self._kind == kind) & (self._masses < 1)
                spectra[rows] -= _powers(transforms[kind + 1], self._numbers[rows])
            spectra *= np.exp(round(start / span / 2**level) * circle.s()) * (self._masses[:, None] > 0)
            levels.append(self._masses[:, None] - np.cumsum(circle.inverse(spectra), axis=1))
            averages = halve(averages) if level < 2 else averages
        finer, coarser = (Cubics.extrapolated(start, span * 2 ** (i + 1), levels[i + 1], levels[i]) for i in (0, 1))
        return finer, coarser


def _powers(transforms: Sequence[ComplexArray], numbers: Whole) -> ComplexArray:
    """For each row of numbers, the product of the transforms to those powers."""
    product = np.ones((len(numbers), transforms[0].size), complex)
    for transform, column in zip(transforms, numbers.T, strict=True):
        power, reached = np.ones_like(transform), 0
        for n in np.unique(column).tolist():
            power, reached = power * transform ** (n - reached), n
            power[np.abs(power) < 1e-30] = 0.0  # Subnormal numbers are slow.
            product[column == n] *= power
    return product
