"""From a symbol's bits to its subcarriers (air interface 7 and 12.2).

Arrays are symbols by subcarriers by streams. `part` is the prefix of the stages' names.
"""

from functools import cache
from math import gcd

import numpy as np
from loading import Loading
from sequences import QUARTER_TURNS, phases

ENERGY = [None, 1, 2, 6, 10, 20, 42, 82, 170, 330, 682, 1322, 2730]


class Layout:
    """Where the pilots are, and the order in which the data columns take their bits."""

    def __init__(self, profile: dict, loading: Loading, pilots: bool) -> None:
        self.loading = loading
        self.pilot = np.zeros(loading.bits.shape, dtype=bool)
        if pilots:
            first, spacing = profile["pilots"]["first"], profile["pilots"]["spacing"]
            self.pilot[first - 1 :: spacing] = True
            self.pilot &= loading.bits > 0
        self.data_bits = np.where(self.pilot, 0, loading.bits)
        self.width = int(self.data_bits.sum())
        columns = np.flatnonzero(self.data_bits)
        self.order = columns[interleaver(profile, len(columns))]


def interleaver(profile: dict, count: int) -> np.ndarray:
    stride = max((profile["interleaving"]["stride_percent"] * count + 50) // 100, 1)
    while gcd(stride, count) != 1:
        stride += 1
    return (np.arange(count) * stride) % count


def make_labels(symbol_bits: np.ndarray, layout: Layout) -> np.ndarray:
    depths = layout.data_bits.ravel()[layout.order]
    starts = np.cumsum(depths) - depths
    labels = np.zeros((len(symbol_bits), layout.data_bits.size), dtype=np.uint16)
    for i in range(depths.max()):
        active = depths > i
        lane = symbol_bits[:, starts[active] + i].astype(np.uint16)
        labels[:, layout.order[active]] |= lane << i
    return labels.reshape(-1, *layout.data_bits.shape)


def axis_level(word: int, count: int) -> int:
    """F of the word's low `count` bits."""
    if count == 0:
        return 0
    return (2 * (word & 1) - 1) * ((1 << (count - 1)) - axis_level(word >> 1, count - 1))


@cache
def constellation(depth: int) -> np.ndarray:
    """The point of every label."""
    real_bits = (depth + 1) // 2
    table = np.zeros(1 << depth, dtype=complex)
    for label in range(1 << depth):
        x = axis_level(label, real_bits)
        y = axis_level(label >> real_bits, depth - real_bits)
        if depth in (5, 7, 9, 11):
            side = 1 << ((depth - 1) // 2)
            s = side // 4
            if abs(x) > 6 * s:
                x, y = np.sign(y) * (side - abs(y)), np.sign(x) * (abs(x) - 2 * s)
        table[label] = complex(x, y)
    return table / np.sqrt(ENERGY[depth])


def make_points(profile: dict, labels: np.ndarray, layout: Layout) -> np.ndarray:
    points = np.zeros(labels.shape, dtype=complex)
    for depth in range(1, 13):
        chosen = layout.data_bits == depth
        if chosen.any():
            points[:, chosen] = constellation(depth)[labels[:, chosen]]
    points[:, layout.pilot] = QUARTER_TURNS[profile["pilots"]["quarter_turns"] % 4]
    return points


def rotate(profile: dict, points: np.ndarray) -> np.ndarray:
    turns = phases(profile, profile["rotation"]["seed"], points.shape[1] + 1)[1:]
    return points * QUARTER_TURNS[turns][:, None]


def precode(rotated: np.ndarray, layout: Layout) -> np.ndarray:
    bits = layout.loading.bits
    precoded = rotated.copy()
    for stream in range(bits.shape[1]):
        for depth in range(1, 13):
            group = np.flatnonzero(bits[:, stream] == depth)
            if len(group):
                precoded[:, group, stream] = np.fft.fft(rotated[:, group, stream]) / np.sqrt(len(group))
    return precoded


def gains(layout: Layout) -> np.ndarray:
    power = layout.loading.power()
    return np.sqrt(power / (2 * power.sum(axis=0)))


def map_rotated(
    stages: dict, part: str, profile: dict, symbol_bits: np.ndarray, layout: Layout
) -> np.ndarray:
    """Sections 7.1 to 7.3."""
    labels = make_labels(symbol_bits, layout)
    stages[part + "labels"] = single(labels)
    points = make_points(profile, labels, layout)
    stages[part + "points"] = single(points)
    rotated = rotate(profile, points)
    stages[part + "rotated"] = single(rotated)
    return rotated


def map_carriers(
    stages: dict, part: str, profile: dict, symbol_bits: np.ndarray, layout: Layout, precoding: bool
) -> np.ndarray:
    """All of section 7."""
    values = map_rotated(stages, part, profile, symbol_bits, layout)
    if precoding:
        values = precode(values, layout)
        stages[part + "precoded"] = single(values)
    carriers = values * gains(layout)
    stages[part + "carriers"] = single(carriers)
    return carriers


def single(values: np.ndarray) -> np.ndarray:
    """A stage has no last axis for only one stream, emitter or colour."""
    return values[..., 0] if values.shape[-1] == 1 else values
