"""How some octets are coded and put on subcarriers. Both ends of a link work from it."""

from dataclasses import dataclass, replace
from typing import Self

from owc.numerology.profile import Profile
from owc.phy.coding.blocks import block_count, bytes_in_blocks
from owc.phy.coding.codes import LdpcCode
from owc.phy.coding.repetition import Repetition, layout
from owc.phy.coding.scrambler import seed_after_header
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
    is_index: bool = False
    """Whether it is such a stream itself, whose bits lie on no subcarrier."""
    runs_on: bool = False
    """Whether its scrambler goes on from the header's."""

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
        blocks, width = block_count(length, code.k), bits_per_symbol or carriers.bits_per_symbol
        repetition = layout(blocks, code.n, copies, width, in_sections=profile.g9960.payload_repetition)
        runs_on = seed == 0 and profile.g9960.seed_zero
        start = seed_after_header(profile) if runs_on else profile.scrambler.payload_seed | seed
        return cls(length, code, start, carriers, repetition, profile, runs_on=runs_on)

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
        own = bytes_in_blocks(self.repetition.room(symbols // self.stretch) // self.code.n, self.code.k)
        if not self.index:
            return own
        both = self.weight + self.index.weight
        return min((own - 1) * both // self.weight, self.index.capacity(symbols) * both // self.index.weight)
