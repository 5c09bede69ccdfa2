"""Compiled polynomial division, eight octets at a time."""

import numpy as np
from numpy.typing import NDArray

from owc._base.compiling import compiled, inlined


@inlined
def _shifted(register: np.uint64, divisor: np.uint64, steps: int) -> np.uint64:
    for _ in range(steps):
        register = (register << np.uint64(1)) ^ (divisor * (register >> np.uint64(63)))
    return register


@compiled
def octet_remainders(divisor: np.uint64) -> NDArray[np.uint64]:
    """(8, 256): the remainder of each octet, followed by 0 to 7 octets of zeros."""
    table = np.empty((8, 256), np.uint64)
    for octet in range(256):
        register = np.uint64(octet) << np.uint64(56)
        for zeros in range(8):
            table[zeros, octet] = register = _shifted(register, divisor, 8)
    return table


@compiled
def divide(
    octets: NDArray[np.uint8],
    length: int,
    table: NDArray[np.uint64],
    start: np.uint64,
    mask: np.uint64,
    checks: NDArray[np.uint8],
) -> None:
    """Fill `checks` with the register's top bits XOR `mask`, after the first `length` bits of each row of `octets`.

    The rest of the last octet must be zero.
    """
    top, divisor = np.uint64(56), table[0, 1]
    for row in range(len(octets)):
        register = start
        for word in range(length // 64):
            before, register = register, np.uint64(0)
            for place in range(8):
                leaving = np.uint8(before >> np.uint64(56 - 8 * place))
                register ^= table[7 - place, leaving ^ octets[row, np.uint64(8 * word + place)]]
        for index in range(length // 64 * 8, length // 8):
            register = (register << np.uint64(8)) ^ table[
                0, (register >> top) ^ np.uint64(octets[row, index])
            ]
        if length % 8:
            register = _shifted(register ^ (np.uint64(octets[row, -1]) << top), divisor, length % 8)
        for bit in range(checks.shape[1]):
            checks[row, bit] = (register ^ mask) >> np.uint64(63 - bit) & np.uint64(1)
