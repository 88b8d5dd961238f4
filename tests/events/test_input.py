"""What the library accepts, refuses and warns about."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist

from tailboot import InputError, energy_test

X, Y = np.random.default_rng(0).random((2, 20, 2))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": X[:1]}, "x has 1 event; T needs at least two"),
        ({"y": []}, "y has 0 events"),
        ({"y": Y[:, 0]}, "x has 2 coordinates but y has 1"),
        ({"x": [[0, 1], [2, np.nan]]}, "row 1 .*column 1"),
        ({"x": [["a", "b"], ["c", "d"]]}, "real numbers"),
        ({"x": X + 1j}, "real numbers"),
        ({"x": [[1, 2], [3]]}, "equal length"),
        ({"x": np.ma.masked_less(X, 0.5)}, "masked"),
        ({"x": np.broadcast_to(0.0, (10**8, 2))}, "limit"),
        (
            {"x": pd.DataFrame(X, columns=["a", "b"]), "y": pd.DataFrame(Y, columns=["a", "c"])},
            "columns differ",
        ),
        ({"delta": 0}, "delta"),
        ({"delta": np.nan}, "delta"),
        ({"delta": "wide"}, "delta"),
        ({"delta": [1, 2], "method": "spectral"}, "one delta"),
        ({"null": "boot"}, "null must be one of"),
        ({"method": "fast"}, "method must be one of"),
        ({"method": "exact"}, "too many states"),
        ({"method": "block"}, "100 events"),
        ({"kernel": "cauchy"}, "kernel must be one of"),
        ({"kernel": lambda a, b: 1.0}, "one value for each pair"),
        ({"kernel": lambda a, b: a[:, :1] - b[:, 0]}, "symmetric"),
        ({"precision": 1e-9}, "precision"),
        ({"threads": 0}, "threads"),
        ({"max_seconds": -1}, "max_seconds"),
        ({"rng": -1}, "rng"),
        ({"weights": np.ones(20)}, "pair"),
        ({"weights": (np.ones(19), None)}, "20 events"),
        ({"weights": (np.tile([1, -1], 10), None)}, "undefined"),
        ({"background": (X, Y)}, "purity"),
        ({"background": (X, Y), "purity": 1.2}, "purity"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        energy_test(**{"x": X, "y": Y} | arguments)


def test_frames_match_by_name():
    x, y = pd.DataFrame(X, columns=["a", "b"]), pd.DataFrame(Y, columns=["a", "b"])
    assert energy_test(x, y[["b", "a"]], rng=0) == energy_test(X, Y, rng=0)


def test_default_delta_is_the_pooled_median_distance():
    assert energy_test(X, Y).delta == pytest.approx(np.median(pdist(np.r_[X, Y])))
    assert energy_test([0] * 9 + [3], [0] * 10).delta == 3


def test_standardizing_undoes_units():
    plain, scaled = (energy_test(X * unit, Y * unit, standardize=True, rng=0) for unit in (1, [1, 1e6]))
    assert scaled.statistic == pytest.approx(plain.statistic)
    assert not scaled.warnings


@pytest.mark.parametrize(
    ("unit", "delta", "text"), [([1, 1e3], None, "swamps"), (1, 1e-6, "blind"), (1, 1e3, "blind")]
)
def test_warnings(unit, delta, text):
    assert text in energy_test(X * unit, Y * unit, delta=delta).warnings[0]


def test_result_is_frozen_and_is_strict_json():
    result = energy_test([1, 1], [1, 1])
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.pvalue = 0
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["sigma"] is None
