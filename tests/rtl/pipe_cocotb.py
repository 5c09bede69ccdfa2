"""Runs every scenario in one simulation, for test_protocol.py."""

import json
import os
from pathlib import Path

import cocotb
from cocotb.simtime import get_sim_time

from owc._base.errors import OwcError
from owc.rtl import run_cases
from owc.rtl.scoreboard import report
from support.pipes import ONE, SCENARIOS, pipe


@cocotb.test()
async def scenarios(dut):
    folder, found = Path(os.environ["RESULTS"]), {}
    for name, scenario in SCENARIOS.items():
        start = get_sim_time("ns")
        run = await run_cases(dut, scenario.design, iter(scenario.cases), check=False, output=folder / name)
        found[name] = {
            "verdicts": [(each.result.verdict, each.result.fault) for each in run.outcomes],
            "report": report(run),
            "clocks": int(get_sim_time("ns") - start) // 10,
        }
    for name, design in {"width": pipe(lanes=3), "port": pipe(ready="*_redy")}.items():
        try:
            await run_cases(dut, design, ONE)
        except OwcError as error:
            found[name] = str(error)
    (folder / "found.json").write_text(json.dumps(found))
