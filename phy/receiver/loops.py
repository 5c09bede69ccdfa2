"""Loops: a frame that a capture's end cuts off is completed from the capture's start, if the signal repeats."""

from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import accumulate, chain
from math import floor
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Array, Reals
from owc.phy.header import file_check
from owc.phy.receiver.likeness import SURE, Likeness, bands, refined, shifted
from owc.phy.receiver.lines import Line, without_lines
from owc.phy.receiver.results import Finding, ReceivedFrame
from owc.phy.sampling.source import Level, SampleSource, in_columns

Receiver = Callable[[Iterable[Array]], Iterator[ReceivedFrame]]
"""The frames in the chunks of a capture."""

KEPT = 1 << 24
"""The most samples, of all detectors together, that are kept of a capture's start, and again of its end."""
_MARGIN_S = 300e-6
"""Longer than the slowest preamble."""
_SYMBOLS_S = 12e-6
"""About two symbols."""
_FADE_S = 10e-6
_WORTH_A_TRY = 5.0
_TRIES = 3


def joined(receiver: Receiver, chunks: Iterable[Array], rate_hz: float) -> Iterator[ReceivedFrame]:
    """The receiver's frames, each as early as it gives them, but with the last one completed where that can be done."""
    ends = _Ends(chunks)
    return _joined(receiver(ends), receiver, ends, rate_hz)


def _joined(
    frames: Iterator[ReceivedFrame], receiver: Receiver, ends: "_Ends", rate_hz: float
) -> Iterator[ReceivedFrame]:
    first = last = None
    cut: list[ReceivedFrame] = []
    for frame in frames:
        if cut or (frame.cut_off and ends.ended and frame.end > ends.length):
            cut.append(frame)
            continue
        if frame.ok or (frame.header and frame.start >= 0 and not frame.cut_off):
            if first is None:
                first = frame
                ends.keep_start_until(frame.start + round(_MARGIN_S * rate_hz) if frame.start > 0 else 0)
            elif _is_repeat(frame, first):
                ends.forget()
            last = frame
            ends.keep_end_from(frame.end - round(_MARGIN_S * rate_hz))
        yield frame
    whole = _may_lack_a_frame(first, last, cut) and _completed(receiver, ends, rate_hz, first, last, cut)
    yield from [whole] if whole else cut


def tone_findings(lines: Iterable[Line], scale: float) -> tuple[Finding, ...]:
    """Of tones in samples that were multiplied by `scale`."""
    return tuple(
        Finding(
            "tone",
            f"a tone at {hz / 1e6:.5g} MHz of amplitude {size / scale:.3g}, taken out before the loops were put together",
            {"frequency_hz": hz, "amplitude": size / scale},
        )
        for hz, size in lines
    )


def moved(frame: ReceivedFrame, samples: int, findings: Iterable[Finding]) -> ReceivedFrame:
    """The frame so much later in the capture, with further findings."""
    places = {name: getattr(frame, name) + samples for name in ("start", "header_start", "header_end", "end")}
    return replace(frame, **places, findings=(*findings, *frame.findings))


class _Ends:
    """Hands on the chunks of a capture, and keeps those of its start and of its end."""

    def __init__(self, chunks: Iterable[Array]) -> None:
        self._chunks = chunks
        self._head: list[Array] = []
        self._tail: deque[Array] = deque()
        self._most = self._head_stop = KEPT
        self._tail_start = self._wanted_from = self.length = 0
        self.ended = False

    def __iter__(self) -> Iterator[Array]:
        for given in in_columns(self._chunks):
            # A caller may reuse the memory of a chunk. The receiver then needs no copy of its own.
            chunk = given.copy() if given.flags.writeable else given
            chunk.flags.writeable = False
            self._most = min(self._most, KEPT // chunk.shape[1])
            if self.length < min(self._head_stop, self._most):
                self._head.append(chunk)
            self._tail.append(chunk)
            self.length += len(chunk)
            self._release()
            yield chunk
        self.ended = True

    def keep_start_until(self, stop: int) -> None:
        """What follows the first frame's start cannot be missing from the last frame."""
        self._head_stop = stop
        del self._head[bisect_left(list(accumulate(map(len, self._head))), stop) + 1 :]
        if not stop:
            self.forget()

    def keep_end_from(self, start: int) -> None:
        """What lies before that sample is no part of the last frame."""
        self._wanted_from = max(self._wanted_from, start)
        self._release()

    def forget(self) -> None:
        """Nothing will be joined."""
        self._most, self._head = 0, []

    def kept(self) -> tuple[Reals, Reals, float] | None:
        """Start and end as (detectors, samples), and the first detector's factor, which brings both within -1 to 1."""
        head_length = min(self._head_stop, self._most, self.length)
        tail_from = max(self._wanted_from, self.length - self._most, 0) - self._tail_start
        if head_length <= 0 or not self._tail:
            return None
        tail_stop = self.length - self._tail_start
        head, tail = SampleSource(self._head), SampleSource(list(self._tail))
        (low, high), (other_low, other_high) = (
            head.extremes(0, head_length),
            tail.extremes(tail_from, tail_stop),
        )
        level = Level.spanning(np.minimum(low, other_low), np.maximum(high, other_high))
        level = level._replace(scale=np.full_like(level.scale, level.scale[high > low].min(initial=1e280)))
        return head.read(0, head_length, level), tail.read(tail_from, tail_stop, level), float(level.scale[0])

    def _release(self) -> None:
        wanted_from = max(self._wanted_from, self.length - self._most)
        while self._tail and self._tail_start + len(self._tail[0]) <= wanted_from:
            self._tail_start += len(self._tail.popleft())


class _Overlap(NamedTuple):
    """So many samples at the capture's end are those at its start."""

    samples: float
    step: int
    is_sure: bool
    """Whether the likeness proves it, without a CRC."""


def _is_repeat(frame: ReceivedFrame, first: ReceivedFrame) -> bool:
    return frame.header == first.header and (frame.header is not None or frame.payload == first.payload)


def _may_lack_a_frame(
    first: ReceivedFrame | None, last: ReceivedFrame | None, cut: list[ReceivedFrame]
) -> bool:
    if cut and cut[0].header:
        return not (first and _is_repeat(cut[0], first)) and _belongs(cut[0], first, last)
    if cut or not (first and last):
        return True
    return bool(first.header and last.header and (first.header.sequence or not last.header.last))


def _belongs(frame: ReceivedFrame, first: ReceivedFrame | None, last: ReceivedFrame | None) -> bool:
    """Whether a loop can hold the frame between `last` and `first`.

    All frames have the same reference symbols, so the header of one and the data of another may seem to overlap.
    """
    if (header := frame.header) is None or header.frame_type == "probe":
        return True
    if header.frame_type != "data":
        return False
    if header.last and not header.sequence:
        return frame.payload is None or file_check([frame.payload]) == header.file_check
    if not (first and first.header and last and last.header):
        return False
    following, place = first.header, (header.file_check, header.sequence + 1)
    return not following.sequence if header.last else (following.file_check, following.sequence) == place


def _completed(
    receiver: Receiver,
    ends: _Ends,
    rate_hz: float,
    first: ReceivedFrame | None,
    last: ReceivedFrame | None,
    cut: list[ReceivedFrame],
) -> ReceivedFrame | None:
    """The frame behind `last`, from the end of the capture and its start."""
    slack = round(_SYMBOLS_S * rate_hz)
    known = cut[0] if cut and (cut[0].header or cut[0].plan) else None
    start = known.start if known else (cut[0].start if cut else ends.length) - round(_MARGIN_S * rate_hz)
    begin = max(start - slack, last.end - slack if last else 0, 0)
    ends.keep_end_from(begin - round(_MARGIN_S * rate_hz))
    if (kept := ends.kept()) is None:
        return None
    head, tail, scale = kept
    origin = ends.length - tail.shape[1]
    # The loop is no shorter than the frame, whose rest must lie before the first frame's start.
    lacking = known.end - ends.length if known else 0
    room = min(first.start if first else cut[0].start if cut else ends.length, head.shape[1]) - lacking
    most = min(ends.length - begin, room + slack, ends.length - slack)
    if begin < origin or most <= 0:
        return None
    overlaps = _overlaps(head, tail, most, rate_hz)
    if not (first or cut):  # Only the join can hide a preamble. Anything else that repeats has many overlaps.
        overlaps = [each for each in overlaps if each.is_sure]
    if lacking > slack:  # Exactly one loop leaves no overlap to find.
        overlaps.append(_Overlap(0, 1, False))
    failed = None
    for overlap in overlaps:
        for early, late, samples, lines in _versions(head, tail, overlap, rate_hz):
            pieces = _spliced(late[:, begin - origin :], early, samples, round(_FADE_S * rate_hz))
            period = ends.length - samples
            text = f"joined to the capture's start, since the signal repeats every {period / rate_hz * 1e6:.6g} us"
            values = {"period_s": period / rate_hz, "loops": ends.length / period}
            findings = Finding("loop", text, values), *tone_findings(lines, scale)
            frames = (moved(each, begin, findings) for each in receiver(pieces))
            frame = next((each for each in frames if each.end > ends.length - slack), None)
            if not frame or frame.cut_off or frame.start >= ends.length or not _belongs(frame, first, last):
                continue
            if first and _is_repeat(frame, first):
                return None
            if period - frame.start < (frame.header_start - frame.start) / 8:
                continue  # It lies whole in the capture's start, and shows no loop.
            if frame.ok and (overlap.is_sure or frame.payload is not None):
                return frame
            if overlap.is_sure and (frame.header or frame.plan):
                failed = failed or frame
        if overlap.is_sure:
            break
    return failed


def _overlaps(head: Reals, tail: Reals, most: int, rate_hz: float) -> list[_Overlap]:
    """The likeliest overlaps of up to `most` samples."""
    count = min(head.shape[1], tail.shape[1], max(most, round(_MARGIN_S * rate_hz)))
    if count < 64:
        return []
    best: tuple[Reals, Likeness, int] | None = None
    for early, late in zip(bands(head[:, :count], rate_hz), bands(tail[:, -count:], rate_hz), strict=True):
        likeness, left_off = Likeness.of(early, late), count % early.step
        scores = likeness.scores(most - left_off)
        if best is None or scores.max() > best[0].max():
            best = scores, likeness, left_off
    assert best
    scores, likeness, left_off = best
    step, least, found = likeness.early.step, max(_WORTH_A_TRY, 0.6 * scores.max()), list[_Overlap]()
    while len(found) < _TRIES and (score := scores[index := int(scores.argmax())]) >= least:
        scores[max(index - 32, 0) : index + 32] = 0
        samples, rho = likeness.peak(index * step / 2)
        is_sure = score >= max(SURE, 1.3 * scores.max()) and _is_alike_throughout(likeness, samples, rho)
        found.append(_Overlap(samples + left_off, step, is_sure and not found))
    return found


def _is_alike_throughout(likeness: Likeness, overlap: float, rho: float) -> bool:
    """Two different frames are alike only in their first parts."""
    early, late = (each[:, -(each.shape[1] // 4) :].ravel() for each in likeness.pair(overlap))
    return bool(
        early @ late >= (0.6 * rho - 3 / np.sqrt(len(early))) * np.linalg.norm(early) * np.linalg.norm(late)
    )


def _versions(
    head: Reals, tail: Reals, overlap: _Overlap, rate_hz: float
) -> Iterator[tuple[Reals, Reals, float, list[Line]]]:
    """Start, end and exact overlap: first without the tones, whose phases would jump at the join, and then with them."""
    (early, _), (late, lines) = without_lines(head, rate_hz), without_lines(tail, rate_hz)
    samples = refined(early, late, overlap.samples, overlap.step) if overlap.samples else 0.0
    yield early, late, samples, lines
    if lines:
        yield head, tail, samples, []


def _spliced(late: Reals, early: Reals, overlap: float, longest_fade: int) -> Iterator[Array]:
    """Chunks of `late`, which fades into what follows the overlap in `early`, at the same gain and bias."""
    fade = max(min(floor(overlap / 2), longest_fade, late.shape[1]), 0)
    rest = shifted(early, overlap - fade, max(floor(early.shape[1] - overlap) + fade, fade + 1))
    if fade < 8:
        return iter([late.T, rest[:, fade:].T])
    ours, weight = late[:, -fade:], np.sin(np.linspace(0, np.pi / 2, fade, dtype=np.float32)) ** 2
    rest *= _gains(ours, rest[:, :fade])
    rest += (ours - rest[:, :fade]).mean(axis=1, keepdims=True)
    rest[:, :fade] += (ours - rest[:, :fade]) * (1 - weight)
    return chain([late[:, :-fade].T], [rest.T])


def _gains(ours: Reals, theirs: Reals) -> Reals:
    """(detectors, 1): what brings one copy to the other's size, or 1 where noise could explain the difference."""
    ours, theirs = (np.diff(each).astype(float) for each in (ours, theirs))
    both, apart = ours + theirs, ours - theirs
    power = 4 * (ours * theirs).sum(axis=1, keepdims=True) + 1e-30
    half = (both * apart).sum(axis=1, keepdims=True) / power
    deviation = np.linalg.norm(both * (apart - half * both), axis=1, keepdims=True) / power
    is_clear = (power > 0) & (np.abs(half) > 4 * deviation) & (np.abs(half) < 0.5)
    return np.where(is_clear, np.sqrt(1 + 4 * half**2) + 2 * half, 1).astype(np.float32)
