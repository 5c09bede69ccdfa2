"""Every frame of a capture measured, and held to limits."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from owc._base.arrays import Array, Reals
from owc._base.errors import OwcError
from owc.numerology import get_numerology
from owc.phy.air.calls import receive_frames
from owc.phy.air.led.interface import PROPOSAL
from owc.phy.air.led.transmitter import led_frames
from owc.phy.air.led.workers import Summary, Workers, worker_count
from owc.phy.air.settings import Settings
from owc.phy.analysis.distortion import Distortion, KnownSymbols, may_be_richer, measure_distortion, richer
from owc.phy.analysis.frames import FrameAnalysis, measure
from owc.phy.analysis.limits import Limits
from owc.phy.header import Header
from owc.phy.receiver.assembly import Reception, assemble
from owc.phy.receiver.nonlinearity import Nonlinearity
from owc.phy.receiver.results import ReceivedFrame
from owc.phy.sampling.source import Level, SampleSource, as_chunks

PICTURED = 3
"""So many good frames, and so many bad ones, keep the points that a report draws."""
UNEXPECTED = "its payload is not the expected one"
_SEGMENT = 4096
_MOST_SEGMENTS = 1024
_CHUNK = 1 << 20
LONG, _STRETCH_BYTES = 25_000_000, 1 << 25
"""Measuring is slower than decoding, so shorter captures are worth sharing out, and in shorter stretches."""


@dataclass(frozen=True, eq=False)
class Analysis:
    """What `analyze` found."""

    sample_rate_hz: float
    length: int
    frames: list[FrameAnalysis]
    reception: Reception
    limits: Limits
    spectrum_db: Reals
    """(detectors, frequencies) from 0 to the Nyquist frequency, against the highest value of all."""
    distortion: Distortion | None = None
    """From the frame with the most known symbols. None if no frame is plain OFDM from one emitter."""

    @property
    def problems(self) -> list[str]:
        """Why the capture does not pass. Empty if it does."""
        breaches = [
            f"the frame at sample {each.received.start}: {text}"
            for each in self.frames
            for text in each.breaches
        ]
        return [*filter(None, [self.reception.reason]), *breaches]


def analyze(
    capture: Array | Callable[[], Iterable[Array]],
    sample_rate_hz: float,
    *,
    expected: bytes | None = None,
    settings: Settings | None = None,
    limits: Limits | None = None,
    modulation_index: float | None = None,
    workers: int = 1,
    **options: Any,
) -> Analysis:
    """Measure a capture: an array, or a function that gives its chunks, since it is read twice.

    With the `expected` file, bit errors are counted even where a CRC fails. With the transmitter's
    `settings` as well, a frame whose header fails is measured too.
    The waveform's `modulation_index` is noted in the model of the nonlinearity. Other keywords go to `receive_frames`,
    and `mend` is "all" here unless it is given. Several `workers`, which are processes, give the same result sooner.
    """
    if settings and expected is None:
        raise OwcError(
            "the settings stand in for a header only together with the expected payload, which sets its length"
        )
    options = {"mend": "all"} | options
    chunks = capture if callable(capture) else lambda: [capture]
    limits, frames = limits or Limits(), list[FrameAnalysis]()
    if settings and expected is not None:
        options = {"profile": settings.profile, "numerology": settings.numerology} | options
        options["assumed"] = led_frames(expected, settings)

    spacing_hz = get_numerology(options.get("numerology") or "200MHz").spacing_hz
    linear = Nonlinearity(
        spacing_hz=spacing_hz, highest_carrier=1, modulation_index=modulation_index, branches=()
    )
    richest: KnownSymbols | None = None

    pictured = {True: 0, False: 0}

    def needs_no_stages(frame: ReceivedFrame) -> bool:
        return pictured[frame.ok] >= PICTURED and not may_be_richer(richest, frame)

    def measured(team: Workers) -> Iterator[ReceivedFrame]:
        nonlocal richest
        if team.others:
            told = PROPOSAL.receiver_settings(
                {key: each for key, each in options.items() if each is not None and key != "average"}
            )
            summary = Summary(partial(_measured, expected, False), needs_no_stages)
            received = team.frames(
                as_chunks(chunks()), sample_rate_hz, {**told, "keep_stages": True}, summary
            )
        else:
            received = receive_frames(chunks(), sample_rate_hz, keep_stages=True, **options)
        for frame in received:
            frames.append(
                team.summaries.pop(frame, None) or _measured(expected, pictured[frame.ok] < PICTURED, frame)
            )
            pictured[frame.ok] += frame.channel is not None
            richest = richer(richest, frame, _own_payload(expected, frame))
            frame.stages, frame.plan = {}, None
            yield frame

    can_share = not any(options.get(name) for name in ("average", "air", "settings"))
    with Workers(worker_count(workers, 0, can_share=can_share), _STRETCH_BYTES) as team:
        reception = assemble(measured(team))
    length, spectrum_db = _measure_samples(SampleSource(chunks()), frames)
    for each in frames:
        each.breaches += limits.breaches(each)
    distortion = measure_distortion(richest, linear) if richest else None
    return Analysis(sample_rate_hz, length, frames, reception, limits, spectrum_db, distortion)


def worst_clipped_share(chunks: Iterable[Array], frames: Iterable[ReceivedFrame]) -> float:
    """The largest clipped share among frames of this capture, which come in its order."""
    source, worst = SampleSource(chunks), 0.0
    for frame in frames:
        start = max(frame.start, 0)
        _skip(source, start)
        end = max(source.available(frame.end), start + 1)
        worst = max(worst, _clipped_share(source, start, end, source.level(start, end)))
    return worst


def _measured(expected: bytes | None, pictures: bool, frame: ReceivedFrame) -> FrameAnalysis:
    own = _own_payload(expected, frame)
    analysis = measure(frame, own, pictures=pictures)
    if expected is not None and own is None and "decoded" in frame.stages:
        analysis.breaches.append(UNEXPECTED)
    return analysis


def _own_payload(expected: bytes | None, frame: ReceivedFrame) -> bytes | None:
    """None if the frame's CRCs vouch that something else was sent."""
    own = None if expected is None or not frame.plan else _share(expected, frame.plan.header)
    return own if frame.payload in (None, own) else None


def _share(expected: bytes, header: Header) -> bytes | None:
    """A frame's part of the file. All frames but the last are equally long."""
    start = len(expected) - header.length if header.last else header.sequence * header.length
    fits = 0 <= start <= len(expected) - header.length and (start == 0) == (header.sequence == 0)
    return expected[start : start + header.length] if fits else None


def _measure_samples(source: SampleSource, frames: Sequence[FrameAnalysis]) -> tuple[int, Reals]:
    """Set each frame's clipped share. The spectrum is that of the first frames, or else of the capture's start."""
    segments: list[Reals] = []
    level = None
    spans = [(max(each.received.start, 0), each.received.end) for each in frames] or [
        (0, _SEGMENT * _MOST_SEGMENTS)
    ]
    for index, (start, end) in enumerate(spans):
        _skip(source, start)
        end = max(source.available(end), start + 1)
        own = source.level(start, end)
        level = level or Level(own.offset, np.full_like(own.scale, own.scale.min()))
        if frames:
            frames[index].clipped_share = _clipped_share(source, start, end, own)
        for first in range(start, max(end - _SEGMENT, start) + 1, _SEGMENT)[: _MOST_SEGMENTS - len(segments)]:
            samples = source.read(first, first + _SEGMENT, level).astype(float)
            samples -= samples.mean(axis=1, keepdims=True)
            segments.append(np.abs(np.fft.rfft(samples * np.hanning(_SEGMENT))) ** 2)
    power = np.mean(segments, axis=0) + 1e-30
    return _skip(source, 2**62), 10 * np.log10(np.maximum(power / power.max(), 1e-14))


def _skip(source: SampleSource, to: int) -> int:
    """Read on without keeping anything, and return how far the capture went."""
    position = min(source.loaded, to)
    while position < to and source.available(position + 1) > position:
        source.release(position)
        position = source.available(min(position + _CHUNK, to))
    source.release(position)
    return position


def _clipped_share(source: SampleSource, start: int, end: int, level: Level) -> float:
    """For the worst detector with a signal: the samples at either extreme, beyond the one that each must have."""
    at_extreme = np.zeros(source.detectors)
    for first in range(start, end, _CHUNK):
        at_extreme += (np.abs(source.read(first, min(first + _CHUNK, end), level)) > 1 - 1e-6).sum(axis=1)
    return max(float(at_extreme.max()) - 2, 0) / (end - start)
