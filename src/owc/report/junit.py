"""A conformance run as JUnit XML, in the form of the Jenkins xUnit schema (junit-10.xsd)."""

from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from owc.report.conformance import (
    choices_text,
    details,
    headline,
    margin_text,
    printable,
    sensitivity_lines,
    verdict_text,
)
from owc.vectors.judging.results import ProposalCheck
from owc.vectors.running.outcomes import Outcome, Run
from owc.vectors.running.threshold import Sensitivity


def junit_xml(run: Run, sensitivity: Sensitivity | None = None) -> bytes:
    """The file's content. It holds a failure or an error exactly when the run fails."""
    root = Element("testsuites", name="owc")
    suite = SubElement(root, "testsuite", name=run.subject)
    for outcome in run.outcomes:
        _add_outcome(suite, outcome)
    if sensitivity:
        case = _add_case(suite, "run", "sensitivity")
        if sensitivity.problem:
            _add_verdict(case, "failure", sensitivity.problem, type="fail")
        SubElement(case, "system-out").text = "\n".join(sensitivity_lines(sensitivity))
    if not run.counts["pass"]:
        _add_verdict(_add_case(suite, "run", "something passes"), "failure", "nothing passed", type="fail")
    for waiver in run.unused_waivers:
        _add_verdict(_add_case(suite, "waivers", str(waiver)), "skipped", "the waiver matched nothing")
    return _counted(root, suite, sum(each.seconds or 0 for each in run.outcomes))


def statements_xml(subject: str, statements: Iterable[ProposalCheck], problem: str | None) -> bytes:
    """The proposal's verdict on a capture. A `problem` fails the run although no statement does."""
    root = Element("testsuites", name="owc")
    suite = SubElement(root, "testsuite", name=subject)
    for each in statements:
        case, text = _add_case(suite, "proposal", each.name), f"section {each.section}: {each.detail}"
        if each.passed:
            SubElement(case, "system-out").text = text
        else:
            _add_verdict(case, "skipped" if each.passed is None else "failure", text)
    if problem:
        _add_verdict(_add_case(suite, "run", "a frame is seen"), "failure", problem)
    return _counted(root, suite, 0)


def _counted(root: Element, suite: Element, seconds: float) -> bytes:
    for name, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error")):
        for element in (root, suite):
            element.set(name, str(len(list(suite.iter(tag)))))
    suite.set("skipped", str(len(list(suite.iter("skipped")))))
    suite.set("time", f"{seconds:.3f}")
    indent(root)
    # ElementTree passes on the characters that XML 1.0 forbids even as references.
    text = printable(tostring(root, "unicode"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'.encode()


def _add_case(suite: Element, group: str, name: str, seconds: float = 0) -> Element:
    return SubElement(suite, "testcase", classname=f"owc.{group}", name=name, time=f"{seconds:.3f}")


def _add_verdict(case: Element, tag: str, message: str, text: str = "", **attributes: str) -> None:
    """GitLab shows the element's text and not its message, so there is always a text."""
    SubElement(case, tag, attributes, message=message).text = text or message


def _add_outcome(suite: Element, outcome: Outcome) -> None:
    result = outcome.result
    case = _add_case(suite, outcome.kind, result.id, outcome.seconds or 0)
    notes = [f"not read: {name}" for name in result.unread]
    if outcome.deviates or result.verdict != "pass":
        tag = (
            "skipped"
            if not outcome.blocks
            else "error"
            if result.verdict in ("error", "timeout")
            else "failure"
        )
        message = f"{verdict_text(outcome)}: {headline(outcome)}"
        _add_verdict(case, tag, message, "\n".join(details(outcome)), type=result.verdict)
    elif not outcome.of_mac:
        notes.insert(0, f"margin: {margin_text(result)}")
        notes += [f"choices: {choices_text(result)}"] * bool(result.choices)
    if notes:
        SubElement(case, "system-out").text = "\n".join(notes)
    if outcome.stderr:
        SubElement(case, "system-err").text = outcome.stderr
