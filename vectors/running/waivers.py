"""Known deviations, which stay visible but do not fail a run."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from pydantic import field_validator

from owc._base.model import FieldError, Model, Versioned, shown
from owc.files.settings import read_model
from owc.vectors.judging.results import Finding, Result

PROPOSAL = "proposal"
"""What a waiver gives as its `stage` to cover a breach of the proposal."""


class Deviation(NamedTuple):
    """One thing that is wrong with a case."""

    stage: str | None
    fault: str | None


class Waiver(Model):
    """Patterns for a deviation that is accepted, and why it is."""

    case: str
    stage: str | None = None
    fault: str | None = None
    reason: str

    @field_validator("case", "stage", "fault", "reason")
    @classmethod
    def _says_something(cls, text: str | None) -> str | None:
        if text is not None and not text.strip():
            raise FieldError("", f"must not be blank, got {shown(text)}")
        return text and text.strip()

    def covers(self, identifier: str, deviation: Deviation) -> bool:
        """Whether every pattern that the waiver gives matches."""
        pairs = ((self.case, identifier), (self.stage, deviation.stage), (self.fault, deviation.fault))
        return all(
            pattern is None or (value is not None and fnmatchcase(value, pattern)) for pattern, value in pairs
        )

    def __str__(self) -> str:
        patterns = self.model_dump(exclude_none=True, exclude={"reason"})
        return f"{', '.join(f'{key} {pattern}' for key, pattern in patterns.items())} ({self.reason})"


class _WaiverFile(Versioned):
    waiver: tuple[Waiver, ...] = ()

    @field_validator("waiver", mode="before")
    @classmethod
    def _is_a_list(cls, value: object) -> object:
        if isinstance(value, dict):
            raise FieldError("", "must be a list: start each waiver with [[waiver]], in double brackets")
        return value


def read_waivers(path: str | Path) -> tuple[Waiver, ...]:
    """The `[[waiver]]` tables of a TOML file."""
    return read_model(path, _WaiverFile).waiver


def own_faults(result: Result) -> list[Finding]:
    """The stages that are wrong in themselves, and not only because an earlier one is."""
    return [each for each in result.findings if not each.passed and each.fault != "inherited"]


def deviations(result: Result) -> list[Deviation]:
    """All that is wrong with a case. Each needs a waiver, so that a known fault cannot hide a new one."""
    found = [Deviation(each.stage, each.fault) for each in own_faults(result)]
    if result.verdict not in ("pass", "fail"):
        found.append(Deviation(result.stage, result.verdict))
    elif result.verdict == "fail" and not found:
        found.append(Deviation(result.stage, result.fault))
    if result.proposal:
        found += [Deviation(PROPOSAL, check.name) for check in result.proposal.checks if not check.passed]
    return found


def matching(result: Result, waivers: Sequence[Waiver]) -> tuple[tuple[Waiver, ...], bool]:
    """The waivers that cover some deviation of a case, and whether together they cover all."""
    found = deviations(result)
    used = tuple(each for each in waivers if any(each.covers(result.id, one) for one in found))
    return used, bool(found) and all(any(each.covers(result.id, one) for each in used) for one in found)
