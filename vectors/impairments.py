"""The way from light to a published capture. It is defined here in closed form, so that it never changes."""

from dataclasses import dataclass

import numpy as np

from owc._base.arrays import Complexes, Integers, Reals
from owc.vectors.assembly import example_noise

_REACH = 16
"""Samples to either side of a sinc under a Blackman window."""


@dataclass(frozen=True)
class Impairments:
    """capture = offset + gain x (the echoes of the intensity, at the receiver's clock, with noise)."""

    snr_db: float = 40
    """The direct path's signal over the noise, in each sample."""
    echoes: tuple[tuple[float, float], ...] = ()
    """Delay in the transmitter's samples, and strength against the direct path."""
    ppm: float = 0
    """Positive when the transmitter's clock is the faster."""
    oversampling: float = 1
    gain: float = 1
    offset: float = 0
    lead: float = 300
    """The capture's samples before the first frame, and about as many after the last."""
    matrix: tuple[tuple[float, ...], ...] = ()
    """The gain from each emitter, in a row for each detector. Without it each emitter has a detector to itself."""
    skew: float = 0
    """The transmitter's samples by which each emitter's light arrives after that of the one before."""

    @property
    def stretch(self) -> float:
        """The capture's samples for one of the transmitter."""
        return self.oversampling / (1 + self.ppm * 1e-6)

    def capture(self, intensity: Reals, modulation_index: float) -> Reals:
        """Before and after the `intensity` (samples[, emitters]) the light rests at 1."""
        count = round(len(intensity) * self.stretch + 2 * self.lead)
        times = (np.arange(count) - self.lead) / self.stretch
        columns = intensity.reshape(len(intensity), -1).T
        light = np.column_stack(
            [self._echoed(each, times - at * self.skew) for at, each in enumerate(columns)]
        )
        if self.matrix:
            light = light @ np.transpose(self.matrix)
        noise = modulation_index * 10 ** (-self.snr_db / 20) * example_noise(*light.shape)
        capture = np.asarray(self.offset + self.gain * (light + noise))
        return capture if intensity.ndim > 1 else capture[:, 0]

    def resampled(self, capture: Reals, places: Integers) -> Reals:
        """A capture without its resting level, at such samples of the transmitter."""
        rest = self.offset + self.gain * sum(strength for _, strength in self._paths)
        return _between(capture - rest, self.lead + self.stretch * places.ravel()).reshape(places.shape)

    def noise(self, modulation_index: float) -> float:
        """The variance in each of the capture's samples."""
        return float((self.gain * modulation_index) ** 2 * 10 ** (-self.snr_db / 10))

    def response(self, carriers: int, fft_size: int) -> Complexes:
        """From the intensity to the capture, on subcarriers 1 to `carriers`."""
        turns = np.arange(1, carriers + 1) / fft_size
        paths = [strength * np.exp(-2j * np.pi * turns * delay) for delay, strength in self._paths]
        return np.asarray(self.gain * np.sum(paths, axis=0))

    def _echoed(self, intensity: Reals, times: Reals) -> Reals:
        paths = (strength * (1 + _between(intensity - 1, times - delay)) for delay, strength in self._paths)
        return np.asarray(sum(paths))

    @property
    def _paths(self) -> tuple[tuple[float, float], ...]:
        return ((0, 1), *self.echoes)


def _between(samples: Reals, times: Reals) -> Reals:
    """The band-limited signal at any times, with zeros outside the samples."""
    whole, taps = np.floor(times), np.arange(1 - _REACH, _REACH + 1)
    fractions, which = np.unique(times - whole, return_inverse=True)
    distance = fractions[:, None] - taps
    angle = np.pi * distance / _REACH
    weights = np.sinc(distance) * (0.42 + 0.5 * np.cos(angle) + 0.08 * np.cos(2 * angle))
    near = np.pad(samples, 1).take(whole.astype(int)[:, None] + taps + 1, mode="clip")
    return np.asarray((near * weights[which]).sum(axis=1))
