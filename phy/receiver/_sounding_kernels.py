"""The compiled loops over the reference symbols. Callers import this file late, because it loads numba.

Indices that are sums are unsigned, which lets a loop run in vector lanes.
"""

from math import cos, pi, sin

import numpy as np

from owc._base.arrays import Array
from owc._base.compiling import compiled_loosely, inlined_loosely
from owc.phy.sampling._kernels import dot, eight


@compiled_loosely
def window_means(values: Array, half: int | np.int64, out: Array) -> None:
    """The mean of the values at most `half` places away. `out` may be `values`."""
    count = len(values)
    sums = np.empty(count + 1)
    sums[0] = total = 0.0
    for i in range(count):
        total += values[i]
        sums[i + 1] = total
    for i in range(count):
        low, high = max(i - half, 0), min(i + half + 1, count)
        out[i] = (sums[np.uint64(high)] - sums[np.uint64(low)]) / (high - low)


@compiled_loosely
def summed_neighbours(looks: Array, width: int) -> tuple[Array, Array]:
    """(detectors, symbols, subcarriers) summed in groups of `width`, and each group's turn from symbol to symbol."""
    detectors, symbols, count = looks.shape
    groups = -(-count // width)
    sums, turns = np.empty((detectors, symbols, groups), np.complex128), np.empty(groups, np.complex128)
    for group in range(groups):
        turn = 0j
        for detector in range(detectors):
            earlier = 0j
            for symbol in range(symbols):
                total = np.complex64(0)
                for k in range(group * width, min(group * width + width, count)):
                    total += looks[detector, symbol, np.uint64(k)]
                sums[detector, symbol, group] = latest = complex(total)
                turn, earlier = turn + latest * earlier.conjugate(), latest
        turns[group] = turn
    return sums, turns


@compiled_loosely
def reference_slope(
    looks: Array, span: int, period: float, frequency: Array, offset: float
) -> tuple[float, float]:
    """Slope and curvature of the log-likelihood of a clock offset, over the first `span` symbols of `looks`.

    `looks` are (detectors, symbols, subcarriers) of a constant each, which is unknown.
    """
    count, middle = len(frequency), (span - 1) / 2
    scatter, power, lead = np.empty(count), np.empty(count), np.empty(count)
    slope = curvature = strongest = 0.0
    for detector in range(len(looks)):
        for k in range(count):
            angle = -offset * period * frequency[k]
            ratio, factor = complex(cos(angle), sin(angle)), 1 + 0j
            total, moment, square = 0j, 0j, 0.0
            for symbol in range(span):
                steady = looks[detector, symbol, k] * factor
                total += steady
                moment += steady * (symbol - middle)
                square += _power(steady)
                factor *= ratio
            power[k], lead[k] = _power(total) / span**2, (moment * total.conjugate()).imag / span
            scatter[k] = max(square - power[k] * span, 0.0) / (span - 1)
            strongest = max(strongest, power[k])
        around = np.empty(count)
        window_means(scatter, np.int64(16), scatter)
        window_means(power, np.int64(4), around)
        for k in range(count):
            noise = scatter[k] + 1e-10 * strongest + 1e-30
            # Subcarriers whose mean is mostly noise would only pull the estimate towards where it already is.
            if around[k] > 2.5 * noise / span:
                slope += 2 / noise * frequency[k] * lead[k]
                curvature += 2 / noise * frequency[k] ** 2 * power[k]
    return slope * period, curvature * period**2 * span * (span**2 - 1) / 12


@compiled_loosely
def moments(looks: Array, mean: Array, variance: Array) -> float:
    """Of each column, which has at least two rows. Returns the greatest power of a mean."""
    rows, count = looks.shape
    for k in range(count):
        mean[k], variance[k] = 0, 0
    for row in range(rows):
        for k in range(count):
            mean[k] += complex(looks[row, k].real / rows, looks[row, k].imag / rows)
    for row in range(rows):
        for k in range(count):
            variance[k] += _power(looks[row, k] - mean[k]) * (1 / (rows - 1))
    strongest = 0.0
    for k in range(count):
        strongest = max(strongest, _power(mean[k]))
    return strongest


@compiled_loosely
def pool(variance: Array, around: Array, half: int, usual: float, rare: float, out: Array) -> None:
    """`window_means`, but a variance above `rare` times the median near it stays, and counts as `usual` times that.

    `around` is `variance` with as many more values on each side as the median reaches.
    """
    count, width = len(variance), len(around) - len(variance) + 1
    far_below = np.zeros(count)
    for tap in range(width):  # Counting is far quicker than finding each median.
        for k in range(count):
            far_below[k] += 1.0 if rare * around[np.uint64(k + tap)] < variance[k] else 0.0
    for k in range(count):
        out[k] = usual * _median(around, k, width) if 2 * far_below[k] > width else variance[k]
    window_means(out, half, out)
    for k in range(count):
        out[k] = variance[k] if 2 * far_below[k] > width else max(out[k], 0.0)


@compiled_loosely
def best_fits(mean: Array, variance: Array, delays: Array, widths: Array, hats: Array, out: Array) -> None:
    """For each value, the local fit with the least risk around it, or else the value itself.

    The fits run along the strongest of `delays`, which is the transform of `mean`. Fit i spans `widths[i]` values.
    """
    count, strongest, peak = len(mean), 0, 0.0
    for i in range(len(delays)):
        if _power(delays[i]) > peak:
            strongest, peak = i, _power(delays[i])
    angle, size = 2 * pi * strongest / len(delays), peak**0.5 + 1e-100
    ratio, factor = complex(cos(angle), sin(angle)), 1 / size + 0j
    level = np.zeros((2, count + 8), np.float32)
    fit, best = np.empty((2, count), np.float32), np.empty((2, count), np.float32)
    risk, least = np.empty(count), np.empty(count)
    for k in range(count):
        value = mean[k] * factor
        level[0, k] = best[0, k] = value.real
        level[1, k] = best[1, k] = value.imag
        least[k] = 1  # The risk of no fit at all.
        factor *= ratio.conjugate()
    for index in range(len(widths)):
        width, hat = widths[index], hats[index]
        _fit(level, hat, width, fit, risk)
        for k in range(count):
            error = (
                np.float64(fit[0, k] - level[0, k]) ** 2 + np.float64(fit[1, k] - level[1, k]) ** 2
            ) * size**2
            # Risks that far apart need no exact sums, and clipping them keeps one value from swamping the rest.
            risk[k] = min(error / variance[k] + 2 * risk[k] - 1, 1e6)
        window_means(risk, np.int64(24), risk)
        for k in range(count):
            if risk[k] < least[k]:
                least[k], best[0, k], best[1, k] = risk[k], fit[0, k], fit[1, k]
    factor = size + 0j
    for k in range(count):
        out[k] = complex(best[0, k], best[1, k]) * factor
        factor *= ratio


@inlined_loosely
def _fit(values: Array, hat: Array, width: int, fit: Array, own: Array) -> None:
    """Each value's fit by its row of `hat`, in a window that is centred where the ends allow, and its own weight.

    The rows of `values` and `hat` end in eight zeros.
    """
    count, half = len(own), width // 2
    inner, middle = count - width, hat[half]  # Between the ends, all values take the middle row.
    for axis in range(2):
        between = fit[axis, half:]
        for i in range(inner):
            between[i] = 0
        for tap in range(0, width, 8):
            taps, window = eight(middle, tap), values[axis, tap:]
            for i in range(inner):
                between[i] += dot(taps, window, i)
    for i in range(inner):
        own[np.uint64(half + i)] = hat[half, half]
    for row in range(width):
        start = 0 if row < half else inner
        real = imaginary = np.float32(0)
        for tap in range(width):
            real += hat[row, tap] * values[0, np.uint64(start + tap)]
            imaginary += hat[row, tap] * values[1, np.uint64(start + tap)]
        fit[0, start + row], fit[1, start + row], own[start + row] = real, imaginary, hat[row, row]


@inlined_loosely
def _median(values: Array, start: int, width: int) -> float:
    """The greatest that has at most half of the others below it."""
    median = 0.0
    for i in range(start, start + width):
        below = 0
        for other in range(start, start + width):
            below += values[np.uint64(other)] < values[i]
        if 2 * below < width:
            median = max(median, values[i])
    return median


@inlined_loosely
def _power(value: complex) -> float:
    return np.float64(value.real) ** 2 + np.float64(value.imag) ** 2
