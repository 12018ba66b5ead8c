"""Quantiles of a total: Newton's method on the log of the tail, kept inside a bracket, landing exactly on atoms."""

import math
from functools import partial

from aggloss.aggregate.inversion.series import Series
from aggloss.aggregate.inversion.solver import REFUSED, TARGET, Estimate, Solver
from aggloss.aggregate.inversion.windows import Reading
from aggloss.distributions.atoms import FUZZ
from aggloss.distributions.numerical import REACHED

# Enough to cross the range of the floats, and then to halve a bracket to its last digit.
_MAX_STEPS = 300
# A TVaR errs by the square of this miss in its quantile.
_NEAR = 1e-4
# Newton's method ends with a step, and a miss of the tail, that are this small.
_LAST_STEP, _LAST_MISS = 1e-7, 1e-5
# Among listed claims the first search allows so many times the error, as the steps may be steep enough for that.
_STEEP = 10
# A reading's true error can be twice its estimate, and one on the wrong side would mislead the whole search.
_MARGIN = 4
# Other searches close in to this relative width.
_NARROW = TARGET / 10
# The relative distances at which the cdf is read on either side of a quantile, to bound that quantile's error.
_PROBES = 1e-8, TARGET, 2 * TARGET, 3e-6, 1e-5, 3e-5, 1e-4, 1e-3


def quantile(solver: Solver, p: float, q: float) -> Estimate:
    """The smallest x with P(S <= x) >= p, where q is 1 - p."""
    if p <= solver.at_origin * (1 + REACHED):
        return Estimate(solver.origin, 0.0)
    solver = solver.for_tail(q)
    start, smooth = first_guess(solver, q)
    if smooth and (found := _one_step(smooth.read(start), start, solver.origin, p, q)).error <= TARGET:
        return found
    allowed, is_countable = TARGET * min(p, q), solver.windows.is_countable
    width, rougher = (TARGET, _STEEP) if is_countable else (_NARROW, 1)
    found = _Search(solver, p, q, allowed, width).run(start, rougher)
    if (found.error > 2 * TARGET) if is_countable else (TARGET < found.error < math.inf):
        # The cdf is flat here, so the amount needs more digits of it.
        allowed *= min(rougher * TARGET / min(found.error, 1.0), 1.0)
        return min(found, _Search(solver, p, q, allowed).run(start), key=lambda estimate: estimate.error)
    return found


def near_quantile(solver: Solver, p: float, q: float) -> float | None:
    """An amount within about _NEAR of the quantile and of its tail, if there is a short way to one."""
    if p <= solver.at_origin * (1 + REACHED):
        return None
    solver = solver.for_tail(q)
    start, smooth = first_guess(solver, q)
    if smooth and (found := _one_step(smooth.read(start), start, solver.origin, p, q)).error <= _NEAR:
        return found.value
    found = _Search(solver, p, q, _NEAR * min(p, q), _NEAR).run(start)
    return found.value if found.error <= 10 * _NEAR else None


def _one_step(reading: Reading, x: float, origin: float, p: float, q: float) -> Estimate:
    """On a smooth total the guess is mostly so close that one step of Newton's, which squares the miss, is enough."""
    sf, density, _, error, noise, _ = reading
    scale = min(p, q, density * abs(x), density * (x - origin))
    if not abs(sf - q) + error + noise < _NEAR * scale:
        return Estimate(x, math.inf)
    return Estimate(x + (sf - q) / density, (error + noise + (sf - q) ** 2 / scale) / (density * abs(x)))


def first_guess(solver: Solver, q: float) -> tuple[float, Series | None]:
    layout = solver.layout
    x = layout.upper_tail if q < 0.05 else layout.bulk
    if not solver.origin < x or (layout.is_offset and x > solver.origin + layout.width):
        x = solver.origin + layout.width / 2
    return solver.guess(x, q)


class _Search:
    """Readings may err by `allowed`. Among light atoms it stops when its bracket has this relative `width`."""

    def __init__(self, solver: Solver, p: float, q: float, allowed: float, width: float = _NARROW) -> None:
        self._solver, self._p, self._q, self._allowed, self._width = solver, p, q, allowed, width
        self._low, self._high = solver.origin, math.inf
        # How far the survival function is from q at each end.
        self._misses = [1.0, 1.0]
        self._tail, self._stride, self._last = p if p < q else q, 4.0, (math.inf, 0.0)

    def run(self, x: float, rougher: float = 1.0) -> Estimate:
        """Until it bounds the answer's error, its readings may be so many times `rougher`."""
        solver, q, is_countable = self._solver, self._q, self._solver.windows.is_countable
        enough = partial(self._enough, rougher * self._allowed)
        miss_before = math.inf
        for steps in range(_MAX_STEPS):
            x = self._on_lattice(x)
            reading = solver.read(x, enough)
            # An atom's cumulative probability is often p itself, up to rounding.
            slack = reading.noise + REACHED if solver.windows.is_discrete else 0.0
            if reading.sf <= q + slack < reading.sf + reading.atom:
                return self._on_atom(x, reading)
            miss = abs(reading.sf - q)
            if reading.sf <= q + slack:
                self._high, self._misses[1] = x, miss
            else:
                self._low, self._misses[0] = x, miss
            following = self._newton(x, self._steepened(x, reading) if is_countable else reading)
            if self._is_closed():
                return self._estimate(self._high, reading)
            gap = (self._high - self._low) / abs(x or 1.0) if is_countable else math.inf
            if gap < self._width and sum(self._misses) < _NEAR * self._tail:
                return self._estimate(self._on_lattice(self._bisection(by_secant=True)), reading, gap)
            is_near = not solver.step and miss < _LAST_MISS * self._tail + reading.noise
            if is_near and following is not None and miss < _LAST_STEP * (x - solver.origin) * reading.density:
                found = self._estimate(following, reading)
                # Between two atoms the cdf may be p all the way, and the quantile is then the first of them.
                if found.error <= REFUSED or not solver.windows.is_discrete:
                    return found
                following = None
            is_stuck = miss > miss_before / 2 and self._high < math.inf and self._low > solver.origin
            if following is None or not self._low < following < self._high or is_stuck:
                following, miss = self._bisection(by_secant=steps % 3 > 0), math.inf
            if following - solver.origin > 1e294:
                return Estimate(math.inf, 0.0)
            if following - solver.origin < 1e-279:
                return Estimate(solver.origin, 0.0)
            x, miss_before = following, miss
        return Estimate(x, math.inf)

    def _enough(self, allowed: float, reading: Reading, _: object) -> float:
        """A reading need only show if it is below, on or above the answer. A rough one must do so with a margin."""
        away = abs(max(reading.sf - self._q, self._q - reading.sf - reading.atom))
        is_clear = reading.error + reading.noise < min(away, _STEEP * self._allowed)
        return max(allowed, away if is_clear else away / _MARGIN)

    def _steepened(self, x: float, reading: Reading) -> Reading:
        """The density leaves out the outcomes that are counted, and a short chord from the last reading does not."""
        (last, sf), self._last = self._last, (x, reading.sf)
        chord = (sf - reading.sf) / (x - last) if 0 < abs(x - last) < abs(x) / 100 else 0.0
        return reading._replace(density=chord) if chord > reading.density else reading

    def _newton(self, x: float, reading: Reading) -> float | None:
        """Tails are close to straight lines on log scales, and the distance from the origin stays positive."""
        distance, base = x - self._solver.origin, self._solver.at_origin
        if self._q < self._p - base:
            tail, wanted, sign = reading.sf, self._q, 1
        else:
            tail, wanted, sign = 1 - reading.sf - base, self._p - base, -1
        if not (tail > 4 * (reading.error + reading.noise) and 0 < reading.density < math.inf):
            return None
        change = sign * math.log(tail / wanted) * tail / (reading.density * distance)
        if abs(change) > math.log(self._stride):
            change = math.copysign(math.log(self._lengthen()), change)
        return self._solver.origin + distance * math.exp(change)

    def _lengthen(self) -> float:
        stride, self._stride = self._stride, min(self._stride**2, 1e12)
        return stride

    def _bisection(self, by_secant: bool) -> float:
        origin = self._solver.origin
        low, high = self._low - origin, self._high - origin
        if high == math.inf:
            return origin + low * self._lengthen()
        if by_secant and self._solver.windows.is_discrete and high < 1.1 * low:
            # Many small steps make a slope. Aiming a little past the nearer end closes the bracket from both sides.
            share = self._misses[0] / (sum(self._misses) or 1.0)
            return self._low + (high - low) * (0.02 + 0.96 * share)
        atoms = self._solver.atoms(self._high)
        first, last = atoms.x.searchsorted(self._low, "right"), atoms.x.searchsorted(self._high, "left")
        if first < last and (self._solver.windows.is_discrete or atoms.p[first:last].max() > self._allowed / 100):
            return float(atoms.x[(first + last) // 2])
        if self._solver.layout.is_offset or high < 4 * low:
            return origin + (low + high) / 2
        return origin + (math.sqrt(low) * math.sqrt(high) if low else high / self._lengthen())

    def _on_lattice(self, x: float) -> float:
        step = self._solver.step
        if not step:
            return x
        first = math.floor(self._low / step + 1e-6) + 1
        last = round(self._high / step) - 1 if self._high < math.inf else math.inf
        return max(min(round(x / step), last), first) * step

    def _is_closed(self) -> bool:
        gap = self._high - self._low
        return gap < math.inf and gap <= max(
            1.5 * (self._solver.step or 0.0), (FUZZ if self._solver.windows.is_discrete else 1e-13) * abs(self._high)
        )

    def _on_atom(self, x: float, reading: Reading) -> Estimate:
        margin = min(self._q - reading.sf, reading.sf + reading.atom - self._q)
        if margin >= reading.error + reading.noise or reading.error <= reading.noise < reading.atom / 1e3:
            return Estimate(x, 0.0)
        return self._estimate(x, reading)

    def _estimate(self, x: float, reading: Reading, gap: float = 0.0) -> Estimate:
        """The error of the probability, turned into one of the amount by the density, and the bracket's `gap`."""
        layout = self._solver.layout
        size = max(abs(x), layout.width / 1000) if layout.lowest_claim < 0 else x
        doubt = reading.error + reading.noise
        if reading.density > 0 and doubt / reading.density <= max(TARGET, self._width) * size:
            return Estimate(x, gap + doubt / reading.density / size)
        # The density says little beside atoms or a pole, so see how far away the cdf is clearly on either side.
        enough = partial(self._enough, self._allowed)
        for error in (probe for probe in _PROBES if probe > self._width or self._width == _NARROW):
            below, above = (self._solver.read(x + shift * error * size, enough) for shift in (-1, 1))
            if below.sf - below.error - below.noise > self._q >= above.sf + above.error + above.noise:
                return Estimate(x, error)
        return Estimate(x, max(doubt / reading.density / size, 2e-4) if reading.density > 0 else math.inf)
