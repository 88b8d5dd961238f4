import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from tailboot.estimators.recipe.fit import LEFT_BOOST, fit_weight
from tailboot.estimators.recipe.straw import Straw, fit_straw, moment_ratio, sample_moments


@pytest.mark.parametrize(
    ("a", "lam"), [(1, 1), (1, 3), (-1, 2), (0.01, 0.05), (2, 290), (2, 310), (-3, 1e5), (1, 1e10)]
)
def test_moments_match_quadrature(a, lam):
    model = Straw(a, lam, shift=0.25)
    mean, m2, m3 = model.moments()

    def expectation(function):
        ends = sorted([0.25 + a * max(0, 1 - 40 / lam**0.5), mean + math.copysign(60 * m2**0.5, a)])
        return integrate.quad(
            lambda x: function(x) * model.density(x), *ends, points=[0.25 + a], epsabs=1e-10, limit=300
        )[0]

    assert expectation(lambda x: 1) == pytest.approx(1, abs=1e-8)
    standard = [expectation(lambda x, k=k: ((x - mean) / m2**0.5) ** k) for k in (1, 2, 3)]
    assert standard == pytest.approx([0, 1, m3 / m2**1.5], abs=1e-7)


@pytest.mark.parametrize("lam", [1e-30, 1e-6, 1, 299, 301, 1e6, 1e14])
def test_ratio_matches_the_bessel_formula_in_high_precision(lam):
    with mpmath.workdps(80):
        k1, k2, k3, k4 = (mpmath.besselk(order, lam) for order in (1, 2, 3, 4))
        exact = (k4 * k1**2 - 3 * k3 * k2 * k1 + 2 * k2**3) ** 2 / (k3 * k1 - k2**2) ** 3
    assert moment_ratio(lam) == pytest.approx(float(exact), rel=1e-9, abs=0)


@given(st.floats(-3, 12), st.sampled_from([-2.0, 1e-3]))
def test_fit_recovers_a_model(log_lam, a):
    fitted = fit_straw(*Straw(a, 10**log_lam, 0.5).moments())
    assert (fitted.a, fitted.lam) == pytest.approx((a, 10**log_lam), rel=1e-6)
    assert fitted.moments() == pytest.approx(Straw(a, 10**log_lam, 0.5).moments())


@pytest.mark.parametrize("moments", [(0, 1, 0), (0, 1, 2), (0, 1, -2.5), (0, 0, 0)])
def test_no_model_outside_the_ratios_range(moments):
    assert fit_straw(*moments) is None


def test_sample_moments_are_the_k_statistics(rng):
    values = rng.exponential(size=7)
    assert sample_moments(values) == pytest.approx([stats.kstat(values, order) for order in (1, 2, 3)])


def test_pre_run_is_extended_until_it_fits(rng):
    values = rng.gamma(4, size=8000)
    values[0] = 31  # An outlier that spoils a short pre-run.
    fit = fit_weight(values, 1000, 30)
    assert fit.model == "straw"
    assert fit.draws > 1000


@pytest.mark.parametrize(
    ("draw", "model"),
    [
        (lambda rng: rng.gamma(3, size=8000), "straw"),
        (lambda rng: rng.chisquare(1, 8000), "gamma"),
        (lambda rng: -rng.gamma(3, size=8000), "normal"),
        (lambda rng: np.ones(8000), "flat"),
    ],
)
def test_weight_is_finite_and_sets_no_trap_on_the_left(rng, draw, model):
    values = draw(rng)
    fit = fit_weight(values, 1000, values.mean() + 10 * values.std())
    assert fit.model == model
    assert np.isfinite(fit.weight.at(np.array([-np.inf, -1e9, 0, 1e9, np.inf]))).all()
    assert fit.weight.log_f[0] - fit.weight.log_f.min() <= math.log(LEFT_BOOST) + 1e-12
