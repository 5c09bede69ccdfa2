"""The verdict on one case's folder."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from owc._base.arrays import Array
from owc._base.errors import OwcError
from owc._base.model import shown
from owc.files.inputs import entries
from owc.phy import Frame, Role
from owc.phy.air.profiled.interface import ProfiledFrame
from owc.vectors.blocks import DEFECTS
from owc.vectors.folder import MANIFEST, read_manifest
from owc.vectors.judging.bias_tee import lit, without_bias
from owc.vectors.judging.chain import Chain, trying
from owc.vectors.judging.choices import declaration
from owc.vectors.judging.choosing import Chosen, chosen
from owc.vectors.judging.comparing import Observed, compared
from owc.vectors.judging.contents import STATUS, Contents, Status, listing, misspelt, read_contents
from owc.vectors.judging.declarations import DECLARED, Declaration, Declarations, read_declarations
from owc.vectors.judging.differences import difference
from owc.vectors.judging.formats import redeclared
from owc.vectors.judging.gauging import gauged
from owc.vectors.judging.profiled.departures import Departures, departures
from owc.vectors.judging.profiled.payloads import unpadded
from owc.vectors.judging.profiled.units import behind_the_units
from owc.vectors.judging.profiled.upshifted import at_any_gain, upshifted_findings, upshifted_stages
from owc.vectors.judging.proposal import proposal_verdict
from owc.vectors.judging.reading import StageFile
from owc.vectors.judging.results import (
    CHOICE,
    INHERITED,
    TOO_COARSE,
    UNDECLARED,
    UNEXPLAINED,
    Evidence,
    Finding,
    Result,
)
from owc.vectors.judging.rounding import with_rounding
from owc.vectors.judging.stages import stage_findings
from owc.vectors.judging.suggesting import Attempt, suggested
from owc.vectors.manifest import Encoding, Manifest, Vector
from owc.vectors.transmit import frame_case

UNREADABLE = "unreadable"
_PLAINLY_READ = ("delay", "polarity", "bias", "short", "surplus", "sign-extension", "offset-binary", "wrap")
"""Faults that show the format to be as declared, or that name the declaration themselves."""


def judge(vector: Vector, folder: str | Path, declarations: Declarations | None = None) -> Result:
    """The verdict on the stage files in one case's folder. `declarations` override its declared.toml."""
    manifest, folder = vector.manifest, Path(folder)
    result = Result(manifest.id, "pass", requirements=manifest.requirements)
    if not folder.is_dir():
        return replace(result, verdict="missing", cause="there is no folder for this case")
    try:
        contents = read_contents(folder, manifest, declarations)
        if contents.status.word == "unsupported":
            cause = contents.status.reason or f"{STATUS} says so"
            return Result(manifest.id, "unsupported", cause=cause, unread=contents.unread)
        if contents.status.word in ("failed", "unfinished"):
            return _ended(replace(result, unread=contents.unread), contents.status)
        stated = (declarations or Declarations()).over(read_declarations([folder]))

        def attempt(made: Chosen) -> Attempt:
            own = made.vector.manifest
            is_same = own.stages == manifest.stages
            return _attempt(
                made, folder, contents if is_same else read_contents(folder, own, declarations), stated
            )

        made = chosen(vector, stated.choices)
        if departed := _departures(vector, folder, contents, stated):
            remade = frame_case(departed.frame, manifest.id).build()
            return _departed(attempt(made._replace(vector=remade)).result, departed, remade)
        first = attempt(made)
        if first.result.verdict == "fail" and (found := suggested(vector, stated.choices, first, attempt)):
            return _advised(first.result, declaration(found[0]), passes=found[1])
        return first.result
    except OwcError as error:
        return replace(unjudged(manifest.id, folder, str(error)), requirements=manifest.requirements)
    except MemoryError:
        names = ", ".join(listing(entries(folder)))
        return unjudged(manifest.id, folder, f"this machine has too little memory to judge {names}")


def _attempt(made: Chosen, folder: Path, contents: Contents, declarations: Declarations) -> Attempt:
    vector, manifest = made.vector, made.vector.manifest
    result = Result(
        manifest.id,
        "pass",
        requirements=manifest.requirements,
        unread=contents.unread,
        choices=made.applied,
        choices_not_applied=made.not_applied,
    )
    files = _files(vector, folder, contents, declarations)
    judged, observed = _verdict(result, vector, files, _decision(manifest, contents))
    return Attempt(
        made, _against_ideal(judged, result, vector.ideal, files) if vector.ideal else judged, observed
    )


def waveform_in(vector: Vector, folder: Path, contents: Contents, declarations: Declarations) -> Array | None:
    """The user's samples, if there are any that can be read."""
    with suppress(OwcError, KeyError):
        file = _files(vector, folder, contents, declarations)[vector.manifest.required[-1]]
        return replace(file, gauged=lambda observed, _: at_any_gain(observed)).read().values.ravel()
    return None


def _departures(vector: Vector, folder: Path, contents: Contents, stated: Declarations) -> Departures | None:
    frame = Chain.of(vector).frame if vector.manifest.air else None
    if (
        isinstance(frame, ProfiledFrame)
        and (samples := waveform_in(vector, folder, contents, stated)) is not None
    ):
        return departures(frame, samples)
    return None


def _departed(result: Result, departed: Departures, remade: Vector) -> Result:
    """The result against the frame with the user's own settings, and a finding for each of those."""
    chain, blamed = Chain.of(remade), {each.stage for each in departed.findings}
    findings = [_placed(each, chain, None) for each in departed.findings]
    findings += [each for each in result.findings if not (each.passed and each.stage in blamed)]
    findings.sort(key=lambda each: list(chain.steps).index(each.stage))
    failed = _concluded(replace(result, findings=tuple(findings)), remade.manifest)
    effect = "the case passes" if result.verdict == "pass" else "less differs, though the case still fails,"
    options = departed.options
    return replace(
        failed, cause=f"{failed.cause}\nIf that is on purpose, {effect} with {options}", declaration=options
    )


def _advised(result: Result, table: str, *, passes: bool) -> Result:
    """The result with a declaration after its cause. One that makes it pass explains what was unknown."""
    cause = "it is made with other choices than the vector's"
    if passes:
        findings = (
            replace(each, fault=CHOICE, cause=cause) if each.fault in UNEXPLAINED else each
            for each in result.findings
        )
        result = replace(result, findings=tuple(findings))
        result = replace(result, fault=CHOICE, cause=cause) if result.fault in UNEXPLAINED else result
    effect = "the case passes" if passes else "less differs, though the case still fails,"
    advice = f"If that is your choice, {effect} with this as the table [choices] of {DECLARED}:"
    return replace(result, cause=f"{result.cause}\n{advice}\n{table}", declaration=table)


def unjudged(identifier: str, folder: Path, cause: str) -> Result:
    """The result of a case whose folder cannot be used."""
    unread: tuple[str, ...] = ()
    with suppress(OwcError):
        unread = listing(entries(folder))
    return Result(identifier, "error", cause=cause, unread=unread)


def _ended(result: Result, status: Status) -> Result:
    """The result of a case that its testbench gave up. The reason may end with a fault's name in brackets."""
    if status.word == "unfinished":
        return replace(result, verdict="missing", cause="the simulation ended before this case did")
    named = re.fullmatch(r"(.*?) *\[([a-z-]+)\]", status.reason)
    cause, fault = named.groups() if named else (status.reason or f"{STATUS} says so", "failed")
    if fault == "timeout":
        return replace(result, verdict="timeout", cause=cause)
    return replace(result, verdict="fail", cause=cause, fault=fault)


def _against_ideal(exact: Result, result: Result, ideal: Vector, files: dict[str, StageFile]) -> Result:
    """A design must be its model code for code, with the result `exact`, and near enough to floating point too.

    A model's steps have no inverses, so a fault that shows against floating point is better diagnosed there.
    """
    if exact.verdict not in ("pass", "fail"):
        return exact
    given, stage = ideal.manifest.given, ideal.manifest.stage
    others = {
        name: replace(file, stage=stage(name), ours=ideal.stages[name], _readings=[])
        for name, file in files.items()
        if name not in given
    }
    judged, _ = _verdict(result, ideal, others, [])
    if exact.verdict == "fail":
        is_plain = judged.verdict == "fail" and judged.fault != TOO_COARSE
        return (
            judged
            if is_plain
            else replace(exact, sqnr_db=judged.sqnr_db, limit_db=judged.limit_db, loss_db=judged.loss_db)
        )

    def noted(cause: str | None) -> str | None:
        return cause and f"it is the model's, but against floating point {cause}"

    findings = tuple(replace(each, cause=noted(each.cause)) for each in judged.findings)
    return (
        replace(judged, cause=noted(judged.cause), findings=findings) if judged.verdict == "fail" else judged
    )


@np.errstate(over="ignore", invalid="ignore")
def _verdict(
    result: Result, vector: Vector, files: dict[str, StageFile], decision: list[Finding]
) -> tuple[Result, dict[str, Observed]]:
    """The result, and the stages as the user has them."""
    manifest = vector.manifest
    chain = Chain.of(vector)
    tees = [name for name in files if "bias" in result.choices and chain.role(name) is Role.LIGHT]
    files = files | {name: without_bias(files[name], vector) for name in tees}
    files = {name: replace(file, gauged=partial(gauged, vector, chain, name)) for name, file in files.items()}
    files |= {name: _with_any_gain(files[name]) for name in upshifted_stages(chain) if name in files}
    read, unreadable = _observed(files)
    declared = with_rounding(
        chain, {name: lit(each) if name in tees else each for name, each in read.items()}
    )
    observed, judged = _judged(chain, declared, files, tees)
    with trying():
        judged = (
            behind_the_units(
                chain, observed | {name: declared[name] for name in declared if name != "payload"}, judged
            )
            or judged
        )
    judged = [_with_length(each, observed.get(each.stage), vector) for each in judged]
    by_stage = {each.stage: each for each in (*judged, *unreadable, *decision)}
    findings = tuple(
        _placed(by_stage[name], chain, declared.get(name))
        for name in {**chain.steps, **by_stage}
        if name in by_stage
    )
    margins = [
        each.margin_db for each in findings if each.margin_db is not None and each.stage not in manifest.given
    ]
    result = replace(result, findings=findings, margin_db=min(margins, default=None))
    result = _with_figures(result)
    if isinstance(chain.frame, Frame) and (sent := manifest.required[-1]) in observed:
        result = replace(result, proposal=proposal_verdict(chain.frame, observed[sent], vector.stages[sent]))
    return _concluded(result, manifest), observed | {name: read[name] for name in tees if name in read}


def _with_any_gain(file: StageFile) -> StageFile:
    return replace(file, gauged=lambda observed, declared: at_any_gain(file.gauged(observed, declared)))


def _concluded(result: Result, manifest: Manifest) -> Result:
    failed = (each for each in result.findings if not each.passed)
    if first := min(failed, key=lambda each: each.fault == INHERITED, default=None):
        result = replace(
            result, stage=first.stage, cause=DEFECTS.get(manifest.id, first.cause), fault=first.fault
        )
        return replace(result, verdict="error" if first.fault == UNREADABLE else "fail")
    if lack := _lacking(manifest, {each.stage for each in result.findings}):
        return replace(result, verdict="missing", stage=lack[0], cause=lack[1])
    return result


def _with_figures(result: Result) -> Result:
    """Those of the stage with the least margin. LLRs and decoded bits have only a loss, which counts if it is more."""
    if samples := [each for each in result.findings if each.sqnr_db is not None]:
        worst = min(reversed(samples), key=lambda each: (each.passed, each.margin_db))
        result = replace(result, sqnr_db=worst.sqnr_db, limit_db=worst.limit_db, loss_db=worst.loss_db)
    losses = [result.loss_db, *(each.loss_db for each in result.findings if each.sqnr_db is None)]
    return replace(result, loss_db=max((each for each in losses if each is not None), default=None))


def _placed(finding: Finding, chain: Chain, observed: Observed | None) -> Finding:
    """The finding with its step's job, and with a small picture in place of its evidence."""
    if (step := chain.steps.get(finding.stage)) is None:
        return finding
    evidence, picture = finding.evidence, None
    if not finding.passed and finding.fault != INHERITED:
        if observed and (evidence is None or evidence.found is observed.values):
            evidence = evidence or Evidence(observed.values, chain.reference[step.name])
            evidence = evidence._replace(found=observed.near(evidence.expected))
        picture = evidence and difference(chain, finding, evidence)
    is_last = chain.frame and step.name == list(chain.steps)[-1]
    return replace(
        finding,
        role=step.role and str(step.role),
        part="frame" if is_last else step.part,
        evidence=None,
        difference=picture or None,
    )


def _with_length(finding: Finding, observed: Observed | None, vector: Vector) -> Finding:
    """The finding on a file that was too long to keep."""
    if finding.passed or not (observed and observed.shortened) or finding.fault in (UNDECLARED, "delay"):
        return finding
    size = vector.stages[finding.stage].size
    cause = f"its file has far more than the stage's {size} values, and was judged on its first {observed.values.size}"
    cause += f"; the first {size} are right" if finding.fault == "surplus" else ""
    return replace(finding, fault="surplus", cause=cause)


def _judged(
    chain: Chain, observed: dict[str, Observed], files: dict[str, StageFile], tees: list[str]
) -> tuple[dict[str, Observed], list[Finding]]:
    """The stages as they are best read, and the findings. A file that needs other declarations still fails."""
    if isinstance(chain.frame, ProfiledFrame) and "payload" in observed:
        observed = observed | {"payload": unpadded(observed["payload"], chain.frame)}
    if observed.keys() & upshifted_stages(chain):
        return observed, upshifted_findings(chain, observed)
    findings = stage_findings(chain, observed)
    if all(each.fault in (None, INHERITED, *_PLAINLY_READ) for each in findings):
        return observed, findings
    wrong = [each.stage for each in findings if not each.passed and each.stage in observed]
    readings = {name: other for name in wrong if (other := redeclared(files[name]))}
    readings |= {name: (lit(readings[name][0]), readings[name][1]) for name in tees if name in readings}
    others = {
        name: other
        for name, other in readings.items()
        if _is_nearer(other[0], observed[name], chain.reference[name])
    }
    if not others:
        return observed, findings
    reread = observed | {name: values for name, (values, _) in others.items()}

    def noted(finding: Finding) -> Finding:
        name = finding.stage
        if name not in others:
            return finding
        cause = others[name][1] if finding.passed else f"{others[name][1]}; read so, {finding.cause}"
        as_declared = compared(chain.steps[name], observed[name], chain.reference[name])
        return replace(as_declared, passed=False, fault=UNDECLARED, cause=cause)

    return reread, [noted(each) for each in stage_findings(chain, reread)]


def _is_nearer(other: Observed, declared: Observed, ours: Array) -> bool:
    """Whether another reading is a different one. Two formats may give the same values."""
    return declared.values.size != ours.size or bool(
        2 * other.errors(ours).sum() < declared.errors(ours).sum()
    )


def _observed(files: dict[str, StageFile]) -> tuple[dict[str, Observed], list[Finding]]:
    """The stages that could be read, and a finding on each that could not."""
    observed, unreadable = {}, []
    for name, file in files.items():
        try:
            observed[name] = file.read()
        except OwcError as error:
            unreadable.append(Finding(name, False, file.stage.section, fault=UNREADABLE, cause=str(error)))
    return observed, unreadable


def _files(
    vector: Vector, folder: Path, contents: Contents, declarations: Declarations
) -> dict[str, StageFile]:
    """The files to judge, by stage."""
    manifest = vector.manifest
    encodings = _encodings(manifest, folder)
    for name in declarations.stages:
        if meant := misspelt(name, list(vector.stages)):
            raise OwcError(f"a declaration names no stage, but {shown(name)}; did you mean {meant!r}?")
    found = {}
    for stage in manifest.stages:
        if path := contents.stages.get(stage.name):
            is_ours = stage.name in manifest.given and not stage.is_exact
            counts = stage.is_exact or (stage.encoding.bits is not None and not stage.is_bit_true)
            declared = Declaration() if is_ours else declarations.of(stage.name, exact=counts)
            found[stage.name] = StageFile(
                path,
                stage,
                vector.stages[stage.name],
                encodings[stage.name],
                declared,
                trace=contents.traces.get(path),
            )
    return found


def _encodings(manifest: Manifest, folder: Path) -> dict[str, Encoding]:
    """The vector's own, unless a manifest beside the files gives others. Nothing else is taken from that."""
    beside = read_manifest(folder) if (folder / MANIFEST).exists() else manifest
    if beside.id != manifest.id:
        raise OwcError(f"its {MANIFEST} is that of {beside.id}, not of {manifest.id}")
    return {stage.name: stage.encoding for stage in (*manifest.stages, *beside.stages)}


def _decision(manifest: Manifest, contents: Contents) -> list[Finding]:
    """The finding on a receiver's choice to deliver or to reject, where the payload's own does not say it."""
    rejected = contents.status.word == "rejected"
    if manifest.expected is None:
        if rejected:
            raise OwcError(f"{STATUS}: only a receiver can say rejected")
        return []
    finding = Finding("payload", False, "10.3", expected=manifest.expected)
    if manifest.expected == "delivered":
        says = f"; it says: {contents.status.reason}" if contents.status.reason else ""
        cause = f"the receiver rejected a frame that it must deliver{says}"
        return [replace(finding, found="rejected", fault="rejected", cause=cause)] if rejected else []
    if contents.payloads:
        names = ", ".join(listing(contents.payloads))
        cause = f"the receiver delivered a payload from a frame that it must reject: {names}"
        return [replace(finding, found="delivered", fault="accepted", cause=cause)]
    return [replace(finding, passed=True, found="rejected")] if rejected else []


def _lacking(manifest: Manifest, judged: set[str]) -> tuple[str | None, str] | None:
    """What keeps right files from being a pass. A transmitter may show any of its stages."""
    if manifest.expected == "rejected":
        cause = f"nothing shows that the frame was rejected: write the word rejected into {STATUS}"
        return None if "payload" in judged else (None, cause)
    if not judged - set(manifest.given):
        return None, f"the folder holds no stage {'but the given input' if judged else 'of output'}"
    absent = [name for name in manifest.required if name not in judged and manifest.kind != "tx"]
    return (absent[0], f"there is no file of the stage {absent[0]}") if absent else None
