"""Loading, weights, scheduling and coordination, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from owc.mac.coordinated import Cooperation
from owc.mac.multiuser import Band, ControlPlane, Group, Turn, UserState, frequency_division
from owc.mac.multiuser.fitting import fit, load
from owc.mac.multiuser.forecast import Forecast
from owc.mac.multiuser.messages import CODINGS
from owc.mac.multiuser.points import on_carriers
from owc.mac.multiuser.spatial import gains
from owc.mac.multiuser.timetable import Formats
from owc.phy import Settings
from owc.phy.adaptation import Target, adapt

FORMATS = Formats(Settings(numerology="20MHz"))


def plane_of(rows, octets=None, uplink=False, cycle=0):
    """Flat responses, users by access points, as the root of the nominal SNR."""
    needs = {
        user: UserState(
            np.tile(np.sqrt(90 + 0j) * np.array(row), (90, 1)), waiting, 1, int(np.argmax(row)), 100 * user
        )
        for user, (row, waiting) in enumerate(zip(rows, octets or [9000] * len(rows), strict=True), 1)
    }
    return ControlPlane(cycle, uplink, 90, needs)


def test_interference_follows_the_closed_forms():
    responses, power = np.array([[[10, 3], [4, 20]]], complex), np.ones((1, 2))
    apart, joint = Group((1, 2), (0, 1)), Group((1, 2), (0, 1), True)
    assert gains(apart, responses, np.eye(2)[None], power)[0] == pytest.approx([100 / 10, 400 / 17])
    assert gains(apart, responses, None, power)[0] == pytest.approx([100 / 17, 400 / 10])
    # MMSE against one interferer: |a|^2 - |a.b|^2 / (1 + |b|^2).
    assert gains(joint, responses, None, power)[0] == pytest.approx([109 - 100**2 / 417, 416 - 100**2 / 110])


# spec: BANDWIDTH-EFFICIENCY
@pytest.mark.parametrize("snr_db", [0, 15, 30])
def test_equal_power_gives_most_of_what_the_optimal_loading_does(snr_db):
    gain = 950 * 10 ** (snr_db / 10) / (1 + (np.arange(1, 951) / 100) ** 2)
    found, best = load(gain, np.ones(950), 4), adapt(1 / gain, Target(bler=1e-3))
    (rate, copies), parts = CODINGS[found.coding], np.arange(950) * 32 // 950

    def value(rate):
        return np.divide(*map(int, rate.split("/")))

    share = found.bits[parts].sum() * value(rate) / copies / (best.bits.sum() * value(best.settings.rate))
    assert 0.8 < share < 1
    assert load(gain * 1e-8, np.ones(950), 4) is None


# spec: CO-ACCESS
@pytest.mark.parametrize(
    ("level", "leak", "expected"),
    [
        ("none", 25, [Group((1, 2), (0, 1))]),
        ("avoidance", 25, [Group((1,), (0,)), Group((2,), (1,))]),
        ("avoidance", 0.5, [Group((1, 2), (0, 1))]),
        ("joint", 15, [Group((1, 2), (0, 1), True)]),
        ("joint", 29.9, [Group((1,), (0, 1), True), Group((2,), (0, 1), True)]),
    ],
)
@pytest.mark.parametrize("uplink", [False, True])
def test_users_share_carriers_where_that_pays(level, leak, expected, uplink):
    assert Cooperation(level=level).groups(plane_of([[30, leak], [leak, 30]], uplink=uplink)) == expected


def test_feedback_alone_is_never_put_on_a_layer():
    plane = plane_of([[30, 1], [1, 30]], [9000, 0])
    assert Cooperation(level="none").groups(plane) == [Group((1,), (0,)), Group((2,), (1,))]


# spec: HANDOVER
def test_a_handover_waits_for_the_hysteresis():
    access_points = [
        Cooperation().serving_access_point(np.array([[1, 10 ** (db / 20)]]), 0) for db in (1.9, 2.1)
    ]
    assert access_points == [0, 1]
    assert Cooperation().serving_access_point(np.array([[1, 1.01]]), None) == 1


# spec: JOINT-TRANSMISSION
def test_the_weights_on_the_fronthaul_cancel_the_other_user_and_fill_one_leds_range():
    rows = np.array([[300, 120], [90, 200]])
    fitted = fit(Turn([Band(Group((1, 2), (0, 1), True), 1, 90)]), plane_of(rows), FORMATS, ranging=True)
    weights = np.array([[on_carriers(each.points, 90) for each in fitted.weights[user]] for user in (1, 2)]).T
    seen = np.abs(rows @ weights)
    assert (seen[:, 0, 1] / seen[:, 0, 0]).max() < 0.01
    assert (seen[:, 1, 0] / seen[:, 1, 1]).max() < 0.01
    assert (np.abs(weights) ** 2).sum(axis=2).mean(axis=0).max() == pytest.approx(1, rel=0.01)


# spec: FDMA
def test_bands_follow_the_demand_and_turn_with_the_cycles():
    def bands(cycle, symbols):
        # With the 112 octets of control, the demands are as 1 : 3 : 0.1 : 100.
        plane = replace(plane_of([[3000]] * 4, [1008, 3248, 0, 111_888], cycle=cycle), symbols=symbols)
        (turn,) = frequency_division(plane, Cooperation().groups(plane))
        return [(band.group.users[0], band.lowest, band.highest) for band in turn.bands]

    assert bands(0, 1000) == [(1, 1, 5), (2, 6, 10), (3, 11, 15), (4, 16, 90)]  # None has fewer than 5.
    # At 12 bits the first three take 3061 of 59 x 90 cells. That cuts the last to 2249, like the second's 2240.
    assert [highest - lowest + 1 for _, lowest, highest in bands(0, 59)] == pytest.approx(
        [12, 36, 5, 37], abs=1
    )
    assert [user for user, *_ in bands(1, 59)] == [2, 3, 4, 1]


# spec: NETWORK-LATENCY
def test_a_forecast_follows_the_rate_and_counts_the_shares_that_are_on_their_way():
    forecast = Forecast()
    assert forecast.octets(0) == (0, 1502)
    forecast.note_packets([bytes(498)])
    for step in range(3):
        forecast.report(100 * step, 2000 * step, 700)  # 20 octets in a µs.
    assert forecast.octets(300) == pytest.approx((700 + 2300, 200), abs=1)  # With 15 % on top.
    forecast.note_share(1, 300, 2500)
    assert forecast.octets(400)[0] == pytest.approx(200 + 2300, abs=1)
    forecast.report(300, 14_500, 0)  # A burst counts at once, but for one packet.
    assert forecast.octets(400)[0] == pytest.approx(11_500, abs=1)
