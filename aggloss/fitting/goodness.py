"""Goodness of fit: the product-limit estimate, the Kolmogorov-Smirnov and Anderson-Darling distances, chi-square."""

import numpy as np
from scipy.special import chdtrc

from aggloss.numerics.arrays import Array

# Neighbouring cells are merged until each expects this many observations.
LEAST_EXPECTED = 5.0


def distances(log_survival: Array, weights: Array, censored: np.ndarray) -> dict[str, float]:
    """`ks` and `ad` from each claim's fitted log P(X > amount | X > deductible).

    Under the model those probabilities are uniform, whatever the deductibles, so their product-limit estimate is
    compared with a straight line. With one deductible and one limit these are the statistics of Loss Models; with
    neither they are the usual ones.
    """
    log_s = np.minimum(log_survival, 0.0)
    if censored.any() or (log_s[1:] > log_s[:-1]).any():
        order = np.lexsort((censored, -log_s)) if censored.any() else np.argsort(-log_s)
        log_s, weights, censored = log_s[order], weights[order], censored[order]
    at_risk = np.cumsum(weights[::-1])[::-1]
    size = float(at_risk[0])
    levels = (
        np.cumprod(np.append(1.0, 1 - ~censored * weights / at_risk))
        if censored.any()
        else np.append(at_risk / size, 0)
    )
    before, after = levels[:-1], levels[1:]
    u = -np.expm1(log_s)
    ks = max(1 - (u + after).min(), (u + before).max() - 1)

    # A claim right on its deductible would make the integral infinite: put it half a step above.
    if u[0] == 0:
        u = np.where(u > 0, u, min(0.5 / size, u[u > 0].min(initial=1.0)))
        log_s = np.minimum(log_s, np.log1p(-u[0]))
    log_u = np.log(u)
    # The integral of (empirical - u)² / (u (1 - u)), step by step, up to the last claim.
    between = levels[1:-1]
    area = (1 - between) ** 2 @ np.diff(log_u) - between**2 @ np.diff(log_s) - log_s[0] - u[-1]
    if not censored[-1]:
        area += -log_u[-1] - (1 - u[-1])
    return {"ks": float(ks), "ad": float(max(size * area, 0.0))}


def chi_square(observed: np.ndarray, expected: Array, estimated: int) -> dict[str, float]:
    """Pearson's test over cells in order, which together hold all the probability. Empty if they are too few."""
    firsts, held = [0], 0.0
    for index, amount in enumerate(expected.tolist()):
        held += amount
        if held >= LEAST_EXPECTED:
            firsts.append(index + 1)
            held = 0.0
    firsts = firsts[:-1]  # What is left over joins the last full cell.
    freedom = len(firsts) - 1 - estimated
    if freedom < 1:
        return {}
    observed, expected = np.add.reduceat(observed, firsts), np.add.reduceat(expected, firsts)
    statistic = float(np.sum((observed - expected) ** 2 / expected))
    return {"chi_square": statistic, "degrees_of_freedom": freedom, "p_value": float(chdtrc(freedom, statistic))}


def product_limit(amounts: Array, weights: Array, censored: np.ndarray, deductibles: Array) -> tuple[Array, Array]:
    """Kaplan and Meier's P(X > x) at each distinct amount x, given that X exceeds the smallest deductible."""
    x, place = np.unique(amounts, return_inverse=True)
    leaving, events = np.bincount(place, weights), np.bincount(place, weights * ~censored)
    # A claim is at risk above its deductible, or at it if that is its amount.
    entry = np.minimum(x.searchsorted(deductibles, side="right"), place)
    at_risk = np.cumsum(np.bincount(entry, weights, x.size)) - (np.cumsum(leaving) - leaving)
    return x, np.cumprod(np.clip(1 - events / at_risk, 0.0, 1.0), dtype=float)
