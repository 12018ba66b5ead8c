"""How VBA calls a macro."""

from collections.abc import Callable
from typing import Any

import xlwings

from aggloss import AgglossError
from xlwings_udfs import failures
from xlwings_udfs.cells import VALUE, unwrapped
from xlwings_udfs.results import error_text


def macro(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make `function` reachable through xlwings's CallUDF.

    An argument arrives as one value or as rows, with None for empty text. VBA gets one row back as a list, and more as
    a table. An exception comes back as error text, which PythonLink.Macro raises.
    """

    def called(*values: Any) -> Any:
        try:
            return function(*map(unwrapped, values))
        except Exception as error:
            failures.record(function.__name__, values, error)
            return f"{VALUE} {error}" if isinstance(error, AgglossError | OSError) else error_text(error)

    called.__name__, called.__doc__ = function.__name__, function.__doc__
    return xlwings.func(xlwings.arg("*values", ndim=2, err_to_str=True)(called))
