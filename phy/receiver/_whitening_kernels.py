"""The compiled loops of the search under interference. Callers import this file late, because it loads numba."""

import numpy as np

from owc._base.arrays import Array
from owc._base.compiling import compiled_loosely, inlined_loosely


@compiled_loosely
def whiten(samples: Array, first: int, block: int, hop: int, order: int, out: Array) -> None:
    """Each whole block from `first` on, through its own prediction-error filter, and then each hop at unit energy.

    The filter holds down tones, and the scaling spikes and steps. The rest of `out` is left as it is.
    """
    if (block, hop, order) == (256, 16, 16):  # The default profile's, which gets an unrolled copy.
        _whiten(samples, first, 256, 16, 16, out)
    else:
        _whiten(samples, first, block, hop, order, out)


@inlined_loosely
def _whiten(samples: Array, first: int, block: int, hop: int, order: int, out: Array) -> None:
    window = np.sin(np.pi * (np.arange(block) + 0.5) / block).astype(np.float32)
    values, tapered = np.zeros(order + block, np.float32), np.zeros(order + block, np.float32)
    errors, energies = np.empty(block, np.float32), np.empty(block // hop, np.float32)
    lags, taps = np.empty(order + 1), np.empty(order + 1)
    for begin in range(first, len(samples) - block + 1, block):
        _standardise(samples[begin:], block, values[order:])
        for i in range(order):  # Mirrored about the first sample, so that a slow wave goes on smoothly.
            values[i] = 2 * values[order] - values[2 * order - i]
        product = 1.0
        for at in range(block // hop):
            energies[at] = _energy(values, order + at * hop, hop) + np.float32(1e-9)
            product *= energies[at]
        usual = np.float32(3 * product ** (hop / block))
        for at in range(block // hop):  # A spike must not colour the filter.
            weight = np.sqrt(usual / max(energies[at], usual))
            for i in range(hop):
                place = np.uint64(at * hop + i)
                tapered[place] = values[np.uint64(order) + place] * window[place] * weight
        for lag in range(order + 1):
            lags[lag] = _correlation(tapered, block, lag)
        lags[0] = lags[0] * (1 + 1e-5) + 1e-9
        lags[0] += _levinson(lags, taps)  # This floor leaves all but strong components as they are.
        _levinson(lags, taps)
        errors[:] = 0
        for lag in range(order + 1):
            tap = np.float32(taps[lag])
            for i in range(block):
                errors[i] += tap * values[np.uint64(order + i - lag)]
        for at in range(0, block, hop):
            level = np.float32(0)
            for i in range(hop):
                level += errors[np.uint64(at + i)] / np.float32(hop)
            for i in range(hop):
                errors[np.uint64(at + i)] -= level
            gain = np.float32(1) / np.sqrt(_energy(errors, at, hop) + np.float32(1e-9))
            for i in range(hop):
                out[np.uint64(begin + at + i)] = errors[np.uint64(at + i)] * gain


@inlined_loosely
def _standardise(samples: Array, count: int, out: Array) -> None:
    """Without their mean, and of about unit size."""
    total = size = np.float32(0)
    origin = samples[0]
    for i in range(count):
        total += samples[i] - origin
        size += abs(samples[i] - origin)
    mean, scale = origin + total / np.float32(count), np.float32(count) / (size + np.float32(1e-30))
    for i in range(count):
        out[i] = (samples[i] - mean) * scale


@inlined_loosely
def _correlation(values: Array, count: int, lag: int) -> np.float32:
    total = np.float32(0)
    for i in range(count):
        total += values[i] * values[np.uint64(i + lag)]
    return total


@inlined_loosely
def _energy(values: Array, start: int, count: int) -> np.float32:
    total = np.float32(0)
    for i in range(count):
        total += values[np.uint64(start + i)] * values[np.uint64(start + i)]
    return total


@inlined_loosely
def _levinson(lags: Array, taps: Array) -> float:
    """Fills `taps` with the prediction-error filter for an autocorrelation, and returns the error's power."""
    error = float(lags[0])
    taps[0] = 1
    for order in range(1, len(lags)):
        total = 0.0
        for i in range(order):
            total += taps[i] * lags[order - i]
        reflection = min(max(-total / error, -0.999999), 0.999999)
        taps[order] = 0
        for i in range(order // 2 + 1):
            low, high = taps[i], taps[order - i]
            taps[i], taps[order - i] = low + reflection * high, high + reflection * low
        error *= 1 - reflection**2
    return error
