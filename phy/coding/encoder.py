"""LDPC encoding in linear time, and puncturing with its inverse."""

import numpy as np

from owc._base.arrays import Bits, Llrs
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

    p = np.empty_like(sums)
    # The first row holds no parity but p_1.
    p[1] = sums[0]
    # In the sum of all rows everything cancels but p_0 and the last row's p_1.
    p[0] = np.bitwise_xor.reduce(sums) ^ _rotated(p[1], base[m - 1][k + 1])
    # Each further row has one unknown left.
    for i in range(1, m - 1):
        p[i + 1] = sums[i] ^ p[i] ^ _rotated(p[0], base[i][k])
    return np.concatenate([information, *p], axis=1)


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
