"""From a profile of limits or sums insured to the distribution of a layer's total."""

from workbook_templates import parts, rules
from workbook_templates.book import Book
from workbook_templates.parts import KEY
from workbook_templates.sheet import MONEY, SHARE, Panel, Sheet
from xlwings_udfs.sheets.style import PERCENT

METHOD = (
    "each band of the Profile sheet expects its premium times its loss ratio. Increased limit factors, of a family or "
    "a table, or an MBBEFD exposure curve scaled to the sum insured, give the layer's share of that loss and the "
    "number of claims. The bands' claims are then mixed into one count and size, whose yearly total takes the "
    "aggregate terms."
)
BANDS = range(6, 206)
_POINTS = 61
# The cells left for the text of the mixture. By a table of factors, 200 bands take three.
_PIECES = 8
BY_FAMILY, BY_TABLE, BY_CURVES = "limit factors of a family", "limit factors of a table", "exposure curves"
_CURVE = rules.between(0, 20, "a number from 0 to 20")

_LIMITS = (250_000, 500_000, 1_000_000, 1_500_000, 2_000_000, 3_000_000, 5_000_000, 10_000_000)
_DEDUCTIBLES = (None, None, 5_000, 5_000, 10_000, 25_000, 50_000, 100_000)
_TABLE = {100_000: 0.56, 250_000: 0.75, 500_000: 0.89, 1e6: 1.0, 2e6: 1.08, 5e6: 1.15, 1e7: 1.18, 2e7: 1.2}
_PREMIUMS = (3_200_000, 5_400_000, 11_800_000, 4_100_000, 7_300_000, 3_900_000, 2_800_000, 1_500_000)


def build(book: Book) -> None:
    page = book.front_page("Rating", METHOD)
    profile = book.sheet(
        "Profile",
        (1.5, *[13.5] * 5, 2, *[13.5] * 6, 2, 12.5, 60),
        "Clear the yellow columns, and paste values into them.",
    )
    terms = _inputs(page)
    _factor_table(page)
    _profile(profile)
    _results(page, terms)
    _charts(book, page)


def _inputs(page: Sheet) -> str:
    left, right = Panel(page, 7), Panel(page, 7, right=True)
    left.section("Basis")
    left.wide_input("Rate by", "Rate_by", BY_FAMILY, rules.one_of([BY_FAMILY, BY_TABLE, BY_CURVES]))
    left.input("Expected loss ratio", "Loss_ratio", 0.62, rules.RATE, SHARE, "where a band has none")
    left.input("Basic limit", "Basic_limit", 1_000_000, rules.POSITIVE, hint="whose factor is 1")
    left.input("Exposure curve, c", "Curve_c", 3, _CURVE, "0.0#", "where a band has none")
    left.input("CV of the claim frequency", "Frequency_cv", 0.1, rules.NOT_NEGATIVE, SHARE, "blank for a Poisson count")
    page.put("B13:E13", "c is 1.5, 2, 3 and 4 for the Swiss Re curves Y1 to Y4, and 5 for the Lloyd's curve.", "note")
    terms = parts.layer_terms(right, 3_000_000, 2_000_000, 2)
    parts.choose_family(
        Panel(page, 15), "Size", "Limit factors of a family: the ground-up claim", "lognormal", "moments", [60_000, 6]
    )
    page.highlight("C10", f'$C$8="{BY_CURVES}"', **parts.UNUSED)
    for cells, basis in ("C11", BY_CURVES), ("C16:E22", BY_FAMILY), ("C34:J35", BY_TABLE):
        page.highlight(cells, f'$C$8<>"{basis}"', **parts.UNUSED)
    return terms


def _factor_table(page: Sheet) -> None:
    """Factors joined by straight lines are those of a discrete claim size, whose survival function is their slope."""
    page.section("B33:J33", "Limit factors of a table, joined by straight lines")
    page.put("B34", "Limit", "plain")
    page.inputs("C34:J34", list(_TABLE), rules.POSITIVE, "Table_limits")
    page.put("B35", "Factor", "plain")
    page.inputs("C35:J35", list(_TABLE.values()), rules.POSITIVE, "Table_factors", "0.000")

    book, workings = page.book, page.book.workings
    parts.table_head(
        workings, "M", "The table of factors as a claim size", ["Limit", "Factor", "Slope below it", "Probability"]
    )
    for row, column in enumerate("CDEFGHIJ", 6):
        limit, factor = page.reference(f"{column}34"), page.reference(f"{column}35")
        slope = f"(N{row}-N{row - 1})/(M{row}-M{row - 1})" if row > 6 else "N6/M6"
        for letter, formula, number_format in (
            ("M", limit, MONEY),
            ("N", factor, "0.000"),
            ("O", slope, "0.00E+00"),
            ("P", f"ROUND((O{row}-N(O{row + 1}))/O6,14)", "0.000000"),
        ):
            workings.put(f"{letter}{row}", f'=IF({limit}="","",{formula})', "plain", num_format=number_format)
    size = f'=IF(Rate_by="{BY_TABLE}",TABLE_MODEL(M6:M13,P6:P13),Size_model)'
    parts.named_lines(workings, 21, "Limit factors", [("Claim size", "Liability_size", size)])
    is_sound = f"{parts.filled_alike('Table_limits', 'Table_factors')},MIN({workings.reference('P6:P13')})>=0"
    book.check(
        "The table's factors rise ever more slowly",
        f'IF(Rate_by="{BY_TABLE}",AND({is_sound}),TRUE)',
        "The table needs rising limits with no gaps, and factors that rise ever more slowly.",
    )
    book.check(
        "The table covers every band",
        f'IF(Rate_by="{BY_TABLE}",SUMPRODUCT(--(Band_limits+Band_deductibles>MAX(Table_limits)))=0,TRUE)',
        "A band's limit plus its deductible is above the table's last limit, where the factors stop rising.",
    )


def _profile(sheet: Sheet) -> None:
    first, last = BANDS[0], BANDS[-1]
    note = f"Up to {len(BANDS)} bands, each at its average. A limit is above its deductible. The sample is made up."
    sheet.put("B3", note, "subtitle", italic=True, font_size=9)
    sheet.headings(
        "B5",
        ["Limit, or sum insured", "Deductible", "Premium", "Loss ratio, if its own", "Curve c, if its own"],
        left=False,
    )
    titles = [
        "Expected loss",
        "Limit factor",
        "Layer's share of the loss",
        "Loss in the layer",
        "Ground-up claims a year",
        "Claims reaching the layer",
    ]
    sheet.headings("H5", titles)
    sheet.headings("O5", ["Weight in the mixture"])
    sheet.put("P5", "What the policy pays on one ground-up claim", "header", align="left", indent=1)
    sheet.height(5, 40)
    for column, values, rule, name, number_format in (
        ("B", _LIMITS, rules.POSITIVE, "Band_limits", MONEY),
        ("C", _DEDUCTIBLES, rules.NOT_NEGATIVE, "Band_deductibles", MONEY),
        ("D", _PREMIUMS, rules.NOT_NEGATIVE, "Band_premiums", MONEY),
        ("E", [], rules.RATE, "Band_loss_ratios", SHARE),
        ("F", [], _CURVE, "Band_curves", "0.0#"),
    ):
        sheet.inputs(f"{column}{first}:{column}{last}", values, rule, name, number_format)

    for column, formula, number_format, name in (
        ("H", 'D{row}*IF(E{row}="",Loss_ratio,E{row})', MONEY, "Band_losses"),
        ("I", f'IF(Rate_by="{BY_CURVES}","",SEV_ILF(Liability_size,B{{row}},Basic_limit))', "0.000", ""),
        ("J", 'LAYER_EXCESS(P{row},Attachment,Layer_limit)/AGG_STAT(P{row},"mean")', PERCENT, ""),
        ("K", "H{row}*J{row}", MONEY, "Band_layer_losses"),
        ("L", 'H{row}/AGG_STAT(P{row},"mean")', "#,##0.0", "Band_claims"),
        ("M", 'L{row}*AGG_PROB(P{row},Attachment,">")', "0.000", "Band_layer_claims"),
        ("O", "L{row}/Ground_up_claims", "0.0000", "Band_weights"),
    ):
        sheet.down(f"{column}{first}:{column}{last}", formula, number_format, name, "B{row}", "plain")
    for row in BANDS:
        # Joining a number to text gives a decimal comma in some countries.
        c = f'SUBSTITUTE(IF(F{row}="",Curve_c,F{row})&"",",",".")'
        curve = f'SEV_MODEL("scaled","mbbefd(c="&{c}&")",B{row}+C{row})'
        ground_up = f'IF(Rate_by="{BY_CURVES}",{curve},Liability_size)'
        policy = f'=IF(B{row}="","",LAYER_MODEL({ground_up},IF(C{row}="",0,C{row}),B{row}))'
        sheet.put(f"P{row}", policy, "plain", font_size=8, indent=1)
    sheet.name("Band_models", f"P{first}:P{last}")
    sheet.worksheet.freeze_panes(5, 0)
    sheet.worksheet.repeat_rows(4)
    sheet.print_on_one_page("A1:M65")

    book = sheet.book
    book.check(
        "Each band has a limit and a premium",
        parts.filled_alike("Band_limits", "Band_premiums"),
        "A band of the profile lacks its limit or its premium, or has text for one.",
    )
    book.check(
        "Every band of the profile is used",
        "COUNT(Profile!D:D)=COUNT(Band_premiums)",
        f"The profile has more than {len(BANDS)} bands. Merge some of them.",
    )


def _results(page: Sheet, terms: str) -> None:
    book = page.book
    # Uncertainty in the frequency, shared by all bands, makes the Poisson count a negative binomial.
    mixed = 'FREQ_MODEL("negative_binomial",Ground_up_claims*Frequency_cv^2,1/Frequency_cv^2)'
    parts.named_lines(
        book.workings,
        15,
        "The whole profile",
        [
            ("Ground-up claims", "Ground_up_claims", "=SUM(Band_claims)"),
            ("Count", "Profile_count", f'=IF(N(Frequency_cv)>0,{mixed},FREQ_MODEL("poisson",Ground_up_claims))'),
            ("Range of the chart", "Chart_range", "=MAX(AGG_QUANTILE(Layer_block,0.999),Layer_limit)"),
        ],
    )
    book.workings.section("B24:C24", "The bands' claims, mixed")
    book.workings.put("B25", "Size, in parts if it is long", "plain")
    book.workings.spill("C25", "=MIX_MODEL(Band_models,Band_weights)", ["General"])
    book.workings.name("Profile_size", f"C25:C{24 + _PIECES}")
    book.workings.block("E4", "Layer", f"=LAYER_PRICE(Profile_count,Profile_size,{terms})", "Layer_block", 12 + _PIECES)
    parts.layer_results(Panel(page, 15, right=True), "The layer's total", "Layer_block")

    left = Panel(page, 25)
    left.section("From premium to the layer")
    left.result("Subject premium", "Subject_premium", "=SUM(Band_premiums)")
    left.result("Expected loss of the profile", "Profile_loss", "=SUM(Band_losses)")
    left.result("Layer's share of it", "Layer_share", "=Exposure_loss/Profile_loss", PERCENT)
    left.result("Loss before aggregate terms", "Exposure_loss", "=SUM(Band_layer_losses)", **KEY)
    left.result("Effect of aggregate terms", "Effect_of_terms", "=Expected_loss-Exposure_loss")
    left.result(
        "Exposure rate",
        "Exposure_rate",
        "=Expected_loss/Subject_premium",
        "0.000%",
        "expected loss over premium",
        **KEY,
    )

    page.section("H25:J25", "The layer's loss in a bad year")
    page.headings("H26", ["1 year in", "Loss", "TVaR"])
    page.inputs("H27:H31", [5, 10, 50, 100, 200], rules.RETURN_PERIOD, "Return_periods", "0")
    page.down("I27:I31", "AGG_QUANTILE(Layer_block,1-1/H{row})", given="H{row}")
    page.down("J27:J31", "AGG_TVAR(Layer_block,1-1/H{row})", given="H{row}")

    book.check_model("The mixture of the bands", "INDEX(Profile_size,1)")
    book.check("The profile reaches the layer", "Exposure_loss>0", "No band's limit is above the attachment.")
    book.check_no_errors(page.reference("C16:J31"))
    book.check(
        "The mixture gives the sum of the bands",
        parts.agree("Ground_up_claims*LAYER_EXCESS(Profile_size,Attachment,Layer_limit)", "Exposure_loss"),
        "The mixed claim size does not give the sum of the bands' losses. Look for an overwritten formula in Profile.",
    )


def _charts(book: Book, page: Sheet) -> None:
    amount, chance, cap, share = parts.chart_table(
        book.workings,
        "H",
        "Charts",
        {
            "Layer's total": (MONEY, f"=Chart_range*{{i}}/{_POINTS}"),
            "Chance above it": (PERCENT, '=AGG_PROB(Layer_block,{x},">")'),
            "Retention": (MONEY, f"=MIN(MAX(Band_limits),2*(Attachment+Layer_limit))*{{i}}/{_POINTS - 1}"),
            "Share of the loss below it": (PERCENT, "=1-LAYER_RATIO(Profile_size,J{row})"),
        },
        _POINTS,
    )
    percent = {"num_format": "0%", "min": 0, "max": 1}
    parts.place_charts(
        page,
        37,
        parts.line_chart(
            book,
            "Share of the profile's loss below a retention",
            {"name": "Retention on each claim"},
            percent,
            cap,
            {"Share": share},
        ),
        parts.line_chart(
            book,
            "Chance of a larger total in the layer",
            {"name": "The year's loss to the layer"},
            {"num_format": "0%"},
            amount,
            {"Chance": chance},
        ),
    )
