"""A radix-2 transform in which every stage rounds."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from owc._base.arrays import Array, Complexes
from owc.phy.fixed.model import Transform
from owc.phy.fixed.words import Word


def transform(values: Array, design: Transform, words: Sequence[Word], sign: int) -> Complexes:
    """The sum over k of values[:, k] exp(sign 2 pi j k t / N), through the input's word and then each stage's."""
    moved = np.moveaxis(values, 1, -1)
    size, in_time = moved.shape[-1], design.decimation == "time"
    bits = np.arange(len(words) - 1)
    reversal = (np.arange(size)[:, None] >> bits & 1) @ (1 << bits[::-1])
    twiddle = Word(design.twiddle_width or max(words[0].width, 3), 2)

    rows = words[0](moved.reshape(-1, size).astype(complex))[:, reversal if in_time else slice(None)]
    for stage, (before, after) in enumerate(pairwise(words)):
        half = 2**stage if in_time else size >> stage + 1
        pairs = rows.reshape(-1, 2, half)
        a, b = before.exact(pairs[:, 0]), before.exact(pairs[:, 1])
        turns = twiddle(np.exp(sign * 1j * np.pi * np.arange(half) / half))
        w = twiddle.exact(np.broadcast_to(turns, (len(pairs), half)))
        results = (a + (turned := b * w), a - turned) if in_time else (a + b, (a - b) * w)
        rows = np.stack([after.cast(each) for each in results], axis=1).reshape(-1, size)
    return np.moveaxis(rows[:, slice(None) if in_time else reversal].reshape(moved.shape), -1, 1)
