"""The declaration with which a failing transmitter passes. Choices are measured, and then tried."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from owc._base.arrays import Array
from owc._base.errors import OwcError
from owc.numerology import get_profile
from owc.phy import Frame, Role
from owc.phy.coding.scrambler import seed_after_header
from owc.phy.frame import SIGNS, padding_factors
from owc.phy.header import HEADER_BITS, LARGEST, REFERENCE_SYMBOLS, Header, unpack_header
from owc.phy.steps import Step, with_role
from owc.vectors.judging.chain import UNFIT
from owc.vectors.judging.choices import Choices, of_profile, validated
from owc.vectors.judging.choosing import HEADER_FIELDS, Chosen, announced, chosen
from owc.vectors.judging.comparing import Observed
from owc.vectors.judging.results import INHERITED, NOT_BIT_TRUE, TOO_COARSE, UNDECLARED, Result
from owc.vectors.manifest import Vector

_MOST_ROUNDS = 6
_OF_THE_FORMAT = (UNDECLARED, TOO_COARSE, NOT_BIT_TRUE)
"""The faults of a stage that is right but for its numbers."""
_IN_THE_PARTS = 0.8
"""The least share of its power that a preamble has in the pattern of its six parts."""
_BIAS_SLACK = 0.05
_PAYLOAD_SEED = "scrambler.payload_seed"


class Attempt(NamedTuple):
    """A case's files against the vector with some choices."""

    made: Chosen
    result: Result
    observed: Mapping[str, Observed]


def suggested(
    vector: Vector, declared: Choices, first: Attempt, attempt: Callable[[Chosen], Attempt]
) -> tuple[Choices, bool] | None:
    """All choices to declare, and whether the case then passes. If it does not, it has lost a fault and gained none."""
    before, last, choices, best = _faults(first.result), first, declared, None
    if all(fault in _OF_THE_FORMAT for _, fault in before):
        return None
    tried = [first.made.applied]
    for _ in range(_MOST_ROUNDS):
        for more in _candidates(last):
            with suppress(OwcError):
                made = chosen(vector, validated(choices | more))
                if made.applied not in tried:
                    break
        else:
            break
        tried.append(made.applied)
        # What the user has declared stays, since other cases may need it.
        choices = {
            key: value
            for key, value in validated(choices | more).items()
            if key in declared or key in made.applied
        }
        last = attempt(made)
        if last.result.verdict != "fail":
            return (choices, True) if last.result.verdict == "pass" else best
        after = _faults(last.result)
        if before - after and all(fault in _OF_THE_FORMAT for _, fault in after - before):
            best, before = (choices, False), after
    return best


def _faults(result: Result) -> set[tuple[str, str | None]]:
    return {
        (each.stage, each.fault) for each in result.findings if not (each.passed or each.fault == INHERITED)
    }


def _candidates(last: Attempt) -> Iterator[Choices]:
    """Measurements come first. They need no diagnosis, which several choices at once may defeat."""
    vector = last.made.vector
    if (frame := vector.manifest.sent_frame()) is not None:
        measured: Choices = {}
        with suppress(*UNFIT), np.errstate(all="ignore"):
            for each in _measured(vector, frame, last.observed):
                measured |= each
        yield measured
    header, each_one = getattr(frame, "header", None), []
    for finding in last.result.findings:
        choices = {key: _short(value) for key, value in finding.choices.items()}
        if header and choices.get(_PAYLOAD_SEED) == seed_after_header(vector.manifest.profile):
            choices = {"scrambler_seed": 0, "g9960.seed_zero": True}
        elif header and _PAYLOAD_SEED in choices:
            choices |= _seeds(choices[_PAYLOAD_SEED], header, vector.manifest.profile.scrambler.payload_seed)
        each_one += [choices] * bool(choices)
    yield {key: value for choices in reversed(each_one) for key, value in choices.items()}
    yield from each_one
    if any(key.startswith("g9960.") and value for key, value in last.made.applied.items()):
        # Several of its rules in one part of the frame may defeat the diagnosis.
        yield dict(of_profile(get_profile("g9960")).items() - of_profile(get_profile()).items())


def _short(value: Any) -> Any:
    """Samples need no more digits than float32 has."""
    return [float(f"{each:.7g}") for each in value] if isinstance(value, list) and len(value) > 32 else value


def _seeds(seed: int, header: Header, ours: int) -> Choices:
    """The scrambler starts at the profile's seed ORed with the header's four bits."""
    low = seed & LARGEST["scrambler_seed"]
    if seed == ours | low or low & header.scrambler_seed != header.scrambler_seed:
        return {"scrambler_seed": low, _PAYLOAD_SEED: ours if seed == ours | low else seed - low}
    return {_PAYLOAD_SEED: seed & ~header.scrambler_seed}


def _measured(vector: Vector, frame: object, observed: Mapping[str, Observed]) -> Iterator[Choices]:
    """What the user's stages show of the light, the padding and the header's fields."""
    steps = {step.name: step for step in vector.steps}
    stages = {name: each.values for name, each in observed.items()}
    if isinstance(frame, Frame):
        for name, values in stages.items():
            if steps[name].part == "reference":
                yield _scaled_count(frame, values.size / vector.stages[name].size)
        whole = [name for name in stages if steps[name].role in (Role.FRAME, Role.LIGHT)]
        for name in whole:
            samples = stages[name].reshape(-1, frame.header.emitters)[:, 0]
            if (padding := _padding(frame, samples)) is None:
                continue
            yield {"padding": padding} | _reference_symbols(frame, len(samples), padding)
            if steps[name].role is Role.LIGHT:
                light = _light(_parts(frame, samples, padding), observed[name].step, frame.modulation_index)
                yield light
                samples = samples - light.get("bias", True)
                samples = samples / light.get("modulation_index", 1)
            stages = _header_symbols(vector, frame, samples[:: 1 + padding]) | stages
    for name in steps:
        if name in stages and steps[name].part == "header":
            yield _announced(_fields(vector, steps, name, stages[name]), frame)
            return


def _parts(frame: Frame, samples: Array, padding: int) -> Array:
    """Where the preamble's parts would be with that padding, at the control rate: (6, part_length)."""
    profile = frame.plan.profile
    body = samples[:: 1 + padding][profile.control.prefix :][: len(SIGNS) * profile.preamble.part_length]
    return (
        body.reshape(len(SIGNS), -1) if body.size == len(SIGNS) * profile.preamble.part_length else body[:0]
    )


def _padding(frame: Frame, samples: Array) -> int | None:
    """The P with which the samples begin with six parts, whatever their sequence is."""
    for padding in padding_factors(frame.sample_rate_hz, frame.plan.profile.control):
        parts = _parts(frame, samples, padding)
        if parts.size and np.mean((np.array(SIGNS) @ parts / len(SIGNS)) ** 2) > _IN_THE_PARTS * parts.var():
            return padding
    return None


def _light(parts: Array, step: float, ours: float) -> Choices:
    """The bias, and m with as few digits as the noise allows. Of a sample and its negative, the greater is not clipped."""
    plus, minus = (parts[np.array(SIGNS) == sign] for sign in (1, -1))
    noise = max(float(np.sqrt(plus.var(axis=0, ddof=1).mean())), step / 12**0.5)
    pair = np.stack([plus.mean(axis=0), minus.mean(axis=0)])
    level = pair.mean(axis=0)[np.ptp(pair, axis=0).argsort()[: pair.shape[1] // 4]].mean()
    if abs(level - (bias := int(level > 0.5))) > _BIAS_SLACK:
        return {}
    index, slack = float(np.sqrt(np.mean((pair.max(axis=0) - level) ** 2))), 4 * noise / pair.shape[1] ** 0.5
    rounded = (ours, *(float(f"{index:.{digits}g}") for digits in range(1, 8)))
    return {
        "bias": bool(bias),
        "modulation_index": next((m for m in rounded if abs(m - index) <= slack), index),
    }


def _reference_symbols(frame: Frame, size: int, padding: int) -> Choices:
    """The R that gives a frame so many samples an emitter. Its header, if that can be read, says it better."""
    lengths = frame.part_lengths()
    control = lengths.pop("preamble") + lengths.pop("header")
    ours = lengths.pop("reference")
    theirs = size - control * (1 + padding) // (1 + frame.padding) - sum(lengths.values())
    return _scaled_count(frame, theirs / ours)


def _scaled_count(frame: Frame, ratio: float) -> Choices:
    count = frame.header.reference_symbols * ratio
    return {"reference_symbols": int(count)} if count in REFERENCE_SYMBOLS else {}


def _header_symbols(vector: Vector, frame: Frame, control: Array) -> dict[str, Array]:
    """That stage, from a frame at its control rate."""
    name = next(each.name for each in with_role(vector.steps, Role.TRANSFORM) if each.part == "header")
    (count, size), prefix = vector.stages[name].shape, frame.plan.profile.control.prefix
    start = frame.part_lengths()["preamble"] // (1 + frame.padding)
    return {name: control[start:][: count * (prefix + size)].reshape(count, -1)[:, prefix:]}


def _fields(vector: Vector, steps: Mapping[str, Step], name: str, values: Array) -> Header:
    """The first header, worked back from one of its stages."""
    while (step := steps[name]).inverse and step.source:
        name, values = step.source, step.inverse(values, vector.stages[step.source])
    return unpack_header(values.ravel()[:HEADER_BITS].astype(np.uint8))


def _announced(theirs: Header, frame: object) -> Choices:
    """Nothing, if any other field differs: then the header was misread, or has a fault."""
    ours = asdict(getattr(frame, "header", theirs))
    differing = {field for field, value in asdict(theirs).items() if value != ours[field]}
    choices = announced(theirs) if differing <= set(HEADER_FIELDS.values()) else {}
    return {key: value for key, value in choices.items() if value != "stored"}
