"""A user of a multiuser or a coordinated network. It cannot tell which, and does as the beacons say."""

from collections import deque
from contextlib import suppress
from functools import lru_cache, partial
from typing import Literal

import numpy as np

from owc._base.arrays import Complexes
from owc._base.errors import OwcError
from owc._base.model import FieldError
from owc.mac.codec import pack_messages
from owc.mac.control_rates import rate_formats, rate_index
from owc.mac.fields import Message
from owc.mac.frames import BROADCAST, Heard
from owc.mac.link import SESSIONS, Link
from owc.mac.messages import Hello
from owc.mac.multiuser.messages import CONTROL_OCTETS, NETWORK, Admit, Beacon, Demand, Estimate, Join
from owc.mac.multiuser.points import estimates_of
from owc.mac.multiuser.timetable import Burst, Formats, HeardShare, Period, PrecodedShare, SlotTransmission
from owc.phy import Settings
from owc.phy.multiuser.slot import Share

TIMEOUT_BEACONS = 16
"""A user that so many beacons in a row do not name joins again."""
ANSWER_BEACONS = 3
_FIRST_WINDOW, _LAST_WINDOW = 4, 32
TRIM_STEP_PPM = 0.25
_CLOCK_BEACONS = 64
"""The offset of its clock is the mean of what so many beacons have shown."""
_MOST_DEMAND = 2**24 - 1


# spec: MULTIUSER-LINK, MU-SETUP
class User:
    """Give it each beacon. Then, in each period that it returns, listen if that is downlink or ask it to `send`.

    Periods count from the beacon's arrival. `rng` draws its session and its waits, so users must not share a seed.
    """

    def __init__(self, settings: Settings, address: int, rng: np.random.Generator) -> None:
        if not NETWORK < address < BROADCAST:
            raise FieldError("address", f"must be from 1 to {BROADCAST - 1}, got {address}")
        self.address, self._rng = address, rng
        self._rates, self._formats = rate_formats(settings), lru_cache(8)(partial(Formats, settings))
        self.formats = Formats(settings)
        self._offsets_ppm: deque[float] = deque(maxlen=_CLOCK_BEACONS)
        self.link = Link(int(rng.integers(SESSIONS)) + 1)
        self._unnamed, self._errors = 0, False
        self._estimates: list[Estimate] = []
        self._contention_window, self._holding = _FIRST_WINDOW, 0
        self._backoff = int(rng.integers(_FIRST_WINDOW))

    @property
    def state(self) -> Literal["joining", "joined"]:
        """Whether the network serves it, as far as it knows."""
        return "joined" if self.link.paired and self._unnamed < TIMEOUT_BEACONS else "joining"

    # spec: MIXED-NETWORK
    @property
    def trim_ppm(self) -> float:
        """How much faster than its own clock it sends and counts time, so as to keep step with the network."""
        return TRIM_STEP_PPM * round(sum(self._offsets_ppm) / (len(self._offsets_ppm) or 1) / TRIM_STEP_PPM)

    def offer(self, packet: bytes) -> None:
        """Queue a packet for the network."""
        self.link.sender.offer(packet)

    def hear_beacon(self, heard: Heard, offset_ppm: float = 0.0) -> list[Period]:
        """The periods of this cycle that are its own. A damaged beacon has none.

        `offset_ppm` is how much faster its receiver found the beacon's clock.
        """
        index, beacon = rate_index(heard.control_rate_hz, self.formats.settings.profile), heard.first(Beacon)
        if index not in self._rates or not beacon or heard.failed_share or heard.source != NETWORK:
            return []
        try:
            formats = self._formats(index, beacon.carriers)
            periods = formats.periods(heard.messages)
        except OwcError:
            return []
        self._offsets_ppm.append(offset_ppm)
        self.formats, self._holding = formats, max(self._holding - 1, 0)
        own = [each for each in periods if self.address in (each.sender, *each.grants)]
        self._unnamed = 0 if own else self._unnamed + 1
        for each in (each for each in heard.messages if isinstance(each, Admit)):
            ours = (each.user, each.session) == (self.address, self.link.session)
            if ours and self.link.pair(each.network_session):
                self._unnamed, self._contention_window = 0, _FIRST_WINDOW
        if self.state == "joining":
            return self._chosen([each for each in periods if each.kind == "opening"])
        probes = [each for each in periods if each.carriers == formats.shared_carriers]
        return [each for each in own if each.slot is None or self.share(each)] + probes * (
            not self._estimates
        )

    def share(self, period: Period) -> Share | None:
        """Its share of a slot, unless the grant is one that no slot can hold."""
        assert period.slot
        with suppress(OwcError):
            share = self.formats.share(period.grants[self.address])
            if period.slot.capacity(share) >= CONTROL_OCTETS:
                return share
        return None

    def hear_probe(self, period: Period, responses: Complexes) -> None:
        """Take the responses (subcarriers, access points) of a probe's combs, scaled as `estimates_of` says."""
        self._estimates = estimates_of(responses, period.cycle)

    def hear_share(self, period: Period, heard: HeardShare) -> list[bytes]:
        """Take its share of a downlink slot, and return the packets that it completes."""
        self._errors |= heard.failed_share > 0
        return self.link.accept(period.cycle, heard.messages) or []

    # spec: MU-FEEDBACK, RANGING
    def send(self, period: Period) -> Burst | None:
        """Its frame for an uplink period. Only slots are advanced, so a probe shows the whole round trip."""
        if period.kind == "opening":
            request: list[Message] = [Join(session=self.link.session)]
            if (carriers := self.formats.settings.carriers) != self.formats.carriers:
                request.append(Hello(carriers=carriers, fastest_step=min(self._rates), searching=False))
            return Burst(period, self.formats.frame(self.address, request, period.cycle))
        if period.slot is None:
            return Burst(period, self.formats.probe(self.address))
        if not self.link.paired or not (share := self.share(period)):
            return None
        room, count = period.slot.capacity(share), len(self._estimates)
        while len(pack_messages(self._estimates[:count])) > room - CONTROL_OCTETS:
            count -= 1
        more = [Demand(octets=0, errors=False), *self._estimates[:count]]
        messages = self.link.compose(period.cycle, more, room, poll=self.link.sender.busy)
        messages[2] = Demand(octets=min(self.link.sender.backlog, _MOST_DEMAND), errors=self._errors)
        self._errors, self._estimates = False, self._estimates[count:]
        precoded = PrecodedShare(share, messages, np.ones(self.formats.settings.carriers, complex))
        advance_ns = period.grants[self.address].advance_ns
        return Burst(period, SlotTransmission(period.slot, {self.address: precoded}), advance_ns)

    def _chosen(self, openings: list[Period]) -> list[Period]:
        """Backoff: it lets a random number of openings pass, from a range that doubles with each try."""
        if self._holding:
            return []
        if self._backoff >= len(openings):
            self._backoff -= len(openings)
            return []
        chosen, self._holding = openings[self._backoff], ANSWER_BEACONS
        self._contention_window = min(2 * self._contention_window, _LAST_WINDOW)
        self._backoff = int(self._rng.integers(self._contention_window))
        return [chosen]
