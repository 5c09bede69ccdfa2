"""An instrument writes 9.9E+37 for a sample beyond its range. Taken as a number, that would drown all the others."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from owc._base.arrays import Array
from owc.files.recording import Waveform

MARK = 9.9e37
"""SCPI's infinity."""
LEAST_MARK = 0.99 * MARK
"""SCPI's 9.91E+37 for no value, 9.9E+99 and the largest floats are marks too."""
_FAR_BELOW = 1e30
_MOST_MARKS = 4
"""Among samples beyond the first, or with more different marks than the second, those are only large samples."""


def may_hold_marks(low: float, high: float) -> bool:
    """Whether samples with these extremes are worth a closer look."""
    return max(-low, high) >= LEAST_MARK


def ordinary_range(chunks: Iterable[Array]) -> tuple[Array, Array] | None:
    """Each channel's least and greatest sample that is no mark, or None if there are no marks to tell from them."""
    ends, marks = [], set[float]()
    for chunk in chunks:
        ordinary = np.abs(chunk) < LEAST_MARK
        marks.update(np.unique(np.abs(chunk[~ordinary & np.isfinite(chunk)]))[: _MOST_MARKS + 1].tolist())
        if len(marks) > _MOST_MARKS:
            return None
        ends.append(
            [chunk.min(0, initial=np.inf, where=ordinary), chunk.max(0, initial=-np.inf, where=ordinary)]
        )
    low, high = (np.nan_to_num(each, posinf=0, neginf=0) for each in (np.min(ends, 0)[0], np.max(ends, 0)[1]))
    return (low, high) if max(-low.min(), high.max()) < _FAR_BELOW else None


def infinity_as_mark(waveform: Waveform) -> Waveform:
    """For a format in which an oscilloscope's own software writes an overload as infinity."""

    def raw_chunks(size: int) -> Iterator[Array]:
        return (
            np.where(np.isinf(each), np.sign(each) * MARK, each) if each.dtype.kind == "f" else each
            for each in waveform.raw_chunks(size)
        )

    return replace(waveform, raw_chunks=raw_chunks)


def clipped(samples: Array, limits: tuple[Array, Array] | None) -> Array:
    """Samples (length, channels) with each mark at the edge of the others' range, where clipping would leave it."""
    return samples if limits is None else np.where(np.isfinite(samples), samples.clip(*limits), samples)


def without_marks(waveform: Waveform) -> Waveform:
    """The same waveform, clipped. It is read once more only if it has a mark."""
    limits = cache(lambda: ordinary_range(waveform.raw_chunks(1 << 16)))

    def raw_chunks(size: int) -> Iterator[Array]:
        for chunk in waveform.raw_chunks(size):
            marked = chunk.dtype.kind == "f" and may_hold_marks(
                float(chunk.min(initial=0)), float(chunk.max(initial=0))
            )
            yield clipped(chunk, limits()) if marked else chunk

    return replace(waveform, raw_chunks=raw_chunks)
