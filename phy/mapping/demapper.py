"""From equalised points back to bits: max-log LLRs and hard decisions, exact for every constellation.

`plain_demapper.py` defines both by a search over every point. This is the fast way to the same results.

A square or rectangle is one grid: every I level occurs with every Q level, and each bit depends on one
axis. A cross is two such grids, its body and its two caps. Within a grid the nearest point with a given
bit is found on each axis alone. The levels are odd integers, so the answer changes only at integers and
can be looked up by the cell [c, c + 1) that a coordinate falls in.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from owc._base.arrays import Array, Complexes, Integers, Llrs, Reals
from owc._base.errors import OwcError
from owc.phy.mapping.constellation import HIGHEST_ORDER, integer_constellation, mean_energy

LLR_LIMIT = 1e6
"""The largest magnitude that `demap` returns."""

_REACH = 2 ** ((HIGHEST_ORDER + 1) // 2)
"""The cells run from -_REACH to _REACH. Beyond them the nearest levels stay the same."""


class _Tables(NamedTuple):
    """The first axis of each is the number of bits on the subcarrier."""

    gains: NDArray[np.float64]
    """From unit energy to the integer grid."""
    grids: NDArray[np.int64]
    """How many grids the constellation has."""
    levels: NDArray[np.float32]
    """(.., grid, axis, cell, value, bit): the nearest level among the points whose bit has that value."""
    nearest: NDArray[np.int32]
    """(.., grid, axis, cell, 2): the nearest level of all, and the bits of the label that it sets."""


# spec: QAM-EVEN, QAM-ODD, QAM-ORDERS
def demap(points: Complexes, bits: Integers, noise: Reals) -> Llrs:
    """Max-log LLRs (symbols, sum(bits)) of points (symbols, subcarriers), subcarrier after subcarrier, d_0 first.

    `bits` (subcarriers,) gives each subcarrier's order, and `noise` (subcarriers,) the variance of the complex noise
    on its points, whose constellation has unit energy. The result is always finite. It is 0 for a point
    that is not finite, and for a variance that is infinite or NaN.

    >>> demap(np.array([[0.5 + 0j]]), np.array([1]), np.array([0.25]))
    array([[-8.]], dtype=float32)
    """
    points, bits = _checked(points, bits)
    noise = np.asarray(noise)
    if noise.shape != bits.shape or noise.dtype.kind not in "iuf":
        raise OwcError(f"noise must be {len(bits)} real variances, got {noise.dtype} shaped {noise.shape}")
    if np.count_nonzero(noise < 0):
        raise OwcError(f"a noise variance must not be negative, got {np.nanmin(noise)}")

    from owc.phy.mapping._demapper_kernel import soft_decisions

    tables = _tables()
    weights = np.fmax(1 / np.maximum(noise, 1e-20, dtype=np.float64) / tables.gains.take(bits) ** 2, 0)
    return soft_decisions(points, bits, weights, tables.gains, tables.grids, tables.levels, LLR_LIMIT)


# spec: QAM-EVEN, QAM-ODD, QAM-ORDERS
def nearest_labels(points: Complexes, bits: Integers) -> NDArray[np.int32]:
    """The label (symbols, subcarriers) of the constellation point nearest to each point; 0 if it is not finite.

    >>> nearest_labels(np.array([[0.6 - 0.8j, -3 + 0j]]), np.array([2, 1]))
    array([[1, 0]], dtype=int32)
    """
    points, bits = _checked(points, bits)

    from owc.phy.mapping._demapper_kernel import hard_decisions

    tables = _tables()
    return hard_decisions(points, bits, tables.gains, tables.grids, tables.nearest)


def distance_differences(points: Complexes, bits: Integers) -> Reals:
    """d1 - d0 of `demap` for points (..., subcarriers) on the grid of odd integers: (..., sum(bits)).

    It is in float64 and squares no point, so it is exact for fixed-point words.
    """
    differences, first = np.empty((*points.shape[:-1], bits.sum())), np.cumsum(bits) - bits
    for order in np.unique(bits):
        own, levels = np.flatnonzero(bits == order), _tables().levels[order, ..., :order].astype(float)
        grids = []
        for grid in levels[: _tables().grids[order]]:
            total = 0
            for nearest, axis in zip(grid, (points[..., own].real, points[..., own].imag), strict=True):
                level = nearest[np.floor(axis).clip(-_REACH, _REACH - 1).astype(int) + _REACH]
                total += level * (level - 2 * axis[..., None, None])
            grids.append(total)
        least = np.min(grids, axis=0)
        differences[..., first[own, None] + np.arange(order)] = least[..., 1, :] - least[..., 0, :]
    return differences


def _checked(points: Array, bits: Array) -> tuple[NDArray[np.complex64], NDArray[np.int64]]:
    points, bits = np.asarray(points), np.asarray(bits)
    if points.ndim != 2 or points.dtype.kind not in "iufc":
        raise OwcError(
            f"points must be numbers shaped (symbols, subcarriers), got {points.dtype} {points.shape}"
        )
    if bits.shape != points.shape[1:] or (bits.size and bits.dtype.kind not in "iu"):
        raise OwcError(f"bits must be {points.shape[1]} integers, got {bits.dtype} shaped {bits.shape}")
    if bits.size and not 1 <= bits.item(bits.argmin()) <= bits.item(bits.argmax()) <= HIGHEST_ORDER:
        wrong = bits[(bits < 1) | (bits > HIGHEST_ORDER)]
        raise OwcError(f"bits on a subcarrier must be from 1 to {HIGHEST_ORDER}, got {wrong[0]}")
    if points.dtype != np.complex64 or not points.flags.carray:
        with np.errstate(over="ignore"):
            points = np.array(points, np.complex64, order="C")
    return points, bits.astype(np.int64)


@cache
def _tables() -> _Tables:
    from owc.phy.mapping._demapper_kernel import ABSENT, BITS

    shape = (HIGHEST_ORDER + 1, 2, 2, 2 * _REACH)
    tables = _Tables(
        gains=np.ones(HIGHEST_ORDER + 1),
        grids=np.zeros(HIGHEST_ORDER + 1, np.int64),
        levels=np.zeros((*shape, 2, BITS), np.float32),
        nearest=np.zeros((*shape, 2), np.int32),
    )
    for bits in range(1, HIGHEST_ORDER + 1):
        points = integer_constellation(bits)
        in_caps = abs(points.imag) > 2 ** (bits // 2)
        grids = [np.flatnonzero(part) for part in (~in_caps, in_caps) if part.any()]
        tables.gains[bits], tables.grids[bits] = np.sqrt(mean_energy(bits)), len(grids)
        for grid, labels in enumerate(grids):
            for axis, coordinates in enumerate((points.real[labels], points.imag[labels])):
                levels, which = np.unique(coordinates, return_inverse=True)
                # The bits that are 1 in all of a level's points, and those that are 1 in any.
                always, ever = np.full(len(levels), 2**bits - 1), np.zeros(len(levels), int)
                np.bitwise_and.at(always, which, labels)
                np.bitwise_or.at(ever, which, labels)
                best = _nearest_in_each_cell(levels)
                tables.nearest[bits, grid, axis] = np.stack([levels[best], always[best]], axis=1)
                for value, bit in np.ndindex(2, bits):
                    fitting = levels[(ever if value else ~always) >> bit & 1 == 1]
                    found = fitting[_nearest_in_each_cell(fitting)] if fitting.size else ABSENT
                    tables.levels[bits, grid, axis, :, value, bit] = found
    return tables


def _nearest_in_each_cell(levels: Reals) -> NDArray[np.intp]:
    """For each cell, the index of the nearest of some ascending levels."""
    return np.searchsorted((levels[:-1] + levels[1:]) / 2, np.arange(-_REACH, _REACH) + 0.5)
