"""The compiled loops that follow a clock offset. Callers import this file late, because it loads numba."""

from math import cos, pi, sin

import numpy as np

from owc._base.arrays import Array
from owc._base.compiling import compiled_loosely, inlined_loosely

_LANES = 16
"""Rows are padded to a multiple of this, so that no point is left over for a slow scalar loop."""
_FARTHEST = np.float32(1e3)
_ZERO, _HALF, _ONE, _TWO = (np.float32(each) for each in (0, 0.5, 1, 2))


@compiled_loosely
def turn_back(carriers: Array, lowest: int, first: float, step: float) -> None:
    """Turn subcarrier k of row s back by k (first + s step) cycles, in place. Column 0 is subcarrier `lowest`."""
    count = carriers.shape[1]
    factor, ratio = np.empty(count, np.complex128), np.empty(count, np.complex128)
    factor[0], ratio[0] = _turn(-lowest * first), _turn(-lowest * step)
    next_factor, next_ratio = _turn(-first), _turn(-step)
    for k in range(1, count):
        factor[k], ratio[k] = factor[k - 1] * next_factor, ratio[k - 1] * next_ratio
    for symbol in range(len(carriers)):
        for k in range(count):
            carriers[symbol, k] *= factor[k]
            factor[k] *= ratio[k]


@compiled_loosely
def point_slopes(
    values: Array, factor: Array, noise: Array, grids: Array, time: float, step: float, offset: float
) -> tuple[float, float, float, float]:
    """What points (symbols, columns) say of a clock offset, once they are multiplied by `factor` and rid of `offset`.

    Symbol s is at time + s step. The rows of `grids` are each column's subcarrier, its gain to the grid of odd
    integers, the highest level on each axis, and the two coordinates of a pilot, which has no levels.

    Returns the slope of the log-likelihood, the sum of the squares of each point's slope, and the curvature:
    first with the points as they are expected, and then as if they were all known.
    """
    count = values.shape[1]
    padded = -(-count // _LANES) * _LANES
    table = np.zeros((12, padded), np.float32)
    real, imaginary, ratio_real, ratio_imaginary, x, y, weight, precision = range(8)
    top_x, top_y, pilot_x, pilot_y = 8, 9, 10, 11
    heaviest, if_known = 1e-300, 0.0
    for k in range(count):
        heaviest = max(heaviest, 4 * pi * grids[0, k] / (noise[k] * grids[1, k] ** 2))
        if_known += 2 * (2 * pi * grids[0, k]) ** 2 / noise[k]
    lever = np.zeros(padded, np.float32)
    for k in range(count):
        carrier, gain = grids[0, k], grids[1, k]
        first, ratio = factor[k] * gain * _turn(-offset * carrier * time), _turn(-offset * carrier * step)
        table[real, k], table[imaginary, k] = first.real, first.imag
        table[ratio_real, k], table[ratio_imaginary, k] = ratio.real, ratio.imag
        table[precision, k] = min(1 / (noise[k] * gain**2), 1e12)
        table[weight, k] = 4 * pi * carrier / (noise[k] * gain**2) / heaviest
        lever[k] = 2 * pi * carrier * table[weight, k]
        for row in range(4):
            table[top_x + row, k] = grids[2 + row, k]
    slope = spread = curvature = squared_times = 0.0
    for symbol in range(len(values)):
        for k in range(count):
            a, b, c, d = values[symbol, k].real, values[symbol, k].imag, table[real, k], table[imaginary, k]
            table[x, k], table[y, k] = a * c - b * d, a * d + b * c
            e, f = table[ratio_real, k], table[ratio_imaginary, k]
            table[real, k], table[imaginary, k] = c * e - d * f, c * f + d * e
        total = square = energy = _ZERO
        for k in range(padded):
            a, b = _within(table[x, k], _FARTHEST), _within(table[y, k], _FARTHEST)
            c = table[pilot_x, k] + _expected(a, table[top_x, k], table[precision, k])
            d = table[pilot_y, k] + _expected(b, table[top_y, k], table[precision, k])
            own = table[weight, k] * (b * c - a * d)
            total += own
            square += own * own
            energy += lever[k] * (c * c + d * d)
        now = time + symbol * step
        slope += now * float(total)
        spread += now * now * float(square)
        curvature += now * now * float(energy)
        squared_times += now * now
    return slope * heaviest, spread * heaviest**2, curvature * heaviest, if_known * squared_times


@inlined_loosely
def _expected(value: np.float32, top: np.float32, precision: np.float32) -> np.float32:
    """The mean of the four nearest odd levels up to `top`, each weighted by its probability. 0 if `top` is."""
    nearest = _within(_TWO * np.floor(value * _HALF) + _ONE, top)
    way = _TWO if value > nearest else -_TWO
    way = way if abs(nearest + way) <= top else -way
    behind = -way if abs(nearest - way) <= top else way + way + way
    beyond = way + way if abs(nearest + way + way) <= top else -way - way
    a = _odds(value, nearest, way, top, precision)
    b = _odds(value, nearest, beyond, top, precision)
    c = _odds(value, nearest, behind, top, precision)
    return nearest + (way * a + beyond * b + behind * c) / (_ONE + a + b + c)


@inlined_loosely
def _odds(
    value: np.float32, nearest: np.float32, step: np.float32, top: np.float32, precision: np.float32
) -> np.float32:
    """Of the level `step` from the nearest, against that. exp(-x) is taken as (1 - x / 32)^32, which runs in lanes."""
    odds = _ONE - step * (step - _TWO * (value - nearest)) * precision * np.float32(1 / 32)
    odds = odds if (odds > _HALF) & (abs(nearest + step) <= top) else _ZERO
    for _ in range(5):
        odds *= odds
    return odds


@inlined_loosely
def _within(value: np.float32, limit: np.float32) -> np.float32:
    value = value if value < limit else limit
    return value if value > -limit else -limit


@inlined_loosely
def _turn(cycles: float) -> complex:
    return complex(cos(2 * pi * cycles), sin(2 * pi * cycles))
