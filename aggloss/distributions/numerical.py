"""Answers that follow numerically from the cdf and survival function, for a family with no formula of its own."""

import math
from collections.abc import Callable

import numpy as np

from aggloss.distributions.atoms import FUZZ
from aggloss.distributions.moments import Four, cumulants_from_raw
from aggloss.distributions.protocol import Model
from aggloss.errors import NoAnswerError
from aggloss.numerics.arrays import Array, Values
from aggloss.numerics.quadrature import graded, integrate
from aggloss.numerics.roots import LARGEST, Condition, first_reached

# A probability this close, relatively, has been reached: 0.7 + 0.1 must count as 0.8.
REACHED = 4e-15
_STENCIL = np.arange(-2.0, 4.0)


def quantile_between(model: Model, p: Array, q: Array, lower: Values, upper: Values) -> Array:
    """The least amount between these ends whose cdf reaches p. A formula is asked about many amounts at once."""
    cuts = 1 if model.noise else min(max(256 // p.size, 1), 63)
    low, high = np.broadcast_to(np.nextafter(lower, -math.inf), p.shape), np.broadcast_to(upper, p.shape)
    return _onto_atoms(model, first_reached(reaches(model.cdf, model.sf, p, q), low, high, cuts))


def first_rows(
    cdf: Array, minus_sf: Array, p: Values, q: Values, rounding: float, cdf_error: float = 0.0, sf_error: float = 0.0
) -> Values:
    """The first rows of a table that reach p, by the smaller tail. `rounding` is relative, and the errors absolute."""
    from_below = cdf.searchsorted(p * (1 - REACHED - rounding) - cdf_error * (p > 100 * cdf_error))
    from_above = minus_sf.searchsorted(-allowed_tail(q) * (1 + rounding) - sf_error * (q > 100 * sf_error))
    return from_below + (q < p) * (from_above - from_below)


def allowed_tail(q: Values) -> Values:
    """The greatest tail probability that counts as q. Taken as 1 - 0.9999, q carries the rounding of 0.9999."""
    return q * (1 + REACHED) + 6e-17 * ((q > 1e-10) & (1 - (1 - q) == q))


def reaches(cdf: Callable[[Array], Array], sf: Callable[[Array], Array], p: Array, q: Array) -> Condition:
    """The condition that the cdf has reached p, asked of the smaller tail."""
    in_tail, needed, allowed = q < p, p * (1 - REACHED), allowed_tail(q)

    def reached(x: Array, among: np.ndarray) -> np.ndarray:
        holds, high = np.empty(x.shape, dtype=bool), in_tail[among]
        if high.any():
            holds[high] = sf(x[high]) <= allowed[among[high], None]
        if not high.all():
            holds[~high] = cdf(x[~high]) >= needed[among[~high], None]
        return holds

    return reached


def _onto_atoms(model: Model, x: Array) -> Array:
    """An atom answers for amounts a rounding error below it, so bisection stops just short."""
    finite = x[np.isfinite(x)]
    if not finite.size:
        return x
    if model.step is not None:
        return np.clip(onto_lattice(x, model.step), *model.support)
    amounts = model.atoms(max(finite.max() + 1e-7 * abs(finite.max()), 0.0)).x
    if not amounts.size:
        return x
    right = np.minimum(amounts.searchsorted(x), amounts.size - 1)
    below, above = amounts[np.maximum(right - 1, 0)], amounts[right]
    nearest = np.where(x - below < np.abs(above - x), below, above)
    # In a layer or a shift, the rounding error is that of a larger amount, and only the model knows its size.
    return np.where((np.abs(above - x) <= 1e-13 * np.abs(above)) | (model.pmf(x) > 0), nearest, x)


def index_below(x: Values, step: float) -> Array:
    """The number of whole steps in x. A point of the lattice answers for amounts a rounding error below it."""
    steps = np.asarray(x, dtype=float) / step
    nearest = np.rint(steps)
    return np.where(np.abs(steps - nearest) <= FUZZ * np.abs(steps), nearest, np.floor(steps))


def onto_lattice(x: Array, step: float | None) -> Array:
    """Amounts that lie on a lattice but for rounding, put on it."""
    return x if step is None else multiples(np.rint(x / step), step)


def multiples(n: Values, step: float) -> Values:
    """n steps. Tenths are divided out, as 3 * 0.1 is not 0.3."""
    per_unit = round(1 / step) if 1e-15 < step < 1 else 0
    return (n / per_unit if per_unit and 1 / per_unit == step else n * step) + 0.0


def interpolated(function: Callable[[Array], Array], x: Array, least: float = -math.inf) -> Array:
    """Between whole numbers, by Lagrange's formula through the six round x, or round `least` if that is higher."""
    whole = np.maximum(np.floor(x), least)
    n, places = np.unique(whole[:, None] + _STENCIL, return_inverse=True)
    values, total = function(n)[places.reshape(x.size, _STENCIL.size)], np.zeros_like(x)
    for i, node in enumerate(_STENCIL):
        others = np.delete(_STENCIL, i)
        total += values[:, i] * (((x - whole)[:, None] - others) / (node - others)).prod(axis=1)
    return total


def power_of_tail(log_tail: Callable[[Array], Array]) -> float:
    """The limit of -log_tail(x) / log x, or infinity if the slope is still rising where the probabilities end."""
    with np.errstate(all="ignore"):
        logs = log_tail(np.ldexp(1.0, np.arange(-900, 990)))
    logs = logs[np.logical_and.accumulate(logs > -640)]
    # A tail that is computed as 1 less the cdf has lost its digits well before it reads 0.
    logs = logs[logs > logs[-1] / 1.5] if logs.size else logs
    if logs.size < 3:
        return math.inf
    slopes = -np.diff(logs) / math.log(2)
    halfway = slopes[min(np.flatnonzero(logs >= logs[-1] / 2)[-1], slopes.size - 2)]
    # Rounded, so that a mean on the very border is infinite.
    return float(f"{slopes[-1]:.5g}") if 0 < slopes[-1] < 1.1 * halfway else math.inf


def layer_moment(model: Model, k: float, lower: float, upper: float) -> float:
    """E[(min(X, upper) - lower)+ ^ k] for k > 0, as the integral of k y^(k-1) P(X > lower + y)."""
    if upper == math.inf and k >= model.tail_index:
        return math.inf
    width = min(upper, model.support[1]) - lower
    if width <= 0:
        return 0.0
    beyond = 0.0
    if width == math.inf:
        width = min(max(model.isf(model.resolution) - lower, abs(lower)), LARGEST ** (1 / max(k, 1)))
        # This far out, a tail with an index is a pure power.
        beyond = np.power(width, k) * model.sf(lower + width) * k / (model.tail_index - k)
    # Up to `start`, the survival function has not yet moved.
    start = min(width, abs(lower) or abs(model.isf(model.sf(lower) / 2)) or width) * (1e-6 if k >= 1 else 1e-100)
    knots = np.concatenate([graded(start, width), model.knots(lower + width) - lower])
    start = 0.0 if k >= 1 else start
    # A model that is computed, not a formula, has noise in its far tail that refinement must not chase.
    floor = model.resolution * 1e-6 * np.power(width, k) if model.noise else 0.0

    def integrand(y: Array) -> Array:
        # Under a limit typed as 1e300, the power overflows where the probability has long been 0.
        survival = model.sf(lower + y)
        return np.where(survival > 0, k * y ** (k - 1) * survival, 0.0)

    body = integrate(integrand, start, width, knots, model.noise, floor)
    return float(start**k * model.sf(lower + start) + body + beyond)


def moment(model: Model, k: float, limit: float) -> float:
    """E[min(X, limit)^k] for any real k other than 0."""
    lower = model.support[0]
    if lower >= 0 and limit >= 0:
        return model.layer_moment(k, 0.0, limit) if k > 0 else _inverse_moment(model, -k, limit)
    if k < 0 or k != int(k):
        raise NoAnswerError(f"The moment of order {k:g} does not exist for negative amounts. Use a whole order.")
    top = min(limit, 0.0)
    below = np.power(top, k) - _integral_below(model, top, int(k), 0.0)
    return float(below + (model.layer_moment(k, 0.0, limit) if limit > 0 else 0.0))


def _integral_below(model: Model, top: float, k: int, centre: float) -> float:
    """The integral of k (x - centre)^(k-1) P(X <= x), up to `top`."""
    levels = [model.resolution, max(model.cdf(top) / 2, model.resolution)]
    depth, halfway = np.clip(top - model.quantile(levels), 0.0, LARGEST ** (1 / max(k, 2)))
    if model.noise and model.support[0] > -math.inf:
        # Its quantiles stop at its resolution, but its cdf goes on, and may be all there is below `top`.
        depth = max(top - model.support[0], 0.0)
    knots = np.concatenate([graded((halfway or depth) * 1e-3, depth), top - model.knots(top)])
    floor = model.resolution * 1e-6 * np.power(depth, k) if model.noise else 0.0
    body = integrate(
        lambda y: k * (top - centre - y) ** (k - 1) * model.cdf(top - y), 0.0, depth, knots, model.noise, floor
    )
    last, halfway_there = model.cdf(top - depth * np.array([1, 0.5]))
    if model.support[0] > -math.inf or model.noise or last == 0 or depth < 10 * halfway or depth == 0:
        return body
    # This far out, a heavy lower tail is a pure power.
    index = math.log2(halfway_there / last)
    if index <= k:
        raise NoAnswerError(f"The moment of order {k} is infinite, because the lower tail is too heavy.")
    return body - np.power(-depth, k) * last * k / (index - k)


def cumulants(model: Model) -> Four:
    """From raw moments, or where those would cancel, from moments about the mean."""
    lower, upper = model.support
    mean = model.mean
    if lower == upper:
        return lower, 0.0, 0.0, 0.0
    if lower >= 0 or mean == math.inf:
        second = model.moment(2)
        if not second < 1.05 * mean * mean:
            return cumulants_from_raw([mean, second, model.moment(3), model.moment(4)])
    about_mean = [model.layer_moment(k, mean) - _integral_below(model, mean, k, mean) for k in (1, 2, 3, 4)]
    return mean, *cumulants_from_raw(about_mean)[1:]


def cumulants_of_points(x: Array, p: Array) -> Four:
    """Of masses p, which add up to one, at amounts x."""
    mean = float(p @ x)
    return mean, *cumulants_from_raw([float(p @ (x - mean) ** k) for k in (1, 2, 3, 4)])[1:]


def _inverse_moment(model: Model, k: float, limit: float) -> float:
    """E[min(X, limit)^-k], as limit^-k plus the integral of k x^(-k-1) P(X <= x)."""
    if k >= model.head_index or limit == 0 or model.pmf(0.0) > 0:
        return math.inf
    top = min(limit, model.isf(max(model.resolution, 1e-18)), LARGEST)
    bottom = min(max(model.quantile(model.resolution), LARGEST ** (-1 / (k + 1))), top)
    knots = np.concatenate([graded(bottom, top), model.knots(top)])
    body = integrate(lambda x: k * x ** (-k - 1) * model.cdf(x), bottom, top, knots, model.noise)
    before = np.power(bottom, -k) * model.cdf(bottom) * k / (model.head_index - k)
    return float(np.power(top, -k) + body + before)


def mode(model: Model) -> float:
    """The likeliest amount if the model is discrete or mostly one atom; otherwise the highest point of the density."""
    if model.pmf(median := model.quantile(0.5)) > 0.5:
        return median
    if model.is_discrete:
        return model.atoms(model.isf(1e-6)).mode
    from scipy.optimize import minimize_scalar

    start = model.pmf(model.support[0]) if model.support[0] > -math.inf else 0.0
    levels = np.concatenate([[1e-6, 1e-4], np.linspace(0, 1, 129)[1:-1], [1 - 1e-4]])
    x = model.quantile(start + (1 - start) * levels)
    ends = np.clip(model.knots(x[-1]), *model.support)
    if ends.size < 200:
        # A knot stands for the quantiles that are a rounding error from it.
        x = np.concatenate([x[~np.isclose(x[:, None], ends, rtol=1e-12, atol=0).any(axis=1)], ends])
    x = np.unique(x)
    # At a knot the density may jump, and either side may be the higher.
    density = np.maximum(model.pdf(x), model.pdf(x + 1e-13 * np.abs(x)))
    best = int(np.argmax(density))
    if start > 0 and best <= 1:
        return float(x[0])
    left, right = x[max(best - 1, 0)], x[min(best + 1, x.size - 1)]
    peak = minimize_scalar(
        lambda t: -model.pdf(left + t * (right - left)), bounds=(0, 1), method="bounded", options={"xatol": 1e-10}
    )
    return float(left + peak.x * (right - left) if -peak.fun > density[best] * (1 + 2e-13) else x[best])
