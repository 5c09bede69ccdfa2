"""owc rx"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from owc.cli import captures, pictures
from owc.cli.common import JsonOption, ProfileOption, note, print_json, print_table
from owc.cli.messages import mac_problem, print_messages
from owc.cli.received import FRAME_HEADINGS, fail, print_files, save_files

if TYPE_CHECKING:
    from owc.phy import ReceivedFrame


def rx(
    paths: captures.CaptureArgument,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="PAYLOAD", help="Written only if the file is whole."),
    ] = None,
    sample_rate: captures.SampleRateOption = None,
    sample_type: captures.SampleTypeOption = None,
    variable: captures.VariableOption = None,
    channel: captures.ChannelOption = None,
    mode: captures.ExpectedModeOption = None,
    detector: captures.DetectorOption = None,
    numerology: captures.OwnNumerologyOption = None,
    profile: ProfileOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find the frames in a capture or in photographs, and recover the file."""
    from owc.files.output import check_outputs
    from owc.files.pictures import holds_pictures
    from owc.numerology import get_profile
    from owc.phy import receive

    check_outputs(output)
    chosen = get_profile(profile)
    if any(map(holds_pictures, paths)):
        pictures.refuse(sample_rate=sample_rate, sample_type=sample_type, variable=variable)
        pictures.refuse(channel=channel, numerology=numerology)
        pictures.receive_files(paths, output, as_json, profile=chosen, mode=mode, detector=detector)
        return
    capture = captures.open_capture(paths, sample_rate, sample_type, variable, channel)
    reception = receive(
        capture.chunks(),
        capture.sample_rate_hz,
        profile=chosen,
        numerology=numerology,
        mode=mode,
        detector=detector,
    )

    written = save_files(reception, output)
    reason = reception.reason
    if reason:
        reason = captures.explained(reason, capture, chosen, reception.frames)
    elif any(frame.header and frame.header.frame_type == "mac" for frame in reception.frames):
        reason = mac_problem(reception.frames)
        if output and not written and not reason:
            note(f"owc: the capture holds MAC frames and no file, so {output} was not written")
    elif output and not written:
        reason = "the capture holds probes and no file"
    if as_json:
        frames = [captures.frame_document(frame) for frame in reception.frames]
        print_json({"frames": frames, "files": written, "error": reason})
    elif reception.frames:
        rows = [
            (
                frame.start,
                frame.header and frame.header.sequence,
                frame.length,
                frame.error or _kind(frame),
            )
            for frame in reception.frames
        ]
        print_table(FRAME_HEADINGS, rows)
        print_messages(reception.frames)
        print_files(written)
    if reason:
        fail(reason, output, written)


def _kind(frame: "ReceivedFrame") -> str:
    return f"ok, a {frame.header.frame_type}" if frame.header and frame.payload is None else "ok"
