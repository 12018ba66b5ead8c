"""Gross, ceded and net: what a layer leaves, and a whole tower of layers on the claims of a year.

A layer with no annual term takes a part of each claim, so it only changes the claim size. One layer with annual terms
cedes a function of its own total. Anything more is a `Tower`.
"""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np

from aggloss.distributions import Distribution, Mixture, Shifted
from aggloss.distributions.atoms import FUZZ
from aggloss.distributions.composition import Either
from aggloss.distributions.forwarding import forwards
from aggloss.distributions.parameters import number, number_text, submodel, terms
from aggloss.distributions.wrappers.common import Computed
from aggloss.errors import InputError
from aggloss.reinsurance.chain import Band
from aggloss.reinsurance.schedule import Schedule
from aggloss.reinsurance.sources import Source, sources_of, total_of
from aggloss.reinsurance.tower import Tower
from aggloss.reinsurance.xl import XL
from aggloss.reinsurance.year import LayerYear


@forwards("tree", "table", "unlimited", "tvar", to="_same")
class _Reinsured(Computed):
    model: Distribution = submodel("the gross amount")

    @property
    def gross(self) -> Distribution:
        return self.model


class Retained(_Reinsured):
    """What a layer leaves, of a claim or of a total.

    Y = X - ceded_share min(max(X - attachment, 0), limit). A quota share is an attachment of 0 with a share.

    Example: `retained(pareto(4.5, 1000), 500, 2000)`
    """

    name, group = "retained", "wrapper"

    attachment: float = number("the amount at which the layer starts", at_least=0)
    limit: float = number("the width of the layer", at_least=0, at_most=math.inf, default=math.inf)
    ceded_share: float = number("the part of the layer that is ceded", at_least=0, at_most=1, default=1.0)

    def _define(self) -> Distribution:
        return Schedule.of(1.0, [(self.attachment, self.attachment + self.limit, -self.ceded_share)]).applied_to(
            self.model
        )


class _Programme(_Reinsured):
    # The amount is `_gross` times the gross, plus `_ceded` times the ceded.
    _gross: ClassVar[float]
    _ceded: ClassVar[float]

    model: Distribution = submodel("the gross total: a compound, or a sum of them")
    layers: tuple[XL, ...] = terms("the layers, which may have gaps and come in any order")

    def _validate(self) -> None:
        check_apart(self.layers, [f"layer {place}" for place in range(1, len(self.layers) + 1)], f"{self.name}: ")
        for place, layer in enumerate(self.layers, 1):
            if doubts := layer.doubts(f"layer {place}"):
                raise InputError(f"{self.name}: the {doubts[0]}")
        self._same  # noqa: B018 (putting it together checks the model)

    @cached_property
    def _sources(self) -> list[Source]:
        return sources_of(self.model, self.name)

    @cached_property
    def _per_claim(self) -> Schedule:
        """Within a layer's band its annual terms answer for all. Beyond that, the layer takes a fixed share."""
        parts = []
        for layer in self.layers:
            edge = layer.attachment + layer.band_width
            parts += [(layer.attachment, edge, -self._gross)]
            parts += [(edge, layer.attachment + layer.limit, self._ceded * layer.recovery.slopes[-1])]
        return Schedule.of(self._gross, parts)

    @cached_property
    def _annual(self) -> dict[XL, Band]:
        bands, reached = {}, 0.0
        for layer in sorted((layer for layer in self.layers if layer.band_width), key=lambda layer: layer.attachment):
            lower = reached if math.isclose(reached, layer.attachment, rel_tol=FUZZ) else layer.attachment
            ceded = [(max(low, 0.0), high, self._ceded * slope) for low, high, slope in layer.recovery.lines]
            if any(size.sf(lower) for _, size in self._sources):
                bands[layer] = Band(lower, reached := lower + layer.band_width, Schedule.of(self._gross, ceded))
        return bands

    def _define(self) -> Distribution:
        if isinstance(years := self.model.tree, Either):
            return Mixture(tuple(type(self)(year, self.layers) for year in years.models), np.array(years.weights))
        if not self._annual:
            return total_of([(count, self._per_claim.applied_to(size)) for count, size in self._sources])
        (layer, band), *others = self._annual.items()
        if not self._gross and len(self.layers) == 1 and min(band.terms.slopes) >= 0:
            return layer.recovery.applied_to(LayerYear(self._sources, layer).total)
        counts, sizes = zip(*self._sources, strict=True)
        tower = Tower(counts, sizes, self._per_claim, tuple(self._annual.values()))
        least = sum(band.terms.least for band in self._annual.values())
        return Shifted(tower, least) if least else tower

    def _mean(self) -> float:
        """Layer by layer, as in `price_layer`."""
        if isinstance(self.model.tree, Either) or not self._annual:
            return self._same.mean
        mean = total_of([(count, self._per_claim.applied_to(size)) for count, size in self._sources]).mean
        for layer, band in self._annual.items():
            year = LayerYear(
                self._sources, XL(band.lower, layer.band_width, 1.0, layer.agg_deductible, layer.agg_limit)
            )
            mean += sum(slope * year.between(max(low, 0.0), high) for low, high, slope in band.terms.lines if slope)
        return mean


class Ceded(_Programme):
    """The year's recoveries from a tower of layers on each claim, less the premiums for reinstatement.

    A layer is `xl(attachment, limit, share, agg_deductible, agg_limit, reinstatement_cost)`, of which only the first is
    required. Its terms apply at 100%, and then the share. `reinstatement_cost` is the money due for restoring one whole
    limit, pro rata on what is paid up to `agg_limit` less one limit. Layers may not overlap, and nothing drops down.

    Example: `ceded(compound(poisson(2), gamma(2, 50)), [xl(100, 100, 0.9, agg_limit=200)])`
    """

    name, group = "ceded", "total"
    _gross, _ceded = 0.0, 1.0

    @cached_property
    def variance(self) -> float:
        """That of one layer is `price_layer`'s."""
        layer = self.layers[0]
        if len(self.layers) > 1 or layer.reinstatement_cost or isinstance(self.model.tree, Either):
            return self.cumulants[1]
        return layer.share**2 * LayerYear(self._sources, layer).variance() if layer.share else 0.0


class Net(_Programme):
    """The year's claims less what is `ceded` to a tower of layers, claim by claim and year by year.

    Example: `net(compound(poisson(2), gamma(2, 50)), [xl(attachment=100)])`
    """

    name, group = "net", "total"
    _gross, _ceded = 1.0, -1.0


def check_apart(layers: Sequence[XL], names: Sequence[str], prefix: str = "") -> None:
    """Raise if two layers overlap."""
    ordered = sorted(zip(layers, names, strict=True), key=lambda named: named[0].attachment)
    for (low, low_name), (high, high_name) in itertools.pairwise(ordered):
        if (end := low.attachment + low.limit) > high.attachment * (1 + FUZZ):
            reach = "is unlimited" if end == math.inf else f"runs to {number_text(end)}"
            raise InputError(
                f"{prefix}The layers overlap: {low_name} {reach}, and {high_name} attaches at "
                f"{number_text(high.attachment)}. A limit is the width of a layer, not its top."
            )
