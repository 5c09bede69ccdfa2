"""Another program that speaks the protocol. It may hang, crash, flood its output or leave children behind."""

import os
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Thread

from owc._base.limits import size_text
from owc.files.inputs import reason
from owc.vectors.mac.lines import Line, ProtocolError
from owc.vectors.running.process import MOST_PRINTED_BYTES, POLL_S, crash, end_group, tail

_MOST_LINES = 10_000


class Timeout(ProtocolError):
    """A program did not finish its answer in time."""


class Program:
    """One process, which is a `Speaker`. After an error it is only good for `close`."""

    def __init__(self, words: tuple[str, ...], timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._folder = tempfile.TemporaryDirectory(prefix="owc-", ignore_cleanup_errors=True)
        self._log = Path(self._folder.name, "stderr.txt")
        with self._log.open("ab") as stderr:
            try:
                self._process = subprocess.Popen(
                    words,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=stderr,
                    start_new_session=True,
                )
            except OSError as error:
                self._folder.cleanup()
                raise ProtocolError(f"the program could not be started: {reason(error)}") from None
        self._calls, self._answers = (
            SimpleQueue[Line | None](),
            SimpleQueue[list[Line] | ProtocolError | None](),
        )
        # A thread of its own does all that can block, since a child may keep a pipe open for ever.
        Thread(target=self._talk, daemon=True).start()

    def __call__(self, line: Line) -> list[Line]:
        self._calls.put(line)
        deadline, closed = time.monotonic() + self._timeout_s, False
        while True:
            gone = self._process.poll() is not None
            with suppress(Empty):
                answer = self._answers.get(timeout=POLL_S)
                if isinstance(answer, ProtocolError):
                    raise answer
                if answer is not None:
                    self._check_log()
                    return answer
                closed = True
            self._check_log()
            if gone:
                ending = crash(self._process.returncode) or "the program exited"
                raise ProtocolError(f"{ending} before it had answered {line.word}")
            if time.monotonic() > deadline:
                hint = (
                    "it closed its input or output"
                    if closed
                    else "each answer ends with done, and is flushed"
                )
                raise Timeout(f"the program had not answered {line.word} after {self._timeout_s:g} s: {hint}")

    def take_stderr(self) -> str:
        """The tail of its standard error since this was last asked."""
        text = tail(self._log)
        with suppress(OSError):
            os.truncate(self._log, 0)
        return text

    def close(self, grace_s: float = 0) -> None:
        """End its input, and after so long its process group."""
        self._calls.put(None)
        try:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(grace_s)
        finally:
            end_group(self._process)
            self._folder.cleanup()

    def _check_log(self) -> None:
        if self._log.stat().st_size > MOST_PRINTED_BYTES:
            raise ProtocolError(
                f"the program printed more than {size_text(MOST_PRINTED_BYTES)} on standard error"
            )

    def _talk(self) -> None:
        stdin, stdout = self._process.stdin, self._process.stdout
        assert stdin
        assert stdout
        with suppress(OSError), stdin:
            while line := self._calls.get():
                try:
                    stdin.write(f"{line}\n".encode())
                    stdin.flush()
                    self._answers.put(self._read())
                except OSError:
                    self._answers.put(None)
                except ProtocolError as error:
                    self._answers.put(error)
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(self._timeout_s)
        stdout.close()

    def _read(self) -> list[Line] | None:
        assert self._process.stdout
        lines, left = list[Line](), MOST_PRINTED_BYTES
        while raw := self._process.stdout.readline(left):
            left -= len(raw)
            if not left or len(lines) > _MOST_LINES:
                limit = f"{_MOST_LINES} lines" if left else size_text(MOST_PRINTED_BYTES)
                raise ProtocolError(f"the program printed more than {limit} in one answer")
            text = raw.decode("ascii", "backslashreplace").strip()
            if text == "done":
                return lines
            if text and not text.startswith("#"):
                lines.append(Line.parse(text))
        return None
