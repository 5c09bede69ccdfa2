"""Which columns of a table are the signal, and which give its sample rate."""

from dataclasses import replace

import numpy as np

from owc._base.model import shown, suggestion
from owc.files import labels
from owc.files.inputs import ContentError
from owc.files.recording import Waveform, narrowed, select
from owc.files.tables import Table
from owc.files.timebase import fit_step, rises

_SLOWEST_STEP_S = 1e-3
"""Times without a unit are taken as seconds only when they are closer together than this."""


def table_waveform(table: Table, variable: str | None = None) -> Waveform:
    """The signal in a table, without its columns of times and sample numbers."""
    numbers, stated = table.numbers, labels.stated_rate_hz(table.settings)
    if numbers.channels > 1 and any(map(labels.names_frequency, table.labels[0])):
        raise ContentError("its first column is frequency: it holds a spectrum, not a waveform")
    signals, time = split_columns(table)
    if time is not None:
        stated = times_rate_hz(select(numbers, [time]), unit_s(table, time), stated)
    if variable is not None:
        names = [label for each in signals for label in table.labels[each] if label]
        signals = [each for each in signals if variable.lower() in map(str.lower, table.labels[each])]
        if not signals:
            raise ContentError(f"has no column {shown(variable)}; {suggestion(variable, names)}")
    return replace(narrowed(select(numbers, signals)), stated_rate_hz=stated)


def split_columns(table: Table) -> tuple[list[int], int | None]:
    """The columns of the signal, and the column of times or, failing that, of sample numbers."""
    numbers, every = table.numbers, range(table.numbers.channels)
    probe = next(numbers.chunks(4096))
    times = [each for each in every if any(map(labels.names_time, table.labels[each]))]
    counters = [
        each
        for each in every
        if (len(probe) > 2 or any(map(labels.names_index, table.labels[each])))
        and (each == 0 or any(map(labels.names_index, table.labels[each])))
        and not any(map(labels.names_signal, table.labels[each]))
        and numbers.channels > 1
        and np.median(np.diff(probe[:, each], append=probe[-1, each] + 1)) == 1
    ]
    rest = [each for each in every if each not in times + counters]
    unnamed = len(rest) > 1 and not times and not any(map(labels.names_signal, table.labels[rest[0]]))
    if unnamed and rises(select(numbers, rest[:1])):
        times = rest[:1]
    if times:
        # Some instruments repeat the times beside each channel.
        rest = [each for each in rest if not np.array_equal(probe[:, each], probe[:, times[0]])]
    if not rest:
        raise ContentError("has times but no column of samples")
    return rest, next(iter(times + counters), None)


def unit_s(table: Table, column: int) -> float | None:
    """The unit that a column's heading names, in seconds."""
    units = (labels.time_unit_s("(s)" if label == "s" else label) for label in reversed(table.labels[column]))
    return next(filter(None, units), None)


def times_rate_hz(times: Waveform, unit: float | None, stated_hz: float | None) -> float | None:
    """The sample rate that times give. They outrank a stated rate, which may predate a decimation."""
    step = fit_step(times)
    if step is None or (unit is None and step.size >= _SLOWEST_STEP_S):
        return stated_hz
    return step.rate_hz(unit or 1, stated_hz)


def without_time_column(matrix: Waveform) -> Waveform:
    """An unlabelled matrix, less its first column if that plainly holds times in seconds."""
    if matrix.channels == 1 or matrix.length < 16:
        return matrix
    with np.errstate(all="ignore"):
        steps = np.diff(next(matrix.pieces(256)).astype(np.float64), axis=0)
        even = (np.abs(steps - steps[0]) < 0.1 * steps[0]).all(axis=0)
    if not (even[0] and steps[0, 0] < _SLOWEST_STEP_S) or even[1:].any():
        return matrix
    rate = times_rate_hz(select(matrix, [0]), None, matrix.stated_rate_hz)
    return replace(select(matrix, range(1, matrix.channels)), stated_rate_hz=rate)
