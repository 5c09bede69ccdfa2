"""A constellation, read off the user's points: the levels F of its axes, and its fold (air interface 7.2)."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from owc._base.arrays import Array
from owc.phy.mapping.constellation import integer_constellation, mean_energy
from owc.phy.mapping.subcarriers import columns
from owc.vectors.judging.hypotheses.constellations import axis_levels, on_data
from owc.vectors.judging.structure.places import joined, listed
from owc.vectors.judging.trial import Guess, Trial

_LEAST_CROSS = 5
_LEAST_LABELS = 8
"""The different labels that it takes to show a rule."""
_SHOWN = 4


def level_rules(trial: Trial) -> Iterator[Guess]:
    """Where each label always gives one point of the grid. The largest constellation that is wrong speaks for all."""
    if not trial.aligned:
        return
    carriers, labels, found = trial.subcarriers, columns(trial.source), columns(trial.found)
    tables, wrong = {}, []
    for bits in np.unique(carriers.bits[(carriers.bits > 0) & ~carriers.is_pilot]).tolist():
        own = (carriers.bits == bits) & ~carriers.is_pilot
        seen, points = _table(labels[:, own].ravel(), found[:, own].ravel() * np.sqrt(mean_energy(bits)))
        tables[bits] = integer_constellation(bits).copy()
        if (tables[bits][seen] != points).any():
            wrong.append((bits, seen, points))
        tables[bits][seen] = points
    if not wrong or len(wrong[-1][1]) < _LEAST_LABELS:
        return
    values = on_data(trial, trial.source, lambda each, bits: tables[bits][each] / np.sqrt(mean_energy(bits)))
    for cause in _folds(*wrong[-1]):
        yield Guess("cross-fold", cause, values, cost=10)
    for cause in _axes(*wrong[-1]):
        yield Guess("axis-bits", cause, values, cost=10)


def _table(labels: Array, points: Array) -> tuple[Array, Array]:
    """The labels that occur, and the whole-numbered point nearest to the mean of each."""
    seen, at, counts = np.unique(labels, return_inverse=True, return_counts=True)
    means = (np.bincount(at, points.real) + 1j * np.bincount(at, points.imag)) / counts
    return seen.astype(int), means.round()


def _axes(bits: int, labels: Array, points: Array) -> Iterator[str]:
    """A square whose I and Q both come from their bits by another F."""
    half, is_odd = divmod(bits, 2)
    if is_odd:
        return
    words, theirs = np.r_[labels % 2**half, labels >> half], np.r_[points.real, points.imag]
    rule = dict(zip(words.tolist(), theirs.tolist(), strict=True))
    ours = axis_levels(words, half)
    is_common = len({*(theirs / ours)}) == 1 or np.array_equal(theirs, axis_levels(~words, half))
    if is_common or len(words) < 2 * len(rule) or [*map(rule.get, words.tolist())] != theirs.tolist():
        return
    told = [
        f"{''.join(reversed(f'{word:0{half}b}'))} gives {level:g} for {right:g}"
        for word, level in sorted(rule.items())
        if level != (right := axis_levels(np.array(word), half))
    ]
    cause = f"both axes have the same wrong levels F(e_0 .. e_{half - 1}): {listed('', told, _SHOWN)}"
    idle = [
        f"e_{at}"
        for at in range(half)
        if all(rule.get(word ^ 1 << at, rule[word]) == rule[word] for word in rule)
    ]
    yield cause + f"; F does not depend on {joined(idle)}" if idle and len(rule) > 2**half / 2 else cause


def _folds(bits: int, labels: Array, points: Array) -> Iterator[str]:
    """The rectangle is right, but other columns of it are moved, or to other places."""
    if bits < _LEAST_CROSS or bits % 2 == 0:
        return
    half, side = (bits + 1) // 2, 2 ** (bits // 2)
    x, y = axis_levels(labels, half), axis_levels(labels >> half, bits - half)
    is_moved = np.isin(np.abs(x), np.abs(x)[points != x + 1j * y])
    if not is_moved.any() or np.mean((points != x + 1j * y)[is_moved]) < 0.75:
        return
    x_rule, y_rule = (_rule(part[is_moved], x[is_moved], y[is_moved]) for part in (points.real, points.imag))
    changes = [
        f"gives {name} = {theirs}, not {ours}" if theirs else f"gives another {name} than {ours}"
        for name, theirs, ours in (
            ("x'", x_rule, f"sign(y)({side} - |y|)"),
            ("y'", y_rule, f"sign(x)(|x| - {side // 2})"),
        )
        if theirs != ours
    ]
    if not np.array_equal(is_moved, np.abs(x) > 1.5 * side):
        if not (x_rule and y_rule):
            return
        moved = np.abs(x[is_moved])
        span = f"{moved.min():g} <= |x| <= {moved.max():g}"
        changes.insert(0, f"moves the points with {span}, not those with |x| > {1.5 * side:g}")
    yield f"the rectangle of {bits} bits is right, but its fold into a cross {'; and '.join(changes)}"


def _rule(theirs: Array, x: Array, y: Array) -> str:
    """A folded coordinate in the form of ours, if it has one."""
    old = {"x": x, "y": y}
    for signed, sized, slope in product("yx", "yx", (-1, 1)):
        rest = theirs * np.sign(old[signed]) - slope * np.abs(old[sized])
        if not np.ptp(rest):
            size, level = f"|{sized}|", rest[0] + 0
            inner = (
                f"{level:g} - {size}" if slope < 0 else f"{size} {'-' if level < 0 else '+'} {abs(level):g}"
            )
            return f"sign({signed})({inner})"
    return ""
