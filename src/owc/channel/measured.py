"""A link's measured frequency response, continued between and beyond its points, and turned into taps."""

import math
import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from owc._base.arrays import Complexes, Reals
from owc._base.errors import OwcError
from owc._base.model import FieldError
from owc.channel import checks
from owc.channel.response import ImpulseResponse
from owc.files.frequency_responses import LEAST_GAIN_DB, MAX_POINTS, read_frequency_response

FADE = 0.25
"""Above the last point the gain fades to zero within this share of its frequency."""
_APART = 100
"""A first point this far below the second stands for DC."""
_RISING = 0.25
"""The least slope of log gain against log frequency that shows a high-pass: 1.5 dB an octave."""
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
        gains = curve(grid_hz) * _fade(2 * grid_hz / rate_hz - 1)
        taps = np.roll(fft.irfft(gains, size), -start)
        least = _NEGLIGIBLE * np.abs(gains).max()
        kept = np.flatnonzero((np.abs(taps).cumsum() > least) & (np.abs(taps[::-1]).cumsum()[::-1] > least))
        if not kept.size:
            raise FieldError(
                "frequencies_hz", f"must reach into the band, but end at {self.frequencies_hz[-1]:g} Hz"
            )
        return ImpulseResponse(taps[kept], 0.5 / rate_hz, start_s=(start + int(kept[0])) * 0.5 / rate_hz)

    @cached_property
    def _curve(self) -> "_Curve":
        return _Curve(self.frequencies_hz, self.gain_db, self.phase_deg)


def read_response(path: str | os.PathLike[str], step_s: float | None) -> ImpulseResponse | FrequencyResponse:
    """Whichever a file holds."""
    if (measured := FrequencyResponse._in_file(path)) is None:
        return ImpulseResponse.read(path, step_s)
    if step_s is not None:
        raise FieldError("cir_step_ns", f"applies only to taps, and {path} holds a frequency response")
    return measured


class _Curve:
    """A delay, a first-order high-pass if the link is AC-coupled, and a spline through what remains.

    Straight lines between the points would add echoes at the inverse of their spacing, and so would a spline
    that had to follow the delay or the high-pass.
    """

    def __init__(self, points_hz: Reals, gain_db: Reals, phase_deg: Reals | None) -> None:
        gains = 10 ** (np.maximum(gain_db, gain_db.max() - 200) / 20)
        skipped, self.corner_hz = _coupling(points_hz, gains)
        points_hz, gains = points_hz[skipped:], gains[skipped:]
        self.first_hz, self.last_hz = float(points_hz[0]), float(points_hz[-1])
        coupling = self._high_pass(points_hz)
        if phase_deg is None:
            values = (
                gains / np.abs(coupling) * np.exp(1j * _minimum_phase(points_hz, gains / np.abs(coupling)))
            )
        else:
            values = gains * np.exp(1j * np.radians(phase_deg[skipped:])) / coupling
        self.delay_s = _delay_s(points_hz, values)
        values = values * np.exp(2j * np.pi * points_hz * self.delay_s)
        if points_hz.size > 1 and points_hz[0] * _APART < points_hz[1]:
            points_hz = np.append(0.0, points_hz[1:])
            values[0] = math.copysign(abs(values[0]), values[1 if phase_deg is None else 0].real)
        points_hz, values = _filled(points_hz, values)
        mirrored = points_hz > 0
        nodes_hz = np.append(-points_hz[mirrored][::-1], points_hz)
        self._spline = _spline(nodes_hz, np.append(values[mirrored][::-1].conj(), values))
        self._last_step_hz = float(nodes_hz[-1] - nodes_hz[-2])
        self.duration_s = max(16 / np.diff(nodes_hz).min(), 3 / (self.corner_hz or np.inf), 64 / self.last_hz)

    def __call__(self, frequencies_hz: Reals) -> Complexes:
        beyond_hz, reach_hz = (
            np.maximum(frequencies_hz - self.last_hz, 0),
            min(self._last_step_hz, self.last_hz / 25),
        )
        # The spline runs on for a little and comes to rest, so that the curve has no corner.
        held_hz = frequencies_hz - beyond_hz + reach_hz * np.tanh(beyond_hz / reach_hz)
        gains = (
            self._spline(held_hz) * _fade(beyond_hz / (FADE * self.last_hz)) * self._high_pass(frequencies_hz)
        )
        return np.asarray(gains * np.exp(-2j * np.pi * frequencies_hz * self.delay_s))

    def _high_pass(self, frequencies_hz: Reals) -> Complexes:
        if not self.corner_hz:
            return np.ones(frequencies_hz.shape, np.complex128)
        return np.asarray(1j * frequencies_hz / (self.corner_hz + 1j * frequencies_hz))


def _fade(share: Reals) -> Reals:
    """From 1 at a share of 0 or less, smoothly to 0 at 1 or more."""
    share = np.clip(share, 0, 1)
    return np.asarray(1 - share + np.sin(2 * np.pi * share) / (2 * np.pi)) * (share < 1)


def _coupling(points_hz: Reals, gains: Reals) -> tuple[int, float]:
    """How many points to leave out at the start, and the corner of the high-pass, or 0 if DC gets through.

    An analyser's reading at 1 Hz of an AC-coupled link is noise, which may exceed the gain at the next point.
    """
    at = int(points_hz[0] * _APART < points_hz[1])
    above = min(int(np.searchsorted(points_hz, 1.5 * points_hz[at])), points_hz.size - 1)
    rise, ratio = gains[above] / gains[at], points_hz[above] / points_hz[at]
    rising = rise > ratio**_RISING
    if at:
        least = 0.1 if points_hz[0] == 0 or not rising else 0.5
        if gains[0] >= least * gains[1] and not (rising and gains[0] > gains[1]):
            return 0, 0.0
    elif not rising:
        return 0, 0.0
    # The corner that gives this rise between the two points.
    squared = (rise**2 - 1) / (1 - (rise / ratio) ** 2) if rise < ratio else np.inf if rising else 0.0
    return at, float(points_hz[at] * np.sqrt(np.clip(squared, 1 / 20**2, 20**2)))


def _minimum_phase(points_hz: Reals, gains: Reals) -> Reals:
    """Bode's integral of the gain's slope. The gain is level below the points, and keeps falling above them."""
    from scipy.interpolate import PchipInterpolator
    from scipy.signal import fftconvolve

    if points_hz.size < 2:
        return np.zeros(1)
    logs = np.log(np.maximum(points_hz, points_hz[1] / _APART))
    curve = PchipInterpolator(logs, np.log(gains))
    grid, step = np.linspace(logs[0], logs[-1] + 10, 1 << 15, retstep=True)
    span = min(0.2, logs[-1] - logs[0])
    last_slope = min(float(curve(logs[-1]) - curve(logs[-1] - span)) / span, 0)
    rises = np.diff(curve(np.minimum(grid, logs[-1])) + last_slope * np.maximum(grid - logs[-1], 0))
    distances = np.abs(np.arange(-rises.size, rises.size) + 0.5) * step
    phases = fftconvolve(rises, -np.log(np.tanh(distances / 2)) / np.pi, "valid")
    return np.asarray(np.interp(logs, grid, phases))


def _delay_s(points_hz: Reals, values: Complexes) -> float:
    """The delay whose removal leaves the smoothest curve. Of those that the points cannot tell apart, the least."""
    if points_hz.size < 2:
        return 0.0
    some = np.unique(np.linspace(0, points_hz.size - 2, 256).astype(int))
    steps_hz, turns = np.diff(points_hz)[some], values[some + 1] * values[some].conj()
    periods = np.arange(-32, 1024) / 64
    delays_s = periods / steps_hz.max()
    roughness = (np.abs(turns) - (turns * np.exp(2j * np.pi * np.outer(delays_s, steps_hz))).real).sum(axis=1)
    cost = (roughness / np.abs(turns).sum() + 1e-3) * (1 + np.maximum(periods, -3 * periods) / 4)
    return float(delays_s[cost.argmin()])


def _filled(points_hz: Reals, values: Complexes) -> tuple[Reals, Complexes]:
    """With more points wherever two are over an octave apart, as one would draw them in a Bode plot."""
    from scipy.interpolate import PchipInterpolator

    positive = points_hz > 0
    logs = np.log(points_hz[positive])
    if not (wide := np.flatnonzero(np.diff(logs) > math.log(2.2))).size:
        return points_hz, values
    polar = np.stack([np.log(np.abs(values[positive])), np.unwrap(np.angle(values[positive]))], axis=1)
    added = np.concatenate(
        [np.linspace(logs[at], logs[at + 1], int(4 * (logs[at + 1] - logs[at])) + 2)[1:-1] for at in wide]
    )
    points_hz = np.append(points_hz, np.exp(added))
    values = np.append(values, np.exp(PchipInterpolator(logs, polar)(added) @ [1, 1j]))
    order = points_hz.argsort()
    return points_hz[order], values[order]


def _spline(nodes_hz: Reals, values: Complexes) -> Any:
    """A cubic spline, with its slopes limited where it would overshoot, as beside a step."""
    from scipy.interpolate import CubicHermiteSpline, CubicSpline

    slopes = CubicSpline(nodes_hz, values)(nodes_hz, 1)
    chords = np.pad(np.abs(np.diff(values)) / np.diff(nodes_hz), 1, mode="edge")
    most = 3 * np.minimum(chords[:-1], chords[1:])
    slopes *= np.minimum(1, most / np.maximum(np.abs(slopes), 1e-300))
    return CubicHermiteSpline(nodes_hz, values, slopes)
