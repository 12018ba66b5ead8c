"""Totals with atoms and corners: policy limits, listings of claims, and lattices too long for a table."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import aggloss
from aggloss import NoAnswerError
from aggloss.aggregate import Compound
from aggloss.aggregate.inversion import InvertedTotal
from aggloss.distributions import Discrete
from aggloss.numerics import cache
from aggloss.numerics.work import Budget
from aggloss.pricing.simulation import simulate
from tests.engine import rough, sweep

SIX_DIGITS = 1e-6


def limited_gamma_cdf(mean, alpha, limit, x):
    """For x up to twice the limit: the unlimited total, with its one claim above the limit moved down to it."""
    n = np.arange(1, 40)
    chances = stats.poisson.pmf(n, mean)

    def others(y):
        return math.exp(-mean) + chances @ special.gammainc(n * alpha, y)

    def density(y):
        return y ** (alpha - 1) * math.exp(-y) / math.gamma(alpha)

    if x < limit:
        return others(x)
    # In t, the poles of the others' cdf are smooth.
    width = x - limit
    above = integrate.quad(
        lambda t: 20 * t**19 * width * density(x - width * t**20) * others(width * t**20),
        0,
        1,
        epsabs=1e-14,
    )[0]
    return others(x) + mean * (special.gammaincc(alpha, limit) * others(width) - above)


@pytest.mark.parametrize("alpha", [0.05, 0.4, 1, 2.5])
@pytest.mark.parametrize("x", [0.3, 1 - 1e-9, 1, 1 + 1e-9, 1.00001, 1.01, 1.9])
def test_a_limit_on_claims_with_a_pole(alpha, x):
    model = aggloss.parse(f"compound(poisson(3), layer(gamma({alpha}, 1), 0, 0.7))")
    want = limited_gamma_cdf(3, alpha, 0.7, 0.7 * x)
    assert abs(model.cdf(0.7 * x) - want) < SIX_DIGITS * min(want, 1 - want)


def test_costs_across_a_limit():
    model = aggloss.parse("compound(poisson(3), layer(gamma(0.4, 1), 0, 0.7))")
    for lower, width in [(0.5, 0.2), (0.7, 0.001), (0.7, 0.5)]:
        want = integrate.quad(lambda x: 1 - limited_gamma_cdf(3, 0.4, 0.7, x), lower, lower + width, epsrel=1e-9)[0]
        assert model.excess(lower, width) == pytest.approx(want, rel=SIX_DIGITS)


@pytest.mark.parametrize(
    "claim", ["layer(pareto(1.4, 4e5), 0, 1e6, 0.3)", "scaled(layer(pareto(1.4, 4e5), 0, 1e6), 0.3)"]
)
def test_atoms_at_multiples_of_the_limit_are_exact_and_quantiles_land_on_them(claim):
    model, at_limit = aggloss.parse(f"compound(poisson(3), {claim})"), 3.5**-1.4
    for k in (1, 2, 3):
        atom = stats.poisson.pmf(k, 3) * at_limit**k
        assert model.pmf(3e5 * k) == pytest.approx(atom, rel=1e-11)
        top = model.cdf(3e5 * k)
        assert model.quantile([top - 0.99 * atom, top - 0.01 * atom]).tolist() == [3e5 * k] * 2
        assert model.quantile(top - 1.01 * atom) < 3e5 * k < model.quantile(top + 0.01 * atom)


def test_two_limits_with_no_common_step():
    first, second = "layer(exponential(1), 0, 1)", f"layer(exponential(1), 0, {math.sqrt(2)})"
    model, other = aggloss.parse(f"sum({first}, {second})"), lambda y: 1.0 if y < 0 else math.exp(-y) * (y < 2**0.5)
    assert model.pmf(1 + math.sqrt(2)) == pytest.approx(math.exp(-1 - math.sqrt(2)), rel=1e-12)
    for x in (0.5, 1, 1.2, math.sqrt(2), 2.4):
        corners = [c for c in (x, x - 2**0.5) if 0 < c < 1]
        want = integrate.quad(lambda y, x=x: math.exp(-y) * other(x - y), 0, 1, points=corners or None)[0]
        assert model.sf(x) == pytest.approx(want + math.exp(-1) * other(x - 1), rel=SIX_DIGITS)


def test_few_amounts_with_no_common_step():
    amounts, chances = np.array([1, math.sqrt(2), math.pi]), np.array([0.5, 0.3, 0.2])
    numbers = np.array(list(itertools.product(range(25), repeat=3)))
    totals, masses = numbers @ amounts, stats.poisson.pmf(numbers, 4 * chances).prod(axis=1)
    model = Compound(aggloss.parse("poisson(4)"), Discrete(amounts, chances))
    for x in (1, 5.5, 20):
        assert model.sf(x) == pytest.approx(masses[totals > x].sum(), rel=SIX_DIGITS)
        assert model.excess(x) == pytest.approx(masses @ np.maximum(totals - x, 0), rel=SIX_DIGITS)
    order = np.argsort(totals)
    assert model.quantile(0.9) == pytest.approx(totals[order][np.cumsum(masses[order]).searchsorted(0.9)], rel=1e-13)


@pytest.fixture(scope="module")
def listing():
    """Whole amounts, half of them rounded to a thousand, and their total by one long FFT."""
    amounts = np.ceil(np.random.default_rng(3).lognormal(9, 1.2, 400)).clip(max=150_000)
    amounts[::2] = np.ceil(amounts[::2] / 1000) * 1000
    claims = np.bincount(amounts.astype(int), minlength=2**21) / amounts.size
    masses = np.fft.irfft(np.exp(5 * (np.fft.rfft(claims) - 1)))
    return Compound(aggloss.parse("poisson(5)"), Discrete(amounts, np.full(400, 1 / 400))), masses


@pytest.mark.parametrize("x", [20_000, 2**19 - 1, 2**19, 600_000])
def test_a_listing_with_ties_at_round_amounts(listing, x):
    model, masses = listing
    assert model.sf(float(x)) == pytest.approx(masses[x + 1 :].sum(), rel=SIX_DIGITS, abs=0)
    assert model.pmf(float(x)) == pytest.approx(masses[x], abs=SIX_DIGITS * masses[x:].sum())
    assert model.excess(float(x), 1e5) == pytest.approx(masses[x:] @ np.arange(2**21 - x).clip(max=1e5), rel=SIX_DIGITS)


def test_the_quantile_of_a_listing_is_a_lattice_point(listing):
    model, masses = listing
    assert model.quantile(0.9999) == np.cumsum(masses).searchsorted(0.9999)


def test_a_total_too_rough_for_the_finest_grid_says_so():
    """A sharp pole sits on an atom, and the truncation keeps the limit from being taken out."""
    model = aggloss.parse("compound(poisson(3), truncated(layer(weibull(1, 0.1), 0, 1), 0, 2))")
    with pytest.raises(NoAnswerError, match="four digits.*slightly different amount"):
        model.sf(1.0)


def test_a_million_claims_on_a_lattice():
    model, exact = aggloss.parse("compound(poisson(2e6), discrete([0, 3], [0.5, 0.5]))"), stats.poisson(1e6)
    for n in (996_000, 1_000_000, 1_004_000):
        assert model.sf(3.0 * n + 1) == pytest.approx(exact.sf(n), abs=SIX_DIGITS * min(exact.sf(n), exact.cdf(n)))
        assert model.pmf(3.0 * n) == pytest.approx(exact.pmf(n), rel=SIX_DIGITS)
    assert model.quantile(0.999) == 3 * exact.ppf(0.999)


def test_a_sum_of_counts_is_a_count():
    model, exact = aggloss.parse("sum(poisson(3), poisson(4))"), stats.poisson(7)
    assert model.pmf(np.arange(25)) == pytest.approx(exact.pmf(np.arange(25)), rel=SIX_DIGITS)
    assert model.quantile([0.01, 0.5, 0.999]).tolist() == exact.ppf([0.01, 0.5, 0.999]).tolist()
    total = aggloss.parse("compound(sum(poisson(3), poisson(4)), exponential(1))")
    n = np.arange(1, 80)
    assert total.sf(10.0) == pytest.approx(exact.pmf(n) @ special.gammaincc(n, 10), rel=SIX_DIGITS)


def test_any_moment_of_a_lattice_total_by_inversion():
    model, n = aggloss.parse("compound(poisson(5), discrete([1], [1]), method=inversion)"), np.arange(80.0)
    for k in (0.5, 5):
        assert model.moment(k) == pytest.approx(stats.poisson.pmf(n, 5) @ n**k, rel=SIX_DIGITS)


def test_the_density_just_above_a_limit():
    model, x = aggloss.parse("compound(poisson(3), layer(gamma(2.5, 1), 0, 0.7))"), 0.7 + 1e-9
    cdf = [limited_gamma_cdf(3, 2.5, 0.7, x + shift) for shift in (0, 1e-6)]
    assert model.pdf(x) == pytest.approx((cdf[1] - cdf[0]) / 1e-6, rel=1e-4)


@pytest.mark.parametrize("kind", rough.KINDS)
def test_the_estimate_covers_the_error_of_random_rough_totals(kind):
    outcomes = list(sweep.rough_outcomes(rough.random_reference(np.random.default_rng(7), kind, size=2**18)))
    assert len(outcomes) > 6
    assert [outcome for outcome in outcomes if outcome.error > max(outcome.estimate, 1e-7)] == []
    assert max(outcome.error for outcome in outcomes) < SIX_DIGITS


def test_a_rough_reading_does_not_mislead_the_search_for_a_quantile():
    # From this state come 228 lives whose first series errs by twice its estimate, beside the last quantile.
    random = np.random.default_rng()
    state = {"state": 205314134481812309825305101609943889923, "inc": 253583831573602660626028118101560951819}
    random.bit_generator.state = random.bit_generator.state | {"state": state}
    reference = rough.random_reference(random, "lives")
    _, amount, _ = sweep.rough_outcomes(reference._replace(points=reference.points[-1:]))
    assert amount.error < SIX_DIGITS


def by_long_fft(amounts, mean, size):
    return np.fft.irfft(np.exp(mean * (np.fft.rfft(np.bincount(amounts, minlength=size) / len(amounts)) - 1)))


@pytest.mark.parametrize("round_share", [0, 0.5, 0.9])
def test_a_few_claims_in_cents(round_share, monkeypatch):
    """By counting outcomes, as the lattice of larger claims would be too long."""
    monkeypatch.setattr("aggloss.aggregate.inversion.ladder.MAX_POINTS", 0)
    rng = np.random.default_rng(5)
    cents = np.ceil(rng.lognormal(9.5, 0.8, 120)).astype(int)
    cents = np.where(rng.random(120) < round_share, -(-cents // 1000) * 1000, cents)
    cdf = np.cumsum(by_long_fft(cents, 2.5, 2**21))
    model = Compound(aggloss.parse("poisson(2.5)"), Discrete(cents / 100), method="inversion")
    at = np.array([3000, 30_000, 30_001, 77_777, 100_000, 150_000])
    assert np.abs(model.cdf(at / 100) - cdf[at]) / np.minimum(cdf[at], 1 - cdf[at]) == pytest.approx(0, abs=SIX_DIGITS)
    for p in 0.5, 0.9, 0.995:
        x = model.quantile(p)
        assert x == cdf.searchsorted(p) / 100
        assert model.cdf(x - 0.01) < p <= model.cdf(x)


def test_even_amounts_are_not_taken_for_round_ones():
    """Listing the even ones more fully than the odd would leave a ripple that no coarse grid sees."""
    amounts = np.ceil(np.random.default_rng(11).lognormal(7, 1.4, 50)).clip(max=25_000).astype(int)
    sf = 1 - np.cumsum(by_long_fft(amounts, 13.7, 2**20))
    model = Compound(aggloss.parse("poisson(13.7)"), Discrete(amounts), method="inversion")
    at = np.array([30_000, 30_001, 55_555, 90_000])
    assert model.sf(at) == pytest.approx(sf[at], rel=SIX_DIGITS)


def test_lives_that_are_likely_to_claim():
    rng = np.random.default_rng(40)
    q, units, counts = rng.uniform(0, 1, 40), rng.integers(0, 60, 40) + 1, rng.integers(1, 4, 40)
    masses = np.ones(1)
    for chance, amount in zip(np.repeat(q, counts), np.repeat(units, counts), strict=True):
        masses = np.convolve(masses, np.bincount([0, amount], [1 - chance, chance]))
    model, at = aggloss.individual(q, 250 * units, counts), np.array([600, 943, 944, 1300])
    assert [model.sf(250.0 * n) for n in at] == pytest.approx(1 - np.cumsum(masses)[at], rel=SIX_DIGITS)
    assert aggloss.individual([0], [5]).quantile(0.99) == 0


def test_an_array_gets_the_answers_of_its_amounts():
    model = aggloss.parse("compound(poisson(3), layer(pareto(1.5, 100), 0, 250))")
    x = np.linspace(0, 2000, 41)
    assert model.sf(x) == pytest.approx([model.sf(at) for at in x.tolist()], rel=1e-10)
    assert model.excess(x, 100) == pytest.approx([model.excess(at, 100.0) for at in x.tolist()], rel=SIX_DIGITS)


def test_work_is_bounded_whatever_the_cache_holds():
    model = aggloss.parse("compound(poisson(3), layer(gamma(2.5, 1), 0, 0.7))")
    for _ in range(2):
        with Budget(limit=100), pytest.raises(NoAnswerError, match="more work than one formula may do"):
            model.sf(1.4)
        with Budget(limit=5000):
            assert model.sf(1.0) == pytest.approx(1 - limited_gamma_cdf(3, 2.5, 0.7, 1.0), rel=1e-4)
        assert model.sf(1.4) == pytest.approx(1 - limited_gamma_cdf(3, 2.5, 0.7, 1.4) - model.pmf(1.4), rel=SIX_DIGITS)


@pytest.mark.parametrize("text", ["neyman_a(2, 3)", "mixed_poisson(3, lognormal(0, 0.5))", "thinned(yule(3), 0.5)"])
def test_a_computed_count_does_not_claim_to_be_a_formula(text):
    accuracy = aggloss.parse(text).accuracy()
    assert accuracy.method != "formula"
    assert 0 < accuracy.error < SIX_DIGITS


def test_a_quantile_on_a_flat_stretch_is_its_first_amount():
    """P(N <= 2) is 0.9 exactly, and five claims come to more than any two."""
    amounts = 1 + np.random.default_rng(2).random(40)
    model = Compound(aggloss.parse("discrete([0, 1, 2, 5], [0.4, 0.3, 0.2, 0.1])"), Discrete(amounts))
    assert model.quantile(0.9) == pytest.approx(2 * amounts.max(), rel=1e-13)


def test_a_sum_of_treaties_on_listings():
    rng, spectrum, treaties = np.random.default_rng(8), 1.0, []
    for _ in range(3):
        amounts = np.ceil(rng.lognormal(11, 1, 60)).astype(int)
        masses = by_long_fft((amounts - 50_000).clip(0, 100_000), 3, 2**21)
        spectrum = spectrum * np.fft.rfft(np.append(masses[:300_000], masses[300_000:].sum()), 2**20)
        treaties.append(f"layer(compound(poisson(3), layer(discrete({amounts.tolist()}), 50000, 100000)), 0, 300000)")
    sf, model = 1 - np.cumsum(np.fft.irfft(spectrum)), aggloss.parse(f"sum({', '.join(treaties)})")
    assert model.excess(500_000.0) == pytest.approx(sf[500_000:900_000].sum(), rel=SIX_DIGITS)
    assert model.sf(456_789.0) == pytest.approx(sf[456_789], rel=1e-5)


def test_draws_from_a_total_that_is_too_rough_to_search_for_each(monkeypatch):
    monkeypatch.setattr("aggloss.numerics.work.LIMIT", 2e5)
    amounts = np.ceil(np.random.default_rng(5).lognormal(9.5, 0.8, 120)).astype(int)
    cdf = np.cumsum(by_long_fft(amounts, 2.5, 2**21))
    draws = simulate(Compound(aggloss.parse("poisson(2.5)"), Discrete(amounts / 100)), 500, 1)
    uniform = simulate(aggloss.parse("beta(a=1, b=1, theta=1)"), 500, 1)
    cents = np.rint(100 * draws).astype(int)
    assert (cdf[cents] > uniform - 3e-4).all()
    assert (np.append(0, cdf)[cents] < uniform + 3e-4).all()


@pytest.mark.parametrize(("count", "round_share"), [(300, 0.7), (5000, 0.4), (5000, 0.15)])
def test_round_claims_after_inflation(count, round_share, monkeypatch):
    """Multiples of 107, hidden among other amounts, make a comb that the first grid cannot see."""
    monkeypatch.setattr("aggloss.aggregate.inversion.ladder.MAX_POINTS", 0)
    rng = np.random.default_rng(count)
    amounts = np.ceil(rng.lognormal(7.8, 0.55, count)).astype(int)
    amounts = np.where(rng.random(count) < round_share, -(-amounts // 107) * 107, amounts)
    sf = 1 - np.cumsum(by_long_fft(amounts, 3.5, 2**18))
    model = Compound(aggloss.parse("poisson(3.5)"), Discrete(amounts), method="inversion")
    at = np.array([9001, 17_025, 17_056, 30_000])
    assert [model.sf(float(x)) for x in at] == pytest.approx(sf[at], rel=SIX_DIGITS)


def test_a_reading_under_an_integral_does_not_stand_in_for_an_exact_one():
    text = "sum(layer(compound(poisson(2), layer(pareto(1.5, 300), limit=250)), limit=750), discrete([0, 3.3]))"
    answers = []
    for is_integrated_first in False, True:
        cache.clear()
        solver = aggloss.parse(text)._same.solver
        if is_integrated_first:
            solver.read_along(np.array([500.01]), last_level=0, on_average=True)
        answers.append(solver.read(500.01, last_level=0).sf)
    assert answers[0] == answers[1]


def test_a_treaty_in_a_sum_is_not_taken_for_a_cubic_that_crosses_it():
    treaty = aggloss.parse(
        "layer(compound(negative_binomial(0.912, 2.85), layer(lognormal(5.7899601708972535, 1), 0, 472)), limit=472)"
    )
    with_another = aggloss.parse(f"sum({treaty}, exponential(300))")
    nodes, weights = np.polynomial.legendre.leggauss(200)
    y = 236 * (nodes + 1)
    # Beyond the treaty's limit, the sum's tail is that of the exponential times E exp(treaty / 300).
    growth = 1 + 236 * weights @ (np.exp(y / 300) / 300 * treaty.sf(y))
    assert with_another.sf(900.0) == pytest.approx(growth * np.exp(-3), rel=1e-7)


@pytest.mark.parametrize(
    ("amounts", "beta", "r"),
    [
        ([886, 4214, 3923, 213, 349, 9836, 3597, 642, 3498, 80], 0.532, 3.46),
        ([1531, 2719, 947, 5003, 3371], 0.5, 60),
    ],
)
def test_a_few_odd_amounts_bunch_by_chance(amounts, beta, r):
    claim = np.fft.rfft(np.bincount(amounts) / len(amounts), 2**20)
    sf = 1 - np.cumsum(np.fft.irfft((1 + beta * (1 - claim)) ** -r))
    total = InvertedTotal(Compound(aggloss.parse(f"negative_binomial({beta}, {r})"), Discrete(amounts)))
    x = np.searchsorted(-sf[: 2**19], [-0.4, -0.2, -0.05, -0.01, -0.002])
    assert total.sf(x.astype(float)) == pytest.approx(sf[x], rel=1e-6)
