"""Search: likely preambles on every control rate, by the Schmidl-Cox metric (proposal 5.1.2), as samples arrive."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from heapq import heappop, heappush
from math import ceil, floor, inf
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Reals
from owc.numerology.profile import CONTROL_BAND
from owc.phy.sampling.resampler import USABLE_BAND, filter_taps, resample
from owc.phy.sampling.source import Level, SampleSource

HOPS = 8
"""The metric is taken this many times in each part of the preamble."""
THRESHOLD = 0.28
"""The metric peaks at S / (S + N). A tone reaches 0.2, and noise has a deviation of 0.045."""
_WHITENED = 0.08
"""A peak that whitening leaves below this is chance in a narrow band. No header could be read from so little."""
_HEADROOM = 2.0**60
"""With the extremes so large, float32 still holds samples that are 10^50 times smaller."""
_STOP_DB = 40
_ORDER = 16
"""Of the whitening filter. It can hold down half as many tones."""
_WELL_SCALED = 2.0**30, 2.0**66
"""A level is kept for as long as the samples' mean size stays within these."""
_LONGEST_BLOCK = 1 << 17
"""Control samples scanned at once, if they have arrived. Blocks grow, since a frame often follows the last at once."""


@dataclass(frozen=True, eq=False)
class Preamble:
    """A cyclic prefix, and then one sequence several times under a pattern of signs."""

    sequence: Reals
    signs: tuple[int, ...]
    prefix: int
    rates_hz: tuple[float, ...]
    """The control rates at which it may be sent, each half the one before."""


class Candidate(NamedTuple):
    """A peak of the metric. Places are samples of the capture."""

    known_at: float
    """Once the samples before this have arrived, no higher peak can displace it."""
    position: float
    """Where the preamble's parts begin."""
    control_rate_hz: float
    oversampling: float
    """Samples of the capture in one control sample."""
    hidden: bool = False
    """Whether it showed only in whitened samples."""


# spec: SYNCHRONISATION, PREAMBLE-METRIC
def timing_metric(samples: Reals, part_length: int, signs: Sequence[int]) -> Reals:
    """How well a preamble's parts agree, at most about 1, if it starts every part_length / HOPS samples.

    The first start lies a part before the samples and the last a part before their end, so that a preamble is seen at the
    very ends too. Gain, bias, polarity and echoes much shorter than a part do not change the metric.
    """
    from owc.phy.receiver._kernels import agreement

    hop = part_length // HOPS
    metric = np.empty(len(samples) // hop + 1)
    agreement(samples, -part_length, part_length, hop, _changes(tuple(signs)), metric)
    return metric


def whitened(samples: Reals, first: int, part_length: int) -> Reals:
    """Without strong tones, spikes and steps, in blocks of two parts from `first` on. Outside whole blocks it is 0."""
    from owc.phy.receiver._whitening_kernels import whiten

    out = np.zeros(len(samples), np.float32)
    whiten(samples, first, 2 * part_length, part_length // HOPS, min(_ORDER, part_length // 4), out)
    return out


def least_sample_rate_hz(control_rate_hz: float) -> float:
    """The slowest capture that holds a preamble at that control rate."""
    return CONTROL_BAND * control_rate_hz / USABLE_BAND


class Search:
    """Hands out candidates in the order of `known_at`, which does not depend on how the capture is cut into chunks."""

    def __init__(
        self, source: SampleSource, sample_rate_hz: float, preamble: Preamble, *, whitens: bool = False
    ) -> None:
        self._source, self._preamble, self._whitens = source, preamble, whitens
        self.rates_hz = [rate for rate in preamble.rates_hz if least_sample_rate_hz(rate) <= sample_rate_hz]
        """The control rates that the capture can hold, from the highest down."""
        self._stride = sample_rate_hz / self.rates_hz[0] if self.rates_hz else 1.0
        self._band = CONTROL_BAND / 2 / self._stride
        self._filter_reach = 0 if self._stride == 1 else filter_taps(self._stride, self._band, _STOP_DB)
        self._length = len(preamble.signs) * len(preamble.sequence)
        self.longest_wait = self.wait(self._stride * 2 ** (len(self.rates_hz) - 1))
        """The `wait` of the slowest control rate."""
        self._samples = np.empty((len(self.rates_hz), source.detectors, 8 * self._length), np.float32)
        """What each control rate holds."""
        self._level: Level | None = None
        self.restart(0)

    def wait(self, oversampling: float) -> float:
        """The samples of the capture from a candidate's `position` to its `known_at`: two preambles, and the filters."""
        return 2 * self._length * oversampling + 6 * (oversampling - self._stride)

    def restart(self, position: float) -> None:
        """Go on as if the capture began at that sample."""
        # These two count samples at the highest control rate.
        self._origin = self._scanned = max(floor(position / self._stride), 0)
        self._release()
        part = len(self._preamble.sequence)
        # The first block is just too short for a peak at the second rate.
        self._block, self._ended = 2 * (2 * self._length - part), not self.rates_hz
        self._queue: list[Candidate] = []
        self._due: list[tuple[float, int]] = []
        """The rates that may yet have candidates from the last scan, each behind the least `known_at` of those."""
        self._places = np.zeros((len(self.rates_hz), 5), np.int64)
        """As `advance` keeps them."""
        self._places[:, 2:] = -part

    def next(self, until: float = inf) -> Candidate | None:
        """The next candidate, if one is known at a sample of the capture. It waits for no more samples than that takes."""
        queue, due = self._queue, self._due
        while True:
            # A good frame at one rate ends the scan, and saves the closer look at the slower ones.
            if due and not (queue and queue[0].known_at < due[0][0]):
                for candidate in self._candidates(heappop(due)[1]):
                    heappush(queue, candidate)
            elif queue or self._ended or self._scanned * self._stride >= until:
                return heappop(queue) if queue and queue[0].known_at <= until else None
            else:
                self._scan()

    def __iter__(self) -> Iterator[Candidate]:
        return iter(self.next, None)

    def _scan(self) -> None:
        """Take in the next samples, and note the rates at which they may settle a candidate."""
        from owc.phy.receiver._kernels import advance

        source, first, stride = self._source, self._scanned, self._stride
        self._release()
        least = first + len(self._preamble.sequence)
        needed = ceil(least * stride) + self._filter_reach
        self._ended = source.available(needed) < needed
        arrived = max(floor((source.loaded - self._filter_reach) / stride), least)
        self._scanned = (
            max(ceil(source.loaded / stride), first) if self._ended else min(arrived, first + self._block)
        )
        self._block = min(2 * self._block, _LONGEST_BLOCK)

        self._read(first, added := self._scanned - first)
        part, signs = len(self._preamble.sequence), _changes(self._preamble.signs)
        samples, places = self._samples, self._places
        if advance(samples, places, added, part, part // HOPS, signs, THRESHOLD, self._whitens, self._ended):
            for rate, (*_, decided, suspect) in enumerate(places.tolist()):
                if suspect < decided:
                    heappush(self._due, (self._candidate(rate, suspect, False).known_at, rate))

    def _release(self) -> None:
        """Let go of the samples that no candidate can need any more."""
        self._source.release(floor(self._scanned * self._stride - 2 * self.longest_wait) - self._filter_reach)

    def _read(self, first: int, count: int) -> None:
        """Put samples behind those that the highest control rate holds."""
        from owc.phy.receiver._kernels import is_well_scaled

        held = self._places.item(0, 1) - self._places.item(0, 0)
        # A lower rate holds less than four preambles besides its share of two blocks.
        if (needed := held + count + 4 * self._length) > self._samples.shape[2]:
            earlier, self._samples = (
                self._samples,
                np.empty((*self._samples.shape[:2], 2 * needed), np.float32),
            )
            for rate, samples in enumerate(self._held(earlier)):
                self._samples[rate, :, : samples.shape[1]] = samples
        out, start = self._samples[0, :, held : held + count], first * self._stride
        if not count:
            return
        if self._level:
            resample(self._source, self._level, start, self._stride, count, self._band, _STOP_DB, out)
            if all(is_well_scaled(out[detector], *_WELL_SCALED) for detector in range(len(out))):
                return
        level = self._new_level(floor(start), ceil((first + count) * self._stride))
        resample(self._source, level, start, self._stride, count, self._band, _STOP_DB, out)

    def _new_level(self, start: int, stop: int) -> Level:
        """One that suits a stretch of the capture. The samples held are brought to it."""
        source, old = self._source, self._level
        stop = max(min(stop, source.loaded), start + 1)
        lowest, highest = source.extremes(start, stop)
        held = [each for each in self._held(self._samples) if each.size] if old else []
        if old and held:
            joined, most = np.concatenate(held, axis=1), np.finfo(float).max / 2
            low, high = (
                2 * np.clip(each / 2 / old.scale + old.offset / 2, -most, most)
                for each in (joined.min(axis=1), joined.max(axis=1))
            )
            lowest, highest = np.minimum(lowest, low), np.maximum(highest, high)
        # About the midpoint of the extremes, float32 would round a whole block away for one wild sample.
        scale = np.minimum(Level.spanning(lowest, highest).scale, 1e280) * _HEADROOM
        self._level = level = Level(source.middle(start, stop), scale)
        if old and held:
            shift = (old.offset / 2 - level.offset / 2) * scale * 2
            for samples in held:
                samples[:] = samples / old.scale[:, None] * scale[:, None] + shift[:, None]
        return level

    def _held(self, samples: Reals) -> list[Reals]:
        return [
            samples[rate, :, : count - first] for rate, (first, count, *_) in enumerate(self._places.tolist())
        ]

    def _candidates(self, rate: int) -> Iterator[Candidate]:
        """Those that the latest samples have settled at one control rate."""
        first, count, undecided, decided, _ = self._places[rate].tolist()
        rows = [self._samples[rate, detector, : count - first] for detector in range(self._source.detectors)]
        for peak, hidden in _peaks(rows, self._preamble, self._whitens):
            if undecided <= first + peak < decided:
                yield self._candidate(rate, first + peak, hidden)

    def _candidate(self, rate: int, start: int, hidden: bool) -> Candidate:
        oversampling = self._stride * 2**rate
        position = self._origin * self._stride + start * oversampling
        return Candidate(
            position + self.wait(oversampling), position, self.rates_hz[rate], oversampling, hidden
        )


def _peaks(rows: Sequence[Reals], preamble: Preamble, whitens: bool) -> list[tuple[int, bool]]:
    """Where the metric of the best detector peaks, and whether the peak is hidden.

    Where the samples are not white, the metric of the whitened ones has a say too.
    """
    part, parts = len(preamble.sequence), len(preamble.signs)
    hop = part // HOPS

    def highest_metric(rows: Iterable[Reals]) -> Reals:
        return reduce(np.maximum, [timing_metric(row, part, preamble.signs) for row in rows])

    def is_disturbed(index: int) -> bool:
        start = index * hop - part
        low, high = start // (2 * part), (start + (parts + 2) * part - 1) // (2 * part)
        return any(unusual[max(low, 0) : high])

    plain = highest_metric(rows)
    peaks = _highest(plain, parts * HOPS)
    if whitens and any(unusual := _unusual_blocks(rows, 2 * part)):
        metric = highest_metric(whitened(row, 0, part) for row in rows)
        peaks = [
            each
            for each in peaks
            if max(metric[max(each - 1, 0) : each + 2].tolist()) > _WHITENED or not is_disturbed(each)
        ]
        kept = set(peaks)
        # The shorter reach keeps a block that is not yet whole out of the decision.
        hidden = filter(is_disturbed, _highest(metric, (parts - 2) * HOPS))
        peaks += [each for each in hidden if kept.isdisjoint(range(each - 2, each + 3))]
    return [(index * hop - part, plain.item(index) <= THRESHOLD) for index in peaks]


def _unusual_blocks(rows: Sequence[Reals], block: int) -> list[bool]:
    """Finding them takes far less time than whitening, which white noise then never needs."""
    from owc.phy.receiver._kernels import find_unusual

    unusual = [np.empty(len(row) // block, bool) for row in rows]
    for row, flags in zip(rows, unusual, strict=True):
        find_unusual(row, 0, block, flags)
    return list(reduce(np.logical_or, unusual).tolist())


def _highest(metric: Reals, reach: int) -> list[int]:
    """Where the metric passes the threshold and is the highest within `reach`."""
    above, peaks = (metric > THRESHOLD).nonzero()[0], []
    for index in above.tolist():
        near = metric[max(index - reach, 0) : index + reach]
        if metric.item(index) >= near.item(near.argmax()):
            peaks.append(index)
    return peaks


@lru_cache(maxsize=4)
def _changes(signs: tuple[int, ...]) -> Reals:
    """The signs between neighbouring parts."""
    return np.multiply(signs[1:], signs[:-1], dtype=float)
