"""A large sample whose own pairs are summed once, however many small groups are compared with it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tailboot.arrays import Bools, Floats, Ints
from tailboot.errors import InputError
from tailboot.events.pool import Pool
from tailboot.kernels.functions import Kernel
from tailboot.kernels.lowrank import Basis, double_centred, find_basis
from tailboot.kernels.pieces import cut
from tailboot.kernels.products import by_products
from tailboot.kernels.streamed import TILE
from tailboot.kernels.vectorised import quickest
from tailboot.runtime.jit import compiled
from tailboot.runtime.lazy import cached_property
from tailboot.runtime.workers import Workers

MOST_HELD = 4000  # Events up to which products with the whole matrix are about as quick as with a sketch.
SKETCH_RANK = 128
_SHORTEST_RUN, _MOST_SUMS = 32, 40_000_000  # Beyond these, sums by stratum cost more than they save.


class Tile(NamedTuple):
    events: slice
    runs: slice  # That they are in.
    edges: Ints  # Of those runs, among these events.

    @property
    def members(self) -> Floats:
        """[run, event]: one where it is."""
        return np.repeat(np.eye(len(self.edges) - 1), np.diff(self.edges), axis=1)

    def sums(self, values: Floats, amounts: Floats) -> tuple[Floats, Floats]:
        """Of ψ[row, these events]: over the rows for each row of `amounts`, and [run, row] over each run."""
        by_event = np.zeros((len(amounts), values.shape[1]))
        by_run = np.empty((len(self.edges) - 1, len(values)))
        _add_sums(np.ascontiguousarray(values), np.ascontiguousarray(amounts), self.edges, by_event, by_run)
        return by_event, by_run


@dataclass(frozen=True, eq=False)
class Control:
    """Nothing is computed until it is asked for. Its events stand in runs, one for each stratum."""

    events: Floats
    order: Ints  # Where each was given.
    starts: Ints  # Of the runs.
    kernel: Kernel
    memory: float  # Bytes for its matrix, and for a group's.
    workers: Workers
    known_sums: Floats | None = None  # From a stored step, or from a larger control.
    whole: "tuple[Control, Bools] | None" = None  # That control, and which of its events these are.

    @classmethod
    def of(
        cls, events: Floats, strata: Ints | None, kernel: Kernel, memory: float, workers: Workers
    ) -> "Control":
        runs = 1 if strata is None else len(np.unique(strata))
        if strata is None or len(events) < _SHORTEST_RUN * runs or runs * len(events) > _MOST_SUMS:
            strata = np.zeros(len(events), np.int64)
        order = np.argsort(strata, kind="stable")
        starts = np.flatnonzero(np.diff(strata[order], prepend=-1))
        return cls(events[order], order, starts, kernel, memory, workers)

    def part(self, chosen: Bools) -> "Control":
        """Most of its events, marked in the order they were given. Only the others' pairs are summed."""
        kept, run = chosen[self.order], np.repeat(np.arange(len(self.starts)), self._lengths)
        order = (np.cumsum(chosen) - 1)[self.order[kept]]
        starts = np.flatnonzero(np.diff(run[kept], prepend=-1))
        part = replace(
            self, events=self.events[kept], order=order, starts=starts, known_sums=None, whole=(self, kept)
        )
        if part.is_held:
            return part
        runs, gone = run[kept][starts], np.flatnonzero(~kept)
        sums, members = self.sums[np.ix_(runs, kept)], (runs[:, None] == run[gone]).astype(float)
        touched = np.flatnonzero(members.any(axis=1))
        for columns in cut(len(order), TILE):
            sums[touched, columns] -= members[touched] @ self.psi(self.events[gone], part.events[columns])
        # An outlier among the others would leave its rounding behind.
        cancelled = np.abs(self.totals[kept]).mean() > 10 * np.abs(sums.sum(axis=0)).mean()
        return part if cancelled else replace(part, known_sums=sums)

    @property
    def bytes(self) -> int:
        size = len(self.events)
        return size * (12 * size if self.is_held else 8 * len(self.starts) + 4 * SKETCH_RANK)

    @property
    def is_held(self) -> bool:
        return len(self.events) <= MOST_HELD and 24 * len(self.events) ** 2 <= self.memory

    @property
    def is_summed(self) -> bool:
        return "sums" in self.__dict__ or self.known_sums is not None

    @cached_property
    def psi(self) -> Kernel:
        return (quickest if self.is_held else by_products)(self.kernel, self.events)

    @cached_property
    def matrix(self) -> Floats:
        """If it `is_held`."""
        if self.whole and self.whole[0].is_held:
            return np.asarray(self.whole[0].matrix[np.ix_(self.whole[1], self.whole[1])])
        bands = self.workers.map(lambda rows: self.psi(self.events[rows], self.events), self._bands(64))
        return np.concatenate(list(bands))

    @cached_property
    def single(self) -> Floats:
        return self.matrix.astype(np.float32)

    @cached_property
    def sums(self) -> Floats:
        """[run, event]: of ψ over the run's events."""
        if self.known_sums is not None:
            return self.known_sums.reshape(len(self.starts), len(self.events))
        if self.is_held:
            return checked(np.add.reduceat(self.matrix, self.starts, axis=1).T)
        size, tiles = len(self.events), self.tiles

        def band(index: int) -> tuple[Floats, Floats]:
            """What the tiles on and right of the diagonal add to these events, and to the later ones."""
            rows, members = tiles[index].events, tiles[index].members
            own, later = np.zeros((len(self.starts), members.shape[1])), np.zeros((len(members), size))
            for tile in tiles[index:]:
                self.workers.check()
                by_event, by_run = tile.sums(self.psi(self.events[rows], self.events[tile.events]), members)
                own[tile.runs] += by_run
                if tile.events != rows:
                    later[:, tile.events] = by_event
            return own, later

        sums = np.zeros((len(self.starts), size))
        for some in cut(len(tiles), 16):  # Or finished bands could pile up.
            found = self.workers.map(band, range(some.start, some.stop))
            for (rows, runs, _), (own, later) in zip(tiles[some], found, strict=True):
                sums[:, rows] += own
                sums[runs] += later
                self.workers.report("summing over the control", 1 - (1 - rows.stop / size) ** 2)
        return checked(sums)

    @cached_property
    def totals(self) -> Floats:
        return np.asarray(self.sums.sum(axis=0))

    @cached_property
    def own_sums(self) -> Floats:
        """Each event's sum over its own run."""
        return np.asarray(
            self.sums[np.repeat(np.arange(len(self.starts)), self._lengths), np.arange(len(self.events))]
        )

    @cached_property
    def run_means(self) -> Floats:
        """[run, run]"""
        return np.asarray(
            np.add.reduceat(self.sums, self.starts, axis=1) / np.outer(self._lengths, self._lengths)
        )

    @property
    def _lengths(self) -> Ints:
        return np.diff(self.starts, append=len(self.events))

    @cached_property
    def spread(self) -> float:
        """The typical size of the centred kernel, unmoved by outliers."""
        some = self.events[:: 1 + len(self.events) // 200]
        return float(np.median(np.abs(double_centred(self.psi(some, some)))))

    def features(self, events: Floats) -> Floats:
        """Rough ones, centred on the control."""
        basis, _, mean = self._sketch
        return np.asarray(basis.features(events) - mean, np.float32)

    @property
    def own_features(self) -> Floats:
        return self._sketch[1]

    @cached_property
    def tiles(self) -> list[Tile]:
        tiles = []
        for events in self._bands(TILE):
            run = np.searchsorted(self.starts, np.arange(events.start, events.stop), side="right") - 1
            edges = np.searchsorted(run, np.arange(run[0], run[-1] + 2))
            tiles.append(Tile(events, slice(run[0], run[-1] + 1), edges))
        return tiles

    @cached_property
    def _sketch(self) -> tuple[Basis, Floats, Floats]:
        if self.whole:
            basis, features, offset = self.whole[0]._sketch
            features = features[self.whole[1]]
        else:
            basis = find_basis(Pool.of([self.events]), self.kernel, 2 * SKETCH_RANK, self.workers)
            basis = basis.leading(SKETCH_RANK)
            features = np.empty((len(self.events), len(basis.centre)), np.float32)
            basis.fill(features, self.events, np.ones(len(features)), self.workers)
            offset = np.zeros(len(basis.centre))
        mean = features.mean(axis=0, dtype=float)
        features -= mean.astype(np.float32)
        return basis, features, offset + mean

    def _bands(self, height: int) -> list[slice]:
        return cut(len(self.events), height)


def checked(sums: Floats) -> Floats:
    if not np.isfinite(sums).all():
        raise InputError("distances between events overflow; rescale the coordinates")
    return sums


@compiled
def _add_sums(values: Floats, amounts: Floats, edges: Ints, by_event: Floats, by_run: Floats) -> None:
    """A row at a time, while it is in cache. Matrix products would copy the tile for each of the two."""
    for row in range(len(values)):
        own = values[row]
        for run in range(len(by_run)):
            total = 0.0
            for event in range(np.uint64(edges[run]), np.uint64(edges[run + 1])):
                total += own[event]
            by_run[run, row] = total
        for pattern in range(len(amounts)):
            amount, sums = amounts[pattern, row], by_event[pattern]
            for event in range(len(own) if amount != 0 else 0):
                sums[event] += amount * own[event]
