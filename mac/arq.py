"""Aggregation, segmentation and selective-repeat ARQ, for one direction between two stations.

Packets are joined into one stream of octets, each after its length. Frames carry any part of the stream, so what
ARQ sends again can be cut to whatever loading holds by then.
"""

from collections import deque
from collections.abc import Iterable, Iterator

from owc._base.errors import OwcError
from owc.mac.codec import HEADER_OCTETS, MAX_BODY_OCTETS
from owc.mac.frames import OFFSET_OCTETS, OFFSETS
from owc.mac.messages import MAX_RANGES, Ack, Data, Range

MAX_PACKET_OCTETS = 0xFFFF
WINDOW_OCTETS = 2**23
"""No octet is sent this far beyond the first that is unacknowledged."""
_LENGTH_OCTETS = 2
_DATA_COST = HEADER_OCTETS + OFFSET_OCTETS

Span = tuple[int, int]
"""A first octet, and the one after the last."""


# spec: MAC-STREAM, MAC-RETRANSMISSION
class ArqSender:
    """Queues packets, and sends each octet until it is acknowledged. `start` is the stream's first offset."""

    def __init__(self, start: int = 0) -> None:
        self.abandoned = 0
        """Packets given up by `restart`. The peer may or may not have delivered them."""
        self.resent_octets = 0
        self._queue: deque[bytes] = deque()
        self._queued_octets = 0
        self._ends: deque[int] = deque()
        self._begin(start)

    def _begin(self, start: int) -> None:
        self._acked = self._sent = start
        self._stream = bytearray()
        self._lost: list[Span] = []
        self._flight: list[tuple[int, Span]] = []

    def offer(self, packet: bytes) -> None:
        """Queue a packet."""
        if len(packet) > MAX_PACKET_OCTETS:
            raise OwcError(f"a packet holds at most {MAX_PACKET_OCTETS} octets, got {len(packet)}")
        self._queue.append(packet)
        self._queued_octets += _LENGTH_OCTETS + len(packet)

    def restart(self) -> None:
        """Begin a new stream, for a peer that has lost the old one. Packets not yet begun are kept."""
        self.abandoned += len(self._ends)
        self._ends.clear()
        self._begin(0)

    @property
    def pending(self) -> int:
        """The packets that are not yet acknowledged."""
        return len(self._queue) + len(self._ends)

    @property
    def backlog(self) -> int:
        """The room in which `take` would give all that is queued or lost, in octets."""
        unsent = self._queued_octets + self._acked + len(self._stream) - self._sent
        spans = [unsent, *(end - start for start, end in self._lost)]
        return sum(each + _DATA_COST * -(-each // (MAX_BODY_OCTETS - OFFSET_OCTETS)) for each in spans)

    @property
    def in_flight(self) -> bool:
        """Whether an acknowledgement is awaited."""
        return bool(self._flight)

    @property
    def ready(self) -> bool:
        """Whether `take` has anything to give."""
        unsent = bool(self._queue) or self._sent < self._acked + len(self._stream)
        return bool(self._lost) or (unsent and self._sent < self._acked + WINDOW_OCTETS)

    @property
    def busy(self) -> bool:
        """Whether it has anything to send, or awaits an acknowledgement."""
        return self.ready or self.in_flight

    def take(self, room: int, frame: int) -> list[Data]:
        """Messages of at most `room` octets in all, for the frame of that number. What was lost goes first."""
        messages = []
        while self.ready and room > _DATA_COST:
            most = min(room - _DATA_COST, MAX_BODY_OCTETS - OFFSET_OCTETS)
            start, end = self._again(most) if self._lost else self._fresh(most)
            octets = bytes(self._stream[start - self._acked : end - self._acked])
            messages.append(Data(offset=start % OFFSETS, octets=octets))
            self._flight.append((frame, (start, end)))
            room -= _DATA_COST + len(octets)
        return messages

    def acknowledge(self, ack: Ack, heard: int) -> None:
        """Take an `Ack` that was made after the frame `heard` arrived. What that lacks up to there is lost."""
        received = _unwrapped(ack.received, self._acked)
        if not self._acked <= received <= self._sent:
            return
        held = [(received + each.start, received + each.start + each.length) for each in ack.ranges]
        judged = held[-1][1] if len(held) == MAX_RANGES else self._sent  # A full list may leave ranges out.
        held = _merged([(self._acked, received), *held])
        lost, flight = [part for span in self._lost for part in _without(span, held)], []
        for frame, span in self._flight:
            for part in _without(span, held):
                if frame <= heard and part[0] < judged:
                    lost.append(part)
                else:
                    flight.append((frame, part))
        self._lost, self._flight = _merged(lost), flight
        del self._stream[: received - self._acked]
        self._acked = received
        while self._ends and self._ends[0] <= received:
            self._ends.popleft()

    def _again(self, most: int) -> Span:
        start, end = self._lost.pop(0)
        if end - start > most:
            self._lost.insert(0, (start + most, end))
            end = start + most
        self.resent_octets += end - start
        return start, end

    def _fresh(self, most: int) -> Span:
        start, end = self._sent, min(self._sent + most, self._acked + WINDOW_OCTETS)
        while self._queue and self._acked + len(self._stream) < end:
            packet = self._queue.popleft()
            self._queued_octets -= _LENGTH_OCTETS + len(packet)
            self._stream += len(packet).to_bytes(_LENGTH_OCTETS, "little") + packet
            self._ends.append(self._acked + len(self._stream))
        self._sent = min(end, self._acked + len(self._stream))
        return start, self._sent


# spec: MAC-STREAM, MAC-RETRANSMISSION
class ArqReceiver:
    """Puts the stream together, and gives each packet once and in order."""

    def __init__(self, start: int = 0) -> None:
        self.received = start
        """The offset of the first octet that is missing."""
        self._first = start
        self._stream = bytearray()
        self._held: list[Span] = []

    def accept(self, data: Data) -> list[bytes]:
        """The packets that a message completes."""
        offset = _unwrapped(data.offset, self.received)
        start, end = max(offset, self.received), offset + len(data.octets)
        if not start < end <= self.received + WINDOW_OCTETS:
            return []
        self._stream += bytes(max(end - self._first - len(self._stream), 0))
        self._stream[start - self._first : end - self._first] = data.octets[start - offset :]
        self._held = _merged([*self._held, (start, end)])
        if self._held[0][0] == self.received:
            self.received = self._held.pop(0)[1]
        return list(self._whole_packets())

    def ack(self) -> Ack:
        """What has arrived."""
        ranges = [
            Range(start=start - self.received, length=end - start) for start, end in self._held[:MAX_RANGES]
        ]
        return Ack(received=self.received % OFFSETS, ranges=tuple(ranges))

    def _whole_packets(self) -> Iterator[bytes]:
        while True:
            size = _LENGTH_OCTETS + int.from_bytes(self._stream[:_LENGTH_OCTETS], "little")
            if self._first + size > self.received:
                return
            yield bytes(self._stream[_LENGTH_OCTETS:size])
            del self._stream[:size]
            self._first += size


def _unwrapped(offset: int, near: int) -> int:
    return near + (offset - near + OFFSETS // 2) % OFFSETS - OFFSETS // 2


def _merged(spans: Iterable[Span]) -> list[Span]:
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        elif start < end:
            merged.append((start, end))
    return merged


def _without(span: Span, held: Iterable[Span]) -> Iterator[Span]:
    """What is left of a span outside others, which are in order."""
    start, end = span
    for first, last in held:
        if start < min(first, end):
            yield start, min(first, end)
        start = max(start, last)
    if start < end:
        yield start, end
