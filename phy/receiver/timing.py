"""Timing: where a frame starts, from its preamble, and where the FFT window belongs, from its reference symbols."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import ceil, floor
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Complexes, Reals
from owc.numerology.profile import CONTROL_BAND
from owc.phy.mimo.matrix import ChannelMatrix
from owc.phy.receiver.demodulate import Clock, Demodulator
from owc.phy.receiver.estimate import Reference
from owc.phy.receiver.search import Candidate, Preamble
from owc.phy.receiver.track import PASSES, needs_resampling, sound
from owc.phy.sampling.resampler import resample
from owc.phy.sampling.source import Level, SampleSource

_BANDS = 11
"""Evidence and noise are judged in this many parts of the control band, since both may be coloured."""
_FINE = 32
"""Timing is read to this fraction of a control sample."""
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
        used = np.arange(1, carriers + 1)
        band = np.minimum(used * 2 * _BANDS / (CONTROL_BAND * fft_size), _BANDS - 1).astype(int)
        response = np.fft.rfft(self.taps, fft_size)[:, used]
        return ChannelMatrix(response.T[..., None], self.noise[:, band].T / fft_size)


# spec: SYNCHRONISATION
def lock_on(source: SampleSource, preamble: Preamble, candidate: Candidate) -> Lock | None:
    """The preamble that the search has found, unless some other signal gave the metric its peak."""
    known, prefix, stride = _known(preamble), preamble.prefix, candidate.oversampling
    length, reach = len(known.shifts), len(preamble.sequence) // 2
    margin = reach + prefix
    origin, count = floor(candidate.position - margin * stride), margin + length + reach
    level = source.level(origin, origin + ceil(count * stride))
    samples = _control_samples(source, level, origin, candidate, count)
    window = margin + _best_window(samples[:, margin : margin + length], known, reach, prefix)

    parts = samples[:, window : window + length]
    parts = parts - parts.mean(axis=1, keepdims=True)
    taps = parts @ known.fit.T
    total, unexplained = _band_powers(parts), _band_powers(parts - taps @ known.shifts.T)
    unexplained += 1e-9 * total.mean() + 1e-30
    # The log-likelihood ratio of a preamble against Gaussian noise of any colour. Under noise it is
    # half a chi-squared variable with at most one degree of freedom a tap.
    evidence = np.log(np.maximum(total / unexplained, 1)).sum(axis=1) * CONTROL_BAND * length / 2 / _BANDS
    if evidence.max() < prefix / 2 + 8 * np.sqrt(prefix / 2):
        return None

    size = 2 * len(preamble.sequence)
    response = np.fft.rfft(taps, size)[:, 1 : int(CONTROL_BAND * size / 2) + 1]
    delays = np.abs(np.fft.ifft(response, _FINE * size)[:, : _FINE * prefix]) ** 2
    strongest = (delays / unexplained.mean(axis=1, keepdims=True)).sum(axis=0).argmax() / _FINE
    start, end = (origin + (window + each) * stride for each in (strongest - prefix, length))
    return Lock(candidate, start, end, level, taps, unexplained * length)


def resembles(samples: Reals, preamble: Preamble) -> bool:
    """Whether whitened samples (detectors, samples), about as long as a preamble, match one within a prefix.

    It is far quicker than removing interference, which in most candidates would reveal nothing.
    """
    known, prefix = _known(preamble), preamble.prefix
    spectrum = np.sign(np.fft.rfft(samples[:, : len(known.shifts)], len(known.shifts)))  # Phases alone.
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
        drift, combs = sound(demodulator.bins(clock, reference.symbols), reference, demodulator, clock, smooth=False)
        shift = window_shift(combs, demodulator.prefix_share, reach)
        clock = clock._replace(start=clock.start + shift * demodulator.body)
        if not needs_resampling(drift.offset, 0, combs, demodulator):
            break
        clock = clock._replace(offset=clock.offset + drift.offset)
    return clock


def window_shift(combs: Sequence[ChannelMatrix], prefix_share: float, reach: float) -> float:
    """How much later the FFT window should lie, for the least interference between symbols.

    `prefix_share`, `reach` (the largest shift to try) and the result are in symbols without their prefix.
    """
    links = np.concatenate([comb.whitened.reshape(len(comb.noise), -1) for comb in combs], axis=1)
    links = links[links.any(axis=1)].T
    count = links.shape[1]
    if count < 8:
        return 0.0
    size = 2 ** int(np.ceil(np.log2(max(4 * count, 1024))))
    taper = np.hanning(count + 2)[1:-1]
    power = np.abs(np.fft.ifft(links * taper, size, norm="forward")) ** 2
    noise_of_one_symbol = 2 * count * (taper**2).sum()
    power = np.where(power < 3 * noise_of_one_symbol, 0, power).sum(axis=0)
    delay = np.fft.fftfreq(size)
    outside = np.maximum(np.maximum(-delay, delay - prefix_share), 0)
    cost = outside / prefix_share + 0.01 * np.minimum((delay / prefix_share - 0.4) ** 2, 1)
    costs = np.fft.irfft(np.fft.rfft(power) * np.fft.rfft(cost).conj())
    allowed = np.flatnonzero(np.abs(delay) <= reach)
    return float(delay[allowed[costs[allowed].argmin()]])


class _Known(NamedTuple):
    spectrum: Complexes
    shifts: Reals
    """(samples, taps): the preamble under each delay that its prefix covers."""
    fit: Reals
    """(taps, samples): the least-squares impulse response."""


def _control_samples(
    source: SampleSource, level: Level, start: float, candidate: Candidate, count: int
) -> Reals:
    stride = candidate.oversampling
    return resample(source, level, start, stride, count, CONTROL_BAND / 2 / stride, stop_db=50).astype(float)


def _best_window(samples: Reals, known: _Known, reach: int, prefix: int) -> int:
    """The shift after which the prefix covers most of the impulse response, with room on both sides."""
    spectrum = np.fft.rfft(samples - samples.mean(axis=1, keepdims=True))
    envelope = np.abs(np.fft.ifft(spectrum * known.spectrum.conj(), samples.shape[1])) ** 2
    power = (envelope / (np.median(envelope, axis=1, keepdims=True) + 1e-30)).sum(axis=0)
    shifts = np.arange(-reach - prefix // 2, reach)
    preference = 1 - (np.arange(prefix) / prefix - 0.35) ** 2
    return int(shifts[np.argmax(power[shifts[:, None] + np.arange(prefix)] @ preference)])


def _band_powers(samples: Reals) -> Reals:
    """(detectors, bands): the mean power of a bin in each part of the control band."""
    width = int(CONTROL_BAND * samples.shape[1] / 2 / _BANDS)
    bins = np.fft.rfft(samples, norm="forward")[:, 1 : 1 + _BANDS * width]
    return np.asarray((np.abs(bins) ** 2).reshape(len(samples), _BANDS, width).mean(axis=2))


@lru_cache(maxsize=4)
def _known(preamble: Preamble) -> _Known:
    samples = np.outer(preamble.signs, preamble.sequence).ravel()
    shifts = np.stack([np.roll(samples, delay) for delay in range(preamble.prefix)], axis=1)
    # The small diagonal holds down the response outside the band, which the preamble does not sound.
    gram = shifts.T @ shifts + 1e-4 * len(samples) * np.eye(shifts.shape[1])
    return _Known(np.fft.rfft(samples), shifts, np.linalg.solve(gram, shifts.T))
