"""Fields from which to look for modes."""

import itertools
import math

import numpy as np

from tailboot.arrays import Floats
from tailboot.estimators.tilted.landscape import Landscape
from tailboot.estimators.tilted.modes import Mode

_RANDOM_STARTS, _RELABELLINGS = 12, 24


def first_starts(landscape: Landscape, events: int) -> tuple[Floats, int]:
    """Fields along the features, around events that stand out, and towards the observed split.

    The count says how many of them, at the end, are around events that the features miss.
    """
    law, features = landscape.law, landscape.features
    mixes = np.random.default_rng(0).standard_normal((events // 2, len(features)), np.float32)
    rest = features[:, np.argsort(-landscape.leverage)[:2000]]
    for _ in range(events):
        # The event furthest out, in the directions that no earlier one has taken.
        outermost = rest[:, np.einsum("ij,ij->j", rest, rest).argmax()]
        outermost = outermost / (np.linalg.norm(outermost) + np.float32(1e-30))
        rest = rest - np.outer(outermost, outermost @ rest)
        mixes = np.concatenate([mixes, outermost[None]])
    smooth = np.concatenate([features[:3], mixes @ features])
    if landscape.form.null.form.weighted:
        total_weight = law.in_group(0, landscape.form.weights)
        smooth = np.concatenate([smooth, total_weight[None].astype(np.float32)])
    rows = _missed_rows(landscape, events)
    observed = landscape.whole(law.observed[None], rough=True)[1]
    fields = np.concatenate([observed, landscape.slope[None], smooth, -smooth, rows, -rows])
    return law.centred(law.null_mean, fields), 2 * len(rows)


def fresh_starts(best: Mode, rng: np.random.Generator) -> Floats:
    """Random directions and, for several groups, the best mode with its groups exchanged."""
    landscape, law = best.landscape, best.landscape.law
    fields = rng.standard_normal((_RANDOM_STARTS, len(landscape.features)), np.float32) @ landscape.features
    if law.exclusive and law.rows > 1:
        orders = np.array(
            list(itertools.permutations(range(law.rows)))
            if math.factorial(law.rows) <= _RELABELLINGS
            else [rng.permutation(law.rows) for _ in range(_RELABELLINGS)]
        )
        fields = np.concatenate([fields, best.field.reshape(law.rows, -1)[orders].reshape(len(orders), -1)])
    return law.centred(law.null_mean, fields)


def _missed_rows(landscape: Landscape, count: int) -> Floats:
    """The pull of the events that the features serve worst, no two of them neighbours."""
    sites = np.argsort(-landscape.missed)[: 4 * count]
    spikes = np.zeros((len(sites), landscape.law.sites), np.float32)
    spikes[np.arange(len(sites)), sites] = 1
    rows = landscape.law.centred(landscape.law.null_mean, landscape.mean_field.curve(spikes))
    rows /= np.linalg.norm(rows, axis=1, keepdims=True) + np.float32(1e-30)
    likeness, chosen = rows @ rows.T, [0]
    for row in range(1, len(rows)):
        if len(chosen) < count and likeness[row, chosen].max() < 0.7:
            chosen.append(row)
    return rows[chosen]
