"""The order in which bits fill the subcarriers. It spreads a codeword over the whole band."""

from math import gcd

import numpy as np

from owc._base.arrays import Bits, Integers
from owc._base.errors import OwcError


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
    from owc.phy.mapping._interleaver_kernel import deal

    octets = np.ascontiguousarray(np.packbits(symbol_bits, axis=1, bitorder="little"))
    counts, labels = (
        bits.take(order).astype(np.int64, copy=False),
        np.zeros((len(octets), len(bits)), np.uint16),
    )
    if not deal(octets, counts, order.astype(np.int64), labels):
        raise OwcError(f"a symbol's subcarriers take {counts.sum()} bits, got {symbol_bits.shape[1]}")
    return labels


def deinterleave(labels: Integers, bits: Integers, order: Integers) -> Bits:
    """The inverse of `interleave`."""
    counts = bits[order]
    places = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.asarray(labels[:, np.repeat(order, counts)] >> places & 1, np.uint8)
