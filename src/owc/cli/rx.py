"""owc rx"""

from pathlib import Path
from typing import Annotated, Any

import typer

from owc._base.errors import OwcError
from owc.cli import captures, pictures, streams
from owc.cli.causes import cause_of, described, explained
from owc.cli.common import JsonOption, ProfileOption, note, print_json, print_table
from owc.cli.messages import mac_problem, print_messages
from owc.cli.received import (
    FRAME_HEADINGS,
    AverageOption,
    fail,
    frame_row,
    print_files,
    print_findings,
    save_files,
    send_files,
)
from owc.cli.rx_stream import receive_stream
from owc.cli.settings import AirOption, SetOption, assigned
from owc.cli.wireshark import PcapOption, log_frames


def rx(
    names: Annotated[
        list[str],
        typer.Argument(
            metavar="CAPTURE...", help="A waveform file, one for each detector, or a stream such as -."
        ),
    ],
    target: Annotated[
        str | None,
        typer.Option(
            "-o", "--output", metavar="PAYLOAD", help="A file or a stream. It gets only whole files."
        ),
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
    sound_card: streams.SoundCardOption = False,
    air: AirOption = None,
    assignments: SetOption = None,
    as_json: JsonOption = False,
    average: AverageOption = False,
    mend: captures.MendOption = None,
    pcap: PcapOption = None,
    detectors: streams.DetectorsOption = None,
    reconnect: streams.ReconnectOption = False,
    workers: captures.WorkersOption = None,
) -> None:
    """Find the frames in a capture or in photographs, and recover the file."""
    from owc._base.model import suggestion
    from owc.files.output import check_outputs
    from owc.files.pictures import holds_pictures
    from owc.files.streams.address import any_address, check_distinct, stream_address
    from owc.files.streams.samples import SampleInlet, Words
    from owc.numerology import get_numerology, get_profile
    from owc.phy import Settings
    from owc.phy.air.interface import looped_frames
    from owc.phy.air.led.workers import Workers
    from owc.phy.air.registry import get_air
    from owc.phy.receiver.assembly import assemble

    paths, source = list(map(Path, names)), stream_address(names[0], writes=False)
    if len(names) > 1 and any(stream_address(name, writes=False) for name in names):
        raise OwcError(
            "a stream must be the only capture; interleave several detectors on it, and give --detectors"
        )
    sink = None if target is None else stream_address(target, writes=True)
    output = None if sink or target is None else Path(target)
    check_outputs(output, None if source and str(pcap) == "-" else pcap)
    if sound_card:
        numerology, profile = streams.for_sound_card(numerology, profile)
    if source:
        streams.refuse("on a stream", variable=variable, centre_frequency=centre_frequency, average=average)
        streams.refuse("on a stream", workers=workers)
    else:
        streams.refuse("unless the capture is a stream", detectors=detectors, reconnect=reconnect)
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
        pictures.refuse(average=average or None, mend=mend, workers=workers)
        if stream := source or (sink if sink and sink.kind != "path" else None):
            raise OwcError(f"{stream}: photographs and their file cannot be on a stream")
        pictures.receive_files(interface, paths, None if target is None else Path(target), as_json, **options)
        return
    told = interface.receiver_settings(options)
    own_hz = None if is_built_in else interface.sample_rate_hz(told)
    if source:
        sink = None if target is None else any_address(target, writes=True)
        logged = any_address(str(pcap), writes=True) if pcap else None
        check_distinct(source, sink, logged)
        words = Words.of(
            source, sample_type or ("s16" if sound_card else None), 1 if detectors is None else detectors
        )
        captures.check_channel(channel, words.channels, str(source))
        table = get_numerology(options.get("numerology", "200MHz")) if own_hz is None else None
        usual_hz = table.sample_rate_hz if table else own_hz or 0
        rate_hz = streams.stream_rate_hz(source, sample_rate, usual_hz, is_implied="numerology" in options)
        with streams.keeping_clear(sink, logged):
            return receive_stream(
                SampleInlet(source, words, reconnect=reconnect, tell=streams.tell),
                lambda chunks: interface.receive_frames(chunks, rate_hz, told),
                lambda reason, start, frames: (
                    explained(reason, start, chosen, frames, table)
                    if is_built_in
                    else described(reason, start)
                ),
                rate_hz,
                channel,
                sink,
                pcap,
                reconnect=reconnect,
                as_json=as_json,
            )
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
    with Workers(capture.worker_count(workers, can_share=is_built_in and not average)) as team:
        reception = assemble(
            team.frames(capture.chunks(), capture.sample_rate_hz, told)
            if team.others
            else looped_frames(interface, capture.chunks(), capture.sample_rate_hz, told, average)
        )
    log_frames(pcap, reception.frames, capture.sample_rate_hz)
    written = send_files(reception, sink) if sink else save_files(reception, output)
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
        if target and not written and not reason:
            note(f"owc: the capture holds MAC frames and no file, so {sink or output} was not written")
    elif target and not written:
        reason = "the capture holds probes and no file"
    with streams.keeping_clear(sink):
        if as_json:
            frames = [captures.frame_document(frame) for frame in reception.frames]
            print_json({"frames": frames, "files": written, "error": reason, "capture_shows": shows})
        elif reception.frames:
            print_table(FRAME_HEADINGS, map(frame_row, reception.frames))
            print_findings(reception.frames)
            print_messages(reception.frames)
            print_files(written)
    if reason:
        fail(reason, output, written)
