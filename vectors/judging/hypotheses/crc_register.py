"""The CRC's register (air interface 1.2), with one thing in it done in another way."""

from collections.abc import Callable, Iterator
from functools import reduce
from operator import and_, or_, xor

import numpy as np

from owc._base.arrays import Bits
from owc.numerology.profile import Crc
from owc.phy.coding.blocks import check_bits
from owc.vectors.judging.hypotheses.bit_sequence import state_bits


def other_registers(ours: Crc, width: int) -> dict[str, Callable[[Bits], Bits]]:
    """By their words, the functions that give the CRC of each row."""
    return {words: _clocked(ours, width, clock) for words, clock in _other_clocks(ours, width)}


def of_signed_octets(ours: Crc, width: int, messages: Bits) -> Bits:
    """The CRC of each row, if each octet's top bit is extended over the register."""
    signs = np.zeros((len(messages), messages.shape[1] + width), np.uint8)
    tops = messages[:, 7::8].repeat(8, axis=1)
    signs[:, : tops.shape[1]] = tops
    spilt = np.bitwise_xor.reduce([np.roll(signs, at, axis=1) for at in range(8, width, 8)])
    return np.asarray(check_bits(messages ^ spilt[:, :-width], ours, width) ^ spilt[:, -width:])


def _clocked(ours: Crc, width: int, clock: Callable[[int, int], int]) -> Callable[[Bits], Bits]:
    """The CRC from a register whose next state is `clock(state, bit)`."""

    def check(messages: Bits) -> Bits:
        states = (reduce(clock, row, ours.preset) ^ ours.final_xor for row in messages.tolist())
        return np.array([state_bits(state, width) for state in states], np.uint8)

    return check


def _other_clocks(ours: Crc, width: int) -> Iterator[tuple[str, Callable[[int, int], int]]]:
    ones, top = 2**width - 1, width - 1

    def clock(
        t: Callable[[int, int], int] = lambda state, bit: bit ^ state >> top,
        shift: Callable[[int], int] = lambda state: state << 1 & ones,
        add: Callable[[int, int], int] = xor,
    ) -> Callable[[int, int], int]:
        return lambda state, bit: add(shift(state), ours.polynomial) if t(state, bit) else shift(state)

    yield "has the message's bit alone as its feedback t, without the top bit", clock(t=lambda s, bit: bit)
    yield "has the top bit alone as its feedback t, without the message", clock(t=lambda s, bit: s >> top)
    yield "has OR for XOR in its feedback t, or a signed top bit", clock(t=lambda s, bit: bit | s >> top)
    yield "has AND for XOR in its feedback t", clock(t=lambda s, bit: bit & s >> top)
    yield "has its feedback t inverted", clock(t=lambda s, bit: 1 ^ bit ^ s >> top)
    yield "takes its feedback t from the register's lowest bit", clock(t=lambda s, bit: bit ^ s & 1)
    yield "takes its feedback t from one bit below the top", clock(t=lambda s, bit: bit ^ s >> top - 1 & 1)
    yield "takes its feedback t from the top two bits", clock(t=lambda s, bit: bit ^ s >> top - 1)
    yield "always has a feedback t of 1", clock(t=lambda s, bit: 1)
    yield "never has a feedback t of 1", clock(t=lambda s, bit: 0)
    yield f"has a register that is not cut to {width} bits", clock(shift=lambda s: s << 1)
    yield f"has a register that is cut to {top} bits", clock(shift=lambda s: s << 1 & ones >> 1)
    yield "has a register that loses its state in each shift", clock(shift=lambda s: 0)
    yield "has a register that shifts right", clock(shift=lambda s: s >> 1)
    yield "has a register that does not shift", clock(shift=lambda s: s)
    yield "has a register that shifts by two", clock(shift=lambda s: s << 2 & ones)
    yield "has a register that shifts ones in", clock(shift=lambda s: s << 1 & ones | 1)
    yield "ORs its polynomial in, and should XOR it", clock(add=or_)
    yield "ANDs its polynomial in, and should XOR it", clock(add=and_)
    yield "loads its polynomial, and should XOR it in", clock(add=lambda state, polynomial: polynomial)
