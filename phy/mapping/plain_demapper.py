"""The demapper in plain NumPy, to be read: the definitions, by a search over every point of a constellation.

`owc.phy.demapper` is the fast one. It also checks its input, clips its LLRs and allows values that are not finite.
"""

import numpy as np

from owc._base.arrays import Complexes, Integers, Llrs, Reals
from owc.phy.mapping.constellation import constellation


def demap(points: Complexes, bits: Integers, noise: Reals) -> Llrs:
    """Max-log LLRs (symbols, sum(bits)) of points (symbols, subcarriers), subcarrier after subcarrier, d_0 first.

    `bits` (subcarriers,) gives each subcarrier's order and `noise` (subcarriers,) its complex noise variance N0.
    For a point y, LLR(d_i) = (min |y - x|^2 over the x with d_i = 1, less the same with d_i = 0) / N0.
    """
    llrs = []
    for received, order, variance in zip(points.T, bits, noise, strict=True):
        distances, labels = squared_distances(received, order), np.arange(2**order)
        for i in range(order):
            is_one = (labels >> i) & 1 == 1
            llrs.append((distances[:, is_one].min(axis=1) - distances[:, ~is_one].min(axis=1)) / variance)
    return np.stack(llrs, axis=1).astype(np.float32)


def nearest_labels(points: Complexes, bits: Integers) -> Integers:
    """Hard decisions: the label (symbols, subcarriers) of the constellation point nearest to each point."""
    carriers = zip(points.T, bits, strict=True)
    return np.stack(
        [squared_distances(received, order).argmin(axis=1) for received, order in carriers], axis=1
    )


def squared_distances(received: Complexes, order: int) -> Reals:
    """|y - x|^2 (symbols, 2**order), from each received y (symbols,) to each x of the constellation, by label."""
    return np.asarray(abs(received[:, None] - constellation(order)) ** 2)
