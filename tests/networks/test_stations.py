"""A controller, two access points and two users, whose frames the test passes on by hand."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from owc import OwcError
from owc.mac import Heard, pack_messages, parse_messages
from owc.mac.coordinated import Cooperation
from owc.mac.frames import read_blocks
from owc.mac.multiuser import Band, Group, Turn, frequency_division, time_division
from owc.mac.multiuser.controller import Controller
from owc.mac.multiuser.cycles import CycleSettings
from owc.mac.multiuser.site import Site
from owc.mac.multiuser.timetable import GUARD_NS, Formats, HeardShare
from owc.mac.multiuser.user import User
from owc.phy import Settings
from owc.phy.coding.blocks import block_payloads, to_blocks

NARROW = Settings(numerology="10MHz")
FORMATS, CHECK = Formats(NARROW), NARROW.profile.payload_crc
USERS, SIDES = st.sampled_from([1, 2]), st.booleans()


class Bench:
    """`fate(names)` says what becomes of each frame or datagram: "heard", "lost" or "damaged"."""

    def __init__(self, scheduler=time_division, users=2, formats=FORMATS, cycle_settings=None):
        self.rng, self.formats = np.random.default_rng(1), formats
        self.make_controller = lambda session: Controller(
            formats, [1, 1], scheduler, Cooperation(), cycle_settings, session
        )
        self.controller, self.sites = (
            self.make_controller(1),
            [Site(formats, [access_point]) for access_point in (0, 1)],
        )
        self.users = {n: User(formats.settings, n, self.rng.spawn(1)[0]) for n in range(1, users + 1)}
        self.gains = {n: np.roll([100.0, 30.0], n - 1) for n in self.users}
        self.offered, self.delivered = (
            {(n, up): [] for n in self.users for up in (False, True)} for _ in "12"
        )
        self.history, self.order = [], []

    def offer(self, user, uplink, size):
        packet = len(self.offered[user, uplink]).to_bytes(2) + self.rng.bytes(size)
        self.offered[user, uplink].append(packet)
        self.users[user].offer(packet) if uplink else self.controller.offer(user, packet)

    def cycle(self, fate=lambda names: "heard"):
        self.order = self.controller.plan()
        datagrams = [(site.obey, self.order, "order") for site in self.sites]
        for start_us in list(self.controller.unfilled):
            datagrams += [
                (self.sites[n].fill, each, "fill") for n, each in self.controller.fill(start_us).items()
            ]
        bursts = []
        for take, messages, name in datagrams:
            if fate([name]) == "heard":
                sent = take(parse_messages(pack_messages(messages)))
                bursts += [burst for _, burst in (sent[0] if name == "order" else sent)]
        for address in self.users if bursts else ():
            self._beacon(address, bursts, fate)

    def _beacon(self, address, bursts, fate):
        beacon = bursts[0].sent
        if heard := self._passed(beacon.messages, beacon.frame.header, fate):
            self._do(
                self._periods,
                address,
                Heard(beacon.frame.header, beacon.settings.control_rate_hz, *heard),
                bursts,
                fate,
            )

    def _periods(self, address, heard, bursts, fate):
        user = self.users[address]
        for period in user.hear_beacon(heard):
            if period.uplink:
                self._uplink(address, period, user.send(period), fate)
            elif period.slot is None and fate(["probe"]) == "heard":
                user.hear_probe(period, np.tile(self.gains[address] + 0j, (self.formats.carriers, 1)))
            elif period.slot:
                there = [each.sent for each in bursts if each.period.start_ns == period.start_ns]
                precoded = next((sent.shares[address] for sent in there if address in sent.shares), None)
                if precoded and (share := self._share(period, precoded, fate)):
                    self._do(self._downlink, address, period, share)

    def _downlink(self, address, period, share):
        self.delivered[address, False] += self.users[address].hear_share(period, share)

    def _uplink(self, address, period, burst, fate):
        if burst and period.slot:
            if share := self._share(period, burst.sent.shares[address], fate):
                self._do(self._report, Site.report_share(period, address, share))
            return
        for access_point, site in enumerate(self.sites) if burst else ():
            header, vector = (
                burst.sent.frame.header,
                np.full(self.formats.carriers, self.gains[address][access_point] ** -2),
            )
            if heard := self._passed(burst.sent.messages, header, fate):
                self._do(
                    self._report,
                    site.report_frame(period, access_point, Heard(header, 0, *heard, vector), 40 * address),
                )

    def _report(self, report):
        for address, packet in self.controller.hear(parse_messages(pack_messages(report))):
            self.delivered[address, True].append(packet)

    def _share(self, period, precoded, fate):
        header = replace(period.slot.share_plan(precoded.share).header, frame_type="slot")
        assert len(pack_messages(precoded.messages)) <= header.length
        heard = self._passed(precoded.messages, header, fate)
        return heard and HeardShare(*heard)

    def _passed(self, messages, header, fate):
        """Flipped bits meet the real CRCs."""
        outcome = fate([each.name for each in messages] or ["probe"])
        if outcome == "damaged" and messages:
            blocks = to_blocks(
                np.frombuffer(pack_messages(messages).ljust(header.length, b"\0"), np.uint8), 960, CHECK
            )
            blocks.flat[self.rng.integers(blocks.size, size=2)] ^= 1
            return read_blocks(header, None, block_payloads(blocks, header.length, CHECK))
        return (messages, 0) if outcome == "heard" else None

    def _do(self, action, *arguments):
        self.history.append((action, arguments))
        action(*arguments)

    def senders(self):
        ends = {(n, True): user for n, user in self.users.items()}
        return {
            key: each.link.sender
            for key, each in (
                ends | {(n, False): each for n, each in self.controller.associations.items()}
            ).items()
        }

    def run(self, fate=lambda names: "heard", most=120):
        for _ in range(most):
            self.cycle(fate)
            if not any(each.pending for each in self.senders().values()):
                return self
        raise AssertionError("the queues never emptied")

    def exchange(self, size=3000):
        for key in self.offered:
            self.offer(*key, size)
        return self


# spec: MU-SETUP, CO-SETUP, MU-CONTROL, MU-FEEDBACK, CO-CONTROL
@pytest.mark.parametrize(
    "name", ["order", "fill", "beacon", "join", "admit", "probe", "grant", "estimate", "data", "ack"]
)
def test_packets_arrive_whichever_message_is_lost(name):
    lost = []

    def fate(names):
        lost.extend([name] * (name in names))
        return "lost" if name in names and len(lost) <= 4 else "heard"

    bench = Bench().exchange().run(fate)
    assert len(lost) > 4
    assert bench.delivered == bench.offered


# spec: NETWORK-LATENCY, FRONTHAUL
def test_a_slot_carries_what_was_offered_after_its_cycle_was_planned():
    bench = Bench(users=1).exchange().run()
    controller, site = bench.controller, bench.sites[0]
    order = controller.plan()
    controller.offer(1, b"late")
    (start_us,) = controller.unfilled
    datagram = controller.fill(start_us)[0]
    assert site.fill(datagram) == []  # It has no order for that cycle.
    assert not any(burst.period.slot for _, burst in site.obey(order)[0])
    ((_, late),) = site.fill(datagram)
    assert late.sent.shares[1].messages[-1].octets == b"\x04\x00late"
    # An order may also bring its feeds along.
    (early,) = (burst for _, burst in site.obey([*order, *datagram[1:]])[0] if burst.period.slot)
    np.testing.assert_array_equal(early.sent.waveform(), late.sent.waveform())


def test_users_that_were_in_the_dark_join_again_and_keep_their_packets():
    bench = Bench().exchange().run().exchange(40_000)
    bench.cycle()
    for _ in range(20):
        bench.cycle(lambda names: "heard" if names == ["order"] else "lost")
    assert not any(association.present for association in bench.controller.associations.values())
    assert bench.run().delivered == bench.offered


@pytest.mark.parametrize("uplink", [False, True])
def test_a_restart_costs_only_the_packets_in_flight_and_they_are_counted(uplink):
    bench = Bench().exchange().run()
    bench.offer(1, uplink, 60_000)
    bench.offer(1, uplink, 10)
    bench.cycle()
    if uplink:
        bench.controller = bench.make_controller(1000)
    else:
        bench.users[1] = User(NARROW, 1, np.random.default_rng(5))
    assert bench.run().delivered[1, uplink] == bench.offered[1, uplink][::2]
    assert bench.senders()[1, uplink].abandoned == 1


def test_errors_raise_the_margin_until_it_decays():
    bench = Bench(users=1, cycle_settings=CycleSettings(cycle_us=3400)).exchange().run()
    for _ in range(4):
        bench.exchange().cycle(lambda names: "damaged" if "demand" in names else "heard")
    association = bench.controller.associations[1]
    assert association.margins[True].db == pytest.approx(1 + 4 - 3 * 0.05)
    assert association.margins[False].db == 1


# spec: TDMA, MU-ACCESS
@pytest.mark.parametrize("fixed", [True, False])
@pytest.mark.parametrize(
    ("numerology", "index", "scheduler"),
    [("10MHz", 4, time_division), ("10MHz", 7, frequency_division), ("200MHz", 0, time_division)],
)
def test_frames_never_overlap_and_nobody_starves(numerology, index, scheduler, fixed):
    """In the shortest fixed cycle, and in cycles that grow and shrink with bursts of traffic."""
    formats = Formats(Settings(numerology=numerology), index)
    cycle_us = -(-formats.control_rate.time_unit_ns // 1000) if fixed else None
    bench = Bench(scheduler, 6, formats, CycleSettings(cycle_us=cycle_us)).exchange(600)
    zero_ns, free_ns, lengths = 0, [0, 0], []
    while bench.delivered != bench.offered or len(lengths) < 24:
        if len(lengths) == 14:
            bench.offer(1, False, 60 * formats.carriers // 2 ** (index // 2))
        bench.cycle()
        lengths.append(length_us := bench.controller.planned_us)
        beacon = bench.sites[0].obey(bench.order)[0][0][1].period
        assert beacon.duration_ns + 25_000 <= 500 * length_us
        assert beacon.cycle < 80
        for period in (beacon, *formats.periods(bench.order)):
            first_ns = 1000 * (length_us // 2) * period.uplink
            assert zero_ns + period.start_ns >= max(free_ns[period.uplink], zero_ns + first_ns)
            free_ns[period.uplink] = zero_ns + period.start_ns + period.duration_ns + GUARD_NS
            assert free_ns[period.uplink] <= zero_ns + first_ns + 1000 * length_us
        zero_ns += 1000 * length_us
    assert set(lengths) == {cycle_us} if fixed else np.diff(lengths).min() < 0 < np.diff(lengths).max()


@pytest.mark.parametrize(
    ("turns", "cause"),
    [
        ([Turn([Band(Group((9,), (0,)), 1, 45)])], "may name each of the users"),
        ([Turn([Band(Group((1,), (0,)), 1, 45)])] * 2, "once, got"),
        ([Turn([Band(Group((1,), (0,)), 1, 46)])], "of the 45 subcarriers that do not overlap"),
        ([Turn([])], "a turn needs bands"),
        ([Turn([Band(Group((1,), (0,)), 1, 45)], 0)], "weight must be above 0"),
        ([Turn([Band(Group((1,), (2,)), 1, 45)])], "one of the 2 access points for each user"),
        ([Turn([Band(Group((1,), (0, 1)), 1, 45)])], "or more if joint"),
    ],
)
def test_a_schedule_that_cannot_be_sent_is_refused(turns, cause):
    with pytest.raises(OwcError, match=cause):
        Bench(lambda plane, groups: turns, users=1).exchange().run()


class Network(RuleBasedStateMachine):
    """Frames and orders are lost, repeated and corrupted, users jump between cells, and stations restart."""

    @initialize(
        scheduler=st.sampled_from([time_division, frequency_division]), cycles=st.sampled_from([6, 4, 2, 0])
    )
    def begin(self, scheduler, cycles):
        self.bench, self.lives = Bench(scheduler).exchange(), 0
        self.excused = dict.fromkeys(self.bench.offered, 0)
        for _ in range(cycles):
            self.bench.cycle()

    @rule(user=USERS, uplink=SIDES, size=st.integers(0, 20_000))
    def offer(self, user, uplink, size):
        self.bench.offer(user, uplink, size)

    @rule(cycles=st.integers(1, 3), lost=st.sampled_from([0, 0.2, 0.5]), damaged=st.sampled_from([0, 0.3]))
    def pass_cycles(self, cycles, lost, damaged):
        for _ in range(cycles):
            self.bench.cycle(
                lambda names: self.bench.rng.choice(
                    ["heard", "lost", "damaged"], p=[1 - lost - damaged, lost, damaged]
                )
            )

    @precondition(lambda self: self.bench.history)
    @rule(backs=st.lists(st.integers(0, 200), min_size=1, max_size=4))
    def repeat(self, backs):
        for back in backs:
            action, arguments = self.bench.history[~(back % len(self.bench.history))]
            action(*arguments)

    @rule(user=USERS, gains=st.tuples(*[st.sampled_from([30.0, 100.0, 300.0])] * 2))
    def move(self, user, gains):
        self.bench.gains[user] = np.array(gains)

    @precondition(lambda self: self.lives < 2)
    @rule(user=USERS, uplink=SIDES)
    def restart(self, user, uplink):
        self.lives += 1
        for key, sender in self.bench.senders().items():
            if key[1] == uplink and (key[0] == user or not uplink):
                self.excused[key] += sender.pending + sender.abandoned
        if uplink:
            self.bench.users[user] = User(NARROW, user, np.random.default_rng(self.lives))
        else:
            self.bench.controller = self.bench.make_controller(1000 * self.lives)

    @invariant()
    def deliveries_are_unchanged_and_in_order(self):
        for key, delivered in self.bench.delivered.items():
            places = [self.bench.offered[key].index(packet) for packet in delivered]
            assert places == sorted(set(places))
            assert self.lives or places == list(range(len(places)))

    def teardown(self):
        if hasattr(self, "bench"):
            self.bench.exchange(10).run(most=400)
            for action, arguments in list(self.bench.history):  # Everything arrives once more.
                action(*arguments)
            self.bench.exchange(10).run(most=400)
            self.deliveries_are_unchanged_and_in_order()
            for key, sender in self.bench.senders().items():
                missing = len(self.bench.offered[key]) - len(self.bench.delivered[key])
                assert missing <= self.excused[key] + sender.abandoned


# spec: MU-SETUP, CO-SETUP, FRONTHAUL
@pytest.mark.slow
class TestNetwork(Network.TestCase):
    settings = settings(max_examples=20, stateful_step_count=20)
