"""Timing: where a frame starts, from its preamble, and where the FFT window belongs, from its reference symbols."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import ceil, floor, sqrt
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Complexes, Integers, Reals
from owc.numerology.profile import CONTROL_BAND
from owc.phy.mimo.matrix import ChannelMatrix
from owc.phy.receiver.demodulate import Clock, Demodulator
from owc.phy.receiver.estimate import Reference
from owc.phy.receiver.search import HOPS, THRESHOLD, Candidate, Preamble, timing_metric
from owc.phy.receiver.track import PASSES, leaks, sound
from owc.phy.sampling.resampler import resample
from owc.phy.sampling.source import Level, SampleSource

_BANDS = 11
"""Evidence and noise are judged in this many parts of the control band, since both may be coloured."""
_FINE = 32
"""Timing is read to this fraction of a control sample."""
_COARSE = 4
"""The delays in a control sample at which the response is worked out. A parabola fills in the rest."""
_MATCH = 0.19
"""The share of a match's energy within one prefix. Noise gives about half as much."""
_STRONGEST = 22
"""And its strongest delay against the mean. Noise gives about 11, and a preamble at 0 dB on one path 150."""
_PEAK_IN_PREFIX = 0.4
"""Where the strongest path is first put in the prefix. Filters ring on both sides of it."""


@dataclass(frozen=True, eq=False)
class Lock:
    """A preamble that was found, and the channel that it shows."""

    candidate: Candidate
    start: float
    """Where the frame starts in the capture, along the strongest path."""
    window_end: float
    """Where the preamble ends, as `taps` have it."""
    level: Level
    taps: Reals
    """(detectors, prefix): the impulse response at the control rate."""
    noise: Reals
    """(detectors, bands): the variance of a sample, if the noise were everywhere as it is in that band."""

    def at(self, control_samples: float) -> float:
        """The sample of the capture that lies so far into the frame."""
        return self.start + control_samples * self.candidate.oversampling

    def following(self, source: SampleSource, count: int) -> Reals:
        """(detectors, count): what follows the preamble, at the control rate."""
        return _control_samples(source, self.level, self.window_end, self.candidate, count)

    def channel(self, fft_size: int, carriers: int) -> ChannelMatrix:
        """For symbols of that size at the control rate, on subcarriers 1 to `carriers`."""
        transform, band = _on_carriers(self.taps.shape[1], fft_size, carriers)
        response = self.taps.dot(transform).view(complex).T[..., None]
        return ChannelMatrix(response, self.noise.T.take(band, axis=0) / fft_size)


# spec: SYNCHRONISATION
def lock_on(source: SampleSource, preamble: Preamble, candidate: Candidate) -> Lock | None:
    """The preamble that the search has found, unless some other signal gave the metric its peak."""
    known, prefix, stride = _known(preamble), preamble.prefix, candidate.oversampling
    length, reach = known.length, len(preamble.sequence) // 2
    margin = reach + prefix
    origin, count = floor(candidate.position - margin * stride), margin + length + reach
    level = source.level(origin, origin + ceil(count * stride))
    samples = _control_samples(source, level, origin, candidate, count)
    window = margin + _best_window(samples[:, margin : margin + length], known, reach, prefix)

    parts = samples[:, window : window + length]
    taps = parts.dot(known.fit)
    total, unexplained = _band_powers(np.array([parts, parts - taps.dot(known.shifts)]))
    unexplained += 1e-9 * sum(total.ravel().tolist()) / total.size + 1e-30
    # The log-likelihood ratio of a preamble against Gaussian noise of any colour. Under noise it is
    # half a chi-squared variable with at most one degree of freedom a tap.
    evidence = max(map(sum, np.log(np.maximum(total / unexplained, 1)).tolist()))
    if evidence * CONTROL_BAND * length / 2 / _BANDS < prefix / 2 + 8 * sqrt(prefix / 2):
        return None

    strongest = _strongest_delay(taps, unexplained, known)
    start, end = origin + (window + strongest - prefix) * stride, origin + (window + length) * stride
    return Lock(candidate, start, end, level, taps.astype(float), unexplained * length)


def lock_behind(source: SampleSource, preamble: Preamble, last: Lock, start: float) -> Lock | None:
    """The preamble that begins at about `start`, if there is one, and it is at the control rate of `last`."""
    _, _, rate_hz, stride, _ = last.candidate
    position, part = start + preamble.prefix * stride, len(preamble.sequence)
    candidate = Candidate(position, position, rate_hz, stride)
    samples = _control_samples(source, last.level, position, candidate, len(preamble.signs) * part)
    if any(
        timing_metric(samples[row], part, preamble.signs)[HOPS] > THRESHOLD for row in range(len(samples))
    ):
        return lock_on(source, preamble, candidate)
    return None


def resembles(samples: Reals, preamble: Preamble) -> bool:
    """Whether whitened samples (detectors, samples), about as long as a preamble, match one within a prefix.

    It is far quicker than removing interference, which in most candidates would reveal nothing.
    """
    known, prefix = _known(preamble), preamble.prefix
    spectrum = np.sign(np.fft.rfft(samples[:, : known.length], known.length))  # Phases alone.
    power = (
        np.abs(np.fft.irfft(spectrum * np.sign(known.spectrum).conj() * (np.abs(known.spectrum) > 1))) ** 2
    )
    best = np.cumsum(np.hstack([power, power[:, :prefix]]), axis=1)
    gathered = (best[:, prefix:] - best[:, :-prefix]).max(axis=1) > _MATCH * power.sum(axis=1)
    return bool((gathered & (power.max(axis=1) > _STRONGEST * power.mean(axis=1))).any())


def settle_clock(demodulator: Demodulator, start: float, tolerance: float, reference: Reference) -> Clock:
    """The clock of reference symbols whose strongest path begins within `tolerance` samples of `start`."""
    clock = Clock(start - _PEAK_IN_PREFIX * demodulator.prefix_length)
    reach = (demodulator.prefix_length + tolerance) / demodulator.body
    for _ in range(PASSES):
        drift, combs = sound(
            demodulator.bins(clock, reference.symbols), reference, demodulator, clock, smooth=False
        )
        shift = window_shift(combs, demodulator.prefix_share, reach)
        clock = Clock(clock.start + shift * demodulator.body, clock.offset)
        if not leaks(drift.offset, combs):
            break
        clock = clock._replace(offset=clock.offset + drift.offset)
    return clock


def window_shift(combs: Sequence[ChannelMatrix], prefix_share: float, reach: float) -> float:
    """How much later the FFT window should lie, for the least interference between symbols.

    `prefix_share`, `reach` (the largest shift to try) and the result are in symbols without their prefix.
    """
    from scipy.fft import ifft

    from owc.phy.receiver._timing_kernel import best_shift

    links = np.concatenate([comb.whitened.reshape(len(comb.noise), -1) for comb in combs], axis=1)
    if np.count_nonzero(links) < links.size:
        links = links[links.any(axis=1)]
    count = len(links)
    if count < 8:
        return 0.0
    size = max(1 << (4 * count - 1).bit_length(), 1024)
    taper, noise_of_one_symbol = _taper(count)
    responses = np.zeros((links.shape[1], size), np.complex64)
    responses[:, :count] = links.T * taper
    responses, most = ifft(responses, norm="forward", overwrite_x=True), min(floor(reach * size), size // 2)
    merits = _window_merits(size, prefix_share, most)
    return best_shift(responses, 3 * noise_of_one_symbol, merits, -most, 2 * most + 1) / size


@lru_cache(maxsize=16)
def _taper(count: int) -> tuple[Reals, float]:
    """A Hann window, and the power that the noise of one reference symbol then has at each delay."""
    taper = np.hanning(count + 2)[1:-1]
    return taper, float(2 * count * (taper**2).sum())


@lru_cache(maxsize=16)
def _window_merits(size: int, prefix_share: float, most: int) -> Reals:
    """For `best_shift`: a delay outside the prefix costs as much as it interferes, and the middle is a little better."""
    delay = np.fft.fftfreq(size)[(most - np.arange(size + 2 * most + 1)) % size]
    outside = np.maximum(np.maximum(-delay, delay - prefix_share), 0)
    return np.asarray(-outside / prefix_share - 0.01 * np.minimum((delay / prefix_share - 0.4) ** 2, 1))


class _Known(NamedTuple):
    """What follows from a preamble alone."""

    length: int
    spectrum: Complexes
    matched: Complexes
    """The conjugate of `spectrum`, and deaf to a bias."""
    shifts: Reals
    """(taps, samples): the preamble under each delay that its prefix covers."""
    fit: Reals
    """(samples, taps): gives the least-squares impulse response, whatever the bias."""
    envelope: Reals
    """(taps, 2 x delays): gives the analytic response within the band, as real and imaginary parts in turn."""
    preference: Reals
    """For each delay within the prefix. Those near its middle count a little more."""


def _control_samples(
    source: SampleSource, level: Level, start: float, candidate: Candidate, count: int
) -> Reals:
    stride = candidate.oversampling
    return resample(source, level, start, stride, count, CONTROL_BAND / 2 / stride, stop_db=50)


def _best_window(samples: Reals, known: _Known, reach: int, prefix: int) -> int:
    """The shift after which the prefix covers most of the impulse response, with room on both sides."""
    from scipy.fft import ifft, rfft

    responses = np.zeros(samples.shape, np.complex64)
    np.multiply(rfft(samples), known.matched, out=responses[:, : len(known.matched)])
    powers, first = np.square(np.abs(ifft(responses, overwrite_x=True)), dtype=float), -reach - prefix // 2
    # Each of several detectors counts against its own noise.
    power = powers[0] if len(powers) == 1 else (1 / (np.median(powers, axis=1) + 1e-30)) @ powers
    near = np.concatenate([power[first:], power[: reach + prefix - 1]])
    return first + int(np.correlate(near, known.preference).argmax())


def _band_powers(samples: Reals) -> Reals:
    """(..., bands): the mean power of a bin in each part of the control band."""
    from scipy.fft import rfft

    length = samples.shape[-1]
    width = int(CONTROL_BAND * length / 2 / _BANDS)
    bins = rfft(samples).view(np.float32)[..., 2 : 2 + 2 * _BANDS * width].astype(float)
    bins = bins.reshape(*samples.shape[:-1], _BANDS, 2 * width)
    return np.asarray(np.vecdot(bins, bins) / (width * length**2))


def _strongest_delay(taps: Reals, noise: Reals, known: _Known) -> float:
    """In control samples. Each detector counts against its noise (detectors, bands)."""
    powers = np.square(np.abs(taps.dot(known.envelope).view(np.complex64)))
    power = powers[0] if len(taps) == 1 else (1 / noise.mean(axis=1)) @ powers
    peak = int(power[1:-1].argmax())
    before, top, after = power[peak : peak + 3].tolist()
    bend = 2 * top - before - after
    nudge = min(max((after - before) / (2 * bend), -1), 1) if bend > 0 else 0
    return max(round((peak + nudge) * _FINE / _COARSE), 0) / _FINE


@lru_cache(maxsize=4)
def _on_carriers(taps: int, fft_size: int, carriers: int) -> tuple[Reals, Integers]:
    """From subcarrier 1: what each tap adds, as real and imaginary parts in turn, and the part of the control band."""
    used = np.arange(1, carriers + 1)
    transform = np.exp(-2j * np.pi * np.outer(np.arange(taps), used) / fft_size)
    return transform.view(float), np.minimum(
        used * 2 * _BANDS / (CONTROL_BAND * fft_size), _BANDS - 1
    ).astype(int)


@lru_cache(maxsize=4)
def _known(preamble: Preamble) -> _Known:
    samples, prefix = np.outer(preamble.signs, preamble.sequence).ravel(), preamble.prefix
    length, size = len(samples), 2 * len(preamble.sequence)
    spectrum = np.fft.rfft(samples)
    shifts = np.stack([np.roll(samples, delay) for delay in range(prefix)])
    # The small diagonal holds down the response outside the band, which the preamble does not sound.
    fit = np.linalg.solve(shifts @ shifts.T + 1e-4 * length * np.eye(prefix), shifts).T
    cycles, delays = (
        np.arange(1, int(CONTROL_BAND * size / 2) + 1) / size,
        np.arange(-1, _COARSE * prefix + 1),
    )
    envelope = np.exp(-2j * np.pi * np.outer(np.arange(prefix), cycles)) @ np.exp(
        2j * np.pi * np.outer(cycles, delays / _COARSE)
    )
    return _Known(
        length,
        spectrum,
        np.r_[0, spectrum[1:].conj()].astype(np.complex64),
        shifts.astype(np.float32),
        np.ascontiguousarray(fit - fit.mean(axis=0), np.float32),
        envelope.astype(np.complex64).view(np.float32),
        1 - (np.arange(prefix) / prefix - 0.35) ** 2,
    )
