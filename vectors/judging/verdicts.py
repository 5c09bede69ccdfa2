"""The verdict on one case's folder."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from owc._base.arrays import Array
from owc._base.errors import OwcError
from owc._base.model import shown
from owc.files.inputs import read_bytes
from owc.vectors.folder import MANIFEST, read_manifest
from owc.vectors.judging.chain import Chain
from owc.vectors.judging.comparing import Observed, best_lag, compared
from owc.vectors.judging.declarations import Declaration, Declarations, read_declarations
from owc.vectors.judging.formats import StageFile, redeclared
from owc.vectors.judging.levels import with_rounding
from owc.vectors.judging.proposal import proposal_verdict
from owc.vectors.judging.reading import misspelt, stage_files
from owc.vectors.judging.results import UNDECLARED, UNKNOWN, Finding, Result
from owc.vectors.judging.stages import stage_findings
from owc.vectors.manifest import Encoding, Manifest, Vector
from owc.vectors.stage_files import EXTENSIONS

STATUS = "status.txt"
"""A receiver that rejects a frame says so here: an empty folder says nothing."""
UNREADABLE = "unreadable"


@np.errstate(over="ignore", invalid="ignore")
def judge(vector: Vector, folder: str | Path, declarations: Declarations | None = None) -> Result:
    """The verdict on the stage files in one case's folder. `declarations` override its declared.toml."""
    manifest, folder = vector.manifest, Path(folder)
    result = Result(manifest.id, "pass", requirements=manifest.requirements)
    if not folder.is_dir():
        return replace(result, verdict="missing", cause="there is no folder for this case")
    try:
        files = _files(vector, folder, declarations or Declarations())
        decision = _decision(manifest, folder)
    except OwcError as error:
        return replace(result, verdict="error", cause=str(error))

    chain = Chain.of(vector)
    observed, unreadable = _observed(files)
    if manifest.pictures:
        observed = with_rounding(chain, manifest.pictures.frame(manifest.profile, b"").plan, observed)
    observed, judged = _judged(chain, observed, files)
    by_stage = {each.stage: each for each in (*judged, *unreadable, *decision)}
    findings = tuple(by_stage[name] for name in {**chain.steps, **by_stage} if name in by_stage)
    margins = [each.margin_db for each in findings if each.margin_db is not None]
    result = replace(result, findings=findings, margin_db=min(margins, default=None))
    if chain.frame and "waveform" in observed:
        light, ours = observed["waveform"], vector.stages["waveform"]
        proposal = proposal_verdict(chain.frame, light, ours, _lag(findings, light, ours))
        result = replace(result, proposal=proposal)

    if first := next((each for each in findings if not each.passed), None):
        result = replace(result, stage=first.stage, cause=first.cause, fault=first.fault)
        return replace(result, verdict="error" if first.fault == UNREADABLE else "fail")
    if lack := _lacking(manifest, set(by_stage)):
        return replace(result, verdict="missing", stage=lack[0], cause=lack[1])
    return result


def _lag(findings: tuple[Finding, ...], light: Observed, ours: Array) -> int | None:
    """Where the frame starts, if the diagnosis found it displaced in the waveform or followed by more."""
    faults = {each.fault for each in findings if each.stage in ("frame", "waveform")}
    if not faults & {"delay", "surplus"} or not light.values.size:
        return None
    return best_lag(light.values.ravel(), ours.ravel()) if "delay" in faults else 0


def _judged(
    chain: Chain, observed: dict[str, Observed], files: dict[str, StageFile]
) -> tuple[dict[str, Observed], list[Finding]]:
    """The stages as they are best read, and the findings. A file that needs other declarations still fails."""
    findings = stage_findings(chain, observed)
    if all(each.fault != UNKNOWN for each in findings):
        return observed, findings
    wrong = [each.stage for each in findings if not each.passed and each.stage in observed]
    others = {name: other for name in wrong if (other := redeclared(files[name]))}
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


def _observed(files: dict[str, StageFile]) -> tuple[dict[str, Observed], list[Finding]]:
    """The stages that could be read, and a finding on each that could not."""
    observed, unreadable = {}, []
    for name, file in files.items():
        try:
            observed[name] = file.read()
        except OwcError as error:
            unreadable.append(Finding(name, False, file.stage.section, fault=UNREADABLE, cause=str(error)))
    return observed, unreadable


def _files(vector: Vector, folder: Path, declarations: Declarations) -> dict[str, StageFile]:
    """The files to judge, by stage."""
    manifest = vector.manifest
    declarations = declarations.over(read_declarations([folder]))
    files, encodings = stage_files(folder, manifest), _encodings(manifest, folder)
    for name in declarations.stages:
        if meant := misspelt(name, manifest):
            raise OwcError(f"a declaration names no stage, but {shown(name)}; did you mean {meant!r}?")
    found = {}
    for stage in manifest.stages:
        # Given inputs are our files, which only our manifest describes.
        is_ours = stage.name in manifest.given and not stage.is_exact
        if stage.name in files and (not is_ours or (folder / MANIFEST).exists()):
            counts = stage.is_exact or stage.encoding.bits is not None
            declared = Declaration() if is_ours else declarations.of(stage.name, exact=counts)
            ours, base = vector.stages[stage.name], encodings[stage.name]
            found[stage.name] = StageFile(files[stage.name], stage, ours, base, declared)
    return found


def _encodings(manifest: Manifest, folder: Path) -> dict[str, Encoding]:
    """The vector's own, unless a manifest beside the files gives others. Nothing else is taken from that."""
    beside = read_manifest(folder) if (folder / MANIFEST).exists() else manifest
    if beside.id != manifest.id:
        raise OwcError(f"its {MANIFEST} is that of {beside.id}, not of {manifest.id}")
    return {stage.name: stage.encoding for stage in (*manifest.stages, *beside.stages)}


def _decision(manifest: Manifest, folder: Path) -> list[Finding]:
    """The finding on a receiver's choice to deliver or to reject, where the payload's own does not say it."""
    if manifest.expected is None:
        return []
    rejected = (folder / STATUS).exists() and read_bytes(folder / STATUS).split()[:1] == [b"rejected"]
    delivered = any((folder / f"payload{extension}").exists() for extension in EXTENSIONS)
    finding = Finding("payload", False, "10.3", expected=manifest.expected)
    if manifest.expected == "delivered":
        cause = "the receiver rejected a frame that it must deliver"
        return [replace(finding, found="rejected", fault="rejected", cause=cause)] if rejected else []
    if delivered:
        cause = "the receiver delivered a payload from a frame that it must reject"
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
