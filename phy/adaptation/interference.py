"""The interference in a capture, between its frames as well as in them."""

from collections.abc import Iterable
from itertools import groupby

import numpy as np

from owc._base.arrays import Complexes, Reals
from owc.phy.receiver.interference.pursuit import find_interference
from owc.phy.receiver.interference.spectra import Background
from owc.phy.sampling.resampler import resample
from owc.phy.sampling.source import Level, SampleSource

_SHORTEST, _LONGEST = 24, 280
"""Of a stretch, in symbols without their prefix."""
_LEAST_IN_SIGNAL = 35
"""Against the usual power of a cell. One of a probe's own peaks reaches nearly so far."""
_ON_PEAKS = 2.5
"""The signal's power during a burst, against its mean."""
_NEIGHBOURS, _STANDS_OUT = 17, 3.0
_IDLE, _SIGNAL, _CONTROL = range(3)


def interference_by_stretch(
    samples: Reals,
    stride: float,
    size: int,
    power: Reals,
    controls: Iterable[tuple[int, int]],
    *,
    brief_only: bool = False,
) -> tuple[list[Reals], bool]:
    """What stands out in each stretch that is all signal or all idle, at the rate at which a symbol has `size` samples.

    `stride` is the capture's samples for one of those, `power` the signal's on each subcarrier, and `controls`
    are the capture's preambles and headers, which would stand out themselves.
    The flag is whether there are impulses within a signal.
    """
    from scipy.ndimage import median_filter

    as_it_is, band = Level(np.zeros(1), np.ones(1)), len(power) / size
    if stride != 1:
        count = int(len(samples) / stride)
        samples = resample(SampleSource([samples]), as_it_is, 0, stride, count, band / stride)[0]
    strong = power > np.median(power[power > 0]) / 2
    ratios = np.abs(by_symbol(samples, size, len(power))[:, strong]) ** 2 / power[strong]
    kinds = np.where(median_filter(np.median(ratios, axis=1), 5, mode="nearest") > 0.3, _SIGNAL, _IDLE)
    for start, stop in controls:
        kinds[max(int(start / stride / size), 0) : max(int(stop / stride / size + 1), 0)] = _CONTROL
    stretches, position, has_impulses = [], 0, False
    for kind, run in groupby(kinds):
        first, position = position + 1, position + len(list(run))
        if kind == _CONTROL or (length := position - 1 - first) < _SHORTEST:
            continue
        for own in np.array_split(samples[first * size : (position - 1) * size], -(-length // _LONGEST)):
            signal = (
                Background(size, band, power, _LEAST_IN_SIGNAL) if kind == _SIGNAL else Background(size, band)
            )
            found = find_interference(own.astype(np.float32), signal)
            taken = own - found.rest - brief_only * (found.narrow + found.trend)
            stretches.append(np.asarray(taken * found.found, np.float32))
            has_impulses |= kind == _SIGNAL and bool(found.holes) and not found.edges
    return stretches, has_impulses


def from_outside(
    weak: Complexes, received: Complexes, sent: Complexes, noise: Reals, *, lasting_only: bool
) -> Complexes:
    """Weak interference (symbols, subcarriers) without the bursts that lie on the signal's own peaks.

    Those are distortion that the receiver's model missed, or its repair of a peak that it took for an impulse.
    Where there are real impulses, every burst is likely such a repair, so ask for `lasting_only`.
    """

    def power(bins: Complexes) -> Reals:
        return np.asarray(np.fft.irfft(np.append(0, bins), 4 * len(bins)) ** 2)

    turn, weak = np.exp(1j * np.angle(np.sum(weak[1:] * weak[:-1].conj(), axis=0))), weak.copy()
    loads = np.abs(weak) ** 2 @ (1 / noise)
    for row in np.flatnonzero(loads > np.median(loads)):
        lasting = weak[row - 1] * turn if row else weak[1] / turn
        burst, signals = power(weak[row] - lasting), (power(each[row]) for each in (received, sent))
        stands_alone = lasting_only and loads[row] > 1.5 * np.median(loads)
        if stands_alone or any(
            burst @ signal > _ON_PEAKS * burst.sum() * signal.mean() for signal in signals
        ):
            weak[row] = lasting
    return weak


def tones_in(spectra: Iterable[Complexes], noise: Reals) -> Reals:
    """From arrays (symbols, subcarriers): the power that lasts, where it stands above its neighbours and the noise."""
    from scipy.ndimage import median_filter

    lasting = np.max(
        [np.zeros(len(noise)), *(np.median(np.abs(each) ** 2, axis=0) for each in spectra)], axis=0
    )
    around = median_filter(lasting, _NEIGHBOURS, mode="mirror")
    return np.where(lasting > _STANDS_OUT * np.maximum(around, noise), lasting, 0.0)


def by_symbol(samples: Reals, size: int, carriers: int) -> Complexes:
    """(symbols, subcarriers from 1) of windows that follow each other without a prefix."""
    windows = samples[: len(samples) // size * size].reshape(-1, size)
    return np.asarray(np.fft.rfft(windows, norm="forward")[:, 1 : carriers + 1])
