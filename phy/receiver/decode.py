"""Decode: from the LLRs of a part's symbols to its payload. coding/decoder.py has the LDPC decoder."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from owc._base.arrays import Array, Bits, Integers, Llrs
from owc.numerology.profile import Profile
from owc.phy.coding.blocks import block_payloads, from_blocks, passes_check
from owc.phy.coding.codes import ldpc_code
from owc.phy.coding.decoder import decode
from owc.phy.coding.repetition import combine, header_rows
from owc.phy.coding.scrambler import scramble
from owc.phy.frame import coding_steps
from owc.phy.header import HEADER_BITS
from owc.phy.mapping.part import Part
from owc.phy.steps import run

IndexDecoder = Callable[[Llrs], Bits]
"""Decodes LLRs of the stage `index_symbol_bits`, and returns that stage as the decoder has it."""


@dataclass(frozen=True, eq=False)
class DecodedPart:
    """A part after the decoder, whether or not its checks hold."""

    part: Part
    symbol_llrs: Llrs
    llrs: Llrs
    """(blocks, n), with the copies of each bit added up."""
    decoded: Bits
    """An estimate of the stage `scrambled`."""
    blocks: Bits

    @cached_property
    def passed(self) -> Array:
        """For each block, whether its own CRC holds."""
        return passes_check(self.blocks, self.part.profile.payload_crc)

    def keeping(self, earlier: Self) -> Self:
        """With those blocks too that passed in an earlier attempt."""
        kept = earlier.passed[:, None]
        decoded, blocks = (
            np.where(kept, earlier.decoded, self.decoded),
            np.where(kept, earlier.blocks, self.blocks),
        )
        return replace(self, decoded=decoded, blocks=blocks)

    def payload(self) -> bytes:
        """Raises `OwcError` unless every CRC holds."""
        return from_blocks(self.blocks, self.part.length, self.part.profile.payload_crc, self.passed)

    def block_payloads(self) -> tuple[bytes | None, ...]:
        """Each block's share of the payload, or None where its own CRC fails."""
        return block_payloads(self.blocks, self.part.length, self.part.profile.payload_crc)

    def stages(self, prefix: str = "") -> dict[str, Array]:
        """The intermediate results, by the names that vectors give them."""
        return {prefix + name: getattr(self, name) for name in ("symbol_llrs", "llrs", "decoded")}


def decode_part(symbol_llrs: Llrs, part: Part, iterations: int = 20) -> DecodedPart:
    """Add up the copies, run the LDPC decoder, and descramble."""
    llrs = combine(symbol_llrs, part.repetition).reshape(-1, part.code.n)
    decoded = decode(part.code, llrs, iterations).bits
    blocks = scramble(decoded, part.scrambler_seed, part.profile.scrambler.taps)
    return DecodedPart(part, symbol_llrs, llrs, decoded, blocks)


def detect_with_index(
    detect: Callable[[IndexDecoder], Llrs], part: Part, iterations: int
) -> tuple[Llrs, DecodedPart | None]:
    """Run a mode's detector, which has the part's index stream decoded on the way if there is one."""
    indices: list[DecodedPart] = []

    def decode_index(llrs: Llrs) -> Bits:
        assert part.index
        indices.append(decode_part(llrs, part.index, iterations))
        return run(coding_steps(part.index), {"blocks": indices[-1].blocks})["symbol_bits"]

    return detect(decode_index), indices[-1] if indices else None


# spec: HEADER-CODING
def decode_header(symbol_llrs: Llrs, profile: Profile) -> Bits | None:
    """The 152 field bits from the LLRs of the header's symbols, a row each, or None if their check fails."""
    rows, by_symbol = np.atleast_2d(symbol_llrs), profile.g9960.header_repetition
    sources = _header_sources((len(rows), rows[0].size), profile.header.repetition_shift, by_symbol)
    llrs = np.bincount(sources, rows.ravel())
    decoded = decode(ldpc_code("1/2", 168), llrs.astype(np.float32)[None], iterations=50)
    bits = scramble(decoded.bits[0], profile.header.scrambler_seed, profile.scrambler.taps)
    return bits[:HEADER_BITS] if decoded.converged[0] and passes_check(bits, profile.header_crc, 16) else None


@lru_cache(maxsize=8)
def _header_sources(shape: tuple[int, int], shift: int, by_symbol: bool) -> Integers:
    return header_rows(shape, shift, by_symbol=by_symbol).ravel()
