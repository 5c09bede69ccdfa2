"""Compiled loops. Callers import this file late, because it loads numba."""

import numpy as np

from owc._base.arrays import Array
from owc._base.compiling import compiled_loosely


@compiled_loosely
def rescale(samples: Array, offset: float, scale: float, out: Array) -> None:
    """(samples - offset) x scale, rounded only after the subtraction."""
    for index in range(len(samples)):
        out[index] = (samples[index] - offset) * scale


@compiled_loosely
def interpolate(samples: Array, start: float, stride: float, table: Array, out: Array) -> None:
    """out[i] is the filter at position start + i stride, from the nearest row of a polyphase table."""
    phases, taps = table.shape[0] - 1, table.shape[1]
    for index in range(len(out)):
        position = start + index * stride
        whole = int(position)
        row = table[int((position - whole) * phases + 0.5)]
        window = samples[whole : whole + taps]
        total = np.float32(0)
        for tap in range(taps):
            total += row[tap] * window[tap]
        out[index] = total
