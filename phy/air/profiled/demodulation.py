"""A profile's frame in a capture: where it starts, and the values of its subcarriers."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import floor
from typing import Self

import numpy as np

from owc._base.arrays import Array, Complexes, Reals
from owc.phy.air.profiled.plan import Plan, Span
from owc.phy.air.profiled.upshift import frequencies, sample_rate_hz, zero_frequency
from owc.phy.sampling.resampler import resample
from owc.phy.sampling.source import Level, SampleSource

_MARGIN = 256
"""The samples on each side with which an analytic signal is computed."""
_LEAST_WINDOW = 1 << 14
_UNLIKELY = 25
"""Noise reaches so many times its mean likeness to the preamble once in 10^11 places."""
_LIKENESS = (0.03, 0.5)
"""The bounds of the threshold. The lower allows for noise that is not white."""


@dataclass(frozen=True, eq=False)
class Timing:
    """A frame's clock on a capture: its sample t lies at `origin` + t `stride`."""

    source: SampleSource
    plan: Plan
    level: Level
    origin: float
    stride: float

    @cached_property
    def oversampling(self) -> int:
        """The real samples for each of the clock that hold all subcarriers."""
        return floor(2 * float(frequencies(self.plan.profile)[-1])) + 1

    def place(self, time: float) -> float:
        """In the capture."""
        return self.origin + time * self.stride

    def later(self, delay: float, drift: float, time: float) -> Self:
        """For a frame that comes `delay` samples later at that time, and `drift` more with each further sample."""
        return replace(self, origin=self.place(delay - drift * time), stride=self.stride * (1 + drift))

    def samples(self, start: int, count: int) -> Reals:
        """(detectors, count x oversampling), for so many samples of the clock."""
        band, each = frequencies(self.plan.profile)[-1] / self.stride, self.oversampling
        return resample(self.source, self.level, self.place(start), self.stride / each, count * each, band)

    def cells(self, span: Span, rows: slice = slice(None)) -> Complexes:
        """(detectors, symbols, lit subcarriers), in the units of the stage `carriers` times the level's scale.

        Each transform's window lies in the middle of its prefix.
        """
        profile, each, bodies = self.plan.profile, self.oversampling, span.bodies[rows]
        early, zero = 0 if span.prefix_once else span.prefix // 2, zero_frequency(profile)
        # Off the transform's grid, the negative frequencies would leak into its bins.
        margin = _MARGIN * (abs((2 * zero * span.size + 0.5) % 1 - 0.5) > 1e-9)
        start = int(bodies[0]) - early - margin
        signal: Array = self.samples(start, int(bodies[-1] - bodies[0]) + span.size + 2 * margin)
        if margin:
            signal = _in_band(signal - signal.mean(axis=1, keepdims=True), 0, 0.5)
        ticks = each * (bodies[:, None] - early) + np.arange(each * span.size)
        windows = signal[:, ticks - each * start]
        if zero:
            windows = windows * np.exp(-2j * np.pi * (zero / each * ticks % 1))
        carriers = span.lit + 1
        values = np.fft.fft(windows, norm="forward")[..., carriers * span.size // profile.fft_size]
        signs = (-1.0) ** bodies[:, None] if profile.upshift else 1  # The shift by half the clock runs on.
        return np.asarray(
            values * signs * np.exp(2j * np.pi * carriers * early / profile.fft_size) * 2 / self.plan.gain
        )


def _in_band(signal: Reals, lowest: float, highest: float) -> Complexes:
    """Of each row, only the positive frequencies between these, in cycles a sample."""
    bins = np.fft.fftfreq(signal.shape[-1])
    return np.fft.ifft(np.fft.fft(signal) * ((bins >= lowest) & (bins <= highest)))


def unit_level(source: SampleSource) -> Level:
    """With it, samples are read as they are."""
    return Level(np.zeros(source.detectors), np.ones(source.detectors))


def own_timing(plan: Plan, waveform: Reals, start: float = 0) -> Timing:
    """For samples at the transmitter's own rate."""
    source, profile = SampleSource([waveform]), plan.profile
    return Timing(source, plan, unit_level(source), start, sample_rate_hz(profile) / profile.clock_hz)


class Search:
    """A filter matched to all that comes before the header, within the band in use."""

    def __init__(self, plan: Plan, waveform: Reals) -> None:
        timing, profile = own_timing(plan, waveform - waveform.mean()), plan.profile
        self.length, self._each = plan.spans["header"].start, timing.oversampling
        lowest, highest = frequencies(profile)[[profile.first_carrier - 1, -1]]
        self._band = (
            (lowest - 0.5 / profile.fft_size) / self._each,
            (highest + 0.5 / profile.fft_size) / self._each,
        )
        known = _in_band(timing.samples(0, self.length)[0].astype(float), *self._band)
        self._known = known / np.linalg.norm(known)
        self._threshold = np.clip(_UNLIKELY / (len(known) * (self._band[1] - self._band[0])), *_LIKENESS)
        self._window = max(2 * self.length, _LEAST_WINDOW)

    def next_start(self, timing: Timing, position: float) -> float | None:
        """The next place in the capture where a frame starts, from `position` on, if there is one."""
        from scipy.signal import fftconvolve

        source, count, each = timing.source, self._window + 2 * self.length, self._each
        while source.available(max(first := floor(position), 0) + 1) > first:
            source.release(first - round((self.length + _LEAST_WINDOW) * timing.stride))
            level = source.level(first, first + round(count * timing.stride))
            samples = replace(timing, origin=position, level=level).samples(0, count).astype(float)
            heard = _in_band(samples - samples.mean(axis=1, keepdims=True), *self._band)
            peaks = (np.abs(fftconvolve(heard, self._known[None, ::-1].conj(), "valid", axes=1)) ** 2).sum(
                axis=0
            )
            energy = np.cumsum(np.append(0, (np.abs(heard) ** 2).sum(axis=0)))
            within = energy[len(self._known) :] - energy[: -len(self._known)]
            is_like = peaks > self._threshold * (within + 1e-4 * energy[-1] + 1e-9 * len(self._known))
            if len(like := np.flatnonzero(is_like[: self._window * each])):
                # A preamble's repetitions give lesser peaks before the true one.
                peak = like[0] + peaks[like[0] :][: len(self._known)].argmax()
                return float(position + timing.stride * peak / each)
            position += self._window * timing.stride
        return None
