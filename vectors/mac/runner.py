"""Runs the cases against a program, and turns the judge's record into the results that all outputs take."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from owc._base.errors import OwcError
from owc._base.model import shown
from owc.files.output import replacing
from owc.vectors.judging.results import Finding, Result, Verdict
from owc.vectors.mac.capabilities import Capabilities, Unsupported
from owc.vectors.mac.cases import station, streams, user
from owc.vectors.mac.judge.record import Breach
from owc.vectors.mac.judge.rules import RULES
from owc.vectors.mac.judge.verdict import judge
from owc.vectors.mac.lines import ProtocolError, Speaker
from owc.vectors.mac.network import Network
from owc.vectors.mac.program import Program, Timeout
from owc.vectors.mac.scene import Stall
from owc.vectors.mac.standalone import Standalone
from owc.vectors.mac.transcript import End
from owc.vectors.running.outcomes import Outcome
from owc.vectors.running.process import check_timeout, split_command

_GRACE_S = 1.0


@dataclass(frozen=True)
class MacCase:
    """A script for one role, which is the case's kind."""

    kind: str
    script: Callable[[Any], None]

    @property
    def id(self) -> str:
        """Such as `station-lost-probe`."""
        return f"{self.kind}-{self.script.__name__.replace('_', '-')}"

    def play(self, speaker: Speaker, capabilities: Capabilities) -> tuple[Result, list[str]]:
        """Its result and its transcript."""
        scene = (Standalone if self.kind == "station" else Network)(speaker, capabilities, self.id)
        verdict: Verdict | None = None
        cause = awaited = None
        try:
            if self.kind not in capabilities.roles:
                raise Unsupported(f"the program does not declare the role {self.kind}")
            self.script(scene)
        except Stall as stall:
            awaited = str(stall)
        except Unsupported as lack:
            verdict, cause = "unsupported", str(lack)
        except ProtocolError as error:
            verdict = "timeout" if isinstance(error, Timeout) else "error"
            cause = f"{error}, at line {len(scene.program.lines)} of the transcript"
        lines, events = scene.program.lines, scene.program.events
        record = judge(events + [(len(lines), End(scene.agenda.now, awaited))] * (verdict is None))
        findings = tuple(map(_finding, sorted(record.breaches.values(), key=lambda each: each.time)))
        result = Result(self.id, verdict or "pass", cause=cause, findings=findings)
        if findings and verdict in (None, "unsupported"):
            first = findings[0]
            result = Result(self.id, "fail", first.stage, first.cause, first.fault, findings=findings)
        tested = {RULES[each].requirement for each in record.tested if result.verdict != "unsupported"}
        return replace(result, requirements=tuple(sorted(tested))), lines


CASES = {
    case.id: case
    for kind, own in (("station", station.SCRIPTS), ("user", user.SCRIPTS))
    for case in (MacCase(kind, script) for script in (own[0], *streams.SCRIPTS, *own[1:]))
}


def _finding(breach: Breach) -> Finding:
    rule = RULES[breach.rule]
    place = {"time_ns": breach.time, "line": breach.line}
    cause = f"{breach.subject or 'silence'} breaks the rule: {rule.text}"
    return Finding(
        rule.requirement,
        False,
        rule.section,
        place,
        breach.expected,
        breach.found,
        fault=breach.rule,
        cause=cause,
    )


class MacRun:
    """A command, which is started again after each error. Close it at the end."""

    def __init__(self, command: str, timeout_s: float = 60) -> None:
        check_timeout(timeout_s)
        self._words, self._timeout_s = split_command(command), timeout_s
        self._program: Program | None = None
        try:
            self.capabilities = self._launch()
        except ProtocolError as error:
            stderr = self._take_stderr(close=True)
            ending = f"\nIts standard error ends:\n{stderr}" * bool(stderr)
            raise OwcError(f"{shown(command)} did not give its capabilities: {error}{ending}") from None
        except BaseException:
            self.close()
            raise
        self.name = self.capabilities.name or command

    def outcomes(self, identifiers: Sequence[str], keep: Path | None = None) -> Iterator[Outcome]:
        """With `keep`, each transcript is written into that folder."""
        for case in (CASES[each] for each in identifiers):
            started = time.monotonic()
            result, lines = self._play(case)
            stderr = self._take_stderr(close=result.verdict in ("error", "timeout"))
            if keep and lines:
                with (
                    replacing(keep / f"{case.id}.txt") as path,
                    path.open("w", encoding="ascii", newline="\n") as file,
                ):
                    file.writelines(f"{line}\n" for line in lines)
            yield Outcome(result, case.kind, time.monotonic() - started, stderr)

    def close(self) -> None:
        """Let the program exit."""
        if self._program:
            self._program.close(_GRACE_S)
            self._program = None

    def _launch(self) -> Capabilities:
        self._program = Program(self._words, self._timeout_s)
        return Capabilities.asked(self._program)

    def _play(self, case: MacCase) -> tuple[Result, list[str]]:
        try:
            if not self._program:
                self._launch()
        except ProtocolError as error:
            return Result(case.id, "error", cause=f"started again, {error}"), []
        assert self._program
        return case.play(self._program, self.capabilities)

    def _take_stderr(self, *, close: bool) -> str:
        stderr = self._program.take_stderr() if self._program else ""
        if close and self._program:
            self._program.close()
            self._program = None
        return stderr
