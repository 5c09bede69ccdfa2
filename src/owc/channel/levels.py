"""The resting level and the swing of a waveform that does not state them."""

import numpy as np
from numpy.typing import ArrayLike

from owc._base.arrays import Array, Reals

_OPENING = 64
"""Samples at the start, which hold a gap or a preamble."""
_REST = 8
"""Samples in a row at 1 that data does not give by chance."""
_GAP = 32
"""Dark samples in a row that data does not give by chance."""


def resting_level(samples: Reals) -> float:
    """The bias of `samples` (n, emitters): 1 for an intensity, and 0 for a swing around zero.

    A unipolar mode's mean may lie far below 1. Its gaps and its preamble give it away.
    """
    if samples.mean() > 0.5:
        return 1.0
    if samples.min() < 0 or samples.max() <= 1:
        return 0.0
    opens_at_one = np.abs(samples[:_OPENING].mean(axis=0) - 1).max() < 0.25
    return float(opens_at_one or _runs((np.abs(samples - 1) < 1e-4).all(axis=1), _REST).any())


def rms_swing(samples: Reals) -> float:
    """One emitter's RMS swing around its mean in `samples` (n, emitters), with the gaps left out.

    The dark samples of a unipolar waveform are signal, and count. A constant waveform gives 0.
    """
    active = (samples[1:] != samples[:-1]).any(axis=1)
    if active.any() and samples.min() >= 0:
        dark = ~samples[1:].any(axis=1)
        active |= dark & ~_runs(dark, _GAP)
    return float(np.sqrt(samples[1:][active].var(axis=0, dtype=float).mean())) if active.any() else 0.0


def _runs(marks: ArrayLike, least: int) -> Array:
    """The marks (n,) that lie in a run of at least `least`."""
    from scipy.ndimage import binary_opening

    return np.asarray(binary_opening(marks, np.ones(least, bool)))
