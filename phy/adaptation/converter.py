"""The oscilloscope's rounding, which grows when its range has to be widened for the peaks of the data."""

from dataclasses import dataclass
from math import ceil, log2

import numpy as np

from owc._base.arrays import Complexes, Reals

_MOST_CODES = 4096
_CREST = 5.0
"""The peaks of a few frames of data, in standard deviations."""
_USABLE_RANGE = 0.9


@dataclass(frozen=True)
class Converter:
    """In the units of the received subcarriers."""

    noise: float
    """The variance that rounding adds to a subcarrier."""
    span: float
    """From the least to the greatest sample."""
    signal_span: float
    """The part of that which the known symbols made."""
    full_span: float
    """Of the fewest bits that hold the samples."""

    def further_noise(self, signal_rms: float) -> float:
        """For data of that strength, if it does not fit the range and the range is widened in proportion."""
        needed = self.span + max(2 * _CREST * signal_rms - self.signal_span, 0)
        return (
            self.noise * ((needed / self.span) ** 2 - 1) if needed > _USABLE_RANGE * self.full_span else 0.0
        )


def measure_converter(samples: Reals, received: Complexes, body: float) -> Converter | None:
    """From one detector's samples of the symbols `received`, with `body` samples each. None if they are not codes."""
    levels = np.unique(samples).astype(float)
    if not 8 < len(levels) <= min(_MOST_CODES, len(samples) / 4):
        return None
    step, span = float(np.median(np.diff(levels))), float(np.ptp(levels))
    unit, carriers = step * capture_gain(samples, received, body), received.shape[1]
    signal = np.fft.irfft(np.pad(received, ((0, 0), (1, 0))), 4 * carriers + 4, norm="forward")
    codes = span / step
    return Converter(unit**2 / 12 / body, unit * codes, float(np.ptp(signal)), unit * 2 ** ceil(log2(codes)))


def capture_gain(samples: Reals, received: Complexes, body: float) -> float:
    """The factor from those samples to the units of `received`."""
    window, carriers, swing = np.hanning(len(samples)), received.shape[1], samples - samples.mean(dtype=float)
    scale = float(np.abs(swing).max()) or 1.0
    power = np.abs(np.fft.rfft(swing * window / scale)) ** 2
    nearest = np.rint(np.fft.rfftfreq(len(samples)) * body).astype(int)
    own = np.bincount(nearest, power, carriers + 1)[1 : carriers + 1] / (len(samples) * window @ window)
    # The median passes over the subcarriers from which the receiver took a tone.
    return float(np.sqrt(np.median(np.mean(np.abs(received) ** 2, axis=0) / (own + 1e-30)))) / scale
