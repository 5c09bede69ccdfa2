"""Interference that stands out of a spectrum or a spectrogram, where neither OFDM nor noise does."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Array, Complexes, Reals
from owc.phy.receiver.reading import Hole

_FALSE_ALARM = 1e-3
"""The chance that Gaussian noise stands out anywhere in one form, if its level were known."""
_RANGE = 30
"""One step takes what is at most this far below the strongest. Anything weaker may be its sidelobes."""
_TONES_AT_ONCE = 32
_NEIGHBOURHOOD = 8
"""The background is the median over so many subcarriers."""
_MEDIAN_VALUES = 600
_SPLATTER = 0.01
"""Where one symbol joins the next, about this much of its strongest subcarriers shows at every frequency."""


@dataclass(frozen=True, eq=False)
class Background:
    """What is known of the signal from which interference must stand out."""

    body: float
    """The samples in an OFDM symbol without its prefix."""
    band: float
    """The highest subcarrier, in cycles a sample."""
    carriers: Reals | None = None
    """The least power to expect on each subcarrier from 1 up. Pilots repeat in every symbol, so with this a line counts
    only if it is stronger than a whole subcarrier."""
    least: float = 0
    """A cell with less than so many times the usual power is left alone."""


class Look(NamedTuple):
    """Samples in one form."""

    form: "Tones | Cells"
    values: Complexes
    """(windows, bins)."""
    ratios: Reals
    """Their power over the background's."""
    least: float
    """The ratio from which a cell stands out."""
    peak: float
    """The largest energy in a cell that stands out, or 0."""


@dataclass(frozen=True)
class _Form:
    width: int
    signal: Background

    def _judged(self, values: Complexes, scale: float) -> tuple[Reals, float, float]:
        power = values.real**2 + values.imag**2
        power[:, [0, -1]] /= 2  # These are real, so chance gives them twice the excess.
        ratios = power / self._background(power)
        least = max(np.log(power.size / _FALSE_ALARM) + 3, self.signal.least)
        least += (self.signal.carriers is not None) * 2 * self.width / self.signal.body
        if ratios.max() <= least:
            return ratios, least, 0.0
        return ratios, least, float(power[ratios > least].max() * scale)

    def _background(self, power: Reals) -> Reals:
        """The mean power of each bin if nothing stood out. Above the band it is that at the band's edge."""
        from scipy.ndimage import maximum_filter1d

        windows, bins = power.shape
        edge = int(np.clip(self.signal.band * 2 * (bins - 1), 2, bins - 2))
        group = max(
            round(_NEIGHBOURHOOD * 2 * bins / self.signal.body), -(-_MEDIAN_VALUES // 3 // windows), 1
        )
        group = min(group, edge)
        groups = edge // group
        some = power[:: max(windows * group // _MEDIAN_VALUES, 1), 1 : 1 + groups * group]
        some = some.reshape(len(some), groups, group).swapaxes(0, 1).reshape(groups, -1)
        some = some[:, :: max(some.shape[1] // _MEDIAN_VALUES, 1)]
        medians = np.partition(some, some.shape[1] // 2, axis=1)[:, some.shape[1] // 2] / np.log(2)
        # The errors of decisions have a longer tail than Gaussian noise, and so a mean further above their median.
        medians = np.maximum(medians, np.minimum(some, 5 * medians[:, None]).mean(axis=1))
        if (
            self.width >= self.signal.body / _NEIGHBOURHOOD
        ):  # A group may straddle the edge of a gap in the band.
            medians = maximum_filter1d(medians, 3, mode="nearest")
        if self.signal.carriers is not None and self.width <= self.signal.body:
            medians = np.maximum(medians, _SPLATTER * medians.max())
        medians = np.maximum(medians, 1e-4 * np.median(medians) + 1e-24).astype(np.float32)
        background = np.full(bins, medians[-1])
        background[1 : 1 + groups * group] = medians.repeat(group)
        background[0] = medians[0]
        if (carriers := self.signal.carriers) is not None and self.width >= self.signal.body / 2:
            places = np.arange(bins) * (self.signal.body / 2 / (bins - 1)) - 1
            least = np.interp(places, np.arange(len(carriers)), maximum_filter1d(carriers, 5), right=0)
            np.maximum(background, least * self.signal.body * self.width / 2, out=background)
        return background


class Tones(_Form):
    """Sinusoids that last throughout. Unlike a window's cells, they hold at the very ends."""

    def look(self, samples: Reals) -> Look:
        """What stands out."""
        from scipy.fft import next_fast_len, rfft

        values = rfft(samples * _window(len(samples)), 2 * next_fast_len(len(samples) // 2 + 1, real=True))[
            None
        ]
        # A sinusoid takes all of its energy, and a cell only a part. That settles a draw.
        return Look(self, values, *self._judged(values, 3 / len(samples)))

    def take(self, look: Look, samples: Reals) -> Reals:
        """The sum of the strongest tones."""
        from owc.phy.receiver.interference._kernels import subtract_tone

        size, ratios = np.abs(look.values[0]), look.ratios[0]
        before, here, after = size[:-2], size[1:-1], size[2:]
        peaks = np.flatnonzero((here > before) & (here >= after) & (ratios[1:-1] > look.least))
        peaks = peaks[np.argsort(-here[peaks])][:_TONES_AT_ONCE]
        rest = samples.astype(float)
        for peak in peaks[here[peaks] ** 2 * _RANGE >= here[peaks[:1]] ** 2]:
            low, middle, high = np.log(size[peak : peak + 3] + 1e-30)
            place = peak + 1 + (low - high) / (2 * (low - 2 * middle + high))
            subtract_tone(rest, place / (2 * (len(size) - 1)))
        if not len(peaks):  # Too slow to be told from the trend.
            subtract_tone(rest, 1 / len(rest))
        return np.asarray(samples - rest, np.float32)


class Cells(_Form):
    """A spectrogram whose sine windows overlap by half, so that its cells add up to the samples again."""

    def look(self, samples: Reals) -> Look:
        """What stands out."""
        from scipy.fft import rfft

        hop = self.width // 2
        padded = np.pad(samples, (hop, hop + -len(samples) % hop))
        windows = np.lib.stride_tricks.sliding_window_view(padded, self.width)[::hop]
        values = rfft(windows * _window(self.width))
        return Look(self, values, *self._judged(values, 2 / self.width))

    def take(self, look: Look, samples: Reals) -> Reals:
        """What the strongest cells hold."""
        from scipy.fft import irfft

        mask = self._strongest(look)
        rows = np.flatnonzero(mask.any(axis=1))
        share = mask[rows] * (1 - 1 / np.maximum(look.ratios[rows], 1))
        windows = irfft(look.values[rows] * share) * _window(self.width)
        hop = self.width // 2
        halves = np.zeros((len(mask) + 1, hop), np.float32)
        halves[rows] += windows[:, :hop]
        halves[rows + 1] += windows[:, hop:]
        return halves.ravel()[hop : hop + len(samples)]

    def holes(self, look: Look) -> list[Hole]:
        """The waveforms of the cells that `take` takes."""
        mask, hop, found = self._strongest(look), self.width // 2, []
        for row in np.flatnonzero(mask.any(axis=1)).tolist():
            turns = np.exp(
                2j * np.pi * np.outer(np.flatnonzero(mask[row]), np.arange(self.width)) / self.width
            )
            found.append(
                Hole(
                    (row - 1) * hop,
                    np.vstack([turns.real, turns.imag]) * _window(self.width) * 2 / self.width**0.5,
                )
            )
        return found

    def _strongest(self, look: Look) -> Array:
        """With their flanks."""
        from scipy.ndimage import binary_dilation

        strong = np.abs(look.values) ** 2 * (_RANGE * 2 / self.width) > look.peak
        seeds = strong & (look.ratios > look.least)
        return np.asarray(binary_dilation(seeds, np.ones((3, 3)), 2, strong & (look.ratios > 4)))


@lru_cache(maxsize=16)
def _window(width: int) -> Reals:
    return np.sin(np.pi * (np.arange(width, dtype=np.float32) + 0.5) / width)
