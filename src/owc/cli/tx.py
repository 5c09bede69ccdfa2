"""owc tx"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from owc._base.errors import OwcError
from owc.cli import pictures, streams
from owc.cli import settings as frame
from owc.cli.common import (
    JsonOption,
    NumerologyOption,
    ProfileOption,
    counted,
    given,
    note,
    parse_rate,
    print_json,
    say,
    with_progress,
)
from owc.cli.tx_stream import send_files, send_flow, whole_payload
from owc.cli.vectors import FormatOption, WidthOption

if TYPE_CHECKING:
    from owc.phy import Nonlinearity, Playback
    from owc.phy.transmitter.frames import SentFrame, WaveformFrame
    from owc.vectors.folder import Export


def _generator(*names: str, **details: Any) -> Any:
    return typer.Option(*names, rich_help_panel="For a waveform generator", **details)


@contextmanager
def _with_stages(
    stages: Path | None, output: Path, frames: "Sequence[SentFrame]", export: "Export"
) -> Iterator[None]:
    """The folder of `--stages` appears only if the block succeeds too. It may take the `output` as well."""
    from owc.files.output import new_folder
    from owc.vectors.folder import write_vector
    from owc.vectors.transmit import frame_case

    with ExitStack() as outputs:
        if stages:
            folder = outputs.enter_context(new_folder(stages))
            for each in with_progress(frames, "Stages"):
                write_vector(folder, frame_case(each).build(), export=export)
            for entry in folder.iterdir():
                if output.resolve().is_relative_to(stages.resolve() / entry.name):
                    raise OwcError(f"{output}: lies among the stage files; give the output another name")
        yield


def _expected_distortion(frame: "WaveformFrame", model: "Nonlinearity") -> dict[str, float]:
    from owc.phy.transmitter.predistortion import predistort

    bent = predistort(frame, model)
    if model.modulation_index is None:
        note(
            "owc: the model does not state its modulation index; it holds only if it was measured with"
            f" {bent.modulation_index:g}, at the same amplitude and bias"
        )
    return {"before_db": bent.before_db, "after_db": bent.after_db}


def tx(
    target: Annotated[
        str,
        typer.Option(
            "-o",
            "--output",
            metavar="OUT",
            help="The waveform, in the format of its extension, or a stream. Pictures: a folder or .npy.",
        ),
    ],
    payload: Annotated[
        str | None, typer.Argument(metavar="PAYLOAD", help="The file to send, or a stream such as -.")
    ] = None,
    probe: Annotated[
        bool, typer.Option("--probe", help="Send a probe for `owc load`, in place of a file.")
    ] = False,
    air: frame.AirOption = None,
    numerology: NumerologyOption = None,
    profile: ProfileOption = None,
    sound_card: streams.SoundCardOption = False,
    cp: frame.CpOption = None,
    bits: frame.BitsOption = None,
    loading: frame.LoadingOption = None,
    rate: frame.RateOption = None,
    block: frame.BlockOption = None,
    padding: frame.PaddingOption = None,
    peer: frame.PeerOption = None,
    precoding: frame.PrecodingOption = None,
    mode: frame.ModeOption = None,
    emitters: frame.EmittersOption = None,
    assignments: frame.SetOption = None,
    config: frame.ConfigOption = None,
    output_rate: Annotated[
        float | None,
        _generator("--output-rate", metavar="HZ", parser=parse_rate, help="Resample to this rate."),
    ] = None,
    bias: Annotated[
        bool, _generator("--bias/--no-bias", help="Without it, samples run from -1 to 1.")
    ] = True,
    gap_us: Annotated[
        float | None, _generator("--gap-us", metavar="T", help="Rest after each frame.")
    ] = None,
    repeat: Annotated[
        int | None, _generator("--repeat", metavar="N", help="Send everything N times.")
    ] = None,
    pad_to: Annotated[
        int | None, _generator("--pad-to", metavar="N", help="Pad to a multiple of N samples.")
    ] = None,
    sample_type: Annotated[
        str | None, _generator("--sample-type", metavar="TYPE", help="Such as f32 or s16.")
    ] = None,
    predistort: Annotated[
        Path | None,
        _generator(
            "--predistort", metavar="FILE", help="Cancel what `owc analyze --save-nonlinearity` measured."
        ),
    ] = None,
    stages: Annotated[
        Path | None,
        typer.Option("--stages", metavar="DIR", help="Also write every stage, in a folder a frame."),
    ] = None,
    form: FormatOption = None,
    width: WidthOption = None,
    as_json: JsonOption = False,
) -> None:
    """Turn a file into a waveform."""
    from owc.files import write_waveform
    from owc.files.inputs import read_bytes
    from owc.files.output import check_outputs
    from owc.files.streams.address import check_distinct, stream_address
    from owc.phy import Nonlinearity, PictureFrame, Playback, Settings, make_probe
    from owc.vectors.folder import Export

    if probe == (payload is not None):
        raise OwcError("give either a PAYLOAD file or --probe")
    export = Export(**given(format=form, width=width))
    if export.model_fields_set and not stages:
        raise OwcError(
            "--format and --width are for --stages; the waveform follows its extension and --sample-type"
        )
    source = None if payload is None else stream_address(payload, writes=False)
    output, sink = Path(target), streams.sample_outlet_address(target)
    check_distinct(source, sink)
    check_outputs(None if sink else output, stages, folders=True)
    if sound_card:
        (numerology, profile), bias = streams.for_sound_card(numerology, profile), False
        sample_type = sample_type or ("s16" if sink or output.suffix.lower() == ".wav" else None)

    def content() -> bytes:
        return whole_payload(source) if source else read_bytes(Path(payload or ""))

    options = given(
        numerology=numerology, profile=profile, cp=cp, bits=bits, loading=loading, rate=rate, block=block
    )
    options |= given(padding=padding, peer=peer, precoding=precoding, mode=mode, emitters=emitters)
    interface, settings = frame.air_and_settings(air, config, assignments, **options)
    if not probe and interface.medium == "pictures":
        if sink and sink.kind != "path":
            raise OwcError(f"{sink}: pictures cannot go to a stream; give a folder or a .npy file")
        pictures.refuse(output_rate=output_rate, no_bias=None if bias else True, sample_type=sample_type)
        pictures.refuse(gap_us=gap_us, repeat=repeat, pad_to=pad_to, predistort=predistort)
        shown = cast("list[PictureFrame]", interface.frames(content(), settings))
        with _with_stages(stages, output, shown, export):
            pictures.write_frames(output, shown)
        pictures.report_frames(output, shown, as_json)
        return
    settings = settings if bias else interface.for_bias_tee(settings)
    playback = Playback(
        **given(output_rate_hz=output_rate, bias=bias, gap_us=gap_us, repeat=repeat, pad_to=pad_to),
        predistortion=Nonlinearity.read(predistort) if predistort else None,
    )

    def frames_of(octets: bytes) -> "Sequence[WaveformFrame]":
        return cast("list[WaveformFrame]", interface.frames(octets, settings))

    if source and sink:
        streams.refuse("when the payload and the waveform are both streams", stages=stages, repeat=repeat)
        with streams.keeping_clear(sink):
            return send_flow(source, frames_of, sink, playback, sample_type, as_json)
    if not probe:
        frames = frames_of(content())
    elif isinstance(settings, Settings):
        frames = [make_probe(settings)]
    else:
        raise OwcError(f"--probe: the air interface {interface.name} has no probes")
    playback.length(frames)
    expected = _expected_distortion(frames[0], playback.predistortion) if playback.predistortion else {}

    with _with_stages(stages, output, frames, export):
        if sink:
            send_files([frames], frames, sink, playback, sample_type)
        else:
            write_waveform(
                output,
                playback.chunks(frames),
                sample_rate_hz=playback.sample_rate_hz(frames),
                metadata=playback.metadata(frames),
                annotations=playback.annotations(frames),
                sample_type=sample_type,
            )
    with streams.keeping_clear(sink):
        _report(str(sink or output), frames, playback, expected, probe, as_json)


def _report(
    output: str,
    frames: "Sequence[WaveformFrame]",
    playback: "Playback",
    expected: dict[str, float],
    probe: bool,
    as_json: bool,
) -> None:
    length, rate_hz = playback.length(frames), playback.sample_rate_hz(frames)
    size = sum(len(each.payload) for each in frames)
    if as_json:
        listed = [{"length": len(each.payload), "samples": each.part_lengths()} for each in frames]
        print_json(
            {
                "sample_rate_hz": rate_hz,
                "samples": length,
                "padding": frames[0].features().get("padding"),
                "frames": listed,
            }
            | ({"distortion": expected} if expected else {})
        )
        return
    content = "a probe" if probe else f"{counted(size, 'byte')} in {counted(len(frames), 'frame')}"
    say(
        f"{output}: {content}, {counted(length, 'sample')} at {rate_hz / 1e6:.10g} MS/s ({length / rate_hz * 1e6:,.1f} us)"
    )
    if expected:
        before_db, after_db = expected.values()
        say(
            f"the model expects distortion of {before_db:.1f} dB, and at best {after_db:.1f} dB with predistortion"
        )
