"""Frequency-domain zero padding (5.1.4), which slows preamble and header down to a control rate."""

from math import isclose

import numpy as np

from owc._base.arrays import Reals
from owc.numerology.profile import Control


# spec: FDZP
def zero_pad(samples: Reals, padding: int) -> Reals:
    """Interpolate each row of even length n to (1 + padding) n samples, keeping the given ones.

    The zeros go in the middle of the spectrum, and the two halves share the Nyquist bin. Appending
    them, as the proposal has it, would give a complex signal.
    """
    if padding == 0:
        return samples
    spectrum = np.fft.rfft(samples, norm="forward")
    spectrum[..., -1] /= 2
    return np.fft.irfft(spectrum, (1 + padding) * samples.shape[-1], norm="forward")


def padding_factor(sample_rate_hz: float, control_rate_hz: float) -> int | None:
    """The P for which sample rate / (1 + P) is the control rate, if there is one."""
    ratio = sample_rate_hz / control_rate_hz
    return round(ratio) - 1 if isclose(ratio, round(ratio), rel_tol=1e-9) else None


# spec: CONTROL-RATES
def padding_factors(sample_rate_hz: float, control: Control) -> dict[int, float]:
    """Every valid P at a sample rate, rising, with its control rate."""
    pairs = ((padding_factor(sample_rate_hz, rate_hz), rate_hz) for rate_hz in control.rates_hz)
    return {padding: rate_hz for padding, rate_hz in pairs if padding is not None}
