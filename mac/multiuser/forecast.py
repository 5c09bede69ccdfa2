"""What one direction of a link will have to send, so that its share is there before anybody asks for it."""

from collections import deque
from collections.abc import Iterable

USUAL_PACKET_OCTETS, JUMBO_PACKET_OCTETS = 1500, 9000
_FRAMING_OCTETS = 2
_REPORTS, _PACKETS = 9, 32
"""The rate and the size of packets are judged by so many."""
_OUTSTANDING = 16
"""The most shares that are remembered until a report covers them."""
_SURPLUS = 1.15
"""On the rate, since a share's exact time is not yet known."""


# spec: NETWORK-LATENCY
class Forecast:
    """A queue that fills at its recent rate, and that each granted share drains. Times are in µs."""

    def __init__(self) -> None:
        self._totals: deque[tuple[int, int]] = deque(maxlen=_REPORTS)
        self._shares: deque[tuple[int, int, int]] = deque(maxlen=_OUTSTANDING)
        self._sizes: deque[int] = deque(maxlen=_PACKETS)
        self._queue, self._rate = 0, 0.0

    def note_packets(self, packets: Iterable[bytes]) -> None:
        """Learn how long the link's packets are."""
        self._sizes.extend(map(len, packets))

    def note_share(self, cycle: int, time_us: int, room: int) -> None:
        """A share has been granted, with room for so many octets of data."""
        self._shares.append((cycle, time_us, room))

    def share_time_us(self, cycle: int) -> int | None:
        """The start of a cycle's share, unless a later report has passed it."""
        return next((time_us for number, time_us, _ in self._shares if number == cycle), None)

    def report(self, time_us: int, total: int, queue: int) -> None:
        """By that time `total` octets had been offered, and `queue` still waited.

        The rate is the mean of all reports that are kept, or that of the latest ones if a single packet cannot explain it.
        """
        while self._shares and self._shares[0][1] <= time_us:
            self._shares.popleft()
        spans = [(total - before, time_us - then_us) for then_us, before in self._totals if then_us < time_us]
        rates = [
            (octets - self._packet_octets * (n > 0)) / span_us for n, (octets, span_us) in enumerate(spans)
        ]
        self._queue, self._rate = queue, max([0.0, *rates])
        self._totals.append((time_us, total))

    def octets(self, time_us: int) -> tuple[int, int]:
        """What is expected to wait at that time, and the headroom that rounds the new arrivals up to whole packets."""
        queue, then_us = float(self._queue), self._totals[-1][0] if self._totals else time_us
        for _, start_us, room in self._shares:
            queue, then_us = max(queue + self._rate * (start_us - then_us) - room, 0), start_us
        new = _SURPLUS * self._rate * max(time_us - then_us, 0)
        return int(queue + new), int(self._packet_octets - new % self._packet_octets)

    @property
    def _packet_octets(self) -> int:
        return min(max(self._sizes, default=USUAL_PACKET_OCTETS), JUMBO_PACKET_OCTETS) + _FRAMING_OCTETS
