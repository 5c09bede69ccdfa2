"""owc check"""

from pathlib import Path
from typing import Annotated

import typer

from owc.cli.common import JsonOption, OnlyOption, ProfileOption, note_broken_modes, with_progress
from owc.cli.conformance import (
    DeclaredOption,
    JunitOption,
    Outputs,
    ReportOption,
    RequireOption,
    VectorsOption,
    WaiversOption,
    read_declared,
)
from owc.cli.settings import AirOption, air_and_settings


def check(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="Your stage files, as <id>/<stage>.<extension>.")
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
    declared: DeclaredOption = None,
    require: RequireOption = None,
    waivers: WaiversOption = None,
    junit: JunitOption = None,
    report: ReportOption = None,
    as_json: JsonOption = False,
) -> None:
    """Judge your implementation's stage files, and name the first fault and its likely cause."""
    from owc.vectors.cases import is_in_air
    from owc.vectors.judging import checking
    from owc.vectors.running.outcomes import Outcome, assess, demanding, required_cases
    from owc.vectors.running.sources import cases_from
    from owc.vectors.running.waivers import read_waivers

    outputs = Outputs(as_json, junit, report)
    outputs.check(folder, vectors)
    accepted = read_waivers(waivers) if waivers else ()
    cases = {case.id: case for case in cases_from(vectors, None, profile)}
    note_broken_modes(profile)
    wanted = (
        [case for case in cases_from(vectors, only, profile) if air is None or is_in_air(case.mode, air)]
        if require
        else []
    )
    required = required_cases(wanted, require) if require else {}
    settings = air_and_settings(air, None, assignments, profile=profile)[1] if assignments else None
    results = checking.check(
        folder,
        only,
        profile=profile,
        vectors=vectors,
        declarations=read_declared(declared),
        air=air,
        settings=settings,
    )
    outcomes = []
    for result in with_progress(results, "Checking"):
        if result.id in required:
            result = demanding(result, cases[result.id].build().manifest)
        outcomes.append(Outcome(result, cases[result.id].kind) if result.id in cases else Outcome(result))
    outputs.finish(assess(str(folder), outcomes, required, accepted))
