"""Seeded random listings, event tables, lives, limits profiles and sums, with values from long plain FFTs.

The references share no code with the engine. Whole amounts are exact on their lattice. Continuous claims go on three
mean-preserving lattices that have every limit on a point, and are extrapolated twice.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

from aggloss.reinsurance import XL
from tests.reinsurance import treaties

TAILS = (0.7, 0.3, 0.05, 1e-3, 1e-5)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


class Point(NamedTuple):
    """At x: P(S > x), the cost of x xs x, and a tail probability whose quantile is x."""

    x: float
    sf: float
    cost: float
    tail: float


class Reference(NamedTuple):
    kind: str
    text: str
    points: list[Point]


def between(rng, low, high):
    return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")


def some_count(rng, low, high):
    """Its text, its generating function, and a number that it seldom exceeds."""
    mean, kind = between(rng, low, high), rng.integers(4)
    if kind == 0:
        r = between(rng, 2, 20)
        beta = float(f"{mean / r:.3g}")
        most = stats.nbinom.isf(1e-7, r, 1 / (1 + beta))
        return f"negative_binomial(beta={beta}, r={r})", lambda z: (1 + beta * (1 - z)) ** -r, most
    if kind == 1:
        m = int(2 * mean) + 2
        q = float(f"{mean / m:.3g}")
        return f"binomial(q={q}, m={m})", lambda z: (1 + q * (z - 1)) ** m, stats.binom.isf(1e-7, m, q)
    return f"poisson({mean})", lambda z: np.exp(mean * (z - 1)), stats.poisson.isf(1e-7, mean)


def whole_amounts(rng, count, largest):
    """Lognormal, with none, some or most of them rounded as people round, perhaps before inflation."""
    amounts = np.ceil(largest * stats.lognorm(between(rng, 0.5, 1.8)).ppf(rng.random(count)) / 30).clip(max=largest)
    unit = 10 ** int(np.log10(np.median(amounts)) - rng.integers(2)) * rng.choice([1, 1, 1.07])
    rounded = rng.random(count) < rng.choice([0, 0, 0.1, 0.4, 0.7, 0.95])
    return np.where(rounded, np.ceil(np.ceil(amounts / unit) * unit), amounts).astype(int)


def listed(values):
    return str(np.asarray(values).tolist())


def discrete(rng, kind, size):
    """A total of whole amounts, on a lattice of `size` points that holds all but 1e-12 or so of it."""
    spectrum, texts = 1.0, []
    for _ in range(rng.integers(2, 4) if kind == "sum of listings" else 1):
        if kind == "lives":
            count = int(between(rng, 10, 400))
            q = np.round(between(rng, 0.3, 8) / count * rng.lognormal(0, 0.7, count), 6).clip(1e-6, 0.9)
            amounts = whole_amounts(rng, count, size // 16)
            masses = np.eye(1, size)[0]
            for chance, amount in zip(q, amounts, strict=True):
                masses[amount:], masses[:amount] = (
                    (1 - chance) * masses[amount:] + chance * masses[:-amount],
                    (1 - chance) * masses[:amount],
                )
            spectrum = np.fft.rfft(masses)
            texts += [f"discrete([0, {a}], [{1 - p:.6f}, {p:.6f}])" for p, a in zip(q, amounts, strict=True)]
            continue
        name, pgf, most = some_count(rng, *{"listing": (0.3, 30), "short listing": (2, 50)}.get(kind, (0.3, 6)))
        count = int(between(rng, *{"event table": (300, 20_000), "short listing": (3, 30)}.get(kind, (4, 2000))))
        amounts = whole_amounts(rng, count, int(size / (14 + most) / (2 if kind == "sum of listings" else 1)))
        weights = rng.lognormal(0, 1.5, count) / amounts**0.5 if kind == "event table" else np.ones(count)
        weights /= weights.sum()
        spectrum = spectrum * pgf(np.fft.rfft(np.bincount(amounts, weights, size)))
        texts.append(f"compound({name}, discrete({listed(amounts)}, {listed(weights)}))")
    sf = np.append(np.cumsum(np.fft.irfft(spectrum)[:0:-1])[::-1], 0.0)
    return Reference(kind, texts[0] if len(texts) == 1 else f"sum({', '.join(texts)})", whole_points(sf))


def whole_points(sf):
    places = (int(np.argmax(sf <= tail)) for tail in TAILS)
    places = (x for x in places if x and sf[x - 1] - sf[x] > 1e-11 and sf[x] > 1e-6 and (2 * x < sf.size or not sf[-1]))
    return [Point(float(x), sf[x], sf[x : 2 * x].sum(), (sf[x - 1] + sf[x]) / 2) for x in places]


def tower(rng, kind, size):
    """Two layers with annual terms on a listing. The upper one costs its limit to reinstate, or nothing."""
    edge, mean, side = size // 64, between(rng, 0.5, 6), rng.choice(["net", "ceded"])
    amounts = whole_amounts(rng, int(between(rng, 30, 3000)), 4 * edge)
    amounts = np.append(np.minimum(amounts * int(rng.integers(2, 6)), 4 * edge - 1), [1.3 * edge // 1, 2.7 * edge // 1])
    layers = [
        XL(edge, edge, 1, rng.choice([0, edge // 2]), 3 * edge),
        XL(2 * edge, 2 * edge, 1, 0, 4 * edge, rng.choice([0, 2 * edge])),
    ]
    count, name = [(mean, f"poisson({mean})"), ((0.5, 2 * mean), f"negative_binomial(0.5, {2 * mean})")][
        rng.integers(2)
    ]
    sf = treaties.on_whole_amounts(side, count, amounts, np.full(amounts.size, 1 / amounts.size), layers, size // 4)
    # Beyond the top of a cover there is only rounding, which would add up in a layer's cost.
    sf[sf < 1e-11] *= side == "net"
    return Reference(kind, f"{side}(compound({name}, discrete({listed(amounts)})), {layers})", whole_points(sf))


def continuous(rng, kind):
    """Limits and attachments are multiples of 8 points of the coarsest lattice."""
    unit, lines = 8, []
    for _ in range(rng.integers(2, 9) if kind == "sum of treaties" else 1):
        name, pgf, most = some_count(rng, 0.3, 5 if kind == "sum of treaties" else 30)
        shape, scale = between(rng, 0.6, 2.5), between(rng, 60, 600)
        size, text = [
            (stats.lomax(shape + 0.5, scale=scale), f"pareto({shape + 0.5}, {scale})"),
            (stats.lognorm(min(shape, 1), scale=scale), f"lognormal({np.log(scale)}, {min(shape, 1)})"),
        ][rng.integers(2)]
        count = 1 if kind == "sum of treaties" else int(between(rng, 1.5, 40))
        covers = [
            (unit * int(rng.integers(20) * (rng.random() < 0.5)), unit * int(rng.integers(10, 80)))
            for _ in range(count)
        ]
        text = f"mixture([{', '.join(f'layer({text}, {a}, {w})' for a, w in covers)}], {[1 / count] * count})"
        text, cap = f"compound({name}, {text})", None
        if kind == "sum of treaties":
            cap = covers[0][1] * int(rng.integers(1, 5))
            text = f"layer({text}, limit={cap})"
        lines.append((text, pgf, size, covers, cap, int((most + 12) * max(w for _, w in covers))))

    length = 2 ** int(np.log2(max(sum(cap or 0 for *_, cap, _ in lines) * 2, *(line[-1] for line in lines))) + 1)
    levels = []
    for parts in 1, 2, 4:
        spectrum = 1.0
        for _, pgf, size, covers, cap, _ in lines:
            tails = np.zeros(length * parts)
            for attachment, width in covers:
                cells = np.arange(width * parts)[:, None] + (_NODES + 1) / 2
                tails[: width * parts] += size.sf(attachment + cells / parts) @ _WEIGHTS / 2 / len(covers)
            masses = np.fft.irfft(pgf(np.fft.rfft(-np.diff(tails, prepend=1.0))))
            if cap:
                masses[cap * parts], masses[cap * parts + 1 :] = masses[cap * parts :].sum(), 0.0
            spectrum = spectrum * np.fft.rfft(masses)
        sf = np.append(np.cumsum(np.fft.irfft(spectrum)[:0:-1])[::-1], 0.0)
        areas = np.append(0.0, np.cumsum(sf))[:-1] / parts
        levels.append(np.array([(sf + np.roll(sf, 1)) / 2, areas])[:, ::parts])
    once = [(4 * fine - coarse) / 3 for coarse, fine in zip(levels, levels[1:], strict=False)]
    sf, areas = (16 * once[1] - once[0]) / 15
    points = []
    for tail in TAILS:
        # Midway between the corners, the extrapolation holds.
        x = int(np.argmax(sf[1:] <= tail)) // unit * unit + unit // 2
        if x > unit and sf[x] > 1e-6 and 2 * x < length:
            points.append(Point(float(x), sf[x], areas[2 * x] - areas[x], sf[x]))
    texts = [line[0] for line in lines]
    return Reference(kind, texts[0] if len(texts) == 1 else f"sum({', '.join(texts)})", points)


KINDS = (
    "listing",
    "short listing",
    "event table",
    "lives",
    "sum of listings",
    "tower on a listing",
    "limits profile",
    "sum of treaties",
)


def random_reference(rng, kind, size=2**21):
    if kind in KINDS[-2:]:
        return continuous(rng, kind)
    return (tower if kind == "tower on a listing" else discrete)(rng, kind, size)
