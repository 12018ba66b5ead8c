"""The Pareto distributions: from 0, from a threshold, and that of extreme value theory."""

import math
from typing import Any

import numpy as np

from aggloss.distributions.base import Distribution
from aggloss.distributions.moments import Four
from aggloss.distributions.parameters import number, number_text, positive
from aggloss.distributions.recipe import Recipe, at
from aggloss.distributions.severities.kernels import LogBeta, LogGamma, LogOdds
from aggloss.distributions.severities.power import Form, PowerFamily
from aggloss.distributions.severities.spellings import by_moments
from aggloss.distributions.severities.starts import pareto_tail, theta_at, to_gamma
from aggloss.errors import InputError
from aggloss.numerics.arrays import Array


class Pareto(PowerFamily):
    """Pareto of type II, or Lomax. It starts at 0; for the one that starts at theta, see `single_pareto`.

    F(x) = 1 - (theta / (x + theta))^alpha. Loss Models A.2.3.1.
    """

    name, group = "pareto", "severity"
    elsewhere = {
        "Excel": "1-(theta/(x+theta))^alpha",
        "actuar": "ppareto(x, shape=alpha, scale=theta)",
        "SciPy": "lomax(alpha, scale=theta).cdf(x)",
    }

    alpha: float = positive("shape of the upper tail")
    theta: float = positive("scale")

    recipe = Recipe(
        lambda data, held: {"alpha": 2.0, "theta": math.exp(data.log_mean + 1)},
        limits=(to_gamma("exponential", "alpha"), pareto_tail("theta")),
    )

    @by_moments
    def _by_moments(cls: Any, mean: float, cv: float) -> Distribution:
        if cv <= 1:
            raise InputError(f"pareto: cv must be greater than 1, but is {number_text(cv)}. A gpd can have any cv.")
        alpha = 2 * cv * cv / (cv * cv - 1)
        return cls(alpha, mean * (alpha - 1))

    def _define(self) -> Form:
        return Form(LogOdds(1.0, self.alpha), self.theta, 1.0)

    def _sf(self, x: Array) -> Array:
        return np.exp(self._logsf(x))

    def _logsf(self, x: Array) -> Array:
        return -self.alpha * np.log1p(x / self.theta)

    def _excess(self, x: Array) -> Array:
        return self.theta / (self.alpha - 1) * np.exp((1 - self.alpha) * np.log1p(x / self.theta))


class SinglePareto(PowerFamily):
    """Single-parameter Pareto, or Pareto of type I.

    F(x) = 1 - (theta / x)^alpha, from x = theta on. Loss Models A.5.1.4.
    """

    name, group = "single_pareto", "severity"
    elsewhere = {
        "Excel": "1-(theta/x)^alpha",
        "actuar": "ppareto1(x, shape=alpha, min=theta)",
        "SciPy": "pareto(alpha, scale=theta).cdf(x)",
    }

    alpha: float = positive("shape of the upper tail")
    theta: float = positive("least amount")

    recipe = Recipe(
        lambda data, held: {"alpha": 1 / data.log_sd, "theta": math.exp(data.log_mean - 4 * data.log_sd)},
        # Loss Models sets theta in advance. It is the threshold of the listing, if there is one.
        preset=lambda data: theta_at(data.threshold or data.least),
    )

    @by_moments
    def _by_moments(cls: Any, mean: float, cv: float) -> Distribution:
        alpha = 1 + math.hypot(1, 1 / cv)
        return cls(alpha, mean * (alpha - 1) / alpha)

    def _define(self) -> Form:
        return Form(LogBeta(self.alpha, 1.0), self.theta, -1.0)

    def _excess(self, x: Array) -> Array:
        return self.theta / (self.alpha - 1) * (self.theta / x) ** (self.alpha - 1)


class GPD(PowerFamily):
    """Generalized Pareto of extreme value theory.

    F(x) = 1 - (1 + gamma x / theta)^(-1 / gamma). It is a Pareto for gamma > 0 and the exponential at gamma = 0;
    for gamma < 0 it ends at -theta / gamma. Loss Models A.4.2.
    """

    name, group = "gpd", "severity"
    elsewhere = {
        "Excel": "1-(1+gamma*x/theta)^(-1/gamma)",
        "actuar": "ppareto(x, shape=1/gamma, scale=theta/gamma)",
        "SciPy": "genpareto(gamma, scale=theta).cdf(x)",
    }

    gamma: float = number("extreme value index")
    theta: float = positive("scale")

    recipe = Recipe(
        lambda data, held: {"gamma": 0.5, "theta": max(math.exp(data.log_mean), -2 * held.get("gamma", 0) * data.most)},
        {"exponential": at(gamma=0), "pareto": lambda s: {"gamma": 1 / s["alpha"], "theta": s["theta"] / s["alpha"]}},
        (pareto_tail("theta"),),
        # Below -1 the likelihood is unbounded at the largest claim.
        floors=lambda data, held: {"gamma": -1.0},
        is_threshold_stable=True,
    )

    @by_moments
    def _by_moments(cls: Any, mean: float, cv: float) -> Distribution:
        gamma = (1 - 1 / (cv * cv)) / 2
        return cls(gamma, mean * (1 - gamma))

    def _define(self) -> Form:
        if abs(self.gamma) < 1e-20:
            return Form(LogGamma(1.0), self.theta, 1.0)
        kernel = LogOdds if self.gamma > 0 else LogBeta
        return Form(kernel(1.0, 1 / abs(self.gamma)), self.theta / abs(self.gamma), 1.0)

    def _excess(self, x: Array) -> Array:
        return (self.theta + self.gamma * x) / (1 - self.gamma) * self._sf(x)

    def _cumulants(self) -> Four:
        g, mean = self.gamma, np.float64(self.mean)
        variance = mean * mean / (1 - 2 * g) if self.tail_index > 2 else math.inf
        third = 2 * (1 + g) * variance * mean / (1 - 3 * g) if self.tail_index > 3 else math.inf
        if self.tail_index <= 4:
            return mean, variance, third, math.inf
        return mean, variance, third, 6 * (1 + g * (1 - g * (6 + 2 * g))) * variance**2 / (1 - 3 * g) / (1 - 4 * g)
