"""The beta distributions, which have a greatest amount (Loss Models A.6)."""

import math
from collections.abc import Callable

from aggloss.distributions.moments import Four
from aggloss.distributions.parameters import positive
from aggloss.distributions.recipe import Limit, Recipe, Setting, Summary, at
from aggloss.distributions.severities.kernels import LogBeta
from aggloss.distributions.severities.power import Form, PowerFamily
from aggloss.distributions.severities.starts import LARGE


def _start(data: Summary, held: Setting) -> Setting:
    theta = held.get("theta", 1.5 * data.most)
    spread = data.mean * (theta - data.mean) / data.variance - 1
    return {"a": spread * data.mean / theta, "b": spread * (1 - data.mean / theta), "theta": theta, "tau": 1.0}


def _near_gamma(gamma: Setting) -> Setting:
    tau, b = gamma.get("tau", 1.0), LARGE * (4 + gamma["alpha"])
    return {"a": gamma["alpha"], "b": b, "tau": tau, "theta": gamma["theta"] * (b + gamma["alpha"]) ** (1 / tau)}


def _chart(data: Summary, s: Setting) -> tuple[float, float]:
    tau = s.get("tau", 1.0)
    return data.log_mean + math.log1p(s["b"] / s["a"]) / tau, max(1 / (tau * math.sqrt(s["a"])), 1.0)


def _recipe(gamma: str, **special_cases: Callable[[Setting], Setting]) -> Recipe:
    limits = (Limit(gamma, "b", near=_near_gamma),)
    return Recipe(_start, special_cases, limits, floors=lambda data, _: {"theta": data.most}, chart=("theta", _chart))


class GeneralizedBeta(PowerFamily):
    """Generalized beta of the first kind.

    F(x) = I(a, b; (x / theta)^tau), with I the incomplete beta ratio. Loss Models A.6.1.1.
    """

    name, group = "generalized_beta", "severity"
    elsewhere = {
        "Excel": "BETA.DIST((x/theta)^tau, a, b, TRUE)",
        "actuar": "pgenbeta(x, shape1=a, shape2=b, shape3=tau, scale=theta)",
        "SciPy": "beta(a, b).cdf((x/theta)**tau)",
    }

    a: float = positive("shape near zero")
    b: float = positive("shape near the greatest amount")
    theta: float = positive("greatest amount")
    tau: float = positive("power")

    recipe = _recipe("transformed_gamma", beta=at(tau=1))

    def _define(self) -> Form:
        return Form(LogBeta(self.a, self.b), self.theta, self.tau)


class Beta(PowerFamily):
    """Beta. With a = b = 1 it is the uniform.

    F(x) = I(a, b; x / theta), with I the incomplete beta ratio. Loss Models A.6.1.2.
    """

    name, group = "beta", "severity"
    elsewhere = {
        "Excel": "BETA.DIST(x, a, b, TRUE, 0, theta)",
        "actuar": "pbeta(x/theta, shape1=a, shape2=b)",
        "SciPy": "beta(a, b, scale=theta).cdf(x)",
    }

    a: float = positive("shape near zero")
    b: float = positive("shape near the greatest amount")
    theta: float = positive("greatest amount")

    recipe = _recipe("gamma")

    def _define(self) -> Form:
        return Form(LogBeta(self.a, self.b), self.theta, 1.0)

    def _cumulants(self) -> Four:
        n = self.a + self.b
        u, v = self.a / n, self.b / n
        variance = u * v / (n + 1) * self.theta * self.theta
        third = 2 * variance * (v - u) / (n + 2) * self.theta
        bracket = ((v - u) ** 2 / (n + 2) - u * v / (n + 1)) / (n + 3)
        return u * self.theta, variance, third, 6 * variance * bracket * self.theta * self.theta
