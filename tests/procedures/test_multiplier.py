"""The multiplier null, against enumeration of its signs, and the warning that points to it."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import truth
from tailboot import InputError, energy_test, event_contributions, k_sample_test, screen, tail_probability
from tailboot.command.main import run
from tailboot.events.pool import Pool
from tailboot.kernels.functions import Gaussian
from tailboot.nulls.comparisons.multiplier.comparison import SignedSamples
from tailboot.nulls.comparisons.multiplier.shares import with_own_scales
from tailboot.procedures.advising.weights import advise_on_weights
from tailboot.runtime.streams import Stream
from tailboot.runtime.workers import Workers

PSI = {"gaussian": truth.gaussian(1.0), "euclidean": lambda a, b: -truth.distances(a, b)}


def multiplier(x, y, w=None, v=None, **options):
    weights = None if w is None and v is None else (w, v)
    delta = {} if options.get("kernel") == "euclidean" else {"delta": 1.0}
    return energy_test(x, y, weights=weights, null="multiplier", **{"rng": 0, **delta, **options})


def sign_matrix(x, y, w, v, psi):
    """G, for which a resample has T + (sGs − 1G1)/2."""
    a, b, events = w / w.sum(), v / v.sum(), np.r_[x, y]
    common = np.r_[a / (a @ a), b / (b @ b)]
    centring = np.eye(len(events)) - common / common.sum()
    return centring @ psi(events, events) @ centring.T * np.outer(np.r_[a, -b], np.r_[a, -b])


def reweighted(rng, n, m, shift, dimensions=2):
    x, y = rng.normal(size=(n, dimensions)), rng.normal(size=(m, dimensions))
    x[:, 0] += shift
    y[:, 0] += 0.5
    return x, y, np.ones(n), np.exp(-0.5 * y[:, 0])


def sweights(rng, size, purity):
    """From a fit of the yield and the peak to this sample alone."""
    signal = rng.random(size) < purity
    mass = np.where(signal, rng.normal(0, 1, size), rng.uniform(-6, 6, size))

    def shapes(values):
        return np.array([stats.norm.pdf(mass, *values[1:]), np.full(size, 1 / 12)])

    def ratios(values):
        return shapes(values) / (np.array([values[0], 1 - values[0]]) @ shapes(values))

    limits = [(0.05, 0.99), (-1, 1), (0.5, 2)]
    fit = optimize.minimize(lambda values: np.log(ratios(values)[1]).sum(), [purity, 0, 1], bounds=limits).x
    weights = size * np.linalg.solve(ratios(fit) @ ratios(fit).T, ratios(fit))[0]
    return rng.normal(size=(size, 2)) + ~signal[:, None], weights


@pytest.mark.parametrize("method", ["exact", "plain", "tilted", "chain"])
@pytest.mark.parametrize(
    ("kernel", "weighted"), [("gaussian", True), ("euclidean", True), ("gaussian", False)]
)
def test_against_every_choice_of_signs(rng, method, kernel, weighted):
    x, y, w, v = reweighted(rng, 7, 9, 2.5)
    w, v = (rng.random(7) + 0.5, np.r_[-0.2, v[1:]]) if weighted else (w, np.ones(9))
    g = sign_matrix(x, y, w, v, PSI[kernel])
    signs = 1 - 2 * (np.arange(2**16)[:, None] >> np.arange(16) & 1)
    changes = (np.vecdot(signs @ g, signs) - g.sum()) / 2
    result = multiplier(x, y, *((w, v) if weighted else ()), kernel=kernel, method=method)
    assert (result.method, result.null, result.approximate) == (method, "multiplier", True)
    assert result.statistic == result.observed == pytest.approx(truth.statistic(x, y, PSI[kernel], w, v))
    exact = math.log10((changes >= -1e-12).mean())
    assert abs(result.log10_pvalue - exact) <= 4 * result.log10_pvalue_error + 1e-9
    curve = np.log10(
        [(result.statistic + changes >= level - 1e-12).mean() for level in result.tail.statistic]
    )
    assert (np.abs(result.tail.log10_pvalue - curve) <= 4.5 * result.tail.log10_pvalue_error + 1e-6).all()


def two_point_tail(a, b, weight):
    """ln p where events lie at 0 or 1, and y's at 1 have this weight. The four kinds' sums are binomial."""
    shares = [np.array([1, 1]) / sum(a), np.array([1, weight]) / (b[0] + weight * b[1])]
    means, sizes = (
        [s[1] * c[1] for s, c in zip(shares, (a, b), strict=True)],
        1 / np.vecdot(np.square(shares), [a, b]),
    )
    terms = (np.array(shares) * (np.arange(2) - sizes @ means / sizes.sum())).ravel()
    *others, last = zip(np.abs(terms), [*a, *b], strict=True)
    sums, chance = np.zeros(1), np.ones(1)
    for term, count in others:
        plus = np.arange(count + 1)
        sums = np.add.outer(sums, term * (2 * plus - count)).ravel()
        chance = np.outer(chance, stats.binom.pmf(plus, count, 0.5)).ravel()
    needed = np.ceil(((abs(means[0] - means[1]) - sums) / last[0] + last[1]) / 2 - 1e-9)
    tails = stats.binom.sf(np.arange(last[1] + 2) - 1, last[1], 0.5)
    return math.log10(2 * chance @ tails[np.clip(needed, 0, last[1] + 1).astype(int)])


@pytest.mark.parametrize("method", ["tilted", "chain"])
def test_the_far_tail_against_binomial_sums(method):
    a, b = [150, 40], [45, 260]
    x, y = truth.copies(a), truth.copies(b)
    result = multiplier(x, y, None, np.where(y[:, 0], 0.6, 1), method=method, precision=0.2)
    exact = two_point_tail(a, b, 0.6)
    assert exact < -30
    assert result.method == method and not result.upper_bound
    assert abs(result.log10_pvalue - exact) <= 4 * result.log10_pvalue_error


@pytest.mark.parametrize(
    ("options", "kernel"),
    [
        ({}, "gaussian"),
        ({}, "euclidean"),
        ({"memory_gib": 1e-4}, "euclidean"),
        ({"method": "spectral"}, "gaussian"),
        ({"method": "spectral"}, "euclidean"),
    ],
    ids=["factored", "dense", "streamed", "limit", "limit of a high rank"],
)
def test_each_way_of_holding_the_matrix_against_direct_draws(options, kernel):
    rng = np.random.default_rng(1)
    x, y, w, v = reweighted(rng, 250, 450, 0.2, 1 if kernel == "gaussian" else 2)
    g, signs = sign_matrix(x, y, w, v, PSI[kernel]), rng.choice([-1.0, 1.0], (20_000, 700))
    hits = int((np.vecdot(signs @ g, signs) >= g.sum()).sum())
    assert 30 < hits < 5000
    result = multiplier(x, y, w, v, kernel=kernel, precision=0.08, **options)
    assert result.statistic == pytest.approx(truth.statistic(x, y, PSI[kernel], w, v), rel=1e-4)
    error = math.hypot(result.log10_pvalue_error, 0.43 / math.sqrt(hits))
    assert abs(result.log10_pvalue - math.log10(hits / 20_000)) <= 4 * error < 0.4


def test_a_scan_against_every_choice_of_signs(rng):
    x, y, w, v = reweighted(rng, 7, 7, 2.0)
    scan = multiplier(x, y, w, v, delta=[0.3, 1, 3], method="exact")
    alone = [multiplier(x, y, w, v, delta=delta, method="exact") for delta in (0.3, 1, 3)]
    assert [t for _, t in scan.scan] == pytest.approx([result.statistic for result in alone])
    # The scores' scales are the library's own, since any would give a valid test.
    pool, kernels = with_own_scales(Pool.of([x, y], np.r_[w, v])), [Gaussian(delta) for delta in (0.3, 1, 3)]
    scales = SignedSamples(pool, kernels, "multiplier", 1e9, Stream(0), Workers()).null.form.scan
    signs, reached = 1 - 2 * (np.arange(2**14)[:, None] >> np.arange(14) & 1), False
    for own, (deviation, decay, centre) in zip(alone, scales, strict=True):
        g = sign_matrix(x, y, w, v, truth.gaussian(own.delta))
        level = centre + deviation * scan.observed + decay * scan.observed**2
        reached |= own.statistic + (np.vecdot(signs @ g, signs) - g.sum()) / 2 >= level - 1e-10
    assert scan.pvalue == pytest.approx(reached.mean())
    tilted = multiplier(x, y, w, v, delta=[0.3, 1, 3], method="tilted")
    assert tilted.method == "tilted"
    assert abs(tilted.log10_pvalue - scan.log10_pvalue) <= 4 * tilted.log10_pvalue_error


def test_the_critical_value_has_its_level(rng):
    x, y, w, v = reweighted(rng, 100, 150, 0)
    result = multiplier(x, y, w, v, critical_sigma=2.5, precision=0.05)
    g, signs = sign_matrix(x, y, w, v, PSI["gaussian"]), rng.choice([-1.0, 1.0], (60_000, 250))
    drawn = result.statistic + (np.vecdot(signs @ g, signs) - g.sum()) / 2
    assert (drawn >= result.critical_value).mean() == pytest.approx(stats.norm.sf(2.5), rel=0.3)


@pytest.mark.parametrize("design", ["reweighted", "sWeights"])
def test_p_is_uniform_under_the_null(rng, design):
    def one():
        if design == "reweighted":
            return multiplier(*reweighted(rng, 60, 120, 0), precision=0.3, threads=1, rng=rng)
        (x, w), (y, v) = sweights(rng, 70, 0.8), sweights(rng, 130, 0.5)
        return multiplier(x, y, w, v, precision=0.3, threads=1, rng=rng)

    assert stats.kstest([one().pvalue for _ in range(60)], "uniform").pvalue > 1e-3


def test_correctly_reweighted_simulation_gets_a_converged_p(rng):
    x, y, _, v = reweighted(rng, 300, 600, 0)
    result = multiplier(x, y, None, v)
    assert result.converged and result.approximate
    assert result.pvalue > 1e-3
    assert len(result.warnings) == 1 and "approximation" in result.warnings[0]
    assert 'null="multiplier"' in energy_test(x, y, weights=(None, v), rng=0).warnings[0]
    assert multiplier(x, y, None, 1e-25 * v).log10_pvalue == pytest.approx(result.log10_pvalue, abs=0.05)


def test_results_outside_the_region_are_flagged(rng):
    few = multiplier(*reweighted(rng, 12, 200, 0))
    assert not few.converged and "20 effective events" in few.warnings[0]
    far = multiplier(*reweighted(rng, 100, 150, 1.5), precision=0.3)
    assert not far.converged and "only up to about" in far.warnings[0] and not far.upper_bound
    near = multiplier(*reweighted(rng, 100, 150, 0), critical_sigma=9, precision=0.3)
    assert near.converged and "for the critical value" in near.warnings[0]
    many = multiplier(*reweighted(rng, 1500, 3000, 0.3), precision=0.3)
    assert many.converged and many.sigma > 6


def test_equal_events_and_no_time(rng):
    assert multiplier(np.ones(30), np.ones(40), None, rng.random(40) + 1).pvalue == 1
    data = reweighted(rng, 100, 150, 1)
    hurried = multiplier(*data, max_seconds=1e-9)
    assert hurried.upper_bound and hurried.statistic == pytest.approx(
        truth.statistic(*data[:2], PSI["gaussian"], *data[2:])
    )
    assert multiplier(*data, precision=0.3).pvalue < hurried.pvalue < 0.01


def test_what_it_cannot_serve_is_refused(rng):
    x, y = rng.random((2, 30, 2))
    labels, null = np.arange(30) % 2, {"null": "multiplier"}
    refusals = {
        "background": lambda: energy_test(x, y, background=(x, y), purity=0.9, **null),
        "strata": lambda: energy_test(x, y, strata=(labels, labels), **null),
        "does not serve": lambda: energy_test(x, y, method="scaling", **null),
        "two-sample energy test alone": lambda: event_contributions(x, y, **null),
        "energy test alone": lambda: tail_probability((x[:, 0], y[:, 0]), lambda a, b: a.sum(), **null),
        "test alone": lambda: k_sample_test(x, labels, **null),
        "alone": lambda: screen(x, labels, control=0, **null),
    }
    for words, call in refusals.items():
        with pytest.raises(InputError, match=words):
            call()


def test_the_command_takes_weights_that_only_the_simulation_has(rng, tmp_path, capsys):
    x, y, _, v = reweighted(rng, 80, 120, 0)
    files = [str(tmp_path / name) for name in ("data.csv", "simulation.parquet")]
    pd.DataFrame(x, columns=["pt", "eta"]).to_csv(files[0], index=False)
    pd.DataFrame(y, columns=["pt", "eta"]).assign(w=v).to_parquet(files[1])
    flags = ["test", *files, "--columns", "pt,eta", "--weights", "w", "--null", "multiplier", "--delta", "1"]
    assert run([*flags, "--seed", "0", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["null"], printed["approximate"]) == ("multiplier", True)
    assert printed["pvalue"] == pytest.approx(multiplier(x, y, None, v).pvalue, rel=0.2)
    assert run([*flags, "--contributions", str(tmp_path / "each.parquet")]) != 0
    assert "no multiplier null" in capsys.readouterr().err


def warns(x, y, w, v):
    return bool(advise_on_weights(Pool.of([x, y], np.r_[w, v])))


@pytest.mark.parametrize("purity", [0.1, 0.2, 0.5, 0.9])
def test_sweights_of_like_samples_raise_no_alarm(rng, purity):
    for _ in range(8):
        (x, w), (y, v) = sweights(rng, 1000, purity), sweights(rng, 1000, purity)
        assert not warns(x, y, w, v)


def test_weights_that_shuffling_cannot_serve_do(rng):
    (x, w), (y, v) = sweights(rng, 1000, 0.8), sweights(rng, 1000, 0.5)
    assert warns(x, y, w, v)
    assert warns(x, y, w / w.mean(), v / v.mean())
    assert warns(*reweighted(rng, 20, 30, 0))
    x, y, _, v = reweighted(rng, 300, 300, -0.5)
    assert warns(x, y, np.exp(0.5 * x[:, 0]), v)  # The same weights, in opposite places.
    assert not warns(x, y, *rng.lognormal(0, 1, (2, 300)))
