"""owc analyze"""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from owc.cli import captures
from owc.cli import settings as frame
from owc.cli.causes import cause_of
from owc.cli.common import (
    JsonOption,
    NumerologyOption,
    ProfileOption,
    given,
    note,
    print_json,
    print_table,
    say,
)
from owc.cli.messages import mac_problem, print_messages
from owc.cli.received import AverageOption, print_findings, save_files

if TYPE_CHECKING:
    from owc.phy import Settings
    from owc.phy.analysis import Distortion, FrameAnalysis

_LISTED_PROBLEMS = 10


def analyze(
    paths: captures.CaptureArgument,
    report: Annotated[
        Path | None, typer.Option("--report", metavar="FILE.html", help="A page of plots.")
    ] = None,
    expect: Annotated[
        Path | None,
        typer.Option("--expect", metavar="PAYLOAD", help="The file that was sent, to count bit errors."),
    ] = None,
    limits: Annotated[
        Path | None, typer.Option("--limits", metavar="FILE", help="Your own limits, in TOML.")
    ] = None,
    save_nonlinearity: Annotated[
        Path | None,
        typer.Option(
            "--save-nonlinearity", metavar="FILE.json", help="The link's model, for `owc tx --predistort`."
        ),
    ] = None,
    modulation_index: Annotated[
        float | None,
        typer.Option(
            "--modulation-index", metavar="M", help="Of the waveform, if the capture does not state it."
        ),
    ] = None,
    keep_bias: Annotated[bool, typer.Option("--keep-bias", help="Advise on the drive alone.")] = False,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="PAYLOAD", help="As for `owc rx`.")
    ] = None,
    sample_rate: captures.SampleRateOption = None,
    sample_type: captures.SampleTypeOption = None,
    variable: captures.VariableOption = None,
    channel: captures.ChannelOption = None,
    centre_frequency: captures.CentreFrequencyOption = None,
    mode: captures.ExpectedModeOption = None,
    detector: captures.DetectorOption = None,
    numerology: NumerologyOption = None,
    profile: ProfileOption = None,
    cp: frame.CpOption = None,
    bits: frame.BitsOption = None,
    loading: frame.LoadingOption = None,
    rate: frame.RateOption = None,
    block: frame.BlockOption = None,
    padding: frame.PaddingOption = None,
    peer: frame.PeerOption = None,
    precoding: frame.PrecodingOption = None,
    emitters: frame.EmittersOption = None,
    assignments: frame.SetOption = None,
    config: frame.ConfigOption = None,
    as_json: JsonOption = False,
    average: AverageOption = False,
    mend: captures.MendOption = None,
    workers: captures.WorkersOption = None,
) -> None:
    """Measure a capture: EVM, clock offset, clipping, bit errors and nonlinearity.

    With --expect and any of the transmitter's settings, a frame is measured even if its header fails.
    """
    from owc.files.inputs import read_bytes
    from owc.files.output import check_outputs
    from owc.files.settings import read_model
    from owc.numerology import get_profile
    from owc.phy import analysis
    from owc.phy.analysis.capture import LONG
    from owc.report.analysis_distortion import Summary

    check_outputs(report, output, save_nonlinearity)
    sent = given(cp=cp, bits=bits, loading=loading, rate=rate, block=block, peer=peer, precoding=precoding)
    sent |= given(padding=padding, emitters=emitters)
    known = given(numerology=numerology, profile=profile, mode=mode)
    described = sent or assignments or config or (numerology and expect)
    settings = frame.settings_from(config, assignments, **sent, **known) if described else None
    capture = captures.open_capture(
        paths,
        sample_rate,
        sample_type,
        variable,
        channel,
        centre_hz=centre_frequency,
        profile=profile,
        numerology=numerology,
    )
    result = analysis.analyze(
        capture.chunks,
        capture.sample_rate_hz,
        expected=read_bytes(expect) if expect else None,
        settings=settings,
        limits=read_model(limits, analysis.Limits) if limits else None,
        modulation_index=_modulation_index(modulation_index, settings, capture.waveform.metadata),
        workers=capture.worker_count(workers, can_share=not average, long=LONG),
        detector=detector,
        average=average,
        mend=mend or "all",
        **known,
    )
    if not limits:
        _waive_evm_of_mac_frames(result.frames)
    save_files(result.reception, output)
    summary = Summary.of(result.distortion, settings, keep_bias=keep_bias) if result.distortion else None
    unsaved = _save_model(result.distortion, save_nonlinearity) if save_nonlinearity else None
    if report:
        from owc.report.analysis import write_report

        write_report(report, result, capture.waveform.name, summary)

    problems = [*result.problems, *filter(None, [mac_problem(result.reception.frames), unsaved])]
    chosen = settings.profile if settings else get_profile(profile)
    if cause := cause_of(result.reception, capture, chosen, settings.numerology if settings else numerology):
        problems[: bool(result.reception.reason)] = [cause.text]
    if as_json:
        frames = [_document(each) for each in result.frames]
        document = {"frames": frames, "problems": problems, "capture_shows": cause.shows if cause else ()}
        print_json(document | {"nonlinearity": summary and summary.document()})
    elif result.frames:
        from owc.report.analysis_table import HEADINGS, frame_row

        print_table(HEADINGS, [frame_row(each) for each in result.frames])
        print_messages(result.reception.frames)
        print_findings(result.reception.frames)
        for line in summary.lines() if summary else ():
            say(line)
        if not problems:
            say("within all limits")
    for problem in problems[:_LISTED_PROBLEMS]:
        note(f"owc: {problem}")
    if len(problems) > _LISTED_PROBLEMS:
        note(f"owc: and {len(problems) - _LISTED_PROBLEMS} more problems")
    if problems:
        raise typer.Exit(1)


def _modulation_index(
    option: float | None, settings: "Settings | None", metadata: Mapping[str, Any]
) -> float | None:
    if option is not None:
        return option
    if settings and "modulation_index" in settings.model_fields_set:
        return settings.modulation_index
    stated = metadata.get("modulation_index")
    return stated if isinstance(stated, float) and 0 < stated <= 10 else None


def _save_model(distortion: "Distortion | None", path: Path) -> str | None:
    """Or else say why there is none."""
    if distortion is None:
        return f"{path} was not written: it needs a whole frame of plain OFDM from one emitter"
    if distortion.model.is_linear:
        return f"{path} was not written: no distortion stands out from the noise"
    distortion.model.write(path)
    return None


def _waive_evm_of_mac_frames(frames: list["FrameAnalysis"]) -> None:
    """A MAC loads its subcarriers as far as the code can correct, which is beyond the default limits."""
    from owc.phy.analysis import Limits

    usual = Limits()
    lenient = usual.replace(evm_db=(1000,) * len(usual.evm_db))
    for each in frames:
        if each.received.header and each.received.header.frame_type == "mac":
            waived = set(usual.breaches(each)) - set(lenient.breaches(each))
            each.breaches[:] = [text for text in each.breaches if text not in waived]


def _document(each: "FrameAnalysis") -> dict[str, Any]:
    document = captures.frame_document(each.received) | {
        "evm_db": each.evm_db,
        "evm_basis": each.basis,
        "evm_by_bits_db": each.evm_by_bits_db,
        "clipped_share": each.clipped_share,
        "ber_before_decoding": each.errors and each.errors.ber_before,
        "ber_after_decoding": each.errors and each.errors.ber_after,
        "breaches": each.breaches,
    }
    if each.errors and each.basis == "expected payload":
        counts = each.errors._asdict()
        document["bits_by_carrier"] = {name: counts[name].tolist() for name in each.errors._fields[:4]}
    return document
