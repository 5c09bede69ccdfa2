"""Cyclic redundancy checks of any polynomial, over bits in the order sent."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from owc._base.arrays import Array, Bits, read_only
from owc._base.errors import OwcError
from owc.phy.coding._inputs import as_bits, whole

MAX_WIDTH = 64


# spec: CRC-HEADER, CRC-BLOCK
def crc(bits: Bits, *, width: int, polynomial: int, preset: int, final_xor: int) -> Bits:
    """The check bits (..., width), highest power first, of messages shaped (..., n).

    `polynomial` leaves out x^width. In it, in `preset` and in `final_xor`, bit i stands for x^i.

    >>> message = np.unpackbits(np.frombuffer(b"123456789", np.uint8), bitorder="little")
    >>> check = crc(message, width=32, polynomial=0x1EDC6F41, preset=0xFFFFFFFF, final_xor=0xFFFFFFFF)
    >>> hex(int.from_bytes(np.packbits(check, bitorder="little").tobytes(), "little"))
    '0xe3069283'
    """
    divide = _divider(width, polynomial, preset, final_xor)
    bits = as_bits("bits", bits)
    if bits.ndim == 0:
        raise OwcError("bits must have at least one axis, got a single value")
    *leading, length = bits.shape
    octets = np.ascontiguousarray(np.packbits(bits.reshape(math.prod(leading), length), axis=1))
    checks = np.empty((len(octets), width), np.uint8)
    divide(octets, length, checks)
    return checks.reshape(*leading, width)


@lru_cache(maxsize=16, typed=True)
def _divider(width: int, polynomial: int, preset: int, final_xor: int) -> Callable[[Array, int, Bits], None]:
    width = whole("the width of a CRC", width, 1, MAX_WIDTH)
    # The register fills the top of a 64-bit word, so that one kernel serves every width.
    divisor, start, mask = (
        np.uint64(whole(f"the {name} of a {width}-bit CRC", value, 0, 2**width - 1) << (64 - width))
        for name, value in (("polynomial", polynomial), ("preset", preset), ("final XOR", final_xor))
    )

    from owc.phy.coding._crc_kernel import divide, octet_remainders

    table = read_only(octet_remainders(divisor))
    return lambda octets, length, checks: divide(octets, length, table, start, mask, checks)
