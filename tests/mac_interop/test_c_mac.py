"""The MAC in C, which was written from the documents alone, and the faults that its author put into it."""

import shlex
import shutil
import subprocess
import tomllib
from contextlib import closing

import pytest

from owc.vectors.mac.runner import CASES, MacRun
from support.macs import breaches
from support.outside import ROOT, program

pytestmark = pytest.mark.slow

SOURCE = ROOT / "examples" / "c-mac"
FAULTS = tomllib.loads((ROOT / "tests" / "mac_interop" / "c_mac_faults.toml").read_text())["faults"]
FLAGS = ["-std=c11", "-pedantic"]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("c-mac")
    sources = sorted(SOURCE.glob("*.c"))
    subprocess.run(
        [program("gcc"), *FLAGS, "-Wall", "-Wextra", "-Werror", "-O1", "-c", *sources], cwd=folder, check=True
    )
    subprocess.run(["gcc", "-o", "owc-mac", *folder.glob("*.o"), "-lm"], cwd=folder, check=True)
    return folder


def test_it_passes_every_case(owc, built):
    done = owc("interop --mac --json --require all --command", shlex.quote(str(built / "owc-mac")))
    assert {case["id"]: case["verdict"] for case in done.json()["cases"]} == dict.fromkeys(CASES, "pass")
    assert done.json()["passed"]


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault["name"])
def test_each_fault_is_named(fault, built, tmp_path):
    folder = shutil.copytree(SOURCE, tmp_path / "source")
    changed = folder / fault["file"]
    assert changed.read_text().count(fault["old"]) == 1
    changed.write_text(changed.read_text().replace(fault["old"], fault["new"]))
    sources = [changed] if changed.suffix == ".c" else sorted(folder.glob("*.c"))
    objects = [each for each in built.glob("*.o") if folder / f"{each.stem}.c" not in sources]
    subprocess.run(["gcc", *FLAGS, "-o", tmp_path / "mac", *sources, *objects, "-lm"], check=True)
    with closing(MacRun(shlex.quote(str(tmp_path / "mac")))) as run:
        (outcome,) = run.outcomes([fault["case"]])
    assert outcome.blocks
    assert outcome.result.findings[0].fault == fault["rule"], breaches(outcome.result)
