"""An oscilloscope's segmented memory: several records in one table, each with its own times."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from owc._base.arrays import Array
from owc.files.inputs import ContentError
from owc.files.recording import Waveform
from owc.files.timebase import overlapping

_LEAST_SAMPLES = 16
_LEAST_PAUSE = 8
"""In sample intervals. A shorter one is rows that were lost."""


def segment_starts(times: Waveform, marked: Container[int]) -> list[int]:
    """The first row of each segment. Text stands above the `marked` rows.

    A segment begins where the time jumps by more than half of the one before, or by less if it is marked or all are
    equally long. Any other jump is left for the time base to refuse.
    """
    first_times = next(overlapping(times))[1]
    intervals = np.diff(first_times)
    if not (rising := intervals[intervals > 0]).size:
        return [0]
    interval, starts, far, began = float(np.median(rising)), [0], True, float(first_times[0])
    for first, some in overlapping(times):
        intervals = np.diff(some)
        # Few digits make a large time jump by many intervals, after standing still for as many.
        moving = np.concatenate([[True], intervals[:-1] != 0])
        for at in np.flatnonzero((intervals < 0) | ((intervals > _LEAST_PAUSE * interval) & moving)).tolist():
            if (row := first + at + 1) - starts[-1] < _LEAST_SAMPLES:
                return [0]
            far &= bool(row in marked or abs(intervals[at]) > (some[at] - began) / 2)
            starts.append(row)
            began = some[at + 1]
    lengths = np.diff([*starts, times.length])
    return starts if lengths[-1] >= _LEAST_SAMPLES and (far or lengths.min() == lengths.max()) else [0]


def longest_segment(times: Waveform, starts: Sequence[int]) -> Waveform:
    """Its times. The others must have its interval."""
    if len(starts) == 1:
        return times
    spans = np.array(list(pairwise([*starts, times.length])))
    rows, ends = (spans - [0, 1]).ravel(), np.zeros(spans.size)
    for first, some in overlapping(times):
        here = (rows >= first) & (rows < first + len(some))
        ends[here] = some[rows[here] - first]
    lengths = spans[:, 1] - spans[:, 0]
    intervals = (ends[1::2] - ends[::2]) / (lengths - 1)
    if intervals.max() > 1.05 * intervals.min():
        raise ContentError(
            f"its segments have different sample intervals, "
            f"from {intervals.min():.6g} to {intervals.max():.6g}; save each by itself"
        )
    return _rows(times, *spans[lengths.argmax()].tolist())


def one_after_another(parts: Sequence[Waveform]) -> Waveform:
    """Segments that stand side by side, as one waveform."""

    def raw_chunks(size: int) -> Iterator[Array]:
        return (chunk for part in parts for chunk in part.raw_chunks(size))

    return replace(parts[0], length=sum(part.length for part in parts), raw_chunks=raw_chunks)


def _rows(waveform: Waveform, start: int, stop: int) -> Waveform:
    def raw_chunks(size: int) -> Iterator[Array]:
        at = 0
        for chunk in waveform.raw_chunks(size):
            if at + len(chunk) > start:
                yield chunk[max(start - at, 0) : stop - at]
            if (at := at + len(chunk)) >= stop:
                return

    return replace(waveform, length=stop - start, raw_chunks=raw_chunks)
