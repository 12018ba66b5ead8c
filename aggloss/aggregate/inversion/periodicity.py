"""Ripples too fine for a grid to see.

Claims that bunch at multiples of one amount give a total like a comb. Its transform dies away and then revives at that
frequency ω, to some height h, which moves the cdf by about 2 h f(x) / ω. A grid that stops short of ω sees a smooth
total and no error, so the revivals are looked for in the claims themselves, and each one that a grid misses is added
to its error.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from aggloss.aggregate.inversion.grid import Grid
from aggloss.aggregate.inversion.outcomes import heights, is_multiple, merged, round_periods, sample
from aggloss.aggregate.inversion.singular import SingularPart
from aggloss.aggregate.inversion.table import Row
from aggloss.distributions.atoms import NO_ATOMS, Atoms
from aggloss.distributions.composition import Claim, Node, Plus, RandomSum, log_from
from aggloss.distributions.lives import Lives
from aggloss.numerics.arrays import Array, ComplexArray, Values
from aggloss.numerics.quadrature import graded, panels

# A scan of the claims' transform has this many frequencies, at no more than this many scales of claim.
_SCAN_SIZE, _MAX_SCANS = 512, 6
# A revival rises this far above the lowest point before it.
_PROMINENT = 0.2
# Listed claims bunch at a period if this share of them is this close to its multiples, in periods.
_BUNCHED, _CLOSE = 0.15, 0.05
# So many of them show a height down to 0.05.
_SAMPLE = 4096
# More amounts than this hardly bunch by chance. Fewer first do so between these multiples of the expected frequency.
_FEW_AMOUNTS, _EARLY, _LATE = 64, 0.01, 10


class Periodicity(NamedTuple):
    frequency: float
    # The size of one claim's transform there, and of the total's.
    height: float
    total_height: float
    # No claim in the comb is much larger, so a total of x holds at least x / claim_size of them.
    claim_size: float
    # The most of what is left, beside the singular part, that can be in the comb.
    ceiling: float = 1.0


def ripple_error(periodicities: list[Periodicity], amount: Values, row: Row, integrated: bool = False) -> Values:
    """How far they move the cdf, or its integral, from its smooth course. The factor allows for overtones."""
    tail, shares = np.maximum(np.minimum(row.sf, 1 - row.sf), 1e-6), 0.0
    for frequency, height, total_height, claim_size, ceiling in periodicities:
        shares += np.minimum(
            np.minimum(height ** (abs(amount) / claim_size), total_height / tail), ceiling
        ) / frequency ** (1 + integrated)
    error = 4 * shares * abs(row.density)
    return float(error) if type(amount) is float else error


def find_periodicities(root: Node) -> list[Periodicity]:
    found = [each for node, _ in root.walk() if isinstance(node, RandomSum) for each in _of_random_sum(node)]
    return found + _of_sums(root)


def left_by(singular: SingularPart) -> list[Periodicity]:
    """What is subtracted leaves the opposite of its own bunching in the rest."""
    steps = () if singular.is_final else singular.round_steps
    return [Periodicity(2 * math.pi / step, 1.0, 1.0, math.inf, ceiling) for step, ceiling in steps]


def by_chance(atoms: Atoms, total: float, budget: int, seen: float) -> list[Periodicity]:
    """A few amounts, however odd, are all close to the multiples of some period (Dirichlet's theorem).

    `atoms` has their expected numbers. The first such period is about the gap between the outcomes near `total` that
    lists of `budget` atoms leave out. Until a grid has `seen` that far, those outcomes count as randomly placed.
    """
    listed = next(n for n in itertools.count() if math.comb(len(atoms) + n + 1, n + 1) > budget)
    # Where claims can be negative, a total does not tell their number.
    times_usual = total / float(atoms.p @ atoms.x) if atoms.x[0] > 0 else 1.0
    # A product of two lists has twice the claims of one.
    rates = atoms.p * max((2 * listed + 1) / atoms.mass, times_usual)
    numbers = np.diff(np.rint(np.cumsum(rates)), prepend=0.0)
    typical = math.exp(min(np.sum(special.xlogy(numbers, rates) - rates - special.gammaln(numbers + 1)), 0.0))
    gap = typical * math.sqrt(2 * math.pi) * math.hypot(*atoms.x * np.sqrt(rates))
    if not 1e-100 < seen * gap < _LATE:
        return []
    frequency = max(_EARLY / gap, seen)
    return [Periodicity(frequency, 1.0, 1.0, math.inf, math.sqrt(frequency * gap))]


def few_amounts(root: Node) -> Atoms:
    """Each with its expected number of claims, if the claims take no others."""
    if not root.is_discrete:
        return NO_ATOMS
    tables = [(times, _atoms_of(claim)) for claim, times in root.claims.items()]
    if any(len(table) > _FEW_AMOUNTS or table.mass < 0.99 for _, table in tables):
        return NO_ATOMS
    atoms = merged(tables)
    atoms = atoms.select(atoms.x != 0)
    return atoms if 1 < len(atoms) <= _FEW_AMOUNTS else NO_ATOMS


def beyond_atoms(periodicities: list[Periodicity], root: Node) -> list[Periodicity]:
    """Once every atom is subtracted, each outcome that is left has a continuous claim, which flattens the comb."""
    frequencies = np.array([each.frequency for each in periodicities])
    claims = [claim for claim in root.claims if not claim.is_discrete and periodicities]
    ceilings = np.max([0 * frequencies, *(_continuous_heights(claim, frequencies) for claim in claims)], axis=0)
    return [each._replace(ceiling=ceiling) for each, ceiling in zip(periodicities, ceilings.tolist(), strict=True)]


def _continuous_heights(claim: Claim, frequencies: Array) -> Array:
    """The transform of a density is at most its variation over the frequency. As a share of its mass."""
    model, end = claim.model.on_average, claim.largest_of(1000)
    if end <= claim.least:
        return np.ones(frequencies.size)
    knots = np.concatenate([claim.least + graded(1e-6 * (end - claim.least), end - claim.least), model.knots(end)])
    resolved = panels(model.sf, np.array([claim.least, end]), knots, max(model.noise, 1e-6), 1e-9 * claim.typical)
    x, first = np.unique(resolved.points, return_index=True)
    above = resolved.values.ravel()[first] - _atoms_of(claim).sf(x)
    bounds = []
    for half in math.pi / frequencies:
        # The mass in half a period: a pole or a narrow hump counts for no more than it holds.
        edges = np.sort(np.concatenate([x, x - half]))
        masses = np.interp(edges, x, above) - np.interp(edges + half, x, above)
        bounds.append(np.abs(np.diff(masses)).sum() / 2)
    return np.fmin(np.array(bounds) / (above[0] - above[-1]), 1.0)


def _of_sums(root: Node) -> list[Periodicity]:
    """Lives, and tables that are added up, bunch where all their amounts together do."""
    atoms = merged(
        (times * n, _atoms_of(term))
        for node, times in root.walk()
        if isinstance(node, Plus | Lives)
        for term, n in zip(node.terms, node.times, strict=True)
        if isinstance(term, Claim)
    )
    frequencies = np.array([at for at, _ in _news(_round_numbers(atoms, atoms.mass - float(atoms.pmf(0.0))))])
    if not frequencies.size:
        return []

    def log_height(claim: Claim) -> ComplexArray:
        atoms = sample(_atoms_of(claim), _SAMPLE)
        narrow = 1.0 if claim.is_discrete else _continuous_heights(claim, frequencies)
        continuous = max(1 - atoms.mass, 0.0) * narrow
        # The jumps of a broad density are a quarter turn out of phase with the atoms beside them.
        return np.log(np.minimum(np.hypot(heights(atoms, frequencies) + continuous * narrow, continuous), 1.0)) + 0j

    sizes = np.exp(root.log_transform(1j * frequencies, log_height).real) - root.all_zero
    return [
        Periodicity(at, 1.0, height, math.inf) for at, height in zip(frequencies, sizes, strict=True) if height > 1e-15
    ]


def _atoms_of(claim: Claim) -> Atoms:
    return claim.model.table or claim.model.on_average.atoms(claim.largest_of(1000))


def _of_random_sum(node: RandomSum) -> list[Periodicity]:
    claims = [claim for claim in node.claims if claim.typical]
    if all(map(_is_broad, claims)):
        return []
    at_zero = node.terms[0].all_zero
    if at_zero >= 1:
        return []
    sizes = sorted(size for claim in claims for size in (claim.typical, claim.largest_of(10)) if size)
    scales = sizes[:1]
    for size in sizes:
        if size > 3 * scales[-1]:
            scales.append(size)
    peaks = [peak for scale in scales[-_MAX_SCANS:] for peak in _scan(node.terms[0], scale, at_zero)]
    atoms = {claim: _atoms_of(claim) for claim in claims}
    for claim in claims:
        peaks += _round_numbers(atoms[claim], 1 - claim.at_zero)
    if len(claims) > 1:
        # The limits of a profile bunch only when they are taken together.
        weights = node.terms[0].claims
        peaks += _round_numbers(merged((weights[claim], atoms[claim]) for claim in claims), 1 - at_zero)
    largest = max([sizes[-1], *(claim.model.support[1] for claim in claims if claim.model.support[1] < math.inf)])

    found = []
    for frequency, height in _news(peaks):
        complement = np.array([(1 - at_zero) * (1 - height), 1 - at_zero], dtype=complex)
        with_claims, without = np.exp(node.count.log_pgf(complement).real)
        found.append(Periodicity(frequency, height, float(with_claims - without), largest))
    return [each for each in found if each.total_height > 1e-15]


def _news(peaks: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Once a grid sees a comb it sees the overtones too, so only a peak higher than all before it matters."""
    kept: list[tuple[float, float]] = []
    for peak in sorted(peaks):
        if not kept or peak[1] > kept[-1][1] * (1 + 1e-9):
            kept.append(peak)
    return kept


def _is_broad(claim: Claim) -> bool:
    """One smooth hump, too wide for ten claims to leave a ripple."""
    model = claim.model
    if getattr(model, "group", None) != "severity" or model.support != (0, math.inf):
        return False
    lower, upper = model.quantile([0.25, 0.75])
    return upper > 2.5 * lower


def _scan(term: Node, scale: float, at_zero: float) -> list[tuple[float, float]]:
    """Peaks in the transform of the claims above zero, with periods from 64 times `scale` down to a sixth of it."""
    grid = Grid.covering(16 * scale, _SCAN_SIZE)
    log = term.log_transform(
        grid.s, lambda claim: log_from(grid.claim_complement(claim, claim.start)) - grid.s * claim.start
    )
    transform = np.exp(log[: _SCAN_SIZE * 3 // 4]) - at_zero
    if not transform[0].real > 1e-12:
        return []
    transform /= transform[0].real
    real = transform.real
    rises = real - np.minimum.accumulate(real)
    is_peak = (real[1:-1] > real[:-2]) & (real[1:-1] >= real[2:]) & (real[1:-1] > 0) & (rises[1:-1] > _PROMINENT)
    # The true peak lies between two frequencies, and may be as high as the higher of them.
    sizes = np.minimum(np.maximum(np.abs(transform[:-2]), np.abs(transform[1:-1])), 1.0)
    return [(2 * math.pi * (k + 1) / grid.period, float(sizes[k])) for k in np.flatnonzero(is_peak).tolist()]


def _round_numbers(atoms: Atoms, not_zero: float) -> list[tuple[float, float]]:
    """Listed claims bunch at round amounts that may be far below their own size. `not_zero` is all claims' mass."""
    atoms = atoms.select(atoms.x != 0)
    if len(atoms) < 2:
        return []
    periods = np.array([period for period, _ in round_periods(atoms, _CLOSE, _BUNCHED * not_zero / atoms.mass)])
    atoms = sample(atoms, _SAMPLE)
    frequencies = 2 * math.pi / np.sort(periods)[::-1]
    peaks, rest = [], atoms
    for frequency, height in zip(frequencies.tolist(), heights(atoms, frequencies).tolist(), strict=True):
        # Amounts at random give some height too, which is part of the roughness that every grid sees.
        at_random = min(3 * float(np.linalg.norm(rest.p)), _PROMINENT * not_zero)
        # The multiples of a longer period are bound to be those of this one, so it is for the others to bunch.
        if heights(rest, np.array([frequency]))[0] > at_random:
            peaks.append((frequency, min(height / not_zero, 1.0)))
            rest = rest.select(~is_multiple(rest.x, 2 * math.pi / frequency))
    return peaks
