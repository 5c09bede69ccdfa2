"""Faults of the sequence Q of quarter turns: in the rotation, the reference symbols and sequence A."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from owc._base.arrays import Array, Integers
from owc.numerology.profile import CONTROL_BAND
from owc.phy.coding.scrambler import shift_register
from owc.phy.frame import walsh_signs
from owc.phy.mapping.subcarriers import POWERS_OF_J, columns
from owc.vectors.judging.hypotheses.registers import shortest_register
from owc.vectors.judging.structure.alignment import events, runs
from owc.vectors.judging.structure.places import joined, listed
from owc.vectors.judging.trial import VAGUE, Guess, Trial, number_of

_LONGEST_SEARCH = 16
"""The degree of the longest register whose every state is tried."""
_READINGS = {"": (0, 1, 2, 3), "clockwise": (0, 3, 2, 1), "with the two bits of Q swapped": (0, 2, 1, 3)}


@dataclass(frozen=True)
class _Register:
    seed: int
    taps: tuple[int, ...]

    @property
    def period(self) -> int:
        return int(2 ** max(self.taps) - 1)

    @cached_property
    def history(self) -> Array:
        start = [self.seed >> bit & 1 for bit in reversed(range(max(self.taps)))]
        return np.concatenate([start, shift_register(self.seed, self.taps, self.period)])

    @cached_property
    def turns(self) -> Integers:
        """The state AND 3 after each number of clocks."""
        last = np.arange(self.period) + max(self.taps) - 1
        return np.asarray(2 * self.history[last - 1] + self.history[last])

    def lead(self, clocks: Integers, turns: Integers) -> int | None:
        """The clocks to add, by which those give these turns."""
        leads = np.arange(self.period)
        for clock, turn in zip(clocks[:40], turns, strict=False):
            if not len(leads := leads[self.turns[(leads + clock) % self.period] == turn]):
                return None
        is_right = np.array_equal(self.turns[(leads[0] + clocks) % self.period], turns)
        return (int(leads[0]) + self.period // 2) % self.period - self.period // 2 if is_right else None

    def state(self, lead: int) -> int:
        return number_of(self.history[lead % self.period :][: max(self.taps)])


def _turns(found: Array, plain: Array, near: float) -> Integers | None:
    """The quarter turns that take the plain values to those found, if any do."""
    turns = np.round(np.angle(found * plain.conj()) / (np.pi / 2)).astype(int) % 4
    return (
        turns
        if np.abs(found - plain * POWERS_OF_J[turns]).max() <= near + 0.05 * np.abs(plain).mean()
        else None
    )


def _told(
    name: str, register: _Register, turns: Integers, counts: Mapping[str, Integers], advance: int
) -> Iterator[tuple[str, str, float, dict[str, Any]]]:
    """The fault, cause, cost and choices of a register that gave `turns` (symbols, columns).

    `counts` are the ways in which a design may number the columns, the right one first.
    """
    degree, carrier = max(register.taps), next(iter(counts.values()))
    if degree > _LONGEST_SEARCH or turns.shape[1] < degree // 2 + 3:
        return
    for (what, count), clocks, (reading, order) in product(
        counts.items(), (2, 1, 3, 4, -2), _READINGS.items()
    ):
        oddities = [f"is clocked for each {what}, not for each subcarrier"] * (count is not carrier)
        oddities += [
            "runs backwards" if clocks < 0 else f"takes {clocks} step{'s' * (clocks > 1)} a subcarrier, not 2"
        ] * (clocks != 2)
        oddities += [f"is read {reading}"] * bool(reading)
        if len(oddities) > 1 or register.lead(clocks * count, np.array(order)[turns[0]]) is None:
            continue
        leads = [register.lead(clocks * count, np.array(order)[row]) for row in turns[:40]]
        if None in leads:
            continue
        fault, words, choices = _leads(
            name, register, np.array(leads), advance * clocks, int(count[-1] - count[0]) + 1
        )
        if oddities:
            words = f"the register of the {name} {oddities[0]}"
            fault, choices = "direction" if reading else "step", {}
        if words:
            yield fault, words, 2.0 * len(oddities), choices
        return
    if (np.diff(carrier) == 1).all():
        bits = np.stack([turns[0] >> 1, turns[0] & 1], axis=1).ravel()
        if (
            (taps := shortest_register(bits[:128].tolist()))
            and 2 * taps[0] + 16 < len(bits)
            and taps != register.taps
            and taps[0] <= degree
        ):
            yield (
                "polynomial",
                f"the register of the {name} has the taps {taps}, not {register.taps}",
                2,
                {"rotation.taps": taps},
            )
    ours = register.turns[2 * np.arange(register.period) % register.period]
    aligned = (
        runs(turns[0], ours[: carrier[-1] + 64], 0, 10, int(carrier[0]))
        if np.diff(carrier).max() == 1
        else []
    )
    if sum(run.stop - run.start for run in aligned) > 0.8 * len(carrier):
        slips = [
            f"{'gains' if each.jump > 0 else 'loses'} {abs(each.jump)} near subcarrier {carrier[min(each.at, len(carrier) - 1)]}"
            for each in events(aligned, len(carrier), None, int(carrier[0]))
            if each.jump and each.at
        ]
        if slips:
            yield "slip", f"the index into Q of the {name} {listed('', slips, 4)}", 8, {}


def _leads(
    name: str, register: _Register, leads: Integers, advance: int, width: int
) -> tuple[str, str, dict[str, Any]]:
    """What each symbol's lead says. It should grow by `advance` clocks."""
    period, first = register.period, int(leads[0])
    steps = (np.diff(leads) - advance + period // 2) % period - period // 2

    def in_values(clocks: int) -> int:
        """The same as a number of values of Q."""
        return (clocks * (period + 1) // 2 + period // 2) % period - period // 2

    if len(steps) and steps.any() and not np.ptp(steps):
        theirs = in_values(int(steps[0]) + advance) % period
        if not theirs:
            return "advance", f"every symbol of the {name} starts at the same place in Q", {}
        how = ", as if the register ran on" * (width - 1 <= theirs <= width + 12 or not advance)
        cause = f"the index into Q of the {name} advances by {theirs} from symbol to symbol, not {advance // 2}{how}"
        return (
            "advance" if advance else "reload",
            cause,
            {f"{name}.advance": theirs} if advance and not first else {},
        )
    if steps.any():
        jumps = [f"{in_values(int(steps[at])):+} at symbol {at + 1}" for at in np.flatnonzero(steps)]
        return "slip", f"the index into Q of the {name} jumps by {listed('', jumps, 4)}", {}
    seed, moved = register.state(first), in_values(first)
    if abs(moved) == 1:
        return "index", f"subcarrier k of the {name} has the turn of subcarrier k {moved:+}", {}
    how = (
        f", so it uses Q[k {moved:+}] for Q[k]"
        if abs(moved) <= 64
        else f", which is {first:+} clocks on"
        if abs(first) < 32
        else ""
    )
    how = how or ", which is the seed with its bits reversed" * (
        f"{seed:0{max(register.taps)}b}"[::-1] == f"{register.seed:0{max(register.taps)}b}"
    )
    return (
        "seed",
        f"the {name} comes from the seed {seed:#x}, not {register.seed:#x}{how}" * bool(first),
        {f"{name}.seed": seed},
    )


def _guesses(
    trial: Trial, name: str, told: Iterator[tuple[str, str, float, dict[str, Any]]]
) -> Iterator[Guess]:
    for fault, cause, cost, choices in told:
        yield Guess(
            "carrier-index" if fault == "index" else f"{name}-{fault}",
            cause,
            trial.found,
            cost,
            choices=choices,
        )


def rotation(trial: Trial) -> Iterator[Guess]:
    """No rotation, or another sequence of turns."""
    carriers, register = trial.subcarriers, trial.subcarriers.register
    points, shaped = columns(trial.source), trial.subcarriers.shaped
    yield Guess("rotation-missing", "the subcarriers are not rotated", trial.source)
    yield Guess(
        "rotation-direction",
        "the subcarriers are turned clockwise",
        shaped(points * carriers.rotation.conj()),
    )
    yield Guess(
        "pilots",
        "the pilots are not rotated",
        shaped(np.where(carriers.is_pilot, points, columns(trial.expected))),
    )
    if register is None or not trial.aligned:
        return
    is_data = (carriers.bits > 0) & ~carriers.is_pilot
    for used in (carriers.bits > 0, is_data):
        turns = _turns(columns(trial.found)[:, used], points[:, used], 2 * trial.tolerance)
        counts = {
            "subcarrier": carriers.carrier,
            "column of each stream": np.arange(len(used)) + 1,
            "subcarrier with bits": np.cumsum(carriers.bits > 0),
            "data subcarrier": np.cumsum(is_data) - is_data,
            "place in the order of filling": np.bincount(
                carriers.order, np.arange(len(carriers.order)), len(used)
            ).astype(int),
        }
        if turns is not None:
            told = _told(
                "rotation",
                _Register(register.seed, tuple(register.taps)),
                turns,
                {name: each[used] for name, each in counts.items()},
                0,
            )
            yield from _guesses(trial, "rotation", told)


def reference_values(trial: Trial) -> Iterator[Guess]:
    """Reference symbols from another part of the sequence, on other subcarriers, or under other signs."""
    expected, profile = trial.expected, trial.setting("profile")
    yield Guess(
        "reference-advance",
        "every reference symbol repeats the first",
        np.repeat(expected[:1], len(expected), axis=0),
    )
    if not trial.aligned:
        return
    signs, near = walsh_signs(trial.setting("header").emitters), 2 * trial.tolerance
    ours, theirs = (
        each.reshape(-1, len(signs), expected.shape[1], signs.shape[1]) for each in (expected, trial.found)
    )
    size, ours_used = np.abs(expected).max(), np.flatnonzero(ours[0, 0, :, 0])
    used = np.flatnonzero(np.abs(theirs).max(axis=(0, 1, 3)) > size / 4)
    gains = (
        np.einsum("smke,sk->me", theirs, ours[:, 0, :, 0].conj())
        / np.vdot(ours[:, 0, :, 0], ours[:, 0, :, 0]).real
    )
    if (
        signs.size > 1
        and len(wrong := np.flatnonzero(np.abs(gains - signs).max(axis=0) > 0.1))
        and np.abs(gains - gains.real.round()).max() < 0.05
    ):
        words = [
            f"emitter {at} has {' and not '.join(''.join('0+-'[round(each)] for each in row[:, at].real) for row in (gains, signs))}"
            for at in wrong[:4]
        ]
        values = (ours[:, :1, :, :1] * gains.real.round()[:, None]).reshape(expected.shape)
        yield Guess("reference-signs", f"the Hadamard signs w(m, e) are others: {joined(words)}", values, 4)
    if len(used) and not np.array_equal(used, ours_used):
        cause = f"the reference symbols are on the {_comb(used)}, not on the {_comb(ours_used)}"
        level = np.abs(theirs[:, :, used]).mean()
        if np.abs(np.abs(theirs[:, :, used]) - level).max() < 0.05 * level + near:
            yield Guess("reference-carriers", cause, trial.found, 4)
    elif (turns := _turns(theirs[:, 0, used, 0], np.full(len(used), size + 0j), near)) is not None:
        counts = {"subcarrier": used + 1, "subcarrier in use": np.arange(len(used))}
        register = _Register(profile.reference.seed, tuple(profile.rotation.taps))
        if np.abs(theirs - theirs[:, :1, :, :1] * signs[:, None]).max() <= near + 1e-9:
            yield from _guesses(
                trial, "reference", _told("reference", register, turns, counts, profile.reference.advance)
            )


def _comb(columns: Integers) -> str:
    if len(columns) < 3 or np.ptp(steps := np.diff(columns)):
        gaps = np.setdiff1d(np.arange(columns[0], columns[-1]), columns) + 1
        return (
            f"subcarriers {columns[0] + 1} to {columns[-1] + 1} without {listed('', gaps)}"
            if len(gaps)
            else listed("subcarrier", columns + 1)
        )
    return f"subcarriers {columns[0] + 1} to {columns[-1] + 1}" + f" in steps of {steps[0]}" * int(
        steps[0] > 1
    )


def sequence(trial: Trial) -> Iterator[Guess]:
    """Another sequence A: one of unit RMS, within the band that a profile allows."""
    found, profile = trial.found, trial.setting("profile")
    if found.ndim != 1 or found.size < 8 or abs(np.sqrt(np.mean(found**2)) - 1) > 0.01 + trial.tolerance:
        return
    bins = np.fft.rfft(found, norm="forward")
    tones = np.flatnonzero(np.abs(bins) > 0.1 * np.abs(bins).max())
    if np.linalg.norm(bins[int(CONTROL_BAND * found.size / 2) + 1 :]) > 0.02:
        return
    turns = _turns(bins[None, tones], np.full(len(tones), np.abs(bins).max() + 0j), trial.tolerance)
    register = _Register(profile.preamble.seed, tuple(profile.rotation.taps))
    for _, cause, cost, choices in (
        _told("preamble", register, turns, {"subcarrier": tones}, 0) if turns is not None else ()
    ):
        yield Guess(
            "sequence-a",
            f"sequence A is another one: {cause.replace('subcarrier', 'tone')}",
            found,
            cost + 2,
            choices=choices,
        )
    yield Guess(
        "sequence-a",
        "sequence A is another one",
        found,
        2 * VAGUE,
        choices={"preamble.samples": found.tolist()},
    )
