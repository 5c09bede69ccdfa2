"""owc interop"""

from collections.abc import Sequence
from contextlib import closing, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from owc._base.errors import OwcError
from owc.cli import selection as chosen
from owc.cli.common import (
    JsonOption,
    OnlyOption,
    ProfileOption,
    given,
    note,
    with_progress,
)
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

if TYPE_CHECKING:
    from owc.vectors.running.outcomes import Run


def interop(
    command: Annotated[
        str,
        typer.Option("--command", metavar="CMD", help="Your program: see docs/interop.md. No shell runs it."),
    ],
    mac: Annotated[
        bool, typer.Option("--mac", help="Test a MAC, with owc as the other end: see docs/mac-interop.md.")
    ] = False,
    only: OnlyOption = None,
    profile: ProfileOption = None,
    vectors: VectorsOption = None,
    random: chosen.RandomOption = None,
    covering: chosen.CoveringOption = None,
    seed: chosen.SeedOption = None,
    space: chosen.SpaceOption = None,
    coverage: chosen.CoverageOption = False,
    workers: Annotated[
        int,
        typer.Option(
            metavar="N", help="Calls of your program at a time. It must be re-entrant for more than 1."
        ),
    ] = 1,
    declared: DeclaredOption = None,
    model: chosen.ModelOption = None,
    require: RequireOption = None,
    waivers: WaiversOption = None,
    timeout: Annotated[float, typer.Option(metavar="SECONDS", help="For each call of the program.")] = 60,
    keep: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep each case's files in this new or empty folder.")
    ] = None,
    sensitivity: Annotated[
        bool,
        typer.Option("--sensitivity", help="Also measure the SNR that your receiver needs, against ours."),
    ] = False,
    sensitivity_case: Annotated[
        str | None,
        typer.Option(metavar="ID", help="The transmit vector to measure on.", show_default="tx-dco-10MHz"),
    ] = None,
    sensitivity_frames: Annotated[
        int | None, typer.Option(metavar="N", help="Noisy captures at each SNR.", show_default="100")
    ] = None,
    junit: JunitOption = None,
    report: ReportOption = None,
    statement: StatementOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run your implementation over the vectors that it supports, and judge what it writes. Or test your MAC."""
    from owc.files.output import check_outputs, new_folder
    from owc.vectors.judging.checking import check_choices
    from owc.vectors.running.implementation import Implementation
    from owc.vectors.running.outcomes import assess, required_cases
    from owc.vectors.running.parallel import in_order
    from owc.vectors.running.sensitivity import Experiment
    from owc.vectors.running.waivers import read_waivers

    outputs = Outputs(as_json, junit, report, coverage, statement or ())
    outputs.check(vectors)
    check_outputs(keep, junit, report, *outputs.statements, folders=True)
    if mac:
        others = given(
            profile=profile, vectors=vectors, random=random, covering=covering, seed=seed, space=space
        )
        others |= given(
            declared=declared,
            model=model,
            sensitivity_case=sensitivity_case,
            sensitivity_frames=sensitivity_frames,
        )
        others |= given(
            coverage=coverage or None,
            workers=None if workers == 1 else workers,
            sensitivity=sensitivity or None,
        )
        if others:
            raise OwcError(f"--{next(iter(others)).replace('_', '-')} does not apply to --mac")
        outputs.finish(_run_mac(command, only, require or (), waivers, timeout, keep))
        return
    accepted, declarations = read_waivers(waivers) if waivers else (), read_declared(declared)
    selection = chosen.select(
        model=model,
        only=only,
        profile=profile,
        vectors=vectors,
        random=random,
        covering=covering,
        seed=seed,
        space=space,
    )
    check_choices(declarations, selection)
    identifiers = selection.ids
    required = required_cases(selection.cases(), require) if require else {}
    settings = given(case=sensitivity_case, frames=sensitivity_frames)
    if settings and not sensitivity:
        raise OwcError(f"--sensitivity-{min(settings)} needs --sensitivity")
    experiment = Experiment.among(list(selection.listed.values()), **settings) if sensitivity else None

    with new_folder(keep) if keep else nullcontext() as kept:
        program = Implementation.asked(command, timeout)
        if experiment:
            experiment.check_support(program)
        with closing(
            in_order(partial(program.run_id, selection, declarations, kept), identifiers, workers)
        ) as calls:
            outcomes = list(with_progress(calls, "Running", len(identifiers)))
    if experiment:
        note(f"Measuring the sensitivity, with {experiment.frames} calls at each of several SNRs")
    measured = replace(experiment, declarations=declarations).measure(program) if experiment else None
    chosen.check_model_is_used(selection, [each.result.id for each in outcomes if not each.left_out])
    outputs.finish(assess(program.name, outcomes, required, accepted), measured, selection=selection)


def _run_mac(
    command: str,
    only: Sequence[str] | None,
    require: Sequence[str],
    waivers: Path | None,
    timeout: float,
    keep: Path | None,
) -> "Run":
    from owc.files.output import new_folder
    from owc.vectors.case import selected
    from owc.vectors.mac.runner import CASES, MacRun
    from owc.vectors.running.outcomes import assess, in_sets
    from owc.vectors.running.waivers import read_waivers

    accepted, identifiers = read_waivers(waivers) if waivers else (), selected(list(CASES), only, "case")
    required = in_sets({each: ("all", CASES[each].kind) for each in identifiers}, require, "case")
    with new_folder(keep) if keep else nullcontext() as kept, closing(MacRun(command, timeout)) as run:
        outcomes = list(with_progress(run.outcomes(identifiers, kept), "Running", len(identifiers)))
    return assess(run.name, outcomes, {each: CASES[each].kind for each in required}, accepted)
