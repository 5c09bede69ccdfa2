"""Faults of the shift registers. The sequence that a step has used tells what its register did."""

from collections.abc import Iterator, Sequence

import numpy as np

from owc._base.arrays import Bits
from owc.phy.coding.blocks import octet_bits
from owc.phy.coding.scrambler import MAX_DEGREE, shift_register
from owc.phy.steps import Role
from owc.vectors.judging.structure.alignment import events, runs
from owc.vectors.judging.structure.places import joined, place_words
from owc.vectors.judging.trial import Guess, Trial, number_of

_BEHIND, _AHEAD = 256, 2**16
"""The steps before its seed and after its end in which a register's state is looked for."""
_SURE = 20
"""The bits beyond its degree that show where a register is."""


def reloading(trial: Trial) -> Iterator[Guess]:
    """A register that should run on through the stage, and starts again in every row."""
    state, axes = trial.step.state, trial.step.axes
    if state and state.reload == "part" and len(axes) > 1:
        values = np.concatenate([trial.step.function(row[None]) for row in trial.source])
        cause = f"the {state.name} is reloaded for every {axes[0]}, and should run on"
        yield Guess(f"{state.name}-reload", cause, values)


def scrambler(trial: Trial) -> Iterator[Guess]:
    """From the sequence that was added."""
    yield Guess("step-skipped", "the bits are not scrambled", trial.source)
    if trial.aligned:
        seed, taps = _register(trial)
        key = (
            "header.scrambler_seed"
            if trial.step.part == "header" or trial.source.ndim == 1
            else "scrambler.payload_seed"
        )
        added = (trial.source ^ trial.found).astype(np.uint8)
        yield from _told(trial, "scrambler", added, trial.step.axes, seed, taps, key)


def filler(trial: Trial) -> Iterator[Guess]:
    """Each run of filler, as a register's sequence."""
    registers, expected, copies = trial.setting("filler"), trial.expected, trial.setting("copies")
    is_filler = trial.step.function(trial.source ^ 1) == expected
    yield Guess("filler", "the last symbol is padded with zeros, not filler", expected & ~is_filler)
    yield Guess("filler", "the last symbol is padded with ones, not filler", expected | is_filler)
    if not trial.aligned or (trial.found != expected)[~is_filler].any():
        return
    first, end = -trial.source.size % copies.run, copies.runs * copies.run * copies.copies
    sequence, running = (
        shift_register(registers.filler_seed, registers.taps, 2 * expected.size + end),
        expected.copy(),
    )
    for steps in (first, first * copies.copies):
        running.flat[end:] = sequence[steps:][: expected.size - end]
        yield Guess(
            "filler-carried",
            "the filler after the last run goes on from that of the last run, and should start afresh",
            running.copy(),
        )
    for name, bits in (
        ("filler", trial.found.ravel()[end - first : end]),
        ("filler after the last run", trial.found.ravel()[end:]),
    ):
        for guess in _told(
            trial,
            name,
            bits.astype(np.uint8),
            ("bit",),
            registers.filler_seed,
            registers.taps,
            "scrambler.filler_seed",
        ):
            yield Guess("filler", guess.cause, guess.values, guess.cost + 2, choices=guess.choices)
    yield Guess(
        "filler", "the coded bits are right, but the filler after them is another sequence", trial.found, 30
    )


def reference_picture(trial: Trial) -> Iterator[Guess]:
    """Where the levels are the register's octets as they are."""
    plan = trial.setting("plan")
    registers, margin = plan.profile.scrambler, plan.options.prefix
    inside = (slice(None), *[slice(margin, -margin or None)] * 2)
    if trial.aligned and plan.options.gamma == 1:
        bits = octet_bits(np.ascontiguousarray(trial.found[inside], np.uint8))
        yield from _told(
            trial,
            "register",
            bits.reshape(len(trial.found), -1),
            ("colour", "bit"),
            registers.filler_seed,
            registers.taps,
            "",
        )


def _told(
    trial: Trial, name: str, bits: Bits, axes: Sequence[str], seed: int, taps: tuple[int, ...], key: str
) -> Iterator[Guess]:
    """What a register has done that gave these bits."""
    used, degree, fault = bits.ravel(), max(taps), name.split()[0]
    ours = shift_register(seed, taps, used.size)
    if used.size < degree + _SURE or np.array_equal(used, ours):
        return
    for flip in (0, 1):
        their_taps = (
            shortest_register((used[: 4 * MAX_DEGREE] ^ flip).tolist())
            if used.size > 2 * degree + _SURE
            else taps
        )
        if not their_taps or 2 * their_taps[0] + _SURE > used.size and their_taps != taps:
            continue
        their_seed = state_before((used[: their_taps[0]] ^ flip).tolist(), their_taps)
        if not np.array_equal(shift_register(their_seed, their_taps, used.size) ^ flip, used) or (
            flip and their_taps != taps
        ):
            continue
        if set(their_taps) != set(taps):
            mirrored = set(their_taps) == {degree, *(degree - tap for tap in taps if tap < degree)}
            cause = (
                f"the {name} has the taps {their_taps}, not {taps}"
                + ", as if it shifted the other way" * mirrored
            )
            yield Guess(
                f"{fault}-polynomial",
                cause,
                trial.found,
                2 * len(their_taps) - 4 * (len(their_taps) > 1),
                choices={key: their_seed, "scrambler.taps": their_taps} if key else {},
            )
        elif flip:
            yield Guess(
                "bits-inverted", f"the {name}'s sequence is inverted, as with XNOR for XOR", trial.found
            )
        else:
            whence, kind = _whence(trial, their_seed, seed, taps, used.size)
            cause = f"the {name} starts at {their_seed:#x}, not {seed:#x}{whence}"
            yield Guess(
                f"{fault}-{kind}",
                cause,
                trial.found,
                choices={key: their_seed} if key and kind == "seed" else {},
            )
    yield from _slips(trial, name, bits, axes, seed, taps)


def _around(seed: int, taps: tuple[int, ...], count: int) -> Bits:
    """The sequence from `_BEHIND` steps before the seed on."""
    degree, bits = max(taps), [seed >> bit & 1 for bit in reversed(range(max(taps)))]
    while len(bits) < _BEHIND:
        bits.insert(0, (bits[degree - 1] + sum(bits[degree - 1 - tap] for tap in taps if tap < degree)) % 2)
    return np.concatenate([np.array(bits, np.uint8), shift_register(seed, taps, count + _AHEAD)])


def _whence(trial: Trial, theirs: int, seed: int, taps: tuple[int, ...], length: int) -> tuple[str, str]:
    """Where a state may have come from, and whether that makes it a wrong `seed` or one that is `carried` over."""
    degree, chain = max(taps), trial.chain
    if theirs == int(f"{seed:0{degree}b}"[::-1], 2):
        return ", which is the seed with its bits reversed", "seed"
    registers = {"an earlier frame like this one": (seed, length)} | {
        step.name: (step.settings["seed"], chain.reference[step.name].size)
        for step in chain.steps.values()
        if step.role is Role.SCRAMBLER and "seed" in step.settings and step is not trial.step
    }
    for name, (other, steps) in registers.items():
        if theirs == other != seed:
            return f", which is the seed of {name}", "seed"
        if theirs == number_of(shift_register(other, taps, steps)[-degree:]):
            return f", where it stands after {name}: it is not loaded again", "carried"
    state = bytes(theirs >> bit & 1 for bit in reversed(range(degree)))
    if (theirs ^ seed) >> 4 and (at := _around(seed, taps, length).tobytes().find(state)) >= 0:
        lead = at + degree - _BEHIND
        if lead == -degree:
            return ", as if its top bit were the output, and not the feedback", "seed"
        if abs(lead) <= 2 ** (degree / 3) or (lead % 8 == 0 and degree > 20):
            return (
                f", so it is {abs(lead)} step{'s' * (abs(lead) > 1)} {'ahead' if lead > 0 else 'behind'}",
                "seed" if lead <= 64 else "carried",
            )
    is_near = min((theirs ^ seed).bit_count(), theirs.bit_count()) <= 4
    return (
        "" if is_near else ": its seed is another, or it keeps the state that an earlier frame left"
    ), "seed"


def _slips(
    trial: Trial, name: str, bits: Bits, axes: Sequence[str], seed: int, taps: tuple[int, ...]
) -> Iterator[Guess]:
    """The right sequence, which here and there stalls, runs idle, or starts again."""
    used, degree = bits.ravel().astype(int), max(taps)
    aligned = runs(used, _around(seed, taps, used.size).astype(int), 0, degree + _SURE, _BEHIND)
    if not aligned or sum(run.stop - run.start for run in aligned) < 0.8 * aligned[-1].stop:
        return
    happened = [each for each in events(aligned, used.size, None, _BEHIND) if each.jump]
    row, told = bits.shape[-1], []
    for each in happened:
        restart = each.at - (each.source + each.jump - _BEHIND)
        at = restart if abs(restart - each.at) < degree + each.strangers else each.at
        steps = f"{abs(each.jump)} step{'s' * (abs(each.jump) > 1)}"
        what = (
            "starts again from its seed"
            if at == restart and each.jump < 0
            else f"{'stalls' if each.jump < 0 else 'runs idle'} for {steps}"
        )
        told.append((round(at / row) * row if abs(at - round(at / row) * row) < degree else at, what))
    if not told or (aligned[-1].stop < used.size - 2 * degree - _SURE and len(aligned) < 100):
        return
    places, gaps = [at for at, _ in told], np.diff([0, *(at for at, _ in told)])
    if len({what for _, what in told}) == 1 and places == list(range(row, used.size, row)):
        cause = f"the {name} {told[0][1]} between {axes[0]}s"
    elif len({what for _, what in told}) == 1 and len(told) > 2 and np.ptp(gaps[1:]) < degree:
        cause = f"the {name} {told[0][1]} every {gaps[1:].mean():.0f} bits, first near {place_words(axes, bits.shape, places[0])}"
    elif len(told) > 3:
        return
    else:
        cause = f"the {name} {joined([f'{what} near {place_words(axes, bits.shape, at)}' for at, what in told[:3]])}"
    yield Guess(
        f"{name.split()[0]}-{'reload' if 'seed' in told[0][1] else 'slip'}",
        cause,
        trial.found,
        2 + 4 * min(len(set(gaps)) - 1, 8),
    )


def _register(trial: Trial) -> tuple[int, tuple[int, ...]]:
    """The scrambler's seed and taps: as its step declares them, or else as its sequence shows them."""
    if "seed" in trial.step.settings:
        return trial.setting("seed"), tuple(trial.setting("taps"))
    added = (trial.source ^ trial.expected).ravel()[: 4 * MAX_DEGREE].tolist()
    taps = shortest_register(added)
    return state_before(added[: max(taps)], taps), taps


def shortest_register(bits: list[int]) -> tuple[int, ...]:
    """The taps, by Berlekamp and Massey. There are none if no register of 32 bits makes the sequence."""
    current, former, length, gap, window = 1, 1, 0, 1, 0
    for count, bit in enumerate(bits):
        window = window << 1 | bit
        if (current & window).bit_count() % 2:
            changed = current ^ former << gap
            if 2 * length <= count:
                former, length, gap = current, count + 1 - length, 0
            current = changed
        gap += 1
    return tuple(tap for tap in range(length, 0, -1) if current >> tap & 1) if length <= MAX_DEGREE else ()


def state_before(start: list[int], taps: tuple[int, ...]) -> int:
    """The state from which a register gives the bits `start`."""
    degree = taps[0]
    for _ in range(degree):
        start.insert(0, (start[degree - 1] + sum(start[degree - 1 - tap] for tap in taps[1:])) % 2)
    return number_of(np.array(start[:degree]))
