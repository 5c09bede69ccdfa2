"""Where a difference lies: the shortest rule over a stage's coordinates that holds all its wrong values."""

from collections.abc import Iterator, Sequence
from math import log2
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Array, Integers
from owc.vectors.judging.structure.words import joined, listed

__all__ = ["Coordinate", "Region", "entropy", "joined", "listed", "place_words", "region"]

_MOST_CELLS = 30_000
"""Of the wrong values and of the right ones. A rule for more is chosen on a sample."""
_MOST_RULES = 4
_MOST_LISTED = 8
_MOST_STRETCHES = 4
_PERIODS = (*range(2, 17), 24, 32, 64, 128, 256)


class Coordinate(NamedTuple):
    """A number for each value of a stage, such as its symbol. With `names` the numbers stand for those."""

    noun: str
    values: Integers
    """They broadcast to the stage's shape."""
    names: Sequence[str] = ()
    axes: tuple[str, ...] = ()
    """Of the stage, if the numbers count its values in the order sent."""

    def name(self, number: int) -> str:
        """Such as "symbol 3" or "the pilots"."""
        return f"{self.noun} {self.names[number] if self.names else number}".strip()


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


class _Choice(NamedTuple):
    cost: float
    """Of the rule, and of picking the wrong values from those that it holds."""
    coordinate: int
    rule: _Rule
    others: float
    """The right values that it holds."""


def entropy(some: float, of: float) -> float:
    """The bits that pick so many values out of so many."""
    return -sum(each * log2(each / of) for each in (some, of - some) if each > 1e-9)


def place_words(axes: Sequence[str], shape: Sequence[int], position: int, first: bool = True) -> str:
    """A flat position by axis. It may lie beyond the last row, which is named only with `first`.

    >>> place_words(("symbol", "carrier"), (4, 10), 23)
    'symbol 2, subcarrier 4'
    """
    row, within = divmod(position, int(np.prod(shape[1:])))
    index = [row, *map(int, np.unravel_index(within, shape[1:] or (1,)))]
    is_named = [first, *(size > 1 for size in shape[1:])]
    return ", ".join(
        f"subcarrier {at + 1}" if axis == "carrier" else f"{axis} {at}"
        for axis, at, named in zip(axes, index, is_named, strict=False)
        if named
    )


def region(meant: Array, among: Array, coordinates: Sequence[Coordinate]) -> Region:
    """The rules, each of which pays for itself, that narrow `among` down to the values that are `meant`."""
    is_other = among & ~meant
    hits, all_others = int(np.count_nonzero(meant)), int(np.count_nonzero(is_other))
    rng = np.random.default_rng(0)
    wrong, right = _sampled(meant, rng), _sampled(is_other, rng)
    weight = all_others / max(len(right), 1)
    unused = {}
    for at, coordinate in enumerate(coordinates):
        numbers = np.broadcast_to(coordinate.values, meant.shape)
        unused[at] = numbers.flat[wrong], numbers.flat[right]

    words: dict[int, str] = {}
    inside, right_inside = np.ones(meant.shape, bool), np.ones(len(right), bool)
    cost, others = 0.0, float(all_others)
    while hits and others and len(words) < _MOST_RULES:
        choices = [
            _Choice(rule.cost + entropy(hits, hits + kept), at, rule, kept)
            for at, (of_wrong, of_right) in unused.items()
            for rule, kept in _narrowings(coordinates[at], of_wrong, of_right[right_inside], weight)
        ]
        best = min(choices, key=lambda each: each.cost, default=None)
        if best is None or best.cost >= entropy(hits, hits + others):
            break
        _, of_right = unused.pop(best.coordinate)
        right_inside &= best.rule.holds[of_right]
        inside &= best.rule.holds[coordinates[best.coordinate].values]
        words[best.coordinate] = best.rule.words
        cost, others = cost + best.rule.cost, best.others

    total = max(hits + others, 1)
    return Region(
        words=", ".join(words[at] for at in sorted(words)),
        inside=inside,
        cost=cost + entropy(hits, total),
        share=total / max(hits + all_others, 1),
        density=hits / total,
    )


def _sampled(mask: Array, rng: np.random.Generator) -> Integers:
    positions = np.flatnonzero(mask)
    return positions if len(positions) <= _MOST_CELLS else np.sort(rng.choice(positions, _MOST_CELLS))


def _narrowings(
    coordinate: Coordinate, of_wrong: Integers, of_right: Integers, weight: float
) -> Iterator[tuple[_Rule, float]]:
    """Each rule, with the count of right values that it holds too. One of the sample stands for `weight` of them."""
    size = int(coordinate.values.max()) + 1
    right = np.bincount(of_right, minlength=size) * weight
    for rule in _rules(coordinate, np.bincount(of_wrong, minlength=size) > 0, right > 0):
        yield rule, float(right[rule.holds].sum())


def _rules(coordinate: Coordinate, wrong: Array, right: Array) -> Iterator[_Rule]:
    """For the numbers that have a `wrong` value, and those that have a `right` one."""
    noun, hit, used = coordinate.noun, np.flatnonzero(wrong), np.flatnonzero(wrong | right)
    if len(hit) == len(used):
        return
    numbers, number_bits = np.arange(len(wrong)), log2(len(used))
    if coordinate.names:
        names = [coordinate.names[at] for at in hit.tolist()]
        if all(names):
            yield _Rule(f"in {listed(noun, names, _MOST_LISTED)}", wrong, 1 + len(hit) * max(number_bits, 1))
        return
    low, high = int(hit[0]), int(hit[-1])
    if coordinate.axes:
        start, end = (place_words(coordinate.axes, coordinate.values.shape, at) for at in (low, high))
        yield _Rule(f"from {start} on", numbers >= low, 5 + number_bits)
        yield _Rule(f"up to {end}", numbers <= high, 5 + number_bits)
        yield _Rule(f"from {start} to {end}", _between(numbers, low, high), 5 + 2 * number_bits)
    else:
        yield from _lists(noun, wrong, used)
        yield _Rule(f"from {noun} {low} on", numbers >= low, 3 + number_bits)
        yield _Rule(f"up to {noun} {high}", numbers <= high, 3 + number_bits)
        yield from _stretches(noun, hit, used, numbers)
    yield from _periodic(noun, hit, numbers)


def _between(numbers: Integers, low: int, high: int) -> Array:
    return (numbers >= low) & (numbers <= high)


def _lists(noun: str, wrong: Array, used: Integers) -> Iterator[_Rule]:
    """The few numbers that are wrong, or the few that are not. The first and the last are cheap to name."""
    hit, clean = np.flatnonzero(wrong), used[~wrong[used]]
    edges, number_bits = (used[0], used[-1]), log2(len(used))
    if len(hit) == 1 and hit[0] in edges:
        yield _Rule(f"in the {'first' if hit[0] == used[0] else 'last'} {noun} ({hit[0]})", wrong, 4)
    if len(hit) <= _MOST_LISTED:
        yield _Rule(f"in {listed(noun, hit, _MOST_LISTED)}", wrong, 3 + number_bits * len(hit))
    if len(clean) <= 3:
        is_edge = len(clean) == 1 and clean[0] in edges
        cost = 5 if is_edge else 4 + number_bits * len(clean)
        yield _Rule(f"in every {noun} but {listed('', clean)}", wrong, cost)


def _stretches(noun: str, hit: Integers, used: Integers, numbers: Integers) -> Iterator[_Rule]:
    """The wrong numbers, cut at their widest gaps."""
    widest = np.argsort(-np.diff(np.searchsorted(used, hit)), kind="stable")
    for cuts in range(min(_MOST_STRETCHES, len(hit) // 2)):
        runs = np.split(hit, np.sort(widest[:cuts]) + 1)
        words = joined([f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs])
        holds = np.any([_between(numbers, run[0], run[-1]) for run in runs], axis=0)
        yield _Rule(f"in {noun}s {words}", holds, 3 + 2 * log2(len(used)) * len(runs))


def _periodic(noun: str, hit: Integers, numbers: Integers) -> Iterator[_Rule]:
    own_period = int(np.gcd.reduce(np.diff(hit))) if len(hit) > 2 else 2
    for period in {*_PERIODS, own_period} - {1}:
        is_hit = np.bincount(hit % period, minlength=period) > 0
        if hit[-1] - hit[0] < period or is_hit.all():
            continue
        phases, lead = np.flatnonzero(is_hit), f"where the {noun} mod {period} is"
        if period == 2:
            yield _Rule(f"in the {'odd' if phases[0] else 'even'} {noun}s", is_hit[numbers % 2], 4)
        elif len(phases) <= 4:
            words = f"{lead} {' or '.join(map(str, phases))}"
            yield _Rule(words, is_hit[numbers % period], 5 + log2(period) * (1 + len(phases)))
        elif phases[-1] - phases[0] < 0.8 * period:
            holds = _between(numbers % period, phases[0], phases[-1])
            yield _Rule(f"{lead} {phases[0]} to {phases[-1]}", holds, 5 + 3 * log2(period))
