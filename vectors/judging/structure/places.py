"""Where a difference lies: the shortest rule over a stage's coordinates that holds all its wrong values."""

from collections.abc import Iterator, Sequence
from math import log2
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Array, Integers

_MOST_CELLS = 30_000
"""Of the wrong values and of the right ones. A rule for more is chosen on a sample."""
_MOST_RULES = 4
_PERIODS = (*range(2, 17), 24, 32, 64, 128, 256)


class Coordinate(NamedTuple):
    """A number for each value of a stage, such as its symbol. With `names` the numbers stand for those."""

    noun: str
    values: Integers
    """They broadcast to the stage's shape."""
    names: Sequence[str] = ()
    axes: tuple[str, ...] = ()
    """Of the stage, if the numbers count its values in the order sent."""


class Region(NamedTuple):
    """`cost` is the bits that it takes to state the rule, and then which of its values are meant."""

    words: str
    """Such as "in symbols 3 to 5, in the pilots". Empty for the whole stage."""
    inside: Array
    cost: float
    share: float
    """Of the values that could be meant, those that are inside."""
    density: float
    """Of those, the ones that are meant."""


class _Rule(NamedTuple):
    words: str
    holds: Array
    """For each number of a coordinate."""
    cost: float


def entropy(some: float, of: float) -> float:
    """The bits that pick so many values out of so many."""
    return -sum(each * log2(each / of) for each in (some, of - some) if each > 1e-9)


def listed(noun: str, numbers: Sequence[object] | Array, most: int = 6) -> str:
    """Such as "symbols 1, 4 and 5"."""
    words = [str(each) for each in numbers[:most]] + [f"{len(numbers) - most} more"] * (len(numbers) > most)
    return f"{noun}{'s' * (len(numbers) > 1 and bool(noun))} {joined(words)}".strip()


def joined(words: Sequence[str]) -> str:
    """With commas, and "and" before the last."""
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def place_words(axes: Sequence[str], shape: Sequence[int], position: int, first: bool = True) -> str:
    """A flat position by axis. It may lie beyond the last row."""
    row, within = divmod(position, int(np.prod(shape[1:])))
    index = [row, *map(int, np.unravel_index(within, shape[1:] or (1,)))]
    named = zip(axes, index, [1 + first, *shape[1:]], strict=False)
    return ", ".join(
        f"subcarrier {at + 1}" if axis == "carrier" else f"{axis} {at}"
        for axis, at, size in named
        if size > 1
    )


def region(meant: Array, among: Array, coordinates: Sequence[Coordinate]) -> Region:
    """The rules, each of which pays for itself, that narrow `among` down to the values that are `meant`."""
    groups = [np.flatnonzero(each) for each in (meant, among & ~meant)]
    rng = np.random.default_rng(0)
    samples = [
        each if len(each) <= _MOST_CELLS else np.sort(rng.choice(each, _MOST_CELLS)) for each in groups
    ]
    hits, others, weight = len(groups[0]), float(len(groups[1])), len(groups[1]) / max(len(samples[1]), 1)
    numbers = {
        at: [np.broadcast_to(each.values, meant.shape).flat[sample] for sample in samples]
        for at, each in enumerate(coordinates)
    }
    words, inside, cost, left = [], np.ones(meant.shape, bool), 0.0, np.ones(len(samples[1]), bool)
    while hits and others and numbers and len(words) < _MOST_RULES:
        choices = []
        for at, (wrong, right) in numbers.items():
            size = int(coordinates[at].values.max()) + 1
            clean = np.bincount(right[left], minlength=size) * weight
            for rule in _rules(coordinates[at], np.bincount(wrong, minlength=size) > 0, clean > 0):
                remaining = float(clean[rule.holds].sum())
                choices.append((rule.cost + entropy(hits, hits + remaining), at, rule, remaining))
        total, at, rule, remaining = min(
            choices, key=lambda each: each[0], default=(np.inf, 0, _Rule("", left, 0), 0)
        )
        if total >= entropy(hits, hits + others):
            break
        left &= rule.holds[numbers.pop(at)[1]]
        inside &= rule.holds[coordinates[at].values]
        words.append((at, rule.words))
        cost, others = cost + rule.cost, remaining
    text = ", ".join(each for _, each in sorted(words))
    total = max(hits + others, 1)
    return Region(
        text, inside & among, cost + entropy(hits, total), total / max(hits + len(groups[1]), 1), hits / total
    )


def _rules(coordinate: Coordinate, wrong: Array, right: Array) -> Iterator[_Rule]:
    """For the numbers that have a `wrong` value, and those that have a `right` one."""
    noun, hit, used = coordinate.noun, np.flatnonzero(wrong), np.flatnonzero(wrong | right)
    if len(hit) == len(used):
        return
    if coordinate.names:
        names = [coordinate.names[at] for at in hit]
        if all(names):
            yield _Rule(f"in {listed(noun, names, 8)}", wrong, 1 + len(hit) * max(log2(len(used)), 1))
        return
    numbers, low, high, one = np.arange(len(wrong)), hit[0], hit[-1], log2(len(used))
    if coordinate.axes:
        shape = coordinate.values.shape
        start, end = (place_words(coordinate.axes, shape, int(at)) for at in (low, high))
        yield _Rule(f"from {start} on", numbers >= low, one + 5)
        yield _Rule(f"up to {end}", numbers <= high, one + 5)
        yield _Rule(f"from {start} to {end}", (numbers >= low) & (numbers <= high), 2 * one + 5)
    else:
        if len(hit) == 1 and low in (used[0], used[-1]):
            yield _Rule(f"in the {'first' if low == used[0] else 'last'} {noun} ({low})", wrong, 4)
        if len(hit) <= 8:
            yield _Rule(f"in {listed(noun, hit, 8)}", wrong, 3 + one * len(hit))
        if len(clean := used[~wrong[used]]) <= 3:
            is_edge = len(clean) == 1 and clean[0] in (used[0], used[-1])
            yield _Rule(
                f"in every {noun} but {listed('', clean)}", wrong, 5 if is_edge else 4 + one * len(clean)
            )
        yield _Rule(f"from {noun} {low} on", numbers >= low, 3 + one)
        yield _Rule(f"up to {noun} {high}", numbers <= high, 3 + one)
        widest = np.argsort(-np.diff(np.searchsorted(used, hit)), kind="stable")
        for count in range(min(4, len(hit) // 2)):
            runs = np.split(hit, np.sort(widest[:count]) + 1)
            words = joined([f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs])
            holds = np.any([(numbers >= run[0]) & (numbers <= run[-1]) for run in runs], axis=0)
            yield _Rule(f"in {noun}s {words}", holds, 3 + 2 * one * len(runs))
    yield from _periodic(noun, hit, numbers, int(used[-1] - used[0]))


def _periodic(noun: str, hit: Integers, numbers: Integers, span: int) -> Iterator[_Rule]:
    for period in {*_PERIODS, int(np.gcd.reduce(np.diff(hit))) if len(hit) > 2 else 2} - {1}:
        phases = np.bincount(hit % period, minlength=period) > 0
        if len(hit) < 2 or span < period or hit[-1] - hit[0] < period or phases.all():
            continue
        some = np.flatnonzero(phases)
        if period == 2:
            yield _Rule(f"in the {('even', 'odd')[some[0]]} {noun}s", phases[numbers % 2], 4)
        elif len(some) <= 4:
            words = f"where the {noun} mod {period} is {' or '.join(map(str, some))}"
            yield _Rule(words, phases[numbers % period], 5 + log2(period) * (1 + len(some)))
        elif some[-1] - some[0] < 0.8 * period:
            holds = (numbers % period >= some[0]) & (numbers % period <= some[-1])
            yield _Rule(
                f"where the {noun} mod {period} is {some[0]} to {some[-1]}", holds, 5 + 3 * log2(period)
            )
