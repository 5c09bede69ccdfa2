"""owc rx as a filter: each frame is listed when it ends, and each file is written when it is whole."""

import json
import sys
from array import array
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from owc.cli.captures import Capture, frame_document
from owc.cli.common import counted, note, say
from owc.cli.messages import mac_document, mac_problem, message_text
from owc.cli.received import FRAME_HEADINGS, frame_row, print_findings
from owc.cli.streams import Stop, tell

if TYPE_CHECKING:
    from owc._base.arrays import Reals
    from owc.files.streams.address import Address
    from owc.files.streams.samples import SampleInlet
    from owc.phy import ReceivedFrame

Receiver = Callable[[Iterable["Reals"]], Iterator["ReceivedFrame"]]
Explain = Callable[[str, Capture, list["ReceivedFrame"]], tuple[str, tuple[dict[str, Any], ...]]]
_KEPT_SAMPLES, _KEPT_FRAMES = 1 << 21, 16
"""Of the stream's start, to say what it holds if no frame is good."""
_ROW = "{:<14}{:<10}{:<9}{}"


class _Tally:
    """What came, in constant memory but for each file's length."""

    def __init__(self) -> None:
        self.frames = self.good = self.problems = 0
        self.lengths = array("q")
        self.first_problem: str | None = None
        self.last_told: str | None = None
        self.first_frames: list[ReceivedFrame] = []
        self.first_chunks: list[Reals] = []

    def problem(self, text: str) -> None:
        self.problems, self.first_problem = self.problems + 1, self.first_problem or text

    def keeping(self, chunks: Iterable["Reals"]) -> Iterator["Reals"]:
        room = _KEPT_SAMPLES
        for chunk in chunks:
            if room > 0:
                self.first_chunks.append(chunk)
                room -= chunk.size
            yield chunk


def receive_stream(
    inlet: "SampleInlet",
    receiver: Receiver,
    explain: Explain,
    sample_rate_hz: float,
    channel: int | None,
    output: "Address | None",
    pcap: Path | None,
    *,
    reconnect: bool,
    as_json: bool,
) -> None:
    """All files go to `output`, one after another."""
    from owc.cli.wireshark import live_log
    from owc.files.streams.octets import Outlet
    from owc.phy.receiver.live_assembly import LiveAssembly

    tally, assembly = _Tally(), LiveAssembly()
    with ExitStack() as stack:
        chunks = stack.enter_context(Stop().listening()).ending(stack.enter_context(inlet).chunks())
        chunks = tally.keeping(chunks if channel is None else (each[:, [channel]] for each in chunks))
        outlet = output and stack.enter_context(Outlet(output, reconnect=reconnect, tell=tell))
        log = stack.enter_context(live_log(pcap))

        def deliver(results: Iterable[bytes | str]) -> None:
            for result in results:
                if isinstance(result, str):
                    tell(result)
                    tally.last_told = result
                    tally.problem(result)
                    continue
                tally.lengths.append(len(result))
                if outlet:
                    outlet.write(result)

        for frame in receiver(chunks):
            deliver(assembly.add(frame))
            if log:
                log.heard(round(1e9 * max(frame.start, 0) / sample_rate_hz), frame)
            _show(frame, tally.frames, as_json)
            is_spare = frame.cut_off and frame.end > inlet.count and tally.good
            if problem := mac_problem([frame]) or (
                frame.error and f"the frame at sample {frame.start}: {frame.error}"
            ):
                tally.problem(problem) if not is_spare else None
            tally.first_frames += [frame] * (tally.frames < _KEPT_FRAMES)
            tally.frames, tally.good = tally.frames + 1, tally.good + frame.ok
        deliver(assembly.finish())
    _conclude(tally, inlet, explain, sample_rate_hz, output, as_json)


def _show(frame: "ReceivedFrame", number: int, as_json: bool) -> None:
    if as_json:
        print("," if number else '{"frames": [', json.dumps(frame_document(frame), allow_nan=False))
    else:
        for row in [FRAME_HEADINGS] * (not number) + [frame_row(frame)]:
            say(_ROW.format(*("-" if each is None else each for each in row)))
        print_findings([frame])
        for message in ((mac := mac_document(frame)) and mac["messages"]) or ():
            say(
                f"  {mac and mac['source']} to {mac and mac['destination']}: {' '.join(message_text(message))}"
            )
    sys.stdout.flush()


def _conclude(
    tally: _Tally,
    inlet: "SampleInlet",
    explain: Explain,
    rate_hz: float,
    output: "Address | None",
    as_json: bool,
) -> None:
    import numpy as np

    from owc.files.recording import Waveform

    reason, shows = (
        tally.first_problem or (None if tally.frames else "no frame found"),
        tuple[dict[str, Any], ...](),
    )
    if reason and not tally.good:
        kept = np.concatenate(tally.first_chunks)
        start = Waveform(str(inlet.address), len(kept), kept.shape[1], kept.dtype, lambda _: iter([kept]))
        reason, shows = explain(reason, Capture(start, rate_hz, None), tally.first_frames)
        if rest := inlet.count - len(kept):
            reason += f"; the further {rest:,} samples gave no good frame either"
    elif tally.problems > 1:
        reason = f"{reason}; and {counted(tally.problems - 1, 'further problem')}"
    if as_json:
        files = [{"path": output and output.text, "length": each} for each in tally.lengths]
        ending = json.dumps({"files": files, "error": reason, "capture_shows": shows})[1:]
        print("]," if tally.frames else '{"frames": [],', ending)
    elif tally.frames:
        say(
            f"{output or 'not saved without -o'}: {counted(sum(tally.lengths), 'byte')} in"
            f" {counted(len(tally.lengths), 'whole file')}, from {counted(inlet.count, 'sample')}"
        )
    if reason:
        if reason != tally.last_told:
            note(f"owc: {reason}")
        raise typer.Exit(1)
