"""Devices with numerologies and clocks of their own."""

import numpy as np
import pytest

from owc import OwcError, Settings, propagate
from owc.channel import Channel, latency_s
from owc.mac.multiuser import Band, ControlPlane, Group, Turn, UserState, frequency_division
from owc.mac.multiuser.timetable import Formats
from owc.mac.multiuser.user import User
from owc.sim.network import LinkModel, Scenario, Waveforms, run_network
from owc.sim.network.medium import Arriving, Emission, Listener, Window
from owc.sim.network.paths import Ray
from owc.sim.network.waveforms import summed_rays
from support.network_runs import example, latency_ms

LAMP = {"name": "lamp", "position_m": (0, 0, 3)}


def network(*users, lamp=(), **changes):
    traffic = {"downlink_mbps": 6, "uplink_mbps": 6}
    values = {
        "topology": "multiuser",
        "numerology": "20MHz",
        "medium": "link model",
        "duration_ms": 4,
        "snr_db": 30,
    }
    return Scenario(
        **values | {"access_points": [LAMP | dict(lamp)]} | changes,
        users=[
            {"name": f"user {n}", "position_m": (n / 4, 0, 1)} | traffic | each
            for n, each in enumerate(users)
        ],
    )


def window(sender, listener, ppm, rng=None):
    """A probe of 45 subcarriers on a path of 30 dB, as counted over 90."""
    sent = Formats(Settings(numerology=sender), 4, 45).probe(1)
    emission, path = Emission(0, 0, sent.duration_ns, sent, ppm[0]), Ray(0, 1.0, None, 10**1.5, None, 90)
    to = Listener(0, Settings(numerology=listener), ppm=ppm[1])
    return Window(to, [Arriving(emission, path, 2000)], sent.duration_ns + 4000, rng)


def spoiled(result):
    return [
        each for each in result.record.frames if each.outcome != "heard" and each.start_ns > result.origin_ns
    ]


@pytest.mark.parametrize(
    ("sender", "listener"), [("20MHz", "20MHz"), ("10MHz", "100MHz"), ("100MHz", "10MHz")]
)
def test_light_between_two_clocks_is_what_the_channel_model_gives(sender, listener):
    ours = window(sender, listener, (100, 0))
    (each,), table = ours.arriving, ours.listener.settings.numerology
    channel, numerology = Channel(ppm=100, output_rate_hz=table.sample_rate_hz), each.emission.numerology
    other = propagate(1 + each.emission.swing, channel, numerology=numerology) - 1
    at_ns = 1e9 * latency_s(channel, numerology=numerology)

    def error(ppm):
        arriving = window(sender, listener, (ppm, 0)).arriving[0]._replace(at_ns=at_ns)
        light = summed_rays(ours._replace(arriving=[arriving])) / np.sqrt(1000 * 90 / table.carriers)
        count = min(len(light), len(other))
        return np.std(light[:count] - other[:count]) / np.std(other)

    assert error(100) < 0.05
    assert error(0) > 0.15


# spec: MIXED-NETWORK
@pytest.mark.parametrize("medium", [Waveforms(), LinkModel()], ids=lambda each: each.name)
@pytest.mark.parametrize(("sender", "listener"), [("10MHz", "100MHz"), ("100MHz", "10MHz")])
def test_every_detector_has_the_same_noise_density_and_measures_the_clock(medium, sender, listener, rng):
    found = medium.frame(window(sender, listener, (60, -30), rng))
    assert found.responses.shape == (45, 1)
    assert 10 * np.log10(np.mean(np.abs(found.responses) ** 2) / 45) == pytest.approx(30 + 3.01, abs=0.5)
    assert found.offset_ppm == pytest.approx(90, abs=1)


# spec: MIXED-NETWORK
@pytest.mark.parametrize("access", ["tdma", "fdma"])
def test_each_user_is_sounded_and_granted_what_both_have(access):
    users = [{"numerology": name} for name in ("200MHz", "10MHz", "20MHz", "100MHz")]
    result = run_network(network(*users, lamp={"numerology": "100MHz"}, access=access, duration_ms=12))
    assert (result.problem, spoiled(result)) == (None, [])
    assert {each.control_rate_hz for each in result.record.loadings} == {25e6}
    for address, shared in enumerate((450, 45, 90, 450), 1):
        for end in ("source", "destination"):
            top = max(
                each.loading.band[1] for each in result.record.loadings if getattr(each, end) == address
            )
            assert top == shared if access == "tdma" else top <= shared


def test_narrow_users_get_the_low_bands_as_far_as_those_go():
    needs = {
        user: UserState(100.0 * (np.arange(450) < top)[:, None] + 0j, 5000, 1, 0, 0, carriers=top)
        for user, top in enumerate([450, *[45] * 12, 90], 1)
    }
    plane = ControlPlane(0, True, 450, needs, 100)
    (turn,) = frequency_division(plane, [Group((user,), (0,)) for user in needs])
    assert [band.group.users[0] for band in turn.bands] == [*range(2, 13), 14, 1]  # 11 bands of 4 fit in 45.
    assert all(band.lowest + 3 <= band.highest <= needs[band.group.users[0]].carriers for band in turn.bands)
    assert turn.bands[-1].highest == 450


def test_a_band_that_a_user_lacks_is_refused():
    with pytest.raises(OwcError, match="user 1 needs 4 or more of its 45 subcarriers, got 50 to 90"):
        run_network(
            network({"numerology": "10MHz"}), scheduler=lambda _, groups: [Turn([Band(groups[0], 50, 90)])]
        )


# spec: MIXED-NETWORK
@pytest.mark.slow
def test_uplinks_of_different_rates_and_clocks_share_a_slot_only_if_they_are_trimmed(monkeypatch):
    """The uplink begins 3 ms after the beacon, when two free clocks are 600 ns apart."""
    users = [{"numerology": "10MHz", "ppm": 100}, {"ppm": -100}]
    scenario = network(*users, access="fdma", cycle_us=6000, medium="waveforms")
    result = run_network(scenario)
    assert (result.problem, spoiled(result)) == (None, [])
    monkeypatch.setattr(User, "trim_ppm", 0.0)
    assert any(each.outcome == "damaged" for each in run_network(scenario).record.frames)


# spec: MIXED-NETWORK, NETWORK-LATENCY, JOINT-TRANSMISSION, JOINT-DETECTION
@pytest.mark.slow
def test_a_wide_and_a_narrow_user_are_served_jointly_within_1_ms():
    scenario = example("coordinated-latency", duration_ms=1.2)
    users = (
        scenario.users[0].replace(ppm=100, position_m=(2.6, 0.2, 1)),
        scenario.users[1].replace(ppm=-100, numerology="100MHz"),
    )
    result = run_network(scenario.replace(users=users))
    assert latency_ms(result) < 1
    assert spoiled(result) == []
    shares = [each for each in result.record.frames if each.kind == "share" and each.destination in (1, 2)]
    assert len({each.start_ns for each in shares}) < len(shares)


# spec: INTEROPERATION
@pytest.mark.parametrize("medium", ["link model", pytest.param("waveforms", marks=pytest.mark.slow)])
@pytest.mark.parametrize(("numerology", "shared"), [("10MHz", 45), ("100MHz", 90)])
def test_a_standalone_pair_uses_what_both_have(medium, numerology, shared):
    user = {"numerology": numerology, "ppm": -90}
    result = run_network(network(user, lamp={"ppm": 90}, topology="standalone", medium=medium))
    assert result.problem is None
    assert {each.loading.band[1] for each in result.record.loadings} == {shared}


ODD = Settings(numerology="20MHz").numerology


@pytest.mark.parametrize(
    ("user", "changes", "cause"),
    [
        ({"ppm": 101}, {}, r"users\[0\].ppm: must be less than or equal to 100"),
        ({"numerology": "11MHz"}, {}, r"users\[0\].numerology: must be one of"),
        (
            {"numerology": ODD.replace(long_prefix=32)},
            {},
            r"users\[0\].numerology: must share the subcarrier spacing",
        ),
        (
            {"numerology": "10MHz"},
            {"control_step": 3},
            "control_step: must be 4 or more for the 10MHz of 'user 0'",
        ),
        ({"numerology": ODD.replace(carriers=4)}, {}, r"users\[0\].numerology: must share a control rate"),
        *(
            (
                {},
                {"topology": "coordinated", "access_points": [LAMP, LAMP | {"name": "other", key: value}]},
                rf"access_points\[1\].{key}: must be that of 'lamp'",
            )
            for key, value in (("ppm", 1), ("numerology", "10MHz"))
        ),
    ],
)
def test_devices_that_cannot_meet_get_one_error(user, changes, cause):
    with pytest.raises(OwcError, match=cause):
        network(user, **changes)


def test_a_devices_numerology_file_is_found_beside_the_scenario(tmp_path):
    (tmp_path / "own.json").write_text(ODD.replace(carriers=60).model_dump_json())
    (tmp_path / "n.toml").write_text(
        'topology = "multiuser"\nduration_ms = 1\nsnr_db = 30\n'
        'access_points = [{ name = "lamp", position_m = [0, 0, 3] }]\n'
        'users = [{ name = "own", position_m = [0, 0, 1], numerology = "own.json" }]'
    )
    scenario = Scenario.read(tmp_path / "n.toml")
    assert scenario.user_settings[0].carriers == 60
    assert scenario.formats.settings.control_rate_hz == 25e6  # A basic frame at 50 MS/s has 89 subcarriers.
