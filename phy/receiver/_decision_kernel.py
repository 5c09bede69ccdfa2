"""The compiled loop of soft decisions. Callers import this file late, because it loads numba."""

from math import exp, log, sqrt

import numpy as np

from owc._base.arrays import Array
from owc._base.compiling import compiled


@compiled
def posterior(values: Array, variance: Array, highest: Array) -> Array:
    """(3, rows, columns): mean, variance and log-likelihood of a level among -highest, -highest + 2, ... highest."""
    out = np.empty((3, *values.shape))
    for column in range(values.shape[1]):
        top, precision = highest[column], 0.5 / variance[column]
        reach = 2 * (1 + int(min(1.5 * sqrt(variance[column]), top)))
        for row in range(len(values)):
            value = values[row, column]
            nearest = min(max(2 * np.rint((value + top) / 2) - top, -top), top)
            least = (value - nearest) ** 2
            total = first = second = 0.0
            level = max(nearest - reach, -top)
            while level <= min(nearest + reach, top):
                exponent = (least - (value - level) ** 2) * precision
                weight = 1.0 if exponent == 0 else exp(exponent) if exponent > -12 else 0.0
                total += weight
                first += weight * (level - nearest)
                second += weight * (level - nearest) ** 2
                level += 2
            out[0, row, column] = nearest + first / total
            out[1, row, column] = max(second / total - (first / total) ** 2, 0)
            out[2, row, column] = log(total) - least * precision
    return out
