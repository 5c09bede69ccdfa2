"""Faults between the bits of a symbol and its subcarriers."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product
from math import gcd
from typing import Any

import numpy as np

from owc._base.arrays import Array
from owc.numerology import get_profile
from owc.phy.coding.scrambler import quarter_turns, shift_register
from owc.phy.mapping.constellation import constellation, mean_energy
from owc.phy.mapping.interleaving import interleave
from owc.phy.mapping.loading import uniform_loading
from owc.phy.mapping.subcarriers import POWERS_OF_J, amplitudes, carrier_map
from owc.vectors.judging.hypotheses.generic import iq_changes
from owc.vectors.judging.hypotheses.trial import Guess, Trial, gain

_LONGEST_SEARCH = 16
"""The degree of the longest register whose every state is tried."""


def _picked(labels: Array, places: list[int]) -> Array:
    """Labels whose bit i is the bit `places[i]` of the given ones."""
    return np.asarray(sum((labels >> place & 1) << i for i, place in enumerate(places)))


def _by_order(trial: Trial, values: Array, change: Callable[[Array, int], Array]) -> Array:
    """The expected stage, with `change(values, bits)` on the data subcarriers of each constellation."""
    carriers, result = trial.subcarriers, trial.expected.copy()
    for group in carriers.groups:
        columns = group[~carriers.is_pilot[group]]
        result[:, columns] = change(values[:, columns], int(carriers.bits[group[0]]))
    return result


def interleaving(trial: Trial) -> Iterator[Guess]:
    """Subcarriers filled in another order, or each with its bits reversed."""
    carriers, bits = trial.subcarriers, trial.source
    backwards = _by_order(trial, trial.expected, lambda labels, b: _picked(labels, list(range(b))[::-1]))
    yield Guess("bit-order", "a subcarrier's first bit is taken as its most significant", backwards)
    data = np.sort(carriers.order)
    yield Guess(
        "interleaving", "the subcarriers are filled in rising order", interleave(bits, carriers.bits, data)
    )
    if not trial.aligned:
        return
    count, widths = len(data), carriers.bits[data]
    following = bits[:, widths[0] : widths[0] + widths.max()].astype(int)
    second = (following << np.arange(following.shape[1])).sum(axis=1)[:, None] % (1 << widths)
    for stride in np.flatnonzero((trial.found[:, data] == second).all(axis=0))[:512]:
        order = data[np.arange(count) * stride % count]
        if gcd(int(stride), count) == 1:
            ours = int(np.searchsorted(data, carriers.order[1]))
            cause = f"the subcarriers are filled with a stride of {stride}, not {ours}"
            choices = {"interleaving.stride_percent": round(100 * int(stride) / count)}
            yield Guess("interleaving", cause, interleave(bits, carriers.bits, order), choices=choices)
    yield from _moved_pilots(trial, (trial.found == 0).all(axis=0))


def _moved_pilots(trial: Trial, looks_like_one: Array) -> Iterator[Guess]:
    """Pilots on another regular grid, seen in columns that never change."""
    carriers = trial.subcarriers
    loaded = carriers.bits > 0
    places = np.flatnonzero(looks_like_one & loaded)
    if not len(places) or carriers.is_pilot[places].all():
        return
    spacing = int(np.gcd.reduce(np.diff(places))) if len(places) > 1 else len(loaded)
    grid = np.flatnonzero(loaded & (np.arange(len(loaded)) % spacing == places[0] % spacing))
    data_on_ours = (carriers.is_pilot & ~looks_like_one).any() or len(places) > carriers.is_pilot.sum() + 1
    if spacing > 1 and data_on_ours and np.array_equal(places, grid):
        cause = f"the pilots are on the subcarriers {', '.join(map(str, places[:4] + 1))}"
        choices = {"pilots.first": int(places[0]) % spacing + 1, "pilots.spacing": spacing}
        yield Guess("pilots", cause + " ..." * (len(places) > 4), trial.found, vague=True, choices=choices)


def _natural(labels: Array, bits: int, first_is_top: bool) -> Array:
    """Points whose levels count up in plain binary along each axis."""

    def level(first: int, count: int) -> Array:
        places = list(range(first, first + count))
        return np.asarray(2.0 * _picked(labels, places[::-1] if first_is_top else places) - (2**count - 1))

    half = (bits + 1) // 2
    return np.asarray((level(0, half) + 1j * level(half, bits - half)) / np.sqrt(mean_energy(bits)))


def constellations(trial: Trial) -> Iterator[Guess]:
    """Other labels, axes or scale on the data subcarriers."""
    labels, expected = trial.source, trial.expected
    for top in (True, False):
        values = _by_order(trial, labels, lambda each, b: _natural(each, b, top))  # noqa: B023
        yield Guess("natural-labels", "the levels are labelled in natural binary, not Gray code", values)
    is_data = (trial.subcarriers.bits > 0) & ~trial.subcarriers.is_pilot
    for guess in iq_changes(expected):
        yield guess
        yield Guess(guess.fault, guess.cause, np.where(is_data, guess.values, expected))
        small = is_data & (trial.subcarriers.bits <= 2)
        cause = f"{guess.cause} for 1 and 2 bits a subcarrier"
        yield Guess(guess.fault, cause, np.where(small, guess.values, expected))
    yield Guess("polarity", "the data's points are negated", np.where(is_data, -expected, expected))
    values = _by_order(
        trial, labels, lambda each, b: constellation(b)[_picked(each, [*range(0, b, 2), *range(1, b, 2)])]
    )
    yield Guess("axis-bits", "the bits go to I and Q in turn, not the first half to I", values)
    values = _by_order(trial, expected, lambda points, b: points * np.sqrt(mean_energy(b)))
    yield Guess("scale", "the points are the odd integers, not divided by sqrt(E)", values)
    if trial.aligned and abs(factor := gain(expected[:, is_data], trial.found[:, is_data])) > 0.01:
        if not trial.subcarriers.is_pilot.any() and not trial.direct:
            return
        cause = f"the data's points are {factor:.6g} times what they should be"
        yield Guess("scale", cause, np.where(is_data, factor * expected, expected))


def whole_constellation(trial: Trial) -> Iterator[Guess]:
    """The same for one row of points, taken as one symbol."""
    observed = replace(trial.observed, values=trial.found[None])
    loading = uniform_loading(trial.setting("bits"), 1, trial.source.size)
    step = trial.step.but(
        settings={"subcarriers": carrier_map(loading, get_profile(), precoded=False, pilots=False)}
    )
    symbol = replace(
        trial, step=step, inputs=(trial.source[None],), expected=trial.expected[None], observed=observed
    )
    return (replace(guess, values=guess.values[0]) for guess in constellations(symbol))


def pilots(trial: Trial) -> Iterator[Guess]:
    """Pilots with another value, or elsewhere."""
    carriers, found = trial.subcarriers, trial.found
    if not trial.aligned:
        return
    if carriers.is_pilot.any():
        value = complex(found[:, carriers.is_pilot].mean())
        cause = f"the pilots hold {np.round(value, 2) + 0:g}, not {carriers.pilot:g}"
        if np.round(value, 2) != carriers.pilot:
            choices = {"pilots.quarter_turns": int(np.abs(POWERS_OF_J - value).argmin())}
            yield Guess("pilots", cause, np.where(carriers.is_pilot, value, trial.expected), choices=choices)
        if found[:, carriers.is_pilot].size > 1:
            cause = "the data is right, but the pilots are not"
            yield Guess("pilots", cause, np.where(carriers.is_pilot, found, trial.expected), vague=True)
    near = np.abs(found[..., None] - POWERS_OF_J) <= max(2 * trial.tolerance, 1e-6)
    yield from _moved_pilots(trial, near.all(axis=0).any(axis=1) & (carriers.bits > 1))


def _other_seed(values: Array, places: Array, seed: int, taps: tuple[int, ...]) -> tuple[int, int] | None:
    """The seed whose sequence Q has the values' phases at those places, and its lead in steps."""
    degree, turns = max(taps), np.round(np.angle(values) / (np.pi / 2)).astype(int) % 4
    if degree > _LONGEST_SEARCH or len(places) < degree:
        return None
    period = 2**degree - 1
    start = [seed >> bit & 1 for bit in reversed(range(degree))]
    history = np.concatenate([start, shift_register(seed, taps, period + 2 * int(places.max()))])
    leads = np.arange(period)
    for place, turn in zip(places[:64], turns, strict=False):
        last = leads + 2 * place + degree - 1
        leads = leads[2 * history[last - 1] + history[last] == turn]
    if not len(leads):
        return None
    lead = int(leads[0])
    return int("".join(map(str, history[lead : lead + degree])), 2), (
        lead + period // 2
    ) % period - period // 2


def _seed_guess(fault: str, what: str, ours: int, other: tuple[int, int], values: Array) -> Guess:
    seed, lead = other
    if lead in (-2, 2):
        return Guess("carrier-index", f"{what} of subcarrier k is that of subcarrier k {lead // 2:+}", values)
    cause = f"{what} comes from the seed {seed:#x}, not {ours:#x}"
    return Guess(fault, cause, values, choices={fault.replace("-", "."): seed})


def rotation(trial: Trial) -> Iterator[Guess]:
    """No rotation, or another sequence of turns."""
    points, carriers, register = trial.source, trial.subcarriers, trial.subcarriers.register
    symbols, count = points.shape
    yield Guess("rotation-missing", "the subcarriers are not rotated", points)
    yield Guess(
        "rotation-direction", "the subcarriers are turned clockwise", points * carriers.rotation.conj()
    )
    yield Guess("pilots", "the pilots are not rotated", np.where(carriers.is_pilot, points, trial.expected))
    if register is None:
        return
    sizes = {step.settings.get("fft_size", 0) for step in trial.chain.steps.values()}
    for stride in (count, count + 1, *(size // part for size in sorted(sizes) for part in (2, 1))):
        turns = quarter_turns(register.seed, register.taps, symbols * max(stride, count) + 2)
        running = turns[1 + np.arange(count) + stride * np.arange(symbols)[:, None]]
        cause = "the rotation runs on from symbol to symbol, and should start again in each"
        yield Guess("rotation-reload", cause, points * POWERS_OF_J[running])
    start = [register.seed >> 1 & 1, register.seed & 1]
    history = np.concatenate([start, shift_register(register.seed, register.taps, 4 * count)])
    for steps, first in product((1, 3, 4), (1, 0)):
        at = steps * (first + np.arange(count))
        cause = f"the rotation's register takes {steps} step{'s' * (steps > 1)} a subcarrier, not 2"
        cause += "" if first else ", and is read before it steps"
        yield Guess("rotation-step", cause, points * POWERS_OF_J[2 * history[at] + history[at + 1]])
    used = np.flatnonzero(points[0])
    ratios = trial.found[0, used] / points[0, used] if trial.aligned else None
    if ratios is not None and (other := _other_seed(ratios, used + 1, register.seed, register.taps)):
        values = points * POWERS_OF_J[quarter_turns(other[0], register.taps, count + 1)[1:]]
        yield _seed_guess("rotation-seed", "the rotation", register.seed, other, values)


def precoding(trial: Trial) -> Iterator[Guess]:
    """The other transform, or none."""
    yield Guess("step-skipped", "the points are not precoded", trial.source)
    values = trial.step.function(trial.source.conj()).conj()
    yield Guess("transform-sign", "precoding uses the inverse DFT, with exp(+j...)", values)


def power(trial: Trial) -> Iterator[Guess]:
    """Another share of the power for each subcarrier, or another total."""
    amplitude = trial.subcarriers.amplitude
    if np.ptp(amplitude[amplitude > 0]) > 0:
        equal = trial.source * amplitudes(1.0 * (amplitude > 0))
        yield Guess("power-loading", "every subcarrier has the same power, whatever the loading says", equal)
        squared = trial.source * amplitude**2
        if trial.aligned:
            cause = "the points are multiplied by the power, not by its square root"
            yield Guess("power-loading", cause, squared * gain(squared, trial.found))
    if trial.aligned and (factor := gain(trial.expected, trial.found)) > 0.01:
        yield Guess(
            "scale", f"the subcarriers are {factor:.6g} times what they should be", factor * trial.expected
        )


def reference_values(trial: Trial) -> Iterator[Guess]:
    """Reference symbols from another part of the sequence."""
    expected, profile = trial.expected, trial.setting("profile")
    same = np.repeat(expected[:1], len(expected), axis=0)
    yield Guess("reference-advance", "every reference symbol repeats the first", same)
    used, ours = np.flatnonzero(expected[0]), profile.reference
    if trial.aligned and (
        other := _other_seed(trial.found[0, used], used + 1, ours.seed, profile.rotation.taps)
    ):
        places = 1 + np.arange(expected.shape[1]) + ours.advance * np.arange(len(expected))[:, None]
        turns = quarter_turns(other[0], profile.rotation.taps, int(places.max()) + 1)[places]
        yield _seed_guess(
            "reference-seed", "the value", ours.seed, other, np.abs(expected) * POWERS_OF_J[turns]
        )


def sequence(trial: Trial) -> Iterator[Guess]:
    """Another sequence A."""
    found = trial.found
    if found.size < 8 or abs(np.sqrt(np.mean(found**2)) - 1) > 0.01 + trial.tolerance:
        return
    preamble, taps, whence = trial.setting("profile").preamble, trial.setting("profile").rotation.taps, ""
    tones = np.arange(1, min(preamble.carriers, found.size // 2) + 1)
    if other := _other_seed(np.fft.rfft(found)[tones], tones, preamble.seed, taps):
        if other[0] == preamble.seed:
            return
        whence = f", with the phases of the seed {other[0]:#x}"
    choices: dict[str, Any] = {"preamble.seed": other[0]} if other else {"preamble.samples": found.tolist()}
    yield Guess("sequence-a", f"sequence A is another one{whence}", found, vague=True, choices=choices)
