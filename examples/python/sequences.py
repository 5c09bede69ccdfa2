"""Shift registers, CRCs and bit order (air interface 1)."""

import numpy as np

QUARTER_TURNS = np.array([1, 1j, -1, -1j])


class ShiftRegister:
    """A Fibonacci register that shifts towards its top bit."""

    def __init__(self, taps: list[int], seed: int) -> None:
        self.tap_mask = sum(1 << (tap - 1) for tap in taps)
        self.state_mask = (1 << max(taps)) - 1
        self.state = seed

    def clock(self) -> int:
        feedback = (self.state & self.tap_mask).bit_count() & 1
        self.state = ((self.state << 1) | feedback) & self.state_mask
        return feedback

    def take(self, count: int) -> np.ndarray:
        return np.array([self.clock() for _ in range(count)], dtype=np.uint8)


def scrambler(profile: dict, seed: int) -> ShiftRegister:
    """The register whose output is S(seed)."""
    return ShiftRegister(profile["scrambler"]["taps"], seed)


def phases(profile: dict, seed: int, count: int) -> np.ndarray:
    """Q(seed)[0 .. count - 1], in quarter turns."""
    register = ShiftRegister(profile["rotation"]["taps"], seed)
    turns = np.zeros(count, dtype=int)
    for i in range(count):
        turns[i] = register.state & 3
        register.clock()
        register.clock()
    return turns


def append_crc(bits: np.ndarray, width: int, settings: dict) -> np.ndarray:
    """The bits followed by their CRC, top bit first."""
    polynomial = settings["polynomial"]
    mask = (1 << width) - 1
    register = settings["preset"]
    for bit in bits.tolist():
        top = bit ^ (register >> (width - 1))
        register = (register << 1) & mask
        if top:
            register ^= polynomial
    register ^= settings["final_xor"]
    check = number_bits(register, width)[::-1]
    return np.concatenate([bits, check])


def number_bits(number: int, width: int) -> np.ndarray:
    """A number's bits, least significant first."""
    return np.array([(number >> i) & 1 for i in range(width)], dtype=np.uint8)


def octet_bits(octets: np.ndarray) -> np.ndarray:
    return np.unpackbits(octets, bitorder="little")


def pack_octets(bits: np.ndarray) -> np.ndarray:
    """Bits as octets. Zeros fill the last one."""
    return np.packbits(bits, bitorder="little")
