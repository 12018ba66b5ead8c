"""Claims that are net of their deductibles, or below them, made into the ground-up claims that a fit takes."""

import math
from dataclasses import dataclass

import numpy as np

from aggloss import InputError
from aggloss.distributions.rows import name_rows, name_values
from aggloss.fitting import Claims
from xlwings_udfs import cells
from xlwings_udfs.listings.columns import Columns, Field

BELOW = "below the deductible"
DEDUCTIBLES = Field("deductibles", cells.amount_or_nil, 0.0, may_idle=True)
LIMITS = Field("limits", cells.limit, math.inf, may_idle=True)


@dataclass(frozen=True)
class Basis:
    """What the user says of the claims, and how it is said: in a formula, on the ribbon or on the command line."""

    is_net: bool = False
    drops_below: bool = False
    how_net: str = "set net_of_deductible to TRUE"
    how_drop: str = "set drop_below_deductible to TRUE"


def ground_up(read: Columns, basis: Basis) -> tuple[Claims, np.ndarray, list[str]]:
    """From columns named as the arguments of SEV_FIT: the claims, the indices of the rows left out, and notes."""
    arrays, notes = dict(read.arrays), []
    if "deductibles" not in arrays:
        if basis.is_net or basis.drops_below:
            raise InputError(
                f"Give the deductibles too, or do not {basis.how_net if basis.is_net else basis.how_drop}."
            )
        arrays["deductibles"] = np.zeros(len(read))
    deductibles = arrays["deductibles"]
    if basis.is_net:
        arrays |= {name: arrays[name] + deductibles for name in ("claims", "limits", "band_tops") if name in arrays}
        notes.append("The claims and any limits are net, so each row's deductible is added to them.")

    # A band that ends at the deductible holds no claim above it, and neither does a payment of nothing.
    tops = arrays.get("band_tops", arrays["claims"])
    is_open = basis.is_net | (tops > arrays["claims"])
    below = np.flatnonzero((deductibles > 0) & np.where(is_open, tops <= deductibles, tops < deductibles))
    rows = read.rows
    if below.size:
        named = name_values(below, rows, tops, deductibles)
        count = f"{below.size:,} of {len(read):,} rows"
        if below.size == len(read) or not basis.drops_below:
            cures = [] if basis.is_net else [f"If the claims are net of their deductibles, {basis.how_net}."]
            cures += [f"To leave these rows out, {basis.how_drop}."] if below.size < len(read) else []
            raise InputError(" ".join([f"A claim must not be below its deductible: see {named}, {count}.", *cures]))
        notes.append(f"Left out, {BELOW}, {count}: {named}.")
        arrays, rows = {name: np.delete(values, below) for name, values in arrays.items()}, np.delete(rows, below)

    claims = Claims(arrays.pop("claims"), rows=rows, **arrays)
    if (above := np.flatnonzero(claims.above_limit)).size:
        named = name_rows(above, claims.rows, lambda i: f"limit {claims.amounts[i]:.15g}")
        notes.append(f"A claim above its limit is censored at the limit: {named}.")
    return claims, below, notes
