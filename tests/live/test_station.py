"""A live station: its pace, its clock in samples, and the command between pcap streams and TAP devices."""

import hashlib
import os
import re
import signal
import subprocess
import time
from functools import partial

import numpy as np
import pytest

from owc import Channel, Settings
from owc.channel import propagate_stream
from owc.files.packets import Packet, read_packets, write_packets
from owc.live import Transceiver
from owc.live.pacing import Pace
from owc.mac import Station
from owc.phy import receive_frames
from support.live import PATIENCE_S, Link, copy_over_tcp, namespaces, wait_for
from support.outside import network_namespaces, program
from support.sound_card import SoundCard, exchange

LINK = Settings(numerology="10MHz")
TEN = "--numerology 10MHz"


def test_a_station_sends_its_lead_and_then_as_much_as_it_hears():
    pace = Pace(1000, 1e9, 0)
    assert [pace.take(0), pace.take(1)] == [1000, 0]
    pace.hear(100, 1)
    assert pace.take(2) == 0
    pace.hear(300, 2)
    assert pace.take(2) == 400
    pace.hear(10**6, 2)
    assert [pace.take(3), pace.take(4)] == [2000, 0]


def test_silence_is_answered_with_a_lead_a_second_until_a_large_block_comes_round():
    pace, sent = Pace(1000, 1e9, 0), []
    for tick in range(45):
        pace.hear_nothing(tick / 10)
        sent.append(pace.take(tick / 10))
    assert [(tick, count) for tick, count in enumerate(sent) if count] == [(11 * n, 1000) for n in range(5)]
    pace.hear(5000, 4.5)
    assert sum(pace.take(now_s) for now_s in (5, 6, 7, 8)) == 5000


@pytest.mark.parametrize(("heard_hz", "sent_hz"), [(30_000, 30_000), (48_048, 48_048), (10**6, 48_096)])
def test_it_keeps_up_with_a_fast_sound_card_and_no_more(heard_hz, sent_hz):
    pace, sent = Pace(4800, 48e3, 0), 0
    for tick in range(60_000):
        pace.hear(heard_hz * (tick + 1) // 100 - heard_hz * tick // 100, tick / 100)
        sent += pace.take(tick / 100)
    assert abs(sent - 4800 - 600 * sent_hz) < 2000


def test_the_samples_do_not_depend_on_how_they_are_asked_for(rng):
    def sent(counts):
        transceiver = Transceiver(Station(LINK, 1, 2), lambda: None)
        return np.concatenate([transceiver.send(count) for count in counts]), transceiver.now_ns

    counts = rng.integers(0, 3000, 60).tolist()
    (whole, end_ns), (joined, _) = sent([sum(counts)]), sent(counts)
    assert (joined.tolist(), end_ns) == (whole.tolist(), 40 * sum(counts))
    rates = [frame.control_rate_hz for frame in receive_frames(whole, 25e6) if frame.ok]
    assert rates[:5] == [25e6, 25e6, 12.5e6, 25e6, 12.5e6]


def carried(packets, channel):
    """Both stations send the packets. Returns what each got, and the transceivers."""
    ends = [
        Transceiver(Station(LINK, 1 + side, 2 - side), partial(next, iter(packets), None)) for side in (0, 1)
    ]

    def path(chunks, side):
        return propagate_stream(chunks, channel.replace(seed=side), numerology="10MHz")

    return exchange(ends, path, lambda got: min(map(len, got)) < len(packets)), ends


@pytest.mark.parametrize("card", [SoundCard(), SoundCard(coupling_hz=100)], ids=["20 Hz", "100 Hz"])
def test_a_quiet_link_behind_coupling_capacitors_is_not_loaded_into_its_own_echo(card):
    for end in card.saturated(12):
        assert end.counts.failed_frames <= 1
        assert 8 * end.counts.received_octets > 80e3 * 8


# spec: MAC-RECOVERY
def test_a_round_trip_of_twelve_time_units_is_allowed_for(rng):
    packets = [rng.bytes(size) for size in rng.integers(0, 1515, 60)]
    got, ends = carried(packets, Channel(snr_db=20, delay_ns=10e6))
    assert got == [packets, packets]
    assert all(20e6 < end.station.delay_ns < 24e6 for end in ends)
    assert [end.station.link.sender.resent_octets for end in ends] == [0, 0]


def test_blocked_light_loses_no_packet_and_a_queue_stays_with_its_source(rng):
    packets = [rng.bytes(1500) for _ in range(100)]
    steps = [{"at_us": 10e3, "db": -100}, {"at_us": 30e3, "db": 100}]
    got, ends = carried(packets, Channel(snr_db=20, ppm=50, fading={"steps": steps}))
    assert got == [packets, packets]
    assert all(end.counts.missed_frames > 10 and end.station.link.sender.resent_octets for end in ends)
    assert all(abs(end.counts.snr_db(45) - 20) < 1.5 for end in ends)
    alone = Transceiver(Station(LINK, 1, 2), lambda: packets[0])
    alone.send(100_000)
    assert alone.counts.offered_packets == 1


def capture(path, rng, count):
    packets = [rng.bytes(size) for size in rng.integers(14, 1515, count)]
    write_packets(path, [Packet(0, each, len(each)) for each in packets])
    return packets


def arrived(path):
    return [each.octets for each in read_packets(path)]


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["tcp", "zmq"])
def test_a_station_that_is_killed_is_joined_again(scheme, processes, tmp_path, rng):
    early, late = capture(tmp_path / "early.pcap", rng, 30), capture(tmp_path / "late.pcapng", rng, 30)
    link = Link(processes, TEN, "--snr 20 --cir office", scheme)
    first = link.start(1, "--packets-out all.pcap")
    link.start(2, "--packets-in early.pcap")
    link.wait(2, lambda status: status["packets"]["acknowledged"] == 30, "the first packets")
    link.kill(2)
    assert link.start(2, "--packets-in late.pcapng --idle-exit 0.5").wait(PATIENCE_S) == 0
    first.terminate()
    assert first.wait(PATIENCE_S) == 0
    assert arrived(tmp_path / "all.pcap") == early + late


@pytest.mark.slow
def test_a_reader_that_stalls_holds_the_sender_back(processes, tmp_path, rng):
    packets = capture(tmp_path / "in.pcap", rng, 600)
    os.mkfifo(tmp_path / "out")
    link = Link(processes, TEN, "--snr 30")
    sender = link.start(1, "--packets-in in.pcap --idle-exit 0.5")
    receiver = link.start(2, "--packets-out out")
    with (tmp_path / "out").open("rb") as out:
        link.wait(1, lambda status: status["packets"]["acknowledged"] > 40, "the pipe to fill")
        time.sleep(2)
        assert link.statuses(1)[-1]["octets"]["offered"] < sum(map(len, packets)) / 2
        with (tmp_path / "out.pcap").open("wb") as file:
            reader = processes.start([program("cat")], stdin=out, stdout=file)
    assert sender.wait(PATIENCE_S) == 0
    receiver.send_signal(signal.SIGINT)
    assert (receiver.wait(PATIENCE_S), reader.wait(PATIENCE_S)) == (0, 0)
    assert arrived(tmp_path / "out.pcap") == packets


def facing(processes, near, far):
    """Two stations with nothing between them."""
    for name in "ab":
        os.mkfifo(processes.folder / name)
    return processes.owc(f"station a -o b {TEN} {near}"), processes.owc(
        f"station b -o a {TEN} --address 2 {far}"
    )


def test_the_packets_before_a_cut_are_carried(processes, tmp_path, rng):
    packets = capture(tmp_path / "in.pcap", rng, 100)
    os.truncate(tmp_path / "in.pcap", (tmp_path / "in.pcap").stat().st_size - 1)
    near, _ = facing(processes, "--packets-in in.pcap --idle-exit 0.2", "--packets-out out.pcap")
    assert (near.wait(PATIENCE_S), arrived(tmp_path / "out.pcap")) == (2, packets[:99])
    assert near.errors().endswith("in.pcap: is cut off or damaged after 99 whole packets\n")


def test_a_reader_of_packets_that_leaves_is_an_error(processes, tmp_path, rng):
    capture(tmp_path / "in.pcap", rng, 200)
    os.mkfifo(tmp_path / "out")
    _, far = facing(processes, "--packets-in in.pcap", "--packets-out out")
    processes.start([program("head"), "-c", "100", "out"])
    assert (far.wait(PATIENCE_S), far.errors()) == (
        2,
        "owc: out: the other end went away before the stream ended\n",
    )


def test_a_station_that_hears_another_sample_rate_says_so(owc, tmp_path):
    sent = Transceiver(Station(LINK.replace(numerology="20MHz"), 2, 1), lambda: None).send(1_500_000)
    sent.tofile(tmp_path / "heard.f32")
    done = owc(f"station heard.f32 -o sent.f32 --packets-out out.pcap {TEN}")
    assert "after 0 good frames; every frame fails: check that the samples come at 25 MS/s" in done.err


@pytest.mark.slow
def test_two_sound_cards_through_sox(processes, tmp_path, rng):
    """On standard input and output, with a coupling capacitor and a slow detector each way."""
    packets = capture(tmp_path / "in.pcap", rng, 10)
    raw = "-t s16 -r 48k -c 1 -"
    sox = (
        f"{program('sox')} -R --buffer 1024 {raw} {raw} vol 0.3 highpass -1 30 lowpass -1 6000 dither".split()
    )
    heard, last = os.pipe()
    stations = []
    for address in (1, 2):
        line = f"station - -o - --sound-card --address {address} --packets-in in.pcap --packets-out {address}.pcap"
        stations.append(processes.owc(line, stdin=heard))
        heard = processes.start(
            sox, stdin=stations[-1].stdout, stdout=subprocess.PIPE if address == 1 else last
        ).stdout
    size = (tmp_path / "in.pcap").stat().st_size
    wait_for(
        lambda: [each.stat().st_size for each in tmp_path.glob("[12].pcap")] == [size] * 2, "the packets"
    )
    assert arrived(tmp_path / "1.pcap") == arrived(tmp_path / "2.pcap") == packets
    assert re.search(r" up \| [\d.]+ kb/s, code .*, bits [\d ]+ \| SNR \d\d\.\d dB \|", stations[0].errors())


@pytest.mark.slow
def test_ping_and_tcp_cross_between_two_namespaces_and_outlast_a_restart(processes, tmp_path, rng):
    (tmp_path / "file").write_bytes(content := rng.bytes(400_000))
    with namespaces(network_namespaces()) as inside:
        link = Link(processes, TEN, "--snr 25 --cir office", before=inside)
        for address in (1, 2):
            link.start(address, "--tap owc0")
        link.wait_until_up()
        ping = [program("ping"), "-c", "3", "-i", "0.1", "-s", "2000", "-w", "60", "10.77.0.2"]
        assert subprocess.run([*inside[0], *ping], capture_output=True).returncode == 0
        taker = copy_over_tcp(processes, inside, "file", "copy")
        wait_for(
            lambda: (tmp_path / "copy").exists() and (tmp_path / "copy").stat().st_size, "the copy to begin"
        )
        link.kill(2)
        link.start(2, "--tap owc0")
        assert taker.wait(PATIENCE_S) == 0
    assert hashlib.sha256((tmp_path / "copy").read_bytes()).digest() == hashlib.sha256(content).digest()


def test_a_device_that_the_station_makes_is_up_with_a_fixed_address(processes):
    with namespaces(ip := network_namespaces()) as inside:
        os.mkfifo(processes.folder / "in")
        station = processes.owc(f"station in -o /dev/null --tap light0 --address 7 {TEN}", inside[0])

        def shown():
            return subprocess.run(
                [*inside[0], ip, "link", "show", "light0", "up"], capture_output=True, text=True
            ).stdout

        assert re.search(r"qlen 27\s+link/ether 02:6f:77:63:00:07", wait_for(shown, "the device"))
        second = processes.owc(f"station in -o /dev/null --tap light0 {TEN}", inside[0])
        assert (second.wait(PATIENCE_S), second.errors()) == (
            2,
            "owc: TAP device light0: another program has it open\n",
        )
        station.terminate()
        assert (station.wait(PATIENCE_S), shown()) == (1, "")


def test_a_station_that_hears_its_own_address_says_so(owc, tmp_path):
    Transceiver(Station(LINK, 1, 2), lambda: None).send(30_000).tofile(tmp_path / "echo.f32")
    done = owc(f"station echo.f32 -o sent.f32 --packets-out out.pcap --pcap log.pcap {TEN}")
    assert done.status == 1
    assert "hears frames from 1 to 2: give each end its own --address" in done.err
    assert re.search(r"the link never came up, after \d good frames", done.err)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "give --tap NAME, or --packets-in"),
        ("--tap a --packets-in b", "--packets-in: must be left out with --tap"),
        ("--tap a/b", "a TAP device's name must be"),
        ("--packets-in absent", "absent: no such file"),
        ("--packets-in text", "text: is text, not a pcap or pcapng file"),
        ("--packets-in text --packets-out text", "text: is given for two streams"),
        ("--packets-out p --address 255", "address: must be from 0 to 254"),
        ("--packets-out p --peer-address 1", "must differ from --address"),
        ("--packets-out p --lead-ms 0", "lead: must be from 16 to"),
        ("--packets-out p --lead-ms nan", "lead: must be from 16 to"),
        ("--packets-out p --interval -1", "--interval: must be from 0"),
        ("--packets-out p --mend some", "mend: must be"),
        ("--packets-out p --sample-type s16 --bias", "--bias: needs floats"),
        ("--packets-out p -o sent.wav", "sent.wav: would hold raw samples"),
    ],
)
def test_bad_input_is_named(owc, tmp_path, options, cause):
    np.ones(10**6, np.float32).tofile(tmp_path / "in.f32")
    (tmp_path / "text").write_text("no packets\n")
    done = owc(f"station in.f32 -o sent.f32 {TEN} {options}")
    assert (done.status, cause in done.err) == (2, True), done.err
