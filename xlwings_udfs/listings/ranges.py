"""Claims and counts from the ranges of a formula.

A formula has nowhere to list what it left out, so it refuses whatever is not clearly a claim, and names the row.
"""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from aggloss import InputError
from aggloss.fitting import Claims, Counts
from aggloss.numerics.arrays import Array
from xlwings_udfs import cells
from xlwings_udfs.listings.basis import DEDUCTIBLES, LIMITS, Basis, ground_up
from xlwings_udfs.listings.columns import FEWEST_SUMMED, Columns, Field, read_ranges
from xlwings_udfs.listings.sums import totals_row

_OPEN_CLASS = re.compile(r"(?:>=|≥) ?(\d+)|(\d+) ?(?:\+|or more|and over)", re.IGNORECASE | re.ASCII)

_CLAIMS = Field("claims", cells.amount_or_nil)
_WEIGHTS = Field("weights", may_idle=True)
_BAND_TOPS = Field("band_tops", cells.limit, math.inf, may_idle=True)
_COUNTS = Field("counts", cells.amount_or_nil)
_EXPOSURES = Field("exposures", blank=0.0, may_idle=True)


def read_claims(
    claims: Any,
    deductibles: Any = None,
    limits: Any = None,
    weights: Any = None,
    band_tops: Any = None,
    net_of_deductible: bool = False,
    drop_below_deductible: bool = False,
) -> tuple[Claims, list[str]]:
    """The claims, and notes on how they were read."""
    others = {DEDUCTIBLES: deductibles, LIMITS: limits, _WEIGHTS: weights, _BAND_TOPS: band_tops}
    read = _beside(_CLAIMS, claims, others)
    if weights is None and band_tops is None:
        read.refuse_totals("claims", fewest=3)
    listed, _, notes = ground_up(read, Basis(net_of_deductible, drop_below_deductible))
    if limits is None and weights is None and band_tops is None:
        notes += _piled_at_the_top(read["claims"])
    return listed, read.headings[:1] + read.notes + notes


def _piled_at_the_top(claims: Array) -> list[str]:
    """Ties are common among small claims, but several at the very top suggest a cap."""
    ties = int(np.count_nonzero(claims == claims.max()))
    if not 3 <= ties < claims.size:
        return []
    return [f"{ties:,} claims equal the largest, {claims.max():,.15g}. If that is a policy limit, give it as limits."]


def read_counts(counts: Any, weights: Any = None, exposures: Any = None) -> tuple[Counts, list[str]]:
    """The counts, and notes on how they were read."""
    written = cells.whole_line(counts, "counts")
    open_classes = {
        i: m for i, c in enumerate(written) if isinstance(c, str) and (m := _OPEN_CLASS.fullmatch(c.strip()))
    }
    for index, match in open_classes.items():
        written[index] = float(match[1] or match[2])
    read = _beside(_COUNTS, [written], {_WEIGHTS: weights, _EXPOSURES: exposures})
    notes = read.headings[:1] + read.notes
    if weights is None and read["counts"].max() >= 2 * FEWEST_SUMMED:
        read.refuse_totals("counts")
        if (place := totals_row(read["counts"], 2)) is not None:
            notes.append(f"Row {read.rows[place]} is the sum of the others. If it is a totals row, leave it out.")
    or_more = np.isin(read.rows - 1, list(open_classes))
    return Counts(read["counts"], read.arrays.get("weights"), read.arrays.get("exposures"), or_more, read.rows), notes


def read_pairs(first: Any, first_name: str, second: Any, second_name: str) -> tuple[Array, Array]:
    read = _beside(replace(_CLAIMS, name=first_name), first, {Field(second_name, may_idle=True): second})
    return read[first_name], read[second_name]


def _beside(main: Field, value: Any, others: dict[Field, Any]) -> Columns:
    """The rows of `main`, with those of the `others` that are given. Here one claim does not stand for many."""
    given = {each: other for each, other in others.items() if other is not None}
    read = read_ranges([main, *given], value, *given.values())
    is_one_row = not cells.is_range(value) or len(value) == 1
    if len(read) > 1 and is_one_row and len(cells.whole_line(value, main.name)) == 1:
        raise InputError(f"{main.name} is one cell, beside {len(read):,} rows. Select the same rows for all.")
    return read
