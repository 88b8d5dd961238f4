"""The tail between the bulk and the observed T: a short run at each of a few lower levels."""

import itertools
from collections.abc import Sequence

import numpy as np

from tailboot.arrays import Floats
from tailboot.estimators.estimate import TailCurve
from tailboot.estimators.tilted.modes import Mode, climb, distinct
from tailboot.estimators.tilted.proposal import Proposal
from tailboot.estimators.tilted.tally import Roulette, Tally, summing_rate
from tailboot.runtime.streams import Stream

Point = tuple[float, float, float]  # A threshold, ln p there, and its error.

_STEP = 2.4  # The ratio of successive levels' heights above the null's mean, about 1.5 in sigma.
_CLEARANCE = 1.2  # The lowest level's height, over that which the plain draws reach.
_MOST_RUNGS, _DIRECTIONS, _FOLLOWED = 9, 64, 3  # Levels, the directions at each, and the modes followed down.
_WINDOW, _REPEATS = 4.0, (4, 24)  # As in the main run but smaller, since errors of 20 to 50% will do.
_ABOVE = 0.7  # In ln p. A second point this far above a level comes almost free.
_FEWEST_TERMS = 5  # Effective ones, for a point to be shown.
_BULK = np.array([0, 0.25, 0.5, 0.7, 0.85])  # The quantiles that the first plain draws can give.


def bulk_points(draws: Floats, tolerance: float) -> list[Point]:
    levels = np.unique(np.sort(draws)[(len(draws) * _BULK).astype(int)]) - tolerance
    reached = (draws >= levels[:, None]).sum(axis=1)
    errors = np.sqrt(np.maximum(len(draws) - reached, 1) / (reached * len(draws)))
    return list(zip(levels, np.log(reached / len(draws)), errors, strict=True))


def tally_points(tally: Tally, above: Floats) -> list[Point]:
    """Where ln p is about so much lower than at the tally's threshold."""
    shell = tally.proposal.leader
    thresholds = [shell.landscape.threshold(shell.level + (own + 1e-9) / shell.theta) for own in above]
    measured = [(threshold, tally.tail(threshold)) for threshold in thresholds]
    # The error of a mean of few uneven terms is itself uncertain, and more often too small.
    return [
        (threshold, tail.log_p, tail.error * (1 + 2 / tail.effective))
        for threshold, tail in measured
        if tail.effective >= _FEWEST_TERMS
    ]


def rung_points(
    proposal: Proposal, modes: Sequence[Mode], bottom: float, stream: Stream
) -> tuple[list[Point], int]:
    """Points between the threshold `bottom` and the proposal's own, and the draws that they took."""
    form, leader = proposal.form, proposal.leader
    landscape, rise = leader.landscape, leader.level - leader.landscape.centre
    heights = rise / _STEP ** np.arange(1, 1 + _MOST_RUNGS)
    heights = heights[heights > max(_CLEARANCE * (landscape.level(bottom) - landscape.centre), 1)]
    thresholds = [landscape.threshold(landscape.centre + height) for height in heights]
    if not thresholds:
        return [], 0
    landscapes = dict.fromkeys(mode.landscape for mode in modes)
    lower = [_lower_modes([m for m in modes if m.landscape is own], thresholds) for own in landscapes]
    by_rung = [list(itertools.chain(*found)) for found in zip(*lower, strict=True)]

    def start(rung: int) -> Tally:
        own = Proposal(form).with_modes(by_rung[rung], _WINDOW)
        scatter, summing = own.leader.theta * own.leader.spread, min(summing_rate(own), 1.0) / 2
        plan = Roulette(int(np.clip(2 * scatter, *_REPEATS)), 1.0, summing, _ABOVE / scatter)
        return Tally(own, plan, thresholds[rung], stream.child(rung))

    tallies = list(form.workers.map(start, [rung for rung, found in enumerate(by_rung) if found]))
    drawn = list(form.workers.map(lambda tally: tally.draw(_DIRECTIONS), tallies))
    # One pass over the kernel does for every rung.
    values = form.statistic(np.concatenate([survivors.resamples[survivors.summed] for survivors, _ in drawn]))
    points = []
    for tally, (survivors, counts) in zip(tallies, drawn, strict=True):
        own_values, values = np.split(values, [survivors.summed.sum()])
        tally.record(survivors, counts, own_values)
        points += tally_points(tally, np.array([0, _ABOVE]))
    return points, sum(tally.draws for tally in tallies)


def _lower_modes(modes: Sequence[Mode], thresholds: Sequence[float]) -> list[list[Mode]]:
    """The best modes followed down, beside the leading feature, which takes over near the bulk."""
    landscape = modes[0].landscape
    levels = [landscape.level(threshold) for threshold in thresholds]
    best = sorted(modes, key=lambda mode: mode.rate)[:_FOLLOWED]
    shapes = np.array([*(mode.field for mode in best), landscape.features[0], -landscape.features[0]])
    shapes /= landscape.law.size(shapes).astype(np.float32)[:, None]
    fields = np.vstack([shapes * np.float32(max(level - landscape.centre, 1) ** 0.5) for level in levels])
    found = climb(landscape, fields, np.repeat(levels, len(shapes)), rough=True)
    return [distinct([mode for mode in found if mode.level == level]) for level in levels]


def curve_of(points: Sequence[Point]) -> TailCurve:
    """Without the points that noise puts out of order. The last is always kept."""
    kept = list(points[-1:])
    for point in sorted(points[:-1], reverse=True):
        if point[0] < kept[-1][0] and point[1] >= kept[-1][1]:
            kept.append(point)
    return TailCurve.from_logs(*np.array(kept[::-1]).reshape(-1, 3).T)
