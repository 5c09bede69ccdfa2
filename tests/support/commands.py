"""The command line, run inside the test's own process."""

import json
import shlex
from typing import NamedTuple

import pytest

from owc.cli.main import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    def json(self):
        return json.loads(self.out)


def run(capsys, line, *words):
    """`line` is split as a shell would split it, and further words, such as paths, are added as they are."""
    with pytest.raises(SystemExit) as exit_:
        main([*shlex.split(line), *map(str, words)])
    return Outcome(exit_.value.code, *capsys.readouterr())
