"""Coded bits repeated and laid into OFDM symbols, and the sum of their copies at the receiver."""

from dataclasses import dataclass

import numpy as np

from owc._base.arrays import Bits, Integers, Llrs
from owc.numerology.profile import Scrambler
from owc.phy.coding.scrambler import shift_register


@dataclass(frozen=True)
class Repetition:
    """How `coded_bits` bits, each sent `copies` times, fill symbols of `bits_per_symbol`.

    A run is a `copies`-th of a symbol, so the copies of a bit lie as far apart in it as they can.
    """

    coded_bits: int
    copies: int
    bits_per_symbol: int
    least_symbols: int = 0
    """Where another stream in the same symbols is longer."""

    @property
    def run(self) -> int:
        """The bits that are repeated together."""
        return max(self.bits_per_symbol // self.copies, 1)

    @property
    def runs(self) -> int:
        """The number of different runs."""
        return -(-self.coded_bits // self.run)

    @property
    def symbols(self) -> int:
        """The OFDM symbols that all copies fill."""
        return max(-(-self.runs * self.run * self.copies // self.bits_per_symbol), self.least_symbols)

    @property
    def has_filler(self) -> bool:
        """Whether the copies leave room in the symbols."""
        return self.symbols * self.bits_per_symbol > self.coded_bits * self.copies


# spec: REPETITION, FILLER
def repeat(codewords: Bits, repetition: Repetition, scrambler: Scrambler) -> Bits:
    """(blocks, n) to (symbols, bits a symbol). Filler bits complete the last run and the last symbol."""

    def filled(bits: Bits, rows: int, width: int) -> Bits:
        filler = shift_register(scrambler.filler_seed, scrambler.taps, rows * width - bits.size)
        return np.concatenate([bits.ravel(), filler]).reshape(-1, width)

    runs = filled(codewords, repetition.runs, repetition.run)
    return filled(np.repeat(runs, repetition.copies, axis=0), repetition.symbols, repetition.bits_per_symbol)


def combine(llrs: Llrs, repetition: Repetition) -> Llrs:
    """The inverse of `repeat`: (symbols, bits a symbol) to (coded bits,)."""
    shape = (repetition.runs, repetition.copies, repetition.run)
    runs = llrs.ravel()[: np.prod(shape)].reshape(shape)
    summed: Llrs = runs.sum(axis=1) if repetition.copies > 1 else runs
    return summed.ravel()[: repetition.coded_bits]


def first_copies(bits: Bits, repetition: Repetition) -> Bits:
    """The same for bits, of which only the first copy counts."""
    runs = bits.ravel()[: repetition.runs * repetition.copies * repetition.run]
    return runs.reshape(repetition.runs, repetition.copies, -1)[:, 0].ravel()[: repetition.coded_bits]


# spec: HEADER-CODING
def header_sources(count: int, shift: int, n: int = 336) -> Integers:
    """For each of the header's `count` sent bits, its index in the codeword."""
    position = np.arange(count)
    return (position + shift * (position // n)) % n
