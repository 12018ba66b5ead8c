"""One cache for the whole process, bounded in bytes. It changes how soon an answer comes, never the answer."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from threading import Lock
from typing import Any, TypeVar

MAX_BYTES = 160 * 2**20
# What an entry holds beside its arrays: the key, the model, and the Python objects round them.
ENTRY_BYTES = 8160

T = TypeVar("T")

_entries: OrderedDict[Hashable, tuple[Any, int, Hashable]] = OrderedDict()
_lock = Lock()
_bytes = 0


def recall(key: Hashable) -> Any:
    """The value for `key`, or None if it is not held."""
    with _lock:
        entry = _entries.get(key)
        if entry is None:
            return None
        _entries.move_to_end(key)
        if entry[2] is not None:
            _touch(entry[2])
        return entry[0]


def _touch(key: Hashable) -> None:
    while key in _entries:
        _entries.move_to_end(key)
        key = _entries[key][2]


def remember(key: Hashable, build: Callable[[], T], nbytes: int = 0, sharing: Hashable = None) -> T:
    """The value for `key`, built if it is not held. Its size is its own `nbytes`, if any, plus `nbytes`.

    That may leave out what it is `sharing` with an older entry, which then stays for at least as long.
    """
    global _bytes
    value = recall(key)
    if value is not None:
        return value
    value = build()
    size = ENTRY_BYTES + nbytes + getattr(value, "nbytes", 0)
    with _lock:
        if key not in _entries:
            _entries[key] = value, size, sharing if sharing in _entries else None
            _bytes += size
            _touch(sharing)
        while _bytes > MAX_BYTES:
            _bytes -= _entries.popitem(last=False)[1][1]
    return value


def held_bytes() -> int:
    return _bytes


def clear() -> None:
    global _bytes
    with _lock:
        _entries.clear()
        _bytes = 0
