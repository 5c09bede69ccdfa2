"""The paper's equations, and the receivers on planes without a frame."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import convolve2d
from scipy.special import ndtr

from owc.channel.pixels_optics import blur_taps, resampled
from owc.phy.air.pictures.transmitter import extend
from owc.phy.mapping.constellation import constellation
from owc.phy.modes.pictures.detectors import cancel_noise, feedback, linear
from owc.phy.modes.pictures.grid import Grid
from owc.sim.spatial import ErrorCounter, Link, linear_curve


@st.composite
def saco_planes(draw):
    """Any grid, and any complex values on it."""
    size = 4 * draw(st.integers(1, 16))
    grid = Grid(size, 2 * draw(st.integers(0, size // 2 - 2)))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    points = (rng.normal(size=(grid.carriers, 2)) @ [1, 1j]) * 10.0 ** draw(st.integers(-6, 6))
    return grid, points, grid.signal(points)


# spec: SPATIAL-ANTISYMMETRY
@given(saco_planes())
def test_equation_10_samples_half_a_row_apart_are_opposite(plane):
    grid, _, signal = plane
    assert np.abs(signal + np.roll(signal, grid.size // 2, axis=1)).max() < 1e-13 * np.abs(signal).max()


# spec: SPATIAL-HALVING, SPATIAL-HALF-SUMS, SPATIAL-CLIPPING, SPATIAL-MATRIX
@given(saco_planes())
def test_equation_16_clipping_halves_the_odd_columns(plane):
    grid, points, signal = plane
    sent = grid.spectrum(points * grid.amplitude)
    clipped = np.fft.fft2(grid.light(signal), norm="forward")
    assert not sent[:, ::2].any()
    assert np.abs(clipped - sent / 2)[:, 1::2].max() < 1e-13 * np.abs(sent).max()


# spec: SPATIAL-SSFO
@given(saco_planes(), st.integers(1, 5), st.integers(1, 5))
def test_an_integer_sampling_ratio_costs_nothing(plane, down, across):
    light = plane[0].light(plane[2])
    camera = resampled(light, (down, across))
    np.testing.assert_allclose(camera, np.kron(light, np.ones((down, across))), 0, 1e-11 * light.max())
    np.testing.assert_allclose(resampled(camera, (1 / down, 1 / across)), light, 0, 1e-11 * light.max())


# spec: SPATIAL-UNUSED, SPATIAL-SDCO, SPATIAL-HERMITIAN
def test_carrier_counts():
    assert Grid(256).carriers == 256**2 // 4
    assert Grid(256, bias=1).carriers == (256**2 - 4) // 2
    assert Grid(256, 128, bias=1).carriers == (127**2 - 1) // 2
    assert np.count_nonzero(Grid(16, bias=1).spectrum(np.ones(126, complex))) == 252


# spec: SPATIAL-EXTENSION, SPATIAL-CONVOLUTION, SPATIAL-RECEIVED-CARRIERS, SPATIAL-EQUALISER, SPATIAL-PSF
def test_behind_prefix_and_postfix_a_blur_is_one_tap_a_carrier(rng):
    link = Link(4, half_band=True, defocus=0.5, motion=2, size=32)
    labels, (light,) = link.send(rng, 1)
    seen = convolve2d(extend(light, margin=5), np.outer(*blur_taps(0.5, 2)), "same")[5:-5, 5:-5]
    points = linear(seen[None], link.grid, 4, link.response(0)).points
    np.testing.assert_allclose(points, constellation(4)[labels], atol=1e-12)


# spec: SPATIAL-NCS
def test_cancellation_keeps_the_larger_signed_sample_of_a_pair():
    rows = np.array([[0.2, -0.1, 0.3, -0.9, -0.5, 0.4]])
    assert cancel_noise(rows).tolist() == [[0.2, 0, 0, 0, 0, 0.4]]


# spec: SPATIAL-METRICS, SPATIAL-SIMULATION
def test_saco_meets_the_closed_form(rng):
    curve = linear_curve(Link(size=64), rng)
    np.testing.assert_allclose(curve.ber, ndtr(-np.sqrt(10 ** (curve.ebn0_db / 10) / 2)), rtol=1e-6)


@pytest.mark.parametrize("link", [Link(), Link(4, half_band=True, bias=0.8)])
def test_energies_are_those_of_the_light(link, rng):
    labels, light = link.send(rng)
    bits_per_pixel = labels.size * link.bits / light.size
    measured = np.array([np.mean(light**2), light.mean() ** 2]) / bits_per_pixel
    np.testing.assert_allclose(link.energies, measured, rtol=0.02)


def test_integrated_errors_agree_with_counted_ones(rng):
    link = Link(4, half_band=True, ratio=1.5, defocus=0.5, motion=2)
    counted = ErrorCounter(link, "linear", rng).ber(21)
    assert counted == pytest.approx(linear_curve(link, rng).ber[21], rel=0.15)


# spec: SPATIAL-FEEDBACK
@pytest.mark.parametrize("ebn0_db", [0, 8, 16, 24])
@pytest.mark.parametrize("bias", [None, 0.8])
def test_feedback_is_never_worse_and_knows_its_own_errors(bias, ebn0_db, rng):
    link = Link(4, half_band=True, bias=bias, defocus=0.5, size=128)
    labels, light = link.send(rng, 2)
    noise = link.noise(ebn0_db)
    planes = link.through(light) + rng.normal(0, noise**0.5, light.shape)
    plain, better = (each(planes, link.grid, 4, link.response(noise)) for each in (linear, feedback))
    errors = [np.abs(each.points - constellation(4)[labels]) ** 2 for each in (plain, better)]
    assert errors[1].mean() < errors[0].mean()
    assert 0.7 < np.mean(errors[1] / better.noise) < 1.6
