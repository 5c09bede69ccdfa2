"""Coded bits repeated and laid into OFDM symbols, and the sum of their copies at the receiver."""

from dataclasses import dataclass, field
from functools import lru_cache
from math import gcd, prod

import numpy as np

from owc._base.arrays import Array, Bits, Integers, Llrs, read_only
from owc._base.errors import OwcError
from owc.numerology.profile import Scrambler
from owc.phy.coding.scrambler import filler_bits, shift_register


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

    def cost(self, n: int) -> int:
        """The bits of `symbol_bits` that a codeword of `n` bits takes up."""
        return n * self.copies

    def room(self, symbols: int) -> int:
        """The coded bits that so many symbols hold."""
        return symbols * self.bits_per_symbol // (self.run * self.copies) * self.run

    def is_filler(self) -> Array:
        """(symbols, bits a symbol): whether each place holds filler."""
        flags = np.zeros((self.symbols, self.bits_per_symbol), bool)
        end, spare = self.runs * self.copies * self.run, -self.coded_bits % self.run
        flags.ravel()[end - self.copies * self.run : end].reshape(self.copies, -1)[:, self.run - spare :] = (
            True
        )
        flags.ravel()[end:] = True
        return flags

    def first_places(self) -> Integers:
        """(coded bits,): the place of each one's first copy, counted through all symbols."""
        run, bit = np.divmod(np.arange(self.coded_bits), self.run)
        return np.asarray(run * self.run * self.copies + bit)


# spec: G9960-PAYLOAD-REPETITION
@dataclass(frozen=True)
class Sections(Repetition):
    """G.9960's repetition (7.1.3.3.1), for two or more copies. Its runs are the sections of each codeword.

    All sections of a codeword are sent, and then all again for each further copy. A symbol holds `copies` of them.
    """

    codeword: int = field(kw_only=True)
    """Its length."""

    def __post_init__(self) -> None:
        if self.bits_per_symbol < self.copies:
            raise OwcError(
                f"with g9960.payload_repetition, {self.copies} copies need at least {self.copies} bits in a symbol,"
                f" got {self.bits_per_symbol}"
            )

    @property
    def run(self) -> int:
        """B, the bits in a section."""
        share = self.bits_per_symbol // self.copies
        return share - 1 if share % 4 == 0 else share

    @property
    def sections(self) -> int:
        """S, the sections of a codeword. Its copies fill as many symbols."""
        return -(-self.codeword // self.run)

    @property
    def shifts(self) -> Integers:
        """CSS, the section with which each copy starts. It keeps a section's copies in different parts of a symbol.

        >>> Sections(1920, 6, 1284, codeword=1920).shifts.tolist()  # 9 sections
        [0, 0, 1, 1, 2, 2]
        """
        return np.arange(self.copies) * gcd(self.sections, self.copies) // self.copies

    @property
    def runs(self) -> int:
        return self.coded_bits // self.codeword * self.sections

    @property
    def symbols(self) -> int:
        return max(self.runs, self.least_symbols)

    @property
    def has_filler(self) -> bool:
        return self.symbols * self.bits_per_symbol > self.runs * self.run * self.copies

    def cost(self, n: int) -> int:
        return -(-n // self.run) * self.bits_per_symbol

    def room(self, symbols: int) -> int:
        return symbols // self.sections * self.codeword

    def is_filler(self) -> Array:
        flags = np.ones((self.symbols, self.bits_per_symbol), bool)
        flags[: self.runs, : self.copies * self.run] = False
        return flags

    def first_places(self) -> Integers:
        symbol, bit = np.divmod(np.arange(self.codeword), self.copies * self.run)
        symbols = np.add.outer(np.arange(0, self.runs, self.sections), symbol)
        return np.asarray(symbols * self.bits_per_symbol + bit).ravel()

    def spread(self, codewords: Bits) -> Bits:
        """(blocks, n) to (symbols, copies x B). The last section goes on with the codeword's first bits."""
        wrapped = codewords.reshape(-1, self.codeword)[:, np.arange(self.sections * self.run) % self.codeword]
        copies = [np.roll(wrapped, -shift * self.run, axis=1) for shift in self.shifts]
        return np.hstack(copies).reshape(self.runs, -1)

    def gather(self, llrs: Llrs) -> Llrs:
        """The inverse of `spread`, which adds up all that belongs to one bit: (coded bits,)."""
        copies = llrs.reshape(-1, self.copies, self.sections * self.run)
        wrapped = np.sum(
            [np.roll(copies[:, at], shift * self.run, axis=1) for at, shift in enumerate(self.shifts)], axis=0
        )
        whole = np.pad(wrapped, ((0, 0), (0, -wrapped.shape[1] % self.codeword)))
        return np.asarray(whole.reshape(len(whole), -1, self.codeword).sum(axis=1)).ravel()


def layout(blocks: int, n: int, copies: int, bits_per_symbol: int, *, in_sections: bool) -> Repetition:
    """For codewords of `n` bits. With one copy, G.9960 too joins them without sections."""
    if in_sections and copies > 1:
        return Sections(blocks * n, copies, bits_per_symbol, codeword=n)
    return Repetition(blocks * n, copies, bits_per_symbol)


# spec: REPETITION, FILLER
def repeat(codewords: Bits, repetition: Repetition, scrambler: Scrambler) -> Bits:
    """(blocks, n) to (symbols, bits a symbol). Filler bits complete the last run and the last symbol."""
    if isinstance(repetition, Sections):
        is_filler = repetition.is_filler()
        sent = np.empty(is_filler.shape, np.uint8)
        sent[~is_filler] = repetition.spread(codewords).ravel()
        sent[is_filler] = shift_register(scrambler.filler_seed, scrambler.taps, int(is_filler.sum()))
        return sent

    def filled(bits: Bits, rows: int, width: int) -> Bits:
        filler = shift_register(scrambler.filler_seed, scrambler.taps, rows * width - bits.size)
        return np.concatenate([bits.ravel(), filler]).reshape(-1, width)

    runs = filled(codewords, repetition.runs, repetition.run)
    if repetition.copies == 1 and len(runs) >= repetition.least_symbols:
        return runs
    return filled(np.repeat(runs, repetition.copies, axis=0), repetition.symbols, repetition.bits_per_symbol)


# spec: G9960-FILLER
def refill(symbol_bits: Bits, repetition: Repetition, carriers: Integers, counts: Integers) -> Bits:
    """The same rows with G.9960's filler (7.1.4.2.6). The subcarriers `carriers` take `counts` bits of a row in turn.

    Each one's filler is the register's lowest cells. Bits beyond those of the subcarriers stay as they are.
    """
    owner = np.repeat(np.arange(len(counts)), counts)
    symbol, place = np.nonzero(repetition.is_filler()[:, : len(owner)])
    holder = symbol * len(counts) + owner[place]
    cell = np.arange(len(holder)) - np.searchsorted(holder, holder)
    sent = symbol_bits.copy()
    sent[symbol, place] = filler_bits(symbol, carriers[owner[place]], cell)
    return sent


def combine(llrs: Llrs, repetition: Repetition) -> Llrs:
    """The inverse of `repeat`: (symbols, bits a symbol) to (coded bits,)."""
    if isinstance(repetition, Sections):
        rows = llrs.reshape(-1, repetition.bits_per_symbol)
        return repetition.gather(rows[: repetition.runs, : repetition.copies * repetition.run])
    shape = (repetition.runs, repetition.copies, repetition.run)
    runs = llrs.ravel()[: prod(shape)].reshape(shape)
    summed: Llrs = runs.sum(axis=1) if repetition.copies > 1 else runs
    return summed.ravel()[: repetition.coded_bits]


def first_copies(bits: Bits, repetition: Repetition) -> Bits:
    """The same for bits, of which only the first copy counts."""
    if isinstance(repetition, Sections):
        return np.asarray(bits.ravel()[repetition.first_places()])
    runs = bits.ravel()[: repetition.runs * repetition.copies * repetition.run]
    return runs.reshape(repetition.runs, repetition.copies, -1)[:, 0].ravel()[: repetition.coded_bits]


# spec: HEADER-CODING
@lru_cache(maxsize=16)
def header_sources(count: int, shift: int, n: int = 336) -> Integers:
    """For each of the header's `count` sent bits, its index in the codeword."""
    position = np.arange(count)
    return read_only((position + shift * (position // n)) % n)


# spec: G9960-HEADER-REPETITION
def header_rows(shape: tuple[int, int], shift: int, *, by_symbol: bool, n: int = 336) -> Integers:
    """The same for (symbols, bits a symbol). `by_symbol` is G.9960's rule (7.1.3.4).

    By that rule each symbol starts afresh, the second in the middle of the codeword. Any further ones repeat those two.
    """
    if not by_symbol:
        return header_sources(shape[0] * shape[1], shift, n).reshape(shape)
    return np.asarray((np.arange(shape[0])[:, None] * (n // 2) + header_sources(shape[1], shift, n)) % n)
