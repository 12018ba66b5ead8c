"""Adaptive Gauss-Legendre quadrature over many cells at once.

The caller names the points where the integrand is not smooth. Poles and steep stretches are found by refinement.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from aggloss.numerics.arrays import Array


@cache
def gauss(order: int) -> tuple[Array, Array]:
    """The nodes and weights of Gauss's rule from 0 to 1."""
    nodes, weights = legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


ORDER = 16
NODES, WEIGHTS = gauss(ORDER)
# Row l turns values at the nodes into the coefficient of the Legendre polynomial of degree l.
TO_LEGENDRE: Array = (legendre.legvander(2 * NODES - 1, ORDER - 1) * WEIGHTS[:, None] * (2 * np.arange(ORDER) + 1)).T

# Two more samples, just inside the ends, show whether the polynomial through the nodes has missed anything.
_ENDS = np.array([1e-7, 1 - 1e-7])
_SAMPLES = np.concatenate([NODES, _ENDS])
_MISFIT = np.vstack([(legendre.legvander(2 * _ENDS - 1, ORDER - 1) @ TO_LEGENDRE).T, -np.eye(2)])
# Gauss's rule is exact to twice the degree of that polynomial, so its error is about the square of this misfit.
_FIT = 2e-9
_NEGLIGIBLE = 1e-16
# Trouble is mostly at an end of a panel, so the pieces shrink towards both.
_SPLIT = np.array([0, 1 / 40, 1 / 16, 1 / 6.4, 0.35, 0.65, 1 - 1 / 6.4, 1 - 1 / 16, 1 - 1 / 40, 1])
_MAX_ROUNDS = 14
# One panel follows a power of x over this ratio of its ends.
_GRADING = 2.5


class Panels(NamedTuple):
    """Stretches on which a function is as good as a polynomial, with its values at their `NODES`."""

    cell: np.ndarray
    left: Array
    width: Array
    values: Array

    @property
    def points(self) -> Array:
        return self.left[:, None] + self.width[:, None] * NODES

    @property
    def masses(self) -> Array:
        """Values times quadrature weights."""
        return self.values * self.width[:, None] * WEIGHTS


def panels(
    function: Callable[[Array], Array], edges: Array, knots: Array, noise: float = 0.0, floor: float = 0.0
) -> Panels:
    """Resolve `function` on each cell between `edges`, breaking at `knots`.

    A cell keeps its own relative accuracy, down to an error of `floor` in its integral. `noise` is the relative error
    of the function's values, below which refinement would chase nothing.
    """
    inside = knots[(knots > edges[0]) & (knots < edges[-1])]
    cuts = np.unique(np.concatenate([edges, inside])) if inside.size else edges
    left, width = cuts[:-1], cuts[1:] - cuts[:-1]
    cell = np.searchsorted(edges, left, side="right") - 1
    room = 2000 + 20 * left.size
    negligible = np.zeros(edges.size)
    done = []
    for rounds_left in range(_MAX_ROUNDS, -1, -1):
        samples = function((left[:, None] + width[:, None] * _SAMPLES).ravel()).reshape(-1, ORDER + 2)
        # NumPy is slow along a short axis, so the panels are turned into columns.
        size = np.abs(samples.T, order="C").max(axis=0)
        integrals = np.bincount(cell, np.abs(samples[:, :ORDER] @ WEIGHTS) * width, edges.size)
        negligible = np.maximum(negligible, floor + _NEGLIGIBLE * integrals)
        misfit = np.abs(_MISFIT.T @ samples.T).max(axis=0)
        rough = (misfit > (_FIT + noise) * size) & (misfit * width > negligible[cell] + 1e-300)
        rough &= width > 1e-13 * np.abs(left)
        room -= _SPLIT.size * int(rough.sum())
        if not rounds_left or room < 0 or not rough.any():
            done.append((cell, left, width, samples[:, :ORDER]))
            break
        smooth = ~rough
        done.append((cell[smooth], left[smooth], width[smooth], samples[smooth, :ORDER]))
        cuts = left[rough, None] + width[rough, None] * _SPLIT
        cell, left, width = np.repeat(cell[rough], _SPLIT.size - 1), cuts[:, :-1].ravel(), np.diff(cuts).ravel()
    return Panels(*done[0]) if len(done) == 1 else Panels(*map(np.concatenate, zip(*done, strict=True)))


def cell_integrals(
    function: Callable[[Array], Array], edges: Array, knots: Array, noise: float = 0.0, floor: float = 0.0
) -> Array:
    """The integral of `function` over each cell between the increasing `edges`."""
    resolved = panels(function, edges, knots, noise, floor)
    return np.bincount(resolved.cell, resolved.values @ WEIGHTS * resolved.width, edges.size - 1).astype(float)


def integrate(
    function: Callable[[Array], Array], lower: float, upper: float, knots: Array, noise: float = 0.0, floor: float = 0.0
) -> float:
    """The integral of `function` between finite ends."""
    if upper <= lower:
        return 0.0
    return float(cell_integrals(function, np.array([lower, upper]), knots, noise, floor)[0])


def graded(smallest: float, largest: float) -> Array:
    """Distances in geometric steps, to use as knots where a function varies on every scale."""
    if not 0 < smallest < largest:
        return np.empty(0)
    steps = math.ceil((math.log(largest) - math.log(smallest)) / math.log(_GRADING))
    return np.exp(math.log(largest) - math.log(_GRADING) * np.arange(steps, -1, -1))
