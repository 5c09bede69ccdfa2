"""Both designs against the bit-true model, under cocotb.

python bench.py transmitter verilator 200
python bench.py demapper icarus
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
    design = os.environ["DESIGN"]
    if design == "transmitter":
        cases = random_cases(int(os.environ["FRAMES"]), seed=1, space="space.toml")
    else:
        cases = catalogue("block-demapper-??")
    exact = [with_model(case, "model.toml") for case in cases]
    await run_cases(dut, f"{design}.toml", exact, require_all=True)


def main(design: str = "transmitter", simulator: str = "icarus", frames: str = "3") -> None:
    file = Path(__file__).resolve()
    simulate(file.with_name(f"{design}.toml"), file, simulator, env={"DESIGN": design, "FRAMES": frames})


if __name__ == "__main__":
    main(*sys.argv[1:])
