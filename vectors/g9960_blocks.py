"""Block vectors for the rules of G.9960 that a profile offers (air interface 11.1). The profile need not have them."""

from collections.abc import Iterator

import numpy as np

from owc.numerology import Profile, get_profile
from owc.phy import Loading, frame
from owc.phy.coding.repetition import layout
from owc.phy.coding.scrambler import seed_after_header
from owc.phy.mapping.subcarriers import carrier_map
from owc.phy.steps import BLOCKS, bind
from owc.vectors.assembly import example_bits, known
from owc.vectors.blocks import Block, block_case
from owc.vectors.case import Case

_SHIFTED = ((2, 52), (3, 41), (4, 40), (6, 115), (8, 85))
"""Copies, and subcarriers of 2 bits. Each pair has cyclic shifts, a last section that wraps round, and filler."""


def g9960_cases(profile: Profile) -> Iterator[Case]:
    """A case for each rule, and for each number of copies."""
    return (block_case(block, profile) for block in _blocks(profile))


# fmt: off

def _blocks(profile: Profile) -> Iterator[Block]:
    seed = seed_after_header(profile)
    yield Block("g9960-scrambler", "", "G.9960's scrambler with seed 0, which goes on from the header's",
                "A reload after the header, or the header's check left out of the count",
                [known("blocks", example_bits(2, 960), "bits", BLOCKS, "6.1"),
                 bind(frame.scramble, seed=seed, taps=profile.scrambler.taps).but(
                     air_interface="11.1", requirements=("G9960-SEED-ZERO",))],
                {"seed": seed, "scrambler_seed": 0})
    yield Block("g9960-header", "", "G.9960's two header symbols, each with more than two copies",
                "A second symbol that runs on from the first, or starts at bit 0",
                [known("codeword", example_bits(336), "bits", ("bit",), "4.2"),
                 frame.header_repetition_step((2, 700), 2, by_symbol=True)],
                {"symbols": 2, "carriers": 350})
    for copies, carriers in _SHIFTED:
        yield _laid("g9960-repetition", str(copies), f"G.9960's repetition with {copies} copies, and its filler",
                    "A wrong section length or cyclic shift, or a last section that does not wrap round",
                    [2] * carriers, copies, 2)
    yield _laid("g9960-filler", "", "G.9960's filler on unequal subcarriers, from the middle of one",
                "Steps counted by bits or by loaded subcarriers, or a split subcarrier filled from the wrong cell",
                [0 if carrier % 9 == 4 else 12 - carrier // 8 for carrier in range(1, 89)], 1, 1)


def _laid(name: str, variant: str, summary: str, purpose: str, bits: list[int], copies: int, blocks: int) -> Block:
    """Codewords of 1920 bits on subcarriers that are filled in rising order and have no pilots, as in G.9960."""
    rising = get_profile({"interleaving": {"stride_percent": 0}})
    carriers = carrier_map(Loading(bits=bits), rising, precoded=False, pilots=False)
    repetition = layout(blocks, 1920, copies, carriers.bits_per_symbol, in_sections=True)
    return Block(name, variant, summary, purpose,
                 [known("carrier_bits", np.array(bits, np.uint16), "labels", ("carrier",), "9"),
                  known("codewords", example_bits(blocks, 1920), "bits", BLOCKS, "6.4"),
                  frame.repetition_step(repetition, rising.scrambler, carriers)],
                 {"copies": copies})

# fmt: on
