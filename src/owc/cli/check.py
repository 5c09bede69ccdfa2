"""owc check"""

from contextlib import AbstractContextManager, closing, nullcontext
from pathlib import Path
from typing import Annotated

import typer

from owc._base.errors import OwcError
from owc.cli import captures
from owc.cli import selection as chosen
from owc.cli.check_capture import ColumnOption, DarkOption, judge_capture, refuse
from owc.cli.common import JsonOption, OnlyOption, ProfileOption, given, with_progress
from owc.cli.conformance import (
    DeclaredOption,
    JunitOption,
    Outputs,
    ReportOption,
    RequireOption,
    StatementOption,
    VectorsOption,
    WaiversOption,
    read_declared,
)
from owc.cli.settings import AirOption, air_and_settings


def check(
    folder: Annotated[
        Path,
        typer.Argument(metavar="DIR", help="Your stage files, as <id>/<stage>.<extension>, or a capture."),
    ],
    only: OnlyOption = None,
    profile: ProfileOption = None,
    vectors: VectorsOption = None,
    air: AirOption = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Judge each folder as the frame that these settings make of its payload.",
        ),
    ] = None,
    payload: Annotated[
        Path | None, typer.Option("--payload", metavar="FILE", help="That of one waveform file, with --air.")
    ] = None,
    random: chosen.RandomOption = None,
    covering: chosen.CoveringOption = None,
    seed: chosen.SeedOption = None,
    space: chosen.SpaceOption = None,
    coverage: chosen.CoverageOption = False,
    workers: chosen.WorkersOption = None,
    declared: DeclaredOption = None,
    model: chosen.ModelOption = None,
    require: RequireOption = None,
    waivers: WaiversOption = None,
    sample_rate: captures.SampleRateOption = None,
    sample_type: captures.SampleTypeOption = None,
    variable: captures.VariableOption = None,
    channel: captures.ChannelOption = None,
    centre_frequency: captures.CentreFrequencyOption = None,
    numerology: ColumnOption = None,
    dark: DarkOption = None,
    junit: JunitOption = None,
    report: ReportOption = None,
    statement: StatementOption = None,
    as_json: JsonOption = False,
) -> None:
    """Judge your implementation's stage files, and name the first fault and its likely cause.

    A capture of any team's frame is judged by what the proposal itself states.
    """
    from owc.vectors.judging.checking import check_selection
    from owc.vectors.judging.lone_file import as_case, named_after
    from owc.vectors.running.outcomes import assess, required_cases
    from owc.vectors.running.waivers import read_waivers

    outputs = Outputs(as_json, junit, report, coverage, statement or ())
    outputs.check(folder, vectors)
    reading = given(sample_rate=sample_rate, sample_type=sample_type, variable=variable, channel=channel)
    reading |= given(numerology=numerology, dark=dark, centre_frequency=centre_frequency)
    if air in (None, "proposal") and not folder.is_dir() and (reading or (folder.exists() and air is None)):
        why = "goes with a folder of cases or with --air; a capture is judged by the proposal alone"
        refuse(
            why, only=only, profile=profile, vectors=vectors, set=assignments, payload=payload, model=model
        )
        refuse(why, random=random, covering=covering, seed=seed, space=space, coverage=coverage)
        refuse(why, workers=workers, declared=declared, require=require, waivers=waivers)
        capture = captures.open_capture(
            [folder], sample_rate, sample_type, variable, channel, centre_hz=centre_frequency
        )
        judge_capture(capture, outputs, numerology, dark)
        return
    is_lone = air is not None and folder.is_file()
    refuse(
        "goes with a capture, and not with a folder or --air",
        **reading | {"sample_rate": None if is_lone else sample_rate},
    )
    accepted = read_waivers(waivers) if waivers else ()
    selection = chosen.select(
        model=model,
        only=only,
        air=air,
        profile=profile,
        vectors=vectors,
        random=random,
        covering=covering,
        seed=seed,
        space=space,
    )
    if assignments and selection.draws:
        raise OwcError("--random and --covering make their own cases, so they cannot go with --set")
    required = required_cases(selection.cases(), require) if require else {}
    if payload and not is_lone:
        raise OwcError(
            "--payload goes with one waveform file and --air; in a folder, it is the stage payload"
        )
    settings = None
    place: AbstractContextManager[Path] = nullcontext(folder)
    if assignments or is_lone:
        interface, settings = air_and_settings(air, None, assignments, profile=profile)
        place = (
            as_case(folder, payload, interface.sample_rate_hz(settings), sample_rate) if is_lone else place
        )
    with place as cases:
        count, judged = check_selection(
            cases, selection, read_declared(declared), settings, required=required, workers=workers
        )
        with closing(judged):
            outcomes = list(with_progress(judged, "Checking", count))
        outcomes = [named_after(each, cases, folder, payload) for each in outcomes] if is_lone else outcomes
    chosen.check_model_is_used(selection, [each.result.id for each in outcomes])
    outputs.finish(assess(str(folder), outcomes, required, accepted), selection=selection)
