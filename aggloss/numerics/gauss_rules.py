"""Gauss rules for sums: a few weighted points with the first moments of many.

Golub and Welsch, "Calculation of Gauss quadrature rules", Mathematics of Computation 23 (1969).
"""

import numpy as np

from aggloss.numerics.arrays import Array

# A rule of four points sums polynomials up to degree 7 exactly.
RULE_POINTS = 4


def gauss_points(x: Array, weights: Array, firsts: np.ndarray, count: int = RULE_POINTS) -> tuple[Array, Array]:
    """Replace each run of the distinct, increasing `x` by its Gauss rule of `count` points.

    The runs begin at the indices `firsts`. A rule lies within its run, has positive weights, and keeps the run's
    moments up to order 2 count - 1. A run with no more points than that stays as it is.
    """
    sizes = np.diff(firsts, append=x.size)
    is_long = sizes > count
    if not is_long.any():
        return x, weights
    in_long = np.repeat(is_long, sizes)
    nodes, node_weights = _rules(x[in_long], weights[in_long], sizes[is_long], count)
    nodes, node_weights = np.concatenate([x[~in_long], nodes]), np.concatenate([weights[~in_long], node_weights])
    order = np.argsort(nodes, kind="stable")
    order = order[node_weights[order] > 0]
    return nodes[order], node_weights[order]


def _rules(x: Array, weights: Array, sizes: np.ndarray, count: int) -> tuple[Array, Array]:
    """Stieltjes's recurrence for the orthogonal polynomials of every run at once, then Golub and Welsch's method."""
    firsts = np.cumsum(sizes) - sizes
    lowest, highest = x[firsts], x[firsts + sizes - 1]
    width = np.maximum(highest - lowest, np.finfo(float).tiny)
    t = (x - np.repeat(lowest, sizes)) / np.repeat(width, sizes)

    # The arrays are long, so they are changed in place.
    jacobi, norms = np.zeros((sizes.size, count, count)), np.zeros((count, sizes.size))
    previous, current, square = np.empty_like(t), np.sqrt(weights), weights.astype(float)
    for k in range(count):
        norms[k] = np.maximum(np.add.reduceat(square, firsts), np.finfo(float).tiny)
        jacobi[:, k, k] = centre = np.add.reduceat(np.multiply(square, t, out=square), firsts) / norms[k]
        if k:
            jacobi[:, k, k - 1] = np.sqrt(ratio := norms[k] / norms[k - 1])
        if k + 1 < count:
            np.multiply(np.subtract(t, np.repeat(centre, sizes), out=square), current, out=square)
            if k:
                square -= np.multiply(previous, np.repeat(ratio, sizes), out=previous)
            previous, current, square = current, square, np.multiply(square, square, out=previous)
    roots, vectors = np.linalg.eigh(jacobi)
    nodes = lowest[:, None] + width[:, None] * np.clip(roots, 0, 1)
    return nodes.ravel(), (norms[0, :, None] * vectors[:, 0, :] ** 2).ravel()
