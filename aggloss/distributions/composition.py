"""What a model is made of: a tree of sums, random sums and mixtures, whose leaves are single claims.

With φ(s) = E[exp(-s X)] for each part, a sum has the product of the φ, a mixture their weighted mean, and a random sum
P(φ), where P is the count's generating function (Loss Models, chapter 9). The engine works on these nodes alone.
"""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import special

from aggloss.distributions.atoms import common_step
from aggloss.distributions.base import Distribution
from aggloss.distributions.moments import Four, compound_cumulants, cumulants_from_raw, raw_from_cumulants
from aggloss.numerics.arrays import Array, ComplexArray
from aggloss.numerics.logs import complement_of

# Less probability than this, even in a million claims, changes nothing that is promised.
NEGLIGIBLE = 1e-20
# A mixture of more plain claims than this is quicker as one claim. A claim made of more is dear.
_FEW_FORMULAS = 16


@dataclass(frozen=True)
class Node:
    """Independent `models`, and the way in which they make one amount."""

    models: tuple[Distribution, ...]
    # A node that computes its own transform needs a grid for that. Elsewhere it gives that of its `terms`, which
    # must never exceed it, and which set the scale of the grids.
    needs_grid: ClassVar[bool] = False

    @property
    def threshold(self) -> float:
        """An amount below which it is much simpler to compute, or 0."""
        return 0.0

    @property
    def simpler(self) -> Distribution | None:
        """A total that is quicker to compute, and has the same distribution below the `threshold`."""
        return None

    @property
    def roughness(self) -> float:
        """If its own transform smooths listed claims, the share of a tail by which that can move a probability."""
        return 0.0

    @property
    def omitted(self) -> float:
        """The probability of any outcomes that its own transform leaves out."""
        return 0.0

    def work(self, size: int) -> float:
        """Its own cost at `size` frequencies, in transforms of a plain claim at one frequency: about 0.5 µs."""
        return 0.0

    @property
    def times(self) -> Sequence[float]:
        """How often each model occurs, on average."""
        return [1.0] * len(self.models)

    def combine(self, logs: list[ComplexArray]) -> ComplexArray:
        """The log of the transform, from the logs of the models'. Logs keep both 1 - φ and a tiny φ."""
        raise NotImplementedError

    @property
    def support(self) -> tuple[float, float]:
        raise NotImplementedError

    @property
    def mean(self) -> float:
        return sum(times * model.mean for times, model in zip(self.times, self.models, strict=True))

    @property
    def cumulants(self) -> Four:
        raise NotImplementedError

    @property
    def tail_index(self) -> float:
        return min(model.tail_index for model in self.models)

    @property
    def head_index(self) -> float:
        return min(model.head_index for model in self.models)

    @property
    def step(self) -> float | None:
        # A sure 0 lies on every lattice.
        steps = [model.step for model in self.models if model.support != (0, 0)]
        return None if None in steps else steps[0] if len(steps) == 1 else common_step(steps)

    @property
    def lattice(self) -> float | None:
        """The step of the leaves, however many points of it the amount covers."""
        steps = [term.lattice for term in self.terms]
        return None if None in steps else common_step(steps)

    @property
    def is_discrete(self) -> bool:
        return all(term.is_discrete for term in self.terms)

    @cached_property
    def terms(self) -> tuple["Node", ...]:
        return tuple(map(tree_of, self.models))

    @property
    def computed_parts(self) -> tuple[Distribution, ...]:
        """The models whose own errors pass into the transform."""
        return ()

    def map(self, change: Callable[[Distribution], Distribution]) -> "Node":
        return dataclasses.replace(self, models=tuple(map(change, self.models)))

    def walk(self, times: float = 1.0) -> Iterator[tuple["Node", float]]:
        """Every node from here down, with how often it occurs on average."""
        yield self, times
        for term, each in zip(self.terms, self.times, strict=False):
            yield from term.walk(times * each)

    @cached_property
    def claims(self) -> dict["Claim", float]:
        """The leaves, each with its expected number."""
        claims: dict[Claim, float] = {}
        for node, times in self.walk():
            if isinstance(node, Claim):
                claims[node] = claims.get(node, 0.0) + times
        return claims

    def log_transform(
        self, s: ComplexArray, of_claim: Callable[["Claim"], ComplexArray], grid: Any = None
    ) -> ComplexArray:
        """log φ(s), given that of each leaf. `grid` is the inversion's, where s are its frequencies."""
        return self.combine([term.log_transform(s, of_claim, grid) for term in self.terms])

    @cached_property
    def all_zero(self) -> float:
        """The chance that every claim is zero."""
        with np.errstate(all="ignore"):
            log = self.log_transform(np.array([1e300 + 0j]), lambda claim: log_from(np.array([claim.not_zero + 0j])))
        return math.exp(min(log[0].real, 0.0))


@dataclass(frozen=True)
class RandomSum(Node):
    """`count` independent copies of the one model, added up."""

    count: Distribution

    @classmethod
    def of(cls, count: Distribution, size: Distribution) -> "RandomSum":
        return cls((size,), count)

    @property
    def size(self) -> Distribution:
        return self.models[0]

    @cached_property
    def times(self) -> Sequence[float]:
        return [self.count.mean if self.count.mean < math.inf else max(self.count.isf(0.1), 1.0)]

    def combine(self, logs: list[ComplexArray]) -> ComplexArray:
        return self.count.log_pgf(complement_of(logs[0]))

    @property
    def support(self) -> tuple[float, float]:
        ends = [n * x if n and x else 0.0 for n in self.count.support for x in self.size.support]
        return min(ends), max(ends)

    @property
    def mean(self) -> float:
        return self.count.mean * self.size.mean if self.count.mean and self.size.mean else 0.0

    @property
    def cumulants(self) -> Four:
        return compound_cumulants(self.count.cumulants, self.size.cumulants)

    @property
    def tail_index(self) -> float:
        return min(self.count.tail_index, self.size.tail_index) if self.support[1] > 0 else math.inf

    @property
    def head_index(self) -> float:
        return max(self.count.support[0], 1) * self.size.head_index

    @property
    def step(self) -> float | None:
        return self.size.step

    @property
    def computed_parts(self) -> tuple[Distribution, ...]:
        return (self.count,)


class Plus(Node):
    """The sum of the models."""

    def combine(self, logs: list[ComplexArray]) -> ComplexArray:
        return np.sum([_finite(log) for log in logs], axis=0)

    @property
    def support(self) -> tuple[float, float]:
        return sum(model.support[0] for model in self.models), sum(model.support[1] for model in self.models)

    @property
    def cumulants(self) -> Four:
        first, second, third, fourth = map(sum, zip(*(model.cumulants for model in self.models), strict=True))
        return first, second, third, fourth

    @property
    def head_index(self) -> float:
        if self.support[0] > 0:
            return math.inf
        return sum(model.head_index for model in self.models if model.pmf(0.0) == 0) or super().head_index


@dataclass(frozen=True)
class Either(Node):
    """One of the models, with these probabilities, all above 0."""

    weights: tuple[float, ...]

    @property
    def times(self) -> Sequence[float]:
        return self.weights

    def combine(self, logs: list[ComplexArray]) -> ComplexArray:
        # Near s = 0 the digits are in 1 - φ; far from it, φ may underflow.
        weights, each = np.array(self.weights), _finite(np.array(logs))
        near, top = weights @ complement_of(each), each.real.max(axis=0)
        return np.where(np.abs(near) < 0.5, special.log1p(-near), top + np.log(weights @ np.exp(each - top)))

    @property
    def support(self) -> tuple[float, float]:
        return min(model.support[0] for model in self.models), max(model.support[1] for model in self.models)

    @property
    def cumulants(self) -> Four:
        mean = self.mean
        about_mean = [raw_from_cumulants([model.mean - mean, *model.cumulants[1:]]) for model in self.models]
        return mean, *cumulants_from_raw((np.array(self.weights) @ about_mean).tolist())[1:]


class Claim(Node):
    """A leaf: one model, whose transform must be computed from its probabilities."""

    @property
    def model(self) -> Distribution:
        return self.models[0]

    @property
    def terms(self) -> tuple[Node, ...]:
        return ()

    @property
    def lattice(self) -> float | None:
        return self.model.step

    @property
    def is_discrete(self) -> bool:
        return self.model.is_discrete

    @property
    def computed_parts(self) -> tuple[Distribution, ...]:
        return self.models

    def work(self, size: int) -> float:
        # A fixed cost to set up, about 4 probabilities for each frequency, and then the FFTs.
        cost = self.model.cost
        return 300 + 100 * cost + size * (0.7 + 0.3 * cost) + len(self.model.table or ()) / 8

    @cached_property
    def is_dear(self) -> bool:
        """Whether its quantiles and moments are too costly to ask for, merely to choose a grid."""
        return _formulas(self.model) > _FEW_FORMULAS or self.model.on_average is not self.model

    def log_transform(
        self, s: ComplexArray, of_claim: Callable[["Claim"], ComplexArray], grid: Any = None
    ) -> ComplexArray:
        return of_claim(self)

    @cached_property
    def at_zero(self) -> float:
        return self.model.pmf(0.0)

    @cached_property
    def above_zero(self) -> float:
        return self.model.sf(0.0)

    @property
    def not_zero(self) -> float:
        return self.above_zero if self.model.support[0] >= 0 else 1 - self.at_zero

    @cached_property
    def least(self) -> float:
        """An amount with no probability to speak of below it."""
        lower = self.model.support[0]
        if self.model.resolution > NEGLIGIBLE and lower > -math.inf:
            return lower
        return self.model.quantile(max(NEGLIGIBLE, self.model.resolution))

    @cached_property
    def start(self) -> float:
        """Where the transform is taken from in a window that starts at zero."""
        return 0.0 if self.model.support[0] >= 0 else min(self.least, 0.0)

    @cached_property
    def typical(self) -> float:
        """The size of an ordinary claim, zeros aside."""
        return self.largest_of(1.0) or -self.start

    def largest_of(self, claims: float) -> float:
        """Roughly the largest among so many claims above zero."""
        if self.above_zero == 0:
            return 0.0
        tail = max(self.above_zero / max(claims, 3.0), self.model.resolution)
        if not self.is_dear or self.model.on_average is not self.model:
            return min(self.model.on_average.isf(tail), 1e290)
        amounts, tails = self._sketch
        return float(amounts[min(int((-tails).searchsorted(-tail)), amounts.size - 1)])

    @cached_property
    def rough_square(self) -> float:
        """Roughly E[X²], but for a far tail."""
        if not self.is_dear:
            return self.model.variance + self.model.mean**2
        edges = np.geomspace(self.typical / 30, self.largest_of(1e4), 40) if self.above_zero else np.zeros(1)
        return float(self.model.on_average.sf(np.sqrt(edges[1:] * edges[:-1])) @ np.diff(edges**2))

    @cached_property
    def _sketch(self) -> tuple[Array, Array]:
        """The survival function at amounts about a fifth apart, from two looks at it."""
        coarse = np.ldexp(1.0, np.arange(-960, 961, 16))
        tails = self.model.sf(coarse) / self.above_zero
        first, last = (
            coarse[max(int(np.sum(tails > 0.5)) - 1, 0)],
            coarse[min(int(np.sum(tails > 1e-30)), coarse.size - 1)],
        )
        amounts = np.geomspace(first, min(last, self.model.support[1]), 256)
        return amounts, self.model.sf(amounts)


def _formulas(model: Distribution) -> int:
    return sum(map(_formulas, model.parts)) or 1


def tree_of(model: Distribution) -> Node:
    """The model's tree as the engine takes it."""
    tree = model.tree
    is_long_mixture = isinstance(tree, Either) and len(tree.models) > _FEW_FORMULAS and model.support[0] >= 0
    if tree is None or (is_long_mixture and all(part.tree is None for part in tree.models)):
        return Claim((model,))
    return tree


class Composite(Distribution):
    """A model whose support, moments and generating function follow from its `tree`."""

    @property
    def tree(self) -> Node:
        raise NotImplementedError

    @cached_property
    def support(self) -> tuple[float, float]:
        return self.tree.support

    @cached_property
    def step(self) -> float | None:
        return self.tree.step

    @cached_property
    def tail_index(self) -> float:
        return self.tree.tail_index

    @property
    def head_index(self) -> float:
        return self.tree.head_index

    def log_pgf(self, complement: ComplexArray) -> ComplexArray:
        if not all(model.is_count for model in self.tree.models):
            return super().log_pgf(complement)
        return self.tree.combine([model.log_pgf(complement) for model in self.tree.models])

    def _cumulants(self) -> Four:
        return self.tree.cumulants

    def _mean(self) -> float:
        return self.tree.mean


def log_from(rest: ComplexArray) -> ComplexArray:
    """log(1 - rest). NumPy's complex log1p would lose the digits of a small rest."""
    return _finite(special.log1p(-rest))


def _finite(log: ComplexArray) -> ComplexArray:
    """Complex arithmetic turns the log of 0 into NaN, so stand in something as small."""
    return np.where(log.real == -math.inf, -1e200, log)
