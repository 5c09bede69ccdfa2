"""Predistortion: the signal that a measured nonlinearity turns into the wanted one, within the frame's band."""

from functools import lru_cache
from math import ceil, isclose, log10
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Reals
from owc._base.model import FieldError
from owc.phy.receiver.nonlinearity import Nonlinearity
from owc.phy.transmitter.frames import Drive, WaveformFrame

_ITERATIONS = 8
_LARGEST = 5.0
"""In standard deviations. It is a generator's full scale, and no capture tells of the curve beyond it."""
_LEAST_GAIN_DB = 3.0
_SYMBOLS, _OVERLAP = 32, 4
"""A frame is treated in blocks of so many symbols' time, of which so many at each end are thrown away."""


class Predistorted(NamedTuple):
    """A frame's signal x, and what the model expects of it."""

    signal: Reals
    modulation_index: float
    before_db: float
    """The distortion against the signal, without predistortion."""
    after_db: float


@lru_cache(maxsize=2)
def predistort(frame: WaveformFrame, model: Nonlinearity) -> Predistorted:
    """Solve x + D(x) = the frame's signal, by iteration. Raises `OwcError` if the model does not fit the frame."""
    drive = frame.drive()
    _check(drive, model)
    size = round(frame.sample_rate_hz / drive.spacing_hz)
    margin, hop = _OVERLAP * size, (_SYMBOLS - 2 * _OVERLAP) * size
    padded = np.pad(drive.signal, (margin, ceil(len(drive.signal) / hop) * hop - len(drive.signal) + margin))
    kept = _pass_band(size, frame.band(frame.sample_rate_hz)[0] * size)

    def error(sent: Reals, wanted: Reals) -> Reals:
        bins = np.fft.rfft(sent, norm="forward")
        bins[1:-1] += model.distortion(bins[None, 1:-1], symbols_long=_SYMBOLS)[0]
        return np.fft.irfft((bins - np.fft.rfft(wanted, norm="forward")) * kept, norm="forward")

    blocks, powers = [], np.full(2, 1e-30)
    for first in range(0, len(drive.signal), hop):
        sent = wanted = padded[first : first + _SYMBOLS * size]
        left = at_first = error(sent, wanted)
        for _ in range(_ITERATIONS):
            trial = np.clip(sent - left, -_LARGEST, _LARGEST)
            if np.sum((after := error(trial, wanted)) ** 2) >= np.sum(left**2):
                break
            sent, left = trial, after
        blocks.append(sent[margin:-margin])
        powers += [np.sum(each[margin:-margin] ** 2) for each in (at_first, left)]
    before_db, after_db = (10 * log10(power / len(drive.signal)) for power in powers)
    if not after_db < before_db - _LEAST_GAIN_DB:
        raise FieldError(
            "predistortion",
            f"the curve cannot be inverted at this drive: the distortion would go from {before_db:.1f} only to"
            f" {after_db:.1f} dB; lower the drive and measure again",
        )
    signal = np.concatenate(blocks)[: len(drive.signal)]
    return Predistorted(signal, drive.modulation_index, before_db, after_db)


def _check(drive: Drive, model: Nonlinearity) -> None:
    if model.is_linear:
        raise FieldError("predistortion", "the model has no distortion to undo")
    if not isclose(drive.spacing_hz, model.spacing_hz, rel_tol=1e-6):
        raise FieldError(
            "predistortion",
            f"the model was measured with subcarriers {model.spacing_hz:g} Hz apart, and these are"
            f" {drive.spacing_hz:g} Hz apart",
        )
    if drive.highest_carrier > model.highest_carrier:
        raise FieldError(
            "predistortion",
            f"the model was measured up to subcarrier {model.highest_carrier}, and this frame reaches"
            f" {drive.highest_carrier}; measure with a probe of the whole band",
        )
    if model.modulation_index and not isclose(drive.modulation_index, model.modulation_index, rel_tol=0.01):
        raise FieldError(
            "predistortion",
            f"the model was measured at a modulation index of {model.modulation_index:g}, and this waveform has"
            f" {drive.modulation_index:g}; keep the drive, or measure again",
        )


def _pass_band(size: int, highest: float) -> Reals:
    """1 on the subcarriers, with slopes on both sides so that the correction does not ring."""
    carrier = np.arange(_SYMBOLS * size // 2 + 1) / _SYMBOLS
    stop = min(1.05 * highest + 2, size / 2)
    slopes = np.interp(carrier, (0.1, 0.9, min(highest + 1, stop - 0.5), stop), (0, 1, 1, 0))
    return np.asarray(np.sin(np.pi / 2 * slopes) ** 2)
