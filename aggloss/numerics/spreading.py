"""Fourier sums over uneven points, for many sets of weights at the cost of one FFT each.

Each point is spread over its neighbours on a finer even grid by the kernel exp(β sqrt(1 - z²)), whose own transform is
then divided out (Barnett, Magland and af Klinteberg, "A parallel nonuniform fast Fourier transform library based on an
'exponential of semicircle' kernel", 2019).
"""

import numpy as np
from numpy.polynomial.polynomial import polyvander
from scipy import fft

from aggloss.numerics import cache
from aggloss.numerics.arrays import Array, ComplexArray
from aggloss.numerics.interpolants import chebyshev_rule

# This width gives about 15 digits, with four points of the grid to the shortest wave.
_WIDTH, _FINER = 16, 4
_BETA = 2.3 * _WIDTH
# On each cell the kernel is as good as a polynomial through so many points, which is quicker.
_RULE = chebyshev_rule(14)
_Z = 2 * (np.arange(1, _WIDTH + 1)[:, None] - (_RULE.across + 1) / 2) / _WIDTH - 1
_POWERS = (np.exp(_BETA * (np.sqrt(np.maximum(1 - _Z**2, 0.0)) - 1)) @ _RULE.to_series @ _RULE.to_powers).T


def _kernel(offsets: Array) -> Array:
    return polyvander(2 * offsets - 1, len(_POWERS) - 1) @ _POWERS


class Spreading:
    """The sums of weight × value × exp(-2πi k t) for k below `size`, over points t from 0 to about a half."""

    def __init__(self, t: Array, weights: Array, size: int) -> None:
        from scipy.sparse import csc_array

        self._size, position = size, t * (_FINER * size)
        first = np.floor(position)
        rows = first.astype(np.int32)[:, None] + np.arange(_WIDTH, dtype=np.int32)
        entries = (_kernel(position - first) * weights[:, None]).ravel(), rows.ravel(), _WIDTH * np.arange(t.size + 1)
        self._matrix = csc_array(entries, shape=(int(rows.max(initial=0)) + 1, t.size))

    def __call__(self, values: Array) -> ComplexArray:
        """From a row for each point, to a row for each k."""
        size = self._size
        of_kernel = cache.remember(
            ("spreading", size), lambda: 1 / fft.rfft(_kernel(np.zeros(1))[0], _FINER * size)[:size]
        )
        return fft.rfft(self._matrix @ values, _FINER * size, axis=0)[:size] * of_kernel[:, None]
