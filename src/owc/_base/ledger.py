"""The files that a command reads and writes, so that it never writes over one that it reads.

The readers and writers in `owc.files` make the entries. Outside a command there is no ledger, and a program may
replace whatever it likes.
"""

import os
import stat
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from owc._base.errors import OwcError


@dataclass
class _Ledger:
    inputs: dict[Hashable, Path] = field(default_factory=dict)
    outputs: dict[Hashable, Path] = field(default_factory=dict)


_LEDGER = ContextVar[_Ledger | None]("ledger", default=None)


@contextmanager
def guarding_inputs() -> Iterator[None]:
    """Within the block, no file may be both an input and an output, whichever it becomes first."""
    token = _LEDGER.set(_Ledger())
    try:
        yield
    finally:
        _LEDGER.reset(token)


def note_input(path: Path) -> None:
    """Enter a file that is read."""
    if (ledger := _LEDGER.get()) and (key := _identity(path)):
        ledger.inputs[key] = path  # First, so that the file is safe even if the error is caught.
        if key in ledger.outputs:
            raise _both(ledger.outputs[key], path)


def note_output(path: Path, *, early: bool = False) -> None:
    """Enter a file that is about to be replaced. One that is entered `early` cannot be read from then on."""
    if (ledger := _LEDGER.get()) and (key := _identity(path)):
        if key in ledger.inputs:
            raise _both(path, ledger.inputs[key])
        if early:
            ledger.outputs[key] = path


def _identity(path: Path) -> Hashable:
    """What all the names of a regular file share. None for anything else."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    if not stat.S_ISREG(status.st_mode):
        return None
    # Some network file systems number no files.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(os.path.realpath(path))


def _both(output: Path, source: Path) -> OwcError:
    alias = "" if output == source else f" ({source})"
    return OwcError(f"{output}: is also an input{alias}; give the output another name")
