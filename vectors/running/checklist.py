"""What a run shows about each requirement that its cases depend on."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Literal, NamedTuple

from owc.phy import Role
from owc.spec.links import read_links
from owc.spec.requirements import Requirement, read_register
from owc.vectors.judging.results import UNDECLARED, UNEXPLAINED, Finding
from owc.vectors.running.outcomes import Outcome, Run
from owc.vectors.running.waivers import own_faults

Status = Literal["pass", "partial", "fail", "waived", "unproven"]

_PROPOSAL_CHECKS = {
    ("real-non-negative", "5.1.5"): "NON-NEGATIVE",
    ("six-part-signs", "5.1.2"): "PREAMBLE-PARTS",
    ("preamble-prefix", "5.1.2"): "CONTROL-PREFIX",
    ("prefix", "5.1.3"): "CONTROL-PREFIX",
    ("prefix", "5.1.5.5"): "CYCLIC-PREFIX",
    ("spacing", "5.1.5.7"): "NUMEROLOGY",
    ("bandwidth", "5.1.5.7"): "NUMEROLOGY",
}
"""The requirement that each check of the proposal's own words is about, by its name and section."""
_DECIDED = ("NON-NEGATIVE", "PREAMBLE-PARTS", "CYCLIC-PREFIX")
"""Those of them that their check covers in full."""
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
    """Of the `cases` that were run and depend on the requirement: those that passed, or whose stage for it did."""
    cases: int


class Evidence(NamedTuple):
    """The cases of a run that bear on one requirement."""

    passed: list[Outcome]
    blamed: list[Outcome]
    undecided: list[Outcome]
    """They failed elsewhere, got no verdict, or prove nothing alone."""

    @property
    def cases(self) -> list[Outcome]:
        """All of them."""
        return [*self.passed, *self.blamed, *self.undecided]

    @property
    def status(self) -> Status:
        """What they add up to."""
        if self.blamed:
            return "waived" if all(each.waived for each in self.blamed) else "fail"
        return "unproven" if not self.passed else "partial" if self.undecided else "pass"


def checklist(run: Run) -> list[Item]:
    """The requirements that the run's cases depend on, in the order of the register."""
    entries = read_register().requirements
    return [
        Item(
            id=key,
            **entries[key].model_dump(include={"title", "document", "section", "origin", "optional"}),
            status=found.status,
            passed=len(found.passed),
            cases=len(found.cases),
        )
        for key, found in evidence(run).items()
    ]


def evidence(run: Run) -> dict[str, Evidence]:
    """For each requirement that has any, in the order of the register."""
    published, named = defaultdict(list), defaultdict(list)
    for key, links in read_links().items():
        for vector in links.vectors:
            published[vector].append(key)
    for outcome in (each for each in run.outcomes if not each.left_out):
        result = outcome.result
        for key in result.requirements or (() if result.findings else published[result.id]):
            named[key].append(outcome)
    # A receiver that delivers nothing passes every negative vector.
    delivers = any(each.kind == "rx" and each.result.verdict == "pass" for each in run.outcomes)
    found = {}
    for key, entry in read_register().requirements.items():
        cases = Evidence([], [], [])
        for outcome in named[key]:
            if _is_blamed(outcome, key, entry):
                cases.blamed.append(outcome)
            elif _shows(outcome, entry):
                passed = outcome.result.verdict == "pass" and (delivers or outcome.kind != "negative")
                (cases.passed if passed or _stage_passed(outcome, entry) else cases.undecided).append(outcome)
        if cases.cases:
            found[key] = cases
    return found


def _shows(outcome: Outcome, entry: Requirement) -> bool:
    """A transmitter that gave no waveform has shown only the sections of the stages that it gave."""
    result = outcome.result
    return (
        outcome.kind != "tx"
        or result.verdict not in ("pass", "fail")
        or any(each.part == "frame" or each.section == entry.air_interface for each in result.findings)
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


def _is_blamed(outcome: Outcome, key: str, entry: Requirement) -> bool:
    """A failed case counts against the requirements that are defined where its fault lies, or against its only one.

    A check of the proposal's own words overrules that.
    """
    result, faults = outcome.result, own_faults(outcome.result)
    if outcome.of_mac:
        return any(fault.stage == key for fault in faults)
    if result.verdict not in ("pass", "fail"):
        return False
    checks = result.proposal.checks if result.proposal else ()
    own = [each.passed for each in checks if _PROPOSAL_CHECKS.get((each.name, each.section)) == key]
    if not all(own) or (own and key in _DECIDED):
        return not all(own) and all(each.fault != UNDECLARED for each in faults)
    if result.verdict == "fail" and result.requirements == (key,):
        return all(map(_is_placed, faults))
    return any(fault.section == entry.air_interface and _is_placed(fault) for fault in faults)


def _is_placed(fault: Finding) -> bool:
    """An unknown fault in a stage that was only worked back may lie in a later step. A format lies in none."""
    return fault.fault != UNDECLARED and not (fault.recovered and fault.fault in UNEXPLAINED)
