"""Every rule on the reduced config, in a path with a space, and what later changes rerun."""

import hashlib
import json
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pypdf
import pytest
from scipy import stats

from checkout import Checkout, local_run, numbers

pytestmark = pytest.mark.xdist_group("pipeline")
SAMPLING = {"run_chain", "draw_shard", "run_truth", "run_study"}


@pytest.fixture(scope="module")
def built(pytestconfig):
    return local_run(pytestconfig.cache.mkdir("pipeline"))


@pytest.fixture
def copy(built, tmp_path):
    return Checkout.copy(tmp_path / "a copy", built.path, ["results-reduced", ".snakemake"])


def text_of(pdf):
    return " ".join(" ".join(page.extract_text() for page in pypdf.PdfReader(pdf).pages).split())


def test_outputs_have_their_documented_form(built):
    chain, density = (
        pd.read_parquet(built.results / folder / "main.parquet") for folder in ("chains", "densities")
    )
    assert (list(chain), len(chain)) == (["t", "log_weight", "accepted"], 25_000)
    assert list(density)[:5] == ["t_low", "t_high", "count", "density", "density_error"]
    assert (len(density), density["t_low"].min(), density["t_high"].max()) == (47, -0.0027, 0.0202)
    edges = np.r_[density["t_low"], 0.0202]
    unweighted = (
        np.histogram(chain["t"], edges, weights=np.exp(-chain["log_weight"]))[0]
        / np.exp(-chain["log_weight"]).sum()
    )
    assert density["density"].to_numpy() == pytest.approx(unweighted / np.diff(edges))
    for path in built.results.rglob("*.parquet"):
        label = json.loads(pq.read_schema(path).metadata[b"tailboot"])
        assert {"format_version", "parameters", "seed", "versions"} <= set(label)
    assert (
        r"\def\mainFigACurveOneBinWidth{0.000487234042553191"
        in (built.results / "tables/source_macros.tex").read_text()
    )


def test_manifest_and_report(built):
    manifest = json.loads((built.results / "manifest.json").read_text())
    assert manifest["config"]["reference"]["draws"] == 400_000
    assert {"paper.pdf", "chains/main.parquet", "figures/depth.png"} <= set(manifest["sha256"])
    for name, checksum in manifest["sha256"].items():
        assert hashlib.sha256((built.results / name).read_bytes()).hexdigest() == checksum
    built.run("--report", "report.html")
    assert "Time runs upward" in (built.path / "report.html").read_text()


@pytest.mark.parametrize("builder", ["embedded", "latexmk"])
def test_both_builders_set_the_whole_paper(copy, builder):
    if builder == "latexmk" and not shutil.which("latexmk"):
        pytest.skip("latexmk is not installed")
    copy.run("results-reduced/paper.pdf", paper={"builder": builder})
    text = text_of(copy.results / "paper.pdf")
    assert all(
        words in text for words in ("Figure 12", "Table 12", "Gillam and Lester", "181000335", "Sokal")
    )
    assert not re.search(r"\?\?|\\[a-z]|\bnan\b", text)
    # Captions come in the order of the text, so none has drifted into another section or the references.
    landmarks = r"Figure (\d+):|\d\.\d (Coverage|Depth|Weights|Moves|Approximations|Shortcuts)|(References)"
    assert " ".join("".join(found) for found in re.findall(landmarks, text)) == (
        "1 2 3 4 5 6 Coverage 7 Depth 8 Weights 9 Moves 10 Approximations 11 Shortcuts 12 References"
    )
    assert not re.search(r"Table \d+:", text.split("References")[-1])


def test_the_studies_samplers_agree(built):
    depth = pd.read_parquet(built.results / "studies/depth.parquet")
    gap = depth["learnt_log_p"] - depth["tilted_log_p"]
    assert (gap.abs() < 4 * np.hypot(depth["learnt_error"], depth["tilted_error"])).all()
    assert depth["tilted_log_p"].to_numpy() == pytest.approx(stats.norm.logsf(depth["sigma"]), abs=1)
    assert "ok   the tilted sampler" in (built.results / "verified.txt").read_text()
    shortcuts = pd.read_parquet(built.results / "studies/shortcuts.parquet")
    assert shortcuts["t"].notna().all()
    near = shortcuts.query("sigma == 3 and shortcut == 'Pearson III'")
    assert near["reported"].to_numpy() == pytest.approx(3, abs=0.7)


def test_only_what_an_edit_affects_reruns(copy):
    assert copy.planned() == set()
    copy.edit("workflow/tailboot/plots/style.py", "#b2182b", "#000000")
    assert copy.planned() == {
        "draw_figure",
        "draw_study",
        "draw_analysis",
        "draw_screen",
        "build_paper",
        "write_manifest",
        "all",
    }
    copy.edit("workflow/tailboot/resampling/walk.py", "\nimport ", "\n# An edit.\nimport ")
    assert copy.planned() >= SAMPLING


def test_an_added_seed_is_an_added_run_and_cores_change_nothing(built, copy):
    more = {"chains": {"long": {"seeds": [1, 7]}}}
    assert copy.planned(**more) & SAMPLING == {"run_chain"}
    for name in ("reference", "shards/1", "chains/main", "densities/main"):
        (copy.results / f"{name}.parquet").unlink()
    copy.run(
        "results-reduced/tables/runs.tex", "results-reduced/figures/independent_chains.pdf", cores=1, **more
    )
    assert "long-7" in (copy.results / "tables/diagnostics.tex").read_text()
    assert "long-7" in text_of(copy.results / "figures/independent_chains.pdf")
    after = numbers(copy.results)
    assert numbers(built.results).items() <= after.items()
    assert after["chains/long-7.parquet"] != after["chains/long-1.parquet"]


def test_another_experiment_gets_a_range_that_fits(copy):
    experiment = {"sizes": [40, 90], "delta": 0.2, "dimension": 1}
    copy.run("results-reduced/densities/main.parquet", experiment=experiment)
    density = pd.read_parquet(copy.results / "densities/main.parquet")
    assert (density["density"] * (density["t_high"] - density["t_low"])).sum() > 0.98
    assert (density["count"] > 0).all()
    assert 4 < np.log10(density["density"].max() / density["density"].min()) < 9


def test_verify_fails_with_the_printed_acceptance_ratio(copy):
    # The ratio upside down is the right ratio for 1/f. Putting it so spares compiling the chain again.
    step = "workflow/steps/sample/run_chain.py"
    copy.edit(step, ".advance(weight,", ".advance(Weight(weight.knots, -weight.log_f),")
    copy.edit(step, "trace.log_f", "weight.at(trace.t)")
    copy.run("results-reduced/chains/main.parquet", "--allowed-rules", "run_chain")
    assert "FAIL main" in copy.run(
        "results-reduced/verified.txt", "--allowed-rules", "check_numbers", succeeds=False
    )


def test_an_analysis_name_and_its_cuts_stay_text(copy):
    name, tag = "50% of B_s & $(touch hacked) $x^ {μ}", "it's {log} `touch hacked` $HOME"
    source = copy.path / "my $data & {more}.csv"
    events = pd.read_csv(copy.path / "examples/decays.csv").rename(columns={"m12": "m_12 [%]"})
    events.assign(note=[tag, "other"] * (len(events) // 2)).to_csv(source, index=False)
    options = {"files": [source.name], "label": "flavour", "where": f'note == "{tag}"', "precision": 1}
    copy.run(analyses=[options | {"name": name}])
    assert not list(copy.path.rglob("hacked"))
    (result,) = copy.results.glob("analyses/50*.json")
    assert sum(json.loads(result.read_text())["events"]) == len(events) // 2
    manifest = json.loads((copy.results / "manifest.json").read_text())
    assert manifest["config"]["analyses"][0].items() >= options.items()
    assert manifest["data_sha256"][name] == {source.name: hashlib.sha256(source.read_bytes()).hexdigest()}
    (figure,) = copy.results.glob("figures/analysis_50*.pdf")
    assert "50% of B_s & $(touch hacked) $x^" in text_of(figure)
    if shutil.which("latexmk"):
        table = (copy.results / "tables" / figure.name).with_suffix(".tex").read_text()
        preamble = r"\documentclass{article}\usepackage[T1]{fontenc}\usepackage{lmodern,booktabs}"
        (copy.path / "t.tex").write_text(preamble + r"\begin{document}" + table + r"\end{document}")
        subprocess.run(
            ["latexmk", "-pdf", "-halt-on-error", "t.tex"], cwd=copy.path, check=True, capture_output=True
        )
        assert "50% of B_s & $(touch hacked)" in text_of(copy.path / "t.pdf")
        assert "{log}" in text_of(copy.path / "t.pdf").replace(" ", "")
