"""Each line's share of a risk measure of the total S. The shares add up to the whole.

    tvar               E[X | S is in its worst 1 - p of years], with an atom at the value at risk taken pro rata
    sd                 Cov(X, S) / sd(S)
    wang               E[X g'(P(S > s))], for g(u) = Φ(Φ⁻¹(u) + λ), with the chord of g across an atom
    conditional_mean   E[X | S = s]

Mildenhall and Major, Pricing Insurance Risk, 2022, call the first and third the natural allocation.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from aggloss.distributions import Distribution
from aggloss.distributions.parameters import Parameter, name_key, number_text
from aggloss.errors import InputError, NoAnswerError, quoted
from aggloss.notation.names import known_name
from aggloss.numerics import work
from aggloss.numerics.arrays import Array
from aggloss.portfolio.combined import Sums
from aggloss.portfolio.distorted import distorted_shares
from aggloss.portfolio.joint import Joint
from aggloss.portfolio.model import Portfolio
from aggloss.pricing import premiums
from aggloss.pricing.distortions import Wang


def _tvar(model: Distribution, joint: Joint, p: float) -> tuple[Sums, float]:
    if p == 0:
        return _means(model)
    # The whole has its own bound, as in the cell that asks for it, so that the two agree.
    with work.Budget(separate=True):
        x, whole = np.array([model.quantile(p)]), model.tvar(p)
    (sf, *parts), (sf_error, *errors) = (rows[:, 0] for rows in joint.sums(x, upper=True, by_line=True))
    jump = joint.jumps(x, by_line=True)[:, 0]
    # Off an atom, what is short of 1 - p is the error of the quantile, and those years are much like the ones beyond.
    at_risk = np.nan_to_num(jump[1:] / jump[0] if jump[0] > 0 else np.divide(parts, sf), posinf=0.0)
    more = (1 - p - sf) * at_risk
    doubt = sf_error * np.abs(at_risk) if jump[0] > 0 else np.abs(more) / 2
    return Sums((parts + more) / (1 - p), (errors + doubt) / (1 - p)), whole


def _means(model: Distribution) -> tuple[Sums, float]:
    means = np.array([line.mean for line in model.lines])
    return Sums(means, np.zeros_like(means)), model.mean


def _sd(model: Distribution, joint: Joint, _: float) -> tuple[Sums, float]:
    if model.sd == math.inf:
        raise NoAnswerError(
            "There is no allocation by sd, because the variance is infinite. Use tvar, or limit the lines."
        )
    shares = joint.comoments.covariances / (model.sd or math.inf)
    return Sums(shares, np.zeros_like(shares)), model.sd


def _wang(model: Distribution, joint: Joint, shift: float) -> tuple[Sums, float]:
    if shift == 0:
        return _means(model)
    if model.mean == math.inf:
        raise NoAnswerError("There is no allocation by wang, because the mean is infinite. Put a limit on the lines.")
    return distorted_shares(model, joint, Wang(shift))


def _conditional_mean(model: Distribution, joint: Joint, amount: float) -> tuple[Sums, float]:
    least, most = model.support
    found = joint.conditional_means(np.array([amount])) if least <= amount <= most else None
    if found is None or not np.isfinite(found).all():
        raise NoAnswerError(
            f"There is no conditional mean at {number_text(amount)}, because the total is never, or next to never, "
            "that amount."
        )
    return Sums(*(rows[:, 0] for rows in found)), amount


class Principle(NamedTuple):
    parameter: Parameter | None
    # The shares with their errors, and the whole.
    shares: Callable[[Distribution, Joint, float], tuple[Sums, float]]


PRINCIPLES: dict[str, Principle] = {
    "tvar": Principle(Parameter("probability", lower=0, upper=1, includes_lower=True, attribute="parameter"), _tvar),
    "sd": Principle(None, _sd),
    "wang": Principle(premiums.PRINCIPLES["wang"].parameter, _wang),
    "conditional_mean": Principle(Parameter("amount of the total", attribute="parameter"), _conditional_mean),
}
_OTHER_NAMES = {"standarddeviation": "sd", "covariance": "sd", "cotvar": "tvar"}
_VALUE_AT_RISK = ("var", "covar", "valueatrisk", "quantile", "percentile")


def allocate(model: Distribution, principle: str, parameter: float | None = None) -> Array:
    """A share for each line of a sum or portfolio. That of a line with no mean may be `math.inf`."""
    if not model.lines:
        raise InputError(
            f"Only a sum or portfolio can be allocated, but the model is {quoted(str(model))}. Use SUM_MODEL or "
            "PORTFOLIO_MODEL."
        )
    if name_key(principle) in _VALUE_AT_RISK:
        raise InputError(
            "The value at risk is not the TVaR, which is the mean of the years beyond it. To allocate the value at "
            "risk, use conditional_mean at that amount, AGG_QUANTILE(model, p). For the variance, use sd."
        )
    name = known_name("principle", principle, PRINCIPLES, _OTHER_NAMES)
    declared, formula = PRINCIPLES[name]
    if declared is None and parameter is not None:
        raise InputError(f"{name} takes no parameter, but it is {number_text(parameter)}. Multiply the shares by it.")
    joint = (model if isinstance(model, Portfolio) else Portfolio(model.lines)).joint
    with np.errstate(all="ignore"), work.Budget():
        (shares, errors), whole = formula(
            model, joint, declared.check(parameter, f"{name} ({declared.meaning})") if declared else 0.0
        )
        size = np.abs(shares[np.isfinite(shares)]).sum()
        if not size:
            return shares
        # The whole is computed apart, so its gap from the sum of the shares is a check on both.
        gap = whole - shares.sum() if math.isfinite(whole) else 0.0
        joint.trusted(
            "The allocation", shares, np.append(errors / np.maximum(np.abs(shares), size / 100), abs(gap) / size)
        )
        return shares + gap * np.abs(shares) / size if gap else shares
