"""What happens when a user changes a template."""

import pytest

from tests.templates import known
from tests.templates.workbooks import Opened, assert_known, assert_stored
from workbook_templates import TEMPLATES, experience_rating


@pytest.fixture
def opened(written):
    return lambda name: Opened(written(name))


@pytest.mark.parametrize("name", TEMPLATES)
def test_stored_values_and_then_known_ones(opened, name):
    book = opened(name)
    assert_stored(book.path, book.read)
    assert book["Check"].startswith("OK")
    inputs, expected = known.scenario(name)
    assert_known(book.path, expected, book.enter(**inputs).read)


def test_venters_hospitals(opened):
    """Venter (1983): an excess cost of 15,938 unrounded, and excess ratios of .0728 and .1348."""
    gamma, beta, _ = opened("stop-loss")["Expected_losses"]
    assert gamma == pytest.approx(15_938, abs=1)
    assert [gamma / 219_316, beta / 219_316] == pytest.approx([0.0728, 0.1348], abs=2e-4)


def test_an_exact_total_of_another_risk_is_pointed_out(opened):
    book = opened("stop-loss")
    assert book["Mismatch"] == ""
    assert "different risk" in book.enter(Stated_mean=240_000)["Mismatch"]


def test_sample_claims_under_a_shorter_listing_are_pointed_out(opened):
    book = opened("experience-rating")
    amounts = [amount for amount in book["Listing_amounts"] if amount]
    assert "Claims of the sample are left" in book.enter(Listing_amounts=[3e5] * 20 + amounts[20:])["Check"]


def test_the_tables_grow_and_shrink(opened):
    book = opened("total-claims")
    assert book.read("Tables", 15, 7) == pytest.approx(0.020689, abs=6e-7)  # Rahman (2002), Table 4.4, at 10.
    assert book.enter(Span=0.25).read("Tables", 1005, 6) == 250
    assert book.enter(Span=None, Size_parameter_1=10).read("Tables", 1005, 6) is None
    assert book["Check"].startswith("OK")


@pytest.mark.parametrize(("share", "basis"), [(1, "after the corridor"), (0.8, "before the corridor")])
def test_the_scale_with_other_corridors(opened, share, basis):
    book = opened("loss-sensitive")
    inputs, expected = known.loss_sensitive(share, basis)
    assert_known(book.path, expected, book.enter(**inputs).read)
    assert book["Check"].startswith("OK")


def test_a_flat_commission_and_no_corridor(opened):
    blanks = dict.fromkeys(["Corridor_from", "Corridor_to", "Corridor_share"])
    book = opened("loss-sensitive").enter(Scale_ratios=[0.6], Scale_commissions=[0.25], **blanks)
    assert (book["Expected_commission"], book["Expected_corridor"], book["Check"][:2]) == (0.25, 0, "OK")


def test_a_table_of_limit_factors(opened):
    bands = {"Band_limits": [1e6, 5e6], "Band_deductibles": [], "Band_premiums": [1e6, 2e6]}
    book = opened("exposure-rating").enter(Rate_by="limit factors of a table", Attachment=1.5e6, **bands)
    assert book["Exposure_loss"] == pytest.approx(0.62 * 2e6 * (1.08 + 0.07 * 2.5 / 3 - 1.04) / 1.15)
    assert book["Check"].startswith("OK")


@pytest.mark.parametrize(
    ("name", "count", "size"),
    [
        ("total-claims", "poisson", "gamma"),
        ("xl-tower", "poisson", "pareto"),
        ("exposure-rating", None, "weibull"),
        ("loss-sensitive", "generalized_poisson", "exponential"),
    ],
)
def test_another_family_needs_nothing_else_changed(opened, name, count, size):
    book = opened(name).enter(Size_family=size, **({"Count_family": count} if count else {}))
    assert book["Size_model"].startswith(size)
    assert book["Check"].startswith("OK")


def test_every_family_fits_the_sample_listing(opened):
    book = opened("experience-rating")
    for kind, families in ("Size", experience_rating.SIZE_FAMILIES), ("Count", experience_rating.COUNT_FAMILIES):
        for family in families:
            assert book.enter(**{f"{kind}_family": family})["Check"].startswith("OK"), family
            assert family in book[f"{kind}_model"]


@pytest.mark.parametrize(
    ("name", "inputs", "message"),
    [
        ("total-claims", {"Size_parameter_2": -1}, "sigma must be a number greater than 0"),
        ("total-claims", {"Size_family": "burr"}, "gamma"),
        ("total-claims", {"Most_rows": 50}, "stops short"),
        ("stop-loss", {"Stated_skewness": -3}, "No transformed gamma"),
        ("xl-tower", {"Attachments": [4e5, 2e6, 5e6, 1e7]}, "below the threshold"),
        ("xl-tower", {"Attachments": [1e6, 1.5e6, 5e6, 1e7]}, "starts inside"),
        ("xl-tower", {"Attachments": [1e6, 2e6, 5e6]}, "lacks its limit or its attachment"),
        ("xl-tower", {"Third_rates": []}, "Layer 2 cannot be priced"),
        ("cat-xl", {"Attachments": [1e7, 2e7, 5e7]}, "overlap"),
        ("cat-xl", {"Event_rates": [2.0] * 101, "Attachments": [1e10, 2e10, 3e10]}, "return periods"),
        ("cat-xl", {"Event_sds": [9e9]}, "row 1"),
        ("cat-xl", {"Event_rates": [0.1] * 200, "Event_means": [1e6] * 200}, "sample is left"),
        ("experience-rating", {"Inflation": 0.08}, "Raise it to at least 407,944"),
        ("experience-rating", {"Listing_amounts": [2e5, "n/a"]}, "Row 7 of the listing is left out: not an amount"),
        ("experience-rating", {"Years": [*range(2014, 2025), 2026]}, "year not in table"),
        ("experience-rating", {"Years": [*range(2014, 2025), 2024]}, "given twice"),
        ("exposure-rating", {"Band_premiums": [1e6]}, "lacks its limit or its premium"),
        ("exposure-rating", {"Attachment": 1e7}, "No band"),
        ("exposure-rating", {"Rate_by": "limit factors of a table", "Table_factors": [1, 4, *range(5, 11)]}, "slowly"),
        ("loss-sensitive", {"Scale_ratios": [0.5, 0.4, 0.7]}, "rising loss ratios"),
        ("experience-rating", {"Inflation": None}, "Inflation is blank"),
        ("exposure-rating", {"Band_loss_ratios": [62, 58]}, "Band loss ratios: Enter a percentage"),
        ("loss-sensitive", {"Scale_commissions": [37, 29.5, 20.5]}, "Scale commissions: Enter a percentage"),
        ("loss-sensitive", {"Corridor_from": None}, "lacks an end"),
        ("loss-sensitive", {"Corridor_to": 0.5}, "ends before it starts"),
    ],
)
def test_the_check_cell_names_what_is_wrong(opened, name, inputs, message):
    verdict = opened(name).enter(**inputs)["Check"]
    assert verdict.startswith("CHECK: ") and message in verdict
