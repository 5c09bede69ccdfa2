"""An access point: it turns its controller's orders into frames, and what it hears into reports."""

from collections.abc import Sequence

from owc._base.errors import OwcError
from owc.mac.frames import Heard
from owc.mac.layout import Message, pack_messages
from owc.mac.meter import feedback_of
from owc.mac.multiuser.fronthaul import Arrival, Feed, Relay, Weights
from owc.mac.multiuser.messages import NETWORK, Beacon, Join
from owc.mac.multiuser.points import on_carriers
from owc.mac.multiuser.timetable import Burst, Formats, HeardShare, Period, Piece, SlotTransmission


# spec: CO-CONTROL, FRONTHAUL
class AccessPoint:
    """Each of its `heads` is an emitter with a detector, numbered across the network. It keeps no state."""

    def __init__(self, formats: Formats, heads: Sequence[int]) -> None:
        self.formats, self.heads = formats, tuple(heads)

    def obey(self, order: Sequence[Message]) -> tuple[list[tuple[int, Burst]], list[Period]]:
        """A cycle's frames, each after its head, and its uplink periods. A senseless order is an `OwcError`."""
        announced: list[Message] = []
        feeds: dict[int, list[Message]] = {}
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
        bursts = [(head, first) for head in self.heads]
        for period in (each for each in periods if not each.uplink):
            for head in self.heads:
                if period.slot is None:
                    bursts.append((head, Burst(period, self.formats.probe(NETWORK, head, beacon.heads))))
                elif pieces := self._pieces(period, feeds, head):
                    bursts.append((head, Burst(period, SlotTransmission(period.slot, pieces))))
        return bursts, [each for each in periods if each.uplink]

    # spec: RANGING, CO-FEEDBACK
    def report_frame(self, period: Period, head: int, heard: Heard, late_ns: float) -> list[Message]:
        """On the frame that a head found in an opening or a sounding. Empty if it is not what belongs there."""
        body: Message | None = None
        user, vector = period.sender, heard.noise_enhancement
        if period.kind == "opening":
            user, body = heard.source, heard.first(Join)
        elif heard.is_probe and vector is not None and len(vector) == self.formats.carriers:
            body = feedback_of(vector, 1, len(vector))
        if body is None or not NETWORK < user < 255 or abs(late_ns) >= 2**15 - 1:
            return []
        return [Arrival(cycle=period.cycle, user=user, head=head, late_ns=round(late_ns)), body]

    @staticmethod
    def report_share(period: Period, user: int, heard: HeardShare) -> list[Message]:
        """On a user's share of an uplink slot."""
        return [Relay(cycle=period.cycle, user=user, errors=heard.errors), *heard.messages]

    def _pieces(self, period: Period, feeds: dict[int, list[Message]], head: int) -> dict[int, Piece]:
        assert period.slot
        pieces = {}
        for user, grant in period.grants.items():
            feed = feeds.get(user, [])
            weights = next((each for each in feed if isinstance(each, Weights) and each.head == head), None)
            if weights:
                share, messages = (
                    self.formats.share(grant),
                    [each for each in feed if type(each) is not Weights],
                )
                if len(pack_messages(messages)) > period.slot.capacity(share):
                    raise OwcError(f"the feed for user {user} does not fit its share")
                pieces[user] = Piece(share, messages, on_carriers(weights.points, self.formats.carriers))
        return pieces
