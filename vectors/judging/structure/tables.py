"""Maps of single whole numbers or points: of their bits over GF(2), of their values, or by a table."""

from collections.abc import Callable, Iterator
from itertools import combinations
from math import log2

import numpy as np

from owc._base.arrays import Array, Integers
from owc.phy.mapping.constellation import mean_energy
from owc.phy.steps import Role
from owc.vectors.judging.structure.anatomy import subcarriers_of
from owc.vectors.judging.structure.difference import NUMBER, Description, Difference, number
from owc.vectors.judging.structure.places import joined, listed

BIT_MAP, STUCK_BIT, TABLE = "bit-map", "stuck-bit", "table-entry"
_REACH = 32
"""The most bits back that a linear map of a stream may look."""


def solved(terms: Array, target: Array) -> Integers | None:
    """The columns of bits whose XOR is the target, the earliest by choice. None if no columns are."""
    basis: dict[int, tuple[int, int]] = {}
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
    if not difference.is_exact or not 1 < (width := int(difference.value_bits)) <= 16:
        return
    expected, carriers = difference.expected, subcarriers_of(difference.trial)
    widths = (
        carriers.shaped(carriers.bits[None])
        if carriers and difference.trial.step.role is Role.INTERLEAVER
        else np.array(width)
    )
    reversed_ = sum(
        ((expected >> bit & 1) << (widths - 1 - bit).clip(0)) * (bit < widths) for bit in range(width)
    )
    yield from difference.mapped(
        "bit-order", "each number has its bits in reverse order", np.asarray(reversed_), 2
    )
    yield from difference.mapped(
        BIT_MAP, "each number n is Gray-coded, as n XOR (n >> 1)", expected ^ expected >> 1, 3
    )
    ours, theirs = (
        each.flat[difference.probe][:, None] >> np.arange(width) & 1 for each in (expected, difference.found)
    )
    values, words, stuck = expected.copy(), [], True
    for bit in np.flatnonzero((ours != theirs).any(axis=0)):
        if np.ptp(theirs[:, bit]) == 0 and (len(ours) > 3 or (ours != theirs).any(axis=0).sum() == 1):
            terms, constant, text = [], theirs[0, bit], f"is stuck at {theirs[0, bit]}"
        else:
            simple = (
                [*some] for count in (1, 2) for some in combinations(np.roll(np.arange(width), -bit), count)
            )
            terms = next(
                (some for some in simple if np.array_equal(ours[:, some].sum(axis=1) % 2, theirs[:, bit])),
                None,
            )
            if terms is None or (terms != [bit] and (ours[:, bit] != theirs[:, bit]).all() and len(ours) < 8):
                solution = solved(np.c_[np.ones(len(ours), int), ours[:, bit], ours], theirs[:, bit])
                if solution is None:
                    return
                terms, constant = [bit if at == 1 else at - 2 for at in solution if at], 0 in solution
            else:
                constant = 0
            text = (
                "is inverted"
                if terms == [bit]
                else f"is {'NOT ' * int(constant)}{' XOR '.join(f'our bit {at}' for at in terms)}"
            )
            stuck = False
        new = sum((expected >> at & 1 for at in terms), np.zeros_like(expected) + constant) % 2
        values = np.where(difference.live, values & ~(1 << bit) | new << bit, values)
        words.append((f"bit {bit} {text}", 2 + log2(width) * (1 + len(terms))))
    if len(words) > 2 and not stuck and any("stuck" in each or "NOT" in each for each, _ in words):
        return  # A table says that more plainly.
    cause = f"{joined([each for each, _ in words])} in each number"
    yield from difference.mapped(
        STUCK_BIT if stuck else BIT_MAP, cause, values, sum(each for _, each in words), whole=len(words) > 1
    )


def counted_on(difference: Difference) -> Iterator[Description]:
    """Numbers that are too large by a constant, and wrap."""
    if difference.is_exact and (modulus := 1 << int(difference.value_bits)) > 2:
        first = difference.probe[0]
        added = (
            int(difference.found.flat[first] - difference.expected.flat[first] + modulus // 2) % modulus
            - modulus // 2
        )
        values = np.where(difference.live, (difference.expected + added) % modulus, 0)
        yield from difference.mapped(
            "offset", f"each number is ours {added:+}, modulo {modulus}", values, 4 + log2(abs(added) + 1)
        )


def tables(difference: Difference) -> Iterator[Description]:
    """Each of our numbers, labels or levels has one value of its own in theirs."""
    trial, found, expected = difference.trial, difference.found, difference.expected
    carriers = subcarriers_of(trial)
    if trial.step.role is Role.MAPPER and carriers:
        bits = np.broadcast_to(
            carriers.shaped(np.where(carriers.is_pilot, 0, carriers.bits)[None]), expected.shape
        )
        if (orders := np.unique(bits[difference.wrong]))[0] == 0:
            return
        grid = np.sqrt([1, *map(mean_energy, range(1, bits.max() + 1))])[bits]
        names = [
            f"label {{}} of {order} bits" if len(orders) > 1 else "label {}"
            for order in range(bits.max() + 1)
        ]
        keys = (bits.astype(int) << 16) + trial.source
        yield from _table(
            difference,
            keys,
            lambda at: (
                f"{names[bits.flat[at]].format(trial.source.flat[at])} gives {number(found.flat[at] * grid.flat[at])} for {number(expected.flat[at] * grid.flat[at])}"
            ),
            "on the grid of odd integers",
        )
        yield from _level_table(difference, grid, bits)
    elif not difference.is_exact and len(levels := np.unique(expected.round(9))) <= 5:
        keys = np.abs(expected[..., None] - levels).argmin(axis=-1)
        yield from _table(
            difference,
            keys,
            lambda at: f"{number(expected.flat[at])} becomes {number(found.flat[at], difference.peak)}",
            "by a table",
        )
    elif difference.is_exact and difference.value_bits > 1:
        yield from _table(
            difference, expected, lambda at: f"{expected.flat[at]} becomes {found.flat[at]}", "by a table"
        )


def _table(
    difference: Difference, keys: Integers, entry: Callable[[int], str], how: str
) -> Iterator[Description]:
    wrong = np.flatnonzero(difference.wrong)
    entries, firsts = np.unique(keys.flat[wrong], return_index=True)
    at = np.searchsorted(entries, keys).clip(0, len(entries) - 1)
    values = np.where(
        (entries[at] == keys) & difference.live, difference.found.flat[wrong[firsts]][at], difference.expected
    )
    words = f"{listed('', [entry(each) for each in wrong[firsts[:8]]] + [''] * (len(firsts) - 8), 8)}, {how}"
    size = min(difference.value_bits, log2(len(np.unique(keys)) + 1))
    if len(wrong) > len(entries) or (difference.trial.step.role is Role.MAPPER and len(wrong) > 4):
        yield from difference.mapped(TABLE, words, values, 3 + 2 * size * len(entries))


def _level_table(difference: Difference, grid: Array, bits: Integers) -> Iterator[Description]:
    """I and Q each have a table of levels."""
    values, words, cost = difference.expected.copy(), [], 3.0
    for name, ours, theirs, mapped in zip(
        "IQ",
        *((each.real, each.imag) for each in (difference.expected, difference.found, values)),
        strict=True,
    ):
        keys = (bits.astype(int) << 16) + np.round(ours * grid).astype(int) + 2**15
        wrong = np.flatnonzero(difference.apart(ours, theirs))
        entries, firsts = np.unique(keys.flat[wrong], return_index=True)
        for key, at in zip(entries, wrong[firsts], strict=True):
            mapped[keys == key] = theirs.flat[at]
        changes = [
            f"{number(ours.flat[at] * grid.flat[at])} becomes {number(theirs.flat[at] * grid.flat[at], 1)}"
            for at in wrong[firsts]
        ]
        words += [f"on {name}, the level {listed('', changes, 8)}"] * bool(changes)
        cost += NUMBER / 2 * len(changes)
    yield from difference.mapped(TABLE, "; ".join(words), values, cost, whole=True)


def stream_maps(difference: Difference) -> Iterator[Description]:
    """Each of their bits is the XOR of some of ours and of their own earlier ones."""
    trial, found = difference.trial, difference.found.ravel()
    if trial.step.kind != "bits" or found.size < 5 * _REACH or difference.wrong.mean() < 0.2:
        return
    streams = {"ours": difference.expected.ravel()}
    streams |= (
        {trial.step.inputs[0]: trial.source.ravel()}
        if trial.inputs and trial.source.size == found.size
        else {}
    )
    at = np.arange(_REACH, min(found.size, 12 * _REACH))
    for name, stream in streams.items():
        lags = [
            (source, lag) for lag in range(_REACH + 1) for source in (name, "theirs") if lag or source == name
        ]
        terms = np.stack(
            [
                np.ones_like(at),
                *((found if source == "theirs" else stream)[at - lag] for source, lag in lags),
            ],
            axis=1,
        )
        solution = solved(terms, found[at])
        if solution is not None and 1 < len(solution) <= 6:
            words = [
                "1" if not each else "{}[t - {}]".format(*lags[each - 1]).replace(" - 0]", "]")
                for each in solution
            ]
            yield Description(BIT_MAP, f"their bit t is {' XOR '.join(words)}", 10 + 7 * len(solution))


def stuck_in_words(difference: Difference) -> Iterator[Description]:
    """One bit of a fixed-point word: every error has its weight, and lies where that bit of our value is the other."""
    if difference.is_exact:
        return
    errors = (difference.found - difference.expected).flat[difference.probe]
    jump = float(
        np.median(
            np.r_[errors.real, errors.imag][np.abs(np.r_[errors.real, errors.imag]) > difference.near / 2]
        )
    )
    if (
        not abs(jump) > 4 * difference.near
        or len(np.unique(difference.expected.flat[difference.probe].round(6))) < 24
    ):
        return
    parts = [difference.expected.real, difference.expected.imag][: 1 + np.iscomplexobj(errors)]
    moved = [jump * (np.floor(part / abs(jump) + 1e-9) % 2 == (jump < 0)) for part in parts]
    words = f"the bit of weight {abs(jump):.4g} is stuck at {int(jump > 0)}"
    for axis, values in (
        {"": moved[0]}
        if len(parts) == 1
        else {" in I": moved[0], " in Q": 1j * moved[1], "": moved[0] + 1j * moved[1]}
    ).items():
        edges = np.any([np.abs((part / abs(jump) + 0.5) % 1 - 0.5) < 0.05 for part in parts], axis=0)
        values = np.where(
            edges & ~difference.apart(difference.found, difference.expected),
            0,
            np.where(edges, jump * (1j if "Q" in axis else 1), values),
        )
        yield from difference.mapped(
            STUCK_BIT, words + axis, difference.expected + values, NUMBER + 3, whole=True
        )
