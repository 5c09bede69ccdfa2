"""Small things that several hypotheses need."""

import numpy as np

from owc._base.arrays import Array


def counted(count: int, noun: str) -> str:
    """Such as "1 step" or "2 steps"."""
    return f"{count} {noun}s" if count > 1 else f"{count} {noun}"


def reversed_bits(number: int, width: int) -> int:
    """The number whose `width` bits are in the other order."""
    return int(f"{number:0{width}b}"[::-1], 2)


def row_numbers(bits: Array) -> Array:
    """The number in each row, whose first bit is the least significant."""
    return np.asarray(bits.astype(int) @ (1 << np.arange(bits.shape[-1])))


def cyclic_shifts(values: Array) -> Array:
    """Row n starts at value n, and wraps around."""
    places = np.arange(len(values))
    return values[(places + places[:, None]) % len(values)]
