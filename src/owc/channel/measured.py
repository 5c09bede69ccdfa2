"""A link's measured frequency response, and the taps that have it."""

import math
import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from owc._base.arrays import Complexes, Reals
from owc._base.errors import OwcError
from owc._base.model import FieldError
from owc.channel import checks
from owc.channel.measured_curve import FADE, Curve, fade
from owc.channel.response import ImpulseResponse
from owc.files.frequency_responses import LEAST_GAIN_DB, MAX_POINTS, read_frequency_response

_MOST_TAPS = 1 << 17
_NEGLIGIBLE = 1e-4
"""Of the peak gain: the summed magnitude of the taps that may be cut from each end."""


@dataclass(frozen=True, init=False, eq=False)
class FrequencyResponse:
    """Gain and phase at rising frequencies. Without a phase, the link is taken to have minimum phase.

    >>> link = FrequencyResponse([0, 1e6, 2e6, 3e6], gain_db=[-80, 6, 6, 6], phase_deg=[0, 0, 0, 0])
    >>> abs(link.frequency_response([0, 2e6])).round(3).tolist()
    [0.0, 1.995]
    """

    frequencies_hz: Reals
    gain_db: Reals
    phase_deg: Reals | None
    _read_as: tuple[str, ...] = field(repr=False)

    def __init__(
        self, frequencies_hz: ArrayLike, gain_db: ArrayLike, phase_deg: ArrayLike | None = None
    ) -> None:
        count = checks.row("frequencies_hz", frequencies_hz).size
        for name, given in (
            ("frequencies_hz", frequencies_hz),
            ("gain_db", gain_db),
            ("phase_deg", phase_deg),
        ):
            values = None if given is None and name == "phase_deg" else checks.row(name, given).copy()  # type: ignore[arg-type]
            if values is not None:
                if values.size != count:
                    raise FieldError(
                        name, f"must have a value for each of {count} frequencies, got {values.size}"
                    )
                values.flags.writeable = False
            object.__setattr__(self, name, values)
        object.__setattr__(self, "_read_as", ())
        points = self.frequencies_hz
        if not 2 <= count <= MAX_POINTS:
            raise FieldError("frequencies_hz", f"must be 2 to {MAX_POINTS} points, got {count}")
        if points[0] < 0 or not 1 <= points[-1] <= 1e13 or np.diff(points).min() < 1e-6:
            raise FieldError(
                "frequencies_hz", f"must rise, between 0 and 1e13, got {points[0]:g} to {points[-1]:g}"
            )
        if not LEAST_GAIN_DB < self.gain_db[1:].max() <= self.gain_db.max() < -LEAST_GAIN_DB:
            raise FieldError(
                "gain_db", f"must peak within {-LEAST_GAIN_DB:g} dB of 0 dB, got {self.gain_db[1:].max():g}"
            )

    def __eq__(self, other: object) -> bool:
        return self.as_json() == other.as_json() if isinstance(other, FrequencyResponse) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.frequencies_hz.size)

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Self:
        """S21 of a Touchstone file, or a table of frequency, gain and phase."""
        if (response := cls._in_file(path)) is None:
            raise OwcError(f"{path}: has no column that is headed as a frequency")
        return response

    @classmethod
    def _in_file(cls, path: str | os.PathLike[str]) -> Self | None:
        if (found := read_frequency_response(path)) is None:
            return None
        try:
            response = cls(found.frequencies_hz, found.gain_db, found.phase_deg)
        except FieldError as error:
            raise OwcError(f"{path}: {error}") from None
        object.__setattr__(response, "_read_as", tuple(found.notes))
        return response

    def as_json(self) -> dict[str, list[float]]:
        """As a file of settings holds it."""
        named = {"frequencies_hz": self.frequencies_hz, "gain_db": self.gain_db, "phase_deg": self.phase_deg}
        return {name: values.tolist() for name, values in named.items() if values is not None}

    def assumptions(self, lowest_hz: float, highest_hz: float) -> list[str]:
        """What is assumed, and not measured, for a signal in this band."""
        first_hz, last_hz = self._curve.first_hz, self.frequencies_hz[-1]
        notes = list(self._read_as)
        if self.phase_deg is None:
            notes.append("it has no phase, so minimum phase is assumed")
        if first_hz > lowest_hz:
            shape = (
                "falls to zero at DC, as behind a capacitor"
                if self._curve.corner_hz
                else "levels off towards DC"
            )
            notes.append(f"below {first_hz / 1e6:.4g} MHz it is assumed that the gain {shape}")
        if last_hz < highest_hz:
            notes.append(
                f"it ends at {last_hz / 1e6:.4g} MHz and the band at {highest_hz / 1e6:.4g} MHz, so it is assumed"
                f" that the gain fades to zero by {(1 + FADE) * last_hz / 1e6:.4g} MHz"
            )
        return notes

    def frequency_response(self, frequencies_hz: ArrayLike) -> Complexes:
        """The complex gain at any frequencies, in their shape."""
        frequencies = checks.reals("frequencies_hz", frequencies_hz)
        gains = self._curve(np.abs(frequencies))
        return np.where(frequencies < 0, gains.conj(), gains)

    def impulse_response(self, sample_rate_hz: float) -> ImpulseResponse:
        """Taps at twice this rate, which have this response up to half of it. They may start before time zero."""
        rate_hz = checks.positive("sample_rate_hz", sample_rate_hz, most=1e13)
        curve = self._curve
        size = 1 << math.ceil(math.log2(min(max(2 * rate_hz * curve.duration_s, 1024), _MOST_TAPS)))
        grid_hz = fft.rfftfreq(size, 0.5 / rate_hz)
        start = round(2 * rate_hz * curve.delay_s) - size // 4
        gains = curve(grid_hz) * fade(2 * grid_hz / rate_hz - 1)
        taps = np.roll(fft.irfft(gains, size), -start)
        least = _NEGLIGIBLE * np.abs(gains).max()
        kept = np.flatnonzero((np.abs(taps).cumsum() > least) & (np.abs(taps[::-1]).cumsum()[::-1] > least))
        if not kept.size:
            raise FieldError(
                "frequencies_hz", f"must reach into the band, but end at {self.frequencies_hz[-1]:g} Hz"
            )
        return ImpulseResponse(taps[kept], 0.5 / rate_hz, start_s=(start + int(kept[0])) * 0.5 / rate_hz)

    @cached_property
    def _curve(self) -> Curve:
        return Curve(self.frequencies_hz, self.gain_db, self.phase_deg)


def read_response(path: str | os.PathLike[str], step_s: float | None) -> ImpulseResponse | FrequencyResponse:
    """Whichever a file holds."""
    if (measured := FrequencyResponse._in_file(path)) is None:
        return ImpulseResponse.read(path, step_s)
    if step_s is not None:
        raise FieldError("cir_step_ns", f"applies only to taps, and {path} holds a frequency response")
    return measured
