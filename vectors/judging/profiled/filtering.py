"""What is left of an upshifted waveform once its own interpolation filter has been fitted."""

from math import ceil

import numpy as np

from owc._base.arrays import Complexes, Integers, Reals
from owc.phy.air.profiled.profile import FrameProfile
from owc.phy.air.profiled.upshift import interpolation, zero_frequency

_REACH = 32
"""Of the filter on each side, in samples of the clock."""
_MOST_FITTED = 1 << 14


def fitted_waveform(profile: FrameProfile, frame: Complexes, samples: Reals, start: int) -> Reals:
    """The samples as the nearest filter makes them of the stage `frame`, which begins at `start`.

    Each phase of the interpolator has taps of its own. A bias is free too, before and after the shift.
    """
    from scipy.linalg import lstsq

    up, down, _ = interpolation(profile)
    reach = min(_REACH, len(frame) // (16 * down))
    ticks = np.arange(len(samples)) - start
    inside = (ticks >= -reach * up / down) & (ticks < ceil((len(frame) + reach) * up / down))
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(frame, 2 * reach + 1), 2 * reach + 1)
    fitted = np.full(len(samples), np.median(samples[~inside]) if not inside.all() else 0.0)
    for phase in range(up):
        places = np.flatnonzero(inside & (ticks * down % up == phase))

        def terms(some: Integers) -> Reals:
            shift = np.exp(2j * np.pi * ((zero_frequency(profile) + 0.5) * down / up * ticks[some] % 1))
            inputs = np.c_[windows[ticks[some] * down // up + reach + 1], np.ones(len(some))] * shift[:, None]
            return np.column_stack([inputs.real, inputs.imag, np.ones(len(some))])

        if len(places):
            chosen = places[:: ceil(len(places) / _MOST_FITTED) | 1]
            rows = terms(chosen)
            taps = lstsq(rows.T @ rows, rows.T @ samples[chosen], cond=1e-13)[0]
            for some in np.array_split(places, ceil(len(places) / _MOST_FITTED)):
                fitted[some] = terms(some) @ taps
    return fitted
