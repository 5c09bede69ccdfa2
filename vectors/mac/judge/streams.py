"""The two streams of a link (air interface 16.3). A set of octets is a number, with one bit for each."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import reduce
from operator import or_

from owc.vectors.mac.frames import SEQUENCES
from owc.vectors.mac.judge.record import Record
from owc.vectors.mac.messages import MOST_RANGES, OFFSETS, Message

WINDOW = 2**23


def span(start: int, end: int) -> int:
    """The octets from one up to another."""
    return (1 << end - start) - 1 << start


def runs(octets: int) -> list[tuple[int, int]]:
    """Each run's start and length."""
    return [(each.start(), len(each[0])) for each in re.finditer("1+", f"{octets:b}"[::-1])]


def _some(octets: int, base: int) -> str:
    """Its first run, in words."""
    lowest = octets & -octets
    start, after = lowest.bit_length() - 1, octets + lowest
    return f"the octets {(base + start) % OFFSETS} to {(base + (after & -after).bit_length() - 2) % OFFSETS}"


def _index(offset: int, base: int) -> int:
    return (offset - base + OFFSETS // 2) % OFFSETS - OFFSETS // 2


class Outgoing:
    """What the MAC was offered, has sent, and knows to have arrived or to be lost."""

    def __init__(self, record: Record, base: int, rule: str = "stream") -> None:
        self.lost = 0
        self.flight: dict[int, int] = {}
        """The octets that await an `ack`, by the number of the frame that held them last."""
        self._record, self._base, self._rule = record, base, rule
        self._stream, self._edges, self._evidence = bytearray(), [0], ""
        self._sent = self._acked = self._received = self._overdue = self._unlisted = 0

    def offer(self, packet: bytes) -> None:
        """Add a packet to the stream."""
        self._stream += len(packet).to_bytes(2, "little") + packet
        self._edges.append(len(self._stream))

    @property
    def unsent(self) -> int:
        """The octets that were never sent."""
        return span(0, len(self._stream)) ^ self._sent

    @property
    def pending(self) -> int:
        """The packets that are not yet acknowledged."""
        return len(self._edges) - bisect_right(self._edges, self._received)

    @property
    def waits(self) -> bool:
        """Whether even a sender that awaits each `ack` has something to send."""
        return bool(self.lost) or (not self.flight and self.pending > 0)

    def allow_repeats(self) -> None:
        """After a timeout, a sender may take what is unanswered for lost."""
        self._overdue = reduce(or_, self.flight.values(), 0)

    def send(self, number: int, messages: Sequence[Message]) -> None:
        """Judge the `data` of a frame."""
        check, held = self._record.check, 0
        for each in messages:
            start, octets = _index(each["offset"], self._base), bytes(each.items)
            right = bytes(self._stream[start : start + len(octets)]) if start >= 0 else b""
            if right != octets:
                at = next(
                    (n for n, pair in enumerate(zip(right, octets, strict=False)) if pair[0] != pair[1]),
                    len(right),
                )
                expected = (
                    f"{right[at : at + 8].hex() or 'no octets'} at offset {(each['offset'] + at) % OFFSETS}"
                )
                check(self._rule, False, expected, octets[at : at + 8].hex())
            elif octets:
                self._record.tested.add(self._rule)
                self._rule, held = "stream", held | span(start, start + len(octets))
        if not held:
            return
        beyond = held.bit_length() - 1 - self._received
        check(
            "window", beyond < WINDOW, f"no octet {WINDOW} or more beyond `received`", f"one {beyond} beyond"
        )
        again = held & self._sent & ~self.lost & ~self._overdue
        for rule, octets_, why in (
            ("selective-repeat", again & self._acked, "which were acknowledged"),
            ("twelve-ranges", again & self._unlisted, "which lie beyond the last range"),
            ("selective-repeat", again & ~self._unlisted, "whose frame no `heard` has reached"),
        ):
            check(rule, not octets_, "lost or new octets", f"{_some(octets_, self._base)}, {why}")
        fresh, self.lost = held & ~self._sent, self.lost & ~held
        check(
            "lost-first",
            not (fresh and self.lost),
            self.describe(),
            f"{_some(fresh, self._base)}, which are new",
        )
        self.flight = {frame: left for frame, octets_ in self.flight.items() if (left := octets_ & ~held)}
        if unacknowledged := held & ~self._acked:
            self.flight[number] = unacknowledged
        self._sent, self._overdue, self._unlisted = (
            self._sent | held,
            self._overdue & ~held,
            self._unlisted & ~held,
        )

    def acknowledge(self, ack: Message, heard: int) -> None:
        """Take an `ack` that came with the frame number `heard`."""
        received = _index(ack["received"], self._base)
        if not self._received <= received <= len(self._stream):
            return
        ranges = [(received + each % 2**24, received + each % 2**24 + (each >> 24)) for each in ack.items]
        self._received = received
        self._acked |= reduce(or_, (span(*each) for each in ranges), span(0, received))
        judged = span(0, ranges[-1][1]) if len(ranges) == MOST_RANGES else -1
        self.lost, self._overdue = self.lost & ~self._acked, self._overdue & ~self._acked
        for frame, octets in list(self.flight.items()):
            octets &= ~self._acked
            if frame <= heard:
                if octets & judged and not self.lost:
                    self._evidence = (
                        f"frame {frame % SEQUENCES} held and the `ack` with heard {heard % SEQUENCES} lacks"
                    )
                self.lost, octets = self.lost | octets & judged, octets & ~judged
                self._unlisted |= octets
            self.flight[frame] = octets
            if not octets:
                del self.flight[frame]

    def restarted(self, rule: str) -> tuple["Outgoing", int]:
        """The new stream with the packets that were not begun, and the count of those that are abandoned."""
        begun, new = bisect_left(self._edges, self._sent.bit_length()), Outgoing(self._record, 0, rule)
        for start, end in zip(self._edges[begun:], self._edges[begun + 1 :], strict=False):
            new.offer(bytes(self._stream[start + 2 : end]))
        return new, self.pending - new.pending

    def describe(self) -> str:
        """The octets that are to be sent next."""
        return _some(self.lost or self.unsent, self._base) + f", which {self._evidence}" * bool(self.lost)


class Incoming:
    """What has reached the MAC of the other end's stream."""

    def __init__(self, record: Record, base: int, rule: str | None = None) -> None:
        """With a `rule`, that has begun the stream anew, and takes the blame until an `ack` shows progress."""
        self._record, self._base, self._rule = record, base, rule
        self._stream, self._held, self._delivered = bytearray(), 0, 0

    @property
    def _received(self) -> int:
        return (~self._held & self._held + 1).bit_length() - 1

    def hear(self, messages: Sequence[Message], delivered: Sequence[bytes]) -> None:
        """Take the `data` that the MAC must accept of a frame, and judge what it delivers."""
        for each in messages:
            start = _index(each["offset"], self._base)
            end = start + len(each.items)
            if 0 <= start < end <= self._received + WINDOW:
                self._stream += bytes(max(end - len(self._stream), 0))
                self._stream[start:end], self._held = each.items, self._held | span(start, end)
        due, received = [], self._received
        while (first := self._delivered + 2) + (
            size := int.from_bytes(self._stream[first - 2 : first], "little")
        ) <= received:
            due.append(bytes(self._stream[first : first + size]))
            self._delivered = first + size
        if messages or delivered:
            found = _packets(delivered)
            found += ", with other octets" * (found == _packets(due))
            offset = f" on `data` at offset {messages[0]['offset']}" if messages else ""
            self._record.understood(
                self._rule or "delivery", due == list(delivered), _packets(due) + offset, found
            )

    def judge(self, ack: Message) -> None:
        """An `ack` that the MAC sends."""
        received = self._received
        right = (self._base + received) % OFFSETS, runs(self._held >> received)[:MOST_RANGES]
        found = ack["received"], [(each % 2**24, each >> 24) for each in ack.items]
        expected, seen = [
            f"received {first} and "
            + (", ".join(f"{length} octets from +{start}" for start, length in ranges) or "no range")
            for first, ranges in (right, found)
        ]
        if self._record.understood(self._rule or "ack", right == found, expected, seen) and received:
            self._rule = None


def _packets(packets: Sequence[bytes]) -> str:
    sizes = ", ".join(str(len(each)) for each in packets[:8]) + ", ..." * (len(packets) > 8)
    return f"{len(packets)} delivered, of {sizes} octets" if packets else "no delivery"
