"""The compiled loops work in tiles. Here they meet their plain definitions, at lengths on both sides of a tile."""

import numpy as np
import pytest

from owc.phy.frame import SIGNS
from owc.phy.receiver._kernels import HALF_BAND, halve
from owc.phy.receiver.channel_estimator import local_mean
from owc.phy.receiver.search import HOPS, timing_metric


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
