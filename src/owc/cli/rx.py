"""owc rx"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from owc._base.errors import OwcError
from owc.cli import captures, pictures
from owc.cli.causes import cause_of, described
from owc.cli.common import JsonOption, ProfileOption, note, print_json, print_table
from owc.cli.messages import mac_problem, print_messages
from owc.cli.received import FRAME_HEADINGS, AverageOption, fail, print_files, print_findings, save_files
from owc.cli.settings import AirOption, SetOption, assigned
from owc.cli.wireshark import PcapOption, log_frames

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
    centre_frequency: captures.CentreFrequencyOption = None,
    mode: captures.ExpectedModeOption = None,
    detector: captures.DetectorOption = None,
    numerology: captures.OwnNumerologyOption = None,
    profile: ProfileOption = None,
    air: AirOption = None,
    assignments: SetOption = None,
    as_json: JsonOption = False,
    average: AverageOption = False,
    mend: captures.MendOption = None,
    pcap: PcapOption = None,
) -> None:
    """Find the frames in a capture or in photographs, and recover the file."""
    from owc._base.model import suggestion
    from owc.files.output import check_outputs
    from owc.files.pictures import holds_pictures
    from owc.numerology import get_profile
    from owc.phy import Settings
    from owc.phy.air.interface import looped_frames
    from owc.phy.air.registry import get_air
    from owc.phy.receiver.assembly import assemble

    check_outputs(output, pcap)
    chosen = get_profile(profile)
    interface = get_air(air or ("pictures" if any(map(holds_pictures, paths)) else None))
    options = assigned(
        assignments,
        profile=profile and chosen,
        numerology=numerology,
        mode=mode,
        detector=detector,
        mend=mend,
    )
    is_built_in = interface.settings is Settings
    if pcap and not is_built_in:
        raise OwcError(f"--pcap logs the proposal's LED frames, and not those of {interface.name}")
    for key in (
        options.keys() - {*Settings.model_fields, "detector", "iterations", "mend"} if is_built_in else ()
    ):
        raise OwcError(f"{key}: is not a known setting; {suggestion(key, Settings.model_fields)}")
    if interface.medium == "pictures":
        pictures.refuse(sample_rate=sample_rate, sample_type=sample_type, variable=variable)
        pictures.refuse(channel=channel, centre_frequency=centre_frequency, numerology=numerology)
        pictures.refuse(average=average or None, mend=mend)
        pictures.receive_files(interface, paths, output, as_json, **options)
        return
    told = interface.receiver_settings(options)
    own_hz = None if is_built_in else interface.sample_rate_hz(told)
    capture = captures.open_capture(
        paths,
        sample_rate,
        sample_type,
        variable,
        channel,
        usual_hz=own_hz,
        centre_hz=centre_frequency,
        profile=profile,
        numerology=numerology,
    )
    if (made_in := capture.waveform.metadata.get("air", interface.name)) != interface.name:
        raise OwcError(
            f"{capture.waveform.name}: was made in the air interface {made_in!r}, so give that as --air"
        )
    reception = assemble(looped_frames(interface, capture.chunks(), capture.sample_rate_hz, told, average))
    log_frames(pcap, reception.frames, capture.sample_rate_hz)
    written = save_files(reception, output)
    reason, shows = reception.reason, tuple[dict[str, Any], ...]()
    if is_built_in and (cause := cause_of(reception, capture, chosen, options.get("numerology"))):
        reason, shows = cause
    elif reason:
        if not reception.frames:
            reason, shows = described(reason, capture)
        advice = f"; check the sample rate ({capture.sample_rate_hz / 1e6:.10g} MS/s) and the settings of {interface.name}"
        reason += advice * (not any(frame.ok or frame.cut_off for frame in reception.frames))
    elif any(frame.header and frame.header.frame_type == "mac" for frame in reception.frames):
        reason = mac_problem(reception.frames)
        if output and not written and not reason:
            note(f"owc: the capture holds MAC frames and no file, so {output} was not written")
    elif output and not written:
        reason = "the capture holds probes and no file"
    if as_json:
        frames = [captures.frame_document(frame) for frame in reception.frames]
        print_json({"frames": frames, "files": written, "error": reason, "capture_shows": shows})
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
        print_findings(reception.frames)
        print_messages(reception.frames)
        print_files(written)
    if reason:
        fail(reason, output, written)


def _kind(frame: "ReceivedFrame") -> str:
    return f"ok, a {frame.header.frame_type}" if frame.header and frame.payload is None else "ok"
