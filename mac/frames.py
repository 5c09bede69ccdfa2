"""Between stations and the PHY: a frame to send, and a frame that was heard."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Self, TypeVar

from owc._base.arrays import Reals
from owc._base.errors import OwcError
from owc.mac.codec import HEADER_OCTETS, bodies, pack_messages, parse_body
from owc.mac.fields import Message
from owc.mac.messages import Data
from owc.phy import Frame, Header, Loading, ReceivedFrame, Settings, make_probe
from owc.phy.adaptation import measure_noise_enhancement
from owc.phy.air.led.transmitter import make_mac_frame
from owc.phy.coding.blocks import block_octets

BROADCAST = 255
SEQUENCES = 2**16
OFFSETS = 2**32
OFFSET_OCTETS = 4

Kind = TypeVar("Kind", bound=Message)


# spec: MAC-FRAMES
@dataclass(frozen=True, eq=False)
class Transmission:
    """A frame that a station wants sent. Without messages it is a probe, which carries no addresses."""

    settings: Settings
    source: int
    destination: int
    messages: Sequence[Message] = ()
    number: int = 0
    """Counts the sender's frames. The header holds its low 16 bits."""

    @cached_property
    def frame(self) -> Frame:
        """What the PHY sends."""
        if not self.messages:
            return make_probe(self.settings)
        payload, label = pack_messages(self.messages), self.source | self.destination << 8
        return make_mac_frame(payload, self.settings, sequence=self.number % SEQUENCES, label=label)

    @cached_property
    def duration_ns(self) -> int:
        """The time on the air."""
        return round(1e9 * sum(self.frame.part_lengths().values()) / self.settings.numerology.sample_rate_hz)


# spec: MAC-FRAMES
@dataclass(frozen=True, eq=False)
class Heard:
    """A probe or MAC frame whose header was read."""

    header: Header
    control_rate_hz: float
    messages: Sequence[Message] = ()
    """As many as could be saved."""
    failed_share: float = 0.0
    """Of its blocks."""
    noise_enhancement: Reals | None = None
    loading: Loading | None = None
    """None if the receiver lacks its table."""

    @classmethod
    def of(cls, frame: ReceivedFrame) -> Self | None:
        """What the MAC makes of a frame. None for a file's frame, or one whose header was not read."""
        if frame.header is None or frame.header.frame_type == "data":
            return None
        return cls(
            frame.header,
            frame.control_rate_hz,
            *read_blocks(frame.header, frame.payload, frame.block_payloads),
            measure_noise_enhancement([frame]),
            frame.loading,
        )

    @property
    def is_probe(self) -> bool:
        """Whether it has only reference symbols."""
        return self.header.frame_type == "probe"

    @property
    def source(self) -> int:
        """The sender's address. It means nothing in a probe."""
        return self.header.file_check & 0xFF

    @property
    def destination(self) -> int:
        """The address that it is meant for."""
        return BROADCAST if self.is_probe else self.header.file_check >> 8

    def first(self, kind: type[Kind]) -> Kind | None:
        """The first message of a kind."""
        return next((each for each in self.messages if isinstance(each, kind)), None)


def read_blocks(
    header: Header, payload: bytes | None, blocks: Sequence[bytes | None]
) -> tuple[list[Message], float]:
    """A frame's messages and its share of failed blocks, from its payload or else from each block's payload.

    A payload that does not parse counts as lost, and so does one that fails although no block did.
    """
    if header.frame_type == "probe":
        return [], 0.0
    if payload is not None:
        with suppress(OwcError):
            found = bodies(payload, filled=header.frame_type == "slot")
            return [parse_body(code, payload[start:end]) for code, start, end in found], 0.0
    if None not in blocks:
        return [], 1.0
    messages = []
    with suppress(OwcError):
        for message in _salvaged(header, blocks):
            messages.append(message)
    return messages, blocks.count(None) / len(blocks)


# spec: MAC-RETRANSMISSION
def _salvaged(header: Header, blocks: Sequence[bytes | None]) -> Iterator[Message]:
    """The messages up to the first whose header is lost. Of `Data`, every run of good octets."""
    size = block_octets(header.block)
    payload = b"".join(bytes(size) if block is None else block for block in blocks)[: header.length]
    known = b"".join((b"-" if block is None else b"+") * size for block in blocks)
    for code, start, end in bodies(payload, filled=header.frame_type == "slot"):
        if b"-" in known[start - HEADER_OCTETS : start]:
            return
        first = start + OFFSET_OCTETS
        if b"-" not in known[start:end]:
            yield parse_body(code, payload[start:end])
        elif code == Data.code and b"-" not in known[start:first]:
            offset = int.from_bytes(payload[start:first], "little")
            for run in re.finditer(rb"\++", known[first:end]):
                octets = payload[first + run.start() : first + run.end()]
                yield Data(offset=(offset + run.start()) % OFFSETS, octets=octets)
