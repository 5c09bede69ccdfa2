"""The frames of a capture: each one's preamble, its prefix, and the runs of symbols after it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from owc._base.arrays import Reals
from owc.phy.frame import SIGNS
from owc.vectors.judging.blind.copies import DOUBT, SURE, Copies, View, views_of, worth
from owc.vectors.judging.blind.parts import Train, find_trains
from owc.vectors.judging.blind.symbols import Run, Search


@dataclass(frozen=True)
class Lead:
    """The samples before a preamble's parts that copy their end."""

    length: float
    error: float
    evidence: float
    """It is negative if even the shortest copy is unlikely."""
    is_cut: bool = False
    """Whether it reaches the capture's start, so that it may have been longer."""


@dataclass(frozen=True)
class Layout:
    """One frame, or what the capture has of it. Another begins at `stop`, or the capture ends."""

    views: list[View]
    """The first is the capture itself."""
    preamble: Train | None
    lead: Lead | None
    runs: tuple[Run, ...]
    stop: float

    @property
    def whole(self) -> View:
        """The capture itself."""
        return self.views[0]

    @property
    def has_six_parts(self) -> bool:
        """Whether it has the proposal's preamble."""
        return self.preamble is not None and self.preamble.signs == SIGNS

    @cached_property
    def header(self) -> Run | None:
        """The symbols that directly follow the preamble."""
        if not (self.preamble and self.runs):
            return None
        return (
            self.runs[0]
            if self.runs[0].start - self.preamble.end < slack(self.runs[0], self.preamble)
            else None
        )

    @cached_property
    def symbols(self) -> tuple[Run, ...]:
        """The runs that are no header, which may have any size. They continue one, or are too long to be one."""
        found: list[Run] = []
        for before, run in pairwise([None, *self.runs]):
            assert run
            follows = before and (before is self.header or before in found) and self.follows(run, before)
            is_other = follows and run.count > 1 and not run.is_like(self.runs[0]) and not self.has_lead(run)
            if is_other or run.count > 64 or (run.count > 8 and self.ends_after(run)):
                found.append(run)
        return tuple(found)

    def follows(self, run: Run, before: Run) -> bool:
        """Whether no gap shows between two runs."""
        return run.start - before.end < slack(run, self.preamble) + slack(before, self.preamble)

    def has_lead(self, run: Run) -> bool:
        """Whether a run's prefix may be the preamble's."""
        return bool(self.lead and abs(run.prefix - self.lead.length) <= self.lead.error + run.prefix_error)

    def ends_after(self, run: Run) -> bool:
        """Whether the frame is seen to end with a run."""
        if self.stop - run.end < 0.1 * run.pitch:
            return self.stop - run.end > -slack(run, self.preamble)
        after = run.view.power(run.end + run.prefix, min(run.end + 2 * run.pitch, self.stop))
        return after < 0.5 * run.view.power(run.start, run.end)

    def is_quiet_before(self, time: float, view: View, power: float, duration: float) -> bool:
        """Whether the capture begins with silence, and that is over by this time."""
        first = view.time(
            int(np.argmax(np.abs(view.values - np.median(view.values[:16])) > 1.5 * power**0.5))
        )
        first = min(first, time)
        return first > max(duration, 16 * view.step) and view.power(0, first) < 0.15 * power


def slack(run: Run, preamble: Train | None) -> float:
    """How far a run's start or end may be from where it was found."""
    blur = 2 * preamble.grain + 2 * preamble.spread if preamble and preamble.signs == SIGNS else 0
    return blur + 3 * run.view.step / run.freedom + run.prefix * (1.25 - run.likeness) + 2 * run.prefix_error


def find_frames(samples: Reals, size: float) -> Iterator[Layout]:
    """In order of time. `size` is that of the proposal's symbol, which is tried first."""
    views = views_of(samples)
    trains, search = find_trains(views), Search(views, size)
    sixes = [each for each in trains if each.signs == SIGNS]
    leads = [
        max((_lead(each, view) for view in _near(views, each)), key=lambda lead: lead.evidence)
        for each in sixes
    ]
    stops = [each.start - lead.length for each, lead in zip(sixes, leads, strict=True)] + [len(samples)]
    for six, lead, stop in zip([None, *sixes], [None, *leads], stops, strict=True) if views else ():
        start = six.end if six else 0
        longest = (
            max(2.6 * lead.length, six.length / (4 if lead.evidence > SURE / 3 else 1))
            if six and lead
            else None
        )
        runs = search.runs(start, stop, longest)
        others = [
            each
            for each in trains
            if start <= each.end - each.length <= stop and _is_preamble(each, runs, search, six)
        ]
        for train, following in pairwise([six, *others, None]):
            end = following.start if following else stop
            if train is not six and train:
                runs = search.runs(train.end, end, train.length)
            own = _merged([each for each in runs if each.start < end - each.size / 2])
            if train or own:
                yield Layout(views, train, lead if train is six else None, own, end)


def _is_preamble(train: Train, runs: list[Run], search: Search, after: Train | None) -> bool:
    """Symbols that repeat are like parts too, and so are the halves of some symbols.

    But one or two symbols of an odd size may as well be a misreading of the parts.
    """

    def is_sure(run: Run) -> bool:
        is_header = after is not None and run.start - after.end < slack(run, after)
        is_known = any(
            abs(one / other - 1) < 0.01 for one, other in ((run.size, search.size), (run.pitch, train.length))
        )
        return is_header or is_known or (run.count > 2 and run.prefix < run.size / 2)

    covered = sum(train.overlap(each.start, each.end) for each in runs if is_sure(each))
    return (
        len(train.signs) > 2
        and train.signs != SIGNS
        and covered < 0.4
        and not search.is_repetition(train.length)
    )


def _merged(runs: list[Run]) -> tuple[Run, ...]:
    """Like runs that follow each other, as one with the figures of the best."""
    merged: list[Run] = []
    for run in runs:
        if merged and (last := merged[-1]).is_like(run) and run.start - last.end < slack(run, None):
            best, count = max(last, run, key=lambda each: each.evidence), last.count + run.count
            evidence, broken = last.evidence + run.evidence, last.broken + run.broken
            merged[-1] = replace(
                best, start=last.start, count=count, evidence=evidence, broken=broken, last=run.end
            )
        else:
            merged.append(run)
    return tuple(merged)


def _near(views: list[View], six: Train) -> list[View]:
    """The plain and the sloped view at the rate of a preamble's own. A step in the bias spoils them differently."""
    return [each for each in views if each.step == six.view.step]


def _before(six: Train, view: View) -> tuple[Copies, float, float]:
    """What precedes the six parts beside their end, with the likeness and the freedom of copies in that view."""
    copies = Copies(view, six.start - 3 * six.length, six.start + six.length, 6 * six.length)
    likeness = 1 - six.noise(view) / (view.power(six.start + six.length, six.end) + 1e-300)
    return (
        copies,
        float(np.clip(likeness, 0.1, 0.95)),
        max(view.freedom(six.start + six.length, six.end, six.length), 1e-3),
    )


def _lead(six: Train, view: View) -> Lead:
    copies, likeness, freedom = _before(six, view)
    grain = view.step / freedom
    lengths = np.arange(2 * grain, min(six.start, 3 * six.length) + view.step, view.step / 2)
    if not len(lengths):
        return Lead(0, 2 * grain, 0, is_cut=True)
    evidence = copies.evidence(six.start - lengths, lengths, min(likeness, 0.92)) * freedom
    length, likely = float(lengths[evidence.argmax()]), lengths[evidence > evidence.max() - DOUBT]
    error = float(np.abs(likely - length).max()) + grain / 2 + 2 * six.spread
    if evidence.max() > 0:
        found = worth(float(copies.likeness(six.start - length, length)), length / grain)
        return Lead(length, error, found, length + error > six.start)
    return Lead(0, error, float(evidence.max()), six.start < six.length / 4)


def is_no_copy(layout: Layout, length: float, known: float = 0) -> bool:
    """Whether a preamble's prefix of that length is surely no copy, apart from its last `known` samples."""
    six = layout.preamble
    assert six
    start, width = six.start - length, length - known
    if start < -six.grain or width < 4 * six.spread:
        return False
    # A step in the bias spoils a prefix and moves the parts, unless the old level lasts exactly until they begin.
    whole, header = layout.whole, layout.header
    earlier, own = whole.between(start - length, start), whole.between(start, start + width)
    swing = whole.power(six.start + six.length, six.start + 2 * six.length) ** 0.5
    level = whole.between(six.start, six.start + six.length).mean()
    if len(earlier) and len(own) and abs(earlier.mean() - level) > 1.5 * swing:
        is_placed = header is not None and abs(header.start - six.end) < length / 4
        if not is_placed or abs(earlier.mean() - own.mean()) > swing:
            return False

    def shows(view: View) -> bool:
        copies, likeness, freedom = _before(six, view)
        before, within = view.between(start, start + width), view.between(six.start + six.length, six.end)
        has_no_step = len(before) > 0 and np.mean((before - within.mean()) ** 2) < 2.5 * within.var()
        is_unlike = copies.likeness(start, width) < 0.4 * likeness
        return bool(
            has_no_step and is_unlike and -copies.evidence(start, width, likeness) * freedom > SURE / 2
        )

    return any(map(shows, _near(layout.views, six)))
