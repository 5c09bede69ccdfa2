"""The compiled loop that deals a symbol's bits out to its subcarriers."""

import numpy as np
from numpy.typing import NDArray

from owc._base.compiling import compiled


@compiled
def deal(
    octets: NDArray[np.uint8], counts: NDArray[np.int64], order: NDArray[np.int64], labels: NDArray[np.uint16]
) -> bool:
    """Give the columns `order` of `labels` the next `counts` bits of their row of `octets`, lowest bit first.

    False if a row has too few.
    """
    for row in range(len(octets)):
        held, spare, taken = 0, 0, 0
        for index in range(len(order)):
            count = counts[index]
            while spare < count:
                if taken == octets.shape[1]:
                    return False
                held |= octets[row, np.uint64(taken)] << spare
                spare, taken = spare + 8, taken + 1
            labels[row, order[index]] = held & (1 << count) - 1
            held, spare = held >> count, spare - count
    return True
