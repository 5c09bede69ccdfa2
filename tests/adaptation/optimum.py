"""Yardsticks for the loading that share no code with it."""

import numpy as np

INDEPENDENT_MBPS = {
    "D1": (93, 744),
    "D2": (136, 1078),
    "D3": (239, 1370),
    "D4": (332, 1453),
    "D5": (176, 1273),
    "D6": (78, 497),
    "D7": (72, 535),
    "D8": (207, 1304),
}
"""Gross throughput of the manufacturing cell at 10 and 30 dB from a separate program, good to about 2 %."""


def most_bits(costs, needs, sizes=None):
    """The exact optimum, by a dynamic programme over every unit: the least power for each total of bits."""
    least = np.zeros(1)
    for cost, size in zip(costs, np.ones(len(costs), int) if sizes is None else sizes, strict=True):
        after = np.full(len(least) + size * (len(needs) - 1), np.inf)
        for bits, need in enumerate(needs):
            window = after[bits * size : bits * size + len(least)]
            np.minimum(window, least + (cost * need if bits else 0), out=window)
        least = after[: np.flatnonzero(after <= 1)[-1] + 1]
    return len(least) - 1
