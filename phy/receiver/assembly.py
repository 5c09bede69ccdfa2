"""Frames put back together as files. A file with a frame missing is never returned."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from owc._base.errors import OwcError
from owc.phy.header import file_check
from owc.phy.receiver.results import ReceivedFrame

_MISMATCH = "the frames do not add up to the file that their headers describe"


class _Segment(NamedTuple):
    """A data frame's share of its file. A frame that failed has no payload."""

    sequence: int
    last: bool
    payload: bytes | None


@dataclass
class PartialFile:
    check: int
    segments: dict[int, bytes] = field(default_factory=dict)
    count: int | None = None
    cuts: list[list[bytes]] = field(default_factory=list)
    """Of a whole file: each way in which it came whole."""

    @cached_property
    def content(self) -> bytes:
        return b"".join(self.in_order())

    def holds(self, segment: _Segment) -> bool:
        """Whether this whole file leaves nothing to be said of a segment, whichever cut that is from."""
        sequence, last, payload = segment
        if payload is None or any(cut[sequence : sequence + 1] == [payload] for cut in self.cuts):
            return True
        return (
            self.content.endswith(payload)
            if last
            else self.content.startswith(payload, sequence * len(payload))
        )

    def takes(self, sequence: int, payload: bytes | None) -> bool:
        """Two files may share a check, or one file be cut in two ways. Their frames then differ."""
        return payload is None or self.segments.get(sequence, payload) == payload

    def in_order(self) -> list[bytes]:
        return [self.segments[sequence] for sequence in range(self.count or 0)]

    def problem(self) -> str | None:
        known = self.count or max(self.segments, default=-1) + 1
        missing = [str(sequence) for sequence in range(known) if sequence not in self.segments]
        if missing:
            listed = ", ".join(islice(missing, 8)) + (
                f" and {len(missing) - 8} more" if len(missing) > 8 else ""
            )
            total = f"{self.count}" if self.count else f"more than {known}"
            return f"the file lacks {len(missing)} of its {total} frames: sequence {listed}"
        if self.count is None:
            return f"the file lacks its frames from sequence {known} on"
        if file_check(self.in_order()) != self.check:
            return _MISMATCH
        return None


@dataclass(frozen=True, eq=False)
class Reception:
    """The frames of a capture, and the files that came through whole."""

    frames: tuple[ReceivedFrame, ...]
    problems: tuple[str, ...]
    """Why each further file is not whole."""
    _whole: tuple[PartialFile, ...] = field(repr=False)

    @property
    def files(self) -> tuple[bytes, ...]:
        """Each whole file once, however often it was repeated."""
        return tuple(b"".join(file.in_order()) for file in self._whole)

    @property
    def payload(self) -> bytes:
        """The capture's one file. Raises `OwcError` with the reason if there is no whole file, or several."""
        if len(self._whole) > 1:
            raise OwcError(f"the capture holds {len(self._whole)} different files; read them from `files`")
        if not self._whole:
            raise OwcError(self.reason or "the capture holds probe frames and no data")
        return self.files[0]

    @property
    def reason(self) -> str | None:
        """What went wrong, or None if nothing did.

        A capture of a repeating signal ends in mid-frame. That is no fault once the file is whole.
        """
        if not self.frames:
            return "no frame found"
        spare_end = self.frames[-1].cut_off and any(frame.ok for frame in self.frames)
        bad = [
            frame
            for frame in (self.frames[:-1] if spare_end and not self.problems else self.frames)
            if not frame.ok
        ]
        first_bad = [f"the frame at sample {frame.start}: {frame.error}" for frame in bad[:1]]
        return "; ".join([*self.problems[:1], *first_bad]) or None

    def segments(self) -> list[list[bytes]]:
        """`files` without joining each one's frames, for writing large ones."""
        return [file.in_order() for file in self._whole]


# spec: SEGMENTATION
def assemble(frames: Iterable[ReceivedFrame]) -> Reception:
    """Sort frames into files by their headers. They may come in any order, more than once, and cut in several ways.

    A frame of an air interface without our header is a file of its own.
    """
    seen, payloads, by_check = [], dict[bytes, bytes](), dict[int, list[_Segment]]()
    for frame in frames:
        seen.append(frame)
        if (header := frame.header) and header.frame_type == "data":
            if frame.payload is not None:  # A repetition takes no more memory.
                frame.payload = payloads.setdefault(frame.payload, frame.payload)
            segment = _Segment(header.sequence, header.last, frame.payload)
            by_check.setdefault(header.file_check, []).append(segment)
        elif not header and frame.payload is not None:
            by_check.setdefault(file_check([frame.payload]), []).append(_Segment(0, True, frame.payload))
    whole, problems = list[PartialFile](), list[str | None]()
    for check, segments in by_check.items():
        files = _whole_files(check, segments)
        rest = [each for each in segments if not any(file.holds(each) for file in files)]
        whole += files
        problems += [file.problem() for file in _first_fit(check, rest)]
    # The remains of two cuts may fill each other's gaps, and then what they lack says more.
    problems.sort(key=lambda each: each == _MISMATCH)
    return Reception(tuple(seen), tuple(filter(None, problems)), tuple(whole))


def _first_fit(check: int, segments: Iterable[_Segment]) -> list[PartialFile]:
    """Each segment in the first file that has no other in its place."""
    files: list[PartialFile] = []
    for sequence, last, payload in segments:
        file = next((each for each in files if each.takes(sequence, payload)), None)
        if file is None:
            files.append(file := PartialFile(check))
        if payload is not None:
            file.segments[sequence] = payload
        if last and (file.count is None or payload is not None):
            file.count = sequence + 1
    return files


def _whole_files(check: int, segments: list[_Segment]) -> list[PartialFile]:
    """The different files that the last frames complete.

    The frames before a last one are sought among those of one length, those that came in a row, and all.
    """
    good = [each for each in segments if each.payload is not None]
    by_length, in_a_row = dict[int, list[_Segment]](), list[list[_Segment]]()
    for before, each in zip([None, *good], good, strict=False):
        if before is None or before.last or before.sequence >= each.sequence:
            in_a_row.append([])
        if not each.last:
            by_length.setdefault(len(each.payload or b""), []).append(each)
            in_a_row[-1].append(each)
    groups = (*by_length.values(), *in_a_row, [each for each in good if not each.last])
    starts = [{}, *(file.segments for group in groups for file in _first_fit(check, group))]
    files: list[PartialFile] = []
    for sequence, _, payload in dict.fromkeys(each for each in good if each.last):
        tried = (
            PartialFile(check, start | {sequence: payload or b""}, sequence + 1)
            for start in starts
            if len(start) >= sequence
        )
        if file := next((each for each in tried if not each.problem()), None):
            same = next((each for each in files if each.content == file.content), None)
            if same is None:
                files.append(same := file)
            same.cuts.append(file.in_order())
    return files
