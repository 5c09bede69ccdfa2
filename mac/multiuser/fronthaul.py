"""The messages between a controller and its sites (air interface 18.7)."""

from typing import Annotated

import numpy as np
from pydantic import Field, field_validator

from owc._base.arrays import Reals
from owc._base.model import FieldError
from owc.mac.fields import Message, signed, unsigned
from owc.mac.multiuser.messages import AccessPoint, Address, Cycle, Phasor

FULL_SCALE = 2**15 - 1
SAMPLES_IN_MESSAGE = 32_000


# spec: FRONTHAUL
class Feed(Message):
    """Opens a user's downlink share. Its weights follow, and then its messages."""

    code = 18
    user: Address


# spec: FRONTHAUL
class Fill(Message):
    """Opens the feeds of one downlink slot, which are sent as late as the slot allows."""

    code = 23
    cycle: Cycle
    start_us: Annotated[int, unsigned(16)]


# spec: FRONTHAUL, JOINT-TRANSMISSION
class Weights(Message):
    """The factor on a share's subcarriers at one access point."""

    code = 19
    head: AccessPoint
    points: tuple[Phasor, ...] = Field(min_length=2, max_length=64)


# spec: FRONTHAUL, RANGING
class Arrival(Message):
    """An access point has heard a user's probe or `Join`. The `Feedback` on it, or the `Join`, follows."""

    code = 20
    cycle: Cycle
    user: Address
    head: AccessPoint
    late_ns: Annotated[int, signed(16)]


# spec: FRONTHAUL
class Relay(Message):
    """An uplink share was decoded. What could be saved of its messages follows."""

    code = 21
    cycle: Cycle
    user: Address
    errors: bool


# spec: FRONTHAUL, JOINT-DETECTION
class Samples(Message):
    """A part of one access point's capture of an uplink slot."""

    code = 22
    cycle: Cycle
    start_us: Annotated[int, unsigned(16)]
    head: AccessPoint
    first: Annotated[int, unsigned(32)]
    octets: bytes

    @field_validator("octets")
    @classmethod
    def _whole_samples(cls, octets: bytes) -> bytes:
        if len(octets) % 2:
            raise FieldError("", f"must be 2 for each sample, got {len(octets)}")
        return octets


def pack_capture(capture: Reals, cycle: int, start_us: int, access_point: int) -> list[Samples]:
    """An access point's samples without their mean, at the gain that brings the largest to full scale."""
    swing = capture - capture.mean()
    words = np.rint(swing * (FULL_SCALE / (np.abs(swing).max() or 1))).astype("<i2")
    return [
        Samples(
            cycle=cycle,
            start_us=start_us,
            head=access_point,
            first=first,
            octets=words[first : first + SAMPLES_IN_MESSAGE].tobytes(),
        )
        for first in range(0, len(words), SAMPLES_IN_MESSAGE)
    ]


def unpack_capture(messages: list[Samples], length: int) -> Reals:
    """The inverse of `pack_capture`, up to its gain. What is missing is 0."""
    capture = np.zeros(length)
    for each in messages:
        words = np.frombuffer(each.octets, "<i2")[: max(length - each.first, 0)]
        capture[each.first : each.first + len(words)] = words
    return capture
