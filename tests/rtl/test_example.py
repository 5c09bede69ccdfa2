"""The RTL transmitter and demapper of examples/rtl: a short version of benchmarks/rtl.py."""

import runpy
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from owc.vectors import catalogue, with_model
from support.outside import ROOT, package, program

EXAMPLE = ROOT / "examples" / "rtl"
# The frames are short, because Icarus takes a second for each.
SHORT = {
    "numerology": ["10MHz", "20MHz"],
    "bits": [9, 11, 12],
    "rate": "all",
    "cp": "all",
    "payload": "short",
}


@pytest.fixture(scope="module")
def rtl():
    package("cocotb")
    program("iverilog")
    return SimpleNamespace(**runpy.run_path(str(ROOT / "benchmarks" / "rtl.py")))


def test_the_transmitter_matches_the_model_after_a_reset_and_back_to_back(rtl, tmp_path):
    assert rtl.match(tmp_path, "transmitter", "icarus", {"random": 2, "space": SHORT})


def test_the_demapper_matches_the_model_up_to_the_first_cross(rtl, tmp_path):
    command = [sys.executable, EXAMPLE / "bench.py", "demapper", "icarus", "5"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    assert "PASSED: 5 pass" in run.stdout


def test_the_trace_passes_with_and_without_the_model(rtl, tmp_path):
    package("pywellen")
    assert rtl.trace(tmp_path, ("tx-dco-bits-12",))


def test_other_rounding_fails_against_the_model_and_passes_by_its_error(rtl, tmp_path):
    exact, plain = rtl.try_fault(tmp_path, "rounding", "icarus", {"random": 1, "space": SHORT}, **rtl.QUIET)
    assert rtl.tally(exact) == "1 fail, waveform, not-bit-true"
    assert rtl.tally(plain) == "1 pass"


def test_every_fault_fits_its_file(rtl, tmp_path):
    for name, fault in rtl.FAULTS.items():
        copy = rtl.with_fault(tmp_path, name).parent
        assert (copy / fault["file"]).read_text() != (EXAMPLE / fault["file"]).read_text()


@pytest.mark.parametrize("design", ["transmitter", "demapper"])
def test_yosys_accepts_the_design(rtl, design):
    program("yosys")
    checks = "check -assert; select -assert-none t:$dlatch"
    assert "$dff" in rtl.yosys(design, f"hierarchy -check -top {design}; proc; {checks}; stat")


@pytest.mark.parametrize("design", ["transmitter", "demapper"])
def test_verilator_has_no_warning(design):
    sources = [*EXAMPLE.glob("common/*.sv"), *EXAMPLE.glob(f"{design}/*.sv")]
    command = [program("verilator"), "--lint-only", "-Wall", "--top-module", design, *sources]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def test_the_ldpc_rom_is_the_appendix():
    made = subprocess.check_output([sys.executable, EXAMPLE / "make_ldpc_rom.py"], text=True)
    assert made == (EXAMPLE / "transmitter" / "ldpc_rom.sv").read_text()


@pytest.mark.parametrize("name", ["tx-dco-bits-12", "tx-dco-20MHz"])
def test_the_model_leaves_69_db_before_the_dac(name):
    [case] = catalogue(name)
    exact = case.build().stages["frame"]
    error = with_model(case, EXAMPLE / "model.toml").build().stages["frame"] - exact
    assert 10 * np.log10(np.mean(exact**2) / np.mean(error**2)) > 69
