"""The singular part of a total, which a Fourier series would blur: its atoms, and outcomes with one continuous claim.

If a claim has the atoms A and the continuous part C, a random sum is P(A + C) = P(A) + P'(A) * C + smoother terms.
The first two are taken out of the transform and added back exactly. They need not be complete: whatever is left in is
inverted with the rest, and shows in the error estimate if it matters. So each list keeps to a budget of atoms.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, singledispatch
from typing import TypeAlias

import numpy as np
from scipy import fft, special

from aggloss.aggregate.inversion.grid import LatticeGrid
from aggloss.aggregate.inversion.outcomes import (
    SMALLEST_ATOM,
    ZERO,
    Product,
    combinations,
    from_lattice,
    heaviest,
    heights,
    is_multiple,
    likeliest_sums,
    merged,
    round_periods,
    sample,
    whole_sum,
)
from aggloss.distributions import Distribution
from aggloss.distributions.atoms import NO_ATOMS, Atoms, common_step
from aggloss.distributions.composition import Claim, Either, Node, Plus, RandomSum
from aggloss.distributions.lives import Lives
from aggloss.numerics.arrays import Array, ComplexArray, Values
from aggloss.numerics.transform import Circle

# The atoms that are listed for the first grid, at about its own cost.
FIRST_BUDGET = 2**11
# A table with so many times more amounts than the budget has only its heaviest listed.
_TOO_LONG = 12
# So many of its amounts show whether a listing is mostly round.
_SAMPLED = 2**13
# Each reading costs a look at every atom that a continuous claim is added to, and smaller ones leave no visible corner.
_MAX_CORNERS, _SMALLEST_CORNER = 64, 1e-10
# More claims than this share the corners of so many.
_CROWDED = 16
# Amounts count as round if this share of the claims is.
_ROUND_SHARE = 0.3
# Outcomes with more claims than this that are not round are smooth enough to leave in.
_MAX_ODD_CLAIMS = 12
# Beyond this expected number of claims, the weights of outcomes would overflow, and none is likely enough to list.
_MAX_CLAIMS = 600
# Among so many claims on different lives, no outcome is likely enough to list, unless many share one amount.
_MANY_CLAIMS = 40
# Up to this many amounts, two independent halves of a Poisson total list more outcomes than the whole does.
_FEW_AMOUNTS = 24
# So do two parts if the amounts' mean square probability is this many times an even one. The first has this share.
_UNEVEN, _SMALL_SHARE = 3, 0.8

# P(a + missing) at a = 1 - missing - rest, or its derivative: the count's generating function on the atoms alone.
Generate: TypeAlias = Callable[[ComplexArray], ComplexArray]


@dataclass(frozen=True)
class SingularPart:
    """A node's atoms, some of them in `products`; and for each claim, the atoms that its continuous part is added to.

    It `is_final` if it has every atom. Where it lists round amounts more fully than others, it bunches
    at their `round_steps` more than the total does. Each comes with the most of what is left that can bunch there.
    """

    atoms: Atoms
    one_claim: dict[Claim, Atoms]
    products: tuple[Product, ...] = ()
    is_final: bool = True
    round_steps: tuple[tuple[float, float], ...] = ()

    @cached_property
    def nbytes(self) -> int:
        lists = [self.atoms, *self.one_claim.values()]
        return sum(atoms.nbytes for atoms in lists) + sum(product.nbytes for product in self.products)

    def listed(self, upto: float, budget: int) -> Atoms:
        """The atoms as one list."""
        share = budget // max(len(self.products), 1)
        sums = [likeliest_sums(product.short, product.long, upto, share) for product in self.products]
        return merged((1.0, atoms) for atoms in (self.atoms, *sums))

    def flat(self, upto: float, budget: int) -> "SingularPart":
        steps = tuple((step, 1.0) for step, _ in self.round_steps)
        return SingularPart(self.listed(upto, budget), self.one_claim, (), False, steps)

    def pmf(self, x: float) -> float:
        return float(self.atoms.pmf(x)) + sum(product.at(x)[1] for product in self.products)


@singledispatch
def singular_part(node: Node, upto: float, budget: int) -> SingularPart:
    """For amounts up to `upto`, in lists of about `budget` atoms. A new kind of node may register its own."""
    return SingularPart(NO_ATOMS, {}, is_final=False)


@singular_part.register
def _(node: Claim, upto: float, budget: int) -> SingularPart:
    # The atom at a total's limit is dear to know exactly, and seldom matters.
    model = node.model.on_average if budget <= FIRST_BUDGET else node.model
    return SingularPart(model.atoms(upto), {} if node.model.is_discrete else {node: ZERO}, (), model is node.model)


@singular_part.register
def _(node: Either, upto: float, budget: int) -> SingularPart:
    parts = [singular_part(term, upto, budget) for term in node.terms]
    weighted = list(zip(node.weights, parts, strict=True))
    return SingularPart(
        merged((weight, part.listed(upto, budget)) for weight, part in weighted),
        _corners((weight, claim, to) for weight, part in weighted for claim, to in part.one_claim.items()),
        is_final=_are_final(parts),
        round_steps=_round_steps(parts),
    )


@singular_part.register
def _(node: Plus, upto: float, budget: int) -> SingularPart:
    return _sum(node.terms, upto, budget)


def _sum(terms: Sequence[Node], upto: float, budget: int) -> SingularPart:
    if len(terms) == 1:
        return singular_part(terms[0], upto, budget)
    # Many terms share the budget, so that the work does not grow with their number.
    inner = budget if len(terms) <= 8 else budget // 2
    parts = [_sum(half, upto, inner) for half in (terms[: len(terms) // 2], terms[len(terms) // 2 :])]
    atoms = [part.listed(upto, budget) for part in parts]
    corners = _corners(
        (1.0, claim, _added(to, others, upto))
        for part, others in zip(parts, atoms[::-1], strict=True)
        for claim, to in part.one_claim.items()
    )
    total = _product(atoms[0], atoms[1], upto, budget, _are_final(parts))
    return replace(total, one_claim=corners, round_steps=_round_steps(parts))


@singular_part.register
def _(node: RandomSum, upto: float, budget: int) -> SingularPart:
    term = singular_part(node.terms[0], upto, budget)
    atoms, count = term.listed(upto, budget), node.count
    is_cut = len(atoms) > _TOO_LONG * budget
    atoms = heaviest(atoms, budget) if is_cut else atoms
    missing = max(1 - atoms.mass, 0.0)

    def generate(rest: ComplexArray) -> ComplexArray:
        return np.exp(count.log_pgf(missing + rest))

    def derivative(rest: ComplexArray) -> ComplexArray:
        nudge = min(missing / 2, max(1e-4 / max(count.mean, 1.0), 1e-7 * missing))
        return (generate(rest - nudge) - generate(rest + nudge)) / (2 * nudge) if nudge else 0 * rest

    total = _random_sum(count, generate, atoms, upto, budget)
    corners = {}
    if term.one_claim:
        others = _random_sum(count, derivative, atoms, upto, min(budget, 2**15)).listed(upto, 2**12)
        corners = _corners((1.0, claim, _added(to, others, upto)) for claim, to in term.one_claim.items())
    is_final = total.is_final and _are_final([term]) and not is_cut
    return replace(total, one_claim=corners, is_final=is_final, round_steps=_round_steps([total, term]))


@singular_part.register
def _(node: Lives, upto: float, budget: int) -> SingularPart:
    step = round_step(node.models[0].atoms(upto), upto, budget)
    if not step and np.sum(np.minimum(node.counts * node.q * (1 - node.q), 1)) > _MANY_CLAIMS:
        return SingularPart(NO_ATOMS, {}, is_final=False)
    is_round = is_multiple(node.amounts, step) | (node.amounts > upto) if step else np.zeros(node.q.size, dtype=bool)
    if step:
        grid = LatticeGrid(Circle(int(upto / step) + 2), step)
        lives = Lives.of(node.q * is_round, node.amounts, node.counts)
        first = from_lattice(grid.circle.inverse(np.exp(lives.log_transform(grid.s, grid.log_claim, grid))), 0, step)
        is_whole = True
    else:
        is_round[np.argsort(node.q, kind="stable")[::2]] = True
        first, is_whole = _outcomes_of(node, is_round, upto, budget)
    second, is_also_whole = _outcomes_of(node, ~is_round, upto, budget)
    total = _product(first, second, upto, budget, is_whole and is_also_whole)
    return replace(total, round_steps=_bunching(node.models[0].atoms(upto), step, budget) if step else ())


def _outcomes_of(lives: Lives, among: np.ndarray, upto: float, budget: int) -> tuple[Atoms, bool]:
    """From the likeliest outcome, in which just the lives that are likely to claim do so."""
    q, amounts, counts = lives.q[among], lives.amounts[among], lives.counts[among]
    likely, q = q > 0.5, np.minimum(q, 1 - q)
    start, signed = float(np.sum(amounts * counts * likely)), np.where(likely, -amounts, amounts)
    log_start = float(np.sum(counts * np.log1p(-q)))
    atoms, is_whole = _independent(signed, counts * q / (1 - q), counts, log_start, upto - start, budget)
    return Atoms(atoms.x + start, atoms.p).up_to(upto), is_whole


def _independent(
    amounts: Array, rates: Array, lives: Values, log_none: float, upto: float, budget: int
) -> tuple[Atoms, bool]:
    """The outcomes of claims whose numbers are binomial, or Poisson, and whether those are all."""
    expected = float(rates.sum())
    if expected > _MAX_CLAIMS:
        return NO_ATOMS, False
    orders = combinations(amounts, rates, lives, upto, budget + rates.size)
    listed = list(itertools.islice(orders, math.ceil(expected + 9 * math.sqrt(expected) + 8)))
    sums, weights = np.concatenate([a.x for a, _ in listed]), np.concatenate([a.p for a, _ in listed])
    masses = weights * math.exp(log_none)
    return Atoms.gather(sums, masses * (masses > SMALLEST_ATOM)), listed[-1][1]


def _random_sum(count: Distribution, generate: Generate, atoms: Atoms, upto: float, budget: int) -> SingularPart:
    whole = float(generate(np.zeros(1, dtype=complex))[0].real)
    atoms = atoms.select(atoms.x != 0)
    if not len(atoms) or whole < SMALLEST_ATOM:
        return SingularPart(Atoms.gather([0.0], [0.0 if len(atoms) else whole]), {})
    if step := common_step(atoms.x):
        indices = np.rint(atoms.x / step).astype(np.intp)
        circle, first = Circle(int(min(upto / step, 1e18)) + 2), 0
        if indices[0] < 0 or circle.length > budget:
            # With no damping, the circle must hold every outcome.
            most = _most(count) if indices[-1] <= 4 * budget else 1
            first, last = int(most * min(indices[0], 0)), int(most * max(indices[-1], 0))
            circle = Circle(last - first + 1, padding=1, damping=0.0)
        if circle.length * circle.padding <= 4 * budget:
            spectrum = generate(atoms.mass - circle.forward(atoms.p, indices)) * np.exp(first * circle.s())
            return SingularPart(from_lattice(circle.inverse(spectrum), first, step).up_to(upto), {})

    # The chance of n claims that are these atoms, and no others.
    circle = Circle(min(budget // 32, 2 * _MAX_CLAIMS))
    chances = circle.inverse(generate(atoms.mass * circle.gap))
    chances[chances < 1e-15 * whole * circle.growth] = 0.0
    if not chances.any():
        return SingularPart(NO_ATOMS, {}, is_final=False)
    expected = float(np.arange(chances.size) @ chances / chances.sum())
    is_poisson = math.isclose(count.variance, count.mean, rel_tol=1e-12) and count.support == (0, math.inf)
    # Any other count has its generating function taken many times over on the lattice.
    if step := round_step(atoms, upto, budget if is_poisson else budget // 16):
        return replace(
            _mostly_round(generate, atoms, expected, is_poisson, step, upto, budget),
            round_steps=_bunching(atoms, step, budget),
        )
    is_uneven = len(atoms) * np.sum(atoms.p**2) > _UNEVEN * atoms.mass**2
    if is_poisson and (is_uneven or len(atoms) <= _FEW_AMOUNTS):
        # In an event table, a far amount is reached by one large event and the likeliest sums of the small ones.
        is_small = np.cumsum(atoms.p) < _SMALL_SHARE * atoms.mass
        part = is_small if len(atoms) > _FEW_AMOUNTS else np.arange(len(atoms)) % 2 == 0
        (first_part, is_whole), (second_part, is_also_whole) = (
            _independent(atoms.x[i], count.mean * atoms.p[i], math.inf, -count.mean * atoms.p[i].sum(), upto, budget)
            for i in (part, ~part)
        )
        return _product(merged([(whole, first_part)]), second_part, upto, budget, is_whole and is_also_whole)
    return _few_claims(atoms, np.trim_zeros(chances, "b"), expected, upto, budget)


def _few_claims(atoms: Atoms, chances: Array, expected: float, upto: float, budget: int) -> SingularPart:
    """Σ c(n) A^n is listed as far as n = k, and goes on to 2k as the product of A^k and Σ c(k + n) A^n."""
    powers, whole = _powers(atoms, expected, chances.size, upto, budget)
    listed = merged(zip(chances, powers, strict=False))
    if whole == len(powers) and (whole == chances.size or not len(powers[-1])):
        return SingularPart(listed, {})
    # Lists that lack their less likely outcomes serve too, if they hold most of the mass.
    k = max(n for n, power in enumerate(powers) if n < max(whole, 2) or power.mass > 0.5 * powers[1].mass ** n)
    products = [Product(powers[k], rest)] if (rest := merged(zip(chances[k + 1 :], powers[1:], strict=False))) else []
    return SingularPart(merged(zip(chances[: k + 1], powers, strict=False)), {}, tuple(products), False)


def _powers(atoms: Atoms, expected: float, most: int, upto: float, budget: int) -> tuple[list[Atoms], int]:
    """The sums of 0, 1, ... claims, as probabilities, and how many of those lists are whole."""
    scale = min(max(expected, 1.0), _MAX_CLAIMS)
    orders = combinations(atoms.x, scale * atoms.p / atoms.mass, math.inf, upto, budget + len(atoms))
    listed = list(itertools.islice(orders, most))
    factors = np.exp(special.gammaln(np.arange(len(listed)) + 1) - np.arange(len(listed)) * math.log(scale))
    powers = [Atoms.gather(a.x, a.p * factor) for (a, _), factor in zip(listed, factors, strict=True)]
    return powers, sum(is_whole for _, is_whole in listed)


def _mostly_round(
    generate: Generate, atoms: Atoms, expected: float, is_poisson: bool, step: float, upto: float, budget: int
) -> SingularPart:
    """P(R + B) = Σ P^(j)(R) / j! * B^j, for the round claims R on their lattice, and the others B one by one."""
    is_round, circle = is_multiple(atoms.x, step), Circle(int(upto / step) + 2)
    odd = atoms.select(~is_round)
    rest = atoms.mass - circle.forward(atoms.p[is_round], np.rint(atoms.x[is_round] / step).astype(np.intp))
    mean_odd = expected * odd.mass / atoms.mass
    if is_poisson:
        others, is_whole = _independent(odd.x, mean_odd * odd.p / odd.mass, math.inf, -mean_odd, upto, budget)
        return _product(
            from_lattice(circle.inverse(generate(rest - odd.mass)), 0, step), others, upto, budget, is_whole
        )
    powers, _ = _powers(odd, mean_odd, _MAX_ODD_CLAIMS + 1, upto, budget)
    # The derivatives are Fourier coefficients round a circle (Cauchy's formula).
    marks = np.exp(2j * math.pi * fft.fftfreq(2 * _MAX_ODD_CLAIMS))
    spectra = fft.fft([generate(rest - odd.mass * mark) for mark in marks], axis=0, norm="forward")
    rounds = [from_lattice(circle.inverse(spectrum), 0, step) for spectrum in spectra[: len(powers)]]
    products = [Product(*pair) for pair in zip(rounds[1:], powers[1:], strict=True) if all(map(len, pair))]
    return SingularPart(rounds[0], {}, tuple(products), False)


def round_step(atoms: Atoms, upto: float, budget: int) -> float | None:
    """The coarsest step that holds the most claims, among those whose lattice fits the budget."""
    if not len(atoms) or atoms.x[0] < 0:
        return None
    steps = [*round_periods(typical := sample(atoms, _SAMPLED), 0.0, _ROUND_SHARE), (common_step(atoms.x) or 0.0, 1.0)]
    fitting = [(round(share, 9), step) for step, share in steps if upto <= min(budget, 2**17) * step]
    # Half of any whole numbers are even, but the other half cancel their bunching.
    typical = sample(typical, 1000)
    bunched = (
        step
        for _, step in sorted(fitting, reverse=True)
        if heights(typical, 2 * math.pi / np.array([step]))[0] > _ROUND_SHARE / 2 * typical.mass
    )
    return next(bunched, None)


def _bunching(atoms: Atoms, step: float, budget: int) -> tuple[tuple[float, float]]:
    """What is left has more claims off the step than could be listed, and each of them flattens the comb."""
    is_odd = ~is_multiple(atoms.x, step)
    odd, listed = sample(atoms.select(is_odd), 4096), 1
    while listed < _MAX_ODD_CLAIMS and math.comb(int(is_odd.sum()) + listed + 1, listed + 1) <= budget:
        listed += 1
    # The first overtones too, as one height may be small by chance.
    height = heights(odd, 2 * math.pi / step * np.arange(1.0, 4.0)).max() / odd.mass if len(odd) else 0.0
    return ((step, height**listed),)


def _product(first: Atoms, second: Atoms, upto: float, budget: int, is_final: bool) -> SingularPart:
    whole = whole_sum(first, second, upto, budget)
    if whole is None:
        return SingularPart(NO_ATOMS, {}, (Product(first, second),), is_final)
    return SingularPart(whole, {}, (), is_final)


def _round_steps(parts: Sequence[SingularPart]) -> tuple[tuple[float, float], ...]:
    return tuple(dict(sorted(each for part in parts for each in part.round_steps)).items())


def _are_final(parts: Sequence[SingularPart]) -> bool:
    """Whether their lists are, once the products are multiplied out."""
    return all(part.is_final and not part.products for part in parts)


def _added(corners: Atoms, atoms: Atoms, upto: float) -> Atoms:
    return likeliest_sums(corners, heaviest(atoms, _MAX_CORNERS, _SMALLEST_CORNER), upto, 2**20)


def _corners(terms: Iterable[tuple[float, Claim, Atoms]]) -> dict[Claim, Atoms]:
    by_claim: dict[Claim, list[tuple[float, Atoms]]] = {}
    for weight, claim, atoms in terms:
        by_claim.setdefault(claim, []).append((weight, atoms))
    corners = {claim: heaviest(merged(parts), _MAX_CORNERS, _SMALLEST_CORNER) for claim, parts in by_claim.items()}
    if len(corners) > _CROWDED:
        least = np.sort(np.abs(np.concatenate([atoms.p for atoms in corners.values()])))[-_CROWDED * _MAX_CORNERS :][:1]
        corners = {claim: heaviest(atoms, _MAX_CORNERS, 0.99 * least.sum()) for claim, atoms in corners.items()}
    return {claim: atoms for claim, atoms in corners.items() if len(atoms)}


def lowest_atom(node: Node) -> float:
    """A bound below any partial sum of atoms: 0, unless claims can be negative."""
    if isinstance(node, Claim):
        return node.start
    lowest = sum(map(lowest_atom, node.terms))
    return lowest * _most(node.count) if lowest and isinstance(node, RandomSum) else lowest


def _most(count: Distribution) -> float:
    return count.isf(max(SMALLEST_ATOM, count.resolution))
