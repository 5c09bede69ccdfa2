"""Compiled loops. Callers import this file late, because it loads numba."""

import numpy as np

from owc._base.arrays import Array
from owc._base.compiling import compiled_loosely, inlined_loosely


@compiled_loosely
def rescale(samples: Array, offset: float, scale: float, out: Array) -> None:
    """(samples - offset) x scale, rounded only after the subtraction. The last value fills the rest of `out`."""
    for index in range(len(samples)):
        out[index] = (samples[index] - offset) * scale
    for index in range(len(samples), len(out)):
        out[index] = out[len(samples) - 1]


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


@compiled_loosely
def glide(samples: Array, start: float, stride: float, table: Array, run: int, out: Array) -> None:
    """The same for a stride so near 1 that, over `run` results, the filter moves in a straight line between two rows.

    Neighbouring results then share their taps, and so they can be worked out side by side.
    """
    phases, taps, slip, begin = table.shape[0] - 1, table.shape[1], stride - 1, 0
    while begin < len(out):
        whole = int(start + begin * stride)
        fraction = start + begin * stride - whole
        room = (1 - fraction if slip > 0 else fraction + (slip == 0)) / (abs(slip) + 1e-30)
        count = int(min(room + 1, run, len(out) - begin))
        first, last = int(fraction * phases + 0.5), int((fraction + (count - 1) * slip) * phases + 0.5)
        step, part = np.float32(1 / max(count - 1, 1)), out[begin : begin + count]
        for i in range(count):
            part[i] = 0
        for tap in range(0, taps, 8):
            early, late, window = eight(table[first], tap), eight(table[last], tap), samples[whole + tap :]
            for i in range(count):
                at_first, at_last = dot(early, window, i), dot(late, window, i)
                part[i] += at_first + (at_last - at_first) * (np.float32(np.int32(i)) * step)
        begin += count


@inlined_loosely
def eight(row: Array, i: int) -> tuple[np.float32, ...]:
    """The taps from `i` on. As a tuple, they stay in registers."""
    return row[i], row[i + 1], row[i + 2], row[i + 3], row[i + 4], row[i + 5], row[i + 6], row[i + 7]


@inlined_loosely
def dot(taps: tuple[np.float32, ...], samples: Array, start: int) -> np.float32:
    """Of the taps with the samples from `start` on."""
    total = np.float32(0)
    for i in range(len(taps)):
        total += taps[i] * samples[np.uint64(start + i)]
    return total
