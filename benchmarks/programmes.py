"""Times a tower beside a simulation and other packages, a layer's price on listings, and the two templates.

python -m benchmarks.programmes
"""

import gc
import tempfile
from pathlib import Path

import numpy as np
import openpyxl

from benchmarks.measuring import best_time, worksheet_times
from tests.templates.spills import saved_without_values
from workbook_templates import write_template
from workbook_templates.calculation import calculate, value_at
from xlwings_udfs import AGG_PROB, LAYER_EXCESS, LAYER_PRICE, NET_MODEL

GROSS = "compound(poisson(20), layer(lognormal(4.5, 1.5), limit=8000))"
ATTACHMENTS, LIMITS, DEDUCTIBLES, COVERS = [500, 1000, 2000], [500, 1000, 3000], [500, 0, 0], [2000, 3000, 6000]
# The net's chance above this amount, and its mean up to it. The values are from a separate chain on fine lattices.
AMOUNT, CHANCE, LIMITED_MEAN = 9260, 0.002842035860826453, 3816.820464608542
YEARS = 10**6


def exact() -> tuple[float, float]:
    net = NET_MODEL(GROSS, [ATTACHMENTS], [LIMITS], 1, [DEDUCTIBLES], [COVERS])
    return AGG_PROB(net, AMOUNT, ">"), LAYER_EXCESS(net, 0, AMOUNT)


def simulated() -> tuple[float, float]:
    """Its standard errors, which say more than the luck of one seed."""
    random = np.random.default_rng(0)
    year = np.repeat(np.arange(YEARS), random.poisson(20, YEARS))
    claims = np.minimum(random.lognormal(4.5, 1.5, year.size), 8000)
    net, large = np.bincount(year, claims, YEARS), np.flatnonzero(claims > min(ATTACHMENTS))
    for attachment, limit, deductible, cover in zip(ATTACHMENTS, LIMITS, DEDUCTIBLES, COVERS, strict=True):
        total = np.bincount(year[large], np.clip(claims[large] - attachment, 0, limit), YEARS)
        net -= np.clip(total - deductible, 0, cover)
    return tuple(float(x.std() / x.mean() / YEARS**0.5) for x in (net > AMOUNT, np.minimum(net, AMOUNT)))


def tower() -> None:
    seconds, (chance, mean) = best_time(exact)
    slower, errors = best_time(simulated, 1)
    print("| Net of three layers with annual terms | Time | Error of a 0.3% chance | Of a limited mean |")
    print("|---|---|---|---|")
    print(f"| aggloss | {seconds:.3f} s | {abs(chance / CHANCE - 1):.0e} | {abs(mean / LIMITED_MEAN - 1):.0e} |")
    print(f"| NumPy, a million years | {slower:.2f} s: {slower / seconds:.0f}× | {errors[0]:.0e} | {errors[1]:.0e} |\n")


def one_layer() -> None:
    """The other packages have no joint distribution of layers with annual terms, but they price each on its own."""
    terms = list(zip(ATTACHMENTS, LIMITS, DEDUCTIBLES, COVERS, strict=True))

    def own() -> float:
        return sum(dict(LAYER_PRICE("poisson(20)", "lognormal(4.5, 1.5)", *layer))["expected_loss"] for layer in terms)

    def by_aggregate() -> float:
        from aggregate import build

        programmes = (
            f"agg L 20 claims {limit} xs {attachment} sev {np.exp(4.5)} * lognorm 1.5 ! poisson "
            f"aggregate ceded to {cover} xs {deductible}"
            for attachment, limit, deductible, cover in terms
        )
        return sum(build(programme, bs=0.5, log2=16).est_m for programme in programmes)

    seconds, expected = best_time(own)
    print(
        f"| Expected losses of those layers | Time | Beside aggloss |\n|---|---|---|\n| aggloss | {seconds:.3f} s | |"
    )
    try:
        slower, found = best_time(by_aggregate, 2)
        print(f"| `aggregate` | {slower:.2f} s: {slower / seconds:.0f}× | {abs(found / expected - 1):.0e} |\n")
    except ImportError:
        print("| `aggregate` | not installed | |\n")


def listings() -> None:
    print("| Work | Time |\n|---|---|")
    for rows in 400, 5000, 100_000:
        claims = np.rint(np.random.default_rng(rows).lognormal(9.3, 1.5, (rows, 1))).tolist()
        seconds, _ = best_time(lambda claims=claims: LAYER_PRICE("poisson(250)", claims, 25e4, 75e4, 5e5, None, 3, 1))
        print(f"| `LAYER_PRICE` on {rows:,} claims | {seconds:.3f} s |")


def template(name: str, events: int = 0, has_sds: bool = False) -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_template(name, path := Path(folder, "template.xlsx"))
        book = openpyxl.load_workbook(path)
    random = np.random.default_rng(0)
    for row, mean in enumerate(np.rint(random.lognormal(13, 1.8, events)).tolist(), 6):
        spread = (0.6 * mean, 15 * mean) if has_sds else (None, None)
        values = round(random.lognormal(0, 1) / events, 10), mean, *spread
        for column, value in enumerate(values, 3):
            book["Events"].cell(row, column).value = value
    cold, loaded = recalculated(book, cold=True)
    # A new limit for the first layer changes its price, and the whole of the ceded and the net.
    sheet, cells = next(book.defined_names["Limits"].destinations)
    book[sheet][cells.replace("$", "").partition(":")[0]].value *= 0.9
    changed, _ = recalculated(book, cold=False)
    data = f"{events:,} events {'with' if has_sds else 'without'} sds" if events else "its sample"
    print(f"| `{name}`, {data} | {changed:.1f} s | {cold:.1f} s | {loaded:.1f} s |", flush=True)


def recalculated(book: openpyxl.Workbook, cold: bool) -> tuple[float, float]:
    """The time in the worksheet functions, and in all."""
    content = saved_without_values(book)
    # The cells are Excel's to hold, so Python's collector should not be timed going through them.
    gc.collect()
    gc.freeze()
    with worksheet_times() as spent:
        seconds, calculated = best_time(lambda: calculate(content), 1, cold=cold)
    gc.unfreeze()
    status = value_at(calculated, book.sheetnames[0], 4, 1)
    assert status.startswith("OK"), status
    return sum(spent), seconds


if __name__ == "__main__":
    tower()
    one_layer()
    listings()
    print("\n| Template | After a change of limit | From cold | With loading |\n|---|--:|--:|--:|")
    template("xl-tower")
    template("cat-xl")
    for rows in 2000, 100_000:
        template("cat-xl", rows, has_sds=True)
        template("cat-xl", rows)
