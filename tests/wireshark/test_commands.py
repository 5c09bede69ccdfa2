"""What `--pcap` logs, as tshark reads it."""

from collections import Counter

import dpkt
import pytest

from owc.files.packets import Packet, write_packets
from support.commands import run
from support.outside import ROOT
from support.wireshark import dissect, experts, tshark


def ping(number):
    icmp = dpkt.icmp.ICMP(type=8, data=dpkt.icmp.ICMP.Echo(id=1, seq=number, data=bytes(1400)))
    octets = bytes(dpkt.ethernet.Ethernet(data=dpkt.ip.IP(p=1, data=icmp)))
    return Packet(0, octets, len(octets))


def test_pings_are_seen_through_a_lossy_link_and_in_its_capture(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_packets("in.pcap", map(ping, range(20)))
    assert run(capsys, "dissector -o owc.lua").status == 0
    line = (
        "link in.pcap -o out.pcap --numerology 10MHz --snr 20 --loss 0.2 --seed 1 --capture far.sigmf --json"
    )
    figures = run(capsys, f"{line} --pcap sent.pcap").json()
    found = run(capsys, "rx far.sigmf --pcap heard.pcap --json").json()["frames"]
    sent, heard = (dissect(tmp_path / "owc.lua", name) for name in ("sent.pcap", "heard.pcap"))
    assert (len(sent), len(heard)) == (figures["frames"], len(found))
    for frames in sent, heard:
        assert [number for frame in frames for number in frame["icmp.seq"]] == list(range(20))
        assert {each for frame in frames for each in frame["icmp.checksum.status"]} == {1}
    assert set().union(*map(experts, sent)) == {"failed", "resent"}
    arrived = [frame for frame in sent if frame["owc.source"] == [1] and not frame["owc.expert.failed"]]
    assert [each["owc.header.sequence"] for each in arrived] == [
        each["owc.header.sequence"] for each in heard
    ]
    starts_s = [frame["start"] / 25e6 for frame in found]
    assert [float(frame["frame.time_epoch"][0]) for frame in heard] == pytest.approx(starts_s, abs=1e-9)


@pytest.mark.parametrize("name", ["standalone", "coordinated-edge"])
def test_a_networks_log_holds_each_packet_once(capsys, script, tmp_path, name):
    scenario, path = tmp_path / "short.toml", tmp_path / "net.pcap"
    lines = (ROOT / f"examples/networks/{name}.toml").read_text().splitlines()
    scenario.write_text(
        "\n".join("duration_ms = 2" if each.startswith("duration_ms") else each for each in lines)
    )
    users = run(capsys, "net --link-model --json", scenario, "--pcap", path).json()["users"]
    fields = ("owc.source", "owc.destination", "owc.packet.length", "owc.record.kind", "frame.time_delta")
    rows = [
        row.split("\t")
        for row in tshark(script, path, "-Tfields", *(f"-e{each}" for each in fields)).splitlines()
    ]
    packets = Counter((row[0], row[1]) for row in rows for length in row[2].split(",") if length)
    assert sorted(packets.values()) == sorted(
        user[way]["sent"] for user in users for way in ("downlink", "uplink")
    )
    assert {row[3] for row in rows} == ({"0"} if name == "standalone" else {"0", "1", "2"})
    assert min(float(row[4]) for row in rows) >= 0
    assert tshark(script, path, "-Y", "owc.expert.malformed || owc.expert.unknown || owc.expert.gap") == ""
    if name != "standalone":  # Both sites send each beacon and share, and the log has them once.
        beacons = tshark(
            script, path, "-Y", "owc.header && owc.beacon", "-Tfields", "-eowc.beacon.cycle"
        ).split()
        assert len(beacons) == len(set(beacons)) > 0
        assert tshark(script, path, "-Y", "owc.expert.resent") == ""


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("link in.pcap -o out.pcap --pcap log.pcapng", "must end in .pcap"),
        ("link in.pcap -o out.pcap --pcap out.pcap", "both outputs"),
        ("link in.pcap -o out.pcap --pcap in.pcap", "in.pcap"),
        ("rx in.npy --air hb-utn --pcap log.pcap", "not those of hb-utn"),
    ],
)
def test_refusals(capsys, tmp_path, monkeypatch, line, cause):
    monkeypatch.chdir(tmp_path)
    write_packets("in.pcap", [ping(0)])
    before = (tmp_path / "in.pcap").read_bytes()
    status, _, error = run(capsys, line)
    assert (status, cause in error) == (2, True)
    assert [(each.name, each.read_bytes()) for each in tmp_path.iterdir()] == [("in.pcap", before)]
