"""Large samples through the command, each in its own process so that its peak memory is known."""

import json
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.report import heading, measured, row, timed

# Events in each sample, dimensions, δ, and the stretch of the second sample times √events.
UNIFORM = [
    (100_000, 2, "0.2", 3),
    (1_000_000, 2, "0.2", 3),
    (13_800, 5, "0.25,0.5,1", 2),
    (100_000, 5, "0.25", 3),
    (500_000, 5, "0.3", 1.3),
]
PEER_SECONDS = 40
PEERS = {
    "pted": "import pted; pted.pted(x, y, permutations=1000)",
    "dcor": "import dcor; dcor.homogeneity.energy_test(x, y, num_resamples=1000)",
    "hyppo": "from hyppo.ksample import MMD; MMD().test(x, y, auto=True)",
}


def run(data: str | None = None) -> None:
    heading("Large samples", "Case", "Seconds", "GiB", "Method", "T", "log₁₀ p", "Converged")
    if data:
        dalitz = [str(Path(data, f"dalitz_toy_sample{index}.txt")) for index in (1, 2)]
        cms = [
            str(Path(data, "cms_Zmumu_Run2011A_masses.csv")),
            "--columns",
            "pt1,M",
            "--delta",
            "5",
            "--label",
        ]
        _case("Dalitz, 10,000 each", *dalitz, "--rows", "10000", "--delta", "0.054")
        _case("Dalitz, 50,000 each", *dalitz, "--rows", "50000", "--delta", "0.2")
        _case("CMS, by charge", *cms, "Q1")
        _case("CMS, by rapidity", *cms, "abs(eta1)<1.2")
    with tempfile.TemporaryDirectory() as folder:
        files = [str(Path(folder, name)) for name in ("x.npy", "y.npy")]
        for size, dimension, delta, difference in UNIFORM:
            rng = np.random.default_rng(0)
            for file, stretch in zip(files, (1, 1 + difference / size**0.5), strict=True):
                np.save(file, stretch * rng.random((size, dimension)))
            _case(f"{size:,} each, {dimension}-D, δ = {delta}", *files, "--delta", delta)
    if not data:
        print('\nThe Dalitz and CMS cases need their files: make bench ARGS="--data FOLDER".')

    heading(
        f"The largest 2-D samples that a peer finishes in {PEER_SECONDS} s",
        "Peer",
        "Events each",
        "Seconds",
        "GiB",
    )
    for name, call in PEERS.items():
        best, size = [name, "under 500", "", ""], 500
        while True:
            script = f"import signal, numpy; signal.alarm({PEER_SECONDS})\n"
            script += f"x, y = numpy.random.rand(2, {size}, 2)\n{call}"
            (output, gib), seconds = timed(measured, "-c", script)
            if output is None:
                break
            best, size = [name, f"{size:,}", f"{seconds:.0f}", f"{gib:.1f}"], 2 * size
            if seconds > PEER_SECONDS / 2:  # Twice the events would take about four times as long.
                break
        row(best)


def _case(name: str, *arguments: str) -> None:
    (output, gib), seconds = timed(
        measured, "-m", "tailboot.command.main", "test", *arguments, "--seed", "1", "--json"
    )
    assert output is not None, f"{name} failed"
    result = json.loads(output)
    p = f"{result['log10_pvalue']:.3f} ± {result['log10_pvalue_error']:.2g}"
    converged = "yes" if result["converged"] else "no"
    row([name, f"{seconds:.1f}", f"{gib:.2f}", result["method"], f"{result['statistic']:.6g}", p, converged])
