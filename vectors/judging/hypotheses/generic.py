"""Faults that any step can have, in any mode: order, delay, scale and number format."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from owc._base.arrays import Array
from owc.phy.steps import Role
from owc.vectors.judging.chain import attempt
from owc.vectors.judging.comparing import best_lag
from owc.vectors.judging.trial import Guess, Hypothesis, Trial, gain, oddness, reversed_in
from owc.vectors.manifest import as_reals

_ANY_FILL = 8
"""A delay of up to so many values may be filled with anything."""
_LEAST_TO_FIT = 4
"""Some gain or offset fits any one value, so it takes several to show one."""
_LEAST_ANGLE = 0.005
"""In radians. A smaller turn is taken for rounding."""
_MOST_COMPARED = 2**14
"""Of a picture's values, to find a delay."""
_KEEPING = (Role.SCRAMBLER, Role.ROTATION, Role.PRECODER)
"""The steps whose results have the form of their input."""


def _reorderings(values: Array, octets: bool) -> Iterator[Guess]:
    bits = np.unpackbits(values.astype(np.uint8), axis=-1, bitorder="little") if octets else values

    def guess(fault: str, cause: str, changed: Array) -> Guess:
        return Guess(fault, cause, np.packbits(changed, axis=-1, bitorder="little") if octets else changed)

    yield guess("bit-order", "each octet has its most significant bit first", reversed_in(bits, 8))
    for width in (16, 32, 64):
        yield guess("bit-order", f"each {width}-bit word is reversed", reversed_in(bits, width))
        swapped = reversed_in(bits, width, 8)
        yield guess("byte-order", f"the octets of each {width}-bit word are swapped", swapped)
    yield guess("bit-order", "the bits run backwards, last bit first", bits[..., ::-1])
    yield guess("bits-inverted", "every bit is inverted", bits ^ 1)


def bit_order(trial: Trial) -> Iterator[Guess]:
    """Bits or octets in another order, on the way out of the step or on the way in."""
    if "row" in trial.step.axes and trial.step.inputs and trial.step.role is not Role.QUANTISER:
        return
    if trial.step.kind in ("bits", "octets") and trial.expected.size:
        yield from _reorderings(trial.expected, trial.step.kind == "octets")
    if len(trial.inputs) == 1 and trial.source.dtype == np.uint8 and trial.source.size:
        for guess in _reorderings(trial.source, bool(trial.source.max() > 1)):
            if (values := attempt(trial.step.function, guess.values)) is not None:
                cause = f"in reading {trial.step.inputs[0]}, {guess.cause}"
                yield Guess(guess.fault, cause, values, cost=2)


def arrangement(trial: Trial) -> Iterator[Guess]:
    """The right values in the wrong arrangement, or the step left out."""
    expected = trial.expected
    if len(trial.inputs) == 1 and trial.source.ndim == expected.ndim:
        name = trial.step.inputs[0]
        if trial.source.shape == expected.shape:
            yield Guess("step-skipped", f"the step is left out: this is {name}", trial.source)
        tiles, rest = np.divmod(expected.shape, trial.source.shape)
        if not rest.any():
            cause = f"{name} is repeated as a whole, not value by value"
            yield Guess("tiled", cause, np.tile(trial.source, tiles), cost=1)
    if expected.ndim > 1:
        cause = "the values are stored column by column, and should be row by row"
        yield Guess("column-major", cause, expected.T.reshape(expected.shape))
        cause = "the values are filled in column by column, and should be row by row"
        yield Guess("column-major", cause, expected.reshape(expected.shape[::-1]).T)
    if expected.ndim > 1 and len(expected) % 2 == 0:
        pairs = expected.reshape(-1, 2, *expected.shape[1:]).swapaxes(1, 2)
        outer, inner = trial.step.axes[:2]
        cause = f"each two {outer}s alternate {inner} by {inner}, and should follow each other"
        yield Guess("interleaving", cause, pairs.reshape(expected.shape), cost=2)


def added_step(trial: Trial) -> Iterator[Guess]:
    """The result put through a step that it should not meet here, or not again."""
    shape = trial.expected.shape
    for other in trial.chain.steps.values():
        is_like = (
            other.role in _KEEPING and other.kind == trial.step.kind and other.part in ("", trial.step.part)
        )
        if (
            is_like
            and (values := attempt(other.function, trial.expected)) is not None
            and values.shape == shape
        ):
            how = "twice" if other is trial.step else "too"
            cause = f"the values go through the step that makes {other.name} {how}"
            yield Guess("step-added", cause, values, cost=1)


def step_order(trial: Trial) -> Iterator[Guess]:
    """This step before the one that it should follow."""
    step, chain = trial.step, trial.chain
    before = chain.steps[step.inputs[0]]
    if before.role in _KEEPING and step.role in (*_KEEPING, Role.CODE, Role.POWER):
        values = before.function(step.function(chain.reference[before.inputs[0]]))
        cause = (
            f"the step that makes {before.name} comes after that of {step.name}, and should come before it"
        )
        yield Guess("step-order", cause, values, began=before.role)


def share(trial: Trial) -> Iterator[Guess]:
    """The end of a payload, as a second stream takes it, from another octet on."""
    if trial.step.kind == "octets" and len(payload := trial.source) >= trial.found.size:
        start, ours = len(payload) - trial.found.size, len(payload) - trial.expected.size
        cause = f"it holds the payload from octet {start} on, not from octet {ours} on"
        yield Guess("payload-split", cause, payload[start:], cost=-1)


def length(trial: Trial) -> Iterator[Guess]:
    """Right as far as it goes."""
    found, expected = trial.found.ravel(), trial.expected.ravel()
    if trial.direct and found.size < expected.size:
        cause = f"the output stops after {found.size} of {expected.size} values"
        yield Guess("short", cause, expected[: found.size])
    if trial.direct and found.size > expected.size:
        cause = f"{found.size - expected.size} values follow the {expected.size} that are right"
        yield Guess("surplus", cause, np.concatenate([expected, found[expected.size :]]), cost=8)


def delay(trial: Trial) -> Iterator[Guess]:
    """The right values, late or early."""
    found, expected = trial.found.ravel(), trial.expected.ravel()
    if min(found.size, expected.size) < 4 * _ANY_FILL:
        return
    compared = _MOST_COMPARED if "row" in trial.step.axes else None
    lag = best_lag(found[:compared], expected[:compared])
    start, stop = max(lag, 0), min(found.size, expected.size + lag)
    if lag == 0 or stop - start < 0.75 * expected.size:
        return
    cause = f"the values come {abs(lag)} {'late' if lag > 0 else 'early'}"
    if trial.aligned:
        yield Guess("delay", f"{cause}, in a circle", np.roll(trial.expected, lag))
    fill = found[:start] if lag > 0 else found[stop:]
    is_steady = fill.size > 0 and np.abs(fill - 1.0 * fill[0]).max() <= 2 * trial.tolerance
    if abs(lag) <= _ANY_FILL or is_steady:
        values = np.concatenate([found[:start], expected[start - lag : stop - lag], found[stop:]])
        if lag > 0 and trial.direct:
            cause += f"; if that is meant, declare a latency of {lag} more"
        yield Guess("delay", cause, values.reshape(trial.found.shape))


def iq_changes(points: Array) -> Iterator[Guess]:
    """The ways to confuse the two axes."""
    yield Guess("iq-swapped", "I and Q are swapped", 1j * points.conj())
    yield Guess("conjugated", "Q is negated, which conjugates the values", points.conj())
    yield Guess("i-negated", "I is negated", -points.conj())


def axes(trial: Trial) -> Iterator[Guess]:
    """I and Q confused."""
    if trial.step.kind != "complex":
        return
    yield from iq_changes(trial.expected)
    for turn, name in ((1j, "+90"), (-1j, "-90")):
        yield Guess("quarter-turn", f"every value is turned by {name} degrees", turn * trial.expected)
    if trial.found.shape == trial.expected.shape and trial.found.size >= _LEAST_TO_FIT:
        angle = np.angle(np.vdot(trial.expected, trial.found))
        if _LEAST_ANGLE < abs(angle) < np.pi - _LEAST_ANGLE:
            cause = f"every value is turned by {np.degrees(angle):+.3g} degrees"
            yield Guess("phase", cause, np.exp(1j * angle) * trial.expected)


def level(trial: Trial) -> Iterator[Guess]:
    """Another sign, scale or zero."""
    found, expected = trial.found, trial.expected
    if expected.dtype.kind not in "fc":
        return
    yield Guess("polarity", "the sign is inverted", -expected)
    if not trial.aligned or found.size < _LEAST_TO_FIT:
        return
    factor = gain(expected, found)
    if np.abs(factor * expected).max() > 4 * trial.tolerance:
        cause = f"the values are {factor:.6g} times what they should be"
        if trial.direct and trial.observed.lsb:
            cause += "; if that is meant, divide the full_scale by it"
        yield Guess("scale", cause, factor * expected, cost=oddness(factor))
    offset = (found - expected).mean()
    yield Guess("offset", f"the values have an offset of {offset:.6g}", expected + offset)
    if trial.step.axes[:2] == ("symbol", "sample"):
        cause = "each symbol's mean is taken away, as by a DC blocker"
        yield Guess("offset", cause, expected - expected.mean(axis=1, keepdims=True), cost=2)


def _varies(values: Array) -> bool:
    """Many equal values that have moved alike have rather a gain or an offset than an overflow."""
    return len(values) < 4 or len(np.unique(np.abs(values).round(9))) > 1


def overflow(trial: Trial) -> Iterator[Guess]:
    """Words that wrap, lose their sign or saturate."""
    if not trial.aligned or trial.expected.dtype.kind not in "fc":
        return
    for guess in _overflows(as_reals(trial.found), as_reals(trial.expected), 2 * trial.tolerance):
        values = guess.values.view(complex) if trial.step.kind == "complex" else guess.values
        yield replace(guess, values=values.reshape(trial.expected.shape))


def _overflows(found: Array, expected: Array, near: float) -> Iterator[Guess]:
    """Of real values, which may be off by `near`."""
    errors = found - expected
    low, high = found.min(), found.max()
    is_piled_up = np.sum(found == high) > 1 or np.sum(found == low) > 1
    if is_piled_up and (np.abs(errors) > near).mean() < 0.5 and _varies(expected[np.abs(errors) > near]):
        cause = f"the values saturate, and span only {low:.4g} to {high:.4g}"
        yield Guess("saturation", cause, expected.clip(low, high))
    peak = np.abs(expected).max()
    jumps = np.abs(errors)[np.abs(errors) > max(near, peak / 2)]
    if not jumps.size:
        return
    span = float(np.median(jumps))
    turns = np.round(errors / span)
    values, clear = expected + span * turns, np.abs(expected) > near
    if np.array_equal(turns[clear], expected[clear] < 0) and expected.min() < -near:
        cause = f"negative values are {span:.4g} too high: the sign is not extended"
        yield Guess("sign-extension", cause, values)
    elif clear.any() and np.array_equal(turns[clear], -np.sign(expected[clear])) and span > peak:
        yield Guess("offset-binary", "the top bit is inverted: offset binary for two's complement", values)
    for bottom in (-span / 2, 0):
        theirs_fit = bottom - near <= values.min() and values.max() <= bottom + span + near
        ours_exceed = np.abs(expected - bottom - span / 2).max() > 0.505 * span + near
        if theirs_fit and ours_exceed and np.mean(turns != 0) < 0.4 and _varies(expected[turns != 0]):
            yield Guess("wrap", f"values outside {bottom:.4g} to {bottom + span:.4g} wrap around", values)


def settings(trial: Trial) -> Iterator[Guess]:
    """A count that is off by one, halved or doubled, or that is another's."""
    step = trial.step

    def made_with(changes: dict[str, int]) -> Array | None:
        return attempt(partial(step.function, **changes), *trial.inputs)

    counts = {name: value for name, value in step.settings.items() if type(value) is int and name != "seed"}
    for name, ours in counts.items():
        elsewhere = {each.settings.get(name) for each in trial.chain.steps.values()}
        others = {ours - 1, ours + 1, ours // 2, 2 * ours, 0, *elsewhere} - {ours}
        for value in sorted(each for each in others if type(each) is int and each >= 0):
            if (values := made_with({name: value})) is not None:
                yield Guess("setting", f"its {name.replace('_', ' ')} is {value}, not {ours}", values, cost=1)
    for (one, first), (other, second) in combinations(counts.items(), 2):
        if (values := made_with({one: second, other: first})) is not None:
            cause = f"its {one} and {other} are exchanged: {second} and {first}, not {first} and {second}"
            yield Guess("setting", cause, values)


GENERIC: tuple[Hypothesis, ...] = (
    share,
    length,
    settings,
    arrangement,
    added_step,
    step_order,
    axes,
    level,
    bit_order,
    delay,
    overflow,
)
