"""owc net"""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from owc.cli.common import (
    JsonOption,
    ProfileOption,
    counted,
    given,
    note,
    packet_progress,
    print_json,
    print_table,
    say,
)
from owc.cli.wireshark import PcapOption, frame_log


def net(
    file: Annotated[Path, typer.Argument(metavar="SCENARIO.toml", help="Access points, users and traffic.")],
    report: Annotated[
        Path | None, typer.Option("--report", metavar="FILE.html", help="Write a page with charts.")
    ] = None,
    model: Annotated[
        bool, typer.Option("--link-model", help="Predict errors, and make no waveforms.")
    ] = False,
    seed: Annotated[
        int | None, typer.Option("--seed", metavar="N", min=0, help="In place of the scenario's.")
    ] = None,
    profile: ProfileOption = None,
    pcap: PcapOption = None,
    as_json: JsonOption = False,
) -> None:
    """Simulate a standalone, multiuser or coordinated network."""
    from owc._base.errors import OwcError
    from owc.files.output import check_outputs
    from owc.report.network import DIRECTIONS, network_document, write_network
    from owc.sim.network import Scenario, run_network

    if report and (report.is_dir() or not report.absolute().parent.is_dir()):
        raise OwcError(f"{report}: must be a file in a folder that exists")
    check_outputs(report, pcap)
    scenario = Scenario.read(
        file, **given(medium="link model" if model else None, seed=seed, profile=profile)
    )
    total = sum(
        user.packets(scenario.duration_ms, uplink=up) for user in scenario.users for up in (False, True)
    )
    with packet_progress(total) as progress, frame_log(pcap) as log:
        result = run_network(scenario, progress=progress, log=log)
    if report:
        write_network(report, file.name, result)
    document = network_document(result)
    if as_json:
        print_json(document)
    else:
        say(
            f"{file}: {scenario.topology} ({document['medium']}), {counted(len(result.handovers), 'handover')}"
        )
        print_table(
            ("User", "Direction", "Sent", "Delivered", "Goodput, Mb/s", "Longest latency, ms"),
            (_row(user["name"], each, user[each]) for user in document["users"] for each in DIRECTIONS),
        )
    if result.problem:
        note(f"owc: {result.problem}")
        raise typer.Exit(1)


def _row(name: str, direction: str, figures: dict[str, Any]) -> Sequence[object]:
    rounded = (figures[key] and f"{figures[key]:.4g}" for key in ("goodput_mbps", "latency_max_ms"))
    return name, direction, figures["sent"], figures["delivered"], *rounded
