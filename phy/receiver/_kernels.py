"""The compiled loops of the search. Callers import this file late, because it loads numba."""

import numpy as np

from owc._base.arrays import Array
from owc._base.compiling import compiled_loosely, inlined_loosely

HALF_BAND = np.array([0.31084, -0.08523, 0.03352, -0.01197], np.float32)
"""The odd taps of a half-band low-pass, from the centre out. What would alias into the band is 40 dB down."""
_TILE = 512
"""Results worked out together: few enough that what lies between the loops stays in the cache."""


@compiled_loosely
def halve(samples: Array) -> None:
    """Low-pass, and put the even samples in the first half. The three or four at each end are kept unfiltered."""
    count = len(samples) // 2
    a, b, c, d = HALF_BAND[0], HALF_BAND[1], HALF_BAND[2], HALF_BAND[3]
    centre = np.float32(1) - np.float32(2) * (a + b + c + d)  # A bias then passes unchanged.
    even, odd = np.empty(_TILE + 7, np.float32), np.empty(_TILE + 7, np.float32)
    for begin in range(0, count, _TILE):
        length, source = min(_TILE + 7, count - begin), samples[2 * begin :]
        for i in range(length):
            even[i], odd[i] = source[2 * i], source[2 * i + 1]
        if begin == 0:
            for i in range(min(4, count)):
                samples[i] = even[i]
        inner = samples[begin + 4 :]
        for i in range(length - 7):
            inner[i] = (
                centre * even[i + 4]
                + a * (odd[i + 3] + odd[i + 4])
                + b * (odd[i + 2] + odd[i + 5])
                + c * (odd[i + 1] + odd[i + 6])
                + d * (odd[i] + odd[i + 7])
            )
    for i in range(max(count - 3, 4), count):
        samples[i] = samples[2 * i]


@inlined_loosely
def _hop_moments(samples: Array, start: int, hop: int, part: int) -> tuple[float, float, float]:
    total = square = product = 0.0
    for offset in range(hop):
        value = samples[np.uint64(start + offset)]
        total += value
        square += value * value
        product += value * samples[np.uint64(start + part + offset)]
    return total, square, product


@compiled_loosely
def agreement(samples: Array, first: int, part: int, hop: int, signs: Array, out: Array) -> None:
    """The timing metric at the samples first + i hop. Beyond its ends, `samples` holds its edge values.

    `signs` are those between neighbouring parts. Moments are about each part's own mean, so a bias does not count.
    """
    hops = part // hop
    beyond = (len(signs) + 2) * hops
    held = np.empty((_TILE + beyond) * hop + part)
    moments = np.empty((6, _TILE + beyond))
    sums, squares, products, total, variance, covariance = (
        moments[0],
        moments[1],
        moments[2],
        moments[3],
        moments[4],
        moments[5],
    )
    for begin in range(0, len(out), _TILE):
        count = min(_TILE, len(out) - begin)
        start, length = first + begin * hop, (count + beyond) * hop + part
        if 0 <= start <= len(samples) - length:
            for i in range(length):
                held[i] = samples[np.uint64(start + i)]
        else:
            for i in range(length):
                held[i] = samples[min(max(start + i, 0), len(samples) - 1)]
        for i in range(count + beyond):
            if hop == 16:  # The default profile's, which gets an unrolled copy.
                sums[i], squares[i], products[i] = _hop_moments(held, 16 * i, 16, part)
            else:
                sums[i], squares[i], products[i] = _hop_moments(held, hop * i, hop, part)
        parts = count + beyond - hops
        for i in range(parts):
            total[i] = variance[i] = covariance[i] = 0
        for later in range(hops):
            for i in range(parts):
                total[i] += sums[np.uint64(i + later)]
                variance[i] += squares[np.uint64(i + later)]
                covariance[i] += products[np.uint64(i + later)]
        for i in range(parts - hops):
            # The excess keeps the rounding of a constant from passing for a signal.
            variance[i] = variance[i] * (1 + 1e-12) - total[i] * total[i] * (1 / part)
            covariance[i] -= total[i] * total[np.uint64(i + hops)] * (1 / part)
        agreeing, energy = sums, squares
        for i in range(count):
            agreeing[i], energy[i] = 0, variance[np.uint64(i + len(signs) * hops)] + 1e-300
        for index in range(len(signs)):
            sign = signs[index]
            for i in range(count):
                agreeing[i] += sign * covariance[np.uint64(i + index * hops)]
                energy[i] += variance[np.uint64(i + index * hops)]
        for i in range(count):
            out[np.uint64(begin + i)] = agreeing[i] / energy[i] * ((len(signs) + 1) / len(signs))
