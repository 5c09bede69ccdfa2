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

    @property
    def stretch(self) -> float:
        """The capture's samples for one of the transmitter."""
        return self.oversampling / (1 + self.ppm * 1e-6)

    def capture(self, intensity: Reals, modulation_index: float) -> Reals:
        """Before and after the `intensity` (samples,) the light rests at 1."""
        count = round(len(intensity) * self.stretch + 2 * self.lead)
        times = (np.arange(count) - self.lead) / self.stretch
        light = sum(
            strength * (1 + _between(intensity - 1, times - delay)) for delay, strength in self._paths
        )
        noise = modulation_index * 10 ** (-self.snr_db / 20) * example_noise(count)
        return np.asarray(self.offset + self.gain * (light + noise))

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

    @property
    def _paths(self) -> tuple[tuple[float, float], ...]:
        return ((0, 1), *self.echoes)


def _between(samples: Reals, times: Reals) -> Reals:
    """The band-limited signal at any times, with zeros outside the samples."""
    places = np.floor(times).astype(int)[:, None] + np.arange(1 - _REACH, _REACH + 1)
    distance = times[:, None] - places
    angle = np.pi * distance / _REACH
    weights = np.sinc(distance) * (0.42 + 0.5 * np.cos(angle) + 0.08 * np.cos(2 * angle))
    return np.asarray((np.pad(samples, 1).take(places + 1, mode="clip") * weights).sum(axis=1))
