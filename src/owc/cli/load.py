"""owc load"""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from owc._base.errors import OwcError
from owc._base.shell import quoted
from owc.cli import captures
from owc.cli import settings as frame
from owc.cli.causes import Cause, explained
from owc.cli.channel import (
    ChannelConfigOption,
    CirOption,
    CirStepOption,
    SeedOption,
    SnrOption,
    channel_from,
    tell_assumptions,
)
from owc.cli.common import (
    JsonOption,
    NumerologyOption,
    ProfileOption,
    counted,
    given,
    note,
    print_json,
    say,
)

if TYPE_CHECKING:
    from owc.numerology import Numerology
    from owc.phy import ReceivedFrame, Settings
    from owc.phy.adaptation import Adaptation, Forecast, Target


def _target(name: str, metavar: str, text: str, default: str | bool = False) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=default, rich_help_panel="Target")


def load(
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="JSON, for `owc tx --loading`.")
    ] = None,
    cir: CirOption = None,
    cir_step_ns: CirStepOption = None,
    snr: SnrOption = None,
    config: ChannelConfigOption = None,
    probe: Annotated[
        bool, typer.Option("--probe", help="Measure the channel with simulated probes, as a real link must.")
    ] = False,
    seed: SeedOption = None,
    capture: Annotated[
        list[Path] | None,
        typer.Option(
            "--capture", metavar="FILE", help="A received probe or frames. Repeat it for each detector."
        ),
    ] = None,
    sample_rate: captures.SampleRateOption = None,
    sample_type: captures.SampleTypeOption = None,
    variable: captures.VariableOption = None,
    channel: captures.ChannelOption = None,
    centre_frequency: captures.CentreFrequencyOption = None,
    target_ber: Annotated[
        float | None, _target("--target-ber", "X", "Uncoded bit error rate.", "1e-3")
    ] = None,
    target_bler: Annotated[
        float | None, _target("--target-bler", "X", "Block error rate instead. Chooses the code rate too.")
    ] = None,
    margin: Annotated[float | None, _target("--margin", "DB", "Allow for this much more noise.", "0")] = None,
    group: Annotated[
        int | None, _target("--group", "N", "Subcarriers an entry: 1, 2, 4, ... 128.", "1")
    ] = None,
    mend: Annotated[
        bool,
        typer.Option(
            "--mend/--no-mend",
            help="Count on the receiver to remove interference and undo distortion.",
            rich_help_panel="Target",
        ),
    ] = True,
    numerology: NumerologyOption = None,
    cp: frame.CpOption = None,
    block: frame.BlockOption = None,
    peer: frame.PeerOption = None,
    profile: ProfileOption = None,
    as_json: JsonOption = False,
) -> None:
    """Choose each subcarrier's bits and power for a channel, with the code rate and the control rate."""
    import numpy as np

    from owc.files.output import check_outputs
    from owc.phy import Settings
    from owc.phy.adaptation import Target, adapt, measure_noise_enhancement
    from owc.phy.adaptation.link import with_fastest_rate
    from owc.phy.adaptation.rehearsed import adapt_to_survey
    from owc.phy.adaptation.survey import Survey
    from owc.sim.loop import is_plain, probed, true_noise_enhancement

    modelled = given(cir=cir, cir_step_ns=cir_step_ns, snr=snr, config=config, seed=seed, probe=probe or None)
    recorded = given(sample_rate=sample_rate, sample_type=sample_type, variable=variable, channel=channel)
    recorded |= given(centre_frequency=centre_frequency)
    if stray := next(iter(modelled if capture else recorded), None):
        raise OwcError(
            f"--{stray.replace('_', '-')}: must be left out {'with' if capture else 'without'} --capture"
        )
    if not capture and snr is None and config is None:
        raise OwcError("give the channel: --cir and --snr, or --config, or --capture")
    if output and output.suffix and output.suffix.lower() != ".json":
        raise OwcError(f"--output: must be a .json file, got {output}")
    check_outputs(output)
    target = Target(**given(ber=target_ber, bler=target_bler, margin_db=margin, group=group))
    options = given(numerology=numerology, cp=cp, block=block, peer=peer, profile=profile)
    settings = Settings(**options)

    if capture:
        opened = captures.open_capture(
            capture,
            sample_rate,
            sample_type,
            variable,
            channel,
            centre_hz=centre_frequency,
            profile=profile,
            numerology=numerology,
        )
        survey = Survey(opened.chunks, opened.sample_rate_hz, settings, mend)
        if measure_noise_enhancement(frames := survey.frames) is None:
            cause = _why_unmeasured(opened, frames, settings)
            _give_up(f"no frame to measure in {opened.waveform.name}: {cause.text}", as_json, cause.shows)
        cause = explained(
            "its reference symbols are wrong", opened, settings.profile, frames, settings.numerology
        )
        if cause.names_a_rate:
            _give_up(f"no frame to measure in {opened.waveform.name}: {cause.text}", as_json, cause.shows)
        for loop in (each for one in frames for each in one.findings if each.kind == "loop" and not as_json):
            note(f"owc: the last frame was {loop.text}")
        _warn_of_clipping(opened, frames)
        if numerology is None and (sender := _sender(frames, opened.sample_rate_hz)):
            options["numerology"], settings = sender.name, settings.replace(numerology=sender)
        source = "capture"
        if multiplexed := [
            each for each in frames if each.matrix and each.header and each.header.emitters > 1
        ]:
            return _load_streams(multiplexed, target, settings, options, output, as_json)
        link = adapt_to_survey(survey, target, settings)
    else:
        model = channel_from(config, cir=cir, cir_step_ns=cir_step_ns, snr_db=snr, seed=seed)
        tell_assumptions(model.links(numerology=settings.numerology).notes, as_json)
        source = "probe" if probe or not is_plain(model) else "ideal"
        if source == "ideal":
            # A block error rate is a promise about the real receiver, which has to estimate the channel.
            link = adapt(true_noise_enhancement(model, settings), target, settings, ideal=target.bler is None)
            link = with_fastest_rate(link, target.margin_db) if link and target.bler is None else link
        elif sounding := probed(model, target, settings, np.random.default_rng(model.seed), mend=mend):
            link = sounding.adapt(target, settings)
        else:
            _give_up("no probe gets through this channel, at any control rate", as_json)

    if link is None:
        hint = f". {_WEAK_LINK}" if capture else ""
        _give_up(
            f"not even one {'subcarrier' if target.group == 1 else 'group'} can be loaded for this target{hint}",
            as_json,
        )
    if output:
        link.settings.carrier_loading.write(output)
    options |= {"rate": link.settings.rate, "padding": link.control.padding}
    _show(link, source, _tx_options(output, options), as_json)


def _why_unmeasured(capture: captures.Capture, frames: "list[ReceivedFrame]", settings: "Settings") -> Cause:
    """The cause and its remedy. Headers that failed before the capture's end point to a weak link."""
    reason = frames[0].error if frames else None
    cause = explained(reason or "no frame found", capture, settings.profile, frames, settings.numerology)
    if cause.names_a_rate:
        return cause
    if frames and (last := frames[-1]).cut_off and (last.header or len(frames) == 1):
        return Cause(
            f"{last.error}. Take a longer capture: a little more than the generator's loop is enough"
        )
    return cause._replace(text=f"{cause.text}. {_WEAK_LINK}")


def _warn_of_clipping(capture: captures.Capture, frames: "list[ReceivedFrame]") -> None:
    from owc.phy.analysis.capture import worst_clipped_share
    from owc.phy.analysis.limits import Limits

    measured = [each for each in frames if each.channel and not each.cut_off]
    if (share := worst_clipped_share(capture.chunks(), measured)) > Limits().clipped_share:
        note(
            f"owc: {share:.2%} of a frame's samples are clipped, which counts as noise and lowers the rate;"
            " widen the oscilloscope's range or lower the gain, and capture again"
        )


def _tx_options(output: Path | None, options: dict[str, Any]) -> str:
    return " ".join(
        f"--{name} {quoted(str(value))}" for name, value in (given(loading=output) | options).items()
    )


def _load_streams(
    frames: "list[ReceivedFrame]",
    target: "Target",
    settings: "Settings",
    options: dict[str, Any],
    output: Path | None,
    as_json: bool,
) -> None:
    """A loading for each emitter, from the frame with the most reference symbols."""
    from owc.phy.adaptation import adapt_streams

    matrix = max(frames, key=lambda each: each.header.reference_symbols if each.header else 0).matrix
    assert matrix
    _, detectors, emitters = matrix.response.shape
    if (adapted := adapt_streams(matrix.noise_enhancement, target, settings)) is None:
        _give_up(
            f"the capture's {counted(detectors, 'channel')} cannot separate {emitters} streams for this target",
            as_json,
        )
    settings, links = adapted
    if output:
        settings.carrier_loading.write(output)
    chosen = {"emitters": emitters, "rate": settings.rate, "padding": settings.padding}
    tx_options = _tx_options(output, options | chosen)
    if as_json:
        first, *further = ({"bits": link.bits.tolist(), "power": link.power.tolist()} for link in links)
        total = {
            "gross_mbps": sum(link.gross_mbps for link in links),
            "summary": chosen | {"tx_options": tx_options},
        }
        return print_json({**first, "further_streams": further, **total})
    for stream, link in enumerate(links):
        say(
            f"Stream {stream}: {counted(int(link.bits.sum()), 'bit')} a symbol, gross {link.gross_mbps:.1f} Mb/s"
        )
    say(f"Send with: owc tx PAYLOAD -o OUT {tx_options}")


_WEAK_LINK = (
    "A weak link needs a slower and narrower probe, such as"
    " `owc tx --probe --padding 63 --set highest_carrier=32 --set reference_symbols=256` at 200MHz"
)
_WORTH_TELLING_DB = 0.2
_SOURCES = {"ideal": "the exact channel", "probe": "simulated probes", "capture": "the capture"}


def _sender(frames: "list[ReceivedFrame]", sample_rate_hz: float) -> "Numerology | None":
    """A frame does not name its numerology. A full band gives it away, and otherwise the sample rate may."""
    from owc.numerology import built_in_numerologies

    highest = max(each.header.highest_carrier for each in frames if each.header)
    tables = sorted(built_in_numerologies(), key=lambda table: table.carriers)
    tables = [table for table in tables if table.carriers >= highest]
    likely = [table for table in tables if table.carriers == highest]
    likely += [table for table in tables if table.sample_rate_hz == sample_rate_hz]
    return next(iter(likely + [table for table in tables if table.sample_rate_hz >= 400e6]), None)


def _give_up(problem: str, as_json: bool, shows: tuple[dict[str, Any], ...] = ()) -> NoReturn:
    if as_json:
        print_json(
            {
                "bits": [],
                "power": [],
                "gross_mbps": 0.0,
                "summary": {"error": problem} | ({"capture_shows": shows} if shows else {}),
            }
        )
    note(f"owc: {problem}")
    raise typer.Exit(1)


def _counted(forecast: "Forecast") -> Iterator[str]:
    """What the rehearsal met besides steady noise."""
    if forecast.signal_to_distortion_db is not None:
        undone = f", which the receiver must lower by {forecast.undone_db:g} dB (--no-mend does without)"
        yield f"distortion {forecast.signal_to_distortion_db:.1f} dB below the data{undone * bool(forecast.undone_db)}"
    if forecast.disturbances:
        yield f"what the receiver leaves of: {', '.join(forecast.disturbances)}"
    if forecast.interference_db:
        yield f"{forecast.interference_db:.1f} dB for interference, which is harder to remove from data"
    if forecast.bursts_db >= _WORTH_TELLING_DB:
        yield f"{forecast.bursts_db:.1f} dB for the worst symbols"
    if forecast.range_db >= _WORTH_TELLING_DB:
        yield f"{forecast.range_db:.1f} dB for a wider range on the oscilloscope, which the data's peaks need"


def _show(link: "Adaptation", source: str, tx_options: str, as_json: bool) -> None:
    settings, loaded = link.settings, link.bits[link.bits > 0]
    lowest, highest = settings.carrier_loading.band
    if not link.control.sure:
        note(f"owc: preamble and header may not get through: their best SNR is {link.control.snr_db:.1f} dB")
    if as_json:
        summary = {
            "source": source,
            "numerology": settings.numerology.name,
            "carriers": len(loaded),
            "lowest_carrier": lowest,
            "highest_carrier": highest,
            "data_bits": link.data_bits,
            "expected_ber": link.expected_ber,
            "spare_db": link.spare_db,
            "rate": settings.rate,
            "block": settings.block,
            "net_mbps": link.net_mbps,
            "padding": link.control.padding,
            "control_snr_db": link.control.snr_db,
            "control_sure": link.control.sure,
            "forecast": link.forecast and asdict(link.forecast),
            "tx_options": tx_options,
        }
        table = {"bits": link.bits.tolist(), "power": link.power.tolist()}
        print_json(table | {"gross_mbps": link.gross_mbps, "summary": summary})
        return
    say(
        f"From {_SOURCES[source]}: {counted(int(loaded.sum()), 'bit')} a symbol on"
        f" {counted(len(loaded), 'subcarrier')}, in the band {lowest} to {highest}"
    )
    say(f"Gross {link.gross_mbps:.1f} Mb/s; {link.net_mbps:.1f} Mb/s of payload at rate {settings.rate}")
    say(f"Expected uncoded BER {link.expected_ber:.2g}, with {abs(link.spare_db):.1f} dB to spare")
    for line in _counted(link.forecast) if link.forecast else ():
        say(f"Counted: {line}")
    say(f"Send with: owc tx PAYLOAD -o OUT {tx_options}")
    if not tx_options.startswith("--loading"):
        say("Give -o FILE to save the table for --loading.")
