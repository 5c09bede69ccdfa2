"""The order in which bits fill the subcarriers. It spreads a codeword over the whole band."""

from math import gcd

import numpy as np

from owc._base.arrays import Bits, Integers


# spec: INTERLEAVING
def fill_order(count: int, stride_percent: int) -> Integers:
    """A permutation of `count` subcarriers, with a stride that is coprime to the count.

    >>> fill_order(8, 38).tolist()
    [0, 3, 6, 1, 4, 7, 2, 5]
    """
    stride = max((stride_percent * count + 50) // 100, 1)
    while gcd(stride, count) != 1:
        stride += 1
    return np.arange(count) * stride % count


def interleave(symbol_bits: Bits, bits: Integers, order: Integers) -> Integers:
    """(symbols, bits a symbol) to (symbols, subcarriers): each subcarrier's bits as a number, d_0 lowest.

    `bits` is indexed by column, and `order` lists the data columns as they are filled.
    """
    counts, firsts = np.zeros((2, len(bits)), np.uint32)
    counts[order], firsts[order] = bits[order], np.cumsum(bits[order]) - bits[order]
    # A label lies within three octets of its symbol's bits, so those are read as one number.
    octets = np.zeros((len(symbol_bits), symbol_bits.shape[1] // 8 + 3), np.uint32)
    octets[:, : -(-symbol_bits.shape[1] // 8)] = np.packbits(symbol_bits, axis=1, bitorder="little")
    numbers = octets[:, :-2] | octets[:, 1:-1] << 8 | octets[:, 2:] << 16
    return np.asarray((numbers.take(firsts // 8, axis=1) >> firsts % 8) & (2**counts - 1), np.uint16)


def deinterleave(labels: Integers, bits: Integers, order: Integers) -> Bits:
    """The inverse of `interleave`."""
    counts = bits[order]
    places = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.asarray(labels[:, np.repeat(order, counts)] >> places & 1, np.uint8)
