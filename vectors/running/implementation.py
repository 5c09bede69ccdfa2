"""Another implementation, driven by the protocol of docs/interop.md."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from owc._base.errors import OwcError
from owc._base.model import shown
from owc.files.inputs import reason
from owc.vectors.case import Case
from owc.vectors.judging.contents import STATUS, payloads, read_contents, read_status
from owc.vectors.judging.declarations import Declarations
from owc.vectors.judging.results import Result
from owc.vectors.judging.verdicts import judge
from owc.vectors.manifest import Manifest, Vector
from owc.vectors.running.capabilities import (
    CAPABILITIES,
    PROTOCOL,
    Capabilities,
    parse_capabilities,
    read_words,
)
from owc.vectors.running.outcomes import Outcome, demanding, outcome_of
from owc.vectors.running.process import Ending, Workspace, call, check_timeout, split_command
from owc.vectors.running.request import (
    description,
    features,
    flattened,
    write_description,
    write_given,
)
from owc.vectors.running.selection import Selection


@dataclass(frozen=True)
class Answer:
    """What one call left behind."""

    ending: Ending
    folder: Path
    status: str | None = None
    """`unsupported` or `rejected`, if the program said so."""


@dataclass(frozen=True)
class Implementation:
    """A program, and what it says that it can do."""

    name: str
    words: tuple[str, ...]
    timeout_s: float
    capabilities: Capabilities

    @classmethod
    def asked(cls, command: str, timeout_s: float = 60) -> Self:
        """Ask a command for its capabilities. Without them nothing can be run, so a failure is an error."""
        check_timeout(timeout_s)
        words = split_command(command)
        with _workspace({"protocol": PROTOCOL, "kind": "capabilities"}) as space:
            ending = call(words, space, timeout_s)
            problem = ending.cause
            if not problem and not (space.output / CAPABILITIES).exists():
                problem = f"it wrote no {CAPABILITIES} into its output folder: see docs/interop.md"
            if not problem:
                try:
                    capabilities = parse_capabilities(read_words(space.output / CAPABILITIES))
                    return cls(capabilities.name or command, words, timeout_s, capabilities)
                except OwcError as error:
                    problem = f"{CAPABILITIES}: {str(error).removeprefix(f'{space.output / CAPABILITIES}: ')}"
        stderr = f"\nIts standard error ends:\n{ending.stderr}" if ending.stderr else ""
        raise OwcError(f"{shown(command)} did not give its capabilities: {problem}{stderr}")

    def run(self, case: Case, declarations: Declarations | None = None, keep: Path | None = None) -> Outcome:
        """The outcome of one case. With `keep`, its files stay in the folder `keep / id`."""
        if refusal := self.capabilities.refusal(features(case)):
            return Outcome(Result(case.id, "unsupported", cause=refusal), case.kind)
        try:
            vector = case.build()
        except OwcError as error:
            return Outcome(Result(case.id, "error", cause=str(error)), case.kind)
        told = flattened(description(vector.manifest, self.capabilities.format))
        if refusal := self.capabilities.refusal(told):
            return Outcome(Result(case.id, "unsupported", cause=refusal), case.kind)
        with self.answering(vector, keep and keep / case.id) as answer:
            result = _without_folder(_judged(vector, answer, declarations), answer.folder)
        return outcome_of(result, vector, answer.ending.seconds, answer.ending.stderr)

    def run_id(
        self, selection: Selection, declarations: Declarations | None, keep: Path | None, identifier: str
    ) -> Outcome:
        """The same, in a form that can be sent to a worker."""
        return self.run(selection.case(identifier), declarations, keep)

    @contextmanager
    def answering(self, vector: Vector, keep: Path | None = None) -> Iterator[Answer]:
        """Run the program on a vector. Its files last until the block ends, or else move to `keep`."""
        with _workspace(description(vector.manifest, self.capabilities.format), keep) as space:
            write_given(space.input, vector, self.capabilities.format)
            yield _answer(call(self.words, space, self.timeout_s), space.output)


@contextmanager
def _workspace(told: Mapping[str, Any], keep: Path | None = None) -> Iterator[Workspace]:
    """The folder's name says nothing about the case until the program has ended."""
    try:
        parent = keep and keep.parent
        with tempfile.TemporaryDirectory(prefix="owc-", dir=parent, ignore_cleanup_errors=True) as folder:
            space = Workspace(Path(folder, "call").absolute())
            space.input.mkdir(parents=True)
            space.output.mkdir()
            write_description(space.input, told)
            yield space
            if keep:
                with suppress(FileNotFoundError):
                    space.root.rename(keep)
    except OSError as error:
        raise OwcError(f"the program's folders cannot be used: {reason(error)}") from None


def _answer(ending: Ending, folder: Path) -> Answer:
    try:
        return Answer(ending, folder, None if ending.verdict else read_status(folder).word)
    except OwcError as error:
        return Answer(replace(ending, verdict="error", cause=str(error)), folder)


def _judged(vector: Vector, answer: Answer, declarations: Declarations | None) -> Result:
    manifest = vector.manifest
    if answer.ending.verdict:
        return Result(manifest.id, answer.ending.verdict, cause=answer.ending.cause)
    if answer.status == "rejected" and manifest.expected and _delivers(answer, manifest, declarations):
        return Result(manifest.id, "error", "payload", f"{STATUS}: says rejected, but there is a payload too")
    return demanding(judge(vector, answer.folder, declarations), manifest)


def _delivers(answer: Answer, manifest: Manifest, declarations: Declarations | None) -> bool:
    """A trace is no payload unless it holds one."""
    with suppress(OwcError):
        return bool(
            read_contents(answer.folder, manifest.replace(expected="rejected"), declarations).payloads
        )
    return bool(payloads(answer.folder))


def _without_folder(result: Result, folder: Path) -> Result:
    """The result without the temporary folder's name, which would differ from run to run."""

    def short(cause: str | None) -> str | None:
        return cause and cause.replace(f"{folder}{os.sep}", "").replace(str(folder), "the output folder")

    findings = tuple(replace(finding, cause=short(finding.cause)) for finding in result.findings)
    return replace(result, cause=short(result.cause), findings=findings)
