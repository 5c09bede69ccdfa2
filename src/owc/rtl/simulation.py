"""What a cocotb test calls, and what starts the simulator. Only these need the extra `cocotb`."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from owc._base.errors import OwcError
from owc.rtl.design import Design, read_design
from owc.rtl.scoreboard import Scoreboard, log, report
from owc.vectors.case import Case
from owc.vectors.judging.declarations import Declarations
from owc.vectors.running.outcomes import Run, assess
from owc.vectors.running.waivers import read_waivers


async def run_cases(
    dut: Any,
    design: str | Path | Design,
    cases: Iterable[Case],
    *,
    output: str | Path | None = None,
    declarations: Declarations | None = None,
    waivers: str | Path | None = None,
    require_all: bool = False,
    check: bool = True,
    **traffic: Any,
) -> Run:
    """Drive the clock, the reset and the cases into `dut`, and judge what comes out.

    Raises AssertionError with the causes if the run fails, unless `check` is false. With `require_all`, a case that the
    design does not support fails it too. `output` keeps the files for `owc check`. Other keywords override `[traffic]`.
    """
    _need_cocotb()
    from owc.rtl.driver import Driver

    design, accepted = read_design(design, **traffic), read_waivers(Path(waivers)) if waivers else ()
    scoreboard = Scoreboard(design, declarations, Path(output) if output else None)
    driver = Driver(dut, design, cases, scoreboard)
    await driver.run()
    required = {each.result.id: each.kind for each in scoreboard.outcomes if require_all}
    run = assess(design.module, scoreboard.outcomes, required, accepted)
    log.info("%d clocks, with the seed %d", driver.clocks, design.traffic.seed)
    if check and not run.passed:
        raise AssertionError(report(run))
    log.info("%s", report(run))
    return run


def simulate(
    design: str | Path,
    tests: str | Path,
    simulator: str = "icarus",
    *,
    build_dir: str | Path = "sim_build",
    build_args: Sequence[str] = (),
    waves: bool = False,
    env: Mapping[str, str] | None = None,
) -> None:
    """Build a design's `sources` with its `parameters`, and run the cocotb tests in the Python file `tests`.

    They run in the folder of the design's file. Raises AssertionError unless there are tests and all pass.
    """
    _need_cocotb()
    from cocotb_tools.check_results import get_results
    from cocotb_tools.runner import get_runner

    folder, described, tests = Path(design).absolute().parent, read_design(design), Path(tests).absolute()
    if not described.sources:
        raise OwcError(f"{design}: sources: is required to build the design")
    if absent := [path for path in (*described.sources, tests) if not path.is_file()]:
        raise OwcError(f"{absent[0]}: no such file")
    build = Path(build_dir).absolute() / f"{described.module}-{simulator}"
    results, is_verilator = build / "results.xml", simulator == "verilator"
    try:
        runner = get_runner(simulator)
        if is_verilator:  # Its makefile would run any python3 with the path of this one.
            runner.env["MAKEFLAGS"] = "PYTHON3=" + sys.executable.replace(" ", r"\\\ ")
        runner.build(
            sources=described.sources,
            includes=list(dict.fromkeys(path.parent for path in described.sources)),
            parameters=described.literals,
            hdl_toplevel=described.module,
            build_args=["-Wno-fatal"] * is_verilator + list(build_args),
            build_dir=build,
            always=True,
            timescale=("1ns", "1ps"),
            waves=waves,
        )
    except (RuntimeError, SystemExit, ValueError) as error:
        raise OwcError(f"{simulator} cannot build {described.module}: {error}") from None
    trace = build / f"{described.module}.{'fst' if '--trace-fst' in build_args else 'vcd'}"
    sys.path.insert(0, str(tests.parent))  # The runner hands the path on.
    try:
        with suppress(RuntimeError, SystemExit):  # The results say what went wrong.
            runner.test(
                tests.stem,
                described.module,
                test_dir=folder,
                results_xml=str(results),
                # By default cocotb would also rewrite the assertions of NumPy and SciPy, which is slow.
                extra_env={"COCOTB_REWRITE_ASSERTION_FILES": tests.name, **(env or {})},
                test_args=["--trace-file", str(trace)] * (waves and is_verilator),
                waves=waves,
            )
    finally:
        sys.path.remove(str(tests.parent))
    count, failed = get_results(results) if results.is_file() else (0, 0)
    if failed or not count:
        raise AssertionError(
            f"{failed} of {count} cocotb tests failed" if count else "no cocotb test ran to its end"
        )


def _need_cocotb() -> None:
    if not find_spec("cocotb"):
        raise OwcError('this testbench needs cocotb; install owc with its extra: pip install ".[cocotb]"')
