"""Why a stage differs: every hypothesis is run forward, and stands only if it gives what the user has."""

from collections.abc import Container, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice, takewhile

import numpy as np

from owc._base.arrays import Array
from owc.phy.coding.blocks import CHECK_BITS, passes_check
from owc.phy.steps import Role
from owc.vectors.judging.chain import UNFIT, Chain
from owc.vectors.judging.comparing import Grid, Observed, compared, extent, shaken, spread, with_fault
from owc.vectors.judging.gauges.flaws import SHAPES, WRONG_POINT
from owc.vectors.judging.gauges.limits import power
from owc.vectors.judging.gauges.sent import SentGauge
from owc.vectors.judging.hypotheses import BY_ROLE
from owc.vectors.judging.hypotheses.generic import GENERIC
from owc.vectors.judging.hypotheses.trial import Guess, Hypothesis, Trial
from owc.vectors.judging.results import UNKNOWN, Evidence, Finding
from owc.vectors.manifest import EXACT_KINDS

_FEW = 4
"""So few wrong values arose where they are seen: an earlier step would have spread them."""
_OWN, _GENERIC, _VAGUE = range(3)


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """`known` has each stage as the user has it, or else as it follows from those in `seen`."""

    chain: Chain
    known: Mapping[str, Array | None]
    seen: Container[str]

    def blame(self, stage: str, observed: Observed, *, direct: bool = True) -> list[Finding]:
        """The findings on the stages at fault: this one, or earlier ones that the user has no file of."""
        path = self.chain.ancestors(stage, self.seen)
        # Several faults end in silence, so silence is evidence for none of them.
        values = observed.values.ravel()
        near = (
            0
            if observed.align
            else min(observed.tolerance or 0, np.abs(self._wanted(stage)).max(initial=0) / 8)
        )
        if values.size > _FEW and np.abs(values - 1.0 * values[0]).max() <= near:
            return [self._finding(stage, observed, "stuck", f"every value is {values[0]:.6g}", direct)]
        recovered = self._recovered(path, observed)
        if finding := self._explained(path, recovered, direct):
            return [finding]
        whole = next((name for name in recovered if self.chain.parts(name)), stage)
        if findings := self._by_parts(whole, recovered[whole], observed):
            return findings
        finding, fault = self._unexplained(path, recovered, direct), observed.fault(self._wanted(stage))
        known = [name for name in recovered if self.chain.role(name) is Role.REFERENCE]
        if fault and fault.name == WRONG_POINT and known:
            return [with_fault(self._finding(known[0], recovered[known[0]], "", "", False), fault)]
        if fault and fault.name == "response" and self.chain.steps[finding.stage].kind == "complex":
            whence = f"; it arose here or on the way to {stage}" * (finding.stage != stage)
            return [with_fault(finding, fault._replace(cause=fault.cause + whence))]
        if fault and (finding.stage == stage or self.chain.steps[finding.stage].kind not in EXACT_KINDS):
            return [with_fault(self._finding(stage, observed, "", "", direct), fault)]
        if fault and fault.name == WRONG_POINT and self.chain.role(finding.stage) is Role.INTERLEAVER:
            cause = f"other points were sent: {extent(recovered[finding.stage], self._wanted(finding.stage))}"
            return [
                replace(
                    finding, fault=WRONG_POINT, cause=f"{cause}; that arose here or on the way to {stage}"
                )
            ]
        return [finding]

    def _wanted(self, stage: str) -> Array:
        values = self.known[stage]
        assert values is not None
        return values

    def _finding(self, stage: str, observed: Observed, fault: str, cause: str, direct: bool) -> Finding:
        finding = compared(self.chain.steps[stage], observed, self._wanted(stage))
        evidence = Evidence(observed.values, self._wanted(stage))
        return replace(
            finding, passed=False, fault=fault, cause=cause, recovered=not direct, evidence=evidence
        )

    def _recovered(self, path: list[str], observed: Observed) -> dict[str, Observed]:
        """The path's stages as far as they can be worked back, each with the noise that then has to be allowed."""
        stage = path[-1]
        moved = self.chain.back(stage, shaken(observed.values, observed.tolerance))
        recovered = {}
        for name, values in takewhile(lambda each: each[0] in path, self.chain.back(stage, observed.values)):
            noise = spread(values, next(moved, (name, None))[1])
            recovered[name] = Observed(values, noise if values.dtype.kind in "fc" else None)
        return recovered | {stage: observed}

    def _gives(self, path: list[str], stage: str, values: Array, observed: Observed) -> bool:
        """Whether such a stage leads to what the user has. Where noise is allowed, other samples must halve the error."""
        made, usual = self.chain.forward(path, stage, values, self.known), self.known[path[-1]]
        if (
            observed.gauge
            and values.dtype.kind in "fc"
            and made is not None
            and usual is not None
            and usual.size == made.size
        ):
            return power(observed.errors(made)) < power(observed.errors(usual)) / 2 and observed.matches(made)
        return observed.matches(made)

    def _standing(
        self, path: list[str], recovered: Mapping[str, Observed], direct: bool
    ) -> Iterator[tuple[int, str, Guess]]:
        """Each stage's best guess that reproduces the end of the path, latest stage first, with its rank."""
        for name in reversed(path):
            step, expected = self.chain.steps[name], self.known[name]
            inputs = tuple(values for each in step.inputs if (values := self.known[each]) is not None)
            found = recovered.get(name, Observed(np.empty(0)))
            if expected is None or (found.tolerance is None and name != path[-1] and found.matches(expected)):
                continue
            trial = Trial(step, inputs, expected, found, direct and name == path[-1], self.chain)
            own = BY_ROLE.get(step.role, ()) if step.role else ()
            ranked = [
                (_VAGUE if guess.vague else rank, guess)
                for rank, hypotheses in ((_OWN, own), (_GENERIC, GENERIC))
                for hypothesis in hypotheses
                for guess in _guesses(hypothesis, trial)
            ]
            for rank, guess in sorted(ranked, key=lambda each: each[0]):
                if self._gives(path, name, guess.values, recovered[path[-1]]):
                    yield rank, name, guess
                    break

    def _explained(self, path: list[str], recovered: Mapping[str, Observed], direct: bool) -> Finding | None:
        standing = list(self._standing(path, recovered, direct))
        if not standing:
            return None
        _, stage, guess = min(standing, key=lambda each: each[0])
        alike = [name for _, name, other in standing if name != stage and other.fault == guess.fault]
        cause = guess.cause + (f" (it would look the same in {', '.join(alike)})" if alike else "")
        if stage == path[-1]:
            return replace(
                self._finding(stage, recovered[stage], guess.fault, cause, direct), choices=guess.choices
            )
        rounding = 1e-9 * np.abs(guess.values).max(initial=0) if guess.values.dtype.kind in "fc" else None
        finding = self._finding(stage, Observed(guess.values, rounding), guess.fault, cause, False)
        return replace(finding, tolerance=None, margin_db=None, choices=guess.choices)

    def _unexplained(self, path: list[str], recovered: Mapping[str, Observed], direct: bool) -> Finding:
        """The earliest stage from which the later steps, done right, give what the user has."""
        last = path[-1]
        leading = list(
            takewhile(
                lambda name: name == last or self._gives(path, name, recovered[name].values, recovered[last]),
                recovered,
            )
        )
        garbled = [name for name in leading if name != last and self._garbled(name, recovered[name].values)]
        leading = list(takewhile(lambda name: name not in garbled, leading))
        labels = [name for name in leading if self.chain.role(name) is Role.INTERLEAVER]
        sparse = (n for n in (*labels, last) if 0 < len(recovered[n].wrong(self._wanted(n))) <= _FEW)
        differing = [name for name in leading if not recovered[name].matches(self._wanted(name))]
        earliest = next(
            (name for name in reversed(differing) if self.chain.role(name) is not Role.FRAME), last
        )
        stage = next(sparse, earliest)
        cause = f"unknown: {extent(recovered[stage], self._wanted(stage))}, and no known fault fits"
        if stage != last:
            cause += f"; it arose here or on the way to {last}"
        elif len(recovered) == 1 and len(path) > 1:
            cause += "; it arose here or in an earlier stage that has no file"
        if garbled and stage == leading[-1]:
            cause += (
                f"; working back to {garbled[0]}, which has no file, gives wrong bits that fail their CRC"
            )
        return self._finding(stage, recovered[stage], UNKNOWN, cause, direct and stage == last)

    def _garbled(self, stage: str, bits: Array) -> bool:
        """Whether a message is wrong and fails its CRC, as it does when it is damaged after the CRC is made.

        Any bits can be descrambled, so getting back to such a stage is no evidence against it.
        """
        step = self.chain.steps[stage]
        if step.role not in (Role.BLOCKS, Role.CHECK) or "check" not in step.settings:
            return False
        message, source = (
            dict(islice(self.chain.back(stage, bits), 2)).get(step.inputs[0]),
            self.known[step.inputs[0]],
        )
        if message is None or source is None or np.array_equal(message, source):
            return False
        return not passes_check(bits, step.settings["check"], step.settings.get("width", CHECK_BITS)).all()

    def _by_parts(self, stage: str, observed: Observed, read: Observed) -> list[Finding]:
        """The faults in each part of a frame that is `read`, or worked back from that, if they account for it."""
        chain, parts = self.chain, self.chain.parts(stage)
        length, rest = divmod(observed.values.size, chain.reference[stage][0].size) if parts else (0, 1)
        if rest:
            return []

        def as_observed(name: str, values: Array) -> Observed:
            light, tolerance = parts[name], observed.tolerance or 0
            part = Observed(values, tolerance, limits=observed.limits)
            if light and light.inverse:
                dark, bright, top = light.inverse(
                    np.array([0, tolerance, observed.limits[1]]), values
                ).tolist()
                part = Observed(values, abs(bright - dark), limits=(dark, top))
            if not (read.gauge and read.tolerance and part.tolerance):
                return part
            lsb = read.step * part.tolerance / read.tolerance
            grid = read.grid and Grid(lambda _: lsb, read.grid.words)
            return replace(part, gauge=SentGauge(chain, name), grid=grid)

        def differing(lengths: Mapping[str, int]) -> dict[str, Observed]:
            seen = {
                name: as_observed(name, each)
                for name, each in chain.split(stage, observed.values, lengths).items()
            }
            return {name: part for name, part in seen.items() if not part.matches(self.known[name])}

        def has_file(name: str) -> bool:
            return name in self.seen or bool((light := parts[name]) and light.inputs[0] in self.seen)

        wrong = min(map(differing, self._lengths(list(parts), length)), key=len, default={})
        if any(has_file(name) or self.known[name] is None for name in wrong):
            return []
        findings = [each for name, part in wrong.items() for each in self.blame(name, part, direct=False)]
        all_unknown = len(wrong) == len(parts) and all(each.fault in (UNKNOWN, *SHAPES) for each in findings)
        return [] if all_unknown else findings

    def _lengths(self, parts: list[str], total: int) -> Iterator[dict[str, int]]:
        """The ways in which the parts of a frame may add up to so many samples, the likeliest first."""
        chain = self.chain
        lengths = {
            name: 0 if (values := self.known[name]) is None else chain.length(name, values) for name in parts
        }
        rows = {name: len(np.atleast_2d(chain.reference[name])) for name in parts}
        control = [name for name in parts if chain.role(name) is Role.FDZP]
        surplus = total - sum(lengths.values())
        for shares in (
            {name: rows[name] for name in parts if name not in control},
            {name: rows[name] for name in control},
            {name: lengths[name] for name in control},
            *({name: 1} for name in reversed(parts)),
        ):
            whole = sum(shares.values())
            if whole and not any(surplus * share % whole for share in shares.values()):
                changed = {
                    name: each + surplus * shares.get(name, 0) // whole for name, each in lengths.items()
                }
                if min(changed.values()) > 0:
                    yield changed


def _guesses(hypothesis: Hypothesis, trial: Trial) -> list[Guess]:
    """A hypothesis gives up as soon as the step or its values do not have the form that it needs."""
    guesses = []
    with suppress(*UNFIT), np.errstate(all="ignore"):
        for guess in hypothesis(trial):
            guesses.append(guess)
    return guesses
