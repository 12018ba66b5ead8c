"""Venter's (1983) transformed gamma for a total, and his transformed beta for parameter risk."""

from typing import Annotated, Any

from aggloss import Distribution, InputError, NoAnswerError
from aggloss.aggregate.approximations import (
    add_parameter_risk,
    approximate,
    cv_of_loss_ratios,
    fit_transformed_gamma,
    venter_parameters,
)
from xlwings_udfs import cells, model_cells
from xlwings_udfs.cells import Number, Range, Rows
from xlwings_udfs.functions.fitting import transformed_gamma_block
from xlwings_udfs.model_cells import Model
from xlwings_udfs.registry import worksheet_function

TOPIC = "Venter's approximations"


def venter_block(model: Distribution, labels: tuple[str, ...]) -> dict[str, Any]:
    """The model, and its parameters as Venter writes them."""
    parameters = venter_parameters(model)
    beyond = "is beyond the range of a cell, because the fit is so close to a lognormal. The model row is sound."
    return {"model": model} | {label: parameters.get(label, NoAnswerError(f"{label} {beyond}")) for label in labels}


@worksheet_function(TOPIC)
def TGAMMA_FIT(
    mean: Annotated[Range, "The mean of the total. Or, on its own, a model or a range of claims."],
    cv: Annotated[Number | None, "The coefficient of variation of the total. Required with a mean."] = None,
    skewness: Annotated[Number | None, "The skewness of the total. Required with a mean."] = None,
    p_zero: Annotated[Number | None, "The probability that the total is 0. Blank for none, or a model's own."] = None,
) -> dict[str, Any] | Rows:
    """The transformed gamma with a given mean, cv and skewness, as a block: model, r, alpha, lambda.

    The moments are those of the whole total, zeros included. The parameters are Venter's: above zero,
    F(x) = P(r; (lambda x)^alpha). Past the lognormal's skewness the fit is the inverse transformed gamma, with a
    negative alpha. Given only a model, it fits that model's moments; given a range of claims, it maximises their
    likelihood.

    Example: `=TGAMMA_FIT(219316, 1.55, 2.51, 0.123)`
    """
    labels = ("r", "alpha", "lambda")
    first = model_cells.model_text(mean, "mean")
    is_model = isinstance(first, Distribution) or (isinstance(first, str) and first.strip()[:1].isalpha())
    if first is not None and not is_model:
        amount = cells.amount(first, "mean")
        if cv is None or skewness is None:
            raise InputError(f"{'cv' if cv is None else 'skewness'} is blank, and it is required with a mean.")
        return venter_block(fit_transformed_gamma(amount, cv, skewness, p_zero or 0.0), labels)
    if cv is not None or skewness is not None:
        raise InputError("mean must be one number. With a model or a range of claims, leave out cv and skewness.")
    if not is_model:
        if p_zero is not None:
            raise InputError("With a range of claims, leave out p_zero: the fit is to positive amounts.")
        return transformed_gamma_block(mean)
    model = model_cells.model(first, "mean")
    if p_zero is None:
        return venter_block(approximate(model, "transformed_gamma"), labels)
    return venter_block(fit_transformed_gamma(model.mean, model.cv, model.skewness, p_zero), labels)


def _cv(value: Any, name: str) -> float:
    listed = [cell for row in cells.rows(value, name) for cell in row]
    if len(listed) == 1:
        return cells.number(listed[0], name)
    if isinstance(listed[0], str) and listed[0].strip()[:1].isalpha():
        listed[0] = None  # A header.
    filled = [(place, cell) for place, cell in enumerate(cells.settled(listed, name), 1) if not cells.is_blank(cell)]
    return cv_of_loss_ratios([cells.number(cell, f"Loss ratio {place}") for place, cell in filled])


@worksheet_function(TOPIC)
def TBETA_MIX(
    model: Annotated[Model, "The total: a transformed gamma, or a model to fit one to. Model text or a block."],
    cv: Annotated[float, _cv, "The coefficient of variation of lambda, or a range of past loss ratios."],
) -> dict[str, Any]:
    """A total with parameter risk added, as a transformed beta with the same mean. A block: model, r, s, alpha, beta.

    The scale lambda of the transformed gamma is taken to be uncertain, and itself transformed gamma. From past loss
    ratios, its cv is the sample cv of their reciprocals.

    Example: `=TBETA_MIX("transformed_gamma(r=0.2478, alpha=1.47, lambda=1.144e-6)", {0.505; 0.75; 1.001; 1.357})`
    """
    return venter_block(add_parameter_risk(model, cv), ("r", "s", "alpha", "beta"))
