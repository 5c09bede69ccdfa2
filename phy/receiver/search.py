"""Finding preambles on every control rate, by the Schmidl-Cox metric of 5.1.2."""

from collections import deque
from functools import reduce
from math import ceil, floor, inf

import numpy as np

from owc._base.arrays import Integers, Reals
from owc.numerology.profile import CONTROL_BAND, Profile
from owc.phy.preamble import SIGNS
from owc.phy.receiver.control import Lock, lock_on
from owc.phy.receiver.resampler import USABLE_BAND, resample
from owc.phy.receiver.source import Level, SampleSource

HOPS = 8
"""The metric is taken this many times in each part of the preamble."""
THRESHOLD = 0.28
"""The metric peaks at S / (S + N). A tone reaches 0.2, and noise has a deviation of 0.045."""
_HEADROOM = 2.0**60
"""With the extremes so large, float32 still holds samples that are 10^50 times smaller."""


# spec: SYNCHRONISATION
def timing_metric(samples: Reals, part_length: int) -> Reals:
    """How well a preamble's parts agree, at most about 1, if it starts every part_length / HOPS samples.

    The first start lies a part before the samples and the last a part before their end, so that a preamble is seen at the
    very ends too. Gain, bias, polarity and echoes much shorter than a part do not change the metric.
    """
    from owc.phy.receiver._kernels import agreement

    hop = part_length // HOPS
    metric = np.empty(len(samples) // hop + 1)
    agreement(
        samples, -part_length, part_length, hop, np.multiply(SIGNS[1:], SIGNS[:-1], dtype=float), metric
    )
    return metric


def least_sample_rate_hz(control_rate_hz: float) -> float:
    """The slowest capture that holds a preamble at that control rate."""
    return CONTROL_BAND * control_rate_hz / USABLE_BAND


class Search:
    """Hands out the preambles of a capture in order. It works in blocks whose places are fixed."""

    def __init__(self, source: SampleSource, sample_rate_hz: float, profile: Profile) -> None:
        self._source, self._sample_rate_hz, self._profile = source, sample_rate_hz, profile
        self._rates_hz = [
            rate for rate in profile.control.rates_hz if least_sample_rate_hz(rate) <= sample_rate_hz
        ]
        # Lengths from here on count samples at the highest usable control rate.
        self._step = sample_rate_hz / self._rates_hz[0]
        slowest_part = profile.preamble.part_length << (len(self._rates_hz) - 1)
        self._before, self._after = len(SIGNS) * slowest_part, 2 * len(SIGNS) * slowest_part
        self._block = slowest_part * min(max(round(2**22 / max(self._step, 1) / slowest_part), 6), 256)
        self._next_block = 0
        self._candidates: deque[tuple[float, float]] = deque()
        self._found: Lock | None = None
        self._from = -inf

    def skip_to(self, position: float) -> None:
        """Ignore preambles whose parts begin before a sample of the capture."""
        self._from = max(self._from, position)

    def peek(self, before: float = inf) -> Lock | None:
        """The next preamble, if it starts before a sample of the capture."""
        while self._found is None:
            if self._candidates:
                position, rate_hz = self._candidates.popleft()
                if position >= self._from:
                    self._found = lock_on(
                        self._source, self._sample_rate_hz, self._profile, rate_hz, position
                    )
            elif self._next_block * self._step >= before or not self._scan():
                return None
        return self._found if self._found.start < before else None

    def take(self) -> Lock | None:
        """The next preamble, once."""
        found, self._found = self.peek(), None
        if found:
            self.skip_to(found.start + 2 * self._profile.preamble.part_length * found.step)
        return found

    def _scan(self) -> bool:
        """Queue the candidates of the next block. False at the end of the capture."""
        from owc.phy.receiver._kernels import halve

        while (self._next_block + self._block) * self._step <= self._from:
            self._next_block += self._block
        begin, end = self._next_block, self._next_block + self._block
        first = max(begin - self._before, 0)
        self._source.release(floor((first - self._before) * self._step))
        stop = self._source.available(ceil((end + self._after) * self._step))
        if stop <= begin * self._step:
            return False
        self._next_block = end
        samples = self._at_highest_rate(first, stop)
        part, found = self._profile.preamble.part_length, []
        for rung, rate_hz in enumerate(self._rates_hz):
            if samples.shape[1] < 2 * part:
                break
            slack = part << rung  # A peak on the border must not fall between two blocks.
            for peak in first + (_peaks(samples, part) << rung):
                if (begin - slack if begin else -inf) <= peak < end + slack:
                    found.append((peak * self._step, rate_hz))
            for row in samples:
                halve(row)
            samples = samples[:, : samples.shape[1] // 2]
        self._candidates.extend(sorted(found))
        return True

    def _at_highest_rate(self, first: int, stop: int) -> Reals:
        start = first * self._step
        # About the midpoint of the extremes, float32 would round a whole block away for one wild sample.
        scale = self._source.level(floor(start), stop).scale
        level = Level(self._source.middle(floor(start), stop), np.minimum(scale, 1e280) * _HEADROOM)
        if self._step == 1:
            return self._source.read(first, stop, level)
        count = ceil((stop - start) / self._step)
        return resample(
            self._source, level, start, self._step, count, CONTROL_BAND / 2 / self._step, stop_db=40
        )


def _peaks(samples: Reals, part: int) -> Integers:
    """Where the metric of some detector passes the threshold and is the highest within a preamble's length."""
    metric = reduce(np.maximum, (timing_metric(row, part) for row in samples))
    reach = len(SIGNS) * HOPS
    peaks = [
        index
        for index in np.flatnonzero(metric > THRESHOLD)
        if metric[index] >= metric[max(index - reach, 0) : index + reach].max()
    ]
    return np.array(peaks, np.int64) * (part // HOPS) - part
