"""The network's record of one user: its link, which outlasts any handover, and what is reported of it."""

from collections.abc import Sequence

import numpy as np

from owc._base.arrays import Complexes
from owc.mac.codec import HEADER_OCTETS
from owc.mac.fields import Message
from owc.mac.frames import SEQUENCES
from owc.mac.link import Link, LinkMargin
from owc.mac.messages import Feedback
from owc.mac.monitor import vector_of
from owc.mac.multiuser.allocation import BandwidthRequest
from owc.mac.multiuser.control_plane import UserState
from owc.mac.multiuser.forecast import Forecast
from owc.mac.multiuser.fronthaul import Arrival, Relay
from owc.mac.multiuser.messages import CONTROL_OCTETS, Demand, Estimate, Interval
from owc.mac.multiuser.points import on_carriers, point_columns
from owc.mac.multiuser.ranging import round_trip_ns

LOST_CYCLES = 16
"""A user that has not used so many chances in a row is away until it joins again."""
_RAISE_DB, _DECAY_DB, _MOST_OUTER_LOOP_DB = 1.0, 0.05, 15.0


class Association:
    """Pairs are indexed by `uplink`: the downlink comes first."""

    def __init__(self, carriers: int, access_points: int) -> None:
        self.link, self._shape = Link(), (carriers, access_points)
        self.carriers = carriers
        """Those that both the user and the network have."""
        self.responses: list[Complexes | None] = [None, None]
        self.serving: list[int | None] = [None, None]
        """Its access point."""
        self.served = [0, 0]
        """The cycle of its last share."""
        self.sounded_us = 0
        """The time of its last turn to probe."""
        self.round_trip_ns = 0
        self.unanswered = LOST_CYCLES
        self.confirmed = False
        """Whether a share has shown that it knows of its admission."""
        self.owed_estimates: int | None = None
        """The cycle of the last probe, until its estimates have come."""
        self.margins = [LinkMargin(_MOST_OUTER_LOOP_DB) for _ in range(2)]
        self.forecasts = Forecast(), Forecast()
        self._offered = 0
        self._starts_us = [0, 0]
        """Of its last shares, each within its cycle."""
        self._arrival_cycle: int | None = None
        self._estimates: dict[int, Estimate] = {}

    @property
    def present(self) -> bool:
        """Whether it has joined and still answers."""
        return self.unanswered < LOST_CYCLES

    def offer(self, packet: bytes) -> None:
        """Queue a packet for the user."""
        self.link.sender.offer(packet)
        self.forecasts[False].note_packets([packet])
        self._offered += len(packet) + 2

    def state(self, uplink: bool, now_us: int, *, headroom: bool) -> UserState | None:
        """What a scheduler sees for the cycle that begins then. None until the direction has been measured."""
        responses, serving = self.responses[uplink], self.serving[uplink]
        if responses is None or serving is None:
            return None
        octets, more = self.forecasts[uplink].octets(now_us + self._starts_us[uplink])
        return UserState(
            responses,
            octets,
            self.margins[uplink].db,
            serving,
            self.round_trip_ns,
            more * headroom,
            self.carriers,
        )

    def request(self, uplink: bool, state: UserState) -> BandwidthRequest:
        """For its next share."""
        estimate = HEADER_OCTETS + 3 + 3 * len(point_columns(self.carriers))
        estimate *= uplink and self.owed_estimates is not None
        most = CONTROL_OCTETS + estimate * self._shape[1] + state.octets
        return BandwidthRequest(CONTROL_OCTETS + estimate, most, most + state.headroom)

    def begin_cycle(self, now_us: int, elapsed_cycles: float) -> None:
        """The outer loops' margins decay, and the downlink's queue is known exactly."""
        for margin in self.margins:
            margin.add(-_DECAY_DB * elapsed_cycles)
        self.forecasts[False].report(now_us, self._offered, self.link.sender.backlog)

    def note_share(self, cycle: int, now_us: int, interval: Interval, room: int) -> None:
        """It has a share of so many octets, in the cycle that begins then."""
        uplink = interval.uplink
        self.served[uplink], self._starts_us[uplink] = cycle, interval.start_us
        self.forecasts[uplink].note_share(
            cycle % SEQUENCES, now_us + interval.start_us, room - CONTROL_OCTETS
        )

    def join(self, carriers: int) -> None:
        """What was known of a user that had been away is out of date."""
        if not self.present or carriers != self.carriers:
            self.responses, self._arrival_cycle = [None, None], None
            self.margins[False].outer_loop_db = self.margins[True].outer_loop_db = 0.0
        self.unanswered, self.confirmed, self.carriers = 0, False, carriers

    # spec: RANGING, CO-FEEDBACK
    def take_probe(self, arrival: Arrival, feedback: Feedback) -> None:
        """An access point that does not report a probe has no response. The strongest gives the round trip."""
        if (column := arrival.head) >= self._shape[1] or feedback.highest_carrier != self.carriers:
            return
        known = self.responses[True] if arrival.cycle == self._arrival_cycle else None
        responses = np.zeros(self._shape, complex) if known is None else known.copy()
        responses[: self.carriers, column] = vector_of(feedback) ** -0.5
        self.responses[True], self._arrival_cycle = responses, arrival.cycle
        if np.linalg.norm(responses, axis=0).argmax() == column:
            self.round_trip_ns = round_trip_ns(arrival)

    # spec: MU-FEEDBACK
    def take_share(self, relay: Relay, messages: Sequence[Message]) -> list[bytes]:
        """The packets that an uplink share completes."""
        self.margins[True].add(_RAISE_DB * relay.errors)
        if (packets := self.link.accept(relay.cycle, messages)) is None:
            return []
        self.unanswered, self.confirmed, forecast = 0, True, self.forecasts[True]
        forecast.note_packets(packets)
        for each in messages:
            if isinstance(each, Demand):
                if (time_us := forecast.share_time_us(relay.cycle)) is not None:
                    forecast.report(time_us, self._uplink_sent() + each.octets, each.octets)
                self.margins[False].add(_RAISE_DB * each.errors)
            elif isinstance(each, Estimate) and each.head < self._shape[1]:
                self._take_estimate(each)
        return packets

    def _uplink_sent(self) -> int:
        """How far into its stream the user is known to have come."""
        receiver = self.link.receiver
        return receiver.received + max(
            (each.start + each.length for each in receiver.ack().ranges), default=0
        )

    def _take_estimate(self, estimate: Estimate) -> None:
        """Phases hold only between the estimates of one probe, so they count once they are complete."""
        carriers, access_points = self._shape
        found = {n: each for n, each in self._estimates.items() if each.cycle == estimate.cycle}
        self._estimates = found = found | {estimate.head: estimate}
        if len(found) == access_points:
            columns = [on_carriers(found[n].points, self.carriers) for n in range(access_points)]
            self.responses[False] = np.pad(np.stack(columns, axis=1), ((0, carriers - self.carriers), (0, 0)))
            if estimate.cycle == self.owed_estimates:
                self.owed_estimates = None
