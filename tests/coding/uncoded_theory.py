"""Bit error rates of uncoded QAM in white noise: theory that uses no product code, and the measurement.

Squares and rectangles have an exact closed form. Crosses have none, and are integrated numerically.
"""

from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.spatial import KDTree
from scipy.special import erfc, ndtr

from owc.phy.mapping.constellation import constellation
from owc.phy.mapping.demapper import demap

MEAN_ENERGIES = dict(enumerate([1, 2, 6, 10, 20, 42, 82, 170, 330, 682, 1322, 2730], start=1))
CROSSES = (5, 7, 9, 11)


def _amplitude(bits):
    return (2 * bits[0] - 1) * (2 ** (len(bits) - 1) - _amplitude(bits[1:])) if bits else 0


def defined_point(label, bits):
    """(I, Q) on the integer grid, by the definition, one point at a time."""
    d = [label >> index & 1 for index in range(bits)]
    i, q = _amplitude(d[: (bits + 1) // 2]), _amplitude(d[(bits + 1) // 2 :])
    m = 2 ** (bits // 2)
    if bits in CROSSES and abs(i) > 3 * m // 2:
        return (m - q if q > 0 else -m - q), (i - m // 2 if i > 0 else i + m // 2)
    return i, q


def _sigma(bits, snr_db):
    """The deviation of the noise on one axis of the integer grid."""
    return np.sqrt(MEAN_ENERGIES[bits] / 10 ** (snr_db / 10) / 2)


def closed_form(bits, snr_db):
    """Cho and Yoon's exact sum for Gray-coded levels, over both axes."""
    errors = 0.0
    for axis_bits in ((bits + 1) // 2, bits // 2):
        m = 2**axis_bits
        for k in range(axis_bits):
            i = np.arange(m - m // 2 ** (k + 1))
            weights = (-1.0) ** (i * 2**k // m) * (2**k - np.floor(i * 2**k / m + 0.5))
            errors += weights @ erfc((2 * i + 1) / (_sigma(bits, snr_db) * np.sqrt(2))) / m
    return errors / bits


@cache
def _decision_map(bits):
    points = np.array([defined_point(label, bits) for label in range(2**bits)])
    edges = np.arange(-points.max() - 5, points.max() + 5.1, 0.25)
    centres = (edges[1:] + edges[:-1]) / 2
    _, decided = KDTree(points).query(np.stack(np.meshgrid(centres, centres, indexing="ij"), axis=-1))
    edges[[0, -1]] = -np.inf, np.inf
    return points, edges, decided


def integrated(bits, snr_db):
    """The Gaussian mass of squares an eighth of the point spacing wide, each given to its nearest point."""
    points, edges, decided = _decision_map(bits)
    levels, which = np.unique(points, return_inverse=True)
    i, q = which.reshape(-1, 2).T
    mass = np.diff(ndtr((edges - levels[:, None]) / _sigma(bits, snr_db)), axis=1)
    errors = 0.0
    for bit in range(bits):
        read_as_one = (mass @ (decided >> bit & 1) @ mass.T)[i, q]
        errors += np.where(np.arange(2**bits) >> bit & 1, 1 - read_as_one, read_as_one).mean()
    return errors / bits


def theory_snr_db(bits, error_rate):
    """The Es/N0 at which theory gives this bit error rate."""
    theory = integrated if bits in CROSSES else closed_form
    return brentq(lambda snr_db: theory(bits, snr_db) - error_rate, -5, 50, xtol=1e-3)


def loss_db(bits, error_rate, count, seed):
    """Send `count` bits where theory gives `error_rate`. Theory gives their rate at this much less SNR."""
    rng = np.random.default_rng(seed)
    snr_db = theory_snr_db(bits, error_rate)
    variance = 10 ** (-snr_db / 10)
    sent = rng.integers(0, 2, (count // bits, bits), np.uint8)
    noise = rng.normal(scale=np.sqrt(variance / 2), size=(len(sent), 2)).view(complex)
    points = constellation(bits)[sent @ 2 ** np.arange(bits), None] + noise
    measured = np.mean((demap(points, [bits], [variance]) < 0) != sent)
    return snr_db - theory_snr_db(bits, measured)
