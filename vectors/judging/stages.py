"""Stage by stage: against the reference, and then from the user's own previous stages."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from owc._base.arrays import Array
from owc.phy.steps import Step
from owc.vectors.judging.chain import Chain, attempt
from owc.vectors.judging.common_causes import with_common_causes
from owc.vectors.judging.comparing import FIGURES, Observed, compared, extent, shaken, spread
from owc.vectors.judging.demodulating import Hidden, has_other_energy, hidden_difference
from owc.vectors.judging.diagnosis import Diagnosis
from owc.vectors.judging.gauges.flaws import SHAPES
from owc.vectors.judging.gauges.limits import MOST_LOSS_DB, cost, power
from owc.vectors.judging.gauges.sent import SentGauge
from owc.vectors.judging.gauging import held_to_limits
from owc.vectors.judging.results import INHERITED, TOO_COARSE, UNEXPLAINED, Finding

_EXPLAINED = 4


def stage_findings(chain: Chain, observed: Mapping[str, Observed]) -> list[Finding]:
    """One finding for each stage that the user has, and one for each other that is shown to be at fault."""
    walk = _Walk(chain, observed)
    for step in chain.steps.values():
        walk.predict(step)
        if step.name in observed:
            walk.judge(step, observed[step.name])
    findings = with_common_causes(
        chain, [walk.findings[name] for name in chain.steps if name in walk.findings], observed
    )
    # A frame has a header and a border for each picture, so their number follows from the data's.
    counted = [
        each
        for each in findings
        if each.fault in ("short", "surplus") and chain.steps[each.stage].axes[0] == "picture"
    ]
    if any(not each.passed and each.fault != INHERITED and each not in counted for each in findings):
        return [_inherited(each) if each in counted else each for each in findings]
    return findings


class _Walk:
    def __init__(self, chain: Chain, observed: Mapping[str, Observed]) -> None:
        self.chain, self.observed = chain, observed
        self.findings: dict[str, Finding] = {}
        self.known: dict[str, Array | None] = dict(chain.reference)
        """Each stage as the user has it or must have it."""
        self.moved: dict[str, Array | None] = {}
        """The stages that follow from a wrong one, as they are if its rounding errors are others."""
        self.misshapen: set[str] = set()
        """Those that follow from one of another size, whose rows are then only a guess."""
        self.diagnosis = Diagnosis(chain, self.known, {*observed, *chain.given})

    def predict(self, step: Step) -> None:
        if self.misshapen & set(step.inputs) or self._has_odd_input(step):
            self.misshapen.add(step.name)
        if any(name in self.moved for name in step.inputs):
            self.known[step.name] = attempt(step.function, *(self.known[name] for name in step.inputs))
            moved = (self.moved.get(name, self.known[name]) for name in step.inputs)
            self.moved[step.name] = attempt(step.function, *moved)

    def judge(self, step: Step, observed: Observed) -> None:
        name, ours = step.name, self.chain.reference[step.name]
        finding, own = compared(step, observed, ours), None
        if name not in self.moved and observed.tolerance:
            # Earlier stages that pass hand their rounding on, and it may look like a fault in this one.
            strict = observed.strictness.max_error_codes is not None
            own = self._from_files(step) if strict or not finding.passed else None
        is_noise = finding.passed or observed.matches(own) or self._is_coarse(name, observed)
        if is_noise:
            plain = replace(finding, passed=True, place={}, expected=None, found=None)
            finding = held_to_limits(plain, step, observed, ours, own)
        if not finding.passed and not (is_noise and name not in self.moved):
            finding = self._diagnosed(step, observed, finding)
        elif (
            finding.fault == TOO_COARSE
            and isinstance(observed.gauge, SentGauge)
            and (found := self.diagnosis.explain(name, observed))
        ):
            self.findings |= {each.stage: each for each in found}
            finding = next((each for each in found if each.stage == name), _inherited(finding))
        elif finding.passed and (hidden := self._hidden(name, observed)):
            finding = self._revealed(finding, hidden)
        elif finding.passed and self._has_other_energy(name, observed):
            finding = self._diagnosed(step, replace(observed, gauge=None), replace(finding, passed=False))
        elif finding.passed and observed.is_complex:
            cause = "the values are complex, and should be real"
            finding = replace(finding, passed=False, fault="complex", cause=cause)
        self.findings[name] = finding
        own = self.known[name] if name in self.moved else None
        if finding.passed and own is not None and own.size == ours.size and not len(observed.wrong(own)):
            return  # It is within the limit, but hands the earlier fault on.
        if finding.passed:
            self.known[name] = ours
            self.moved.pop(name, None)
        elif finding.fault != INHERITED or not observed.matches(self.known[name]):
            self.known[name] = values = _in_rows(observed.values, ours, self.known[name])
            self.moved[name] = shaken(values, observed.tolerance)

    def _has_odd_input(self, step: Step) -> bool:
        """Whether one has another size than ours."""
        pairs = ((self.known[name], self.chain.reference[name]) for name in step.inputs)
        return any(theirs is None or theirs.size != ours.size for theirs, ours in pairs)

    def _from_files(self, step: Step) -> Array | None:
        inputs = (
            self.observed[name].values if name in self.observed else self._from_files(self.chain.steps[name])
            for name in step.inputs
        )
        return attempt(step.function, *inputs)

    def _is_coarse(self, name: str, observed: Observed) -> bool:
        """Whether the stage is ours under too much noise. Wrong bits are like noise too, but land on points."""
        chain, ours = self.chain, self.chain.reference[name]
        if not ((measured := observed.measured(ours)) and measured.is_near) or observed.fault(ours):
            return False
        if not isinstance(observed.gauge, SentGauge):
            return True
        parts = chain.split(name, observed.values) if chain.parts(name) else {name: observed.values}
        return not any(_lands_on_points(chain, part, values) for part, values in parts.items())

    def _has_other_energy(self, name: str, observed: Observed) -> bool:
        ours = self.chain.reference[name]
        if observed.grid or not isinstance(observed.gauge, SentGauge) or not len(observed.wrong(ours)):
            return False
        return has_other_energy(self.chain, name, observed.values.reshape(ours.shape))

    def _hidden(self, name: str, observed: Observed) -> Hidden | None:
        """A wrong decision where the gauge sees no subcarriers, unless so much noise would also turn ours."""
        ours, gauge = self.chain.reference[name], observed.gauge
        if not observed.tolerance or (isinstance(gauge, SentGauge) and gauge.is_ofdm):
            return None
        errors = observed.errors(ours)
        dark = np.abs(ours) < max(observed.step * bool(observed.grid), errors.max(initial=0))
        # A sample that an error may darken no longer shows which LED it is on, so there ours stands in.
        if not (hidden := hidden_difference(self.chain, name, np.where(dark, ours, observed.values))):
            return None
        if len(observed.wrong(ours)) or (observed.grid and np.median(errors) > observed.step / 3):
            noisy = shaken(ours, 4 * float(np.sqrt(power(errors))))
        else:
            noisy = observed.grid.rounded(observed.saturated(ours)) if observed.grid else ours
        return None if hidden_difference(self.chain, name, np.where(dark, ours, noisy)) else hidden

    def _diagnosed(self, step: Step, observed: Observed, finding: Finding) -> Finding:
        name, own = step.name, self.known[step.name]
        is_misshapen = name in self.misshapen
        if own is None or self._has_odd_input(step) or (is_misshapen and own.size != observed.values.size):
            cause = "it differs, and an earlier stage is too far from ours in size to judge it from"
            return (
                _inherited(finding)
                if observed.matches(own)
                else replace(finding, fault=INHERITED, cause=cause)
            )
        if observed.tolerance:
            observed = replace(observed, tolerance=observed.tolerance + spread(own, self.moved.get(name)))
        if observed.matches(own):
            return _inherited(finding)
        if finding.fault:
            return finding
        self.findings |= {each.stage: each for each in self.diagnosis.blame(name, observed)}
        if name not in self.findings or (
            is_misshapen and self.findings[name].fault in (*UNEXPLAINED, *SHAPES)
        ):
            return _inherited(finding)
        blamed = self.findings[name]
        further = "; that is on top of the fault in an earlier stage" if name in self.moved else ""
        figures = {key: getattr(finding, key) for key in FIGURES}
        if finding.max_loss_db and finding.max_loss_db < (finding.loss_db or 0) < MOST_LOSS_DB:
            further += f"; {cost(finding.loss_db or 0)}, and the limit is {finding.max_loss_db:.2f} dB"
        return replace(blamed, cause=f"{blamed.cause}{further}", **figures)

    def _revealed(self, finding: Finding, hidden: Hidden) -> Finding:
        """The finding on samples that are within their limit, but demodulate to something else."""
        chain = self.chain
        inner = compared(chain.steps[hidden.stage], hidden.observed, chain.reference[hidden.stage])
        cause = f"the error is within the limit, but the samples demodulate to other {hidden.stage}: "
        cause += extent(hidden.observed, chain.reference[hidden.stage])
        finding = replace(
            finding, passed=False, place=inner.place, expected=inner.expected, found=inner.found, cause=cause
        )
        if hidden.observed.matches(self.known[hidden.stage]):
            return replace(finding, fault=INHERITED)
        seen = any(each in self.diagnosis.seen for each in (hidden.stage, *hidden.between))
        if seen or self.known[hidden.stage] is None:
            return replace(finding, fault="wrong-point")
        blamed = self.diagnosis.blame(hidden.stage, hidden.observed, direct=False)
        self.findings |= {each.stage: each for each in blamed}
        return replace(finding, fault=INHERITED)


def _lands_on_points(chain: Chain, stage: str, values: Array) -> bool:
    """Whether the decisions on a stage are wrong, and account for nearly all of its error."""
    ours, path = chain.reference[stage], chain.ancestors(stage, ())
    for name, found in chain.back(stage, values.reshape(ours.shape)):
        if found.dtype.kind not in "fc":
            remade = chain.forward(path, name, found, chain.reference)
            error = values.reshape(ours.shape) - ours
            if remade is None or np.array_equal(found, chain.reference[name]):
                return False
            return (
                power(error + ours - remade)
                < min(power(error), _cell_power(chain, name) * power(ours)) / _EXPLAINED
            )
    return False


def _cell_power(chain: Chain, labels: str) -> float:
    """What decisions leave of any noise: a constellation of b bits has cells of about 2^-b of its power."""
    carriers = chain.steps[labels].settings.get("subcarriers")
    return float(2.0 ** -carriers.bits.max()) if carriers else 1.0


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
    if ours.ndim == 3 and values.size % ours.shape[2] == 0:
        rows = len(ours) if values.size % (len(ours) * ours.shape[2]) == 0 else 1
        return values.reshape(rows, -1, ours.shape[2])
    return values.reshape(len(ours), -1) if values.size % len(ours) == 0 else values
