"""The messages of a link between two stations (air interface 16.2)."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from owc._base.model import FieldError
from owc.mac.fields import Fields, Message, unsigned

Carrier = Annotated[int, unsigned(13), Field(ge=1)]
TableNumber = Annotated[int, unsigned(5), Field(ge=1)]

MAX_RANGES = 12


# spec: SA-SETUP
class Status(Message):
    """Opens every frame: who talks to whom, and how far the sender has listened."""

    code = 1
    session: Annotated[int, unsigned(16), Field(ge=1)]
    peer_session: Annotated[int, unsigned(16)]
    heard: Annotated[int, unsigned(16)]
    poll: bool


# spec: SA-SETUP
class Hello(Message):
    """What a station can receive. `fastest_step` is the index of its fastest control rate."""

    code = 2
    carriers: Carrier
    fastest_step: Annotated[int, unsigned(4)]
    searching: bool


# spec: MAC-RETRANSMISSION
class Data(Message):
    """A part of the stream of packets."""

    code = 3
    offset: Annotated[int, unsigned(32)]
    octets: bytes


class Range(Fields):
    """Octets of the stream that have arrived, counted from the first that has not."""

    start: Annotated[int, unsigned(24)]
    length: Annotated[int, unsigned(24)]


# spec: MAC-RETRANSMISSION
class Ack(Message):
    """What has arrived of the stream."""

    code = 4
    received: Annotated[int, unsigned(32)]
    ranges: tuple[Range, ...] = Field((), max_length=MAX_RANGES)


# spec: SA-FEEDBACK
class Feedback(Message):
    """The noise-enhancement vector that a probe showed."""

    code = 5
    lowest_carrier: Carrier
    highest_carrier: Carrier
    group_log2: Annotated[int, unsigned(3)]
    levels: tuple[Annotated[int, unsigned(8)], ...]

    @model_validator(mode="after")
    def _a_level_for_each_group(self) -> Self:
        lowest, highest = self.lowest_carrier, self.highest_carrier
        if highest < lowest:
            raise FieldError("highest_carrier", f"must be at least {lowest}, got {highest}")
        groups = (highest - 1 >> self.group_log2) - (lowest - 1 >> self.group_log2) + 1
        if len(self.levels) != groups:
            raise FieldError("levels", f"must be one for each of the {groups} groups, got {len(self.levels)}")
        return self


# spec: SA-FEEDBACK
class Request(Message):
    """Asks for a probe, because a loading no longer fits."""

    code = 6
    table: TableNumber
    errors: bool


# spec: SA-CONTROL
class Switch(Message):
    """Announces the loading table that its own frame carries."""

    code = 7
    serial: Annotated[int, unsigned(8)]
    table: TableNumber


# spec: SA-CONTROL
class Confirm(Message):
    """Says that the table of a `Switch` is stored."""

    code = 8
    serial: Annotated[int, unsigned(8)]
