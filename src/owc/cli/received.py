"""The files that a receiver recovered from a waveform or from pictures: saving them, and saying so."""

from collections.abc import Iterable, Sequence
from itertools import chain
from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from owc.cli.common import counted, note, say

if TYPE_CHECKING:
    from owc.files.streams.address import Address
    from owc.phy import ReceivedFrame, Reception
    from owc.phy.receiver.results import Finding

AverageOption = Annotated[
    bool, typer.Option("--average", help="Average the loops of a repeating signal first, for less noise.")
]
FRAME_HEADINGS = ("Start", "Sequence", "Bytes", "Result")
_LISTED_OF_A_KIND = 4


def save_files(reception: "Reception", output: Path | None) -> list[dict[str, Any]]:
    """Write each whole file, the first to `output` and any further ones beside it."""
    from owc.files.output import replacing

    written = []
    for number, segments in enumerate(reception.segments(), 1):
        path = output if number == 1 or output is None else _numbered(output, number)
        if path:
            with replacing(path) as temporary, temporary.open("wb") as file:
                file.writelines(segments)
        written.append({"path": path and str(path), "length": sum(map(len, segments))})
    return written


def send_files(reception: "Reception", sink: "Address") -> list[dict[str, Any]]:
    """As `save_files`, but all go to one stream."""
    from owc.cli.streams import tell
    from owc.files.streams.octets import Outlet

    with Outlet(sink, tell=tell) as outlet:
        for segment in chain.from_iterable(files := reception.segments()):
            outlet.write(segment)
    return [{"path": sink.text, "length": sum(map(len, segments))} for segments in files]


def frame_row(frame: "ReceivedFrame") -> tuple[object, ...]:
    """Under `FRAME_HEADINGS`."""
    kind = f"ok, a {frame.header.frame_type}" if frame.header and frame.payload is None else "ok"
    return frame.start, frame.header and frame.header.sequence, frame.length, frame.error or kind


def print_files(written: Iterable[dict[str, Any]]) -> None:
    """A line for each file of `save_files`."""
    for each in written:
        say(f"{_place(each['path'])}: {counted(each['length'], 'byte')}")


def print_findings(frames: Sequence["ReceivedFrame"]) -> None:
    """For each kind of finding, those of the first frame that has it, and how many more frames do."""
    by_kind: dict[str, list[ReceivedFrame]] = {}
    for frame in frames:
        for kind in dict.fromkeys(each.kind for each in frame.findings):
            by_kind.setdefault(kind, []).append(frame)
    for kind, (first, *others) in by_kind.items():
        texts = list(dict.fromkeys(each.text for each in first.findings if each.kind == kind))
        if len(texts) > _LISTED_OF_A_KIND:
            texts[_LISTED_OF_A_KIND:] = [f"and {len(texts) - _LISTED_OF_A_KIND:,} more"]
        more = f" (also found in {counted(len(others), 'later frame')})" if others else ""
        say(f"{kind}, in the frame at {first.start}{more}: {'; '.join(texts)}")


def finding_document(finding: "Finding") -> dict[str, Any]:
    """A finding as `--json` shows it."""
    values = {name: float(value) if isfinite(value) else None for name, value in finding.values.items()}
    return {"kind": finding.kind, "text": finding.text, "values": values}


def fail(reason: str, output: Path | None, written: Sequence[dict[str, Any]]) -> NoReturn:
    """End with a negative result, and say so if `output` was not written."""
    note(f"owc: {reason}" + (f"; {output} was not written" if output and not written else ""))
    raise typer.Exit(1)


def _numbered(path: Path, number: int) -> Path:
    """A free name for a further file of the same capture."""
    while (further := path.with_stem(f"{path.stem}-{number}")).exists():
        number += 1
    return further


def _place(path: str | None) -> str:
    return "standard output" if path == "-" else path or "whole, but not saved without -o"
