"""How far apart two copies of an unknown signal lie, to a fraction of a sample, under noise and interference.

Samples are float32 (detectors, samples).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil, floor
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Complexes, Reals
from owc.phy.sampling.resampler import USABLE_BAND, resample
from owc.phy.sampling.source import Level, SampleSource

SURE = 7.0
"""The score, in standard deviations, that noise does not reach at any lag."""
_RESOLUTION_HZ = 100e3
_NARROWEST_HZ = 0.5e6
_LEAST_OVERLAP = 24


@dataclass(frozen=True, eq=False)
class Band:
    """The lower part of a stretch's spectrum, made white, and without its tones and impulses."""

    values: Reals
    step: int
    """The samples in one value."""


@dataclass(frozen=True, eq=False)
class Likeness:
    """The correlation between the start of one band and the end of another, for every half value that they overlap."""

    early: Band
    late: Band
    rho: Reals

    @classmethod
    def of(cls, early: Band, late: Band) -> "Likeness":
        """Both are equally long."""
        from scipy.fft import irfft, next_fast_len, rfft

        count = early.values.shape[1]
        size = next_fast_len(2 * count, real=True)
        cross = sum(
            rfft(a, size) * rfft(b[::-1], size) for a, b in zip(early.values, late.values, strict=True)
        )
        sums = 2 * irfft(cross, 2 * size)[: 2 * count]
        first, last = (
            np.sqrt(np.cumsum(np.square(each).sum(axis=0), dtype=float)).astype(np.float32)
            for each in (early.values, late.values[:, ::-1])
        )
        return cls(
            early, late, np.concatenate([[0, 0], sums / np.repeat(first * last + 1e-30, 2)], dtype="f")
        )

    def scores(self, most: float) -> Reals:
        """In standard deviations of what noise gives, for overlaps of up to `most` samples."""
        rho = np.clip(self.rho[: max(floor(2 * most / self.early.step), 1)], 0, 0.99)
        count = np.arange(len(rho), dtype=np.float32) * (len(self.early.values) / 2)
        return np.asarray(np.sqrt(-count * np.log1p(-(rho**2))) * (count >= _LEAST_OVERLAP))

    def peak(self, overlap: float) -> tuple[float, float]:
        """The overlap in samples and the correlation, at the peak within about a value of that one."""
        first = min(max(round(2 * overlap / self.early.step) - 2, 1), len(self.rho) - 6)
        index = first + int(self.rho[first : first + 5].argmax())
        before, top, after = self.rho[index - 1 : index + 2].tolist()
        shift = min(max((before - after) / min(2 * (before - 2 * top + after), -1e-9), -1), 1)
        return (index + shift) * self.early.step / 2, top + (after - before) * shift / 4

    def pair(self, overlap: float, most: float = np.inf) -> tuple[Reals, Reals]:
        """The first values of both that overlap, at the same instants."""
        values = overlap / self.early.step
        count = floor(min(values, most))
        return self.early.values[:, :count], shifted(
            self.late.values, self.late.values.shape[1] - values, count
        )


class Delay(NamedTuple):
    """In samples."""

    value: float
    deviation: float


def bands(samples: Reals, rate_hz: float) -> Iterator[Band]:
    """The whole spectrum, and then each lower half of it, since the signal may fill any share of the capture's."""
    from scipy.fft import irfft, next_fast_len, rfft

    slopes, count = tamed_slopes(samples), samples.shape[1]
    steps = [
        2**n for n in range(16) if not n or (rate_hz / 2 ** (n + 1) > _NARROWEST_HZ and count >> n >= 64)
    ]
    size = 2 * steps[-1] * next_fast_len(ceil(count / steps[-1] / 2) + 8, real=True)
    spectrum = rfft(slopes, size) * whitening(slopes, rate_hz, size)
    for step in steps:
        yield Band(_tamed(irfft(spectrum[:, : size // step // 2], size // step)[:, : count // step]), step)


def tamed_slopes(samples: Reals) -> Reals:
    """The differences between samples, which lack the bias and slow light, with spikes and edges limited."""
    return _tamed(np.diff(samples, prepend=samples[:, :1]))


def whitening(samples: Reals, rate_hz: float, size: int) -> Reals:
    """(detectors, bins of a transform of that size): gains that make the samples white, and 0 on their tones."""
    from scipy.fft import rfft
    from scipy.ndimage import maximum_filter1d, median_filter

    length = max(min(round(rate_hz / _RESOLUTION_HZ), samples.shape[1] // 8), 2)
    segments = np.lib.stride_tricks.sliding_window_view(samples, length, axis=1)[:, :: length // 2]
    some = segments[:, :: max(segments.shape[1] // 256, 1)] * np.hanning(length + 2)[1:-1].astype(np.float32)
    power = (np.abs(rfft(some)) ** 2).mean(axis=1, dtype=float)
    usual = median_filter(power, (1, 15), mode="mirror")
    is_tone = maximum_filter1d(power > 4 * usual, 3, axis=1)
    gains = ~is_tone / np.sqrt(usual + 1e-6 * usual.mean(axis=1, keepdims=True) + 1e-30)
    places = np.arange(size // 2 + 1) * (length / size)
    return np.array([np.interp(places, np.arange(len(row)), row) for row in gains], np.float32)


def shifted(samples: Reals, start: float, count: int, stride: float = 1.0) -> Reals:
    """The samples at the places start + i stride."""
    columns, detectors = samples.T, len(samples)
    columns.flags.writeable = False
    unit = Level(np.zeros(detectors), np.ones(detectors))
    return resample(SampleSource([columns]), unit, start, stride, count, USABLE_BAND / 2 / max(stride, 1))


def delay_of(cross: Complexes, size: int, start: float = 0.0) -> Delay:
    """Where a correlation peaks near `start`, from the lowest bins of its transform, which has that size."""
    turns, value, deviation = 2 * np.pi / size * np.arange(len(cross)), start, np.inf
    longest_step = size / len(cross) / 4
    for _ in range(3):
        turned = cross * np.exp(1j * turns * value)
        if (curvature := turned.real @ turns**2) <= 0:
            return Delay(start, np.inf)
        value -= float(np.clip(turned.imag @ turns / curvature, -longest_step, longest_step))
        deviation = float(np.linalg.norm(turned.imag * turns) / curvature)
    return Delay(value, deviation)


def refined(early: Reals, late: Reals, overlap: float, step: int) -> float:
    """The overlap of `early`'s start with `late`'s end, from one within half a `step`.

    Each frequency has its maximum-likelihood weight (Knapp and Carter, 1976), so what differs between them has none.
    """
    from scipy.fft import next_fast_len, rfft
    from scipy.ndimage import uniform_filter1d

    count = min(floor(overlap), 1 << 21)
    size = next_fast_len(count, real=True)
    window, bins = np.hanning(count).astype(np.float32), size // step // 2

    def spectrum(samples: Reals) -> Complexes:
        return np.asarray(rfft(np.diff(samples, prepend=samples[:, :1]) * window, size)[:, :bins], complex)

    def smooth(values: Reals) -> Reals:
        return np.asarray(uniform_filter1d(values, max(bins // 32, 16), axis=1))

    first = spectrum(early[:, :count])
    for _ in range(2):
        second = spectrum(shifted(late, late.shape[1] - overlap, count))
        cross, differing = second * first.conj(), np.abs(second - first) ** 2 / 2
        signal = np.maximum(smooth(cross.real), 0)
        noise = np.abs(smooth(differing)) + 1e-7 * signal.mean() + 1e-30
        weights = signal / (noise * (2 * signal + noise))
        overlap -= delay_of((weights * cross).sum(axis=0), size).value
    return overlap


def _tamed(samples: Reals) -> Reals:
    """With an RMS of 1, and limited to 4."""
    for _ in range(2):
        samples = np.clip(samples / (samples.std(axis=1, keepdims=True) + 1e-30), -4, 4)
    return samples
