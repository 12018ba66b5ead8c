"""Compound Poisson lines whose expected counts all move with one gamma factor, of mean 1 and variance c.

Heckman and Meyers (1983) call c the contagion. The claims of all lines together then have a negative binomial count
with r = 1 / c, so the total is an ordinary compound. A line's part of the tail is by the Palm formula: given one of its
claims Y, the other claims make the same total S' but with r + 1, and

    E[X; S > s] = λ E[Y; Y + S' > s].
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from aggloss.aggregate import Compound
from aggloss.distributions import Distribution
from aggloss.distributions.atoms import Atoms
from aggloss.distributions.counts import NegativeBinomial, Poisson
from aggloss.errors import InputError, quoted
from aggloss.numerics.arrays import Array
from aggloss.portfolio.combined import Sums
from aggloss.portfolio.comoments import Comoments
from aggloss.portfolio.copulas import INDEPENDENT
from aggloss.portfolio.joint import Joint
from aggloss.portfolio.margins import Margin, margin_of
from aggloss.portfolio.pair import Couple
from aggloss.reinsurance.sources import sources_of


def check_compound_poisson(lines: Sequence[Distribution]) -> None:
    """Each line must be a compound Poisson total, or a sum of them."""
    for place, line in enumerate(lines, 1):
        try:
            sources = sources_of(line, "contagion")
        except InputError:
            sources = []
        if not (sources and all(count.is_poisson for count, _ in sources)):
            raise InputError(
                f"Contagion needs every line to be compound Poisson, but line {place} is {quoted(str(line))}. "
                "Give it a Poisson count and no annual terms, or choose a copula such as gaussian or gumbel."
            )


def _claims(total: Distribution) -> tuple[float, Distribution]:
    """Their expected number and their size. All Poisson sources come as one, but for any that have no claims."""
    return max(((count.mean, size) for count, size in sources_of(total, "contagion")), key=lambda claims: claims[0])


def with_contagion(total: Distribution, variance: float, more: int = 0) -> Distribution:
    rate, size = _claims(total)
    return Compound(NegativeBinomial(rate * variance, 1 / variance + more) if rate else Poisson(0.0), size)


class Contagion(Joint):
    """For the lines' parts alone. The compound total answers all else."""

    # The lines without the factor.
    independent: Distribution
    variance_of_factor: float

    @cached_property
    def _couples(self) -> list[tuple[float, Couple]]:
        others = margin_of(with_contagion(self.independent, self.variance_of_factor, more=1))
        claims = map(_claims, self.independent.lines)
        return [(rate, Couple(margin_of(size), others, INDEPENDENT)) for rate, size in claims]

    def sums(self, x: Array, upper: bool, by_line: bool = False, near: Array | None = None) -> Sums:
        rows = [(self.total.sf(x) if upper else self.total.cdf(x), 0 * x)]
        for rate, couple in self._couples if by_line else []:
            values, errors = couple.sums(x, upper, True) if rate else np.zeros((2, 2, x.size))
            rows.append((rate * values[1], rate * errors[1]))
        return Sums(*np.stack(rows, axis=1))

    def jumps(self, x: Array, by_line: bool = False) -> Array:
        rows = [self.total.pmf(x)]
        for rate, couple in self._couples if by_line else []:
            claim = couple.first.atoms
            rest = couple.second.model.pmf(x[:, None] - claim.x) if rows[0].any() else np.zeros((x.size, len(claim)))
            rows.append(rate * rest @ (claim.p * claim.x))
        return np.array(rows)

    def knots(self, upto: float) -> Array:
        return self.total.knots(upto)

    def _known_atoms(self, upto: float) -> Atoms:
        return self.total.atoms(upto)

    @cached_property
    def margins(self) -> tuple[Margin, ...]:
        # The other claims have the scale of the total.
        return (self._couples[0][1].second,)

    @cached_property
    def comoments(self) -> Comoments:
        means = np.array([line.mean for line in self.total.lines])
        own = np.array([line.variance for line in self.total.lines])
        return Comoments(
            self.total.cumulants, np.zeros(3), own + self.variance_of_factor * means * (means.sum() - means)
        )
