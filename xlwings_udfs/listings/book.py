"""The accounts in a table. A term that is passed over would make every price wrong, so an unclear heading stops all."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from aggloss import InputError
from aggloss.errors import quoted
from xlwings_udfs import cells
from xlwings_udfs.functions.pricing import LAYER_TERMS
from xlwings_udfs.listings.column import is_number
from xlwings_udfs.listings.header import missing_column
from xlwings_udfs.listings.sheet import Formula
from xlwings_udfs.listings.table import Table
from xlwings_udfs.listings.terms import heading_key, layer_term, possible_layer_terms, scale_of, senses

# A number or text for each term that is given; or the InputError of a cell that cannot be read.
Account: TypeAlias = dict[str, Any]

REQUIRED = ["freq", "sev", "attachment", "limit"]
OPTIONAL = ["agg_deductible", "agg_limit", "reinstatements", "reinstatement_rate", "principle", "parameter"]
_KINDS = {term.name: term.kind for term in LAYER_TERMS}
_KINDS |= {"reinstatement_rate": cells.premium_rate, "parameter": cells.number}
TEXTS = [term for term in REQUIRED + OPTIONAL if term not in _KINDS]
# Under a heading with a % sign, a rate above this is one in per cent that has lost its sign.
_HIGHEST_RATE = 5
_DATE = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{2,4}(?:[ T].*)?")


@dataclass(frozen=True)
class Choices:
    """What the user has said of the columns: the heading of some terms, and headings that are not terms."""

    terms: Mapping[str, str] = field(default_factory=dict)
    copied: Sequence[str] = ()

    def term(self, heading: str) -> str | None:
        key = heading_key(heading)
        if chosen := next((term for term, name in self.terms.items() if heading_key(name) == key), None):
            return chosen
        found = None if key in map(heading_key, self.copied) else layer_term(heading)
        return None if found in self.terms else found

    def key(self, heading: str) -> str:
        """The same for any two headings of one term."""
        return self.term(heading) or f" {heading_key(heading)}"

    @property
    def wanted(self) -> list[str]:
        """The headings that the table must have."""
        return [self.terms.get(term, term) for term in REQUIRED]


def term_columns(table: Table, choices: Choices, results: Collection[str]) -> dict[str, int]:
    """The column of each term. `results` are the headings that pricing adds, which a book priced before has too."""
    chosen = {term: table.index(name) for term, name in choices.terms.items()}
    settled = {*chosen.values(), *map(table.index, choices.copied)}
    if table.has("expected_loss") and table.has("message"):
        settled |= {index for index, name in enumerate(table.names) if name in results}
    candidates: dict[str, list[int]] = {}
    for index in range(len(table.names)):
        if index not in settled and (term := _clear_term(table, index, choices)):
            candidates.setdefault(term, []).append(index)
        elif index not in settled:
            _refuse_if_unclear(table, index, chosen)
    chosen |= {term: _one_of(table, term, indices) for term, indices in candidates.items()}
    if absent := [term for term in REQUIRED if term not in chosen]:
        raise InputError(f"{missing_column(absent[0], table.names)} Name it with --column {absent[0]}=HEADING.")
    _refuse_terms_in_title(table, chosen)
    return {term: chosen[term] for term in REQUIRED + OPTIONAL if term in chosen}


def read_accounts(table: Table, columns: Mapping[str, int]) -> tuple[list[Account], list[str]]:
    """The accounts, and notes on how they were read."""
    terms, notes = {}, []
    for term, index in columns.items():
        if term in TEXTS:
            terms[term] = table.checked_cells(index)
            continue
        read = table.column(index, _KINDS[term])
        if term in OPTIONAL and term != "parameter":
            table.refuse_doubtful_blanks(read, range(len(table.rows)))
        scale = scale_of(table.names[index])
        is_rate = _KINDS[term].takes_percent
        if scale and (not is_rate or (read.values > _HIGHEST_RATE).any()):
            cure = "Write each with its sign, as in 100%" if is_rate else "Give amounts in the unit of sev"
            raise InputError(f"By its heading, {read.name} is in {scale}. {cure}, and call it {term}.")
        terms[term] = [None if math.isnan(value) else value for value in read.values.tolist()]
        for place in read.unreadable + read.percentages:
            terms[term][place] = _odd_cell(read.cells[place], term)
        notes += read.notes
    return [dict(zip(terms, row, strict=True)) for row in zip(*terms.values(), strict=True)], notes


def _odd_cell(cell: Any, term: str) -> Any:
    """Several rates in one cell; or else the reason why its column could not read it."""
    try:
        if term == "reinstatement_rate" and isinstance(cell, str) and len(rates := re.split("[;|]", cell)) > 1:
            return cells.numbers([rates], term, _KINDS[term])
        _KINDS[term](cell, term)
    except InputError as error:
        return error
    return InputError(f"{term} is {cells.shown(cell)}, which does not have the decimal mark that was given.")


def _clear_term(table: Table, index: int, choices: Choices) -> str | None:
    """Of a heading in two rows, the lower may be enough, unless the upper says "Expiring" or "Aggregate"."""
    name, parts = table.names[index], table.header.parts[index]
    if (term := choices.term(name)) or len(parts) < 2 or "aside" in senses(name):
        return term
    term = next(filter(None, (choices.term(" ".join(parts[start:])) for start in range(1, len(parts)))), None)
    return None if term in ("attachment", "limit") and "aggregate" in senses(name) else term


def _one_of(table: Table, term: str, indices: list[int]) -> int:
    exact = [index for index in indices if heading_key(table.names[index]) == heading_key(term)]
    rivals = (exact or indices) if term in TEXTS else [index for index in indices if _has_figures(table, index)]
    rivals = list(dict.fromkeys(exact + rivals)) or indices
    if any(table.cells(index) != table.cells(rivals[0]) for index in rivals[1:]):
        first, second = (quoted(table.names[index]) for index in rivals[:2])
        raise InputError(
            f"The column {second} looks like {term}, and so does {first}. Rename one, or say which it is, as in "
            f'--column "{term}={table.names[rivals[0]]}".'
        )
    return rivals[0]


def _refuse_if_unclear(table: Table, index: int, chosen: Collection[str]) -> None:
    name = table.names[index]
    # The first column may number the rows.
    if index and not re.search(r"\w", name) and any(map(is_number, table.cells(index))):
        raise InputError(f"There are numbers in {table.label(index)}, which has no heading and may be a term. Head it.")
    possible = possible_layer_terms(name)
    if possible and layer_term(name) not in chosen and _has_figures(table, index):
        raise InputError(
            f"The column {quoted(name)} looks like {possible[0]}, or may be another term. To price with it, call it "
            f'that or give --column "{possible[0]}={name}". If it is not a term of the layer, give --copy "{name}".'
        )


def _refuse_terms_in_title(table: Table, chosen: Collection[str]) -> None:
    """Such as "AAD: 500,000" above the table, or a heading that stands apart from the others."""
    for number, row in zip(table.sheet.row_numbers, table.sheet.rows[: table.header.rows.start], strict=False):
        for text in (cell for cell in row if isinstance(cell, str)):
            term = layer_term(re.split(r"[:=\d]", text)[0])
            if term in OPTIONAL and term not in chosen:
                raise InputError(
                    f"Above the header, row {number} has {quoted(text)}, which looks like {term}. "
                    "Give that term a column with its heading in the header, or delete the cell."
                )


def _has_figures(table: Table, index: int) -> bool:
    """Whether a column could change a price: one of dates or of mere words could not."""
    return any(
        isinstance(cell, Formula) or any(map(str.isdigit, cell)) and not _DATE.fullmatch(cell.strip())
        if isinstance(cell, str)
        else is_number(cell)
        for cell in table.cells(index)
    ) or ("reinstatement" in senses(table.names[index]) and any(table.cells(index)))
