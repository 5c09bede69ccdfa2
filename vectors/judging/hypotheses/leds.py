"""Faults of the LED modes that make light without a bias."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from owc._base.arrays import Array
from owc.phy.steps import Role
from owc.vectors.judging.structure.places import listed
from owc.vectors.judging.trial import Guess, Trial, fitted_line, oddness

_LEAST_LIT = 24
"""It takes so many unclipped samples to fit a line."""
_SAME = 2e-3
"""Fitted slopes and levels that are so near count as equal."""


def rectifier(trial: Trial) -> Iterator[Guess]:
    """Another gain or offset before the clipping or after it, another clipping, or other subcarriers."""
    if trial.aligned and trial.source.shape == trial.expected.shape:
        yield from _other_curves(trial)
        yield from _even_subcarriers(trial)
        yield from _late_sign(trial)
        yield from _shared_sign(trial)
        yield from _own_offsets(trial)


def _other_curves(trial: Trial) -> Iterator[Guess]:
    """The line through the unclipped samples, with each way to treat the rest."""
    signal, expected, found = trial.source, trial.expected, trial.found
    floor, our_floor = float(found.min()), expected.min()
    lit = (signal > 0) & (expected > our_floor) & (found > floor + trial.tolerance) & (found < found.max())
    if lit.sum() < _LEAST_LIT:
        return
    slope, level = fitted_line(signal[lit], found[lit])
    our_slope, our_level = fitted_line(signal[lit], expected[lit])
    if np.allclose(expected, np.abs(our_slope * signal)):
        ours = f"|{_line(our_slope, 0)}|"
    else:
        ours = f"max({_line(our_slope, our_level - our_floor)}, 0){_plus(our_floor)}"
    if abs(slope / our_slope - 1) > _SAME:
        fault = "scale"
    elif abs(level - our_level) > _SAME:
        fault = "offset"
    else:
        fault = "clipping"
    if "row" in trial.step.axes and abs(slope * (level / slope + 4) - our_level - 4) < 0.02 < abs(
        level / slope - our_level
    ):
        cause = f"the bias is {round(level / slope, 2):zg}, not {our_level:.3g}, both here and in the level of white"
        yield Guess("bias", cause, np.maximum(slope * signal + level, 0))
    # Nothing scales a picture between its subcarriers and its bias.
    is_gain_alone = fault == "scale" and abs(level - our_level) < 0.01
    began = Role.POWER if is_gain_alone and "row" in trial.step.axes else None
    line = slope * signal + level
    for words, values in (
        (f"max({_line(slope, level)}, 0)", np.maximum(line, 0)),
        (f"max({_line(slope, level - floor)}, 0){_plus(floor)}", np.maximum(line, floor)),
        (f"|{_line(slope, 0)}|{_plus(level)}", np.abs(slope * signal) + level),
        (f"|{_line(slope, level)}|", np.abs(line)),
        (f"{_line(slope, level)}, without clipping", line),
    ):
        cause = f"with x for {trial.step.inputs[0]}, the light is {words}, not {ours}"
        yield Guess(fault, cause, values, cost=oddness(slope / our_slope), began=began)


def _own_offsets(trial: Trial) -> Iterator[Guess]:
    """An offset before the clipping that changes from symbol to symbol."""
    signal, expected, found = trial.source, trial.expected, trial.found
    lit = (expected > expected.min()) & (found > found.min() + trial.tolerance)
    slope = fitted_line(signal[lit], expected[lit])[0]
    others = tuple(range(1, signal.ndim))
    offsets = ((found - expected) * lit).sum(others, keepdims=True) / lit.sum(others, keepdims=True)
    told = ", ".join(f"{each:+.3g}" for each in offsets.ravel()[:4])
    cause = f"the offset changes from symbol to symbol: against ours it is {told} ..."
    yield Guess("offset", cause, trial.step.function(signal + offsets / slope), cost=12)


def _late_sign(trial: Trial) -> Iterator[Guess]:
    """The clipper or the negation worked by the sign of a neighbouring sample."""
    signal = trial.source
    for lag, axis in product((1, -1), (1, None)):
        flat = signal if axis else signal.reshape(-1, *signal.shape[2:])
        rolled = np.roll(flat, lag, axis or 0).reshape(signal.shape)
        values = _rectified_by(trial, rolled)
        cause = (
            f"each sample is clipped or negated by the sign of the one {'before' if lag > 0 else 'after'} it"
        )
        left, before = (
            np.mean(np.abs(each - trial.found) > trial.tolerance) for each in (values, trial.expected)
        )
        if left < min(0.02, before / 4):  # A symbol's first sample may have any.
            yield Guess("skew", cause, trial.found, cost=4)


def _shared_sign(trial: Trial) -> Iterator[Guess]:
    """The same by the sign of another emitter's sample."""
    for emitter in range(trial.source.shape[-1]) if trial.step.axes[-1] == "emitter" else ():
        cause = f"every emitter's sample is clipped or negated by the sign of that of emitter {emitter}"
        yield Guess("skew", cause, _rectified_by(trial, trial.source[..., [emitter]]), cost=2)


def _rectified_by(trial: Trial, signs: Array) -> Array:
    signal, function = trial.source, trial.step.function
    positive, negative = function(np.abs(signal)), function(-np.abs(signal))
    line = np.where(signal >= 0, positive, 2 * function(0 * signal) - positive)
    return np.where(signs >= 0, line, -line if np.array_equal(positive, negative) else negative.min())


def _line(slope: float, level: float) -> str:
    return f"{slope:.4g} x".removeprefix("1 ") + _plus(level)


def _plus(level: float) -> str:
    if abs(level) > 5e-4:
        return f" {'+' if level > 0 else '-'} {abs(level):.4g}"
    return ""


def _even_subcarriers(trial: Trial) -> Iterator[Guess]:
    """With odd subcarriers alone, two samples half a symbol apart are never both lit."""
    expected, found, whose = trial.expected, trial.found, ""
    axis = -1 if "column" in trial.step.axes else 1
    is_wrong = np.abs(found - expected) > 2 * trial.tolerance
    rows = is_wrong.reshape(len(found), -1).any(axis=1)
    expected, found = expected[rows], found[rows]

    def lit(light: Array) -> Array:
        return np.asarray(light > light.min() + trial.tolerance + 1e-9)

    def lit_together(light: Array) -> float:
        return float(np.mean(lit(light) & np.roll(lit(light), light.shape[axis] // 2, axis)))

    if trial.step.axes[-1] == "emitter":
        emitters = [at for at in range(found.shape[-1]) if lit_together(found[..., at]) > 0]
        if 0 < len(emitters) < found.shape[-1]:
            expected, found, whose = (
                expected[..., emitters],
                found[..., emitters],
                f"on {listed('emitter', emitters)}, ",
            )
    # The share is a half with even subcarriers alone, and a quarter with all.
    together = lit_together(found)
    if lit_together(expected) > 0 or together <= 0.15:
        return
    is_rectified = 0.4 < lit(found).mean() < 0.6 and abs(found.std() / expected.std() - 1) < 0.5
    if is_rectified and abs(np.corrcoef(found.ravel(), expected.ravel())[0, 1]) < 0.2:
        if together > 0.4:
            which = "the even subcarriers are used in place of the odd ones"
        else:
            which = "even subcarriers are used too"
        cause = f"{whose}samples half a symbol apart are lit together, so {which}"
        yield Guess("subcarrier-set", cause, trial.found, cost=30, began=Role.REPETITION)
