"""Frames as the records of a pcap file, for Wireshark. docs/wireshark.md defines the record."""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import IO, Literal, Self, get_args

import numpy as np
from dpkt import pcap

from owc._base.errors import OwcError
from owc.mac.codec import pack_messages
from owc.mac.frames import BROADCAST, Transmission
from owc.mac.multiuser.messages import NETWORK
from owc.mac.multiuser.timetable import Burst
from owc.phy import Header, ReceivedFrame
from owc.phy.coding.blocks import block_octets
from owc.phy.header import HEADER_BITS, pack_header

VERSION = 1
LINK_TYPE = 147
"""LINKTYPE_USER0."""
SNAP_LENGTH = 262_144
"""Wireshark refuses a file with a longer record."""

Kind = Literal["frame", "share", "fronthaul"]
Direction = Literal["heard", "sent"]
Status = Literal["ok", "failed", "cut off", "no header", "lost"]


@dataclass(frozen=True, kw_only=True)
class FrameRecord:
    """A frame, one user's share of a slot, or a datagram of the fronthaul."""

    kind: Kind = "frame"
    direction: Direction
    status: Status = "ok"
    source: int = BROADCAST
    """`BROADCAST` if the addresses are not known. Those in a MAC frame's header come first."""
    destination: int = BROADCAST
    control_rate_hz: float = 0
    header: Header | None = None
    failed_blocks: Sequence[int] = ()
    payload: bytes = b""

    @classmethod
    def of_sent(cls, transmission: Transmission, status: Status = "ok") -> Self:
        """A sender that knows what became of its frame, as a simulation does, gives the `status`."""
        return cls(
            direction="sent",
            status=status,
            source=transmission.source,
            destination=transmission.destination,
            control_rate_hz=transmission.settings.control_rate_hz,
            header=transmission.frame.header,
            payload=transmission.frame.payload,
        )

    @classmethod
    def of_heard(cls, frame: ReceivedFrame) -> Self:
        """Of a MAC frame that failed, the good blocks are kept, with zeros in place of the others."""
        header, payload, blocks = frame.header, frame.payload or b"", frame.block_payloads
        status: Status = "ok" if frame.ok else "cut off" if frame.cut_off else "failed"
        if header and None in blocks:
            zeros = bytes(block_octets(header.block))
            payload = b"".join(zeros if each is None else each for each in blocks)[: header.length]
        return cls(
            direction="heard",
            status=status if header else "no header",
            control_rate_hz=frame.control_rate_hz,
            header=header,
            failed_blocks=[number for number, each in enumerate(blocks) if each is None],
            payload=payload,
        )

    def __bytes__(self) -> bytes:
        bits = pack_header(self.header) if self.header else np.zeros(HEADER_BITS, np.uint8)
        start = struct.pack(
            f"<6BHQ{HEADER_BITS // 8}s{len(self.failed_blocks)}H",
            VERSION,
            get_args(Kind).index(self.kind),
            get_args(Direction).index(self.direction),
            get_args(Status).index(self.status),
            self.source,
            self.destination,
            len(self.failed_blocks),
            round(self.control_rate_hz),
            np.packbits(bits, bitorder="little").tobytes(),
            *self.failed_blocks,
        )
        return start + self.payload


def burst_records(burst: Burst, emitter: int) -> Iterator[FrameRecord]:
    """A network's frame or shares. What several access points send together is logged by the first of them."""
    period, sent = burst.period, burst.sent
    if isinstance(sent, Transmission):
        if period.uplink or emitter == 0:
            yield FrameRecord.of_sent(sent)
        return
    for user, share in sent.shares.items():
        if period.uplink or emitter == period.grants[user].access_points[0]:
            yield FrameRecord(
                kind="share",
                direction="sent",
                source=user if period.uplink else NETWORK,
                destination=NETWORK if period.uplink else user,
                control_rate_hz=sent.slot.settings.control_rate_hz,
                header=sent.slot.frame.header,
                payload=pack_messages(share.messages),
            )


class FrameLog:
    """Writes pcap to an open binary file. Each record is flushed, so that Wireshark can follow a pipe.

    Times are in nanoseconds since 1970, or since any later origin.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._put(
            bytes(pcap.LEFileHdr(magic=pcap.TCPDUMP_MAGIC_NANO, snaplen=SNAP_LENGTH, linktype=LINK_TYPE))
        )

    def sent(self, time_ns: int, transmission: Transmission) -> None:
        """Log a frame that a station sends."""
        self.write(time_ns, FrameRecord.of_sent(transmission))

    def heard(self, time_ns: int, received_frame: ReceivedFrame) -> None:
        """Log a frame that the receiver found, however little of it was read."""
        self.write(time_ns, FrameRecord.of_heard(received_frame))

    def write(self, time_ns: int, record: FrameRecord) -> None:
        """Log any record. One beyond `SNAP_LENGTH` is cut there, and pcap keeps its true length."""
        seconds, nanoseconds = divmod(time_ns, 10**9)
        if not 0 <= seconds < 2**32:
            raise OwcError(f"a pcap file cannot hold a time outside the years 1970 to 2106, got {time_ns} ns")
        octets = bytes(record)
        kept = octets[:SNAP_LENGTH]
        self._put(
            bytes(pcap.LEPktHdr(tv_sec=seconds, tv_usec=nanoseconds, caplen=len(kept), len=len(octets)))
            + kept
        )

    def _put(self, octets: bytes) -> None:
        self._file.write(octets)
        self._file.flush()
