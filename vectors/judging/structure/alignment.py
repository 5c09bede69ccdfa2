"""Two streams aligned again after each value that is dropped, repeated or put in."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from math import log2
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Array
from owc.vectors.judging.structure.difference import Description, Difference, number
from owc.vectors.judging.structure.places import place_words

_MOST_RUNS = 300
_MOST_EVENTS = 4
"""Of slips that follow no period and leave strange values."""
_MOST_CANDIDATES = 256


class Run(NamedTuple):
    """Their values from `start` to before `stop` are ours from `start` + `lead` on."""

    start: int
    stop: int
    lead: int


def runs(found: Array, expected: Array, near: float, window: int, lead: int = 0) -> list[Run]:
    """It takes a `window` of equal values, not all alike, to find the place again."""
    result: list[Run] = []
    at, skip, covered, find = 0, 0, 0, _Finder(expected, near)
    while at + skip + window <= len(found) and len(result) < _MOST_RUNS:
        probe = at + skip
        if (source := find(found[probe : probe + window], probe + lead)) is None:
            skip += 1 + skip // 2
            continue
        lead, low = source - probe, max(at, probe - source)
        before = np.abs(found[low:probe] - expected[low + lead : source])[::-1] <= near
        run = Run(probe - _leading(before), probe + _agreeing(found[probe:], expected[source:], near), lead)
        result.append(run)
        at, skip, covered = run.stop, 0, covered + run.stop - run.start
        if len(result) > 4 and covered < at / 3:
            break
    return result


def _leading(flags: Array) -> int:
    return len(flags) if flags.all() else int(flags.argmin())


def _agreeing(one: Array, other: Array, near: float) -> int:
    count, size = min(len(one), len(other)), 256
    while (
        (agree := _leading(np.abs(one[: min(size, count)] - other[: min(size, count)]) <= near))
        == size
        < count
    ):
        size *= 8
    return agree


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
            return None
        if stream.dtype.kind in "ui":
            text, likely = _as_text(window), max(likely, 0)
            starts = np.array([self._text.find(text, likely), self._text.rfind(text, 0, likely + len(text))])
        else:
            order, values = self._sorted
            low, high = (np.searchsorted(values, window.real + each) for each in (-near, near))
            rarest = int((high - low).argmin())
            starts = order[low[rarest] : high[rarest]][:_MOST_CANDIDATES] - rarest
            starts = starts[(starts >= 0) & (starts <= last)]
            starts = starts[
                (np.abs(stream[starts[:, None] + np.arange(len(window))] - window) <= near).all(axis=1)
            ]
        starts = starts[starts >= 0]
        return int(starts[np.abs(starts - likely).argmin()]) if len(starts) else None


def _as_text(numbers: Array) -> str:
    """One character for each, since Python searches text quickly."""
    return (numbers % 2**15).astype("<u2").tobytes().decode("utf-16-le")


class _Event(NamedTuple):
    at: int
    """In their stream."""
    source: int
    """The value of ours that was due there."""
    strangers: int
    """The values that match nothing."""
    jump: int
    """By how much the lead grows."""


def events(aligned: Sequence[Run], found: int, expected: int | None, lead: int = 0) -> list[_Event]:
    """What lies between the runs, and before and after them, in streams of these lengths. Ours may be endless."""
    ends = (
        [Run(found, found, expected - found)]
        if expected is not None
        else [Run(found, found, aligned[-1].lead)]
    )
    pairs = pairwise([Run(0, 0, lead), *aligned, *ends * (len(aligned) < _MOST_RUNS)])
    every = (
        _Event(one.stop, one.stop + one.lead, other.start - one.stop, other.lead - one.lead)
        for one, other in pairs
    )
    return [each for each in every if each.strangers or each.jump]


def realigned(difference: Difference) -> Iterator[Description]:
    """The stage as one stream, or the stream of the first emitter that is wrong."""
    step, found, expected, whose = difference.trial.step, difference.found, difference.expected, ""
    axes = step.axes
    if ("row" in axes and found.size != expected.size) or found.size > 4 * expected.size:
        return
    if axes[-1] == "emitter" and found.size % expected.shape[-1] == 0:
        found, emitters = found.reshape(-1, expected.shape[-1]), range(expected.shape[-1])
        wrong = [at for at in emitters if found.size != expected.size or difference.wrong[..., at].any()]
        whose = f"on emitter {', '.join(map(str, wrong))}, " * (0 < len(wrong) < len(emitters))
        found, expected, axes = found[:, (wrong or [0])[0]], expected[..., (wrong or [0])[0]], axes[:-1]
    theirs, ours, noun = (
        found.ravel(),
        expected.ravel(),
        axes[-1] if axes[-1] in ("bit", "sample", "octet") else "value",
    )
    sizes = np.unique(ours[:4096].round(6), return_counts=True)[1] / min(ours.size, 4096)
    window = int(np.ceil((log2(ours.size + 1) + 16) / max(min(-(sizes @ np.log2(sizes)), 6), 0.3)))
    aligned = runs(theirs, ours, difference.near, window)
    if not aligned or not (happened := events(aligned, theirs.size, ours.size)):
        return
    last = happened[-1]
    if (
        len(happened) > 1
        and last.at + last.strangers >= theirs.size
        and (theirs.size == ours.size or last.strangers < 4 * window)
    ):
        happened.pop()  # What a slip has pushed out or drawn in at the end.
    if not any(each.jump for each in happened):
        return
    kinds = [_kind(each, theirs, noun, difference, expected.shape[-1]) for each in happened]
    slack = window // 4 * difference.is_exact
    strangers = sum(each.strangers for each, kind in zip(happened, kinds, strict=True) if "other" in kind)

    def place(event: _Event) -> str:
        return f"{'near' if slack > 2 else 'at'} {place_words(axes, expected.shape, event.source)}"

    jumps = [each.jump for each in happened]
    usual = max(set(jumps), key=jumps.count)
    alike = [at for at, jump in enumerate(jumps) if jump == usual]
    gaps = np.diff([happened[at].source for at in alike])
    if len(alike) >= max(2, len(jumps) - 2) and usual and np.ptp(gaps) <= 2 * slack < gaps.min():
        period, row = round(float(gaps.mean())), ours.size // len(expected)
        is_row = expected.ndim > 1 and abs(period - row) <= 2 * slack
        how = f"in every {axes[0]}" if is_row else f"every {period} {noun}s"
        cause = f"{how}, first {place(happened[alike[0]])}, {kinds[alike[0]]}"
        cost = 6 + log2(ours.size) * (1 + (not is_row) + len(jumps) - len(alike)) + log2(abs(usual))
        strangers = min(
            strangers,
            sum(each.strangers for each in happened[:2]) * (len(happened) > 4)
            + strangers * (len(happened) <= 4),
        )
    elif len(happened) > _MOST_EVENTS and (strangers > theirs.size / 50 or "row" in axes):
        return
    else:
        told = [f"{place(each)}, {kind}" for each, kind in zip(happened, kinds, strict=True)]
        cause = "; ".join(told[:3]) + f"; and so {len(told) - 3} more times" * (len(told) > 3)
        cost = sum(6 + log2(ours.size) + log2(1 + abs(each.jump)) for each in happened)
    reached = aligned[-1].stop if len(aligned) == _MOST_RUNS else min(theirs.size, ours.size)
    if sum(run.stop - run.start for run in aligned) > 0.6 * reached:
        fault = "dropped" if usual > 0 else "repeated" if "again" in kinds[alike[0]] else "inserted"
        yield Description(
            f"{fault}-word",
            f"{whose}{cause}, and the rest follows on",
            cost + strangers * difference.value_bits,
        )


def _kind(event: _Event, theirs: Array, noun: str, difference: Difference, row: int) -> str:
    def some(count: int, what: str = "") -> str:
        return f"{count} {what}{noun}{'s are' if count > 1 else ' is'}"

    strangers = theirs[event.at : event.at + event.strangers]
    if not len(strangers):
        return f"{some(event.jump)} dropped" if event.jump > 0 else f"{some(-event.jump)} sent again"
    is_constant = not difference.apart(strangers, strangers[0]).any()
    is_held = (
        is_constant
        and event.at > 0
        and not difference.apart(strangers[0], theirs[event.at - 1])
        and difference.value_bits > 1
    )
    what = (
        f"the last {noun} is sent again {len(strangers)} time{'s' * (len(strangers) > 1)}" if is_held else ""
    )
    if not what:
        what = (
            f"{some(len(strangers))} put in with the value {number(strangers[0], difference.peak)}"
            if is_constant
            else f"{some(len(strangers), 'other ')} put in"
        )
    lost = event.jump + event.strangers
    return what + (f" in place of {lost}" if lost > 0 else f", and {-lost} are sent again" if lost else "")
