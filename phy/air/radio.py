"""A real capture from a software-defined radio's recording, with its oscillator measured on the frames in it."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from owc._base.arrays import Array, Complexes, Reals
from owc._base.errors import OwcError
from owc._base.model import Model
from owc.numerology import Numerology, Profile, get_numerology, get_profile
from owc.phy.air.led.oscillator import Turning, measure_turning
from owc.phy.air.led.receiver import Mend, receive_led_frames
from owc.phy.receiver.results import ReceivedFrame
from owc.phy.sampling.iq import LARGEST_ERROR, Correction, Upconverter, spike_of
from owc.phy.sampling.source import SampleSource

_LARGEST_FACTOR = 32
_CHUNK = 1 << 18
_NEIGHBOURS = 16
_WANDER = 1e-6
"""How far an oscillator's frequency is taken to wander in a second, as a fraction."""

Chunks = Callable[[], Iterable[Complexes]]


class _Numbers(Model):
    sample_rate_hz: float = Field(gt=5000, le=1e12)
    centre_frequency_hz: float = Field(ge=0, le=1e12)


@dataclass(frozen=True, eq=False)
class RealCapture:
    """The signal at a radio's input. `chunks()` yields it as (samples, detectors), as often as it is called."""

    chunks: Callable[[], Iterator[Reals]] = field(repr=False)
    sample_rate_hz: float
    length: int
    frames: int
    """How many frames the oscillator was measured on."""
    oscillator_error_hz: float | None
    """How far it lay above the centre frequency, by the radio's own sample clock. None without a frame."""
    inverted: bool
    """Whether I and Q had changed places, which mirrors the spectrum."""


def from_iq(
    samples: Array | Chunks,
    sample_rate_hz: float,
    centre_frequency_hz: float,
    *,
    profile: str | Path | Mapping[str, Any] | Profile | None = None,
    numerology: str | Path | Numerology | None = None,
) -> RealCapture:
    """The real capture of complex `samples`: an array (samples,) or (samples, detectors), or a function that gives chunks.

    The spike at the centre is removed, and the oscillator's phase and frequency are measured on each frame.
    `profile` and `numerology` are those of `receive_frames`.
    """
    numbers = _Numbers(sample_rate_hz=sample_rate_hz, centre_frequency_hz=centre_frequency_hz)
    rate_hz, centre_hz = numbers.sample_rate_hz, numbers.centre_frequency_hz
    if Upconverter(rate_hz, centre_hz, np.zeros(1, complex)).factor > _LARGEST_FACTOR:
        raise OwcError(
            f"the recording covers only {(centre_hz - rate_hz / 2) / 1e6:.6g} to {(centre_hz + rate_hz / 2) / 1e6:.6g} MHz,"
            " and a frame's band starts near 0 Hz; behind a mixer, give the centre frequency as it is at the detector"
        )
    measure = partial(
        _measured, profile=get_profile(profile), numerology=get_numerology(numerology or "200MHz")
    )
    captures = []
    for inverted in (False, True):
        chunks = partial(_checked, samples, inverted)
        spike, length = spike_of(chunks(), centre_hz / rate_hz)
        if not length:
            raise OwcError("the recording holds no samples")
        converter = Upconverter(rate_hz, centre_hz, spike)
        offset_hz = converter.bias_offset_hz(chunks())
        found, complete = measure(converter, chunks, offset_hz, "none")
        if not (
            complete if found else inverted
        ):  # A disturbance or the offset itself may have hidden something.
            offset_hz = float(np.median([each.offset_hz for _, each in found] or offset_hz))
            found = measure(converter, chunks, offset_hz, "failed")[0] or found
        corrections = _corrections(found, converter) or [Correction(offset_hz)]
        error_hz = -float(np.median([each.offset_hz for each in corrections])) if found else None
        real = partial(_real_chunks, converter, chunks, corrections)
        captures.append(
            RealCapture(
                real, converter.sample_rate_hz, length * converter.factor, len(found), error_hz, inverted
            )
        )
        if found:
            return captures[-1]
    return captures[0]


def _checked(samples: Array | Chunks, inverted: bool) -> Iterator[Complexes]:
    for given in samples() if callable(samples) else [samples]:
        chunk = np.asarray(given)
        if chunk.dtype.kind != "c" or chunk.ndim not in (1, 2):
            raise OwcError(
                f"I and Q must be a complex vector or matrix, got {chunk.dtype} of shape {chunk.shape}"
            )
        for start in range(0, len(chunk), _CHUNK):
            part = chunk[start : start + _CHUNK].reshape(-1, *chunk.shape[1:] or (1,))
            if not np.abs(part).max() < 1e15:
                raise OwcError("I and Q must be finite and below 1e15; check the sample type")
            yield part.conj() if inverted else part


def _real_chunks(converter: Upconverter, chunks: Chunks, corrections: list[Correction]) -> Iterator[Reals]:
    return converter.real_chunks(chunks(), corrections)


def _measured(
    converter: Upconverter,
    chunks: Chunks,
    offset_hz: float,
    mend: Mend,
    *,
    profile: Profile,
    numerology: Numerology,
) -> tuple[list[tuple[range, Turning]], bool]:
    """The samples and the turning of each frame with a header, and whether the layout of every frame was learnt."""
    real, rate_hz = (
        partial(_real_chunks, converter, chunks, [Correction(offset_hz)]),
        converter.sample_rate_hz,
    )
    source, usual_hz = SampleSource(real()), LARGEST_ERROR / 3 * converter.centre_hz + 1e-3
    found, complete = [], True
    for frame in receive_led_frames(
        real(), rate_hz, profile=profile, numerology=numerology, keep_stages=True, mend=mend
    ):
        complete &= frame.cut_off or _layout_is_known(frame)
        for position in range(source.loaded, frame.start, _CHUNK):  # Pass over the gap without holding it.
            source.release(min(source.available(position), frame.start) - _CHUNK)
        source.release(frame.start - _CHUNK)
        if turning := measure_turning(source, rate_hz, frame, profile, numerology, usual_hz):
            phases = turning.phases + 2 * np.pi * offset_hz * turning.at_s
            turning = turning._replace(offset_hz=turning.offset_hz + offset_hz, phases=phases)
            found.append((range(frame.start, frame.end), turning))
    return found, complete


def _layout_is_known(frame: ReceivedFrame) -> bool:
    return bool(frame.header and (frame.loading or frame.header.frame_type == "probe"))


def _corrections(found: list[tuple[range, Turning]], converter: Upconverter) -> list[Correction]:
    """One for each frame, from the middle of the gap before it. Short frames borrow their neighbours' frequency."""
    corrections: list[Correction] = []
    for number, (samples, turning) in enumerate(found):
        near = [each for _, each in found[max(number - _NEIGHBOURS, 0) : number + _NEIGHBOURS + 1]]
        wander_hz = [_WANDER * converter.centre_hz * (each.at_s - turning.at_s) for each in near]
        weights = 1 / (np.array([each.variance_hz2 for each in near]) + np.square(wander_hz))
        offset_hz = float(np.average([each.offset_hz for each in near], weights=weights))
        if (offset_hz - turning.offset_hz) ** 2 > 16 * turning.variance_hz2:
            offset_hz = turning.offset_hz
        phases, start_s = turning.phases, 0.0
        if corrections:  # Of the two signs, keep the last frame's.
            last = corrections[-1]
            expected = last.phases + 2 * np.pi * last.offset_hz * (turning.at_s - last.at_s)
            phases = phases + np.pi * np.rint((expected - phases) / np.pi)
            gap = min(found[number - 1][0].stop, samples.start), samples.start
            start_s = max(sum(gap) / 2 / converter.sample_rate_hz, last.start_s)
        corrections.append(Correction(offset_hz, phases, turning.at_s, start_s))
    return corrections
