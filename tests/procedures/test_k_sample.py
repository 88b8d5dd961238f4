"""F and its tail, against plain formulas and plain enumeration."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import truth
from tailboot import InputError, defaults, dispersion_test, energy_test, k_sample_test, mantel_test
from tailboot.events.distance_matrix import DistanceMatrix

DISSIMILARITIES = {
    "sqeuclidean": lambda d: d**2,
    "euclidean": lambda d: d,
    "gaussian": lambda d: 1 - np.exp(-(d**2) / 2),
    "laplace": lambda d: 1 - np.exp(-d),
    "log": lambda d: np.log(d + 1),
}
SAMPLERS = [method for method in defaults.SAMPLERS if method != "auto"]


def f_statistic(dissimilarity, labels):
    labels, names = np.asarray(labels), np.unique(labels)
    total = dissimilarity.sum() / 2 / len(labels)
    within = sum(dissimilarity[labels == g][:, labels == g].sum() / 2 / (labels == g).sum() for g in names)
    with np.errstate(divide="ignore", invalid="ignore"):
        return (total - within) / (len(names) - 1) / (within / (len(labels) - len(names)))


def exact_pvalue(dissimilarity, labels, strata=None):
    labels = np.asarray(labels)
    strata = np.zeros(len(labels)) if strata is None else np.asarray(strata)
    slots = [np.flatnonzero(strata == batch) for batch in np.unique(strata)]
    values, dealt = [], labels.copy()
    for choice in itertools.product(*(set(itertools.permutations(labels[own].tolist())) for own in slots)):
        dealt[np.concatenate(slots)] = np.concatenate(choice)
        values.append(f_statistic(dissimilarity, dealt))
    observed = f_statistic(dissimilarity, labels)
    return np.mean(np.array(values) >= (observed - 1e-9 * (1 + abs(observed)) if observed < np.inf else 1e12))


def zeros_and_ones(ones, sizes):
    values = np.concatenate([np.arange(size) < count for count, size in zip(ones, sizes, strict=True)])
    return values.astype(float), np.repeat(range(len(sizes)), sizes)


def binary_log10_pvalue(ones, sizes):
    """F rises with Σ ones²/size, whose distribution is built up one group at a time, in whole numbers."""
    unit, ways = math.lcm(*sizes), {(0, 0): 1}
    for size in sizes:
        before, ways = ways, {}
        for (used, score), count in before.items():
            for take in range(min(size, sum(ones) - used) + 1):
                key = (used + take, score + take**2 * unit // size)
                ways[key] = ways.get(key, 0) + count * math.comb(size, take)
    observed = sum(count**2 * unit // size for count, size in zip(ones, sizes, strict=True))
    hits = sum(count for (used, score), count in ways.items() if used == sum(ones) and score >= observed)
    return math.log10(hits) - math.log10(math.comb(sum(sizes), sum(ones)))


@pytest.mark.parametrize("kernel", DISSIMILARITIES)
@pytest.mark.parametrize("distances", [False, True])
def test_f_and_p_for_each_kernel(rng, kernel, distances):
    labels = list("abcabcab")
    events = rng.normal(size=(8, 2)) + 1.5 * (np.array(labels) == "a")[:, None]
    d, delta = truth.distances(events, events), None if "euclidean" in kernel else 1
    result = k_sample_test(
        d if distances else events, labels, kernel=kernel, delta=delta, distances=distances
    )
    assert (
        result.statistic == result.observed == pytest.approx(f_statistic(DISSIMILARITIES[kernel](d), labels))
    )
    assert (result.method, result.pvalue) == (
        "exact",
        pytest.approx(exact_pvalue(DISSIMILARITIES[kernel](d), labels)),
    )


@given(st.integers(0, 10_000), st.booleans())
def test_small_designs_with_ties_and_lone_events(seed, stratified):
    rng = np.random.default_rng(seed)
    labels, strata = (
        np.r_[0, 1, 0, rng.integers(4, size=4)],
        np.r_[0, 0, rng.integers(3, size=5)] * stratified,
    )
    d = np.triu(rng.integers(1, 4, size=(7, 7)), 1) / 10  # These break the triangle inequality.
    rows = np.r_[0, 1, rng.integers(7, size=5)]
    d = (d + d.T)[np.ix_(rows, rows)]
    result = k_sample_test(d, labels, strata=strata, distances=True)
    assert result.statistic == pytest.approx(f_statistic(d**2, labels))
    assert result.pvalue == pytest.approx(exact_pvalue(d**2, labels, strata))


@pytest.mark.parametrize("distances", [False, True])
def test_single_precision_does_not_split_ties(distances):
    whole, labels = np.array([1, 5, 4, 3, 7, 6, 8, 9])[:, None], [0, 0, 1, 0, 1, 2, 1, 2]
    d = truth.distances(whole, whole)
    result = k_sample_test(np.float32((d if distances else whole) / 10), labels, distances=distances)
    assert result.pvalue == pytest.approx(exact_pvalue(d**2, labels))


def test_known_answer():
    """F from the sums of squares of zeros and ones, and p from the hypergeometric law of their counts."""
    result = k_sample_test(*zeros_and_ones([10, 22, 25], [40, 40, 30]), kernel="euclidean")
    assert result.statistic == pytest.approx(14.628495, abs=1e-6)
    assert (result.method, result.log10_pvalue) == ("exact", pytest.approx(-5.2889, abs=1e-4))


@pytest.mark.parametrize(
    ("ones", "sizes", "method"),
    [
        *[([3, 9, 5, 1], [12, 14, 9, 1], method) for method in SAMPLERS if method != "tilted"],
        ([1, 12, 5, 1], [12, 14, 9, 1], "tilted"),  # The case above is too near the bulk for a tilt.
        *[([10, 22, 25], [40, 40, 30], method) for method in ("tilted", "chain")],
        *[([2, 22, 29], [40, 40, 30], method) for method in ("exact", "chain")],
        ([1, 1, 0, 0, 5, 2], [1, 1, 60, 30, 6, 2], "auto"),
        ([4] * 5 + [1] * 20 + [0] * 25, [4] * 50, "auto"),
        ([3] * 4 + [1] * 26 + [0] * 20, [4] * 50, "plain"),
    ],
)
def test_each_method_matches_an_exact_tail(ones, sizes, method):
    result = k_sample_test(*zeros_and_ones(ones, sizes), method=method, precision=0.15, rng=0)
    assert method in (result.method, "auto")
    truth.assert_agrees(result, binary_log10_pvalue(ones, sizes))


def test_near_the_largest_f_tilted_draws_are_right_or_give_a_true_bound():
    case = [2, 22, 29], [40, 40, 30]
    result = k_sample_test(*zeros_and_ones(*case), method="tilted", precision=0.15, rng=0)
    assert result.method == "tilted"
    if result.converged:
        truth.assert_agrees(result, binary_log10_pvalue(*case))
    else:
        assert result.upper_bound and result.log10_pvalue > binary_log10_pvalue(*case)


@pytest.mark.parametrize("method", SAMPLERS)
def test_each_method_honours_strata(rng, method):
    labels, strata = np.array([0, 0, 1, 2, 0, 1, 1, 2, 2, 2, 2]), np.repeat(range(3), [4, 5, 2])
    events = (rng.normal(size=11) + 4 * labels + 3 * strata)[:, None]
    result = k_sample_test(events, labels, strata=strata, method=method, rng=0)
    assert result.method == method
    truth.assert_agrees(
        result, math.log10(exact_pvalue(truth.distances(events, events) ** 2, labels, strata))
    )


@pytest.mark.parametrize("method", SAMPLERS)
def test_bootstrap(method):
    ones, sizes = np.array([1, 8, 6]), np.array([10, 9, 12])
    counts = np.indices(sizes + 1).reshape(3, -1).T
    probability = stats.binom.pmf(counts, sizes, ones.sum() / sizes.sum()).prod(axis=1)

    def spreads(c):
        within = (c * (sizes - c) / sizes).sum(axis=-1)
        return c.sum(axis=-1) * (31 - c.sum(axis=-1)) / 31 - within, within

    (between, within), (seen_between, seen_within) = spreads(counts), spreads(ones)
    exact = probability[between * seen_within >= within * seen_between - 1e-9].sum()
    result = k_sample_test(*zeros_and_ones(ones, sizes), null="bootstrap", method=method, rng=0)
    assert result.method == method
    truth.assert_agrees(result, math.log10(exact))
    assert result.tail.statistic.tolist() == [result.statistic]


def test_normal_data_in_one_dimension_give_anova(rng):
    labels = np.arange(1000) % 5
    values = rng.normal(size=1000) + 0.13 * labels
    anova = stats.f_oneway(*(values[labels == group] for group in range(5)))
    result = k_sample_test(values + 1e6, labels, critical_sigma=3, precision=0.15, rng=0)
    assert result.statistic == pytest.approx(anova.statistic) and anova.pvalue < 1e-4
    truth.assert_agrees(result, math.log10(anova.pvalue))
    critical = stats.f.isf(stats.norm.sf(3), 4, 995)
    assert abs(result.critical_value - critical) < 4 * result.critical_value_error < 0.2 * critical
    tail = result.tail
    gap = tail.log10_pvalue - stats.f.logsf(tail.statistic, 4, 995) / math.log(10)
    assert (np.abs(gap) < 5 * tail.log10_pvalue_error + 0.02).all()


@pytest.mark.parametrize(("kernel", "memory_gib"), [("gaussian", 1), ("euclidean", 1), ("euclidean", 1e-4)])
@pytest.mark.parametrize("groups", [3, 7])
def test_factored_dense_and_streamed_matrices(rng, kernel, memory_gib, groups):
    labels = np.arange(420) % groups
    events = stats.zscore(rng.normal(size=(420, 1 if kernel == "gaussian" else 6)))
    d = DISSIMILARITIES[kernel](truth.distances(events, events))
    members = np.array([rng.permutation(labels)[:, None] == range(groups) for _ in range(1500)], float)
    within = np.einsum("dig,dig->d", np.einsum("ij,djg->dig", d, members, optimize=True), members)
    # A shuffle from the top tenth stands for the data.
    labels = members[np.argsort(within)[149]].argmax(axis=1)
    result = k_sample_test(
        events, labels, kernel=kernel, delta=1, memory_gib=memory_gib, method="plain", rng=0
    )
    assert result.statistic == pytest.approx(f_statistic(d, labels), rel=1e-9)
    truth.assert_agrees(result, -1, 0.434 * math.sqrt(0.9 / 150))


def test_the_chain_follows_a_factor_through_several_groups(rng):
    labels = np.arange(300) % 6
    values = rng.normal(size=300) + 0.15 * labels
    anova = stats.f_oneway(*(values[labels == group] for group in range(6)))
    result = k_sample_test(values, labels, method="chain", precision=0.15, rng=0)
    truth.assert_agrees(result, math.log10(anova.pvalue))


@pytest.mark.parametrize(("ones", "sizes"), [([10, 22, 25], [40, 40, 30]), ([20, 30], [25, 90])])
def test_a_hurried_run_has_its_f_and_a_true_bound(ones, sizes):
    values, labels = zeros_and_ones(ones, sizes)
    result = k_sample_test(values, labels, method="plain", max_seconds=1e-6, rng=0)
    assert result.upper_bound and not result.converged
    assert result.statistic == pytest.approx(f_statistic(np.abs(values - values[:, None]), labels))
    assert binary_log10_pvalue(ones, sizes) < result.log10_pvalue < -2


def test_two_equal_groups_give_the_energy_test(rng):
    events = rng.normal(size=(14, 2)) + (np.arange(14) < 7)[:, None]
    both = k_sample_test(events, np.arange(14) < 7, kernel="gaussian")
    two = energy_test(events[:7], events[7:])
    assert (both.pvalue, both.delta) == pytest.approx((two.pvalue, two.delta))
    assert k_sample_test(
        truth.distances(events, events), np.arange(14) < 7, kernel="gaussian", distances=True
    ).delta == pytest.approx(two.delta)


def test_no_spread_at_all_or_none_within():
    flat = k_sample_test(np.ones(9), np.arange(9) % 3)
    assert (flat.statistic, flat.pvalue) == (0, 1)
    apart = k_sample_test(np.arange(30) % 3, np.arange(30) % 3)
    assert apart.statistic == math.inf
    assert apart.pvalue == pytest.approx(6 * math.factorial(10) ** 3 / math.factorial(30))


def test_a_batch_effect_alone_gives_uniform_pvalues(rng):
    labels, strata = np.repeat([0, 1, 2, 0, 1, 2], [14, 4, 2, 2, 4, 14]), np.repeat([0, 1], 20)
    pvalues = []
    for seed in range(60):
        events = rng.normal(size=(40, 2)) + 4 * strata[:, None]
        pvalues.append(k_sample_test(events, labels, strata=strata, precision=0.5, rng=seed).pvalue)
    assert stats.kstest(pvalues, "uniform").pvalue > 1e-3
    assert k_sample_test(events, labels, precision=0.5, rng=0).sigma > 3


def test_columns_may_be_named_and_threads_do_not_matter(rng):
    frame = pd.DataFrame({"u": rng.normal(size=90), "v": rng.normal(size=90)})
    frame = frame.assign(kind=list("abc") * 30, day=np.arange(90) // 45)
    frame["u"] += 1.2 * (frame["kind"] == "a")
    by_name = k_sample_test(frame, "kind", strata="day", precision=0.3, rng=1, threads=1)
    events = frame[["u", "v"]].to_numpy()
    assert by_name == k_sample_test(
        events, frame["kind"], strata=frame["day"], precision=0.3, rng=1, threads=2
    )


def test_an_anndata_gives_its_coordinates_and_labels(rng):
    anndata = pytest.importorskip("anndata")
    obs = pd.DataFrame({"kind": list("abc") * 3, "day": np.arange(9) // 5}, list("rstuvwxyz"))
    cells = anndata.AnnData(obs=obs, obsm={name: rng.normal(size=(9, 2)) for name in ("X_pca", "other")})
    for obsm in (None, "other"):
        expected = k_sample_test(cells.obsm[obsm or "X_pca"], obs["kind"], strata=obs["day"], rng=0)
        assert k_sample_test(cells, "kind", strata="day", obsm=obsm, rng=0) == expected


@pytest.fixture
def named(rng):
    events, names = rng.normal(size=(8, 2)), [f"s{index}" for index in range(8)]
    matrix = pd.DataFrame(truth.distances(events, events), names, names)
    return matrix, pd.Series(list("aabbbcca"), names)


def test_rows_are_matched_by_name(named):
    matrix, labels = named
    expected = k_sample_test(matrix.to_numpy(), labels.to_numpy(), distances=True, rng=0)
    sheet = pd.concat([labels, pd.Series({"spare": None})]).iloc[::-1]

    class Ordination:  # What is used of scikit-bio's DistanceMatrix.
        ids, redundant_form = tuple(matrix.index), matrix.to_numpy

    for data, groups in [
        (matrix, sheet),
        (matrix, sheet.to_frame()),
        (matrix, dict(sheet)),
        (matrix, list(labels)),
        (matrix.iloc[:, ::-1], sheet),
        (matrix.reset_index(), sheet),
        (matrix.reset_index(drop=True), sheet),
        (matrix.assign(site=labels), "site"),
        (Ordination, sheet),
    ]:
        result = k_sample_test(data, groups, distances=True, rng=0)
        assert (result.statistic, result.pvalue) == (expected.statistic, expected.pvalue)
        reordered = isinstance(groups, pd.Series | pd.DataFrame)
        assert sum("went by the names" in warning for warning in result.warnings) == reordered


def test_a_default_index_is_positional_unless_it_holds_the_names(named):
    matrix, labels = named
    expected = k_sample_test(matrix.to_numpy(), labels.to_numpy(), distances=True).statistic
    labels = labels.reset_index(drop=True)
    result = k_sample_test(matrix, labels, distances=True)
    assert result.statistic == expected
    assert "went by position" in result.warnings[0]
    result = k_sample_test(pd.DataFrame(matrix.to_numpy()).iloc[::-1, ::-1], labels, distances=True)
    assert result.statistic == pytest.approx(expected)
    assert "went by the names" in result.warnings[0]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({(1, 4): 9}, "not symmetric: from 's1' to 's4' it is 9, but from 's4' to 's1'"),
        ({(2, 3): np.nan}, "missing.*from 's2' to 's3'"),
        ({(2, 3): -1, (3, 2): -1}, "negative.*from 's2' to 's3'"),
        ({(5, 5): 1}, "diagonal is zero: from 's5' to 's5'"),
    ],
)
def test_bad_distances_are_refused_by_name(named, cells, message):
    matrix, labels = named
    for cell, value in cells.items():
        matrix.iloc[cell] = value
    with pytest.raises(InputError, match=message):
        k_sample_test(matrix, labels, distances=True)


def test_bad_names_are_refused(named):
    matrix, labels = named
    for data, groups, message in [
        (matrix, labels.drop("s6"), "lacks sample 's6'"),
        (matrix, labels.rename(str.upper), "index it by the samples' names"),
        (matrix, labels.where(labels.index != "s2"), "no value for sample 's2'"),
        (matrix, pd.concat([labels, labels[3:4]]), "lists sample 's3' more than once"),
        (matrix.rename(columns={"s0": "t"}), labels, "no column for sample 's0'"),
        (matrix.iloc[:5], labels, "must be square"),
        (np.ones(28), list(labels), "squareform"),
        (matrix.to_numpy(), dict(labels), "has no names"),
        (np.ma.masked_greater(matrix.to_numpy(), 2), list(labels), "missing"),
    ]:
        with pytest.raises(InputError, match=message):
            k_sample_test(data, groups, distances=True)
    assert "look like a matrix of distances" in k_sample_test(matrix, list(labels)).warnings[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": [1] * 6}, "only one group"),
        ({"groups": range(6)}, "a label of its own"),
        ({"groups": [0, 1]}, "6 labels, not 2"),
        ({"groups": "kind"}, "no named columns"),
        ({"strata": [0, 0, 1, 1, 2, 2]}, "design cannot separate"),
        ({"kernel": "gaussian", "delta": [1, 2]}, "single delta"),
        ({"kernel": truth.distances}, "negative spread"),
        ({"method": "spectral"}, "method must be one of"),
        ({"distances": True, "standardize": True}, "need coordinates"),
        ({"null": "bootstrap", "critical_sigma": 3}, "needs the permutation null"),
        ({"data": np.arange(2002), "groups": np.arange(2002) // 2}, "limit is 1,000"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        k_sample_test(**{"data": np.arange(6), "groups": [0, 0, 1, 1, 2, 2]} | options)


def test_a_clean_matrix_is_read_in_place_and_agrees_with_one_that_needs_mending(rng):
    events, labels = rng.normal(size=(300, 2)), np.arange(300) % 3
    events[:4, 1] = 0
    events[[10, 280]], events[290] = (0.5, 1), (0.5, -1)  # Two are equal. The third only starts like them.
    clean = truth.distances(events, events)
    rough = clean + np.triu(np.full_like(clean, 1e-13))
    clean.flags.writeable = False
    assert DistanceMatrix.of(clean).representatives()[[10, 280, 290]].tolist() == [10, 10, 290]
    for test in (k_sample_test, dispersion_test):
        first, second = (test(own, labels, distances=True, precision=1, rng=0) for own in (clean, rough))
        assert first.statistic == pytest.approx(second.statistic)
    assert mantel_test(clean, rough, method="plain", max_seconds=1e-3).statistic == pytest.approx(1)
    lopsided = clean.copy()
    lopsided[299, 3] += 1
    with pytest.raises(InputError, match="not symmetric"):
        k_sample_test(lopsided, labels, distances=True)


def test_a_saturated_tilt_does_not_pass_for_the_likeliest_mode():
    """Its means must meet the groups' sizes far more closely than a weak tilt's, or its rate is too low."""
    copies = np.array([[(20, 2), (5, 8), (1, 6)], [(5, 2), (4, 12), (1, 20)]])
    strata, groups, values = (np.repeat(index.ravel(), copies.ravel()) for index in np.indices(copies.shape))
    exact, tilted = (
        k_sample_test(values, groups, strata=strata, method=own, rng=0) for own in ("exact", "tilted")
    )
    assert tilted.method == "tilted"
    truth.assert_agrees(tilted, exact.log10_pvalue)
