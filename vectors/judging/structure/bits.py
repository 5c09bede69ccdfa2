"""Maps of bits: within each whole number or fixed-point word, or along a stream."""

from collections.abc import Iterator
from itertools import combinations
from math import log2
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Array, Integers
from owc.phy.steps import Role
from owc.vectors.judging.structure.anatomy import subcarriers_of
from owc.vectors.judging.structure.difference import NUMBER, Description, Difference
from owc.vectors.judging.structure.words import joined

BIT_MAP, STUCK_BIT = "bit-map", "stuck-bit"
_REACH = 32
"""The most bits back that a linear map of a stream may look."""
_MOST_TAPS = 6
_LEAST_LEVELS = 24
"""With fewer values of ours, a table tells more than a stuck bit of a fixed-point word."""


class _BitRule(NamedTuple):
    """One of their bits is the XOR of the `constant` and of our bits at the `terms`."""

    words: str
    terms: list[int]
    constant: int
    is_stuck: bool = False


def solved(terms: Array, target: Array) -> Integers | None:
    """The columns of bits whose XOR is the target, the earliest by choice. None if no columns are.

    >>> solved(np.array([[1, 0, 0], [0, 1, 0], [0, 1, 1]]), np.array([1, 0, 1])).tolist()
    [0, 2]
    """
    basis: dict[int, tuple[int, int]] = {}  # By its leading bit: a vector, and the columns that make it.
    for at, column in enumerate([*terms.T, target]):
        value, used = int.from_bytes(np.packbits(column.astype(np.uint8)).tobytes()), 1 << at
        while value.bit_length() in basis:
            other, others = basis[value.bit_length()]
            value, used = value ^ other, used ^ others
        if value:
            basis[value.bit_length()] = value, used
    return None if value else np.flatnonzero([used >> at & 1 for at in range(terms.shape[1])])


def bit_maps(difference: Difference) -> Iterator[Description]:
    """Each bit of their number is stuck, inverted, or the XOR of some of our bits."""
    expected, width = difference.expected, int(difference.value_bits)
    if not difference.is_exact or not 1 < width <= 16:
        return
    words = "each number has its bits in reverse order"
    yield from difference.mapped("bit-order", words, _bits_reversed(difference, width), 2)
    words = "each number n is Gray-coded, as n XOR (n >> 1)"
    yield from difference.mapped(BIT_MAP, words, expected ^ (expected >> 1), 3)
    yield from _bit_by_bit(difference, width)


def _bits_reversed(difference: Difference, width: int) -> Array:
    """A label has the width of its own subcarrier."""
    widths = np.array(width)
    if (carriers := subcarriers_of(difference.trial)) and difference.trial.step.role is Role.INTERLEAVER:
        widths = carriers.shaped(carriers.bits[None])
    values = np.zeros_like(difference.expected)
    for bit in range(width):
        moved = (difference.expected >> bit & 1) << (widths - 1 - bit).clip(0)
        values = values + np.where(bit < widths, moved, 0)
    return values


def _bit_by_bit(difference: Difference, width: int) -> Iterator[Description]:
    expected = difference.expected
    ours, theirs = (each[:, None] >> np.arange(width) & 1 for each in difference.probed)
    wrong_bits = np.flatnonzero((ours != theirs).any(axis=0)).tolist()
    values, rules = expected, []
    for bit in wrong_bits:
        rule = _bit_rule(ours, theirs[:, bit], bit, is_alone=len(wrong_bits) == 1)
        if rule is None:
            return
        rules.append(rule)
        new = np.full_like(expected, rule.constant)
        for term in rule.terms:
            new ^= expected >> term & 1
        values = np.where(difference.live, (values & ~(1 << bit)) | (new << bit), values)
    all_stuck = all(rule.is_stuck for rule in rules)
    if len(rules) > 2 and not all_stuck and any(rule.is_stuck or "NOT" in rule.words for rule in rules):
        return  # A table says that more plainly.
    fault = STUCK_BIT if all_stuck else BIT_MAP
    words = f"{joined([rule.words for rule in rules])} in each number"
    cost = sum(2 + log2(width) * (1 + len(rule.terms)) for rule in rules)
    yield from difference.mapped(fault, words, values, cost, whole=len(rules) > 1)


def _bit_rule(ours: Array, theirs: Array, bit: int, *, is_alone: bool) -> _BitRule | None:
    """What makes their `bit` of each number from our bits, which are (numbers, width)."""
    if np.ptp(theirs) == 0 and (len(ours) > 3 or is_alone):
        return _BitRule(f"bit {bit} is stuck at {theirs[0]}", [], theirs[0], is_stuck=True)
    terms, constant = _one_or_two_terms(ours, theirs, bit), 0
    # Among a few numbers other bits fit by chance, and an inversion is likelier.
    if terms is None or (len(ours) < 8 and (ours[:, bit] != theirs).all()):
        candidates = [bit, *range(ours.shape[1])]
        solution = solved(np.c_[np.ones(len(ours), int), ours[:, candidates]], theirs)
        if solution is None:
            return None
        terms, constant = [candidates[at - 1] for at in solution if at], int(0 in solution)
    if terms == [bit]:
        return _BitRule(f"bit {bit} is inverted", terms, constant)
    formula = " XOR ".join(f"our bit {at}" for at in terms)
    return _BitRule(f"bit {bit} is {'NOT ' if constant else ''}{formula}", terms, constant)


def _one_or_two_terms(ours: Array, theirs: Array, bit: int) -> list[int] | None:
    candidates = [*range(bit, ours.shape[1]), *range(bit)]
    for count in (1, 2):
        for terms in combinations(candidates, count):
            if np.array_equal(ours[:, terms].sum(axis=1) % 2, theirs):
                return list(terms)
    return None


def stream_maps(difference: Difference) -> Iterator[Description]:
    """Each of their bits is the XOR of some of ours and of their own earlier ones."""
    trial, found = difference.trial, difference.found.ravel()
    if trial.step.kind != "bits" or found.size < 5 * _REACH or difference.wrong.mean() < 0.2:
        return
    streams = {"ours": difference.expected.ravel()}
    if trial.inputs and trial.source.size == found.size:
        streams[trial.step.inputs[0]] = trial.source.ravel()
    times = np.arange(_REACH, min(found.size, 12 * _REACH))
    earlier = streams["ours"][times[:, None] - np.arange(1, _REACH + 1)]
    if solved(earlier, streams["ours"][times]) is not None and trial.step.role is not Role.SCRAMBLER:
        return  # Ours are a register's sequence, as a test payload is, so any shift of them is such a map.
    for name, stream in streams.items():
        terms = {"1": np.ones_like(times), f"{name}[t]": stream[times]}
        for lag in range(1, _REACH + 1):
            terms[f"{name}[t - {lag}]"] = stream[times - lag]
            terms[f"theirs[t - {lag}]"] = found[times - lag]
        solution = solved(np.stack(list(terms.values()), axis=1), found[times])
        if solution is not None and 1 < len(solution) <= _MOST_TAPS:
            names = list(terms)
            formula = " XOR ".join(names[at] for at in solution)
            yield Description(BIT_MAP, f"their bit t is {formula}", 10 + 7 * len(solution))


def stuck_in_words(difference: Difference) -> Iterator[Description]:
    """One bit of a fixed-point word: every error has its weight, and lies where that bit of ours is the other."""
    if difference.is_exact:
        return
    expected, (ours, theirs) = difference.expected, difference.probed
    errors = np.r_[(theirs - ours).real, (theirs - ours).imag]
    jump = float(np.median(errors[np.abs(errors) > difference.near / 2]))
    weight, stuck_at = abs(jump), int(jump > 0)
    if not weight > 4 * difference.near or len(np.unique(ours.round(6))) < _LEAST_LEVELS:
        return
    is_complex = np.iscomplexobj(theirs - ours)
    parts = [expected.real / weight, expected.imag / weight] if is_complex else [expected.real / weight]
    moves = [jump * (np.floor(part + 1e-9) % 2 != stuck_at) for part in parts]
    ways = {"": moves[0]}
    if is_complex:
        ways = {" in I": moves[0], " in Q": 1j * moves[1], "": moves[0] + 1j * moves[1]}
    # Where the bit is about to change, their rounding decides it.
    is_edge = np.any([np.abs((part + 0.5) % 1 - 0.5) < 0.05 for part in parts], axis=0)
    for where, move in ways.items():
        at_edges = difference.wrong * (1j * jump if where == " in Q" else jump)
        values = expected + np.where(is_edge, at_edges, move)
        words = f"the bit of weight {weight:.4g} is stuck at {stuck_at}{where}"
        yield from difference.mapped(STUCK_BIT, words, values, NUMBER + 3, whole=True)
