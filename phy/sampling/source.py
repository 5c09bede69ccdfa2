"""A window that slides over a capture, so that its length does not matter and nor does its chunk size."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from functools import reduce
from itertools import chain
from math import isfinite
from typing import NamedTuple, Self

import numpy as np

from owc._base.arrays import Array, Reals
from owc._base.errors import OwcError
from owc._base.limits import MAX_CHANNELS
from owc.files.overloads import clipped, may_hold_marks, ordinary_range

_LONGEST_CHUNK = 1 << 20
_FOR_MEDIAN = 64
_FOR_CLIPPING = 16
"""So many earlier chunks help to tell the range at which an overload mark is clipped."""


class Level(NamedTuple):
    """For each detector, the offset and scale that bring a stretch of samples into -1 to 1."""

    offset: Reals
    scale: Reals

    @classmethod
    def spanning(cls, lowest: Reals, highest: Reals) -> Self:
        """From each detector's extremes."""
        halves = [(low / 2, high / 2) for low, high in zip(lowest.tolist(), highest.tolist(), strict=True)]
        scales = [1 / (high - low) if high - low > 1e-300 else 1.0 for low, high in halves]
        return cls(np.array([low + high for low, high in halves]), np.array(scales))


class SampleSource:
    """Takes a chunk only when one of its samples is needed. Beyond its ends, a capture holds its edge values."""

    def __init__(self, chunks: Iterable[Array], start: int = 0) -> None:
        self._unread = in_columns(chunks)
        self._chunks: list[Array] = []
        """(detectors, samples), contiguous and read-only: one array type, so one compilation."""
        self._starts: list[int] = []
        self._unreadable: OwcError | None = None
        self.loaded = start
        """The samples that have arrived."""
        if not self.available(start + 1) > start:
            raise OwcError("the capture holds no samples")
        self.detectors: int = len(self._chunks[0])
        self._first = self._chunks[0][:, :1].copy()
        self._first.flags.writeable = False

    def available(self, stop: int) -> int:
        """Wait for the samples before `stop`. Returns `stop`, or the capture's length if it ends sooner."""
        if self._unreadable and self.loaded < stop:
            raise self._unreadable
        try:
            while self.loaded < stop and (chunk := next(self._unread, None)) is not None:
                self._chunks.append(rows := self._checked(chunk).T.view())
                rows.flags.writeable = False
                self._starts.append(self.loaded)
                self.loaded += rows.shape[1]
        except (
            OwcError
        ) as error:  # A caller may take it for a fault of one frame, and must then meet it again.
            self._unreadable = error
            raise
        return min(stop, self.loaded)

    def samples(self, start: int, stop: int) -> Reals:
        """(stop - start, detectors), as they were given."""
        stretch = self._stretch(start, stop)
        return np.concatenate([np.broadcast_to(each.T, (count, self.detectors)) for each, count in stretch])

    def release(self, before: int) -> None:
        """Let go of the samples before an index."""
        count = max(bisect_right(self._starts, before) - 1, 0)
        del self._chunks[:count], self._starts[:count]

    def extremes(self, start: int, stop: int) -> tuple[Reals, Reals]:
        """Each detector's least and greatest sample in a stretch."""
        chunks = [chunk for chunk, _ in self._stretch(start, stop)]
        lowest = reduce(np.minimum, [np.minimum.reduce(chunk, 1) for chunk in chunks])
        highest = reduce(np.maximum, [np.maximum.reduce(chunk, 1) for chunk in chunks])
        return lowest.astype(float), highest.astype(float)

    def level(self, start: int, stop: int) -> Level:
        """The level of a stretch. Reading with it makes gain and bias irrelevant, however extreme."""
        return Level.spanning(*self.extremes(start, stop))

    def middle(self, start: int, stop: int) -> Reals:
        """For each detector, the median of some of a stretch's samples. No outlier moves it."""
        stride = max((stop - start) // _FOR_MEDIAN, 1)
        some = np.concatenate([chunk[:, ::stride] for chunk, _ in self._stretch(start, stop)], axis=1)
        some.sort()
        return some[:, some.shape[1] // 2].astype(float)

    def read(self, start: int, stop: int, level: Level, out: Reals | None = None) -> Reals:
        """float32 (detectors, stop - start), in `out` if that is given."""
        from owc.phy.sampling._kernels import rescale

        samples, filled = np.empty((self.detectors, stop - start), np.float32) if out is None else out, 0
        offset, scale = level.offset.tolist(), level.scale.tolist()
        for chunk, count in self._stretch(start, stop):
            for detector in range(self.detectors):
                row = samples[detector, filled : filled + count]
                rescale(chunk[detector], offset[detector], scale[detector], row)
            filled += count
        return samples

    def _stretch(self, start: int, stop: int) -> list[tuple[Array, int]]:
        """Arrays (detectors, samples), each with the samples that it stands for."""
        stretch = [(self._first, min(stop, 0) - start)] if start < 0 else []
        position, end = max(start, 0), self.available(stop)
        if position < min(self._starts[0], end):
            raise IndexError(f"sample {position} has been released")
        number = bisect_right(self._starts, position) - 1
        while position < end:
            first = self._starts[number]
            chunk = self._chunks[number][:, position - first : end - first]
            stretch.append((chunk, chunk.shape[1]))
            position, number = position + chunk.shape[1], number + 1
        if position < stop:
            stretch.append((self._chunks[-1][:, -1:], stop - position))
        return stretch

    def _checked(self, chunk: Array) -> Array:
        """In floating point, with an instrument's overload marks as clipped samples."""
        if self._chunks and chunk.shape[1] != self.detectors:
            raise OwcError(f"a chunk with {chunk.shape[1]} detectors follows one with {self.detectors}")
        # A caller may reuse the memory of a chunk, unless it cannot be written to.
        chunk = chunk.astype(np.promote_types(np.float32, chunk.dtype), "F", copy=chunk.flags.writeable)
        low, high = float(np.minimum.reduce(chunk, None)), float(np.maximum.reduce(chunk, None))
        if not (isfinite(low) and isfinite(high)):
            if not (index := int(np.argwhere(~np.isfinite(chunk))[0, 0])):
                raise OwcError(
                    f"sample {self.loaded} of the capture is NaN or infinite; samples must be finite"
                )
            self._unread = chain([chunk[index:]], self._unread)  # The frames before it still come.
            return self._checked(chunk[:index])
        if not may_hold_marks(low, high):
            return chunk
        limits = ordinary_range([*(each.T for each in self._chunks[-_FOR_CLIPPING:]), chunk])
        return np.asfortranarray(clipped(chunk, limits)) if limits and np.any(limits) else chunk


def as_chunks(samples: Array | Iterable[Array]) -> Iterable[Array]:
    """A capture that may be one array, or a list of numbers, as chunks."""
    if isinstance(samples, list | tuple) and samples and np.ndim(samples[0]) == 0:
        samples = np.asarray(samples)
    if not isinstance(samples, np.ndarray):
        return samples
    whole = samples.view()
    whole.flags.writeable = False  # A source then needs no copy of it.
    return [whole]


def in_columns(chunks: Iterable[Array]) -> Iterator[Array]:
    """As arrays (samples, detectors) that are neither empty nor very long."""
    for given in chunks:
        chunk = np.asarray(given)
        if chunk.dtype.kind not in "fiu":
            raise OwcError(f"a capture must hold real numbers, got {chunk.dtype}")
        if chunk.ndim not in (1, 2) or (chunk.ndim == 2 and not 1 <= chunk.shape[1] <= MAX_CHANNELS):
            raise OwcError(f"a capture must be samples, or samples by detectors, got the shape {chunk.shape}")
        if chunk.dtype.itemsize > 8:
            chunk = chunk.astype(float)
        chunk = chunk[:, None] if chunk.ndim == 1 else chunk
        for start in range(0, len(chunk), _LONGEST_CHUNK):
            yield chunk[start : start + _LONGEST_CHUNK]
