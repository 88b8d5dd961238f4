"""Print the key numbers anew: PYTHONPATH=workflow python -m steps.tools.key_numbers RESULTS

Needed only if the shipped seed or experiment changes. RESULTS should hold a reference of 10⁸ draws.
"""

import json
import sys
from pathlib import Path

import numpy as np
import yaml

from steps.planning.config import Plan
from steps.planning.imports import WORKFLOW
from steps.shared.experiment import bootstrap_null, read_pool, stream
from steps.shared.histograms import rebin
from steps.shared.job import Job
from steps.shared.recipe import Recipe
from steps.shared.source import RANGES
from steps.shared.unweighting import unweighted_tail

LEVELS = (0.0, 0.005, 0.01, 0.015)
CHAINS = 100

plan = Plan(yaml.safe_load((WORKFLOW.parent / "config.yaml").read_text()))
inputs = {name: [Path(sys.argv[1], f"{name}.parquet")] for name in ("pool", "reference")}
job = Job({"seed": plan["seed"]}, inputs, [], 1)
recipe, estimates = Recipe(bootstrap_null(*read_pool(job)), plan.recipe, RANGES["chain"][1]), []
for index in range(CHAINS):
    weight = recipe.fit(stream(job, "key numbers", index, "pre-run")).weight
    t = recipe.chain(weight, "long", stream(job, "key numbers", index))
    estimates.append([unweighted_tail(t, weight.at(t), level) for level in LEVELS])
reference = job.read("reference")
tails = [
    {
        "t": level,
        "probability": rebin(reference, np.array([level])).tail(0)[0],
        "chain_spread": round(spread, 3),
    }
    for level, spread in zip(LEVELS, np.log(estimates).std(axis=0, ddof=1), strict=True)
]
numbers = {
    "seed": plan["seed"],
    "experiment": plan["experiment"],
    "tolerance_sigmas": 5,
    "draws": reference.parameters["draws"],
    "chain_steps": plan.recipe["long"]["steps"],
    "learnt_spread": 0.1,  # The precision that the depth study asks for.
    "tails": tails,
}
print(json.dumps(numbers, indent=1))
