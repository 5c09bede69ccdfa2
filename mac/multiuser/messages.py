"""The messages between a network and its users (air interface 18.2)."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from owc._base.aliases import with_released_members
from owc._base.model import FieldError
from owc.mac.fields import Fields, Message, unsigned
from owc.mac.messages import Carrier
from owc.phy.mapping.constellation import MAX_BITS

NETWORK = 0
"""The address of the access points, and of whatever stands behind them."""
MAX_ACCESS_POINTS = 8
CONTROL_OCTETS = 112
"""The least that a share holds: one block, for `Status`, the longest `Ack` and `Demand`."""
CODINGS = (("1/2", 4), ("1/2", 2), ("1/2", 1), ("2/3", 1), ("5/6", 1), ("16/18", 1), ("20/21", 1))
"""Each code rate with its copies."""

Address = Annotated[int, unsigned(8), Field(ge=1, le=254)]
Cycle = Annotated[int, unsigned(16)]
AccessPoint = Annotated[int, unsigned(8), Field(le=MAX_ACCESS_POINTS - 1)]
Session = Annotated[int, unsigned(16), Field(ge=1)]
Start = Annotated[int, unsigned(16)]


# spec: MU-CONTROL
class Beacon(Message):
    """Opens the broadcast frame with which each cycle begins."""

    code = 9
    cycle: Cycle
    carriers: Carrier
    heads: Annotated[int, unsigned(4), Field(ge=1, le=MAX_ACCESS_POINTS)]


# spec: MU-SETUP
class Opening(Message):
    """A time at which any user may ask to join."""

    code = 10
    start_us: Start


# spec: MU-SETUP
class Join(Message):
    """Asks to be served."""

    code = 11
    session: Session


# spec: MU-SETUP
class Admit(Message):
    """Answers a `Join`."""

    code = 12
    user: Address
    session: Session
    network_session: Session


# spec: MU-FEEDBACK, RANGING
class Sounding(Message):
    """The time of a probe: from one user, or from all access points on their combs."""

    code = 13
    sender: Annotated[int, unsigned(8), Field(le=254)]
    start_us: Start


# spec: MIXED-NETWORK
class Partial(Message):
    """The time of a probe from all access points, for the users that have only so many subcarriers."""

    code = 24
    start_us: Start
    carriers: Carrier


# spec: MU-CONTROL, TDMA-MESSAGES
class Interval(Message):
    """The time and the shape of a slot. Its grants follow it."""

    code = 14
    start_us: Start
    uplink: bool
    symbols: Annotated[int, unsigned(13), Field(ge=1)]
    layers: Annotated[int, unsigned(4), Field(ge=1, le=MAX_ACCESS_POINTS)]
    reference_log2: Annotated[int, unsigned(4), Field(ge=1, le=8)]


# spec: MU-CONTROL, FDMA-MESSAGES, CO-CONTROL
@with_released_members
class Grant(Message):
    """One user's share of a slot, complete in itself."""

    code = 15
    user: Address
    heads: Annotated[int, unsigned(MAX_ACCESS_POINTS), Field(ge=1)]
    advance_ns: Annotated[int, unsigned(16)]
    layer: Annotated[int, unsigned(3)]
    coding: Annotated[int, unsigned(3), Field(le=len(CODINGS) - 1)]
    lowest_carrier: Carrier
    highest_carrier: Carrier
    bits: tuple[Annotated[int, unsigned(4), Field(le=MAX_BITS)], ...]

    @model_validator(mode="after")
    def _subbands_fit_the_band(self) -> Self:
        width = self.highest_carrier - self.lowest_carrier + 1
        if len(self.bits) % 2 or len(self.bits) > width or not any(self.bits):
            raise FieldError(
                "bits", f"must be an even count of at most {width} values, not all 0, got {len(self.bits)}"
            )
        return self

    @property
    def access_points(self) -> tuple[int, ...]:
        """The access points that send or receive the share."""
        return tuple(n for n in range(MAX_ACCESS_POINTS) if self.heads >> n & 1)


# spec: MU-FEEDBACK
class Demand(Message):
    """What a user has left to send, and whether its downlink holds."""

    code = 16
    octets: Annotated[int, unsigned(24)]
    errors: bool


class Phasor(Fields):
    """A complex number, in sixteenths of a dB and in 4096ths of a turn."""

    level: Annotated[int, unsigned(12)]
    phase: Annotated[int, unsigned(12)]


# spec: MU-FEEDBACK, CO-FEEDBACK, CO-MESSAGES
class Estimate(Message):
    """The response from one access point to a user, against the user's noise."""

    code = 17
    cycle: Cycle
    head: AccessPoint
    points: tuple[Phasor, ...] = Field(min_length=2, max_length=64)
