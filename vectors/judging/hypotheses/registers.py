"""Faults of the steps that use a shift register's bits: the scrambler, the filler and the reference picture."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from owc.phy.coding.blocks import octet_bits
from owc.phy.coding.scrambler import shift_register
from owc.vectors.judging.hypotheses.bit_sequence import (
    TELLING_BITS,
    Register,
    register_faults,
    shortest_register,
    state_before,
)
from owc.vectors.judging.hypotheses.common import counted
from owc.vectors.judging.trial import Guess, Trial


def reloading(trial: Trial) -> Iterator[Guess]:
    """A register that should run on through the stage, and starts again in every row."""
    state, axes = trial.step.state, trial.step.axes
    if state and state.reload == "part" and len(axes) > 1:
        values = np.concatenate([trial.step.function(row[None]) for row in trial.source])
        cause = f"the {state.name} is reloaded for every {axes[0]}, and should run on"
        yield Guess(f"{state.name}-reload", cause, values)
    elif state and state.reload == axes[0]:
        cause = f"the {state.name} runs on, and should be reloaded for every {axes[0]}"
        yield Guess(
            f"{state.name}-reload",
            cause,
            trial.step.function(trial.source.reshape(1, -1)).reshape(trial.expected.shape),
        )


def scrambler(trial: Trial) -> Iterator[Guess]:
    """From the sequence that was added."""
    yield Guess("step-skipped", "the bits are not scrambled, or the register gives only zeros", trial.source)
    if trial.aligned:
        added = (trial.source ^ trial.found).astype(np.uint8)
        if (state := trial.step.state) and state.reload == trial.step.axes[0] and (added == added[0]).all():
            added = added[:1]
        yield from register_faults(trial, _scrambler_register(trial), added, trial.step.axes)


def _scrambler_register(trial: Trial) -> Register:
    """As its step declares it, or else as its sequence shows it."""
    is_header = trial.step.part == "header" or trial.source.ndim == 1
    key = "header.scrambler_seed" if is_header else "scrambler.payload_seed"
    if "seed" in trial.step.settings:
        return Register("scrambler", trial.setting("seed"), tuple(trial.setting("taps")), key)
    added = (trial.source ^ trial.expected).ravel()[:TELLING_BITS].tolist()
    taps = shortest_register(added)
    return Register("scrambler", state_before(added, taps), taps, key)


def filler(trial: Trial) -> Iterator[Guess]:
    """Each run of filler, as a register's sequence."""
    ours, copies, expected = trial.setting("filler"), trial.setting("copies"), trial.expected
    is_filler = trial.step.function(trial.source ^ 1) == expected
    yield Guess("filler", "the last symbol is padded with zeros, not filler", expected & ~is_filler)
    yield Guess("filler", "the last symbol is padded with ones, not filler", expected | is_filler)
    if copies.copies == 1:
        cause = "the coded bits are sent again from their start, in place of filler"
        yield Guess("filler", cause, np.resize(trial.source, expected.shape))
    if not trial.aligned or (trial.found != expected)[~is_filler].any():
        return
    in_last_run = -trial.source.size % copies.run
    end = copies.runs * copies.run * copies.copies
    sequence = shift_register(ours.filler_seed, ours.taps, 2 * expected.size + end)
    for steps in (in_last_run, in_last_run * copies.copies):
        values = expected.copy()
        values.flat[end:] = sequence[steps:][: expected.size - end]
        cause = "the filler after the last run goes on from that of the last run, and should start afresh"
        yield Guess("filler-carried", cause, values)
    found = trial.found.ravel().astype(np.uint8)
    for name, bits in (
        ("filler", found[end - in_last_run : end]),
        ("filler after the last run", found[end:]),
    ):
        register = Register(name, ours.filler_seed, ours.taps, "scrambler.filler_seed")
        for guess in register_faults(trial, register, bits, ("bit",)):
            yield replace(guess, fault="filler", cost=guess.cost + 40)
    cause = "the coded bits are right, but the filler after them is another sequence"
    yield Guess("filler", cause, trial.found, cost=50)


def reference_picture(trial: Trial) -> Iterator[Guess]:
    """Another of the frame's seeds, and any fault where the levels are the register's octets as they are."""
    plan = trial.setting("plan")
    ours, margin = plan.profile.scrambler, plan.options.prefix
    for whose, seed in (
        ("the payload's scrambler", plan.data.scrambler_seed),
        ("the payload's scrambler, without scrambler_seed", ours.payload_seed),
        ("the header's scrambler", plan.profile.header.scrambler_seed),
    ):
        profile = plan.profile.replace(scrambler=ours.replace(filler_seed=seed))
        cause = f"the register starts at {seed:#x}, not {ours.filler_seed:#x}, which is the seed of {whose}"
        yield Guess("register-seed", cause, trial.step.function(plan=replace(plan, profile=profile)))
    if trial.aligned and plan.options.gamma == 1:
        inside = slice(margin, -margin or None)
        octets = np.ascontiguousarray(trial.found[:, inside, inside], np.uint8)
        bits = octet_bits(octets).reshape(len(octets), -1)
        register = Register("register", ours.filler_seed, ours.taps)
        yield from register_faults(trial, register, bits, ("colour", "bit"))
        early, late = octets.ravel()[:-1], octets.ravel()[1:]
        for steps in (1, 2, 4, 7):
            shared = [
                (one >> steps == other & 255 >> steps).mean() for one, other in ((early, late), (late, early))
            ]
            if max(shared) > 0.99 and np.ptp(octets):
                cause = f"the register takes {counted(steps, 'step')} for each octet, not 8, so that neighbours share bits"
                yield Guess(register.fault("slip"), cause, trial.found, cost=8)
