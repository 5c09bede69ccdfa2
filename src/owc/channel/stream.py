"""A channel for a waveform without an end: the effects of `propagate`, piece by piece and in constant memory."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from owc._base.arrays import Reals
from owc._base.model import FieldError
from owc.channel import checks
from owc.channel.chain import light_on_detectors
from owc.channel.detection import Detection
from owc.channel.devices import quantise
from owc.channel.levels import resting_level
from owc.channel.linear import convolve
from owc.channel.plan import NumerologyLike, Plan, plan
from owc.channel.settings import Channel

_MOST_SAMPLES = 1 << 16
"""Of a piece, on the faster side."""


def propagate_stream(
    chunks: Iterable[ArrayLike],
    channel: Channel,
    *,
    numerology: NumerologyLike = "200MHz",
    sample_rate_hz: float | None = None,
    modulation_index: float = 0.1,
) -> Iterator[Reals]:
    """What `propagate` makes of the chunks (n,) or (n, emitters) joined, as chunks (m, detectors).

    Each chunk is answered before the next is taken. Without `channel.bias`, the first chunk gives it.

    >>> [each[:, 0].tolist() for each in propagate_stream([[1.0, 1.1], [0.9]], Channel(gain=2, delay_ns=2.5))]
    [[2.0, 2.0], [2.2], [1.8]]
    """
    check_streamable(channel)
    index = checks.positive("modulation_index", modulation_index, most=1e12)

    def pieces() -> Iterator[Reals]:
        given = (checks.waveform("samples", each) for each in chunks if np.size(each))
        columns = (each.reshape(len(each), -1) for each in given)
        if (first := next(columns, None)) is None:
            return
        path = plan(channel, numerology, sample_rate_hz, first.shape[1])
        path.check_size(0)
        bias = resting_level(first) if channel.bias is None else channel.bias
        stream = _Stream(channel, path, bias, index)
        for chunk in chain([first], columns):
            yield from stream.advance(chunk)
        yield from stream.finish()

    return pieces()


def check_streamable(channel: Channel) -> None:
    """Refuse the settings that depend on the whole waveform."""
    if channel.loop:
        raise FieldError("loop", "must be left out on a stream; `owc tx --repeat` plays a waveform again")
    for name, converter in (("dac", channel.dac), ("adc", channel.adc)):
        if converter and converter.bits and converter.full_scale is None:
            raise FieldError(f"{name}.full_scale", "must be given on a stream, whose peak is not known")
    for name, events in (("fading.steps", channel.fading.steps), ("slips", channel.slips)):
        for number, event in enumerate(events):
            if event.at_us is None:
                raise FieldError(
                    f"{name}[{number}].at_us", "must be given on a stream, whose length is not known"
                )


class _Stream:
    """Each filter is given the samples that it still remembers, and then the new ones."""

    def __init__(self, channel: Channel, path: Plan, bias: float, modulation_index: float) -> None:
        self._channel, self._path, self._bias = channel, path, bias
        self._detect = Detection(channel, path, modulation_index, (0, 0))
        detectors, emitters = path.dc_gains.shape
        self._driven: Reals = np.zeros(
            (max(branch.linear.taps.size for branch in path.branches) - 1, emitters)
        )
        self._delayed = deque[Reals]([np.zeros((detectors, path.whole_delay))])
        self._unfiltered: Reals = np.zeros((detectors, path.anti_alias.taps.size - 1))
        self._filtered = np.zeros((detectors, 2 * path.kernel.half))
        self._stride = path.rate_hz / path.output_rate_hz
        self._taken = self._given = 0
        self._size = max(int(_MOST_SAMPLES * min(self._stride, 1)), len(self._driven))

    def advance(self, chunk: Reals) -> Iterator[Reals]:
        if chunk.shape[1] != (emitters := self._driven.shape[1]):
            raise FieldError("samples", f"must have {emitters} channels throughout, got {chunk.shape[1]}")
        dac = self._channel.dac
        for start in range(0, len(chunk), self._size):
            swing = chunk[start : start + self._size] - self._bias
            yield from self._heard(swing if dac.bits is None else quantise(swing, dac.bits, dac.full_scale))

    def finish(self) -> Iterator[Reals]:
        """The rest of the response to what was sent."""
        path = self._path
        count = len(self._driven) + path.whole_delay
        count += path.anti_alias.taps.size - 2 + 2 * path.kernel.half if path.resamples else 0
        for start in range(0, count, self._size):
            yield from self._heard(np.zeros((min(self._size, count - start), self._driven.shape[1])))

    def _heard(self, swing: Reals) -> Iterator[Reals]:
        earlier, driven = len(self._driven), np.concatenate([self._driven, swing])
        self._driven = driven[len(swing) :]
        rows, rest = light_on_detectors(driven, self._bias, self._channel, self._path)
        rows = self._delay(rows[:, earlier : len(driven)])
        rows = self._resample(rows) if self._path.resamples else rows
        if rows.size and (heard := self._detect(np.ascontiguousarray(rows.T), rest)).size:
            yield heard

    def _delay(self, rows: Reals) -> Reals:
        self._delayed.append(rows)
        parts, wanted = [], rows.shape[1]
        while wanted:
            oldest = self._delayed.popleft()
            if oldest.shape[1] > wanted:
                self._delayed.appendleft(oldest[:, wanted:])
            parts.append(oldest[:, :wanted])
            wanted -= parts[-1].shape[1]
        return np.hstack(parts)

    def _resample(self, rows: Reals) -> Reals:
        path, count = self._path, rows.shape[1]
        if earlier := self._unfiltered.shape[1]:
            rows = np.hstack([self._unfiltered, rows])
            self._unfiltered = rows[:, count:]
            rows = np.stack([convolve(row, path.anti_alias.taps)[earlier : earlier + count] for row in rows])
        start, held = self._taken - self._filtered.shape[1], np.hstack([self._filtered, rows])
        self._taken, self._filtered = self._taken + count, held[:, count:]
        first, self._given = self._given, math.floor(self._taken / self._stride) + 1
        self._given -= (self._given - 1) * self._stride > self._taken  # Rounding must not reach past the end.
        return np.stack(
            [path.kernel.values(row, start, self._stride, first, self._given - first) for row in held]
        )
