"""The compiled rate equation of an LED's charge carriers."""

import math

import numpy as np

from owc._base.arrays import Reals
from owc._base.compiling import compiled


def light(drive: Reals, resting_drive: float, steps: float, droop: float) -> Reals:
    """n^2 (samples,), where tau dn/dt = drive - (1 - droop) n^2 - droop n^3 and tau lasts `steps` samples."""
    return np.asarray(_trapezoids(np.maximum(drive, 0), max(resting_drive, 0.0), 2 * steps, droop))


def steady_light(drive: float, droop: float) -> float:
    """The same when the drive is constant."""
    return float(_density(max(drive, 0.0), 0.0, droop) ** 2)


@compiled
def _density(total: float, linear: float, droop: float) -> float:
    """The root of linear n + (1 - droop) n^2 + droop n^3 = total. Newton's method falls to it from above."""
    if total <= 0:
        return 0.0
    n = 2 * total / (linear + math.sqrt(linear * linear + 4 * (1 - droop) * total))
    for _ in range(200):
        change = (n * (linear + n * (1 - droop + droop * n)) - total) / (
            linear + n * (2 - 2 * droop + 3 * droop * n)
        )
        n -= change
        if change <= 1e-9 * n:
            break
    return n


@compiled
def _trapezoids(drive: Reals, last: float, inertia: float, droop: float) -> Reals:
    result, n = np.empty(drive.size), _density(last, 0.0, droop)
    for at in range(drive.size):
        n = _density(n * (inertia - n * (1 - droop + droop * n)) + last + drive[at], inertia, droop)
        result[at], last = n * n, drive[at]
    return result
