"""Frames that only decode once the link's nonlinearity is undone."""

import numpy as np
import pytest
from scipy.stats import norm

import owc
from owc.phy import make_probe, receive_frames
from support.nonlinear import RATE_HZ, SATURATING, captured, payload

SENT = payload(8000)


def sent(modulation_index, **settings):
    return owc.transmit(SENT, numerology="100MHz", rate="5/6", modulation_index=modulation_index, **settings)


def read(capture, **options):
    (frame,) = receive_frames([capture], RATE_HZ, **options)
    return frame


@pytest.mark.parametrize(
    "settings",
    [
        {"bits": 9},
        {"bits": 8, "precoding": True},
        {"bits": 8, "lowest_carrier": 30, "highest_carrier": 200},
        {"loading": owc.Loading(bits=[10] * 100 + [0] * 20 + [8] * 180 + [5] * 100)},
    ],
    ids=["uniform", "precoded", "narrow", "loaded"],
)
def test_a_saturating_led_is_undone_where_the_plain_receiver_fails(settings):
    capture = -captured(sent(0.3, **settings), ppm=30, **SATURATING)
    assert not read(capture, mend="none").ok
    frame = read(capture)
    assert frame.payload == SENT
    assert [each.kind for each in frame.findings] == ["distortion"]


def test_clipped_peaks_are_restored_though_no_block_decodes_at_first():
    capture, level = captured(sent(0.625, bits=9)), 1.6
    plain, frame = read(capture, mend="none", keep_stages=True), read(capture, keep_stages=True)
    assert (plain.stages["decoded"] != frame.stages["decoded"]).any(axis=1).all()
    assert frame.payload == SENT
    # Bussgang: the clipped part, less its mean and what follows the signal. Of it, about 90 % lies in the band.
    tail, density = norm.sf(level), norm.pdf(level)
    noise = (1 + level**2) * tail - level * density - (density - level * tail) ** 2 - tail**2
    expected_db = 10 * np.log10((1 - tail) ** 2 / noise / 0.9)
    assert frame.findings[0].values["signal_to_distortion_db"] == pytest.approx(expected_db, abs=1.5)


def test_two_detectors_share_one_distortion():
    light = sent(0.3, bits=9)
    both = np.stack([captured(light, 1, **SATURATING), -0.3 * captured(light, 2, **SATURATING)], axis=1)
    assert not read(both, mend="none").ok
    assert read(both).payload == SENT


@pytest.mark.parametrize("snr_db", [12, 16, 17])
def test_a_frame_that_noise_spoils_is_not_called_distorted(snr_db):
    frame = read(captured(sent(0.1, bits=6), snr_db=snr_db))
    assert not frame.ok
    assert "distortion" not in [each.kind for each in frame.findings]


def test_a_probe_keeps_its_clipping_which_is_not_taken_for_impulses():
    capture = captured(make_probe(numerology="100MHz", modulation_index=0.36).waveform())
    plain, mended = read(capture, mend="none"), read(capture)
    assert [each.kind for each in mended.findings] == ["distortion"]
    assert mended.channel.noise.mean() == pytest.approx(plain.channel.noise.mean(), rel=0.02)


def test_distortion_is_undone_under_a_lamps_tone():
    capture = captured(sent(0.3, bits=8), **SATURATING)
    frame = read(capture + 0.2 * np.sin(2 * np.pi * 45e3 / RATE_HZ * np.arange(len(capture))))
    assert frame.payload == SENT
    assert {each.kind for each in frame.findings} == {"tone", "distortion"}
