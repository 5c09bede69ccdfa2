"""owc dissector, and the option by which other commands log frames for it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from owc._base.errors import OwcError
from owc.cli.common import say

if TYPE_CHECKING:
    from owc.mac import FrameLog
    from owc.phy import ReceivedFrame


def _pcap_name(path: Path | None) -> Path | None:
    if path and path.suffix.lower() not in ("", ".pcap", ".cap"):
        raise OwcError(f"{path}: --pcap writes pcap, so the name must end in .pcap or .cap")
    return path


PcapOption = Annotated[
    Path | None,
    typer.Option("--pcap", metavar="FILE", callback=_pcap_name, help="Log the frames, for `owc dissector`."),
]


@contextmanager
def frame_log(path: Path | None) -> Iterator["FrameLog | None"]:
    """A log whose file appears when the block succeeds. None without a path."""
    if path is None:
        yield None
        return
    from owc.files.output import replacing
    from owc.mac import FrameLog

    with replacing(path) as temporary, temporary.open("wb") as file:
        yield FrameLog(file)


@contextmanager
def live_log(path: Path | None) -> Iterator["FrameLog | None"]:
    """A log that is written as it goes, to a file, a FIFO or, for -, standard output."""
    from owc._base.ledger import note_output
    from owc.mac import FrameLog

    if path is None:
        yield None
        return
    note_output(path)
    with open(1, "wb", closefd=False) if str(path) == "-" else path.open("wb") as file:
        yield FrameLog(file)


def log_frames(path: Path | None, frames: Iterable["ReceivedFrame"], sample_rate_hz: float) -> None:
    """Log a capture's frames, if there is a path. One that began before the capture has the time 0."""
    with frame_log(path) as log:
        if log:
            for frame in frames:
                log.heard(round(1e9 * max(frame.start, 0) / sample_rate_hz), frame)


def dissector(
    output: Annotated[Path, typer.Option("-o", "--output", metavar="FILE.lua", help="The Lua plug-in.")],
) -> None:
    """Write a Wireshark dissector for the headers and MAC messages that --pcap logs."""
    from owc.report.wireshark import write_dissector

    write_dissector(output)
    say(f"{output}: put it in Wireshark's personal Lua plug-in folder, or load it with -X lua_script:FILE")
