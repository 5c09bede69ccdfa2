"""Samples of a capture at any instants, through a Kaiser-windowed sinc."""

from functools import lru_cache
from math import ceil, floor

import numpy as np

from owc._base.arrays import Reals
from owc.phy.sampling.source import Level, SampleSource

USABLE_BAND = 0.97
"""The part of a capture's Nyquist band that a signal may fill. The rest is the filter's transition."""

_PHASES = 2048
_BATCH = 1 << 20
_STRAIGHT = 0.01
"""Over so much of a sample, a straight line between two rows of the table errs less than the table's own steps do."""


def resample(
    source: SampleSource,
    level: Level,
    start: float,
    stride: float,
    count: int,
    band: float,
    stop_db: float = 70,
    out: Reals | None = None,
) -> Reals:
    """float32 (detectors, count): the capture at the positions start + i stride.

    The band from 0 to `band` cycles a capture sample is kept clean, and all the room above it goes to
    making the filter short. The widest numerologies at their own rate get 64 taps.
    """
    from owc.phy.sampling._kernels import glide, interpolate

    if stride == 1 and start == floor(start):
        return source.read(floor(start), floor(start) + count, level, out)
    taps = filter_taps(stride, band, stop_db)
    table = _table(_slower_rate(stride), taps, stop_db)
    out = np.empty((source.detectors, count), np.float32) if out is None else out
    run = 32 * int(min(_STRAIGHT / (abs(stride - 1) + 1e-30), 512) / 32)
    batch = max(int(_BATCH / max(stride, 1)), 1)
    for first in range(0, count, batch):
        part = out[:, first : first + batch]
        position = start + first * stride
        whole = floor(position)
        begin = whole - taps // 2 + 1
        samples = source.read(begin, begin + ceil(part.shape[1] * stride) + taps + 2, level)
        for detector in range(source.detectors):
            if run:
                glide(samples[detector], position - whole, stride, table, run, part[detector])
            else:
                interpolate(samples[detector], position - whole, stride, table, part[detector])
    return out


def filter_taps(stride: float, band: float, stop_db: float) -> int:
    """The length of the filter, in samples of the capture."""
    slower = _slower_rate(stride)
    transition = max(slower - 2 * band, (1 - USABLE_BAND) * slower)
    return 8 * ceil((stop_db - 8) / (14.36 * transition) / 8)


def filter_gain(stride: float, band: float, stop_db: float, cycles: float) -> float:
    """What the filter leaves of a tone's amplitude, at so many cycles a capture sample."""
    taps = _table(_slower_rate(stride), filter_taps(stride, band, stop_db), stop_db)[0]
    return float(abs(taps @ np.exp(2j * np.pi * cycles * np.arange(len(taps)))))


def _slower_rate(stride: float) -> float:
    return float(f"{min(1, 1 / stride):.3g}")


@lru_cache(maxsize=32)
def _table(slower_rate: float, taps: int, stop_db: float) -> Reals:
    """(phases + 1, taps), for positions from one sample to the next. Each row sums to 1."""
    from scipy.special import i0

    phases = max(round(_PHASES * slower_rate), 2)
    time = np.arange(taps) - taps // 2 + 1 - np.linspace(0, 1, phases + 1)[:, None]
    window = i0(0.1102 * (stop_db - 8.7) * np.sqrt(np.maximum(1 - (2 * time / taps) ** 2, 0)))
    table = np.sinc(slower_rate * time) * window
    return np.asarray(table / table.sum(axis=1, keepdims=True), np.float32)
