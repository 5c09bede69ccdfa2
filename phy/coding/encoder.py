"""LDPC encoding in linear time, and puncturing with its inverse."""

from functools import lru_cache

import numpy as np

from owc._base.arrays import Bits, Llrs, Reals
from owc._base.errors import OwcError
from owc.phy.coding._inputs import as_bits, as_blocks
from owc.phy.coding.codes import LdpcCode


# spec: LDPC-CODES
def encode(code: LdpcCode, information: Bits) -> Bits:
    """The mother codewords (blocks, mother_n) of information bits (blocks, k).

    The work is done on groups of z bits: u_j of the information and p_i of the parity.
    """
    information = as_bits("information", as_blocks("information", information, code.k))
    base, m, k = code.base, len(code.base), code.k // code.z
    u = information.reshape(-1, k, code.z).swapaxes(0, 1)

    # What the information adds to each row of checks.
    sums = np.zeros((m, *u.shape[1:]), np.uint8)
    twice = np.ascontiguousarray(
        np.concatenate([u, u], axis=2)
    )  # Any rotation of a group is a slice of this.
    for total, row in zip(sums, base, strict=True):
        for group, shift in zip(twice, row, strict=False):
            if shift >= 0:
                total ^= group[:, shift : shift + code.z]

    if (solver := _solver(tuple(row[k:] for row in base), code.z)) is not None:
        parity = sums.swapaxes(0, 1).reshape(-1, m * code.z) @ solver % 2
        return np.concatenate([information, parity.astype(np.uint8)], axis=1)

    p = np.empty_like(sums)
    # The first row holds no parity but p_1.
    p[1] = sums[0]
    # In the sum of all rows everything cancels but p_0 and the last row's p_1.
    p[0] = np.bitwise_xor.reduce(sums) ^ _rotated(p[1], base[m - 1][k + 1])
    # Each further row has one unknown left.
    for i in range(1, m - 1):
        p[i + 1] = sums[i] ^ p[i] ^ _rotated(p[0], base[i][k])
    return np.concatenate([information, *p], axis=1)


@lru_cache(maxsize=16)
def _solver(columns: tuple[tuple[int, ...], ...], z: int) -> Reals | None:
    """The matrix that takes the rows' sums to the parity, by Gauss-Jordan elimination over GF(2).

    None if the parity columns have the form of G.hn's, which needs no matrix.
    """
    m, shifts = len(columns), np.array(columns)
    diagonals = np.where(np.eye(m, k=1) + np.eye(m), 0, -1)
    diagonals[-1, 1:2] = shifts[-1, 1:2]
    unpaired = [shift for shift in range(z) if np.sum(shifts[:, 0] == shift) % 2]
    if m > 2 and (shifts[:, 1:] == diagonals[:, 1:]).all() and shifts[0, 0] < 0 and unpaired == [0]:
        return None
    square = np.block([[_rotated(np.eye(z, dtype=np.uint8), shift).T for shift in row] for row in columns])
    rows = np.packbits(np.hstack([square, np.eye(m * z, dtype=np.uint8)]), axis=1)
    for at in range(m * z):
        has_one = np.flatnonzero(rows[:, at // 8] & 0x80 >> at % 8)
        if not len(has_one) or has_one[-1] < at:
            raise OwcError(f"the last {m} columns do not fix the parity, since they are singular")
        rows[has_one[:-1]] ^= rows[has_one[-1]]
        rows[[at, has_one[-1]]] = rows[[has_one[-1], at]]
    return np.unpackbits(rows, axis=1, count=2 * m * z)[:, m * z :].T.astype(np.float32)


# spec: LDPC-PUNCTURING
def puncture(code: LdpcCode, codewords: Bits) -> Bits:
    """The bits sent (blocks, n) of mother codewords (blocks, mother_n)."""
    codewords = as_blocks("codewords", codewords, code.mother_n)
    return np.concatenate([codewords[:, start:stop] for start, stop in _sent_ranges(code)], axis=1)


# spec: LDPC-PUNCTURING
def depuncture(code: LdpcCode, llrs: Llrs) -> Llrs:
    """LLRs (blocks, mother_n) from those received (blocks, n), with 0 for each bit that was not sent."""
    llrs = as_blocks("llrs", llrs, code.n)
    mother = np.zeros((len(llrs), code.mother_n), np.float32)
    taken = 0
    for start, stop in _sent_ranges(code):
        mother[:, start:stop] = llrs[:, taken : taken + stop - start]
        taken += stop - start
    return mother


def _rotated(groups: Bits, shift: int) -> Bits:
    """Groups (blocks, z) times a circulant: element r becomes element (r + shift) mod z."""
    return (
        np.concatenate([groups[:, shift:], groups[:, :shift]], axis=1)
        if shift >= 0
        else np.zeros_like(groups)
    )


def _sent_ranges(code: LdpcCode) -> list[tuple[int, int]]:
    edges = [0, *(edge for gap in code.dropped for edge in gap), code.mother_n]
    return list(zip(edges[0::2], edges[1::2], strict=True))
