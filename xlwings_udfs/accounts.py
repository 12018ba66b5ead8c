"""Prices a table of accounts, one a row, as LAYER_PRICE and AGG_PREMIUM would in a sheet."""

from collections.abc import Generator, Sequence
from typing import Any

from aggloss import AgglossError, InputError, pricing
from xlwings_udfs import cells, model_cells, workers
from xlwings_udfs.functions.pricing import LAYER_FIGURES, layer_figures
from xlwings_udfs.listings.book import REQUIRED, Account
from xlwings_udfs.registry import FUNCTIONS
from xlwings_udfs.results import error_text, to_cell

# The model's text is long, and so goes last.
RESULTS = ["message", *LAYER_FIGURES[1:], "loaded_premium", "model"]

_LAYER = FUNCTIONS["LAYER_PRICE"]
# Starting a process costs about as much as pricing this many accounts.
_ACCOUNTS_PER_PROCESS = 300


def price_account(account: Account) -> dict[str, Any]:
    """The `RESULTS` of one account; or only its message, if it cannot be priced."""
    try:
        for name, cell in account.items():
            if isinstance(cell, InputError):
                raise cell
            if name in REQUIRED:
                cells.single(cell, name)
        freq, sev = model_cells.count(account["freq"], "freq"), model_cells.model(account["sev"], "sev")
        terms = {each.name: account[each.name] for each in _LAYER.arguments[2:] if account.get(each.name) is not None}
        price = pricing.price_layer(freq, sev, **terms)
    except Exception as error:
        return {"message": error_text(error)}
    figures = layer_figures(price)
    if account.get("principle") is not None or account.get("parameter") is not None:
        loaded = FUNCTIONS["AGG_PREMIUM"].call(price.model, account.get("principle"), account.get("parameter"))
        # Reinstatement premiums are shares of the up-front premium, and so carry the same loading.
        is_shared = price.reinstatement_premium > 0 and not cells.is_error(loaded)
        figures["loaded_premium"] = loaded * price.premium / price.expected_loss if is_shared else loaded
    if isinstance(figures["rate_on_line"], AgglossError):
        del figures["rate_on_line"]
    results = {label: to_cell(value, _LAYER.infinite) for label, value in figures.items()}
    failed = [label for label, cell in results.items() if cells.is_error(cell)]
    if failed:
        code, _, cause = results[failed[0]].partition(" ")
        results["message"] = f"{code} No {', '.join(failed)}. {cause}"
    if price.notes:
        results["message"] = " ".join([*filter(None, [results.get("message")]), *price.notes])
    return {label: cell for label, cell in results.items() if label not in failed}


def price_accounts(accounts: Sequence[Account], processes: int | None = None) -> Generator[dict[str, Any], None, None]:
    """The results in the order of the accounts, on every core unless a number of `processes` is given."""
    if processes is None:
        processes = min(workers.cores(), len(accounts) // _ACCOUNTS_PER_PROCESS)
    yield from map(price_account, accounts) if processes <= 1 else workers.spread(price_account, accounts, processes)
