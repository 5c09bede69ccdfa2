"""The detectors on a known channel."""

import numpy as np
import pytest
from scipy.stats import norm

from owc import OwcError
from owc.phy.modes.lit_led import Brightness, decide, posterior
from owc.phy.modes.registry import get_mode
from owc.phy.receiver.equalise import SampleChannel
from support.led_modes import INDEXED, MODES, detected, random_stages, unframed

CORNERS = np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]])


def line_of_sight(led_pitch, detector_pitch, drop):
    """Lambertian LEDs of order 1 on a square, over detectors on another. The largest gain is 1."""
    across = (detector_pitch * CORNERS[:, None] - led_pitch * CORNERS) / 2
    gains = 1 / (drop**2 + (across**2).sum(axis=2)) ** 2
    return gains / gains.max()


def error_rate(name, gains, deviation, detector, rows=200, **values):
    mode, layout = unframed(name, emitters=gains.shape[1], **values)
    stages = random_stages(mode, layout, rows, np.random.default_rng(3))
    llrs = detected(mode, layout, stages, gains, deviation, detector)
    assert llrs.dtype == np.float32
    assert np.isfinite(llrs).all()
    return ((llrs < 0) != stages["symbol_bits"]).mean()


# spec: BETTER-DETECTORS, NDC-INTENSITY
@pytest.mark.parametrize(
    ("light", "signs"), [(Brightness(), [1, -1, 1]), (Brightness(centre=0.4, clips=True), [1, 1, 1])]
)
def test_the_posterior_is_that_of_numerical_integration(light, signs, rng):
    gains, received = rng.uniform(0, 4, (2, 3)), rng.uniform(-1, 4, (1, 20, 2))
    u = np.linspace(-4 if light.clips else 0, 4, 8001)
    u = (u[1:] + u[:-1]) / 2
    sent = np.maximum(u, 0)[:, None, None] * gains.T
    weight = (
        norm.pdf(received[0, :, None, None] - sent).prod(axis=3) * norm.pdf(u, light.centre, 0.5)[:, None]
    )
    weight /= weight.sum(axis=(1, 2), keepdims=True)
    signal = (u[:, None] - light.centre) * signs
    mean = (weight * signal).sum(axis=(1, 2))
    found = posterior(SampleChannel(received, gains), light, np.array(signs))
    np.testing.assert_allclose(found.probability[:, 0].T, weight.sum(axis=1), atol=1e-5)
    np.testing.assert_allclose(found.mean[0], mean, atol=1e-5)
    np.testing.assert_allclose(found.variance[0], (weight * signal**2).sum(axis=(1, 2)) - mean**2, atol=1e-5)


# spec: BETTER-DETECTORS
def test_the_posterior_of_a_mirrored_pair_is_that_of_numerical_integration(rng):
    gains, received, u = rng.uniform(0, 4, (2, 3)), rng.uniform(0, 3, (1, 2, 2)), np.linspace(-4, 4, 8001)
    first, second = (
        norm.pdf(each - (0.25 + np.maximum(sign * u, 0))[:, None, None] * gains.T).prod(axis=2)
        for each, sign in zip(received[0], (1, -1), strict=True)
    )
    weight = first * (second.sum(axis=1) * norm.pdf(u, 0, 0.5))[:, None]
    weight /= weight.sum()
    found = posterior(SampleChannel(received, gains), Brightness(0.25, 0, True, True), np.ones(3))
    np.testing.assert_allclose(found.probability[:, 0, 0], weight.sum(axis=0), atol=1e-5)
    np.testing.assert_allclose(found.mean[0], u @ weight.sum(axis=1) * np.array([1, -1]), atol=1e-5)


# spec: SIS-DETECTOR, NDC-DETECTOR, SIS-CHANNEL
@pytest.mark.parametrize("rule", ["zf", "projection", "ml"])
def test_the_hard_rules_are_their_formulas(rule, rng):
    gains, received = rng.uniform(0, 1, (5, 4)), rng.normal(0.3, 1, (3, 50, 5))
    lengths = np.linalg.norm(gains, axis=0)
    inverse = np.linalg.inv(gains.T @ gains) @ gains.T if rule == "zf" else (gains / lengths**2).T
    amplitudes = received @ inverse.T
    led = (amplitudes * (lengths if rule == "ml" else 1)).argmax(axis=2)
    found = decide(SampleChannel(received, gains), rule)
    np.testing.assert_array_equal(found.led, led)
    np.testing.assert_allclose(found.amplitude, np.take_along_axis(amplitudes, led[..., None], 2)[..., 0])


# spec: ACO-OFDM, FLIP-OFDM, NDC-MULTIPLEXED
@pytest.mark.parametrize(("name", "snr"), [("aco", 1 / 8), ("flip", 4 / 31)])
def test_zero_forced_streams_have_the_error_rate_of_theory(name, snr):
    gains, deviation = np.array([[1, 0.5], [0.2, 1]]), 0.15
    enhancement = np.diag(np.linalg.inv(gains.T @ gains))
    expected = norm.sf(np.sqrt(snr / enhancement) / deviation).mean()
    assert error_rate(name, gains, deviation, "printed", rows=2000) == pytest.approx(expected, rel=0.05)


# spec: BETTER-DETECTORS
@pytest.mark.parametrize("name", MODES)
def test_the_default_llrs_predict_their_own_errors(name, rng):
    mode, layout = unframed(name, size=256)
    stages, gains = random_stages(mode, layout, 300, rng), 0.6 * np.eye(layout.emitters) + 0.4
    llrs = detected(mode, layout, stages, gains, 1.1 if name == "sm-ofdm" else 0.25, mode.detectors[0])
    wrong, doubt = (llrs < 0) != stages["symbol_bits"], 1 / (1 + np.exp(np.minimum(abs(llrs), 50)))
    split = layout.carriers.bits_per_symbol
    for part in [slice(split), slice(split, None)][: 1 + (llrs.shape[1] > split)]:
        assert wrong[:, part].sum() > 200
        assert doubt[:, part].mean() == pytest.approx(wrong[:, part].mean(), rel=0.2)


@pytest.mark.parametrize("snr_db", [220, 300])
@pytest.mark.parametrize("name", [name for name in MODES if name != "ndc"])
def test_a_condition_number_of_4e7_does_no_harm(name, snr_db):
    gains = line_of_sight(0.5, 0.001, 2)
    assert np.linalg.cond(gains) == pytest.approx(4.5e7, rel=0.05)
    options = {"offset": 6} if name == "sis-dco" else {}
    for detector in get_mode(name).detectors:
        assert error_rate(name, gains, 10 ** (-snr_db / 20), detector, rows=20, bits=6, **options) < 2e-4


# spec: BETTER-DETECTORS, SIS-DETECTOR
@pytest.mark.parametrize("detector", ["posterior", "ml"])
def test_without_a_lens_the_better_sis_receivers_gain_60_db(detector):
    gains = line_of_sight(0.5, 0.001, 2)
    assert error_rate("sis-aco", gains, 1e-5, detector) < 1e-3 < error_rate("sis-aco", gains, 1e-8, "printed")


# spec: NDC-DETECTOR
def test_the_printed_ndc_detector_needs_columns_of_equal_length():
    centred = line_of_sight(1, 0.1, 2.2)
    uneven = centred * [1, 0.99, 1, 0.99]
    assert error_rate("i-ndc", centred, 1e-9, "printed", bits=6) < 1e-4
    assert error_rate("i-ndc", uneven, 1e-9, "printed", bits=6) > 0.3
    assert error_rate("i-ndc", uneven, 1e-9, "posterior", bits=6) < 1e-4


# spec: CI-NDC, NDC-PAIRS, BETTER-DETECTORS
def test_feedback_of_a_diagonal_pair_lowers_the_errors():
    def rate(detector, pairs):
        return error_rate("ci-ndc", line_of_sight(1, 0.1, 2.2), 0.003, detector, 500, bits=7, pairs=pairs)

    assert 0 < 2 * rate("ml", "diagonal") < rate("printed", "diagonal")
    assert rate("posterior", "diagonal") < 0.7 * rate("ml", "diagonal")
    assert rate("ml", "adjacent") > 2 * rate("ml", "diagonal")


@pytest.mark.parametrize("name", INDEXED)
def test_a_dead_led_and_a_wrong_detector(name):
    gains = np.eye(get_mode(name).emitters[0])
    gains[:, 0] = 0
    assert all(error_rate(name, gains, 1e-3, each, rows=5) < 0.5 for each in get_mode(name).detectors)
    with pytest.raises(OwcError, match=r"detector: .* got 'best'"):
        error_rate(name, gains, 1e-3, "best")
