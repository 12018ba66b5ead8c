"""The figures of a Report, for the sheet and for the command line."""

import math
from dataclasses import dataclass

from aggloss.aggregate.compound import Compound
from aggloss.distributions import Distribution
from aggloss.portfolio.model import MAX_LINES
from aggloss.reporting import exhibits
from aggloss.reporting.checks import PROMISED, Check, check, span_effect
from aggloss.reporting.exhibits import Exhibit, abridged
from aggloss.reporting.tables import as_compound, bounded


@dataclass(frozen=True)
class Summary:
    model: Distribution
    title: str
    # The one count and claim size that the model rests on, if there is just one.
    compound: Compound | None
    # Labelled lines: the model, its method and its accuracy.
    facts: dict[str, str]
    check: Check
    # By their titles, in the order of the page.
    exhibits: dict[str, Exhibit]
    warnings: list[str]

    @property
    def typical(self) -> float:
        """An amount whose size settles how many decimals to show."""
        amounts = [abs(float(row[2])) for row in self.exhibits["Percentiles"].rows[2:]]
        return next((x for x in [*amounts, abs(self.model.mean)] if 0 < x < math.inf), 1.0)


def summarise(model: Distribution) -> Summary:
    """The figures of the Report's printed page."""
    compound, accuracy = _compound_of(model), check(model)
    facts = {"Claim count": abridged(compound.count), "Claim size": abridged(compound.size)} if compound else {}
    facts["Model"] = abridged(model)
    facts["Method"] = f"{accuracy.method[:1].upper()}{accuracy.method[1:]}."
    if accuracy.grid != "none":
        facts["Method"] += f" Grid: {accuracy.grid}."
    estimate = f" Estimated relative error: {accuracy.error:.0e}." if 0 < accuracy.error < 1 else ""
    facts["Accuracy"] = accuracy.status + estimate
    refusals: list[str] = []
    shown = [exhibits.moments(accuracy), *_exhibits(model, compound, refusals)]
    by_title, warnings = {each.title: each for each in shown}, _warnings(model, accuracy, refusals)
    return Summary(model, exhibits.title(model), compound, facts, accuracy, by_title, warnings)


@bounded()
def _exhibits(model: Distribution, compound: Compound | None, refusals: list[str]) -> list[Exhibit]:
    shown = [
        exhibits.count_and_size(model, compound, refusals) if compound else exhibits.spread(model, refusals),
        exhibits.percentiles(model, refusals),
        exhibits.stop_loss(model, refusals),
    ]
    if model.gross:
        shown.append(exhibits.beside_gross(model, model.gross, refusals))
    # A sum that is longer than a portfolio may be is of single risks, not of lines.
    if 1 < len(model.lines) <= MAX_LINES:
        shown.append(exhibits.by_line(model, refusals))
    return shown


def _compound_of(model: Distribution) -> Compound | None:
    """The count and claim size under any terms. Under reinsurance, they are the gross ones."""
    if not model.gross and (compound := as_compound(model)):
        return compound
    return _compound_of(model.parts[0]) if len(model.parts) == 1 else None


def _warnings(model: Distribution, accuracy: Check, refusals: list[str]) -> list[str]:
    warnings = []
    if not math.isfinite(model.mean):
        warnings.append("The mean is infinite, and so is every TVaR and stop-loss cost. Put a limit on the claim size.")
    elif model.tail_index <= 2:
        warnings.append("The variance is infinite: the tail is very heavy. Check whether claims should have a limit.")
    if not accuracy.error <= PROMISED:
        warnings.append(f"Accuracy: {accuracy.status}")
    warnings += span_effect(model)
    if refusals:
        warnings.append(f"Figures marked n/a could not be computed. {' '.join(list(dict.fromkeys(refusals))[:3])}")
    return warnings
