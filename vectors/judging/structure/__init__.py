"""Any difference, described by its structure: where it lies, and what map takes our values to theirs.

No describer knows a fault. Each fits a family of maps to the data, and states what its account costs in bits.
The shortest account is the one that is given.
"""

import numpy as np

from owc.vectors.judging.chain import trying
from owc.vectors.judging.results import LOCALISED, SIZE, UNKNOWN
from owc.vectors.judging.structure import (
    bits,
    curves,
    gains,
    mixtures,
    permutations,
    piecewise,
    slips,
    tables,
)
from owc.vectors.judging.structure.difference import Describer, Description, Difference
from owc.vectors.judging.structure.lenses import lenses
from owc.vectors.judging.structure.places import place_words
from owc.vectors.judging.structure.words import number
from owc.vectors.judging.trial import Trial

_MAPS: tuple[Describer, ...] = (
    gains.constant,
    gains.gain_and_bias,
    mixtures.carried_over,
    permutations.fill_order,
    permutations.plane_moves,
    permutations.axis_orders,
    permutations.drifting,
    bits.bit_maps,
    tables.counted_on,
    tables.tables,
    bits.stuck_in_words,
    permutations.permutations,
    piecewise.piecewise,
    curves.curves,
    mixtures.mixtures,
    bits.stream_maps,
    slips.realigned,
)
_SHORT = 8
"""No other map is looked for after an account of so few bits."""
_BY_CHANCE = 10
"""The bits that a map must save: among so many maps, one fits a few values by chance."""
_FEW = 8
"""So few wrong values are a local fault, wherever they lie."""
_SHOWN = 3
"""So few wrong values are each told."""


def descriptions(trial: Trial, *, maps: bool = True) -> list[Description]:
    """All that fit, the shortest first. There are none if no value differs. Without `maps` there is only the place."""
    if not maps:
        return [_located(Difference(trial))] if len(trial.observed.wrong(trial.expected)) else []
    found = _described(Difference(trial))
    if found and min(each.cost for each in found) > _SHORT:
        with trying():
            for lead, difference in lenses(trial):
                for each in _described(difference):
                    found.append(Description(each.fault, lead + each.cause, each.cost + 1))
    if size := _size_words(trial):
        found = [each._replace(cause=f"{size}: {each.cause}" if each.cause else size) for each in found]
    return sorted(found, key=lambda each: each.cost)


def _described(difference: Difference) -> list[Description]:
    """The maps that say more than the place alone, and then the place."""
    is_aligned = difference.found.shape == difference.expected.shape
    if is_aligned and not difference.wrong.any():
        return []
    plain = _located(difference)
    if difference.near > difference.peak / 4 or (is_aligned and difference.is_faint):
        return [plain]
    # Values that have moved are not all the same, though a map may fetch each from where there are such.
    theirs = difference.found[difference.wrong] if is_aligned else np.empty(0)
    is_one_value = theirs.size > _FEW and not difference.apart(theirs, theirs[0]).any()
    found: list[Description] = []
    for describer in _MAPS if is_aligned else (slips.realigned,):
        with trying():
            for each in describer(difference):
                if each.cost < plain.cost - _least_saving(each) and not (
                    is_one_value and each.fault == "permutation"
                ):
                    found.append(each)
        # The maps after the permutations are slow, and seldom shorter.
        enough = 2 * _SHORT if describer is permutations.permutations else _SHORT
        if any(each.cost <= enough for each in found):
            break
    return [*found, plain]


def _least_saving(description: Description) -> int:
    """A whole region that is stuck is no chance, as "for 3 of 9 values, the ..." may be."""
    is_all_stuck = description.fault == "stuck" and "values, the" not in description.cause
    return 0 if is_all_stuck else _BY_CHANCE


def _size_words(trial: Trial) -> str:
    """How their size differs from ours, by an axis if one accounts for it."""
    size, expected, axes = trial.found.size, trial.expected, trial.step.axes
    if size == expected.size or not expected.size:
        return ""
    if "row" in axes:
        rows, columns = (expected.shape[axes.index(each)] for each in ("row", "column"))
        side = (size / expected.size * rows * columns) ** 0.5
        if rows == columns and abs(side - round(side)) < 1e-6:
            return f"it has {round(side)} rows and columns, not {rows}"
    if expected.ndim > 1 and size % expected[0].size == 0:
        return f"it has {size // expected[0].size} {axes[0]}s, not {len(expected)}"
    if expected.ndim > 1 and size % len(expected) == 0:
        return f"each {axes[0]} has {size // len(expected)} values, not {expected[0].size}"
    return f"it has {size} values for {expected.size}"


def _located(difference: Difference) -> Description:
    """Where the wrong values lie, and no more."""
    found, expected = difference.found, difference.expected
    if found.shape != expected.shape:
        return Description(SIZE, "", max(found.size, expected.size) * difference.value_bits)
    place, count = difference.where(difference.live), int(difference.wrong.sum())
    cost = 1 + place.cost + _cost_of_values(difference, count)
    inside = round(count / place.density)
    if inside > count:
        some = f"{count} of {inside} values differ"
    else:
        some = f"{count} values differ" if count > 1 else "1 value differs"
    if count <= _SHOWN:
        cause = f"{some}: {_wrong_values(difference)}"
        # One value tells its own place, but not the name of its piece.
        if place.words and (count > 1 or "in the" in place.words):
            cause = f"{place.words}, {cause}"
        return Description(LOCALISED, cause, cost, difference.wrong)
    is_scattered = place.share > 0.9 and count > _FEW and place.density < 0.99
    if not place.words or is_scattered:
        return Description(LOCALISED if count <= _FEW else UNKNOWN, some, cost)
    return Description(LOCALISED, f"{place.words}, {some}; all others are right", cost, place.inside)


def _cost_of_values(difference: Difference, count: int) -> float:
    """A few wrong bits are cheaper to name than whole numbers."""
    cost = count * difference.value_bits
    if not difference.is_exact:
        return cost
    wrong_bits = np.bitwise_count(difference.found ^ difference.expected).sum()
    return min(cost, float(wrong_bits * np.log2(difference.value_bits)))


def _wrong_values(difference: Difference) -> str:
    found, expected, peak = difference.found, difference.expected, difference.peak
    words = []
    for at in np.flatnonzero(difference.wrong).tolist():
        place = place_words(difference.trial.step.axes, expected.shape, at)
        words.append(f"{place} is {number(found.flat[at], peak)} for {number(expected.flat[at], peak)}")
    return "; ".join(words)
