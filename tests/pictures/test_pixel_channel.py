"""Each effect of the pixel channel against a known answer."""

import numpy as np
import pytest

from owc import OwcError
from owc.channel import PixelChannel, photograph


def shot(picture, **effects):
    (result,) = photograph([np.asarray(picture, float)], PixelChannel(**effects))
    return result


def dot():
    return np.pad([[255.0]], 20)


# spec: SPATIAL-INTENSITY
def test_without_effects_nothing_changes(rng):
    picture = rng.integers(256, size=(9, 7, 3))
    np.testing.assert_allclose(shot(picture), picture, atol=1e-4)


# spec: SPATIAL-DEFOCUS
def test_defocus_has_its_sigma_and_keeps_the_light():
    spread = shot(dot(), defocus=2) / 255
    assert spread.sum() == pytest.approx(1)
    assert spread.sum(axis=0) @ (np.arange(41) - 20) ** 2 == pytest.approx(4, rel=1e-3)
    np.testing.assert_allclose(spread, spread.T, atol=1e-8)


# spec: SPATIAL-MOTION
def test_motion_is_along_one_axis():
    across = shot(dot(), motion=3)
    np.testing.assert_allclose(across[20, 18:23], [0, 85, 85, 85, 0], atol=1e-4)
    np.testing.assert_allclose(shot(dot(), motion=3, vertical_motion=True), across.T, atol=1e-4)


# spec: SPATIAL-SSFO, SPATIAL-MISALIGNMENT
def test_camera_pixels_take_the_mean_over_their_area():
    np.testing.assert_allclose(shot([[0, 100]], ratio=[1, 2.5]), [[0, 0, 50, 100, 100]], atol=1e-4)
    np.testing.assert_allclose(shot([[0, 100, 0]], misalignment=[0, 0.25]), [[0, 75, 25]], atol=1e-4)


# spec: SPATIAL-VIGNETTING
def test_vignetting_follows_the_fourth_power_of_the_cosine():
    gain = shot(np.full((41, 41), 255), vignetting=0.75) / 255  # The corners lie at 45 degrees.
    assert [gain[20, 20], gain[10, 10], gain[0, 0]] == pytest.approx([1, np.cos(np.arctan(0.5)) ** 4, 0.25])


# spec: SPATIAL-PERSPECTIVE
def test_rotation_and_perspective_move_the_picture():
    picture = np.kron([[0, 60], [120, 255]], np.ones((20, 20)))
    np.testing.assert_allclose(shot(picture, rotation_deg=90)[5::25, 5::25], [[60, 255], [0, 120]], atol=0.01)
    trapezium = shot(np.full((100, 100), 255), perspective=[[0, 0.2], [0, -0.2], [0, 0], [0, 0]]) / 255
    assert [trapezium[1].sum(), trapezium[98].sum()] == pytest.approx([60.6, 99.4], abs=0.5)


def test_curves_ambient_light_and_background():
    effects = {"display_gamma": 2, "ambient": 0.25, "exposure": 0.5, "camera_gamma": 2}
    levels = shot([[127.5]], margin=1, background=0.75, **effects) / 255
    assert [levels[1, 1], levels[0, 0]] == pytest.approx([0.5, 0.5**0.5])


# spec: SPATIAL-NOISE, SPATIAL-SHOTS
def test_noise_is_seeded_and_new_in_each_shot():
    channel = PixelChannel(snr_db=20, shots=2)
    first, second = photograph([np.zeros((200, 200))], channel)
    assert (first - second).std() == pytest.approx(25.5 * 2**0.5, rel=0.02)
    assert np.array_equal(first, next(photograph([np.zeros((200, 200))], channel)))


def test_one_number_serves_both_axes_even_in_quotes():
    assert PixelChannel(ratio="1.5").ratio == (1.5, 1.5)


def test_levels_of_16_bits_are_refused():
    with pytest.raises(OwcError, match="picture 0: its brightest level is 65535"):
        next(photograph([np.full((4, 4), 65535, np.uint16)], PixelChannel()))


@pytest.mark.parametrize(
    ("picture", "effects", "message"),
    [
        (np.zeros((999, 999)), {"ratio": 16}, "the limit is 64,000,000"),
        (np.zeros((4, 4)), {"noise": 0.1, "snr_db": 3}, "snr_db: must not be set together"),
        (np.zeros((4, 4)), {"defokus": 1}, "did you mean 'defocus'"),
        (np.full((4, 4), np.nan), {}, "not finite"),
        (np.eye(4), {}, "brightest level is 1; scale it so that white is 255"),
        (np.zeros((4, 4, 2)), {}, "must be real numbers shaped"),
    ],
)
def test_bad_input(picture, effects, message):
    with pytest.raises(OwcError, match=message):
        shot(picture, **effects)
