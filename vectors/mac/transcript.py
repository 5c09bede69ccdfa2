"""What one MAC was told and what it answered, which is all that the judge sees."""

from dataclasses import dataclass

from owc.vectors.mac.frames import Frame


@dataclass(frozen=True, kw_only=True)
class Start:
    """The fields of the call `start`."""

    role: str
    time: int
    address: int
    peer: int
    carriers: int
    fastest_step: int
    session: int
    seed: int
    sequence: int = 1
    offset: int = 0


@dataclass(frozen=True)
class Offer:
    """A packet was queued."""

    time: int
    packet: bytes


@dataclass(frozen=True)
class Heard:
    """A frame's last sample arrived, and the MAC answered."""

    time: int
    start: int
    frame: Frame
    delivered: list[bytes]
    stored: bool
    abandoned: int


@dataclass(frozen=True)
class Sent:
    """The MAC began a frame."""

    time: int
    end: int
    frame: Frame


@dataclass(frozen=True)
class End:
    """The script is over."""

    time: int
    awaited: str | None = None
    """What it gave up waiting for."""


Event = Start | Offer | Heard | Sent | End
