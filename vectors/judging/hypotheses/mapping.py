"""Faults between the bits of a symbol and its subcarriers."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from owc._base.arrays import Array
from owc.numerology import get_profile
from owc.phy.mapping.constellation import constellation, integer_constellation, mean_energy
from owc.phy.mapping.interleaving import interleave
from owc.phy.mapping.loading import uniform_loading
from owc.phy.mapping.subcarriers import POWERS_OF_J, carrier_map, columns, to_labels, to_points
from owc.phy.steps import Role
from owc.vectors.judging.hypotheses.generic import iq_changes
from owc.vectors.judging.structure.places import joined, listed
from owc.vectors.judging.trial import VAGUE, Guess, Trial, gain


def _picked(labels: Array, places: list[int]) -> Array:
    """Labels whose bit i is the bit `places[i]` of the given ones."""
    return np.asarray(sum((labels >> place & 1) << i for i, place in enumerate(places)))


def _by_order(trial: Trial, values: Array, change: Callable[[Array, int], Array]) -> Array:
    """The expected stage, with `change(values, bits)` on the data subcarriers of each constellation."""
    carriers, result = trial.subcarriers, columns(trial.expected).copy()
    for group in carriers.groups:
        some = group[~carriers.is_pilot[group]]
        result[:, some] = change(columns(values)[:, some], int(carriers.bits[group[0]]))
    return carriers.shaped(result)


def interleaving(trial: Trial) -> Iterator[Guess]:
    """Subcarriers filled in another order, or each with its bits reversed; or other subcarriers filled."""
    carriers, bits = trial.subcarriers, trial.source
    backwards = _by_order(trial, trial.expected, lambda labels, b: _picked(labels, list(range(b))[::-1]))
    yield Guess("bit-order", "a subcarrier's first bit is taken as its most significant", backwards)
    data = np.sort(carriers.order)
    rising = carriers.shaped(interleave(bits, carriers.bits, data))
    yield Guess("interleaving", "the subcarriers are filled in rising order", rising)
    if not trial.aligned:
        return
    found = columns(trial.found)
    order = _fill_order(found, bits, carriers.bits)
    ranks, ours, count = np.searchsorted(data, order), np.searchsorted(data, carriers.order), len(data)
    values = carriers.shaped(interleave(bits, carriers.bits, order))
    if len(order) == count > 2 and np.array_equal(np.sort(order), data) and not np.array_equal(ranks, ours):
        first, strides = int((ranks != ours).argmax()), np.diff(ranks) % count
        if not np.ptp(strides) and not ranks[0]:
            how = ", which is its inverse" * int(strides[0] * ours[1] % count == 1)
            cause = f"the subcarriers are filled with a stride of {strides[0]}, not {ours[1]}{how}"
            yield Guess(
                "interleaving",
                cause,
                values,
                choices={"interleaving.stride_percent": round(100 * int(strides[0]) / count)},
            )
        theirs, right = (", ".join(f"c_{at}" for at in each[first : first + 6]) for each in (ranks, ours))
        cause = f"the subcarriers are filled in another order: from place {first} on {theirs} ..., not {right} ..."
        yield Guess(
            "interleaving",
            cause,
            values,
            4 + min(np.count_nonzero(np.diff(strides)), 12) * 2 + 12 * ((ranks != ours).sum() < 8),
        )
    yield from _moved_pilots(trial, (found == 0).all(axis=0), found, trial.expected)


def _fill_order(labels: Array, bits: Array, widths: Array) -> Array:
    """The columns in the order in which they have taken the bits, as far as that goes."""
    waiting: dict[tuple[int, bytes], list[int]] = {}
    for column in np.flatnonzero((widths > 0) & labels.any(axis=0)):
        waiting.setdefault((int(widths[column]), labels[:, column].astype(int).tobytes()), []).append(
            int(column)
        )
    order, at, sizes = [], 0, sorted(set(widths.tolist()) - {0}, reverse=True)
    while key := next(
        (
            key
            for b in sizes
            if at + b <= bits.shape[1]
            and waiting.get(key := (b, (bits[:, at : at + b].astype(int) @ (1 << np.arange(b))).tobytes()))
        ),
        None,
    ):
        likely = 2 * order[-1] - order[-2] if len(order) > 1 else 0
        order.append(
            min(
                waiting[key],
                key=lambda column: min((column - likely) % len(widths), (likely - column) % len(widths)),
            )
        )
        waiting[key].remove(order[-1])
        at += key[0]
    return np.array(order, int)


def _moved_pilots(trial: Trial, looks_like_one: Array, labels: Array, right: Array) -> Iterator[Guess]:
    """Pilots elsewhere, seen in columns that never change. The `labels` show whether the data has made room."""
    carriers = trial.subcarriers
    loaded = carriers.bits > 0
    places, wrong = looks_like_one & loaded, (looks_like_one & loaded) != carriers.is_pilot
    theirs, ours = (np.unique(carriers.carrier[each]) for each in (places, carriers.is_pilot))
    if not wrong.any() or len(theirs) > loaded.sum() / 2 or np.mean(labels[:, loaded & ~places] == 0) > 0.6:
        return
    is_regular = len(theirs) >= max(len(ours) - 1, 1 + (not len(ours))) and len(set(np.diff(theirs))) <= 1
    if len(labels) * carriers.bits[wrong].min() < (
        8 if is_regular and len(ours) else 12 + np.log2(len(loaded))
    ):
        return
    spacing = int(np.gcd.reduce(np.diff(theirs))) if len(theirs) > 1 else 0
    choices = (
        {"pilots.first": int(theirs[0] - 1) % spacing + 1, "pilots.spacing": spacing} if spacing > 1 else {}
    )
    cause = f"the pilots are on {listed('subcarrier', theirs) if len(theirs) else 'no subcarrier'}, not on {listed('', ours) or 'none'}"
    others = loaded & ~places & ~carriers.is_pilot
    is_overwritten = np.array_equal(labels[:, others], columns(right)[:, others])
    is_as_wide = carriers.bits[loaded & ~places].sum() == carriers.bits_per_symbol
    if is_overwritten and not is_as_wide:
        yield Guess("pilots", f"{cause}; the data on the other subcarriers is right", trial.found, 24)
    else:
        began = Role.INTERLEAVER if is_as_wide else Role.REPETITION
        yield Guess("pilots", cause, trial.found, 6 if len(theirs) else 50, began=began, choices=choices)


def _natural(labels: Array, bits: int, first_is_top: bool) -> Array:
    """Points whose levels count up in plain binary along each axis."""

    def level(first: int, count: int) -> Array:
        places = list(range(first, first + count))
        return np.asarray(2.0 * _picked(labels, places[::-1] if first_is_top else places) - (2**count - 1))

    half = (bits + 1) // 2
    return np.asarray((level(0, half) + 1j * level(half, bits - half)) / np.sqrt(mean_energy(bits)))


def _folded(labels: Array, bits: int, *, fold: bool) -> Array:
    """The points of the rectangle, with its outer columns folded or not."""
    half, size = (bits + 1) // 2, 2 ** ((bits - 1) // 2)
    x, y = (
        integer_constellation(2 * count)[each].real if count else 0 * each
        for count, each in ((half, labels % 2**half), (bits - half, labels >> half))
    )
    outer = fold & (bits >= 4) & (np.abs(x) > 6 * (size // 4))
    folded = np.sign(y) * (size - np.abs(y)) + 1j * np.sign(x) * (np.abs(x) - 2 * (size // 4))
    return np.asarray(np.where(outer, folded, x + 1j * y) / np.sqrt(mean_energy(bits)))


def constellations(trial: Trial) -> Iterator[Guess]:
    """Other labels, axes or scale on the data subcarriers."""
    labels, expected = trial.source, trial.expected
    for top in (True, False):
        values = _by_order(trial, labels, lambda each, b: _natural(each, b, top))  # noqa: B023
        yield Guess("natural-labels", "the levels are labelled in natural binary, not Gray code", values)
    carriers = trial.subcarriers
    is_data = carriers.shaped(((carriers.bits > 0) & ~carriers.is_pilot)[None])[0]
    orders = carriers.shaped(carriers.bits[None])[0]
    for guess in iq_changes(expected):
        yield guess
        yield Guess(guess.fault, guess.cause, np.where(is_data, guess.values, expected))
        small = is_data & (orders <= 2)
        cause = f"{guess.cause} for 1 and 2 bits a subcarrier"
        yield Guess(guess.fault, cause, np.where(small, guess.values, expected))
    yield Guess("polarity", "the data's points are negated", np.where(is_data, -expected, expected))
    values = _by_order(
        trial, labels, lambda each, b: constellation(b)[_picked(each, [*range(0, b, 2), *range(1, b, 2)])]
    )
    yield Guess("axis-bits", "the bits go to I and Q in turn, not the first half to I", values)
    values = _by_order(trial, labels, lambda each, b: _folded(each, b, fold=b % 2 == 0))
    yield Guess(
        "cross-fold",
        "the wrong constellations are folded into a cross: the even ones, and not the odd ones",
        values,
        1,
    )
    values = _by_order(trial, labels, lambda each, b: _folded(each, b, fold=False))
    yield Guess("cross-fold", "the rectangle of an odd constellation is not folded into a cross", values)
    if trial.aligned:
        gains = {
            b: gain(expected[:, is_data & (orders == b)], trial.found[:, is_data & (orders == b)])
            for b in np.unique(orders[is_data])
        }
        wrong = [
            f"{mean_energy(b) / factor**2:.5g} for {b} bits, not {mean_energy(b):g}"
            for b, factor in gains.items()
            if abs(factor - 1) > 1e-4 < factor
        ]
        if 0 < len(wrong) < len(gains):
            yield Guess(
                "scale",
                f"the points are divided by the root of {joined(wrong)}",
                _by_order(trial, expected, lambda points, b: points * gains.get(b, 1)),
            )
    values = _by_order(trial, expected, lambda points, b: points * np.sqrt(mean_energy(b)))
    yield Guess("scale", "the points are the odd integers, not divided by sqrt(V)", values)
    if trial.aligned and abs(factor := gain(expected[:, is_data], trial.found[:, is_data])) > 0.01:
        cause = f"the data's points are {factor:.6g} times what they should be"
        if np.ptp(orders[is_data]) == 0 and factor > 0:
            energy = mean_energy(int(orders.max()))
            cause += f", as if divided by the root of {energy / factor**2:.5g}, not of {energy:g}"
        yield Guess("scale", cause, np.where(is_data, factor * expected, expected), 1)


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
    if not trial.aligned:
        return
    carriers, found, expected = trial.subcarriers, columns(trial.found), columns(trial.expected)
    if carriers.is_pilot.any():
        value = complex(found[:, carriers.is_pilot].mean())
        cause = f"the pilots hold {np.round(value, 2) + 0:g}, not {carriers.pilot:g}"
        if np.round(value, 2) != carriers.pilot:
            choices = {"pilots.quarter_turns": int(np.abs(POWERS_OF_J - value).argmin())}
            values = carriers.shaped(np.where(carriers.is_pilot, value, expected))
            yield Guess("pilots", cause, values, 24 * bool(abs(value) > 1.1), choices=choices)
        if found[:, carriers.is_pilot].size > 1:
            cause = "the data is right, but the pilots are not"
            yield Guess(
                "pilots", cause, carriers.shaped(np.where(carriers.is_pilot, found, expected)), cost=VAGUE
            )
    is_steady = np.abs(found - carriers.pilot).max(axis=0) <= max(2 * trial.tolerance, 0.02)
    labels = to_labels(found, replace(carriers, order=np.flatnonzero(carriers.bits)))
    if np.abs(
        found - to_points(labels, replace(carriers, is_pilot=is_steady & (carriers.bits > 0)))
    ).max() <= max(2 * trial.tolerance, 0.02):
        yield from _moved_pilots(trial, is_steady, labels, trial.source)


def precoding(trial: Trial) -> Iterator[Guess]:
    """The other transform, none, or one over other groups."""
    yield Guess("step-skipped", "the points are not precoded", trial.source)
    values = trial.step.function(trial.source.conj()).conj()
    yield Guess("transform-sign", "precoding uses the inverse DFT, with exp(+j...)", values)
    carriers, points = trial.subcarriers, columns(trial.source)
    sizes = np.ones(points.shape[1])
    for group in carriers.groups:
        sizes[group] = len(group)
    for words, factors in (("no factor", sizes**0.5), ("the factor 1 / M", sizes**-0.5)):
        cause = f"the precoder's DFT has {words} in front, not 1 / sqrt(M)"
        yield Guess("precoding-scale", cause, carriers.shaped(columns(trial.expected) * factors))
    every, loaded = np.arange(points.shape[1]), carriers.bits > 0
    stream = every % carriers.streams
    groupings = {
        "by their bits": np.where(loaded, carriers.bits * carriers.streams + stream, -1),
        "all in one, whatever their bits": np.where(loaded, stream, -1),
        "by their bits, across all streams": np.where(loaded, carriers.bits, -1),
        "by the bits of stream 0": np.where(
            loaded,
            np.repeat(carriers.bits[:: carriers.streams], carriers.streams) * carriers.streams + stream,
            -1,
        ),
        "all in one, across all streams": np.where(loaded, 0, -1),
        "all in one, with those that have no bits": stream,
        "in runs of neighbours with the same bits": np.where(
            loaded,
            np.cumsum(
                np.diff(carriers.bits.reshape(-1, carriers.streams), axis=0, prepend=0) != 0, axis=0
            ).ravel()
            * carriers.streams
            + stream,
            -1,
        ),
    }
    kept = (
        loaded & (np.abs(columns(trial.found) - points).max(axis=0) <= 2 * trial.tolerance)
        if trial.aligned
        else ~loaded
    )
    for at, ((how, groups), left_out) in enumerate(
        product(groupings.items(), (kept & False, carriers.is_pilot, kept))
    ):
        values = points.copy()
        for group in np.unique(groups[groups >= 0]):
            members = np.flatnonzero((groups == group) & ~left_out)
            values[:, members] = np.fft.fft(points[:, members], norm="ortho") if len(members) else 0
        which = (
            "the pilots"
            if left_out is carriers.is_pilot
            else listed("subcarrier", carriers.carrier[left_out])
        )
        cause = f"the precoder groups the subcarriers {how}" + f", and leaves out {which}" * bool(
            left_out.any()
        )
        yield Guess("precoding-groups", cause, carriers.shaped(values), 1 + at / 16)
    for words, flipped in (
        ("before", lambda each: np.fft.fft(each[:, ::-1], norm="ortho")),
        ("after", lambda each: np.fft.fftshift(np.fft.fft(each, norm="ortho"), 1)),
    ):
        values = np.zeros_like(points)
        for group in carriers.groups:
            values[:, group] = flipped(points[:, group])
        cause = (
            "each group enters the DFT in falling order"
            if words == "before"
            else "each group's DFT is centred, as by fftshift"
        )
        yield Guess("precoding-groups", cause, carriers.shaped(values), 2)


def power(trial: Trial) -> Iterator[Guess]:
    """Another share of the power for each subcarrier, or another total."""
    carriers, points = trial.subcarriers, columns(trial.source)
    amplitude = carriers.amplitude.reshape(-1, carriers.streams)

    def normalised(sizes: Array) -> Array:
        return carriers.shaped(points * (sizes / np.sqrt(2 * (sizes**2).sum(axis=0))).ravel())

    if np.ptp(amplitude[amplitude > 0]) > 0:
        yield Guess(
            "power-loading",
            "every subcarrier has the same power, whatever the loading says",
            normalised(1.0 * (amplitude > 0)),
        )
    if not trial.aligned:
        return
    if (factor := gain(trial.expected, trial.found)) > 0.01:
        yield Guess(
            "scale", f"the subcarriers are {factor:.6g} times what they should be", factor * trial.expected, 1
        )
    sizes = (columns(trial.found) * points.conj()).real.sum(axis=0) / (np.abs(points) ** 2).sum(axis=0).clip(
        1e-300
    )
    used = (carriers.amplitude > 0) & (sizes > 0)
    levels = np.log(carriers.amplitude[used])
    if used.sum() > 2 and np.ptp(levels) > 0.01:
        exponent, scale = np.polyfit(levels, np.log(sizes[used]), 1)
        how = (
            "by the power, not by its square root"
            if abs(exponent - 2) < 0.01
            else f"by p^{exponent / 2:.3g}, not by the square root of p, as with another step of the attenuation"
        )
        values = points * np.exp(scale) * np.where(carriers.amplitude > 0, carriers.amplitude, 1) ** exponent
        if abs(exponent - 1) > 0.005:
            yield Guess("power-loading", f"the points are multiplied {how}", carriers.shaped(values), 1)
    for by in (1, -1):
        cause = f"each subcarrier has the power of the one {'below' if by > 0 else 'above'} it"
        moved = np.pad(amplitude, ((1, 1), (0, 0)))[1 - by :][: len(amplitude)]
        yield Guess("power-loading", cause, carriers.shaped(points * moved.ravel()), 2)
