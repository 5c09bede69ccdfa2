"""owc channel"""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from owc._base.errors import OwcError
from owc.cli import captures, pictures, streams
from owc.cli.channel_stream import pass_stream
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
)

if TYPE_CHECKING:
    from owc.channel import Channel
    from owc.numerology import Numerology
    from owc.sim.network import Fade

CirOption = Annotated[
    str | None,
    typer.Option(
        "--cir",
        metavar="FILE|SCENARIO",
        help="An impulse response, a measured S21 (`.s2p` or a table), or a ready path: `office`, `imaging`, `rgb`.",
    ),
]
CirStepOption = Annotated[
    float | None,
    typer.Option("--cir-step-ns", metavar="T", help="The taps' spacing, if their file lacks it."),
]
SnrOption = Annotated[float | None, typer.Option("--snr", metavar="DB", help="The nominal SNR.")]
SeedOption = Annotated[
    int | None, typer.Option("--seed", metavar="N", help="Of the noise.", show_default="0")
]
ChannelConfigOption = Annotated[
    Path | None, typer.Option("--config", metavar="FILE", help="All effects, in TOML. Options override it.")
]
FadeOption = Annotated[
    list[str] | None,
    typer.Option("--fade", metavar="MS:MS[:DB]", help="Start, duration and loss. Without a loss, no light."),
]


def parse_fade(text: str) -> "Fade":
    """The value of a `--fade`."""
    from owc.sim.network import Fade

    try:
        return Fade(
            **dict(zip(("start_ms", "duration_ms", "loss_db"), map(float, text.split(":", 2)), strict=False))
        )
    except ValueError as error:
        cause = f" ({error})" if isinstance(error, OwcError) else ""
        raise OwcError(f"--fade: must be START_MS:DURATION_MS[:LOSS_DB], got {text!r}{cause}") from None


def channel_from(config: Path | None, **options: Any) -> "Channel":
    """`any_channel_from` for a command that works on one link, and so refuses a matrix of them."""
    model = any_channel_from(config, **options)
    model.impulse_response()
    return model


def any_channel_from(config: Path | None, **options: Any) -> "Channel":
    """The channel of a file and of the named options."""
    from owc.channel import Channel, read_channel
    from owc.channel.settings import PATHS

    changes = given(**options)
    if changes.keys() & PATHS:
        changes = dict.fromkeys((*PATHS, "cir_step_ns")) | changes
    return read_channel(config).replace(**changes) if config else Channel(**changes)


def tell_assumptions(notes: Iterable[str], as_json: bool) -> None:
    """What a channel's `links` assume. Beside JSON it goes to standard error."""
    for each in notes:
        note(f"owc: {each}") if as_json else say(each)


def channel(
    name: Annotated[
        str, typer.Argument(metavar="IN", help="The transmitted waveform: a file, or a stream such as -.")
    ],
    target: Annotated[
        str,
        typer.Option(
            "-o", "--output", metavar="OUT", help="The capture, in the format of its extension, or a stream."
        ),
    ],
    cir: CirOption = None,
    cir_step_ns: CirStepOption = None,
    matrix: Annotated[
        Path | None, typer.Option("--matrix", metavar="FILE", help="Plain gains, detectors by emitters.")
    ] = None,
    snr: SnrOption = None,
    ppm: Annotated[
        float | None, typer.Option("--ppm", metavar="X", help="How fast the sender's clock is.")
    ] = None,
    seed: SeedOption = None,
    output_rate: Annotated[
        float | None,
        typer.Option("--output-rate", metavar="HZ", parser=parse_rate, help="The capture's rate."),
    ] = None,
    fades: FadeOption = None,
    config: ChannelConfigOption = None,
    numerology: NumerologyOption = None,
    sample_rate: captures.SampleRateOption = None,
    sample_type: captures.SampleTypeOption = None,
    variable: captures.VariableOption = None,
    profile: ProfileOption = None,
    sound_card: streams.SoundCardOption = False,
    modulation_index: streams.ModulationIndexOption = None,
    emitters: Annotated[
        int | None, typer.Option("--emitters", metavar="N", help="Interleaved on a stream.", show_default="1")
    ] = None,
    reconnect: streams.ReconnectOption = False,
    as_json: JsonOption = False,
) -> None:
    """Send a waveform through an optical channel, from each emitter to each detector, or photograph pictures."""
    from owc.channel import propagate
    from owc.channel.levels import resting_level, rms_swing
    from owc.files import read_waveform, write_waveform
    from owc.files.output import check_outputs
    from owc.files.pictures import holds_pictures
    from owc.files.streams.address import check_distinct, stream_address
    from owc.files.streams.samples import SampleInlet, Words
    from owc.files.waveforms import TYPED, names_a_container
    from owc.numerology import get_numerology, get_profile

    source, output = Path(name), Path(target)
    flow, sink = stream_address(name, writes=False), streams.sample_outlet_address(target)
    check_distinct(flow, sink)
    check_outputs(None if sink else output, folders=True)
    if not flow:
        streams.refuse("unless IN is a stream", emitters=emitters, reconnect=reconnect)
    if sound_card:
        numerology, profile = streams.for_sound_card(numerology, profile)
    get_profile(profile)  # The channel does not depend on it, but a bad one is refused as everywhere.
    if not flow and holds_pictures(source):
        if sink and sink.kind != "path":
            raise OwcError(f"{sink}: photographs cannot go to a stream; give a folder or a .npy file")
        pictures.refuse(fade=fades, modulation_index=modulation_index)
        pictures.refuse(cir=cir, cir_step_ns=cir_step_ns, matrix=matrix, ppm=ppm, output_rate=output_rate)
        pictures.refuse(
            numerology=numerology, sample_rate=sample_rate, sample_type=sample_type, variable=variable
        )
        pictures.photograph_files(source, output, config, as_json, snr_db=snr, seed=seed)
        return
    model = any_channel_from(
        config,
        cir=cir,
        cir_step_ns=cir_step_ns,
        matrix=matrix,
        snr_db=snr,
        ppm=ppm,
        seed=seed,
        output_rate_hz=output_rate,
    )
    model = _with_fades(model, fades) if fades else model
    stream_type = sample_type or ("s16" if sound_card else None)
    if flow:
        streams.refuse("on a stream", variable=variable)
        words, stated = Words.of(flow, stream_type, 1 if emitters is None else emitters), dict[str, Any]()
        usual_hz = get_numerology(numerology or "200MHz").sample_rate_hz
        rate_hz = streams.stream_rate_hz(flow, sample_rate, usual_hz, is_implied=bool(numerology))
        table, columns = _numerology(numerology, str(flow), stated, rate_hz), words.channels
    else:
        # A file that names its own type leaves --sample-type to the stream.
        file_type = None if sink and names_a_container(source) else sample_type
        waveform = read_waveform(source, sample_rate_hz=sample_rate, sample_type=file_type, variable=variable)
        for each in waveform.notes:
            note(f"owc: {waveform.name}: {each}")
        stated, columns = waveform.metadata, waveform.channels
        table = _numerology(numerology, waveform.name, stated, waveform.sample_rate_hz)
        rate_hz = waveform.sample_rate_hz or table.sample_rate_hz
    index = stated.get("modulation_index") if modulation_index is None else modulation_index
    model = model.replace(bias=stated.get("bias")) if model.bias is None else model
    links = model.links(columns, numerology=table, sample_rate_hz=rate_hz)
    metadata = {"numerology": table.model_dump(mode="json"), **given(profile=stated.get("profile"))}
    output_hz, detectors = model.output_rate_hz or rate_hz, links.shape[0]

    with streams.keeping_clear(sink):
        if flow or sink:
            tell_assumptions(links.notes, as_json)
            is_typed = names_a_container(output) or output.suffix.lower() in TYPED
            saved = {"metadata": metadata, "sample_type": None if is_typed else stream_type or "f32"}
            model, index, length = pass_stream(
                SampleInlet(flow, words, reconnect=reconnect, tell=streams.tell) if flow else waveform,
                (sink, Words.of(sink, stream_type, detectors)) if sink else (output, saved),
                model,
                table,
                rate_hz,
                index,
                reconnect=reconnect,
            )
        else:
            samples = waveform.read()
            index = (rms_swing(samples) or 0.1) if index is None else index
            model = model.replace(bias=resting_level(samples)) if model.bias is None else model
            capture = propagate(
                samples, model, numerology=table, sample_rate_hz=rate_hz, modulation_index=index
            )
            write_waveform(output, capture, sample_rate_hz=output_hz, metadata=metadata)
            length = len(capture)
            tell_assumptions(links.notes, as_json)
        if as_json:
            sizes = {"sample_rate_hz": output_hz, "samples": length, "channels": detectors}
            levels = {"bias": model.bias, "modulation_index": index, "snr_reference": links.snr_reference}
            print_json(sizes | {"numerology": table.name} | levels)
        else:
            each = f" on each of {detectors} detectors" if detectors > 1 else ""
            say(f"{sink or output}: {counted(length, 'sample')} at {output_hz / 1e6:.10g} MS/s{each}")


def _with_fades(model: "Channel", texts: list[str]) -> "Channel":
    """Each as two steps of the gain. The largest step stands for blocked light."""
    steps = []
    for fade in map(parse_fade, texts):
        db = 100 if fade.loss_db is None else fade.loss_db
        steps += [{"at_us": 1e3 * fade.start_ms, "db": -db}]
        steps += [{"at_us": 1e3 * (fade.start_ms + fade.duration_ms), "db": db}]
    return model.replace(fading=model.fading.replace(steps=(*model.fading.steps, *steps)))


def _numerology(
    option: str | None, name: str, metadata: dict[str, Any], rate_hz: float | None
) -> "Numerology":
    """The numerology that defines the band and the nominal SNR."""
    from owc.numerology import Numerology, built_in_numerologies, get_numerology

    stated = metadata.get("numerology")
    if option:
        return get_numerology(option)
    if isinstance(stated, dict):
        return Numerology(**stated)
    if rate_hz is None:
        note(f"owc: {name} states no sample rate, so it is taken as 200MHz at 400 MS/s; see --numerology")
        return get_numerology("200MHz")
    for table in (*built_in_numerologies(), get_numerology(streams.SOUND_CARD)):
        if table.sample_rate_hz == rate_hz:
            return table
    raise OwcError(f"{name}: no numerology runs at {rate_hz:g} Hz; give --numerology")
