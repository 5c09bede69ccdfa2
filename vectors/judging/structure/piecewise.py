"""A gain or a bias of its own for each piece of a stage, such as each symbol or each subcarrier."""

from collections.abc import Iterator
from math import log2, prod

import numpy as np

from owc._base.arrays import Array, Integers
from owc.vectors.judging.structure.difference import NUMBER, Description, Difference
from owc.vectors.judging.structure.gains import gain_cost, gain_words
from owc.vectors.judging.structure.places import Coordinate, entropy, place_words, region
from owc.vectors.judging.structure.words import listed, number

_MOST_KINDS = 4
"""Of gains that are each told with their own region."""
_MOST_COLUMNS = 2**15
_MOST_VALUES = 200_000
"""The wrong values to which the pieces are fitted."""


def piecewise(difference: Difference) -> Iterator[Description]:
    """For each number of a coordinate, or for each column."""
    if difference.is_exact:
        return
    coordinates = [each for each in difference.coordinates if not each.axes]
    probe = np.flatnonzero(difference.wrong)[:_MOST_VALUES]
    for coordinate in (*coordinates, *_columns(difference)):
        yield from _by_coordinate(difference, coordinate, probe)


def _columns(difference: Difference) -> Iterator[Coordinate]:
    """In a stage of three axes, each two of them as one coordinate."""
    if difference.expected.ndim != 3:
        return
    axes = difference.trial.step.axes
    for left_out in range(3):
        shape = [1 if axis == left_out else size for axis, size in enumerate(difference.expected.shape)]
        if (count := prod(shape)) <= _MOST_COLUMNS:
            names = [place_words(axes, shape, at, first=left_out > 0) for at in range(count)]
            yield Coordinate("", np.arange(count).reshape(shape), names)


def _totals(values: Array, keys: Integers, size: int) -> Array:
    """The sum of the values that have each key."""
    sums = np.bincount(keys, values.real, size)
    return sums + 1j * np.bincount(keys, values.imag, size) if np.iscomplexobj(values) else sums


def _by_coordinate(difference: Difference, coordinate: Coordinate, probe: Integers) -> Iterator[Description]:
    expected, size = difference.expected, int(coordinate.values.max()) + 1
    ours, theirs = expected.flat[probe], difference.found.flat[probe]
    keys = np.broadcast_to(coordinate.values, expected.shape).flat[probe]
    counts = _totals(np.ones(len(keys)), keys, size)
    is_wrong, pieces = counts > 0, np.flatnonzero(counts)
    if len(pieces) < 2:
        return
    energies = _totals(np.abs(ours) ** 2, keys, size).clip(1e-300)
    gains = np.where(is_wrong, _totals(theirs * ours.conj(), keys, size) / energies, 1)
    if not difference.apart(theirs, ours * gains[keys]).any() and difference.apart(ours, 0).all():
        yield from _gains(difference, coordinate, gains, pieces)
    for fault, what, rest, base in (
        ("offset", "an offset", theirs - ours, expected),
        ("stuck", "a constant value", theirs, 0 * expected),
    ):
        levels = _totals(rest, keys, size) / counts.clip(1)
        if counts.max() > 1 and not difference.apart(rest, levels[keys]).any():
            shown = [f"{number(levels[at], difference.peak)} in {coordinate.name(int(at))}" for at in pieces]
            words = f"each {coordinate.noun or 'piece'} has {what} of its own: {listed('', shown, 4)}"
            values = np.where(is_wrong[coordinate.values], base + levels[coordinate.values], expected)
            yield from difference.mapped(fault, words, values, 4 + difference.value_bits * len(pieces))


def _gains(
    difference: Difference, coordinate: Coordinate, gains: Array, pieces: Integers
) -> Iterator[Description]:
    """There is a gain for each number of the coordinate. It is 1 but for the wrong `pieces`."""
    precision = max(1e-4, 4 * difference.near / difference.peak)
    kinds = _distinct(gains[pieces], precision)
    if 1 < len(kinds) <= _MOST_KINDS:
        yield from _few_gains(difference, gains[coordinate.values], kinds)
    is_turn = np.abs(np.abs(gains[pieces]) - 1).max() < precision
    is_quarter = np.abs(gains[pieces] ** 4 - 1).max() < 4 * precision
    if is_turn and len(pieces) > 3 and not coordinate.names:
        yield from _phase_ramp(difference, coordinate, gains, pieces)
    if len(kinds) < 2 or (not is_quarter and difference.wrong.sum() <= len(pieces)):
        return

    if np.abs(gains[pieces] + 1).max() < precision:
        fault, what = "polarity", "sign"
    elif is_turn:
        fault, what = "phase", "quarter turn" if is_quarter else "phase"
    else:
        fault, what = "scale", "gain"
    if is_quarter:
        gain_bits = log2(3)
    elif is_turn or np.abs(gains.imag).max() < precision:
        gain_bits = NUMBER
    else:
        gain_bits = 2 * NUMBER
    shown = listed("", [f"{number(gains[at], 1)} in {coordinate.name(at)}" for at in pieces], 5)
    words = f"each {coordinate.noun or 'place'} has a {what} of its own against ours: {shown}"
    cost = 4 + len(pieces) * gain_bits + entropy(len(pieces), len(gains))
    yield from difference.mapped(fault, words, difference.expected * gains[coordinate.values], cost)


def _distinct(gains: Array, precision: float) -> list[complex]:
    """The gains that differ, as far as it takes to see that they are too many."""
    kinds: list[complex] = []
    for gain in gains:
        if all(abs(gain - each) > precision * max(1, abs(each)) for each in kinds):
            kinds.append(complex(gain))
        if len(kinds) > _MOST_KINDS:
            break
    return kinds


def _few_gains(difference: Difference, gains: Array, kinds: list[complex]) -> Iterator[Description]:
    """Each kind of gain in a region of its own. The `gains` broadcast to the stage."""
    nearest = np.abs(gains[..., None] - np.array(kinds)).argmin(axis=-1)
    words, cost = [], 0.0
    for at, kind in enumerate(kinds):
        place = region(difference.wrong & (nearest == at), difference.live, difference.coordinates)
        if place.density <= 0.9 or not place.words:
            return
        words.append(f"{place.words}, the values are {gain_words(kind)[1]}")
        cost += 2 + place.cost + gain_cost(kind)
    yield Description(gain_words(kinds[0])[0], "; ".join(words), cost)


def _phase_ramp(
    difference: Difference, coordinate: Coordinate, gains: Array, pieces: Integers
) -> Iterator[Description]:
    gaps = np.diff(pieces)
    turns = np.angle(gains[pieces[1:]] / gains[pieces[:-1]])
    slopes = turns[gaps == gaps.min()] / gaps.min()  # Over a wider gap the phase may have wrapped.
    slope = float(np.angle(np.exp(1j * slopes).mean()))
    ramp = np.exp(1j * slope * np.arange(len(gains)))
    ramp = ramp * (gains / ramp)[pieces].mean()
    noun = coordinate.noun or "place"
    words = f"the phase moves by {np.degrees(slope):+.4g} degrees from each {noun} to the next"
    return difference.mapped("phase", words, difference.expected * ramp[coordinate.values], 4 + NUMBER)
