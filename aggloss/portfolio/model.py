"""The total of lines that move together, and which method answers for it."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from aggloss.aggregate import Sum
from aggloss.distributions import Distribution
from aggloss.distributions.forwarding import forwards
from aggloss.distributions.parameters import Parameter, number, number_text, submodel, word
from aggloss.distributions.wrappers.common import Computed
from aggloss.errors import InputError
from aggloss.numerics.arrays import Array
from aggloss.portfolio.comonotonic import Comonotonic
from aggloss.portfolio.contagion import Contagion, check_compound_poisson, with_contagion
from aggloss.portfolio.copulas import (
    INDEPENDENT,
    ArchimedeanPair,
    Clayton,
    Conditional,
    Gumbel,
    Normal,
    Reflected,
    StudentPair,
)
from aggloss.portfolio.correlations import check_definite, matrix_of
from aggloss.portfolio.factor import OneFactor
from aggloss.portfolio.joint import Joint
from aggloss.portfolio.margins import margin_of
from aggloss.portfolio.pair import Pair
from aggloss.portfolio.simulated import Simulated

MAX_LINES = 50
# Kendall's tau is then 0.98 or more. Beyond it, use comonotonic.
_MAX_THETA = 100
# Two lines with more corners than this are quicker by their transforms.
_PAIR_CORNERS = 1500


def _from_to(meaning: str, lower: float, upper: float) -> Parameter:
    return Parameter(meaning, "number", lower, upper, True, upper < math.inf, attribute="parameter")


# Each dependence, with its parameter if it has one. At the least value of a theta or variance, lines are independent.
DEPENDENCES: dict[str, Parameter | None] = {
    "independent": None,
    "contagion": _from_to("the variance of the factor on every expected count", 0, math.inf),
    "gaussian": _from_to("the correlation", -1, 1),
    "t": _from_to("the correlation", -1, 1),
    "clayton": _from_to("theta", 0, _MAX_THETA),
    "survival_clayton": _from_to("theta", 0, _MAX_THETA),
    "gumbel": _from_to("theta", 1, _MAX_THETA),
    "comonotonic": None,
}
WITH_CORRELATIONS = ("gaussian", "t")


@forwards("caveat", "variance", "_standardised", to="_same")
class Portfolio(Computed):
    """The total of lines of business that move together.

    S = A + B + ..., with the lines tied by a copula, by contagion, or not at all. The parameter is a correlation for
    `gaussian` and `t`, theta for `clayton`, `survival_clayton` and `gumbel`, and a variance for `contagion`. See
    [Portfolios](portfolios.md).

    Example: `portfolio([gamma(2, 100), gamma(5, 30)], gaussian, 0.3)`
    """

    name, group = "portfolio", "total"

    models: tuple[Distribution, ...] = submodel("the lines", many=True)
    dependence: str = word("how the lines move together", tuple(DEPENDENCES), default="independent")
    parameter: float | None = number("the strength of the dependence", default=None)
    df: float | None = number("the degrees of freedom of the t copula", at_least=1, at_most=1e6, default=None)
    correlations: Array | None = number(
        "instead of one correlation, those below the diagonal, row by row",
        at_least=-1,
        at_most=1,
        many=True,
        default=None,
    )

    # That of its lines, whichever method answers.
    cost = Distribution.cost

    def _validate(self) -> None:
        kind, declared, count = self.dependence, DEPENDENCES[self.dependence], len(self.models)
        if count > MAX_LINES:
            raise InputError(f"A portfolio takes up to {MAX_LINES} lines, but has {count}. Group some with SUM_MODEL.")
        if (self.df is None) == (kind == "t"):
            raise InputError(
                "The t copula needs df, its degrees of freedom."
                if kind == "t"
                else f"df is only for the t copula, not {kind}."
            )
        if self.correlations is not None:
            pairs = count * (count - 1) // 2
            if kind not in WITH_CORRELATIONS or self.parameter is not None:
                raise InputError("A correlation matrix is for the gaussian and t copulas, in place of their parameter.")
            if self.correlations.size != pairs:
                raise InputError(f"{count} lines have {pairs} correlations, but {self.correlations.size} are given.")
            check_definite(self._matrix)
        elif declared:
            declared.check(self.parameter, f"{kind} ({declared.meaning})")
        elif self.parameter is not None:
            raise InputError(
                f"Lines that are {kind} take no parameter, but it is {number_text(self.parameter)}. Leave it out, or "
                "name a copula."
            )
        if kind in WITH_CORRELATIONS and count > 1 and (self.parameter or 0) < -1 / (count - 1):
            raise InputError(
                f"The correlation is {number_text(self.parameter or 0)}, but {count} lines cannot all have one below "
                f"{-1 / (count - 1):.4g}: their matrix would not be positive semi-definite."
            )
        if kind == "contagion":
            check_compound_poisson(self.models)

    @cached_property
    def _matrix(self) -> Array:
        return matrix_of(
            np.asarray(self.parameter if self.correlations is None else self.correlations), len(self.models)
        )

    @cached_property
    def _strength(self) -> float | None:
        """The parameter, also where a matrix holds one correlation throughout."""
        if self.correlations is None:
            return self.parameter
        return float(self.correlations[0]) if np.ptp(self.correlations) == 0 else None

    @cached_property
    def _is_independent(self) -> bool:
        at_rest = {"independent": None, "gumbel": 1.0, "t": math.nan, "comonotonic": math.nan}.get(self.dependence, 0.0)
        return len(self.models) == 1 and self.dependence != "contagion" or self._strength == at_rest

    @cached_property
    def lines(self) -> tuple[Distribution, ...]:
        if self.dependence != "contagion" or not self.parameter:
            return self.models
        return tuple(with_contagion(line, self.parameter) for line in self.models)

    @cached_property
    def joint(self) -> Joint:
        """The method that gives each line's part of the total."""
        kind, strength = self.dependence, self._strength
        if kind == "contagion" and strength:
            return Contagion(self, Sum(self.models), strength)
        if kind == "comonotonic" or (kind in WITH_CORRELATIONS and strength == 1) or len(self.models) == 1:
            return Comonotonic(self)
        pair, factor = self._conditionals()
        if len(self.models) > 2:
            return OneFactor(self, factor) if factor else Simulated(self, self._matrix, self.df or math.inf)
        if factor and sum(margin_of(line).knots.size for line in self.lines) > _PAIR_CORNERS:
            return OneFactor(self, factor, reserve=Pair(self, pair))
        return Pair(self, pair)

    def _conditionals(self) -> tuple[Conditional, tuple[Conditional, ...]]:
        """A line given the other of two; and each line given one factor, if there is such a factor."""
        kind, strength, count = self.dependence, self._strength or 0.0, len(self.models)
        if self._is_independent:
            return INDEPENDENT, (INDEPENDENT,) * count
        if kind == "t":
            return Normal(-1.0) if strength == -1 else StudentPair(strength, self.df or math.inf), ()
        if kind == "gaussian":
            loading = math.sqrt(abs(strength))
            opposed = (Normal(loading), Normal(-loading)) if count == 2 and strength > -1 else ()
            return Normal(strength), (Normal(loading),) * count if strength > 0 else opposed
        family = Gumbel(strength) if kind == "gumbel" else Clayton(strength)
        if kind == "survival_clayton":
            return Reflected(ArchimedeanPair(family)), (Reflected(family),) * count
        return ArchimedeanPair(family), (family,) * count

    @property
    def _is_total(self) -> bool:
        """Whether it is an ordinary sum or compound."""
        return self._is_independent or self.dependence == "contagion"

    def _define(self) -> Distribution:
        if self._is_independent:
            return Sum(self.models)
        return with_contagion(Sum(self.models), self.parameter or 0) if self._is_total else self.joint

    @property
    def tree(self) -> Any:
        return self._same.tree if self._is_total else None

    def _tvar(self, p: Array) -> Array:
        return self._same.tvar(p)
