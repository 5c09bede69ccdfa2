"""Compiled sums of rotated groups of bits, for eight blocks at a time: each has one bit of every octet."""

import numpy as np
from numpy.typing import NDArray

from owc._base.compiling import compiled


@compiled
def add_groups(
    information: NDArray[np.uint8], additions: NDArray[np.uint64], z: int, words: NDArray[np.uint8]
) -> None:
    """Fill `words` (blocks, n) with `information` (blocks, k) and zeros, and carry out the `additions` on each row.

    An addition (target, source, shift) adds bit (r + shift) mod z of the group `source` to bit r of `target`.
    """
    size, n = np.uint64(z), words.shape[1]
    octets = np.empty(n, np.uint8)
    for first in range(0, len(words), 8):
        count = min(8, len(words) - first)
        for place in range(n):
            octets[place] = 0
        for block in range(count):
            for place in range(information.shape[1]):
                octets[place] |= information[first + block, place] << np.uint8(block)
        for index in range(len(additions)):
            target, source, shift = (
                additions[index, 0] * size,
                additions[index, 1] * size,
                additions[index, 2],
            )
            for r in range(size - shift):
                octets[target + r] ^= octets[source + shift + r]
            for r in range(shift):
                octets[target + size - shift + r] ^= octets[source + r]
        for block in range(count):
            bit = np.uint8(1 << block)
            for place in range(n):
                words[first + block, place] = octets[place] & bit != 0
