"""One layer of a tower, and what its annual terms make of the year's total in it.

Of the total S of min((X - attachment)+, limit) over the year's claims X, the reinsurer pays

    Y = min((S - agg_deductible)+, agg_limit),

and the cedant keeps share (Y - reinstatement_cost min(Y, agg_limit - limit) / limit) of that, after the premiums for
reinstatement. Sundt (1991), "On excess of loss reinsurance with reinstatements".
"""

import math
from functools import cached_property

from aggloss.distributions.family import Family
from aggloss.distributions.parameters import number, number_text
from aggloss.errors import InputError
from aggloss.reinsurance.schedule import Schedule

# No rate of reinstatement is above 1,000%, and no layer is sold for less than half a per cent of its limit.
MAX_RATE, LEAST_RATE_ON_LINE = 10.0, 0.005
# Beside a limit no larger than this, the amounts may be in millions, and any cost is taken for money.
SMALL_LIMIT = 200.0


class XL(Family):
    """The layer `limit` xs `attachment` on each claim. Its terms apply at 100%, and then the share."""

    name, group = "xl", "term"

    attachment: float = number("where the layer starts, on each claim", at_least=0)
    limit: float = number("the width of the layer on each claim", above=0, at_most=math.inf, default=math.inf)
    share: float = number("the part of the layer that is placed", at_least=0, at_most=1, default=1.0)
    agg_deductible: float = number("taken from the layer's total in the year", at_least=0, default=0.0)
    agg_limit: float = number("the most that the layer pays in a year", above=0, at_most=math.inf, default=math.inf)
    reinstatement_cost: float = number("the money due for restoring one whole limit", at_least=0, default=0.0)

    def _validate(self) -> None:
        cost = number_text(self.reinstatement_cost)
        if self.reinstatement_cost and self.limit == math.inf:
            raise InputError("xl: an unlimited layer has no reinstatements. Give a limit, or no reinstatement_cost.")
        is_tiny = self.reinstatement_cost <= MAX_RATE and self.reinstatement_cost < LEAST_RATE_ON_LINE * self.limit
        if self.reinstatement_cost and is_tiny and self.limit > SMALL_LIMIT:
            raise InputError(
                f"xl: a reinstatement_cost of {cost} beside a limit of {number_text(self.limit)} looks like a rate. "
                "Give the money due for restoring one whole limit: the rate times the layer's premium."
            )
        if self.reinstatement_cost > self.limit and self.agg_limit == math.inf:
            raise InputError(
                f"xl: a reinstatement_cost of {cost} is above the limit, so every claim would cost more than it "
                "recovers, without end. Check the cost, or give an agg_limit."
            )

    def doubts(self, name: str) -> list[str]:
        """Terms that are possible, but are likely to be slips. `name` says which layer this is."""
        if self.agg_limit > MAX_RATE or self.limit <= SMALL_LIMIT:
            return []
        return [
            f"agg_limit of {name}, {number_text(self.agg_limit)}, looks like a number of reinstatements. "
            "Give an amount: for n reinstatements, n + 1 times the limit."
        ]

    @cached_property
    def recovery(self) -> Schedule:
        """What the cedant gains from the year's total in the layer."""
        start, rate = self.agg_deductible, self.reinstatement_cost / self.limit
        paid, restored = (
            (start, start + self.agg_limit, self.share),
            (start, start + self.restorable, -rate * self.share),
        )
        return Schedule.of(0.0, [paid, restored])

    @property
    def band_width(self) -> float:
        """How much of each claim the annual terms must know. A larger one takes the total past their last corner."""
        return min(self.limit, self.recovery.starts[-1])

    @property
    def restorable(self) -> float:
        """The last limit of the cover is never restored, for nothing is left to use it on."""
        return max(self.agg_limit - self.limit, 0.0) if self.limit < math.inf else 0.0
