"""Filters in continuous time, which therefore mean the same at every sample rate."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from owc._base.arrays import Complexes, Reals

_TIME_CONSTANTS = 20
"""How long a pole takes to die away."""
_TGBB_RATE_HZ = 1e9


@dataclass(frozen=True)
class Filter:
    """A frequency response, and how far its impulse response reaches after and before time zero."""

    response: Callable[[Reals], Complexes]
    tail_s: float
    lead_s: float = 0.0


def cascade(filters: Iterable[Filter], frequencies_hz: Reals) -> Complexes:
    """The response of filters in a row, in the shape of `frequencies_hz`."""
    response = np.ones(frequencies_hz.shape, np.complex128)
    for each in filters:
        response *= each.response(frequencies_hz)
    return response


def butterworth(order: int, cutoff_hz: float) -> Filter:
    """An analogue Butterworth low-pass, 3 dB down at `cutoff_hz`."""
    from scipy.signal import buttap

    return _all_pole(cutoff_hz * buttap(order)[1])


def resonance(natural_hz: float, damping: float) -> Filter:
    """The second-order low-pass 1 / (1 - r^2 + 2j damping r), where r = f / `natural_hz`."""
    return _all_pole(natural_hz * np.roots([1, 2 * damping, 1]).astype(np.complex128))


def high_pass(cutoff_hz: float) -> Filter:
    """A first-order high-pass, 3 dB down at `cutoff_hz`."""
    return Filter(lambda f: 1j * f / (cutoff_hz + 1j * f), _TIME_CONSTANTS / (2 * np.pi * cutoff_hz))


def hold(rate_hz: float) -> Filter:
    """A converter that holds each sample until the next."""
    return Filter(lambda f: np.sinc(f / rate_hz) * np.exp(-1j * np.pi * f / rate_hz), 1 / rate_hz)


def tgbb_transmitter() -> list[Filter]:
    """The transmit front end of IEEE 802.11 TGbb (document 11-18-1574)."""
    return [_tgbb("highpass", 2, 260e3), _tgbb("lowpass", 8, 234e6)]


def tgbb_receiver() -> list[Filter]:
    """The receive front end of IEEE 802.11 TGbb (document 11-18-1574)."""
    return [_tgbb("highpass", 4, 48e3), _tgbb("lowpass", 4, 258e6)]


def _all_pole(poles_hz: Complexes) -> Filter:
    def response(frequencies_hz: Reals) -> Complexes:
        return np.asarray(math.prod(pole / (pole - 1j * frequencies_hz) for pole in poles_hz))

    return Filter(response, _TIME_CONSTANTS / (2 * np.pi * float(np.abs(poles_hz.real).min())))


def _tgbb(kind: str, order: int, cutoff_hz: float) -> Filter:
    """A digital Butterworth filter at 1 GS/s, without the repeats of its response above 500 MHz."""
    from scipy.signal import butter, freqz_zpk

    zeros, poles, gain = butter(order, cutoff_hz, kind, output="zpk", fs=_TGBB_RATE_HZ)

    def response(frequencies_hz: Reals) -> Complexes:
        held_hz = np.minimum(frequencies_hz, _TGBB_RATE_HZ / 2)
        return np.asarray(freqz_zpk(zeros, poles, gain, held_hz, fs=_TGBB_RATE_HZ)[1])

    decay_per_s = -math.log(np.abs(poles).max()) * _TGBB_RATE_HZ
    # Cutting the repeats off makes the low-pass ring for a few nanoseconds before time zero.
    return Filter(response, _TIME_CONSTANTS / decay_per_s, lead_s=10e-9 if kind == "lowpass" else 0.0)
