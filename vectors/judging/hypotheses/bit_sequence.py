"""What a shift register has done, as told by the bits that it gave."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Bits
from owc.phy.coding.scrambler import MAX_DEGREE, shift_register
from owc.phy.steps import Role
from owc.vectors.judging.hypotheses.common import counted, reversed_bits
from owc.vectors.judging.structure.alignment import Run, events, runs
from owc.vectors.judging.structure.places import joined, place_words
from owc.vectors.judging.trial import Guess, Trial, number_of

TELLING_BITS = 4 * MAX_DEGREE
"""So many show the taps of any register."""
_BEHIND, _AHEAD = 256, 2**16
"""The steps before its seed and after its end in which a register's state is looked for."""
_SURE = 20
"""The bits beyond its degree that show where a register is."""
_FEW_BITS = 4
"""A mistyped seed differs from ours, or from zero, in up to so many bits."""
_MOST_WARM_UP = 64
"""A register that is further ahead has been running for something else."""
_MANY_RUNS = 100
"""So many matching runs need not reach the end of the bits."""
_RESTARTS = "starts again from its seed"


class Register(NamedTuple):
    """One of ours."""

    name: str
    seed: int
    taps: tuple[int, ...]
    key: str = ""
    """The profile's setting for the seed, if there is one."""

    @property
    def degree(self) -> int:
        """The bits of its state."""
        return max(self.taps)

    def fault(self, kind: str) -> str:
        """Such as "scrambler-seed"."""
        return f"{self.name.split()[0]}-{kind}"


def shortest_register(bits: list[int]) -> tuple[int, ...]:
    """The taps, by Berlekamp and Massey. There are none if no register of 32 bits makes the sequence."""
    current = former = 1
    length, gap, window = 0, 1, 0
    for count, bit in enumerate(bits):
        window = window << 1 | bit
        if (current & window).bit_count() % 2:
            changed = current ^ (former << gap)
            if 2 * length <= count:
                former, length, gap = current, count + 1 - length, 0
            current = changed
        gap += 1
    if length > MAX_DEGREE:
        return ()
    return tuple(tap for tap in range(length, 0, -1) if current >> tap & 1)


def state_bits(state: int, degree: int) -> list[int]:
    """Highest first, which is the order in which the register made them."""
    return [state >> bit & 1 for bit in reversed(range(degree))]


def state_before(start: list[int], taps: tuple[int, ...]) -> int:
    """The state from which a register gives the bits `start`."""
    degree = max(taps)
    return number_of(np.array(_run_back(start[:degree], taps, degree)[:degree]))


def _run_back(bits: list[int], taps: tuple[int, ...], steps: int) -> list[int]:
    """The bits, after those that the register gave in so many steps before them."""
    degree = max(taps)
    for _ in range(steps):
        feedback = sum(bits[degree - 1 - tap] for tap in taps if tap < degree)
        bits = [(bits[degree - 1] + feedback) % 2, *bits]
    return bits


def _around(ours: Register, count: int) -> Bits:
    """The sequence from `_BEHIND` steps before the seed on."""
    before = _run_back(state_bits(ours.seed, ours.degree), ours.taps, _BEHIND - ours.degree)
    return np.concatenate([np.array(before, np.uint8), shift_register(ours.seed, ours.taps, count + _AHEAD)])


def register_faults(trial: Trial, ours: Register, bits: Bits, axes: Sequence[str]) -> Iterator[Guess]:
    """What is wrong with a register that gave these bits, which lie along these axes."""
    used = bits.ravel()
    if used.size < ours.degree + _SURE or np.array_equal(
        used, shift_register(ours.seed, ours.taps, used.size)
    ):
        return
    if not np.ptp(used[ours.degree :]):
        cause = f"the {ours.name} gives only {'ones' if used[-1] else 'zeros'}: its feedback is stuck"
        cause += ", or has XNOR for XOR" if used[-1] else ", or its state is lost"
        yield Guess("stuck", cause, trial.found, cost=1)
        return
    if theirs := _fitted(ours, used):
        if set(theirs.taps) != set(ours.taps):
            yield _other_taps(trial, ours, theirs)
        else:
            kind, whence = _whence(trial, ours, theirs.seed, used.size)
            cause = f"the {ours.name} starts at {theirs.seed:#x}, not {ours.seed:#x}{whence}"
            choices = {ours.key: theirs.seed} if ours.key and kind == "seed" else {}
            yield Guess(ours.fault(kind), cause, trial.found, choices=choices)
    inverse = _fitted(ours, used ^ np.uint8(1))
    if inverse and inverse.taps == ours.taps:
        cause = f"the {ours.name}'s sequence is inverted, as with XNOR for XOR"
        yield Guess("bits-inverted", cause, trial.found)
    yield from _slips(trial, ours, bits, axes)


def _fitted(ours: Register, used: Bits) -> Register | None:
    """The register that gives these bits. If they are too few to show its taps, it must have ours."""
    start, taps = used[:TELLING_BITS].tolist(), ours.taps
    if used.size > 2 * ours.degree + _SURE:
        taps = shortest_register(start)
    is_repeating = len(taps) == 1 and taps[0] % 8 == 0  # As equal octets are, whatever made them.
    if not taps or is_repeating or (taps != ours.taps and 2 * taps[0] + _SURE > used.size):
        return None
    seed = state_before(start, taps)
    if not np.array_equal(shift_register(seed, taps, used.size), used):
        return None
    return ours._replace(seed=seed, taps=taps)


def _other_taps(trial: Trial, ours: Register, theirs: Register) -> Guess:
    cause = f"the {ours.name} has the taps {theirs.taps}, not {ours.taps}"
    mirrored = {ours.degree} | {ours.degree - tap for tap in ours.taps if tap < ours.degree}
    if set(theirs.taps) == mirrored:
        cause += ", as if it shifted the other way"
    cost = 2 * abs(len(theirs.taps) - 2)  # Two taps are the usual number.
    choices = {ours.key: theirs.seed, "scrambler.taps": theirs.taps} if ours.key else {}
    return Guess(ours.fault("polynomial"), cause, trial.found, cost=cost, choices=choices)


def _whence(trial: Trial, ours: Register, theirs: int, length: int) -> tuple[str, str]:
    """Whether a state is a wrong `seed` or one that is `carried` over, and where it may have come from."""
    if theirs == reversed_bits(ours.seed, ours.degree):
        return "seed", ", which is the seed with its bits reversed"
    uses = {"an earlier frame like this one": (ours.seed, length)}
    for step in trial.chain.steps.values():
        if step.role is Role.SCRAMBLER and "seed" in step.settings and step is not trial.step:
            uses[step.name] = (step.settings["seed"], trial.chain.reference[step.name].size)
    for name, (seed, steps) in uses.items():
        if theirs == seed != ours.seed:
            return "seed", f", which is the seed of {name}"
        if theirs == number_of(shift_register(seed, ours.taps, steps)[-ours.degree :]):
            return "carried", f", where it stands after {name}: it is not loaded again"
    difference = theirs ^ ours.seed
    if difference.bit_length() > _FEW_BITS and (moved := _moved(ours, theirs, length)):
        return moved
    if min(difference.bit_count(), theirs.bit_count()) <= _FEW_BITS:
        return "seed", ""
    return "seed", ": its seed is another, or it keeps the state that an earlier frame left"


def _moved(ours: Register, theirs: int, length: int) -> tuple[str, str] | None:
    """The same for a state that our register passes through, unless it may do so by chance."""
    degree = ours.degree
    at = _around(ours, length).tobytes().find(bytes(state_bits(theirs, degree)))
    if at < 0:
        return None
    lead = at + degree - _BEHIND
    if lead == -degree:
        return "seed", ", as if its top bit were the output, and not the feedback"
    if abs(lead) <= 2 ** (degree / 3) or (lead % 8 == 0 and degree > 20):
        kind = "seed" if lead <= _MOST_WARM_UP else "carried"
        return kind, f", so it is {counted(abs(lead), 'step')} {'ahead' if lead > 0 else 'behind'}"
    return None


def _slips(trial: Trial, ours: Register, bits: Bits, axes: Sequence[str]) -> Iterator[Guess]:
    """The right sequence, which here and there stalls, runs idle, or starts again."""
    degree, row = ours.degree, bits.shape[-1]
    aligned = runs(bits.ravel().astype(int), _around(ours, bits.size).astype(int), 0, degree + _SURE, _BEHIND)
    if not aligned or sum(run.stop - run.start for run in aligned) < 0.8 * aligned[-1].stop:
        return
    if aligned[-1].stop < bits.size - 2 * degree - _SURE and len(aligned) < _MANY_RUNS:
        return
    slips = list(_jumps(aligned, bits, degree))
    if not slips:
        return
    places = [at for at, _ in slips]
    gaps = np.diff([0, *places])
    first = slips[0][1]
    are_alike = all(what == first for _, what in slips)
    if are_alike and places == list(range(row, bits.size, row)):
        words = f"{first} between {axes[0]}s"
    elif are_alike and len(slips) > 2 and np.ptp(gaps[1:]) < degree:
        words = (
            f"{first} every {gaps[1:].mean():.0f} bits, first near {place_words(axes, bits.shape, places[0])}"
        )
    elif len(slips) <= 3:
        words = joined([f"{what} near {place_words(axes, bits.shape, at)}" for at, what in slips])
    else:
        return
    fault = ours.fault("reload" if first == _RESTARTS else "slip")
    yield Guess(fault, f"the {ours.name} {words}", trial.found, cost=2 + 4 * min(len(set(gaps)) - 1, 8))


def _jumps(aligned: Sequence[Run], bits: Bits, degree: int) -> Iterator[tuple[int, str]]:
    """Where the register jumps, and how. Equal bits blur the place, so a restart or a row's start nearby is taken."""
    row = bits.shape[-1]
    for event in events(aligned, bits.size, None, _BEHIND):
        if not event.jump:
            continue
        restart = event.at - (event.source + event.jump - _BEHIND)
        at = restart if abs(restart - event.at) < degree + event.strangers else event.at
        if event.jump > 0:
            what = f"runs idle for {counted(event.jump, 'step')}"
        elif at == restart:
            what = _RESTARTS
        else:
            what = f"stalls for {counted(-event.jump, 'step')}"
        row_start = round(at / row) * row
        yield (row_start if abs(at - row_start) < degree else at), what
