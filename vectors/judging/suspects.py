"""Each stage that could have made a difference, with the shortest account of how."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from owc._base.arrays import Array
from owc.phy.steps import Role, Step
from owc.vectors.judging.chain import Chain, attempt, trying
from owc.vectors.judging.comparing import Fault, Observed, extent
from owc.vectors.judging.gauges.flaws import SHAPES
from owc.vectors.judging.gauges.limits import power
from owc.vectors.judging.gauges.sent import SentGauge
from owc.vectors.judging.hypotheses import BY_ROLE
from owc.vectors.judging.hypotheses.generic import GENERIC
from owc.vectors.judging.priors import discounted, is_common, surprise
from owc.vectors.judging.recovery import corrected, worked_back
from owc.vectors.judging.results import LOCALISED, SIZE, UNEXPLAINED, UNKNOWN
from owc.vectors.judging.structure import descriptions
from owc.vectors.judging.structure.difference import Description
from owc.vectors.judging.structure.tables import TABLE
from owc.vectors.judging.trial import Guess, Hypothesis, Trial

ANY_STEP = 6.0
"""The bits that a fault costs more if any step could have it."""
LONG = 60.0
"""An account of more bits may be that of two faults, or of noise."""
_MISREAD = 4.0
"""And if it shows in what the step was given, and not in its result."""
_READERS = (Role.SELECTOR, Role.MAPPER, Role.SPECTRUM, Role.RECTIFIER, Role.QUANTISER, Role.INTERLEAVER)
"""The steps that are as likely to misread a stage as its own step is to make it wrongly."""
_FORMING = (Role.CODE, Role.MAPPER, Role.SPECTRUM, Role.RECTIFIER, Role.PREFIX, Role.LAYOUT)
_GARBLED = 12.0
_ROUGH = 40.0
"""And if it gives the user's values only but for noise."""


@dataclass(frozen=True, eq=False)
class Suspect:
    """A stage, what is wrong with it, and the bits that it takes to say so."""

    stage: str
    fault: str
    cause: str
    bits: float
    observed: Observed
    expected: Array
    marked: Array | None = None
    choices: dict[str, Any] = field(default_factory=dict)
    surprise: float = 0
    """The bits by which such a fault is less likely in this stage than in some other."""
    shape: Fault | None = None
    """That of the error, if the fault is no more than that."""
    is_worded: bool = False
    """Whether the cause already names the other stages in which it may lie."""

    @property
    def cost(self) -> float:
        """By which stages are compared."""
        return self.bits + self.surprise

    @property
    def is_vague(self) -> bool:
        """Whether it knows no map."""
        return self.fault in (*UNEXPLAINED, *SHAPES)


@dataclass(frozen=True, eq=False)
class Inquiry:
    """Into the stages of a `path`, of which the user has the last. `known` has each as it should be."""

    chain: Chain
    known: Mapping[str, Array | None]
    path: list[str]
    observed: Observed
    direct: bool
    """Whether the last was read from its own file."""

    @cached_property
    def recovered(self) -> dict[str, Observed]:
        """The stages as they are worked back, latest first."""
        return worked_back(self.chain, self.path, self.observed, self.known)

    @cached_property
    def differing(self) -> list[str]:
        """Those of the path that are wrong, as far as that can be seen, latest first."""
        right = (
            name
            for name, each in self.recovered.items()
            if name != self.path[-1] and self._is_right(name, each)
        )
        cleared = {
            earlier
            for name in right
            for earlier in self.chain.ancestors(name, ())
            if earlier == name or earlier not in self.recovered
        }
        return [name for name in reversed(self.path) if name not in cleared and self.known[name] is not None]

    def _is_right(self, name: str, observed: Observed) -> bool:
        return (ours := self.known[name]) is not None and observed.matches(ours)

    @cached_property
    def leading(self) -> dict[str, float]:
        """Those from which the later steps, done right, give what the user has; with what that costs."""
        misfits = {
            name: 0.0 if name == self.path[-1] else self.misfit({name: self.recovered[name].values})
            for name in self.differing
            if name in self.recovered
        }
        return {name: each for name, each in misfits.items() if each is not None}

    @cached_property
    def shape(self) -> Fault | None:
        """What keeps the error of the user's stage from being noise."""
        return self.observed.fault(self.trial(self.path[-1]).expected)

    @cached_property
    def is_noisy(self) -> bool:
        """Whether most of the user's values are ours but for a small error, as a design in fixed point has them."""
        wanted = self.trial(self.path[-1]).expected
        errors = self.observed.errors(wanted)[(wanted != 0).ravel()[: self.observed.values.size]]
        return bool(
            errors.size
            and (self.observed.tolerance or np.inf) < np.quantile(errors, 0.25) < wanted.std() / 50
        )

    def footholds(self) -> Iterator[tuple[str, Observed]]:
        """Wrong stages as the user may have made them, although a later fault keeps them from leading to the last.

        Working back drops a redundancy at some steps, and a fault in that goes with it. A gain can be measured on
        what is known. The code corrects a few wrong bits.
        """
        chain, recovered = self.chain, self.recovered
        spoilt = [name for name in self.differing if name in recovered and name not in self.leading]
        if (plain := self._without_gain()) is not None:
            yield plain
        for name in spoilt:
            if (
                chain.role(name) is Role.SCRAMBLER
                and (decoded := corrected(chain, name, {key: each.values for key, each in recovered.items()}))
                is not None
            ):
                yield name, Observed(decoded)
            if name == spoilt[0] or chain.role(name) in (Role.INTERLEAVER, Role.SCRAMBLER):
                yield name, recovered[name]

    def _without_gain(self) -> tuple[str, Observed] | None:
        """The frame with the gain, bias and delay that its first part shows taken out, or points with the pilots' gain."""
        for trial in (self.trial(name) for name in self.differing if name in self.recovered):
            name, role, found, expected = trial.step.name, trial.step.role, trial.found, trial.expected
            carriers = trial.step.settings.get("subcarriers")
            if role is Role.FRAME and trial.aligned:
                known = np.s_[: self.chain.length(trial.step.inputs[0], trial.inputs[0])]
                gain, bias = np.polyfit(expected[known].ravel(), found[known].ravel(), 1)
            elif role is Role.MAPPER and trial.aligned and carriers and carriers.is_pilot.any():
                known = np.s_[:, carriers.shaped(carriers.is_pilot[None])[0]]
                gain, bias = (found[known] / expected[known]).mean(), 0
            else:
                continue
            is_close = (
                np.abs(found[known] - gain * expected[known] - bias).max() <= 4 * trial.tolerance + 1e-9
            )
            if is_close and abs(gain) > 1e-3 and abs(gain - 1) + abs(bias) > 0.005:
                return name, Observed((found - bias) / gain, trial.tolerance / abs(gain))
        return None

    @property
    def _is_heard(self) -> bool:
        """Whether it is a receiver's stage, which is noisy by right and which its gauge describes."""
        return bool(self.observed.gauge) and not isinstance(self.observed.gauge, SentGauge)

    def misfit(self, stages: Mapping[str, Array]) -> float | None:
        """None unless such stages lead to what the user has. Where noise is allowed, other samples must halve the error."""
        observed, usual = self.observed, self.known[self.path[-1]]
        made = self.chain.remade(self.path, stages, self.known).get(self.path[-1])
        if made is None or made.size != observed.values.size:
            return None
        is_exact = not len(observed.wrong(made))
        if not observed.gauge or (is_exact and not observed.grid and not self._is_heard):
            return 0.0 if is_exact else None
        is_worked_back = all(
            name in self.recovered and each is self.recovered[name].values for name, each in stages.items()
        )
        is_fitted = not is_worked_back and any(each.dtype.kind in "fc" for each in stages.values())
        before = power(observed.errors(usual)) if usual is not None and usual.size == made.size else np.inf
        if power(observed.errors(made)) >= before / (2 if is_fitted or not observed.grid else 1):
            return None
        if (
            is_worked_back
            and (observed.values == observed.limits[0]).any()
            and power(observed.errors(made)) < 1e-4 * before < np.inf
        ):
            return 0.0  # The rest is in the estimates of the clipped samples.
        if observed.grid:
            return 0.0 if (is_exact and is_worked_back) or observed.matches(made) else None
        return _ROUGH if observed.matches(made) else None

    def trial(self, name: str, observed: Observed | None = None) -> Trial:
        """The step that makes a stage, beside what was found of that."""
        step, expected = self.chain.steps[name], self.known[name]
        assert expected is not None
        inputs = tuple(values for each in step.inputs if (values := self.known[each]) is not None)
        found = observed or self.recovered.get(name, Observed(np.empty(0)))
        return Trial(step, inputs, expected, found, self.direct and name == self.path[-1], self.chain)

    def hypotheses(self) -> Iterator[Suspect]:
        """Each stage's best known fault, if one stands: it is run forward, and must give what the user has."""
        for trial in map(self.trial, self.differing):
            name, own = trial.step.name, BY_ROLE.get(trial.step.role, ()) if trial.step.role else ()
            priced = [
                (
                    guess.cost + (ANY_STEP / 2 * is_common(guess.fault) if hypothesis in own else ANY_STEP),
                    guess,
                )
                for hypothesis in (*own, *GENERIC)
                for guess in _guesses(hypothesis, trial)
                if _may_stand(guess, trial, name in self.leading)
            ]
            for bits, guess in sorted(priced, key=lambda each: each[0]):
                is_found = guess.values is trial.found
                if (
                    misfit := self.leading.get(name) if is_found else self.misfit({name: guess.values})
                ) is None:
                    continue
                rounding = (
                    1e-9 * np.abs(guess.values).max(initial=0) if guess.values.dtype.kind in "fc" else None
                )
                shown = (
                    trial.observed if is_found or name == self.path[-1] else Observed(guess.values, rounding)
                )
                odds = (
                    surprise(self.chain, name, guess.fault)
                    if is_common(guess.fault) or bits >= ANY_STEP > guess.cost
                    else 0
                )
                suspect = Suspect(
                    name,
                    guess.fault,
                    guess.cause,
                    bits + misfit,
                    shown,
                    trial.expected,
                    choices=guess.choices,
                    surprise=odds,
                )
                yield self._moved(suspect, guess.began) if guess.began else suspect
                if not misfit:
                    break

    def _moved(self, suspect: Suspect, role: Role) -> Suspect:
        """To the earlier step of that role, if the user has no file of its stage."""
        related = (
            name
            for name in self.path
            if suspect.stage in self.chain.ancestors(name, ())
            or name in self.chain.ancestors(suspect.stage, ())
        )
        earlier = [name for name in related if self.chain.role(name) is role]
        if not earlier:
            return suspect
        trial = self.trial(earlier[0])
        return replace(suspect, stage=earlier[0], observed=trial.observed, expected=trial.expected)

    def structures(self) -> Iterator[Suspect]:
        """The structure of the difference in each stage that leads to the user's, or in what its step was given."""
        described = cache(lambda name: descriptions(self.trial(name), maps=not self._is_heard)[:1])
        for name, misfit in self.leading.items():
            trial = self.trial(name)
            if self._has_other_rows(name) and self._has_other_rows(trial.step.source or ""):
                continue  # Its step makes as many symbols as it is given.
            found = [*described(name)]
            for source in (
                each for each in trial.step.inputs if found and self._may_be_misread(trial.step, each)
            ):
                more = _MISREAD if source not in self.path else 1 + 2 * (trial.step.role is Role.INTERLEAVER)
                useless = {
                    UNKNOWN,
                    SIZE,
                    *[LOCALISED] * (source in self.path),
                    *[TABLE] * (trial.step.role is Role.MAPPER and found[0].fault == TABLE),
                }
                found += [
                    Description(
                        each.fault, f"it is made as if from another {source}: {each.cause}", each.cost + more
                    )
                    for each in described(source)
                    if each.fault not in useless
                ]
            if name == self.path[-1] and not found:
                found = [
                    Description(UNKNOWN, extent(trial.observed, trial.expected), 12.0 * trial.expected.size)
                ]
            for fault, cause, bits, marked in sorted(found, key=lambda each: each.cost)[:1]:
                odds = surprise(self.chain, name, fault) + _GARBLED * self._is_garbled(trial.step)
                odds += LONG * (fault in UNEXPLAINED and self._is_vouched_for(name))
                yield Suspect(
                    name,
                    fault,
                    cause,
                    discounted(bits + misfit) + ANY_STEP,
                    trial.observed,
                    trial.expected,
                    marked,
                    surprise=odds,
                )

    def _is_vouched_for(self, name: str) -> bool:
        """Whether the stage has a form that its step or an earlier one gives, and that a fault without a map would spoil."""
        steps = (self.chain.steps[each] for each in self.chain.ancestors(name, ()) if each in self.leading)
        return any(step.role in _FORMING and step.source in self.leading for step in steps)

    def _is_garbled(self, step: Step) -> bool:
        """Whether a message is wrong and fails its CRC, as it does when it is damaged after the CRC is made."""
        source = step.source or ""
        if step.role not in (Role.BLOCKS, Role.CHECK) or source not in self.recovered:
            return False
        return not self._is_right(source, self.recovered[source]) and not np.array_equal(
            attempt(step.function, self.recovered[source].values), self.recovered[step.name].values
        )

    def _has_other_rows(self, name: str) -> bool:
        return name in self.leading and self.recovered[name].values.size != self.trial(name).expected.size

    def _may_be_misread(self, step: Step, source: str) -> bool:
        """Whether the step, done right on that input as it is worked back, leads to what the user has."""
        if (
            source not in self.recovered
            or self.known[source] is None
            or self.chain.role(source) is Role.FRAME
        ):
            return False
        if source in self.path and step.role not in _READERS:
            return False
        inputs = (self.recovered[each].values if each == source else self.known[each] for each in step.inputs)
        values = attempt(step.function, *inputs)
        return values is not None and self.misfit({step.name: values}) is not None


def _may_stand(guess: Guess, trial: Trial, is_leading: bool) -> bool:
    """A guess that is no nearer than ours to what was worked back need not be run, unless working back loses it."""
    found = trial.found
    if not (trial.aligned and guess.values.shape == found.shape) or guess.values is found:
        return True
    if found.dtype.kind in "ui":
        return bool(
            np.count_nonzero(guess.values != found) <= 0.7 * np.count_nonzero(trial.expected != found)
        ) or bool(trial.observed.align)
    if trial.step.role is Role.SPECTRUM or (trial.step.role is Role.TRANSFORM and not is_leading):
        return True
    return power(guess.values - found) < 0.9 * power(trial.expected - found)


def _guesses(hypothesis: Hypothesis, trial: Trial) -> list[Guess]:
    """A hypothesis gives up as soon as the step or its values do not have the form that it needs."""
    guesses = []
    with trying():
        for guess in hypothesis(trial):
            guesses.append(guess)
    return guesses
