"""Each stage that could have made a difference, with the shortest account of how: by a known fault, or by structure."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Self

import numpy as np

from owc._base.arrays import Array
from owc.phy.steps import Role, Step
from owc.vectors.judging.chain import attempt, trying
from owc.vectors.judging.comparing import Fault, Observed, extent
from owc.vectors.judging.gauges.flaws import SHAPES
from owc.vectors.judging.gauges.limits import power
from owc.vectors.judging.hypotheses import BY_ROLE
from owc.vectors.judging.hypotheses.generic import GENERIC
from owc.vectors.judging.inquiry import Inquiry
from owc.vectors.judging.priors import discounted, is_common, surprise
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
"""What it costs if a fault shows in an input that is known to be right, and not in the step's result."""
_GARBLED = 12.0
"""And to blame the step that makes a CRC for a message that fails it."""
_READERS = (Role.SELECTOR, Role.MAPPER, Role.SPECTRUM, Role.RECTIFIER, Role.QUANTISER, Role.INTERLEAVER)
"""The steps that are about as likely to misread a stage as its own step is to make it wrongly."""
_OF_VALUES = ("scale", "offset", "curve", "clipping", "saturation", "stuck", LOCALISED, UNKNOWN)
_FORMING = (Role.CODE, Role.MAPPER, Role.SPECTRUM, Role.RECTIFIER, Role.PREFIX, Role.LAYOUT)
"""The steps whose results have a form that random values would lack."""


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
    began: Role | None = None
    """The role of an earlier step whose fault it is, while that step lies beyond the inquiry."""
    is_worded: bool = False
    """Whether the cause already names the other stages in which it may lie."""

    @classmethod
    def of(cls, trial: Trial, fault: str, cause: str, bits: float, **more: Any) -> Self:
        """The step that is on trial."""
        return cls(trial.step.name, fault, cause, bits, trial.observed, trial.expected, **more)

    @property
    def cost(self) -> float:
        """By which stages are compared."""
        return self.bits + self.surprise

    @property
    def is_vague(self) -> bool:
        """Whether it knows no map."""
        return self.fault in (*UNEXPLAINED, *SHAPES)


def by_hypotheses(inquiry: Inquiry) -> Iterator[Suspect]:
    """Each stage's best known fault, if one stands: it is run forward, and must give what the user has."""
    for trial in map(inquiry.trial, inquiry.differing):
        name = trial.step.name
        for bits, guess in sorted(_priced(trial, name in inquiry.leading), key=lambda each: each[0]):
            is_found = guess.values is trial.found
            misfit = inquiry.leading.get(name) if is_found else inquiry.misfit({name: guess.values})
            if misfit is None:
                continue
            could_be_elsewhere = is_common(guess.fault) or bits >= ANY_STEP > guess.cost
            odds = surprise(inquiry.chain, name, guess.fault) if could_be_elsewhere else 0
            suspect = Suspect.of(
                trial, guess.fault, guess.cause, bits + misfit, choices=guess.choices, surprise=odds
            )
            if not is_found and name != inquiry.stage:
                rounding = (
                    1e-9 * np.abs(guess.values).max(initial=0) if guess.values.dtype.kind in "fc" else None
                )
                suspect = replace(suspect, observed=Observed(guess.values, rounding))
            yield moved(inquiry, replace(suspect, began=guess.began))
            if not misfit:
                break


def _priced(trial: Trial, is_leading: bool) -> Iterator[tuple[float, Guess]]:
    """The guesses that are worth running. One that is made for the step's role costs less."""
    own = BY_ROLE.get(trial.step.role, ()) if trial.step.role else ()
    for hypothesis in (*own, *GENERIC):
        for guess in _guesses(hypothesis, trial):
            bits = ANY_STEP / 2 * is_common(guess.fault) if hypothesis in own else ANY_STEP
            if _may_stand(guess, trial, is_leading):
                yield guess.cost + bits, guess


def _guesses(hypothesis: Hypothesis, trial: Trial) -> list[Guess]:
    """A hypothesis gives up as soon as the step or its values do not have the form that it needs."""
    guesses = []
    with trying():
        for guess in hypothesis(trial):
            guesses.append(guess)
    return guesses


def _may_stand(guess: Guess, trial: Trial, is_leading: bool) -> bool:
    """A guess that is no nearer than ours to what was worked back need not be run, unless working back loses it."""
    found, role = trial.found, trial.step.role
    if not (trial.aligned and guess.values.shape == found.shape) or guess.values is found:
        return True
    if found.dtype.kind in "ui":
        theirs, ours = (np.count_nonzero(each != found) for each in (guess.values, trial.expected))
        return bool(trial.observed.align or theirs <= 0.7 * ours)
    if role is Role.SPECTRUM or (role is Role.TRANSFORM and not is_leading):
        return True
    return power(guess.values - found) < 0.9 * power(trial.expected - found)


def moved(inquiry: Inquiry, suspect: Suspect) -> Suspect:
    """To the step on its signal's way at which it `began`, if the user has no file of that step's stage."""
    chain = inquiry.chain
    for name in (each for each in inquiry.path if suspect.began and chain.role(each) is suspect.began):
        if suspect.stage in chain.ancestors(name, ()) or name in chain.ancestors(suspect.stage, ()):
            trial = inquiry.trial(name)
            odds = suspect.surprise and surprise(chain, name, suspect.fault)
            return replace(
                suspect,
                stage=name,
                observed=trial.observed,
                expected=trial.expected,
                surprise=odds,
                began=None,
            )
    return suspect


def by_structure(inquiry: Inquiry) -> Iterator[Suspect]:
    """The structure of the difference in each stage that leads to the user's, or in what its step was given."""

    @cache
    def described(name: str) -> list[Description]:
        return descriptions(inquiry.trial(name), maps=not inquiry.is_heard)[:1]

    for name, misfit in inquiry.leading.items():
        trial = inquiry.trial(name)
        if _has_other_size(inquiry, name) and _has_other_size(inquiry, trial.step.source):
            continue  # Its step makes as many symbols as it is given.
        if name != inquiry.stage and trial.tolerance > trial.expected.std():
            continue  # So much of it is estimated that only chance sets a few values apart.
        if found := described(name):
            best = min([*found, *_misread(inquiry, trial.step, described)], key=lambda each: each.cost)
        elif name == inquiry.stage:
            best = Description(UNKNOWN, extent(trial.observed, trial.expected), 12.0 * trial.expected.size)
        else:
            continue
        odds = surprise(inquiry.chain, name, best.fault) + _GARBLED * _is_garbled(inquiry, trial.step)
        if (best.fault in UNEXPLAINED and _keeps_its_form(inquiry, name)) or trial.step.row_steps:
            odds += LONG
        if (
            trial.step.role is Role.SELECTOR
            and best.fault in (_OF_VALUES if trial.step.kind == "real" else UNEXPLAINED)
            and _has_its_values_wrong(inquiry, trial.step)
        ):
            odds += 2 * ANY_STEP
        if best.fault == UNKNOWN and _loses_bits(trial):
            odds += 2 * ANY_STEP
        bits = discounted(best.cost + misfit) + ANY_STEP
        yield Suspect.of(trial, best.fault, best.cause, bits, marked=best.marked, surprise=odds)


def _misread(
    inquiry: Inquiry, step: Step, described: Callable[[str], list[Description]]
) -> Iterator[Description]:
    """The difference in each input from which, as it is worked back, the step done right leads to what the user has."""
    for source in step.inputs:
        is_open = source in inquiry.path
        if (
            source not in inquiry.recovered
            or inquiry.known[source] is None
            or inquiry.chain.role(source) is Role.FRAME
        ):
            continue
        if is_open and step.role not in _READERS:
            continue
        inputs = (
            inquiry.recovered[each].values if each == source else inquiry.known[each] for each in step.inputs
        )
        if (values := attempt(step.function, *inputs)) is None or inquiry.misfit({step.name: values}) is None:
            continue
        more = 1 + 2 * (step.role is Role.INTERLEAVER) if is_open else _MISREAD
        for each in described(source):
            # A mapper's own table, of labels and points, says more than one of labels alone.
            is_told = step.role is Role.MAPPER and each.fault == described(step.name)[0].fault == TABLE
            if not (is_told or each.fault in (UNKNOWN, SIZE) or (is_open and each.fault == LOCALISED)):
                yield Description(
                    each.fault, f"it is made as if from another {source}: {each.cause}", each.cost + more
                )


def _has_other_size(inquiry: Inquiry, name: str | None) -> bool:
    return (
        name is not None
        and name in inquiry.leading
        and inquiry.trial(name).found.size != inquiry.trial(name).expected.size
    )


def _keeps_its_form(inquiry: Inquiry, name: str) -> bool:
    """Whether the stage has a form that its step or an earlier one gives, and that a fault without a map would spoil."""
    steps = (
        inquiry.chain.steps[each] for each in inquiry.chain.ancestors(name, ()) if each in inquiry.leading
    )
    return any(step.role in _FORMING and step.source in inquiry.leading for step in steps)


def _loses_bits(trial: Trial) -> bool:
    """Whether a step that only moves bits would have to have changed how many are ones."""
    if trial.step.role is not Role.INTERLEAVER or not trial.aligned:
        return False
    return bool(np.bitwise_count(trial.found).sum() != np.bitwise_count(trial.expected).sum())


def _has_its_values_wrong(inquiry: Inquiry, step: Step) -> bool:
    """Whether the values that a step only deals out to emitters would explain the difference too."""
    return any(
        inquiry.chain.role(name) in (Role.RECTIFIER, Role.POWER) and name in inquiry.leading
        for name in step.inputs
    )


def _is_garbled(inquiry: Inquiry, step: Step) -> bool:
    """Whether a message is wrong and fails its CRC, as it does when it is damaged after the CRC is made."""
    source, recovered = step.source or "", inquiry.recovered
    if step.role not in (Role.BLOCKS, Role.CHECK) or source not in recovered or inquiry.is_right(source):
        return False
    checked = attempt(step.function, recovered[source].values)
    return checked is None or not np.array_equal(checked, recovered[step.name].values)
