import json
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest

from owc.vectors import catalogue


def write_answers(folder, identifier, *stages):
    """Right stage files for a case, by default the required ones. Returns the case's folder."""
    vector = catalogue(identifier)[0].build()
    (folder / identifier).mkdir(parents=True, exist_ok=True)
    for name in stages or vector.manifest.required:
        np.save(folder / identifier / f"{name}.npy", vector.stages[name])
    return folder / identifier


class Mock:
    """A program that copies the files of `answers`, apart from the cases that have an action."""

    def __init__(self, home):
        self.home = home
        home.mkdir()

    def answers(self, identifier, *stages):
        return write_answers(self.home / "answers", identifier, *stages)

    def command(self, actions=None, capabilities="protocol 1\nkinds tx\n"):
        script = self.home / "script.json"
        script.write_text(json.dumps({"capabilities": capabilities, "actions": actions or {}}))
        return shlex.join(
            [sys.executable, "-S", str(Path(__file__).with_name("mock_program.py")), str(script)]
        )

    def calls(self):
        return [json.loads(line) for line in (self.home / "calls").read_text().splitlines()]


@pytest.fixture
def mock(tmp_path):
    return Mock(tmp_path / "the mock")


@pytest.fixture
def dumps(tmp_path):
    """Writes a case's right stages into the folder `dumps`."""
    return lambda identifier, *stages: write_answers(tmp_path / "dumps", identifier, *stages)
