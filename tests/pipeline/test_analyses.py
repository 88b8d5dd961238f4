"""Analyses follow their data's content, take the command's inputs, and ask for what they need."""

import hashlib
import json
import math
import os
import shutil
import time
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest
import yaml

from checkout import ROOT, Checkout, plan
from steps.analyses import run_analysis
from steps.shared import checksums
from steps.shared.job import Job
from tailboot import InputError

RESULT = "results-reduced/analyses/a.json"
APART, TIED = "v\n7\n8\n9\n", "v\n0\n1\n2\n"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("x.csv").write_text(TIED)
    Path("y.csv").write_text(APART)
    return tmp_path


def analysis(**options):
    return plan({"analyses": [{"name": "a", "files": ["x.csv", "y.csv"]} | options]}).analyses["a"]


def analyse(**options):
    settings = {"seed": 1, "analysis": analysis(**options).options}
    run_analysis.run(Job(settings, {}, [Path("a.parquet"), Path("a.json")], 1))
    return json.loads(Path("a.json").read_text())


def overwrite_in_disguise(path, text):
    """With the same size, date and inode."""
    before = path.stat()
    path.write_text(text)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size


def sha256(path):
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def test_an_analysis_reruns_for_new_content_and_never_for_a_new_date(tmp_path):
    checkout = Checkout.copy(tmp_path / "project")
    config = {"analyses": [{"name": "a", "files": ["x.csv", "y.csv"]}]}
    x, y, older = (checkout.path / name for name in ("x.csv", "y.csv", "older.csv"))
    # Above a megabyte, Snakemake itself goes by the date alone.
    x.write_text("# padding\n" * 110_000 + TIED)
    y.write_text(APART)

    def pvalue():
        checkout.run(RESULT, **config)
        result = json.loads((checkout.path / RESULT).read_text())
        label = json.loads(pq.read_schema(checkout.results / "analyses/a.parquet").metadata[b"tailboot"])
        expected = {"x.csv": sha256(x), "y.csv": sha256(y)}
        assert result["data_sha256"] == label["parameters"]["result"]["data_sha256"] == expected
        return result["pvalue"]

    assert pvalue() == pytest.approx(2 / 20)
    x.touch()
    assert checkout.planned(RESULT, **config) == set()

    older.write_text(TIED)
    os.utime(older, (1e9, 1e9))
    older.replace(y)
    assert pvalue() == 1

    # The result's own record is enough, whichever way it decides.
    shutil.rmtree(checkout.path / ".snakemake")
    assert checkout.planned(RESULT, **config) == set()
    overwrite_in_disguise(y, APART)
    assert checkout.planned(RESULT, **config) == {"run_analysis"}

    y.unlink()
    assert "y.csv: no such file" in checkout.run(RESULT, succeeds=False, **config)


def test_every_file_of_a_glob_a_folder_and_the_background_counts(folder):
    for name in ("runs/1.root", "runs/2.root", "parts/0.parquet", "b.csv"):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(name)
    options = {"files": ["runs/*.root:events", "parts"], "background": ["b.csv", "x.csv"], "purity": 0.9}
    digests = [analysis(**options).digest]
    for change in (
        lambda: Path("runs/{3}.root").write_text("new"),
        lambda: Path("runs/1.root").unlink(),
        lambda: Path("parts/1.parquet").write_text("new"),
        lambda: overwrite_in_disguise(Path("b.csv"), "other"),
    ):
        change()
        digests.append(analysis(**options).digest)
    assert len(set(digests)) == 5
    Path("runs/notes.txt").write_text("not data")
    Path("parts/_SUCCESS").touch()
    assert analysis(**options).digest == digests[-1]


def test_the_pipelines_own_files_are_left_for_snakemake_to_make(folder):
    made = ["results/chains/long-1.parquet", "results/chains/long-2.parquet"]
    assert analysis(files=made).inputs[1:] == made


def test_a_file_is_hashed_again_only_when_it_may_have_changed(folder, monkeypatch):
    hashed, path = [], Path("y.csv")
    monkeypatch.setattr(checksums, "sha256", lambda path: hashed.append(path) or sha256(path))

    def times_hashed():
        hashed.clear()
        for _ in range(3):
            assert checksums.data_checksums([path]) == {"y.csv": sha256(path)}
        return len(hashed)

    monkeypatch.setattr(checksums, "SETTLED_SECONDS", 3600)
    assert times_hashed() == 3  # So young a file could change again within one tick of the clock.
    monkeypatch.setattr(checksums, "SETTLED_SECONDS", -1)
    assert (times_hashed(), times_hashed()) == (1, 0)
    written = path.stat().st_ctime_ns
    while path.stat().st_ctime_ns == written:
        time.sleep(0.01)
        overwrite_in_disguise(path, TIED)
    assert times_hashed() == 1
    (checksums.STATE / "checksums.json").write_text('{"y.csv": {"sig')
    assert times_hashed() == 1


def test_data_that_changes_while_it_is_read_gives_no_result(folder, monkeypatch):
    load = run_analysis.load_samples
    monkeypatch.setattr(
        run_analysis, "load_samples", lambda chosen: (load(chosen), Path("y.csv").write_text(TIED))[0]
    )
    with pytest.raises(InputError, match="changed while it was being read"):
        analyse()
    assert not Path("a.json").exists()


@pytest.mark.parametrize(
    ("options", "events"),
    [
        ({"files": ["all/*.parquet"], "label": "tag", "groups": [3, 1]}, [4, 4]),
        ({"files": ["all"], "label": "tag", "groups": [1, 2], "where": "year != 2008"}, [3, 3]),
        ({"files": ["all"], "label": "tag == 1", "where": "2007 < year <= 2010"}, [3, 6]),
    ],
)
def test_groups_cuts_globs_and_folders(folder, options, events):
    Path("all").mkdir()
    for year in range(2007, 2011):
        frame = pd.DataFrame({"tag": [1, 2, 3], "year": year, "v": [year - 2000.0, year, year + 0.5]})
        frame.to_parquet(f"all/{year}.parquet")
    result = analyse(columns=["v"], delta=5, **options)
    assert result["events"] == events
    assert result["pvalue"] == pytest.approx(
        (1 + (events[0] == events[1])) / math.comb(sum(events), events[0])
    )
    assert len(result["data_sha256"]) == 4


def test_strata(folder):
    pd.DataFrame({"tag": [0, 1] * 4, "day": [1] * 4 + [2] * 4, "v": [0, 9] * 4}).to_csv("z.csv", index=False)
    # Of the 6 × 6 shuffles within days, the observed one and its mirror part the values.
    assert analyse(files=["z.csv"], label="tag", strata="day", columns=["v"])["pvalue"] == pytest.approx(
        2 / 36
    )


def test_both_clusters_are_asked_for_what_an_analysis_may_use(tmp_path):
    checkout = Checkout.copy(tmp_path / "project")
    with (checkout.path / "large.npy").open("wb") as file:
        file.truncate(50_000_000)
    small = {"files": ["examples/decays.csv"], "label": "flavour"}
    analyses = [
        small | {"name": "small"},
        small | {"name": "long", "max_seconds": 7200, "memory_gib": 16},
        small | {"name": "large", "files": ["large.npy"]},
    ]
    screen = {"file": "large.npy", "label": 1, "control": 0}
    screens = [screen | {"name": "whole"}, screen | {"name": "split", "jobs": 5, "memory_gib": 8}]
    # HTCondor's plugin is not installed, so its profile is tried without the two keys that need it.
    profile = yaml.safe_load((ROOT / "workflow/profiles/htcondor/config.yaml").read_text())
    del profile["executor"], profile["htcondor-jobdir"]
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(profile))
    said = checkout.run("all", "--dry-run", "--profile", tmp_path, analyses=analyses, screens=screens)

    asked = {}
    for job in said.split("rule ")[1:]:
        lines = dict(line.strip().split(": ", 1) for line in job.splitlines() if ": " in line)
        if "runtime=" in lines.get("resources", ""):
            pairs = (item.split("=") for item in lines["resources"].split(", "))
            own = {key: int(value) for key, value in pairs if value.isdigit()}
            assert own["htcondor_request_mem_mb"] >= own["mem_mb"], job
            assert own["classad_MaxRuntime"] >= 60 * own["runtime"], job
            asked[job.split(":")[0], lines.get("wildcards")] = own
    small, long, large = (asked["run_analysis", f"analysis={entry['name']}"] for entry in analyses)
    assert 120 < long["runtime"] < 180
    assert 16 * 1074 < long["mem_mb"] < 3 * 16 * 1074
    assert (small["runtime"] <= 20, small["mem_mb"] <= 3000) == (True, True)
    assert large["mem_mb"] > small["mem_mb"] + 100
    whole, split = (
        asked["run_screen_part", f"screen={name}, part=1, jobs={jobs}"]
        for name, jobs in (("whole", 1), ("split", 5))
    )
    assert large["runtime"] < split["runtime"] < whole["runtime"]
    assert split["mem_mb"] > whole["mem_mb"] + 7 * 1074


def test_both_profiles_batch_alike():
    slurm, condor = (
        yaml.safe_load((ROOT / "workflow/profiles" / name / "config.yaml").read_text())
        for name in ("slurm", "htcondor")
    )
    assert (condor["groups"], condor["group-components"]) == (slurm["groups"], slurm["group-components"])
    assert all(condor["group-components"][group] > 1 for group in condor["groups"].values())


def test_an_analysis_takes_the_multiplier_null(folder):
    Path("y.csv").write_text("v,w\n7,1\n8,2\n9,1\n")
    result = analyse(null="multiplier", weights="w")
    # Only the observed signs and their opposites reach T.
    assert (result["null"], result["approximate"], result["pvalue"]) == (
        "multiplier",
        True,
        pytest.approx(2 / 64),
    )
