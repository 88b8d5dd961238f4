"""A screen with the sizes of Replogle et al.'s genome-wide Perturb-seq, beside the least that it could cost.

`python -m benchmarks.genome --whole` runs all 9,866 targets from an .h5ad file instead.
"""

import argparse
import json
import math
import multiprocessing
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import tailboot
from benchmarks.report import heading, measured, row, timed
from tailboot.arrays import Floats, Ints
from tailboot.runtime.cores import available_cores

TARGETS, CONTROLS, BATCHES, DIMENSION, HITS = 9866, 75_000, 267, 50, 0.3
FEW_TARGETS, CONTROL = 300, -1
COLUMNS = ("Converged", "Hits found", "False hits", "Seconds", "Core-seconds", "Floor, seconds", "Ratio")


def simulate(targets: int, controls: int = CONTROLS) -> tuple[Floats, Ints, Ints]:
    """Cells, targets and batches. Variances fall as 1/rank, and three cells in ten are in a second state.

    The first 30% of the targets shift four in five of their cells, by 0.4 to 2.
    """
    rng, scales = np.random.default_rng(1), 1 / np.sqrt(np.arange(1, DIMENSION + 1))
    counts = rng.lognormal(math.log(178), 0.6, targets).clip(20, 2000).astype(int)
    target = np.repeat(np.arange(CONTROL, targets), [controls, *counts])
    batch = rng.integers(BATCHES, size=len(target))
    shifts = rng.normal(0, scales, (targets, DIMENSION))
    shifts *= rng.choice([0.4, 0.7, 1.2, 2], (targets, 1)) / np.linalg.norm(shifts, axis=1, keepdims=True)
    cells = rng.normal(0, 0.15 * scales, (BATCHES, DIMENSION)).astype(np.float32)[batch]
    cells += rng.standard_normal(cells.shape, np.float32) * scales.astype(np.float32)
    cells[rng.random(len(cells)) < 0.3, 0] += 2
    moved = (target != CONTROL) & (target < int(HITS * targets)) & (rng.random(len(cells)) < 0.8)
    cells[moved] += shifts[target[moved]]
    return cells, target, batch


def floor_seconds(cells: int, kernel: str) -> float:
    """To find ψ once between the control and all these cells, by matrix products in double precision."""
    points = np.random.default_rng(0).normal(size=(20_000, DIMENSION))
    norms = np.vecdot(points, points)
    left, right = np.c_[-2 * points, norms, np.ones(len(points))], np.c_[points, np.ones(len(points)), norms]

    def band(start: int) -> None:
        for columns in np.split(right, 40):
            squares = np.abs(left[start : start + 200] @ columns.T)
            (np.sqrt(squares) if kernel == "euclidean" else np.exp(squares * -0.01)).sum(axis=0)

    with threadpool_limits(1), ThreadPoolExecutor(available_cores()) as pool:
        seconds = timed(lambda: list(pool.map(band, range(0, 10_000, 200))))[1]
    return seconds / (10_000 * len(points)) * CONTROLS * (cells - CONTROLS / 2)


def _summary(rows: list[dict[str, float]], cells: int, kernel: str, seconds: float, cpu: float) -> list[str]:
    real, floor = int(HITS * len(rows)), floor_seconds(cells, kernel)
    found = np.array([int(own["group"]) for own in rows if own["log10_bh"] <= math.log10(0.05)])
    counts = [f"{sum(own['converged'] for own in rows):,}", f"{(found < real).sum():,} of {real:,}"]
    times = [f"{seconds:.0f}", f"{cpu:.0f}", f"{floor:.0f}", f"{seconds / floor:.1f}"]
    return [*counts, f"{(found >= real).sum():,}", *times]


def run() -> None:
    cells, target, batch = simulate(FEW_TARGETS)
    few = (target < 3) & (np.arange(len(target)) > CONTROLS - 9000)  # To load the compiled code.
    tailboot.screen(cells[few], target[few], control=CONTROL, strata=batch[few], rng=0)
    heading(
        f"{FEW_TARGETS} targets against {CONTROLS:,} controls, within batches", "Kernel", "Adjusted", *COLUMNS
    )
    for kernel in ("euclidean", "gaussian"):
        for adjust in (False, True):
            start, options = (
                time.process_time(),
                {"strata": batch, "kernel": kernel, "adjust": adjust, "rng": 0},
            )
            table, seconds = timed(tailboot.screen, cells, target, control=CONTROL, **options)
            cpu = time.process_time() - start
            row([kernel, adjust, *_summary(table.to_dict("records"), len(cells), kernel, seconds, cpu)])
    _one_test()


def _one_test() -> None:
    cells, target, batch = simulate(1, 100_200)
    y, x = np.split(cells[target == CONTROL], [100_000])
    strata = np.split(batch[target == CONTROL], [100_000])[::-1]
    x[:, 1] += 0.9
    tailboot.energy_test(x, y[:9000], rng=0)  # To load the compiled code.
    heading(
        "`energy_test`, 200 against 100,000", "Kernel", "Strata", "Adjusted", "Sigma", "Converged", "Seconds"
    )
    for kernel in ("euclidean", "gaussian"):
        for batches, adjust in ((None, False), (strata, False), (strata, True)):
            result, seconds = timed(
                tailboot.energy_test, x, y, kernel=kernel, strata=batches, adjust=adjust, rng=0
            )
            row(
                [
                    kernel,
                    batches is not None,
                    adjust,
                    f"{result.sigma:.1f}",
                    result.converged,
                    f"{seconds:.1f}",
                ]
            )


def _write(path: Path, cells_file: Path) -> None:
    import anndata
    import pandas as pd

    cells, target, batch = simulate(TARGETS)
    with pd.option_context("future.infer_string", False):  # Older AnnData cannot write Arrow's strings.
        labels = pd.DataFrame({"target": target, "batch": batch}, dtype="category").rename(index=str)
        anndata.AnnData(obs=labels, obsm={"X_pca": cells}).write_h5ad(path)
    cells_file.write_text(str(len(cells)))


def whole(kernel: str = "euclidean") -> None:
    import resource

    with tempfile.TemporaryDirectory() as folder:
        path, count = Path(folder, "cells.h5ad"), Path(folder, "count")
        # In a process of its own, since a child's peak memory counts what its parent held.
        writer = multiprocessing.get_context("spawn").Process(target=_write, args=(path, count))
        writer.start()
        writer.join()
        flags = (
            f"--label=target --control={CONTROL} --strata=batch --adjust --kernel={kernel} --seed=0 --json"
        )
        command = ["screen", str(path), *flags.split(), f"--output={folder}/hits.parquet"]
        start = resource.getrusage(resource.RUSAGE_CHILDREN)
        (output, gib), seconds = timed(measured, "-m", "tailboot.command.main", *command)
        cpu = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(start[:2])
        if output is None:
            sys.exit("the screen failed")
        heading(
            f"All {TARGETS:,} targets from an .h5ad file, adjusted for batches", "Kernel", *COLUMNS, "GiB"
        )
        rows = json.loads(output)["groups"]
        row([kernel, *_summary(rows, int(count.read_text()), kernel, seconds, cpu), f"{gib:.2f}"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--whole", action="store_true")
    (whole if parser.parse_args().whole else run)()
