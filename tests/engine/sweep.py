"""Seeded random models, each answer's true error beside the engine's own estimate of it."""

import time
from typing import NamedTuple
from unittest import mock

import numpy as np
from scipy.optimize import brentq

import aggloss
from aggloss.aggregate.inversion import InvertedTotal, costs
from aggloss.aggregate.inversion.quantiles import quantile
from aggloss.numerics.work import Budget
from tests.engine import rough, series

TAILS = (1e-6, 1e-4, 1e-2, 0.3)
# The series are good to about this, so a smaller difference says nothing about the estimate.
REFERENCE_ERROR = 1e-9


class Outcome(NamedTuple):
    model: str
    question: str
    error: float
    estimate: float
    seconds: float = 0.0

    @property
    def underestimated(self):
        return self.error > self.estimate + REFERENCE_ERROR


def random_model(rng, most_claims=1e6):
    def between(low, high):
        return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.4g}")

    def some_count():
        kind, mean = rng.integers(6), between(0.01, min(most_claims, 3000))
        if kind == 0:
            r = between(0.3, 100)
            return series.negative_binomial(float(f"{mean / r:.4g}"), r)
        if kind == 1:
            return series.binomial(between(0.01, 0.99), int(between(1, min(most_claims, 3000))))
        if kind == 2:
            return series.generalized_poisson(mean, between(0.05, 0.9))
        if kind == 3 and mean < 100:
            return series.logarithmic(mean)
        return series.poisson(between(0.01, most_claims))

    count = some_count()
    if rng.random() < 0.1:
        count = series.zero_modified(count, between(0.01, 0.9))
    kind, scale = rng.integers(10), between(1e-3, 1e7)
    if kind == 0:
        claims = series.Levy(scale)
    elif kind == 1:
        claims = series.Normal(scale, scale * between(0.05, 3))
    elif kind == 2:
        claims = series.Gamma(between(0.7, 5), scale, scale * between(0.1, 10))
    else:
        claims = series.Gamma(between(0.05, 2000 if kind == 3 else 20), scale)
    return series.Series(count, claims)


def outcomes(reference):
    model = aggloss.parse(reference.text)
    solver = model._same.solver
    for p, q in [(t, 1 - t) for t in TAILS] + [(1 - t, t) for t in TAILS]:
        with np.errstate(all="ignore"):
            start = time.process_time()
            x, estimate = quantile(solver, p, q)
            seconds = time.process_time() - start
            if x == 0:
                continue
            found = [("quantile", _quantile_error(reference, x, p, q), estimate, seconds)]
            x = float(f"{x:.6g}")
            reading, sf = solver.read(x), reference.sf(x)
            tail = max(min(sf, reference.cdf(x)), 1e-6)
            error = abs(reading.sf - sf) if sf < 0.5 else abs(1 - reading.sf - reference.cdf(x))
            found.append(("probability", error / tail, (reading.error + reading.noise) / tail))
            layers = {"layer": (x + abs(x), reference.layer(x, abs(x)))}
            if model.mean < np.inf:
                layers["excess"] = np.inf, reference.excess(x)
            for question, (upper, want) in layers.items():
                # A layer near zero is too thin for the series, which subtracts two excesses.
                if want > 1e-5 * abs(reference.excess(x)) and sf > 0.9e-6:
                    cost = costs.layer_cost(solver, x, upper)
                    found.append((question, abs(cost.value / want - 1), cost.error))
        yield from (Outcome(reference.text, f"{question} at {p:.7g}", *errors) for question, *errors in found)


def _quantile_error(reference, x, p, q):
    def miss(shift):
        amount = x + shift * abs(x)
        return reference.cdf(amount) - p if p < q else q - reference.sf(amount)

    return abs(brentq(miss, -0.5, 0.5, xtol=1e-13)) if miss(-0.5) < 0 < miss(0.5) else np.inf


def sweep(seed, models, most_claims=1e6):
    rng = np.random.default_rng(seed)
    return [outcome for _ in range(models) for outcome in outcomes(random_model(rng, most_claims))]


def rough_outcomes(reference):
    """With no way point by point, as for the longer lattices of real amounts in cents."""
    model = aggloss.parse(reference.text)
    solver, name = InvertedTotal(model).solver, f"{reference.kind}: {reference.text[:70]}"

    def probability(point):
        reading, tail = solver.read(point.x), min(point.sf, 1 - point.sf)
        return abs(reading.sf - point.sf) / tail, (reading.error + reading.noise) / tail

    def amount(point):
        x, estimate = quantile(solver, 1 - point.tail, point.tail)
        return abs(x / point.x - 1), estimate

    def layer(point):
        cost = costs.layer_cost(solver, point.x, 2 * point.x)
        return abs(cost.value / point.cost - 1), cost.error

    with np.errstate(all="ignore"), mock.patch("aggloss.aggregate.inversion.ladder.MAX_POINTS", 0):
        for point in reference.points:
            for question in probability, amount, layer:
                start = time.process_time()
                with Budget():
                    error, estimate = question(point)
                # The reference's own rounding counts in a far tail.
                error = max(error - 1e-13 / point.sf, 0.0)
                yield Outcome(
                    name, f"{question.__name__} at {point.sf:.3g}", error, estimate, time.process_time() - start
                )


def rough_sweep(seed, models, size=2**21):
    """So many models of each kind."""
    rng = np.random.default_rng(seed)
    references = (rough.random_reference(rng, kind, size) for _ in range(models) for kind in rough.KINDS)
    return [outcome for reference in references for outcome in rough_outcomes(reference)]
