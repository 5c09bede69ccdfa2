"""The parts of the remedies, against closed forms and exhaustive sums."""

import numpy as np
import pytest

from owc.numerology import get_profile
from owc.phy.mapping.constellation import constellation
from owc.phy.mapping.loading import uniform_loading
from owc.phy.mapping.subcarriers import carrier_map
from owc.phy.receiver.curves import fit_curve
from owc.phy.receiver.decisions import soft_points
from owc.phy.receiver.interference.pursuit import find_interference
from owc.phy.receiver.interference.spectra import Background
from owc.phy.receiver.search import whitened

PLACES = np.arange(40_000)
WHITE = Background(body=1024, band=0.5)


@pytest.mark.parametrize("bits", [1, 2, 3, 4, 8, 12])
@pytest.mark.parametrize("spacings", [0.1, 1, 10])
def test_soft_decisions_equal_a_sum_over_all_points(bits, spacings, rng):
    grid, noise = constellation(bits), spacings / 2**bits
    values = rng.choice(grid, (30, 5)) + rng.normal(size=(30, 5, 2)) @ [1, 1j] * np.sqrt(noise / 2)
    carriers = carrier_map(uniform_loading(bits, 1, 5), get_profile(None), precoded=False)
    mean, variance, likelihood = soft_points(values, np.full(5, noise), carriers)
    weights = np.exp(-(np.abs(values[..., None] - grid) ** 2) / noise)
    expected = weights @ grid / weights.sum(axis=2)
    assert np.abs(mean - expected).max() < 0.01 * noise**0.5
    assert (
        np.abs(variance - (weights @ np.abs(grid) ** 2 / weights.sum(axis=2) - np.abs(expected) ** 2)).max()
        < 0.03 * noise
    )
    assert np.abs(likelihood - np.log(weights.sum(axis=2))).max() < 0.01


@pytest.mark.parametrize(
    ("added", "most"),
    [
        (100 * np.cos(0.01234 * PLACES + 1), 20),
        (30 * np.cos(3.1 * PLACES), 20),
        (8.0 * (PLACES > 17_000), 40),
        (30.0 * (np.abs(PLACES - 9000) < 10), 60),
    ],
    ids=["tone", "tone near the Nyquist frequency", "step", "spike"],
)
def test_interference_takes_only_as_much_signal_as_it_has_unknowns(added, most, rng):
    """Each unknown costs the energy of about one sample. The trend has six."""
    noise = rng.normal(size=len(PLACES))
    found = find_interference((noise + added).astype(np.float32), WHITE)
    assert ((found.rest - noise) ** 2).sum() < most


def test_noise_seldom_stands_out(rng):
    assert (
        sum(find_interference(rng.normal(size=10_000).astype(np.float32), WHITE).found for _ in range(60))
        <= 4
    )


def test_a_curve_tells_a_jump_from_a_wave_and_both_from_noise(rng):
    symbols, weights = np.arange(200), np.full(200, 1e4)
    noise, wave = rng.normal(size=200) / 100, 0.05 * np.sin(symbols / 10)
    assert fit_curve(noise + 0.003 * symbols, weights, 1) is None
    assert fit_curve(noise + wave, weights, 0).jumps == ()
    curve = fit_curve(noise + wave + 0.2 * (symbols > 120), weights, 0)
    assert curve.jumps in ((120,), (121,))
    assert curve.heights == pytest.approx([0.2], abs=0.03)
    assert np.std(curve.smooth - wave) < 0.012


def test_whitening_brings_out_a_signal_20_db_below_a_tone(rng):
    noise = rng.normal(size=len(PLACES))
    samples = (noise + 14 * np.cos(0.7 * PLACES) + 50).astype(np.float32)
    assert np.corrcoef(whitened(samples, 0, 128), noise)[0, 1] > 0.75
