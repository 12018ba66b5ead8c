"""Model text that is too long for one cell, in pieces: `part 2 of 9 of model 5d41402a: 1482, 2633, ...`.

A piece starts with a word, so no spreadsheet takes it for a formula or a number. Its label has the checksum of the
whole text. So pieces may come in any order and among those of other models, and one that is missing, cut short or left
over from an earlier calculation is noticed.
"""

import re
import zlib
from collections import Counter
from collections.abc import Sequence
from typing import Any

from aggloss.errors import InputError
from aggloss.numerics import cache

_LABEL = re.compile(r"\s*part ([0-9]{1,6}) of ([0-9]{1,6}) of model ([0-9a-f]{8}): ")
_LABEL_ROOM = 50
_CURE = (
    "A long model spills over several cells. Refer to the whole spill, as in B2#, or to the whole of its block; "
    "if the formula has an @ or is in a table, it cannot spill."
)


def split(text: str, longest: int) -> list[str]:
    """Canonical `text` as it is, or in labelled pieces of at most `longest` characters, cut between values."""
    if len(text) <= longest:
        return [text]
    bodies, start, room = [], 0, longest - _LABEL_ROOM
    while len(text) - start > room:
        end = text.rindex(", ", start, start + room) + 1
        bodies.append(text[start:end])
        start = end + 1
    bodies.append(text[start:])
    _note(checksum := _checksum(text), text)
    return [f"part {n} of {len(bodies)} of model {checksum}: {body}" for n, body in enumerate(bodies, 1)]


def is_piece(cell: Any) -> bool:
    return isinstance(cell, str) and _LABEL.match(cell) is not None


def joined(cells: Sequence[Any]) -> list[Any]:
    """The `cells`, with the whole text in the place of each first piece, and None in that of each later one."""
    labels = {
        place: label for place, cell in enumerate(cells) if isinstance(cell, str) and (label := _LABEL.match(cell))
    }
    models: dict[tuple[int, str], list[tuple[int, str]]] = {}
    for label in labels.values():
        body = label.string[label.end() :].strip()
        models.setdefault((int(label[2]), label[3]), []).append((int(label[1]), body))
    texts = {checksum: _whole(pieces, count, checksum) for (count, checksum), pieces in models.items()}
    found = list(cells)
    for place, label in labels.items():
        found[place] = texts[label[3]] if int(label[1]) == 1 else None
    return found


def _whole(pieces: list[tuple[int, str]], count: int, checksum: str) -> str:
    """A list may hold the same model twice, and must then hold each of its pieces twice."""
    copies, bodies = Counter(n for n, _ in pieces), dict(pieces)
    most = max(copies.values())
    if list(copies) == [1] and count > 1:
        raise InputError(f"This is only the first of the {count} parts of a model. {_CURE}")
    if missing := next((n for n in range(1, count + 1) if copies[n] < most), None):
        raise InputError(f"Part {missing} of the {count} parts of a model is missing. {_CURE}")
    text = " ".join(bodies[n] for n in range(1, count + 1))
    is_known = text == (known := cache.recall(("pieces", checksum)))
    if not (is_known or _checksum(text) == checksum) or any(body != bodies[n] for n, body in pieces):
        raise InputError("A part of a long model has been changed or cut short. Make the model again from its data.")
    return known if is_known else _note(checksum, text)


def _note(checksum: str, text: str) -> str:
    """Each cell that uses a long model brings all of its text. A comparison is quicker than a checksum and a hash."""
    cache.remember(("pieces", checksum), lambda: text, len(text))
    return text


def _checksum(text: str) -> str:
    return f"{zlib.crc32(text.encode(errors='replace')):08x}"
