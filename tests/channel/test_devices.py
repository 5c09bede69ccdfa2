"""Converters, front ends, the light source, ambient light and noise, against closed forms."""

import numpy as np
import pytest
from scipy import signal

from owc.channel import Channel, ImpulseResponse, frequency_response, latency_s, propagate
from owc.numerology import get_numerology

NAMES = ["10MHz", "100MHz", "200MHz", "1000MHz"]
LIMIT = 10 ** (-65 / 20)


def measured(channel, name):
    """The subcarriers' frequencies, and the response to an impulse there."""
    numerology = get_numerology(name)
    size = numerology.fft_size
    impulse = propagate([1.0], channel.replace(bias=0), numerology=name)
    folded = np.pad(impulse, (0, -impulse.size % size)).reshape(-1, size).sum(axis=0)
    frequencies_hz = np.arange(1, numerology.carriers + 1) * numerology.spacing_hz
    response = np.fft.rfft(folded)[1 : numerology.carriers + 1]
    return frequencies_hz, response * np.exp(
        2j * np.pi * frequencies_hz * latency_s(channel, numerology=name)
    )


def amplitude(samples, cycles):
    window = signal.get_window("blackmanharris", samples.size)
    return 2 * abs(
        np.average(samples * np.exp(-2j * np.pi * cycles * np.arange(samples.size)), weights=window)
    )


# spec: NOMINAL-SNR
@pytest.mark.parametrize(
    ("name", "ratio", "gain", "index"),
    [("10MHz", 1, 1, 0.1), ("200MHz", 1, -3, 0.2), ("20MHz", 4, 0.01, 0.1)],
)
def test_each_carrier_has_the_nominal_snr(name, ratio, gain, index):
    numerology = get_numerology(name)
    size, count, symbols = numerology.fft_size, numerology.carriers, 60_000 // numerology.carriers
    points = 1j ** np.random.default_rng(1).integers(4, size=count)
    swing = np.tile(np.fft.irfft(np.pad(points, (1, 0)), size), symbols + 2)
    channel = Channel(snr_db=17, gain=gain, output_rate_hz=ratio * numerology.sample_rate_hz)
    received = propagate(1 + index * swing / swing.std(), channel, numerology=name, modulation_index=index)
    carriers = np.fft.rfft(received[size * ratio :][: symbols * size * ratio].reshape(symbols, -1))
    for part in np.array_split(carriers[:, 1 : count + 1], 3, axis=1):
        snr = np.mean(np.abs(part.mean(axis=0)) ** 2) / part.var(axis=0, ddof=1).mean()
        assert 10 * np.log10(snr) == pytest.approx(17, abs=0.12)


def test_the_seed_decides_the_noise():
    first, again, other = (propagate(np.ones(50), Channel(snr_db=10, seed=seed)) for seed in (0, 0, 1))
    np.testing.assert_array_equal(first, again)
    assert not np.any(first == other)


# spec: DAC-LOW-PASS
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("order", "cutoff_mhz"), [(1, 3), (5, 150), (16, 8), (2, 5000)])
def test_the_converter_has_a_butterworth_low_pass(name, order, cutoff_mhz):
    frequencies_hz, response = measured(Channel(dac={"cutoff_mhz": cutoff_mhz, "order": order}), name)
    expected = (1 + (frequencies_hz / cutoff_mhz / 1e6) ** (2 * order)) ** -0.5
    np.testing.assert_allclose(np.abs(response), expected, atol=LIMIT)


def test_a_holding_converter_droops_and_lags_half_a_sample():
    frequencies_hz, response = measured(Channel(dac={"hold": True}), "200MHz")
    angles = 2j * np.pi * frequencies_hz / 400e6
    np.testing.assert_allclose(response, (1 - np.exp(-angles)) / angles, atol=LIMIT)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("side", "high_pass", "low_pass"),
    [("tgbb_transmitter", (2, 260e3), (8, 234e6)), ("tgbb_receiver", (4, 48e3), (4, 258e6))],
)
def test_the_front_ends_are_the_digital_filters_at_any_rate(name, side, high_pass, low_pass):
    frequencies_hz, response = measured(Channel(**{side: True}), name)
    sections = np.vstack(
        [
            signal.butter(*high_pass, "highpass", fs=1e9, output="sos"),
            signal.butter(*low_pass, "lowpass", fs=1e9, output="sos"),
        ]
    )
    expected = signal.sosfreqz(sections, frequencies_hz, fs=1e9)[1] * (frequencies_hz < 500e6)
    np.testing.assert_allclose(response, expected, atol=LIMIT)


def test_the_front_ends_start_settled_and_only_the_receiver_removes_the_bias():
    np.testing.assert_allclose(propagate(np.ones(99), Channel(tgbb_transmitter=True)), 1, atol=1e-12)
    np.testing.assert_allclose(propagate(np.ones(99), Channel(tgbb_receiver=True)), 0, atol=1e-12)
    np.testing.assert_allclose(propagate(np.full(99, 5), Channel(bias=5, led={"cutoff_mhz": 1})), 5)


@pytest.mark.parametrize("name", NAMES)
def test_led_and_laser_responses(name):
    frequencies_hz, response = measured(Channel(led={"cutoff_mhz": 20}), name)
    np.testing.assert_allclose(response, 1 / (1 + 1j * frequencies_hz / 20e6), atol=LIMIT)
    for damping in (0.2, 1, 3):
        _, response = measured(Channel(led={"resonance_mhz": 60, "damping": damping}), name)
        ratio = frequencies_hz / 60e6
        expected = 1 / (1 - ratio**2 + 2j * damping * ratio)
        np.testing.assert_allclose(response, expected, atol=LIMIT * max(1, np.abs(expected).max()))


@pytest.mark.parametrize("knee", [0.5, 2, 1000])
@pytest.mark.parametrize("level", [-1, 0.3, 1, 9])
def test_saturation_follows_rapps_curve(knee, level):
    channel = Channel(bias=0.5, led={"saturation": 1.5, "knee": knee})
    settled = propagate(np.full(400, level), channel)[250]
    if knee == 1000 or level < 0:
        assert settled == pytest.approx(np.clip(level, 0, 1.5), abs=1e-4)
    else:
        assert settled == pytest.approx(level / (1 + (level / 1.5) ** (2 * knee)) ** (0.5 / knee), abs=1e-4)


def test_harmonics_of_a_clipped_tone_appear_in_the_band_and_do_not_alias_into_it():
    def rectified(cycles):
        sent = np.cos(2 * np.pi * cycles * np.arange(4000))
        return propagate(sent, Channel(led={"saturation": 1e6}))[500:3500]

    assert amplitude(rectified(0.0513), 2 * 0.0513) == pytest.approx(2 / (3 * np.pi), rel=2e-3)
    assert amplitude(rectified(0.3513), 0.3513) == pytest.approx(0.5, rel=2e-3)
    assert amplitude(rectified(0.3513), 1 - 2 * 0.3513) < 1e-3


def test_an_led_far_from_its_limits_is_linear_and_takes_an_added_bias():
    path = ImpulseResponse([1, 0, 0, 2], 1.3e-9)
    linear = Channel(cir=path, led={"cutoff_mhz": 90}, tgbb_transmitter=True, delay_ns=4)
    curved = linear.replace(led={"cutoff_mhz": 90, "saturation": 1e6, "added_bias": 10})
    frequencies_hz, expected = measured(linear, "200MHz")
    np.testing.assert_allclose(frequency_response(curved, frequencies_hz), expected, atol=LIMIT)
    sent = np.cos(2 * np.pi * 400 / 2048 * np.arange(9000))
    received = propagate(sent, curved)[4000:8096]
    assert received.mean() == pytest.approx(10, abs=1e-3)
    assert amplitude(received, 400 / 2048) == pytest.approx(abs(expected[399]), abs=LIMIT)


def test_ambient_light_adds_and_the_receive_front_end_filters_it():
    ambient = {"level": 3, "tones": [{"frequency_hz": 48e3, "amplitude": 0.5, "phase_deg": -90}]}
    plain = propagate(np.ones(20_000), Channel(ambient=ambient), numerology="10MHz")
    np.testing.assert_allclose(plain, 4 + 0.5 * np.sin(2 * np.pi * 48e3 / 25e6 * np.arange(20_000)))
    filtered = propagate(np.ones(20_000), Channel(ambient=ambient, tgbb_receiver=True), numerology="10MHz")
    # At its cutoff, a fourth-order Butterworth high-pass is 3 dB down and turns the phase by 180 degrees.
    # The tolerance allows for the low-pass, which delays by about a nanosecond.
    np.testing.assert_allclose(filtered[:20_000], -(plain - 4) / np.sqrt(2), atol=2e-4)


@pytest.mark.parametrize("converter", ["dac", "adc"])
def test_quantising_noise_is_a_twelfth_of_the_squared_lsb(converter):
    sent = 1 + np.random.default_rng(2).normal(0, 0.1, 100_000)
    given = propagate(sent, Channel(**{converter: {"bits": 8, "full_scale": 0.64}}))
    assert np.mean((given - sent) ** 2) == pytest.approx(0.005**2 / 12, rel=0.015)
    automatic = propagate(sent, Channel(**{converter: {"bits": 6}}))
    assert np.abs(automatic - sent).max() == pytest.approx(np.abs(sent - 1).max() / 31 / 2, rel=1e-3)


def test_converters_saturate():
    sent = np.linspace(-4, 6, 1001)
    codes = np.arange(-4, 4) / 4
    for channel, expected in [
        (Channel(dac={"bits": 3, "full_scale": 1}), 1 + codes),
        (Channel(adc={"bits": 3, "full_scale": 1}, gain=2), 2 + codes),
        (Channel(adc={"bits": 3, "full_scale": 1, "centre": 0}), codes),
    ]:
        np.testing.assert_array_equal(np.unique(propagate(sent, channel)), expected)
    np.testing.assert_array_equal(propagate(np.ones(4), Channel(adc={"bits": 3})), 1)
