"""Which columns of a table are the signal, and which give its sample rate."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from owc._base.model import shown, suggestion
from owc.files import labels
from owc.files.inputs import ContentError
from owc.files.overloads import without_marks
from owc.files.recording import Waveform, narrowed, select
from owc.files.segments import longest_segment, one_after_another, segment_starts
from owc.files.tables import Table
from owc.files.timebase import fit_interval, rises, wanders

_LONGEST_INTERVAL_S = 1e-3
"""Times without a unit are taken as seconds only when they are closer together than this."""


def table_waveform(table: Table, variable: str | None = None) -> Waveform:
    """The signal in a table, without its columns of times and sample numbers."""
    numbers, stated = table.numbers, labels.stated_rate_hz(table.settings)
    if numbers.channels > 1 and any(map(labels.names_frequency, table.labels[0])):
        raise ContentError("its first column is frequency: it holds a spectrum, not a waveform")
    signals, times = split_columns(table)
    starts = segment_starts(select(numbers, times[:1]), table.breaks) if times else [0]
    for row, error in table.breaks.items():
        if row not in starts:
            raise error
    if times:
        longest = longest_segment(select(numbers, times[:1]), starts)
        rate_hz = times_rate_hz(longest, unit_s(table, times[0]), stated)
        stated = stated if any(map(labels.has_other_unit, table.labels[times[0]])) else rate_hz
    if variable is not None:
        names = [label for each in signals for label in table.labels[each] if label]
        signals = [each for each in signals if variable.lower() in map(str.lower, table.labels[each])]
        if not signals:
            raise ContentError(f"has no column {shown(variable)}; {suggestion(variable, names)}")
    waveform = select(numbers, signals)
    if len(times) == len(signals) > 1 and _follow_each_other(select(numbers, times)):
        waveform = one_after_another([select(numbers, [each]) for each in signals])
    return replace(narrowed(without_marks(waveform)), stated_rate_hz=stated)


def split_columns(table: Table) -> tuple[list[int], list[int]]:
    """The columns of the signal, and those of times or, failing that, one of sample numbers."""
    numbers, every = table.numbers, range(table.numbers.channels)
    probe = next(numbers.chunks(4096))

    def named(column: int, test: Callable[[str], bool]) -> bool:
        return any(map(test, table.labels[column]))

    times = [
        each
        for each in every
        if named(each, labels.surely_names_time)
        or (named(each, labels.names_time) and not wanders(select(numbers, [each])))
    ]
    counters = [
        each
        for each in every
        if (len(probe) > 2 or named(each, labels.names_index))
        and (each == 0 or named(each, labels.names_index))
        and not named(each, labels.names_signal)
        and numbers.channels > 1
        and np.median(np.diff(probe[:, each], append=probe[-1, each] + 1)) == 1
    ]
    segments = [
        each for each in every if named(each, labels.names_segment) and not wanders(select(numbers, [each]))
    ]
    rest = [each for each in every if each not in times + counters + segments]
    unnamed = len(rest) > 1 and not times and not named(rest[0], labels.names_signal)
    if unnamed and rises(select(numbers, rest[:1])):
        # Some instruments give each channel or segment its own times.
        span, others = np.ptp(probe[:, rest[0]]), rest[2::2] if len(rest) % 2 == 0 else []
        own = all(
            abs(np.ptp(probe[:, each]) - span) < 0.01 * span and rises(select(numbers, [each]))
            for each in others
        )
        times = rest[:1] + others * own
    if times:
        rest = [
            each
            for each in rest
            if each not in times and not np.array_equal(probe[:, each], probe[:, times[0]])
        ]
    if not rest:
        raise ContentError("has times but no column of samples")
    return rest, times or counters[:1]


def _follow_each_other(times: Waveform) -> bool:
    """Whether each column of times starts after the one before has ended."""
    first, last = next(times.chunks(1))[0], deque(times.chunks(), maxlen=1)[0][-1]
    return bool((first[1:] > last[:-1]).all())


def unit_s(table: Table, column: int) -> float | None:
    """The unit that a column's heading names, in seconds."""
    units = (labels.time_unit_s("(s)" if label == "s" else label) for label in reversed(table.labels[column]))
    return next(filter(None, units), table.time_unit_s)


def times_rate_hz(times: Waveform, unit: float | None, stated_hz: float | None) -> float | None:
    """The sample rate that times give. They outrank a stated rate, which may predate a decimation."""
    interval = fit_interval(times)
    if interval is None or (unit is None and interval.size >= _LONGEST_INTERVAL_S):
        return stated_hz
    return interval.rate_hz(unit or 1, stated_hz)


def without_time_column(matrix: Waveform) -> Waveform:
    """An unlabelled matrix, less its first column if that plainly holds times in seconds."""
    if matrix.channels == 1 or matrix.length < 16:
        return matrix
    with np.errstate(all="ignore"):
        intervals = np.diff(next(matrix.raw_chunks(256)).astype(np.float64), axis=0)
        even = (np.abs(intervals - intervals[0]) < 0.1 * intervals[0]).all(axis=0)
    if not (even[0] and intervals[0, 0] < _LONGEST_INTERVAL_S) or even[1:].any():
        return matrix
    rate = times_rate_hz(select(matrix, [0]), None, matrix.stated_rate_hz)
    return replace(select(matrix, range(1, matrix.channels)), stated_rate_hz=rate)
