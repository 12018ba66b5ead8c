"""The one interface. Counts, claim sizes, totals and approximations all answer the same questions."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from aggloss.distributions import numerical
from aggloss.distributions.atoms import NO_ATOMS, Atoms, sums_from
from aggloss.distributions.family import Family
from aggloss.distributions.moments import Four, raw_from_cumulants
from aggloss.distributions.parameters import number_text
from aggloss.distributions.pgf import log_pgf_by_series
from aggloss.errors import InputError, NoAnswerError
from aggloss.numerics.arrays import Array, ComplexArray, Values, each
from aggloss.numerics.quadrature import cell_integrals

# From this many, the costs above amounts are added up from the last of them.
_MANY_AMOUNTS = 20


@dataclass(frozen=True)
class Accuracy:
    """How a model's answers are computed, and their estimated relative error."""

    method: str
    grid: str
    error: float


@dataclass(frozen=True)
class Caveat:
    """Why a model's figures may differ from what the user meant, beyond the error of the arithmetic."""

    text: str  # Whole sentences for the user: what, how far, and the cure.
    error: float  # Relative.


class Distribution(Family):
    """An immutable distribution of an amount or a count.

    The public questions take a number or an array. A moment or cost that is infinite comes back as `math.inf`.

    A family supplies `support`, `_cdf`, `_sf`, and `_logpdf` or `atoms`; every other hook has a numerical default, to
    be replaced where there is a formula. A hook takes and returns one-dimensional arrays, and runs with floating-point
    warnings off. `_cdf` and `_sf` are asked only about lower <= x < upper.
    """

    # Probabilities

    def cdf(self, x: Values) -> Values:
        """P(X <= x)."""
        return self._on_support(self._cdf, x, below=0.0, above=1.0)

    def sf(self, x: Values) -> Values:
        """P(X > x), with its own digits far into the tail."""
        return self._on_support(self._sf, x, below=1.0, above=0.0)

    def pmf(self, x: Values) -> Values:
        """P(X = x)."""
        return self._on_support(self._pmf, x, below=0.0, above=0.0, closed=True)

    def pdf(self, x: Values) -> Values:
        """The density of the continuous part."""
        return self._on_support(self._pdf, x, below=0.0, above=0.0, closed=True)

    def logpmf(self, x: Values) -> Values:
        with np.errstate(divide="ignore"):
            return np.log(self.pmf(x))

    def logpdf(self, x: Values) -> Values:
        return self._on_support(self._logpdf, x, below=-math.inf, above=-math.inf, closed=True)

    def logsf(self, x: Values) -> Values:
        return self._on_support(self._logsf, x, below=0.0, above=-math.inf)

    def quantile(self, p: Values) -> Values:
        """The smallest x with P(X <= x) >= p: the value at risk."""
        return _ask(lambda p: self._invert(p, 1 - p), _probability(p))

    def isf(self, q: Values) -> Values:
        """The quantile at 1 - q, without the rounding of that subtraction."""
        return _ask(lambda q: self._invert(1 - q, q), _probability(q))

    # Costs

    def excess(self, attachment: Values, limit: Values = math.inf) -> Values:
        """The expected loss in the layer `limit` xs `attachment`."""
        attachment, limit = np.asarray(attachment, dtype=float), np.asarray(limit, dtype=float)
        if not (np.isfinite(attachment).all() and (limit >= 0).all()):
            raise InputError("The attachment must be a finite number, and the limit at least 0.")
        if attachment.shape != limit.shape:
            attachment, limit = np.broadcast_arrays(attachment, limit)
        return _ask(lambda lower: self._layer_cost(lower, lower + limit.ravel()), attachment)

    def excess_ratio(self, attachment: Values) -> Values:
        """The share of the mean that lies above `attachment`."""
        if not 0 < self.mean < math.inf:
            kind = "infinite. Put a limit on the model" if self.mean == math.inf else "not above 0"
            raise NoAnswerError(f"There is no excess ratio, because the mean is {kind}.")
        return self.excess(attachment) / self.mean

    def tvar(self, p: Values) -> Values:
        """The mean of the quantiles above p, also at atoms."""
        return _ask(self._tvar, _probability(p))

    # Moments

    def moment(self, k: float, limit: Values = math.inf) -> Values:
        """E[min(X, limit)^k], for any real k."""
        if not math.isfinite(k):
            raise InputError(f"The order of a moment must be a finite number, but is {k}.")
        return _ask(lambda limits: each(lambda u: self._any_moment(float(k), u), limits), limit)

    def layer_moment(self, k: float, attachment: float, limit: float = math.inf) -> float:
        """The moment of order k > 0 of the loss in the layer `limit` xs `attachment`."""
        if k == 1:
            return self.excess(attachment, limit)
        with np.errstate(all="ignore"):
            return float(self._layer_moment(k, attachment, attachment + limit))

    @cached_property
    def cumulants(self) -> Four:
        """The first four, exactly."""
        with np.errstate(all="ignore"):
            first, second, third, fourth = map(float, self._cumulants())
        return first, second, third, fourth

    @cached_property
    def mean(self) -> float:
        with np.errstate(all="ignore"):
            return float(self._mean())

    @property
    def variance(self) -> float:
        return self.cumulants[1]

    @property
    def sd(self) -> float:
        return math.sqrt(self.variance)

    @property
    def cv(self) -> float:
        if self.mean == 0:
            raise NoAnswerError("There is no coefficient of variation, because the mean is 0.")
        return self.sd / self.mean if self.sd < math.inf else math.inf

    @property
    def skewness(self) -> float:
        return self._standardised(3)

    @property
    def kurtosis(self) -> float:
        """The fourth central moment over the variance squared: 3 for a normal distribution."""
        return 3 + self._standardised(4)

    @property
    def mode(self) -> float:
        """The likeliest value of a discrete model; otherwise the highest point of the density."""
        with np.errstate(all="ignore"):
            return float(self._mode())

    def pgf(self, z: Values) -> Values:
        """E[z^N] of a count, for |z| <= 1."""
        z = np.asarray(z)
        with np.errstate(all="ignore"):
            value = np.exp(self.log_pgf(1 - z.astype(complex).ravel())).reshape(z.shape)
        return (value if np.iscomplexobj(z) else value.real)[()]

    def accuracy(self) -> Accuracy:
        """The method and its estimated error. A model built on others is as good as the worst of them."""
        formula, found = Accuracy("formula", "none", 0.0), [part.accuracy() for part in self.parts]
        return max([*found, formula], key=lambda accuracy: (accuracy.error, accuracy != formula))

    @property
    def caveat(self) -> Caveat | None:
        """Its own, such as being condensed or simulated. A check collects those of the parts too."""
        return None

    # Structure, which wrappers and totals build on

    @property
    def support(self) -> tuple[float, float]:
        """The least and greatest possible amounts."""
        return 0.0, math.inf

    @cached_property
    def parts(self) -> tuple["Distribution", ...]:
        """The models that this one is built on."""
        values = [v for value in self.arguments.values() for v in (value if isinstance(value, tuple) else [value])]
        return tuple(value for value in values if isinstance(value, Distribution))

    @property
    def tree(self) -> Any:
        """For a total or a mixture, the `Node` of `composition` that says what it is made of. Otherwise None."""
        return None

    @property
    def lines(self) -> tuple["Distribution", ...]:
        """For a sum or portfolio, the models that add up to it, each as it is within the whole."""
        return ()

    @property
    def gross(self) -> "Distribution | None":
        """For what is net of reinsurance, or ceded to it, the same before it."""
        return None

    @property
    def source(self) -> "tuple[Distribution, float, float] | None":
        """If, inside its support, this is a multiple of a model plus an amount: the model, the factor, the amount."""
        return None

    @property
    def unlimited(self) -> "Distribution | None":
        """If a policy limit caps it, the same model without that."""
        return None

    def with_span(self, span: float | None) -> "Distribution":
        """If it takes a span, the same on this one, or the true model for None. Otherwise itself."""
        return self

    @property
    def _form(self) -> Any:
        """For a severity whose logarithm is a kernel, shifted and scaled, the `Form` that says so. Otherwise None."""
        return None

    @property
    def table(self) -> Atoms | None:
        """All its amounts and their probabilities, if it is a finite table."""
        return None

    @property
    def is_discrete(self) -> bool:
        """Whether all the probability is in atoms."""
        return self.step is not None

    @property
    def step(self) -> float | None:
        """If every possible amount is a whole multiple of one step, that step."""
        return None

    @property
    def is_count(self) -> bool:
        return self.step is not None and self.step == round(self.step) and self.support[0] >= 0

    @property
    def tail_index(self) -> float:
        """Moments of this order and above are infinite. Unless a family knows it, it is measured from the tail."""
        return math.inf if self.support[1] < math.inf else self._measured_tail_index

    @cached_property
    def _measured_tail_index(self) -> float:
        return numerical.power_of_tail(self.logsf)

    @property
    def head_index(self) -> float:
        """Moments of minus this order and below are infinite, by the density near 0."""
        return math.inf

    @property
    def resolution(self) -> float:
        """The smallest tail probability that the model can tell from 0."""
        return max((part.resolution for part in self.parts), default=1e-280)

    @property
    def noise(self) -> float:
        """The relative jitter in the probabilities of a model that is computed, not a formula."""
        return max((part.noise for part in self.parts), default=0.0)

    @property
    def cost(self) -> float:
        """The work of one probability, in plain formulas."""
        return max(sum(part.cost for part in self.parts), 1.0)

    @property
    def on_average(self) -> "Distribution":
        """The same for use under an integral, where a total may be quick and right only over short stretches."""
        return self

    def far_amounts(self, tails: Array) -> Array | None:
        """Two estimates, a row each, of the amounts exceeded with probabilities from its resolution down. Or None."""
        return None

    def atoms(self, upto: float) -> Atoms:
        """The point masses at amounts up to `upto`."""
        return NO_ATOMS

    def knots(self, upto: float) -> Array:
        """Amounts at which the cdf is not smooth: at least those up to `upto`, in any order."""
        return np.concatenate([[end for end in self.support if math.isfinite(end)], self.atoms(upto).x])

    # What a count can declare about itself. With none of it, its totals are convolved.

    def log_pgf(self, complement: ComplexArray) -> ComplexArray:
        """log E[z^N] of a count, at z = 1 - complement. The complement keeps its digits where z is close to 1."""
        if not self.is_count:
            raise InputError(f"{self._label} is not a count: it must take only the values 0, 1, 2, ...")
        return log_pgf_by_series(self, complement)

    @property
    def coefficients(self) -> tuple[float, float] | None:
        """a and a + b, if P(N = n) = (a + b / n) P(N = n - 1) from n = 1. Adding a and b would round their sum."""
        return None

    @property
    def is_poisson(self) -> bool:
        return self.coefficients is not None and self.coefficients[0] == 0

    @property
    def other_claims(self) -> "Distribution | None":
        """The number of other claims beside a given one, whose pgf is P'(z) / P'(1), if that is the simpler count."""
        return None

    @property
    def multiple_of(self) -> "tuple[Distribution, float] | None":
        """If, from n = 1, its probabilities are a multiple of those of another count: that count, and the factor."""
        return None

    @property
    def untruncated(self) -> "tuple[Distribution, float] | None":
        """If it is another count, given that that lies within this one's support: that count, and the chance of it."""
        return None

    @property
    def branching(self) -> tuple[Any, float] | None:
        """If its probabilities are in proportion to (a + b n)^power times those of a `BranchingCount`: the two."""
        return None

    # The parameter that thinning multiplies, as in Loss Models table C.1.
    thins: ClassVar[str] = ""

    def thinned(self, v: float) -> "Distribution | None":
        """The count of claims that are kept, each with the chance v, if there is a formula for it.

        A family that starts at 1 gives that count without its zeros.
        """
        return replace(self, **{self.thins: v * getattr(self, self.thins)}) if self.thins else None

    # Hooks

    def _masses_and_tails(self, n: Array) -> tuple[Array, Array]:
        """P(X = n) and P(X > n) at consecutive n, in steps."""
        step = self.step or 1.0
        # The tails are summed from the masses, as many claims would magnify any disagreement between the two.
        masses, (before, after) = self.pmf(n * step), self.sf(np.array([n[0] - 1, n[-1]]) * step)
        tails = np.minimum(sums_from(np.append(masses[1:], after)), before)
        return masses, np.where(np.cumsum(masses) == 0, before, tails)

    def _cdf(self, x: Array) -> Array:
        raise NotImplementedError

    def _sf(self, x: Array) -> Array:
        raise NotImplementedError

    def _pmf(self, x: Array) -> Array:
        return self.atoms(float(x.max())).pmf(x)

    def _pdf(self, x: Array) -> Array:
        return np.zeros_like(x) if self.is_discrete else np.exp(self._logpdf(x))

    def _logpdf(self, x: Array) -> Array:
        """A family that is not discrete replaces this or `_pdf`."""
        return np.log(self._pdf(x))

    def _logsf(self, x: Array) -> Array:
        return np.log(self._sf(x))

    def _quantile(self, p: Array, q: Array) -> Array:
        """For 0 < p < 1. q is 1 - p, and the smaller of the two has the digits."""
        return numerical.quantile_between(self, p, q, *self.support)

    def _excess(self, x: Array) -> Array:
        """E[(X - x)+] for lower <= x < upper, where the mean is finite. A formula for `_area` serves too."""
        if type(self)._area is not Distribution._area:
            return self._area(x, np.full_like(x, self.support[1]))
        if x.size < _MANY_AMOUNTS or self.is_discrete:
            return each(lambda lower: self._layer_moment(1.0, lower, math.inf), x)
        edges, places = np.unique(x, return_inverse=True)
        model, top = self.on_average, float(edges[-1])
        areas = cell_integrals(model.sf, edges, model.knots(top), model.noise) if edges.size > 1 else np.empty(0)
        return sums_from(np.append(areas, self._layer_moment(1.0, top, math.inf)))[places]

    def _area(self, lower: Array, upper: Array) -> Array:
        """The integral of the survival function between finite amounts of the support."""
        area = np.full(lower.shape, math.nan)
        if self.tail_index > 1 and type(self)._excess is not Distribution._excess:
            whole = self._excess(lower)
            area = whole - self._on_support(self._excess, upper, below=0.0, above=0.0)
            area[area < 1e-3 * whole] = math.nan  # A thin layer would lose its digits to the subtraction.
        lost = np.isnan(area)
        area[lost] = each(lambda a, b: self._layer_moment(1.0, a, b), lower[lost], upper[lost])
        return area

    def _layer_moment(self, k: float, lower: float, upper: float) -> float:
        return numerical.layer_moment(self, k, lower, upper)

    def _moment(self, k: float) -> float:
        """E[X^k], where it is finite. A family replaces this or `_cumulants`, or both, if it can."""
        if k in (1, 2, 3, 4) and type(self)._cumulants is not Distribution._cumulants:
            return raw_from_cumulants(self.cumulants)[int(k) - 1]
        return self._limited_moment(k, math.inf)

    def _limited_moment(self, k: float, limit: float) -> float:
        return numerical.moment(self, k, limit)

    def _cumulants(self) -> Four:
        return numerical.cumulants(self)

    def _mean(self) -> float:
        return self.moment(1)

    def _mode(self) -> float:
        return numerical.mode(self)

    def _tvar(self, p: Array) -> Array:
        tvar = np.full(p.shape, self.mean)
        tvar[p == 1] = self.support[1]
        inner = (p > 0) & (p < 1) & (self.mean < math.inf)
        value_at_risk = self.quantile(p[inner])
        tvar[inner] = value_at_risk + self.excess(value_at_risk) / (1 - p[inner])
        return tvar

    # The edges of the support, dealt with once for every family

    def _on_support(
        self, hook: Callable[[Array], Array], x: Values, below: float, above: float, closed: bool = False
    ) -> Values:
        lower, upper = self.support
        # An end of the support answers for amounts a rounding error away, as every atom does.
        slack_below, slack_above = _slack(lower), _slack(upper) if closed else -_slack(upper)

        def answer(x: Array) -> Array:
            least, most = _ends(x)
            if lower <= least <= most < upper - abs(slack_above):
                return hook(x)
            started, ended = x >= lower - slack_below, (x > upper + slack_above) | (x == math.inf)
            if not closed:
                ended |= x >= upper
            values = np.where(ended, above, below)
            inside = started & ~ended & (x > -math.inf)
            if inside.any():
                values[inside] = hook(np.clip(x[inside], lower, upper))
            return values

        return _ask(answer, x)

    def _invert(self, p: Array, q: Array) -> Array:
        inner = (p > 0) & (q > 0)
        if inner.all() and p.size:
            return self._quantile(p, q)
        x = np.where(p > 0, self.support[1], self.support[0]).astype(float)
        if inner.any():
            x[inner] = self._quantile(p[inner], q[inner])
        return x

    def _layer_cost(self, lower: Array, upper: Array) -> Array:
        least, most = self.support
        cost = np.maximum(np.minimum(upper, least) - lower, 0.0)
        lower = np.maximum(lower, least)
        live = (lower < upper) & (lower < most)
        unlimited = live & (upper >= most)
        limited = live & ~unlimited
        if unlimited.any():
            cost[unlimited] += self._excess(lower[unlimited]) if self.tail_index > 1 else math.inf
        if limited.any():
            cost[limited] += self._area(lower[limited], upper[limited])
        return np.maximum(cost, 0.0)

    def _any_moment(self, k: float, limit: float) -> float:
        if k == 0:
            return 1.0
        if k < 0 and self.support[0] == 0 and (-k >= self.head_index or self.pmf(0.0) > 0):
            return math.inf
        if limit >= self.support[1]:
            return math.inf if k >= self.tail_index else self._moment(k)
        return self._limited_moment(k, limit)

    def _standardised(self, order: int) -> float:
        if self.cumulants[order - 1] == math.inf:
            return math.inf
        if self.variance == 0:
            raise NoAnswerError("There is no skewness or kurtosis, because the variance is 0.")
        return self.cumulants[order - 1] / self.variance / self.sd ** (order - 2)


def _slack(end: float) -> float:
    return 4e-16 * abs(end) if math.isfinite(end) else 0.0


def _ends(x: Array) -> tuple[float, float]:
    """The least and the greatest. Most questions are about one number, for which NumPy's way is slow."""
    return (x.item(), x.item()) if x.size == 1 else (x.min(initial=math.inf), x.max(initial=-math.inf))


def _has_nan(x: Array) -> bool:
    return math.isnan(x.item()) if x.size == 1 else bool(np.isnan(x).any())


def _probability(p: Values) -> Array:
    p = np.asarray(p, dtype=float)
    least, most = _ends(p)
    if not (least >= 0 and most <= 1):
        wrong = p[~((p >= 0) & (p <= 1))][0]
        hint = f" For {number_text(wrong)}%, write {wrong / 100:.10g}." if 1 < wrong <= 100 else ""
        raise InputError(f"A probability must be between 0 and 1, but is {number_text(wrong)}.{hint}")
    return p


def _ask(hook: Callable[[Array], Array], x: Values) -> Values:
    """Put a number or an array to a hook, and give back the same shape."""
    x = np.asarray(x, dtype=float)
    if _has_nan(x):
        raise InputError("An amount is not a number (NaN).")
    with np.errstate(all="ignore"):
        values = hook(x.ravel())
    if _has_nan(values):
        raise NoAnswerError("The answer is beyond the range of the arithmetic. Check the parameters and the amount.")
    return float(values[0]) if x.ndim == 0 else values.reshape(x.shape)
