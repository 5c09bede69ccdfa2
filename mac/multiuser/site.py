"""A site: it turns its controller's orders into frames, and what it hears into reports."""

from collections.abc import Sequence

from owc._base.errors import OwcError
from owc.mac.codec import pack_messages
from owc.mac.fields import Message
from owc.mac.frames import Heard
from owc.mac.messages import Hello
from owc.mac.monitor import feedback_of
from owc.mac.multiuser.fronthaul import Feed, Fill, Relay, Weights
from owc.mac.multiuser.messages import NETWORK, Beacon, Join
from owc.mac.multiuser.points import on_carriers
from owc.mac.multiuser.ranging import arrival
from owc.mac.multiuser.timetable import Burst, Formats, HeardShare, Period, PrecodedShare, SlotTransmission

Feeds = dict[int, list[Message]]


# spec: CO-CONTROL, FRONTHAUL
class Site:
    """Access points at one place, numbered across the network. It keeps nothing but its last order."""

    def __init__(self, formats: Formats, access_points: Sequence[int]) -> None:
        self.formats, self.access_points = formats, tuple(access_points)
        self._slots: dict[Fill, Period] = {}

    def obey(self, order: Sequence[Message]) -> tuple[list[tuple[int, Burst]], list[Period]]:
        """A cycle's frames, each after its access point, and its uplink periods. A senseless order is an `OwcError`."""
        announced, feeds = _split(order)
        periods, beacon = self.formats.periods(announced), announced[0]
        assert isinstance(beacon, Beacon)
        frame = self.formats.frame(NETWORK, announced, beacon.cycle)
        first = Burst(Period("beacon", False, beacon.cycle, 0, frame.duration_ns), frame)
        bursts = [(access_point, first) for access_point in self.access_points]
        self._slots = {}
        for period in (each for each in periods if not each.uplink):
            if period.slot:
                self._slots[Fill(cycle=period.cycle, start_us=period.start_ns // 1000)] = period
                bursts += self._slot_bursts(period, feeds)
            else:
                probes = (
                    (n, self.formats.probe(NETWORK, n, beacon.heads, period.carriers))
                    for n in self.access_points
                )
                bursts += [(access_point, Burst(period, probe)) for access_point, probe in probes]
        return bursts, [each for each in periods if each.uplink]

    # spec: NETWORK-LATENCY
    def fill(self, datagram: Sequence[Message]) -> list[tuple[int, Burst]]:
        """The frames of a slot whose feeds come after the order. None if that order was lost."""
        match _split(datagram):
            case [Fill() as fill], feeds if fill in self._slots:
                return self._slot_bursts(self._slots.pop(fill), feeds)
        return []

    # spec: RANGING, CO-FEEDBACK
    def report_frame(self, period: Period, access_point: int, heard: Heard, late_ns: float) -> list[Message]:
        """On the frame that an access point found in an opening or a sounding. Empty if it is not what belongs there."""
        body: list[Message] = []
        user, vector = period.sender, heard.noise_enhancement
        if period.kind == "opening" and (join := heard.first(Join)):
            user, body = heard.source, [join, *filter(None, [heard.first(Hello)])]
        elif period.kind == "sounding" and heard.is_probe and vector is not None:
            body = [feedback_of(vector, 1, len(vector))]
        if not body or not NETWORK < user < 255:
            return []
        return [report, *body] if (report := arrival(period.cycle, user, access_point, late_ns)) else []

    @staticmethod
    def report_share(period: Period, user: int, heard: HeardShare) -> list[Message]:
        """On a user's share of an uplink slot."""
        return [Relay(cycle=period.cycle, user=user, errors=heard.failed_share > 0), *heard.messages]

    def _slot_bursts(self, period: Period, feeds: Feeds) -> list[tuple[int, Burst]]:
        assert period.slot
        parts = ((each, self._shares(period, feeds, each)) for each in self.access_points)
        return [
            (each, Burst(period, SlotTransmission(period.slot, shares))) for each, shares in parts if shares
        ]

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


def _split(datagram: Sequence[Message]) -> tuple[list[Message], Feeds]:
    """What comes before the first feed, and what follows each user's."""
    first: list[Message] = []
    feeds: Feeds = {}
    current = first
    for each in datagram:
        if isinstance(each, Feed):
            current = feeds[each.user] = []
        else:
            current.append(each)
    return first, feeds
