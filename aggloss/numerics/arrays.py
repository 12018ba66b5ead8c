"""Array types, and the few helpers that every module needs with them."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
ComplexArray: TypeAlias = NDArray[np.complex128]
Whole: TypeAlias = NDArray[np.intp]
# One number or many. A question gives back a float for a number, and an array of the same shape for an array.
Values: TypeAlias = Any


def each(function: Callable[..., float], *arrays: Array) -> Array:
    """Apply a function of numbers along arrays of one length."""
    return np.array([function(*row) for row in zip(*(array.tolist() for array in arrays), strict=True)], dtype=float)


def running_sum(values: Array) -> Array:
    """The sums of the first 0, 1, ... terms, by blocks. Added one by one, equal terms would all round the same way."""
    side = math.isqrt(values.size) + 1
    blocks = np.cumsum(np.pad(values, (1, side * side - values.size - 1)).reshape(side, side), axis=1)
    blocks[1:] += np.cumsum(blocks[:-1, -1])[:, None]
    return blocks.ravel()[: values.size + 1]


def ragged(counts: Whole) -> tuple[Whole, Whole]:
    """For rows of these lengths laid end to end, the row of each entry and its place in it."""
    row = np.repeat(np.arange(counts.size), counts)
    return row, np.arange(row.size) - (np.cumsum(counts) - counts)[row]
