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
# So much more for each row of its ranges, which is ten times what the key would cost.
_SECONDS_A_ROW = 5e-7
# A longer table is read off a distribution that is itself in the cache, and would crowd that out.
MOST_ROWS = 100_000

_FROM_EXCEL = frozenset({float, int, bool, str, list, type(None)})
# marshal is six times as quick as pickle on a range. Its later versions mark the objects that are shared,
# so that equal inputs could give different bytes.
_BY_VALUE = 2

# The functions that have been slow. Only a call with the mark of a slow one needs a key, which reads every cell.
_kept: set[str] = set()


def recall(name: str, values: tuple[Any, ...]) -> Any:
    """A copy of the answer to a call, or None if it is not held."""
    is_marked = name in _kept and _mark(values) in (cache.recall(("slow", name)) or ())
    held = cache.recall(_key(name, values)) if is_marked else None
    return held and pickle.loads(held)


def keep(name: str, values: tuple[Any, ...], answer: Any, seconds: float) -> None:
    if seconds < SLOW_SECONDS + _SECONDS_A_ROW * sum(len(value) for value in values if type(value) is list):
        return
    if isinstance(answer, list) and len(answer) > MOST_ROWS:
        return
    if key := _key(name, values):
        packed = pickle.dumps(answer)
        _kept.add(name)
        marks: set[int] = cache.remember(("slow", name), set)
        marks.add(_mark(values))
        cache.remember(key, lambda: packed, len(packed))


def _mark(values: tuple[Any, ...]) -> int:
    """From the arguments that are one cell."""
    return hash(tuple(cell for cell in map(unwrapped, values) if type(cell) in (float, str)))


def _key(name: str, values: tuple[Any, ...]) -> Hashable | None:
    """None for what Excel would not pass: an array, for one, would be packed without its shape."""
    if not _FROM_EXCEL.issuperset(map(type, values)):
        return None
    try:
        return name, hashlib.sha256(marshal.dumps(values, _BY_VALUE)).digest()
    except ValueError:
        return None
