"""The claims in a table, for the Fit sheet. A row that is not a claim is left out, and named in the notes."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from aggloss import InputError
from aggloss.fitting import Claims
from xlwings_udfs import cells
from xlwings_udfs.listings.basis import BELOW, DEDUCTIBLES, LIMITS, Basis, ground_up
from xlwings_udfs.listings.choosing import claims_column, term_columns
from xlwings_udfs.listings.column import Column, is_number
from xlwings_udfs.listings.columns import Columns
from xlwings_udfs.listings.header import find_header
from xlwings_udfs.listings.sheet import Area, Formula, Sheet
from xlwings_udfs.listings.table import Table
from xlwings_udfs.listings.terms import is_net, scale_of
from xlwings_udfs.listings.totals import find_totals, says_total

# A column by its index, one amount for all claims, or nothing.
Term = int | float | None

_GROUND_UP = re.compile(r"ground[ _-]?up|\bfgu\b", re.IGNORECASE)


@dataclass(frozen=True)
class Listing:
    claims: Claims
    # Which columns were used.
    description: str
    notes: list[str]
    # The row, the reason and the content of each row that was left out.
    left_out: list[tuple[int, str, Any]]


def read_selection(rows: Any, hidden: str | None = None, merged: str | None = None) -> Listing:
    """From a column of claims, or from several columns whose headings tell claims, deductibles and limits apart.

    The `hidden` rows and `merged` areas are addresses such as "3:5,9:9", with the selection's first cell as A1.
    """
    grid = cells.rows(rows, "The selection")
    if len(grid) == 1:
        grid, hidden, merged = [[cell] for cell in grid[0]], None, None
    spans, areas = ([Area.at(part) for part in (text or "").split(",") if part] for text in (hidden, merged))
    hidden_rows = {row for span in spans for row in range(span.top, span.bottom + 1)}
    sheet = Sheet.of_grid(grid, merged=areas, hidden_rows=hidden_rows)
    table = Table.below(find_header(sheet), sheet, ["Rows are counted from the top of the selection."])
    terms = []
    for noun in "deductibles", "limits":
        found = term_columns(table, noun) if len(table.names) > 1 else []
        if len(found) > 1:
            raise InputError(f"The {noun} may be in {' or '.join(map(table.label, found))}. Select only one of them.")
        terms.append(found[0] if found else None)
    cure = "Select one column of claims, or columns with the headings Claim amount, Deductible and Limit."
    column = claims_column(table, [term for term in terms if term is not None], cure)
    name, has_deductibles = table.names[column], terms[0] is not None
    basis = Basis(
        has_deductibles and is_net(name),
        has_deductibles and (is_net(name) or bool(_GROUND_UP.search(name))),
        "head their column 'Net of deductible'",
        "head the claims 'Ground-up'",
    )
    return read_listing(table, column, terms[0], terms[1], basis=basis)


def read_listing(
    table: Table,
    column: int,
    deductible: Term = None,
    limit: Term = None,
    skip_unreadable: bool = False,
    basis: Basis | None = None,
) -> Listing:
    # A claim that is merged down several rows is one claim.
    read = table.column(column, cells.amount_or_nil, spread=False)
    totals, labelled = find_totals(table, read.values)
    # The only formulas with no value that come this far are those of totals.
    reasons = dict.fromkeys(totals + [i for i in read.unreadable if type(read.cells[i]) is Formula], "a total")
    reasons |= {i: "the heading again" for i in read.unreadable if read.cells[i] == table.names[column]}
    last = max(np.flatnonzero(~np.isnan(read.values)).tolist(), default=read.values.size)
    unreadable = [i for i in read.unreadable if i not in reasons and (i <= last or not _is_footer(table, i, last))]
    _check_readable(table, read, unreadable, skip_unreadable)
    for index in np.flatnonzero(~(read.values > 0)).tolist():
        reason = "not a number" if math.isnan(read.values[index]) else "zero or negative"
        reasons.setdefault(index, "no amount" if read.cells[index] is None else reason)

    arrays, notes, columns = {"claims": read.values}, [*read.notes], [read]
    for each, term in (DEDUCTIBLES, deductible), (LIMITS, limit):
        if type(term) is int:
            _refuse_other_scale(table, column, term)
            columns.append(other := table.column(term, each.kind))
            unreadable = [index for index in other.unreadable if index not in reasons]
            _check_readable(table, other, unreadable, skip_unreadable)
            reasons |= dict.fromkeys(unreadable, f"not a number in {other.name}")
            arrays[each.name] = np.where(np.isnan(other.values), each.blank or 0.0, other.values)
        elif term is not None:
            arrays[each.name] = np.full(read.values.size, term)

    used = np.setdiff1d(np.arange(read.values.size), list(reasons))
    if not used.size:
        raise InputError(f"There are no positive amounts in {read.name}.")
    for other in [] if read.is_of_ratios else columns:
        other.refuse_percentages(reasons)
    for other in columns[1:]:
        table.refuse_doubtful_blanks(other, used.tolist())
        notes += other.notes + other.term_notes(used, read.values)
    if kept := [index for index in labelled if index not in reasons]:
        notes.append(f"Kept as claims, since they do not add up, though labelled as totals: {read.named(kept)}.")

    arrays = {name: values[used] for name, values in arrays.items()}
    claims, below, more = ground_up(
        Columns(arrays, np.array(table.row_numbers)[used], frozenset(arrays)), basis or Basis()
    )
    notes = table.notes + notes + _left_out_notes(reasons, read) + more
    reasons |= dict.fromkeys(used[below].tolist(), BELOW)
    left_out = [(table.row_numbers[index], reasons[index], read.cells[index]) for index in sorted(reasons)]
    return Listing(claims, _describe(table, column, deductible, limit), notes, left_out)


def _check_readable(table: Table, column: Column, unreadable: list[int], skip: bool) -> None:
    if unreadable and not skip:
        cure = "Correct it, or give --skip-unreadable to leave it out." if table.is_file else "Correct or clear it."
        raise InputError(" ".join([f"Not a number in {column.name}: {column.named(unreadable)}. {cure}", *table.notes]))


def _refuse_other_scale(table: Table, column: int, term: int) -> None:
    scales = [scale_of(table.names[index]) for index in (column, term)]
    if scales[0] != scales[1]:
        said = " and ".join(
            f"{table.label(i)} is in {s or 'units'}" for i, s in zip((column, term), scales, strict=True)
        )
        raise InputError(f"By their headings, {said}. Give both as amounts in the same unit, and head them alike.")


def _is_footer(table: Table, index: int, last: int) -> bool:
    """Whether text below the `last` claim is in a totals row, or is a remark that stands apart."""
    is_apart = table.row_numbers[index] - table.row_numbers[last] > index - last
    return any(map(says_total, table.rows[index])) or (is_apart and not any(map(is_number, table.rows[index])))


def _left_out_notes(reasons: Mapping[int, str], column: Column) -> list[str]:
    by_reason: dict[str, list[int]] = {}
    for index in sorted(reasons):
        by_reason.setdefault(reasons[index], []).append(index)
    return [f"Left out, {reason}: {column.named(indices)}." for reason, indices in by_reason.items()]


def _describe(table: Table, column: int, deductible: Term, limit: Term) -> str:
    parts = [f"Claims from {table.label(column)}"]
    for noun, term in ("deductible", deductible), ("limit", limit):
        if type(term) is int:
            parts.append(f"{noun}s from {table.label(term)}")
        else:
            parts.append(f"no {noun}" if term in (None, math.inf) else f"a {noun} of {term:,.15g}")
    return ", ".join(parts) + "."
