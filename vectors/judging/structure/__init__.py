"""Any difference, described by its structure: where it lies, and what map takes our values to theirs.

No describer knows a fault. Each fits a family of maps to the data, and states what its account costs in bits.
The shortest account is the one that is given.
"""

from contextlib import suppress

import numpy as np

from owc.vectors.judging.chain import UNFIT
from owc.vectors.judging.hypotheses.trial import Trial
from owc.vectors.judging.results import LOCALISED, SIZE, UNKNOWN
from owc.vectors.judging.structure import alignment, curves, gains, permutations, tables
from owc.vectors.judging.structure.difference import Describer, Description, Difference
from owc.vectors.judging.structure.lenses import lenses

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
_FEW = 8


def descriptions(trial: Trial, *, maps: bool = True) -> list[Description]:
    """All that fit, the shortest first. There are none if no value differs. Without `maps` there is only the place."""
    if not maps:
        return [_located(Difference(trial))] if len(trial.observed.wrong(trial.expected)) else []
    found = _described(Difference(trial))
    with suppress(*UNFIT):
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
    if difference.near > difference.peak / 4:
        return [plain]
    for describer in _MAPS if is_aligned else (alignment.realigned,):
        with suppress(*UNFIT, np.linalg.LinAlgError), np.errstate(all="ignore"):
            for each in describer(difference):
                # Among so many maps, one fits a few values by chance.
                if each.cost < plain.cost - _BY_CHANCE * (each.fault != "stuck"):
                    found.append(each)
        if any(each.cost <= _SHORT for each in found):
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
    cost = 1 + place.cost + count * (difference.value_bits if difference.value_bits > 1 else 0)
    inside = round(count / place.density)
    some = (
        f"{count} of {inside} values differ"
        if inside > count
        else f"{count} value{'s differ' if count > 1 else ' differs'}"
    )
    if not place.words or (place.share > 0.9 and count > _FEW and place.density < 0.99):
        return Description(LOCALISED if count <= _FEW else UNKNOWN, some, cost)
    return Description(LOCALISED, f"{place.words}, {some}; all others are right", cost, place.inside)
