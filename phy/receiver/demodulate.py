"""Demodulate: from a capture to the subcarriers of each OFDM symbol, at any sample rate and clock offset."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, gcd, isclose
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Complexes, Reals
from owc._base.errors import OwcError
from owc.numerology.table import Numerology, Prefix
from owc.phy.sampling.resampler import USABLE_BAND, resample
from owc.phy.sampling.source import Level, SampleSource

_BATCH = 1 << 17
"""Samples transformed at once: few enough to stay in the cache."""


def spectra(samples: Reals, size: int, prefix: int) -> Complexes:
    """Whole symbols (detectors, samples) to (detectors, symbols, bins): prefixes off, and an FFT with the factor 1 / N."""
    from scipy.fft import rfft

    return np.asarray(rfft(samples.reshape(len(samples), -1, prefix + size)[..., prefix:], norm="forward"))


class Clock(NamedTuple):
    """Where the receiver takes the symbols to be."""

    start: float
    """The sample of the capture at which the first symbol's prefix begins."""
    offset: float = 0.0
    """How much faster the transmitter's clock runs, as a fraction."""


@dataclass(frozen=True, eq=False)
class Demodulator:
    """`numerology` gives the subcarrier spacing and the prefix durations; its own sample rate plays no part."""

    source: SampleSource
    level: Level
    sample_rate_hz: float
    numerology: Numerology
    prefix: Prefix
    highest_carrier: int
    """The highest bin wanted: in a mode that fills the band, its Nyquist bin."""

    def __post_init__(self) -> None:
        edge_hz = self.highest_carrier * self.numerology.spacing_hz
        if 2 * edge_hz > self.sample_rate_hz * (1 if self._on_grid else USABLE_BAND) + 1:
            raise OwcError(
                f"the frame's band ends at {edge_hz / 1e6:.4g} MHz, which a capture at"
                f" {self.sample_rate_hz / 1e6:.4g} MS/s cannot hold"
            )

    @cached_property
    def prefix_share(self) -> float:
        """The prefix as a fraction of a symbol without it."""
        return self.numerology.prefix_samples(self.prefix) / self.numerology.fft_size

    @cached_property
    def body(self) -> float:
        """Samples of the capture in a symbol without its prefix, with no clock offset."""
        return self.sample_rate_hz / self.numerology.spacing_hz

    @property
    def prefix_length(self) -> float:
        """Samples of the capture in a prefix."""
        return self.prefix_share * self.body

    def end(self, clock: Clock, symbols: int) -> float:
        """The sample of the capture after so many symbols."""
        return clock.start + symbols * self.body * (1 + self.prefix_share) / (1 + clock.offset)

    def first_sample(self, clock: Clock) -> float:
        """Where `bins` takes the first prefix to begin."""
        return round(clock.start) if self._on_grid and not clock.offset else clock.start

    def pivoted(self, clock: Clock, more: float, symbols: int) -> Clock:
        """With so much more offset, about the middle of the first symbols' FFT windows. Their channel stays the same."""
        middle, offset = (
            (symbols * (self.body + self.prefix_length) + self.prefix_length) / 2,
            clock.offset + more,
        )
        return Clock(self.first_sample(clock) + middle / (1 + clock.offset) - middle / (1 + offset), offset)

    def bins(self, clock: Clock, symbols: int) -> Complexes:
        """complex64 (detectors, symbols, bins from 0), from the first reference symbol on."""
        size = round(self.body) if self._on_grid and not clock.offset else self.resampled_size()
        prefix = round(size * self.prefix_share)
        out = np.empty((self.source.detectors, symbols, self.highest_carrier + 1), np.complex64)
        batch = max(_BATCH // size, 1)
        for first in range(0, symbols, batch):
            count = min(batch, symbols - first)
            samples = self._samples(clock, size, first * (size + prefix), count * (size + prefix))
            spectrum = spectra(samples, size, prefix)
            out[:, first : first + count] = spectrum[..., : self.highest_carrier + 1]
        return out

    @cached_property
    def _on_grid(self) -> bool:
        """Whether symbol and prefix are whole numbers of the capture's samples."""
        return self.body <= 2**16 and _is_whole(self.body) and _is_whole(self.prefix_length)

    def resampled_size(self) -> int:
        """An FFT size with a whole prefix, and with room for a resampling filter much shorter than that prefix."""
        return self._size_from(min(self.body, max(3 * self.highest_carrier, 512)))

    def least_size(self) -> int:
        """A small FFT size with a whole prefix that holds the subcarriers."""
        return self._size_from(max(2 * self.highest_carrier + 2, 64))

    def _size_from(self, wanted: float) -> int:
        from scipy.fft import next_fast_len

        fft_size = self.numerology.fft_size
        unit = fft_size // gcd(fft_size, self.numerology.prefix_samples(self.prefix))
        return unit * int(next_fast_len(ceil(wanted / unit - 1e-6), real=True))

    def _samples(self, clock: Clock, size: int, first: int, count: int) -> Reals:
        if self._on_grid and not clock.offset:
            start = round(clock.start) + first
            return self.source.read(start, start + count, self.level)
        stride = self.body / size / (1 + clock.offset)
        band = self.highest_carrier / self.body
        return resample(self.source, self.level, clock.start + first * stride, stride, count, band)


def _is_whole(length: float) -> bool:
    return isclose(length, round(length), rel_tol=1e-10)
