"""owc sweep"""

import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from owc.cli.channel import tell_assumptions
from owc.cli.common import JsonOption, ProfileOption, counted, note, print_json, print_table, say

if TYPE_CHECKING:
    from owc.sim.sweep import Sweep
    from owc.sim.sweep.counts import Counts

WorkersOption = Annotated[
    int | None, typer.Option("--workers", metavar="N", help="Local processes.", show_default="one a core")
]
SchedulerOption = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="A Dask cluster, in place of local cores."),
]
_BAR_S, _LOG_S = 0.2, 10.0
"""Between two reports of progress, on a terminal and elsewhere."""


def sweep(
    file: Annotated[Path, typer.Argument(metavar="FILE.toml", help="Links, SNRs and when to stop.")],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="DIR", help="A new or empty folder, or one to resume.")
    ],
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    profile: ProfileOption = None,
    as_json: JsonOption = False,
) -> None:
    """Measure error rates and throughput against SNR."""
    from owc.sim.sweep import Sweep, open_workers, run_sweep
    from owc.sim.sweep.state import read_state

    pool = open_workers(workers, scheduler)
    plan = Sweep.read(file, profile)
    tell_assumptions(plan.notes, as_json)
    if earlier := read_state(output, plan):
        note(f"{output}: resuming after {counted(sum(each.frames for each in earlier.values()), 'frame')}")
    with pool as ready, _progress(plan) as watch:
        try:
            points = run_sweep(plan, output, ready, watch)
        except (KeyboardInterrupt, SystemExit):
            note(f"{output}: interrupted; the same command resumes")
            raise

    from owc.report.sweep import write_sweep

    document = write_sweep(output, plan, points)
    if as_json:
        print_json(document)
        return
    axis, *others = {each["snr_axis"] for each in document["points"]}
    snr = "SNR, dB" if others or axis == "nominal" else f"{axis} SNR, dB"
    print_table(
        ("curve", snr, "bits", "bit errors", "BER", "from", "to", "BLER", "FER", "throughput"),
        (
            (
                each["curve"],
                f"{each['snr_db']:g}" + (f" {each['snr_axis']}" if others else ""),
                each["bits"],
                each["bit_errors"],
                *(f"{each[name]:.2e}" for name in ("ber", "ber_low", "ber_high", "bler", "fer")),
                each["throughput_unit"] and f"{each['throughput']:.5g} {each['throughput_unit']}",
            )
            for each in document["points"]
        ),
    )
    skipped = f", and {len(document['skipped'])} skipped after a clean one" if document["skipped"] else ""
    say(f"{output}: {counted(len(points), 'point')} in points.csv, points.json and the plots{skipped}")


@contextmanager
def _progress(plan: "Sweep") -> Iterator[Callable[[Mapping[str, "Counts"]], None]]:
    """A bar on a terminal, and otherwise a line now and then."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    from owc.sim.sweep.running import settled_points

    total, on_terminal = sum(len(curve.snrs_db) for curve in plan.curves), sys.stderr.isatty()
    columns = BarColumn(), TextColumn("{task.description}"), TimeElapsedColumn()
    bar = Progress(*columns, console=Console(stderr=True), transient=True)
    task, due = bar.add_task("Starting", total=total), time.monotonic() + (0 if on_terminal else _LOG_S)

    def watch(counts: Mapping[str, "Counts"]) -> None:
        nonlocal due
        if time.monotonic() < due:
            return
        due, done = time.monotonic() + (_BAR_S if on_terminal else _LOG_S), settled_points(plan, counts)
        bits, errors = (
            sum(getattr(each, name) for each in counts.values()) for name in ("bits", "bit_errors")
        )
        text = f"{done} of {counted(total, 'point')}, {bits / 1e6:,.0f} Mb, {counted(errors, 'bit error')}"
        bar.update(task, completed=done, description=text)
        if not on_terminal:
            note(text)

    with bar if on_terminal else nullcontext():
        yield watch
