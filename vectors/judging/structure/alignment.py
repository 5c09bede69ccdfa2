"""Two streams aligned again after each value that is dropped, repeated or put in."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Array

MOST_RUNS = 300
"""The alignment stops after so many."""
_MOST_MISSES = 400
"""Or after so many windows that are nowhere in ours."""
_MOST_CANDIDATES = 256
"""The places at which one window is tried."""


class Run(NamedTuple):
    """Their values from `start` to before `stop` are ours from `start` + `lead` on."""

    start: int
    stop: int
    lead: int


def runs(found: Array, expected: Array, near: float, window: int, lead: int = 0) -> list[Run]:
    """It takes a `window` of equal values, not all alike, to find the place again."""
    result: list[Run] = []
    find = _Finder(expected, near)
    at = skip = covered = misses = 0
    while at + skip + window <= len(found) and len(result) < MOST_RUNS and misses < _MOST_MISSES:
        probe = at + skip
        if (source := find(found[probe : probe + window], probe + lead)) is None:
            skip, misses = skip + 1 + skip // 2, misses + 1
            continue
        lead, low = source - probe, max(at, probe - source)
        before = np.abs(found[low:probe] - expected[low + lead : source])[::-1] <= near
        run = Run(probe - _leading(before), probe + _agreeing(found[probe:], expected[source:], near), lead)
        result.append(run)
        at, skip, covered = run.stop, 0, covered + run.stop - run.start
        if len(result) > 4 and covered < at / 3:
            break  # These are matches by chance.
    return result


def _leading(flags: Array) -> int:
    """How many are true before the first that is false."""
    return len(flags) if flags.all() else int(flags.argmin())


def _agreeing(one: Array, other: Array, near: float) -> int:
    """How many values are the same from the start. Most runs are short, so it looks at a few first."""
    count, size = min(len(one), len(other)), 256
    while True:
        size = min(size, count)
        agreeing = _leading(np.abs(one[:size] - other[:size]) <= near)
        if agreeing < size or size == count:
            return agreeing
        size *= 8


class _Finder:
    """Where a window of values is in a stream."""

    def __init__(self, stream: Array, near: float) -> None:
        self.stream, self.near = stream, near

    @cached_property
    def _text(self) -> str:
        return _as_text(self.stream)

    @cached_property
    def _sorted(self) -> tuple[Array, Array]:
        order = np.argsort(self.stream.real)
        return order, self.stream.real[order]

    def __call__(self, window: Array, likely: int) -> int | None:
        """The start that is nearest to the likely one."""
        stream, near, last = self.stream, self.near, len(self.stream) - len(window)
        if 0 <= likely <= last and _agreeing(window, stream[likely:], near) == len(window):
            return likely
        if np.count_nonzero(np.abs(np.diff(window)) > 4 * near) < len(window) / 8:
            return None  # So flat a window fits in many places.
        if stream.dtype.kind in "ui":
            likely = max(likely, 0)
            starts = self._exact_starts(window, likely)
        else:
            starts = self._close_starts(window)
        return int(starts[np.abs(starts - likely).argmin()]) if len(starts) else None

    def _exact_starts(self, window: Array, likely: int) -> Array:
        """The nearest on each side of the likely one."""
        text = _as_text(window)
        starts = self._text.find(text, likely), self._text.rfind(text, 0, likely + len(text))
        return np.array([each for each in starts if each >= 0])

    def _close_starts(self, window: Array) -> Array:
        """Found by the window's value that is rarest in the stream."""
        order, values = self._sorted
        low, high = (
            np.searchsorted(values, window.real - self.near),
            np.searchsorted(values, window.real + self.near),
        )
        rarest = int((high - low).argmin())
        starts = order[low[rarest] : high[rarest]][:_MOST_CANDIDATES] - rarest
        starts = starts[(starts >= 0) & (starts <= len(self.stream) - len(window))]
        candidates = self.stream[starts[:, None] + np.arange(len(window))]
        return np.asarray(starts[(np.abs(candidates - window) <= self.near).all(axis=1)])


def _as_text(numbers: Array) -> str:
    """One character for each, since Python searches text quickly."""
    return (numbers % 2**15).astype("<u2").tobytes().decode("utf-16-le")


class Event(NamedTuple):
    """A place where their stream leaves ours."""

    at: int
    """In their stream."""
    source: int
    """The value of ours that was due there."""
    strangers: int
    """The values that match nothing."""
    jump: int
    """By how much the lead grows."""


def events(aligned: Sequence[Run], found: int, expected: int | None, lead: int = 0) -> list[Event]:
    """What lies between the runs, and before and after them, in streams of these lengths. Ours may be endless."""
    last_lead = aligned[-1].lead if expected is None else expected - found
    bounded = [Run(0, 0, lead), *aligned]
    if len(aligned) < MOST_RUNS:
        bounded.append(Run(found, found, last_lead))
    every = [
        Event(one.stop, one.stop + one.lead, other.start - one.stop, other.lead - one.lead)
        for one, other in pairwise(bounded)
    ]
    return [each for each in every if each.strangers or each.jump]
