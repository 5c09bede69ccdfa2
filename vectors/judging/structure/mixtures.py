"""Each of their values made of several of ours: by a memory that is not cleared, a filter or a leak."""

import re
from collections.abc import Iterator

import numpy as np

from owc._base.arrays import Array
from owc.vectors.judging.structure.difference import NUMBER, Description, Difference
from owc.vectors.judging.structure.gains import fitted_sum, gain_cost
from owc.vectors.judging.structure.words import axis_noun, joined, sum_words

_MOST_VALUES = 2**19
"""In a larger stage, it takes too long to look for a mixture."""
_REACH = 3
"""How far to each side a filter may look."""
_LEAK_ROWS = 8192
"""The rows to which a leak is fitted."""
_LEAST_LEAK = 1e-3
_NOT_CLEARED = "as if a memory were not cleared"


def _moved(values: Array, by: int, axis: int, *, circular: bool = False) -> Array:
    """Later along the axis. Zeros come in, unless the move is circular."""
    moved = np.roll(values, by, axis)
    if not circular:
        wrapped = slice(None, by) if by > 0 else slice(by, None)
        np.moveaxis(moved, axis, 0)[wrapped] = 0
    return moved


def carried_over(difference: Difference) -> Iterator[Description]:
    """A memory that is not cleared: each row holds something of the row before."""
    found, expected, row = difference.found, difference.expected, difference.trial.step.axes[0]
    if expected.ndim < 2 or len(expected) < 2 or row == "sample":
        return
    if not (difference.apart(expected[1:], expected[:-1]) & difference.wrong.any(axis=0)).any():
        return  # Where every row is the same, the row before explains nothing.
    for whose, values in (("its own result for", found), ("the right value of", expected)):
        before = _moved(values, 1, 0)
        ways = [("added to", expected + before, 5), ("left as", before, 7)]
        if difference.is_exact:
            ways = [("XORed with", expected ^ before, 5), ("ORed with", expected | before, 5), *ways]
        for how, result, cost in ways:
            words = f"each value is {how} {whose} the {row} before, {_NOT_CLEARED}"
            yield from difference.mapped("state-carried", words, result, cost)
    if not difference.is_exact:
        yield from _zeros_not_written(difference)


def _zeros_not_written(difference: Difference) -> Iterator[Description]:
    found, expected, axes = difference.found, difference.expected, difference.trial.step.axes
    is_written = difference.apart(expected, 0)
    stream = found.reshape(-1, *found.shape[2:])
    latched = f"the {axes[1]} before, as in a latch"
    for whose, stale in (
        (f"the {axes[0]} before, {_NOT_CLEARED}", _moved(found, 1, 0)),
        (latched, _moved(stream, 1, 0).reshape(found.shape)),
        (latched, _moved(found, 1, 1)),
    ):
        words = f"what should be 0 keeps the value of {whose}"
        yield from difference.mapped("state-carried", words, np.where(is_written, expected, stale), 5)


def mixtures(difference: Difference) -> Iterator[Description]:
    """Each value as a sum of its neighbours along an axis: a filter, or a leak between emitters or symbols."""
    expected = difference.expected
    if difference.is_exact or expected.size > _MOST_VALUES:
        return
    for axis, (name, count) in enumerate(zip(difference.trial.step.axes, expected.shape, strict=False)):
        if count < 2:
            continue
        yield from _filtered(difference, axis, axis_noun(name))
        if name in ("emitter", "colour"):
            yield from _leaked(difference, axis, name)


def _filtered(difference: Difference, axis: int, noun: str) -> Iterator[Description]:
    count = difference.expected.shape[axis]
    delays = range(-min(count // 2, _REACH), min((count - 1) // 2, _REACH) + 1)
    names = {by: f"x[{noun} {-by:+}]" if by else f"x[{noun}]" for by in delays}
    for circular in (True, False):
        terms = {names[by]: _moved(difference.expected, by, axis, circular=circular) for by in delays}
        fit = fitted_sum(difference, terms)
        if fit and len(fit.weights) > 1:
            words = f"with x for our values, theirs are {sum_words(fit.weights)}"
            yield from difference.mapped("mixing", words, fit.values, 6 + NUMBER * len(fit.weights))


def _leaked(difference: Difference, axis: int, noun: str) -> Iterator[Description]:
    """Each emitter or colour sends a sum of what all of them should."""
    moved = np.moveaxis(difference.expected, axis, -1)
    count = moved.shape[-1]
    ours, theirs = moved.reshape(-1, count), np.moveaxis(difference.found, axis, -1).reshape(-1, count)
    matrix = np.linalg.lstsq(ours[:_LEAK_ROWS], theirs[:_LEAK_ROWS], rcond=1e-7)[0]
    words, cost = [], 6.0
    for at in np.flatnonzero(np.abs(matrix - np.eye(count)).max(axis=0) > _LEAST_LEAK):
        sources = np.flatnonzero(np.abs(matrix[:, at]) > _LEAST_LEAK)
        weights = {f"of {noun} {source}": matrix[source, at] for source in sources}
        sent = re.sub(r"(^|[+-] ?)of ", r"\1", sum_words(weights))  # Only a number is followed by "of".
        words.append(f"{noun} {at} sends {sent}")
        cost += 2 + sum(gain_cost(each) if abs(each - 1) > _LEAST_LEAK else 2 for each in weights.values())
    values = np.moveaxis((ours @ matrix).reshape(moved.shape), -1, axis)
    return difference.mapped("mixing", joined(words[:4]), values, cost)
