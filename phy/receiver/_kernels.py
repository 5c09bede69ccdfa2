"""The compiled loops of the search. Callers import this file late, because it loads numba."""

import numpy as np

from owc._base.arrays import Array
from owc._base.compiling import compiled_loosely, inlined_loosely

HALF_BAND = np.array([0.31084, -0.08523, 0.03352, -0.01197], np.float32)
"""The odd taps of a half-band low-pass, from the centre out. What would alias into the band is 40 dB down."""
_TILE = 512
"""Results worked out together: few enough that what lies between the loops stays in the cache."""
_LAGS = 6
_CORRELATED = 40
"""White noise passes this chi-squared of 6 lags in one block of a million. A tone with a quarter of the power does."""
_PEAKED = 9
"""The fourth moment over the square of the second. Noise has 3, and a spike that holds a third of the energy more."""
FIRST, COUNT, UNDECIDED, DECIDED, SUSPECT = range(5)
"""The columns of `places`, in samples of one control rate from where the search began.

The rate holds those from FIRST to COUNT, and its latest samples settle the starts from UNDECIDED to DECIDED.
None of those before SUSPECT is a peak.
"""


@compiled_loosely
def advance(
    samples: Array,
    places: Array,
    added: int,
    part: int,
    hop: int,
    signs: Array,
    threshold: float,
    whitens: bool,
    last: bool,
) -> bool:
    """Take in the samples added to the highest of (rates, detectors, samples), and hand them down to the others.

    Returns whether any rate may have a peak among the starts that are now settled.
    """
    length, block, is_due = (len(signs) + 1) * part, 2 * part, False
    for rate in range(len(samples)):
        earlier, count, undecided = places[rate, FIRST], places[rate, COUNT] + added, places[rate, DECIDED]
        first = max(undecided - length - part, 0) // block * block
        is_enough = count >= (2 * part if last else 2 * length - part)
        decided = undecided if not is_enough else count if last else (count - 2 * length) // hop * hop + hop
        places[rate, FIRST], places[rate, COUNT] = first, count
        places[rate, UNDECIDED], places[rate, DECIDED] = undecided, decided
        suspect, is_handed_on = decided, is_enough and rate + 1 < len(samples)
        handed = places[rate + 1, COUNT] if is_handed_on else 0
        added = count // 2 - (0 if last else 3) - handed if is_handed_on else 0
        for detector in range(samples.shape[1]):
            row = samples[rate, detector, : count - first]
            if first > earlier:
                _copy(samples[rate, detector, first - earlier :], row)
            if decided > undecided:
                # A hidden peak needs an unusual block that ends within its preamble, or the two parts behind that.
                begin = max(undecided, 0) // block * block
                unusual = np.empty((min(decided + length + block - hop, count) - begin) // block, np.bool_)
                usual = find_unusual(row, begin - first, block, unusual) if whitens else len(unusual)
                if usual < len(unusual):
                    suspect = min(suspect, max(begin + usual * block - length, undecided))
                metric = np.empty((suspect - undecided + hop - 1) // hop)
                agreement(row, undecided - first, part, hop, signs, metric)
                for i in range(len(metric)):
                    suspect = min(suspect, undecided + i * hop) if metric[i] > threshold else suspect
            if added:
                begin = max(handed - 4, 0)
                halved = np.empty(count - 2 * begin, np.float32)
                _copy(row[2 * begin - first :], halved)
                halve(halved)
                at = handed - places[rate + 1, FIRST]
                _copy(halved[handed - begin :], samples[rate + 1, detector, at : at + added])
        places[rate, SUSPECT], is_due = suspect, is_due or suspect < decided
    return is_due


@compiled_loosely
def is_well_scaled(samples: Array, least: float, most: float) -> bool:
    """Whether they lie on both sides of 0, with a mean size between those two."""
    total = size = np.float32(0)
    for i in range(len(samples)):
        total += samples[i]
        size += abs(samples[i])
    return bool(abs(total) < 0.999 * size and least < size / len(samples) < most)


@compiled_loosely
def find_unusual(samples: Array, first: int, block: int, out: Array) -> int:
    """For each whole block from `first` on, whether it is anything but white and Gaussian. Returns the first that is."""
    values, found = np.zeros(block + _LAGS, np.float32), len(out)
    for index in range(len(out)):
        start = first + index * block
        total = size = np.float32(0)
        origin = samples[start]
        for i in range(block):
            total += samples[np.uint64(start + i)] - origin
            size += abs(samples[np.uint64(start + i)] - origin)
        mean, scale = origin + total / np.float32(block), np.float32(block) / (size + np.float32(1e-30))
        energy = fourth = np.float32(0)
        for i in range(block):
            values[i] = value = (samples[np.uint64(start + i)] - mean) * scale
            energy += value * value
            fourth += (value * value) * (value * value)
        evidence = 0.0
        for lag in range(1, _LAGS + 1):
            correlation = np.float32(0)
            for i in range(block):
                correlation += values[i] * values[np.uint64(i + lag)]
            evidence += float(correlation) ** 2
        out[index] = max(evidence / _CORRELATED, float(fourth) / _PEAKED) * block > energy**2
        found = min(found, index) if out[index] else found
    return found


@inlined_loosely
def _copy(source: Array, out: Array) -> None:
    """It compiles far sooner than an assignment to a slice."""
    for i in range(len(out)):
        out[i] = source[i]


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
