"""A run as a conformance statement: a result for every entry of the register, also for those that it never met."""

from collections import Counter

from owc.report.conformance import choice_lines, headline, passed, summary, verdict_text
from owc.report.matrix import Conformance, RuleResult
from owc.spec.links import Links, read_links
from owc.spec.requirements import Requirement, read_register
from owc.vectors.running.checklist import Evidence, evidence
from owc.vectors.running.outcomes import Outcome, Run
from owc.vectors.running.threshold import Sensitivity

_CASES_SHOWN = 10


def conformance_statement(run: Run, sensitivity: Sensitivity | None = None) -> Conformance:
    """What fills the traceability matrix in."""
    found, links = evidence(run), read_links()
    unsupported = {each.result.id for each in run.outcomes if each.left_out}
    results = {
        key: _result(entry, links.get(key, Links()), found.get(key), unsupported)
        for key, entry in read_register().requirements.items()
    }
    profiles = sorted({each.profile for each in run.outcomes if each.profile is not None})
    counts = Counter(each.result for each in results.values())
    conditions = [
        f"That verdict is on the cases that were run. Of {len(results) - counts['not applicable']} applicable rules,"
        f" {counts['not exercised']} were not exercised, and {counts['not testable']} have no vector.",
        *(f"Judged with the profile {name!r}, which is not the default." for name in profiles),
        *(f"Declared: {line}" for line in choice_lines(run)),
    ]
    return Conformance(run.subject, passed(run, sensitivity), summary(run, sensitivity), conditions, results)


def _result(entry: Requirement, links: Links, found: Evidence | None, unsupported: set[str]) -> RuleResult:
    if found is None and not links.vectors:
        return RuleResult("not testable" if entry.status in ("built", "unbuilt") else "not applicable")
    run = {each.result.id for each in found.cases} if found else set()
    lacking = f"Left out: {len({*links.vectors} - run)} of its {len(links.vectors)} published vectors"
    if refused := len(unsupported.intersection(links.vectors)):
        lacking += f", {refused} of them unsupported"
    lacking = f"{lacking}." * bool({*links.vectors} - run)
    if found is None:
        return RuleResult("not exercised", lacking)
    kinds = ", ".join(f"{count} {kind}" for kind, count in Counter(each.kind for each in found.cases).items())
    # Our choices, and our readings of what the copy lacks, are what a profile or a declaration replaces.
    remade = entry.origin != "stated" and any(
        each.result.choices or each.profile is not None for each in found.passed
    )
    others = [*found.blamed, *found.undecided]
    lines = [line for each in others[:_CASES_SHOWN] for line in _case_lines(each)]
    lines += [f"and {len(others) - _CASES_SHOWN} more cases"] * (len(others) > _CASES_SHOWN)
    return RuleResult(
        "pass (choices)" if remade and found.status == "pass" else found.status,
        f"Passed: {len(found.passed)} of {len(found.cases)} cases ({kinds}). {lacking}".strip(),
        tuple(lines),
    )


def _case_lines(outcome: Outcome) -> list[str]:
    why = headline(outcome) or "it proves nothing, since no receive vector passed"
    waivers = [f"waiver: {each}" for each in outcome.waivers]
    return [f"{outcome.result.id}: {verdict_text(outcome)}: {why}", *waivers]
