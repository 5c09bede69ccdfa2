"""Faults in mapping labels to points."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from owc._base.arrays import Array
from owc.numerology import get_profile
from owc.phy.mapping.constellation import MAX_BITS, constellation, mean_energy
from owc.phy.mapping.loading import uniform_loading
from owc.phy.mapping.subcarriers import carrier_map, columns
from owc.phy.steps import Role
from owc.vectors.judging.hypotheses.common import counted
from owc.vectors.judging.hypotheses.generic import iq_changes
from owc.vectors.judging.structure.places import joined
from owc.vectors.judging.trial import Guess, Trial, gain

_MOST_POINTS = 256
"""So many show which constellation they lie on."""
_SPLITS: dict[str, Callable[[int], int]] = {
    "b div 2": lambda b: b // 2,
    "b div 2 + 1": lambda b: b // 2 + 1,
    "b div 2 - 1": lambda b: b // 2 - 1,
    "(b + 1) div 3": lambda b: (b + 1) // 3,
    "all": lambda b: b,
    "one": lambda b: 1,
    "none": lambda b: 0,
}
"""How many of b bits may go to I."""


def picked(labels: Array, places: Iterable[int]) -> Array:
    """Labels whose bit i is the bit `places[i]` of the given ones."""
    return np.asarray(sum((labels >> place & 1) << i for i, place in enumerate(places)))


def on_data(trial: Trial, values: Array, change: Callable[[Array, int], Array]) -> Array:
    """The expected stage, with `change(values, bits)` on the data subcarriers of each constellation."""
    carriers, result = trial.subcarriers, columns(trial.expected).copy()
    for group in carriers.groups:
        data = group[~carriers.is_pilot[group]]
        result[:, data] = change(columns(values)[:, data], int(carriers.bits[group[0]]))
    return carriers.shaped(result)


def constellations(trial: Trial) -> Iterator[Guess]:
    """Other labels, axes or scale on the data subcarriers."""
    carriers, labels, expected = trial.subcarriers, trial.source, trial.expected
    for first_is_top in (True, False):
        values = on_data(trial, labels, partial(_natural, first_is_top=first_is_top))
        yield Guess("natural-labels", "the levels are labelled in natural binary, not Gray code", values)
    orders = carriers.shaped(carriers.bits[None])[0]
    is_data = (orders > 0) & ~carriers.shaped(carriers.is_pilot[None])[0]
    for guess in iq_changes(expected):
        yield guess
        yield replace(guess, values=np.where(is_data, guess.values, expected))
        cause = f"{guess.cause} for 1 and 2 bits a subcarrier"
        yield Guess(guess.fault, cause, np.where(is_data & (orders <= 2), guess.values, expected))
    yield Guess("polarity", "the data's points are negated", np.where(is_data, -expected, expected))
    cause = "the bits go to I and Q in turn, not the first half to I"
    yield Guess("axis-bits", cause, on_data(trial, labels, _alternating))
    for words, split in _SPLITS.items():
        cause = f"I takes {words} of a label's b bits and Q the rest, but I should take (b + 1) div 2"
        yield Guess("axis-bits", cause, on_data(trial, labels, partial(_rectangle, split=split)), cost=2)
    cause = "the wrong constellations are folded into a cross: the even ones, and not the odd ones"
    yield Guess("cross-fold", cause, on_data(trial, labels, partial(_rectangle, fold_even=True)), cost=1)
    cause = "the rectangle of an odd constellation is not folded into a cross"
    yield Guess("cross-fold", cause, on_data(trial, labels, _rectangle))
    if trial.aligned:
        yield from _scale_of_some(trial, is_data, orders)
    values = on_data(trial, expected, lambda points, bits: points * np.sqrt(mean_energy(bits)))
    yield Guess("scale", "the points are the odd integers, not divided by sqrt(V)", values)
    if trial.aligned:
        yield from _scale_of_all(trial, is_data, orders)


def other_order(trial: Trial) -> Iterator[Guess]:
    """Points that all lie on a constellation of another size, so that the symbols were filled for that."""
    carriers = trial.subcarriers
    is_data = (carriers.bits > 0) & ~carriers.is_pilot
    if trial.direct or not trial.aligned or np.ptp(carriers.bits[is_data]):
        return
    points, ours = columns(trial.found)[0, is_data][:_MOST_POINTS], int(carriers.bits.max())
    for bits in {ours - 2, ours - 1, ours + 1, ours + 2, 1, 2} & ({*range(1, MAX_BITS + 1)} - {ours}):
        distances = np.abs(points[:, None] - constellation(bits))
        is_spread = len(np.unique(distances.argmin(axis=1))) >= min(2**bits, len(points)) / 2 + 0.5
        if is_spread and distances.min(axis=1).max() < min(
            2 * trial.tolerance + 1e-9, 2.0 ** (-bits / 2) / 8
        ):
            cause = f"the subcarriers carry {counted(bits, 'bit')} each, not {ours}"
            yield Guess("symbol-size", cause, trial.found, cost=20, began=Role.REPETITION)


def whole_constellation(trial: Trial) -> Iterator[Guess]:
    """The same for one row of points, taken as one symbol."""
    loading = uniform_loading(trial.setting("bits"), 1, trial.source.size)
    carriers = carrier_map(loading, get_profile(), precoded=False, pilots=False)
    symbol = replace(
        trial,
        step=trial.step.but(settings={"subcarriers": carriers}),
        inputs=(trial.source[None],),
        expected=trial.expected[None],
        observed=replace(trial.observed, values=trial.found[None]),
    )
    for guess in constellations(symbol):
        yield replace(guess, values=guess.values[0])


def _natural(labels: Array, bits: int, *, first_is_top: bool) -> Array:
    """Points whose levels count up in plain binary along each axis."""

    def level(places: range) -> Array:
        number = picked(labels, places[::-1] if first_is_top else places)
        return np.asarray(2.0 * number - (2 ** len(places) - 1))

    half = (bits + 1) // 2
    return np.asarray((level(range(half)) + 1j * level(range(half, bits))) / np.sqrt(mean_energy(bits)))


def _alternating(labels: Array, bits: int) -> Array:
    """Points whose I comes from the even bits, and Q from the odd ones."""
    return np.asarray(constellation(bits)[picked(labels, [*range(0, bits, 2), *range(1, bits, 2)])])


def axis_levels(numbers: Array, count: int) -> Array:
    """F of each number's lowest `count` bits."""
    level = np.zeros(numbers.shape)
    for at in range(count):
        level = (2.0 * (numbers >> count - 1 - at & 1) - 1) * (2**at - level)
    return level


def _rectangle(
    labels: Array, bits: int, *, fold_even: bool = False, split: Callable[[int], int] = lambda b: (b + 1) // 2
) -> Array:
    """The points of the rectangle. With `fold_even`, a square has its outer columns folded."""
    half = min(max(split(bits), 0), bits)
    x, y = axis_levels(labels, half), axis_levels(labels >> half, bits - half)
    points = x + 1j * y
    if fold_even and bits % 2 == 0 and bits >= 4:
        size = 2 ** ((bits - 1) // 2)
        folded = np.sign(y) * (size - np.abs(y)) + 1j * np.sign(x) * (np.abs(x) - 2 * (size // 4))
        points = np.where(np.abs(x) > 6 * (size // 4), folded, points)
    return np.asarray(points / np.sqrt(mean_energy(bits)))


def _scale_of_some(trial: Trial, is_data: Array, orders: Array) -> Iterator[Guess]:
    """Another mean energy for some of the constellations, while the rest are right."""
    gains, wrong = {}, []
    for bits in np.unique(orders[is_data]):
        own = is_data & (orders == bits)
        factor = gains[bits] = gain(trial.expected[:, own], trial.found[:, own])
        if factor > 1e-4 and abs(factor - 1) > 1e-4:
            wrong.append(f"{mean_energy(bits) / factor**2:.5g} for {bits} bits, not {mean_energy(bits):g}")
    if 0 < len(wrong) < len(gains):
        values = on_data(trial, trial.expected, lambda points, bits: points * gains.get(bits, 1))
        yield Guess("scale", f"the points are divided by the root of {joined(wrong)}", values)


def _scale_of_all(trial: Trial, is_data: Array, orders: Array) -> Iterator[Guess]:
    """One factor on all the data, and none on the pilots."""
    factor = gain(trial.expected[:, is_data], trial.found[:, is_data])
    if abs(factor) > 0.01:
        cause = f"the data's points are {factor:.6g} times what they should be"
        if np.ptp(orders[is_data]) == 0 and factor > 0:
            energy = mean_energy(int(orders.max()))
            thirds = 3 * energy / factor**2  # A square's mean energy is 2 (2^b - 1) / 3.
            if round(thirds) >= 3 and abs(thirds - round(thirds)) < 0.05:
                cause += f", as if divided by the root of {round(thirds) / 3:.5g}, not of {energy:g}"
        yield Guess("scale", cause, np.where(is_data, factor * trial.expected, trial.expected), cost=1)
