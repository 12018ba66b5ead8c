"""Layer costs and layer moments of a total.

A cost is the difference of two integrals of the survival function, which the tables give directly: E[(S - x)+] is the
mean less the integral up to x. Where that cancels, it is by quadrature, with one large claim beyond.
"""

import math

import numpy as np

from aggloss.aggregate.inversion.integrals import integral_by_parts, integral_of_sf, sum_over_atoms
from aggloss.aggregate.inversion.layout import LEAST_DAMPING
from aggloss.aggregate.inversion.quantiles import quantile
from aggloss.aggregate.inversion.solver import SMALLEST_TAIL, TARGET, Estimate, Solver
from aggloss.aggregate.large_claim import LargeClaim
from aggloss.numerics.arrays import Array
from aggloss.numerics.quadrature import graded, integrate
from aggloss.numerics.work import Budget

# Quadrature for a moment stops where the tail is this small, and rounding begins to show in it.
_FAR_TAIL = 1e-11


def layer_cost(solver: Solver, lower: float, upper: float, least: float | None = None) -> Estimate:
    """The integral of the survival function from `lower` to `upper`, which may be infinite.

    Its error is relative to the cost, or to `least` if that is more: by default the cost of a layer that attaches at
    SMALLEST_TAIL.
    """
    if upper <= solver.origin:
        return Estimate(upper - lower, 0.0)
    wrapped = math.exp(-LEAST_DAMPING) if solver.layout.is_offset else 0.0
    cost, error = _by_difference(solver, lower, upper, math.inf)
    if error < cost and error < TARGET * (size := max(cost, least or 0.0)):
        return Estimate(cost, error / size + wrapped)
    with Budget():
        if least is None:
            is_likely = cost - error > SMALLEST_TAIL * (upper - lower)
            least = 0.0 if is_likely else _floor(solver, 1.0, lower, upper)
        return _harder_cost(solver, lower, upper, least, wrapped, cost, error)


def _harder_cost(
    solver: Solver, lower: float, upper: float, floor: float, wrapped: float, cost: float, error: float
) -> Estimate:
    """Where the first grids give only this cost and error."""

    def estimate(cost: float, error: float) -> Estimate:
        size = max(cost, floor)
        return Estimate(cost if cost > error else 0.0, error / size + wrapped if size > 0 else math.inf)

    if estimate(cost, error).error > TARGET:
        cost, error = _by_difference(solver, lower, upper, TARGET / 2 * max(cost - error, cost / 100, floor))
    if estimate(cost, error).error <= 2 * TARGET:
        return estimate(cost, error)
    # The layer is thin, or far out in a tail that is short beside the mean: the difference has cancelled.
    with np.errstate(all="ignore"):
        end, rest, rest_error = _cut_short(solver, lower, min(upper, solver.layout.root.support[1]))
        if end == math.inf:
            return estimate(cost, error)
        body = solver.area_between(lower, end, floor)
        found = [estimate(cost, error), estimate(body.value + rest, body.error + body.noise + rest_error)]
        # Quadrature has less rounding in it, but no less of any other error.
        if body.noise > max(body.error, TARGET * max(body.value + rest, floor)):
            value, body_error = integral_of_sf(solver, 1.0, lower, end)
            found.append(estimate(value + rest, body_error + rest_error))
    return min(found, key=lambda each: each.error)


def plain_costs(solver: Solver, lower: Array, upper: Array) -> Array:
    """The costs of many layers, where a difference of areas gives them with digits to spare. The others are NaN."""
    costs = np.full(lower.size, math.nan)
    among, allowed = np.flatnonzero(upper > solver.origin), np.full(lower.size, math.inf)
    # The first pass shows how close the areas need to be.
    for _ in range(2):
        limited = upper[among] < math.inf
        start = solver.area_along(lower[among], allowed[among])
        end = solver.area_along(upper[among[limited]], allowed[among[limited]])
        cost, error = solver.mean - solver.origin - start.value, start.doubt
        cost[limited] = end.value - start.value[limited]
        error[limited] += end.doubt
        good = error < TARGET * cost
        costs[among[good]], allowed[among] = cost[good], TARGET / 2 * np.maximum(cost - error, cost / 100)
        among = among[~good & (start.noise + start.shift < allowed[among])]
    return costs


def _cut_short(solver: Solver, lower: float, upper: float) -> tuple[float, float, float]:
    """Where quadrature may stop, with the cost beyond that and its error. Beyond is one large claim on the bulk."""
    start, mean = solver.read(lower), solver.mean
    if not (start.density > 0 and start.sf > 0 and math.isfinite(mean)):
        return upper, 0.0, 0.0
    length = start.sf / start.density
    best = upper, 0.0, math.inf
    for end in (lower + lengths * length for lengths in (16, 32, 64, 128, 256)):
        if end >= upper:
            return upper, 0.0, 0.0
        last = solver.read(end, lambda *_: 0.0, last_level=2, quietly=True)
        large = LargeClaim(solver.layout.root, mean, min(solver.layout.sd, (end - mean) / 6))
        sf, rest = float(large.sf(end)), float(large.excess(end, upper - end))
        miss = abs(last.sf - sf) + last.error + last.noise
        error = miss * length + (rest * min(miss / sf, 1.0) if sf else 0.0)
        # This would miss a second hump further out, which the difference of areas still sees.
        by_difference, doubt = _by_difference(solver, end, upper, math.inf)
        if abs(by_difference - rest) <= 4 * doubt + error < math.inf and error < best[2]:
            best = end, rest, error
        # Going further would add more rounding than it takes away doubt.
        if best[2] <= TARGET / 2 * start.sf * length + last.noise * (end - lower) / 4:
            break
    return best if best[2] < math.inf else (upper, 0.0, 0.0)


def _floor(solver: Solver, k: float, lower: float, upper: float) -> float:
    """For a layer beyond SMALLEST_TAIL, the size to which its error is held."""
    reading = solver.read(lower, lambda reading, _: max(reading.sf, SMALLEST_TAIL / 10) / 100)
    if reading.sf >= SMALLEST_TAIL:
        return 0.0
    length = solver.layout.width_of(solver.window_of(lower)) / 4
    if reading.sf > SMALLEST_TAIL / 10 and reading.density > 0:
        # Just beyond it, go by the tail's own length, so that the digits fade instead of dropping.
        length = min(length, reading.sf / reading.density)
    return SMALLEST_TAIL * min(upper - lower, length) ** k


def _by_difference(solver: Solver, lower: float, upper: float, allowed: float) -> tuple[float, float]:
    start = solver.area(lower, allowed)
    if upper == math.inf:
        return solver.mean - solver.origin - start.value, start.doubt
    end = solver.area(upper, allowed)
    return end.value - start.value, start.doubt + end.doubt


def layer_moment(solver: Solver, k: float, lower: float, upper: float) -> Estimate:
    """The moment of order k of the loss in a layer, where it is finite."""
    far = quantile(solver, 1 - _FAR_TAIL, _FAR_TAIL).value
    if lower >= far:
        far = lower + (lower - solver.origin)
    value, error = sum_over_atoms(solver, k, lower, min(upper, far))
    if not error <= TARGET * value and k >= 2:
        value, error = integral_by_parts(solver, k, lower, min(upper, far))
    if not error <= TARGET * value:
        value, error = min(
            (value, error), integral_of_sf(solver, k, lower, min(upper, far)), key=lambda found: found[1]
        )
    if upper > far:
        tail, tail_error = _far_tail(solver, k, lower, far, upper)
        value, error = value + tail, error + tail_error
    size = max(value, _floor(solver, k, lower, upper))
    return Estimate(max(value, 0.0), error / size if size > 0 else math.inf)


def _far_tail(solver: Solver, k: float, lower: float, far: float, upper: float) -> tuple[float, float]:
    """What lies beyond `far`. A heavy tail there is one large claim on top of the bulk; a light one just goes on."""
    reading, layout, width = solver.read(far), solver.layout, far - lower
    one_large_claim = LargeClaim(layout.root, layout.bulk).sf
    ratio = reading.sf / max(float(one_large_claim(far)), 1e-300)
    if 0.8 < ratio < 1.25:
        end = min(upper - lower, max(1e280 ** (1 / max(k, 1)), 2 * width))
        knots = graded(width, end)
        tail = integrate(lambda y: k * y ** (k - 1) * one_large_claim(lower + y), width, end, knots)
        index = min(claim.model.tail_index for claim in layout.claims)
        if upper == math.inf:
            tail += end**k * float(one_large_claim(lower + end)) * k / (index - k)
        return tail, tail * abs(ratio - 1)
    if reading.sf <= reading.error + reading.noise:
        return 0.0, (reading.error + reading.noise) * width**k
    # The local power of the tail, over a stretch so that a lattice has one too.
    index = math.log(max(solver.read(far - width / 16).sf / reading.sf, 1.0)) / math.log(16 / 15)
    if index <= 1.5 * k:
        return 0.0, reading.sf * (upper - lower) ** k if upper < math.inf else math.inf
    tail = reading.sf * width**k * k / (index - k) * (1 - ((upper - lower) / width) ** (k - index))
    return tail, tail / 4
