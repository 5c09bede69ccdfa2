"""Where in a symbol the signal changes at once, as it does at a slip or at a step in the gain."""

from collections.abc import Callable

import numpy as np

from owc._base.arrays import Reals
from owc.phy.receiver.reading import Reading
from owc.phy.sampling.resampler import resample

ALTERNATIVES = 8
_COARSE = 64
"""The places in a symbol that are tried first."""

Sides = Callable[[float, float, int], tuple[Reals, Reals]]
"""For a start, a stride and a count: those samples if the change came after them all, and if it came before."""


def likely_cuts(steady: Reading, near: float, sides: Sides, missing: float = 0.0) -> list[float]:
    """The best place first, and then others at a distance from each other.

    In `steady` the change is undone at `near`, which gives the channel and the clock. So many samples are `missing`.
    """
    from scipy.fft import rfft

    demodulator, starts = steady.demodulator, steady.window_starts()
    size, carriers = demodulator.resampled_size(), len(steady.channel.noise)
    stride = demodulator.body / size / (1 + steady.clock.offset)
    gap, nearest = missing / stride, int(np.searchsorted(starts, near))
    reach = 2 if carriers > 200 else 4
    symbols = range(max(nearest - reach - 1, 0), min(nearest + reach, len(starts)))

    def scores(symbol: int, cuts: Reals) -> Reals:
        before, after = sides(starts[symbol], stride, size)
        since = np.arange(size) - cuts[:, None]
        versions = before[:, None] * (since < 0) + after[:, None] * (since >= gap - 0.5)
        return steady.fit(
            symbol, steady.without_drift(rfft(versions, norm="forward")[..., 1 : carriers + 1], symbol)
        )

    cuts = np.linspace(-gap, size, _COARSE + 1)
    coarse = np.array([scores(symbol, cuts) for symbol in symbols])
    # The symbols before the change's own are whole on its one side, and those after it on the other.
    early, late = coarse[:, -1], coarse[:, 0]
    others = np.cumsum(early) - early + late.sum() - np.cumsum(late)
    total, places = coarse + others[:, None], []
    for rank, best in enumerate(np.argsort(-total, axis=None)[:ALTERNATIVES]):
        row, column = divmod(int(best), len(cuts))
        close = cuts[column : column + 1]
        if rank < 2:
            close = np.unique(np.round(close + np.linspace(-1, 1, 65) * size / _COARSE))
            close = close[np.argsort(-scores(symbols[row], close))[: 2 - rank]]
        places += [float(starts[symbols[row]] + (cut - 0.5) * stride) for cut in close]
    return places


def stretch(reading: Reading, start: float, stride: float, count: int) -> Reals:
    """(detectors, count) of a reading's samples, from any place."""
    demodulator = reading.demodulator
    if stride == 1 and abs(start - round(start)) < 1e-6:
        return demodulator.source.read(round(start), round(start) + count, demodulator.level)
    band = demodulator.highest_carrier / demodulator.body
    return resample(demodulator.source, demodulator.level, start, stride, count, band)
