"""Every way to the statistic of several groups, against plain sums over pairs."""

import numpy as np
import pytest

import truth
from tailboot.events.pool import Pool
from tailboot.kernels.dense import DenseGram
from tailboot.kernels.functions import Euclidean, SquaredEuclidean
from tailboot.kernels.matrices import Storage
from tailboot.nulls.comparisons.adjusted import AdjustedGroups
from tailboot.nulls.comparisons.groups import SeveralGroups
from tailboot.nulls.forms.group_costs import GroupCosts
from tailboot.resampling.walk import Walker
from tailboot.resampling.weight import FLAT
from tailboot.runtime.streams import Stream
from tailboot.runtime.workers import Workers

DESIGNS = ["permutation", "adjusted", "bootstrap"]


def comparison_of(rng, design, storage, groups, size=301, ties=True):
    """Uneven groups with some equal events, and a function that finds an order's statistic directly."""
    events = rng.normal(size=(size, 40 if storage != "factored" else 3))
    events[: size * ties : 9] = events[1]
    group, strata = (
        np.sort(np.r_[0:groups, rng.integers(groups, size=size - groups)]),
        rng.integers(3, size=size),
    )
    adjusted = design == "adjusted"
    pool = Pool.of(np.split(events, np.cumsum(np.bincount(group))[:-1]), strata=strata if adjusted else None)
    comparison = (AdjustedGroups if adjusted else SeveralGroups)(
        pool := pool.split_by_strata() if adjusted else pool,
        [SquaredEuclidean() if storage == "factored" else Euclidean()],
        "permutation" if adjusted else design,
        1e4 if storage == "streamed" else 1e9,
        Stream(0),
        Workers(),
    )
    assert comparison.matrices.storage is Storage[storage.upper()]
    nuisance = np.eye(3)[strata] if adjusted else np.ones((size, 1))
    smaller, larger = (
        own @ np.linalg.pinv(own, 1e-10) for own in (nuisance, np.c_[nuisance, np.eye(groups)[group]])
    )

    def spreads(order):
        k = -(truth.distances(*[pool.points[order]] * 2) ** (2 if storage == "factored" else 1))
        return np.vdot(larger - smaller, k) / size, np.vdot(np.eye(size) - smaller, k) / size

    share = np.divide(*spreads(pool.events)) if design == "bootstrap" else 0
    return comparison.null, lambda order: np.dot(spreads(order), [1, -share])


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("storage", ["dense", "streamed", "factored"])
@pytest.mark.parametrize("groups", [2, 40])
def test_sums_over_members_and_over_counts(monkeypatch, rng, design, storage, groups):
    null, direct = comparison_of(rng, design, storage, groups)
    orders = null.scheme.draw(3, Stream(1).state())
    expected = pytest.approx(list(map(direct, orders)), abs=1e-6 if storage == "factored" else 1e-11)
    for by_counts, by_strips, cached in ((0, 1, 0), (np.inf, 1, 0), (np.inf, 1e30, 0), (np.inf, 1, 999)):
        monkeypatch.setattr("tailboot.nulls.forms.groups._CACHED", cached)
        monkeypatch.setattr(GroupCosts, "by_counts", by_counts)
        monkeypatch.setattr(GroupCosts, "by_strips", by_strips)
        assert null.of_orders(orders) == expected


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("storage", ["dense", "factored"])
@pytest.mark.parametrize("groups", [3, 40])
def test_a_chain_follows_the_statistic_through_kept_and_refused_moves(rng, design, storage, groups):
    null, direct = comparison_of(rng, design, storage, groups)
    assert null.costs.keeps_fields != ((design, storage, groups) == ("permutation", "dense", 40))
    bulk = null.draw(50, Stream(1))
    steep = FLAT._replace(
        knots=np.array([bulk.min(), bulk.max() + 9 * bulk.std()]), log_f=np.array([0.0, 60])
    )
    walker = Walker(null, Stream(2))
    for size in (1, 3):
        trace = walker.advance(steep, null.scheme.move_of_size(size), 1, 3000)
        assert 100 < trace.accepted[0] < 2900
        assert trace.t[0] == pytest.approx(direct(walker.order), abs=1e-6 if storage == "factored" else 1e-11)


@pytest.mark.parametrize(("design", "groups"), [("permutation", 2), ("permutation", 40), ("adjusted", 5)])
def test_a_rounded_chain_errs_as_much_as_it_says_and_does_not_drift(rng, design, groups):
    null, direct = comparison_of(rng, design, "dense", groups, 600, ties=False)
    walker, errors = Walker(null.rounded(), Stream(0)), []
    for _ in range(200):
        (t,) = walker.advance(FLAT, null.scheme.move_of_size(1), 1, 1000).t
        errors.append((t - direct(walker.order)) / null.rounding)
    # The part that all of a permutation's resamples share does not scatter. The tolerance is four errors.
    shared = 1 / groups if design == "permutation" else 0
    assert np.std(errors) == pytest.approx((1 - shared) ** 0.5, rel=0.2)


def test_rounding_errors_do_not_add_up_where_the_entries_are_alike():
    matrix = np.full((400, 400), 0.3 / 32766)
    np.fill_diagonal(matrix, 1)
    rounded = DenseGram(matrix).in_short_units()
    assert (rounded == rounded.T).all()
    assert rounded[:200, 200:].mean() == pytest.approx(0.3, abs=4 * (0.3 * 0.7) ** 0.5 / 200)
