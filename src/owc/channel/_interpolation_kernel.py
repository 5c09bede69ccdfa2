"""The compiled Farrow structure: one filter for each power of the fraction, and then a polynomial for each value."""

import math

import numpy as np

from owc._base.arrays import Reals
from owc._base.compiling import compiled_loosely

_BLOCK = 256
"""Samples filtered at once, so that all branches stay in the fastest cache."""


@compiled_loosely
def farrow(held: Reals, start: int, coefficients: Reals, stride: float, first: int, out: Reals) -> None:
    """See `Kernel.values`. The kernel's width is even."""
    powers, width = coefficients.shape
    branches, step = np.empty((powers, _BLOCK + 2)), max(int(_BLOCK / stride), 1)
    for begin in range(0, out.size, step):
        end = min(begin + step, out.size)
        low = math.ceil((first + begin) * stride)
        count = math.ceil((first + end - 1) * stride) - low + 1
        for power in range(powers):
            row = branches[power]
            row[:count] = 0
            for tap in range(0, width, 2):
                even, odd = coefficients[power, tap], coefficients[power, tap + 1]
                later, earlier = held[low - 1 - tap - start :], held[low - 2 - tap - start :]
                for at in range(count):
                    row[at] += even * later[at] + odd * earlier[at]
        for k in range(begin, end):
            whole = math.ceil((first + k) * stride)
            fraction, value = whole - (first + k) * stride, 0.0
            for power in range(powers - 1, -1, -1):
                value = value * fraction + branches[power, np.uint64(whole - low)]
            out[k] = value
