"""The kernel of the transformed gamma family."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from aggloss.distributions.severities.kernels.base import LARGE_SHAPE, NORMAL, PURE_POWER, UNDERFLOW, Kernel
from aggloss.distributions.severities.special import (
    exp_remainder,
    log_gamma_difference,
    log_gamma_ratio,
    log_of,
    log_rising,
    lower_tail_fraction,
    upper_tail_fraction,
)
from aggloss.numerics.arrays import Array, Values
from aggloss.numerics.logs import LOG_ROOT_2PI, stirling_error

# The first two coefficients of Temme's uniform expansion, as power series (DLMF 8.12).
_TEMME_0 = (-1 / 3, 1 / 12, -2 / 135, 1 / 864, 1 / 2835, -139 / 777600, 1 / 25515, -571 / 261273600)
_TEMME_1 = (-1 / 540, -1 / 288, 1 / 378, -77 / 77760)


@dataclass(frozen=True)
class LogGamma(Kernel):
    """log(G / a), for G a gamma variable of shape a. Dividing by the mean keeps the digits when a is large."""

    a: float

    @property
    def strip(self) -> tuple[float, float]:
        return -self.a, math.inf

    def cdf(self, y: Array) -> Array:
        if self.a == 1:
            return -np.expm1(-np.exp(y))
        if self.a >= LARGE_SHAPE:
            return temme(self.a, y, -1)
        cdf = special.gammainc(self.a, self.a * np.exp(y))
        if (tiny := y < PURE_POWER).any():
            cdf[tiny] = np.exp(self._log_power(y[tiny]))
        return cdf

    def sf(self, y: Array) -> Array:
        if self.a == 1:
            return np.exp(-np.exp(y))
        if self.a >= LARGE_SHAPE:
            return temme(self.a, y, 1)
        z = self.a * np.exp(y)
        if not 0.01 < self.a < 1:
            sf = special.gammaincc(self.a, z)
        else:  # Near z = 1 the upper ratio is many times slower than the lower, and is not small.
            near = z < 2
            sf = np.empty_like(z)
            sf[near], sf[~near] = 1 - special.gammainc(self.a, z[near]), special.gammaincc(self.a, z[~near])
        if (tiny := y < PURE_POWER).any():
            sf[tiny] = -np.expm1(self._log_power(y[tiny]))
        return sf

    def logpdf(self, y: Array) -> Array:
        y = np.minimum(y, 1e300)
        remainder = exp_remainder(y) if self.a >= LARGE_SHAPE else np.expm1(y) - y
        return 0.5 * math.log(self.a) - LOG_ROOT_2PI - stirling_error(self.a) - self.a * remainder

    def logcdf(self, y: Array) -> Array:
        log = np.log(self.cdf(y))
        if (far := log < math.log(UNDERFLOW)).any():
            log[far] = self.logpdf(y[far]) + np.log(lower_tail_fraction(self.a, 0.0, self.a * np.exp(y[far])))
        return log

    def logsf(self, y: Array) -> Array:
        if self.a == 1:
            return -np.exp(y)
        log = np.log(self.sf(y))
        if (far := log < math.log(UNDERFLOW)).any():
            log[far] = self.logpdf(y[far]) + np.log(upper_tail_fraction(self.a, self.a * np.exp(y[far])))
        return log

    def quantile(self, p: Array, q: Array) -> Array:
        if self.a == 1:
            return np.log(-log_of(q, p))
        if self.a >= LARGE_SHAPE:
            # Wilson and Hilferty's cube.
            return self._polished(
                3 * np.log1p(NORMAL.quantile(p, q) / (3 * math.sqrt(self.a)) - 1 / (9 * self.a)), p, q
            )
        low = p < q
        z = np.empty_like(p)
        z[low], z[~low] = special.gammaincinv(self.a, p[low]), special.gammainccinv(self.a, q[~low])
        y = np.log(z / self.a)
        if (tiny := y < PURE_POWER).any():
            y[tiny] = (log_of(p[tiny], q[tiny]) + log_rising(1, self.a)) / self.a - math.log(self.a)
        return y

    def peak(self, h: float) -> float:
        return math.log1p(-h / self.a) if h < self.a else -math.inf

    def log_mgf(self, h: float) -> float:
        return log_gamma_ratio(self.a, h)

    def log_mgf_difference(self, h: float, order: int) -> float:
        return log_gamma_difference(self.a, h, order)

    def tilted(self, h: float) -> tuple[Kernel, float]:
        return LogGamma(self.a + h), float(np.log1p(h / self.a))

    def _log_power(self, y: Array) -> Array:
        return self.a * (y + math.log(self.a)) - log_rising(1, self.a)


def temme(a: Values, y: Array, side: int) -> Array:
    """A tail of `LogGamma` at y, for large shapes a: the upper for side 1, and the lower for side -1."""
    y = np.clip(y, -1, 1)
    eta = np.copysign(np.sqrt(2 * exp_remainder(y)), y)
    z = eta * np.sqrt(a)
    correction = (polyval(eta, _TEMME_0) + polyval(eta, _TEMME_1) / a) / np.sqrt(a)
    return np.maximum(special.ndtr(-side * z) + side * np.exp(NORMAL.logpdf(z)) * correction, 0.0)
