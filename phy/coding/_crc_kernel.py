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
def remainders(
    octets: NDArray[np.uint8], length: int, divisor: np.uint64, start: np.uint64
) -> NDArray[np.uint64]:
    """The register after the first `length` bits of each row. The rest of the last octet must be zero."""
    top = np.uint64(56)
    # The remainder of each octet, followed by 0 to 7 octets of zeros.
    table = np.empty((8, 256), np.uint64)
    for octet in range(256):
        table[0, octet] = _shifted(np.uint64(octet) << top, divisor, 8)
    for zeros in range(1, 8):
        for octet in range(256):
            table[zeros, octet] = (table[zeros - 1, octet] << np.uint64(8)) ^ table[
                0, table[zeros - 1, octet] >> top
            ]

    result = np.empty(len(octets), np.uint64)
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
        result[row] = register
    return result
