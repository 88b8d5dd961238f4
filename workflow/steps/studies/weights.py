"""Four ways to get a weight, and how often the straw model has no fit."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

from steps.shared.experiment import coarse_null, read_pool, simulate, stream
from steps.shared.job import Job
from steps.shared.recipe import Recipe, Truth
from tailboot.estimators.chain.ladder import Climber
from tailboot.estimators.estimate import Goal
from tailboot.estimators.recipe.fit import fit_weight, reciprocal_weight
from tailboot.resampling.weight import Weight
from tailboot.runtime.streams import Stream
from tailboot.runtime.workers import Workers


def run(job: Job) -> None:
    events, experiment = read_pool(job)
    truth = Truth.load(job.read("truth"), coarse_null(events, experiment))
    true = truth.histograms["long"]
    upper = (true.edges[:-1] >= 0) & (true.density > 0)
    centres = ((true.edges[1:] + true.edges[:-1]) / 2)[upper]
    rows = []
    shapes: dict[str, list[Any]] = {}
    for index in range(job.settings["chains"]):
        source = stream(job, "weights", index)
        for model, weight, tuning in _weights(truth.recipe, source):
            log_visits = np.log(true.density[upper]) + weight.at(centres)
            shapes.setdefault(model, []).append(log_visits - log_visits[0])
            miss = truth.log_miss(truth.recipe.chain(weight, "long", source.child(model)), weight)
            rows.append({"model": model, "tuning": tuning, "log_flatness": np.ptp(log_visits), "miss": miss})
    job.write_rows(
        rows,
        t=centres,
        log_visits={
            model: np.quantile(values, [0.16, 0.5, 0.84], axis=0) for model, values in shapes.items()
        },
        steps=truth.recipe.settings["long"]["steps"],
        failures=list(_failures(job, experiment, truth.recipe.settings["pre_run"])),
    )


def _weights(recipe: Recipe, source: Stream) -> Iterator[tuple[str, Weight, int]]:
    """Each model's weight, and the evaluations of T that it cost."""
    fit = recipe.fit(source.child("pre-run"))
    yield "straw", fit.weight, fit.draws
    pre_run = recipe.null.draw(recipe.settings["pre_run"], source.child("pre-run"))
    # SciPy's optimiser needs values of order one.
    unit = pre_run.std()
    for model, family in (("Gumbel", stats.gumbel_r), ("GEV", stats.genextreme)):
        start = (0.0,) if model == "GEV" else ()
        fitted = family(*family.fit(pre_run / unit, *start))
        knots, log_f = reciprocal_weight(fitted.logpdf, pre_run / unit, recipe.top / unit)
        yield model, Weight(knots * unit, log_f), len(pre_run)
    starts = recipe.null.extreme_orders()
    ladder = Climber(recipe.null, Goal(recipe.top, 1.0), pre_run, starts, source.child("ladder")).climb(
        Workers()
    )
    yield "learnt", ladder.weight(), len(pre_run) + ladder.steps


def _failures(job: Job, experiment: dict[str, Any], draws: int) -> Iterator[dict[str, float]]:
    for dimension in job.settings["dimensions"]:
        events = simulate(
            experiment | {"dimension": dimension},
            experiment["pool"],
            stream(job, "weights", "pool", dimension),
        )
        for delta in job.settings["deltas"]:
            null = coarse_null(events, experiment | {"delta": delta})
            t = null.draw(job.settings["pre_runs"] * draws, stream(job, "weights", dimension, str(delta)))
            failed = [
                fit_weight(pre_run, draws, pre_run.max()).straw is None for pre_run in t.reshape(-1, draws)
            ]
            yield {"dimension": dimension, "delta": delta, "share": float(np.mean(failed))}
