"""What the methods for a total of dependent lines share.

A method supplies P(S > x) and each line's part of the tail, E[X; S > x]. Layers and every allocation follow from those.
"""

import math
from functools import cached_property

import numpy as np
from scipy import special

from aggloss.distributions import Distribution
from aggloss.distributions.composition import Plus
from aggloss.distributions.forwarding import forwards
from aggloss.distributions.moments import Four
from aggloss.errors import NoAnswerError
from aggloss.numerics.arrays import Array
from aggloss.portfolio.combined import Combined, Sums
from aggloss.portfolio.comoments import Comoments
from aggloss.portfolio.margins import OUTSIDE

_MOMENTS = "variance", "skewness", "kurtosis"


@forwards("tail_index", to="_plus")
class Joint(Combined):
    """The distribution of `total`, from the tables of its lines."""

    total: Distribution

    @property
    def comoments(self) -> Comoments:
        raise NotImplementedError

    @property
    def averaged(self) -> "Joint":
        """The same method, without refinement that an integral over amounts would not feel."""
        return self

    @property
    def _inputs(self) -> tuple[Distribution, ...]:
        return self.total.lines

    @cached_property
    def _plus(self) -> Plus:
        """The same lines, independent. They have the same mean, lattice and index of the tail."""
        return Plus(self.total.lines)

    @cached_property
    def support(self) -> tuple[float, float]:
        return self._plus.support

    @cached_property
    def lattice(self) -> float | None:
        return self._plus.step

    @property
    def head_index(self) -> float:
        # Dependence may tie the good years together, so only this much is sure.
        return math.inf if self.support[0] > 0 else max(line.head_index for line in self.total.lines)

    def _mean(self) -> float:
        return self._plus.mean

    def _cumulants(self) -> Four:
        return self.comoments.cumulants

    @property
    def variance(self) -> float:
        self._check_moment(2)
        return super().variance

    def _standardised(self, order: int) -> float:
        self._check_moment(order)
        return super()._standardised(order)

    def _check_moment(self, order: int) -> None:
        if self.cumulants[order - 1] < math.inf and (error := self.comoments.errors[order - 2]) > self.refused:
            raise NoAnswerError(
                f"The {_MOMENTS[order - 2]} depends on how the lines move together too far in their tails, and would "
                f"be in doubt by about {error:.0e} of itself. Put a limit on the heaviest lines."
            )

    def _comonotonic(self, t: Array) -> Array:
        return np.sum([margin.amount(t) for margin in self.margins], axis=0)

    def landmarks(self, count: int) -> Array:
        """Amounts that span the total, with so many of its largest atoms and corners."""
        span = self._comonotonic(np.array([-OUTSIDE, -4, -2, 0, 1.5, 3, 4, 5, -special.ndtri(self.resolution)]))
        atoms, knots = self._known_atoms(span[-1]), np.unique(self.knots(span[-1]))
        knots = knots[(knots > span[0]) & (knots < span[-1])]
        largest = atoms.x[np.argsort(-atoms.p, kind="stable")[:count]]
        x = np.unique(np.concatenate([span, largest, knots if knots.size <= count else []]))
        return x[np.diff(x, prepend=-math.inf) > 1e-12 * np.abs(x)]

    def _stop_loss(self, x: Array) -> tuple[Array, Array]:
        values, errors = self.sums(x, upper=True, by_line=True)
        cost = np.maximum(values[1:].sum(axis=0) - x * values[0], 0.0)
        return cost, self._relative(x, cost, errors[1:].sum(axis=0), values[0])

    def conditional_means(self, x: Array) -> Sums:
        """E[X | S = x] for each line, and its error: from the sums at an atom, or else from their densities."""
        jumps = self.jumps(x, by_line=True)
        means, errors, smooth = jumps[1:] / jumps[0], np.zeros_like(jumps[1:]), ~(jumps[0] > 0)
        if self._has_no_density:
            errors[:, smooth] = math.inf
        elif smooth.any():
            density, doubt = self.slopes(x[smooth], by_line=True)
            means[:, smooth] = density[1:] / density[0]
            error = (doubt[1:] + np.abs(means[:, smooth]) * doubt[0]) / density[0]
            errors[:, smooth] = np.where(density[0] > doubt[0], error, math.inf)
        return Sums(means, errors)
