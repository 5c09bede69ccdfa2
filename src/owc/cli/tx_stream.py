"""owc tx as a filter."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import typer

from owc._base.errors import OwcError
from owc.cli.common import counted, print_json, say
from owc.cli.streams import Stop, tell

if TYPE_CHECKING:
    from owc.files.streams.address import Address
    from owc.phy import Playback
    from owc.phy.transmitter.frames import WaveformFrame

PIECE_BYTES = 1 << 16
"""Of a payload that flows, what has arrived is sent as a file of its own, up to so much."""
_FLUSH_SAMPLES = 1024
"""The rest after each such file, which pushes its end through the filters on the way."""


def whole_payload(address: "Address") -> bytes:
    """For a waveform file, which holds one file."""
    from owc._base.limits import MAX_WHOLE_BYTES, size_text
    from owc.files.streams.octets import Inlet

    payload = bytearray()
    with Inlet(address, tell=tell) as inlet:
        for octets in inlet:
            payload += octets
            if len(payload) > MAX_WHOLE_BYTES:
                raise OwcError(f"{address}: is larger than the limit of {size_text(MAX_WHOLE_BYTES)}")
    return bytes(payload)


def send_files(
    files: "Iterable[Sequence[WaveformFrame]]",
    example: "Sequence[WaveformFrame]",
    address: "Address",
    playback: "Playback",
    sample_type: str | None,
    flushes: bool = False,
) -> dict[str, Any]:
    """Send each file's frames as soon as they come, and count. `example` has frames of the same settings."""
    import numpy as np

    from owc.files.streams.samples import SampleOutlet, Words

    rest = example[0].idle * playback.bias
    sent = {"sample_rate_hz": playback.sample_rate_hz(example), "files": 0, "frames": 0, "bytes": 0}
    words = Words.of(address, sample_type, rest.size)
    if words.sample_type.kind != "f" and rest.max() >= 1:
        raise OwcError(f"{address}: {words.sample_type} ends at 1, where the light rests, so give --no-bias")
    with SampleOutlet(address, words, tell=tell) as outlet:
        for frames in files:
            for chunk in playback.chunks(frames):
                outlet.send(chunk)
            if flushes:
                count = -(-_FLUSH_SAMPLES // playback.pad_to) * playback.pad_to
                outlet.send(np.broadcast_to(rest, (count, rest.size)))
            sent["files"] += 1
            sent["frames"] += len(frames)
            sent["bytes"] += sum(len(each.payload) for each in frames)
    return sent | {"samples": outlet.count}


def send_flow(
    source: "Address",
    frames_of: "Callable[[bytes], Sequence[WaveformFrame]]",
    address: "Address",
    playback: "Playback",
    sample_type: str | None,
    as_json: bool,
) -> None:
    """Send a payload while it arrives."""
    from owc.files.streams.octets import Inlet

    def pieces(arrived: Iterable[bytes]) -> "Iterator[Sequence[WaveformFrame]]":
        for octets in arrived:
            for start in range(0, len(octets), PIECE_BYTES):
                yield frames_of(octets[start : start + PIECE_BYTES])

    example = frames_of(b"")
    playback.length(example)
    with Inlet(source, tell=tell) as inlet, Stop().listening() as stop:
        sent = send_files(pieces(stop.ending(inlet)), example, address, playback, sample_type, flushes=True)
    if as_json:
        print_json(sent)
    else:
        say(
            f"{address}: {counted(sent['bytes'], 'byte')} in {counted(sent['frames'], 'frame')},"
            f" {counted(sent['samples'], 'sample')} at {sent['sample_rate_hz'] / 1e6:.10g} MS/s"
        )
    if stop.is_asked:
        tell(f"stopped before {source} ended")
        raise typer.Exit(1)
