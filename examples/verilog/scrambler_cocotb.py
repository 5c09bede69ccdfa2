"""The scrambler under cocotb: python scrambler_cocotb.py [icarus|verilator]"""

import sys
from pathlib import Path

import cocotb

from owc.rtl import run_cases, simulate
from owc.vectors import catalogue

DESIGN = Path(__file__).with_name("scrambler.toml")


@cocotb.test()
async def vectors(dut: object) -> None:
    await run_cases(dut, DESIGN, catalogue("block-scrambler*"))


if __name__ == "__main__":
    simulate(DESIGN, __file__, *sys.argv[1:])
