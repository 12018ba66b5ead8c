"""Finds the maximum of a family's likelihood, or finds that there is none and why."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Protocol

import numpy as np

from aggloss.distributions.recipe import Limit, Recipe, Setting, Summary
from aggloss.errors import AgglossError, NoAnswerError
from aggloss.fitting.coordinates import Coordinates
from aggloss.fitting.recipes import defaults
from aggloss.fitting.search import NO_GAIN, Function, Search, maximise, polish
from aggloss.numerics.arrays import Array

# Log-likelihoods this close are the same, and nearly the same.
TIE = 1e-6
NEAR_TIE = 1e-4
# Beyond e^20 times its start, a parameter has run off, and the families' formulas lose their digits.
FURTHEST_MOVE = 20.0
LARGEST_WHOLE = 1e9
# A line that closes this many times the gap to a limit is taken to end at it.
STRAIGHT = 1.1
# Searches over whole numbers multiply, one within another. Past this many for one fit, it has not converged.
MAX_CLIMBS = 8000
# The digits of an estimate beyond these are noise.
DIGITS = 10


class Sample(Protocol):
    """Data, as far as the search is concerned."""

    @property
    def size(self) -> float: ...

    @property
    def summary(self) -> Summary: ...

    def loglik(self, recipe: Recipe, setting: Setting) -> float: ...


@dataclass(frozen=True)
class Outcome:
    """The best that a family can do. `loglik` is the highest value reached or approached."""

    setting: Setting
    loglik: float
    # Only a maximum has standard errors, and only for the parameters that were searched for.
    errors: Setting | None = None
    # Otherwise: where the parameters run to, and the family that lies there, then the one that it runs to in turn.
    # With neither, the search failed.
    destinations: Setting = field(default_factory=dict)
    limits: tuple[str, ...] = ()
    # Of a maximum: gives its setting to the last digit, which is worth the work only for the one that is reported.
    polished: Callable[[], Setting] = dict
    # Of a maximum, in the coordinates of the search.
    covariance: Array = field(default_factory=lambda: np.zeros((0, 0)))

    @property
    def is_maximum(self) -> bool:
        return self.errors is not None

    @property
    def held(self) -> Setting:
        """The parameters that were not searched for."""
        return {name: value for name, value in self.setting.items() if name not in (self.errors or {})}


class Estimator:
    """Fits families to one sample. A family starts from its special cases, so each is fitted once and remembered."""

    def __init__(self, sample: Sample, recipes: Mapping[str, Recipe]) -> None:
        self.sample, self._recipes = sample, recipes
        self._outcomes: dict[Recipe, Outcome] = {}
        self._limiting: dict[Limit, Recipe] = {}
        self._climbs: Counter[str] = Counter()

    def outcome(self, recipe: Recipe, fixed: Setting | None = None) -> Outcome:
        with np.errstate(all="ignore"):
            if fixed:
                return self._estimate(recipe, fixed)
            if recipe not in self._outcomes:
                self._outcomes[recipe] = self._estimate(recipe, {})
            return self._outcomes[recipe]

    def limits_of(self, recipe: Recipe) -> dict[Recipe, Outcome]:
        """The families that this one approaches, and those that they approach in turn."""
        found: dict[Recipe, Outcome] = {}
        for limit in self._limits(recipe):
            found |= {self._recipe_at(limit): self._at(limit)} | self.limits_of(self._recipe_at(limit))
        return found

    def _limits(self, recipe: Recipe) -> list[Limit]:
        return [limit for limit in recipe.limits if self.sample.summary.threshold > 0 or not limit.needs_threshold]

    def _recipe_at(self, limit: Limit) -> Recipe:
        recipe = self._recipes[limit.family]
        return self._limiting.setdefault(limit, replace(recipe, **dict(limit.changes))) if limit.changes else recipe

    def _at(self, limit: Limit) -> Outcome:
        return self.outcome(self._recipe_at(limit))

    def refined(self, recipe: Recipe, outcome: Outcome) -> Outcome:
        """Search again from the maximum of another, nearly equal, sample."""
        with np.errstate(all="ignore"):
            return self._climb(recipe, outcome.held, [outcome.setting], -math.inf)

    def _estimate(self, recipe: Recipe, fixed: Setting) -> Outcome:
        data = self.sample.summary
        held = defaults(recipe, fixed) | recipe.preset(data) | fixed
        limits = [limit for limit in self._limits(recipe) if limit.parameter not in held]
        # With a parameter fixed, the relatives' own fits are out of reach, and serve only as starting points.
        rivals = {} if fixed else {limit: self._at(limit) for limit in limits}
        rival = max((outcome.loglik for outcome in rivals.values()), default=-math.inf)
        best = Outcome(held, -math.inf)
        if rival == -math.inf or recipe.can_peak(data):
            best = self._search(recipe, held, limits, rival)
            for edge in _closed_ends(recipe, held):
                on_edge = self._profile(recipe, held | edge, [], -math.inf)
                if on_edge.is_maximum and on_edge.loglik >= max(best.loglik, rival) - TIE:
                    return on_edge
        # Far out on a ridge, rounding can lift a search a little above the limit that it is running to.
        if rival > -math.inf and best.loglik <= rival + (TIE if best.is_maximum else NEAR_TIE):
            # Of limits that do equally well, name one that has a maximum itself.
            limit = max(rivals, key=lambda limit: rivals[limit].loglik + NEAR_TIE * rivals[limit].is_maximum)
            return Outcome(best.setting, rival, None, {limit.parameter: limit.to}, self._families_at(limit))
        if not best.is_maximum:
            reached = [limit for limit in limits if best.destinations.get(limit.parameter) == limit.to]
            # A limit that the search has left far below is not where it is going.
            reached = [limit for limit in reached if fixed or rivals[limit].loglik > best.loglik - 0.5]
            if reached:
                limit = max(reached, key=lambda limit: self._at(limit).loglik)
                return replace(best, destinations={limit.parameter: limit.to}, limits=self._families_at(limit))
        return best

    def _families_at(self, limit: Limit) -> tuple[str, ...]:
        return limit.family, *self._at(limit).limits

    def _search(self, recipe: Recipe, held: Setting, limits: list[Limit], rival: float) -> Outcome:
        """From the family's own start, and from the fits of its relatives."""
        relatives = [(self.outcome(self._recipes[name]), way) for name, way in recipe.special_cases.items()]
        relatives += [(self._at(limit), limit.near) for limit in limits if limit.near]
        best = self._profile(recipe, held, _starts(pair for pair in relatives if pair[0].is_maximum), rival)
        # A relative that has itself run off is a poor place to start, unless it did better.
        higher = [
            pair for pair in relatives if not pair[0].is_maximum and pair[0].loglik > max(best.loglik, rival) + TIE
        ]
        if higher:
            best = max(best, self._profile(recipe, held, _starts(higher), rival), key=lambda outcome: outcome.loglik)
        return best

    def _profile(self, recipe: Recipe, held: Setting, starts: list[Setting], rival: float) -> Outcome:
        """Search over the whole-number parameters, one within another, and over the others within those."""
        data = self.sample.summary
        try:
            own_start = recipe.start(data, held)
        except (ArithmeticError, ValueError):
            own_start = {}  # A parameter is held at the end of its range.
        whole = next((p for p in reversed(recipe.parameters) if p.whole and p.name not in held), None)
        if whole is None:
            return self._climb(recipe, held, [own_start, *starts], rival)
        least = max(whole.lower + (not whole.includes_lower), recipe.floors(data, held).get(whole.name, 0))
        first = min(max(round(own_start.get(whole.name, least)), least), LARGEST_WHOLE)
        has_limit = any(limit.parameter == whole.name for limit in recipe.limits)

        def outcome_at(value: float) -> Outcome:
            return self._profile(recipe, held | {whole.name: value}, starts, rival)

        return _whole_peak(outcome_at, whole.name, first, least, rival if has_limit else -math.inf)

    def _climb(self, recipe: Recipe, held: Setting, starts: list[Setting], rival: float) -> Outcome:
        """From the highest start, and from the others unless that leads to a maximum above the rival."""
        self._climbs[recipe.name] += 1
        if self._climbs[recipe.name] > MAX_CLIMBS:
            raise NoAnswerError(f"{recipe.name}: the search did not converge. Hold a whole-number parameter fixed.")
        coordinates = Coordinates(recipe, self.sample.summary, held)
        points = [coordinates.point(start) for start in starts]
        loglik = height(self.sample, recipe, coordinates, points)
        heights = [loglik(point) for point in points]
        possible = [index for index, height in enumerate(heights) if height > -math.inf]
        best: Search | None = None
        trodden: list[Array] = []
        for index in sorted(possible, key=heights.__getitem__, reverse=True):
            to_beat = max(rival, best.value) if best else rival
            search = maximise(loglik, points[index], self.sample.size, to_beat, trodden)
            trodden += search.trail
            if best is None or search.value > best.value - TIE * (search.covariance is not None):
                best = search
            if best.covariance is not None and (best.value > rival + TIE or not points[0].size):
                break

        if best is None:
            return Outcome(held, -math.inf)
        setting = coordinates.setting(best.point)
        if best.covariance is not None:
            errors = coordinates.standard_errors(best.point, best.covariance)
            polished = partial(self._polished, loglik, coordinates, best.point, best.covariance)
            return Outcome(setting, best.value, errors, polished=polished, covariance=best.covariance)
        return Outcome(
            setting, best.value, None, {} if best.heading is None else coordinates.destinations(best.heading)
        )

    def _polished(self, loglik: Function, coordinates: Coordinates, top: Array, covariance: Array) -> Setting:
        with np.errstate(all="ignore"):
            setting = coordinates.setting(polish(loglik, top, covariance, self.sample.size))
            rounded = setting | {name: float(f"{setting[name]:.{DIGITS}g}") for name in coordinates.ranges}
            return rounded if loglik(coordinates.point(rounded)) > loglik(top) - NO_GAIN else coordinates.setting(top)


def height(sample: Sample, recipe: Recipe, coordinates: Coordinates, points: list[Array]) -> Function:
    """The log-likelihood as a search takes it. It is NaN far from the starting `points`."""
    lowest, highest = np.min(points, axis=0) - FURTHEST_MOVE, np.max(points, axis=0) + FURTHEST_MOVE
    ends = list(zip(lowest.tolist(), highest.tolist(), strict=True))

    def loglik(point: Array) -> float:
        if not all(low < z < high for z, (low, high) in zip(point.tolist(), ends, strict=True)):
            return math.nan
        try:
            value = sample.loglik(recipe, coordinates.setting(point))
        except OverflowError:
            return math.nan
        except (AgglossError, ArithmeticError, ValueError):
            return -math.inf
        return value if math.isfinite(value) else -math.inf

    return loglik


def _starts(relatives: Iterable[tuple[Outcome, Callable[[Setting], Setting]]]) -> list[Setting]:
    starts = []
    for outcome, way in relatives:
        with suppress(ArithmeticError, LookupError, ValueError):  # Its parameters may be too extreme to carry over.
            starts.append(way(outcome.setting))
    return starts


def _closed_ends(recipe: Recipe, held: Setting) -> Iterator[Setting]:
    """The ends of their ranges that free parameters may take, and that no coordinate reaches."""
    for parameter in recipe.parameters:
        if parameter.name not in held and not parameter.whole:
            for end, included in (
                (parameter.lower, parameter.includes_lower),
                (parameter.upper, parameter.includes_upper),
            ):
                if included and math.isfinite(end):
                    yield {parameter.name: end}


def _whole_peak(outcome_at: Callable[[float], Outcome], name: str, first: float, least: float, rival: float) -> Outcome:
    """Climb over the whole numbers from `least` up, doubling the stride on success and halving it on failure.

    Near its limit the likelihood is a straight line in the reciprocal. Once that leads only to the `rival`, it ends.
    """
    outcomes = {first: outcome_at(first)}
    place, stride = first, max(first // 1000, 1)
    while stride >= 1:
        for other in (place + stride, max(place - stride, least)):
            if other not in outcomes:
                outcomes[other] = outcome_at(other)
            gain = outcomes[other].loglik - outcomes[place].loglik
            if gain > 0:
                gap = rival - outcomes[other].loglik
                is_spent = gain < 1e-5 or gain * place < STRAIGHT * gap * (other - place)
                if other > LARGEST_WHOLE or (other > 1.3 * place and is_spent):
                    return Outcome(outcomes[other].setting, outcomes[other].loglik, None, {name: math.inf})
                place, stride = other, 2 * stride
                break
        else:
            stride //= 2
    return outcomes[place]
