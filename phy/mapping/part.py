"""How some octets are coded and put on subcarriers. Both ends of a link work from it."""

from dataclasses import dataclass, replace
from typing import Self

from owc.numerology.profile import Profile
from owc.phy.coding.blocks import block_count, bytes_in_blocks
from owc.phy.coding.codes import LdpcCode
from owc.phy.coding.repetition import Repetition
from owc.phy.mapping.subcarriers import CarrierMap

MAX_CELLS = 2**22
"""Symbols times subcarriers in a part. It bounds the memory that any header can ask of a receiver."""


@dataclass(frozen=True, eq=False)
class Part:
    """A run of coded symbols: the loading table or the data."""

    length: int
    """In bytes, without those of `index`."""
    code: LdpcCode
    scrambler_seed: int
    carriers: CarrierMap
    repetition: Repetition
    profile: Profile
    stretch: int = 1
    index: "Part | None" = None
    """The stream that carries the rest of the payload in the same symbols, in a mode that has one."""

    @classmethod
    def of(
        cls,
        length: int,
        code: LdpcCode,
        copies: int,
        carriers: CarrierMap,
        profile: Profile,
        seed: int,
        bits_per_symbol: int | None = None,
    ) -> Self:
        """`seed` is the header's. A symbol holds the bits of its subcarriers, unless `bits_per_symbol` says otherwise."""
        coded_bits = block_count(length, code.k) * code.n
        repetition = Repetition(coded_bits, copies, bits_per_symbol or carriers.bits_per_symbol)
        return cls(length, code, profile.scrambler.payload_seed | seed, carriers, repetition, profile)

    def filling(self, rows: int) -> Self:
        """The same with filler, up to so many rows of `symbol_bits`."""
        return replace(self, repetition=replace(self.repetition, least_symbols=rows))

    @property
    def symbols(self) -> int:
        """The OFDM symbols that the part fills."""
        return self.repetition.symbols * self.stretch

    @property
    def weight(self) -> int:
        """The information bits of a row, rounded up. Two streams share a payload in this proportion."""
        return -(-self.repetition.bits_per_symbol * self.code.k // (self.code.n * self.repetition.copies))

    def capacity(self, symbols: int) -> int:
        """The payload bytes that surely fit so many symbols. Negative if not even an empty payload does."""
        repetition = self.repetition
        runs = symbols // self.stretch * repetition.bits_per_symbol // (repetition.run * repetition.copies)
        own = bytes_in_blocks(runs * repetition.run // self.code.n, self.code.k)
        if not self.index:
            return own
        both = self.weight + self.index.weight
        return min((own - 1) * both // self.weight, self.index.capacity(symbols) * both // self.index.weight)
