"""The Python transmitter, which shares no code with owc, and the faults that were written for it."""

import subprocess
import sys
import tomllib

import numpy as np
import pytest

from support.outside import ROOT


def test_it_makes_every_stage_of_every_transmit_vector(owc, tmp_path):
    assert owc("vectors generate given --only tx-* --format npy").status == 0
    subprocess.run(
        [sys.executable, "-B", ROOT / "examples/python/transmitter.py", "given", "made"], check=True
    )
    stages = [path for path in (tmp_path / "given").glob("*/*.npy") if path.stem != "payload"]
    assert len({path.parent for path in stages}) > 80
    for path in stages:
        theirs, ours = np.load(tmp_path / "made" / path.parent.name / path.name), np.load(path)
        assert theirs.shape == ours.shape, path
        assert np.abs(1.0 * theirs - ours).max(initial=0) < 1e-9, path


@pytest.mark.parametrize(
    "path", sorted((ROOT / "benchmarks/faults").glob("*.toml")), ids=lambda path: path.stem
)
def test_each_fault_still_fits_its_example(path):
    faults = tomllib.loads(path.read_text())
    assert len(faults) >= 100
    for name, fault in faults.items():
        folder, texts = ROOT / "examples" / fault.get("example", "python"), {}
        for file, old, new in fault["edits"]:
            text = texts.get(file) or (folder / file).read_text()
            assert text.count(old) == 1, name
            texts[file] = text.replace(old, new)
