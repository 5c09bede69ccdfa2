"""Frames as a waveform generator wants them: at its rate, without bias, with gaps, repeats and a padded length."""

from collections.abc import Iterator, Sequence
from math import ceil, floor
from typing import Any

import numpy as np
from pydantic import Field

from owc._base.arrays import Reals
from owc._base.model import FieldError, Model
from owc.files.waveforms import Annotation
from owc.phy.receiver.nonlinearity import Nonlinearity
from owc.phy.sampling.resampler import USABLE_BAND, resample
from owc.phy.sampling.source import Level, SampleSource
from owc.phy.transmitter.frames import WaveformFrame
from owc.phy.transmitter.predistortion import predistort

MAX_SAMPLES = 2**36
_CHUNK = 1 << 20


class Playback(Model):
    """How frames become one waveform. The defaults give the intensity of the frames back to back."""

    output_rate_hz: float | None = Field(None, gt=0, le=1e12)
    bias: bool = True
    """False gives m x, clipped to -1 to 1, for a generator that feeds a bias tee."""
    gap_us: float = Field(0, ge=0, le=1e7)
    """The rest after each frame."""
    repeat: int = Field(1, ge=1, le=100_000)
    pad_to: int = Field(1, ge=1, le=2**30)
    """Rest is added at the end, until the length is a multiple of this."""
    predistortion: Nonlinearity | None = None
    """The link's nonlinearity, which the waveform is to cancel."""

    def sample_rate_hz(self, frames: Sequence[WaveformFrame]) -> float:
        """The rate of the waveform."""
        return self.output_rate_hz or frames[0].sample_rate_hz

    def length(self, frames: Sequence[WaveformFrame]) -> int:
        """The samples in the waveform."""
        own = self.repeat * sum(sum(frame.part_lengths().values()) + self._gap(frames) for frame in frames)
        length = self.pad_to * ceil(ceil(own / self._stride(frames)) / self.pad_to)
        if length > MAX_SAMPLES:
            raise FieldError(
                "", f"a waveform must have at most {MAX_SAMPLES} samples, and these settings give {length}"
            )
        return length

    def chunks(self, frames: Sequence[WaveformFrame]) -> Iterator[Reals]:
        """The waveform in chunks, so that its length does not matter."""
        length, stride = self.length(frames), self._stride(frames)
        chunks = self._at_own_rate(frames, ceil(length * stride) + 1)
        return _cut(chunks, length) if stride == 1 else self._resampled(chunks, length, stride, frames)

    def annotations(self, frames: Sequence[WaveformFrame]) -> list[Annotation]:
        """Where each part of each frame lies."""
        marks, position, stride = [], 0, self._stride(frames)
        for frame in [*frames] * self.repeat:
            for part, samples in frame.part_lengths().items():
                start, stop = round(position / stride), round((position + samples) / stride)
                marks.append(Annotation(start, stop - start, f"frame {frame.sequence} {part}"))
                position += samples
            position += self._gap(frames)
        return marks

    def metadata(self, frames: Sequence[WaveformFrame]) -> dict[str, Any]:
        """What a channel model needs to know of the waveform."""
        return frames[0].metadata() | {"bias": float(self._rest_level(frames[0]).flat[0])}

    def _stride(self, frames: Sequence[WaveformFrame]) -> float:
        """The frames' samples for one of the waveform."""
        own_hz, rate_hz = frames[0].sample_rate_hz, self.sample_rate_hz(frames)
        if rate_hz != own_hz:
            band, widest = self._band(frames)
            if rate_hz < min(least_hz := 2 * band * own_hz / USABLE_BAND, own_hz):
                raise FieldError(
                    "output_rate_hz", f"must be at least {least_hz:.4g} to hold {widest}, got {rate_hz:g}"
                )
        return own_hz / rate_hz

    def _band(self, frames: Sequence[WaveformFrame]) -> tuple[float, str]:
        return max(frame.band(self.sample_rate_hz(frames)) for frame in frames)

    def _gap(self, frames: Sequence[WaveformFrame]) -> int:
        return round(self.gap_us * 1e-6 * frames[0].sample_rate_hz)

    def _at_own_rate(self, frames: Sequence[WaveformFrame], tail: int) -> Iterator[Reals]:
        """The frames and their gaps, and then `tail` samples of rest."""
        for frame in [*frames] * self.repeat:
            yield self._samples(frame)
            yield from self._rest(self._gap(frames), frame)
        yield from self._rest(tail, frames[0])

    def _samples(self, frame: WaveformFrame) -> Reals:
        if self.predistortion is None:
            return frame.waveform() if self.bias else frame.swing()
        bent = predistort(frame, self.predistortion)
        swing = bent.modulation_index * bent.signal
        return np.maximum(1 + swing, 0) if self.bias else np.clip(swing, -1, 1)

    def _rest_level(self, frame: WaveformFrame) -> Reals:
        return np.asarray(frame.idle * self.bias)

    def _rest(self, count: int, frame: WaveformFrame) -> Iterator[Reals]:
        for start in range(0, count, _CHUNK):
            yield np.full((min(_CHUNK, count - start), *frame.idle.shape), self._rest_level(frame))

    def _resampled(
        self, chunks: Iterator[Reals], length: int, stride: float, frames: Sequence[WaveformFrame]
    ) -> Iterator[Reals]:
        source, band, is_light = SampleSource(chunks), self._band(frames)[0], self.bias and frames[0].is_light
        level = Level(np.full(source.detectors, float(is_light)), np.ones(source.detectors))
        for first in range(0, length, _CHUNK):
            source.release(floor(first * stride) - _CHUNK)
            swing = resample(
                source, level, first * stride, stride, min(_CHUNK, length - first), band
            ).T.astype(float)
            swing = swing[:, 0] if source.detectors == 1 else swing
            yield np.maximum(1 + swing, 0) if is_light else swing if self.bias else np.clip(swing, -1, 1)


def _cut(chunks: Iterator[Reals], length: int) -> Iterator[Reals]:
    for chunk in chunks:
        yield chunk[:length]
        length -= len(chunk)
        if length <= 0:
            return
