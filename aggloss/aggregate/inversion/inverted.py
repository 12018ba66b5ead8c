"""The solver behind the distribution interface."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from aggloss.aggregate.inversion import costs
from aggloss.aggregate.inversion.outcomes import heaviest
from aggloss.aggregate.inversion.quantiles import near_quantile, quantile
from aggloss.aggregate.inversion.singular import singular_part
from aggloss.aggregate.inversion.solver import (
    LAST_LEVEL,
    REFUSED,
    SMALLEST_TAIL,
    TARGET,
    Estimate,
    Solver,
    smaller_tail,
)
from aggloss.aggregate.inversion.windows import Reading
from aggloss.distributions import Accuracy, Distribution
from aggloss.distributions.atoms import Atoms
from aggloss.distributions.composition import tree_of
from aggloss.distributions.forwarding import forwards
from aggloss.numerics.arrays import Array, Values, each
from aggloss.numerics.work import Budget

# The tails on each side, and the number of atoms, at which `accuracy` looks.
_CHECKED_TAILS = (1e-6, 1e-4, 1e-2, 0.1, 0.3)
_CHECKED_CORNERS = 12
# A total offers its lattice to wrappers, with every atom, if it has no more points than this.
LISTED_LATTICE = 2**17
# Otherwise only so many of the largest atoms are knots.
_KNOTS = 2500


@forwards("tail_index", "head_index", "_cumulants", "_mean", to="total")
class InvertedTotal(Distribution):
    """The true distribution of `total`, from its tree. Support and moments are the total's own."""

    total: Distribution

    @cached_property
    def solver(self) -> Solver:
        with np.errstate(all="ignore"):
            return Solver(self.total.key, tree_of(self.total))

    @cached_property
    def support(self) -> tuple[float, float]:
        return self.total.support

    @property
    def resolution(self) -> float:
        return 1e-9

    @property
    def noise(self) -> float:
        return 2 * TARGET

    @property
    def cost(self) -> float:
        return 40.0 if self.solver.windows.is_discrete else 10.0

    @cached_property
    def is_listed(self) -> bool:
        """Whether it is on a lattice so short that every atom is known."""
        step = self.total.step
        return step is not None and self.solver.layout.reach(1e-12) <= LISTED_LATTICE * step

    def atoms(self, upto: float) -> Atoms:
        solver = self.solver
        upto = min(upto, self.support[1], 8 * solver.layout.reach(1e-12))
        if self.total.step is None:
            return solver.atoms(upto, level=1)
        end = solver.windows.beyond(2.0 ** math.ceil(math.log2(max(upto - solver.origin, self.total.step))))
        budget = 16 * LISTED_LATTICE
        return solver.windows.remember(
            ("atoms", end), lambda: singular_part(solver.layout.root, end, budget).listed(end, budget)
        ).up_to(upto)

    def knots(self, upto: float) -> Array:
        solver = self.solver
        if self.is_listed:
            return super().knots(upto)
        reach = min(upto, self.support[1], 8 * solver.layout.reach(1e-12))
        one_claim = solver.windows.singular(solver.window_of(reach), 0).one_claim
        corners = [np.add.outer(to.x, claim.model.knots(upto)[:200]).ravel() for claim, to in one_claim.items()]
        ends = [end for end in self.support if math.isfinite(end)]
        return np.concatenate([ends, heaviest(solver.atoms(reach), _KNOTS).x, *corners])

    def accuracy(self) -> Accuracy:
        """The worst estimated error of quantiles, probabilities and costs, through both tails and at the corners."""
        with np.errstate(all="ignore"), Budget():
            levels = [(q, 1 - q) for q in _CHECKED_TAILS] + [(1 - q, q) for q in _CHECKED_TAILS]
            estimates = [quantile(self.solver, p, q) for p, q in levels]
            amounts = [estimate.value for estimate in estimates if estimate.value < math.inf]
            atoms = self.solver.atoms(max(amounts, default=0.0))
            amounts += atoms.x[np.argsort(-atoms.p, kind="stable")[:_CHECKED_CORNERS]].tolist()
            for x in filter(self._is_inside, amounts):
                estimates.append(self.probability(x))
                if self.mean < math.inf:
                    estimates.append(costs.layer_cost(self.solver, x, math.inf))
            parts = dict.fromkeys(part for node, _ in self.solver.layout.root.walk() for part in node.computed_parts)
            errors = [*(estimate.error for estimate in estimates), *(part.accuracy().error for part in parts)]
        return Accuracy("inversion", "chosen for each amount", min(float(max(errors)), 1.0))

    def probability(self, x: float) -> Estimate:
        """P(S > x), with a tail that is lost in the error put at 0."""
        reading = self.solver.read(x)
        sf, doubt = reading.sf, reading.error + reading.noise
        most = 1 - self.solver.at_origin
        return Estimate(0.0 if sf <= doubt else most if sf >= most - doubt else sf, doubt / smaller_tail(sf))

    # A sheet asks thousands of questions one number at a time, and arrays of one would take most of that time.

    def sf(self, x: Values) -> Values:
        return self._sf_at(x) if self._is_inside(x) else super().sf(x)

    def cdf(self, x: Values) -> Values:
        return self._cdf_at(x) if self._is_inside(x) else super().cdf(x)

    def quantile(self, p: Values) -> Values:
        return self._quantile_at(p, 1 - p) if type(p) is float and 0 < p < 1 else super().quantile(p)

    def tvar(self, p: Values) -> Values:
        return self._tvar_at(p) if type(p) is float and 0 < p < 1 else super().tvar(p)

    def excess(self, attachment: Values, limit: Values = math.inf) -> Values:
        is_plain = self._is_inside(attachment) and type(limit) is float and attachment < attachment + limit
        if is_plain and (self._is_inside(attachment + limit) or (limit == math.inf and self.mean < math.inf)):
            return self._cost(attachment, attachment + limit)
        return super().excess(attachment, limit)

    def _is_inside(self, x: Values) -> bool:
        lower, upper = self.support
        return type(x) is float and lower <= x < upper and x + 1e-13 * abs(x) < upper

    def _sf_at(self, x: float) -> float:
        return self.probability(x).trusted("The probability")

    def _cdf_at(self, x: float) -> float:
        sf, at_origin = self._sf_at(x), self.solver.at_origin
        return at_origin if sf == 1 - at_origin else 1 - sf

    def _quantile_at(self, p: float, q: float) -> float:
        lower, upper = self.support
        with Budget():
            return min(max(quantile(self.solver, p, q).trusted("The quantile"), lower), upper)

    def _cost(self, lower: float, upper: float) -> float:
        return costs.layer_cost(self.solver, lower, upper).trusted("The layer's cost")

    def _sf(self, x: Array) -> Array:
        with Budget():
            reading = self.solver.read_along(x)
        sf, doubt, most = reading.sf, reading.error + reading.noise, 1 - self.solver.at_origin
        values = np.where(sf <= doubt, 0.0, np.where(sf >= most - doubt, most, sf))
        return Estimate(values, doubt / smaller_tail(sf)).trusted("The probability")

    def _cdf(self, x: Array) -> Array:
        sf, at_origin = self._sf(x), self.solver.at_origin
        return np.where(sf == 1 - at_origin, at_origin, 1 - sf)

    def _pmf(self, x: Array) -> Array:
        solver, masses = self.solver, np.where(x == self.solver.origin, self.solver.at_origin, 0.0)
        asked = x != solver.origin
        with Budget():
            if not (solver.windows.is_discrete or solver.windows.roughness):
                masses[asked] = each(lambda at: solver.windows.singular(solver.window_of(at)).pmf(at), x[asked])
                return masses
            if solver.step:
                asked &= np.isclose(np.rint(x / solver.step) * solver.step, x, rtol=1e-13, atol=0)
            reading = solver.read_along(x[asked])
        masses[asked] = np.maximum(reading.atom, 0.0)
        return Estimate(masses, reading.error / smaller_tail(reading.sf)).trusted("The probability")

    def _pdf(self, x: Array) -> Array:
        with Budget():
            return np.zeros_like(x) if self.solver.windows.is_discrete else each(self._density, x)

    def _density(self, x: float) -> float:
        solver = self.solver
        if x == solver.origin and not solver.layout.is_offset:
            # The limit from the right: outcomes with one claim, unless sums of claims share a pole there.
            one_claim = solver.windows.singular(0, 0).one_claim.items()
            density = sum(to.pmf(0.0) * claim.model.pdf(0.0) for claim, to in one_claim if to.pmf(0.0) > 0)
            return math.inf if self.head_index < 1 else float(density)
        floor = SMALLEST_TAIL / solver.layout.width_of(solver.window_of(x))

        def allowed(reading: Reading, _: Any) -> float:
            return TARGET * max(reading.density, floor) * reading.ripple / 2

        # At a corner the density converges slowly, so the finest grid is only for saving it from a refusal.
        for last_level in (LAST_LEVEL - 1, LAST_LEVEL):
            reading = solver.read(x, allowed, last_level)
            doubt = (reading.error + reading.noise / 20) / reading.ripple
            density = reading.density if reading.density > doubt else 0.0
            found = Estimate(density, doubt / max(density, 100 * floor))
            if found.error <= REFUSED:
                break
        return found.trusted("The density")

    def _quantile(self, p: Array, q: Array) -> Array:
        with Budget():
            return each(self._quantile_at, p, q)

    def _excess(self, x: Array) -> Array:
        return self._area(x, np.full(x.shape, math.inf))

    def _area(self, lower: Array, upper: Array) -> Array:
        with Budget():
            cost = costs.plain_costs(self.solver, lower, upper)
            hard = np.isnan(cost)
            cost[hard] = each(self._cost, lower[hard], upper[hard])
        return cost

    def _tvar(self, p: Array) -> Array:
        with Budget():
            return each(self._tvar_at, p)

    def _tvar_at(self, p: float) -> float:
        if p == 0 or self.mean == math.inf:
            return self.mean
        if p == 1:
            return self.support[1]
        # The TVaR is the least of x + cost(x) / (1 - p), so a small miss of the quantile counts only by its square.
        x = near_quantile(self.solver, p, 1 - p) or self._quantile_at(p, 1 - p)
        if x >= self.support[1]:
            return self.support[1]
        if x == self.support[0]:
            return x + (self.mean - x) / (1 - p)
        # The cost is added to x, so it needs no more digits than that has. Below zero the two may cancel.
        cost = costs.layer_cost(self.solver, x, math.inf, max(x, 0.0) * (1 - p))
        if cost.error > REFUSED and self.support[1] - x < TARGET * abs(x):
            return x
        beyond = cost.value / (1 - p)
        error = cost.error * max(beyond, x) / (abs(x) + beyond) if beyond or x > 0 else math.inf
        return Estimate(x + beyond, error).trusted("The TVaR")

    def _layer_moment(self, k: float, lower: float, upper: float) -> float:
        if upper == math.inf and k >= self.tail_index:
            return math.inf
        upper = min(upper, self.support[1])
        if upper <= lower:
            return 0.0
        if lower == 0 <= self.support[0] and upper == self.support[1] and k in (1, 2, 3, 4):
            return self._moment(k)
        with Budget():
            return costs.layer_moment(self.solver, k, lower, upper).trusted("The moment")

    def _mode(self) -> float:
        from scipy.optimize import minimize_scalar

        solver = self.solver
        if solver.windows.is_discrete:
            atoms = self.atoms(self.isf(1e-3))
            if len(atoms) and atoms.mass > 1e-6:
                return float(atoms.x[np.argmax(atoms.p >= atoms.p.max() * (1 - 1e-9))])

        def density(x: float) -> float:
            return solver.read(x, last_level=2).density

        levels = solver.at_origin + (1 - solver.at_origin) * np.array([1e-4, 1e-3, *np.linspace(0.01, 0.99, 50)])
        amounts = np.unique([quantile(solver, p, 1 - p).value for p in levels.tolist()])
        best = int(np.argmax(each(density, amounts)))
        if best == 0:
            return max(solver.origin, self.support[0]) if not solver.layout.is_offset else float(amounts[0])
        left, right = amounts[best - 1], amounts[min(best + 1, amounts.size - 1)]
        options = {"xatol": 1e-9}
        peak = minimize_scalar(lambda t: -density(left + t * (right - left)), bounds=(0, 1), options=options)
        x = float(left + peak.x * (right - left))
        return round(x / solver.step) * solver.step if solver.step else x
