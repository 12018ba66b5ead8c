"""Annual terms on listed claims, against exact FFTs of whole amounts. The engine is denied a lattice that fine."""

import math

import numpy as np
import pytest

from aggloss import parse
from aggloss.aggregate import Compound, Sum
from aggloss.aggregate.inversion import InvertedTotal, by_counting
from aggloss.aggregate.inversion.periodicity import find_periodicities
from aggloss.distributions import Discrete
from aggloss.numerics import cache
from aggloss.pricing import price_layer
from aggloss.reinsurance import XL, Ceded, Net, passing
from aggloss.reinsurance.cubics import Cubics
from tests.reinsurance import treaties

EDGE, TOP = 30_000, 330_000
LAYERS = [XL(EDGE, EDGE, 1, EDGE // 2, 3 * EDGE), XL(2 * EDGE, 2 * EDGE, 1, 0, 4 * EDGE, 2 * EDGE)]


@pytest.fixture(autouse=True)
def coarse_lattices(monkeypatch):
    for level in 4, 5:
        monkeypatch.delitem(by_counting.LEVELS, level)
    yield
    cache.clear()


def listing(rows, round_share):
    """Some claims are at a policy limit, which is the top of the tower."""
    random = np.random.default_rng(rows)
    amounts = np.ceil(random.lognormal(9.6, 1, rows)).clip(max=4 * EDGE)
    return np.where(random.random(rows) < round_share, np.ceil(amounts / 2500) * 2500, amounts)


@pytest.mark.parametrize(
    ("side", "count", "rows", "round_share"),
    [(Net, 1.2, 150, 0), (Net, (0.25, 4), 90, 0.6), (Ceded, (0.25, 8), 600, 0.3)],
)
def test_six_digits(side, count, rows, round_share):
    amounts = listing(rows, round_share)
    sf = treaties.on_whole_amounts(side.name, count, amounts, np.full(rows, 1 / rows), LAYERS, TOP)
    text = f"poisson({count})" if np.isscalar(count) else f"negative_binomial{count}"
    model = side(Compound(parse(text), Discrete(amounts)), LAYERS)
    assert model.sf(0.0) == pytest.approx(sf[0], rel=1e-6)
    for tail in (0.55, 0.1, 0.005)[side is Ceded :]:
        x = int(np.argmax(sf <= tail))
        assert model.isf(tail) == pytest.approx(x, rel=1e-6)
        assert model.sf(x + 77.0) == pytest.approx(sf[x + 77], rel=1e-6)
        assert model.excess(float(x), 50_000.0) == pytest.approx(sf[x : x + 50_000].sum(), rel=1e-6)
    assert model.pmf(1.5 * EDGE) == pytest.approx(sf[3 * EDGE // 2 - 1] - sf[3 * EDGE // 2], abs=1e-7)


@pytest.mark.parametrize("side", [Net, Ceded])
def test_counting_two_sources_under_terms_with_no_common_step(side):
    layers = [XL(97.3, 211.7, 0.9, 40.1, 500, 21.3), XL(400, 123.4, 0.5, 0, 200), XL(600, 100)]
    first, second = {50.5: 0.4, 151.1: 0.3, 300.7: 0.2, 950: 0.1}, {20: 0.1, 275.9: 0.6, 500.3: 0.3}
    tables = [f"discrete({list(sizes)}, {list(sizes.values())})" for sizes in (first, second)]
    gross = f"sum(compound(binomial(0.5, 2), {tables[0]}), compound(discrete([0, 1, 3], [0.3, 0.5, 0.2]), {tables[1]}))"
    amounts, chances = treaties.listed([([0.25, 0.5, 0.25], first), ([0.3, 0.5, 0, 0.2], second)], layers)
    amounts, windows = amounts[side.name], InvertedTotal(side(parse(gross), layers)).solver.windows
    end = np.quantile(amounts, 0.8)
    way = by_counting.ByCounting(windows, end, 1, [0.3, 0.1])
    asked = np.unique(amounts[(amounts > end / 2) & (amounts < end)])[::3].tolist()
    assert len(asked) > 3
    for x in asked:
        reading = way.read(x)
        assert reading.sf == pytest.approx(chances @ (amounts > x + 1e-9), abs=1e-8)
        assert reading.atom == pytest.approx(chances @ (abs(amounts - x) < 1e-9), abs=1e-8)
        assert way.area(x).value == pytest.approx(chances @ np.minimum(amounts, x), rel=1e-8)


def test_the_chance_that_many_claims_exhaust_every_cover():
    amounts, top = listing(300, 0), 5 * EDGE
    sf = treaties.on_whole_amounts("ceded", 30, amounts, np.full(300, 1 / 300), LAYERS, top)
    windows = InvertedTotal(Ceded(Compound(parse("poisson(30)"), Discrete(amounts)), LAYERS)).solver.windows
    reading = by_counting.ByCounting(windows, 1.2 * top, 1, [0.9, 0.0]).read(float(top))
    assert reading.atom == pytest.approx(sf[top - 1], rel=1e-5)


def test_a_remote_cost_of_a_tower_inside_a_sum():
    amounts, top = listing(200, 0.5) - 1, 5 * EDGE
    sf = treaties.on_whole_amounts("ceded", 1, amounts, np.full(200, 1 / 200), LAYERS, top)
    total = Sum((Ceded(Compound(parse("poisson(1)"), Discrete(amounts)), LAYERS), Discrete([0.5])))
    assert total.excess(top - 20_000 + 0.5) == pytest.approx(sf[top - 20_000 : top].sum(), rel=1e-6)


def test_a_finer_period_is_a_ripple_only_if_other_amounts_bunch_at_it():
    def periods(*units):
        random = np.random.default_rng(400)
        amounts, unit = random.lognormal(11, 1.3, 400), random.choice(units, 400)
        total = Compound(parse("poisson(12)"), Discrete(np.round(np.ceil(amounts / unit) * unit, 2)))
        return [round(2 * math.pi / each.frequency, 2) for each in find_periodicities(total.tree)]

    assert periods(5000, 5000, 0.01) == [5000, 0.01]
    assert periods(5000, 100, 0.01) == [5000, 100, 0.01]


def test_outcomes_that_are_left_out_count_in_the_error(monkeypatch):
    one, both = (f"compound(negative_binomial(1, {r}), gamma(1, 20000))" for r in (3, 6))
    expected = Net(parse(both), LAYERS).sf(2e5)
    monkeypatch.setattr(passing, "_TRIES", [(0, 1e-6, 0)])
    found = InvertedTotal(Net(parse(f"sum({one}, {one})"), LAYERS)).probability(2e5)
    assert 1e-6 < abs(found.value / expected - 1) < found.error


def test_a_remote_chance_of_exhaustion_keeps_the_smallest_round_outcomes():
    amounts = listing(1800, 0.8)
    in_layer = np.clip(amounts - EDGE, 0, 3 * EDGE).astype(int)
    masses = np.fft.irfft(np.exp(3 * (np.fft.rfft(np.bincount(in_layer) / amounts.size, 2**20) - 1)))
    price = price_layer(parse("poisson(3)"), Discrete(amounts), EDGE, 3 * EDGE, 3 * EDGE, reinstatements=2)
    assert 1e-6 < price.p_exhaust < 1e-4
    assert price.p_exhaust == pytest.approx(math.fsum(masses[12 * EDGE :]), rel=1e-6)


def test_the_first_lattice_is_enough_for_events_of_which_a_fifth_are_at_an_odd_limit():
    random, limit = np.random.default_rng(1), 34_567
    amounts, rates = np.ceil(random.lognormal(9.6, 1, 3000)).clip(max=limit).astype(int), random.lognormal(0, 1, 3000)
    masses = np.fft.irfft(np.exp(0.07 * (np.fft.rfft(np.bincount(amounts, rates) / rates.sum(), 2**19) - 1)))
    windows = InvertedTotal(Compound(parse("poisson(0.07)"), Discrete(amounts, rates / rates.sum()))).solver.windows
    reading = by_counting.ByCounting(windows, 4.0 * limit, 1, [1e-3, 1e-7]).read(3.0 * limit)
    assert abs(reading.sf - math.fsum(masses[3 * limit + 1 :])) < reading.error + reading.noise < 5e-13


@pytest.mark.parametrize("kept", [1, 0.6])
def test_below_its_annual_terms_a_net_is_the_gross_less_any_plain_share(kept):
    gross = Compound(parse("poisson(1.2)"), Discrete(listing(150, 0)))
    net = Net(gross, [XL(0, EDGE, 1 - kept), *LAYERS])
    assert gross.quantile(0.6) < EDGE
    assert net.quantile(0.6) == pytest.approx(kept * gross.quantile(0.6), rel=1e-6 * (kept < 1), abs=0)
    x = net.quantile(0.6)
    assert net.tvar(0.6) == pytest.approx(x + (net.mean - kept * gross.excess(0.0, x / kept)) / 0.4, rel=1e-6)


def test_merged_panels_keep_their_integrals_against_cubics():
    fine = Cubics(3.0, 0.5, np.random.default_rng(0).normal(size=(2, 9, 4)))
    merged, (nodes, weights) = fine.merged(2.5), np.polynomial.legendre.leggauss(4)
    assert (merged.width, merged.end) == (2, 7)
    x = (np.arange(5.25, 7, 0.5)[:, None] + nodes / 4).ravel()
    against = np.tile(weights, 4)[:, None] * np.vander(x, 4)
    assert merged.at(x) @ against == pytest.approx(fine.at(x) @ against, rel=1e-10)
