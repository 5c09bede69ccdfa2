"""Search: likely preambles on every control rate, by the Schmidl-Cox metric (proposal 5.1.2), as samples arrive."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from math import ceil, floor, inf
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Array, Reals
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
_FIRST_BLOCK, _LONGEST_BLOCK = 1 << 12, 1 << 19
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
    agreement(
        samples, -part_length, part_length, hop, np.multiply(signs[1:], signs[:-1], dtype=float), metric
    )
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
        self._rates_hz = [rate for rate in preamble.rates_hz if least_sample_rate_hz(rate) <= sample_rate_hz]
        self._stride = sample_rate_hz / self._rates_hz[0] if self._rates_hz else 1.0
        self._band = CONTROL_BAND / 2 / self._stride
        self._filter_reach = 0 if self._stride == 1 else filter_taps(self._stride, self._band, _STOP_DB)
        self.longest_wait = self.wait(self._stride * 2 ** (len(self._rates_hz) - 1))
        """The `wait` of the slowest control rate."""
        self.restart(0)

    def wait(self, oversampling: float) -> float:
        """The samples of the capture from a candidate's `position` to its `known_at`: two preambles, and the filters."""
        length = len(self._preamble.signs) * len(self._preamble.sequence)
        return 2 * length * oversampling + 6 * (oversampling - self._stride)

    def restart(self, position: float) -> None:
        """Go on as if the capture began at that sample."""
        # These two count samples at the highest control rate.
        self._origin = self._scanned = max(floor(position / self._stride), 0)
        self._block, self._ended = _FIRST_BLOCK, not self._rates_hz
        self._queue: deque[Candidate] = deque()
        self._rates = [_Rate(self._preamble, self._source.detectors, self._whitens) for _ in self._rates_hz]
        self._extremes: tuple[Reals, Reals] | None = None

    def next(self, until: float = inf) -> Candidate | None:
        """The next candidate, if one is known at a sample of the capture. It waits for no more samples than that takes."""
        while not (self._queue or self._ended or self._scanned * self._stride >= until):
            self._scan()
        return self._queue.popleft() if self._queue and self._queue[0].known_at <= until else None

    def __iter__(self) -> Iterator[Candidate]:
        return iter(self.next, None)

    def _scan(self) -> None:
        """Queue the candidates that the next samples settle."""
        source, first, stride = self._source, self._scanned, self._stride
        source.release(floor(first * stride - 2 * self.longest_wait) - self._filter_reach)
        least = first + len(self._preamble.sequence)
        needed = ceil(least * stride) + self._filter_reach
        self._ended = source.available(needed) < needed
        arrived = max(floor((source.loaded - self._filter_reach) / stride), least)
        self._scanned = (
            max(ceil(source.loaded / stride), first) if self._ended else min(arrived, first + self._block)
        )
        self._block = min(2 * self._block, _LONGEST_BLOCK)

        # All rates work in one buffer. It has room in front for what each still holds from the last scan.
        room = sum(rate.held for rate in self._rates)
        buffer = np.empty((source.detectors, room + self._scanned - first), np.float32)
        level, new, found = self._read(first, buffer[:, room:]), slice(room, buffer.shape[1]), []
        for halvings, (rate, rate_hz) in enumerate(zip(self._rates, self._rates_hz, strict=True)):
            peaks, new = rate.advance(buffer, new, level, self._ended)
            oversampling = stride * 2**halvings
            for peak, hidden in peaks:
                position = self._origin * stride + peak * oversampling
                found.append(
                    Candidate(position + self.wait(oversampling), position, rate_hz, oversampling, hidden)
                )
            if new.start == new.stop:
                break
        self._queue.extend(sorted(found))

    def _read(self, first: int, out: Reals) -> Level:
        """Fill `out` with samples at the highest control rate, and return their level."""
        source, start, count = self._source, floor(first * self._stride), out.shape[1]
        stop = max(min(ceil((first + count) * self._stride), source.loaded), start + 1)
        lowest, highest = source.extremes(start, stop)
        if self._extremes:  # The scale must also suit the samples that each rate still holds.
            lowest, highest = np.minimum(lowest, self._extremes[0]), np.maximum(highest, self._extremes[1])
        self._extremes = lowest, highest
        # About the midpoint of the extremes, float32 would round a whole block away for one wild sample.
        scale = np.minimum(Level.spanning(lowest, highest).scale, 1e280) * _HEADROOM
        level = Level(source.middle(start, stop), scale)
        if self._stride == 1:
            source.read(first, first + count, level, out)
        else:
            resample(source, level, first * self._stride, self._stride, count, self._band, _STOP_DB, out)
        return level


class _Rate:
    """The search at one control rate. Places count its samples from where the search began."""

    def __init__(self, preamble: Preamble, detectors: int, whitens: bool) -> None:
        self._part, self._signs, self._whitens = len(preamble.sequence), preamble.signs, whitens
        self._held, self._first = np.empty((detectors, 0), np.float32), 0
        self._level: Level | None = None
        self._undecided, self._handed_on = -self._part, 0

    @property
    def held(self) -> int:
        """The samples kept from earlier scans."""
        return int(self._held.shape[1])

    def advance(
        self, buffer: Reals, new: slice, level: Level, last: bool
    ) -> tuple[list[tuple[int, bool]], slice]:
        """The peaks that the buffer's `new` samples settle, and where it then has those that they add at half the rate."""
        from owc.phy.receiver._kernels import halve

        begin, first = new.start - self.held, self._first
        samples = buffer[:, begin : new.stop]
        samples[:, : self.held] = self._at(level)
        count, hop, length = first + samples.shape[1], self._part // HOPS, len(self._signs) * self._part
        if count < (
            2 * self._part if last else 2 * length - self._part
        ):  # Too few for a peak, here or further down.
            self._held, self._level = samples.copy(), level
            return [], slice(begin, begin)
        peaks, decided = [], count if last else (count - 2 * length) // hop * hop + hop
        if decided > self._undecided:
            peaks = [
                (first + each, hidden)
                for each, hidden in self._peaks(samples, first)
                if self._undecided <= first + each < decided
            ]
            self._undecided = decided
        self._first = max(self._undecided - length - self._part, 0) // (2 * hop) * (2 * hop)
        self._held, self._level = samples[:, self._first - first :].copy(), level

        for row in samples:
            halve(row)
        start, self._handed_on = self._handed_on, max(count // 2 - (0 if last else 3), 0)
        return peaks, slice(begin + start - first // 2, begin + self._handed_on - first // 2)

    def _at(self, level: Level) -> Reals:
        """The samples held, as if they had been read at another level."""
        if self._level is None or not self._held.size:
            return self._held
        shift = (self._level.offset / 2 - level.offset / 2) * level.scale * 2
        return np.asarray(self._held / self._level.scale[:, None] * level.scale[:, None] + shift[:, None])

    def _peaks(self, samples: Reals, first: int) -> Iterator[tuple[int, bool]]:
        """Those of the metric. Where the samples are not white, the metric of the whitened ones has a say too."""
        part, parts = self._part, len(self._signs)
        hop, aligned = part // HOPS, -first % (2 * part)
        plain = self._metric(samples)
        peaks = list(_highest(plain, parts * HOPS))
        if self._whitens and (unusual := self._unusual_blocks(samples, aligned)).any():
            metric, counts = (
                self._metric(whitened(row, aligned, part) for row in samples),
                np.append(0, unusual.cumsum()),
            )

            def is_disturbed(index: int) -> bool:
                start = index * hop - part - aligned
                low, high = (
                    min(max(each // (2 * part), 0), len(unusual))
                    for each in (start, start + (parts + 2) * part - 1)
                )
                return bool(counts[high] > counts[low])

            peaks = [
                each
                for each in peaks
                if metric[max(each - 1, 0) : each + 2].max() > _WHITENED or not is_disturbed(each)
            ]
            kept = set(peaks)
            # The shorter reach keeps a block that is not yet whole out of the decision.
            hidden = filter(is_disturbed, _highest(metric, (parts - 2) * HOPS))
            peaks += [each for each in hidden if not {*range(each - 2, each + 3)} & kept]
        return ((index * hop - part, bool(plain[index] <= THRESHOLD)) for index in peaks)

    def _metric(self, rows: Iterable[Reals]) -> Reals:
        """Of the detector that has the highest."""
        return reduce(np.maximum, (timing_metric(row, self._part, self._signs) for row in rows))

    def _unusual_blocks(self, samples: Reals, first: int) -> Array:
        """Finding them takes far less time than whitening, which white noise then never needs."""
        from owc.phy.receiver._whitening_kernels import find_unusual

        unusual = np.zeros((len(samples), max(samples.shape[1] - first, 0) // (2 * self._part)), bool)
        for row, flags in zip(samples, unusual, strict=True):
            find_unusual(row, first, 2 * self._part, flags)
        return np.asarray(unusual.any(axis=0))


def _highest(metric: Reals, reach: int) -> Iterator[int]:
    """Where the metric passes the threshold and is the highest within `reach`."""
    for index in np.flatnonzero(metric > THRESHOLD).tolist():
        if metric[index] >= metric[max(index - reach, 0) : index + reach].max():
            yield index
