"""An instrument writes 9.9E+37 for a sample beyond its range. Taken as a number, that would drown all the others."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from owc._base.arrays import Array
from owc.files.recording import Waveform

MARK = 9.9e37
"""SCPI's infinity. Its 9.91E+37 for no value, and the largest float32, are marks too."""
_MARKS = (0.99 * MARK, 3.41e38)
_FAR_BELOW = 1e30
"""Among samples beyond this, a mark is only another sample."""


def may_hold_marks(low: float, high: float) -> bool:
    """Whether samples with these extremes are worth a closer look."""
    return _MARKS[0] <= max(-low, high) <= _MARKS[1]


def ordinary_range(pieces: Iterable[Array]) -> tuple[Array, Array] | None:
    """Each channel's least and greatest sample that is no mark, or None if they are as large as marks."""
    ends = []
    for piece in pieces:
        ordinary = np.abs(piece) < _MARKS[0]
        ends.append(
            [piece.min(0, initial=np.inf, where=ordinary), piece.max(0, initial=-np.inf, where=ordinary)]
        )
    low, high = (np.nan_to_num(each, posinf=0, neginf=0) for each in (np.min(ends, 0)[0], np.max(ends, 0)[1]))
    return (low, high) if max(-low.min(), high.max()) < _FAR_BELOW else None


def clipped(samples: Array, limits: tuple[Array, Array] | None) -> Array:
    """Samples (length, channels) with each mark at the edge of the others' range, where clipping would leave it."""
    return samples if limits is None else np.where(np.isfinite(samples), samples.clip(*limits), samples)


def without_marks(waveform: Waveform) -> Waveform:
    """The same waveform, clipped. It is read once more only if it has a mark."""
    limits = cache(lambda: ordinary_range(waveform.pieces(1 << 16)))

    def pieces(size: int) -> Iterator[Array]:
        for piece in waveform.pieces(size):
            marked = piece.dtype.kind == "f" and may_hold_marks(
                float(piece.min(initial=0)), float(piece.max(initial=0))
            )
            yield clipped(piece, limits()) if marked else piece

    return replace(waveform, pieces=pieces)
