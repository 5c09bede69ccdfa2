"""What every air interface's frame can say about itself. Files, vectors and sweeps ask no more than this."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from owc._base.arrays import Array, Reals
from owc._base.errors import OwcError
from owc._base.model import FieldError
from owc.phy.steps import Step, run

Features = dict[str, str | int | float | bool]


class Drive(NamedTuple):
    """A frame of plain OFDM from one emitter, before its bias and any clipping."""

    signal: Reals
    """With unit RMS."""
    modulation_index: float
    spacing_hz: float
    highest_carrier: int


class SentFrame(ABC):
    """One frame, ready to be computed."""

    payload: bytes

    @property
    @abstractmethod
    def name(self) -> str:
        """That of its mode, or else of its air interface."""

    @property
    @abstractmethod
    def sequence(self) -> int:
        """Its place among the frames of its file."""

    @abstractmethod
    def features(self) -> Features:
        """What an implementation must support to send it."""

    @abstractmethod
    def steps(self) -> list[Step]:
        """The named steps that make the frame. The last makes what is sent."""

    def stages(self) -> dict[str, Array]:
        """The result of every step, by name."""
        return run(self.steps())

    def waveform(self) -> Array:
        """What is sent."""
        steps = self.steps()
        return run(steps, keep=False)[steps[-1].name]


class WaveformFrame(SentFrame):
    """A frame of samples (samples,) or (samples, emitters)."""

    @property
    @abstractmethod
    def sample_rate_hz(self) -> float:
        """Of its waveform."""

    @property
    @abstractmethod
    def idle(self) -> Reals:
        """One sample of the light between frames."""

    @abstractmethod
    def part_lengths(self) -> dict[str, int]:
        """The samples in each part of the frame, in the order sent."""

    def pieces(self) -> Iterator[Reals]:
        """The waveform, in pieces that follow each other."""
        yield self.waveform()

    @property
    def is_light(self) -> bool:
        """Whether the waveform is an intensity, and not a signal whose bias a driver adds."""
        return True

    def swing(self) -> Reals:
        """The waveform for a bias tee: without its bias, and within -1 to 1."""
        raise FieldError("bias", f"cannot be left out in {self.name}")

    def drive(self) -> Drive:
        """What predistortion works on."""
        raise FieldError(
            "predistortion", f"needs the proposal's plain OFDM from one emitter, got {self.name}"
        )

    def band(self, output_rate_hz: float) -> tuple[float, str]:
        """For resampling to that rate: the highest frequency in cycles a sample, and in words what lies there."""
        raise FieldError("output_rate_hz", f"must be the frame's own in {self.name}, got {output_rate_hz:g}")

    def metadata(self) -> dict[str, Any]:
        """What a channel model needs to know of the waveform."""
        return {}


def back_to_back(frames: Sequence[SentFrame]) -> Array:
    """What the frames send, as one array."""
    if len(frames) == 1:
        return frames[0].waveform()
    waveforms = [each for each in frames if isinstance(each, WaveformFrame)]
    if len(waveforms) < len(frames):
        return np.concatenate([each.waveform() for each in frames])
    return gathered(chain.from_iterable(each.pieces() for each in waveforms), waveforms)


def gathered(pieces: Iterator[Reals], frames: Sequence[WaveformFrame]) -> Reals:
    """The pieces of these frames as one array. Each goes there as it is made, so that none is held twice."""
    first, second = next(pieces), next(pieces, None)
    if second is None:
        return first
    length, made = sum(sum(each.part_lengths().values()) for each in frames), 0
    samples = np.empty((length, *first.shape[1:]), first.dtype)
    for piece in chain([first, second], pieces):
        samples[made : made + len(piece)] = piece
        made += len(piece)
    if made != length:
        raise OwcError(f"the frames have {made} samples, not {length}")
    return samples
