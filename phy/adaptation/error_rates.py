"""The uncoded bit error rate of each constellation in white noise, and the SNR that a target needs.

The plane is cut into cells at the even coordinates, so the rate is a finite sum of Gaussian masses. That is
exact for squares and rectangles. In the empty corners of a cross the border runs along a diagonal: there
the cells are finer, and the two neighbours share each one that it cuts.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from owc._base.arrays import Reals
from owc.phy.mapping.constellation import MAX_BITS, integer_constellation, mean_energy

_LOG_DISTANCES = np.linspace(np.log(1e-3), np.log(20), 120)
"""Half the spacing of the points, in deviations of the noise. At the last, the rate is below 1e-88."""


def bit_error_rate(bits: ArrayLike, snr: ArrayLike) -> Reals:
    """For subcarriers with `bits` at the linear `snr` (Es/N0), shaped alike. It is 0 where there are no bits.

    >>> bit_error_rate([1, 2, 0], [4.77, 9.55, 1]).round(4).tolist()
    [0.001, 0.001, 0.0]
    """
    from scipy.special import ndtr

    orders, ratios = np.broadcast_arrays(bits, snr)
    rates = np.zeros(orders.shape)
    for order in map(int, np.unique(orders[orders > 0])):
        distance = np.sqrt(2 * np.maximum(ratios[orders == order], 1e-30) / mean_energy(order))
        rates[orders == order] = ndtr(-np.exp(np.interp(np.log(distance), _LOG_DISTANCES, _curve(order))))
    return rates


def required_snr(target_ber: float) -> Reals:
    """The linear SNR at which 0, 1, ... 12 bits have that bit error rate: shape (13,)."""
    from scipy.special import ndtri

    wanted = np.log(-ndtri(target_ber))
    needs = [
        np.exp(2 * np.interp(wanted, _curve(bits), _LOG_DISTANCES)) * mean_energy(bits) / 2
        for bits in range(1, MAX_BITS + 1)
    ]
    return np.array([0.0, *needs])


@cache
def _curve(bits: int) -> Reals:
    """log(Q^-1(rate)) at `_LOG_DISTANCES`. It is almost a straight line, and so interpolates well."""
    from scipy.special import ndtr, ndtri

    points = integer_constellation(bits)
    reach = int(points.real.max())
    # Levels on the axis Q of one bit are 0 and not odd, but no decision depends on that axis.
    levels = np.arange(-reach, reach + 1, 2)
    i, q = ((axis.astype(int) + reach) // 2 for axis in (points.real, points.imag))
    corner = 2 ** (bits // 2) + np.arange(0, 4, 0.25) if bits % 2 and bits >= 5 else np.zeros(0)
    cuts = np.unique(np.concatenate([levels[:-1] + 1, corner, -corner]))
    edges = np.concatenate([[-np.inf], cuts, [np.inf]])
    low, high = edges[:-1] - levels[:, None], edges[1:] - levels[:, None]
    # Mirrored into the lower tail, where the difference of two masses keeps its precision.
    low, high = np.where(low > 0, -high, low), np.where(low > 0, -low, high)
    label_bits = np.arange(2**bits)[:, None] >> np.arange(bits) & 1
    ones = _decisions(bits, np.concatenate([[cuts[0] - 1], (cuts[1:] + cuts[:-1]) / 2, [cuts[-1] + 1]]))
    read_as = np.stack([1 - ones, ones])
    rates = []
    for distance in np.exp(_LOG_DISTANCES):
        mass = ndtr(high * distance) - ndtr(low * distance)
        mass[mass < 1e-150] = 0  # Their products would be subnormal, which is slow.
        chances = mass @ read_as @ mass.T
        rates.append(chances[1 - label_bits, np.arange(bits), i[:, None], q[:, None]].mean())
    return np.asarray(np.log(-ndtri(rates)))


def _decisions(bits: int, centres: Reals) -> Reals:
    """(bits, I, Q): the share of each cell in which that bit is decided as 1."""
    points = integer_constellation(bits)
    label_bits = np.arange(2**bits)[:, None] >> np.arange(bits) & 1
    rows = []
    for centre in centres:
        distances = (centre - points.real) ** 2 + (centres[:, None] - points.imag) ** 2
        nearest = (distances == distances.min(axis=1, keepdims=True)).astype(float)
        rows.append(nearest @ label_bits / nearest.sum(axis=1, keepdims=True))
    return np.moveaxis(np.array(rows), 2, 0)
