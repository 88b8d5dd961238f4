"""Continuous data of awkward shapes, small enough for the chain to serve as an independent check."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.public import dimuons_by_rapidity, penguins_by_sex, screen_target
from tailboot.arrays import Floats

Case = tuple[str, Floats, Floats, dict[str, Any]]
EUCLIDEAN, BOOTSTRAP = {"kernel": "euclidean"}, {"null": "bootstrap"}


def continuous_cases() -> Iterator[Case]:
    rng = np.random.default_rng(10)
    normal, uniform, cauchy = rng.standard_normal, rng.random, rng.standard_cauchy

    def bump(count: int, dimension: int, width: float) -> Floats:
        return 0.5 + width * normal((count, dimension))

    def spiked(events: Floats, size: float) -> Floats:
        return np.concatenate([events, size * normal((2, events.shape[1]))])

    falling = np.arange(1, 101) ** -0.5
    yield "Cube", uniform((100, 3)) + 0.2, uniform((100, 3)), {"delta": 0.5}
    yield "1-D, different widths", 2.5 * normal((120, 1)), normal((150, 1)), {}
    yield "10-D", normal((150, 10)) + 0.33, normal((150, 10)), {}
    yield "10-D, 25 + 400", normal((25, 10)) + 0.7, normal((400, 10)), {}
    yield "30-D, different widths", 1.35 * normal((100, 30)), normal((150, 30)), {}
    yield "50-D, 40 + 300", normal((40, 50)) + 0.27, normal((300, 50)), EUCLIDEAN
    yield "50-D, strong", normal((80, 50)) + 0.36, normal((240, 50)), EUCLIDEAN
    yield "100-D", normal((120, 100)) + 0.15, normal((120, 100)), {}
    yield (
        "100-D, falling spectrum",
        (normal((30, 100)) + 0.5) * falling,
        normal((300, 100)) * falling,
        EUCLIDEAN,
    )
    yield "100-D, squared distances", normal((50, 100)) + 0.22, normal((150, 100)), {"kernel": "sqeuclidean"}
    yield "Outliers", spiked(normal((60, 3)) + 0.8, 300), spiked(normal((200, 3)), 300), EUCLIDEAN
    yield (
        "Outliers, squared",
        spiked(normal((60, 3)) + 1.5, 12),
        spiked(normal((200, 3)), 12),
        {"kernel": "sqeuclidean"},
    )
    yield "Outliers, bootstrap", spiked(normal((60, 2)) + 1.2, 8), normal((100, 2)), EUCLIDEAN | BOOTSTRAP
    yield "Cauchy", cauchy((40, 2)) + 3, cauchy((140, 2)), {"delta": 1.0}
    yield "Cauchy, distances", cauchy((50, 2)) + 5, cauchy((200, 2)), EUCLIDEAN
    yield "Student's t in 8-D", 2 * rng.standard_t(2, (70, 8)), rng.standard_t(2, (200, 8)), EUCLIDEAN
    yield "Lognormal, 20 + 400", np.exp(normal((20, 3)) + 1.2), np.exp(normal((400, 3))), EUCLIDEAN
    yield "Narrow bump", np.r_[uniform((30, 2)), bump(15, 2, 0.02)], uniform((150, 2)), {"delta": 0.08}
    yield "Narrow, 2-D", uniform((200, 2)) ** 2, uniform((200, 2)), {"delta": 0.05}
    yield "Very narrow, 2-D", uniform((200, 2)) ** 2.2, uniform((200, 2)), {"delta": 0.015}
    yield "Narrow, 5-D", uniform((200, 5)) ** 1.6, uniform((200, 5)), {"delta": 0.2}
    yield "Narrow, 30 + 400", uniform((30, 3)) ** 2.5, uniform((400, 3)), {"delta": 0.1}
    yield "Narrow, bootstrap", uniform((100, 3)) ** 2, uniform((100, 3)), {"delta": 0.12} | BOOTSTRAP
    yield (
        "A tight cluster in 20-D",
        normal((20, 20)) + 0.6,
        np.r_[normal((300, 20)), bump(14, 20, 0.05)],
        {"delta": 3.0},
    )
    centres = 3 * normal((12, 6))
    clustered = [
        centres[rng.integers(kinds, size=size)] + 0.3 * normal((size, 6))
        for kinds, size in ((3, 25), (12, 360))
    ]
    yield "Twelve clusters", clustered[0], clustered[1], {"delta": 1.5}
    yield "Nearly separated", normal((20, 2)) + 2.5, normal((35, 2)), {}
    yield "Laplace kernel", normal((100, 4)) + 0.5, normal((160, 4)), {"kernel": "laplace"}
    yield "Logarithmic kernel", 0.45 * normal((100, 2)), normal((160, 2)), {"kernel": "log"}
    yield (
        "An indefinite kernel",
        normal((80, 1)) + 1,
        normal((80, 1)),
        {"kernel": lambda a, b: np.sin(np.abs(a - b.T) + 2)},
    )
    yield "Bootstrap, 30 + 200", normal((30, 5)) + 0.8, normal((200, 5)), BOOTSTRAP
    yield (
        "Weights",
        normal((100, 2)) + 0.8,
        normal((150, 2)),
        {"weights": np.split(rng.lognormal(0, 0.5, 250), [100])},
    )
    yield (
        "Uneven weights",
        normal((50, 2)) + 1.5,
        normal((250, 2)),
        {"weights": np.split(rng.lognormal(0, 1, 300), [50])},
    )
    signed = {"weights": np.split(rng.normal(1, 0.8, 300), [150])}
    yield "Signed weights", normal((150, 2)) + 0.8, normal((150, 2)), signed
    yield "Signed weights, bootstrap", normal((150, 2)) + 0.8, normal((150, 2)), signed | BOOTSTRAP
    background = {"background": (uniform((60, 2)), uniform((80, 2))), "purity": 0.8}
    yield "Background", uniform((100, 2)) + 0.25, uniform((130, 2)), background
    yield "Background, bootstrap", uniform((100, 2)) + 0.25, uniform((130, 2)), background | BOOTSTRAP
    yield "Scan", uniform((120, 2)) ** 2, uniform((160, 2)), {"delta": [0.1, 0.3, 1]}
    batches = rng.choice(3, 100, p=[0.6, 0.3, 0.1]), rng.choice(3, 200, p=[0.2, 0.3, 0.5])
    x, y = (normal((len(batch), 3)) + batch[:, None] for batch in batches)
    yield "Three batches", x + np.array([0.9, -0.9, 0]), y, {"strata": batches}
    yield "Three batches, bootstrap", x + np.array([0.9, -0.9, 0]), y, {"strata": batches} | BOOTSTRAP
    x, pairs = normal((150, 3)), {"strata": (np.arange(150), np.arange(150))}
    yield "Matched pairs", x, x + 0.5 * normal((150, 3)) + 0.2, pairs


def public_cases(folder: Path | None) -> Iterator[Case]:
    if folder is not None:
        yield "Screen, POU2F2", *screen_target(folder, "POU2F2"), EUCLIDEAN
        yield "Screen, BRD4", *screen_target(folder, "BRD4"), EUCLIDEAN
        yield "CMS by rapidity, 1,500 events", *dimuons_by_rapidity(folder, 1500), {"delta": 5}
        yield "Adélie penguins by sex", *penguins_by_sex(folder, "Adelie"), {"standardize": True}
