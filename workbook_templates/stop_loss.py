"""The hospitals of Venter (1983): a stop-loss cover priced from moments, with parameter risk, and exactly."""

from functools import partial

from workbook_templates import parts, rules
from workbook_templates.book import Book
from workbook_templates.parts import KEY, lookup, statistic
from workbook_templates.sheet import MILLIONS, MONEY, NUMBER, Panel, Sheet
from xlwings_udfs.sheets.style import PERCENT, RATIO

METHOD = (
    "a transformed gamma, with a mass at zero, is matched to the moments of the total. Uncertainty in its scale, "
    "measured from past loss ratios, turns it into a transformed beta with the same mean (Venter 1983). The exact "
    "total is computed from a claim count and a claim size, with no approximation and no parameter risk."
)
SAMPLE = "The sample is Venter's example of a group of hospitals, with a count and a size made up to match."
MODELS = {"Gamma_model": "Transformed gamma", "Beta_model": "With parameter risk", "Exact_model": "Exact total"}
_POINTS = 41


def build(book: Book) -> None:
    page = book.front_page("Pricing", METHOD, SAMPLE)
    _inputs(page)
    _models(book)
    _results(page)
    _charts(book, page)


def _inputs(page: Sheet) -> None:
    left, right = Panel(page, 7), Panel(page, 7, right=True)
    left.section("Moments of the total")
    sources = rules.one_of(["stated", "exact total"])
    left.input("Take them from", "Moments_from", "stated", sources, hint="stated: the four below")
    left.input("Mean", "Stated_mean", 219_316, rules.POSITIVE, hint="years with no loss included")
    left.input("Coefficient of variation", "Stated_cv", 1.55, rules.POSITIVE, NUMBER)
    left.input("Skewness", "Stated_skewness", 2.51, rules.NUMBER, NUMBER)
    left.input("Chance of no loss", "Stated_p_zero", 0.123, rules.FRACTION, PERCENT)
    page.highlight("C9:C12", '$C$8<>"stated"', **parts.UNUSED)

    right.section("Cover")
    right.input(
        "Limit on each claim", "Claim_limit", 1_000_000, rules.POSITIVE, hint="for the exact total; blank for none"
    )
    right.input("Aggregate attachment", "Attachment", 1_000_000, rules.NOT_NEGATIVE)
    right.input("Aggregate limit", "Cover_limit", None, rules.POSITIVE, hint="blank for unlimited")
    parts.choose_principle(right, "sd", 0.15)
    right.input(
        "Expenses and brokerage", "Expense_ratio", 0.15, rules.between(0, 0.99, "0% to 99%"), "0.0%", "of the premium"
    )

    page.section("B15:J15", "Parameter risk")
    page.put("B16", "Past loss ratios of the market", "plain")
    page.inputs("C16:J16", [0.505, 0.75, 1.001, 1.357], rules.POSITIVE, "Loss_ratios", "0.0%")
    Panel(page, 17).input(
        "Or the CV of the scale", "Scale_cv", None, rules.POSITIVE, NUMBER, "overrides the loss ratios"
    )

    left.row = right.row = 19
    parts.choose_family(left, "Count", "Exact total: claim count", "negative_binomial", "moments", [2.944, 5.611])
    parts.choose_family(right, "Size", "Exact total: claim size", "lognormal", "moments", [101_400, 6.62])


def _models(book: Book) -> None:
    workings = book.workings
    stated = "TGAMMA_FIT(Stated_mean,Stated_cv,Stated_skewness,Stated_p_zero)"
    workings.block(
        "E4", "Transformed gamma", f'=IF(Moments_from="stated",{stated},TGAMMA_FIT(Exact_model))', "Gamma_fit", 10
    )
    mixed = '=IF(Scale_cv="",TBETA_MIX(Gamma_model,Loss_ratios),TBETA_MIX(Gamma_model,Scale_cv))'
    workings.block("E15", "Transformed beta", mixed, "Beta_fit", 10)
    formulas = {
        "Gamma_model": lookup("model", "Gamma_fit"),
        "Beta_model": lookup("model", "Beta_fit"),
        "Exact_model": "AGG_MODEL(Count_model,LAYER_MODEL(Size_model,0,Claim_limit))",
    }
    parts.named_lines(workings, 15, "The total", [(MODELS[name], name, f"={formulas[name]}") for name in MODELS])
    covers = [
        (title, f"{name}_cover", f"=LAYER_MODEL({name},Attachment,Cover_limit)") for name, title in MODELS.items()
    ]
    parts.named_lines(workings, 20, "The cover", covers)
    chart_range = "=MAX(1.5*Attachment,AGG_QUANTILE(Gamma_model,0.999))"
    parts.named_lines(workings, 25, "Charts", [("Range", "Chart_range", chart_range)])

    book.check_model("The exact total", "Exact_model")
    book.check_fit("The transformed gamma", "Gamma_model", "No transformed gamma has these moments.", "E5")
    book.check_fit("The transformed beta", "Beta_model", "The parameter risk cannot be added.", "E16")
    book.check_model("The cover", "Exact_model_cover")


def _results(page: Sheet) -> None:
    line = partial(parts.by_model, page, MODELS)
    page.section("B28:E28", "Results")
    page.headings("B29", ["", *MODELS.values()])
    page.height(29, 27)
    line(30, "Mean of the total", 'AGG_STAT({model},"mean")', name="Total_means")
    line(31, "Coefficient of variation", statistic("{model}", "cv"), NUMBER)
    line(32, "Skewness", statistic("{model}", "skewness"), NUMBER)
    line(33, "Chance of no loss", "AGG_PROB({model},0)", PERCENT)
    line(34, "Chance of attaching", 'AGG_PROB({model},Attachment,">")', PERCENT, "Chances_attach")
    line(
        35, "Expected loss to the cover", "LAYER_EXCESS({model},Attachment,Cover_limit)", name="Expected_losses", **KEY
    )
    line(36, "As a share of the mean", "{c}35/{c}30", PERCENT)
    line(37, "Standard deviation", statistic("{model}_cover", "sd"))
    line(38, "With risk loading", "AGG_PREMIUM({model}_cover,Principle,Risk_parameter)")
    line(39, "Premium", "{c}38/(1-Expense_ratio)", name="Premiums", **KEY)

    page.section("G28:J28", "Excess ratios")
    page.headings("G29", ["Attachment", *MODELS.values()])
    attachments = [100_000, 250_000, 500_000, 750_000, 1_000_000, 1_250_000, 1_500_000, 2_000_000, 2_500_000, 3_000_000]
    page.inputs("G30:G39", attachments, rules.NOT_NEGATIVE, "Attachments")
    for column, model in zip("HIJ", MODELS, strict=True):
        page.down(f"{column}30:{column}39", f"LAYER_RATIO({model},$G{{row}})", RATIO, given="$G{row}")

    book = page.book
    book.check_no_errors(page.reference("C30:J39"))
    book.check(
        "Parameter risk keeps the mean", parts.agree("Pricing!D30", "Pricing!C30"), "Parameter risk has moved the mean."
    )
    differs = "The exact total's mean is more than 1% from the stated one, so that column describes a different risk."
    page.put(
        "B40:J40", f'=IF(IFERROR({parts.agree("E30", "C30", "0.01")},TRUE),"","{differs}")', "warning", name="Mismatch"
    )


def _charts(book: Book, page: Sheet) -> None:
    columns = {"Attachment": (MONEY, f"=Attachment/2+(Chart_range-Attachment/2)*{{i}}/{_POINTS - 1}")}
    for model, title in MODELS.items():
        columns[f"Chance: {title.lower()}"] = ("0.000%", f'=MAX(AGG_PROB({model},{{x}},">"),0.00001)')
    for model, title in MODELS.items():
        columns[f"Cost: {title.lower()}"] = (MONEY, f"=LAYER_EXCESS({model},{{x}},Cover_limit)")
    x, *data = parts.chart_table(book.workings, "H", "Charts", columns, _POINTS)
    chances, costs = (dict(zip(MODELS.values(), half, strict=True)) for half in (data[:3], data[3:]))
    x_axis, log_axis = {"name": "Attachment"}, {"num_format": "0.00%", "log_base": 10, "max": 1}
    parts.place_charts(
        page,
        42,
        parts.line_chart(book, "Expected loss to the cover", x_axis, {"num_format": MILLIONS}, x, costs),
        parts.line_chart(book, "Chance of attaching", x_axis, log_axis, x, chances),
    )
