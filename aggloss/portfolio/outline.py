"""What a table of a line must cover: how far the line reaches, and where it is not smooth."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from aggloss.aggregate.inversion.inverted import LISTED_LATTICE
from aggloss.aggregate.inversion.solver import SMALLEST_TAIL
from aggloss.distributions import Distribution
from aggloss.distributions.atoms import NO_ATOMS, Atoms
from aggloss.distributions.composition import tree_of
from aggloss.numerics.arrays import Array
from aggloss.numerics.quadrature import graded
from aggloss.numerics.roots import LARGEST
from aggloss.pricing.far_tail import by_one_claim, keeps_digits

# How far a table goes. The upper tail holds the higher moments of a heavy line.
LOWER_TAIL, _UPPER_TAIL = 1e-18, 1e-100
# A total is followed to its resolution, or to this. Its probabilities are wrong by up to a thousandth of that.
_FINEST_RESOLUTION = 1e-10
_MAX_STRIDES = 200
# The most atoms of a discrete line, and the most corners of any other, that are kept.
_MAX_STEPS, _MAX_CORNERS = 2**14, 512
# Where they cannot all be kept and do not fill a lattice, more would hardly lessen the roughness.
_MAX_SCATTERED = 3000
# Atoms below this share of the smaller tail are no more than a table's own error.
_SMOOTH = 1e-7
# The scores between which a rough line is evened out.
_EVEN_SCORES = np.append(np.arange(-5.5, 3.5, 0.02), np.arange(3.5, 5.5, 0.08))


class Outline(NamedTuple):
    # Increasing amounts from the least to the greatest that matter, and roughly their scores.
    landmarks: Array
    scores: Array
    # These hold for all of those, but for `absolute_error` below the amount `formula_from`.
    cdf: Callable[[Array], Array]
    sf: Callable[[Array], Array]
    absolute_error: float
    formula_from: float
    atoms: Atoms = NO_ATOMS
    knots: Array = np.empty(0)
    # About the largest atom that is left out, relative to the smaller tail there.
    roughness: float = 0.0

    @property
    def is_steps(self) -> bool:
        """Whether the atoms are the whole line."""
        return self.atoms.mass > 1 - 1e-12 and self.atoms.x[-1] >= self.formula_from


def outline_of(model: Distribution) -> Outline:
    outline = _with_corners(model, _of_formula(model) if keeps_digits(model) else _of_total(model))
    return _evened(model, outline) if outline.roughness > _SMOOTH else outline


def _of_formula(model: Distribution) -> Outline:
    lower, upper = np.array([LOWER_TAIL, 1e-6, 0.03, 0.5]), np.array([0.03, 1e-4, 1e-8, _UPPER_TAIL])
    landmarks = np.append(model.quantile(lower), model.isf(upper)).clip(-LARGEST, LARGEST)
    scores = np.append(special.ndtri(lower), -special.ndtri(upper))
    return Outline(landmarks, scores, model.cdf, model.sf, 0.0, landmarks[-1])


def _of_total(model: Distribution) -> Outline:
    """A heavy tail is that of one large claim long before a total stops resolving it, and goes on as that."""
    least, most = model.support
    negligible = min(max(model.resolution, _FINEST_RESOLUTION), 1e-3) / 1e3
    levels = np.array([1e3 * negligible, 0.01, 0.5, 0.99])
    body = model.quantile(levels)
    lowest = _outwards(model.cdf, body[0], (body[0] - body[1]) / 4, least, negligible)[0][-1]

    def is_one_claim(x: Array, sf: Array) -> bool:
        one = by_one_claim(model, x) if x.size == 2 and sf[0] < 1e-4 else 0 * x
        allowed = min(2 * negligible + 4 * sf[-1] * (model.step or 0.0) / abs(x[-1] or 1), sf[-1] / 1e3)
        return bool(one.all() and sf[0] < 2 * one[0] and abs(sf[1] - sf[0] * one[1] / one[0]) < allowed)

    def on_average(x: float) -> float:
        width = (x - lowest) / 200
        return -float(np.diff(model.excess(x + np.array([-0.5, 0.5]) * width))[0]) / width

    # Where a total is rough, a layer's cost is far quicker than a probability.
    is_rough = model.mean < math.inf and len(model.atoms(body[-1])) > _MAX_STEPS
    tail = on_average if is_rough else model.sf
    x, sf = _outwards(tail, body[-1], (body[-1] - body[-2]) / 2, most, negligible, is_one_claim)
    scores = np.concatenate([special.ndtri([negligible, *levels[:-1]]), -special.ndtri(sf.clip(negligible, 0.01))])
    outline = Outline(np.concatenate([[lowest], body[:-1], x]), scores, model.cdf, model.sf, negligible, x[-1])
    if x[-1] >= most or not is_one_claim(x[-2:], sf[-2:]):
        return outline
    far, ratio = x[-1], sf[-1] / by_one_claim(model, x[-1:])[0]
    # A ratio near 1 is on its way there.
    limit = 1.0 if abs(ratio - 1) < 0.01 else ratio

    def one_claim(y: Array) -> Array:
        return (limit + (ratio - limit) * far / y) * by_one_claim(model, y)

    def survival(y: Array) -> Array:
        return np.piecewise(y, [y > far], [one_claim, model.sf])

    beyond = np.minimum(graded(2 * far, LARGEST), most)
    highest = beyond[np.count_nonzero(survival(beyond[:-1]) > _UPPER_TAIL)]
    landmarks, scores = np.append(outline.landmarks, highest), np.append(scores, -special.ndtri(_UPPER_TAIL))
    return outline._replace(landmarks=landmarks, scores=scores, sf=survival)


def _outwards(
    tail: Callable[[float], float],
    start: float,
    stride: float,
    end: float,
    negligible: float,
    is_enough: Callable[[Array, Array], bool] = lambda x, tails: False,
) -> tuple[Array, Array]:
    """Amounts from `start` towards `end` and their tails, until that is negligible or the last two are enough."""
    stride = stride or (end - start if math.isfinite(end) else math.copysign(abs(start) or 1.0, end)) / 8
    x, tails = [start], [tail(start)]
    while len(x) < _MAX_STRIDES and x[-1] != end and abs(x[-1]) < LARGEST and tails[-1] > negligible:
        x.append((min if stride > 0 else max)(x[-1] + stride, end))
        tails.append(tail(x[-1]))
        if is_enough(np.array(x[-2:]), np.array(tails[-2:])):
            break
        # A light tail falls fast enough as it is.
        stride *= 2 if tails[-1] > tails[-2] / 30 else 1
    return np.array(x), np.array(tails)


def _with_corners(model: Distribution, outline: Outline) -> Outline:
    """With the atoms that matter most, and the other knots."""
    lowest, highest, is_discrete = outline.landmarks[0], outline.formula_from, tree_of(model).is_discrete
    listed = model.atoms(min(highest, lowest + LISTED_LATTICE * model.step) if model.step else highest)
    if model.step and len(listed) < _MAX_STEPS:
        # The lattice is short or mostly empty.
        listed = model.atoms(highest)
    atoms = listed.select(listed.x >= lowest)
    knots = np.empty(0) if is_discrete else np.unique(model.knots(highest))
    knots = knots[(knots > lowest) & (knots < highest) & (atoms.pmf(knots) == 0)]
    knots = knots[np.diff(knots, prepend=-math.inf) > 1e-12 * np.abs(knots)][:_MAX_CORNERS]
    most = _MAX_STEPS if is_discrete else _MAX_CORNERS
    if len(atoms) <= most:
        return outline._replace(atoms=atoms, knots=knots)
    if not (model.step and np.ptp(atoms.x) < 1.1 * len(atoms) * model.step):
        most = min(most, _MAX_SCATTERED)
    score = np.interp(atoms.x, outline.landmarks, outline.scores)
    weight = atoms.p / np.maximum(special.ndtr(-np.abs(score)), np.maximum(atoms.p, SMALLEST_TAIL))
    # Atoms that are only a little larger than those left out are not worth their cost.
    roughness = 3 * float(np.partition(weight, -most)[-most])
    kept = weight > max(roughness, _SMOOTH)
    return outline._replace(atoms=atoms.select(kept), knots=knots, roughness=roughness)


def _evened(model: Distribution, outline: Outline) -> Outline:
    """With the small atoms spread out so as to keep every layer's cost. The other lines then average the error away."""
    from scipy.interpolate import make_interp_spline

    atoms, (lowest, *_, highest) = outline.atoms, outline.landmarks
    unit = np.interp(1.0, outline.scores, outline.landmarks) - lowest or highest - lowest
    logs = np.interp(_EVEN_SCORES, outline.scores, np.log1p((outline.landmarks - lowest) / unit))
    x = np.unique(lowest + unit * np.expm1(np.concatenate([logs, np.linspace(0, logs[logs > 0][0], 8)])))
    x = np.append(x[x < outline.formula_from], min(x[-1], outline.formula_from))
    # Closer points would only follow the rounding, or the steps of a lattice.
    x = x[np.diff(np.floor((x - lowest) / max(2 * (model.step or 0), 1e-4 * unit)), prepend=-1) > 0]
    above = model.excess(x) if model.mean < math.inf else model.excess(x, 2 * x[-1] - x[0] - x)
    area = make_interp_spline(x, above - atoms.excess(x), k=5)

    def sf(y: Array) -> Array:
        return np.piecewise(y, [y > x[-1]], [outline.sf, lambda below: atoms.sf(below) - area(below, 1)])

    return outline._replace(cdf=lambda y: 1 - sf(y), sf=sf, knots=np.append(outline.knots, x[-1]), absolute_error=1e-12)
