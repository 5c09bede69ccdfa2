"""Impulse responses of optical channels: see docs/formats.md."""

from pathlib import Path

import numpy as np

from owc._base.arrays import Reals
from owc._base.limits import MAX_TAPS
from owc.files import labels
from owc.files.inputs import ContentError, PathLike, leading_bytes, naming
from owc.files.mat import holds_variables, read_variables
from owc.files.npy import read_npy
from owc.files.overloads import LEAST_MARK
from owc.files.recording import Waveform, positive, select
from owc.files.scope import unit_s
from owc.files.tables import Table, read_table
from owc.files.timebase import fit_interval, rises
from owc.files.variables import Variables, leaf, listed, scalar_rate_hz, signal_names, time_name

_TAP_NAMES = ("h", "cir", "taps", "impulse_response")
_PLAUSIBLE_INTERVALS = {1.0: (1e-14, 2e-6), 1e-9: (0.01, 1000)}
"""For each unit in seconds, the intervals that delays without a stated unit may have."""


def read_impulse_response(path: PathLike, *, interval_s: float | None = None) -> tuple[Reals, float]:
    """The taps (taps,) as float64, and the time from one to the next in seconds.

    `interval_s` overrides the file's own interval. The delay of the first tap is not kept.
    """
    path = Path(path)
    with naming(path):
        interval_s = None if interval_s is None else positive(interval_s, "the tap interval")
        table = _read(path)
        numbers = table.numbers
        if numbers.channels > 2:
            raise ContentError(
                f"has {numbers.channels} columns; an impulse response is taps, or delays and taps, and a frequency "
                "response needs headings such as frequency_hz, gain_db, phase_deg"
            )
        if any(labels.names_frequency(label) for column in table.labels for label in column):
            raise ContentError("has a column of frequencies; an impulse response is taps, or delays and taps")
        time = _time_column(table)
        taps = select(numbers, [1 if time == 0 else 0]).read()[:, 0].astype(np.float64)
        if not taps.any():
            raise ContentError("every tap is zero")
        if np.abs(taps).max() >= LEAST_MARK:
            raise ContentError(
                f"tap {np.abs(taps).argmax()} (counted from 0) is an instrument's mark for an overload"
            )
        interval = None if time is None else fit_interval(select(numbers, [time]))
        if interval_s is not None:
            return taps, interval_s
        rate_hz = labels.stated_rate_hz(table.settings)
        if interval is not None and time is not None:
            unit = unit_s(table, time)
            names = table.labels[time]
            if unit is None and not any(
                labels.names_index(each) or labels.has_other_unit(each) for each in names
            ):
                unit = None if rate_hz else _plausible_unit_s(interval.size)
            rate_hz = interval.rate_hz(unit) if unit else rate_hz
        if rate_hz is None:
            raise ContentError("does not say how far apart its taps are; give --cir-step-ns")
        return taps, float(f"{1 / rate_hz:.15g}")


def first_delay_taps(path: PathLike) -> float:
    """The delay of a file's first tap, in its own tap intervals. It is 0 if the file holds no delays."""
    with naming(path):
        table = _read(Path(path))
        if (column := _time_column(table)) is None:
            return 0.0
        delays = table.numbers.read()[:, column].astype(np.float64)
    return float(delays[0] * (delays.size - 1) / (delays[-1] - delays[0])) if delays.size > 1 else 0.0


def _read(path: Path) -> Table:
    leading = leading_bytes(path)
    if path.suffix.lower() == ".npy":
        numbers = read_npy(path)
        table = Table(numbers, [[]] * numbers.channels)
    elif holds_variables(path, leading):
        table = _variables_table(read_variables(path))
    else:
        table = read_table(path)
    _check_length(table.numbers)
    return table


def _variables_table(variables: Variables) -> Table:
    """The taps of a MAT file, with their delays before them if it has any."""
    label = None
    if {"averun1", "averun2"} <= variables.keys():
        # The names in the IEEE 802.15.7r1 reference channels.
        name, label = "averun2", "ns"
        time: str | None = "averun1"
    else:
        names = signal_names(variables) or [each for each in variables if leaf(each).lower() in _TAP_NAMES]
        rising = [each for each in names if rises(variables[each].open())] if len(names) == 2 else []
        known = [each for each in names if leaf(each).lower() in _TAP_NAMES]
        names = known or ([each for each in names if each not in rising] if len(rising) == 1 else names)
        if len(names) != 1:
            found = f"several arrays ({listed(variables, names)})" if names else "no array of taps"
            raise ContentError(f"holds {found}; call the taps h and their delays t")
        name = names[0]
        time = time_name(variables, name) or next((each for each in rising if each != name), None)
    taps, rate_hz = _check_length(variables[name].open()), scalar_rate_hz(variables, name)
    settings = [("fs", rate_hz)] if rate_hz else []
    if time is None:
        return Table(taps, [[]] * taps.channels, settings)
    delays = variables[time].open()
    if (delays.length, delays.channels) != (taps.length, 1):
        raise ContentError(f"its delays and taps differ in length ({listed(variables, [time, name])})")
    both = np.hstack([delays.read(), taps.read()], dtype=np.float64)
    numbers = Waveform(
        taps.name,
        taps.length,
        both.shape[1],
        both.dtype,
        lambda size: (both[start : start + size] for start in range(0, len(both), size)),
    )
    return Table(numbers, [[label or leaf(time)], *[[]] * taps.channels], settings)


def _time_column(table: Table) -> int | None:
    """Of two columns, the one headed as time, or else the first."""
    if table.numbers.channels == 1:
        return None
    named = [any(map(labels.names_time, column)) for column in table.labels]
    return 1 if named == [False, True] else 0


def _plausible_unit_s(interval: float) -> float:
    for unit, (least, most) in _PLAUSIBLE_INTERVALS.items():
        if least <= interval <= most:
            return unit
    raise ContentError(
        f"its delays are {interval:g} apart, which is plainly neither seconds nor ns; "
        "name the unit in the heading, as in delay_ns or frequency_hz, or give --cir-step-ns"
    )


def _check_length(taps: Waveform) -> Waveform:
    if taps.length > MAX_TAPS:
        raise ContentError(f"has {taps.length} taps, more than the limit of {MAX_TAPS}")
    return taps
