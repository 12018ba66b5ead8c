"""Coverage modifications, against Loss Models appendix E and against exact arithmetic on tables."""

import itertools
import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from scipy import integrate, stats

from aggloss import InputError, NoAnswerError, parse


def pareto_limited_mean(x):
    return 1000 * (1 - (2000 / (2000 + x)) ** 2)


def pareto_survival(x):
    return (2000 / (2000 + x)) ** 3


def test_deductible_limit_coinsurance_and_inflation_together():
    deductible, maximum, share, inflation = 500, 3000, 0.8, 1.1
    loss = f"scaled(pareto(3, 2000), {inflation})"
    per_loss = parse(f"layer({loss}, {deductible}, {maximum - deductible}, {share})")
    per_payment = parse(f"excess({loss}, {deductible}, {maximum - deductible}, {share})")
    mean = share * inflation * (pareto_limited_mean(maximum / inflation) - pareto_limited_mean(deductible / inflation))
    paid = pareto_survival(deductible / inflation)
    assert per_loss.mean == pytest.approx(mean, rel=1e-13)
    assert per_payment.mean == pytest.approx(mean / paid, rel=1e-13)
    assert per_loss.pmf([0, 2000]) == pytest.approx([1 - paid, pareto_survival(maximum / inflation)], rel=1e-13)
    assert per_payment.pmf([0, 2000]) == pytest.approx([0, pareto_survival(maximum / inflation) / paid], rel=1e-13)


@pytest.mark.parametrize("rule", ["up", "down", "round", "mean"])
def test_totals_per_loss_and_per_payment_agree_under_each_rule(rule):
    paid = pareto_survival(500)
    per_loss = parse(f"compound(negative_binomial(1.5, 2), layer(pareto(3, 2000), 500, 2500, 0.8), 100, {rule})")
    count = f"thinned(negative_binomial(1.5, 2), {paid})"
    per_payment = parse(f"compound({count}, excess(pareto(3, 2000), 500, 2500, 0.8), 100, {rule})")
    x = np.arange(0, 9000, 100)
    assert per_loss.pmf(x) == pytest.approx(per_payment.pmf(x), abs=1e-12)


def test_truncation_from_above_then_a_deductible():
    model = parse("excess(truncated(pareto(3, 2000), upper=10000), 500)")
    survival = (pareto_survival(1500) - pareto_survival(1e4)) / (pareto_survival(500) - pareto_survival(1e4))
    assert model.sf(1000) == pytest.approx(survival, rel=1e-13)
    assert model.support == (0, 9500)


@pytest.mark.parametrize(
    ("wrapped", "plain"),
    [
        ("excess(pareto(4.5, 10), 1e9)", "pareto(4.5, 1000000010)"),
        ("excess(exponential(3), 1500, share=0.5)", "exponential(1.5)"),
        ("truncated(single_pareto(5, 1), 1e6)", "single_pareto(5, 1e6)"),
        ("truncated(beta(0.5, 1, 1), upper=1e-30)", "beta(0.5, 1, 1e-30)"),
        ("scaled(gamma(2, 3), 1e6)", "gamma(2, 3e6)"),
        ("shifted(single_pareto(4.5, 10), -10)", "pareto(4.5, 10)"),
        ("layer(lognormal(20, 1e-4), 0, 1e9)", "lognormal(20, 1e-4)"),
        ("layer(gamma(2, 1), 0, 1e300)", "gamma(2, 1)"),
        ("excess(exponential(1), 2, 1e300)", "exponential(1)"),
        ("layer(normal(1e6, 1), 999000)", "normal(1000, 1)"),
        ("mixture([gamma(1e8, 1), log_t(1, 0, 1)], [1, 0])", "gamma(1e8, 1)"),
        ("splice([exponential(1), exponential(1)], [0.6931471805599453], [0.5, 0.5])", "exponential(1)"),
    ],
)
def test_wrappers_that_give_a_known_family(wrapped, plain):
    wrapped, plain = parse(wrapped), parse(plain)
    levels = np.array([1e-4, 0.3, 0.9, 1 - 1e-9])
    x = plain.quantile(levels)
    assert wrapped.quantile(levels) == pytest.approx(x, rel=1e-8, abs=0)
    assert wrapped.cdf(x) == pytest.approx(levels, rel=1e-8, abs=0)
    assert wrapped.excess(x[:3]) == pytest.approx(plain.excess(x[:3]), rel=1e-8, abs=0)
    assert (wrapped.mean, wrapped.sd) == pytest.approx((plain.mean, plain.sd), rel=1e-9, abs=0)
    assert (wrapped.skewness, wrapped.kurtosis) == pytest.approx((plain.skewness, plain.kurtosis), rel=1e-7, abs=1e-7)


def test_negative_moment_of_a_payment():
    assert parse("excess(exponential(1), 3)").moment(-0.9) == pytest.approx(math.gamma(0.1), rel=1e-8)


def test_a_layer_that_is_almost_always_exhausted_keeps_its_variance():
    shortfall = [
        integrate.quad(lambda x, k=k: (10 - x) ** k * stats.gamma.pdf(x, 60), 0, 10, epsabs=0)[0] for k in (1, 2)
    ]
    assert parse("layer(gamma(60, 1), 0, 10)").variance == pytest.approx(
        shortfall[1] - shortfall[0] ** 2, rel=1e-7, abs=0
    )


AMOUNTS = ["0", "0.1", "0.3", "0.7", "1.1", "2.3", "1000000.1"]
TERMS = list(itertools.product(["0", "0.1", "0.2", "0.7", "1000000"], ["0.1", "0.2", "0.6"], ["1", "0.3"]))


@pytest.mark.parametrize("extra", [[], ["0.3183098861837907"]], ids=["on a lattice", "on none"])
@pytest.mark.parametrize("wrapper", ["layer", "excess"])
def test_decimal_terms_land_on_the_atoms(wrapper, extra):
    for terms in TERMS:
        start, limit, share = map(Fraction, terms)
        losses = [x for x in map(Fraction, AMOUNTS + extra) if wrapper == "layer" or x > start]
        counts = Counter(float(share * min(max(x - start, 0), limit)) for x in losses)
        amounts = sorted(counts)
        probabilities = np.array([counts[x] for x in amounts]) / len(losses)
        model = parse(f"{wrapper}(discrete([{', '.join(AMOUNTS + extra)}]), {', '.join(terms)})")
        atoms = model.atoms(math.inf)
        assert atoms.x == pytest.approx(amounts, rel=1e-9, abs=0), terms
        assert atoms.p == pytest.approx(probabilities), terms
        assert model.pmf(atoms.x) == pytest.approx(probabilities), terms
        assert model.cdf(atoms.x) == pytest.approx(probabilities.cumsum()), terms
        assert model.quantile(probabilities.cumsum()[:-1]).tolist() == atoms.x[:-1].tolist(), terms
        assert model.support == (atoms.x[0], atoms.x[-1]), terms


@pytest.mark.parametrize("amounts", ["0.1, 0.3", "0.1, 0.3, 0.3183098861837907"])
def test_a_large_shift_keeps_small_atoms(amounts):
    model = parse(f"shifted(discrete([{amounts}, 9]), 1e6)")
    share = 1 / (amounts.count(",") + 2)
    assert model.pmf([1000000.1, 1000000.3]) == pytest.approx([share, share])
    assert model.cdf([1000000.1, 1000000.3]) == pytest.approx([share, 2 * share])


def test_a_mixture_lands_on_the_atoms_of_a_high_layer():
    parts = "layer(discrete([1001, 1002]), 1000), shifted(discrete([5]), -5), gamma(90, 1)"
    model = parse(f"mixture([{parts}], [0.4, 0.2, 0.4])")
    assert model.quantile([0.1, 0.3, 0.5]).tolist() == [0, 1, 2]


def test_truncated_counts_include_both_bounds():
    model = parse("truncated(poisson(2), lower=2, upper=7)")
    assert model.pmf(3) == pytest.approx(0.3043478260869565, rel=1e-13)
    assert model.support == parse("truncated(poisson(2), 1.5, 7.5)").support == (2, 7)
    assert parse("excess(poisson(2), 2)").support == (1, math.inf)
    assert parse("truncated(discrete([1, 2, 5, 9]), 3, 8)").support == (5, 5)
    assert parse("truncated(poisson(1e4), 1)").support[0] == 1


def test_a_count_with_a_heavy_tail_keeps_its_moments():
    # yule(rho) has the mean rho / (rho - 1), and P(N = 1) = rho / (rho + 1).
    first = parse("yule(2.5)").support[0]
    model, whole = parse(f"truncated(yule(2.5), {first + 1})"), parse("yule(2.5)")
    for k in (1, 1.5, 2):
        assert model.moment(k) == pytest.approx((whole.moment(k) - first * 2.5 / 3.5) * 3.5, rel=1e-9)
    assert model.moment(3) == math.inf


def test_a_layer_of_a_total_against_the_gamma_series():
    total = "compound(poisson(50), gamma(2, 100))"
    n = np.arange(1, 200)

    def survival(x):
        return stats.poisson.pmf(n, 50) @ stats.gamma.sf(x, 2 * n, scale=100)

    raw = [integrate.quad(lambda y, k=k: k * y ** (k - 1) * survival(12000 + y), 0, 3000)[0] for k in (1, 2)]
    layer, payment = parse(f"layer({total}, 12000, 3000)"), parse(f"excess({total}, 12000, 3000)")
    assert (layer.mean, layer.variance) == pytest.approx((raw[0], raw[1] - raw[0] ** 2), rel=1e-6)
    assert payment.mean == pytest.approx(raw[0] / survival(12000), rel=1e-6)
    assert layer.pmf(3000) == pytest.approx(survival(15000), rel=1e-6)
    assert layer.quantile([0.5, 0.9999]).tolist() == [0, 3000]


def test_splice_gives_each_range_its_weight():
    model = parse("splice([lognormal(2, 1), single_pareto(3, 20)], [20], [0.9, 0.1])")
    body = stats.lognorm(1, scale=math.exp(2))
    assert model.cdf([5, 20, 40]) == pytest.approx([0.9 * body.cdf(5) / body.cdf(20), 0.9, 1 - 0.1 / 8], rel=1e-13)
    assert model.pdf(20) == pytest.approx(0.9 * body.pdf(20) / body.cdf(20), rel=1e-12)


def test_the_mode_may_be_just_above_a_break():
    assert parse("splice([beta(1, 1, 1), exponential(0.999)], [1], [0.5, 0.5])").mode == 1


def test_an_atom_at_a_break_belongs_below():
    model = parse("splice([discrete([1, 2, 3]), discrete([2, 3, 4])], [2], [0.6, 0.4])")
    assert model.pmf([1, 2, 3, 4]) == pytest.approx([0.3, 0.3, 0.2, 0.2])


def test_mixed_counts_keep_a_pgf_that_underflows():
    model = parse("mixture([poisson(2000), poisson(3000)], [0.25, 0.75])")
    assert model.log_pgf(np.array([1 + 0j]))[0] == pytest.approx(math.log(0.25) - 2000)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("layer(gamma(2, 1), 1, 5, 50)", "share must be a number greater than 0 and at most 1, but is 50"),
        ("excess(beta(1, 1, 10), 10)", "no probability above the deductible of 10"),
        ("truncated(gamma(2, 1), 5, 3)", "lower is 5 and upper is 3"),
        ("truncated(discrete([1, 5]), 2, 4)", "no probability from lower=2 to upper=4"),
        ("scaled(gamma(2, 1), 0)", "factor must be a number greater than 0"),
        ("mixture([gamma(2, 1), gamma(3, 1)], [0.5, 0.6])", "add up to 1.1"),
        ("mixture([gamma(2, 1)], [0.5, 0.5])", "1 models and 2 weights"),
        ("splice([gamma(2, 1), gamma(3, 1)], [1, 2], [0.5, 0.5])", "need 1 breaks, or 3"),
        ("splice([single_pareto(2, 9), gamma(3, 1)], [5], [0.5, 0.5])", "model 1 has no probability in its range"),
    ],
)
def test_refusals_name_the_cause(text, words):
    with pytest.raises(InputError, match=words):
        parse(text)


def test_a_deductible_beyond_what_a_total_resolves_is_refused():
    with pytest.raises((InputError, NoAnswerError)):
        parse("excess(compound(poisson(5), gamma(2, 1)), 120)")


@pytest.mark.parametrize(
    "wrapper", ["excess({}, 1900)", "truncated({}, 1900)", "splice([{0}, {0}], [1900], [0.5, 0.5])"]
)
def test_conditioning_on_a_remote_range_shows_in_the_accuracy(wrapper):
    # The range has a probability of 2e-6, so its own tail of 1e-6 lies at 2e-12 in the total.
    total = "compound(poisson(3), gamma(2, 50))"
    assert parse(total).accuracy().error < 1e-6 < 1e-4 < parse(wrapper.format(total)).accuracy().error
    assert parse(wrapper.format("gamma(2, 50)")).accuracy().error == 0


def test_the_mode_of_a_splice_is_not_drawn_to_a_break():
    # The density is 0.060 at 0, and 0.049 and 0.045 either side of the break.
    assert parse("splice([exponential(50), exponential(10)], [10], [0.55, 0.45])").mode == 0


def test_a_fractional_moment_of_a_layer_plus_an_amount():
    # The layer pays 0, 0, 1.5 and 20, of which half is covered.
    model = parse("shifted(layer(discrete([1, 6, 9.5, 30]), 8, 20, 0.5), 4)")
    assert model.moment(1.5) == pytest.approx(np.mean(np.array([4, 4, 4.75, 14]) ** 1.5), rel=1e-13)
    paid = integrate.quad(lambda x: np.sqrt(x - 4) * stats.expon.pdf(x, scale=10), 8, np.inf)[0]
    known = 2 * stats.expon.cdf(8, scale=10) + paid
    assert parse("shifted(layer(exponential(10), 8), 4)").moment(0.5) == pytest.approx(known, rel=1e-8)


@pytest.mark.parametrize("text", ["truncated(normal(1, 1), 0)", "excess(layer(normal(1, 1)), 0)"])
def test_a_density_that_is_cut_at_zero_has_no_mean_reciprocal(text):
    # The integral of f(x) / x diverges where f(0) is above 0.
    assert parse(text).moment(-1) == math.inf
