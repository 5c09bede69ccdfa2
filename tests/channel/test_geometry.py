"""Gain matrices from geometry and from colours, against closed forms and the papers' set-ups."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from owc._base.errors import OwcError
from owc.channel import (
    Channel,
    Colours,
    Detector,
    Imager,
    Room,
    Source,
    grid_positions,
    imaging_matrix,
    line_of_sight_matrix,
)

SIS_LEDS = [Source(position_m=place) for place in grid_positions(2, 2, 0.5, (0, 0, 2))]
LENS = Imager(position_m=(0, 0, 0), aperture_cm2=0.01, focal_length_mm=5, pixel_mm=1, rows=2, columns=2)


def sis_photodiodes(**more):
    return [Detector(position_m=place, area_cm2=0.01, **more) for place in grid_positions(2, 2, 1e-3)]


def overhead_gain(x, y, drop=2, area_m2=1e-6):
    return area_m2 * drop**2 / (np.pi * (drop**2 + x**2 + y**2) ** 2)


# spec: CHANNEL-MATRIX
def test_the_non_imaging_receiver_of_the_sis_paper():
    gains = line_of_sight_matrix(SIS_LEDS, sis_photodiodes())
    a, b, c = 0.74846e-7, 0.74828e-7, 0.74810e-7
    np.testing.assert_allclose(
        gains, [[a, b, b, c], [b, a, c, b], [b, c, a, b], [c, b, b, a]], atol=0.5e-12, rtol=0
    )
    assert gains.dtype == np.float64
    assert np.linalg.cond(gains) == pytest.approx(4.5e7, rel=0.02)


@pytest.mark.parametrize(("rows", "condition"), [(2, 1904), (1, 51)])
def test_the_geometry_of_the_ndc_paper(rows, condition):
    leds = [Source(position_m=place) for place in grid_positions(rows, 2, 1, (0, 0, 2.2))]
    photodiodes = [Detector(position_m=place) for place in grid_positions(rows, 2, 0.1)]
    assert np.linalg.cond(line_of_sight_matrix(leds, photodiodes)) == pytest.approx(condition, abs=0.5)


def test_a_concentrator_gains_within_its_view_and_is_blind_outside():
    bare = line_of_sight_matrix(SIS_LEDS, sis_photodiodes())
    wide, narrow = (sis_photodiodes(concentrator_index=1.5, field_of_view_deg=view) for view in (60, 5))
    np.testing.assert_allclose(line_of_sight_matrix(SIS_LEDS, wide), 3 * bare)
    assert not line_of_sight_matrix(SIS_LEDS, narrow).any()


def test_a_small_image_lands_on_the_pixel_that_looks_at_it():
    gains = imaging_matrix([led.replace(side_m=0.05) for led in SIS_LEDS], LENS)
    np.testing.assert_allclose(gains, overhead_gain(0.25, 0.25) * np.eye(4), rtol=1e-12)


@pytest.mark.parametrize(
    ("x", "y", "side_m", "shares"),
    [
        (0, 0, 0, [0.25] * 4),
        (0.05, -0.2, 0.2, [0.25, 0.75, 0, 0]),
        (0.05, 0.025, 0.2, np.outer([0.375, 0.625], [0.25, 0.75]).ravel()),
        (0.4, 0.2, 0.2, [0, 0, 0, 0.5]),
        (1, 0, 0.2, [0] * 4),
    ],
)
def test_an_image_is_shared_by_area(x, y, side_m, shares):
    gains = imaging_matrix([Source(position_m=(x, y, 2), side_m=side_m, power=3)], LENS)[:, 0]
    np.testing.assert_allclose(gains / (3 * overhead_gain(x, y)), shares, atol=1e-8)


def test_a_lens_may_look_sideways():
    lamp = Source(position_m=(2, 0.2, 0.2), direction=(-1, 0, 0), side_m=0.1)
    gains = imaging_matrix([lamp], LENS.replace(direction=(1, 0, 0)))[:, 0]
    np.testing.assert_allclose(gains, [0, 0, 0, overhead_gain(0.2, 0.2)], rtol=1e-12)


def test_a_room_has_a_response_for_each_source_and_detector():
    lamps = [Source(position_m=(1, 1, 3)), Source(position_m=(3, 2, 3), power=3)]
    eyes = [Detector(position_m=(x, 1, 1)) for x in (1, 2, 3.5)]
    room = Room(size_m=(4, 4, 3), sources=lamps, detectors=eyes, patches=50, step_ns=2)
    direct = Channel(room=room.replace(bounces=0), normalise=False).links()
    np.testing.assert_allclose(direct.dc_gains, line_of_sight_matrix(lamps, eyes))
    assert direct.responses[0][1].taps.argmax() == round(3 / 0.299792458 / 2)

    together = room.replace(detectors=None, detector=eyes[2].replace(concentrator_index=2)).impulse_response()
    summed = sum(each.frequency_response([0, 3e7]) for each in room.impulse_responses()[2])
    concentration = (2 / math.sin(math.radians(85))) ** 2
    np.testing.assert_allclose(together.frequency_response([0, 3e7]), concentration * summed / 4, rtol=1e-4)


def test_colour_cross_talk_is_the_integral_of_spectrum_times_filter():
    leds, bands = [(620, 20), (530, 40)], [(560, 700), (480, 600), (400, 510)]
    colours = Colours(
        leds=[{"peak_nm": peak, "width_nm": width} for peak, width in leds],
        filters=[
            {"low_nm": low, "high_nm": high, "transmission": 0.8, "leakage": 0.01} for low, high in bands
        ],
    )

    def light(peak, width, low, high):
        return quad(lambda nm: 0.5 ** ((2 * (nm - peak) / width) ** 2), low, high)[0]

    expected = [[0.01 + 0.79 * light(*led, *band) / light(*led, 400, 750) for led in leds] for band in bands]
    np.testing.assert_allclose(
        Channel(colours=colours, normalise=False).links().dc_gains, expected, rtol=1e-6
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: grid_positions(0, 2, 1), "rows: must be greater than or equal to 1, got 0"),
        (lambda: line_of_sight_matrix([], sis_photodiodes()), "sources: .*at least 1"),
        (lambda: LENS.replace(rows=200), "rows: times columns must be at most 256, got 400"),
        (
            lambda: Channel(geometry={"sources": SIS_LEDS}),
            "geometry: must have detectors or an imager, got neither",
        ),
        (lambda: Room(size_m=(4, 4, 3), sources=SIS_LEDS), "must have detector or detectors, got neither"),
        (
            lambda: imaging_matrix([Source(position_m=(0, 0, 1), direction=(1, 0, -1), side_m=9)], LENS),
            "side_m: must leave the whole source in front of the lens, got 9",
        ),
        (
            lambda: Colours(
                leds=[{"peak_nm": 500, "width_nm": 9}], filters=[{"low_nm": 600, "high_nm": 500}]
            ),
            r"filters\[0\].high_nm: must be above low_nm, 600, got 500",
        ),
    ],
)
def test_bad_geometry_is_named(call, message):
    with pytest.raises(OwcError, match=message):
        call()
