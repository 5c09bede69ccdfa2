"""A window that slides over a capture, so that its length does not matter and nor does its chunk size."""

from collections.abc import Iterable, Iterator
from math import isfinite
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Array, Reals
from owc._base.errors import OwcError
from owc._base.limits import MAX_CHANNELS
from owc.files.overloads import clipped, may_hold_marks, ordinary_range

PAGE = 1 << 18
_FOR_MEDIAN = 64


class Level(NamedTuple):
    """For each detector, the offset and scale that bring a stretch of samples into -1 to 1."""

    offset: Reals
    scale: Reals


class SampleSource:
    """Reads chunks as they are needed. Before its start and after its end, a capture holds its edge values."""

    def __init__(self, chunks: Iterable[Array]) -> None:
        self._unread = _pages(chunks)
        first = next(self._unread, None)
        if first is None:
            raise OwcError("the capture holds no samples")
        self.detectors: int = first.shape[1]
        self._pages, self._count, self.loaded = {0: first}, 1, len(first)
        self._first, self._last = first[:1].copy(), first[-1:].copy()

    def available(self, stop: int) -> int:
        """`stop`, or the capture's length if it ends sooner."""
        while self.loaded < stop and (page := next(self._unread, None)) is not None:
            self._pages[self._count], self._last = page, page[-1:].copy()
            self._count += 1
            self.loaded += len(page)
        return min(stop, self.loaded)

    def release(self, before: int) -> None:
        """Forget the samples before an index."""
        for number in [number for number in self._pages if (number + 1) * PAGE <= before]:
            del self._pages[number]

    def level(self, start: int, stop: int) -> Level:
        """The level of a stretch. Reading with it makes gain and bias irrelevant, however extreme."""
        ends = [[(row.min(), row.max()) for row in piece.T] for piece, _ in self._pieces(start, stop)]
        halves = np.array(ends, float) / 2
        low, high = halves[..., 0].min(axis=0), halves[..., 1].max(axis=0)
        return Level(low + high, np.divide(1, high - low, out=np.ones(len(low)), where=high - low > 1e-300))

    def middle(self, start: int, stop: int) -> Reals:
        """For each detector, the median of some of a stretch's samples. No outlier moves it."""
        stride = max((stop - start) // _FOR_MEDIAN, 1)
        some = np.concatenate([piece[::stride] for piece, _ in self._pieces(start, stop)])
        return np.asarray(np.sort(some, axis=0)[len(some) // 2], float)

    def read(self, start: int, stop: int, level: Level) -> Reals:
        """float32 (detectors, stop - start)."""
        from owc.phy.receiver._kernels import rescale

        samples, filled = np.empty((self.detectors, stop - start), np.float32), 0
        for piece, count in self._pieces(start, stop):
            for detector, row in enumerate(samples[:, filled : filled + count]):
                column = np.ascontiguousarray(piece[:, detector])
                column.flags.writeable = False  # One array type, so one compilation.
                rescale(column, level.offset[detector], level.scale[detector], row)
                row[len(piece) :] = row[0]
            filled += count
        return samples

    def _pieces(self, start: int, stop: int) -> Iterator[tuple[Array, int]]:
        """The stretch as arrays (samples, detectors), each with the samples that it stands for."""
        if start < 0:
            yield self._first, min(stop, 0) - start
        position, end = max(start, 0), self.available(stop)
        while position < end:
            number, within = divmod(position, PAGE)
            piece = self._pages[number][within : within + end - position]
            yield piece, len(piece)
            position += len(piece)
        if position < stop:
            yield self._last, stop - position


def _pages(chunks: Iterable[Array]) -> Iterator[Array]:
    """The capture as float arrays (PAGE, detectors), the last one shorter."""
    waiting: list[Array] = []
    held = position = detectors = 0
    marked = False
    for given in chunks:
        chunk = _as_columns(given)
        if detectors not in (0, chunk.shape[1]):
            raise OwcError(f"a chunk with {chunk.shape[1]} detectors follows one with {detectors}")
        detectors = chunk.shape[1]
        while len(chunk):
            piece, chunk = chunk[: PAGE - held], chunk[PAGE - held :]
            # A caller may reuse the memory of a chunk, unless it cannot be written to.
            piece = piece.astype(np.result_type(np.float32, piece.dtype), copy=piece.flags.writeable)
            low, high = float(piece.min()), float(piece.max())
            marked |= may_hold_marks(low, high)
            if not (isfinite(low) and isfinite(high)):
                index = position + int(np.argwhere(~np.isfinite(piece))[0, 0])
                raise OwcError(f"sample {index} of the capture is NaN or infinite; samples must be finite")
            waiting.append(piece)
            held, position = held + len(piece), position + len(piece)
            if held == PAGE:
                yield _page(waiting, marked)
                waiting, held, marked = [], 0, False
    if waiting:
        yield _page(waiting, marked)


def _page(pieces: list[Array], marked: bool) -> Array:
    """An instrument's overload marks become clipped samples."""
    page = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
    return clipped(page, ordinary_range([page])) if marked else page


def _as_columns(given: Array) -> Array:
    chunk = np.asarray(given)
    if chunk.dtype.kind not in "fiu":
        raise OwcError(f"a capture must hold real numbers, got {chunk.dtype}")
    if chunk.ndim not in (1, 2) or (chunk.ndim == 2 and not 1 <= chunk.shape[1] <= MAX_CHANNELS):
        raise OwcError(f"a capture must be samples, or samples by detectors, got the shape {chunk.shape}")
    if chunk.dtype.itemsize > 8:
        chunk = chunk.astype(float)
    return chunk[:, None] if chunk.ndim == 1 else chunk
