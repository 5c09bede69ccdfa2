"""Both designs against the bit-true model, under cocotb: python bench.py DESIGN SIMULATOR CASES

python bench.py transmitter verilator 200
python bench.py demapper icarus 12
"""

import os
import sys
from pathlib import Path
from typing import Any

import cocotb

from owc.rtl import run_cases, simulate
from owc.vectors import catalogue, random_cases, with_model


@cocotb.test()
async def matches_the_model(dut: Any) -> None:
    design, count = os.environ["DESIGN"], int(os.environ["CASES"])
    if design == "transmitter":
        cases = random_cases(count, seed=1, space="space.toml")
    else:
        cases = catalogue("block-demapper-??")[:count]
    exact = [with_model(case, "model.toml") for case in cases]
    await run_cases(dut, f"{design}.toml", exact, require_all=True)


def main(design: str = "transmitter", simulator: str = "icarus", cases: str = "12") -> None:
    file = Path(__file__).resolve()
    simulate(file.with_name(f"{design}.toml"), file, simulator, env={"DESIGN": design, "CASES": cases})


if __name__ == "__main__":
    main(*sys.argv[1:])
