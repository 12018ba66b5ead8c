"""The formulas of every severity whose logarithm is a kernel, shifted and scaled."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from aggloss.distributions import numerical
from aggloss.distributions.base import Distribution
from aggloss.distributions.moments import Four
from aggloss.distributions.severities.kernels import UNDERFLOW, Kernel, LogBeta
from aggloss.numerics.arrays import Array, each

# A difference this small beside its terms has lost too many digits, and is integrated instead.
_CANCELLED = 1e-5


class Form(NamedTuple):
    """X = scale exp(offset + Y / power), with Y the kernel. A negative power gives the inverse family."""

    kernel: Kernel
    scale: float
    power: float
    offset: float = 0.0

    def standardised(self, x: Array) -> Array:
        # The quotient keeps more digits than a difference of logarithms, unless it overflows.
        log = np.log(x / self.scale) if 1e-8 < self.scale < 1e20 else np.log(x) - math.log(self.scale)
        return self.power * (log - self.offset)

    def times_scale(self, log: Array | float, k: float = 1.0) -> Array:
        """scale^k exp(k offset + log), even where a factor on its own would overflow."""
        log = k * self.offset + log
        log_scale = k * math.log(self.scale)
        modest = (np.abs(log) < 600) & (abs(log_scale) < 600)
        return np.where(modest, np.power(self.scale, k) * np.exp(log), np.exp(log + log_scale))


class PowerFamily(Distribution):
    """A severity that is given by its `_form`."""

    def _define(self) -> Form:
        raise NotImplementedError

    @cached_property
    def _form(self) -> Form:
        return self._define()

    @property
    def support(self) -> tuple[float, float]:
        """Only the logarithm of a beta variable has an end, which is at the scale."""
        kernel, scale, power, _ = self._form
        if not isinstance(kernel, LogBeta):
            return 0.0, math.inf
        return (0.0, scale) if power > 0 else (scale, math.inf)

    @cached_property
    def tail_index(self) -> float:
        return _whole_if_near(max(end * self._form.power for end in self._form.kernel.strip))

    @cached_property
    def head_index(self) -> float:
        return _whole_if_near(-min(end * self._form.power for end in self._form.kernel.strip))

    def _cdf(self, x: Array) -> Array:
        form = self._form
        return (form.kernel.cdf if form.power > 0 else form.kernel.sf)(form.standardised(x))

    def _sf(self, x: Array) -> Array:
        form = self._form
        return (form.kernel.sf if form.power > 0 else form.kernel.cdf)(form.standardised(x))

    def _logsf(self, x: Array) -> Array:
        form = self._form
        return (form.kernel.logsf if form.power > 0 else form.kernel.logcdf)(form.standardised(x))

    def _logpdf(self, x: Array) -> Array:
        form = self._form
        if np.count_nonzero(x) < x.size:
            # Near 0 the density is a power, which has a limit other than 0 or infinity only if it is flat.
            log = self._logpdf(np.where(x == 0, max(form.scale * 1e-280, 1e-305), x))
            return np.where((x == 0) & (self.head_index != 1), math.copysign(math.inf, 1 - self.head_index), log)
        return form.kernel.logpdf(form.standardised(x)) + math.log(abs(form.power)) - np.log(x)

    def _quantile(self, p: Array, q: Array) -> Array:
        form = self._form
        y = form.kernel.quantile(p, q) if form.power > 0 else form.kernel.quantile(q, p)
        x = form.times_scale(y / form.power)
        if (missed := np.isnan(x)).any():
            x[missed] = numerical.quantile_between(self, p[missed], q[missed], *self.support)
        return x

    def _mode(self) -> float:
        form = self._form
        return float(form.times_scale(form.kernel.peak(1 / form.power) / form.power))

    def _moment(self, k: float) -> float:
        form = self._form
        return float(form.times_scale(form.kernel.log_mgf(k / form.power), k))

    def _excess(self, x: Array) -> Array:
        above = self.mean * self._share_of_moment(1.0, x, above=True)
        excess = above - x * self._sf(x)
        if (lost := (excess < _CANCELLED * above) & (above > UNDERFLOW * self.mean)).any():
            excess[lost] = each(lambda lower: self._layer_moment(1.0, lower, math.inf), x[lost])
        return excess

    def _limited_moment(self, k: float, limit: float) -> float:
        if limit > self.support[0] and k < self.tail_index:
            whole, share = self._moment(k), self._share_of_moment(k, np.array([limit]), above=False)[0]
            if whole < math.inf and share > UNDERFLOW:
                return float(whole * share + np.exp(k * math.log(limit) + self.logsf(limit)))
        return numerical.moment(self, k, limit)

    def _share_of_moment(self, k: float, x: Array, above: bool) -> Array:
        """The part of E[X^k] that comes from amounts above x, or else from those below."""
        form = self._form
        kernel, shift = form.kernel.tilted(k / form.power)
        return (kernel.sf if above == (form.power > 0) else kernel.cdf)(form.standardised(x) - shift)

    @property
    def plain_cv(self) -> float:
        """The CV, without the work of the higher moments."""
        form = self._form
        with np.errstate(all="ignore"):
            return (
                np.sqrt(np.expm1(form.kernel.log_mgf_difference(1 / form.power, 2))) if self.tail_index > 2 else np.inf
            )

    def _cumulants(self) -> Four:
        # Raw moments would cancel when the CV is small. The differences of their logarithms do not.
        form, mean = self._form, np.float64(self.mean)
        u, v, w = (
            np.expm1(form.kernel.log_mgf_difference(1 / form.power, order)) if order < self.tail_index else np.inf
            for order in (2, 3, 4)
        )
        cube = (1 + u) ** 3
        third = u * u * (3 + u) + cube * v
        fourth = u**3 * (16 + u * (15 + u * (6 + u))) + 4 * v * cube * u * (3 + u * (3 + u))
        fourth += cube * cube * (v * v * (6 + v * (4 + v)) + (1 + v) ** 4 * w)
        if u > 1:  # Here it is the differences that cancel.
            return super()._cumulants()
        second, third, fourth = (
            c * mean**k if np.isfinite(c) else math.inf for k, c in enumerate((u, third, fourth), 2)
        )
        return float(mean), second, third, fourth


def _whole_if_near(index: float) -> float:
    """A product of shapes that rounds to just above 2 must not turn an infinite variance into a number."""
    return float(round(index)) if index < 1e6 and math.isclose(index, round(index), rel_tol=1e-15) else index
