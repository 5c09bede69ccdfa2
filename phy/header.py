"""The fields of the SA header (proposal 5.1.3): the 152 bits by which a frame describes itself."""

import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from owc._base.arrays import Bits
from owc._base.errors import OwcError
from owc.numerology.table import Prefix
from owc.phy.coding.blocks import octet_bits
from owc.phy.coding.codes import Rate
from owc.phy.mapping.constellation import MAX_BITS
from owc.phy.mapping.loading import TABLE_GROUPS

VERSION = 1
HEADER_BITS = 152
COPIES = (1, 2, 3, 4, 6, 8)
REFERENCE_SYMBOLS = (2, 4, 8, 16, 32, 64, 128, 256)
SOUNDED_BINS = (0, 128, 256, 512, 1024, 2048, 6144, 10240)


class HeaderField(NamedTuple):
    """A field's width, and for a field that is no plain number, what each of its codes means."""

    name: str
    width: int
    meanings: Sequence[object] = ()


# spec: HEADER-FIELDS
FIELDS = (
    HeaderField("version", 3),
    HeaderField("frame_type", 3, ("data", "probe", "mac", "slot")),
    HeaderField("sequence", 16),
    HeaderField("last", 1, (False, True)),
    HeaderField("file_check", 16),
    HeaderField("mode", 5),
    HeaderField("mode_options", 16),
    HeaderField("length", 22),
    HeaderField("block", 1, (960, 4320)),
    HeaderField("rate", 3, ("1/2", "2/3", "5/6", "16/18", "20/21")),
    HeaderField("copies", 3, COPIES),
    HeaderField("scrambler_seed", 4),
    HeaderField("prefix", 1, ("long", "short")),
    HeaderField("precoding", 1, (False, True)),
    HeaderField("lowest_carrier", 13),
    HeaderField("highest_carrier", 13),
    HeaderField("emitters", 4, range(1, 17)),
    HeaderField("comb_spacing", 3, range(1, 9)),
    HeaderField("comb_offset", 3),
    HeaderField("reference_symbols", 3, REFERENCE_SYMBOLS),
    HeaderField("loading", 2, ("uniform", "table", "stored")),
    HeaderField("loading_value", 5),
    HeaderField("table_group", 3, TABLE_GROUPS),
    HeaderField("table_copies", 3, COPIES),
    HeaderField("sounded_bins", 3, SOUNDED_BINS),
    HeaderField("spare", 2),
)
LARGEST: dict[str, int] = {field.name: 2**field.width - 1 for field in FIELDS}
_CODES = [(name, width, meanings or range(2**width)) for name, width, meanings in reversed(FIELDS)]


@dataclass(frozen=True, kw_only=True)
class Header:
    """A header's fields, as what they mean. Section 4.1 of docs/air-interface.md describes each."""

    version: int = VERSION
    frame_type: Literal["data", "probe", "mac", "slot"] = "data"
    sequence: int = 0
    last: bool = True
    file_check: int = 0
    mode: int
    mode_options: int = 0
    length: int = 0
    block: int
    rate: Rate
    copies: int
    scrambler_seed: int
    prefix: Prefix
    precoding: bool
    lowest_carrier: int
    highest_carrier: int
    emitters: int = 1
    comb_spacing: int = 1
    comb_offset: int = 0
    reference_symbols: int
    loading: Literal["uniform", "table", "stored"]
    loading_value: int
    table_group: int = 1
    table_copies: int = 1
    sounded_bins: int = 0
    spare: int = 0


def changed(header: Header, **fields: Any) -> Header:
    """As `dataclasses.replace`, which would take a fifth of a short frame's time."""
    copy = object.__new__(Header)
    vars(copy).update(vars(header), **fields)
    return copy


def pack_header(header: Header) -> Bits:
    """The fields in order, each with its least significant bit first: shape (152,)."""
    number = 0
    for name, width, codes in _CODES:
        value = getattr(header, name)
        if value not in codes:
            raise OwcError(f"the header's field {name} cannot hold {value!r}")
        number = number << width | codes.index(value)
    return octet_bits(number.to_bytes(HEADER_BITS // 8, "little"))


def unpack_header(bits: Bits) -> Header:
    """The inverse of `pack_header`. Raises `OwcError` for what this version cannot read."""
    number = int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")
    values: dict[str, object] = {}
    for name, width, meanings in FIELDS:
        code, number = number & (1 << width) - 1, number >> width
        if name == "version" and code != VERSION:
            raise OwcError(f"the header has format version {code}, and this owc reads version {VERSION}")
        if meanings and code >= len(meanings):
            raise OwcError(f"the header's field {name} holds the reserved code {code}")
        values[name] = meanings[code] if meanings else code
    header = Header(**values)  # type: ignore[arg-type]
    if not 1 <= header.lowest_carrier <= header.highest_carrier:
        raise OwcError(
            f"the header's band is empty: subcarriers {header.lowest_carrier} to {header.highest_carrier}"
        )
    if header.loading == "uniform" and not 1 <= header.loading_value <= MAX_BITS:
        raise OwcError(
            f"the header asks for {header.loading_value} bits a subcarrier, outside 1 to {MAX_BITS}"
        )
    return header


def file_check(segments: Iterable[bytes]) -> int:
    """The low 16 bits of a file's CRC-32. Every frame of the file carries them."""
    value = 0
    for segment in segments:
        value = zlib.crc32(segment, value)
    return value & LARGEST["file_check"]
