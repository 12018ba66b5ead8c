"""A body and a tail, joined at a threshold t, by maximum likelihood (Reynkens, Verbelen, Beirlant and Antonio 2017).

Above the smallest deductible, S(x) = w + (1 - w) B(x) up to t and w T(x) beyond, where B and T are the survival
functions of the body and the tail, each within its own range. The likelihood falls into two factors: the claims above t
settle T, and all the claims, censored at t, settle B and w.

With no threshold given, it is the one above which the fitted tail is nearest to the claims, by the Kolmogorov-Smirnov
distance (Clauset, Shalizi and Newman, "Power-law distributions in empirical data", 2009, section 3.3).
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from aggloss.distributions import Discrete, Distribution, Shifted, Splice
from aggloss.distributions.parameters import find_name, name_key
from aggloss.distributions.recipe import Setting
from aggloss.errors import AgglossError, InputError, NoAnswerError, unknown
from aggloss.fitting.data import Claims
from aggloss.fitting.estimator import DIGITS, Estimator, Outcome
from aggloss.fitting.goodness import product_limit
from aggloss.fitting.heaping import known_amounts, rounding_unit
from aggloss.fitting.likelihood import Likelihood, log_band
from aggloss.fitting.recipes import recipes_of, severity_named
from aggloss.fitting.result import Fit, refusal
from aggloss.fitting.severity import Fitter, confirmed
from aggloss.numerics.arrays import Array

TAILS = ("single_pareto", "gpd")
EMPIRICAL = "empirical"
# So many thresholds are tried. They leave the tail at least so many claims, and at most this share of them.
THRESHOLDS, FEWEST_IN_TAIL, MOST_IN_TAIL = 40, 10, 0.5


@dataclass(frozen=True)
class SpliceFit:
    """`fit` is of the listed claims, and `tail` of those above the threshold. An empirical body has a loglik of NaN."""

    fit: Fit
    threshold: float
    tail_weight: float
    tail: Fit


def fit_splice(claims: Claims, body: str, tail: str, threshold: float | None = None) -> SpliceFit:
    """`body` is a severity family or `empirical`, and `tail` is `single_pareto` or `gpd`."""
    claims.require_within("a splice", 0.0, math.inf)
    if claims.banded.any():
        raise InputError("A splice needs the claims themselves, not bands.")
    family = find_name(tail, TAILS)
    if family is None:
        raise InputError(f"The tail must be single_pareto or gpd. {unknown('tail', tail, TAILS)}")
    least, notes, is_chosen = float(claims.deductibles.min()), [], threshold is None
    if threshold is None:
        threshold = choose_threshold(claims, family)
        notes.append(
            "The threshold was chosen by the rule of Clauset, Shalizi and Newman (2009): the tail fitted above it is "
            "the nearest to the claims, by the Kolmogorov-Smirnov distance. Try others, to see what it is worth."
        )
    if not least < threshold < claims.amounts.max():
        span = f"above {least:,.15g} and below the largest claim, {claims.amounts.max():,.15g}"
        raise InputError(f"The threshold must be {span}, but is {threshold:,.15g}.")
    lower = _up_to(claims, threshold)
    try:
        upper = fit_tail(claims, family, threshold)
        is_empirical = name_key(body) == EMPIRICAL
        below, weight, outcome = _empirical(lower) if is_empirical else _fit_body(lower, body, threshold)
    except NoAnswerError as error:
        raise NoAnswerError(f"At a threshold of {threshold:,.15g}: {error} Or try another threshold.") from None

    # An empirical body keeps every digit, so that its quantiles fall on the claims as the listing's own do.
    weights = [share if is_empirical else float(f"{share:.{DIGITS + 2}g}") for share in (1 - weight, weight)]
    model = Splice((below, upper.model), np.array([least, threshold, math.inf]), np.array(weights))
    setting = _named("body", outcome.setting) | {f"tail_{name}": upper.parameters[name] for name in upper.estimated}
    errors = _named("body", outcome.errors or {}) | _named("tail", upper.standard_errors)
    estimated = (*setting, "tail_weight")
    notes.append(
        f"The model is that of the listed claims, above {least:,.15g}. It is not ground-up, as SEV_FIT's is."
        if least
        else "The model is that of the listed claims. With no deductible, that is ground-up."
    )
    if (known := claims.weights[(claims.amounts > threshold) & ~claims.censored].sum()) < FEWEST_IN_TAIL:
        notes.append(f"The tail rests on only {known:,.15g} claims of known size.")
    if model.support[1] < math.inf:
        notes.append(f"The tail ends at {model.support[1]:,.7g}, so the model gives a higher layer no loss.")
    fitter = Fitter(claims)
    whole = Outcome(setting, outcome.loglik + upper.loglik - fitter.offset, errors)
    fit = fitter.described("splice", model, whole, estimated + ("threshold",) * is_chosen, notes)
    return SpliceFit(replace(fit, is_ground_up=not least), threshold, weight, upper)


def fit_tail(claims: Claims, family: str, threshold: float) -> Fit:
    """Of the claims above the threshold. Its model starts there."""
    fitter = Fitter(tail_claims(claims, threshold))
    recipe = fitter.recipes[family]
    if fitter.claims.censored.all() or fitter.likelihood.distinct <= recipe.is_threshold_stable:
        raise NoAnswerError(f"there are too few claims of known size in the tail for {family}.")
    if not recipe.is_threshold_stable:
        return fitter.fit(recipe, recipe.preset(replace(fitter.likelihood.summary, threshold=threshold)))
    excesses = Fitter(fitter.claims.less(threshold))
    outcome = excesses.maximum(recipe, {})
    if not outcome.is_maximum:
        raise refusal(recipe, outcome, {}, can_hold=False)
    fit = excesses.described(family, recipe.build(outcome.setting), outcome, tuple(outcome.setting))
    return replace(fit, model=Shifted(fit.model, threshold))


def tail_claims(claims: Claims, threshold: float) -> Claims:
    above = claims.among((claims.amounts > threshold) | (claims.deductibles >= threshold))
    return Claims(above.amounts, np.maximum(above.deductibles, threshold), None, above.weights, above.tops, above.rows)


def tails(claims: Claims, family: str, most: float) -> Iterator[tuple[float, Fit]]:
    """Fits above rising thresholds, which leave from the share `most` of the known claims down to the fewest."""
    x, weights = known_amounts(claims)
    above = weights.sum() - np.cumsum(weights)
    allowed = np.flatnonzero(
        (above <= most * weights.sum()) & (above >= FEWEST_IN_TAIL) & (x > claims.deductibles.min())
    )
    if allowed.size > THRESHOLDS:
        wanted = np.geomspace(above[allowed[0]], above[allowed[-1]], THRESHOLDS)
        allowed = np.unique(np.minimum((-above).searchsorted(-wanted), allowed[-1]))
    # A rounded claim stands for amounts up to half a unit above it.
    for threshold in (x[allowed] + rounding_unit(claims) / 2).tolist():
        with suppress(AgglossError):
            yield threshold, fit_tail(claims, family, threshold)


def choose_threshold(claims: Claims, family: str) -> float:
    distances = {threshold: fit.goodness["ks"] for threshold, fit in tails(claims, family, MOST_IN_TAIL)}
    if not distances:
        raise NoAnswerError(
            f"No threshold can be chosen: a {family} tail needs a fit to at least {FEWEST_IN_TAIL} claims in the "
            "larger half of the listing. Give a threshold."
        )
    return min(distances, key=distances.__getitem__)


def _named(part: str, values: Mapping[str, float]) -> Setting:
    return {f"{part}_{name}": value for name, value in values.items()}


def _up_to(claims: Claims, threshold: float) -> Claims:
    """The claims that could have been in the body, censored at the threshold."""
    below = claims.among(claims.deductibles < threshold)
    tops = np.where(below.amounts > threshold, math.inf, below.tops)
    if (tops == math.inf).all():
        raise InputError(f"No claim of known size is at or below the threshold, {threshold:,.15g}. Raise it.")
    if not (below.amounts[tops == math.inf] >= threshold).any():
        raise InputError(f"No claim with a deductible below {threshold:,.15g} is above it, so the tail has no weight.")
    return Claims(np.minimum(below.amounts, threshold), below.deductibles, None, below.weights, tops, below.rows)


def _empirical(claims: Claims) -> tuple[Distribution, float, Outcome]:
    x, after = product_limit(claims.amounts, claims.weights, claims.censored, claims.deductibles)
    if not after[-1]:
        raise NoAnswerError("the claims with the lower deductibles all end before the higher deductibles begin.")
    if claims.deductibles.min() == claims.deductibles.max() and claims.amounts[claims.censored].min() >= x[-1]:
        x, masses = known_amounts(claims)
        weight = 1 - masses.sum() / claims.size
    else:
        masses, weight = -np.diff(after, prepend=1.0), after[-1]
    body = (
        Discrete(x[masses > 0]) if (masses == 1).all() else Discrete(x[masses > 0], masses[masses > 0] / masses.sum())
    )
    return body, float(weight), Outcome({}, math.nan, {})


def _fit_body(claims: Claims, family: str, threshold: float) -> tuple[Distribution, float, Outcome]:
    recipes = recipes_of("severity")
    recipe = severity_named(family, recipes)
    if recipe.solve or recipe.support[1] < math.inf:
        raise InputError(f"{recipe.name} cannot be the body of a splice. Choose another family, or {EMPIRICAL}.")
    likelihood = _BodyLikelihood.of(claims, threshold=threshold)
    if likelihood.exact[0].size < len(recipe.parameters):
        raise NoAnswerError(f"there are too few different claims in the body for {recipe.name}.")
    outcome = confirmed(Estimator(likelihood.condensed(), recipes).outcome(recipe), recipe, likelihood)
    if not outcome.is_maximum:
        raise refusal(recipe, outcome, {}, can_hold=False)
    body = recipe.build(outcome.setting)
    with np.errstate(all="ignore"):
        weight = float(special.expit(likelihood.best_odds(likelihood.left(body)[0])))
    return body, weight, replace(outcome, setting=body.arguments, loglik=outcome.loglik + likelihood.offset)


@dataclass(frozen=True, eq=False)
class _BodyLikelihood(Likelihood):
    """Of claims censored at the threshold, with the best tail weight for each body.

    In the odds v = w / (1 - w), each censored claim adds log(v + B(x)) and each deductible takes away log(v + B(d)).
    """

    threshold: float

    @cached_property
    def _points(self) -> tuple[Array, Array]:
        """The smallest deductible first."""
        x, weights = self.beyond
        return np.append(self.summary.threshold, x), np.append(self.deductibles[1].sum() - self.size, weights)

    def left(self, body: Distribution) -> tuple[Array, float]:
        """log B at each point, and the logarithm of the body's probability in its range."""
        x = self._points[0]
        logs = np.where(x < self.threshold, log_band(body, x, np.full_like(x, self.threshold)), -math.inf)
        return logs - logs[0], logs[0]

    def best_odds(self, left: Array) -> float:
        """log v, by Newton's method. At the maximum, as many claims are in the tail as are expected there."""
        weights = self._points[1]
        gained, lost = np.maximum(weights, 0.0), np.maximum(-weights, 0.0)
        odds = math.log(gained.sum() / (self.size - gained.sum()))
        for _ in range(100):
            shares = special.expit(odds - left)
            slope, bend = weights @ shares, weights @ (shares * (1 - shares))
            step = np.clip(slope / -bend, -1, 1) if bend < 0 else math.log(gained @ shares / (lost @ shares))
            odds += step
            if not abs(step) > 1e-9:
                break
        return odds

    def of_model(self, model: Distribution) -> float:
        left, in_range = self.left(model)
        if not in_range > -500:  # The splice could not be computed.
            raise OverflowError
        densities = model.logpdf(self.exact[0]) + (self.summary.log_mean - in_range)
        return float(densities @ self.exact[1] + np.logaddexp(self.best_odds(left), left) @ self._points[1])
