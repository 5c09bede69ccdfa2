"""The QAM constellations. A subcarrier's bits d_0, d_1, ... form the label sum(d_i << i).

Those of 2 bits, and of 4 or more, are G.9960's (7.1.4.3.1). It only draws those of 1 and 3 bits, in figures that we lack.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from owc._base.arrays import Complexes
from owc.phy.coding._inputs import whole

# spec: QAM-ORDERS
MAX_BITS = 12
"""The most bits on a subcarrier of a frame."""
HIGHEST_ORDER = 14
"""The most bits of any constellation. Unframed experiments use those above `MAX_BITS`, by the same rules."""


# spec: QAM-ORDERS
def constellation(bits: int) -> Complexes:
    """The points (2**bits,) by label, at a mean energy of 1. The array is shared and read-only."""
    return _unit_energy(whole("bits on a subcarrier", bits, 1, HIGHEST_ORDER))


# spec: QAM-EVEN, QAM-ODD
def integer_constellation(bits: int) -> Complexes:
    """The points (2**bits,) by label, on the grid of odd integers.

    >>> integer_constellation(2)
    array([-1.-1.j,  1.-1.j, -1.+1.j,  1.+1.j])
    """
    bits = whole("bits on a subcarrier", bits, 1, HIGHEST_ORDER)
    labels = np.arange(2**bits)
    i_bits, q_bits = (bits + 1) // 2, bits // 2
    i, q = _amplitude(labels, i_bits), _amplitude(labels >> i_bits, q_bits)
    if bits % 2 and bits >= 5:
        # Fold the outer columns of the rectangle onto its top and bottom, which makes a cross.
        m = 2**q_bits
        s = m // 4
        outer = abs(i) > 6 * s
        i, q = (
            np.where(outer, np.sign(q) * (m - abs(q)), i),
            np.where(outer, np.sign(i) * (abs(i) - 2 * s), q),
        )
    return np.asarray(i + 1j * q)


def mean_energy(bits: int) -> float:
    """The mean energy of the points on the integer grid.

    >>> [mean_energy(bits) for bits in (1, 2, 3, 4, 5)]
    [1.0, 2.0, 6.0, 10.0, 20.0]
    """
    points = integer_constellation(bits)
    return float(np.mean(points.real**2 + points.imag**2))


def _amplitude(labels: NDArray[np.int_], bits: int) -> NDArray[np.int_]:
    """The Gray-coded level of the lowest `bits` bits: the first is the sign, and the rest fold inwards."""
    if bits == 0:
        return np.zeros_like(labels)
    sign = 2 * (labels & 1) - 1
    return np.asarray(sign * (2 ** (bits - 1) - _amplitude(labels >> 1, bits - 1)))


@cache
def _unit_energy(bits: int) -> Complexes:
    # Each axis is divided as a real number, so that the result is the correctly rounded quotient.
    points: Complexes = (integer_constellation(bits).view(np.float64) / np.sqrt(mean_energy(bits))).view(
        np.complex128
    )
    points.flags.writeable = False
    return points
