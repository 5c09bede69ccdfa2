"""What a beacon implies: the periods of its cycle, and the frame in each. All stations work from it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

import numpy as np

from owc._base.arrays import Complexes, Integers, Reals
from owc._base.errors import OwcError
from owc._base.model import FieldError
from owc.mac.codec import pack_messages
from owc.mac.control_rates import rate_formats
from owc.mac.fields import Message
from owc.mac.frames import BROADCAST, Transmission, read_blocks
from owc.mac.multiuser.messages import (
    CODINGS,
    NETWORK,
    Beacon,
    Grant,
    Interval,
    Join,
    Opening,
    Partial,
    Sounding,
)
from owc.phy import Loading, Settings
from owc.phy.multiuser.reception import ReceivedShare
from owc.phy.multiuser.slot import Share, Slot

GUARD_NS = 4000
"""After every frame. It covers the round trip of a user that is not advanced."""
PROBE_SYMBOLS = 16


@dataclass(frozen=True, eq=False)
class Period:
    """The time of one frame, counted from the start of its cycle's beacon."""

    kind: Literal["beacon", "opening", "sounding", "slot"]
    uplink: bool
    cycle: int
    start_ns: int
    duration_ns: int
    sender: int = NETWORK
    """Of a probe."""
    slot: Slot | None = None
    grants: dict[int, Grant] = field(default_factory=dict)
    """By user."""
    carriers: int | None = None
    """Of the access points' probe."""


class PrecodedShare(NamedTuple):
    """A share, with the weights that one emitter gives it."""

    share: Share
    messages: Sequence[Message]
    weights: Complexes
    """(carriers,)."""


@dataclass(frozen=True, eq=False)
class SlotTransmission:
    """One emitter's part of a slot."""

    slot: Slot
    shares: Mapping[int, PrecodedShare]
    """By user."""

    def waveform(self) -> Reals:
        """The emitter's intensity."""
        shares, messages, weights = zip(*self.shares.values(), strict=True)
        return self.slot.weighted(shares, list(map(pack_messages, messages)), np.transpose(weights))


class Burst(NamedTuple):
    """A frame that one emitter is to send, `advance_ns` before its period."""

    period: Period
    sent: Transmission | SlotTransmission
    advance_ns: int = 0


class HeardShare(NamedTuple):
    """What could be saved of a share."""

    messages: Sequence[Message]
    failed_share: float
    """Of its blocks."""

    @classmethod
    def of(cls, received: ReceivedShare, slot: Slot, share: Share) -> "HeardShare | None":
        """What the MAC makes of a share. None if its slot was not found."""
        if received.noise_enhancement is None:
            return None
        header = replace(slot.share_plan(share).header, frame_type="slot")
        return cls(*read_blocks(header, received.payload, received.block_payloads))


def subbands_of(width: int, count: int) -> Integers:
    """For each subcarrier of a grant's band, which of its `bits` holds.

    >>> subbands_of(7, 4).tolist()
    [0, 0, 1, 1, 2, 2, 3]
    """
    return np.arange(width) * count // width


# spec: MU-ACCESS, TDMA
class Formats:
    """A network's frames at one control rate, by default the fastest, as a station with those `settings` has them.

    `carriers` is the n of the network's numerology, if the station's is another.
    """

    def __init__(self, settings: Settings, index: int | None = None, carriers: int | None = None) -> None:
        rates = rate_formats(settings)
        if index is not None and index not in rates:
            raise FieldError("index", f"must be from {min(rates)} to {max(rates)}, got {index}")
        self.control_rate = rates[min(rates) if index is None else index]
        self.settings = self.control_rate.probe.replace(reference_symbols=None, precoding=False)
        self.carriers = carriers or self.settings.carriers
        self.shared_carriers = min(self.carriers, self.settings.carriers)
        self.symbol_ns = 1e9 / self.settings.numerology.symbol_rate_hz(self.settings.cp)
        self._slots, self._shares = lru_cache(256)(self._slot), lru_cache(256)(self._share)

    def frame(self, source: int, messages: Sequence[Message], cycle: int) -> Transmission:
        """A beacon, or a user's request to join."""
        destination = BROADCAST if source == NETWORK else NETWORK
        return Transmission(self.control_rate.basic, source, destination, messages, cycle)

    def probe(
        self, source: int, access_point: int = 0, access_points: int = 1, carriers: int | None = None
    ) -> Transmission:
        """A user's probe, or one access point's on its comb. By default it has all shared subcarriers."""
        settings = self.settings.replace(
            reference_symbols=PROBE_SYMBOLS,
            comb_spacing=access_points,
            comb_offset=access_point,
            highest_carrier=carriers or self.shared_carriers,
        )
        return Transmission(settings, source, BROADCAST if source == NETWORK else NETWORK)

    @cached_property
    def opening_ns(self) -> int:
        """The length of a request to join."""
        return self.frame(1, [Join(session=1)], 0).duration_ns

    @cached_property
    def probe_ns(self) -> int:
        """The length of any probe."""
        return self.probe(NETWORK).duration_ns

    def slot(self, interval: Interval, cycle: int) -> Slot:
        """The slot of an interval."""
        return self._slots(interval, cycle)

    def _slot(self, interval: Interval, cycle: int) -> Slot:
        return Slot(
            settings=self.settings,
            symbols=interval.symbols,
            layers=interval.layers,
            reference_symbols=1 << interval.reference_log2,
            number=cycle,
            label=interval.start_us,
            network_carriers=self.carriers,
        )

    def slot_ns(self, slot: Slot) -> int:
        """A slot's length."""
        return round(1e9 * slot.samples / self.settings.numerology.sample_rate_hz)

    def share(self, grant: Grant) -> Share:
        """The loading, code and layer of a grant."""
        return self._shares(grant)

    def _share(self, grant: Grant) -> Share:
        subbands = subbands_of(grant.highest_carrier - grant.lowest_carrier + 1, len(grant.bits))
        bits, (rate, copies) = np.array(grant.bits)[subbands].tolist(), CODINGS[grant.coding]
        loading = Loading(bits=[0] * (grant.lowest_carrier - 1) + bits)
        settings = self.settings.replace(
            loading=loading, rate=rate, copies=copies, table_number=1, send_table=False
        )
        return Share(settings=settings, layer=grant.layer)

    # spec: MU-CONTROL
    def periods(self, messages: Sequence[Message]) -> list[Period]:
        """The periods that a whole beacon announces, in its order. A beacon that makes no sense is an error."""
        beacon = messages[0] if messages else None
        if not isinstance(beacon, Beacon) or beacon.carriers != self.carriers:
            raise OwcError(f"a cycle must begin with a beacon message for {self.carriers} subcarriers")
        return list(self._periods(beacon, messages))

    def _periods(self, beacon: Beacon, messages: Sequence[Message]) -> Iterator[Period]:
        cycle, grants = beacon.cycle, None
        for each in messages:
            if isinstance(each, Opening):
                yield Period("opening", True, cycle, 1000 * each.start_us, self.opening_ns)
            elif isinstance(each, Sounding):
                uplink, times = each.sender != NETWORK, (1000 * each.start_us, self.probe_ns)
                yield Period(
                    "sounding", uplink, cycle, *times, each.sender, carriers=None if uplink else self.carriers
                )
            elif isinstance(each, Partial):
                yield Period(
                    "sounding", False, cycle, 1000 * each.start_us, self.probe_ns, carriers=each.carriers
                )
            elif isinstance(each, Interval):
                slot, grants = self.slot(each, cycle), dict[int, Grant]()
                times = 1000 * each.start_us, self.slot_ns(slot)
                yield Period("slot", each.uplink, cycle, *times, slot=slot, grants=grants)
            elif isinstance(each, Grant):
                if grants is None or each.user in grants or each.heads >> beacon.heads:
                    raise OwcError(
                        "a grant must follow an interval, once for each user, on the beacon's access points"
                    )
                grants[each.user] = each
