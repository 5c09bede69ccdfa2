"""owc analyze"""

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
from owc.cli.received import AverageOption, save_files

if TYPE_CHECKING:
    from owc.phy.analysis import FrameAnalysis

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
) -> None:
    """Measure a capture: EVM, clock offset, clipping and bit errors.

    With --expect and any of the transmitter's settings, a frame is measured even if its header fails.
    """
    from owc.files.inputs import read_bytes
    from owc.files.output import check_outputs
    from owc.files.settings import read_model
    from owc.numerology import get_profile
    from owc.phy import analysis

    check_outputs(report, output)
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
        detector=detector,
        average=average,
        **known,
    )
    if not limits:
        _waive_evm_of_mac_frames(result.frames)
    save_files(result.reception, output)
    if report:
        from owc.report.analysis import write_report

        write_report(report, result, capture.waveform.name)

    problems = [*result.problems, *filter(None, [mac_problem(result.reception.frames)])]
    chosen = settings.profile if settings else get_profile(profile)
    if cause := cause_of(result.reception, capture, chosen, settings.numerology if settings else numerology):
        problems[: bool(result.reception.reason)] = [cause.text]
    if as_json:
        frames = [_document(each) for each in result.frames]
        print_json({"frames": frames, "problems": problems, "capture_shows": cause.shows if cause else ()})
    elif result.frames:
        from owc.report.analysis_table import HEADINGS, frame_row

        print_table(HEADINGS, [frame_row(each) for each in result.frames])
        print_messages(result.reception.frames)
        if not problems:
            say("within all limits")
    for problem in problems[:_LISTED_PROBLEMS]:
        note(f"owc: {problem}")
    if len(problems) > _LISTED_PROBLEMS:
        note(f"owc: and {len(problems) - _LISTED_PROBLEMS} more problems")
    if problems:
        raise typer.Exit(1)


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
