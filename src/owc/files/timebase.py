"""The interval of a column of times, which instruments round before they print it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from owc._base.arrays import Array
from owc.files.inputs import ContentError
from owc.files.recording import Waveform

_CHUNK = 1 << 16
_GOLDEN = (math.sqrt(5) - 1) / 2
"""Its multiples thin a column evenly, without locking on to a pattern in the rounding."""
_TIES = 1e-3
"""Of a last digit. Ties that were rounded both ways leave room for one line only, which no search would find."""


@dataclass(frozen=True)
class Interval:
    """A sample interval in the column's own unit, and how far the truth may lie from it, as a fraction."""

    size: float
    tolerance: float

    def rate_hz(self, unit_s: float, stated_hz: float | None = None) -> float:
        """The sample rate. The stated one, or else a round one, is preferred where the times allow it."""
        interval_s = self.size * unit_s
        candidates = [
            float(rate)
            for digits in range(5)
            for rate in (f"{1 / interval_s:.{digits}e}", f"{1 / float(f'{interval_s:.{digits}e}'):.15g}")
        ]
        allowed = (
            each for each in [stated_hz, *candidates] if each and abs(each * interval_s - 1) <= self.tolerance
        )
        return next(allowed, 1 / interval_s)


def rises(column: Waveform) -> bool:
    """Whether one channel climbs as times do, gaps and all."""
    up, down = _turns(column)
    if down > 1 + column.length // 16:
        return False
    return (up >= 2 and not down) or (up >= 16 and up > column.length / 2)


def wanders(column: Waveform) -> bool:
    """Whether one channel goes up and down as a signal does. Times do not, even damaged ones."""
    up, down = _turns(column)
    return min(up, down) > max(1, (up + down) // 10)


def _turns(column: Waveform) -> tuple[int, int]:
    counts = [
        (np.sum(times[1:] > times[:-1]), np.sum(times[1:] < times[:-1])) for _, times in overlapping(column)
    ]
    up, down = np.sum(counts, axis=0).tolist()
    return up, down


def fit_interval(column: Waveform) -> Interval | None:
    """The interval of evenly spaced times, or None if they are rounded too coarsely to give one.

    A gap, a repeat or a change of interval is an error.
    """
    count, middle = column.length, (column.length - 1) / 2
    first = last = float(next(column.chunks(1))[0, 0])
    for _, times in overlapping(column):
        last = float(times[-1])
        if np.abs(times).max() > 1e100:
            raise ContentError("its times are too large to be times")
    # Fitting what is left after the line through both ends keeps the sums small and exact.
    chord = (last - first) / max(count - 1, 1)
    total = moment = 0.0
    for index, times in _numbered(column):
        rest = times - first - chord * index
        total, moment = total + float(rest.sum()), moment + float((rest * (index - middle)).sum())
    if not chord and not moment:
        return None
    interval = chord + moment / (count * (count**2 - 1) / 12)
    if not interval > 1e-100:
        raise ContentError("its times do not increase from the first sample to the last")
    centre = first + chord * middle + total / count
    squares = worst = 0.0
    for index, times in _numbered(column):
        residual = times - centre - interval * (index - middle)
        squares, worst = squares + float((residual**2).sum()), max(worst, float(np.abs(residual).max()))
    changes = _refuse_jumps(column, interval)
    if worst < 1e-9 * interval:
        return Interval(interval, 1e-13 + 1e-9 / count)
    rounding = _rounding(column)
    if worst > 0.25 * interval:
        for index, times in _numbered(column):
            # The last term is for times that passed through float32 before they were printed.
            allowed = 0.25 * interval + 0.6 * _last_digit(times, *rounding) + 1.2e-7 * np.abs(times)
            if (np.abs(times - centre - interval * (index - middle)) > allowed).any():
                raise _uneven(column)
    # Five standard errors. Repeated times carry no news, so only the changes count as observations.
    error = 5 * math.sqrt(12 * squares / count / changes) / (count * interval)
    best = _within_rounding(column, interval, rounding) or Interval(interval, error + 1e-13)
    return best if best.tolerance < 0.05 else None


def _within_rounding(column: Waveform, interval: float, rounding: tuple[int, float]) -> Interval | None:
    """The middle of the intervals near `interval` whose line rounds to every printed time, if there are any.

    This is far sharper than least squares, which takes rounding for noise. A long column is thinned.
    """
    share = min(1.0, _CHUNK / column.length)
    kept = [np.stack([index, times])[:, index * _GOLDEN % 1 < share] for index, times in _numbered(column)]
    index, times = np.hstack(kept)
    slack = 0.5 * (1 + _TIES) * _last_digit(times, *rounding) + 1e-15 * np.abs(times)
    rest = times - times[0] - interval * index
    low, high = rest - slack, rest + slack

    def clash(change: float) -> float:
        """0 if a line of this slope fits every time, 1 if it is too flat, and -1 if too steep."""
        floors, ceilings = low - change * index, high - change * index
        top, bottom = floors.argmax(), ceilings.argmin()
        return float(np.sign(top - bottom)) if floors[top] > ceilings[bottom] else 0.0

    reach = 2 * float(np.abs(rest).max() + slack.max()) / index[-1]
    edges = []
    for beyond in (1, 0):
        left, right = -reach, reach
        for _ in range(32):
            middle = (left + right) / 2
            left, right = (middle, right) if clash(middle) >= beyond else (left, middle)
        edges.append(left)
    middle = (edges[0] + edges[1]) / 2
    return None if clash(middle) else Interval(interval + middle, (edges[1] - middle) / interval + 1e-12)


def _refuse_jumps(column: Waveform, interval: float) -> int:
    """Refuse odd intervals too rare to be rounding, and return how often the time changes.

    Rounding that upsets one interval also upsets a good share of those at larger times. A gap stands alone.
    """
    odd = changes = 0
    smallest = math.inf
    for _, times in overlapping(column):
        intervals = np.diff(times)
        unusual = np.abs(intervals - interval) > 0.5 * interval
        odd, changes = odd + int(unusual.sum()), changes + int(np.count_nonzero(intervals))
        smallest = min(smallest, float(np.abs(times[1:][unusual]).min(initial=math.inf)))
        if (intervals < 0).any():
            raise _uneven(column)
    if odd:
        beyond = sum(np.count_nonzero(np.abs(times) >= smallest) for _, times in _numbered(column))
        if odd < max(4, 0.05 * beyond):
            raise _uneven(column)
    return changes


def _uneven(column: Waveform) -> ContentError:
    """The error that points at the interval furthest from the usual one."""
    usual = float(np.median(np.diff(next(overlapping(column))[1])))
    worst, number, before, after = -1.0, 0, 0.0, 0.0
    for start, times in overlapping(column):
        misses = np.abs(np.diff(times) - usual)
        if misses.max() > worst:
            at = int(misses.argmax())
            worst, number, before, after = misses[at], start + at + 1, times[at], times[at + 1]
    return ContentError(
        f"the time base has a gap or is uneven: at sample {number} (counted from 0) the time goes from "
        f"{before:.10g} to {after:.10g}, where the usual interval is {usual:.6g}; save one evenly sampled record"
    )


def _rounding(column: Waveform) -> tuple[int, float]:
    """The fewest significant digits, and the coarsest decimal place, that print all the times."""
    digits, place = 1, 100
    for _, times in _numbered(column):
        times = times[np.abs(times) > 1e-100]
        mantissas = times / _decade(times)
        while digits < 12 and not _whole(mantissas * 10.0 ** (digits - 1)):
            digits += 1
        while place > -100 and not _whole(times / 10.0**place):
            place -= 1
    return digits, 10.0**place


def _last_digit(times: Array, digits: int, quantum: float) -> Array:
    """What the last printed digit of each time is worth."""
    return np.asarray(np.maximum(quantum, _decade(times) * 10.0 ** (1 - digits)))


def _whole(values: Array) -> bool:
    return bool((np.abs(values - np.rint(values)) <= 1e-14 * np.abs(values)).all())


def _decade(times: Array) -> Array:
    return np.asarray(10.0 ** np.floor(np.log10(np.maximum(np.abs(times), 1e-100))))


def _numbered(column: Waveform) -> Iterator[tuple[Array, Array]]:
    for number, chunk in enumerate(column.chunks(_CHUNK)):
        yield number * _CHUNK + np.arange(len(chunk)), chunk[:, 0].astype(np.float64)


def overlapping(column: Waveform) -> Iterator[tuple[int, Array]]:
    """Chunks that each repeat the last time of the one before, with the number of their first sample."""
    previous = np.empty(0)
    for index, times in _numbered(column):
        yield int(index[0]) - len(previous), np.concatenate([previous, times])
        previous = times[-1:]
