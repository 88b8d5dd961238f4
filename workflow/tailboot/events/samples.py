"""From users' arrays and data frames to a checked pool."""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from tailboot.arrays import Floats
from tailboot.checks import number
from tailboot.errors import InputError
from tailboot.events.pool import Pool

MOST_EVENTS = 10_000_000


def as_events(name: str, sample: Any) -> Floats:
    """A finite array of events by coordinates."""
    columns = getattr(sample, "columns", None)
    if np.ma.is_masked(sample):
        raise InputError(f"{name} has masked entries; drop or fill them first")
    try:
        values = np.asarray(sample)
        if values.dtype.kind not in "biufO":
            raise TypeError(f"its type is {values.dtype}")
        values = values.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold real numbers only, in rows of equal length: {error}") from None
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or not values.shape[1]:
        raise InputError(f"{name} must be 1-D or events by coordinates; its shape is {values.shape}")
    if len(values) < 2:
        raise InputError(f"{name} has {len(values)} event{'s' * (not len(values))}; T needs at least two")
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        label = int(column) if columns is None else list(columns)[column]
        raise InputError(f"{name} has a missing or infinite value at row {row} (from 0), column {label!r}")
    if max(values.max(), -values.min()) > 1e150:
        raise InputError(f"{name} has values beyond 1e150, whose distances overflow; rescale them")
    return values


def make_pool(
    x: Any, y: Any, weights: Any, background: Any, purity: Any, standardize: bool
) -> tuple[Pool, list[str]]:
    """The pool, and the names of its columns."""
    if (background is None) != (purity is None):
        raise InputError("background and purity go together: give both or neither")
    if background is not None and weights is not None:
        raise InputError("give weights or background, not both; signed weights can subtract background too")
    given = {"x": x, "y": y}
    if background is not None:
        given["the background of x"], given["the background of y"] = _pair("background", background)
    if sum(operator.length_hint(sample) for sample in given.values() if np.iterable(sample)) > MOST_EVENTS:
        raise InputError(
            f"there are more than {MOST_EVENTS:,} events, which is the limit; test a random subset"
        )

    names = next((list(sample.columns) for sample in given.values() if hasattr(sample, "columns")), None)
    samples = [as_events(name, _aligned(name, sample, names)) for name, sample in given.items()]
    for name, sample in zip(given, samples, strict=True):
        if sample.shape[1] != samples[0].shape[1]:
            raise InputError(f"x has {samples[0].shape[1]} coordinates but {name} has {sample.shape[1]}")
    if standardize:
        pooled = np.concatenate(samples[:2])
        centre, spread = pooled.mean(axis=0), pooled.std(axis=0)
        samples = [(sample - centre) / np.where(np.ptp(pooled, axis=0) > 0, spread, 1) for sample in samples]

    event_weights = None if weights is None else _weights(weights, samples)
    yields = None if purity is None else _yields(purity, samples)
    labels = [str(name) for name in names or range(samples[0].shape[1])]
    return Pool.of(samples, event_weights, yields), labels


def _aligned(name: str, sample: Any, names: list[Any] | None) -> Any:
    """Data frames match by column name, not position."""
    if names is None or not hasattr(sample, "columns"):
        return sample
    if len(set(sample.columns)) != len(sample.columns):
        raise InputError(f"{name} has two columns with the same name")
    if set(sample.columns) != set(names):
        raise InputError(f"the samples' columns differ: {names} against {list(sample.columns)} in {name}")
    return sample[names]


def _pair(name: str, value: Any) -> tuple[Any, Any]:
    if not isinstance(value, Sequence) or isinstance(value, str) or len(value) != 2:
        raise InputError(f"{name} must be a pair: one for x and one for y")
    return value[0], value[1]


def _weights(weights: Any, samples: list[Floats]) -> Floats:
    parts = []
    for name, given, sample in zip("xy", _pair("weights", weights), samples, strict=True):
        values = np.ones((len(sample), 1)) if given is None else as_events(f"the weights of {name}", given)
        if values.shape != (len(sample), 1):
            raise InputError(f"{name} has {len(sample)} events but its weights have shape {np.shape(given)}")
        total, squares = values.sum(), (values**2).sum()
        if total <= 0 or total**2 - squares <= 1e-9 * squares:
            raise InputError(f"the weights of {name} leave T undefined: it needs Σw > 0 and (Σw)² > Σw²")
        parts.append(values[:, 0])
    return np.concatenate(parts)


def _yields(purity: Any, samples: list[Floats]) -> tuple[float, float]:
    purities = _pair("purity", tuple(purity)) if np.ndim(purity) else (purity, purity)
    first, second = (number("purity", p, 0, 1) * len(s) for p, s in zip(purities, samples, strict=False))
    if min(first, second) <= 1:
        raise InputError("purity times the sample's size must exceed one signal event")
    return first, second
