"""A receiver that is told timing, channel and noise, as one plain step for each block of hardware.

Block vectors and the bit-true model run these. The functions beside this file do the same work faster, and blindly.
"""

import numpy as np

from owc._base.arrays import Complexes, Integers, Reals
from owc.phy.mapping.constellation import HIGHEST_ORDER, constellation, mean_energy
from owc.phy.mapping.demapper import distance_differences
from owc.phy.mapping.subcarriers import CarrierMap
from owc.phy.receiver.equalise import unrotated
from owc.phy.steps import CELLS, Role, step

_CERTAIN = 400
"""From here on an LLR is the max-log one, which is then within 0.3 % of it."""
_BATCH = 1 << 18

# fmt: off


@step(name="received", role=Role.FFT, kind="complex", axes=CELLS, air_interface="8.2", requirements=("RECEIVER",))
def transform(samples: Reals, *, fft_size: int, carriers: int) -> Complexes:
    """Symbols without their prefix to subcarriers 1 to `carriers`, with the factor 1 / N."""
    return np.fft.rfft(samples, fft_size, norm="forward")[:, 1 : carriers + 1]


@step(name="coefficients", role=Role.COEFFICIENTS, kind="complex", axes=("carrier",), air_interface="7.5")
def invert(channel: Complexes, *, subcarriers: CarrierMap) -> Complexes:
    """The factors that undo the channel and each subcarrier's power, or 0 where nothing arrives."""
    gain = channel * subcarriers.amplitude
    return np.asarray(np.divide(1, gain, out=np.zeros_like(gain), where=gain != 0))


@step(name="equalised", role=Role.EQUALISER, kind="complex", axes=CELLS, air_interface="7.2",
      requirements=("EQUALISER",))
def equalise(received: Complexes, coefficients: Complexes, *, subcarriers: CarrierMap, noise: Reals) -> Complexes:
    """Estimates of the stage `points`. `noise` is each subcarrier's variance after its coefficient."""
    return unrotated(received * coefficients, noise, subcarriers)[0]


@step(name="llrs", role=Role.DEMAPPER, kind="real", axes=("point", "bit"), air_interface="7.2",
      requirements=("QAM-ORDERS",))
def log_ratios(equalised: Complexes, weights: Reals, *, bits: Integers) -> Reals:
    """ln(P(0) / P(1)) of each bit, from all points of its constellation: (..., subcarriers) to (..., sum(bits)).

    With one number in `bits`, the points may be one row, and each gives a row of LLRs.
    """
    points, weights = as_columns(equalised, weights, bits)
    ratios = distance_differences(points * np.sqrt(energies(bits)), bits) * weights.repeat(bits, axis=-1) / 4
    first = np.cumsum(bits) - bits
    for order in np.unique(bits):
        own = np.flatnonzero(bits == order)
        exact = _summed(points[:, own].ravel(), (weights * energies(bits) / 4)[:, own].ravel(), int(order))
        columns = (first[own, None] + np.arange(order)).ravel()
        max_log = ratios[:, columns]
        ratios[:, columns] = np.where(abs(max_log) < _CERTAIN, exact.reshape(max_log.shape), max_log)
    return ratios

# fmt: on


def energies(bits: Integers) -> Reals:
    """The mean energy V of each subcarrier's constellation, on the grid of odd integers."""
    return np.array([1, *map(mean_energy, range(1, min(bits.max(), HIGHEST_ORDER) + 1))], float)[bits]


def weights_of(noise: Reals, bits: Integers) -> Reals:
    """4 / (V N0): the LLR of a point that lies one unit of the grid from a border."""
    return np.asarray(4 / (energies(bits) * noise))


def as_columns(points: Complexes, weights: Reals, bits: Integers) -> tuple[Complexes, Reals]:
    """Both as (rows, subcarriers)."""
    return points.reshape(-1, len(bits)), np.broadcast_to(weights, points.shape).reshape(-1, len(bits))


def _summed(points: Complexes, precisions: Reals, order: int) -> Reals:
    ones = (np.arange(2**order)[:, None] >> np.arange(order) & 1).astype(float)
    grid, rows = constellation(order), []
    for at in np.array_split(np.arange(len(points)), 1 + len(points) * 2**order // _BATCH):
        exponents = (
            2 * (np.outer(points[at].real, grid.real) + np.outer(points[at].imag, grid.imag)) - abs(grid) ** 2
        )
        exponents = (exponents - exponents.max(axis=1, keepdims=True)) * precisions[at, None]
        likelihoods = np.exp(np.maximum(exponents, -1.5 * _CERTAIN))
        rows.append(np.log(likelihoods @ (1 - ones)) - np.log(likelihoods @ ones))
    return np.concatenate(rows)
