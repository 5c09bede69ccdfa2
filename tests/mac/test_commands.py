from pathlib import Path

import numpy as np
import pytest

from owc.files import write_waveform
from owc.files.packets import Packet, read_packets, write_packets
from owc.phy import Settings
from owc.phy.air.led.transmitter import make_mac_frame
from support.mac_runs import mixed

START_NS, YEAR_NS = 17 * 10**17, 365 * 86_400 * 10**9


@pytest.fixture
def packets(owc):
    """With a year's gap, a time out of order, and a packet that was cut short in capturing."""
    times_ns = [0, 300_000, 100_000, YEAR_NS, YEAR_NS + 5000]
    packets = [
        Packet(START_NS + time, each, len(each)) for time, each in zip(times_ns, mixed(5), strict=True)
    ]
    packets[1] = packets[1]._replace(wire_length=9000)
    write_packets("in.pcapng", packets)
    return packets


# spec: STANDALONE-LINK, SA-CONTROL
@pytest.mark.slow
def test_link_carries_a_file_and_rx_and_analyze_follow_its_capture(owc, packets):
    outcome = owc("link in.pcapng -o out.pcap --numerology 100MHz --snr 20 --capture heard.sigmf --json")
    figures, out = outcome.json(), read_packets("out.pcap")
    assert (outcome.status, figures["sent"], figures["delivered"], figures["snapped"]) == (0, 5, 5, 1)
    assert [each[1:] for each in out] == [each[1:] for each in packets]
    offers_ns = np.maximum.accumulate([each.time_ns for each in packets])
    latencies_ms = (np.array([each.time_ns for each in out]) - offers_ns) / 1e6
    assert 0.02 < min(latencies_ms) <= max(latencies_ms) == pytest.approx(figures["latency_max_ms"], abs=1e-3)

    outcome = owc("rx heard.sigmf --json")
    frames = [each for each in outcome.json()["frames"] if each["mac"]]
    messages = [message for each in frames for message in each["mac"]["messages"]]
    assert outcome.status == 0
    assert {each["header"]["loading"] for each in frames} == {"uniform", "table", "stored"}
    assert {(each["mac"]["source"], each["mac"]["destination"]) for each in frames} == {(1, 2)}
    stream = bytes.fromhex("".join(each["octets"] for each in messages if each["type"] == "data"))
    assert stream == b"".join(len(each.octets).to_bytes(2, "little") + each.octets for each in packets)

    for line in ("rx heard.sigmf -o payload", "analyze heard.sigmf"):
        outcome = owc(line)
        assert outcome.status == 0
        assert "hello     carriers=450 fastest_step=1 searching=1" in outcome.out
    assert not Path("payload").exists()
    Path("limits.toml").write_text("clock_offset_ppm = 500")
    outcome = owc("analyze heard.sigmf --limits limits.toml --json")
    assert "the EVM" in outcome.json()["problems"][0]
    assert [each["mac"] for each in outcome.json()["frames"] if each["mac"]] == [
        each["mac"] for each in frames
    ]


@pytest.mark.parametrize("command", ["rx", "analyze"])
def test_a_mac_frame_that_holds_no_messages_is_reported(owc, command):
    light = make_mac_frame(b"\x08\x05\x00", Settings(numerology="10MHz")).waveform()
    write_waveform("bad.sigmf", light, sample_rate_hz=25e6)
    outcome = owc(f"{command} bad.sigmf")
    assert outcome.status == 1
    assert "the message at octet 0 runs past the end" in outcome.err


def test_a_link_that_never_comes_up_counts_every_packet(owc, packets):
    outcome = owc("link in.pcapng -o out.pcap --snr -40 --timeout-ms 3 --numerology 10MHz --json")
    figures = outcome.json()
    assert (outcome.status, figures["undelivered"], figures["latency_max_ms"]) == (1, 5, None)
    assert "did not come up" in outcome.err
    assert read_packets("out.pcap") == []


def test_a_seed_fixes_the_losses(owc, packets):
    line = "link in.pcapng -o out.pcap --numerology 10MHz --snr 20 --loss 0.3 --fade 0:5 --link-model --seed"
    first, again, other = (owc(line, seed).out for seed in (1, 1, 2))
    assert first == again != other
    assert "5 of 5 packets delivered (link model)" in first


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-o in.pcapng", "is also an input"),
        ("-o out.txt", "must end in one of .pcap"),
        ("-o out.pcap --fade 5", "--fade: must be START_MS:DURATION_MS"),
        ("-o out.pcap --fade 1:2:3:4", "--fade: must be START_MS:DURATION_MS"),
        ("-o out.pcap --timeout-ms nan", "timeout_ms: must be above 0"),
        ("-o out.pcap --peer 5MHz", "peer: must be one of"),
        ("-o out.pcap --cir missing.mat", "missing.mat: no such file"),
        ("-o out.pcap --link-model --capture c.sigmf", "--capture needs waveforms"),
    ],
)
def test_unusable_options_leave_no_output(owc, packets, options, cause):
    outcome = owc(f"link in.pcapng {options}")
    assert outcome.status == 2
    assert cause in outcome.err
    assert [each.name for each in Path().iterdir()] == ["in.pcapng"]
