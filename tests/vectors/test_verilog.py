"""The Verilog example, under Icarus Verilog."""

import shlex
import subprocess

import pytest

from owc.vectors import catalogue, generate
from support.outside import ROOT, program

EXAMPLE = ROOT / "examples" / "verilog"


@pytest.mark.parametrize(
    ("change", "status", "message"),
    [
        (lambda words: words, 0, "1920 bits agree"),
        (lambda words: [*words[:1000], str(1 - int(words[1000])), *words[1001:]], 1, "bit 1000 is"),
        (lambda words: words[:-1], 1, "bit 1919 is"),
    ],
    ids=["right", "wrong", "short"],
)
def test_the_bench_passes_only_the_right_file(tmp_path, change, status, message):
    generate(tmp_path, catalogue("block-scrambler"), format="hex")
    folder = tmp_path / "block-scrambler"
    expected = folder / "scrambled.hex"
    expected.write_text("\n".join(change(expected.read_text().split())) + "\n")
    subprocess.run(
        [program("iverilog"), "-g2012", "-o", "bench", *EXAMPLE.glob("*.v")], cwd=folder, check=True
    )
    command = [program("vvp"), "-n", "bench", "+given=blocks.hex", "+expected=scrambled.hex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=60)
    assert run.returncode == status
    assert message in run.stdout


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
