"""A site: it turns its controller's orders into frames, and what it hears into reports."""

from collections.abc import Sequence

from owc._base.errors import OwcError
from owc.mac.codec import pack_messages
from owc.mac.fields import Message
from owc.mac.frames import Heard
from owc.mac.monitor import feedback_of
from owc.mac.multiuser.fronthaul import Feed, Relay, Weights
from owc.mac.multiuser.messages import NETWORK, Beacon, Join
from owc.mac.multiuser.points import on_carriers
from owc.mac.multiuser.ranging import arrival
from owc.mac.multiuser.timetable import Burst, Formats, HeardShare, Period, PrecodedShare, SlotTransmission

Feeds = dict[int, list[Message]]


# spec: CO-CONTROL, FRONTHAUL
class Site:
    """Access points at one place, each an emitter with a detector, numbered across the network. It keeps no state."""

    def __init__(self, formats: Formats, access_points: Sequence[int]) -> None:
        self.formats, self.access_points = formats, tuple(access_points)

    def obey(self, order: Sequence[Message]) -> tuple[list[tuple[int, Burst]], list[Period]]:
        """A cycle's frames, each after its access point, and its uplink periods. A senseless order is an `OwcError`."""
        announced: list[Message] = []
        feeds: Feeds = {}
        current = announced
        for each in order:
            if isinstance(each, Feed):
                current = feeds[each.user] = []
            else:
                current.append(each)
        periods, beacon = self.formats.periods(announced), announced[0]
        assert isinstance(beacon, Beacon)
        frame = self.formats.frame(NETWORK, announced, beacon.cycle)
        first = Burst(Period("beacon", False, beacon.cycle, 0, frame.duration_ns), frame)
        bursts = [(access_point, first) for access_point in self.access_points]
        for period in (each for each in periods if not each.uplink):
            for access_point in self.access_points:
                if period.slot is None:
                    probe = self.formats.probe(NETWORK, access_point, beacon.heads)
                    bursts.append((access_point, Burst(period, probe)))
                elif shares := self._shares(period, feeds, access_point):
                    bursts.append((access_point, Burst(period, SlotTransmission(period.slot, shares))))
        return bursts, [each for each in periods if each.uplink]

    # spec: RANGING, CO-FEEDBACK
    def report_frame(self, period: Period, access_point: int, heard: Heard, late_ns: float) -> list[Message]:
        """On the frame that an access point found in an opening or a sounding. Empty if it is not what belongs there."""
        body: Message | None = None
        user, vector = period.sender, heard.noise_enhancement
        if period.kind == "opening":
            user, body = heard.source, heard.first(Join)
        elif heard.is_probe and vector is not None and len(vector) == self.formats.carriers:
            body = feedback_of(vector, 1, len(vector))
        if body is None or not NETWORK < user < 255:
            return []
        return [report, body] if (report := arrival(period.cycle, user, access_point, late_ns)) else []

    @staticmethod
    def report_share(period: Period, user: int, heard: HeardShare) -> list[Message]:
        """On a user's share of an uplink slot."""
        return [Relay(cycle=period.cycle, user=user, errors=heard.failed_share > 0), *heard.messages]

    def _shares(self, period: Period, feeds: Feeds, access_point: int) -> dict[int, PrecodedShare]:
        assert period.slot
        shares = {}
        for user, grant in period.grants.items():
            feed = feeds.get(user, [])
            if own := [each for each in feed if isinstance(each, Weights) and each.head == access_point]:
                messages = [each for each in feed if not isinstance(each, Weights)]
                share, weights = self.formats.share(grant), on_carriers(own[0].points, self.formats.carriers)
                if len(pack_messages(messages)) > period.slot.capacity(share):
                    raise OwcError(f"the feed for user {user} does not fit its share")
                shares[user] = PrecodedShare(share, messages, weights)
        return shares
