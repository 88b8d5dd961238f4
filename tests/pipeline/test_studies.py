"""The studies' own measuring tools, against answers known beforehand."""

import numpy as np
import pytest
from scipy import stats

from steps.shared.arithmetic import plain_arithmetic, with_arithmetic
from steps.shared.experiment import COARSE_ERROR, bootstrap_null, coarse_null
from steps.studies.shortcuts import fitted_tails
from tailboot.estimators.estimate import Estimate
from tailboot.resampling.walk import Walker
from tailboot.resampling.weight import FLAT
from tailboot.runtime.streams import Stream

EVENTS = np.random.default_rng(0).random((400, 3))
EXPERIMENT = {"sizes": [200, 200], "delta": 0.5}


@pytest.mark.parametrize(
    ("shortcut", "law"),
    [
        ("GEV", stats.genextreme(-0.1, 5, 1)),
        ("Pareto", stats.genpareto(0.1)),
        ("gamma", stats.gamma(3)),
        ("Pearson III", stats.gamma(3, loc=4)),
    ],
)
def test_a_shortcut_is_right_for_its_own_family(shortcut, law):
    draws = law.ppf((np.arange(4000) + 0.5) / 4000)
    found = fitted_tails(1e-3 * draws, 1e-3 * law.isf([1e-3, 1e-6]))[shortcut]
    assert found == pytest.approx(np.log([1e-3, 1e-6]), rel=0.03)


def test_the_coarse_null_is_narrower_and_as_close_as_stated():
    fine, coarse = bootstrap_null(EVENTS, EXPERIMENT), coarse_null(EVENTS, EXPERIMENT)
    assert coarse.widths.sum() < fine.widths.sum()
    t, rough = fine.draw(2000, Stream(0)), coarse.draw(2000, Stream(0))
    assert np.sqrt(np.mean((rough - t) ** 2)) < 1.5 * COARSE_ERROR * t.std()


def test_arithmetic_is_counted_without_changing_the_result():
    null = bootstrap_null(EVENTS, EXPERIMENT)

    def estimator(own):
        walked = Walker(own, Stream(0)).advance(FLAT, np.array([3.0, 2.0]), 10, stride=4).t
        return Estimate("chain", own.draw(7, Stream(1)).sum() + walked.sum(), 0.0)

    found, arithmetic = with_arithmetic(null, estimator)
    assert found.log_p == estimator(null).log_p
    assert arithmetic == plain_arithmetic(null, 7) + 40 * 11 * null.widths.sum()
