"""The compiled loop that places a window. Callers import this file late, because it loads numba."""

import numpy as np

from owc._base.arrays import Array
from owc._base.compiling import compiled_loosely


@compiled_loosely
def best_shift(responses: Array, floor: float, merits: Array, first: int, count: int) -> int:
    """Of `count` shifts from `first` on, which include 0, the one that gives impulse responses the most merit.

    Under the shift first + i, the power at delay d counts merits[delays - d + i] times, unless it is below `floor`.
    """
    delays, scores = responses.shape[1], np.zeros(count)
    for delay in range(delays):
        total = 0.0
        for link in range(len(responses)):
            value = responses[link, delay]
            power = np.float64(value.real) ** 2 + np.float64(value.imag) ** 2
            total += power if power >= floor else 0.0
        if total:
            for i in range(count):
                scores[i] += total * merits[np.uint64(delays - delay + i)]
    best = -first
    for i in range(count):
        best = i if scores[i] > scores[best] else best
    return first + best
