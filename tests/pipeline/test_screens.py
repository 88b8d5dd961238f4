"""A screen that is split into jobs gives the command's table, and follows its data's content."""

import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

from checkout import ROOT, Checkout, plan
from steps.planning.config import ConfigError
from steps.screens import merge_screen, run_screen_part, tabulate_screen
from steps.shared.job import Job
from tailboot import InputError
from tailboot.command.main import run

SCREEN = {"name": "a", "file": "cells.csv", "label": "target", "control": "control", "strata": "batch"}
RESULT = Path("screens/a.parquet")


@pytest.fixture
def cells(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells = pd.read_csv(ROOT / "examples/screen.csv").replace({"gene03": "50%_$x^ & {y}"})
    cells = cells[~cells.target.between("gene04", "gene12")]
    cells.to_csv("cells.csv", index=False)
    return cells


def run_parts(parts, **options):
    settings = {"seed": 1, "screen": plan({"screens": [SCREEN | options]}).screens["a"].options}
    for folder in ("screen_parts", "screens"):
        Path(folder).mkdir(exist_ok=True)
    paths = [Path(f"screen_parts/a.{part}.parquet") for part in range(1, settings["screen"]["jobs"] + 1)]
    for part in parts:
        run_screen_part.run(Job(settings | {"part": part}, {}, [paths[part - 1]], 1))
    outputs = [RESULT.with_suffix(ending) for ending in (".parquet", ".csv", ".json")]
    return lambda: merge_screen.run(Job(settings, {"parts": paths}, outputs, 1))


@pytest.mark.parametrize("options", [{"jobs": 3, "seed": 5}, {"jobs": 8}], ids=["seeded", "an idle job"])
def test_the_merged_table_is_the_commands(cells, options):
    run_parts(range(1, options["jobs"] + 1), **options)()
    seed = json.loads(RESULT.with_suffix(".json").read_text())["seed"]
    assert seed == options.get("seed", seed)
    flags = [f"--{key}={SCREEN[key]}" for key in ("label", "control", "strata")]
    assert run(["screen", "cells.csv", *flags, f"--seed={seed}", "--output=hits.csv"]) == 0
    assert RESULT.with_suffix(".csv").read_bytes() == Path("hits.csv").read_bytes()
    assert len(pd.read_parquet(RESULT)) == 7
    assert not list(Path().rglob("*.unfinished"))

    tabulate_screen.run(Job({"seed": 1}, {"result": [RESULT]}, [Path("a.tex")], 1))
    assert r"50\%\_\$x\textasciicircum{} \& \{y\}" in Path("a.tex").read_text()
    assert "gene16 & 1 & -- & not tested" in Path("a.tex").read_text()


def test_parts_of_other_runs_are_not_merged(cells):
    options = {"jobs": 2, "precision": 0.5}
    run_parts([1, 2], **options)
    with pytest.raises(InputError, match=r"a\.2\.parquet was made from other data or options"):
        run_parts([1], **options, kernel="laplace")()
    merge = run_parts([1], **options)
    merge()
    cells[1:].to_csv("cells.csv", index=False)
    with pytest.raises(InputError, match="other data"):
        merge()


def test_a_screen_reruns_for_new_content_and_never_for_a_new_date(tmp_path):
    checkout = Checkout.copy(tmp_path / "project")
    data, older = checkout.path / "cells.csv", checkout.path / "older.csv"
    data.write_text("target,batch,v\n" + "control,1,0\ncontrol,1,1\na,1,5\na,1,7\n")
    config, result = {"screens": [SCREEN]}, f"results-reduced/{RESULT}"
    checkout.run(result, cores=1, **config)
    assert pd.read_parquet(checkout.path / result).pvalue.tolist() == pytest.approx([2 / 6])
    data.touch()
    assert checkout.planned(result, **config) == set()

    older.write_text(data.read_text().replace("7", "0"))
    os.utime(older, (1e9, 1e9))
    older.replace(data)
    shutil.rmtree(checkout.path / ".snakemake")  # The result's own record is enough.
    assert checkout.planned(result, **config) == {"run_screen_part", "merge_screen"}


@pytest.mark.parametrize(
    ("screen", "message"),
    [
        (SCREEN | {"name": "Simulated decays"}, r"screens\[0\].name: .* would share its files"),
        (SCREEN | {"jobs": 0}, r"screens\[0\].jobs"),
        ({"name": "a", "file": "a", "label": "a"}, "'control' is a required"),
    ],
)
def test_bad_configs(screen, message):
    with pytest.raises(ConfigError, match=message):
        plan({"screens": [screen]})
