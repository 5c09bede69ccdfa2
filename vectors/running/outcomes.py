"""From the verdicts on single cases to the verdict on a run."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from owc._base.errors import OwcError
from owc._base.model import shown, suggestion
from owc.numerology import get_profile
from owc.vectors.case import Case
from owc.vectors.judging.choosing import chosen
from owc.vectors.judging.results import Result
from owc.vectors.manifest import Manifest, Vector
from owc.vectors.random.coverage import Coverage, Exercise, exercise
from owc.vectors.running.waivers import Waiver, deviations, matching

MAC_ROLES = ("station", "user")
"""The kinds of a MAC's cases."""


@dataclass(frozen=True)
class Outcome:
    """A case's result, and what it means for the run."""

    result: Result
    kind: str = "tx"
    seconds: float | None = None
    """How long the program took, if one was run."""
    stderr: str = ""
    required: bool = False
    waivers: tuple[Waiver, ...] = ()
    """Those that cover at least one of its deviations."""
    waived: bool = False
    """Whether they cover all."""
    exercised: Exercise | None = None
    """What the judged stages of a transmit vector show, if it passed."""
    profile: str | None = None
    """The name of its vector's profile, unless that is the default one."""

    @property
    def of_mac(self) -> bool:
        """Whether it is a MAC's, whose findings each name a requirement as their stage."""
        return self.kind in MAC_ROLES

    @property
    def left_out(self) -> bool:
        """Whether the case is unsupported and need not be supported."""
        return self.result.verdict == "unsupported" and not self.required

    @property
    def deviates(self) -> bool:
        """Whether the case fails the run unless it is waived."""
        return not self.left_out and bool(deviations(self.result))

    @property
    def blocks(self) -> bool:
        """Whether the case fails the run."""
        return self.deviates and not self.waived


@dataclass(frozen=True)
class Run:
    """All outcomes for one implementation."""

    subject: str
    outcomes: tuple[Outcome, ...]
    unused_waivers: tuple[Waiver, ...] = ()
    coverage: Coverage | None = None

    @property
    def of_mac(self) -> bool:
        """Whether its cases are a MAC's."""
        return any(each.of_mac for each in self.outcomes)

    @property
    def counts(self) -> Counter[str]:
        """The cases with each verdict."""
        return Counter(each.result.verdict for each in self.outcomes)

    @property
    def passed(self) -> bool:
        """Whether something passed, and nothing failed without a waiver."""
        return self.counts["pass"] > 0 and not any(each.blocks for each in self.outcomes)


def required_cases(cases: Sequence[Case], sets: Iterable[str]) -> dict[str, str]:
    """The kind, by ID, of each case in any of the named sets. `all`, kinds and modes are sets too."""
    members = {case.id: ("all", case.kind, case.mode, *case.sets) for case in cases}
    kinds = {case.id: case.kind for case in cases}
    return {identifier: kinds[identifier] for identifier in in_sets(members, sets)}


def in_sets(members: Mapping[str, Sequence[str]], sets: Iterable[str], noun: str = "vector") -> list[str]:
    """The IDs that belong to any of the named sets. `members` has the sets of each."""
    known = list(dict.fromkeys(name for names in members.values() for name in names))
    wanted = list(sets)
    for name in wanted:
        if name not in known:
            raise OwcError(
                f"require: no selected {noun} is in a set {shown(name)}; {suggestion(name, known)}"
            )
    return [identifier for identifier, names in members.items() if set(names) & set(wanted)]


def demanding(result: Result, manifest: Manifest) -> Result:
    """The result, but `missing` if it passed on other stages than those that the vector requires."""
    judged = {finding.stage for finding in result.findings if not finding.recovered}
    absent = [name for name in manifest.required if name not in judged]
    if result.verdict != "pass" or not absent or manifest.expected == "rejected":
        return result
    return replace(result, verdict="missing", stage=absent[0], cause="the stage is required, and has no file")


def outcome_of(result: Result, vector: Vector, seconds: float | None = None, stderr: str = "") -> Outcome:
    """The outcome of a vector that was judged. Only one without any deviation has exercised something."""
    judged = [each.stage for each in result.findings if not each.recovered]
    exercised = None if deviations(result) else exercise(chosen(vector, result.choices).vector, judged)
    manifest = vector.manifest
    if result.verdict in ("error", "timeout"):
        result = replace(result, requirements=result.requirements or manifest.requirements)
    profile = None if manifest.profile == get_profile() else manifest.profile.name
    return Outcome(result, manifest.kind, seconds, stderr, exercised=exercised, profile=profile)


def assess(
    subject: str, outcomes: Iterable[Outcome], required: Mapping[str, str], waivers: Sequence[Waiver] = ()
) -> Run:
    """The run that the outcomes make up. A required case that is not among them is `missing`."""
    found = list(outcomes)
    present = {each.result.id for each in found}
    found += [
        Outcome(
            Result(identifier, "missing", cause="the case is required, and there is no output for it"), kind
        )
        for identifier, kind in required.items()
        if identifier not in present
    ]
    assessed = []
    for outcome in found:
        outcome = replace(outcome, required=outcome.result.id in required)
        used, waived = matching(outcome.result, waivers) if outcome.deviates else ((), False)
        assessed.append(replace(outcome, waivers=used, waived=waived))
    unused = tuple(each for each in waivers if not any(each in outcome.waivers for outcome in assessed))
    return Run(subject, tuple(assessed), unused)
