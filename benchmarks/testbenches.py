"""The cocotb driver's processor time a clock, busy and idle: python benchmarks/testbenches.py [icarus|verilator]"""

import os
import sys
import tempfile
import time
from pathlib import Path

import cocotb
from cocotb.simtime import get_sim_time

from owc.rtl import run_cases, simulate
from owc.vectors import catalogue

DESIGN = Path(__file__).resolve().parents[1] / "examples/verilog/scrambler.toml"
LOADS = {"warm-up": (1, 100), "busy": (20, 100), "idle": (1, 1_000_000)}
"""Frames, and clocks of silence at the end."""


@cocotb.test()
async def speed(dut: object) -> None:
    for name, (frames, drain) in LOADS.items():
        cases = catalogue("block-scrambler") * frames
        start_s, start_ns = time.process_time(), get_sim_time("ns")
        await run_cases(dut, DESIGN, cases, drain=drain)
        clocks, seconds = (get_sim_time("ns") - start_ns) / 10, time.process_time() - start_s
        print(f"{name}: {clocks:,.0f} clocks, {1e6 * seconds / clocks:.1f} us a clock")


if __name__ == "__main__":
    os.environ.setdefault("COCOTB_LOG_LEVEL", "WARNING")
    with tempfile.TemporaryDirectory() as build:
        simulate(DESIGN, __file__, *sys.argv[1:], build_dir=build)
