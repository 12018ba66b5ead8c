"""Keeps slow answers by their inputs, in the cache of the whole process and so within its bound.

Excel asks again for what it has had: on opening, on Ctrl+Alt+F9, and whenever a row is inserted. The clock decides
only whether an answer is kept, never what it is.
"""

import hashlib
import marshal
import pickle
from collections.abc import Hashable
from typing import Any

from aggloss.numerics import cache
from xlwings_udfs.cells import unwrapped

# An entry takes 8 kB of the bound, so thousands of quick answers would push out the slow ones.
SLOW_SECONDS = 0.02
# A longer table is read off a distribution that is itself in the cache, and would crowd that out.
MOST_ROWS = 100_000

_FROM_EXCEL = frozenset({float, int, bool, str, list, type(None)})
# marshal is six times as quick as pickle on a range. Its later versions mark the objects that are shared,
# so that equal inputs could give different bytes.
_BY_VALUE = 2

# The marks of the calls that have been slow. The others are spared the making of a key, which reads every cell.
_kept: set[int] = set()


def recall(name: str, values: tuple[Any, ...]) -> Any:
    """A copy of the answer to a call, or None if it is not held."""
    held = cache.recall(_key(name, values)) if _mark(name, values) in _kept else None
    return held and pickle.loads(held)


def keep(name: str, values: tuple[Any, ...], answer: Any) -> None:
    if isinstance(answer, list) and len(answer) > MOST_ROWS:
        return
    if key := _key(name, values):
        packed = pickle.dumps(answer)
        _kept.add(_mark(name, values))
        cache.remember(key, lambda: packed, len(packed))


def _mark(name: str, values: tuple[Any, ...]) -> int:
    """From the arguments that are one cell."""
    return hash((name, *[cell for cell in map(unwrapped, values) if type(cell) in (float, str)]))


def _key(name: str, values: tuple[Any, ...]) -> Hashable | None:
    """None for what Excel would not pass: an array, for one, would be packed without its shape."""
    if not _FROM_EXCEL.issuperset(map(type, values)):
        return None
    try:
        return name, hashlib.sha256(marshal.dumps(values, _BY_VALUE)).digest()
    except ValueError:
        return None
