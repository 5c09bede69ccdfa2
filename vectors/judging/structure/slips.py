"""A stream that slips against ours: values that are dropped, repeated or put in, once or with a period."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import log2
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Array
from owc.vectors.judging.chain import Chain
from owc.vectors.judging.structure.alignment import MOST_RUNS, Event, Run, events, runs
from owc.vectors.judging.structure.difference import Description, Difference
from owc.vectors.judging.structure.places import place_words
from owc.vectors.judging.structure.words import counted_with_verb, number, plural

_MOST_EVENTS = 4
"""Of slips that follow no period and leave strange values."""
_LEAST_ALIGNED = 0.6
"""The share of the stream that must be found in ours."""
_WIDEST_WORD = 64
_SHOWN = 3
_OTHER_FILL = 4


@dataclass(frozen=True, eq=False)
class _Streams:
    """Their values and ours, flat. `shape` and `axes` are those of ours."""

    theirs: Array
    ours: Array
    shape: tuple[int, ...]
    axes: tuple[str, ...]
    whose: str
    """Such as "on emitter 1, ". Empty for all."""
    chain: Chain
    parts: Sequence[str]
    """Those that lie end to end in ours."""

    @property
    def noun(self) -> str:
        return self.axes[-1] if self.axes[-1] in ("bit", "sample", "octet") else "value"

    def place(self, event: Event, slack: int) -> str:
        words, at = place_words(self.axes, self.shape, event.source), event.source
        for name in self.parts:
            step, ours = self.chain.steps[name], self.chain.reference[name]
            if 0 <= at < self.chain.length(name, ours):
                axes = [each for each in step.axes if each != "emitter"]
                words += f" ({name}, {place_words(axes, ours.shape[: len(axes)], at)})"
            at -= self.chain.length(name, ours)
        return f"{'near' if slack > 2 else 'at'} {words}"


class _Slip(NamedTuple):
    event: Event
    words: str
    unexplained: int
    """The values that are put in and follow no rule."""


class _Account(NamedTuple):
    words: str
    cost: float
    unexplained: int


def realigned(difference: Difference) -> Iterator[Description]:
    """The stage as one stream, or the stream of the first emitter that is wrong."""
    size, right_size = difference.found.size, difference.expected.size
    if ("row" in difference.trial.step.axes and size != right_size) or size > 4 * right_size:
        return
    streams = _streams(difference)
    theirs, ours = streams.theirs, streams.ours
    window = _window(ours)
    aligned = _without_excursions(runs(theirs, ours, difference.near, window))
    reached = aligned[-1].stop if len(aligned) == MOST_RUNS else min(theirs.size, ours.size)
    if sum(run.stop - run.start for run in aligned) <= _LEAST_ALIGNED * reached:
        return
    happened = events(aligned, theirs.size, ours.size)
    if len(happened) > 1 and _is_aftermath(happened[-1], streams, window):
        happened.pop()
    jumps = [each.jump for each in happened]
    if not any(jumps):
        return
    slips = [_slip(difference, streams, each) for each in happened]
    usual_jump = max(set(jumps), key=jumps.count)
    usual = [each for each in slips if each.event.jump == usual_jump]
    # Whole numbers and dark samples agree by chance, which blurs a place.
    slack = window // 4 if difference.is_exact or np.mean(ours == 0) > 0.2 else 0
    if account := _periodic(streams, slips, usual, slack) or _one_by_one(streams, slips, slack):
        words = f"{streams.whose}{account.words}, and the rest follows on"
        cost = account.cost + account.unexplained * difference.value_bits
        # A register that was reset holds 0, so the stage in which the idle value is 0 is the likelier one.
        is_filled = not difference.is_exact and re.search("with the value (?!0(?![.0-9]))", usual[0].words)
        yield Description(_fault(usual[0]), words, cost + _OTHER_FILL * bool(is_filled))


def _without_excursions(aligned: list[Run]) -> list[Run]:
    """A run that lies far from both its neighbours, which agree, is a stretch that the stream holds twice."""
    kept = aligned[:1]
    for run, after in pairwise(aligned[1:]):
        away = abs(run.lead - kept[-1].lead)
        if away <= run.stop - run.start or abs(after.lead - kept[-1].lead) >= away / 4:
            kept.append(run)
    return kept + aligned[1:][-1:]


def _streams(difference: Difference) -> _Streams:
    found, expected, axes, whose = difference.found, difference.expected, difference.trial.step.axes, ""
    emitters = expected.shape[-1]
    if axes[-1] == "emitter" and found.size % emitters == 0:
        wrong = [
            at for at in range(emitters) if found.size != expected.size or difference.wrong[..., at].any()
        ]
        if 0 < len(wrong) < emitters:
            whose = f"on emitter {', '.join(map(str, wrong))}, "
        first = min(wrong, default=0)
        found, expected, axes = found.reshape(-1, emitters)[:, first], expected[..., first], axes[:-1]
    chain, step = difference.trial.chain, difference.trial.step
    parts = [*chain.parts(step.name)] if step.role else []
    return _Streams(found.ravel(), expected.ravel(), expected.shape, axes, whose, chain, parts)


def _window(ours: Array) -> int:
    """So many values tell a place in the stream, with 16 bits to spare."""
    sample = ours[:4096]
    shares = np.unique(sample.round(6), return_counts=True)[1] / sample.size
    bits_per_value = np.clip(-(shares @ np.log2(shares)), 0.3, 6)
    return int(np.ceil((log2(ours.size + 1) + 16) / bits_per_value))


def _is_aftermath(last: Event, streams: _Streams, window: int) -> bool:
    """Whether it is only what an earlier slip has pushed out or drawn in at the end."""
    is_at_end = last.at + last.strangers >= streams.theirs.size
    return is_at_end and (streams.theirs.size == streams.ours.size or last.strangers < 4 * window)


def _as_idle(difference: Difference, theirs: Array, event: Event) -> Event:
    """Equal values that are put in may match ours by chance, so that some seem to be sent again."""
    count = -event.jump
    for at in range(max(event.at + event.strangers - count, 0), event.at + 1) if difference.is_exact else ():
        if (
            count > max(event.strangers, 1)
            and len(idle := theirs[at : at + count]) == count
            and not idle.any()
        ):
            return Event(at, event.source + at - event.at, count, event.jump)
    return event


def _slip(difference: Difference, streams: _Streams, event: Event) -> _Slip:
    theirs, noun = streams.theirs, streams.noun
    event = _as_idle(difference, theirs, event)
    strangers = theirs[event.at : event.at + event.strangers]
    count, unexplained = len(strangers), 0
    if not count:
        what = "dropped" if event.jump > 0 else "sent again"
        return _Slip(event, f"{counted_with_verb(abs(event.jump), noun)} {what}", 0)
    if difference.apart(strangers, strangers[0]).any():
        words, unexplained = f"{counted_with_verb(count, f'other {noun}')} put in", event.strangers
    elif (
        event.at > 0
        and difference.value_bits > 1
        and not difference.apart(strangers[0], theirs[event.at - 1])
    ):
        words = f"the last {noun} is sent again {count} {plural('time', count)}"
    else:
        words = (
            f"{counted_with_verb(count, noun)} put in with the value {number(strangers[0], difference.peak)}"
        )
    lost = event.jump + event.strangers
    if lost > 0:
        words += f" in place of {lost}"
    elif lost < 0:
        words += f", and {-lost} {'is' if lost == -1 else 'are'} sent again"
    return _Slip(event, words, unexplained)


def _periodic(streams: _Streams, slips: list[_Slip], usual: list[_Slip], slack: int) -> _Account | None:
    """If all slips but two at most have the `usual` jump, and those are evenly spaced."""
    first, exceptions = usual[0], len(slips) - len(usual)
    if len(usual) < 2 or exceptions > 2 or not first.event.jump:
        return None
    gaps = np.diff([each.event.source for each in usual])
    if not np.ptp(gaps) <= 2 * slack < gaps.min():
        return None
    period, row = round(float(gaps.mean())), streams.ours.size // streams.shape[0]
    if len(streams.shape) > 1 and abs(period - row) <= 2 * slack:
        how, stated = f"in every {streams.axes[0]}", 1
    else:
        how, stated = f"every {period} {streams.noun}s", 2
    cost = 6 + log2(streams.ours.size) * (stated + exceptions) + log2(abs(first.event.jump))
    unexplained = sum(each.unexplained for each in slips)
    if len(slips) > _MOST_EVENTS:  # The first two stand for the rest.
        unexplained = min(unexplained, sum(each.event.strangers for each in slips[:2]))
    return _Account(f"{how}, first {streams.place(first.event, slack)}, {first.words}", cost, unexplained)


def _one_by_one(streams: _Streams, slips: list[_Slip], slack: int) -> _Account | None:
    unexplained = sum(each.unexplained for each in slips)
    is_wild = len({each.event.jump for each in slips if abs(each.event.jump) > _WIDEST_WORD}) > 1
    if len(slips) > _MOST_EVENTS and (
        is_wild or unexplained > streams.theirs.size / 50 or "row" in streams.axes
    ):
        return None
    told = [f"{streams.place(each.event, slack)}, {each.words}" for each in slips[:_SHOWN]]
    if (more := len(slips) - _SHOWN) > 0:
        told.append(f"and so {more} more times")
    cost = sum(6 + log2(streams.ours.size) + log2(1 + abs(each.event.jump)) for each in slips)
    return _Account("; ".join(told), cost, unexplained)


def _fault(slip: _Slip) -> str:
    if slip.event.jump > 0:
        return "dropped-word"
    return "repeated-word" if "again" in slip.words else "inserted-word"
