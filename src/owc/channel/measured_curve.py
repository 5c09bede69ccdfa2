"""A frequency response between and beyond its measured points."""

import math
from typing import Any

import numpy as np

from owc._base.arrays import Complexes, Reals

FADE = 0.25
"""Above the last point the gain fades to zero within this share of its frequency."""
_APART, _NEAR_DC_HZ = 100, 1e4
"""A first point that is this far below the second, and no higher than this, stands for DC."""
_RISING = 0.25
"""The least slope of log gain against log frequency that shows a high-pass: 1.5 dB an octave."""


class Curve:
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
        if _starts_at_dc(points_hz):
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
            self._spline(held_hz) * fade(beyond_hz / (FADE * self.last_hz)) * self._high_pass(frequencies_hz)
        )
        return np.asarray(gains * np.exp(-2j * np.pi * frequencies_hz * self.delay_s))

    def _high_pass(self, frequencies_hz: Reals) -> Complexes:
        if not self.corner_hz:
            return np.ones(frequencies_hz.shape, np.complex128)
        return np.asarray(1j * frequencies_hz / (self.corner_hz + 1j * frequencies_hz))


def fade(share: Reals) -> Reals:
    """From 1 at a share of 0 or less, smoothly to 0 at 1 or more."""
    share = np.clip(share, 0, 1)
    return np.where(share < 1, 1 - share + np.sin(2 * np.pi * share) / (2 * np.pi), 0)


def _starts_at_dc(points_hz: Reals) -> bool:
    return bool(points_hz.size > 1 and points_hz[0] <= _NEAR_DC_HZ and points_hz[0] * _APART < points_hz[1])


def _coupling(points_hz: Reals, gains: Reals) -> tuple[int, float]:
    """How many points to leave out at the start, and the corner of the high-pass, or 0 if DC gets through.

    An analyser's reading at 1 Hz of an AC-coupled link is noise, which may exceed the gain at the next point.
    """
    at = int(_starts_at_dc(points_hz))
    above = min(int(np.searchsorted(points_hz, 1.5 * points_hz[at])), points_hz.size - 1)
    rise, ratio = gains[above] / gains[at], points_hz[above] / points_hz[at]
    rising = rise > ratio**_RISING
    if at:
        least = 0.1 if points_hz[0] == 0 or not rising else 0.5
        if gains[0] >= least * gains[1] and not (rising and gains[0] > gains[1]):
            return 0, 0.0
    elif not rising:
        return 0, 0.0
    if rise > ratio**2:  # No gentle high-pass gives such a cliff, so the spline must follow it.
        return at, float(points_hz[at] / 2)
    # The corner that gives this rise between the two points.
    squared = (rise**2 - 1) / (1 - (rise / ratio) ** 2) if rise < ratio else np.inf if rising else 0.0
    return at, float(points_hz[at] * np.sqrt(np.clip(squared, 1 / 20**2, 20**2)))


def _minimum_phase(points_hz: Reals, gains: Reals) -> Reals:
    """Bode's integral of the gain's slope. The gain is level below the points, and keeps falling above them."""
    from scipy.interpolate import PchipInterpolator
    from scipy.signal import fftconvolve

    if points_hz.size < 2:
        return np.zeros(1)
    logs = np.log(np.maximum(points_hz, points_hz[1] / _APART * _starts_at_dc(points_hz)))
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
