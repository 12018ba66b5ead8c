"""A claim's Laplace transform at the frequencies of a Fourier series.

What is computed is the complement 1 - φ(s) = s ∫ exp(-s y) P(X > y) dy, which keeps its digits where φ is close to 1.
The survival function is reduced to weights at the Gauss nodes of equal cells, so that each node costs one FFT. The
weights integrate polynomials of degree 15 exactly, whatever poles, jumps and atoms a cell holds.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import legendre
from scipy import fft

from aggloss.distributions.atoms import Atoms
from aggloss.distributions.composition import Claim, log_from
from aggloss.numerics.arrays import Array, ComplexArray
from aggloss.numerics.quadrature import NODES, ORDER, TO_LEGENDRE, WEIGHTS, graded, panels
from aggloss.numerics.transform import Circle

# The real part of s, times the period. What wraps round from the next period is damped by exp(-DAMPING).
DAMPING = 30.0
# A singularity disturbs the inverse only within this many cells of itself.
GUARD_CELLS = 32
# Up to this many frequencies, the FFTs of all the nodes are done at once, and their shifts are kept.
_SMALL = 2**11
_LONG_RUN = 16
# From a measure's moments on (-1, 1) to its integrals of the Legendre polynomials.
_TO_MOMENTS = np.array([np.pad(legendre.leg2poly(np.eye(ORDER)[n]), (0, ORDER - 1 - n)) for n in range(ORDER)]).T
# Row n holds the coefficients of t^(n+1) in the integrals from 0 to t of the Legendre polynomials on (0, 1).
_INTEGRATED_LEGENDRE = np.array(
    [[(-1) ** (d + n) * math.comb(d, n) * math.comb(d + n, n) / (n + 1) for d in range(ORDER)] for n in range(ORDER)]
)


@dataclass(frozen=True)
class Grid:
    """`size` frequencies for amounts from 0 to a quarter of `period`. Claims are capped at `cells` cells."""

    period: float
    size: int
    cells: int
    damping: float = DAMPING

    @classmethod
    def covering(cls, width: float, size: int, whole_period: bool = False, damping: float = DAMPING) -> "Grid":
        """Only claims up to x matter for P(S <= x), so the cap can sit just clear of the window."""
        return cls(4 * width, size, size if whole_period else size // 4 + GUARD_CELLS, damping)

    @property
    def cell(self) -> float:
        return self.period / self.size

    @property
    def cap(self) -> float:
        return self.cell * self.cells

    @cached_property
    def scaled_s(self) -> ComplexArray:
        """s times the period."""
        return self.damping + 2j * math.pi * np.arange(self.size)

    @property
    def s(self) -> ComplexArray:
        return self.scaled_s / self.period

    def claim_complement(self, claim: Claim, start: float) -> ComplexArray:
        """1 - φ of the claim's excess over `start`."""
        atoms = all_atoms(claim, start, self.cap)
        if atoms is not None:
            return self.atoms_complement(atoms.x, atoms.p)
        model, cell = claim.model.on_average, self.cell
        reach = (model.support[1] - start) / cell
        if reach <= 0:
            return np.zeros(self.size, dtype=complex)
        edges = cell * np.arange(math.ceil(min(self.cells, reach)) + 1, dtype=float)
        scale = min(cell, claim.typical)
        knots = np.concatenate([graded(1e-9 * scale, cell), model.knots(start + edges[-1]) - start])
        floor = max(1e-18 * claim.above_zero * scale, 1e-5 * model.resolution * cell)
        resolved = panels(lambda y: model.sf(start + y), edges, knots, model.noise, floor)

        weights = np.zeros((edges.size - 1, ORDER))
        whole = resolved.width > cell * (1 - 1e-9)
        weights[resolved.cell[whole]] = resolved.values[whole] * WEIGHTS
        cells = resolved.cell[~whole]
        left, width = (resolved.left[~whole] - edges[cells]) / cell, resolved.width[~whole] / cell
        powers = np.vander(2 * (left[:, None] + width[:, None] * NODES).ravel() - 1, ORDER, increasing=True)
        masses = resolved.values[~whole] * width[:, None] * WEIGHTS
        moments = (masses[:, None] @ powers.reshape(-1, ORDER, ORDER))[:, 0] @ _TO_MOMENTS
        np.add.at(weights, cells, moments @ TO_LEGENDRE)
        return self._complement(weights)

    def atoms_complement(self, amounts: Array, masses: Array) -> ComplexArray:
        """The sum of p (1 - exp(-s x)). An amount below 0 counts as 0."""
        positions = np.clip(amounts / self.cell, 0, self.cells)
        if not positions.size or positions.max() == 0:
            return np.zeros(self.size, dtype=complex)
        cells = np.minimum(positions.astype(np.intp), self.cells - 1)
        t = positions - cells
        count = int(cells.max()) + 1
        in_cell, powers, term = np.bincount(cells, masses, count), np.empty((count, ORDER)), masses * t
        # A long list in order comes in runs that share a cell, and those are quicker to add up.
        runs = np.flatnonzero(np.diff(cells, prepend=-1))
        cells, runs = (cells[runs], runs) if runs.size * _LONG_RUN < cells.size else (cells, runs[:0])
        for n in range(ORDER):
            powers[:, n] = np.bincount(cells, np.add.reduceat(term, runs) if runs.size else term, count)
            term *= t
        moments = powers @ _INTEGRATED_LEGENDRE
        moments[:, 0] += np.append(np.cumsum(in_cell[:0:-1])[::-1], 0.0)
        return self._complement(moments @ TO_LEGENDRE)

    def _complement(self, weights: Array) -> ComplexArray:
        """From each cell's weights at its nodes, in units of the cell's width."""
        damped = weights.T * np.exp(-self.damping / self.size * np.arange(len(weights)))
        if self.size <= _SMALL:
            total = (fft.fft(damped, self.size) * _small_shifts(self.size, self.damping)).sum(axis=0)
        else:
            total = np.zeros(self.size, dtype=complex)
            for node, row in zip(NODES, damped, strict=True):
                total += fft.fft(row, self.size) * _shifts(node, self.size, self.damping)
        return self.scaled_s / self.size * total


def _shifts(node: float, size: int, damping: float) -> ComplexArray:
    """exp(-s y), for y at this share of a cell. It is a geometric series, so two short runs make it all."""
    run, turn = min(size // 16, 512), 2j * math.pi * node / size
    coarse = np.exp(-node * damping / size - turn * np.arange(0, size, run))
    return np.multiply.outer(coarse, np.exp(-turn * np.arange(run))).ravel()


@lru_cache(8)
def _small_shifts(size: int, damping: float) -> ComplexArray:
    return np.array([_shifts(node, size, damping) for node in NODES])


@dataclass(frozen=True)
class LatticeGrid:
    """The frequencies of a `Circle`, for claims that are all on the multiples of `step`."""

    circle: Circle
    step: float

    @property
    def size(self) -> int:
        return self.circle.size

    @property
    def s(self) -> ComplexArray:
        return self.circle.s() / self.step

    def log_claim(self, claim: Claim) -> ComplexArray:
        return log_from(self.complement(claim))

    def complement(self, claim: Claim) -> ComplexArray:
        cap = self.circle.length * self.step
        atoms = claim.model.atoms(cap)
        return self.atoms_complement(np.append(atoms.x, cap), np.append(atoms.p, claim.model.sf(cap)))

    def atoms_complement(self, amounts: Array, masses: Array) -> ComplexArray:
        """The sum of p (1 - exp(-s x)), through the tails, so that it keeps its digits where it is small."""
        at_points = np.bincount(np.rint(np.minimum(amounts / self.step, self.circle.length)).astype(np.intp), masses)
        return np.multiply(self.circle.gap, self.circle.forward(np.cumsum(at_points[:0:-1], dtype=float)[::-1]))


def all_atoms(claim: Claim, start: float, cap: float) -> Atoms | None:
    """The claim's excess over `start`, capped, if it is all in atoms."""
    if not claim.model.on_average.is_discrete:
        return None
    atoms, beyond = claim.model.atoms(start + cap), claim.model.sf(start + cap)
    if abs(atoms.mass + beyond - 1) > 1e-9:
        return None
    if beyond == 0:
        return Atoms(atoms.x - start, atoms.p)
    return Atoms(np.append(atoms.x - start, cap), np.append(atoms.p, beyond))


def real_complement(claim: Claim, start: float, t: Array) -> Array:
    """1 - φ of the claim's excess over `start`, at the increasing real arguments `t`."""
    cap = min(40 / t[0], claim.model.support[1] - start)
    if cap <= 0:
        return np.zeros_like(t)
    atoms = all_atoms(claim, start, cap)
    if atoms is not None:
        return np.array([np.sum(-np.expm1(-rate * np.maximum(atoms.x, 0)) * atoms.p) for rate in t])
    model = claim.model.on_average
    knots = np.concatenate([graded(1e-5 / t[-1], cap), model.knots(start + cap) - start])
    floor = max(1e-12 * claim.above_zero * claim.typical, 1e-5 * model.resolution * cap)
    resolved = panels(lambda y: model.sf(start + y), np.array([0.0, cap]), knots, model.noise, floor)
    return t * (np.exp(-t[:, None] * resolved.points.ravel()) @ resolved.masses.ravel())
