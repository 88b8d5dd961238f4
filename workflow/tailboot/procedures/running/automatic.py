"""From the option `method` to an estimate, and the whole rule for "auto"."""

import math
from dataclasses import replace

import numpy as np

from tailboot import defaults
from tailboot.errors import InputError
from tailboot.estimators.bounds.bracket import bracketed
from tailboot.estimators.chain.learnt import LOWER_DEPTHS, Chain
from tailboot.estimators.counting import counted_tail
from tailboot.estimators.estimate import Estimate
from tailboot.estimators.exact import Exact
from tailboot.estimators.interface import Estimator, Question
from tailboot.estimators.limits.spectral import Spectral
from tailboot.estimators.plain import Plain
from tailboot.estimators.registry import ESTIMATORS
from tailboot.estimators.sizes import Sizes
from tailboot.estimators.tilted.estimator import Tilted
from tailboot.estimators.tilted.sampler import BULK_DRAWS, BULK_HITS, TiltedRun
from tailboot.kernels.gram import DenseGram
from tailboot.nulls.forms.energy import EnergyNull
from tailboot.nulls.landscapes.interface import FEW_EVENTS
from tailboot.nulls.landscapes.registry import Tiltable
from tailboot.nulls.pairings.null import PairingNull
from tailboot.nulls.statistics.null import StatisticNull
from tailboot.resampling.null import draw_many

# Predicted core-seconds below which "auto" enumerates or counts,
INSTANT = 1.0
QUICK = 5.0  # resamples even where the spectral limit holds,
PATIENT = 120.0  # and resamples where it does not.
# Events up to which no approximation is considered: near the bulk, and in the tail.
SMALL_POOL, MEDIUM_POOL = 5000, 30_000
SHALLOW = 5.0  # −ln p near which plain and tilted draws cost the same.
TYPICAL_DEPTH = 20.0  # −ln p, for a prediction made before anything is known of it.

# Events outside the largest group, beyond which only an extreme tail can be counted, so sampling comes first.
MOST_COUNTED = 16

TILTING = (
    2 / 3
)  # Of the time left. A tilted run with nothing to show by then leaves the rest to another method.

FEW_GROUPS = 6
QUICK_CHAIN = 2000  # Points up to which the chain costs hardly more than a tilt that fails.
FEW_ROWS = 20  # Up to so many paired rows the chain is quick, and a tilted error is a little too small.
FAR_BEYOND = 1.0  # In ranges of some 50 draws. A value this far above them all needs no more to show it.
PILOT_DRAWS = 512
FEWEST_CHAIN_STEPS = 5000
PLAIN_ABOVE = 0.01  # The p-value at which plain resampling and the chain cost about the same.
PLAIN_RESCUE = 1e-4  # A chain that does not mix gives way to plain resampling above this.

EXACT, PLAIN, TILTED, CHAIN, SPECTRAL = (
    ESTIMATORS[kind.name] for kind in (Exact, Plain, Tilted, Chain, Spectral)
)


def makes_few_draws(method: str, precision: float) -> bool:
    """Whether a small kernel matrix is used so little that factoring it cannot pay."""
    return (method not in ESTIMATORS or ESTIMATORS[method] is TILTED) and precision >= defaults.PRECISION / 2


def check_method(method: str, question: Question) -> None:
    """Refuse, before any sampling, what the method cannot answer."""
    if method in ESTIMATORS and (reason := ESTIMATORS[method].refusal(question)):
        raise InputError(reason)


def answer(method: str, question: Question) -> Estimate:
    check_method(method, question)
    estimate = ESTIMATORS[method].run(question) if method in ESTIMATORS else _automatic(question)
    return estimate if question.curve_only else bracketed(estimate, question)


def _automatic(question: Question) -> Estimate:
    """Enumerate if that is instant. Else resample, unless the pool is so large that only a limit will do."""
    if EXACT.seconds(question, 0) <= INSTANT:
        return EXACT.run(question)
    tilts = not (TILTED.refusal(question) or _pairs_few_rows(question))
    if limit := _limit(question, MEDIUM_POOL if tilts else SMALL_POOL, (PLAIN, TILTED, CHAIN), TYPICAL_DEPTH):
        return limit
    in_time = question.workers.expired or question.workers.can_afford(TILTED.seconds(question, TYPICAL_DEPTH))
    return _tilt(question) if tilts and in_time else _walk(question)


def _pairs_few_rows(question: Question) -> bool:
    if question.comparison:
        return False
    return isinstance(null := question.subject.null, PairingNull) and null.size <= FEW_ROWS


def _limit(question: Question, events: int, samplers: tuple[Estimator, ...], depth: float) -> Estimate | None:
    """The spectral limit, if there are more than so many events and these samplers would be too slow."""

    def cheapest(depth: float) -> float:
        return min(sampler.seconds(question, depth) for sampler in samplers)

    comparison = question.comparison
    if comparison is None or len(comparison.pool.events) <= events or SPECTRAL.refusal(question):
        return None
    if Sizes.of(question).subset:  # The limit is poor for a small sample, and the dear part is done.
        return None
    if cheapest(depth) <= QUICK:
        return None
    limit = SPECTRAL.run(question)
    return limit if cheapest(-limit.log_p) > (QUICK if limit.converged else PATIENT) else None


def _tilt(question: Question) -> Estimate:
    """Plain draws near the bulk, and beyond it a count or tilted draws. If those fail, the chain."""
    null = question.subject.null
    assert isinstance(null, Tiltable)
    run = TiltedRun(null, question.goal, question.stream, question.workers)
    if _plain_pays(question) or run.in_bulk():
        estimate = _limit(question, SMALL_POOL, (PLAIN,), 1.0) or PLAIN.run(question.on_stream("plain"))
    elif counted := counted_tail(question, INSTANT, MOST_COUNTED):
        estimate = counted
    elif _has_many_modes(question) and not CHAIN.refusal(question):
        estimate = _walk(question)
    else:
        estimate = run.estimate(TILTING)
        if estimate.converged or question.workers.expired or (CHAIN.refusal(question) and not run.timed_out):
            return estimate
        estimate = counted_tail(question, QUICK) or _walk(question)
    return replace(estimate, evaluations=estimate.evaluations + run.evaluations)


def _has_many_modes(question: Question) -> bool:
    """Whether there are too many to list."""
    null, sizes = question.subject.null, Sizes.of(question)
    if sizes.groups > FEW_GROUPS and null.scheme.sizes.min() <= FEW_EVENTS:
        return True  # Any of many small groups may take any corner of the data.
    if not isinstance(null, EnergyNull) or sizes.points > QUICK_CHAIN:
        return False
    # A random direction among d features changes ln weight by about d³/events², through the labels' skewness.
    return isinstance(gram := null.grams[0], DenseGram) and gram.effective_rank() ** 3 > sizes.events**2


def _plain_pays(question: Question) -> bool:
    """Whether p seems so large that plain draws cost less than tilted ones. These only choose the method."""
    sizes, goal = Sizes.of(question), question.goal
    affordable = TILTED.seconds(question, SHALLOW) / sizes.draw_seconds
    most, draws = BULK_HITS * question.precision**2 * affordable, np.empty(0)
    if most <= 2 * BULK_DRAWS and not sizes.subset:  # The tilted sampler's own first draws will tell.
        return False
    while (drawn := len(draws)) < max(most, BULK_DRAWS) and not question.workers.expired:
        count, stream = int(max(16, min(2 * drawn, most - drawn))), question.stream.child("choice", drawn)
        draws = np.r_[draws, draw_many(question.subject.null, count, stream, question.workers)]
        if np.count_nonzero(draws >= goal.threshold) >= BULK_HITS:
            return True
        if drawn and goal.threshold - draws.max() > FAR_BEYOND * np.ptp(draws):
            break
    return False


def _walk(question: Question) -> Estimate:
    """Plain draws near the bulk, and the chain beyond."""
    # The chain's first lower level is the least that would beat spending the time on plain draws.
    least = CHAIN.seconds(replace(question, precision=1.0), LOWER_DEPTHS[0])
    if CHAIN.refusal(question) or not (question.comparison is None or question.workers.can_afford(2 * least)):
        check_method(PLAIN.name, question)
        return PLAIN.run(question)
    if isinstance(null := question.subject.null, StatisticNull) and _calls_are_dear(null, question):
        return PLAIN.run(question)
    goal, plainly = question.goal, question.on_stream("plain")
    # These draws only choose the method. Reusing them would bias p towards the side that was chosen.
    pilot = draw_many(question.subject.null, PILOT_DRAWS, question.stream.child("choice"), question.workers)
    if (pilot >= goal.threshold).sum() > PLAIN_ABOVE * len(pilot) or goal.depth < -math.log(PLAIN_ABOVE):
        estimate = PLAIN.run(plainly)
    else:
        estimate = CHAIN.run(question)
        if estimate.upper_bound and not question.workers.expired and estimate.guess > math.log(PLAIN_RESCUE):
            estimate = PLAIN.run(plainly)
    return replace(estimate, evaluations=estimate.evaluations + len(pilot))


def _calls_are_dear(null: StatisticNull, question: Question) -> bool:
    """The chain makes one call a step. That can be too slow to get anywhere, or lose to batches of draws."""
    if null.native:
        return False
    if null.seconds_each * FEWEST_CHAIN_STEPS > question.workers.seconds_left:
        return True
    if not null.batches_pay:
        return False
    count = min(2**16, 2**24 // max(null.evaluator.size, 1))
    for size in (count // 64, count):  # These draws only choose the method.
        draws = draw_many(null, size, question.stream.child("batches", size), question.workers)
        if (draws >= question.goal.threshold).sum() >= 3:
            return True
    return False
