"""The subcarriers that symbols use, and the band of a preamble and a header beside theirs."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from owc._base.arrays import Reals
from owc.vectors.judging.blind.copies import Copies, View
from owc.vectors.judging.blind.symbols import Run

_NEAR = 6
"""The subcarriers on each side of an edge that show it."""
_MOST_CARRIERS = 12000


class Band(NamedTuple):
    """What some symbols' spectra show."""

    power: Reals
    """Of each subcarrier from 0 up to the capture's Nyquist frequency, on average."""
    edges: list[int]
    """The subcarriers after which it drops at once, as no analogue filter does, and stays low."""
    noise: Reals
    """The part of it that the prefixes do not repeat. It is blurred over many subcarriers."""


def measure_band(whole: View, run: Run) -> Band:
    """From a run's first symbols, which sound the whole band."""
    length, count = round(run.size), min(int(run.size / 2), _MOST_CARRIERS)
    starts = run.start + run.pitch * np.arange(min(run.count, 32))
    firsts = np.round(starts + run.prefix * 0.7).astype(int)
    rows = whole.values.take(firsts[:, None] + np.arange(length), mode="clip")
    rows = rows - rows.mean(axis=1, keepdims=True)
    spectra = (
        np.fft.rfft(rows)[:, :count]
        if length == run.size
        else signal.czt(rows, count, np.exp(-2j * np.pi / run.size))
    )
    powers = np.abs(spectra) ** 2
    scales = powers.sum(axis=1, keepdims=True) + 1e-300
    power, noise = (powers / scales).mean(axis=0), np.zeros(count)
    if run.likeness < 1:
        rest = Copies(whole, run.start, starts[-1] + run.pitch, run.size).differences(
            starts + run.prefix * 0.3, run.prefix * 0.7
        )
        taper = np.hanning(rest.shape[1] + 2)[1:-1]
        noises = np.abs(np.fft.rfft(rest * taper, length)[:, :count]) ** 2 * length / (2 * taper @ taper)
        noise = (noises / scales).mean(axis=0)
    return Band(power, _edges(power, len(rows)), noise)


def _edges(power: Reals, symbols: int) -> list[int]:
    sums, last = np.cumsum(power + 1e-9 / len(power)), len(power) - 1
    carriers = np.arange(_NEAR, last - 2)

    def below(count: int) -> Reals:
        return np.asarray((sums[carriers] - sums[carriers - count]) / count)

    def above(count: int | Reals) -> Reals:
        ends = np.minimum(carriers + count, last).astype(int)
        return np.asarray((sums[ends] - sums[carriers]) / (ends - carriers))

    least = max(3, np.exp(5.5 * (2 / (_NEAR * symbols)) ** 0.5))
    drops = below(_NEAR) / np.maximum(above(_NEAR), above(np.maximum(carriers / 10, 12)))
    edges = set()
    for at in signal.find_peaks(np.r_[0, drops, 0], height=least, distance=_NEAR)[0] - 1:
        high, low = below(_NEAR)[at], above(_NEAR)[at]
        around = np.arange(carriers[at] - _NEAR + 1, min(carriers[at] + 3, last - 1))
        edge = int(around[np.argmax(np.cumsum(np.minimum(power[around], high) - (high * low) ** 0.5))])
        if power[edge - 1 : edge + 1].mean() > 3 * power[edge + 1 : edge + 3].mean():
            edges.add(edge)
    return sorted(edges)


def narrowing(whole: View, spans: list[tuple[float, float]], run: Run) -> tuple[float, float] | None:
    """The frequencies between which the symbols have power and all the spans lack it, in cycles a sample.

    The channel is the same for both, so it cannot have caused that.
    """
    pieces = [whole.between(*each)[: 1 << 18] for each in (*spans, (run.start, run.end))]
    size = min(round(run.size / 2), *(len(each) // 3 for each in pieces))
    if size < 16:
        return None
    *control, data = (signal.welch(each, nperseg=size)[1] for each in pieces)
    most = np.max(control, axis=0)
    lacks = (data > 4 * most) & (data > 1e-3 * data[2:].max())
    lacks[: 1 + most.argmax()] = False
    first = int(lacks.argmax())
    count = int(np.argmin([*lacks[first:], False]))
    return ((first - 1) / size, (first + count) / size) if count > 3 else None
