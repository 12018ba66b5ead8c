"""The text of Explain and Function help."""

import inspect
import re
from contextlib import suppress
from typing import Any

from aggloss import FAMILIES, AgglossError, Distribution
from aggloss.notation import pieces
from aggloss_app.macros.calling import macro
from aggloss_app.macros.selection import model_in
from xlwings_udfs import cells, model_cells
from xlwings_udfs.registry import FUNCTIONS, WorksheetFunction
from xlwings_udfs.results import CONTINUED

_SPILL_CODE = -2146826243
_MOST_ERRORS_LISTED = 10
_LONGEST_VALUE = 500
_MODEL_READERS = model_cells.model, model_cells.count, model_cells.given


@macro
def explain_call(name: str, *values: Any) -> str:
    """Why the call failed, or else its answer and how each of its models is computed."""
    function = FUNCTIONS[name]
    answer = function.call(*values)
    errors = _errors(answer)
    arguments = [f"    {a.name}: {_shown(v)}" for a, v in zip(function.arguments, values, strict=True) if v is not None]
    verdict = "\n".join(["What is wrong:", *errors]) if errors else f"The answer is {_shown(answer)}."
    paragraphs = [verdict, f"{function.usage}\n{function.summary}", "\n".join(["It was given:", *arguments])]
    if cells.is_range(answer) or not errors:
        given = [v for a, v in zip(function.arguments, values, strict=True) if a.reader in _MODEL_READERS]
        models = _models([answer] if function.shows_errors else given)
        paragraphs += map(_how_computed, models)
    return "\n\n".join(paragraphs)


@macro
def explain_value(value: Any) -> str:
    """For cells that called no function of ours, or whose answer has no room."""
    if value == _SPILL_CODE:
        return (
            "The answer needs more cells than are free. Clear those below and beside it, or move it out of the table."
        )
    if value == "#NAME?":
        return (
            "Excel does not know a name in this formula. Check the spelling, and that text is in quotes. "
            "If the workbook came from someone else, press Repair links. After an upgrade, a new function needs "
            "the new add-in: close Excel and run 'aggloss addin install'."
        )
    if cells.is_error(value):
        return "The error arises outside aggloss, or in another cell. Formulas > Error Checking > Trace Error finds it."
    if cells.is_range(value) or pieces.is_piece(value) or (isinstance(value, str) and "(" in value):
        try:
            return _how_computed(model_in(value, None))
        except AgglossError as error:
            return f"This {'range' if cells.is_range(value) else 'text'} is not a model. {error}"
    return "This cell calls no aggloss function, and holds no model."


@macro
def help_topics() -> cells.Rows:
    """A title and a text for each function, and then for each family."""
    topics = [[name, _function_help(function)] for name, function in sorted(FUNCTIONS.items())]
    return topics + [[name, _family_help(family)] for name, family in sorted(FAMILIES.items())]


def _errors(answer: Any) -> list[str]:
    if not cells.is_range(answer):
        return [answer] if cells.is_error(answer) else []
    first_places: dict[str, str] = {}
    for r, row in enumerate(cells.rows(answer), 1):
        for c, cell in enumerate(row, 1):
            if cells.is_error(cell):
                first_places.setdefault(cell, f"Row {r}, column {c}")
    return [f"{place}: {error}" for error, place in first_places.items()][:_MOST_ERRORS_LISTED]


def _shown(value: Any) -> str:
    if cells.is_range(value):
        table = cells.rows(value)
        return f"a range of {len(table)} by {len(table[0])}"
    text = value if isinstance(value, str) else cells.shown(value)
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}..."


def _models(values: Any) -> list[Distribution]:
    models = []
    for value in values:
        with suppress(AgglossError):
            models.append(model_cells.model(value, "The value"))
    return models


def _how_computed(model: Distribution) -> str:
    check = cells.rows(FUNCTIONS["AGG_CHECK"].call(model))
    facts = [row for row in check if row[0] not in ("model", CONTINUED)]
    lines = [f"    {'  '.join(_shown(cell) for cell in row if cell != '')}" for row in facts]
    return "\n".join([f"How {_shown(str(model))} is computed:", *lines])


def _function_help(function: WorksheetFunction) -> str:
    arguments = "\n".join(f"    {argument.name}: {argument.help}" for argument in function.arguments)
    return "\n\n".join([function.usage, function.summary, arguments, _plain(function.details)])


def _family_help(family: Any) -> str:
    paragraphs = []
    for way in family, *family.spellings:
        usage = f"{family.name}({', '.join(parameter.name for parameter in way.parameters)})"
        paragraphs.append("\n".join([usage, *(f"    {p.name}: {p.meaning}; {p.allowed}" for p in way.parameters)]))
    if family.spellings:
        paragraphs.append("The first form may be given by position. The others need their parameters' names.")
    return "\n\n".join([*paragraphs, _plain(inspect.getdoc(family) or "")])


def _plain(markdown: str) -> str:
    """The text with each paragraph on one line, for a box that wraps it. A table becomes a list."""
    text = re.sub(r"(?<=\S)\n(?=[^\s|-])", " ", markdown).replace("`", "")
    text = re.sub(r"^\| (.*) \|\n\|[-| ]+$", lambda head: head[1].replace(" | ", ": "), text, flags=re.MULTILINE)
    return re.sub(r"^\| (.*) \|$", lambda row: "    " + row[1].replace(" | ", ": "), text, flags=re.MULTILINE)
