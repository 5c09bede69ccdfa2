"""The verdicts of a cocotb run. The checker judges the values, and this adds the protocol's faults."""

import logging
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from weakref import WeakKeyDictionary

import numpy as np

from owc._base.errors import OwcError
from owc.report.conformance import details, left_out, margin_text, summary, verdict_text
from owc.rtl.design import Design
from owc.rtl.folders import write_case_folder
from owc.rtl.frames import Frame
from owc.rtl.streams import Arrival, ProtocolError
from owc.vectors.case import Result
from owc.vectors.judging.contents import STATUS
from owc.vectors.judging.declarations import Declarations
from owc.vectors.judging.results import Finding
from owc.vectors.judging.verdicts import judge
from owc.vectors.running.outcomes import Outcome, Run

log = logging.getLogger("cocotb.owc")


class Scoreboard:
    """An outcome for each case, in the order of the cases."""

    def __init__(self, design: Design, declarations: Declarations | None, output: Path | None) -> None:
        self.design, self.declarations, self.output = design, declarations, output
        self.outcomes: list[Outcome] = []
        self.places: WeakKeyDictionary[Frame, int] = WeakKeyDictionary()

    def note(self, result: Result) -> None:
        """A case that is not sent."""
        self.outcomes.append(Outcome(result))

    def expect(self, frame: Frame) -> None:
        """A case that is missing until its frame has come out."""
        if self.output and any(each.result.id == frame.id for each in self.outcomes):
            raise OwcError(
                f"two cases have the ID {frame.id}, and {self.output} can keep one: give them names"
            )
        self.places[frame] = len(self.outcomes)
        result = Result(frame.id, "missing", cause="it was not run, because of earlier faults")
        self.outcomes.append(Outcome(result, frame.vector.manifest.kind))
        if self.output:
            (self.output / frame.id).mkdir(parents=True, exist_ok=True)
            (self.output / frame.id / STATUS).write_text("unfinished\n")

    def judge(self, frame: Frame, arrivals: Sequence[Arrival]) -> None:
        """A frame that has come out whole."""
        with tempfile.TemporaryDirectory() as parent:
            result = judge(frame.vector, self._write(Path(parent), frame, arrivals), self.declarations)
        if result.verdict == "fail":
            for name, count in frame.saturated.items():
                if count:
                    result = replace(
                        result, cause=f"{result.cause}; {count} numbers of the input {name} saturate"
                    )
        self._record(frame, result)

    def fail(
        self, frame: Frame, arrivals: Sequence[Arrival] | None, error: ProtocolError, clock: int
    ) -> None:
        """A frame with a protocol fault. Without `arrivals`, it has been judged already."""
        cause = f"{error.cause} (clock {clock})"
        if self.output:
            if arrivals:
                with tempfile.TemporaryDirectory() as parent:
                    self._write(Path(parent), frame, arrivals)
            (self.output / frame.id / STATUS).write_text(f"failed: {cause} [{error.fault}]\n")
        result = Result(frame.id, "timeout", cause=cause, requirements=frame.vector.manifest.requirements)
        if error.fault != "timeout":
            finding = Finding(
                error.stage or "settings", False, place={"clock": clock}, fault=error.fault, cause=cause
            )
            wrong = [each for each in self.outcomes[self.places[frame]].result.findings if not each.passed]
            result = replace(result, verdict="fail", stage=finding.stage, fault=error.fault)
            result = replace(result, findings=(finding, *wrong))
        self._record(frame, result)

    def _write(self, parent: Path, frame: Frame, arrivals: Sequence[Arrival]) -> Path:
        folder = write_case_folder(parent, self.design, frame)
        stages = {name: codes for each in arrivals for name, codes in each.codes.items()}
        rejected = frame.negative and not stages["payload"]
        for name, codes in () if rejected else stages.items():
            numbers = np.array(codes, np.int64)
            is_complex = frame.layouts[name].parts == 2
            np.save(folder / f"{name}.npy", numbers.astype(float).view(complex) if is_complex else numbers)
        (folder / STATUS).write_text("rejected\n" if rejected else "done\n")
        if self.output:
            (self.output / frame.id / "payload.npy").unlink(missing_ok=True)
            shutil.copytree(folder, self.output / frame.id, dirs_exist_ok=True)
        return folder

    def _record(self, frame: Frame, result: Result) -> None:
        self.outcomes[self.places[frame]] = outcome = Outcome(result, frame.vector.manifest.kind)
        log.info(
            "%s: %s",
            frame.id,
            " ".join(filter(None, (verdict_text(outcome), margin_text(result), result.fault))),
        )


def report(run: Run) -> str:
    """Why each case did not pass, and the verdict on the run."""
    lines = []
    for outcome in run.outcomes:
        if outcome.deviates:
            lines += [
                f"{outcome.result.id}: {verdict_text(outcome)}",
                *(f"  {each}" for each in details(outcome)),
            ]
    for why, ids in left_out(run).items():
        lines.append(f"{ids[0] if len(ids) == 1 else f'{len(ids)} cases'}: unsupported: {why}")
    return "\n".join([*lines, summary(run, None)])
