"""A frame as the protocol gives it, with its size and duration by the arithmetic of the air interface."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

from owc.vectors.mac.lines import Line, ProtocolError

STEPS = range(8)
"""The rate indices. This and the next three are the table of air interface 16.1."""
BASIC_CARRIERS = (712, 356, 178, 89, 44, 22, 11, 5)
BASIC_R = (4, 4, 4, 4, 4, 8, 16, 32)
PROBE_R = (32, 32, 32, 32, 64, 128, 256, 256)
CODEWORD_BITS = {"1/2": 1920, "2/3": 1440, "5/6": 1152, "16/18": 1080, "20/21": 1008}
BLOCK_BITS = 960
BLOCK_OCTETS = 116
SYMBOL_NS = 5440
BROADCAST = 255
SEQUENCES = 2**16
_CONTROL_NS = 5280
"""Preamble and header at the fastest control rate."""
_CRC_OCTETS = 4
_MOST_OCTETS = 2**22 - 1
_COPIES = ("1", "2", "3", "4", "6", "8")
_POWERS = tuple(str(2**n) for n in range(9))


def overhead_ns(step: int) -> int:
    """A basic frame's preamble, header and reference symbols."""
    return (_CONTROL_NS << step) + BASIC_R[step] * SYMBOL_NS


def time_unit_ns(step: int) -> int:
    """One TU at that control rate."""
    return 16 * overhead_ns(step)


def block_count(octets: int) -> int:
    """The blocks of a payload."""
    return -(-(octets + _CRC_OCTETS) // BLOCK_OCTETS)


@dataclass(frozen=True, kw_only=True)
class Frame:
    """The fields of `frame` and `heard`. Those that a kind of frame lacks are None."""

    frame_type: str
    step: int
    sequence: int = 0
    file_check: int = 0
    last: int = 1
    block: int = BLOCK_BITS
    length: int = 0
    emitters: int = 1
    layer: int = 0
    rate: str = "1/2"
    copies: int = 1
    lowest_carrier: int = 1
    highest_carrier: int = 1
    reference_symbols: int
    loading: str = "uniform"
    loading_value: int = 1
    table_group: int = 1
    table_copies: int = 1
    bits: tuple[int, ...] = ()
    """Of each subcarrier of the band. The physical layer adds them to a frame that only names its table."""
    attenuation: tuple[int, ...] = ()
    comb_spacing: int | None = None
    blocks: str | None = None
    payload: bytes = b""
    noise_enhancement: tuple[float, ...] | None = None
    responses: tuple[float, ...] | None = None

    @classmethod
    def read(cls, line: Line) -> Self:
        """The frame of a line. One that no physical layer could send is an error."""
        kind = line.text("frame_type", ("mac", "probe", "slot"))
        lowest = line.number("lowest_carrier", 1, 2**13 - 1)
        found: dict[str, Any] = {
            "step": line.number("step", 0, STEPS[-1]),
            "lowest_carrier": lowest,
            "highest_carrier": line.number("highest_carrier", lowest, 2**13 - 1),
            "reference_symbols": int(line.text("reference_symbols", _POWERS[1:])),
        }
        if kind != "probe":
            found |= _coded(line, kind, lowest, found["highest_carrier"] - lowest + 1)
        if line.word == "heard":
            found |= {key: line.reals(key) for key in ("noise_enhancement", "responses")}
            found |= {
                "blocks": line.fields.get("blocks"),
                "comb_spacing": line.number("comb_spacing", default=0) or None,
            }
        else:
            line.allow(["frame_type", *found])
        frame = cls(frame_type=kind, **found)
        if kind != "probe" and frame.loading != "stored" and not frame.symbol_bits:
            raise ProtocolError("frame: a subcarrier that is no pilot must have bits")
        return frame

    def values(self) -> Mapping[str, object]:
        """What its line holds."""
        keys = {"frame_type", "step", "lowest_carrier", "highest_carrier", "reference_symbols"}
        keys |= {"comb_spacing", "blocks", "noise_enhancement", "responses"}
        if self.frame_type != "probe":
            keys |= {"sequence", "file_check", "rate", "copies", "payload"}
        if self.frame_type == "slot":
            keys |= {"length", "emitters", "layer", "bits"}
        if self.frame_type == "mac":
            keys |= {"last", "block", "loading", "loading_value"}
        if self.loading == "table":
            keys |= {"bits", "attenuation", "table_group", "table_copies"}
        return {each.name: getattr(self, each.name) for each in fields(self) if each.name in keys}

    def __str__(self) -> str:
        kind = {"probe": "probe", "slot": "share"}.get(self.frame_type)
        name = kind or ("basic frame" if self.loading == "uniform" else "loaded frame")
        return name if self.frame_type == "probe" else f"{name} {self.sequence}"

    @property
    def band(self) -> tuple[int, int]:
        """Its lowest and highest subcarrier."""
        return self.lowest_carrier, self.highest_carrier

    @property
    def table(self) -> tuple[int, tuple[int, ...], tuple[int, ...]]:
        """All that a receiver keeps of a loading table."""
        return self.lowest_carrier, self.bits, self.attenuation

    @cached_property
    def symbol_bits(self) -> int:
        """D of air interface 6.5."""
        return _data_bits(self.lowest_carrier, self.bits or (self.loading_value,) * self._width)

    @property
    def capacity(self) -> int:
        """The longest payload of a share, or of a loaded frame with this loading."""
        codeword, run = CODEWORD_BITS[self.rate], max(self.symbol_bits // self.copies, 1)
        if self.frame_type == "slot":
            blocks = self.length * self.symbol_bits // (run * self.copies) * run // codeword
        else:
            blocks = max(
                14 * overhead_ns(self.step) * self.symbol_bits // (SYMBOL_NS * codeword * self.copies), 2
            )
        return blocks * BLOCK_OCTETS - _CRC_OCTETS

    @property
    def duration_ns(self) -> int:
        """Its time on the air."""
        symbols = self.reference_symbols
        if self.frame_type == "slot":
            symbols = symbols * (1 << (self.emitters - 1).bit_length()) + self.length
        elif self.frame_type == "mac":
            symbols += _symbols(len(self.payload), self.rate, self.copies, self.symbol_bits)
        if self.loading == "table":
            first, last = ((each - 1) // self.table_group for each in self.band)
            plain = _data_bits(self.lowest_carrier, (1,) * self._width)
            symbols += _symbols(-(-12 * (last - first + 1) // 8), "1/2", self.table_copies, plain)
        return (_CONTROL_NS << self.step) + symbols * SYMBOL_NS

    @property
    def _width(self) -> int:
        return self.highest_carrier - self.lowest_carrier + 1


def _data_bits(lowest: int, bits: tuple[int, ...]) -> int:
    return sum(bits) - sum(bits[(11 - lowest) % 32 :: 32])


def _symbols(octets: int, rate: str, copies: int, symbol_bits: int) -> int:
    run = max(symbol_bits // copies, 1)
    runs = -(-block_count(octets) * CODEWORD_BITS[rate] // run)
    return -(-runs * run * copies // max(symbol_bits, 1))


def _coded(line: Line, kind: str, lowest: int, width: int) -> dict[str, Any]:
    """The fields of a frame that has a payload."""
    found: dict[str, Any] = {key: line.number(key, 0, SEQUENCES - 1) for key in ("sequence", "file_check")}
    found |= {"rate": line.text("rate", CODEWORD_BITS), "copies": int(line.text("copies", _COPIES))}
    found["payload"] = line.octets("payload")
    if len(found["payload"]) > _MOST_OCTETS:
        raise line.refusal("payload", f"at most {_MOST_OCTETS} octets")
    if kind == "slot":
        found |= {"length": line.number("length", 1, 2**13 - 1), "emitters": line.number("emitters", 1, 16)}
        return found | {"layer": line.number("layer", 0, 15), "bits": line.numbers("bits", width, 12)}
    found |= {"last": line.number("last", 0, 1), "block": int(line.text("block", ("960", "4320")))}
    found["loading"] = loading = line.text("loading", ("uniform", "table", "stored"))
    found["loading_value"] = line.number("loading_value", *((1, 12) if loading == "uniform" else (0, 31)))
    return found | (_table(line, lowest, width) if loading == "table" else {})


def _table(line: Line, lowest: int, width: int) -> dict[str, Any]:
    bits = line.numbers("bits", width, 12)
    if not (bits[0] and bits[-1]):
        raise line.refusal("bits", "a list whose first and last are not 0")
    attenuation = line.numbers("attenuation", width, 255) if "attenuation" in line.fields else (0,) * width
    group, copies = (
        int(line.text(key, allowed)) if key in line.fields else 1
        for key, allowed in (("table_group", _POWERS[:-1]), ("table_copies", _COPIES))
    )
    entries = {
        ((lowest - 1 + n) // group, *each) for n, each in enumerate(zip(bits, attenuation, strict=True))
    }
    if len(entries) > len({each[0] for each in entries}):
        raise ProtocolError(
            f"frame: the subcarriers of each group of {group} must have the same bits and attenuation"
        )
    return {"bits": bits, "attenuation": attenuation, "table_group": group, "table_copies": copies}
