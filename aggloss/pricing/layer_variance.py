"""The variance of a layer of a total, quickly.

A total gives it by quadrature, one probability at a time, and a layer's own lattices many times sooner. They lose
their digits where the layer is hardly ever reached, or nearly always used up. Convolutions keep them.
"""

import math
from typing import NamedTuple

import numpy as np

from aggloss.distributions import Distribution
from aggloss.distributions.atoms import FUZZ, common_step
from aggloss.distributions.composition import RandomSum
from aggloss.numerics.richardson import richardson
from aggloss.pricing import far_tail
from aggloss.reinsurance import XL, LayerYear

_TOLERANCE = 3e-7
_LEVELS, _CELLS = 4, 2**11
_NOISE = 1e-12


class _Cover(NamedTuple):
    """A share of `limit` xs `attachment` on a total of claims that vary, and are never negative."""

    total: Distribution
    attachment: float
    limit: float
    share: float


def variance(model: Distribution) -> float:
    """The same as `model.variance`."""
    if not (cover := _cover(model)):
        return model.variance
    total, attachment, limit, share = cover
    if attachment <= total.support[0] and limit == math.inf:
        return share**2 * total.variance
    layer = XL(0.0, total.tree.size.support[1], 1.0, attachment, limit)
    return share**2 * LayerYear([(total.tree.count, total.tree.size)], layer).variance(remote_variance)


def remote_variance(model: Distribution) -> float:
    """The same, by convolutions."""
    if (cover := _cover(model)) and _has_short_claims(cover.total):
        with np.errstate(all="ignore"):
            value, error = _on_lattices(cover.total, cover.attachment, cover.limit)
        if error < _TOLERANCE * value:
            return cover.share**2 * value
    return model.variance


def _cover(model: Distribution) -> _Cover | None:
    """The cover that the model is, but for a constant. The ends of its support say where it cuts its source off."""
    if not model.source:
        return None
    (total, share, by), (least, most) = model.source, model.support
    tree = total.tree
    if least == most or not (isinstance(tree, RandomSum) and 0 <= tree.size.support[0] < tree.size.support[1]):
        return None
    is_capped = (most - by) / share < total.support[1] * (1 - FUZZ)
    return _Cover(total, (least - by) / share, (most - least) / share if is_capped else math.inf, share)


def _has_short_claims(total: Distribution) -> bool:
    count, size = total.tree.count, total.tree.size
    return (
        size.support[1] < math.inf and not size.noise and count.tail_index == math.inf and far_tail.can_convolve(total)
    )


def _on_lattices(total: Distribution, attachment: float, limit: float) -> tuple[float, float]:
    """The variance and its error, by Richardson's step over lattices with the claims' limit on a point."""
    largest, top = total.tree.size.support[1], attachment + limit
    if top > 8 * largest:
        top = min(top, 2 * max(total.isf(1e-9), attachment) + 2 * largest)
    unit = common_step([largest, attachment, top], 256) or largest
    coarsest = unit * 2.0 ** math.floor(math.log2(top / unit * 2 ** (_LEVELS - 1) / _CELLS))
    cells, values = math.ceil(top / coarsest), []
    for level in reversed(range(_LEVELS)):
        masses = far_tail.cell_masses(total, coarsest / 2**level, cells * 2**level)
        paid = np.clip(coarsest / 2**level * np.arange(masses.size), attachment, top) - attachment
        values.append(masses @ (paid - masses @ paid) ** 2)
    steps = richardson(values[::-1])
    left_out = abs(masses[-1]) if top < attachment + limit else 0.0
    reached, short = masses[int(attachment / coarsest) + 1 :].sum(), masses[paid < paid[-1]].sum()
    rounding = (_NOISE * min(reached, short) + left_out) * (top - attachment) ** 2
    # The earlier change guards against the last being small by chance.
    earlier, last = np.abs(np.diff(steps))
    return float(steps[-1]), max(last, earlier / 8) + rounding
