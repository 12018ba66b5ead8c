"""The integral equation for gamma claims, solved exactly (Sundt and Jewell 1981, section 4).

For gamma claims of shape v, a kernel k(x / s) turns the density of n - 1 claims into that of n, times the mean of k
under a beta(v, (n - 1) v) distribution. Sums of the kernels 2F1(-d v - 1, 1; v; x / s) give any ratio
P(N = n) / P(N = n - 1) of the form a + Σ c / (n + d): the hypergeometric, displaced Poisson and Yule counts among them.
Successive substitution then gives the solution term by term, as a series of gamma densities. It holds for any count.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from aggloss.distributions import Distribution
from aggloss.distributions.severities import Gamma
from aggloss.distributions.severities.kernels.base import LARGE_SHAPE
from aggloss.distributions.severities.kernels.gamma import temme
from aggloss.errors import NoAnswerError
from aggloss.numerics import cache
from aggloss.numerics.arrays import Array
from aggloss.numerics.logs import log_poisson

# A gamma probability underflows once the square roots of the shape and of the amount are this far apart.
_REACH = 27.5
_MAX_TERMS, _HELD_TERMS = 2**22, 2**17


def is_same(model: Distribution, family: Callable[[float, float], Distribution]) -> bool:
    """Whether the model, under any name, is what `family` makes of its mean and its variance over the mean."""
    if model.support != (0, math.inf) or model.noise or model.is_discrete or not 0 < model.variance < math.inf:
        return False
    x = model.isf(np.array([0.99, 0.5, 1e-2, 1e-6, 1e-30]))
    return np.allclose(model.sf(x), family(model.mean, model.variance / model.mean).sf(x), rtol=1e-10, atol=0)


def as_gamma(model: Distribution) -> tuple[float, float] | None:
    """The shape and scale, if the model is a gamma distribution."""
    if not is_same(model, lambda mean, scale: Gamma(mean / scale, scale)):
        return None
    return model.mean**2 / model.variance, model.variance / model.mean


@dataclass(frozen=True)
class GammaSeries:
    count: Distribution
    shape: float
    scale: float
    noise = 1e-10

    def describe(self, x: float) -> tuple[str, str]:
        return "integral equation with a gamma kernel", f"a series of {self._terms(x / self.scale).size:,} terms"

    def answer(self, question: str, x: Array) -> tuple[Array, Array]:
        """The values of `cdf`, `sf`, `pdf` or `excess`, and their errors."""
        values = np.array([self._sum(question, y) for y in (x / self.scale).tolist()])
        return values, 1e-11 * (np.minimum(values, 1 - values) if question in ("cdf", "sf") else values)

    @cached_property
    def _counts(self) -> tuple[float, float]:
        tail = max(self.count.resolution, 1e-60)
        last = self.count.isf(tail) if self.count.tail_index == math.inf else math.inf
        return max(self.count.quantile(tail), 1.0), last

    def _terms(self, y: float) -> Array:
        """The counts whose total may be on either side of y. Fewer claims are surely below it, and more above."""
        first, last = (max(math.sqrt(y) + reach, 0.0) ** 2 / self.shape for reach in (-_REACH, _REACH))
        first, last = np.clip([np.floor(first), np.ceil(last)], self._counts[0], max(self._counts))
        if last - first > _MAX_TERMS:
            raise NoAnswerError(f"The integral method would need over {_MAX_TERMS:,} terms here. Use method=auto.")
        return first + np.arange(last - first + 1)

    def _masses(self, n: Array) -> Array:
        first, last = self._counts[0], max(self._counts)
        if last - first > _HELD_TERMS:
            return self.count.pmf(n)
        held = cache.remember((self.count.key, "gamma series"), lambda: self.count.pmf(np.arange(first, last + 1)))
        return held[int(n[0] - first) :][: n.size]

    def _sum(self, question: str, y: float) -> float:
        n = self._terms(y)
        masses, shapes = self._masses(n), n * self.shape
        if question == "cdf":
            return self.count.cdf(n[0] - 1) + masses @ _incomplete(shapes, y)[0]
        if question == "sf":
            return masses @ _incomplete(shapes, y)[1] + self.count.sf(n[-1])
        weighted = shapes * np.exp(log_poisson(shapes, y))  # y times the gamma density
        if question == "pdf":
            return float(masses @ weighted) / y / self.scale
        beyond = self.shape * self.count.excess(n[-1]) + max(shapes[-1] - y, 0.0) * self.count.sf(n[-1])
        return self.scale * (masses @ np.maximum(weighted + (shapes - y) * _incomplete(shapes, y)[1], 0.0) + beyond)


def _incomplete(a: Array, y: float) -> tuple[Array, Array]:
    """Both gamma ratios. Far below a large shape SciPy's series stops early, so Temme's expansion takes over there."""
    lower, upper = special.gammainc(a, y), special.gammaincc(a, y)
    if (far := (a >= LARGE_SHAPE) & (y < a - 4 * np.sqrt(a)) & (y > 0)).any():
        lower[far] = temme(a[far], np.log(y / a[far]), -1)
        upper[far] = 1 - lower[far]
    return lower, upper
