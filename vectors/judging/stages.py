"""Stage by stage: against the reference, and then from the user's own previous stages."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from owc._base.arrays import Array
from owc.phy.steps import Step
from owc.vectors.judging.chain import Chain, attempt
from owc.vectors.judging.comparing import Observed, compared, extent, shaken, spread
from owc.vectors.judging.demodulating import Hidden, hidden_difference
from owc.vectors.judging.diagnosis import Diagnosis
from owc.vectors.judging.results import INHERITED, TOO_COARSE, UNKNOWN, Finding


def stage_findings(chain: Chain, observed: Mapping[str, Observed]) -> list[Finding]:
    """One finding for each stage that the user has, and one for each other that is shown to be at fault."""
    walk = _Walk(chain, observed)
    for step in chain.steps.values():
        walk.predict(step)
        if step.name in observed:
            walk.judge(step, observed[step.name])
    return [walk.findings[name] for name in chain.steps if name in walk.findings]


class _Walk:
    def __init__(self, chain: Chain, observed: Mapping[str, Observed]) -> None:
        self.chain, self.observed = chain, observed
        self.findings: dict[str, Finding] = {}
        self.known: dict[str, Array | None] = dict(chain.reference)
        """Each stage as the user has it or must have it."""
        self.moved: dict[str, Array | None] = {}
        """The stages that follow from a wrong one, as they are if its rounding errors are others."""
        self.diagnosis = Diagnosis(chain, self.known, {*observed, *chain.given})

    def predict(self, step: Step) -> None:
        if any(name in self.moved for name in step.inputs):
            self.known[step.name] = attempt(step.function, *(self.known[name] for name in step.inputs))
            moved = (self.moved.get(name, self.known[name]) for name in step.inputs)
            self.moved[step.name] = attempt(step.function, *moved)

    def judge(self, step: Step, observed: Observed) -> None:
        name, ours = step.name, self.chain.reference[step.name]
        finding = compared(step, observed, ours)
        if not finding.passed and name not in self.moved and observed.tolerance:
            # Earlier stages that pass with a coarser width hand their rounding on.
            own = self._from_files(step)
            if own is not None and observed.matches(own):
                finding = compared(step, observed, own)
        if not finding.passed and observed.grid and not observed.lsb and _only_rounded(observed, ours):
            cause = (
                f"the values are right as far as they are printed, but cannot be judged {observed.grid.words}"
            )
            finding = replace(finding, fault=TOO_COARSE, cause=cause)
        elif not finding.passed:
            finding = self._diagnosed(step, observed, finding)
        elif observed.tolerance and (hidden := hidden_difference(self.chain, name, _lit(observed, ours))):
            finding = self._revealed(observed, finding, hidden)
        elif observed.is_complex:
            cause = "the values are complex, and should be real"
            finding = replace(finding, passed=False, fault="complex", cause=cause)
        self.findings[name] = finding
        if finding.passed:
            self.known[name] = ours
            self.moved.pop(name, None)
        elif finding.fault != INHERITED or not observed.matches(self.known[name]):
            self.known[name] = values = _in_rows(observed.values, ours, self.known[name])
            self.moved[name] = shaken(values, observed.tolerance)

    def _from_files(self, step: Step) -> Array | None:
        inputs = (
            self.observed[name].values if name in self.observed else self._from_files(self.chain.steps[name])
            for name in step.inputs
        )
        return attempt(step.function, *inputs)

    def _diagnosed(self, step: Step, observed: Observed, finding: Finding) -> Finding:
        name, own = step.name, self.known[step.name]
        if own is None:
            ours = self.chain.reference[name]
            cause = f"unknown: {extent(observed, ours)}, and the stage before it is unfit to judge it from"
            return replace(finding, fault=UNKNOWN, cause=cause)
        if observed.tolerance:
            observed = replace(observed, tolerance=observed.tolerance + spread(own, self.moved.get(name)))
        if observed.matches(own):
            return _inherited(finding)
        self.findings |= {each.stage: each for each in self.diagnosis.blame(name, observed)}
        if name not in self.findings:
            return _inherited(finding)
        blamed = self.findings[name]
        further = "; that is on top of the fault in an earlier stage" if name in self.moved else ""
        return replace(blamed, cause=f"{blamed.cause}{further}")

    def _revealed(self, observed: Observed, finding: Finding, hidden: Hidden) -> Finding:
        """The finding on samples that are within their tolerance, but demodulate to something else."""
        name, chain = finding.stage, self.chain
        inner = compared(chain.steps[hidden.stage], hidden.observed, chain.reference[hidden.stage])
        cause = f"the samples are within their tolerance, but demodulate to other {hidden.stage}: "
        cause += extent(hidden.observed, chain.reference[hidden.stage])
        finding = replace(
            finding, passed=False, place=inner.place, expected=inner.expected, found=inner.found, cause=cause
        )
        if hidden.observed.matches(self.known[hidden.stage]):
            return replace(finding, fault=INHERITED)
        if observed.grid:
            rounded = observed.grid.rounded(chain.reference[name].clip(*observed.limits))
            if hidden_difference(chain, name, _lit(replace(observed, values=rounded), chain.reference[name])):
                return replace(
                    finding, fault=TOO_COARSE, cause=f"{cause}; so would ours {observed.grid.words}"
                )
        seen = any(each in self.diagnosis.seen for each in (hidden.stage, *hidden.between))
        if seen or self.known[hidden.stage] is None:
            return replace(finding, fault="wrong-point")
        blamed = self.diagnosis.blame(hidden.stage, hidden.observed, direct=False)
        self.findings |= {each.stage: each for each in blamed}
        return replace(finding, fault=INHERITED)


def _only_rounded(observed: Observed, ours: Array) -> bool:
    if not observed.grid or observed.values.shape != ours.shape:
        return False
    allowed = observed.grid.spacing(np.abs(ours).ravel()) / 2 + (observed.tolerance or 0)
    return bool((observed.errors(ours) <= allowed).all())


def _lit(observed: Observed, ours: Array) -> Array:
    """A sample that rounds to darkness no longer shows which LED it is on, so there ours stands in."""
    return np.where(
        np.abs(ours) < (observed.grid.spacing(np.abs(ours)) if observed.grid else 0), ours, observed.values
    )


def _inherited(finding: Finding) -> Finding:
    return replace(finding, fault=INHERITED, cause="it differs because an earlier stage does")


def _in_rows(values: Array, ours: Array, predicted: Array | None) -> Array:
    """Values of another size than ours, in the shape that the next step most likely expects."""
    if predicted is not None and values.size == predicted.size:
        return values.reshape(predicted.shape)
    if values.shape == ours.shape or ours.ndim < 2 or not ours.size or not values.size:
        return values
    if values.size % ours[0].size == 0:
        return values.reshape(-1, *ours.shape[1:])
    return values.reshape(len(ours), -1) if values.size % len(ours) == 0 else values
