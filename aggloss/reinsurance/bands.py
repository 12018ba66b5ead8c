"""What the claims bring in one band of the claim size, given how many end in it and how many pass it.

Under annual terms ψ, it is C = ψ(S), where S is the band's width for each claim that passes, plus the sum of those that
end in it. By parts, from the least value t0 of S,

    1 - E exp(-s C) = 1 - exp(-s ψ(t0)) + s ∫ exp(-s ψ(t)) ψ'(t) P(S > t) dt.

Between such bands, each claim brings its own amount. Either kind of band lists its distinct `cases`, and gives for each
the transform, the cumulants and the rough outcomes, beside a fixed `shift` for the claims that pass.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from aggloss.aggregate.inversion.grid import Grid, LatticeGrid
from aggloss.distributions import Distribution
from aggloss.distributions.atoms import FUZZ
from aggloss.distributions.composition import Claim, log_from
from aggloss.distributions.moments import cumulants_from_raw
from aggloss.numerics.arrays import Array, ComplexArray, Whole, ragged
from aggloss.numerics.logs import complement_of
from aggloss.numerics.quadrature import gauss
from aggloss.numerics.spreading import Spreading
from aggloss.reinsurance.band_sums import BandSums
from aggloss.reinsurance.cubics import CELLS
from aggloss.reinsurance.passing import Step, rows_of, totals
from aggloss.reinsurance.rough import Rough
from aggloss.reinsurance.schedule import Schedule

# Gauss's rule of so many nodes has eleven digits on a stretch of up to so many of a grid's cells.
_NODES_FOR_CELLS = ((3, 1 / 32), (4, 1 / 8), (5, 1 / 3), (8, 1.0))
_MOST_KNOTS = 20
# A merged panel is at most this share of a cell, and so many of the first panels.
_MERGED_CELLS, _MOST_MERGED = 1 / 3, 32
# A jump of the density is left in where taking it out would add this much probability, and so rounding.
_LARGEST_JUMP = 1000.0


class Stage(NamedTuple):
    """One band of the walk. `claims` are what one adds to its total by ending in it, and `rise` by passing it."""

    step: Step
    claims: Sequence[Distribution]
    rise: float
    terms: Schedule | None

    @property
    def counted(self) -> Whole:
        """For each state at the upper edge, how many of the claims that pass are told apart by the terms."""
        return np.minimum(self.step.states.sum(axis=1), told_apart(self.rise, self.terms))

    @property
    def shifts(self) -> Array:
        """What the others bring: beyond the last corner of the terms, each adds the same to every outcome."""
        others, slope = self.step.states.sum(axis=1) - self.counted, self.terms.slopes[-1] if self.terms else 1.0
        return others * self.rise * slope if others.any() else np.zeros(others.size)


class Gap:
    """A band with no annual terms."""

    error, length, is_listed, is_rough = 0.0, 0.0, True, False

    def __init__(self, stage: Stage) -> None:
        step, claims, _, _ = stage
        self.step, self.shift, self.claims = step, stage.shifts, [Claim((claim,)) for claim in claims]
        self._numbers, self.case = rows_of(step.inside * [claim.support != (0, 0) for claim in claims])
        self.cases, self.nbytes = len(self._numbers), 0

    def complements(self, grid: Grid | LatticeGrid) -> ComplexArray:
        logs = np.array([log_transform(claim, grid) for claim in self.claims])
        return complement_of(self._numbers @ logs.real + 1j * (self._numbers @ logs.imag))

    def at_zero(self, is_exact: bool) -> Array:
        return np.prod(np.array([claim.at_zero for claim in self.claims]) ** self._numbers, axis=1)

    def cumulants(self) -> Array:
        each = np.array([claim.model.cumulants for claim in self.claims])
        return np.where(self._numbers[..., None] > 0, self._numbers[..., None] * each, 0.0).sum(axis=1)

    def rough(self, kinds: dict[Claim, int], ramp: Claim) -> Rough:
        chances, found = totals(self.case, self.step.chance), Rough.zeros(self.cases)
        for claim, numbers in zip(self.claims, self._numbers.T, strict=True):
            atoms = claim.model.atoms(claim.largest_of(1e12))
            one = Rough.of(atoms.x, atoms.p)
            if not claim.model.is_discrete:
                one = Rough.joined([one, Rough.of(np.zeros(1), np.ones(1), 0, kinds.setdefault(claim, len(kinds) + 1))])
            powers, needed = [Rough.zeros(1)], np.cumsum(totals(numbers, chances)[::-1])[::-1]
            while len(powers) < needed.size and powers[-1].x.size:
                powers.append(powers[-1].plus(one, np.zeros(1, np.intp), needed[len(powers), None]).merged())
            found = found.plus(Rough.joined(power.owned_by(n) for n, power in enumerate(powers)), numbers, chances)
        return found


class Annual:
    """A band whose total S brings its terms(S), less their least value.

    If nothing depends on how many claims enter it, it `is_first`, and the numbers that end in it are mixed at once.
    """

    def __init__(self, stage: Stage, is_first: bool, is_check: bool) -> None:
        step, claims, width, terms = stage
        assert terms is not None
        self._claims, self._width, self._terms = claims, width, terms
        passed, (numbers, row) = step.states.sum(axis=1), rows_of(step.inside)
        self._unmixed = sums = BandSums(claims, width, numbers, totals(row, step.chance))
        self.is_rough = any(claim.atoms(width * (1 - 4 * FUZZ)).x.any() for claim in claims)
        self._sums = sums.sums(float(step.chance @ (passed[step.leaving] > 0)), is_check)
        self._mixing = np.eye(len(numbers))
        if is_first:
            joint = np.zeros((passed.size, len(numbers)))
            joint[step.leaving, row] = step.chance
            chances, row = joint.sum(axis=1), np.arange(passed.size)
            self._mixing = joint / chances[:, None]
            self._sums = self._sums.mixed(self._mixing)
            step = Step(0 * row, row, chances, chances, 0 * step.states, step.states)
        self.step, self.shift = step, stage.shifts
        self._cases, self.case = rows_of(np.column_stack([stage.counted[step.leaving], row]))
        self.cases = len(self._cases)
        # Roughly the length over which the density of what it brings changes.
        self.length = min(terms.corners[-1], self._sums.rest.end if self._sums.rest else math.inf)
        self.error, self.nbytes, self.is_listed = self._sums.error, self._sums.nbytes, not self._sums.rest

    def _value(self, total: Array | float) -> Array:
        return self._terms(total) - self._terms.least

    def _groups(self) -> Iterator[tuple[float, slice, Whole]]:
        """For each number of claims that pass: what they put into the layer, its cases, and their rows of sums."""
        passed, firsts, counts = np.unique(self._cases[:, 0], return_index=True, return_counts=True)
        for number, first, count in zip(passed.tolist(), firsts.tolist(), counts.tolist(), strict=True):
            yield number * self._width, slice(first, first + count), self._cases[first : first + count, 1]

    def complements(self, grid: Grid | LatticeGrid) -> ComplexArray:
        sums, s = self._sums, grid.s
        if isinstance(grid, LatticeGrid):
            listed = [(passed * self._width, sums.atoms[row]) for passed, row in self._cases.tolist()]
            return np.array([grid.atoms_complement(self._value(base + atoms.x), atoms.p) for base, atoms in listed])

        def transform(y: Array, weights: Array) -> ComplexArray:
            t = y / grid.period
            return Spreading(t, np.exp(-grid.damping * t), grid.size)(weights).T

        complements = np.zeros((self.cases, grid.size), complex)
        for base, cases, rows in self._groups():
            found = complements[cases]
            if sums.rest:
                y, weights = self._points(base, rows, grid.cell, grid.cap)
                if y.size:
                    np.multiply(s, transform(y, weights), out=found)
                if least := min(float(self._value(base + sums.rest.start)), grid.cap):
                    found -= np.outer(sums.masses[rows], special.expm1(-s * least))
            for case, atoms in enumerate(sums.atoms[row] for row in rows):
                y = np.minimum(self._value(base + atoms.x), grid.cap)
                if y.size and np.ptp(y) == 0:
                    found[case] -= atoms.mass * special.expm1(-s * y[0])
                elif y.size > grid.size:
                    found[case] += grid.atoms_complement(y, atoms.p)
                elif y.size:
                    found[case] += atoms.mass - transform(y, atoms.p[:, None])[0]
        return complements

    def _points(self, base: float, rows: Whole, cell: float, cap: float) -> tuple[Array, Array]:
        """Gauss's rule for the integral: values of ψ up to `cap`, and a column of ψ' P(S > t) dt for each row."""
        rest, terms = self._sums.rest, self._terms
        assert rest is not None
        with np.errstate(all="ignore"):
            capped = terms.starts + (cap + terms.least - terms.levels) / terms.slopes
        cuts = (np.append(terms.corners, capped[np.isfinite(capped)]) - base).clip(rest.start, rest.end)
        # Listed claims leave far more panels than a coarse grid can see. Those that no cut divides are merged.
        widest = min(_MERGED_CELLS * cell / np.abs(terms.slopes).max(), _MOST_MERGED * rest.width)
        merged = rest.merged(self.is_rough * widest)
        whole, place = np.divmod(np.arange(rest.panels + 1), round(merged.width / rest.width))
        is_edge = (place == 0) | (whole == merged.panels) | np.isin(whole, (cuts - rest.start) // merged.width)
        cuts = np.union1d(rest.start + rest.width * np.flatnonzero(is_edge), cuts)
        left, width = cuts[:-1], np.diff(cuts)
        slope = terms.slope_at(base + left + width / 2)
        live = (slope != 0) & (self._value(base + left + width / 2) < cap)
        left, width, slope = left[live], width[live], slope[live]
        cells = np.abs(slope) * width / cell
        order = next(nodes for nodes, most in _NODES_FOR_CELLS if min(cells.max(initial=0.0), 1.0) <= most)
        nodes, weights = gauss(max(order, CELLS) if cell == math.inf or merged is not rest else order)
        parts = np.maximum(np.ceil(cells), 1).astype(np.intp)
        which, place = ragged(parts)
        width, is_merged = (width / parts)[which, None], width[which] > 1.5 * rest.width
        t, weights = left[which, None] + width * (place[:, None] + nodes), width * weights * slope[which, None]
        masses = np.empty((*t.shape, rows.size))
        for cubics, among in (rest, ~is_merged), (merged, is_merged):
            if among.any():
                masses[among] = cubics.weighted(t[among], weights[among], rows)
        return np.clip(self._value(base + t.ravel()), 0.0, cap), masses.reshape(-1, rows.size)

    def cumulants(self) -> Array:
        sums, orders, cumulants = self._sums, np.arange(1, 5), np.zeros((self.cases, 4))
        for base, cases, rows in self._groups():
            origin = float(self._value(base + (sums.rest.start if sums.rest else sums.atoms[rows[0]].x[0])))
            listed = [sums.atoms[row] for row in rows]
            raw = np.array([atoms.p @ (self._value(base + atoms.x)[:, None] - origin) ** orders for atoms in listed])
            if sums.rest:
                y, weights = self._points(base, rows, math.inf, math.inf)
                raw += weights.T @ (orders * np.vander(y - origin, 4, increasing=True))
            cumulants[cases] = [cumulants_from_raw(moments) for moments in raw.tolist()]
            cumulants[cases, 0] += origin
        return cumulants

    def at_zero(self, is_exact: bool) -> Array:
        """If it `is_exact`, the chance that listed claims stay within a deductible is not taken from the lattices."""
        zero, terms = self._atoms.select(self._atoms.x == 0), self._terms
        chances = totals(zero.owner, zero.weight, self.cases)
        if is_exact and self.is_rough and self._sums.rest and min(terms.slopes) >= 0:
            for base, cases, rows in self._groups():
                if (room := float(terms.inverse(np.zeros(1))[0]) - base) > 0:
                    chances[cases] = self._mixing[rows] @ self._unmixed.at_most(room)
        return np.minimum(chances, 1.0)

    def rough(self, kinds: dict[Claim, int], ramp: Claim) -> Rough:
        """A jump of the density is taken out as that of `ramp`, an exponential, with a weight that may be negative."""
        rest, terms, found = self._sums.rest, self._terms, [self._atoms]
        knots = np.unique(np.concatenate([claim.knots(self._width) for claim in self._claims]))
        for base, cases, rows in self._groups() if rest else ():
            t = np.concatenate([[0.0, self._width], knots[: _MOST_KNOTS * (knots.size <= _MOST_KNOTS)]])
            t = np.union1d(t, np.array(terms.corners) - base)
            t = t[np.append(True, np.diff(t) > 1e-9 * self._width)]
            jumps = np.zeros((rows.size, t.size))
            for side in (-1, 1):
                slope = terms.slope_at(base + t, side)
                density = -rest.slope(t, side)[rows] * rest.holds(t, side)  # type: ignore[union-attr]
                jumps += side * ramp.model.mean * np.divide(density, slope, out=0 * density, where=slope != 0)
            jumps[np.abs(jumps) > _LARGEST_JUMP] = 0.0
            owner = np.repeat(np.arange(cases.start, cases.stop), t.size)
            found.append(Rough.of(np.tile(self._value(base + t), rows.size), jumps.ravel(), owner, kinds[ramp]))
        return Rough.joined(found)

    @cached_property
    def _atoms(self) -> Rough:
        """Those that are listed, and the totals for which the terms are level."""
        sums, rest, found = self._sums, self._sums.rest, []
        for base, cases, rows in self._groups():
            owners = np.arange(cases.start, cases.stop)
            for owner, atoms in zip(owners.tolist(), (sums.atoms[row] for row in rows), strict=True):
                found.append(Rough.of(self._value(base + atoms.x), atoms.p, owner))
            for lower, upper, slope in self._terms.lines if rest else ():
                if not slope:
                    mass = self._above(lower - base, -1)[rows] - self._above(upper - base, 1)[rows]
                    found.append(Rough.of(np.full(rows.size, self._value(max(lower, 0.0))), mass, owners))
        return Rough.joined(found).merged()

    def _above(self, t: float, side: int) -> Array:
        """The probability in each row, beside its listed atoms, above t; or with a `side` of -1, from t on."""
        rest = self._sums.rest
        assert rest is not None
        return rest.at(t, side) if rest.holds(t, side) else self._sums.masses * (t < (rest.start + rest.end) / 2)


def told_apart(width: float, terms: Schedule | None) -> int:
    """How many claims must pass a band for its total to be beyond the last corner of its terms."""
    return math.ceil(min(terms.corners[-1] / width * (1 - 1e-12), 1e15)) if terms else 0


def log_transform(claim: Claim, grid: Grid | LatticeGrid) -> ComplexArray:
    if claim.model.support == (0, 0):
        return np.zeros(grid.size, complex)
    if isinstance(grid, LatticeGrid):
        return grid.log_claim(claim)
    return log_from(grid.claim_complement(claim, claim.start)) - grid.s * claim.start
