"""The compiled loops work in tiles. Here they meet their plain definitions, at lengths on both sides of a tile."""

import numpy as np
import pytest
from scipy import ndimage, signal, stats

from owc.phy.frame import SIGNS
from owc.phy.mapping.constellation import constellation
from owc.phy.receiver._drift_kernels import point_slopes
from owc.phy.receiver._kernels import HALF_BAND, halve
from owc.phy.receiver.channel_estimator import estimate_link, local_mean
from owc.phy.receiver.decisions import grids
from owc.phy.receiver.drift import drift_of_reference
from owc.phy.receiver.search import HOPS, timing_metric
from owc.phy.sampling.resampler import resample
from owc.phy.sampling.source import Level, SampleSource


@pytest.mark.parametrize("length", [16, 17, 1023, 1024, 1030, 1038, 1040, 5001])
def test_halving_is_a_convolution(length):
    samples = np.random.default_rng(length).normal(size=length).astype(np.float32)
    taps = np.zeros(15)
    taps[::2], taps[7] = np.r_[HALF_BAND[::-1], HALF_BAND], 1 - 2 * HALF_BAND.sum()
    expected = samples[::2][: length // 2].copy()
    expected[4:-3] = np.convolve(samples, taps, "same")[::2][4 : length // 2 - 3]
    halve(samples)
    np.testing.assert_allclose(samples[: length // 2], expected, atol=1e-6)


# spec: SYNCHRONISATION
@pytest.mark.parametrize(("part", "length"), [(128, 300), (128, 20_001), (64, 9000)])
def test_the_metric_is_the_agreement_of_neighbouring_parts(part, length):
    samples = np.random.default_rng(0).normal(3, 1, length).astype(np.float32)
    padded = np.pad(samples.astype(float), (part, len(SIGNS) * part), "edge")
    windows = np.lib.stride_tricks.sliding_window_view(padded, len(SIGNS) * part)[: length + 1 : part // HOPS]
    parts = windows.reshape(-1, len(SIGNS), part)
    parts = (parts - parts.mean(axis=2, keepdims=True)) * np.array(SIGNS)[:, None]
    expected = (parts[:, 1:] * parts[:, :-1]).mean(axis=(1, 2)) / (parts**2).mean(axis=(1, 2))
    np.testing.assert_allclose(timing_metric(samples, part, SIGNS), expected, atol=1e-8)


# spec: PREAMBLE-METRIC
@pytest.mark.parametrize("taps", [[1], [1, *[0] * 9, 0.7, *[0] * 9, 0.5]], ids=["direct", "echoes"])
def test_six_signed_parts_give_a_narrower_peak_than_two_halves_of_the_same_length(taps, rng):
    def width(signs):
        """The starts at which the metric is within 90 % of its peak."""
        part = 768 // len(signs)
        preamble = np.kron(signs, rng.normal(size=part))
        sent = np.r_[rng.normal(size=1000), preamble[-64:], preamble, rng.normal(size=1000)]
        samples = np.convolve(sent, taps).astype(np.float32)
        metric = np.concatenate([timing_metric(samples[at:], part, signs) for at in range(part // HOPS)])
        return np.count_nonzero(metric > 0.9 * metric.max())

    assert 0 < 3 * width(SIGNS) < width((1, 1))


def test_a_local_mean_takes_fewer_values_at_the_ends():
    values = np.array([[1, 2, 6, 1], [0, 0, 3, 3]])
    np.testing.assert_allclose(local_mean(values, 3), [[1.5, 3, 3, 3.5], [0, 1, 2, 3]])


def complex_noise(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / 2**0.5


@pytest.mark.parametrize("ppm", [0, 20, -20, 300, -300, 900])
@pytest.mark.parametrize("band", [0.35, 0.464])
def test_tones_are_resampled_to_their_values_between_the_samples(ppm, band):
    def tones(time):
        return (np.cos(2 * np.pi * band * time) + np.sin(0.3 * time)) / 2

    source, stride = SampleSource([tones(np.arange(61_000))]), 1 + ppm * 1e-6
    (found,) = resample(source, Level(np.zeros(1), np.ones(1)), 100.37, stride, 60_001, band)
    np.testing.assert_allclose(found, tones(100.37 + stride * np.arange(60_001)), atol=8e-4)


@pytest.mark.parametrize(("symbols", "count", "width"), [(8, 300, 65), (32, 45, 17), (256, 70, 3)])
def test_noise_is_pooled_except_where_it_stands_out_from_the_median(symbols, count, width, rng):
    looks = complex_noise(rng, symbols, count)
    looks[:, [0, 20, 21, count - 2]] *= 10
    variance, spread = looks.var(axis=0, ddof=1), stats.gamma(symbols - 1)
    median = ndimage.median_filter(variance, max(width, 9), mode="mirror" if count > 64 else "reflect")
    stands_out = variance > median * spread.isf(1e-6) / spread.median()
    pooled = local_mean(np.where(stands_out, median * spread.mean() / spread.median(), variance), width)
    assert stands_out.sum() >= 4
    np.testing.assert_allclose(
        estimate_link(looks, 1).noise, np.where(stands_out, variance, pooled), rtol=1e-6
    )


@pytest.mark.parametrize("count", [129, 200, 950])
def test_each_response_is_the_savitzky_golay_fit_with_the_least_risk(count, rng):
    carrier = np.arange(count)
    level = 1 + 0.5 * np.exp(0.4j * carrier) * (carrier > count / 2) + 0.1 * complex_noise(rng, 8, count)
    delay = np.exp(2j * np.pi * carrier * 5 / 256)
    link, mean = estimate_link(level * delay, 1), level.mean(axis=0)
    fits, risks = [mean], [np.ones(count)]
    for width, order in ((11, 6), (13, 4), (25, 4), (29, 2), (65, 2), (129, 2)):
        hat = signal.savgol_filter(np.eye(count), width, order, axis=0)
        fits.append(hat @ mean)
        risks.append(local_mean(np.abs(fits[-1] - mean) ** 2 * 8 / link.noise + 2 * np.diag(hat) - 1, 49))
    best = np.argmin(risks, axis=0)
    assert len(set(best)) > 1
    np.testing.assert_allclose(link.response, np.array(fits)[best, carrier] * delay, atol=1e-5)


def test_the_reference_gives_the_clock_offset_as_well_as_the_cramer_rao_bound_allows(rng):
    times, carrier, noise = 1.0625 * np.arange(32), np.arange(1, 25), 0.01
    turning = np.exp(2j * np.pi * 70e-6 * np.outer(times, carrier))
    looks = turning + noise**0.5 * complex_noise(rng, 300, 1, 32, 24)
    offsets, informations = np.transpose([drift_of_reference(each, 1.0625, 0) for each in looks])
    bound = noise / (2 * ((2 * np.pi * carrier) ** 2).sum() * 32 * times.var())
    assert offsets.mean() == pytest.approx(70e-6, abs=2e-6)
    assert offsets.var() == pytest.approx(bound, rel=0.25)
    assert informations.mean() * bound == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize(("bits", "noise"), [(1, 2), (2, 0.7), (3, 0.3), (4, 1), (4, 0.1), (8, 0.01)])
def test_the_slope_of_points_is_that_of_their_mean_over_the_whole_constellation(bits, noise, rng):
    points, carrier, times = constellation(bits), np.arange(1.0, 20), 3 + 1.1 * np.arange(50)
    steady = rng.choice(points, (50, 19)) * np.exp(0.04j) + noise**0.5 * complex_noise(rng, 50, 19)
    lever, factor = 2 * np.pi * np.outer(times, carrier), complex_noise(rng, 19)
    received = (steady * np.exp(1e-4j * lever) / factor).astype(np.complex64)
    table = np.vstack([carrier, grids()[[bits] * 19].T, np.zeros((2, 19))]).copy()
    found = point_slopes(received, factor, np.full(19, float(noise)), table, 3.0, 1.1, 1e-4)

    odds = np.exp(-(np.abs(steady[..., None] - points) ** 2) / noise)
    meant = odds @ points / odds.sum(axis=2)
    slopes, known = 2 / noise * lever * (steady * meant.conj()).imag, 2 / noise * lever**2
    assert found[0] == pytest.approx(slopes.sum(), abs=0.1 * np.linalg.norm(slopes))
    assert found[1:] == pytest.approx(
        [(slopes**2).sum(), (known * np.abs(meant) ** 2).sum(), known.sum()], rel=0.06
    )
