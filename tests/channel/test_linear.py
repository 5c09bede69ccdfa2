"""Impulse responses, delay, clock offset and output rate, against sums of tones."""

import numpy as np
import pytest

from owc.channel import Channel, ImpulseResponse, frequency_response, latency_s, propagate
from owc.numerology import get_numerology
from support import outside

NAMES = ["10MHz", "20MHz", "100MHz", "200MHz", "600MHz", "1000MHz"]
LIMIT = 10 ** (-65 / 20)
ECHOES = ImpulseResponse([0, 0.5, 0, 0, 0.3, 0, 0, 0, 0, 0.2], 3.7e-9)


def carriers_hz(name):
    numerology = get_numerology(name)
    return np.arange(1, numerology.carriers + 1) * numerology.spacing_hz


def echoes(frequencies_hz):
    paths = [(0.5, 3.7e-9), (0.3, 14.8e-9), (0.2, 33.3e-9)]
    return sum(gain * np.exp(-2j * np.pi * frequencies_hz * delay) for gain, delay in paths)


def tone_error(channel, name, frequency_hz, response, rate_hz=None, count=6000):
    """The largest error of a settled tone of amplitude 1, with the images and aliases in it."""
    rate_hz = rate_hz or get_numerology(name).sample_rate_hz
    options = {"numerology": name, "sample_rate_hz": rate_hz}
    received = propagate(np.cos(2 * np.pi * frequency_hz / rate_hz * np.arange(count)), channel, **options)
    times_s = np.arange(received.size) / (channel.output_rate_hz or rate_hz) - latency_s(channel, **options)
    on_air_hz = frequency_hz * (1 + channel.ppm * 1e-6)
    expected = np.real(response(on_air_hz) * np.exp(2j * np.pi * on_air_hz * times_s))
    return np.abs(received - expected)[received.size // 4 : -received.size // 4].max()


def test_the_default_channel_changes_nothing():
    sent = np.random.default_rng(0).normal(0, 0.1, 100)
    np.testing.assert_array_equal(propagate(sent, Channel()), sent)
    np.testing.assert_allclose(propagate(1 + sent, Channel(gain=-2)), -2 * (1 + sent), rtol=1e-15)
    assert latency_s(Channel()) == 0


# spec: CHANNEL-CIR
@pytest.mark.parametrize("name", NAMES)
def test_every_carrier_gets_the_response_of_the_taps(name):
    channel, frequencies_hz = Channel(cir=ECHOES, delay_ns=11.3), carriers_hz(name)
    rate_hz = get_numerology(name).sample_rate_hz
    impulse = propagate([1.0], channel.replace(bias=0), numerology=name)
    times_s = np.arange(impulse.size) / rate_hz - latency_s(channel, numerology=name)
    measured = np.exp(-2j * np.pi * np.outer(frequencies_hz, times_s)) @ impulse
    assert np.abs(measured - echoes(frequencies_hz)).max() < LIMIT
    told = frequency_response(channel, frequencies_hz, numerology=name)
    np.testing.assert_allclose(told, measured, atol=1e-6)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("ppm", [0, 40, -3000])
@pytest.mark.parametrize("ratio", [1, 0.995, 1.25, 5])
def test_tones_keep_their_phase_through_any_clock_and_rate(name, ppm, ratio):
    output_hz = ratio * get_numerology(name).sample_rate_hz
    channel = Channel(cir=ECHOES, delay_ns=7.7, ppm=ppm, output_rate_hz=output_hz)
    for frequency_hz in carriers_hz(name)[[0, 30, -1]]:
        assert tone_error(channel, name, frequency_hz, echoes) < LIMIT


def test_a_long_waveform_has_no_seams():
    assert tone_error(Channel(ppm=77), "200MHz", 185e6, np.ones_like, count=150_000) < LIMIT


def test_a_fast_transmitter_gives_a_shorter_capture_and_a_higher_tone():
    sent = np.cos(2 * np.pi * 0.25 * np.arange(200_000))
    received = propagate(sent, Channel(ppm=1000))
    assert received.size == pytest.approx(200_000 / 1.001, abs=70)
    assert np.abs(np.fft.rfft(received, 400_000)).argmax() == 100_100


@pytest.mark.parametrize(
    ("name", "rate_hz", "output_hz", "kept_hz", "removed_hz"),
    [
        ("200MHz", 2e9, 400e6, 185e6, 215e6),
        ("200MHz", 400e6, 25e6, 11.5e6, 13.5e6),
        ("10MHz", 1e9, 25e6, 8.7e6, 16.3e6),
    ],
)
def test_a_slower_capture_keeps_its_band_and_has_no_aliases(name, rate_hz, output_hz, kept_hz, removed_hz):
    channel = Channel(output_rate_hz=output_hz)
    assert tone_error(channel, name, kept_hz, np.ones_like, rate_hz, 20_000) < LIMIT
    assert tone_error(channel, name, removed_hz, np.zeros_like, rate_hz, 20_000) < LIMIT
    told = frequency_response(channel, [kept_hz, removed_hz], numerology=name, sample_rate_hz=rate_hz)
    np.testing.assert_allclose(told, [1, 0], atol=LIMIT)


@pytest.mark.parametrize("ppm", [0, 300])
def test_the_output_holds_the_whole_response_and_rests_at_the_bias(ppm):
    sent = np.ones(50)
    sent[[0, -1]] = 1.1
    received = propagate(sent, Channel(cir=ECHOES, delay_ns=100, ppm=ppm))
    np.testing.assert_allclose(received[[0, -1]], 1, atol=1e-4)
    assert (received - 1).sum() == pytest.approx(0.2, rel=2e-3)


def test_without_normalise_the_path_loss_stays():
    weak = ImpulseResponse(ECHOES.taps * 1e-6, ECHOES.step_s)
    np.testing.assert_allclose(propagate(np.ones(9), Channel(cir=weak)), 1)
    np.testing.assert_allclose(propagate(np.ones(9), Channel(cir=weak, normalise=False)), 1e-6)


@pytest.mark.parametrize(
    ("name", "prefix", "limit_db"), [("10MHz", 4, -41), ("10MHz", 8, -53), ("20MHz", 8, -56)]
)
def test_half_a_sample_of_delay_leaks_little_past_the_prefix(name, prefix, limit_db):
    numerology = get_numerology(name)
    size, count = numerology.fft_size, numerology.carriers
    points = 1j ** np.random.default_rng(0).integers(4, size=(400, count))
    symbols = np.fft.irfft(np.pad(points, ((0, 0), (1, 0))), size)
    channel = Channel(delay_ns=0.5e9 / numerology.sample_rate_hz)
    received = propagate(np.hstack([symbols[:, -prefix:], symbols]).ravel(), channel, numerology=name)
    start = int(latency_s(channel, numerology=name) * numerology.sample_rate_hz) - prefix // 2
    windows = received[start:][: 400 * (size + prefix)].reshape(400, -1)[:, prefix:]
    leaked = (np.fft.rfft(windows)[:, 1 : count + 1] / points).var(axis=0).mean()
    assert 10 * np.log10(leaked) < limit_db


@pytest.mark.parametrize(
    ("detector", "dc_gain", "spread_ns"),
    [
        ("D1", 1.170e-6, 13.50),
        ("D2", 2.998e-6, 13.34),
        ("D3", 4.464e-6, 11.69),
        ("D4", 2.155e-5, 6.79),
        ("D5", 1.942e-6, 14.38),
        ("D6", 1.226e-6, 12.55),
        ("D7", 5.695e-7, 13.69),
        ("D8", 4.671e-6, 11.01),
    ],
)
def test_the_channels_of_the_proposal(detector, dc_gain, spread_ns):
    path = outside.data(f"channels/manufacturing_cell/all_leds_optical/{detector}.mat")
    response = ImpulseResponse.read(path)
    assert response.dc_gain == pytest.approx(dc_gain, rel=5e-4)
    assert response.rms_spread_s * 1e9 == pytest.approx(spread_ns, abs=0.006)
    for name in NAMES:
        applied = frequency_response(Channel(cir=path), carriers_hz(name), numerology=name)
        own = response.frequency_response(carriers_hz(name)) / response.dc_gain
        assert np.abs(applied - own).max() < LIMIT


def test_the_response_of_taps_has_the_shape_of_the_frequencies():
    frequencies_hz = np.linspace(-1e9, 1e9, 3000).reshape(2, -1)
    np.testing.assert_allclose(ECHOES.frequency_response(frequencies_hz), echoes(frequencies_hz), atol=1e-12)
    assert ECHOES.frequency_response(0) == pytest.approx(1)
