"""One call of another program, which may hang, crash, flood its output or leave children behind."""

import math
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from owc._base.errors import OwcError
from owc._base.ledger import note_input
from owc._base.limits import MIB, size_text
from owc._base.model import shown
from owc._base.shell import on_windows, split_words
from owc.files.inputs import reason

MOST_PRINTED_BYTES = 16 * MIB
MOST_WRITTEN_BYTES = 256 * MIB
MOST_FILES = 1000
TAIL_BYTES = 2000
POLL_S = 0.02


@dataclass(frozen=True)
class Ending:
    """How a call ended. `verdict` is None when the program exited with status 0 within every limit."""

    verdict: Literal["error", "timeout"] | None
    cause: str | None
    stderr: str
    """The tail of its standard error."""
    seconds: float


@dataclass(frozen=True)
class Workspace:
    """The folder of one call."""

    root: Path

    @property
    def input(self) -> Path:
        """What the program is given."""
        return self.root / "input"

    @property
    def output(self) -> Path:
        """Where it answers."""
        return self.root / "output"

    @property
    def logs(self) -> tuple[Path, Path]:
        """Its standard output and standard error."""
        return self.root / "stdout.txt", self.root / "stderr.txt"


def check_timeout(timeout_s: float) -> None:
    """Refuse a time that no call could keep to, or that never ends."""
    if not (timeout_s > 0 and math.isfinite(timeout_s)):
        raise OwcError(f"timeout: must be a number of seconds above 0, got {timeout_s:g}")


def split_command(command: str) -> tuple[str, ...]:
    """The words of a command whose program exists."""
    try:
        words = split_words(command)
    except ValueError as error:
        raise OwcError(f"command: cannot be split into words: {str(error).lower()}") from None
    if not words or "\0" in command:
        raise OwcError(f"command: must name a program, got {shown(command)}")
    if (program := shutil.which(words[0])) is None:
        hint = "no such program"
        if Path(words[0]).is_file():
            hint = f"write it as ./{words[0]}" if os.access(words[0], os.X_OK) else "it is not executable"
        raise OwcError(f"command: cannot run {shown(words[0])}: {hint}")
    for word in (program, *words[1:]):
        note_input(Path(word))
    # Windows starts a program by its short name only if it is an .exe.
    return (program if on_windows() else words[0], *words[1:])


def call(words: tuple[str, ...], space: Workspace, timeout_s: float) -> Ending:
    """Run the program on a workspace. Afterwards nothing of its process group is left."""
    folders = {"OWC_INPUT": str(space.input), "OWC_OUTPUT": str(space.output)}
    started = time.monotonic()
    # Files instead of pipes: a child that keeps a pipe open would block its reader for ever.
    with space.logs[0].open("wb") as stdout, space.logs[1].open("wb") as stderr:
        try:
            process = subprocess.Popen(
                [*words, *folders.values()],
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                env=os.environ | folders,
                start_new_session=True,
            )
        except OSError as error:
            return Ending("error", f"the program could not be started: {reason(error)}", "", 0.0)
    try:
        while process.poll() is None and time.monotonic() - started < timeout_s and not _excess(space):
            with suppress(subprocess.TimeoutExpired):
                process.wait(POLL_S)
        status = process.poll()
    finally:
        end_group(process)
    rest = tail(space.logs[1]), time.monotonic() - started
    if excess := _excess(space):
        return Ending("error", excess, *rest)
    if status is None:
        return Ending("timeout", f"the program was still running after {timeout_s:g} s", *rest)
    cause = crash(status) or _odd_output(space)
    return Ending("error" if cause else None, cause, *rest)


def end_group(process: "subprocess.Popen[bytes]") -> None:
    """Kill a process and its children."""
    if sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.wait()


def crash(status: int) -> str | None:
    """What is wrong with an exit status, if anything."""
    if status >= 0:
        return f"the program exited with status {status}" if status else None
    return f"the program was ended by signal {-status} ({signal.strsignal(-status)})"


def _excess(space: Workspace) -> str | None:
    """The limit that the program has gone beyond, if any."""
    for log, name in zip(space.logs, ("output", "error"), strict=True):
        if _size(log) > MOST_PRINTED_BYTES:
            return f"the program printed more than {size_text(MOST_PRINTED_BYTES)} on standard {name}"
    written = 0
    for count, path in enumerate(_entries(space.root)):
        written += _size(path)
        if count > MOST_FILES:
            return f"the program wrote more than {MOST_FILES} files"
        if written > MOST_WRITTEN_BYTES:
            return f"the program wrote more than {size_text(MOST_WRITTEN_BYTES)} of files"
    return None


def _entries(folder: Path) -> Iterator[Path]:
    for parent, folders, files in os.walk(folder):
        yield from (Path(parent, name) for name in folders + files)


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0


def _odd_output(space: Workspace) -> str | None:
    """Why the output is not safe to read. A pipe or a device might never end."""
    try:
        odd = [path.name for path in space.output.iterdir() if not (path.is_file() or path.is_dir())]
    except OSError as error:
        return f"the program left its output folder unreadable: {reason(error)}"
    return f"the program's output {shown(min(odd))} is not a regular file" if odd else None


def tail(log: Path) -> str:
    """The end of what a program printed."""
    with suppress(OSError):
        if log.is_file():
            with log.open("rb") as file:
                file.seek(max(_size(log) - TAIL_BYTES, 0))
                return file.read(TAIL_BYTES).decode(errors="backslashreplace").strip()
    return ""
