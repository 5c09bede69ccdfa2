"""Soft decisions: the mean and variance of each point that was sent, given what was received."""

from functools import cache

import numpy as np

from owc._base.arrays import Complexes, Reals
from owc.phy.mapping.constellation import HIGHEST_ORDER, integer_constellation, mean_energy
from owc.phy.mapping.subcarriers import CarrierMap


def soft_points(points: Complexes, noise: Reals, carriers: CarrierMap) -> tuple[Complexes, Reals, Reals]:
    """Mean, variance and log-likelihood (up to a constant) of equalised points (symbols, columns).

    A cross counts as the square around it, and a pilot as a point like any other.
    """
    from owc.phy.receiver._decision_kernel import posterior

    gain, *highest = grids()[carriers.bits].T
    usable = np.isfinite(noise) & (carriers.bits > 0)
    variance = np.where(usable, np.maximum(noise, 1e-12), 1e12) * gain**2 / 2
    real, imaginary = (
        posterior(np.asarray(axis * gain, float), variance, np.ascontiguousarray(limit))
        for axis, limit in zip((points.real, points.imag), highest, strict=True)
    )
    return (real[0] + 1j * imaginary[0]) / gain, (real[1] + imaginary[1]) / gain**2, real[2] + imaginary[2]


@cache
def grids() -> Reals:
    """For each number of bits: the gain to the grid of odd integers, and the highest level on each axis."""
    rows = [(1.0, 0.0, 0.0)]
    for bits in range(1, HIGHEST_ORDER + 1):
        points = integer_constellation(bits)
        rows.append((mean_energy(bits) ** 0.5, points.real.max(), points.imag.max()))
    return np.array(rows)
