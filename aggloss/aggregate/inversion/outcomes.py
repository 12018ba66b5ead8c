"""Lists of outcomes and their probabilities, and their sums, within a budget of atoms.

Where a sum has too many outcomes to list, it is held as a `Product` of two lists. Its cdf at x is the sum over u of
P(U = u) P(V <= x - u), one search of a sorted list each, so n atoms stand for n² outcomes (Horowitz and Sahni 1974).
"""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
from scipy import fft

from aggloss.distributions.atoms import FUZZ, NO_ATOMS, Atoms, common_step
from aggloss.numerics.arrays import Array, Values, ragged
from aggloss.numerics.transform import Circle

ZERO = Atoms(np.zeros(1), np.ones(1))
# Below this a probability is rounding.
SMALLEST_ATOM = 1e-17
# A threshold on probability is chosen from a sample of this many atoms, among this many levels.
_SAMPLE, _LEVELS = 256, 96
# A periodogram has so many bins up to the large amounts, and so sees periods down to 1/2,000 of those.
_BINS = 2**13


class Product:
    """The atoms of U + V, for independent U and V."""

    def __init__(self, first: Atoms, second: Atoms) -> None:
        self.short, self.long = sorted((first, second), key=len)
        self.nbytes = first.nbytes + second.nbytes

    def at(self, x: float) -> tuple[float, float]:
        """The mass above x, and the mass at it."""
        (amounts, masses), long, slack = self._descending, self.long, FUZZ * abs(x)
        rest = x + slack - amounts
        count = long.x.searchsorted(rest, "right")
        hits = np.flatnonzero(self._previous[count] >= rest - 2 * slack)
        return float(np.sum(masses * long.tails[count])), float(np.sum(masses[hits] * long.p[count[hits] - 1]))

    @cached_property
    def _descending(self) -> tuple[Array, Array]:
        """So that the searches ascend, which is several times quicker."""
        return self.short.x[::-1].copy(), self.short.p[::-1].copy()

    @cached_property
    def _previous(self) -> Array:
        return np.concatenate([[-math.inf], self.long.x])


def merged(parts: Iterable[tuple[float, Atoms]]) -> Atoms:
    """The sum of weighted lists."""
    held = [Atoms(atoms.x, weight * atoms.p) for weight, atoms in parts if len(atoms)] or [NO_ATOMS]
    if len(held) == 1:
        return held[0]
    return Atoms.gather(np.concatenate([a.x for a in held]), np.concatenate([a.p for a in held]), signed=True)


def heaviest(atoms: Atoms, count: int, smallest: float = 0.0) -> Atoms:
    kept = np.flatnonzero(np.abs(atoms.p) > smallest)
    if kept.size > count:
        kept = np.sort(kept[np.argpartition(-np.abs(atoms.p[kept]), count)[:count]])
    return atoms.select(kept)


def sample(atoms: Atoms, count: int) -> Atoms:
    """At most so many atoms, evenly spaced in probability, with the same mass in all."""
    if len(atoms) <= count:
        return atoms
    reached = np.cumsum(atoms.p)
    picked = reached.searchsorted((np.arange(count) + 0.5) / count * reached[-1])
    return Atoms.gather(atoms.x[picked], np.full(count, reached[-1] / count))


def from_lattice(masses: Array, first: int, step: float) -> Atoms:
    """Rounding shows as negative masses, and anything no larger than those is rounding too."""
    kept = np.flatnonzero(masses > max(SMALLEST_ATOM, -2 * masses.min()))
    return Atoms((kept + first).astype(float) * step, masses[kept])


def whole_sum(first: Atoms, second: Atoms, upto: float, budget: int) -> Atoms | None:
    """The convolution, pair by pair or on a lattice, if it fits the budget."""
    if len(first) * len(second) <= max(budget, len(first), len(second)):
        return _pairs(first, second, upto)
    step = common_step(np.concatenate([first.x, second.x]))
    if not step or (points := round((np.ptp(first.x) + np.ptp(second.x)) / step) + 1) > 2 * budget:
        return None
    circle = Circle(points, padding=1, damping=0.0)
    a, b = (circle.forward(t.p, np.rint((t.x - t.x[0]) / step).astype(np.intp)) for t in (first, second))
    return from_lattice(circle.inverse(a * b), round((first.x[0] + second.x[0]) / step), step).up_to(upto)


def _pairs(first: Atoms, second: Atoms, upto: float) -> Atoms:
    """Sorting takes the time, so only those within reach are made, and those of a list with itself only once."""
    starts = np.arange(len(first)) * (first is second)
    i, place = ragged(np.maximum(second.x.searchsorted(upto - first.x, "right") - starts, 0))
    j = starts[i] + place
    amounts, masses = first.x[i] + second.x[j], first.p[i] * second.p[j]
    order = np.argsort(amounts)
    return Atoms.gather(amounts[order], (masses * (1 + (place > 0)) if first is second else masses)[order], signed=True)


def likeliest_sums(first: Atoms, second: Atoms, upto: float, budget: int) -> Atoms:
    """The convolution, or as many of its likeliest pairs as the budget allows."""
    if (whole := whole_sum(first, second, upto, budget)) is not None:
        return whole
    order = np.argsort(-np.abs(second.p), kind="stable")
    starts = np.zeros(len(first), dtype=np.intp)
    i, j = _likeliest_pairs(np.abs(first.p), starts, np.abs(second.p[order]), budget)
    return Atoms.gather(first.x[i] + second.x[order[j]], first.p[i] * second.p[order[j]], signed=True).up_to(upto)


def combinations(amounts: Array, rates: Array, lives: Values, upto: float, budget: int) -> Iterator[tuple[Atoms, bool]]:
    """The coefficients of z^0, z^1, ... in Π (1 + z rate δ_amount / lives)^lives, each with whether it is whole.

    That is the outcomes of 0, 1, ... claims, each listed once, in no order. Infinite `lives` give exp(z Σ rate δ).
    """
    order = np.argsort(-rates, kind="stable")
    amounts, rates, lives = amounts[order], rates[order], np.broadcast_to(lives, order.shape)[order]
    # Each outcome takes its amounts in this order, so it needs only its last one and how often that came.
    sums, weights, last, repeats = np.zeros(1), np.ones(1), np.zeros(1, dtype=np.intp), np.zeros(1)
    is_whole, upto = True, upto if amounts.min(initial=0) >= 0 else math.inf
    while sums.size:
        yield Atoms(sums, weights), is_whole
        if np.sum(rates.size - last) > budget:
            # Leave room for the likeliest outcomes of more claims.
            is_whole, budget = False, budget // 2
        i, j = _likeliest_pairs(weights, last, rates, budget)
        budget -= i.size
        before = np.where(j == last[i], repeats[i], 0.0)
        sums, weights = sums[i] + amounts[j], weights[i] * rates[j] * (1 - before / lives[j]) / (before + 1)
        kept = (sums <= upto) & (weights > 0)
        sums, weights, last, repeats = sums[kept], weights[kept], j[kept], before[kept] + 1
        budget += 0 if is_whole else budget
    yield NO_ATOMS, is_whole


def _likeliest_pairs(weights: Array, starts: np.ndarray, falling: Array, budget: int) -> tuple[np.ndarray, np.ndarray]:
    """The pairs (i, j), with j from starts[i] on, whose weights[i] falling[j] are greatest: about `budget` at most."""
    counts = falling.size - starts
    if counts.sum() > budget:
        stride = max(weights.size // _SAMPLE, 1)
        levels = weights.max() * falling[0] * 0.7 ** np.arange(_LEVELS)
        # Searches in rising order are several times quicker.
        rows = stride * np.argsort(weights[::stride])
        reach = (-falling).searchsorted(-levels[:, None] / weights[rows], "right")
        totals = np.maximum(reach - starts[rows], 0).sum(axis=1) * stride
        for level in [*levels[totals <= budget][::-1], math.inf]:
            counts = np.maximum((-falling).searchsorted(-level / weights, "right") - starts, 0)
            # The sample may have missed a few heavy rows.
            if counts.sum() <= 2 * budget:
                break
    i, place = ragged(counts)
    return i, starts[i] + place


def round_periods(atoms: Atoms, tolerance: float, least_share: float) -> list[tuple[float, float]]:
    """The amounts at whose multiples this share of the mass lies, to `tolerance` of a period, each with its share.

    People round to 1, 2, 2.5 or 5 times a power of ten. After inflation or exchange, the commonest gaps tell the period
    if most amounts are round, and the periodogram does if they are not.
    """
    listed = Atoms(np.abs(atoms.x[atoms.x != 0]), atoms.p[atoms.x != 0])
    atoms = sample(Atoms(atoms.x[atoms.x != 0], listed.p), 4 * _SAMPLE)
    if len(atoms) < 2:
        return []
    amounts, masses = np.abs(atoms.x), atoms.p
    top = math.floor(math.log10(np.median(amounts)))
    periods = [unit * 10.0**power for power in range(top - 7, top + 2) for unit in (1, 2, 2.5, 5)]
    gaps = np.diff(np.unique(amounts))
    _, firsts, ties = np.unique(np.rint(np.log(gaps) * 1e4), return_index=True, return_counts=True)
    commonest = np.argsort(-ties, kind="stable")[: min(3, np.count_nonzero(ties > 2))]
    for gap in [*gaps[firsts[commonest]], *_strongest_periods(listed)]:
        multiples = np.rint(amounts / gap)
        near = (np.abs(amounts / gap - multiples) < 0.05) & (multiples > 0)
        if near.any():
            # Either way gives only a few digits, which a quotient mends.
            exact = float(np.median(amounts[near] / multiples[near]))
            periods += [p for p in (10 * exact, exact, exact / 10) if not np.isclose(p, periods, 1e-9, 0).any()]
    shares = np.sum(masses * is_multiple(amounts, np.array(periods)[:, None], tolerance), axis=1) / masses.sum()
    return [(period, share) for period, share in zip(periods, shares.tolist(), strict=True) if share >= least_share]


def _strongest_periods(atoms: Atoms) -> list[float]:
    """The longest period at which the amounts bunch nearly as much as at any, if that is more than by chance."""
    end = float(np.quantile(np.abs(sample(atoms, _SAMPLE).x), 0.9))
    inside = atoms.x <= end
    masses, size = atoms.p[inside] / atoms.p[inside].sum(), 4 * _BINS
    spectrum = fft.rfft(np.bincount(np.rint(atoms.x[inside] / end * _BINS).astype(np.intp), masses), size).real
    # The transform first has to die away. Towards the top, the bins blur it.
    start, stop = int(np.argmax(spectrum < 0.05)), size // 4
    revivals = spectrum[start:stop]
    if not start or not revivals.size or revivals.max() < min(4 * math.sqrt(np.sum(masses**2) / 2), 0.9):
        return []
    first = int(np.argmax(revivals > 0.7 * revivals.max()))
    return [4 * end / (start + first + int(np.argmax(revivals[first : first + 8])))]


def heights(atoms: Atoms, frequencies: Array) -> Array:
    """The size of the atoms' Fourier transform."""
    return np.array([abs(np.sum(atoms.p * np.exp(1j * frequency * atoms.x))) for frequency in frequencies])


def is_multiple(amounts: Array, period: Values, tolerance: float = 0.0) -> np.ndarray:
    turns = np.abs(amounts / period)
    return (np.abs(turns - np.rint(turns)) <= tolerance + FUZZ / 8 * turns) & (turns > 0.5)
