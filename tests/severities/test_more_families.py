"""The families of judgement, the piecewise Pareto, the mixed exponential and the Tweedie, against SciPy."""

import numpy as np
import pytest
from scipy import stats

from aggloss import InputError, parse

X = np.array([150, 400, 700, 1599])


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("uniform(100, 1600)", stats.uniform(100, 1500)),
        ("triangular(100, 400, 1600)", stats.triang(0.2, 100, 1500)),
        ("triangular(low=100, mode=1600, high=1600)", stats.triang(1, 100, 1500)),
        ("pert(100, 400, 1600)", stats.beta(1.8, 4.2, 100, 1500)),
        ("piecewise_pareto([100, 500], [5, 5])", stats.pareto(5, scale=100)),
        ("lognormal(median=800, sigma=0.5)", stats.lognorm(0.5, scale=800)),
        ("normal(mean=-50, sd=900)", stats.norm(-50, 900)),
    ],
)
def test_against_scipy(text, same):
    model = parse(text)
    assert (*model.sf(X), *model.pdf(X)) == pytest.approx((*same.sf(X), *same.pdf(X)), rel=1e-9)
    assert (model.mean, model.variance, model.skewness, model.kurtosis - 3) == pytest.approx(same.stats("mvsk"))
    assert model.accuracy().method == "formula"


def test_pieces_and_mixtures_in_closed_form():
    assert parse("piecewise_pareto([1, 2, 5], [0.8, 1, 2.5])").sf(10) == pytest.approx(2**-0.8 * 0.4 * 0.5**2.5)
    assert parse("mixed_exponential([1, 20], [0.7, 0.3])").sf(3) == pytest.approx(
        0.7 * np.exp(-3) + 0.3 * np.exp(-0.15)
    )


def test_a_steep_piecewise_pareto_keeps_its_skewness_and_kurtosis():
    model, a = parse("piecewise_pareto([1000], [1e5])"), 1e5
    skewness = 2 * (1 + a) / (a - 3) * np.sqrt((a - 2) / a)
    kurtosis = 3 + 6 * (a**3 + a**2 - 6 * a - 2) / (a * (a - 3) * (a - 4))
    assert (model.skewness, model.kurtosis) == pytest.approx((skewness, kurtosis), rel=1e-8)


def test_tweedie():
    model, n = parse("tweedie(100, 50, 1.5)"), np.arange(1, 40)
    assert (model.mean, model.variance) == pytest.approx((100, 50 * 100**1.5))
    assert model.sf(300) == pytest.approx(stats.poisson.pmf(n, 0.4) @ stats.gamma.sf(300, n, scale=250), rel=1e-6)


def test_a_count_by_its_sd():
    assert parse("negative_binomial(mean=6, sd=4)") == parse("negative_binomial(mean=6, variance=16)")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("uniform(5, 5)", "low must be less than high"),
        ("pert(1, 9, 5)", "mode must be from low to high"),
        ("piecewise_pareto([2, 1], [1, 2])", "increasing order"),
        ("piecewise_pareto([1, 2], [1, 0])", "last alpha"),
        ("mixed_exponential([1, 2], [0.5, 0.4])", "add up to 1"),
        ("tweedie(1, 1, 2)", "less than 2"),
        ("pareto(mean=10, sd=5)", "cv is sd / mean"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(InputError, match=words):
        parse(text)
