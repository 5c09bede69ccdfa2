import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

from owc import OwcError
from owc.mac import pack_messages
from owc.mac.arq import ArqReceiver, ArqSender
from owc.mac.messages import Ack, Data, Range


# spec: MAC-STREAM
def test_packets_are_joined_and_cut():
    sender = ArqSender()
    for packet in (b"abc", b"", b"defgh"):
        sender.offer(packet)
    assert sender.take(7 + 11, 1) == [Data(offset=0, octets=b"\3\0abc\0\0\5\0de")]
    assert sender.take(100, 2) == [Data(offset=11, octets=b"fgh")]
    with pytest.raises(OwcError, match="at most 65535 octets"):
        sender.offer(bytes(65536))


# spec: MAC-RETRANSMISSION
def test_only_what_was_lost_is_sent_again():
    sender, receiver = ArqSender(), ArqReceiver()
    sender.offer(bytes(range(38)))
    first, second, third, fourth = (sender.take(17, frame)[0] for frame in (1, 2, 3, 4))
    assert receiver.accept(first) == receiver.accept(third) == []
    assert receiver.ack() == Ack(received=10, ranges=(Range(start=10, length=10),))
    sender.acknowledge(receiver.ack(), heard=3)
    assert sender.take(1000, 5) == [second]  # The fourth may still be on its way.
    assert receiver.accept(fourth) + receiver.accept(second) + receiver.accept(second) == [bytes(range(38))]


def test_a_full_list_of_ranges_condemns_nothing_beyond_it():
    sender, receiver = ArqSender(), ArqReceiver()
    sender.offer(bytes(298))
    parts = [sender.take(17, 1)[0] for _ in range(30)]
    for part in parts[1::2]:
        receiver.accept(part)
    sender.acknowledge(receiver.ack(), heard=1)
    assert sender.take(1000, 2) == parts[:24:2]


def test_the_window_stops_a_sender_that_hears_nothing():
    sender = ArqSender()
    for _ in range(130):
        sender.offer(bytes(65535))
    assert sum(len(each.octets) for each in sender.take(2**24, 1)) == 2**23
    sender.acknowledge(Ack(received=2**23 + 1), heard=1)  # More than was sent.
    assert not sender.ready
    sender.acknowledge(Ack(received=65537), heard=0)
    assert (sender.ready, sender.pending) == (True, 129)


class Stream(RuleBasedStateMachine):
    """Any message may be lost, repeated or overtaken, and the offsets wrap on the way."""

    def __init__(self):
        super().__init__()
        self.sender, self.receiver = ArqSender(2**32 - 40), ArqReceiver(2**32 - 40)
        self.offered, self.delivered, self.data, self.acks = [], [], [], []
        self.frame = self.heard = 0

    @rule(packet=st.binary(max_size=60))
    def offer(self, packet):
        self.offered.append(packet)
        self.sender.offer(packet)

    @rule(room=st.integers(0, 60))
    def send(self, room):
        self.frame += 1
        messages = self.sender.take(room, self.frame)
        assert len(pack_messages(messages)) <= room
        self.data += [(self.frame, each) for each in messages]

    @precondition(lambda self: self.data)
    @rule(back=st.integers(0, 50))
    def arrive(self, back):
        self.heard, data = self.data[~(back % len(self.data))]
        self.delivered += self.receiver.accept(data)
        self.acks.append((self.receiver.ack(), self.heard))

    @precondition(lambda self: self.acks)
    @rule(back=st.integers(0, 50))
    def acknowledge(self, back):
        self.sender.acknowledge(*self.acks[~(back % len(self.acks))])

    @invariant()
    def deliveries_are_right(self):
        assert self.delivered == self.offered[: len(self.delivered)]
        assert self.sender.pending >= len(self.offered) - len(self.delivered)

    def teardown(self):
        for _ in range(5):
            for data in self.sender.take(10_000, self.frame):
                self.delivered += self.receiver.accept(data)
            self.sender.acknowledge(self.receiver.ack(), self.frame)
        assert self.delivered == self.offered
        assert (self.sender.pending, self.sender.ready, self.sender.in_flight) == (0, False, False)


TestStream = Stream.TestCase
TestStream.settings = settings(max_examples=30, stateful_step_count=40)
