"""Whole networks. The figures of docs/networks.md come from longer runs of the same scenarios."""

from itertools import groupby

import numpy as np
import pytest

from owc import Settings, propagate
from owc.channel import Channel, Detector, Room, Source, latency_s
from owc.mac.multiuser import Band, Turn
from owc.mac.multiuser.schedulers import time_division
from owc.mac.multiuser.timetable import Formats
from owc.sim.network import Scenario, Waveforms, run_network
from owc.sim.network.medium import Arriving, Emission, Listener, Window
from owc.sim.network.paths import Ray
from owc.sim.network.rays import ray
from owc.sim.network.waveforms import summed_rays
from support.network_runs import (
    KINDS,
    edge,
    example,
    goodput_mbps,
    latency_ms,
    random_network,
    ranged_uplink,
)

NARROW = Settings(numerology="10MHz")


def cell(*users, **changes):
    """One access point, and users on the desks below it."""
    return Scenario(
        **{
            "topology": "multiuser",
            "numerology": "10MHz",
            "medium": "link model",
            "duration_ms": 40,
            "snr_db": 30,
        }
        | changes,
        access_points=[{"name": "lamp", "position_m": (2, 2, 3)}],
        users=[{"name": f"user {n}", "position_m": (2, 2, 1)} | each for n, each in enumerate(users)],
    )


def test_a_ray_is_the_rooms_own_response():
    scenario = cell({"position_m": (1, 2.5, 1)}, room={"size_m": (4, 4, 3)}, led_cutoff_mhz=20)
    path, frequencies_hz = ray(scenario, 0, 0, 0, 1, uplink=False), np.linspace(0, 100e6, 41)
    ends = {"sources": [Source(position_m=(2, 2, 3))], "detector": Detector(position_m=(1, 2.5, 1))}
    whole = Room(size_m=(4, 4, 3), patches=150, **ends).impulse_response().frequency_response(frequencies_hz)
    expected = np.abs(whole / (1 + 1j * frequencies_hz / 20e6)) * 10**1.5 / 1e-5
    assert path.delay_ns == pytest.approx(np.sqrt(5.25) / 0.2998, rel=1e-3)
    assert np.abs(path.response(frequencies_hz)) == pytest.approx(expected, rel=2e-3)


def test_summed_light_is_what_the_channel_model_gives():
    sent, path = Formats(NARROW).probe(1), Ray(0, 1.0, None, 1.0, 5.0)
    channel, emission = (
        Channel(led={"cutoff_mhz": 5}, delay_ns=813),
        Emission(0, 0, sent.duration_ns, sent),
    )
    other = propagate(sent.frame.waveform(), channel, numerology=NARROW.numerology) - 1
    at_ns = 1e9 * latency_s(channel, numerology=NARROW.numerology)
    ours = summed_rays(
        Window(Listener(0, NARROW), [Arriving(emission, path, at_ns)] * 2, sent.duration_ns, None)
    )
    assert np.std(ours - 2 * other[: len(ours)]) < 0.03 * np.std(ours)


# spec: SIMULATION-FRAMEWORK
def test_a_receiver_measures_the_scenarios_snr_and_the_delay(rng):
    sent, path = Formats(NARROW).probe(1), ray(cell({}), 0, 0, 0, 1, uplink=True)
    window = Window(
        Listener(0, NARROW),
        [Arriving(Emission(0, 0, sent.duration_ns, sent), path, 2010)],
        sent.duration_ns + 4000,
        rng,
    )
    found = Waveforms().frame(window)
    expected_db = 30 + 20 * np.log10(1e-4 / (np.pi * 2**2) / 1e-5)
    assert 10 * np.log10(np.mean(np.abs(found.responses) ** 2) / 45) == pytest.approx(expected_db, abs=0.4)
    assert found.at_ns == pytest.approx(2010, abs=20)


# spec: MULTIUSER-LINK, MU-ACCESS, TDMA
@pytest.mark.parametrize("access", ["tdma", "fdma"])
def test_a_light_user_gets_what_it_asks_and_heavy_ones_share_the_rest(access):
    result = run_network(cell({"downlink_mbps": 3}, *[{"downlink_mbps": 30}] * 2, access=access))
    light, one, other = (user.flows[0] for user in result.users)
    assert result.problem is None
    assert light.latency_max_ms < 3 * result.cycle_us / 1000 < one.latency_max_ms
    assert one.goodput_mbps == pytest.approx(other.goodput_mbps, rel=0.1)


# spec: CONTROL-PLANE
def test_a_scheduler_of_ones_own_sees_the_control_plane_and_decides():
    planes = []

    def favour_the_first(plane, groups):
        planes.append(plane)
        return [Turn([Band(group, 1, plane.carriers)], 9 if group.users == (1,) else 1) for group in groups]

    users = {"downlink_mbps": 45}, {"downlink_mbps": 45, "position_m": (2, 2, 0.5)}
    result = run_network(cell(*users, duration_ms=20), scheduler=favour_the_first)
    first, second = (user.flows[0] for user in result.users)
    end_ns = first.deliveries[-1].delivered_ns
    assert sum(each.delivered_ns <= end_ns for each in second.deliveries) < len(first.deliveries) / 3
    needs = next(plane for plane in planes if len(plane.needs) == 2 and not plane.uplink).needs
    assert abs(needs[1].responses[0, 0] / needs[2].responses[0, 0]) == pytest.approx(2.5**2 / 2**2, rel=0.01)
    assert needs[1].round_trip_ns == pytest.approx(4 / 0.2998, abs=1)


def test_a_user_out_of_reach_is_reported_and_the_others_are_served():
    away = {"direction": (0, 0, -1), "uplink_mbps": 1}
    result = run_network(cell({"uplink_mbps": 1}, away, duration_ms=20, sounding_cycles=50))
    assert result.problem == "user 1 never came up; user 1 has 2 of 2 packets undelivered"


# spec: MULTIUSER-LINK, TOPOLOGIES
@pytest.mark.slow
def test_lost_frames_and_blocked_light_lose_no_packet():
    traffic = {"downlink_mbps": 4, "uplink_mbps": 4}
    blocked = traffic | {"fades": [{"start_ms": 5, "duration_ms": 5}]}
    result = run_network(cell(traffic, blocked, medium="waveforms", frame_loss=0.1, duration_ms=20))
    assert result.problem is None
    assert sum(each.outcome == "lost" for each in result.record.frames) >= 8


# spec: RANGING, FDMA, FDMA-MESSAGES
@pytest.mark.slow
def test_eight_users_that_the_mac_has_ranged_are_each_within_1_db_of_their_snr_alone():
    medium = ranged_uplink(1)
    assert medium.failed == [0]
    assert np.shape(medium.losses_db) == (1, 8)
    assert np.max(medium.losses_db) < 1


@pytest.mark.slow
def test_without_ranging_they_are_not():
    medium = ranged_uplink(1, 4, ranging=False)
    assert medium.spreads_ns[0] > 320
    assert medium.failed[0] > 0
    assert np.max(medium.losses_db) > 6


# spec: COORDINATED-LINK, HANDOVER, CO-FEEDBACK, FRONTHAUL
def test_the_controller_learns_every_path_in_both_directions_and_follows_a_user():
    seen = {False: [], True: []}

    def watching(plane, groups):
        seen[plane.uplink] += [np.abs(each.responses).mean(axis=0) for each in plane.needs.values()]
        return time_division(plane, groups)

    walk = example("coordinated-walk", {"speed_m_per_s": 42}, duration_ms=100, medium="link model")
    result = run_network(walk, scheduler=watching)
    assert result.problem is None
    assert [result.names[each.target] for each in result.handovers] == ["middle", "east"]
    for gains in map(np.array, seen.values()):
        assert [key for key, _ in groupby(gains.argmax(axis=1))] == [0, 1, 2]
        assert (np.sort(gains)[:, 1] / gains.max(axis=1)).max() > 0.5  # The neighbour, at a cell's edge.


# spec: NETWORK-LATENCY
@pytest.mark.parametrize("seed", range(4), ids=KINDS)
def test_four_users_with_200_mbps_wait_less_than_1_ms(seed):
    result = run_network(random_network(seed, 4, 200, duration_ms=4))
    assert goodput_mbps(result, False) + goodput_mbps(result, True) > 170
    assert latency_ms(result) < 1


# spec: NETWORK-LATENCY, HANDOVER
def test_a_handover_keeps_the_latency_under_1_ms():
    result = run_network(example("coordinated-latency", medium="link model"))
    assert [result.names[each.target] for each in result.handovers] == ["east"]
    assert latency_ms(result) < 1


def test_cycles_are_short_until_the_traffic_needs_long_ones():
    def lengths_us(mbps, **changes):
        result = run_network(cell({"downlink_mbps": mbps}, numerology="200MHz", duration_ms=4, **changes))
        beacons = [
            each.start_ns
            for each in result.record.frames
            if "beacon" in each.messages and each.destination == 1
        ]
        return np.diff([each for each in beacons if each > result.origin_ns]) / 1000

    assert np.median(lengths_us(100)) == 271  # 10 overheads of 27.04 µs.
    assert np.median(lengths_us(3000)) == 866
    assert set(lengths_us(100, cycle_us=700)) == {700}
    assert min(lengths_us(100, topology="coordinated", fronthaul_us=2000)) == 500


def test_poisson_arrivals_have_exponential_gaps():
    user = {"uplink_mbps": 10, "packet_octets": 25, "arrivals": "poisson"}
    (user,) = run_network(cell(user, duration_ms=20)).users
    gaps_us = np.diff([each.offered_ns for each in user.flows[1].deliveries]) / 1000
    assert (len(gaps_us), gaps_us.mean(), gaps_us.std()) == pytest.approx((999, 20, 20), rel=0.1)


def test_a_poisson_packet_is_offered_within_the_run_however_thin_the_traffic():
    result = run_network(cell({"uplink_mbps": 0.001, "arrivals": "poisson"}, duration_ms=2))
    assert (result.problem, result.users[0].sent) == (None, (0, 1))


def test_fdma_is_quicker_than_tdma_for_many_users():
    """It spares each of them a slot's overhead."""
    tdma, fdma = (
        latency_ms(run_network(random_network(0, 10, 100, duration_ms=2, room=None, access=access)))
        for access in ("tdma", "fdma")
    )
    assert fdma < 0.8 * tdma


# spec: COORDINATED-LINK, HANDOVER, CO-CONTROL, CO-FEEDBACK, FRONTHAUL
@pytest.mark.slow
def test_a_user_that_crosses_three_cells_loses_no_packet():
    """At 30 times the pace of the benchmark's walk."""
    result = run_network(example("coordinated-walk", {"speed_m_per_s": 42}, duration_ms=100))
    assert result.problem is None
    assert [result.names[each.target] for each in result.handovers] == ["middle", "east"]
    assert result.users[0].sent == (67, 17)


# spec: CO-ACCESS, JOINT-TRANSMISSION, JOINT-DETECTION, SDMA, BANDWIDTH-EFFICIENCY
@pytest.mark.slow
def test_joint_operation_wins_at_the_cell_edge_and_the_link_model_agrees():
    rates = {}
    for level, duration_ms in (("joint", 8), ("none", 2)):
        for medium in ("waveforms", "link model"):
            result = run_network(edge(level, duration_ms=duration_ms, medium=medium))
            assert (result.problem, result.record.medium) == (None, medium)
            rates[level, medium] = np.array([goodput_mbps(result, uplink) for uplink in (False, True)])
        assert rates[level, "link model"] == pytest.approx(rates[level, "waveforms"], rel=0.1)
    assert (rates["joint", "waveforms"] > 2 * rates["none", "waveforms"]).all()
