"""The impulse response of an optical path."""

import os
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from owc._base.arrays import Complexes, Reals
from owc._base.model import FieldError, shown
from owc.channel import checks
from owc.files.responses import read_impulse_response


@dataclass(frozen=True, init=False)
class ImpulseResponse:
    """Impulses of strength `taps[k]` at the delays `start_s + k * step_s`. Their plain sum is the DC gain.

    >>> echo = ImpulseResponse([0.25, 0, 0.25], step_s=1e-9)
    >>> echo.dc_gain, echo.rms_spread_s
    (0.5, 1e-09)
    """

    taps: Reals
    step_s: float
    start_s: float

    def __init__(self, taps: ArrayLike, step_s: float, start_s: float = 0.0) -> None:
        values = checks.row("taps", taps).copy()
        if not values.any():
            raise FieldError("taps", f"must not all be zero, got {values.size} zeros")
        values.flags.writeable = False
        object.__setattr__(self, "taps", values)
        object.__setattr__(self, "step_s", checks.positive("step_s", step_s, most=1))
        start = checks.reals("start_s", start_s)
        if start.ndim or abs(start) > 1:
            raise FieldError("start_s", f"must be a number from -1 to 1, got {shown(start_s)}")
        object.__setattr__(self, "start_s", float(start))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ImpulseResponse):
            return NotImplemented
        return (self.step_s, self.start_s) == (other.step_s, other.start_s) and np.array_equal(
            self.taps, other.taps
        )

    def __hash__(self) -> int:
        return hash((self.step_s, self.taps.size))

    @classmethod
    def read(cls, path: str | os.PathLike[str], step_s: float | None = None) -> Self:
        """The response in a file. Give `step_s` when the file holds no delays."""
        return cls(*read_impulse_response(path, interval_s=step_s))

    @property
    def delays_s(self) -> Reals:
        """The delay of each tap."""
        return self.start_s + np.arange(self.taps.size) * self.step_s

    @property
    def dc_gain(self) -> float:
        """The sum of the taps: received over transmitted optical power."""
        return float(self.taps.sum())

    @property
    def rms_spread_s(self) -> float:
        """The standard deviation of the delay, weighted by the taps' magnitudes (not their squares)."""
        weights = np.abs(self.taps)
        mean_s = np.average(self.delays_s, weights=weights)
        return float(np.sqrt(np.average((self.delays_s - mean_s) ** 2, weights=weights)))

    def frequency_response(self, frequencies_hz: ArrayLike) -> Complexes:
        """The sum of `taps[k] * exp(-2j pi f delays_s[k])`, in the shape of `frequencies_hz`."""
        frequencies = checks.reals("frequencies_hz", frequencies_hz)
        return spectrum(self.taps, frequencies * self.step_s) * np.exp(
            -2j * np.pi * frequencies * self.start_s
        )


def spectrum(taps: Reals, cycles_per_tap: Reals) -> Complexes:
    """The Fourier transform of `taps` (k,) at any frequencies, in the shape of `cycles_per_tap`."""
    # Folding the taps into a square turns the k exponentials a frequency into 2 sqrt(k).
    side = int(np.sqrt(taps.size)) + 1
    square = np.pad(taps, (0, side * side - taps.size)).reshape(side, side)
    cycles = np.ravel(cycles_per_tap)
    result = np.empty(cycles.size, np.complex128)
    for start in range(0, cycles.size, 1024):
        phases = -2j * np.pi * np.outer(cycles[start : start + 1024], np.arange(side))
        result[start : start + 1024] = ((np.exp(phases * side) @ square) * np.exp(phases)).sum(axis=1)
    return result.reshape(np.shape(cycles_per_tap))
