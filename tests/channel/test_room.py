"""The room model, against the closed forms of diffuse optics."""

import numpy as np
import pytest

from owc.channel import Channel, Detector, Room, Source, scenarios
from owc.channel.catalogue import scenario_room
from owc.channel.optics import line_of_sight_gain

LIGHT_M_PER_S = 299_792_458


def room(source, detector, reflectivity=(0.7, 0.7, 0.3), **settings):
    surfaces = dict(zip(["walls", "ceiling", "floor"], reflectivity, strict=True))
    settings = {"size_m": (5, 4, 3), "patches": 200} | settings
    return Room(sources=[source], detector=detector, reflectivity=surfaces, **settings)


@pytest.mark.parametrize(("half_power_deg", "order"), [(60, 1), (45, 2), (30, 4.81884)])
def test_the_lambertian_gain(half_power_deg, order):
    source = Source(position_m=(0, 0, 4), half_power_deg=half_power_deg)
    detector = Detector(position_m=(3, 0, 0), area_cm2=2, field_of_view_deg=37)
    expected = (order + 1) / (2 * np.pi * 25) * 0.8**order * 2e-4 * 0.8
    assert line_of_sight_gain(source, detector) == pytest.approx(expected, rel=1e-5)
    facing = detector.replace(direction=(-3, 0, 4))
    assert line_of_sight_gain(source, facing) == pytest.approx(expected / 0.8, rel=1e-5)
    assert line_of_sight_gain(source, detector.replace(field_of_view_deg=36)) == 0
    assert line_of_sight_gain(source.replace(direction=(0, 0, 1)), detector) == 0


@pytest.mark.parametrize("settings", [{"bounces": 0}, {"reflectivity": (0, 0, 0)}])
def test_without_reflections_each_source_is_one_tap(settings):
    near, far = Source(position_m=(1, 1, 3)), Source(position_m=(5, 1, 3), power=3)
    dark = room(near, Detector(position_m=(1, 1, 0)), **settings).replace(sources=[near, far])
    response = dark.impulse_response()
    delays_s = response.delays_s[response.taps > 0]
    np.testing.assert_allclose(delays_s, np.array([3, 5]) / LIGHT_M_PER_S, atol=0.25e-9)
    expected = 1e-4 / np.pi * np.array([0.25 / 9, 0.75 * 0.36 / 25])
    np.testing.assert_allclose(response.taps[response.taps > 0], expected)
    assert dark.line_of_sight_gain() == pytest.approx(expected.sum())


def test_one_bounce_off_a_wide_ceiling():
    """Side by side at a distance H below it, the gain is rho A / (3 pi H^2) and falls as t^-7."""
    source = Source(position_m=(30, 30, 1), direction=(0, 0, 1))
    detector = Detector(position_m=(30.02, 30, 1), field_of_view_deg=90)
    hall = room(source, detector, (0, 0.8, 0), size_m=(60, 60, 3), bounces=1, step_ns=0.1)
    response, first_s = hall.impulse_response(), 4 / LIGHT_M_PER_S
    assert response.dc_gain == pytest.approx(0.8e-4 / (3 * np.pi * 4), rel=1e-3)
    assert np.average(response.delays_s, weights=response.taps) / first_s == pytest.approx(1.2, rel=2e-3)
    assert response.rms_spread_s / first_s == pytest.approx(np.sqrt(1.5) / 5, rel=5e-3)


def test_a_bright_cube_acts_as_an_integrating_sphere():
    source = Source(position_m=(2, 2, 2), direction=(1, 0, 0))
    detector = Detector(position_m=(1.9, 2, 2), field_of_view_deg=90)
    response = room(source, detector, (0.95,) * 3, size_m=(4, 4, 4), step_ns=1).impulse_response()
    assert response.dc_gain == pytest.approx(1e-4 / 96 * 0.95 / 0.05, rel=0.02)
    flight_s = 4 * 64 / 96 / LIGHT_M_PER_S
    slope = np.polyfit(response.delays_s[200:800], np.log(response.taps[200:800]), 1)[0]
    assert -1 / slope == pytest.approx(-flight_s / np.log(0.95), rel=0.03)


def test_source_and_detector_may_change_places():
    one = {"position_m": (1, 1, 2), "direction": (-1, 0, 1)}
    other = {"position_m": (4, 2.5, 0.7), "direction": (0, 1, 0.3)}
    there = room(one, other | {"field_of_view_deg": 90}).impulse_response()
    back = room(other, one | {"field_of_view_deg": 90}).impulse_response()
    assert there.dc_gain == pytest.approx(back.dc_gain, rel=1e-3)
    assert there.rms_spread_s * 1e9 == pytest.approx(back.rms_spread_s * 1e9, rel=2e-3)


def test_each_bounce_carries_one_more_factor_of_the_reflectivity():
    def gain(reflectivity, bounces):
        ends = {"position_m": (2, 2, 3)}, {"position_m": (1, 3, 1)}
        return room(*ends, (reflectivity,) * 3, bounces=bounces).impulse_response().dc_gain

    bright, dim = (np.diff([gain(each, bounces) for bounces in range(5)]) for each in (0.6, 0.3))
    np.testing.assert_allclose(bright / dim, [2, 4, 8, 16], rtol=1e-3)
    assert gain(0.3, 12) == pytest.approx(gain(0.3, None), rel=1e-4)


def test_the_default_patches_are_fine_enough():
    coarse = scenario_room("cell/7")
    fine = coarse.replace(patches=1500).impulse_response()
    assert coarse.impulse_response().dc_gain == pytest.approx(fine.dc_gain, rel=0.01)
    assert coarse.impulse_response().rms_spread_s / fine.rms_spread_s == pytest.approx(1, abs=0.01)


def test_the_cell_runs_from_direct_to_diffuse_and_is_labelled_as_ours():
    names = [f"cell/{index}" for index in range(1, 9)]
    assert [name for name in scenarios() if name.startswith("cell")] == names
    assert all(line.startswith("Our own") for line in scenarios().values())
    gains = [Channel(cir=name, normalise=False).impulse_response().dc_gain for name in names]
    shares = [
        scenario_room(name).line_of_sight_gain() / gain for name, gain in zip(names, gains, strict=True)
    ]
    assert shares == sorted(shares, reverse=True)
    assert shares[0] > 0.95
    assert shares[-2:] == [0, 0]
