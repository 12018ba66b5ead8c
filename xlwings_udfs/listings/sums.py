"""Finds totals among amounts by their arithmetic alone.

A claim can equal a sum of other claims by chance, the more so the rounder they are. Where amounts are multiples of a
unit u, a given sum s is hit with a chance of about u / s. So the product of those chances, over all the
supposed totals, must be small.
"""

import math
from collections.abc import Callable

import numpy as np

from aggloss.numerics.arrays import Array

_MOST_SUMMARY_ROWS = 7
# Totals within totals, as by year within line within company.
MOST_LEVELS = 3
_BY_CHANCE = 1e-4
# Sums that differ by less than this agree to the cent.
_CENT = 0.005
# Enough amounts to find their common unit.
_SAMPLE = 200


def is_sum(amount: float, total: float, count: int) -> bool:
    """Whether `amount` is the `total` of `count` others, but for their rounding to whole units or cents."""
    unit = 1.0 if amount % 1 == 0 else 0.01
    rounding = min(unit * math.sqrt(count), 1e-4 * abs(total))
    return total != 0 and abs(amount - total) <= rounding + 1e-12 * abs(total)


def common_unit(amounts: Array) -> float:
    """The largest number of cents that the amounts are multiples of, such as 500 for round claims."""
    cents = np.round(100 * np.abs(amounts[:: amounts.size // _SAMPLE + 1]).clip(max=1e15)).astype(np.int64)
    return max(int(np.gcd.reduce(cents)), 1) / 100


def totals_row(amounts: Array, fewest: int = 3) -> int | None:
    """The index of a last or first amount that is the sum of all the others, of which there are at least `fewest`."""
    if np.count_nonzero(amounts) > fewest:
        if is_sum(amounts[-1], amounts[:-1].sum(), amounts.size):
            return amounts.size - 1
        if is_sum(amounts[0], amounts[1:].sum(), amounts.size):
            return 0
    return None


def summary_rows(amounts: Array, is_labelled: Callable[[int], bool] = lambda index: False) -> range:
    """The indices of a block at the foot whose every amount is the total, average, count or the like of those above.

    A claim can equal one of these by chance, so the block must hold the total, or have a label on every row.
    """
    for first in range(max(amounts.size - _MOST_SUMMARY_ROWS, 5), amounts.size):
        above, block = amounts[:first], range(first, amounts.size)
        total = above.sum()
        others = [amounts[index] for index in block if not is_sum(amounts[index], total, first)]
        if len(others) < len(block) or all(map(is_labelled, block)):
            statistics = np.array([first, total / first, np.median(above), above.min(), above.max(), above.std(ddof=1)])
            rounding = np.minimum(0.5, 1e-3 * np.abs(statistics))
            if all((np.abs(statistics - amount) <= rounding).any() for amount in others):
                return block
    return range(0)


def subtotal_rows(amounts: Array) -> list[int]:
    """The indices of subtotals that stand below their claims or above them, or all together at the foot or the head."""
    places = np.flatnonzero(amounts)
    if places.size < 6:
        return []
    unit = common_unit(given := amounts[places])
    down, up = (np.concatenate([[0.0], np.cumsum(ordered)]) for ordered in (given, given[::-1]))
    ways = [(places, given, down), (places[::-1], given[::-1], up)]
    # A grand total may stand at the other end from its subtotals.
    for order, ordered, sums in *ways, *((order[1:], ordered[1:], sums[1:] - sums[1]) for order, ordered, sums in ways):
        for levels in range(MOST_LEVELS, 0, -1):
            groups = _groups(ordered, sums, 0, ordered.size, levels) or []
            chances = [max(unit, miss) / abs(ordered[index]) for index, count, miss in groups if count > 1]
            if len(chances) > 1 and math.prod(min(chance, 1.0) for chance in chances) < _BY_CHANCE:
                return sorted(order[[index for index, _, _ in groups]].tolist())
        if block := _block_of_totals(ordered, sums, unit):
            return sorted(order[block.start :].tolist())
    for order, ordered, sums in ways:
        # One total of all the rows is no subtotal.
        if (found := _running_totals(ordered, sums, unit)) and found != [order.size - 1]:
            return sorted(order[found].tolist())
    return []


def _running_totals(amounts: Array, sums: Array, unit: float) -> list[int]:
    """Totals that follow no one pattern: each adds up the claims since the top, or since an earlier total.

    They need not cover all the claims, so each must be exact, and the first too large to be an accident.
    """
    equal = 3 + np.flatnonzero(np.abs(sums[3:-1] - amounts[3:]) < _CENT)
    if (first := next((index for index in equal.tolist() if unit < _BY_CHANCE * amounts[index]), None)) is None:
        return []
    # The sum and the count of the claims so far; and the count at each such sum where a group may start.
    found, total, count = [first], float(amounts[first]), first
    starts = {0: 0, round(100 * total): count}
    for index, amount in enumerate(amounts[first + 1 :].tolist(), first + 1):
        if count - starts.get(round(100 * (total - amount)), count) > 1 and unit < 10 * _BY_CHANCE * amount:
            found.append(index)
            starts[round(100 * total)] = count
        else:
            total, count = total + amount, count + 1
    return found


def _groups(amounts: Array, sums: Array, start: int, stop: int, levels: int) -> list[tuple[int, int, float]] | None:
    """If these amounts are groups that each end in their total: each total's index, count of rows and rounding.

    A group with k levels of totals, its own among them, adds up to k + 1 times its total.
    """
    found = []
    while stop > start:
        last = stop - 1
        first = _nearest(sums, start, last, sums[last] - levels * amounts[last])
        total = (sums[last] - sums[first]) / levels
        if not is_sum(amounts[last], total, last - first):
            return None
        inner = _groups(amounts, sums, first, last, levels - 1) if levels > 1 else []
        if inner is None:
            return None
        # An outer total follows from the inner ones, and so is no further evidence unless it has several.
        count = last - first if levels == 1 else len(inner)
        found += [*inner, (last, count, 2 * abs(amounts[last] - total))]
        stop = first
    return found


def _nearest(sums: Array, start: int, stop: int, target: float) -> int:
    """The index before `stop` where the running sum is nearest the target. A recovery may make it fall a little."""
    middle = start + int(np.searchsorted(sums[start:stop], target))
    low = max(start, middle - _SAMPLE)
    near = sums[low : min(stop, middle + _SAMPLE)]
    return low + int(np.abs(near - target).argmin()) if near.size else stop


def _block_of_totals(amounts: Array, sums: Array, unit: float) -> range:
    """A summary at the foot, by year or by anything else, adds up to the claims above it. There may be several."""
    for copies in range(MOST_LEVELS + 2, 1, -1):
        ends = [sums[-1] * copy / copies for copy in range(1, copies)]
        first = _nearest(sums, 0, amounts.size, ends[0])
        block = amounts[first:]
        if copies <= block.size <= first / 2 and all(np.abs(sums[first:] - end).min() < _CENT for end in ends):
            chance = math.prod(unit / abs(amounts[_nearest(sums, first, amounts.size, end)]) for end in ends)
            if chance < _BY_CHANCE:
                return range(first, amounts.size)
    return range(0)
