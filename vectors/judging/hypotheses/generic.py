"""Faults that any step can have, in any mode: order, delay, scale and number format."""

from collections.abc import Iterator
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
_MOST_COMPARED = 2**14
"""Of a picture's values, to find a delay."""


def _reorderings(values: Array, octets: bool) -> Iterator[Guess]:
    bits = np.unpackbits(values.astype(np.uint8), axis=-1, bitorder="little") if octets else values

    def guess(fault: str, cause: str, changed: Array) -> Guess:
        return Guess(fault, cause, np.packbits(changed, axis=-1, bitorder="little") if octets else changed)

    yield guess("bit-order", "each octet has its most significant bit first", reversed_in(bits, 8))
    for width in (16, 32, 64):
        yield guess("bit-order", f"each {width}-bit word is reversed", reversed_in(bits, width))
        yield guess(
            "byte-order", f"the octets of each {width}-bit word are swapped", reversed_in(bits, width, 8)
        )
    yield guess("bit-order", "the bits run backwards, last bit first", bits[..., ::-1])
    yield guess("bits-inverted", "every bit is inverted", bits ^ 1)


def bit_order(trial: Trial) -> Iterator[Guess]:
    """Bits or octets in another order, on the way out of the step or on the way in."""
    if "row" in trial.step.axes and (trial.step.inputs and trial.step.role is not Role.QUANTISER):
        return
    if trial.step.kind in ("bits", "octets") and trial.expected.size:
        yield from _reorderings(trial.expected, trial.step.kind == "octets")
    if len(trial.inputs) == 1 and trial.source.dtype == np.uint8 and trial.source.size:
        for guess in _reorderings(trial.source, bool(trial.source.max() > 1)):
            if (values := attempt(trial.step.function, guess.values)) is not None:
                cause = f"in reading {trial.step.inputs[0]}, {guess.cause}"
                yield Guess(guess.fault, cause, values, 2)


def arrangement(trial: Trial) -> Iterator[Guess]:
    """The right values in the wrong arrangement, or the step left out."""
    expected = trial.expected
    if len(trial.inputs) == 1 and trial.source.shape == expected.shape:
        yield Guess("step-skipped", f"the step is left out: this is {trial.step.inputs[0]}", trial.source)
    if (
        len(trial.inputs) == 1
        and trial.source.ndim == expected.ndim
        and not (np.array(expected.shape) % trial.source.shape).any()
    ):
        tiles = np.array(expected.shape) // trial.source.shape
        yield Guess(
            "tiled",
            f"{trial.step.inputs[0]} is repeated as a whole, not value by value",
            np.tile(trial.source, tiles),
            1,
        )
    if expected.ndim > 1:
        cause = "the values are stored column by column, and should be row by row"
        yield Guess("column-major", cause, expected.T.reshape(expected.shape))


def length(trial: Trial) -> Iterator[Guess]:
    """Right as far as it goes."""
    found, expected = trial.found.ravel(), trial.expected.ravel()
    if trial.direct and found.size < expected.size:
        cause = f"the output stops after {found.size} of {expected.size} values"
        yield Guess("short", cause, expected[: found.size])
    if trial.direct and found.size > expected.size:
        cause = f"{found.size - expected.size} values follow the {expected.size} that are right"
        yield Guess("surplus", cause, np.concatenate([expected, found[expected.size :]]), 8)


def delay(trial: Trial) -> Iterator[Guess]:
    """The right values, late or early."""
    found, expected = trial.found.ravel(), trial.expected.ravel()
    if min(found.size, expected.size) < 4 * _ANY_FILL:
        return
    lag = (
        best_lag(found[:_MOST_COMPARED], expected[:_MOST_COMPARED])
        if "row" in trial.step.axes
        else best_lag(found, expected)
    )
    start, stop = max(lag, 0), min(found.size, expected.size + lag)
    if lag == 0 or stop - start < 0.75 * expected.size:
        return
    cause = f"the values come {abs(lag)} {'late' if lag > 0 else 'early'}"
    if trial.aligned:
        yield Guess("delay", f"{cause}, in a circle", np.roll(trial.expected, lag))
    fill = found[:start] if lag > 0 else found[stop:]
    if abs(lag) <= _ANY_FILL or (fill.size and np.abs(fill - 1.0 * fill[0]).max() <= 2 * trial.tolerance):
        values = np.concatenate([found[:start], expected[start - lag : stop - lag], found[stop:]])
        advice = f"; if that is meant, declare a latency of {lag} more" if lag > 0 and trial.direct else ""
        yield Guess("delay", cause + advice, values.reshape(trial.found.shape))


def iq_changes(points: Array) -> Iterator[Guess]:
    """The ways to confuse the two axes."""
    yield Guess("iq-swapped", "I and Q are swapped", 1j * points.conj())
    yield Guess("conjugated", "Q is negated, which conjugates the values", points.conj())
    yield Guess("i-negated", "I is negated", -points.conj())


def axes(trial: Trial) -> Iterator[Guess]:
    """I and Q confused."""
    if trial.step.kind == "complex":
        yield from iq_changes(trial.expected)
        for turn, name in ((1j, "+90"), (-1j, "-90")):
            yield Guess("quarter-turn", f"every value is turned by {name} degrees", turn * trial.expected)
        if trial.found.shape == trial.expected.shape and trial.found.size >= _LEAST_TO_FIT:
            angle = np.angle(np.vdot(trial.expected, trial.found))
            cause = f"every value is turned by {np.degrees(angle):+.3g} degrees"
            if _LEAST_ANGLE < abs(angle) < np.pi - _LEAST_ANGLE:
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
        advice = "; if that is meant, divide the full_scale by it" * bool(trial.direct and trial.observed.lsb)
        yield Guess(
            "scale",
            f"the values are {factor:.6g} times what they should be{advice}",
            factor * expected,
            oddness(factor),
        )
    offset = (found - expected).mean()
    yield Guess("offset", f"the values have an offset of {offset:.6g}", expected + offset)


def overflow(trial: Trial) -> Iterator[Guess]:
    """Words that wrap, lose their sign or saturate."""
    if not trial.aligned or trial.expected.dtype.kind not in "fc":
        return
    found, expected, near = as_reals(trial.found), as_reals(trial.expected), 2 * trial.tolerance

    def guess(fault: str, cause: str, reals: Array) -> Guess:
        values = reals.view(complex) if trial.step.kind == "complex" else reals
        return Guess(fault, cause, values.reshape(trial.expected.shape))

    low, high = found.min(), found.max()
    if (np.abs(found - expected) > near).mean() < 0.5:
        cause = f"the values saturate, and span only {low:.4g} to {high:.4g}"
        if min(np.sum(found == high), 2) + min(np.sum(found == low), 2) > 2:
            yield guess("saturation", cause, expected.clip(low, high))
    errors = found - expected
    jumps = np.abs(errors)[np.abs(errors) > max(near, np.abs(expected).max() / 2)]
    if not jumps.size:
        return
    span = float(np.median(jumps))
    turns = np.round(errors / span)
    values, clear = expected + span * turns, np.abs(expected) > near
    if np.array_equal(turns[clear], expected[clear] < 0) and expected.min() < -near:
        yield guess(
            "sign-extension", f"negative values are {span:.4g} too high: the sign is not extended", values
        )
    elif np.array_equal(turns[clear], -np.sign(expected[clear])) and span > np.abs(expected).max():
        yield guess("offset-binary", "the top bit is inverted: offset binary for two's complement", values)
    for bottom in (-span / 2, 0):
        inside = bottom - near <= values.min() and values.max() <= bottom + span + near
        beyond = np.abs(expected - bottom - span / 2).max() > 0.505 * span + near
        if inside and beyond and np.mean(turns != 0) < 0.4:
            yield guess("wrap", f"values outside {bottom:.4g} to {bottom + span:.4g} wrap around", values)


def settings(trial: Trial) -> Iterator[Guess]:
    """A count that is off by one, halved or doubled, or that is another's."""
    step = trial.step
    counts = {name: value for name, value in step.settings.items() if type(value) is int and name != "seed"}
    for name, ours in counts.items():
        elsewhere = {each.settings.get(name) for each in trial.chain.steps.values()}
        for value in sorted(
            each
            for each in {ours - 1, ours + 1, ours // 2, 2 * ours, 0, *elsewhere} - {ours}
            if type(each) is int and each >= 0
        ):
            if (values := attempt(partial(step.function, **{name: value}), *trial.inputs)) is not None:
                yield Guess("setting", f"its {name.replace('_', ' ')} is {value}, not {ours}", values, 1)
    for (one, first), (other, second) in combinations(counts.items(), 2):
        if (
            values := attempt(partial(step.function, **{one: second, other: first}), *trial.inputs)
        ) is not None:
            yield Guess(
                "setting",
                f"its {one} and {other} are exchanged: {second} and {first}, not {first} and {second}",
                values,
            )


GENERIC: tuple[Hypothesis, ...] = (length, settings, arrangement, axes, level, bit_order, delay, overflow)
