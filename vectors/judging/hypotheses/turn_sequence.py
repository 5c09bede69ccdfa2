"""What the register of the sequence Q has done, as told by the quarter turns that it gave."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from owc._base.arrays import Array, Integers
from owc.phy.coding.scrambler import shift_register
from owc.vectors.judging.hypotheses.bit_sequence import TELLING_BITS, shortest_register, state_bits
from owc.vectors.judging.hypotheses.common import counted, reversed_bits
from owc.vectors.judging.structure.alignment import events, runs
from owc.vectors.judging.structure.places import listed
from owc.vectors.judging.trial import Guess, Trial, number_of

_LONGEST_SEARCH = 16
"""The degree of the longest register whose every state is tried."""
_TELLING_TURNS = 40
"""So many single out a state."""
_MOST_SYMBOLS = 40
"""The register is followed through so many."""
_NEAR = 64
"""The places in Q by which an index may plausibly be off."""
_CLOCKS = (2, 1, 3, 4, -2)
"""The steps that a design's register may take for each subcarrier, the right number first."""
_READINGS = {"": (0, 1, 2, 3), "clockwise": (0, 3, 2, 1), "with the two bits of Q swapped": (0, 2, 1, 3)}


@dataclass(frozen=True)
class TurnRegister:
    """Ours for the `name`d use: the rotation, the reference or the preamble."""

    name: str
    seed: int
    taps: tuple[int, ...]
    advance: int = 0
    """The places in Q from one symbol to the next."""

    @property
    def degree(self) -> int:
        """The bits of its state."""
        return max(self.taps)

    @property
    def period(self) -> int:
        """In clocks."""
        return (1 << self.degree) - 1

    @cached_property
    def history(self) -> Array:
        """The seed's bits, and then those of one period."""
        return np.concatenate(
            [state_bits(self.seed, self.degree), shift_register(self.seed, self.taps, self.period)]
        )

    @cached_property
    def turns(self) -> Integers:
        """The state AND 3 after each number of clocks."""
        last = np.arange(self.period) + self.degree - 1
        return np.asarray(2 * self.history[last - 1] + self.history[last])

    def lead(self, clocks: Integers, turns: Integers) -> int | None:
        """The clocks to add, by which those give these turns."""
        leads = np.arange(self.period)
        for clock, turn in zip(clocks[:_TELLING_TURNS], turns, strict=False):
            leads = leads[self.turns[(leads + clock) % self.period] == turn]
            if not len(leads):
                return None
        if not np.array_equal(self.turns[(leads[0] + clocks) % self.period], turns):
            return None
        return self.centred(int(leads[0]))

    def state(self, lead: int) -> int:
        """After so many clocks."""
        return number_of(self.history[lead % self.period :][: self.degree])

    def centred(self, count: int) -> int:
        """The count nearest to zero that is the same modulo the period."""
        return (count + self.period // 2) % self.period - self.period // 2

    def places(self, clocks: int) -> int:
        """The places in Q that so many clocks come to: half as many, modulo the period."""
        return self.centred(clocks * (self.period + 1) // 2)


def turn_faults(
    trial: Trial, ours: TurnRegister, turns: Integers, counts: Mapping[str, Integers]
) -> Iterator[Guess]:
    """What is wrong with a register that gave `turns` (symbols, columns).

    `counts` are the ways in which a design may number the columns. The right one, by "subcarrier", is the first.
    """
    if ours.degree > _LONGEST_SEARCH or turns.shape[1] < ours.degree // 2 + 3:
        return
    fitting: dict[str, str] = {}
    for (unit, count), clocks, (reading, order) in product(counts.items(), _CLOCKS, _READINGS.items()):
        oddities = _oddities(unit, clocks, reading)
        if len(oddities) > 1 or not (
            leads := _leads(ours, clocks * count, np.array(order)[turns[:_MOST_SYMBOLS]])
        ):
            continue
        if not oddities:
            yield from _misplaced(trial, ours, leads, width=int(count[-1] - count[0]) + 1)
            return
        fitting[oddities[0]] = f"{ours.name}-direction" if reading else f"{ours.name}-step"
    if fitting:
        cause = f"the register of the {ours.name} {', or '.join([*fitting][:2])}"
        yield Guess(next(iter(fitting.values())), cause, trial.found, cost=2)
        return
    carrier = counts["subcarrier"]
    index = carrier + ours.advance * np.arange(len(turns))[:, None]
    for width in range(3, int(index.max()).bit_length()):
        if np.array_equal(ours.turns[2 * (index % 2**width) % ours.period], turns):
            cause = f"the index into Q of the {ours.name} has only {width} bits, and wraps at {2**width}"
            yield Guess(f"{ours.name}-slip", cause, trial.found, cost=2)
    if (np.diff(carrier) == 1).all():
        yield from _other_taps(trial, ours, turns[0])
    if np.diff(carrier).max() == 1:
        yield from _slips(trial, ours, turns[0], carrier)


def _oddities(unit: str, clocks: int, reading: str) -> list[str]:
    """How such a use of the register differs from ours."""
    words = []
    if unit != "subcarrier":
        words.append(f"is clocked for each {unit}, not for each subcarrier")
    if clocks < 0:
        words.append("runs backwards")
    elif clocks != 2:
        words.append(f"takes {counted(clocks, 'step')} a subcarrier, not 2")
    if reading:
        words.append(f"is read {reading}")
    return words


def _leads(ours: TurnRegister, clocks: Integers, turns: Integers) -> list[int]:
    """That of each symbol. Or nothing, if one of them has none."""
    leads = []
    for row in turns:
        lead = ours.lead(clocks, row)
        if lead is None:
            return []
        leads.append(lead)
    return leads


def _misplaced(trial: Trial, ours: TurnRegister, leads: list[int], width: int) -> Iterator[Guess]:
    """Symbols of `width` subcarriers that start at other places in Q."""
    surplus = [ours.centred(step - 2 * ours.advance) for step in np.diff(leads).tolist()]
    if not any(surplus):
        if leads[0]:
            yield _other_seed(trial, ours, leads[0])
    elif len(set(surplus)) == 1:
        guess = _other_advance(trial, ours, ours.places(leads[1] - leads[0]) % ours.period, width)
        yield (
            replace(guess, choices={}) if leads[0] else guess
        )  # With another seed too, no one choice will do.
    else:
        jumps = [f"{ours.places(clocks):+} at symbol {at}" for at, clocks in enumerate(surplus, 1) if clocks]
        cause = f"the index into Q of the {ours.name} jumps by {listed('', jumps, 4)}"
        yield Guess(f"{ours.name}-slip", cause, trial.found)


def _other_advance(trial: Trial, ours: TurnRegister, theirs: int, width: int) -> Guess:
    name = ours.name
    if not theirs:
        cause = f"every symbol of the {name} starts at the same place in Q"
        return Guess(f"{name}-advance", cause, trial.found)
    cause = f"the index into Q of the {name} advances by {theirs} from symbol to symbol, not {ours.advance}"
    if not ours.advance or width - 1 <= theirs <= width + 12:
        cause += ", as if the register ran on"
    if not ours.advance:
        return Guess(f"{name}-reload", cause, trial.found)
    return Guess(f"{name}-advance", cause, trial.found, choices={f"{name}.advance": theirs})


def _other_seed(trial: Trial, ours: TurnRegister, lead: int) -> Guess:
    name, seed, moved = ours.name, ours.state(lead), ours.places(lead)
    if abs(moved) == 1:
        cause = f"subcarrier k of the {name} has the turn of subcarrier k {moved:+}"
        return Guess("carrier-index", cause, trial.found)
    cause = f"the {name} comes from the seed {seed:#x}, not {ours.seed:#x}"
    if abs(moved) <= _NEAR:
        cause += f", so it uses Q[k {moved:+}] for Q[k]"
    elif abs(lead) < _NEAR // 2:
        cause += f", which is {lead:+} clocks on"
    elif seed == reversed_bits(ours.seed, ours.degree):
        cause += ", which is the seed with its bits reversed"
    return Guess(f"{name}-seed", cause, trial.found, choices={f"{name}.seed": seed})


def _other_taps(trial: Trial, ours: TurnRegister, turns: Integers) -> Iterator[Guess]:
    """The turns of neighbouring subcarriers are the register's bits, two by two."""
    bits = np.stack([turns >> 1, turns & 1], axis=1).ravel()
    taps = shortest_register(bits[:TELLING_BITS].tolist())
    if taps and taps != ours.taps and taps[0] <= ours.degree and 2 * taps[0] + 16 < len(bits):
        cause = f"the register of the {ours.name} has the taps {taps}, not {ours.taps}"
        yield Guess(f"{ours.name}-polynomial", cause, trial.found, cost=2, choices={"rotation.taps": taps})


def _slips(trial: Trial, ours: TurnRegister, turns: Integers, carrier: Integers) -> Iterator[Guess]:
    """An index into Q that jumps within a symbol."""
    q = ours.turns[2 * np.arange(ours.period) % ours.period]
    first, count = int(carrier[0]), len(carrier)
    aligned = runs(turns, q[: carrier[-1] + _NEAR], near=0, window=10, lead=first)
    if sum(run.stop - run.start for run in aligned) <= 0.8 * count:
        return
    slips = []
    for event in events(aligned, count, None, first):
        if event.jump and event.at:
            verb = "gains" if event.jump > 0 else "loses"
            slips.append(f"{verb} {abs(event.jump)} near subcarrier {carrier[min(event.at, count - 1)]}")
    if slips:
        cause = f"the index into Q of the {ours.name} {listed('', slips, 4)}"
        yield Guess(f"{ours.name}-slip", cause, trial.found, cost=8)
