"""Faults in which subcarriers take the bits, and which are pilots."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from owc._base.arrays import Array
from owc.phy.mapping.constellation import constellation
from owc.phy.mapping.interleaving import interleave
from owc.phy.mapping.subcarriers import POWERS_OF_J, columns, to_labels, to_points
from owc.phy.steps import Role
from owc.vectors.judging.hypotheses.common import counted, row_numbers
from owc.vectors.judging.hypotheses.constellations import on_data, picked
from owc.vectors.judging.structure.places import listed
from owc.vectors.judging.trial import VAGUE, Guess, Trial

_NEAR_POINT = 0.02
"""A value may always be so far from its constellation's point."""
_EVIDENCE_BITS = 10
_MOST_ZEROS = 0.6
"""If more of the labels are zero, a column that never changes is no sign of a pilot."""


def interleaving(trial: Trial) -> Iterator[Guess]:
    """Subcarriers filled in another order, or each with its bits reversed; or other subcarriers filled."""
    carriers = trial.subcarriers
    backwards = on_data(trial, trial.expected, lambda labels, bits: picked(labels, range(bits)[::-1]))
    yield Guess("bit-order", "a subcarrier's first bit is taken as its most significant", backwards)
    rising = carriers.shaped(interleave(trial.source, carriers.bits, np.sort(carriers.order)))
    yield Guess("interleaving", "the subcarriers are filled in rising order", rising)
    if trial.aligned:
        found = columns(trial.found)
        yield from _other_order(trial, _fill_order(found, trial.source, carriers.bits))
        yield from _moved_pilots(trial, (found == 0).all(axis=0), found, trial.expected)
        yield from _collisions(trial, found[:, carriers.order])


def copied_subcarrier(trial: Trial) -> Iterator[Guess]:
    """One subcarrier has the label of another in every symbol, and nothing else is wrong."""
    carriers, found, expected = trial.subcarriers, columns(trial.found), columns(trial.expected)
    (wrong,) = np.flatnonzero((found != expected).any(axis=0))
    alike = [each for each in carriers.order if np.array_equal(expected[:, each], found[:, wrong])]
    source = min(alike, key=lambda each: abs(each - wrong))
    if len(found) * carriers.bits[wrong] >= _EVIDENCE_BITS + 2 * np.log2(abs(source - wrong)):
        lost, kept = carriers.carrier[[wrong, source]]
        count = int(np.bitwise_count(found[:, wrong] ^ expected[:, wrong]).sum())
        cause = f"in every symbol, subcarrier {lost} has the bits of subcarrier {kept}, which keeps them too"
        yield Guess("repeated-word", f"{cause}; that makes {counted(count, 'bit')} wrong", trial.found)


def _collisions(trial: Trial, data: Array) -> Iterator[Guess]:
    """An order that is no permutation leaves some subcarriers at 0, far more than random labels do."""
    carriers, empty = trial.subcarriers, np.asarray(~data.any(axis=0))
    by_chance = np.mean(data[:, ~empty] == 0) ** len(data) * len(empty) if not empty.all() else np.inf
    is_scattered = np.count_nonzero(np.diff(empty[np.argsort(carriers.order)])) > 8
    if empty.sum() > 8 + 4 * by_chance and is_scattered:
        cause = f"{empty.sum()} of the {len(empty)} data subcarriers are never filled, so the order repeats itself"
        yield Guess(
            "interleaving",
            f"{cause}: its stride is not coprime to C, or i x stride overflows",
            trial.found,
            cost=50,
        )


def _other_order(trial: Trial, order: Array) -> Iterator[Guess]:
    """The right columns, filled in the given order."""
    carriers = trial.subcarriers
    data, count = np.sort(carriers.order), len(carriers.order)
    if count <= 2 or not np.array_equal(np.sort(order), data) or np.array_equal(order, carriers.order):
        return
    values = carriers.shaped(interleave(trial.source, carriers.bits, order))
    theirs, ours = np.searchsorted(data, order), np.searchsorted(data, carriers.order)
    strides = np.diff(theirs) % count
    if theirs[0] == 0 and not np.ptp(strides):
        stride = int(strides[0])
        cause = f"the subcarriers are filled with a stride of {stride}, not {ours[1]}"
        if stride * ours[1] % count == 1:
            cause += ", which is its inverse"
        choices = {"interleaving.stride_percent": round(100 * stride / count)}
        yield Guess("interleaving", cause, values, choices=choices)
    by_stream = data[np.argsort(data % carriers.streams, kind="stable")]
    if np.array_equal(order, by_stream[ours]):
        cause = "the list of data columns runs stream by stream, and should run subcarrier by subcarrier"
        yield Guess("interleaving", cause, values)
    wrong = np.flatnonzero(theirs != ours)

    def excerpt(ranks: Array) -> str:
        return ", ".join(f"c_{rank}" for rank in ranks[wrong[0] :][:6]) + " ..."

    cause = f"from place {wrong[0]} on {excerpt(theirs)}, not {excerpt(ours)}"
    cost = 4 + 2 * min(int(np.count_nonzero(np.diff(strides))), 12)
    if len(wrong) < 8:  # So few may have changed places by chance.
        cost += 12
    yield Guess("interleaving", f"the subcarriers are filled in another order: {cause}", values, cost=cost)


def _fill_order(labels: Array, bits: Array, widths: Array) -> Array:
    """The columns in the order in which they have taken the bits, as far as that goes."""
    waiting: dict[tuple[int, bytes], list[int]] = defaultdict(list)
    for column in np.flatnonzero((widths > 0) & labels.any(axis=0)).tolist():
        waiting[int(widths[column]), labels[:, column].astype(int).tobytes()].append(column)
    sizes = sorted(set(widths.tolist()) - {0}, reverse=True)
    order: list[int] = []

    def takers(at: int) -> list[int]:
        """The waiting columns whose labels are the bits from `at` on. The widest win."""
        for size in sizes:
            if at + size <= bits.shape[1]:
                key = size, row_numbers(bits[:, at : at + size]).tobytes()
                if waiting.get(key):
                    return waiting[key]
        return []

    def off_stride(column: int) -> int:
        likely = 2 * order[-1] - order[-2] if len(order) > 1 else 0
        return min((column - likely) % len(widths), (likely - column) % len(widths))

    taken = 0
    while candidates := takers(taken):
        column = min(candidates, key=off_stride)
        candidates.remove(column)
        order.append(column)
        taken += int(widths[column])
    return np.array(order, int)


def pilots(trial: Trial) -> Iterator[Guess]:
    """Pilots with another value, or elsewhere."""
    if not trial.aligned:
        return
    carriers, found = trial.subcarriers, columns(trial.found)
    if carriers.is_pilot.any():
        yield from _pilot_values(trial)
    carriers = replace(
        carriers, pilot=carriers.pilot or 1
    )  # A part without pilots may be given the usual ones.
    near = max(2 * trial.tolerance, _NEAR_POINT)
    is_steady = np.abs(found - carriers.pilot).max(axis=0) <= near
    labels = to_labels(found, replace(carriers, order=np.flatnonzero(carriers.bits)))
    points = to_points(labels, replace(carriers, is_pilot=is_steady & (carriers.bits > 0)))
    if np.abs(found - points).max() <= near:
        sizes = np.unique(carriers.bits[is_steady & (carriers.bits > 0)]).tolist()
        is_no_point = all(np.abs(constellation(each) - carriers.pilot).min() > 2 * near for each in sizes)
        yield from _moved_pilots(trial, is_steady, labels, trial.source, is_sure=is_no_point)


def _pilot_values(trial: Trial) -> Iterator[Guess]:
    carriers, found, expected = trial.subcarriers, columns(trial.found), columns(trial.expected)
    theirs = found[:, carriers.is_pilot]
    value = complex(theirs.mean())
    rounded = np.round(value, 2) + 0  # The sum has no negative zero.
    if rounded != carriers.pilot:
        cause = f"the pilots hold {rounded:g}, not {carriers.pilot:g}"
        values = carriers.shaped(np.where(carriers.is_pilot, value, expected))
        choices = {"pilots.quarter_turns": int(np.abs(POWERS_OF_J - value).argmin())}
        yield Guess("pilots", cause, values, cost=24 if abs(value) > 1.1 else 0, choices=choices)
    if theirs.size > 1:
        values = carriers.shaped(np.where(carriers.is_pilot, found, expected))
        yield Guess("pilots", "the data is right, but the pilots are not", values, cost=VAGUE)


def _moved_pilots(
    trial: Trial, looks_like_one: Array, labels: Array, right: Array, *, is_sure: bool = False
) -> Iterator[Guess]:
    """Pilots elsewhere, seen in columns that never change. The `labels` show whether the data has made room.

    It `is_sure` if data cannot look like a pilot.
    """
    carriers = trial.subcarriers
    loaded = carriers.bits > 0
    is_pilot, is_data = loaded & looks_like_one, loaded & ~looks_like_one
    wrong = is_pilot != carriers.is_pilot
    theirs, ours = np.unique(carriers.carrier[is_pilot]), np.unique(carriers.carrier[carriers.is_pilot])
    if (
        np.array_equal(theirs, ours)
        or len(theirs) > loaded.sum() / 2
        or np.mean(labels[:, is_data] == 0) > _MOST_ZEROS
    ):
        return
    # Data may stay the same by chance. That is less to be feared of a whole comb like ours.
    is_comb = len(ours) > 0 and len(theirs) >= max(len(ours) - 1, 1) and len(set(np.diff(theirs))) <= 1
    needed_bits = 8 if is_comb else 12 + np.log2(len(loaded))
    if len(labels) * carriers.bits[wrong].min() < needed_bits and not (is_sure and len(theirs)):
        return
    where = listed("subcarrier", theirs) if len(theirs) else "no subcarrier"
    cause = f"the pilots are on {where}, " + (
        f"not on {listed('', ours)}" if len(ours) else "and there should be none"
    )
    others = is_data & ~carriers.is_pilot
    is_overwritten = np.array_equal(labels[:, others], columns(right)[:, others])
    is_as_wide = carriers.bits[is_data].sum() == carriers.bits_per_symbol
    if is_overwritten and not is_as_wide:
        yield Guess("pilots", f"{cause}; the data on the other subcarriers is right", trial.found, cost=24)
    else:
        began = Role.INTERLEAVER if is_as_wide else Role.REPETITION
        cost = 6 if len(theirs) else 50
        yield Guess("pilots", cause, trial.found, cost=cost, began=began, choices=_pilot_choices(theirs))


def _pilot_choices(subcarriers: Array) -> dict[str, int]:
    spacing = int(np.gcd.reduce(np.diff(subcarriers))) if len(subcarriers) > 1 else 0
    if spacing <= 1:
        return {}
    return {"pilots.first": int(subcarriers[0] - 1) % spacing + 1, "pilots.spacing": spacing}
