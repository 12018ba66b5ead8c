"""What a family can tell a fit beyond its declared parameters, as its class attribute `recipe`.

All of it is optional. With none, a fit has Loss Models' all-purpose start: theta at the claims' size, and every other
parameter at 1.
"""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from aggloss.distributions.parameters import Parameter
from aggloss.numerics.arrays import Array

# Parameters by their names in model text.
Setting = dict[str, float]


@dataclass(frozen=True)
class Summary:
    """The statistics that starting values are made from. They ignore deductibles and limits."""

    mean: float
    variance: float
    least: float
    most: float
    log_mean: float = 0.0
    log_sd: float = 1.0
    # The smallest deductible.
    threshold: float = 0.0
    # The share of counts that are 0.
    zeros: float = 0.0

    @property
    def sd(self) -> float:
        return math.sqrt(self.variance)

    @property
    def overdispersion(self) -> float:
        """variance / mean - 1, or a small positive value where that is not one."""
        return max(self.variance / self.mean - 1, 0.02)

    @property
    def risks(self) -> float:
        """The binomial's m by the method of moments."""
        return max(self.mean / max(1 - self.variance / self.mean, 0.05), self.most, 1.0)


@dataclass(frozen=True)
class Limit:
    """Another family, which this one approaches as `parameter` goes `to` infinity or to the lower end of its range."""

    family: str
    parameter: str
    to: float = math.inf
    # From the other family's parameters to a starting point on the way there.
    near: Callable[[Setting], Setting] | None = None
    # Whether it is a limit only when every claim has a deductible.
    needs_threshold: bool = False
    # What differs in the other family's recipe, when it is reached this way.
    changes: tuple[tuple[str, Any], ...] = ()


class Terms(NamedTuple):
    """A log-likelihood, as the sum of each weight times log P(amount < X <= amount + width).

    A width of 0 stands for the density. A deductible, even of 0, has an infinite width and a negative weight.
    """

    amounts: Array
    widths: Array
    weights: Array


class Solution(NamedTuple):
    """The maximum of a likelihood, from a family that has its own way there."""

    model: Any
    setting: Setting
    estimated: tuple[str, ...]
    # Whether the model starts at the smallest deductible, and so is not ground-up.
    is_shifted: bool
    notes: list[str]


@dataclass(frozen=True, eq=False)
class Recipe:
    """How to fit one family."""

    # From the data and the parameters that are held, to starting values for the others.
    start: Callable[[Summary, Setting], Setting] = lambda data, held: {"theta": math.exp(data.log_mean)}
    # For each special case, from its parameters to this family's.
    special_cases: Mapping[str, Callable[[Setting], Setting]] = field(default_factory=dict)
    limits: tuple[Limit, ...] = ()
    # The least and the greatest amount that any member of the family can take.
    support: tuple[float, float] = (0.0, math.inf)
    # The least values that the data allow, such as the largest claim for an upper end.
    floors: Callable[[Summary, Setting], Setting] = lambda data, held: {}
    # Parameters that are read off the data, not searched for.
    preset: Callable[[Summary], Setting] = lambda data: {}
    # A parameter, and its origin and unit given the others (of its logarithm, if it is positive). A scale runs off with
    # the shapes along a curved ridge of the likelihood, which these straighten.
    chart: tuple[str, Callable[[Summary, Setting], tuple[float, float]]] | None = None
    # False if the data rule out any maximum short of a limit, which spares a long search over whole numbers.
    can_peak: Callable[[Summary], bool] = lambda data: True
    # Of a severity: whether its excesses over a threshold are of the same family, and so can be fitted on their own.
    is_threshold_stable: bool = False
    # Of a severity: whether its ends are chosen and not estimated, so that it is fitted to quantiles and not to claims.
    is_judgement: bool = False
    # Of a severity whose parameters are lists: its own way to the maximum, from the likelihood of the excesses over
    # the smallest deductible, and that deductible. No ranking includes it.
    solve: Callable[[Terms, float], Solution] | None = None
    # Of a count: the parameter that is proportional to the exposure. With none, an exposure thins the claims.
    exposed: str | None = None
    # Of a count: whether it is known by its pgf, with no formula for its probabilities.
    is_compound: bool = False
    # Of a count: above this count a fit takes seconds, so a ranking leaves the family out.
    ranked_up_to: float = math.inf
    # These are the family's own. A recipe gives others to search over them, or to put several families together.
    name: str = ""
    parameters: tuple[Parameter, ...] = ()
    build: Any = None


# Counts that are fitted under a name of their own, but are put together from several families in model text.
COMPOSITES: list[Recipe] = []
# The `changes` of a limit of a count that exposure thins: it is thinned itself.
THINNED = (("exposed", None),)


@functools.cache
def recipe_of(family: Any) -> Recipe:
    recipe = vars(family).get("recipe", Recipe())
    build = recipe.build or (lambda setting: family(*[setting[parameter.name] for parameter in family.parameters]))
    return replace(recipe, name=family.name, parameters=recipe.parameters or family.parameters, build=build)


def at(**added: float) -> Callable[[Setting], Setting]:
    """The way from a special case that has the same parameters but for these."""
    return lambda setting: setting | added
