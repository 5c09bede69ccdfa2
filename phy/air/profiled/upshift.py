"""From a complex transform's samples to a real signal: interpolation, and a shift up in frequency."""

from fractions import Fraction
from math import ceil, isclose
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Complexes, Reals
from owc._base.model import FieldError
from owc.phy.air.profiled.profile import FrameProfile

_MOST_UP = 64
_NARROWEST = 0.04
"""Of the clock. With less room below half the clock, the filter's transition reaches to the band's image."""


class Interpolation(NamedTuple):
    """Zeros are put in to raise the rate by `up`, the `taps` filter that, and every `down`-th sample is kept."""

    up: int
    down: int
    taps: Reals


def sample_rate_hz(profile: FrameProfile) -> float:
    """Of the waveform."""
    return profile.upshift.sample_rate_hz if profile.upshift else profile.clock_hz


def zero_frequency(profile: FrameProfile) -> float:
    """Where subcarrier 0 would lie in the real signal, as a share of the clock."""
    frequency_hz = profile.upshift and profile.upshift.frequency_hz
    return frequency_hz / profile.clock_hz - 0.5 if frequency_hz else 0.0


def frequencies(profile: FrameProfile) -> Reals:
    """The same for the subcarriers from 1 to the last."""
    return zero_frequency(profile) + np.arange(1, profile.last_carrier + 1) / profile.fft_size


def interpolation(profile: FrameProfile) -> Interpolation:
    """The profile's own filter, or else a sinc under a Kaiser window that passes the subcarriers in use."""
    assert profile.upshift
    upshift, ratio = profile.upshift, sample_rate_hz(profile) / profile.clock_hz
    up, down = Fraction(ratio).limit_denominator(_MOST_UP).as_integer_ratio()
    if not (down < up <= _MOST_UP and isclose(up / down, ratio, rel_tol=1e-9)):
        raise FieldError(
            "clock_hz",
            f"must be below the sample rate of {upshift.sample_rate_hz:.10g}, in a ratio of whole numbers up to"
            f" {_MOST_UP}, got {profile.clock_hz:.10g}",
        )
    lowest, highest = frequencies(profile)[[profile.first_carrier - 1, -1]] * profile.clock_hz
    if not 0 < lowest <= highest < upshift.sample_rate_hz / 2:
        raise FieldError(
            "upshift",
            f"must put the subcarriers between 0 and half the sample rate, {upshift.sample_rate_hz / 2:.6g} Hz,"
            f" got {lowest:.6g} to {highest:.6g} Hz",
        )
    if upshift.taps:
        taps = np.array(upshift.taps) / max(*map(abs, upshift.taps), 1e-300)
        if len(taps) % 2 == 0 or abs(taps.sum()) < 1e-3:
            raise FieldError("upshift.taps", "must be a low-pass filter with an odd number of taps")
        return Interpolation(up, down, taps / taps.sum())
    edge = max(abs(each / profile.fft_size - 0.5) for each in (profile.first_carrier, profile.last_carrier))
    stop = 0.5 if 0.5 - edge >= _NARROWEST else 1 - edge
    half = ceil((upshift.stop_db - 7.95) * up / (28.72 * (stop - edge)))
    taps = np.sinc((edge + stop) * np.arange(-half, half + 1) / up)
    taps *= np.kaiser(len(taps), 0.1102 * (upshift.stop_db - 8.7))
    return Interpolation(up, down, taps / taps.sum())


def shifted_up(frame: Complexes, *, profile: FrameProfile) -> Reals:
    """The real signal. The filter's delay is taken out, and the shift has its stated phase at the first sample."""
    from scipy.signal import resample_poly

    assert profile.upshift
    up, down, taps = interpolation(profile)
    samples = resample_poly(frame, up, down, window=taps)
    turns = (zero_frequency(profile) + 0.5) * down / up * np.arange(len(samples)) % 1
    turns += profile.upshift.phase_degrees / 360
    return np.asarray(profile.upshift.gain * (samples * np.exp(2j * np.pi * turns)).real)
