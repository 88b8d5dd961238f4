"""Far-tail p-values for any statistic."""

import inspect
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numba.extending import is_jitted

from tailboot import defaults
from tailboot.checks import one_of
from tailboot.errors import InputError
from tailboot.estimators.interface import Given, Question
from tailboot.estimators.plain import draw_many
from tailboot.nulls.any_statistic import StatisticNull
from tailboot.nulls.callbacks import Statistic
from tailboot.procedures.automatic import answer
from tailboot.procedures.effort import Effort, Seed
from tailboot.procedures.result import Observation, Result, make_result
from tailboot.resampling import scheme as schemes
from tailboot.resampling.walk import Walker
from tailboot.resampling.weight import FLAT
from tailboot.runtime.workers import Progress, Workers


def tail_probability(
    data: Sequence[Any],
    statistic: Statistic,
    *,
    permutation_type: str = "independent",
    alternative: str = "two-sided",
    vectorized: bool | None = None,
    axis: int = 0,
    update: Statistic | None = None,
    args: tuple[Any, ...] = (),
    null: str = "permutation",
    method: str = "auto",
    precision: float = defaults.PRECISION,
    rng: Seed = None,
    threads: int | None = None,
    max_seconds: float = defaults.MAX_SECONDS,
    progress: Progress | None = None,
) -> Result:
    """The p-value of `statistic(*samples)`, with the conventions of `scipy.stats.permutation_test`.

    Parameters
    ----------
    data : the samples, with their observations along `axis`.
    statistic : returns one number. A `numba.njit` function runs inside the compiled chain, on all cores.
    permutation_type : "independent", "samples" or "pairings".
    alternative : "less", "greater" or "two-sided", which doubles the smaller tail.
    vectorized : whether to pass `axis=-1` to the statistic; by default, whether it has such a parameter.
    update : a `numba.njit` function `update(value, pooled, i, j, *args)` that gives the statistic from its
        last `value`, just after entries i and j of the concatenated samples `pooled` were swapped.
    args : further arguments for `statistic` and `update`.
    null : "permutation", or "bootstrap" to draw independent samples from the pooled observations.
    method : "auto", "exact", "plain" or "chain". The other options are those of `energy_test`.
    """
    one_of("permutation_type", permutation_type, ("independent", "samples", "pairings"))
    one_of("alternative", alternative, ("two-sided", "less", "greater"))
    one_of("null", null, defaults.NULLS)
    one_of("method", method, defaults.SAMPLERS)
    effort = Effort.checked(precision, rng, threads, max_seconds, progress)
    if not callable(statistic):
        raise InputError(f"statistic must be a function; got {statistic!r}")
    samples = _samples(data, axis)
    passed = len(samples)
    if permutation_type == "samples" and passed == 1:
        samples.append(-samples[0])  # Swapping with the negatives flips signs.
    scheme = _scheme(samples, permutation_type, null)

    alike = len({(sample.shape[1:], sample.dtype) for sample in samples}) == 1
    if vectorized is None:
        vectorized = _takes_axis(statistic)
    native = (
        is_jitted(statistic) and not vectorized and axis == 0 and (alike or permutation_type != "pairings")
    )
    if update is not None and not (native and is_jitted(update) and null == "permutation"):
        raise InputError("update needs the permutation null, and numba.njit on both it and the statistic")
    if vectorized or axis:
        statistic = _with_axis(
            statistic, passed, -1 if vectorized else axis, {"axis": -1} if vectorized else {}
        )

    general = StatisticNull(scheme, samples, passed, statistic, update, tuple(args), native)
    # Python code gains nothing from threads, and need not be safe in them.
    with (effort if native else replace(effort, threads=1)).working() as workers:
        return run_statistic(general, alternative, method, null, effort, workers)


def run_statistic(
    general: StatisticNull, alternative: str, method: str, null: str, effort: Effort, workers: Workers
) -> Result:
    stream = effort.stream
    walker = Walker(general, stream.child("check"))
    observed = walker.evaluate(general.scheme.pool)
    if not math.isfinite(observed):
        raise InputError(f"the statistic of the data is {observed}; it must be finite")
    pilot = np.r_[observed, draw_many(general, 128, stream.child("side"), workers)]
    spread = float(np.median(np.abs(pilot - observed)[np.isfinite(pilot)]))
    # Incremental updates gather rounding errors.
    tolerance = max((1e-13 * abs(observed) + 1e-12 * spread) * (100 if general.update else 1), 1e-290)
    if general.update:
        _check_update(general, walker, tolerance)

    signs = {"greater": [1], "less": [-1], "two-sided": [1, -1] if observed >= np.median(pilot) else [-1, 1]}
    tails = []
    for sign in signs[alternative]:
        side = Given(replace(general, sign=float(sign), tolerance=tolerance), sign * observed - tolerance)
        tails.append((answer(method, Question(side, effort.precision, stream.child(sign), workers)), sign))
        if tails[0][0].log_p < math.log(0.4):
            break  # The two tails sum to at least one, so the other is the larger.
    estimate, sign = min(tails, key=lambda tail: tail[0].log_p)
    if alternative == "two-sided":
        estimate = replace(estimate, log_p=min(0.0, estimate.log_p + math.log(2)))
    return make_result(estimate, Observation(observed, sign * observed), null, stream.seed)


def _check_update(general: StatisticNull, walker: Walker, tolerance: float) -> None:
    """A wrong update would give a confident wrong p-value, so compare it with the statistic first."""
    for _ in range(16):
        followed = walker.advance(FLAT, schemes.move_of_size(general.scheme, 2), 1, 8).t[0]
        if not abs(followed - (direct := walker.evaluate(walker.order.copy()))) <= tolerance:
            raise InputError(
                f"update disagrees with statistic: after some swaps it gave {followed}, not {direct}"
            )


def _samples(data: Sequence[Any], axis: int) -> list[Any]:
    try:
        samples = [np.ascontiguousarray(np.moveaxis(np.asarray(sample), axis, 0)) for sample in data]
    except (TypeError, ValueError) as error:
        raise InputError(f"data must be a sequence of samples, such as (x, y): {error}") from None
    if not samples or min(map(len, samples)) < 2:
        raise InputError("data needs at least one sample, each with at least two observations")
    return samples


def _scheme(samples: list[Any], permutation_type: str, null: str) -> schemes.Scheme:
    sizes = [len(sample) for sample in samples]
    if permutation_type != "pairings" and len({sample.shape[1:] for sample in samples}) > 1:
        raise InputError("observations must have the same shape in every sample")
    if permutation_type == "independent":
        if null == "permutation" and len(samples) < 2:
            raise InputError('permutation_type "independent" needs at least two samples')
        return schemes.SCHEMES[null](np.arange(sum(sizes)), [sizes])
    if null == "bootstrap":
        raise InputError('the bootstrap null needs permutation_type "independent"')
    if len(set(sizes)) > 1:
        raise InputError(f'permutation_type "{permutation_type}" needs samples of one size; got {sizes}')
    return (schemes.pairings if permutation_type == "pairings" else schemes.paired_samples)(
        len(sizes), sizes[0]
    )


def _takes_axis(statistic: Statistic) -> bool:
    try:
        return "axis" in inspect.signature(statistic).parameters
    except ValueError:  # Some built-in functions have no signature.
        return False


def _with_axis(statistic: Statistic, samples: int, axis: int, keywords: dict[str, int]) -> Statistic:
    """Hand the statistic its samples with their observations along `axis`."""

    def call(*arguments: Any) -> Any:
        moved = [
            np.moveaxis(sample, 0, axis) if sample.ndim > 1 else sample for sample in arguments[:samples]
        ]
        return statistic(*moved, *arguments[samples:], **keywords)

    return call
