"""Frames put back together as files. A file with a frame missing is never returned."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice

from owc._base.errors import OwcError
from owc.phy.receiver.results import ReceivedFrame
from owc.phy.transmitter import file_check


@dataclass
class _File:
    check: int
    pieces: dict[int, bytes] = field(default_factory=dict)
    count: int | None = None

    def takes(self, sequence: int, payload: bytes | None) -> bool:
        """Two files may share a check, or one file be cut in two ways. Their frames then differ."""
        return payload is None or self.pieces.get(sequence, payload) == payload

    def in_order(self) -> list[bytes]:
        return [self.pieces[sequence] for sequence in range(self.count or 0)]

    def problem(self) -> str | None:
        known = self.count or max(self.pieces, default=-1) + 1
        missing = [str(sequence) for sequence in range(known) if sequence not in self.pieces]
        if missing:
            listed = ", ".join(islice(missing, 8)) + (
                f" and {len(missing) - 8} more" if len(missing) > 8 else ""
            )
            total = f"{self.count}" if self.count else f"more than {known}"
            return f"the file lacks {len(missing)} of its {total} frames: sequence {listed}"
        if self.count is None:
            return f"the file lacks its frames from sequence {known} on"
        if file_check(self.in_order()) != self.check:
            return "the frames do not add up to the file that their headers describe"
        return None


@dataclass(frozen=True, eq=False)
class Reception:
    """The frames of a capture, and the files that came through whole."""

    frames: tuple[ReceivedFrame, ...]
    problems: tuple[str, ...]
    """Why each further file is not whole."""
    _whole: tuple[_File, ...] = field(repr=False)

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

    def pieces(self) -> list[list[bytes]]:
        """`files` without joining each one's frames, for writing large ones."""
        return [file.in_order() for file in self._whole]


# spec: SEGMENTATION
def assemble(frames: Iterable[ReceivedFrame]) -> Reception:
    """Sort frames into files by their headers. They may come in any order, and more than once."""
    seen, files = [], dict[int, list[_File]]()
    for frame in frames:
        seen.append(frame)
        header = frame.header
        if header is None or header.frame_type != "data":
            continue
        alike = files.setdefault(header.file_check, [])
        file = next((each for each in alike if each.takes(header.sequence, frame.payload)), None)
        if file is None:
            alike.append(file := _File(header.file_check))
        if frame.payload is not None:
            frame.payload = file.pieces.setdefault(header.sequence, frame.payload)
        if header.last and (file.count is None or frame.ok):
            file.count = header.sequence + 1
    verdicts = [(file, file.problem()) for alike in files.values() for file in alike]
    problems = tuple(problem for _, problem in verdicts if problem)
    return Reception(tuple(seen), problems, tuple(file for file, problem in verdicts if not problem))
