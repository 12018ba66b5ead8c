"""A sequence and its generating function, by FFT on a circle inside the unit circle (Grübel and Hermesmeier 1999).

G(z) = Σ g(n) z^n is taken at z = exp(-s), s = (damping + 2πi k) / period. The inverse FFT gives g(n) plus
exp(-damping) g(n + period) + ..., so a tail of any weight wraps round harmlessly. The price is that rounding errors
grow by exp(damping n / period), which padding keeps small.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, special

from aggloss.numerics.arrays import Array, ComplexArray


@dataclass(frozen=True)
class Circle:
    """For `length` terms. The defaults wrap 1e-13 of the tail round, and magnify rounding by at most 1,800."""

    length: int
    padding: float = 4
    damping: float = 30.0

    @cached_property
    def period(self) -> int:
        return fft.next_fast_len(max(math.ceil(self.padding * self.length), 64), real=True)

    @property
    def size(self) -> int:
        """The number of points. The other half of the circle has their conjugates."""
        return self.period // 2 + 1

    def s(self, first: int = 0, stop: float = math.inf) -> ComplexArray:
        """At all the points, or a stretch of them."""
        s = np.full(int(min(stop, self.size)) - first, self.damping / self.period, dtype=complex)
        s.imag = 2 * math.pi / self.period * np.arange(first, first + s.size)
        return s

    @cached_property
    def gap(self) -> ComplexArray:
        """1 - z. Times the transform of P(X > n), it is 1 less that of P(X = n)."""
        # With z = u v, it is (1 - u) + u (1 - v), so two short runs of exponentials make them all.
        side = math.isqrt(self.size) + 1
        turns = 2j * math.pi / self.period * np.arange(side)
        coarse, fine = (-special.expm1(-s) for s in (self.damping / self.period + side * turns, turns))
        return (coarse[:, None] + (1 - coarse)[:, None] * fine).ravel()[: self.size]

    @cached_property
    def growth(self) -> Array:
        """What undoes the damping of each term, and so magnifies its rounding."""
        return np.exp(self.damping / self.period * np.arange(self.length))

    def forward(self, values: Array, indices: np.ndarray | None = None) -> ComplexArray:
        """Of sequences from n = 0 along the last axis, or of one whose terms stand at any whole `indices`."""
        if indices is None and values.shape[-1] == self.length:
            return fft.rfft(values / self.growth, self.period)
        n = np.arange(values.shape[-1]) if indices is None else indices
        damped = values * np.exp(-self.damping / self.period * n)
        return fft.rfft(damped if indices is None else np.bincount(indices % self.period, damped), self.period)

    def inverse(self, spectrum: ComplexArray) -> Array:
        """The terms from n = 0, along the last axis."""
        return fft.irfft(spectrum, self.period)[..., : self.length] * self.growth
