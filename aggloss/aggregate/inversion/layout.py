"""Which window answers for an amount. It depends on the model alone, so no answer depends on earlier questions.

Window j serves distances from the origin between a quarter of its width and its width, which is 4^j times that of
window 0. Towards the origin the windows shrink without end, which resolves a pole; away from it they grow, which
reaches a heavy tail. The origin is zero, unless the total lies far above zero or can be negative.
"""

import math
from functools import cached_property

import numpy as np

from aggloss.aggregate.inversion.grid import DAMPING, Grid, real_complement
from aggloss.distributions.composition import Claim, Node, RandomSum, log_from
from aggloss.distributions.moments import Four
from aggloss.errors import NoAnswerError
from aggloss.numerics.arrays import Array, ComplexArray

# The total is below an origin other than zero with a probability under exp(-_SURE).
_SURE = 38.0
# With fewer claims than this, the total is not far enough above zero for an origin to be worth seeking.
_MANY_CLAIMS = 300
# The damping is lowered no further, so what wraps round stays below exp(-LEAST_DAMPING).
LEAST_DAMPING = 20
# An octave ends at this share of a total's threshold, clear of the atom there.
BELOW_THRESHOLD = 0.99


class Layout:
    def __init__(self, root: Node) -> None:
        self.root = root
        self.claims = root.claims
        self._cumulants = cumulants = self._rough_cumulants() if any(c.is_dear for c in self.claims) else root.cumulants
        self.sd = math.sqrt(cumulants[1])
        self.origin, self.width = 0.0, 1.5 * self.upper_tail
        self.positive_claims = sum(times * claim.above_zero for claim, times in self.claims.items())
        self.lowest_claim = min(claim.start for claim in self.claims)
        is_narrow = 0 < self.sd < cumulants[0] / _MANY_CLAIMS
        if self.lowest_claim < 0 or self.positive_claims > _MANY_CLAIMS or is_narrow:
            origin, width = self._chernoff_bound()
            if self.lowest_claim < 0 or origin > width / 2:
                self.origin, self.width = origin, max(width, -5 * self.lowest_claim)
        if root.threshold and not self.origin:
            self.width = math.ldexp(BELOW_THRESHOLD * root.threshold, math.ceil(math.log2(self.width / root.threshold)))
        self._log_width = math.log2(self.width)
        self.is_offset = self.origin != 0 or self.lowest_claim < 0

    def _rough_cumulants(self) -> Four:
        """The variance as if the number of each claim were Poisson, and then what the counts add to that."""
        variance = sum(times * claim.rough_square for claim, times in self.claims.items())
        for node, times in self.root.walk():
            if isinstance(node, RandomSum) and node.count.variance > node.count.mean:
                variance += times * (node.count.variance - node.count.mean) * node.size.mean**2
        return self.root.mean, variance, math.inf, math.inf

    def octave_of(self, distance: float) -> int:
        """For a positive distance from the origin. Window j has the octaves 2j - 1 and 2j."""
        if self.is_offset and distance <= self.width:
            return 0
        return math.ceil(math.log2(distance) - self._log_width)

    def octaves_of(self, distances: Array) -> Array:
        return np.maximum(np.ceil(np.log2(distances) - self._log_width), 0 if self.is_offset else -math.inf)

    def window_of(self, distance: float) -> int:
        return -(-self.octave_of(distance) // 2)

    def width_of(self, window: int) -> float:
        return math.ldexp(self.width, 2 * window)

    def grid(self, window: int, size: int) -> Grid:
        """Damping amplifies rounding, so use less of it where the fourth moment shows that little can wrap round."""
        width, damping = self.width_of(window), DAMPING
        mean, variance, _, fourth = self._cumulants
        gap = self.origin + 4 * width - mean
        if self.is_offset and gap > 0 and variance > 0 and fourth < math.inf:
            beyond = (3 + fourth / variance / variance) * (math.sqrt(variance) / gap) ** 4
            damping = min(max(math.ceil(DAMPING + math.log(beyond + 1e-300)), LEAST_DAMPING), DAMPING)
        return Grid.covering(width, size, self.is_offset, damping)

    def start_of(self, claim: Claim) -> float:
        return claim.least if self.is_offset else claim.start

    @cached_property
    def bulk(self) -> float:
        """Roughly the middle of the total, as a place to start a search."""
        return sum(
            times * min(max(claim.model.mean, 0.0), claim.above_zero * claim.largest_of(times * claim.above_zero))
            for claim, times in self.claims.items()
        )

    @cached_property
    def upper_tail(self) -> float:
        return self.reach(1e-3)

    def reach(self, tail: float) -> float:
        """Roughly the amount exceeded with a small probability: by one large claim, or by many ordinary ones."""
        one_large = max(
            max(claim.largest_of(times * claim.above_zero / tail), claim.typical)
            for claim, times in self.claims.items()
        )
        many = math.sqrt(-2 * math.log(tail)) * min(self.sd, 2 * self.bulk)
        return min(self.bulk + max(one_large, many), 1e290) or 1.0

    def _chernoff_bound(self) -> tuple[float, float]:
        """The best origin from P(S <= a) <= exp(t a) E[exp(-t S)], and a width that holds the bulk above it."""
        # A count's generating function loses its digits once the transform of one of its claims is small.
        counted = [claim for node, _ in self.root.walk() if isinstance(node, RandomSum) for claim in node.claims]
        sizes = [max(claim.typical, -claim.start) for claim in counted]
        sizes = sizes if any(sizes) else [max(claim.typical - claim.least, 0) / 10 for claim in self.claims]
        whole = self.upper_tail + sum(-claim.start * max(times, 1) for claim, times in self.claims.items())
        slowest, fastest = (
            1e-3 / whole if self.lowest_claim < 0 else 10 / whole,
            3 / min(filter(None, sizes), default=whole),
        )
        t = slowest * 2.0 ** np.arange(math.ceil(max(math.log2(fastest / slowest), 1)))

        def of_claim(claim: Claim) -> ComplexArray:
            complement = real_complement(claim, claim.least, t).astype(complex)
            return np.where(complement.real < 1 - 1e-6, log_from(complement) - t * claim.least, math.nan)

        with np.errstate(all="ignore"):
            known = {claim: of_claim(claim) for claim in self.claims}
            sound = np.logical_and.accumulate(np.isfinite(sum(known.values())))
            log = self.root.log_transform(t + 0j, lambda claim: np.where(sound, known[claim], 0))
        # Past the radius of a count's generating function its formula goes on, but is no longer real.
        sound &= np.logical_and.accumulate((np.abs(log.imag) < 1e-9) & (np.abs(log.real) < 1e100))
        if not sound.any():
            if self.lowest_claim < 0:
                raise NoAnswerError("The total reaches too far below zero to be computed. Limit the negative claims.")
            return 0.0, math.inf
        origins = -(_SURE + log.real[sound]) / t[sound]
        best = int(np.argmax(origins))
        return float(origins[best]), 5 * _SURE / float(t[best])
