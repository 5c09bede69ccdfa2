"""Any difference, described by its structure: where it lies, and what map takes our values to theirs.

No describer knows a fault. Each fits a family of maps to the data, and states what its account costs in bits.
The shortest account is the one that is given.
"""

import numpy as np

from owc.vectors.judging.chain import trying
from owc.vectors.judging.results import LOCALISED, SIZE, UNKNOWN
from owc.vectors.judging.structure import alignment, curves, gains, permutations, tables
from owc.vectors.judging.structure.difference import Describer, Description, Difference, number
from owc.vectors.judging.structure.lenses import lenses
from owc.vectors.judging.structure.places import place_words
from owc.vectors.judging.trial import Trial

_MAPS: tuple[Describer, ...] = (
    gains.constant,
    gains.gain_and_bias,
    gains.carried_over,
    permutations.fill_order,
    permutations.plane_moves,
    permutations.drifting,
    tables.bit_maps,
    tables.counted_on,
    tables.tables,
    tables.stuck_in_words,
    permutations.permutations,
    gains.piecewise,
    curves.curves,
    gains.mixtures,
    tables.stream_maps,
    alignment.realigned,
)
_SHORT = 8
"""No other map is looked for after an account of so few bits."""
_BY_CHANCE = 10
"""The bits that a map must save."""
_FEW, _SHOWN = 8, 3


def descriptions(trial: Trial, *, maps: bool = True) -> list[Description]:
    """All that fit, the shortest first. There are none if no value differs. Without `maps` there is only the place."""
    if not maps:
        return [_located(Difference(trial))] if len(trial.observed.wrong(trial.expected)) else []
    found = _described(Difference(trial))
    with trying():
        for lead, difference in lenses(trial) if found and min(each.cost for each in found) > _SHORT else ():
            found += [
                each._replace(cause=lead + each.cause, cost=each.cost + 1, marked=None)
                for each in _described(difference)
            ]
    if size := _size_words(trial):
        found = [each._replace(cause=f"{size}: {each.cause}" if each.cause else size) for each in found]
    return sorted(found, key=lambda each: each.cost)


def _described(difference: Difference) -> list[Description]:
    is_aligned = difference.found.shape == difference.expected.shape
    if is_aligned and not difference.wrong.any():
        return []
    plain, found = _located(difference), []
    if difference.near > difference.peak / 4 or (is_aligned and difference.is_faint):
        return [plain]
    for describer in _MAPS if is_aligned else (alignment.realigned,):
        with trying():
            for each in describer(difference):
                # Among so many maps, one fits a few values by chance.
                if each.cost < plain.cost - _BY_CHANCE * (
                    each.fault != "stuck" or "values, the" in each.cause
                ):
                    found.append(each)
        if any(each.cost <= _SHORT * (1 + (describer is permutations.permutations)) for each in found):
            break
    return [*found, plain]


def _size_words(trial: Trial) -> str:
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
    bits = count * difference.value_bits
    if difference.is_exact:  # A few wrong bits are cheaper to name than whole numbers.
        bits = min(bits, float(np.bitwise_count(found ^ expected).sum()) * np.log2(difference.value_bits))
    cost = 1 + place.cost + bits
    inside = round(count / place.density)
    some = (
        f"{count} of {inside} values differ"
        if inside > count
        else f"{count} value{'s differ' if count > 1 else ' differs'}"
    )
    if count <= _SHOWN:
        axes = difference.trial.step.axes
        values = [
            f"{place_words(axes, expected.shape, at)} is {number(found.flat[at], difference.peak)} for {number(expected.flat[at], difference.peak)}"
            for at in np.flatnonzero(difference.wrong).tolist()
        ]
        lead = f"{place.words}, " * bool(place.words) * (count > 1 or "in the" in place.words)
        return Description(LOCALISED, f"{lead}{some}: {'; '.join(values)}", cost, difference.wrong)
    if not place.words or (place.share > 0.9 and count > _FEW and place.density < 0.99):
        return Description(LOCALISED if count <= _FEW else UNKNOWN, some, cost)
    return Description(LOCALISED, f"{place.words}, {some}; all others are right", cost, place.inside)
