"""The Verilog example, under Icarus Verilog."""

import re
import shlex
import shutil
import subprocess
import sys

import pytest

from support.outside import ROOT, package, program

EXAMPLE = ROOT / "examples" / "verilog"


def test_the_cocotb_test_names_a_wrong_tap(tmp_path):
    program("iverilog")
    package("cocotb")
    source = shutil.copytree(EXAMPLE, tmp_path / "example") / "scrambler.v"
    source.write_text(source.read_text().replace("state[17]", "state[16]"))
    run = subprocess.run(
        [sys.executable, source.with_name("scrambler_cocotb.py")],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 1
    assert "[scrambler-polynomial]" in run.stdout


@pytest.mark.parametrize(
    ("tap", "status", "message", "fault"),
    [(17, 0, "PASSED: 2 cases", None), (16, 1, "FAILED: 2 of 2 cases", "scrambler-polynomial")],
)
def test_the_printed_commands_run_the_testbench(owc, tmp_path, tap, status, message, fault):
    program("iverilog")
    source = shutil.copytree(EXAMPLE, tmp_path / "my $design") / "scrambler.v"
    source.write_text(source.read_text().replace("state[17]", f"state[{tap}]"))
    written = owc(
        "testbench 'my $design/scrambler.toml' bench --only block-scrambler* --only block-crc-header"
    )
    assert "Left out block-crc-header: the case has no stage scrambled" in written.out
    command = re.search("iverilog .*", written.out)[0]
    run = subprocess.run([program("sh"), "-c", command], cwd="bench", capture_output=True, text=True)
    assert (run.returncode, message in run.stdout) == (status, True)
    checked = owc("check bench/output --json")
    assert (checked.status, [case["fault"] for case in checked.json()["cases"]]) == (status, [fault] * 2)


def test_the_adapter_passes_under_interop(owc):
    program("iverilog")
    command = shlex.join(["sh", str(EXAMPLE / "adapter.sh")])
    outcome = owc("interop --json --only block-scrambler* --only block-crc-header --command", command)
    verdicts = {case["id"]: case["verdict"] for case in outcome.json()["cases"]}
    assert verdicts == {
        "block-scrambler": "pass",
        "block-scrambler-seed-5": "pass",
        "block-crc-header": "unsupported",
    }
