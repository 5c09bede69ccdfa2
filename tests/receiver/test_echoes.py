"""Echoes beyond the prefix are found, named and removed."""

import numpy as np
import pytest

from owc import Settings, receive, transmit
from owc.phy import make_probe, receive_frames
from owc.phy.receiver import echoes
from support.links import with_clock_offset, with_noise

PAYLOAD = np.random.default_rng(3).bytes(3000)
SETTINGS = Settings(numerology="100MHz", bits=8, rate="5/6")


def through(light, response, snr_db, rng, settings=SETTINGS):
    swing = np.pad(light - 1, 4000)
    hz = np.fft.rfftfreq(len(swing), 1 / settings.numerology.sample_rate_hz)
    echoed = 1 + np.fft.irfft(np.fft.rfft(swing) * response(hz), len(swing))
    return with_noise(with_clock_offset(echoed, 40), snr_db, settings, rng)


def cable(*paths):
    return lambda hz: 1 + sum(gain * np.exp(-2j * np.pi * hz * delay_s) for gain, delay_s in paths)


def mended(samples, rate_hz=200e6):
    """The echoes' figures in a frame that decodes only when it is mended."""
    assert not receive(samples, rate_hz, mend="none").files
    (frame,) = receive_frames(samples, rate_hz)
    assert frame.payload == PAYLOAD
    return [each.values for each in frame.findings if each.kind == "echo"]


@pytest.mark.parametrize(
    "paths",
    [
        [(0.5, 0.4013e-6)],
        [(-0.2, 1.28e-6)],
        [(0.5, 3.002e-6)],
        [(0.35, 0.603e-6), (-0.25, 1.417e-6), (0.15, 2.3e-6)],
    ],
)
def test_each_echo_is_removed_and_named(paths, rng):
    found = mended(through(transmit(PAYLOAD, SETTINGS), cable(*paths), 25.5, rng))
    assert [each["gain"] for each in found] == pytest.approx([gain for gain, _ in paths], abs=0.02)
    assert [each["delay_s"] for each in found] == pytest.approx([delay for _, delay in paths], abs=2e-9)


def test_where_a_filter_gains_nothing_the_likely_symbols_cancel_the_echoes(rng):
    """Here the inverse filter adds as much noise as it removes interference."""
    light = transmit(PAYLOAD, SETTINGS, bits=4, rate="1/2")
    assert mended(through(light, cable((0.35, 0.603e-6), (-0.25, 1.417e-6), (0.15, 2.3e-6)), 8.3, rng))


def test_a_dense_tail_is_removed_and_its_level_given(rng):
    delays_s, gains = rng.uniform(0.4e-6, 2e-6, 300), rng.normal(size=300)
    paths = zip(0.2 * gains / np.linalg.norm(gains), delays_s, strict=True)
    (tail,) = mended(through(transmit(PAYLOAD, SETTINGS), cable(*paths), 25.5, rng))
    assert tail["level_db"] == pytest.approx(20 * np.log10(0.2), abs=1.5)
    assert tail["delay_s"] == pytest.approx(1.2e-6, rel=0.15)


def test_a_narrow_band_and_two_detectors_with_their_own_echoes(rng):
    settings = SETTINGS.replace(numerology="10MHz")
    light = transmit(PAYLOAD, settings)
    both = [through(light, cable(path), 25, rng, settings) for path in ((0.3, 1.5e-6), (-0.4, 2.2e-6))]
    (found,) = mended(np.stack(both, axis=1), 25e6)
    assert (found["gain"], found["delay_s"]) == pytest.approx((0.3, 1.5e-6), rel=0.1)


@pytest.mark.parametrize(
    ("response", "carriers", "cost_db"),
    [
        (cable((0.5, 3e-6)), slice(None), -10 * np.log10(1 - 0.5**2)),
        (lambda hz: (s := 1j * hz / 1e6) ** 2 / (s**2 + s / 2 + 1), slice(8, 24), 0),
    ],
    ids=["an echo", "ringing AC coupling"],
)
def test_a_probe_measures_the_link_as_mended_data_meets_it(response, carriers, cost_db, rng):
    """The inverse of 1 + a z^-D raises the noise by 1 / (1 - a^2)."""

    def snr_db(response, **options):
        (frame,) = receive_frames(
            through(make_probe(SETTINGS).waveform(), response, 35, rng), 200e6, **options
        )
        return -10 * np.log10(frame.channel.noise_enhancement[carriers].mean())

    flat = snr_db(cable())
    assert snr_db(response, mend="none") < flat - 5
    assert snr_db(response) == pytest.approx(flat - cost_db, abs=1.2)


@pytest.mark.parametrize("numerology", ["10MHz", "100MHz"])
def test_noise_and_an_echo_within_the_prefix_seldom_start_a_search(numerology, rng, monkeypatch):
    answers, shows = [], echoes._Link.shows_late_paths
    monkeypatch.setattr(echoes._Link, "shows_late_paths", lambda link: answers.append(shows(link)))
    settings = SETTINGS.replace(numerology=numerology)
    for snr_db in range(7, 17):
        samples = through(transmit(PAYLOAD[:300], settings), cable((0.3, 40e-9)), snr_db, rng, settings)
        assert "CRC" in receive(samples, settings.numerology.sample_rate_hz).reason
    assert len(answers) >= 10
    assert np.mean(answers) < 0.2
