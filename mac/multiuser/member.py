"""The network's record of one user: its streams, and what has been reported of it."""

from collections.abc import Sequence

import numpy as np

from owc._base.arrays import Complexes
from owc.mac.layout import HEAD_OCTETS, Message
from owc.mac.loader import TARGET
from owc.mac.messages import Feedback
from owc.mac.meter import vector_of
from owc.mac.multiuser.allotment import Want
from owc.mac.multiuser.fronthaul import Arrival, Relay
from owc.mac.multiuser.link import CONTROL_OCTETS, Link
from owc.mac.multiuser.messages import Demand, Estimate
from owc.mac.multiuser.points import on_carriers, point_columns
from owc.mac.multiuser.timetable import MAX_ROUND_TRIP_NS

LOST_CYCLES = 16
"""A user that has not used so many chances in a row is away until it joins again."""
_CAUTION_STEP_DB, _RELIEF_DB, _MOST_CAUTION_DB = 1.0, 0.05, 15.0


class Member:
    """Pairs are indexed by `uplink`: the downlink comes first."""

    def __init__(self, carriers: int, heads: int) -> None:
        self.link, self._shape = Link(), (carriers, heads)
        self.responses: list[Complexes | None] = [None, None]
        self.heads: list[int | None] = [None, None]
        self.served = [0, 0]
        """The cycle of its last share."""
        self.sounded = 0
        """The cycle of its last turn to probe."""
        self.round_trip_ns = 0
        self.unanswered = LOST_CYCLES
        self.confirmed = False
        """Whether a share has shown that it knows of its admission."""
        self.owes_estimates = False
        self._caution_db, self._demand, self._carried = [0.0, 0.0], 0, 0
        self._arrival_cycle: int | None = None
        self._estimates: dict[int, Estimate] = {}

    @property
    def present(self) -> bool:
        """Whether it has joined and still answers."""
        return self.unanswered < LOST_CYCLES

    def margin_db(self, uplink: bool) -> float:
        """For its loadings."""
        return TARGET.margin_db + self._caution_db[uplink]

    def octets(self, uplink: bool) -> int:
        """The data that waits. Its own report is cycles old, so as much again as it last sent is expected."""
        return self._demand + self._carried if uplink else self.link.sender.backlog

    def want(self, uplink: bool) -> Want:
        """For its next share."""
        estimate = (HEAD_OCTETS + 3 + 3 * len(point_columns(self._shape[0]))) * (
            uplink and self.owes_estimates
        )
        return Want(
            CONTROL_OCTETS + estimate, CONTROL_OCTETS + estimate * self._shape[1] + self.octets(uplink)
        )

    def begin_cycle(self) -> None:
        """Caution wears off."""
        self._caution_db = [max(each - _RELIEF_DB, 0) for each in self._caution_db]

    def join(self) -> None:
        """What was known of a user that had been away is out of date."""
        if not self.present:
            self.responses, self._caution_db, self._arrival_cycle = [None, None], [0.0, 0.0], None
        self.unanswered, self.confirmed = 0, False

    # spec: RANGING, CO-FEEDBACK
    def take_probe(self, arrival: Arrival, feedback: Feedback) -> None:
        """A head that does not report a probe has no response. The strongest gives the round trip."""
        carriers, heads = self._shape
        if arrival.head >= heads or feedback.highest_carrier != carriers:
            return
        known = self.responses[True] if arrival.cycle == self._arrival_cycle else None
        responses = np.zeros(self._shape, complex) if known is None else known.copy()
        responses[:, arrival.head] = vector_of(feedback) ** -0.5
        self.responses[True], self._arrival_cycle = responses, arrival.cycle
        if np.linalg.norm(responses, axis=0).argmax() == arrival.head:
            self.round_trip_ns = min(max(arrival.late_ns, 0), MAX_ROUND_TRIP_NS)

    # spec: MU-FEEDBACK
    def take_share(self, relay: Relay, messages: Sequence[Message]) -> list[bytes]:
        """The packets that an uplink share completes."""
        self._note_errors(True, relay.errors)
        before = self.link.receiver.received
        if (packets := self.link.take(relay.cycle, messages)) is None:
            return []
        self.unanswered, self.confirmed, self._carried = 0, True, self.link.receiver.received - before
        for each in messages:
            if isinstance(each, Demand):
                self._demand = each.octets
                self._note_errors(False, each.errors)
            elif isinstance(each, Estimate) and each.head < self._shape[1]:
                self._take_estimate(each)
        return packets

    def _note_errors(self, uplink: bool, errors: bool) -> None:
        self._caution_db[uplink] = min(self._caution_db[uplink] + _CAUTION_STEP_DB * errors, _MOST_CAUTION_DB)

    def _take_estimate(self, estimate: Estimate) -> None:
        """Phases hold only between the estimates of one probe, so they count once they are complete."""
        carriers, heads = self._shape
        found = {head: each for head, each in self._estimates.items() if each.cycle == estimate.cycle}
        self._estimates = found = found | {estimate.head: estimate}
        if len(found) == heads:
            columns = [on_carriers(found[head].points, carriers) for head in range(heads)]
            self.responses[False], self.owes_estimates = np.stack(columns, axis=1), False
