"""What a run shows about each requirement that its cases depend on."""

from dataclasses import dataclass
from typing import Literal

from owc.phy import Role
from owc.spec.requirements import Requirement, read_register
from owc.vectors.judging.results import UNDECLARED, UNEXPLAINED, Finding
from owc.vectors.running.outcomes import Outcome, Run
from owc.vectors.running.waivers import own_faults

Status = Literal["pass", "partial", "fail", "waived", "unproven"]

_PROPOSAL_CHECKS = {
    "NON-NEGATIVE": "real-non-negative",
    "PREAMBLE-PARTS": "six-part-signs",
    "CYCLIC-PREFIX": "prefix",
}
"""The requirements that a check of the proposal's own words decides."""
_SIDE_PARTS = ("header", "reference", "table")
_CONCLUSIVE = (("header", Role.FIELDS), ("header", Role.REPETITION), ("reference", Role.REFERENCE))
"""The stages of those parts that finish a section of their own. The others show only a part of theirs."""


@dataclass(frozen=True)
class Item:
    """One line of the conformance checklist."""

    id: str
    title: str
    document: str
    section: str
    origin: str
    optional: bool
    status: Status
    passed: int
    """Of the `cases` that were judged and depend on the requirement: those that passed, or whose stage for it did."""
    cases: int


def checklist(run: Run) -> list[Item]:
    """The requirements that the judged cases depend on, in the order of the register."""
    judged = [each for each in run.outcomes if each.result.verdict in ("pass", "fail")]
    items = []
    for key, entry in read_register().requirements.items():
        if cases := [each for each in judged if key in each.result.requirements and _shows(each, entry)]:
            passed = sum(each.result.verdict == "pass" or _stage_passed(each, entry) for each in cases)
            facts = entry.model_dump(include={"title", "document", "section", "origin", "optional"})
            status = _status(key, entry, cases, passed)
            items.append(Item(id=key, **facts, status=status, passed=passed, cases=len(cases)))
    return items


def _shows(outcome: Outcome, entry: Requirement) -> bool:
    """A transmitter that gave no waveform has shown only the sections of the stages that it gave."""
    findings = outcome.result.findings
    return outcome.kind != "tx" or any(
        each.part == "frame" or each.section == entry.air_interface for each in findings
    )


def _stage_passed(outcome: Outcome, entry: Requirement) -> bool:
    """Whether a transmitter gave the requirement's own stage, rightly. The payload is only its input."""
    if outcome.kind != "tx" or any(
        each.section == entry.air_interface for each in own_faults(outcome.result)
    ):
        return False
    return any(
        (each.part, each.role) in _CONCLUSIVE or not (each.role == Role.PAYLOAD or each.part in _SIDE_PARTS)
        for each in outcome.result.findings
        if each.passed and each.section == entry.air_interface
    )


def _status(key: str, entry: Requirement, cases: list[Outcome], passed: int) -> Status:
    """A failed case counts against the requirements that are defined where its fault lies."""
    blamed = [
        each
        for each in cases
        if any(
            fault.section == entry.air_interface and _is_placed(fault) for fault in own_faults(each.result)
        )
        and not _cleared(key, each)
    ]
    if blamed:
        return "waived" if all(each.waived for each in blamed) else "fail"
    return "pass" if passed == len(cases) else "partial" if passed else "unproven"


def _is_placed(fault: Finding) -> bool:
    """An unknown fault in a stage that was only worked back may lie in a later step. A format lies in none."""
    return fault.fault != UNDECLARED and not (fault.recovered and fault.fault in UNEXPLAINED)


def _cleared(key: str, outcome: Outcome) -> bool:
    """A requirement that passed its own check is not to blame for another's fault in its section."""
    checks = outcome.result.proposal.checks if outcome.result.proposal else ()
    return any(check.passed and check.name == _PROPOSAL_CHECKS.get(key) for check in checks)
