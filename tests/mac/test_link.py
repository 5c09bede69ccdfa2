"""The figures of docs/mac.md, through real waveforms, and the link model against them."""

import subprocess

import numpy as np
import pytest

from owc import OwcError
from owc.channel import Channel
from owc.files.packets import Packet, write_packets
from owc.mac import Transmission
from owc.mac.control_rates import rate_formats
from owc.mac.messages import Data
from owc.phy import Settings
from owc.sim.network import Fade, LightPath, LinkModel, Waveforms, run_link
from owc.sim.network.medium import Arriving, Emission, Listener, Window
from owc.sim.network.paths import WholeChannel
from owc.sim.network.record import Flow
from support import mac_runs as runs
from support.outside import data, program


def cir(detector):
    return data("channels/manufacturing_cell/all_leds_optical") / f"{detector}.mat"


def arrived(flow):
    assert flow.wrong == 0
    return [each.packet for each in flow.deliveries]


# spec: STANDALONE-LINK, MAC-STREAM
@pytest.mark.slow
def test_packets_arrive_at_four_fifths_of_the_coded_rate():
    result = runs.saturated(runs.path_of(cir("D2"), 20), 1500)
    assert arrived(result.forward) == runs.mixed(1500)
    assert 0.8 <= runs.efficiency(result) < 1
    assert result.record.medium == "waveforms"


# spec: MAC-RECOVERY, MAC-RETRANSMISSION
@pytest.mark.slow
def test_ten_thousand_packets_survive_loss_and_darkness_and_tshark_reads_them(tmp_path):
    result = runs.impaired(cir("D2"), 10_000)
    packets, frames = arrived(result.forward), result.record.frames
    assert packets == runs.mixed(10_000)
    dark = [
        each.outcome
        for each in frames
        if 20e6 < each.start_ns - result.up_ns < each.end_ns - result.up_ns < 25e6
    ]
    assert set(dark) == {"lost"}
    assert 0.07 < (sum(each.outcome == "lost" for each in frames) - len(dark)) / len(frames) < 0.13

    path = tmp_path / "out.pcap"
    write_packets(
        path, [Packet(each.delivered_ns, each.packet, len(each.packet)) for each in result.forward.deliveries]
    )
    command = [program("tshark"), "-r", path, "-T", "fields", "-e", "data.data"]
    assert subprocess.check_output(command, text=True).split() == [each[14:].hex() for each in packets]


# spec: LATENCY, STANDALONE-LINK
def test_a_link_of_just_over_100_mbps_sets_itself_up_and_delivers_within_a_millisecond():
    """As waveforms through our own room. At this load no queue builds up, so a short run shows the latency."""
    packets, gap_ns = [bytes([each]) * 1514 for each in range(20)], round(8000 * 1514 / 55)
    traffic = [(index * gap_ns, packet) for index, packet in enumerate(packets)]
    result = run_link(traffic, runs.path_of("cell/1", 25), Settings(numerology="20MHz"))
    assert (result.record.medium, arrived(result.forward)) == ("waveforms", packets)
    assert 100 <= result.loadings[-1].coded_mbps <= 110
    assert 8 * 1514 / 110e3 < result.forward.latency_max_ms < 1


# spec: LATENCY
@pytest.mark.slow
@pytest.mark.parametrize(("detector", "snr_db", "numerology"), runs.FAST_LINKS)
def test_no_packet_takes_a_millisecond_at_half_load(detector, snr_db, numerology):
    result = runs.half_load(runs.path_of(cir(detector), snr_db), 100, Settings(numerology=numerology))
    assert result.loadings[-1].coded_mbps >= 100
    assert len(arrived(result.forward)) == 100
    assert result.forward.latency_max_ms < 1


# spec: SA-SETUP
@pytest.mark.slow
def test_a_weak_link_comes_up_on_a_slow_control_rate():
    result = runs.saturated(runs.path_of(cir("D7"), -10), 100)
    assert arrived(result.forward) == runs.mixed(100)
    assert result.loadings[-1].control_rate_hz == 12.5e6
    assert runs.efficiency(result) >= 0.8


# spec: SA-SETUP, INTEROPERATION
@pytest.mark.slow
def test_the_widest_and_the_narrowest_station_meet():
    result = runs.unlike(cir("D2"), "1000MHz", "10MHz", 30)
    assert (arrived(result.forward), arrived(result.reverse)) == (runs.mixed(30), runs.mixed(30, seed=2))
    assert {(each.loading.band, each.control_rate_hz) for each in result.record.loadings} == {((1, 45), 25e6)}


# spec: SA-FEEDBACK, SA-CONTROL, CONTROL-PLANE
@pytest.mark.slow
def test_the_loading_follows_a_fade_down_and_back():
    result = runs.faded(cir("D2"))
    assert arrived(result.forward) == runs.mixed(900)
    before, during, after = (runs.loading_at(result, time_ms) for time_ms in runs.FADE_TIMES_MS)
    faint = run_link([], runs.path_of(cir("D2"), 0)).loadings[-1]
    assert during.coded_mbps == pytest.approx(faint.coded_mbps, rel=0.2)
    assert during.control_rate_hz < before.control_rate_hz == after.control_rate_hz
    assert after.coded_mbps == pytest.approx(before.coded_mbps, rel=0.05)
    assert any(12e6 < each.delivered_ns - result.up_ns < 17e6 for each in result.forward.deliveries)


@pytest.mark.slow
@pytest.mark.parametrize(("detector", "snr_db", "count"), runs.MODEL_LINKS)
def test_the_link_model_gives_the_goodput_of_waveforms(detector, snr_db, count):
    path = runs.path_of(cir(detector), snr_db)
    real, model = (runs.saturated(path, count, medium=medium) for medium in (Waveforms(), LinkModel()))
    assert model.record.medium == "link model"
    assert model.forward.goodput_mbps == pytest.approx(real.forward.goodput_mbps, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("loaded", [False, True])
def test_the_link_model_fails_within_a_decibel_of_waveforms(loaded, rng):
    settings = rate_formats(Settings())[1].basic
    if loaded:
        settings = Settings(loading=(event := run_link([], runs.path_of(cir("D2"), 20)).loadings[-1]).loading)
        settings = settings.replace(rate=event.rate)
    sent = Transmission(settings, 1, 2, [Data(offset=0, octets=rng.bytes(3000))])

    def threshold_db(medium):
        """Where half of the blocks are lost, from the area under the curve."""
        grid_db = np.arange(14, 20, 0.25) if loaded else np.arange(-2, 8, 0.25)
        paths = [WholeChannel(runs.path_of(cir("D2"), each), 0, sent.duration_ns) for each in grid_db]
        arriving = [Arriving(Emission(0, 0, sent.duration_ns, sent), path, 0) for path in paths]
        found = [
            medium.frame(Window(Listener(2, settings), [each], sent.duration_ns, rng)) for each in arriving
        ]
        shares = [each.heard.failed_share if each else 1 for each in found]
        assert (shares[0], shares[-1]) == (1, 0)
        return grid_db[0] + 0.25 * sum(shares)

    assert threshold_db(LinkModel()) == pytest.approx(threshold_db(Waveforms()), abs=1)


def test_the_link_model_refuses_what_it_does_not_know():
    with pytest.raises(OwcError, match="knows no effect but"):
        run_link([], LightPath(channel=Channel(snr_db=20, ppm=10)), medium=LinkModel())


def test_what_cannot_be_delivered_is_counted():
    path = runs.path_of(None, 20, fades=[Fade(start_ms=5, duration_ms=1e6)])
    traffic = [
        (0, b"early"),
        (0, bytes(65536)),
        (0, bytes(65535)),
        (10**7, b"late"),
        (10**12, b"never offered"),
    ]
    result = run_link(traffic, path, medium=LinkModel(), timeout_ms=10)
    assert [each.number for each in result.forward.deliveries] == [0, 2]
    assert (result.sent, result.undelivered, result.oversize) == (5, 3, 1)
    assert result.problem.startswith("the link stopped, with 2 undelivered; packets over 65535 octets")


def test_a_flow_notices_wrong_deliveries_and_measures_right_ones():
    flow = Flow()
    for number, packet in enumerate([b"a" * 100, b"b", b"c" * 150]):
        flow.offer(number, packet, 1000 * number)
    for packet, now_ns in ((b"a" * 100, 3000), (b"a" * 100, 3500), (b"c" * 150, 4000), (b"b", 5000)):
        flow.deliver(packet, now_ns)
    assert (flow.wrong, flow.goodput_mbps, flow.latency_max_ms) == (2, 500, 0.003)
