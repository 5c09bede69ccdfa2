"""Both testbenches on one small design, which is right or has one of many faults."""

import json
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from owc.rtl import simulate, write_testbench
from owc.vectors.judging.verdicts import judge
from support.outside import package, program
from support.pipes import ONE, PIPE, POINTS, SCENARIOS, THREE, pipe

PROTOCOL = ("valid-dropped", "data-changed", "unknown-value", "last", "surplus", "unrepeatable", "accepted")


@pytest.fixture(scope="module")
def under_cocotb(tmp_path_factory):
    program("iverilog")
    package("cocotb")
    folder = tmp_path_factory.mktemp("cocotb")
    (folder / "pipe.json").write_text(pipe().model_dump_json(exclude_none=True))
    simulate(
        folder / "pipe.json",
        Path(__file__).with_name("pipe_cocotb.py"),
        build_dir=folder,
        env={"RESULTS": str(folder)},
    )
    return folder, json.loads((folder / "found.json").read_text())


def under_icarus(folder, *sources):
    subprocess.run(
        [program("iverilog"), "-g2012", "-o", "bench", "testbench.sv", PIPE, *sources], cwd=folder, check=True
    )
    return subprocess.run(
        [program("vvp"), "-n", "bench"], cwd=folder, capture_output=True, text=True, timeout=120
    )


def printed_fault(case, text):
    if f"{case.id}: not run" in text:
        return "missing"
    lines = re.findall(rf"^{case.id}: failed: .*?(?:\[(.*)\])?$", text, re.M)
    return (lines[-1] or "wrong") if lines else None


def test_both_testbenches_give_each_verdict(under_cocotb, tmp_path):
    """One test for all scenarios, since they share a simulation."""
    kept, found = under_cocotb
    for name, (design, cases, faults, says) in SCENARIOS.items():
        verdicts = [
            None
            if verdict == "pass"
            else verdict
            if verdict != "fail"
            else fault
            if fault in PROTOCOL
            else "wrong"
            for verdict, fault in found[name]["verdicts"]
        ]
        assert verdicts == faults, (name, found[name]["report"])
        assert says in found[name]["report"], name

        write_testbench(tmp_path / name, design, cases)
        run = under_icarus(tmp_path / name)
        assert [printed_fault(case, run.stdout) for case in cases] == faults, (name, run.stdout)
        assert says in run.stdout, name
        assert bool(run.returncode) == any(faults), name
        if not any(faults):
            assert f"\n{found[name]['clocks']} clocks" in f"\n{run.stdout}", name
        for folder in (kept / name, tmp_path / name / "output"):
            passes = [judge(case.build(), folder / case.id).verdict == "pass" for case in cases]
            assert passes == [fault is None for fault in faults], folder

    assert found["width"] == "in_data has 48 bits, but is described with 36"
    assert found["port"] == "pipe has no port in_redy; did you mean 'in_ready'?"
    points = POINTS[0].build().stages["first"].ravel()
    assert np.array_equal(np.load(kept / "I and Q apart/c0/copy.npy"), np.round(1024 * points))


def test_samples_are_left_to_the_checker(tmp_path):
    design = pipe(12, lanes=2, width=12, full_scale=2)
    assert write_testbench(tmp_path, design, POINTS).inexact == ["copy"]
    run = under_icarus(tmp_path)
    assert "DONE: 1 cases keep the protocol; owc check must judge copy" in run.stdout
    assert judge(POINTS[0].build(), tmp_path / "output/c0").verdict == "fail"


def test_a_port_of_another_width_stops_the_testbench(tmp_path):
    write_testbench(tmp_path, pipe(lanes=3), ONE)
    run = under_icarus(tmp_path)
    assert (run.returncode, "in_data has 48 bits, but is described with 36" in run.stdout) == (1, True)


def test_a_run_that_is_cut_short_passes_nothing(tmp_path):
    write_testbench(tmp_path, pipe(), ONE)
    assert under_icarus(tmp_path).returncode == 0
    (tmp_path / "early.v").write_text("module early; initial #100 $finish; endmodule\n")
    run = under_icarus(tmp_path, "early.v")
    assert (run.returncode, "the simulation ended before the testbench did" in run.stdout) == (1, True)
    assert judge(ONE[0].build(), tmp_path / "output/c0").verdict == "missing"
    words = tmp_path / "memories/in0_words.hex"
    words.write_text(words.read_text()[:40])
    run = under_icarus(tmp_path)
    assert (run.returncode, "cannot read all of ./memories/in0_words.hex" in run.stdout) == (1, True)


@pytest.mark.slow
def test_verilator_takes_the_same_steps_as_icarus(tmp_path):
    """The fault is in a memory file, so one build serves all."""
    faults = (0, 1, 2, 5, 6, 8, 11, 12, 17, 19)
    for fault in faults:
        write_testbench(tmp_path / str(fault), pipe(fault, keep="*_keep", start=True), THREE)
    build = [
        "--binary",
        "--timing",
        "-Wno-WIDTH",
        "-Wno-PINMISSING",
        "-MAKEFLAGS",
        "OPT_FAST=-O0 OPT_GLOBAL=-O0",
    ]
    subprocess.run(
        [program("verilator"), *build, "-o", "bench", "0/testbench.sv", PIPE], cwd=tmp_path, check=True
    )
    for fault in faults:
        run = subprocess.run(
            [tmp_path / "obj_dir/bench", f"+folder={fault}"], cwd=tmp_path, capture_output=True, text=True
        )
        other = under_icarus(tmp_path / str(fault))
        lines = [re.findall(r"^(?:c\d: |\d+ clocks).*", each.stdout, re.M) for each in (run, other)]
        assert lines[0] == lines[1] != []
        assert bool(run.returncode) == (fault not in (0, 17, 19))
