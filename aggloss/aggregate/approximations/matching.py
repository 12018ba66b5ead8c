"""From a model to an approximation with the same first moments (Rahman 2002, chapter 4; Venter 1983)."""

import math
from collections.abc import Callable

from aggloss.aggregate.approximations.normal_power import NormalPower
from aggloss.aggregate.approximations.pearson import NEARLY_NORMAL, Pearson
from aggloss.aggregate.approximations.venter import fit_transformed_gamma
from aggloss.distributions import Distribution, Shifted
from aggloss.distributions.parameters import find_name
from aggloss.distributions.severities import Gamma, Lognormal, Normal
from aggloss.errors import NoAnswerError, unknown

_MOMENTS = ("mean", "variance", "skewness", "kurtosis")
# A smaller mass at zero changes no promised digit, and would only clutter the model text.
_NEGLIGIBLE_MASS = 1e-13


def _normal(model: Distribution) -> Distribution:
    return Normal(model.mean, model.sd)


def _normal_power(model: Distribution) -> Distribution:
    return NormalPower(model.mean, model.sd, model.skewness)


def _translated_gamma(model: Distribution) -> Distribution:
    skewness = model.skewness
    if abs(skewness) < NEARLY_NORMAL:
        return _normal(model)
    if skewness < 0:
        raise NoAnswerError(
            f"A translated gamma needs a positive skewness, but the model's is {skewness:.6g}. Use pearson."
        )
    return Shifted(Gamma(4 / skewness**2, model.sd * skewness / 2), model.mean - 2 * model.sd / skewness)


def _lognormal(model: Distribution) -> Distribution:
    variance = math.log1p(_cv(model, "lognormal") ** 2)
    return Lognormal(math.log(model.mean) - variance / 2, math.sqrt(variance))


def _transformed_gamma(model: Distribution) -> Distribution:
    p_zero = model.pmf(0.0) if model.support[0] == 0 else 0.0
    cv = _cv(model, "transformed gamma")
    return fit_transformed_gamma(model.mean, cv, model.skewness, p_zero if p_zero > _NEGLIGIBLE_MASS else 0.0)


def _pearson(model: Distribution) -> Distribution:
    if model.kurtosis < (model.skewness**2 + 1) * (1 + 1e-12):
        raise NoAnswerError("No Pearson distribution has the moments of a model that takes only two values.")
    return Pearson(model.mean, model.sd, model.skewness, model.kurtosis)


def _cv(model: Distribution, family: str) -> float:
    if model.mean <= 0:
        raise NoAnswerError(f"A {family} needs a mean above 0, but the model's is {model.mean:.6g}. Use pearson.")
    return model.cv


# Each method, and the number of moments that it needs.
_METHODS: dict[str, tuple[Callable[[Distribution], Distribution], int]] = {
    "normal": (_normal, 2),
    "normal_power": (_normal_power, 3),
    "translated_gamma": (_translated_gamma, 3),
    "lognormal": (_lognormal, 2),
    "transformed_gamma": (_transformed_gamma, 3),
    "pearson": (_pearson, 4),
}
APPROXIMATIONS = tuple(_METHODS)


def approximate(model: Distribution, method: str) -> Distribution:
    """The distribution that `method`, one of `APPROXIMATIONS`, fits to the moments of `model`."""
    name = find_name(method, _METHODS)
    if name is None:
        raise unknown("approximation", method, _METHODS)
    match, moments = _METHODS[name]
    for moment, cumulant in zip(_MOMENTS[:moments], model.cumulants, strict=False):
        if not math.isfinite(cumulant):
            raise NoAnswerError(
                f"The {name} approximation needs the model's {moment}, which is infinite. Put a limit on the claims."
            )
    if model.variance == 0:
        raise NoAnswerError(f"There is no {name} approximation, because the model's variance is 0.")
    return match(model)
