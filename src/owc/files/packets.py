"""Ethernet frames in pcap and pcapng files.

dpkt gives the fixed headers. Its readers are not used, since they pass over a cut-off file, a second interface and
some kinds of packet without a word, and stop at a comment that is not UTF-8.
"""

import gzip
import io
import struct
import zlib
from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import dpkt
from dpkt import pcap, pcapng

from owc._base.errors import OwcError
from owc._base.limits import MAX_WHOLE_BYTES, MIB, size_text
from owc.files.inputs import ContentError, PathLike, naming, read_bytes, wrong_kind
from owc.files.link_types import as_ethernet, check_link_type
from owc.files.output import replacing

EXTENSIONS = (".pcap", ".cap", ".pcapng")
_PCAP = {  # Whether it is little-endian, and the nanoseconds in a tick.
    bytes.fromhex("d4c3b2a1"): (True, 1000),
    bytes.fromhex("a1b2c3d4"): (False, 1000),
    bytes.fromhex("4d3cb2a1"): (True, 1),
    bytes.fromhex("a1b23c4d"): (False, 1),
}
_SECTION = bytes.fromhex("0a0d0d0a")
_ORDERS = {bytes.fromhex("4d3c2b1a"): "<", bytes.fromhex("1a2b3c4d"): ">"}
_TIMED_BLOCKS = {
    pcapng.PCAPNG_BT_EPB: "5I",
    pcapng.PCAPNG_BT_PB: "H2x4I",
}  # Interface, time (two words), lengths.
_PACKET_FLAGS = 2
_FCS_STATED, _RESERVED = 0x0400_0000, 0x0BFF_0000  # Bits beside a pcap file's link type.
_SNAP_LENGTH = 262_144
_END_OF_TIME_NS = 2**32 * 10**9
_LONGEST_RECORD = 1 << 27
PCAP_HEADER = bytes(pcap.LEFileHdr(snaplen=_SNAP_LENGTH, linktype=pcap.DLT_EN10MB))


class Packet(NamedTuple):
    """A captured frame."""

    time_ns: int
    """Since 1970."""
    octets: bytes
    wire_length: int
    """More than its octets, if the capture kept only their start."""


class _Interface(NamedTuple):
    link_type: int
    snap_length: int
    tick_ns: Fraction
    offset_ns: int
    fcs_octets: int


class _Reader:
    """Takes a chunk only when one of its octets is needed, so that a packet comes as soon as it is whole."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks, self._held = iter(chunks), bytearray()

    def peek(self, count: int) -> bytes:
        """Fewer at the end."""
        while len(self._held) < count and (chunk := next(self._chunks, b"")):
            self._held += chunk
        return bytes(self._held[:count])

    def take(self, count: int) -> bytes:
        if count > _LONGEST_RECORD or len(octets := self.peek(count)) < count:
            raise dpkt.NeedData
        del self._held[:count]
        return octets


def read_packets(path: PathLike) -> list[Packet]:
    """Every frame of a file, in its order. A frame without a time has that of its neighbour.

    A frame check sequence that the file declares is left off, and a packet without an Ethernet header is given one.
    """
    content = read_bytes(path)
    with naming(path):
        content = _unpacked(content) if content.startswith(b"\x1f\x8b") else content
        found = list(_records([content]))
        packets: list[Packet] = []
        latest_ns = next((each[0] for each in found if each[0] is not None), 0)
        for time_ns, octets, wire_length in found:
            latest_ns = latest_ns if time_ns is None else time_ns
            if not 0 <= latest_ns < _END_OF_TIME_NS:
                raise ContentError(f"packet {len(packets) + 1} has a time outside the years 1970 to 2106")
            packets.append(Packet(latest_ns, octets, wire_length))
        return packets


def stream_packets(chunks: Iterable[bytes], name: str) -> Iterator[Packet]:
    """The frames of a pcap or pcapng stream as `read_packets` gives them, each as soon as it is whole."""
    with naming(name):
        yield from (Packet(time_ns or 0, octets, length) for time_ns, octets, length in _records(chunks))


def pcap_record(packet: Packet) -> bytes:
    """What follows `PCAP_HEADER` for each packet."""
    time_ns, octets, wire_length = packet
    seconds, micro = divmod(time_ns // 1000, 10**6)
    return struct.pack("<4I", seconds, micro, len(octets), wire_length) + octets


def check_packet_path(path: PathLike) -> None:
    """Refuse a name whose extension promises another format."""
    if Path(path).suffix.lower() not in ("", *EXTENSIONS):
        raise OwcError(f"{path}: must end in one of {', '.join(EXTENSIONS)}")


def write_packets(path: PathLike, packets: Iterable[Packet]) -> None:
    """A pcapng file if the name ends so, and otherwise a pcap file. Times are cut to microseconds."""
    check_packet_path(path)
    newer = Path(path).suffix.lower() == ".pcapng"
    with replacing(path) as temporary, temporary.open("wb") as file:
        if newer:
            file.write(bytes(pcapng.SectionHeaderBlockLE()))
            file.write(
                bytes(pcapng.InterfaceDescriptionBlockLE(snaplen=_SNAP_LENGTH, linktype=pcap.DLT_EN10MB))
            )
        else:
            file.write(PCAP_HEADER)
        for time_ns, octets, wire_length in packets:
            if not 0 <= time_ns < _END_OF_TIME_NS:
                raise OwcError(f"{path}: cannot hold a time outside the years 1970 to 2106")
            if len(octets) > _SNAP_LENGTH:
                raise OwcError(
                    f"{path}: cannot hold a frame of more than {_SNAP_LENGTH} octets, got {len(octets)}"
                )
            wire_length = max(wire_length, len(octets))
            if newer:
                padded = octets + bytes(-len(octets) % 4)
                size, times = 32 + len(padded), divmod(time_ns // 1000, 2**32)
                header = struct.pack("<7I", pcapng.PCAPNG_BT_EPB, size, 0, *times, len(octets), wire_length)
                file.write(header + padded + struct.pack("<I", size))
            else:
                file.write(pcap_record(Packet(time_ns, octets, wire_length)))


def _unpacked(content: bytes) -> bytes:
    whole = io.BytesIO()
    try:
        with gzip.open(io.BytesIO(content)) as stream:
            while whole.write(stream.read(MIB)):
                if whole.tell() > MAX_WHOLE_BYTES:
                    raise ContentError(f"unpacks to more than the limit of {size_text(MAX_WHOLE_BYTES)}")
    except (OSError, EOFError, zlib.error):
        raise ContentError("is compressed with gzip, and damaged or cut short") from None
    return whole.getvalue()


def _records(chunks: Iterable[bytes]) -> Iterator[tuple[int | None, bytes, int]]:
    reader, count = _Reader(chunks), 0
    if not (mark := reader.peek(4)):
        raise ContentError("is empty")
    if mark not in (*_PCAP, _SECTION):
        raise wrong_kind(reader.peek(4096), "a pcap or pcapng file")
    try:
        for each in (_pcapng if mark == _SECTION else _pcap)(reader):
            count += 1
            yield each
    except OwcError:
        raise
    except (dpkt.Error, struct.error, IndexError, KeyError, ValueError):
        raise ContentError(f"is cut off or damaged after {count} whole packets") from None


def _pcap(reader: _Reader) -> Iterator[tuple[int | None, bytes, int]]:
    little, tick_ns = _PCAP[reader.peek(4)]
    file_header, packet_header = (pcap.LEFileHdr, pcap.LEPktHdr) if little else (pcap.FileHdr, pcap.PktHdr)
    file = file_header(reader.take(file_header.__hdr_len__))
    if file.v_major != 2:
        raise ContentError(f"is pcap of version {file.v_major}.{file.v_minor}, and only version 2 is read")
    if file.linktype & _RESERVED:
        raise dpkt.UnpackError
    check_link_type(link_type := file.linktype & 0xFFFF)
    fcs_octets = 2 * (file.linktype >> 28) if file.linktype & _FCS_STATED else 0
    while reader.peek(1):
        header = packet_header(reader.take(packet_header.__hdr_len__))
        time_ns = header.tv_sec * 10**9 + header.tv_usec * tick_ns
        yield time_ns, *_frame(link_type, reader.take(header.caplen), header.len, fcs_octets)


def _pcapng(reader: _Reader) -> Iterator[tuple[int | None, bytes, int]]:
    order, interfaces = "<", list[_Interface]()
    while mark := reader.peek(4):
        if mark == _SECTION:
            order, interfaces = _ORDERS[reader.peek(12)[8:]], []
            major, minor = struct.unpack_from(f"{order}HH", reader.peek(16), 12)
            if (major, minor) not in ((1, 0), (1, 2)):  # Some writers have called the same format 1.2.
                raise ContentError(f"is pcapng of version {major}.{minor}, and only version 1.0 is read")
        kind, size = struct.unpack(f"{order}II", reader.peek(8))
        block = reader.take(size)
        if size < 12 or size % 4 or block[-4:] != block[4:8]:
            raise dpkt.UnpackError
        body = block[8:-4]
        if kind == pcapng.PCAPNG_BT_IDB:
            interfaces.append(_interface(body, order))
        elif kind in _TIMED_BLOCKS:
            number, high, low, kept, length = struct.unpack_from(order + _TIMED_BLOCKS[kind], body)
            interface = interfaces[number]
            time_ns = int((high << 32 | low) * interface.tick_ns) + interface.offset_ns
            options = _options(body, 20 + kept, order)
            (flags,) = struct.unpack(f"{order}I", options.get(_PACKET_FLAGS, bytes(4)))
            fcs_octets = flags >> 5 & 0xF or interface.fcs_octets
            yield time_ns, *_frame(interface.link_type, _whole(body, 20, kept), length, fcs_octets)
        elif kind == pcapng.PCAPNG_BT_SPB:
            interface = interfaces[0]
            (length,) = struct.unpack_from(f"{order}I", body)
            octets = _whole(body, 4, min(length, interface.snap_length or length))
            yield None, *_frame(interface.link_type, octets, length, interface.fcs_octets)


def _options(body: bytes, at: int, order: str) -> dict[int, bytes]:
    """By code, from the first word boundary at or after `at`. The list need not have its end mark."""
    options = {}
    while (at := at + -at % 4) < len(body):
        code, length = struct.unpack_from(f"{order}HH", body, at)
        if code == pcapng.PCAPNG_OPT_ENDOFOPT:
            break
        options[code], at = _whole(body, at + 4, length), at + 4 + length
    return options


def _interface(body: bytes, order: str) -> _Interface:
    link_type, snap_length = struct.unpack_from(f"{order}H2xI", body)
    options = _options(body, 8, order)
    (resolution,) = options.get(pcapng.PCAPNG_OPT_IF_TSRESOL, b"\x06")
    (offset_s,) = struct.unpack(f"{order}q", options.get(pcapng.PCAPNG_OPT_IF_TSOFFSET, bytes(8)))
    tick_ns = Fraction(10**9, (2 if resolution & 0x80 else 10) ** (resolution & 0x7F))
    # The draft counts this in bits, yet its example is 4. Wireshark takes both 32 and 4 as four octets.
    (fcs,) = options.get(pcapng.PCAPNG_OPT_IF_FCSLEN, b"\0")
    return _Interface(link_type, snap_length, tick_ns, offset_s * 10**9, fcs // 8 or fcs)


def _frame(link_type: int, octets: bytes, wire_length: int, fcs_octets: int) -> tuple[bytes, int]:
    """The check sequence ends the frame on the wire, so a frame that was kept in part may have none of it."""
    length = max(wire_length, len(octets), fcs_octets) - fcs_octets
    frame = as_ethernet(link_type, octets[:length])
    return frame, length + len(frame) - len(octets[:length])


def _whole(content: bytes, start: int, length: int) -> bytes:
    if start + length > len(content):
        raise dpkt.NeedData
    return content[start : start + length]
