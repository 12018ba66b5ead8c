"""Claim sizes put on a lattice, and taken off it again (Loss Models appendix E; Rahman 2002, equation 4.17)."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from aggloss.distributions import Distribution
from aggloss.distributions.atoms import NO_ATOMS, Atoms, sums_from
from aggloss.distributions.composition import RandomSum
from aggloss.distributions.counts.lattice import MAX_LISTED, Lattice
from aggloss.distributions.forwarding import forwards
from aggloss.distributions.moments import Four, cumulants_from_raw, raw_from_cumulants
from aggloss.distributions.numerical import index_below
from aggloss.distributions.parameters import number, number_text, positive, submodel, word
from aggloss.distributions.wrappers.common import invert
from aggloss.errors import InputError, quoted
from aggloss.numerics.arrays import Array, Values
from aggloss.numerics.quadrature import cell_integrals
from aggloss.numerics.summation import smooth_sum

RULES = {
    "mean": "each amount is shared between the points either side of it, so that the mean is kept",
    "round": "each amount goes to the nearest point, and halves go up",
    "up": "each amount goes to the point at or above it",
    "down": "each amount goes to the point at or below it",
}

# Gauss's three nodes and the two ends of a cell, with Gauss's weights and Simpson's.
_SAMPLES = np.array([0.0, 0.5 - math.sqrt(0.15), 0.5, 0.5 + math.sqrt(0.15), 1.0])
_RULES = np.array([[0, 5, 8, 5, 0], [3, 0, 12, 0, 3]]) / 18
# Cells are sampled this many at a time, which bounds the memory.
_AT_ONCE = 2**14


@forwards("tail_index", to="model")
class Discretised(Lattice):
    """A model moved on to the multiples of `span` by one of the `RULES`. Its moments are its own, not the model's."""

    model: Distribution = submodel("the model")
    span: float = positive("the step of the lattice")
    rule: str = word("how amounts are moved", tuple(RULES), default="mean")

    @property
    def step(self) -> float:
        return self.span

    @cached_property
    def _range(self) -> tuple[float, float]:
        with np.errstate(all="ignore"):
            least, most = self.model.support
            first, last = self._moved(np.array([least]))[0][0], self._moved(np.array([most]))[1][0]
            if self.rule == "up" and index_below(least, self.span) == first and self.model.pmf(least) == 0:
                first += 1
            edge = (last - (self.rule == "round") / 2) * self.span
            if self.rule in ("down", "round") and math.isclose(edge, most) and self.model.pmf(most) == 0:
                last -= self.model.sf(edge * (1 + 1e-14 * np.sign(edge))) == 0
        return float(first) + 0.0, float(max(first, last)) + 0.0

    def _moved(self, x: Array) -> tuple[Array, Array]:
        """The lowest and highest points that amounts go to. They differ only under the rule `mean`."""
        below = index_below(x + (self.span / 2 if self.rule == "round" else 0.0), self.span)
        above = -index_below(-x, self.span)
        return above if self.rule == "up" else below, above if self.rule in ("up", "mean") else below

    @cached_property
    def _table(self) -> Atoms | None:
        """A table is moved amount by amount, which leaves the empty cells exactly empty."""
        if (atoms := self.model.table) is None:
            return None
        low, high = self._moved(atoms.x)
        share = (high - low) * (atoms.x / self.span - low)
        return Atoms.gather(np.concatenate([low, high]), np.concatenate([atoms.p * (1 - share), atoms.p * share]))

    def _above(self, n: Array) -> Array:
        return self._tail(n, upper=True) if self._table is None else self._table.sf(n)

    def _at_most(self, n: Array) -> Array:
        return self._tail(n, upper=False) if self._table is None else self._table.cdf(n)

    def _tail(self, n: Array, upper: bool) -> Array:
        function = self.model.sf if upper else self.model.cdf
        if self.rule == "mean":
            return self._average(function, n)
        edges = self._amounts(n + {"up": 0.0, "round": 0.5, "down": 1.0}[self.rule])
        if self.rule == "up":
            return function(edges)
        # An atom on the edge belongs to the cell above.
        on_edge = self.model.pmf(edges)
        return function(edges) + on_edge if upper else np.maximum(function(edges) - on_edge, 0.0)

    def _average(self, function: Callable[[Values], Values], n: Array) -> Array:
        """The mean of `function` from n to n + 1 spans. Most cells are so smooth that three points give every digit."""
        if not n.size:
            return n
        samples = function(self._amounts(n + _SAMPLES[:, None]))
        means, by_simpson = np.einsum("rn,nc->rc", _RULES, samples)
        rough = np.abs(means - by_simpson) > (2e-11 + self.model.noise) * means + 1e-300
        top = (n.max() + 1) * self.span
        knots = np.sort(self.model.knots(top)) if top < math.inf else np.empty(0)
        rough |= knots.searchsorted(n * self.span, "right") < knots.searchsorted((n + 1) * self.span)
        rough &= (np.abs(n) < 1e15) & (samples[0] != samples[-1])
        if rough.any():
            left, right = self._amounts(n[rough]), self._amounts(n[rough] + 1)
            edges = np.unique(np.concatenate([left, right]))
            pieces = np.append(cell_integrals(function, edges, knots, self.model.noise), 0.0)
            ends = edges.searchsorted(np.column_stack([left, right]).ravel())
            means[rough] = np.add.reduceat(pieces, ends)[::2] / (right - left)
        return np.where(samples[0] == samples[-1], samples[0], means)

    def _mass(self, n: Array) -> Array:
        return self._masses_and_tails(n)[0]

    def _masses_and_tails(self, n: Array) -> tuple[Array, Array]:
        """P(Y = n) and P(Y > n), in spans. Each mass is a difference of the smaller tail, so it keeps its digits."""
        if self._table is not None:
            return self._table.pmf(n), self._table.sf(n)
        if n.size > _AT_ONCE:
            masses, tails = np.hstack([self._masses_and_tails(n[i : i + _AT_ONCE]) for i in range(0, n.size, _AT_ONCE)])
            return masses, tails
        consecutive = n.size > 1 and bool((np.diff(n) == 1).all())
        points = np.concatenate([n[:1] - 1, n]) if consecutive else np.unique(np.concatenate([n - 1, n]))
        at = np.arange(1, n.size + 1) if consecutive else points.searchsorted(n)
        above = self._above(points)
        masses, low = above[at - 1] - above[at], above[at] > 0.9
        if low.any():
            below = self._at_most(points[: at[low].max() + 1])
            masses[low] = below[at[low]] - below[at[low] - 1]
        return np.maximum(masses, 0.0), above[at]

    def _steps_above(self, n: Array) -> Array:
        if self._table is not None:
            return self._table.excess(n)
        if self.rule == "mean":
            return self.model.excess(self._amounts(n)) / self.span
        first, last = n.min(), n.max()
        if last - first > min(1000 * n.size, MAX_LISTED):
            return super()._steps_above(n)
        tails = np.append(self._above(np.arange(first, last)), self._tail_sum(1.0, last, math.inf))
        return sums_from(tails)[(n - first).astype(int)]

    @cached_property
    def _landmarks(self) -> Array:
        """Amounts between which the model changes smoothly."""
        tail = max(1e-14, self.resolution)
        return np.concatenate([self.model.quantile(np.array([tail, 0.5])), self.model.isf(np.array([tail]))])

    def _sum(self, term: Callable[[Array], Array], first: float, last: float, order: float) -> float:
        first = max(first, self._first_listed)
        if last == math.inf and self.resolution > 1e-100:
            return super()._sum(term, first, last, order)
        end = self.model.isf(self.resolution)
        if self.tail_index == math.inf:
            last = min(last, max(np.ceil(end / self.span), first) + 1024, 1e70)
        if self.model.is_discrete and self.tail_index < math.inf:
            end = self._landmarks[-1]
        knots = np.concatenate([self._landmarks, self.model.knots(min(last * self.span, end))])
        return smooth_sum(term, first, last, knots / self.span, self.tail_index - order, 1e-13 + self.model.noise)

    def _guess(self, p: Array, q: Array) -> tuple[Array, float]:
        return np.floor(invert(self.model, p, q) / self.span), 1.0

    def _mean(self) -> float:
        if self.rule == "mean" or self.tail_index <= 1:
            return self.model.mean
        first = self._range[0]
        return self.span * (first + self._tail_sum(1.0, first, math.inf)) if first >= 0 else self.cumulants[0]

    def _cumulants(self) -> Four:
        mean, second, third, fourth = super()._cumulants()
        return self.mean if self.rule == "mean" or self._range[0] >= 0 else mean, second, third, fourth


def table_of(model: Distribution) -> Atoms | None:
    """All the amounts of a claim size, if they are a finite list."""
    if model.table is None and model.is_discrete and not model.noise and math.isfinite(sum(model.support)):
        atoms = model.atoms(model.support[1])
        return atoms if abs(atoms.mass - 1) < 1e-12 else None
    return model.table


def cell_survival(model: Distribution, span: float, cells: int) -> Array:
    """The mean of P(X > x) over each cell from 0, which is P(Y > n) for the Y on that lattice with the same mean."""
    if (table := table_of(model)) is not None:
        return atom_survival(table, span, cells)
    reached = math.ceil(min(cells, max(model.support[1], 0.0) / span * (1 - 1e-12)))
    with np.errstate(all="ignore"):
        return np.pad(Discretised(model, span)._above(np.arange(float(reached))), (0, cells - reached))


def atom_survival(atoms: Atoms, span: float, cells: int) -> Array:
    """The same for a list of atoms, whose masses need not add up to one."""
    position = np.clip(atoms.x / span, 0, cells)
    cell = position.astype(np.intp)
    within = np.bincount(cell, atoms.p * (position - cell), cells + 1)[:-1]
    return within + np.cumsum(np.bincount(cell, atoms.p, cells + 1)[:0:-1], dtype=float)[::-1]


@forwards("tail_index", to="model")
class Undiscretised(Distribution):
    """A model on a lattice, made continuous again: each mass is spread evenly over the cell round its point.

    The true probability p0 of exactly 0 stays at 0, and the rest of the mass there is spread over the first half cell.
    For a `compound`, p0 is worked out if it is left out. Loss Models E.3.
    """

    name, group = "undiscretised", "wrapper"
    model: Distribution = submodel("a model on a lattice, such as a compound with a span")
    p0: float | None = number("true probability of exactly 0", at_least=0, at_most=1, default=None)

    def _validate(self) -> None:
        if self.model.step is None:
            raise InputError(f"undiscretised: the model must lie on a lattice, but is {quoted(str(self.model))}.")
        if self.p0 is not None and self.p0 > self.model.pmf(0.0) * (1 + 1e-9):
            raise InputError(
                f"undiscretised: p0 must be at most the model's own probability of 0, {self.model.pmf(0.0):.10g}, "
                f"but is {number_text(self.p0)}."
            )

    @property
    def _span(self) -> float:
        return self.model.step or 1.0

    @cached_property
    def _at_zero(self) -> tuple[float, float]:
        """The mass that stays at 0, and the mass that is spread from there."""
        whole = kept = self.model.pmf(0.0)
        if self.p0 is not None:
            kept = self.p0
        elif isinstance(true := self.model.with_span(None).tree, RandomSum) and true.support[0] >= 0:
            kept = true.all_zero
        kept = whole if kept > whole * (1 - 1e-13) else kept
        return kept, whole - kept

    @property
    def _zero_cell(self) -> float:
        """The width, in spans, of the cell round 0."""
        return 1.0 if self.model.support[0] < 0 else 0.5

    @property
    def support(self) -> tuple[float, float]:
        least, most = self.model.support
        return least - self._span / 2 if least else 0.0, most + self._span / 2 if most or self._at_zero[1] else 0.0

    @property
    def head_index(self) -> float:
        return 1.0 if self._at_zero[1] else math.inf

    def atoms(self, upto: float) -> Atoms:
        return Atoms.gather([0.0], [self._at_zero[0]]) if upto >= 0 else NO_ATOMS

    def knots(self, upto: float) -> Array:
        points = self.model.atoms(upto + self._span).x
        return np.clip(np.concatenate([[0.0], points - self._span / 2, points + self._span / 2]), *self.support)

    def _cells(self, x: Array) -> tuple[Array, Array, Array, Array]:
        """For each amount: its cell's point, the spans from it to the cell's top, and the cell's mass and width."""
        n = np.floor(x / self._span + 0.5)
        point = n * self._span
        mass = np.where(n == 0, self._at_zero[1], self.model.pmf(point))
        return point, n + 0.5 - x / self._span, mass, np.where(n == 0, self._zero_cell, 1.0)

    def _sf(self, x: Array) -> Array:
        point, room, mass, width = self._cells(x)
        return self.model.sf(point) + mass * room / width + self._at_zero[0] * ((point == 0) & (x < 0))

    def _cdf(self, x: Array) -> Array:
        point, room, mass, width = self._cells(x)
        before = self.model.cdf(point - self._span)
        return before + mass * (1 - room / width) + self._at_zero[0] * ((point == 0) & (x >= 0))

    def _pdf(self, x: Array) -> Array:
        _, _, mass, width = self._cells(x)
        return mass / width / self._span

    def _excess(self, x: Array) -> Array:
        point, room, mass, width = self._cells(x)
        above = self.model.excess(point) + (point - x) * self.model.sf(point)
        # Below the cell round 0, its spread mass has moved the mean.
        moved = np.where(point < 0, self._mean() - self.model.mean, 0.0)
        at_zero = self._at_zero[0] * np.where(point == 0, np.maximum(-x, 0.0), 0.0)
        return above + self._span * mass * room**2 / (2 * width) + at_zero + moved

    def _mean(self) -> float:
        return self.model.mean + self._at_zero[1] * self._span * (1 - self._zero_cell) / 2

    def _cumulants(self) -> Four:
        # Every point is spread over a whole cell, and then the cell round 0 is put right. Moments are about the mean.
        (mean, second, third, fourth), h = self.model.cumulants, self._span
        if mean == math.inf:
            return self.model.cumulants

        def uniform(centre: float, width: float) -> Array:
            return np.array(raw_from_cumulants((centre - mean, width**2 / 12, 0.0, -(width**4) / 120)))

        kept, spread = self._at_zero
        moments = np.array(raw_from_cumulants((0.0, second + h**2 / 12, third, fourth - h**4 / 120)))
        moments += kept * uniform(0.0, 0.0) - (kept + spread) * uniform(0.0, h)
        moments += spread * uniform(h * (1 - self._zero_cell) / 2, h * self._zero_cell)
        shift, second, third, fourth = cumulants_from_raw(moments.tolist())
        return mean + shift, second, third, fourth
