"""Faults of the LED modes that choose among emitters."""

from collections.abc import Iterator

import numpy as np

from owc._base.arrays import Array
from owc.phy.steps import Role
from owc.vectors.judging.hypotheses.common import counted
from owc.vectors.judging.structure.places import listed
from owc.vectors.judging.trial import Guess, Trial, gain, oddness

_SHOWN = 3


def selector(trial: Trial) -> Iterator[Guess]:
    """The values and the choice of their emitters out of step, or another gain on the chosen emitter."""
    if trial.step.kind == "labels":
        yield from _gray_indices(trial.expected)
    if len(trial.inputs) < 2:
        return
    for at in range(1, len(trial.inputs)):
        yield from _skews(trial, at)
        yield from _narrow_selectors(trial, at)
    if trial.aligned and trial.step.kind == "complex":
        chosen = np.count_nonzero(trial.expected, axis=-1, keepdims=True) == 1
        factor, ours = gain(trial.expected * chosen, trial.found), trial.expected.shape[-1] ** 0.5
        cause = f"a data subcarrier has the factor {factor * ours:.4g} on its emitter, not {ours:.4g}"
        yield Guess("scale", cause, np.where(chosen, factor, 1) * trial.expected, cost=oddness(factor))
    if trial.aligned and trial.step.kind == "real":
        yield from _wiring(trial)


def _wiring(trial: Trial) -> Iterator[Guess]:
    """The LEDs that each index and sign light, where those are always the same."""
    values, symbols, *rest = trial.inputs
    keys = 2 * (rest[0].astype(int) if rest else 0) + (symbols < 0)
    is_lit, count = values > 4 * trial.tolerance + 1e-9, trial.expected.shape[-1]
    theirs, ours = np.zeros((2, keys.max() // 2 * 2 + 2, count), bool)
    for table, light in ((theirs, trial.found), (ours, trial.expected)):
        table[keys[is_lit]] = light[is_lit] > values[is_lit, None] / 2
    made = np.where(is_lit[..., None], values[..., None] * theirs[keys], trial.found)
    # A sign matters only to pairs. Whole pairs that change places are a matter of the indices, unless those are known.
    rows = [{each.tobytes() for each in table.reshape(-1, 2 * count)} for table in (theirs, ours)]
    has_pairs = (ours[0::2] != ours[1::2])[ours[0::2].any(axis=1) & ours[1::2].any(axis=1)].any()
    if not has_pairs or (rows[0] <= rows[1] and not trial.direct):
        return

    def leds(row: Array) -> str:
        return listed("LED", np.flatnonzero(row)) if row.any() else "no LED"

    told = [
        f"a {('positive', 'negative')[key % 2]} sample of pair {key // 2} lights {leds(theirs[key])}, not {leds(ours[key])}"
        for key in np.flatnonzero((theirs != ours).any(axis=1))
    ]
    pairs = np.arange(count // 2)
    named = {
        "adjacent, 2 p and 2 p + 1": (2 * pairs, 2 * pairs + 1),
        "diagonal, p and L - 1 - p": (pairs, count - 1 - pairs),
        "p and p + L / 2": (pairs, pairs + count // 2),
    }
    forms = [
        words for words, each in named.items() if np.array_equal(np.eye(count)[np.c_[each].ravel()], theirs)
    ]
    if not forms and (theirs.sum(axis=0) == 1).all() and (theirs.sum(axis=1) == 1).all():
        return  # The emitters in another order, which their structure tells better.
    cause = (
        f"the pairs of LEDs are {forms[0] if forms else 'wired in another way'}: {'; '.join(told[:_SHOWN])}"
    )
    if forms and len(told) == 2:
        cause += f"; or {listed('emitter', np.flatnonzero((theirs != ours).any(axis=0)))} are swapped"
    yield Guess("wiring", cause, made, cost=8)


def _gray_indices(indices: Array) -> Iterator[Guess]:
    yield Guess("table-entry", "the indices are turned into a Gray code", indices ^ indices >> 1)
    binary = np.bitwise_xor.reduce([indices >> shift for shift in range(8)])
    yield Guess("table-entry", "the indices are read as a Gray code", binary)


def _narrow_selectors(trial: Trial, at: int) -> Iterator[Guess]:
    """A selector that was built for fewer emitters."""
    indices = trial.inputs[at]
    for width in range(1, int(indices.max()).bit_length()) if indices.dtype.kind == "u" else ():
        inputs = (*trial.inputs[:at], indices % 2**width, *trial.inputs[at + 1 :])
        cause = f"only the lowest {counted(width, 'bit')} of each of the {trial.step.inputs[at]} reach the selector"
        yield Guess("stuck-bit", cause, trial.step.function(*inputs))


def _skews(trial: Trial, at: int) -> Iterator[Guess]:
    """One of the step's inputs late or early."""
    name, values = trial.step.inputs[at], trial.inputs[at]
    prefix = trial.chain.first(lambda each: each.role is Role.PREFIX and not each.part).settings["prefix"]
    outer, inner = trial.step.axes[:2]
    delays = {1: f"1 {inner}", 2: f"2 {inner}s", prefix: f"{prefix} {inner}s", values.shape[1]: f"1 {outer}"}
    for delay, words in delays.items():
        for lag, when in ((delay, "late"), (-delay, "early")):
            cause = f"the emitters are chosen by {name} {words} {when}, out of step with the values"
            for delayed in _delayed(values, lag):
                if np.ptp(delayed, axis=1).any() and not np.array_equal(delayed, values):
                    inputs = (*trial.inputs[:at], delayed, *trial.inputs[at + 1 :])
                    yield Guess("skew", cause, trial.step.function(*inputs), cost=6)


def _delayed(values: Array, lag: int) -> list[Array]:
    """Row by row or as one stream, and in a circle or filled up with zeros or with the value at the edge."""
    ways, margin = [np.roll(values, lag), np.roll(values, lag, axis=1)], abs(lag)
    margins = [(0, 0), (margin, margin)]
    for rows in (values, values.reshape(1, -1)):
        for padded in (np.pad(rows, margins), np.pad(rows, margins, "edge")):
            ways.append(padded[:, margin - lag :][:, : rows.shape[1]].reshape(values.shape))
    return ways
