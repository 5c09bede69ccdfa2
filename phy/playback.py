"""Frames as a waveform generator wants them: at its rate, without bias, with gaps, repeats and a padded length."""

from collections.abc import Iterator, Sequence
from math import ceil, floor
from typing import Any

import numpy as np
from pydantic import Field

from owc._base.arrays import Reals
from owc._base.model import FieldError, Model
from owc.files.waveforms import Annotation
from owc.numerology.profile import CONTROL_BAND
from owc.phy.frame import Frame
from owc.phy.receiver.resampler import USABLE_BAND, resample
from owc.phy.receiver.source import Level, SampleSource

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

    def sample_rate_hz(self, frames: Sequence[Frame]) -> float:
        """The rate of the waveform."""
        return self.output_rate_hz or frames[0].numerology.sample_rate_hz

    def length(self, frames: Sequence[Frame]) -> int:
        """The samples in the waveform."""
        own = self.repeat * sum(sum(frame.layout().values()) + self._gap(frames) for frame in frames)
        length = self.pad_to * ceil(ceil(own / self._step(frames)) / self.pad_to)
        if length > MAX_SAMPLES:
            raise FieldError(
                "", f"a waveform must have at most {MAX_SAMPLES} samples, and these settings give {length}"
            )
        return length

    def chunks(self, frames: Sequence[Frame]) -> Iterator[Reals]:
        """The waveform in pieces, so that its length does not matter."""
        length, step = self.length(frames), self._step(frames)
        pieces = self._at_own_rate(frames, ceil(length * step) + 1)
        return _cut(pieces, length) if step == 1 else self._resampled(pieces, length, step, _band(frames))

    def annotations(self, frames: Sequence[Frame]) -> list[Annotation]:
        """Where each part of each frame lies."""
        marks, position, step = [], 0, self._step(frames)
        for frame in [*frames] * self.repeat:
            for part, samples in frame.layout().items():
                start, stop = round(position / step), round((position + samples) / step)
                marks.append(Annotation(start, stop - start, f"frame {frame.header.sequence} {part}"))
                position += samples
            position += self._gap(frames)
        return marks

    def metadata(self, frames: Sequence[Frame]) -> dict[str, Any]:
        """What a channel model needs to know of the waveform."""
        first = frames[0]
        return {
            "numerology": first.numerology.model_dump(mode="json"),
            "modulation_index": first.modulation_index,
            "bias": float(self.bias),
            "profile": first.plan.profile.name,
        }

    def _step(self, frames: Sequence[Frame]) -> float:
        own_hz = frames[0].numerology.sample_rate_hz
        if self.output_rate_hz not in (None, own_hz) and not frames[0].plan.mode.biased:
            raise FieldError(
                "output_rate_hz",
                f"must be the numerology's in the mode {frames[0].plan.mode.name}, whose dark samples do not survive"
                f" interpolation, got {self.output_rate_hz:g}",
            )
        least_hz = 2 * _band(frames) * own_hz / USABLE_BAND
        if self.output_rate_hz and self.output_rate_hz < min(least_hz, own_hz):
            raise FieldError(
                "output_rate_hz",
                f"must be at least {least_hz:.4g} to hold {_widest(frames)}, got {self.output_rate_hz:g}",
            )
        return own_hz / self.sample_rate_hz(frames)

    def _gap(self, frames: Sequence[Frame]) -> int:
        return round(self.gap_us * 1e-6 * frames[0].numerology.sample_rate_hz)

    def _at_own_rate(self, frames: Sequence[Frame], tail: int) -> Iterator[Reals]:
        """The frames and their gaps, and then `tail` samples of rest."""
        for frame in [*frames] * self.repeat:
            yield (
                frame.waveform()
                if self.bias
                else np.clip(frame.modulation_index * frame.waveform(bias=False), -1, 1)
            )
            yield from self._rest(self._gap(frames), frame.header.emitters)
        yield from self._rest(tail, frames[0].header.emitters)

    def _rest(self, count: int, emitters: int) -> Iterator[Reals]:
        for start in range(0, count, _CHUNK):
            yield np.full(
                (min(_CHUNK, count - start), *(() if emitters == 1 else (emitters,))), float(self.bias)
            )

    def _resampled(self, pieces: Iterator[Reals], length: int, step: float, band: float) -> Iterator[Reals]:
        source = SampleSource(pieces)
        level = Level(np.full(source.detectors, float(self.bias)), np.ones(source.detectors))
        for first in range(0, length, _CHUNK):
            source.release(floor(first * step) - _CHUNK)
            swing = resample(source, level, first * step, step, min(_CHUNK, length - first), band).T.astype(
                float
            )
            swing = swing[:, 0] if source.detectors == 1 else swing
            yield np.maximum(1 + swing, 0) if self.bias else np.clip(swing, -1, 1)


def _band(frames: Sequence[Frame]) -> float:
    """The highest frequency of control signal and data, in cycles a sample."""
    return max(
        max(frame.header.highest_carrier / frame.numerology.fft_size, CONTROL_BAND / 2 / (1 + frame.padding))
        for frame in frames
    )


def _widest(frames: Sequence[Frame]) -> str:
    """What sets `_band`, in words."""
    frame = max(frames, key=lambda each: _band([each]))
    table, highest = frame.numerology, frame.header.highest_carrier
    if _band([frame]) > highest / table.fft_size:
        return (
            f"preamble and header, whose control rate is {table.sample_rate_hz / (1 + frame.padding) / 1e6:.4g}"
            f" MS/s in the numerology {table.name} with padding {frame.padding}"
        )
    return (
        f"the band, which ends with carrier {highest} at {highest * table.spacing_hz / 1e6:.4g} MHz in the"
        f" numerology {table.name}"
    )


def _cut(pieces: Iterator[Reals], length: int) -> Iterator[Reals]:
    for piece in pieces:
        yield piece[:length]
        length -= len(piece)
        if length <= 0:
            return
