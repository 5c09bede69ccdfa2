"""owc reproduce"""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from owc.cli.common import JsonOption, ProfileOption, print_json, print_table, say, with_progress
from owc.cli.sweep import SchedulerOption, WorkersOption

if TYPE_CHECKING:
    from owc.report.reproduction import Reproduction
    from owc.sim.sweep.workers import Workers

    Pool = AbstractContextManager[Workers]
    """Opened only once the input has been checked."""


def _proposal(cir_dir: Path | None, profile: Path | None, seed: int, pool: "Pool") -> "Reproduction":
    from owc.phy import Settings
    from owc.report.proposal import proposal_report
    from owc.sim.proposal import read_cell, run_proposal

    settings, cell = Settings(profile=profile), read_cell(cir_dir)
    with pool as workers:
        results = run_proposal(cell, settings, seed, workers, _progress)
    return proposal_report(results, seed)


def _sis(cir_dir: Path | None, profile: Path | None, seed: int, pool: "Pool") -> "Reproduction":
    from owc.report.sis import sis_report
    from owc.sim.sis import run_sis

    _check_unframed("sis", cir_dir, profile)
    with pool as workers:
        results = run_sis(seed, workers, _progress)
    return sis_report(results, seed)


def _ndc(cir_dir: Path | None, profile: Path | None, seed: int, pool: "Pool") -> "Reproduction":
    from owc.report.ndc import ndc_report
    from owc.sim.ndc import run_ndc

    _check_unframed("ndc", cir_dir, profile)
    with pool as workers:
        results = run_ndc(seed, workers, _progress)
    return ndc_report(results, seed)


def _spatial(cir_dir: Path | None, profile: Path | None, seed: int, pool: "Pool") -> "Reproduction":
    from owc.report.spatial import spatial_report
    from owc.sim.spatial_claims import run_spatial

    _check_unframed("spatial", cir_dir, profile)
    with pool as workers:
        results = run_spatial(seed, workers, _progress)
    return spatial_report(results, seed)


def _progress(names: list[str]) -> Iterable[str]:
    return with_progress(names, "Experiments")


def _check_unframed(name: str, cir_dir: Path | None, profile: Path | None) -> None:
    from owc._base.errors import OwcError
    from owc.numerology import get_profile

    if cir_dir:
        raise OwcError(f"--cir-dir: must be left out for {name}, whose channel has no impulse response")
    get_profile(profile)  # The experiments have no frame, but a bad profile is refused as everywhere.


_PUBLICATIONS = {"proposal": _proposal, "sis": _sis, "ndc": _ndc, "spatial": _spatial}


def reproduce(
    name: Annotated[str, typer.Argument(metavar="NAME", help=f"One of: {', '.join(_PUBLICATIONS)}.")],
    output: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="A new or empty folder.")],
    cir_dir: Annotated[
        Path | None,
        typer.Option(
            "--cir-dir", metavar="DIR", help="The proposal's D1.mat to D8.mat. Otherwise our own room."
        ),
    ] = None,
    seed: Annotated[int, typer.Option("--seed", metavar="N", min=0, help="Of payloads and noise.")] = 0,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    profile: ProfileOption = None,
    as_json: JsonOption = False,
) -> None:
    """Make a publication's figures again, and set its claims against what we measure."""
    from owc._base.model import FieldError, shown, suggestion
    from owc.files.output import new_folder
    from owc.report.reproduction import PAGE, write_reproduction
    from owc.sim.claims import value_text
    from owc.sim.sweep import open_workers

    if name not in _PUBLICATIONS:
        raise FieldError(
            "name", f"must be a publication, got {shown(name)}; {suggestion(name, _PUBLICATIONS)}"
        )
    pool = open_workers(workers, scheduler)
    with new_folder(output) as folder:
        result = _PUBLICATIONS[name](cir_dir, profile, seed, pool)
        write_reproduction(folder, result)
    if as_json:
        claims = [asdict(claim) for claim in result.claims]
        print_json(
            {"name": name, "conditions": result.conditions, "page": str(output / PAGE), "claims": claims}
        )
        return
    say(result.conditions[0])
    print_table(
        ("id", "published", "measured", "verdict"),
        (
            (
                each.id,
                value_text(each.published, each.unit),
                value_text(each.measured, each.unit),
                each.verdict,
            )
            for each in result.claims
        ),
    )
    say(f"{output / PAGE}: the claims and {len(result.exhibits)} figures")
