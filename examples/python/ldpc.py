"""The LDPC encoder and puncturing (air interface 6.3 and 6.4)."""

from functools import cache
from pathlib import Path

import numpy as np

MOTHER_RATE = {"16/18": "5/6", "20/21": "5/6"}

# The first and last bit of each dropped run.
DROPPED = {
    ("16/18", 960): [(720, 755), (1116, 1151)],
    ("20/21", 960): [(720, 767), (1008, 1103)],
    ("16/18", 4320): [(3240, 3401), (4374, 4535)],
    ("20/21", 4320): [(0, 215), (4536, 4967)],
}


@cache
def base_matrix(rate: str, block: int) -> tuple[list[list[int]], int]:
    """The shifts, with -1 for a block of zeros, and z."""
    wanted = ["code", MOTHER_RATE.get(rate, rate), str(block)]
    for paragraph in Path(__file__).with_name("ldpc.txt").read_text().strip().split("\n\n"):
        title, *rows = (line.split() for line in paragraph.splitlines())
        if title[:3] == wanted:
            return [[-1 if word == "." else int(word) for word in row] for row in rows], int(title[3])
    raise ValueError(f"no LDPC code has rate {rate} and K = {block}")


def rotate(group: np.ndarray, shift: int) -> np.ndarray:
    """The barrel shifter."""
    if shift < 0:
        return np.zeros_like(group)
    return np.concatenate([group[shift:], group[:shift]])


def encode(block: np.ndarray, rate: str) -> np.ndarray:
    base, z = base_matrix(rate, len(block))
    m = len(base)
    k = 24 - m
    groups = block.reshape(k, z)
    sums = np.zeros((m, z), dtype=np.uint8)
    for i in range(m):
        for j in range(k):
            sums[i] ^= rotate(groups[j], base[i][j])
    parity = np.zeros((m, z), dtype=np.uint8)
    parity[1] = sums[0]
    parity[0] = np.bitwise_xor.reduce(sums) ^ rotate(parity[1], base[m - 1][k + 1])
    for i in range(1, m - 1):
        parity[i + 1] = sums[i] ^ parity[i] ^ rotate(parity[0], base[i][k])
    return np.concatenate([block, parity.ravel()])


def kept_bits(rate: str, block: int) -> np.ndarray:
    """The positions in an encoded block that survive puncturing."""
    _, z = base_matrix(rate, block)
    keep = np.ones(24 * z, dtype=bool)
    for first, last in DROPPED.get((rate, block), []):
        keep[first : last + 1] = False
    return np.flatnonzero(keep)
