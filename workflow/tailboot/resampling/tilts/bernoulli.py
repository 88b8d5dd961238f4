"""Labels with given log-odds, and with exactly n ones in each cell.

Conditioning independent labels on their total is exact through a table of the chance that the rest make up
the count, but that table grows as the square. So only a cell's last sites use one. The earlier ones are
drawn in blocks, each with its odds multiplied by what would be exact if the rest were binomial. Whatever
the steering does, the probability of each draw is recorded, so it affects only the variance.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from tailboot.arrays import Floats, Ints
from tailboot.resampling.tilts.arithmetic import Single, decay, log_one_plus
from tailboot.runtime.jit import compiled, inlined
from tailboot.runtime.streams import State, advance, load, store

_LONGEST_BLOCK = 128
_STRONGEST_STEER = 6.0
# Single precision resolves a chance near zero more finely than one near one.
_LOWEST_LOGIT, _HIGHEST_LOGIT = -16.0, 13.0
_FEW_CELLS = 4


class Cells(NamedTuple):
    edges: Ints
    totals: Ints
    log_splits: Floats  # ln C(size, total)
    entropy: Floats  # Of independent labels with the same mean.

    @classmethod
    def of(cls, edges: Ints, totals: Ints) -> "Cells":
        sizes = np.diff(edges)
        rest = sizes - totals
        entropy = sum(part * np.log(sizes / np.maximum(part, 1)) for part in (totals, rest))
        log_splits = gammaln(sizes + 1) - gammaln(totals + 1) - gammaln(rest + 1)
        return cls(edges.astype(np.int64), totals.astype(np.int64), log_splits, np.asarray(entropy))


def balance(cells: Cells, fields: Floats) -> tuple[Floats, Floats, Floats]:
    """The shift of each cell's log-odds that meets its total, each label's mean, and ln M."""
    shifts, means = np.empty((len(fields), len(cells.totals))), np.empty_like(fields)
    log_m = np.zeros(len(fields))
    _balance(cells, fields, shifts, means, log_m)
    return shifts, means, log_m


def draw_labels(
    cells: Cells, fields: Floats, shifts: Floats, repeats: int, rng: State
) -> tuple[Floats, Floats]:
    """Labels, and ln of their probability over that of a uniform split."""
    sizes = np.diff(cells.edges)
    # Each cell's steering adds some variance, so many cells must each add less.
    tabled = min(32 if len(sizes) <= _FEW_CELLS else 256, int(sizes.max()))
    division = 12 * max(1, int(np.count_nonzero(sizes > tabled)))
    words = np.empty(max(_LONGEST_BLOCK, tabled) // 2 + 1, np.uint64)
    logit, yes, no = np.empty((3, sizes.max()), Single)
    work = _Work(
        logit=logit,
        yes=yes,
        no=no,
        words=words,
        halves=words.view(np.uint32),
        table=np.empty((tabled + 1, tabled + 2)),
        needed=np.empty(repeats, np.int64),
        factor=np.empty(repeats),
    )
    labels = np.empty((len(fields) * repeats, fields.shape[1]), Single)
    log_ratio = np.full(len(labels), cells.log_splits.sum())
    _draw(cells, fields, shifts, division, rng, work, labels, log_ratio)
    return labels, log_ratio


@compiled
def _balance(cells: Cells, fields: Floats, shifts: Floats, means: Floats, log_m: Floats) -> None:
    for row in range(len(fields)):
        for cell in range(len(cells.totals)):
            start, stop, n = cells.edges[cell], cells.edges[cell + 1], cells.totals[cell]
            field, mean, size = fields[row, start:stop], means[row, start:stop], stop - start
            # With this gain, independent labels have the mean of conditioned ones: exactly so for a pair.
            gain = size / (size - 1)
            shift, low, high, reach = math.log(n / (size - n)), -math.inf, math.inf, 2.0
            total = variance = log_sum = step = 0.0
            for _ in range(60):
                total, variance, log_sum = _moments(field, Single(gain), Single(shift), mean)
                step = (n - total) / (variance + 1e-6 * size)
                if abs(step) < 0.05 and variance * step**2 * abs(step) < 0.3:
                    break
                low, high = (shift, high) if step > 0 else (low, shift)
                shift += min(max(step, -reach), reach)
                reach *= 1.5
                if not low < shift < high:
                    shift = (low + high) / 2
            step = min(max(step, -1.0), 1.0)
            for site in range(size):
                mean[site] += Single(step) * mean[site] * (Single(1) - mean[site])
            shifts[row, cell] = shift + step
            saddle = (log_sum - n * shift - variance * step**2 / 2 - cells.entropy[cell]) / gain
            # The saddle point's width, scaled to be exact both with no field and with an overwhelming one.
            narrowing = 1 - math.log(1 + 6.28 * variance) / math.log(1 + 6.28 * n * (size - n) / size)
            log_m[row] += saddle + narrowing * (cells.entropy[cell] / gain - cells.log_splits[cell])


@inlined
def _moments(field: Floats, gain: Single, shift: Single, mean: Floats) -> tuple[float, float, float]:
    total = variance = log_sum = 0.0
    for start in range(0, len(field), 1024):
        part, out = field[start : start + 1024], mean[start : start + 1024]
        first = second = third = Single(0)
        for site in range(len(part)):
            x = gain * part[site] + shift
            e = decay(abs(x))
            larger = Single(1) / (Single(1) + e)
            chance = larger if x > 0 else e * larger
            out[site] = chance
            first += chance
            second += e * larger * larger
            third += Single(0.5) * (x + abs(x)) + log_one_plus(e)
        total, variance, log_sum = total + float(first), variance + float(second), log_sum + float(third)
    return total, variance, log_sum


class _Work(NamedTuple):
    logit: Floats  # [site of the cell]
    yes: Floats
    no: Floats
    words: State
    halves: Ints  # The same memory.
    table: Floats  # [site, 1 + count]: the chance that the sites from this one on hold that many ones.
    needed: Ints  # [repeat]
    factor: Floats  # [repeat]: of the draw's probability, whose logarithm is yet to be taken.


@compiled
def _draw(
    cells: Cells,
    fields: Floats,
    shifts: Floats,
    division: int,
    rng: State,
    work: _Work,
    labels: Floats,
    log_ratio: Floats,
) -> None:
    repeats, tabled = len(work.needed), len(work.table) - 1
    for row in range(len(fields)):
        for repeat in range(repeats):
            work.factor[repeat] = 1.0
        for cell in range(len(cells.totals)):
            first, n = cells.edges[cell], cells.totals[cell]
            size = cells.edges[cell + 1] - first
            mean, variance, skew = _chances(
                fields[row, first : first + size], Single(shifts[row, cell]), work
            )
            for repeat in range(repeats):
                work.needed[repeat] = n
            start = 0
            while start < size:
                left = size - start
                last = left <= tabled
                stop = size if last else start + min(max(left // division, 1), _LONGEST_BLOCK, left - tabled)
                if last:
                    _fill_table(work, start, left, min(n, left))
                block_mean, block_variance, block_skew, log_none = _block_sums(work, start, stop)
                # The chance of the binomial whose variance and skewness are those of the sites left.
                share = min(max(0.5 - 0.5 * skew / (variance + 1e-9), 0.0), 1.0)
                for repeat in range(repeats):
                    draw, needed = row * repeats + repeat, work.needed[repeat]
                    out = labels[draw, first + start : first + stop]
                    if not 0 < needed < left:
                        for site in range(len(out)):
                            out[site] = needed > 0
                        work.needed[repeat] = needed - len(out) * (needed > 0)
                        continue
                    _fill_words(work, len(out), rng)
                    if last:
                        ones, factor, log_odds = _draw_tabled(work, start, needed, out)
                    else:
                        lack = (needed - mean) / (abs(variance) + 0.1)
                        steer = max(1 + lack * (1 - share), 0.0) / max(1 - lack * share, 1e-3)
                        steer = min(max(steer, 1 / _STRONGEST_STEER), _STRONGEST_STEER)
                        ones, factor, log_odds = _draw_steered(work, start, Single(steer), out)
                    work.needed[repeat] = needed - ones
                    log_ratio[draw] += log_odds + log_none
                    factor *= work.factor[repeat]
                    if not 1e-100 < factor < 1e100:
                        log_ratio[draw] += math.log(factor)
                        factor = 1.0
                    work.factor[repeat] = factor
                mean, variance, skew = mean - block_mean, variance - block_variance, skew - block_skew
                start = stop
            for repeat in range(repeats):
                if work.needed[repeat]:
                    log_ratio[row * repeats + repeat] = math.inf
        for repeat in range(repeats):
            log_ratio[row * repeats + repeat] += math.log(work.factor[repeat])


@inlined
def _chances(field: Floats, shift: Single, work: _Work) -> tuple[float, float, float]:
    """Fill the chances, and return the first three cumulants of their total."""
    logit, yes, no = work.logit, work.yes, work.no
    mean = variance = skew = 0.0
    for site in range(len(field)):
        x = field[site] + shift
        x = Single(_LOWEST_LOGIT) if x < Single(_LOWEST_LOGIT) else x
        x = Single(_HIGHEST_LOGIT) if x > Single(_HIGHEST_LOGIT) else x
        e = decay(abs(x))
        larger = Single(1) / (Single(1) + e)
        p, q = (larger, e * larger) if x > 0 else (e * larger, larger)
        logit[site], yes[site], no[site] = x, p, q
        mean, variance, skew = mean + p, variance + p * q, skew + p * q * (q - p)
    return mean, variance, skew


@inlined
def _block_sums(work: _Work, start: int, stop: int) -> tuple[float, float, float, float]:
    """A block's cumulants, and ln of the chance that it is all zeros."""
    yes, no = work.yes[start:stop], work.no[start:stop]
    mean, variance, skew, none = 0.0, 0.0, 0.0, 0.0
    for site in range(len(yes)):
        p, q = yes[site], no[site]
        x = work.logit[np.uint64(start + site)]
        mean, variance, skew = mean + p, variance + p * q, skew + p * q * (q - p)
        none -= Single(0.5) * (x + abs(x)) + log_one_plus(p / q if p < q else q / p)
    return mean, variance, skew, none


@inlined
def _fill_words(work: _Work, count: int, rng: State) -> None:
    state = load(rng)
    for index in range((count + 1) // 2):
        work.words[index], state = advance(state)
    store(rng, state)


@inlined
def _draw_steered(work: _Work, start: int, steer: Single, out: Floats) -> tuple[int, float, float]:
    """The ones drawn, what steering multiplied the probability by, and the sum of the ones' log-odds."""
    logit, yes, no, halves = work.logit[start:], work.yes[start:], work.no[start:], work.halves
    ones, log_odds, divisor, inverse = Single(0), Single(0), 1.0, Single(1) / steer
    for site in range(len(out)):
        odds = yes[site] * steer
        both = odds + no[site]
        one = Single(np.int32(halves[site] >> np.uint32(1))) * Single(2.0**-31) * both < odds
        label = Single(1) if one else Single(0)
        out[site] = label
        ones += label
        log_odds += label * logit[site]
        divisor *= both * (inverse if one else Single(1))
    return int(ones), 1 / divisor, float(log_odds)


@inlined
def _fill_table(work: _Work, start: int, size: int, most: int) -> None:
    for count in range(most + 2):
        work.table[size, count] = count == 1
    for site in range(size - 1, -1, -1):
        row, later = work.table[site], work.table[site + 1]
        p, q = np.float64(work.yes[start + site]), np.float64(work.no[start + site])
        row[0] = 0.0
        for count in range(most + 1):
            row[count + 1] = p * later[count] + q * later[count + 1]


@inlined
def _draw_tabled(work: _Work, start: int, needed: int, out: Floats) -> tuple[int, float, float]:
    table, left, log_odds = work.table, np.uint64(needed), 0.0
    logit, yes = work.logit[start:], work.yes[start:]
    for site in range(len(out)):
        cut = (work.halves[site] + 0.5) * 2.0**-32 * table[site, left + np.uint64(1)]
        one = cut < yes[site] * table[site + 1, left]
        out[site] = one
        left -= np.uint64(one)
        log_odds += one * logit[site]
    chance = table[0, needed + 1]
    # A count too unlikely for the table's range loses the draw.
    return (needed - int(np.int64(left)), 1 / chance, log_odds) if chance > 1e-200 else (-1, 1.0, 0.0)
