"""The optional DFT precoding of 5.1.5.2, which lowers the peak-to-average ratio."""

from collections.abc import Sequence

import numpy as np

from owc._base.arrays import Complexes, Integers, Reals


# spec: PRECODING
def precode(points: Complexes, groups: Sequence[Integers]) -> Complexes:
    """A unitary DFT over each group of columns: (symbols, carriers) to the same.

    A group is all carriers with one bit count, so every point still meets the SNR that it was loaded for.
    """
    spread = np.zeros_like(points)
    for columns in groups:
        spread[:, columns] = np.fft.fft(points[:, columns], norm="ortho")
    return spread


def undo_precoding(values: Complexes, noise: Reals, groups: Sequence[Integers]) -> tuple[Complexes, Reals]:
    """The unbiased MMSE inverse of `precode`, from zero-forced values and each column's noise variance.

    Returns the points and their noise variances, which are equal within a group.
    """
    points, point_noise = np.zeros_like(values), np.full_like(noise, np.inf)
    for columns in groups:
        weight = 1 / (1 + noise[columns])
        if weight.any():
            scale = (weight / weight.mean()).astype(values.real.dtype)
            points[:, columns] = np.fft.ifft(values[:, columns] * scale, norm="ortho")
            point_noise[columns] = (1 - weight).mean() / weight.mean()
    return points, point_noise
