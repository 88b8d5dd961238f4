"""What an estimate costs in multiply-adds. Unlike a time, that is the same on every run.

Only products with the kernel's factor, and the tilted draws' products with their features, are counted.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

from tailboot.arrays import Floats
from tailboot.estimators.estimate import Estimate
from tailboot.kernels.gram import FactoredGram
from tailboot.nulls.forms.energy import EnergyNull
from tailboot.nulls.landscapes.labels.form import SiteForm
from tailboot.runtime.workers import Workers


@dataclass(frozen=True)
class _CountedGram(FactoredGram):
    counts: list[float] = field(default_factory=list)

    def apply(self, vectors: Floats) -> Floats:
        self.counts.append(2 * len(vectors) * self.single.size)
        return super().apply(vectors)

    def quadratic(self, vectors: Floats) -> Floats:
        self.counts.append(len(vectors) * self.single.size)
        return super().quadratic(vectors)


@dataclass(frozen=True)
class _CountedNull(EnergyNull):
    counts: list[float] = field(default_factory=list)

    @property
    def walk(self) -> Callable[..., Any]:
        walk, width = super().walk, int(self.widths.sum())

        def counted(*arguments: Any) -> Any:
            reach, stride = arguments[4:6]
            t, records, fresh = walk(*arguments)
            # A redrawn event takes one row away and adds another, and then the sum is squared.
            self.counts.append(records * stride * (2 * reach.max(initial=0) + 1) * width)
            return t, records, fresh

        return counted


def with_arithmetic(null: EnergyNull, estimator: Callable[[EnergyNull], Estimate]) -> tuple[Estimate, float]:
    """An estimate on a factored bootstrap null, and its multiply-adds."""
    counts: list[float] = []
    grams = [
        _CountedGram(gram.single, counts=counts) for gram in null.grams if isinstance(gram, FactoredGram)
    ]
    assert len(grams) == len(null.grams)
    parts = {part.name: getattr(null, part.name) for part in fields(null)}
    found = estimator(_CountedNull(**parts | {"grams": grams, "counts": counts}))
    if found.method == "tilted" and found.evaluations:
        # One product makes a draw's field, and one its sums.
        counts.append(2 * found.evaluations * SiteForm(null, Workers()).landscapes()[0].features.size)
    return found, float(sum(counts))


def plain_arithmetic(null: EnergyNull, draws: float) -> float:
    return draws * null.points * int(null.widths.sum())
