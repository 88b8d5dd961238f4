"""The contrasts of samples and of groups, after each stratum's mean is taken out of the kernel's features.

Their pools have strata, no weights or background, and points that each lie in one stratum.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from tailboot.arrays import Floats
from tailboot.errors import InputError
from tailboot.kernels.gram import Gram, StreamedGram
from tailboot.kernels.group_sums import Members
from tailboot.kernels.matrices import ALWAYS_SUMMED
from tailboot.kernels.sampled_sum import Statistic
from tailboot.nulls.comparisons.comparison import Comparison
from tailboot.nulls.comparisons.groups import SeveralGroups, Spreads
from tailboot.nulls.comparisons.two_samples import TwoSamples
from tailboot.nulls.forms.centring import Centring, group_coupling
from tailboot.nulls.forms.groups import GroupsNull, adjusted_form
from tailboot.runtime.lazy import cached_property

_FEW_GROUPS = 16  # Up to which a streamed product for each group costs little beside the kernel itself.


@dataclass(frozen=True)
class Adjusted(Comparison):
    _centrings: dict[int, tuple[Gram, Centring]] = field(default_factory=dict, init=False)  # By identity.

    def _centring(self, gram: Gram) -> Centring:
        if id(gram) not in self._centrings:
            self._centrings[id(gram)] = gram, Centring.of(self.pool, gram)
        return self._centrings[id(gram)][1]

    def _exact(self, kernel: int) -> Gram:
        pool = self.pool
        return StreamedGram(pool.points, self.kernels[kernel], pool.point_weights, self.workers.unhurried())


@dataclass(frozen=True)
class AdjustedSamples(Adjusted, TwoSamples):
    adjusted = True

    @property
    def _needs_diagonal(self) -> bool:
        return True

    def _centrings_of(self, grams: list[Gram]) -> list[Centring]:
        return list(map(self._centring, grams))

    @cached_property
    def _held_statistics(self) -> list[float]:
        return list(map(self._statistic_under, self.matrices.held.grams))

    def _statistic_under(self, gram: Gram) -> float:
        centring, pairs = self._centring(gram), self.pool.coefficients
        overlaps = centring.overlaps(self.pool.counts, gram.apply(self.pool.counts))
        return float((pairs * overlaps).sum() - pairs.diagonal() @ self.pool.counts @ centring.norms)

    def _statistic(self, kernel: int) -> Statistic:
        if not self.matrices.is_factored(kernel):
            return Statistic(self._held_statistics[kernel])
        if len(self.pool.points) <= ALWAYS_SUMMED:
            return Statistic(self._statistic_under(self._exact(kernel)))
        return Statistic(self._held_statistics[kernel], self.matrices.factor_error(kernel))

    def _product(self, kernel: int, amounts: Floats) -> Floats | None:
        """The amounts are a multiple of the first sample's counts less their mean, whose product is known."""
        pool = self.pool
        if not self.is_built:
            return self._exact(kernel).apply(amounts[None])[0] if len(pool.points) <= ALWAYS_SUMMED else None
        gram = self.matrices.held.grams[kernel]
        products = gram.apply(pool.counts[:1]) - self._centring(gram).pulls[:1]
        return np.asarray(products[0] * sum(1 / size for size in pool.sizes))

    def _first_look(self, kernel: int) -> Statistic:
        if self.is_built:
            return self._statistic(kernel)
        if (band := self.matrices.band) and band.control.is_summed:
            return Statistic(self._statistic_under(band))
        small = len(self.pool.points) <= ALWAYS_SUMMED
        return Statistic(self._statistic_under(self._exact(kernel)) if small else math.nan)


@dataclass(frozen=True)
class AdjustedGroups(Adjusted, SeveralGroups):
    """The groups are a term that follows the strata, so the total spread is that within strata."""

    @cached_property
    def null(self) -> GroupsNull:
        held, _ = self.matrices.held, (self._held_spreads, self._freedom)  # These refuse what has no F.
        form = adjusted_form(self._coupling[0], self._centring(held.grams[0]))
        return GroupsNull(self.scheme, form, [held.grams[0]] * len(form.mix), held.rows, held.tolerance)

    @cached_property
    def spreads(self) -> Spreads:
        gram = self._reported_gram
        return self._held_spreads if gram is self.matrices.held.grams[0] else self._spreads_under(gram)

    @property
    def _r_squared(self) -> float:
        """Of the whole spread, that between the strata included."""
        gram, copies = self._reported_gram, self.pool.copies
        pairs = self._centring(gram).pulls.sum(axis=0) @ copies
        total = (gram.diagonal @ copies - pairs / copies.sum()) / copies.sum()
        return float(self.spreads.between / total) if self.f else 0.0

    @cached_property
    def _reported_gram(self) -> Gram:
        return self._exact(0) if self.summed and self.matrices.is_factored(0) else self.matrices.held.grams[0]

    @cached_property
    def _coupling(self) -> tuple[Floats, int]:
        coupling, rank = group_coupling(self.scheme.cell_sizes())
        return coupling / len(self.pool.events), rank

    @property
    def _freedom(self) -> float:
        rank = self._coupling[1]
        if (left := len(self.pool.events) - len(self.scheme.cell_sizes()) - rank) < 1:
            raise InputError("the strata and the groups together fit every event, so adjust leaves no F")
        return left / rank

    def _spreads_under(self, gram: Gram) -> Spreads:
        centring, coupling, pool = self._centring(gram), self._coupling[0], self.pool
        total = float(centring.norms @ pool.copies) / len(pool.events)
        if isinstance(gram, StreamedGram) and len(pool.sizes) > _FEW_GROUPS:
            pairs = Members.of(self.scheme.pool[None], self.scheme.group).coupled_sums(gram, coupling)[0]
            between = float(pairs - np.vdot(coupling @ centring.pulls, 2 * pool.counts - centring.expected))
        else:
            between = float(np.vdot(coupling, centring.overlaps(pool.counts, gram.apply(pool.counts))))
        # A difference has the rounding error of its parts, which must not pass for a spread.
        return Spreads(total, 0.0 if abs(total - between) < 1e-12 * total else total - between)
