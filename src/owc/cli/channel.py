"""owc channel"""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from owc._base.errors import OwcError
from owc.cli import captures, pictures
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
    from owc.files import Waveform
    from owc.numerology import Numerology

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
    source: Annotated[Path, typer.Argument(metavar="IN", help="The transmitted waveform.")],
    output: Annotated[
        Path, typer.Option("-o", "--output", help="The capture. Its extension picks the format.")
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
    config: ChannelConfigOption = None,
    numerology: NumerologyOption = None,
    sample_rate: captures.SampleRateOption = None,
    sample_type: captures.SampleTypeOption = None,
    variable: captures.VariableOption = None,
    profile: ProfileOption = None,
    as_json: JsonOption = False,
) -> None:
    """Send a waveform through an optical channel, from each emitter to each detector, or photograph pictures."""
    from owc.channel import propagate
    from owc.channel.levels import resting_level, rms_swing
    from owc.files import read_waveform, write_waveform
    from owc.files.output import check_outputs
    from owc.files.pictures import holds_pictures
    from owc.numerology import get_profile

    check_outputs(output, folders=True)
    get_profile(profile)  # The channel does not depend on it, but a bad one is refused as everywhere.
    if holds_pictures(source):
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
    waveform = read_waveform(source, sample_rate_hz=sample_rate, sample_type=sample_type, variable=variable)
    for each in waveform.notes:
        note(f"owc: {waveform.name}: {each}")
    table = _numerology(numerology, waveform)
    samples = waveform.read()
    index = waveform.metadata.get("modulation_index") or rms_swing(samples) or 0.1
    if model.bias is None:
        stated = waveform.metadata.get("bias")
        model = model.replace(bias=resting_level(samples) if stated is None else stated)
    rate_hz = waveform.sample_rate_hz or table.sample_rate_hz
    capture = propagate(samples, model, numerology=table, sample_rate_hz=rate_hz, modulation_index=index)
    links = model.links(samples.shape[1], numerology=table, sample_rate_hz=rate_hz)

    rate_hz = model.output_rate_hz or rate_hz
    metadata = {
        "numerology": table.model_dump(mode="json"),
        **given(profile=waveform.metadata.get("profile")),
    }
    write_waveform(output, capture, sample_rate_hz=rate_hz, metadata=metadata)
    length, detectors = capture.shape
    tell_assumptions(links.notes, as_json)
    if as_json:
        sizes = {"sample_rate_hz": rate_hz, "samples": length, "channels": detectors}
        levels = {"bias": model.bias, "modulation_index": index, "snr_reference": links.snr_reference}
        print_json(sizes | {"numerology": table.name} | levels)
    else:
        each = f" on each of {detectors} detectors" if detectors > 1 else ""
        say(f"{output}: {counted(length, 'sample')} at {rate_hz / 1e6:.10g} MS/s{each}")


def _numerology(option: str | None, waveform: "Waveform") -> "Numerology":
    """The numerology that defines the band and the nominal SNR."""
    from owc.numerology import Numerology, built_in_numerologies, get_numerology

    stated = waveform.metadata.get("numerology")
    if option:
        return get_numerology(option)
    if isinstance(stated, dict):
        return Numerology(**stated)
    if waveform.sample_rate_hz is None:
        note(
            f"owc: {waveform.name} states no sample rate, so it is taken as 200MHz at 400 MS/s; see --numerology"
        )
        return get_numerology("200MHz")
    for table in built_in_numerologies():
        if table.sample_rate_hz == waveform.sample_rate_hz:
            return table
    raise OwcError(
        f"{waveform.name}: no numerology runs at {waveform.sample_rate_hz:g} Hz; give --numerology"
    )
