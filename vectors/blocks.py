"""Block vectors: one function of the transmitter alone, to test before the rest exists."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from owc._base.arrays import Array
from owc._base.errors import OwcError
from owc.numerology import Profile
from owc.phy import Loading, frame
from owc.phy.adaptation.krongold import allocate
from owc.phy.coding.codes import all_codes, ldpc_code
from owc.phy.mapping.constellation import MAX_BITS, constellation
from owc.phy.mapping.demapper import nearest_labels
from owc.phy.mapping.loading import pack_table, uniform_loading
from owc.phy.mapping.subcarriers import carrier_map
from owc.phy.steps import BLOCKS, CELLS, SAMPLES, Role, Step, bind
from owc.vectors.assembly import (
    SMOKE,
    code_name,
    example_bits,
    example_noise,
    example_octets,
    known,
    vector_from_steps,
)
from owc.vectors.case import Case
from owc.vectors.manifest import Encoding

_SMOKE = (
    "scrambler",
    "crc-header",
    "crc-block",
    "ldpc-1-2-k168",
    "ldpc-1-2-k960",
    "qam-04",
    "qam-05",
    "fdzp-1",
)
DEFECTS = {
    "block-blocks": "this vector is at fault itself: it expects the blocks of an empty payload. Waive it, and use "
    "block-blocks-two"
}
"""Vectors that are frozen with a mistake of ours, and what a user who fails one is told."""
_UNEVEN = np.array([0 if carrier % 9 == 4 else 12 - carrier // 4 for carrier in range(1, 46)])
"""Every constellation, and gaps."""


@dataclass(frozen=True)
class Block:
    """The steps without inputs are given, and the last `results` are required."""

    name: str
    variant: str
    summary: str
    purpose: str
    steps: Sequence[Step]
    parameters: Mapping[str, int | str] = field(default_factory=dict)
    details: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    results: int = 1


def block_cases(profile: Profile) -> Iterator[Case]:
    """A case for each block, code and constellation."""
    return (block_case(block, profile) for block in (*_coding(profile), *_mapping(profile), *_loading()))


def block_case(block: Block, profile: Profile) -> Case:
    """The case of any block that is judged value by value."""
    name = "-".join(filter(None, (block.name, block.variant)))
    identifier, sets = f"block-{name}", SMOKE if name in _SMOKE else ()
    parameters = {"block_name": block.name, **block.parameters}
    build = partial(
        vector_from_steps,
        block.steps,
        details=block.details,
        id=identifier,
        kind="block",
        mode="dco",
        summary=block.summary,
        purpose=block.purpose,
        sets=sets,
        profile=profile,
        parameters=parameters,
        given=[step.name for step in block.steps if not step.inputs],
        required=[step.name for step in block.steps[-block.results :]],
    )
    return Case(identifier, "block", "dco", block.summary, build, sets, parameters)


# fmt: off

def _coding(profile: Profile) -> Iterator[Block]:
    code = ldpc_code("1/2", 960)
    for variant, low_bits in (("", 15), ("seed-5", 5)):
        seed = profile.scrambler.payload_seed | low_bits
        yield Block("scrambler", variant, f"The scrambler over two blocks, with the header's seed {low_bits}",
                    "A wrong seed or polynomial, or a reload at each block",
                    [known("blocks", example_bits(2, code.k), "bits", BLOCKS, "6.1"),
                     bind(frame.scramble, seed=seed, taps=profile.scrambler.taps)],
                    {"seed": seed, "scrambler_seed": low_bits})
    for variant, check, width, length, section in (
        ("header", profile.header_crc, 16, 152, "4.2"), ("block", profile.payload_crc, 32, 928, "6.1"),
    ):
        messages = np.vstack([example_bits(2, length), np.zeros(length, np.uint8), np.ones(length, np.uint8)])
        yield Block("crc", variant, f"The {width}-bit CRC of four messages, one all zeros and one all ones",
                    "A wrong preset, final inversion or bit order",
                    [known("messages", messages, "bits", BLOCKS, section),
                     bind(frame.add_check, "messages", check=check, width=width).but(
                         axes=BLOCKS, air_interface="1.2", requirements=(f"CRC-{variant.upper()}",))],
                    {"width": width, "polynomial": check.polynomial, "preset": check.preset,
                     "final_xor": check.final_xor})
    # Release 1.0.0 froze the first of these with the blocks of none of its payload: see DEFECTS.
    for variant, length in (("", 0), ("two", 114)):
        cut = bind(frame.cut_into_blocks, length=length, k=code.k, check=profile.payload_crc)
        yield Block("blocks", variant, "A payload cut into blocks, with its CRC across the border of two",
                    "The wrong bit order in an octet, or a CRC in the wrong place",
                    [known("payload", example_octets(114), "octets", ("octet",), "6.1"),
                     cut if length else cut.but(requirements=())],
                    {"block": code.k})
    for code in all_codes():
        information = np.vstack([example_bits(code.k), np.eye(1, code.k, 1, np.uint8)])
        yield Block("ldpc", code_name(code), f"The encoder of rate {code.rate}, K = {code.k}",
                    "A wrong shift, direction of shifting, parity or puncturing",
                    [known("scrambled", information, "bits", BLOCKS, "6.2"),
                     bind(frame.encode, code=code).but(requirements=("LDPC-CODES", *["DATA-CODING"] * (code.k > 168))),
                     bind(frame.puncture, code=code).but(requirements=("LDPC-PUNCTURING",) * bool(code.dropped))],
                    {"rate": code.rate, "block": code.k})


def _mapping(profile: Profile) -> Iterator[Block]:
    for bits in range(1, MAX_BITS + 1):
        yield Block("qam", f"{bits:02}", f"Every point of the constellation of order {2**bits}",
                    "Natural for Gray labels, swapped axes, a wrong fold or a wrong scale",
                    [known("labels", np.arange(2**bits, dtype=np.uint16), "labels", ("point",), "7.1"),
                     Step("points", ("labels",), partial(_points, bits), "complex", ("point",), "7.2",
                          ("QAM-ORDERS", "QAM-ODD" if bits > 1 and bits % 2 else "QAM-EVEN"),
                          role=Role.MAPPER, inverse=partial(_labels, bits), settings={"bits": bits})],
                    {"bits": bits})
    wide = carrier_map(uniform_loading(2, 1, 950), profile, precoded=False, pilots=False)
    yield Block("rotation", "", "The rotation of 950 carriers in two symbols",
                "A carrier index off by one, or a register that runs on into the next symbol",
                [known("points", example_points(2, 950), "complex", CELLS, "7.2"),
                 bind(frame.rotate, subcarriers=wide)])

    uneven = carrier_map(Loading(bits=_UNEVEN.tolist()), profile, precoded=True)
    steps = {step.role: step for step in frame.carrier_steps(uneven)}
    carrier_bits = known("carrier_bits", _UNEVEN.astype(np.uint16), "labels", ("carrier",), "9")
    yield Block("interleaving", "", "Bits onto unequal carriers, past gaps and pilots",
                "A wrong stride, or pilots and empty carriers that take bits",
                [carrier_bits,
                 known("symbol_bits", example_bits(2, uneven.bits_per_symbol), "bits", ("symbol", "bit"), "6.5"),
                 steps[Role.INTERLEAVER]])
    yield Block("precoding", "", "The DFT over each group of equally loaded carriers",
                "One transform over all carriers, or the wrong sign or scale",
                [carrier_bits,
                 known("rotated", example_points(2, len(_UNEVEN)) * (_UNEVEN > 0), "complex", CELLS, "7.3"),
                 steps[Role.PRECODER]])
    for padding in (1, 2, 4):
        yield Block("fdzp", str(padding), f"FDZP with P = {padding}, of samples that fill the band",
                    "Zeros at the end of the spectrum, or a Nyquist bin that is not halved",
                    [known("samples", example_noise(2, 256), "real", SAMPLES, "2.2"),
                     bind(frame.zero_pad, padding=padding)],
                    {"padding": padding})


def _loading() -> Iterator[Block]:
    for group, lowest in ((1, 1), (4, 7)):
        entry = np.arange(len(_UNEVEN)) // group
        bits = np.where(np.arange(1, len(entry) + 1) >= lowest, _UNEVEN[entry], 0).astype(np.uint16)
        attenuation = np.where(bits > 0, (entry - entry[lowest - 1]) * 37 % 256, 0).astype(np.uint16)
        yield Block("loading-table", f"group-{group}", f"The loading table from carrier {lowest}, in groups of {group}",
                    "Fields in the wrong order, or groups counted from the band's edge",
                    [known("carrier_bits", bits, "labels", ("carrier",), "9"),
                     known("attenuation", attenuation, "labels", ("carrier",), "9"),
                     Step("table_payload", ("carrier_bits", "attenuation"), partial(_table, group),
                          "octets", ("octet",), "9", ("LOADING-TABLE",))],
                    {"table_group": group})
    # Whole codes keep the problem the same in every export, and convex needs give it one answer.
    costs = (40 + np.arange(45) ** 4 // 7 + example_octets(45).astype(int)) / 2**23
    yield Block("krongold", "", "The most bits for a power of 1, with the least power",
                "A loading that leaves bits unused or overspends",
                [known("costs", costs, "real", ("carrier",), "9"),
                 known("needs", 5 * (2.0 ** np.arange(MAX_BITS + 1) - 1), "real", ("bits",), "9"),
                 Step("carrier_bits", ("costs", "needs"), _allocation, "labels", ("carrier",), "9", ("KRONGOLD",))],
                details={"costs": {"encoding": Encoding(bits=24, full_scale=1)},
                         "needs": {"encoding": Encoding(bits=16, full_scale=2**15)}})

# fmt: on


def _points(bits: int, labels: Array) -> Array:
    if labels.max(initial=0) >> bits:
        raise OwcError(f"a label of {bits} bits is below {2**bits}, got {labels.max()}")
    return np.asarray(constellation(bits)[labels])


def _labels(bits: int, points: Array, ours: Array) -> Array:
    return nearest_labels(points[:, None], np.array([bits])).ravel()


def example_points(symbols: int, carriers: int) -> Array:
    """Points of 16-QAM."""
    return _points(4, example_octets(symbols * carriers).reshape(symbols, carriers) % 16)


def _table(group: int, bits: Array, attenuation: Array) -> Array:
    loading = Loading(bits=bits.tolist(), power=(10 ** (attenuation / -40)).tolist())
    return np.frombuffer(pack_table(loading, group), np.uint8)


def _allocation(costs: Array, needs: Array) -> Array:
    return allocate(costs, np.ones(len(costs), np.int64), needs).astype(np.uint16)
