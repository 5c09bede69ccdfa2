"""Two stations whose frames the test passes on one by one, with no waveforms."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from owc import OwcError
from owc.mac import Heard, Station
from owc.mac.frames import read_blocks
from owc.mac.loader import REFRESH_FRAMES
from owc.phy import Settings, make_frames, receive_frames
from owc.phy.coding.blocks import block_payloads, to_blocks
from owc.sim.network.link_model import predict

NARROW = Settings(numerology="10MHz")
SIDES = st.integers(0, 1)


class Pair:
    def __init__(self):
        self.stations = [Station(NARROW, 1, 2), Station(NARROW, 2, 1)]
        self.sent, self.delivered = ([], []), ([], [])
        self.now_ns, self.snr_db, self.rng = 0, 20, np.random.default_rng(1)

    def send(self, side):
        if sent := self.stations[side].send(self.now_ns):
            self.sent[side].append(sent)
        return sent

    def pass_on(self, side, sent, change=lambda heard: heard):
        vector = np.full(45, 10 ** (-self.snr_db / 10) / 45)
        if heard := predict(sent, vector, self.stations[1 - side], self.rng):
            self.delivered[side].extend(self.stations[1 - side].hear(change(heard)))

    def exchange(self, passes=lambda side, sent: True):
        """A frame each way, or else a wait for the next timer. False once both are idle."""
        frames = [(side, sent) for side in (0, 1) if (sent := self.send(side))]
        for side, sent in frames:
            if passes(side, sent):
                self.pass_on(side, sent)
        timers = [each.wake_ns for each in self.stations if each.wake_ns is not None]
        if frames:
            self.now_ns += max(sent.duration_ns for _, sent in frames)
        elif timers:
            assert min(timers) > self.now_ns
            self.now_ns = min(timers)
        return bool(frames or timers)

    def run(self, passes=lambda side, sent: True, most=200):
        assert any(not self.exchange(passes) for _ in range(most)), "the stations never came to rest"
        assert all(each.settled and not each.link.sender.pending for each in self.stations)
        return self


def names(sent):
    return [each.name for each in sent.messages] or ["probe"]


def losing_first(name):
    lost = []

    def passes(side, sent):
        if name in names(sent) and side not in lost:
            lost.append(side)
            return False
        return True

    return passes, lost


# spec: SA-SETUP
def test_a_station_alone_tries_ever_slower_control_rates():
    station = Station(NARROW, 1, 2)
    rates = [station.send(0).settings.control_rate_hz / 1e6 for _ in range(14)]
    assert rates == [25, 25, 12.5, 25, 12.5, 6.25, *[25, 12.5, 6.25, 3.125] * 2]


# spec: SA-CONTROL, SA-FEEDBACK, CONTROL-PLANE
@pytest.mark.parametrize(
    "name", ["hello", "probe", "feedback", "request", "switch", "confirm", "data", "ack"]
)
def test_the_loading_follows_the_channel_whichever_message_is_lost(name):
    pair, packets = Pair(), [bytes([n]) * 1000 for n in range(60)]
    if name != "hello":
        pair.run()
    pair.snr_db, (passes, lost) = 30, losing_first(name)

    def watched(side, sent):
        if sent.frame.header.loading == "stored":
            assert pair.stations[1 - side].tables[sent.settings.table_number] == sent.settings.loading
        return passes(side, sent)

    for packet in packets:
        pair.stations[0].offer(packet)
    pair.run(watched)
    assert lost
    assert pair.delivered[0] == packets
    assert pair.sent[0][-1].frame.header.loading == "stored"
    assert min(pair.stations[0].loader.settings.loading.bits) >= 9  # At 20 dB it is at most 8.


def test_errors_that_no_probe_shows_raise_the_margin():
    pair = Pair().run()
    station = pair.stations[0]
    before = station.loader.room
    station.offer(bytes(60_000))
    while station.loader.settings.table_number == 1:
        if sent := pair.send(0):
            pair.pass_on(0, sent, lambda heard: replace(heard, failed_share=0.2))
        if sent := pair.send(1):
            pair.pass_on(1, sent)
        assert len(pair.sent[0]) < 30
    assert 0.85 * before < station.loader.room < before


def test_a_busy_link_is_probed_now_and_then():
    loader = Pair().run().stations[0].loader
    frames = next(count for count in range(1, 2000) if loader.count_frame() or loader.probe)
    assert REFRESH_FRAMES - 5 < frames <= REFRESH_FRAMES


# spec: MAC-RECOVERY
@pytest.mark.parametrize("dark", [{0}, {1}, {0, 1}])
def test_a_link_recovers_from_darkness_in_either_direction(dark):
    pair = Pair().run()
    pair.stations[0].offer(b"kept")
    for _ in range(40):
        pair.exchange(lambda side, sent: side not in dark)
    assert pair.stations[0].state == "searching"
    assert pair.run().delivered[0] == [b"kept"]


# spec: MAC-SESSIONS
def test_a_peer_that_restarts_costs_only_packets_in_flight_and_they_are_counted():
    pair = Pair().run()
    station = pair.stations[0]
    station.offer(bytes(60_000))
    station.offer(b"after")
    pair.exchange()
    pair.stations[1] = Station(NARROW, 2, 1, session=500)
    assert pair.run().delivered[0] == [b"after"]
    assert station.link.sender.abandoned == 1


def test_frames_between_other_stations_are_ignored():
    pair = Pair()
    pair.stations[1] = Station(NARROW, 3, 1)
    for _ in range(10):
        pair.exchange()
    assert [each.state for each in pair.stations] == ["searching"] * 2
    with pytest.raises(OwcError, match="address: must be from 0 to 254"):
        Station(NARROW, 255, 1)


class Wired(Pair):
    """Each frame crosses as a waveform, to a new call of `receive_frames`."""

    def __init__(self, told_tables):
        super().__init__()
        self.told_tables = told_tables

    def pass_on(self, side, sent):
        to, light = self.stations[1 - side], np.pad(sent.frame.waveform(), 50, constant_values=1)
        options = {"tables": to.tables} if self.told_tables[1 - side] else {}
        for frame in receive_frames(light + self.rng.normal(0, 0.02, len(light)), 25e6, **options):
            self.delivered[side].extend(to.hear(Heard.of(frame)))


# spec: SA-CONTROL
@pytest.mark.parametrize("told_tables", [(False, False), (False, True), (True, True)])
def test_stations_settle_and_carry_packets_through_the_receiver_with_its_defaults(told_tables):
    pair = Wired(told_tables).run()
    packets = [[pair.rng.bytes(1500) for _ in range(20)] for _ in range(2)]
    for station, own in zip(pair.stations, packets, strict=True):
        for packet in own:
            station.offer(packet)
    assert list(pair.run().delivered) == packets
    for side, sent in enumerate(pair.sent):
        assert sent[-1].frame.header.loading == ("stored" if told_tables[1 - side] else "table")
        assert sent[-1].settings.table_number == 1  # No error made it probe again.


def test_a_station_ignores_a_frame_that_is_not_the_macs():
    (sent,) = make_frames(b"a file", NARROW)
    (frame,) = receive_frames(sent.waveform(), 25e6)
    assert frame.loading == NARROW.carrier_loading
    assert Station(NARROW, 1, 2).hear(Heard.of(frame)) == []


class Link(RuleBasedStateMachine):
    """Frames are lost, repeated, overtaken and corrupted, the channel jumps, and stations restart."""

    def __init__(self):
        super().__init__()
        self.pair, self.offered, self.excused, self.lives = Pair(), ([], []), [0, 0], 0

    @initialize(rounds=st.integers(0, 12))
    def begin(self, rounds):
        self.exchange([0] * rounds)

    @rule(side=SIDES, size=st.integers(0, 9000))
    def offer(self, side, size):
        packet = len(self.offered[side]).to_bytes(2) + self.pair.rng.bytes(size)
        self.offered[side].append(packet)
        self.pair.stations[side].offer(packet)

    @rule(losses=st.lists(st.integers(0, 3), max_size=8))
    def exchange(self, losses):
        for mask in losses:
            self.pair.exchange(lambda side, sent, mask=mask: not mask >> side & 1)

    @precondition(lambda self: all(self.pair.sent))
    @rule(side=SIDES, back=st.integers(0, 40))
    def repeat(self, side, back):
        self.pair.pass_on(side, self.pair.sent[side][~(back % len(self.pair.sent[side]))])

    @rule(side=SIDES, flips=st.sets(st.integers(0, 10**6), min_size=1, max_size=4))
    def corrupt(self, side, flips):
        """The flipped bits meet the real CRCs."""
        sent, check = self.pair.send(side), NARROW.profile.payload_crc
        if sent and sent.messages:
            header = sent.frame.header
            blocks = to_blocks(np.frombuffer(sent.frame.payload, np.uint8), header.block, check)
            blocks.flat[[flip % blocks.size for flip in flips]] ^= 1
            messages, share = read_blocks(header, None, block_payloads(blocks, header.length, check))
            self.pair.pass_on(side, sent, lambda heard: replace(heard, messages=messages, failed_share=share))

    @rule(wait_ms=st.integers(1, 60), snr_db=st.sampled_from([5, 20, 30]))
    def drift(self, wait_ms, snr_db):
        self.pair.now_ns, self.pair.snr_db = self.pair.now_ns + wait_ms * 10**6, snr_db

    @precondition(lambda self: self.lives < 2)
    @rule(side=SIDES)
    def restart(self, side):
        old, self.lives = self.pair.stations[side], self.lives + 1
        self.excused[side] += old.link.sender.pending + old.link.sender.abandoned
        self.pair.stations[side] = Station(NARROW, old.address, old.peer, session=1000 * self.lives)

    @invariant()
    def deliveries_are_unchanged_and_in_order(self):
        for offered, delivered in zip(self.offered, self.pair.delivered, strict=True):
            places = [offered.index(packet) for packet in delivered]
            assert places == sorted(set(places))
            assert self.lives or places == list(range(len(places)))

    def teardown(self):
        for side in (0, 1):
            self.offer(side, 10)
        self.pair.run(most=600)
        self.deliveries_are_unchanged_and_in_order()
        for side, station in enumerate(self.pair.stations):
            missing = len(self.offered[side]) - len(self.pair.delivered[side])
            assert missing <= self.excused[side] + station.link.sender.abandoned


# spec: MAC-RETRANSMISSION, MAC-SESSIONS
@pytest.mark.slow
class TestLink(Link.TestCase):
    settings = settings(max_examples=60, stateful_step_count=30)
