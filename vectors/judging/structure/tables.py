"""Maps of single whole numbers, levels or points: by a count that wraps, or by a table."""

from collections.abc import Callable, Iterator
from math import log2

import numpy as np

from owc._base.arrays import Array, Integers
from owc.phy.mapping.constellation import mean_energy
from owc.phy.mapping.subcarriers import CarrierMap
from owc.phy.steps import Role
from owc.vectors.judging.structure.anatomy import subcarriers_of
from owc.vectors.judging.structure.difference import NUMBER, Description, Difference
from owc.vectors.judging.structure.words import joined, listed, number

TABLE = "table-entry"
_MOST_LEVELS = 5
"""Of real or complex values that are taken to come from a table."""
_SHOWN = 8
_FLOAT_NOISE = 1e-5


def counted_on(difference: Difference) -> Iterator[Description]:
    """Numbers that are too large by a constant, and wrap."""
    if not difference.is_exact or difference.value_bits == 1:
        return
    ours, theirs = difference.probed
    modulus = 1 << int(difference.value_bits)
    added = int(theirs[0] - ours[0] + modulus // 2) % modulus - modulus // 2
    values = np.where(difference.live, (difference.expected + added) % modulus, 0)
    words = f"each number is ours {added:+}, modulo {modulus}"
    yield from difference.mapped("offset", words, values, 4 + log2(abs(added) + 1))


def tables(difference: Difference) -> Iterator[Description]:
    """Each of our numbers, labels or levels has one value of its own in theirs."""
    found, expected = difference.found, difference.expected

    def level_entry(at: int) -> str:
        return f"{number(expected.flat[at])} becomes {number(found.flat[at], difference.peak)}"

    def number_entry(at: int) -> str:
        return f"{expected.flat[at]} becomes {found.flat[at]}"

    if (carriers := subcarriers_of(difference.trial)) and difference.trial.step.role is Role.MAPPER:
        yield from _constellations(difference, carriers)
    elif not difference.is_exact and len(levels := np.unique(expected.round(9))) <= _MOST_LEVELS:
        nearest = np.abs(expected[..., None] - levels).argmin(axis=-1)
        yield from _table(difference, nearest, level_entry, "by a table")
    elif difference.is_exact and difference.value_bits > 1:
        yield from _table(difference, expected, number_entry, "by a table")


def _constellations(difference: Difference, carriers: CarrierMap) -> Iterator[Description]:
    """Each size of constellation has a table of its own."""
    found, expected, labels = difference.found, difference.expected, difference.trial.source
    data_bits = np.where(carriers.is_pilot, 0, carriers.bits)
    bits = np.broadcast_to(carriers.shaped(data_bits[None]), expected.shape)
    sizes = np.unique(bits[difference.wrong])
    if sizes[0] == 0:
        return
    to_grid = np.sqrt([1, *map(mean_energy, range(1, bits.max() + 1))])[bits]

    def entry(at: int) -> str:
        size = f" of {bits.flat[at]} bits" if len(sizes) > 1 else ""
        theirs, ours = found.flat[at] * to_grid.flat[at], expected.flat[at] * to_grid.flat[at]
        return f"label {labels.flat[at]}{size} gives {number(theirs)} for {number(ours)}"

    yield from _table(difference, _keys(bits, labels), entry, "on the grid of odd integers")
    yield from _level_table(difference, to_grid, bits)


def _keys(bits: Integers, numbers: Integers) -> Integers:
    """One key for each pair of a constellation's size and a number of 16 bits."""
    return np.asarray((bits.astype(int) << 16) + numbers)


def _table(
    difference: Difference, keys: Integers, entry: Callable[[int], str], how: str
) -> Iterator[Description]:
    """Their values as a function of the keys. `entry` words it for the value at a flat position."""
    wrong = np.flatnonzero(difference.wrong)
    entries, firsts = np.unique(keys.flat[wrong], return_index=True)
    is_mapper = difference.trial.step.role is Role.MAPPER
    if len(wrong) == len(entries) and not (is_mapper and len(wrong) > 4):
        return  # No entry is seen twice.
    examples = wrong[firsts]
    at = np.searchsorted(entries, keys).clip(0, len(entries) - 1)
    is_listed = (entries[at] == keys) & difference.live
    values = np.where(is_listed, difference.found.flat[examples][at], difference.expected)
    shown = [entry(each) for each in examples[:_SHOWN]]
    if len(examples) > _SHOWN:
        shown.append(f"{len(examples) - _SHOWN} more")
    key_bits = min(difference.value_bits, log2(len(np.unique(keys)) + 1))
    # In fixed point, points that are wrong only at times are rather a later word that overflows on them.
    is_rounded = is_mapper and difference.near > _FLOAT_NOISE * difference.peak
    cost = 3 + 2 * key_bits * len(entries)
    yield from difference.mapped(TABLE, f"{joined(shown)}, {how}", values, cost, whole=is_rounded)


def _level_table(difference: Difference, to_grid: Array, bits: Integers) -> Iterator[Description]:
    """I and Q each have a table of levels."""
    values, words, cost = difference.expected.copy(), [], 3.0
    for name, part in (("I", np.real), ("Q", np.imag)):
        ours, theirs = part(difference.expected), part(difference.found)
        keys = _keys(bits, np.round(ours * to_grid).astype(int) + 2**15)
        wrong = np.flatnonzero(difference.apart(ours, theirs))
        entries, firsts = np.unique(keys.flat[wrong], return_index=True)
        changes = []
        for key, at in zip(entries, wrong[firsts], strict=True):
            part(values)[keys == key] = theirs.flat[at]
            scale = to_grid.flat[at]
            changes.append(f"{number(ours.flat[at] * scale)} becomes {number(theirs.flat[at] * scale, 1)}")
        if changes:
            words.append(f"on {name}, the level {listed('', changes, _SHOWN)}")
        cost += NUMBER / 2 * len(changes)
    return difference.mapped(TABLE, "; ".join(words), values, cost, whole=True)
