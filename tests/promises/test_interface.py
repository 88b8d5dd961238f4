"""A program written against release 0.1.0. It passes on that release, so it may grow but never be adapted."""

import dataclasses
import inspect
import json
import math
import subprocess
import sys
from importlib.metadata import entry_points

import numba
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import tailboot

EFFORT = {
    "method": "auto",
    "precision": 0.1,
    "rng": None,
    "threads": None,
    "max_seconds": 300,
    "progress": None,
}
ENERGY = EFFORT | {
    "delta": None,
    "kernel": "gaussian",
    "null": "permutation",
    "weights": None,
    "background": None,
    "purity": None,
    "standardize": False,
    "memory_gib": 1,
}
SIGNATURES = {
    "energy_test": (["x", "y"], ENERGY | {"critical_sigma": None, "subsample": None}),
    "event_contributions": (["x", "y"], ENERGY | {"sigmas": None, "precision": 0.2}),
    "hsic_test": (["x", "y"], EFFORT | {"delta_x": None, "delta_y": None, "kernel": "gaussian"}),
    "tail_probability": (
        ["data", "statistic"],
        EFFORT
        | {"permutation_type": "independent", "alternative": "two-sided", "null": "permutation"}
        | {"vectorized": None, "axis": 0, "update": None, "args": ()},
    ),
}
REQUIRED_FIELDS = {
    *("statistic", "pvalue", "log10_pvalue", "log10_pvalue_error", "sigma", "null", "method", "converged"),
    *("warnings", "upper_bound", "evaluations", "seed", "tail", "observed", "histories"),
}
FIELDS = REQUIRED_FIELDS | {
    *("delta", "approximate", "statistic_error", "critical_value", "critical_value_error", "scan"),
}
X = np.arange(5) / 10
APART = 2 / math.comb(10, 5)  # For X against X + 5: the observed split and its mirror.


@pytest.mark.parametrize("name", SIGNATURES)
def test_arguments_keep_their_names_places_and_defaults(name):
    positional, defaults = SIGNATURES[name]
    signature = inspect.signature(getattr(tailboot, name))
    for bound in (signature.bind(*positional), signature.bind(**{key: key for key in positional})):
        bound.apply_defaults()
        assert bound.arguments.items() >= ({key: key for key in positional} | defaults).items()


def test_classes():
    assert {*SIGNATURES, "Contributions", "InputError", "Result", "TailCurve"} <= set(tailboot.__all__)
    result = tailboot.energy_test(X, X + 5, delta=0.5, rng=3, critical_sigma=1)
    assert (result.method, result.null, result.delta, result.seed) == ("exact", "permutation", 0.5, 3)
    assert (result.pvalue, result.log10_pvalue) == pytest.approx((APART, math.log10(APART)))
    assert set(json.loads(json.dumps(result.to_dict(), allow_nan=False))) >= FIELDS - {"histories"}
    assert tailboot.Result(**{name: getattr(result, name) for name in REQUIRED_FIELDS}).sigma == result.sigma
    assert dataclasses.replace(result, **{name: getattr(result, name) for name in FIELDS}) == result

    tail = tailboot.TailCurve(result.tail.statistic, result.tail.log10_pvalue, result.tail.log10_pvalue_error)
    assert tail.critical_value(sigma=1) == (result.critical_value, result.critical_value_error)
    with pytest.raises(tailboot.InputError) as caught:
        tailboot.energy_test([1], [2, 3])
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize(
    "options",
    [
        *({"kernel": name} for name in ("gaussian", "laplace", "euclidean", "log")),
        {"kernel": lambda a, b: -np.abs(a - b.T)},
        {"weights": (None, np.ones(5))},
        {"standardize": True, "threads": 1, "max_seconds": 600, "memory_gib": 0.5, "precision": 0.5},
        {"rng": np.random.default_rng(0), "progress": lambda stage, fraction: None},
        {"rng": np.random.SeedSequence(0)},
    ],
)
def test_options_of_the_energy_test(options):
    x, y = pd.DataFrame({"a": X}), pd.DataFrame({"a": X + 5})
    assert tailboot.energy_test(x, y, **options).pvalue == pytest.approx(APART)


@pytest.mark.parametrize("method", ["plain", "chain", "paper", "spectral", "scaling", "block"])
def test_methods(method):
    x, y = np.random.default_rng(0).random((2, 200))
    subsample = 50 if method == "scaling" else None
    result = tailboot.energy_test(x, y + 0.06, method=method, subsample=subsample, precision=0.5, rng=1)
    assert (result.method, result.approximate) == (method, method in ("spectral", "scaling", "block"))
    assert 1e-4 < result.pvalue < 1


def test_scans_background_and_the_bootstrap():
    x, y, *background = np.random.default_rng(0).random((4, 20, 2))
    quickly = {"method": "plain", "precision": 0.5, "rng": 1}
    assert [delta for delta, _ in tailboot.energy_test(x, y, delta=[0.2, 1], **quickly).scan] == [0.2, 1]
    alike, each = (
        tailboot.energy_test(x, y, background=tuple(background), purity=purity, **quickly)
        for purity in (0.9, (0.9, 0.9))
    )
    assert alike.statistic == each.statistic != tailboot.energy_test(x, y, **quickly).statistic
    assert tailboot.energy_test(x, y, null="bootstrap", **quickly).null == "bootstrap"


def test_contributions():
    x, y = np.random.default_rng(0).random((2, 20, 2))
    found = tailboot.event_contributions(x, y, delta=0.5, sigmas=[1], method="plain", rng=1)
    assert list(found.table)[:4] == ["sample", "row", "contribution", "sigma"]
    assert found.table["contribution"].sum() == pytest.approx(tailboot.energy_test(x, y, delta=0.5).statistic)
    assert len(found.thresholds[1]) == 2
    assert isinstance(
        tailboot.Contributions(found.table, found.thresholds, found.largest).largest, tailboot.Result
    )


@pytest.mark.parametrize(
    ("data", "statistic", "options", "expected"),
    [
        ((X, X + 5), lambda a, b: a.sum(), {}, APART),
        ((X, X + 5), lambda a, b, sign: sign * a.sum(), {"args": (-1,), "alternative": "greater"}, APART / 2),
        ((X, X + 5), lambda a, b, axis: a.sum(axis), {"vectorized": True, "alternative": "less"}, APART / 2),
        ((X[None], X[None] + 5), lambda a, b: a.sum(), {"axis": 1, "method": "exact"}, APART),
        ((X + 1,), lambda a: a.sum(), {"permutation_type": "samples"}, 2 / 2**5),
        ((X[:3], X[:3]), lambda a, b: a @ b, {"permutation_type": "pairings"}, 2 / 6),
    ],
)
def test_any_statistic(data, statistic, options, expected):
    assert tailboot.tail_probability(data, statistic, **options).pvalue == pytest.approx(expected)


def test_a_compiled_statistic_with_its_update():
    total = numba.njit(lambda a, b: a.sum())
    update = numba.njit(lambda value, pooled, i, j: value + pooled[i] - pooled[j])
    assert tailboot.tail_probability((X, X + 5), total, update=update).pvalue == pytest.approx(APART)


def test_independence():
    # Evenly spaced points keep their distances only in order or reversed.
    result = tailboot.hsic_test(X, X, delta_x=0.2, delta_y=0.2, kernel="laplace", method="exact")
    assert result.pvalue == pytest.approx(2 / math.factorial(5))


def command(line, folder):
    (script,) = entry_points(group="console_scripts", name="tailboot")
    folders = [str(path) for path in sys.path]
    start = f"import sys; sys.path[:] = {folders}; import {script.module} as m; sys.exit(m.{script.attr}())"
    return subprocess.run(
        [sys.executable, "-c", start, *line.split()], cwd=folder, capture_output=True, text=True
    )


def test_every_flag(tmp_path):
    events = np.random.default_rng(0).random((4, 30, 3)) + np.array([0, 0, 1])
    for name, values in zip(("x", "y", "bx", "by"), events, strict=True):
        frame = pd.DataFrame(values, columns=["a", "b", "w"]).assign(tag=[0, 1] * 15)
        frame.to_csv(tmp_path / f"{name}.csv", index=False)

    done = command(
        "test x.csv y.csv --columns a,b --background bx.csv by.csv --purity 0.9,0.9 --rows 20 --standardize "
        "--drop-missing --decimal point --header yes --delta 0.5 --kernel laplace --null permutation "
        "--method plain --precision 0.5 --critical-sigma 1 --seed 7 --threads 1 --max-seconds 600 "
        "--memory-gib 0.5 --json",
        tmp_path,
    )
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert set(result) >= FIELDS - {"histories"} | {"columns", "events", "dropped_rows"}
    assert (result["columns"], result["events"], result["seed"]) == (["a", "b"], [20] * 4, 7)

    done = command(
        "test x.csv --label abs(tag)<0.5 --weights w --standardise --method plain --precision 0.5 --seed 7 "
        "--plot --contributions c.parquet --contributions-plot c.png",
        tmp_path,
    )
    assert done.returncode == 0, done.stderr
    assert all((tmp_path / name).read_bytes().startswith(b"\x89PNG") for name in ("tailboot.png", "c.png"))
    columns = pq.read_schema(tmp_path / "c.parquet").names
    assert set(columns) >= {"sample", "row", "contribution", "sigma", "a", "b"}

    done = command("test absent.csv --label tag --method scaling --subsample 10 --delta 1,2", tmp_path)
    assert (done.returncode, done.stderr.startswith("tailboot: error: absent.csv")) == (2, True), done.stderr
    assert command("--version", tmp_path).stdout.startswith("tailboot ")
