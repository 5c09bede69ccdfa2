"""Their values as one linear function of ours: a constant, a gain or a bias."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Array
from owc.vectors.judging.structure.difference import NUMBER, Description, Difference
from owc.vectors.judging.structure.words import number, sum_words

_ROUND = (-1, 1j, -1j, 2, 0.5, 2**0.5, 2**-0.5)
"""The gains that a slip of the pen gives, which are cheap to state."""
_SAME_GAIN = 2e-3
"""How far a fitted gain may be from the one that it is called."""


class Fit(NamedTuple):
    """A weighted sum that gives the wrong values. Terms that do nothing have no weight."""

    weights: dict[str, complex]
    values: Array


def fitted_sum(difference: Difference, terms: Mapping[str, Array | float]) -> Fit | None:
    """By least squares. None if no sum of the terms gives the wrong values, or if any would."""
    shape, probe = difference.expected.shape, difference.probe
    columns = np.stack([np.broadcast_to(each, shape).flat[probe] for each in terms.values()], axis=1)
    if len(probe) <= len(terms):
        return None
    weights = np.linalg.lstsq(columns, difference.found.flat[probe], rcond=1e-7)[0]
    if not difference.fits(columns @ weights):
        return None
    is_needed = np.abs(weights) * np.abs(columns).max(axis=0) > max(difference.near, 1e-6)
    kept = {name: complex(weights[at]) for at, name in enumerate(terms) if is_needed[at]}
    values = sum(weight * term for weight, term in zip(weights, terms.values(), strict=True))
    return Fit(kept, np.asarray(values))


def gain_cost(factor: complex) -> float:
    """The bits that state such a gain."""
    return 4 if any(abs(factor - each) < _SAME_GAIN for each in _ROUND) else NUMBER


def gain_words(factor: complex) -> tuple[str, str]:
    """The fault of such a gain, and what it does."""
    if abs(factor) < 1e-9:
        return "stuck", "0"
    if abs(factor + 1) < _SAME_GAIN:
        return "polarity", "negated"
    if abs(abs(factor) - 1) < _SAME_GAIN and abs(factor.imag) > _SAME_GAIN:
        return "phase", f"turned by {np.degrees(np.angle(factor)):+.4g} degrees"
    return "scale", f"{number(factor)}{_as_root(abs(factor))} times what they should be"


def _as_root(size: float) -> str:
    """Such as " (sqrt(2))", if the size or its inverse is the irrational root of a whole number."""
    for lead, square in (("", size**2), ("1 / ", 1 / (size**2 or 1))):
        if square > 1.5 and abs(square - round(square)) < _SAME_GAIN and round(square) ** 0.5 % 1:
            return f" ({lead}sqrt({round(square)}))"
    return ""


def constant(difference: Difference) -> Iterator[Description]:
    """One value in place of many, or a step that is left out or has the wrong logic."""
    trial, is_binary = difference.trial, difference.value_bits == 1
    theirs = difference.found.flat[difference.probe]
    value = theirs[0] if difference.is_exact else theirs.mean()
    shown, cost = (number(value), 2 + difference.value_bits) if difference.apart(value, 0) else ("0", 2)
    noun = "bits" if is_binary else "values"
    yield from difference.mapped("stuck", f"the {noun} are {shown}", value, cost, whole=is_binary)
    if trial.inputs and trial.source.shape == difference.expected.shape:
        words = f"the step is left out: this is {trial.step.inputs[0]}"
        yield from difference.mapped("step-skipped", words, trial.source, 3, whole=True)
    if is_binary:
        yield from _wrong_logic(difference)


def _wrong_logic(difference: Difference) -> Iterator[Description]:
    expected = difference.expected
    for source in difference.given.values():
        mask = source ^ expected
        for name, values in (("AND", source & mask), ("OR", source | mask)):
            words = f"the step uses {name} in place of XOR"
            yield from difference.mapped("operation", words, values, 6, whole=True)
    yield from difference.mapped("bits-inverted", "the bits are inverted", 1 - expected, 2, whole=True)


def gain_and_bias(difference: Difference) -> Iterator[Description]:
    """Of our values, of their conjugates, or of what the step was given."""
    if difference.value_bits == 1:
        return
    ours, theirs = difference.probed
    for factor in _ROUND:
        if np.iscomplexobj(theirs) or not factor.imag:
            yield from _scaled(difference, factor)
    if len(ours) < 3:
        return  # Some gain fits any one value.
    bias = (theirs - ours).mean()
    words = f"the values have an offset of {number(bias)}"
    yield from difference.mapped("offset", words, difference.expected + bias, 2 + difference.value_bits)
    if np.abs(ours).max() > difference.near:
        factor = complex(np.vdot(ours, theirs) / np.vdot(ours, ours))
        if abs(factor) > 1e-9:
            yield from _scaled(difference, factor)
    if np.iscomplexobj(theirs):
        yield from _mirrored(difference)
        yield from _iq_mixed(difference)
    if not difference.is_exact:
        yield from _factor_added(difference)
        yield from _straight_lines(difference)


def _scaled(difference: Difference, factor: complex) -> Iterator[Description]:
    fault, words = gain_words(factor)
    values = factor * difference.expected
    return difference.mapped(fault, f"the values are {words}", values, 2 + gain_cost(factor))


def _mirrored(difference: Difference) -> Iterator[Description]:
    ours, _ = difference.probed
    conjugate = difference.expected.conj()
    cost = 4 if difference.apart(ours.imag, 0).any() else 7  # To real values, a gain does the same.
    for fault, words, values in (
        ("conjugated", "Q is negated, which conjugates the values", conjugate),
        ("i-negated", "I is negated", -conjugate),
        ("iq-swapped", "I and Q are swapped", 1j * conjugate),
        ("iq-swapped", "I and Q are swapped and negated", -1j * conjugate),
    ):
        yield from difference.mapped(fault, words, values, cost)


def _iq_mixed(difference: Difference) -> Iterator[Description]:
    _, theirs = difference.probed
    if not difference.apart(theirs, theirs[0]).any():
        return
    if fit := fitted_sum(difference, {"I": difference.expected.real, "Q": difference.expected.imag, "": 1.0}):
        i = {name: weight.real for name, weight in fit.weights.items() if abs(weight.real) > 1e-4}
        q = {name: weight.imag for name, weight in fit.weights.items() if abs(weight.imag) > 1e-4}
        words = f"their I is {sum_words(i)}, and their Q is {sum_words(q)}"
        yield from difference.mapped("iq-mixed", words, fit.values, 2 + NUMBER * (len(i) + len(q)))


def _factor_added(difference: Difference) -> Iterator[Description]:
    expected = difference.expected
    for name, values in difference.given.items():
        zeros = np.zeros_like(expected * values)
        factors = np.divide(expected, values, out=zeros, where=np.abs(values) > 1e-12)
        words = f"the step adds its factor to {name}, and should multiply"
        yield from difference.mapped("operation", words, values + factors, 6)


def _straight_lines(difference: Difference) -> Iterator[Description]:
    for name, values in {"ours": difference.expected, **difference.given}.items():
        if fit := fitted_sum(difference, {f"x {name}": values, "": 1.0}):
            words = f"the values are {sum_words(fit.weights).removeprefix('x ')}"
            yield from difference.mapped("scale", words, fit.values, 3 + NUMBER * len(fit.weights))
