"""LDPC encoding in linear time, and puncturing with its inverse."""

from functools import lru_cache

import numpy as np

from owc._base.arrays import Array, Bits, Llrs, Reals, read_only
from owc._base.errors import OwcError
from owc.phy.coding._inputs import as_bits, as_blocks
from owc.phy.coding.codes import LdpcCode


# spec: LDPC-CODES
def encode(code: LdpcCode, information: Bits) -> Bits:
    """The mother codewords (blocks, mother_n) of information bits (blocks, k)."""
    information = as_bits("information", as_blocks("information", information, code.k))
    additions, solver = _method(code)

    from owc.phy.coding._encoder_kernel import add_groups

    words = np.empty((len(information), code.mother_n), np.uint8)
    # Read-only and contiguous, so that there is one array type to compile for.
    add_groups(read_only(np.ascontiguousarray(information).view()), additions, code.z, words)
    if solver is not None:
        words[:, code.k :] = words[:, code.k :] @ solver % 2
    return words


@lru_cache(maxsize=16)
def _method(code: LdpcCode) -> tuple[Array, Reals | None]:
    """The additions (target, source, shift) of groups of z bits that make the parity, and any matrix that ends the job.

    A codeword's groups are those of the information, and then p_0, p_1, ... of the parity, which start as zeros.
    """
    base, m, k = code.base, len(code.base), code.k // code.z
    p, solver = range(k, k + m), _solver(tuple(row[k:] for row in base), code.z)
    # What the information adds to each row of checks. G.hn's first row holds no parity but p_1, so that is done.
    homes = p if solver is not None else [*p[1:], p[0]]
    additions = [
        (home, j, shift) for home, row in zip(homes, base, strict=True) for j, shift in enumerate(row[:k])
    ]
    if solver is None:
        # In the sum of all rows everything cancels but p_0 and the last row's p_1.
        additions += [*((p[0], each, 0) for each in p[1:]), (p[0], p[1], base[m - 1][k + 1])]
        # Each further row has one unknown left.
        for i in range(1, m - 1):
            additions += [(p[i + 1], p[i], 0), (p[i + 1], p[0], base[i][k])]
    table = [(target, source, shift % code.z) for target, source, shift in additions if shift >= 0]
    return read_only(np.array(table, np.uint64).reshape(-1, 3)), solver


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
    return read_only(np.unpackbits(rows, axis=1, count=2 * m * z)[:, m * z :].T.astype(np.float32))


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


@lru_cache(maxsize=16)
def _sent_ranges(code: LdpcCode) -> tuple[tuple[int, int], ...]:
    edges = [0, *(edge for gap in code.dropped for edge in gap), code.mother_n]
    return tuple(zip(edges[0::2], edges[1::2], strict=True))
