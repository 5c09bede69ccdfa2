"""What a sweep's SNR refers to: the nominal swing, or the power that was really sent."""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np

from owc._base.arrays import Reals
from owc._base.model import FieldError

SnrAxis = Literal["nominal", "optical", "electrical"]

_SAMPLES, _MOST_FRAMES = 1 << 18, 256
"""Enough samples give a Gaussian signal's power to about 0.01 dB."""


def above_nominal_db(
    axis: SnrAxis, sent: Callable[[np.random.Generator], Reals], nominal_power: float
) -> float:
    """By how much the SNR on an axis exceeds the nominal one, which refers to `nominal_power`.

    `sent` gives the drive (samples, emitters) of a random frame, with its bias.

    >>> round(above_nominal_db("optical", lambda rng: np.ones((9999, 2)), 0.1**2), 2)
    26.02
    """
    if axis == "nominal":
        return 0.0
    rng = np.random.default_rng(0)
    first = sent(rng)
    drive = np.concatenate([first, *(sent(rng) for _ in range(min(_SAMPLES // len(first), _MOST_FRAMES)))])
    if axis == "optical" and drive.min() < -1e-9 * drive.max():
        raise FieldError(
            "snr_axis",
            f"'optical' needs an intensity, but this waveform falls to {drive.min():.3g}; set channel.led.added_bias",
        )
    power = drive.sum(axis=1).mean() ** 2 if axis == "optical" else (drive**2).sum(axis=1).mean()
    return 10 * math.log10(power / nominal_power)
