"""What the tilted sampler can answer, and what it costs."""

import math

from tailboot.estimators.estimate import Estimate
from tailboot.estimators.interface import Estimator, Question
from tailboot.estimators.sizes import Sizes, memory_refusal
from tailboot.estimators.tilted.sampler import NAME, tilted_tail
from tailboot.nulls.landscapes.registry import Tiltable
from tailboot.nulls.pairings.null import PairingNull

MOST_GROUPS = 16


class Tilted(Estimator):
    name = NAME

    def refusal(self, question: Question) -> str | None:
        if reason := memory_refusal(question, streams=True):
            return reason
        subject = question.comparison or question.subject.null
        if question.comparison is None and not isinstance(subject, Tiltable):
            return 'method="tilted" needs a statistic that sums a kernel over pairs; use "chain"'
        if not subject.scheme.tilts:
            return 'method="tilted" has no tilt for this null; use "chain"'
        if subject.scheme.group[-1] >= MOST_GROUPS:
            return f'method="tilted" takes at most {MOST_GROUPS} groups; use "chain"'
        return None

    def seconds(self, question: Question, depth: float) -> float:
        if self.refusal(question):
            return math.inf
        sizes, effort = Sizes.of(question), (0.1 / question.precision) ** 2
        draws, sums = 2000 + 600 * math.sqrt(2 * depth) * effort, 150 + 150 * effort
        if isinstance(question.subject.null, PairingNull):
            return 0.1 + 40 * draws * sizes.events * 1e-9 + 3 * sums * sizes.draw_seconds
        if sizes.subset:
            return 4 * draws * sizes.events * 1e-9 + sums * sizes.draw_seconds
        if sizes.groups > 2:  # Each event has a site in each group. A sketch caps the cost of its row.
            sites = sizes.groups * sizes.events
            return 0.3 + sites * (2e-4 * effort + 1e-7 * min(sizes.row, 6000)) + sums * sizes.draw_seconds
        passes = 20 * sizes.points**2 * sizes.streamed
        return (8 * draws * sizes.events + sums * sizes.points * (20 + 0.08 * sizes.row) + passes) * 1e-9

    def run(self, question: Question) -> Estimate:
        assert isinstance(question.subject.null, Tiltable)
        return tilted_tail(question.subject.null, question.goal, question.stream, question.workers)
