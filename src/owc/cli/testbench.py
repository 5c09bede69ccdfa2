"""owc testbench"""

# ruff: noqa: PT028  # The command only sounds like a test.

import os
import shlex
from collections import defaultdict
from pathlib import Path
from typing import Annotated

import typer

from owc.cli import selection as chosen
from owc.cli.common import (
    JsonOption,
    OnlyOption,
    ProfileOption,
    counted,
    note,
    print_json,
    say,
    with_progress,
)
from owc.cli.conformance import VectorsOption
from owc.cli.settings import assigned


def testbench(
    design: Annotated[Path, typer.Argument(metavar="DESIGN.toml", help="Your module and its ports.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    only: OnlyOption = None,
    profile: ProfileOption = None,
    vectors: VectorsOption = None,
    model: chosen.ModelOption = None,
    random: chosen.RandomOption = None,
    covering: chosen.CoveringOption = None,
    seed: chosen.SeedOption = None,
    space: chosen.SpaceOption = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="A key of the table traffic, such as gaps=0. May be repeated."
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Write a SystemVerilog testbench that sends the vectors through your design's valid/ready streams."""
    from owc.rtl.design import read_design
    from owc.rtl.systemverilog import OUTPUT, TESTBENCH, TOP, write_testbench

    described = read_design(design)
    described = described.replace(traffic=described.traffic.replace(**assigned(assignments)))
    for source in described.sources:
        if not source.is_file():
            note(f"owc: {design}: the source {os.path.normpath(source)} does not exist")
    selection = chosen.select(
        only=only,
        profile=profile,
        vectors=vectors,
        random=random,
        covering=covering,
        seed=seed,
        space=space,
        model=model,
    )
    cases = selection.cases()
    chosen.check_model_is_used(selection, selection.ids)
    bench = write_testbench(folder, described, with_progress(cases, "Writing"))
    for name, count in bench.saturated.items():
        note(f"owc: the input {name} saturates at its full_scale in {counted(count, 'number')}")
    if as_json:
        unsupported = [{"id": each.id, "cause": each.cause} for each in bench.unsupported]
        print_json({"cases": bench.ids, "unsupported": unsupported, "inexact": bench.inexact})
        return
    reasons = defaultdict(list)
    for each in bench.unsupported:
        reasons[each.cause].append(each.id)
    for why, ids in reasons.items():
        say(f"Left out {ids[0] if len(ids) == 1 else counted(len(ids), 'case')}: {why}")
    sources = shlex.join(map(os.path.normpath, described.sources)) or "SOURCES"
    say(f"{folder}: a testbench of {counted(len(bench.ids), 'case')}. In that folder, run one of")
    say(f"  iverilog -g2012 -s {TOP} -o bench {TESTBENCH} {sources} && vvp -n bench")
    say(
        f"  verilator --binary --timing -Wno-fatal --top-module {TOP} {TESTBENCH} {sources} && obj_dir/V{TOP}"
    )
    why = (
        f"which alone can judge {', '.join(bench.inexact)}"
        if bench.inexact
        else "for the cause of a difference"
    )
    say(f"and then `owc check {OUTPUT}`, {why}.")
