"""Faults of the steps that use the sequence Q of quarter turns: the rotation, the reference symbols and sequence A."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from owc._base.arrays import Array, Integers
from owc.numerology.profile import CONTROL_BAND
from owc.phy.frame import walsh_signs
from owc.phy.mapping.subcarriers import POWERS_OF_J, CarrierMap, columns, rotations
from owc.phy.steps import Role
from owc.vectors.judging.hypotheses.turn_sequence import TurnRegister, turn_faults
from owc.vectors.judging.structure.places import joined, listed
from owc.vectors.judging.trial import VAGUE, Guess, Trial, gain

_ROUGHLY = 0.05
"""The share of its level by which a value may be off, and still show its turn or its sign."""


def _turns(found: Array, plain: Array, near: float) -> Integers | None:
    """The quarter turns that take the plain values to those found, if any do."""
    turns: Integers = np.round(np.angle(found * plain.conj()) / (np.pi / 2)).astype(int) % 4
    error = np.abs(found - plain * POWERS_OF_J[turns]).max()
    return turns if error <= near + _ROUGHLY * np.abs(plain).mean() else None


def rotation(trial: Trial) -> Iterator[Guess]:
    """No rotation, or another sequence of turns."""
    carriers, points = trial.subcarriers, columns(trial.source)
    yield Guess("rotation-missing", "the subcarriers are not rotated", trial.source)
    clockwise = points * carriers.rotation.conj()
    yield Guess("rotation-direction", "the subcarriers are turned clockwise", carriers.shaped(clockwise))
    plain_pilots = np.where(carriers.is_pilot, points, columns(trial.expected))
    yield Guess("pilots", "the pilots are not rotated", carriers.shaped(plain_pilots))
    if carriers.register is None or not trial.aligned:
        return
    register = TurnRegister("rotation", carriers.register.seed, tuple(carriers.register.taps))
    loaded = carriers.bits > 0
    is_data = loaded & ~carriers.is_pilot
    place = np.zeros(len(loaded), int)
    place[carriers.order] = np.arange(len(carriers.order))
    numberings = {
        "subcarrier": _counted(carriers),
        "column of each stream": np.arange(len(loaded)) + 1,
        "subcarrier with bits": np.cumsum(loaded),
        "data subcarrier": np.cumsum(is_data) - is_data,
        "place in the order of filling": place,
    }
    for used in (loaded, is_data):
        turns = _turns(columns(trial.found)[:, used], points[:, used], 2 * trial.tolerance)
        if turns is not None:
            counts = {unit: numbers[used] for unit, numbers in numberings.items()}
            yield from turn_faults(trial, register, turns, counts)


def _counted(carriers: CarrierMap) -> Integers:
    """Each column's index into Q. A frame profile may count only the subcarriers in use."""
    assert carriers.register
    loaded, by_index = carriers.bits > 0, rotations(carriers.register, int(carriers.carrier[-1]))
    is_by_index = np.array_equal(by_index[carriers.carrier - 1][loaded], carriers.rotation[loaded])
    return carriers.carrier if is_by_index else np.asarray(np.cumsum(loaded) - loaded)


def known_sequence(trial: Trial) -> Iterator[Guess]:
    """The preamble or the training symbols of a frame profile, without their rotation or with another."""
    carriers: CarrierMap = trial.setting("lit")
    plain, lit = trial.expected / carriers.rotation, carriers.bits > 0
    yield Guess("rotation-missing", "the subcarriers are not rotated", plain)
    if not (carriers.register and trial.aligned):
        return
    register = TurnRegister(
        f"{trial.step.part} sequence", carriers.register.seed, tuple(carriers.register.taps)
    )
    if (turns := _turns(trial.found[:, lit], plain[:, lit], 2 * trial.tolerance)) is not None:
        for guess in turn_faults(trial, register, turns, {"subcarrier": _counted(carriers)[lit]}):
            yield replace(guess, fault=guess.fault.replace(register.name, "reference"), choices={})


def reference_values(trial: Trial) -> Iterator[Guess]:
    """Reference symbols from another part of the sequence, on other subcarriers, or under other signs."""
    expected, profile = trial.expected, trial.setting("profile")
    repeated = np.repeat(expected[:1], len(expected), axis=0)
    yield Guess("reference-advance", "every reference symbol repeats the first", repeated)
    if (sets := trial.found.size // expected.size) > 1:
        cause = f"each reference symbol is sent {sets} times, as if for more emitters"
        yield Guess("reference-signs", cause, np.repeat(expected, sets, axis=0))
    if not trial.aligned:
        return
    signs, near = walsh_signs(trial.setting("header").emitters), 2 * trial.tolerance
    shape = (
        -1,
        len(signs),
        expected.shape[1],
        signs.shape[1],
    )  # Sets, symbols of a set, subcarriers, emitters.
    ours, theirs = expected.reshape(shape), trial.found.reshape(shape)
    if signs.size > 1:
        yield from _other_signs(trial, ours, theirs, signs)
    size = np.abs(expected).max()
    ours_used = np.flatnonzero(ours[0, 0, :, 0])
    used = np.flatnonzero(np.abs(theirs).max(axis=(0, 1, 3)) > size / 4)
    if len(used) and not np.array_equal(used, ours_used):
        levels = np.abs(theirs[:, :, used])
        if np.abs(levels - levels.mean()).max() < _ROUGHLY * levels.mean() + near:
            cause = f"the reference symbols are on the {_comb(used + 1)}, not on the {_comb(ours_used + 1)}"
            yield Guess("reference-carriers", cause, trial.found, cost=4)
        return
    turns = _turns(theirs[:, 0, used, 0], np.full(len(used), size + 0j), near)
    has_our_signs = np.abs(theirs - theirs[:, :1, :, :1] * signs[:, None]).max() <= near + 1e-9
    if turns is not None and has_our_signs:
        taps = tuple(profile.rotation.taps)
        register = TurnRegister("reference", profile.reference.seed, taps, profile.reference.advance)
        counts = {"subcarrier": used + 1, "subcarrier in use": np.arange(len(used))}
        yield from turn_faults(trial, register, turns, counts)


def every_bin(trial: Trial) -> Iterator[Guess]:
    """Where every bin is sounded, the reference's amplitude and signs go into bin 0 and the Nyquist bin too."""
    expected, size = trial.expected, trial.setting("header").sounded_bins
    if not trial.aligned:
        return
    step, found = trial.chain.steps[trial.step.inputs[0]], trial.found[:, 1 : size // 2]
    factor = gain(trial.source, found)
    theirs = (size - 1) / factor**2
    cause = f"the amplitude on every bin but 0 is {factor:.6g} times sqrt(0.75 / (N - 1))"
    if abs(theirs - round(theirs)) < 0.01 and abs(round(theirs) - size) <= 2:
        cause += f", as with N{round(theirs) - size:+} for N - 1".replace("+0", "")
    values = np.concatenate([expected[:, :1], factor * expected[:, 1:]], axis=1)
    yield Guess("scale", cause, values, began=Role.REFERENCE)
    inner = replace(
        trial, step=step, inputs=(), expected=trial.source, observed=replace(trial.observed, values=found)
    )
    near = 2 * trial.tolerance + 1e-9
    is_mirrored = np.abs(trial.step.function(found) - trial.found)[:, size // 2 + 1 :].max() <= near
    for guess in reference_values(inner) if is_mirrored and np.abs(found - trial.source).max() > near else ():
        if guess.values.shape == found.shape and np.abs(guess.values - found).max() <= near:
            yield replace(guess, values=trial.found, cost=guess.cost + 2, began=Role.REFERENCE)


def _other_signs(trial: Trial, ours: Array, theirs: Array, signs: Array) -> Iterator[Guess]:
    """The right values, with other signs for some emitters, or with none."""
    plain = ours[:, 0, :, 0]
    gains = np.einsum("smke,sk->me", theirs, plain.conj()) / np.vdot(plain, plain).real
    their_signs = gains.real.round()
    wrong = np.flatnonzero(np.abs(gains - signs).max(axis=0) > 2 * _ROUGHLY)
    if len(wrong) and np.ptp(their_signs * signs) and np.abs(gains - their_signs).max() < _ROUGHLY:
        words = [
            f"emitter {at} has {_spelt(their_signs[:, at])} and not {_spelt(signs[:, at])}"
            for at in wrong[:4]
        ]
        values = (ours[:, :1, :, :1] * their_signs[:, None]).reshape(trial.expected.shape)
        cause = f"the Hadamard signs w(m, e) are others: {joined(words)}"
        yield Guess("reference-signs", cause, values, cost=4)


def _spelt(signs: Array) -> str:
    return "".join("0+-"[round(sign)] if abs(sign) <= 1 else f"({sign:g})" for sign in signs)


def _comb(subcarriers: Integers) -> str:
    """Rising subcarriers in few words."""
    first, last, steps = subcarriers[0], subcarriers[-1], np.diff(subcarriers)
    span = f"subcarriers {first} to {last}"
    if len(subcarriers) > 2 and not np.ptp(steps):
        return f"{span} in steps of {steps[0]}" if steps[0] > 1 else span
    gaps = np.setdiff1d(np.arange(first, last), subcarriers)
    return f"{span} without {listed('', gaps)}" if len(gaps) else listed("subcarrier", subcarriers)


def sequence(trial: Trial) -> Iterator[Guess]:
    """Another sequence A: one of unit RMS, within the band that a profile allows."""
    found, profile = trial.found, trial.setting("profile")
    if found.ndim != 1 or found.size < 8 or abs(np.sqrt(np.mean(found**2)) - 1) > 0.01 + trial.tolerance:
        return
    bins = np.fft.rfft(found, norm="forward")
    beyond_band = bins[int(CONTROL_BAND * found.size / 2) + 1 :]
    if np.linalg.norm(beyond_band) > 0.02:
        return
    peak = np.abs(bins).max()
    tones = np.flatnonzero(np.abs(bins) > 0.1 * peak)
    turns = _turns(bins[None, tones], np.full(len(tones), peak + 0j), trial.tolerance)
    if turns is not None:
        register = TurnRegister("preamble", profile.preamble.seed, tuple(profile.rotation.taps))
        for guess in turn_faults(trial, register, turns, {"subcarrier": tones}):
            cause = f"sequence A is another one: {guess.cause.replace('subcarrier', 'tone')}"
            yield replace(guess, fault="sequence-a", cause=cause, cost=guess.cost + 2)
    choices = {"preamble.samples": found.tolist()}
    yield Guess("sequence-a", "sequence A is another one", found, cost=2 * VAGUE, choices=choices)


def detuned(trial: Trial) -> Iterator[Guess]:
    """The right tones on a time axis that has another step or starts elsewhere."""
    size = len(trial.expected)
    bins, times = np.fft.rfft(trial.expected, norm="forward"), np.arange(size)
    for words, theirs in (
        ("runs from 0 to L with both ends, in steps of L / (L - 1)", times * size / (size - 1)),
        ("has steps of L / (L + 1)", times * size / (size + 1)),
        ("has steps of a half, as with pi for 2 pi", times / 2),
        ("has steps of 2", times * 2),
        ("starts at a half", times + 0.5),
    ):
        values = 2 * (np.exp(2j * np.pi * np.outer(theirs, np.arange(len(bins))) / size) @ bins).real
        yield Guess(
            "sequence-a", f"the tones of sequence A are right, but their time {words}", values, cost=1
        )
