"""Compare results with tracked key numbers.

Tolerances rest on tracked spreads, never on the run's own errors, which a broken sampler could inflate.
"""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from steps.shared.histograms import rebin
from steps.shared.job import Job
from steps.shared.unweighting import unweighted_tail
from tailboot.errors import InputError
from tailboot.files.storage import write_text

FEWEST_EXPECTED = 25  # Plain draws are judged only where they expect this many hits.


def run(job: Job) -> None:
    expected = json.loads(job.inputs["expected"][0].read_text())
    if (job.settings["seed"], job.read("pool").parameters["experiment"]) != (
        expected["seed"],
        expected["experiment"],
    ):
        raise InputError("the key numbers are for the seed and experiment of the shipped config.yaml only")
    lines, limit = [], expected["tolerance_sigmas"]
    for what, p, log_expected, spread in _comparisons(job, expected):
        pull = (math.log(p) - log_expected) / spread if p > 0 else -math.inf
        verdict = "ok  " if abs(pull) <= limit else "FAIL"
        lines.append(f"{verdict} {what}: {p:.4g}, expected {math.exp(log_expected):.4g} ({pull:+.1f} sigma)")
    if failures := [line for line in lines if line.startswith("FAIL")]:
        raise InputError("\n".join([f"results are over {limit} sigma from the key numbers:", *failures]))
    write_text(job.outputs[0], "\n".join(lines) + "\n")


def _comparisons(job: Job, expected: dict[str, Any]) -> Iterator[tuple[str, float, float, float]]:
    """What is compared, its value, the expected logarithm, and the spread of that."""
    reference, chains = job.read("reference"), job.read_all("chains")
    for tail in expected["tails"]:
        level, p = tail["t"], tail["probability"]
        found = {"reference": (rebin(reference, np.array([level])).tail(0)[0], reference.parameters["draws"])}
        for name, chain in chains.items():
            t, log_weight = chain.columns["t"], chain.columns["log_weight"]
            found[name] = unweighted_tail(t, log_weight, level), len(t)
        for name, (value, count) in found.items():
            plain = name in ("reference", "vanilla")
            if plain and p * count < FEWEST_EXPECTED:
                continue
            variance = (1 - p) / p if plain else tail["chain_spread"] ** 2 * expected["chain_steps"]
            spread = math.sqrt(variance / count + (1 - p) / p / expected["draws"])
            yield f"{name}, P(T >= {level})", value, math.log(p), spread
    depth = job.read("depth").parameters
    ours, exact = (depth[key]["log10_pvalue"][-1] * math.log(10) for key in ("learnt", "exact"))
    yield "learnt weights on the exact case", math.exp(ours), exact, expected["learnt_spread"]
    if "tilted" in depth:  # Release 0.1.0 did not store it. Both samplers are asked for the same precision.
        ours = depth["tilted"]["log10_pvalue"] * math.log(10)
        yield "the tilted sampler on the exact case", math.exp(ours), exact, expected["learnt_spread"]
