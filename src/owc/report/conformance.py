"""A conformance run in words and as a JSON document. The table, the page and JUnit all say the same."""

from dataclasses import asdict, replace
from typing import Any, get_args

from owc._base.version import __version__
from owc.report import coverage
from owc.report.page import printable as printable
from owc.vectors.judging.choices import spelt
from owc.vectors.judging.gauges.limits import MOST_DB, MOST_LOSS_DB
from owc.vectors.judging.results import Finding, Result, Verdict
from owc.vectors.running.checklist import checklist
from owc.vectors.running.outcomes import Outcome, Run
from owc.vectors.running.threshold import CONFIDENCE, FRAME_ERROR_RATE, Sensitivity
from owc.vectors.running.waivers import own_faults

HEADINGS = ("ID", "Verdict", "Proposal", "SQNR", "Limit", "Loss", "Margin", "Stage", "Fault")


def headings(run: Run) -> tuple[str, ...]:
    """Those of the table of cases. A MAC has no waveform to measure."""
    return ("ID", "Verdict", "Requirement", "Rule") if run.of_mac else HEADINGS


def row(outcome: Outcome) -> tuple[str | None, ...]:
    """A case's cells under its run's `headings`."""
    result = outcome.result
    if outcome.of_mac:
        return result.id, verdict_text(outcome), result.stage, result.fault
    proposal = result.proposal.verdict if result.proposal else None
    figures = _sqnr_text(result.sqnr_db), _sqnr_text(result.limit_db), _loss_text(result.loss_db)
    return (
        result.id,
        verdict_text(outcome),
        proposal,
        *figures,
        margin_text(result),
        result.stage,
        result.fault,
    )


def _sqnr_text(sqnr_db: float | None) -> str | None:
    return None if sqnr_db is None else "exact" if sqnr_db >= MOST_DB else f"{sqnr_db:.1f} dB"


def _loss_text(loss_db: float | None) -> str | None:
    return None if loss_db is None else "all" if loss_db >= MOST_LOSS_DB else f"{loss_db:.2f} dB"


def left_out(run: Run) -> dict[str | None, list[str]]:
    """The IDs of the unsupported cases that nobody requires, by the reason."""
    reasons: dict[str | None, list[str]] = {}
    for outcome in run.outcomes:
        if outcome.left_out:
            reasons.setdefault(outcome.result.cause, []).append(outcome.result.id)
    return reasons


def unread_lines(run: Run) -> list[str]:
    """Each file that had no part in a verdict, with its case, or with the count of those that have one so named."""
    cases: dict[str, list[str]] = {}
    for outcome in run.outcomes:
        for name in outcome.result.unread:
            cases.setdefault(name, []).append(outcome.result.id)
    return [f"{name!r} in {_some(ids)}" for name, ids in cases.items()]


def untested_lines(run: Run) -> list[str]:
    """Each statement of the proposal that was not tested, with why, in cases whose own details are not shown."""
    cases: dict[str, list[str]] = {}
    for result in (each.result for each in run.outcomes if not each.deviates):
        for check in result.proposal.untested if result.proposal else ():
            cases.setdefault(f"{check.name} ({check.detail})", []).append(result.id)
    return [f"{statement} in {_some(ids)}" for statement, ids in cases.items()]


def _some(ids: list[str]) -> str:
    return ", ".join(ids) if len(ids) <= 3 else f"{len(ids)} cases"


def choices_text(result: Result) -> str:
    """The choices with which a case's vector was remade."""
    return ", ".join(_choice(*each) for each in result.choices.items())


def _choice(key: str, value: Any) -> str:
    return f"{key} = [{len(value)} numbers]" if key == "preamble.samples" else spelt(key, value)


def choice_lines(run: Run) -> list[str]:
    """Each declared choice with the cases that were remade with it, and then with those that were not, and why."""
    applied: dict[str, list[str]] = {}
    others: dict[tuple[str, str], list[str]] = {}
    for result in (each.result for each in run.outcomes):
        for choice in result.choices.items():
            applied.setdefault(_choice(*choice), []).append(result.id)
        for reason in result.choices_not_applied.items():
            others.setdefault(reason, []).append(result.id)
    return [
        *(f"{choice} in {_some(ids)}" for choice, ids in applied.items()),
        *(f"{key} is not applied to {_some(ids)}: {why}" for (key, why), ids in sorted(others.items())),
    ]


def verdict_text(outcome: Outcome) -> str:
    """The verdict, with what changes its weight."""
    required = outcome.required and outcome.result.verdict in ("missing", "unsupported")
    weight = " (waived)" if outcome.waived else " (required)" if required else ""
    return outcome.result.verdict + " (choices)" * bool(outcome.result.choices) + weight


def margin_text(result: Result) -> str | None:
    """How far inside its limit a passing case is."""
    if result.verdict != "pass":
        return None
    return (
        "exact"
        if result.margin_db is None or (result.sqnr_db == MOST_DB and not result.loss_db)
        else f"{result.margin_db:.1f} dB"
    )


def headline(outcome: Outcome) -> str:
    """Why a case did not pass, in one line."""
    result = outcome.result
    if result.verdict == "pass":
        return "breaks the proposal" if outcome.deviates else ""
    return ": ".join(filter(None, (result.stage, _cause(result)[0]))) or result.verdict


def _cause(result: Result) -> tuple[str | None, str]:
    """The cause itself, and the advice to declare choices that follows it."""
    if not (result.declaration and result.cause):
        return result.cause, ""
    cause, _, advice = result.cause.partition("\n")
    return cause, advice


def details(outcome: Outcome) -> list[str]:
    """Each wrong stage with its place, values, section and cause; then the right ones, breaches, waivers and choices."""
    result, faults = outcome.result, own_faults(outcome.result)
    lines = [line for finding in faults for line in _finding_lines(finding)]
    cause, advice = _cause(result)
    if result.verdict != "pass" and cause not in [finding.cause for finding in faults]:
        lines.insert(0, headline(outcome))
    if inherited := [each.stage for each in result.findings if not each.passed and each not in faults]:
        lines.append(f"wrong only through an earlier stage: {', '.join(inherited)}")
    if result.verdict != "pass" and (right := [each.stage for each in result.findings if each.passed]):
        lines.append(f"stages that pass: {', '.join(right)}")
    if result.proposal:
        lines += [
            f"breaks section {check.section} of the proposal ({check.name}): {check.detail}"
            for check in result.proposal.checks
            if not check.passed
        ]
        if result.verdict == "fail" and result.proposal.verdict == "pass":
            lines.append("the waveform passes the checks of what the proposal itself states")
        lines += [
            f"not tested in the proposal ({each.name}): {each.detail}" for each in result.proposal.untested
        ]
    lines += [f"{'waived' if outcome.waived else 'partly waived'}: {each}" for each in outcome.waivers]
    lines += [f"judged with the declared choices {choices_text(result)}"] * bool(result.choices)
    lines += [f"the declared {key} is not applied: {why}" for key, why in result.choices_not_applied.items()]
    return lines + advice.splitlines()


def _finding_lines(finding: Finding) -> list[str]:
    subject = finding.stage + (" (worked back from a later stage)" if finding.recovered else "")
    facts = [f"at {finding.where}"] if finding.place else []
    if finding.expected is not None or finding.found is not None:
        facts.append(f"expected {finding.expected}, found {finding.found}")
    if finding.sqnr_db is not None and finding.sqnr_db < MOST_DB and "SQNR" not in (finding.cause or ""):
        facts.append(f"SQNR {finding.sqnr_db:.1f} dB")
    if finding.evm_db is not None and finding.evm_db > -MOST_DB:
        facts.append(f"EVM up to {finding.evm_db:.1f} dB")
    if finding.tolerance is not None and finding.loss_db is None:
        facts.append(f"tolerance {finding.tolerance:.3g}")
    if finding.section:
        facts.append("air interface, section " * finding.section[0].isdigit() + finding.section)
    fault = f" [{finding.fault}]" if finding.fault else ""
    return [f"{subject}: {'; '.join(facts)}", f"  cause: {finding.cause or 'unknown'}{fault}"]


def passed(run: Run, sensitivity: Sensitivity | None) -> bool:
    """Whether the command exits with status 0."""
    return run.passed and not (sensitivity and sensitivity.problem)


def summary(run: Run, sensitivity: Sensitivity | None) -> str:
    """The verdict on the run, and its counts."""
    counts = ", ".join(f"{run.counts[each]} {each}" for each in get_args(Verdict) if run.counts[each])
    parts = [counts or "no cases"]
    if remade := sum(bool(each.result.choices) for each in run.outcomes):
        parts.append(f"{remade} with declared choices")
    if breaches := sum(_breaks_proposal(each.result) for each in run.outcomes):
        parts.append(f"{breaches} against the proposal")
    if waived := sum(each.waived for each in run.outcomes):
        parts.append(f"{waived} waived")
    if absent := sum(each.blocks and each.result.verdict == "unsupported" for each in run.outcomes):
        parts.append(f"{absent} required but unsupported")
    if unread := sum(len(each.result.unread) for each in run.outcomes):
        parts.append(f"{unread} {'file' if unread == 1 else 'files'} not read")
    if not run.counts["pass"]:
        parts.append("nothing passed")
    if sensitivity and sensitivity.problem:
        parts.append("the sensitivity test failed")
    return f"{'PASSED' if passed(run, sensitivity) else 'FAILED'}: {'; '.join(parts)}"


def _breaks_proposal(result: Result) -> bool:
    return result.proposal is not None and result.proposal.verdict == "fail"


def sensitivity_lines(sensitivity: Sensitivity) -> list[str]:
    """The measurement, with its conditions first."""
    figures = (("yours", sensitivity.theirs), ("owc", sensitivity.ours), ("gap", sensitivity.gap))
    return [
        f"Nominal SNR for {FRAME_ERROR_RATE:.0%} frame errors on {sensitivity.case} in white noise, "
        f"{sensitivity.frames} frames a point, with {CONFIDENCE:.0%} intervals",
        *(f"{name}: {figure or 'not measured'}" for name, figure in figures),
        *([f"{sensitivity.errors} calls ended in an error, and count as lost"] if sensitivity.errors else []),
        *([f"failed: {sensitivity.problem}"] if sensitivity.problem else []),
    ]


def document(run: Run, sensitivity: Sensitivity | None = None) -> dict[str, Any]:
    """What `--json` prints."""
    stated = {"frame_error_rate": FRAME_ERROR_RATE, "confidence": CONFIDENCE}
    return {
        "format_version": 1,
        "owc_version": __version__,
        "subject": run.subject,
        "passed": passed(run, sensitivity),
        "counts": {each: run.counts[each] for each in get_args(Verdict)},
        "cases": [_case(each) for each in run.outcomes],
        "unused_waivers": [each.model_dump() for each in run.unused_waivers],
        "checklist": [asdict(each) for each in checklist(run)],
        "coverage": run.coverage and coverage.document(run.coverage),
        "sensitivity": sensitivity and stated | asdict(sensitivity),
    }


def _case(outcome: Outcome) -> dict[str, Any]:
    findings = [
        {key: value for key, value in vars(each).items() if key not in ("evidence", "difference")}
        for each in outcome.result.findings
    ]
    return asdict(replace(outcome.result, findings=())) | {
        "findings": findings,
        "kind": outcome.kind,
        "required": outcome.required,
        "waived": outcome.waived,
        "waivers": [each.model_dump() for each in outcome.waivers],
        "fails_run": outcome.blocks,
        "seconds": outcome.seconds and round(outcome.seconds, 3),
        "stderr": outcome.stderr,
    }
