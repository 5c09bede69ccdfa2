"""A suspect's cause in full: with the shape of the error where no map is short, and the stages that look alike."""

from collections.abc import Sequence, Set
from dataclasses import replace

from owc.phy.steps import Role
from owc.vectors.judging.chain import Chain
from owc.vectors.judging.gauges.flaws import OVERFLOW, SPUR, TWIDDLE, WRONG_POINT
from owc.vectors.judging.inquiry import Inquiry
from owc.vectors.judging.results import LOCALISED, UNKNOWN
from owc.vectors.judging.suspects import ANY_STEP, LONG, Suspect
from owc.vectors.manifest import EXACT_KINDS

_DISCRETE = ("permutation", "table-entry", "interleaving")
"""Maps that noise does not fit, however long they are."""
_SHORT = 16.0
"""An account of so few bits is better than any shape."""
_ALIKE = 5.0
"""An account that is longer by fewer bits is about as likely."""


def worded(suspect: Suspect, others: Sequence[Suspect], inquiry: Inquiry) -> Suspect:
    """`others` are the inquiry's other accounts."""
    if suspect.is_worded:
        return suspect
    suspect = replace(suspect, is_worded=True)
    if shaped := _by_shape(suspect, inquiry):
        if shaped.shape or shaped.fault != WRONG_POINT:
            return shaped
        suspect = shaped
    cause = (
        f"unknown: {suspect.cause}, and the difference has no structure"
        if suspect.fault == UNKNOWN
        else suspect.cause
    )
    if words := look_alikes(inquiry.chain, _alike(suspect, others, inquiry) - {suspect.stage}):
        cause += words
    elif suspect.is_vague and len(inquiry.recovered) == 1 and len(inquiry.path) > 1:
        cause += "; it arose here or in an earlier stage that has no file"
    return replace(suspect, cause=cause)


def _alike(suspect: Suspect, others: Sequence[Suspect], inquiry: Inquiry) -> set[str]:
    """The stages whose accounts are about as short, and those whose steps could do the same at no more cost."""
    chain, role = inquiry.chain, inquiry.chain.role(suspect.stage)
    alike = {
        each.stage
        for each in others
        if each.cost < suspect.cost + _ALIKE + ANY_STEP * (suspect.is_vague or each.fault == suspect.fault)
    }
    if role in (Role.REPETITION, Role.INTERLEAVER):
        alike |= {name for name in inquiry.leading if _could_be_its_table(inquiry, name)}
    if role in (Role.CODE, Role.PUNCTURING) and suspect.fault == "column-major":  # Or joined so.
        alike |= {name for name in inquiry.leading if chain.role(name) is Role.REPETITION}
    if role is Role.SELECTOR:
        alike |= {name for name in inquiry.leading if chain.role(name) is role}
    # A step that only hands its input on is not blamed, but its file is the one that the user gave.
    if chain.is_idle(inquiry.stage) and chain.steps[inquiry.stage].source in alike:
        alike.add(inquiry.stage)
    return alike


def look_alikes(chain: Chain, stages: Set[str]) -> str:
    """The end of a cause that names the other stages in which it may lie."""
    names = ", ".join(name for name in chain.steps if name in stages)
    return names and f" (it would look the same in {names})"


def _could_be_its_table(inquiry: Inquiry, stage: str) -> bool:
    """Whether the stage is a mapper's, and each of our labels has always become the same one of theirs."""
    step = inquiry.chain.steps[stage]
    if step.role is not Role.MAPPER or step.source not in inquiry.leading:
        return False
    labels = inquiry.trial(step.inputs[0])
    if not labels.aligned:
        return False
    is_data = labels.expected > 0  # A pilot has the label 0 too.
    ours, theirs = labels.expected[is_data].tolist(), labels.found[is_data].tolist()
    return len({*zip(ours, theirs, strict=True)}) == len({*ours}) < len(ours) / 2


def _by_shape(suspect: Suspect, inquiry: Inquiry) -> Suspect | None:
    """The gauges tell a fault from rounding noise. Without noise, they speak only of a small error in a transform."""
    chain, observed, stage = inquiry.chain, inquiry.observed, inquiry.stage
    if suspect.bits <= _SHORT or not (shape := inquiry.shape):
        return None
    wanted, step = inquiry.trial(stage).expected, chain.steps[suspect.stage]
    measured = observed.measured(wanted)
    # An error within the limit has failed by its shape alone, and these shapes are a transform's.
    is_faint = bool(measured and not measured.shortfall and shape.name in (SPUR, TWIDDLE, OVERFLOW))
    is_curve_fitting = suspect.cost > LONG and suspect.fault not in _DISCRETE
    if not (suspect.is_vague or is_curve_fitting or is_faint):
        return None
    is_noisy = inquiry.is_noisy
    if shape.name == WRONG_POINT and suspect.fault == LOCALISED and "carrier" in step.axes and chain.frame:
        return replace(suspect, fault=WRONG_POINT, cause=f"other points were sent: {suspect.cause}")
    is_unexplained = suspect.fault == UNKNOWN or (suspect.is_vague and shape.name == TWIDDLE)
    is_small = is_faint or bool(measured and measured.is_near and is_unexplained)
    if not (is_noisy or is_small) or (step.kind in EXACT_KINDS and suspect.stage != stage):
        return None
    if step.kind == "complex" and shape.name == "response":
        return replace(suspect, fault=shape.name, cause=shape.cause)
    cause = shape.cause + f"; {suspect.cause}" * (not is_noisy and suspect.fault != UNKNOWN)
    return replace(
        suspect,
        stage=stage,
        fault=shape.name,
        cause=cause,
        observed=observed,
        expected=wanted,
        marked=None,
        shape=shape,
    )
