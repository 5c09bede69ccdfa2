"""Clock offset, foreign sample rates, several detectors and streaming."""

import itertools
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from scipy.signal import resample, resample_poly

from owc import Channel, Settings, propagate, receive, transmit
from owc.channel import frequency_response
from owc.phy import make_probe, receive_frames
from support.links import NUMEROLOGIES, frame_of_symbols, with_clock_offset, with_noise
from support.outside import data
from support.scope_files import SCOPE_FILES


# spec: CLOCK-OFFSET
@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("ppm", "bits", "snr_db"), [(100, 8, 35), (20, 12, 45)])
@pytest.mark.parametrize("name", NUMEROLOGIES)
def test_500_symbols_with_a_clock_offset(name, ppm, bits, snr_db, sign, rng):
    frame, settings = frame_of_symbols(500, rng, numerology=name, bits=bits, rate="5/6")
    capture = with_noise(with_clock_offset(frame.waveform(), sign * ppm), snr_db, settings, rng)
    (received,) = receive_frames(capture, settings.numerology.sample_rate_hz)
    assert received.payload == frame.payload
    assert received.clock_offset_ppm == pytest.approx(sign * ppm, abs=0.1)


# spec: CLOCK-OFFSET
@pytest.mark.parametrize(
    ("values", "snr_db"),
    [
        ({"numerology": "10MHz", "highest_carrier": 6, "bits": 1, "padding": 7}, -6),
        ({"numerology": "10MHz", "bits": 1, "rate": "1/6", "padding": 3}, -3),
        ({"numerology": "10MHz", "bits": 8, "precoding": True, "cp": "short"}, 25),
        ({"numerology": "200MHz", "bits": 6, "precoding": True}, 18),
        ({"numerology": "200MHz", "loading": {"bits": [8] * 300 + [0] * 50 + [4] * 600}, "padding": 127}, 24),
    ],
)
def test_clock_offset_without_pilots_at_a_low_snr_and_with_precoding(values, snr_db, rng):
    frame, settings = frame_of_symbols(300, rng, **values)
    capture = with_noise(with_clock_offset(frame.waveform(), -100), snr_db, settings, rng)
    (received,) = receive_frames(capture, settings.numerology.sample_rate_hz)
    assert received.payload == frame.payload
    assert received.clock_offset_ppm == pytest.approx(-100, abs=10)


# spec: INTEROPERATION
@pytest.mark.parametrize(("sender", "receiver"), list(itertools.product(NUMEROLOGIES, repeat=2)))
def test_every_pair_of_numerologies(sender, receiver, rng):
    payload, settings = rng.bytes(1000), Settings(numerology=sender, peer=receiver, bits=6, rate="2/3")
    ratio = Fraction(int(settings.peer.sample_rate_hz), int(settings.numerology.sample_rate_hz))
    light = with_noise(np.pad(transmit(payload, settings), 999, constant_values=1), 35, settings, rng)
    capture = resample_poly(light, ratio.numerator, ratio.denominator, padtype="mean")
    assert receive(capture, settings.peer.sample_rate_hz).payload == payload


@pytest.mark.parametrize("rate_hz", [19e6, 21.7e6, 33.333e6, 62.5e6, 1e9, 25e9])
def test_any_sample_rate_that_holds_the_band(rate_hz, rng):
    payload = rng.bytes(300)
    light = transmit(payload, numerology="10MHz", bits=8, rate="2/3")
    light = np.pad(light - 1, (200, 4800 - len(light)))
    capture = resample(light, round(len(light) * rate_hz / 25e6))
    assert receive(capture, rate_hz).payload == payload


def test_a_band_that_the_capture_cannot_hold_is_named():
    capture = resample_poly(transmit(b"wide", padding=7) - 1, 1, 4)
    (frame,) = receive_frames(capture, 100e6)
    assert frame.error == "the frame's band ends at 185.5 MHz, which a capture at 100 MS/s cannot hold"


@pytest.fixture(scope="module")
def bench():
    """6 bits at rate 2/3 through D7 and both front ends, inverted, 30 ppm off, at 1.25 GS/s with 8 bits."""
    payload = np.random.default_rng(2).bytes(3000)
    channel = Channel(
        cir=data("channels/manufacturing_cell/all_leds_optical/D7.mat"),
        **{"tgbb_transmitter": True, "tgbb_receiver": True, "gain": -1, "ppm": 30, "output_rate_hz": 1.25e9},
        snr_db=45,
    )
    volts = propagate(transmit(payload, bits=6, rate="2/3"), channel)[:90_000]
    return payload, np.round(volts / np.abs(volts).max() * 120).astype(np.int8)


@pytest.mark.parametrize("scope_file", SCOPE_FILES)
def test_a_bench_capture_decodes_with_no_option(scope_file, bench, owc, tmp_path):
    payload, codes = bench
    outcome = owc("rx -o payload.bin --json", SCOPE_FILES[scope_file](tmp_path, codes, 1.25e9))
    assert outcome.status == 0, outcome.err
    assert (tmp_path / "payload.bin").read_bytes() == payload
    assert outcome.json()["frames"][0]["clock_offset_ppm"] == pytest.approx(30, abs=2)


def test_detectors_are_combined_and_a_useless_one_does_no_harm(rng):
    payload, settings = rng.bytes(3000), Settings(numerology="20MHz", bits=4)
    light = np.pad(transmit(payload, settings), 9, constant_values=1)
    weak = [
        gain * with_noise(np.roll(light, shift), 4.5, settings, rng)
        for shift, gain in enumerate((1, -30, 0.01, 2))
    ]
    assert not receive(weak[0], 50e6).files
    assert (
        receive(np.stack([0 * light, rng.normal(0, 99, len(light)), *weak], axis=1), 50e6).payload == payload
    )


def test_a_tone_in_the_band_costs_only_its_carriers(rng):
    payload, settings = rng.bytes(9000), Settings(bits=6, rate="2/3")
    light = with_noise(transmit(payload, settings), 25, settings, rng)
    assert (
        receive(light + 0.07 * np.sin(2 * np.pi * 300.2 / 2048 * np.arange(len(light))), 400e6).payload
        == payload
    )


# spec: CHANNEL-ESTIMATION
def test_response_and_noise_of_each_carrier_match_the_channel():
    channel = Channel(cir="office", led={"cutoff_mhz": 40}, snr_db=35, ppm=20)
    (frame,) = receive_frames(propagate(make_probe().waveform(), channel), 400e6)
    true_snr_db = 35 + 20 * np.log10(np.abs(frequency_response(channel, 195312.5 * np.arange(1, 951))))
    error_db = -10 * np.log10(950 * frame.channel.noise_enhancement) - true_snr_db
    assert abs(error_db.mean()) < 0.1
    assert error_db.std() < 0.3


def test_the_result_is_the_same_for_any_chunk_size(rng):
    settings = Settings(numerology="20MHz", bits=4)
    capture = with_noise(with_clock_offset(transmit(rng.bytes(40_000), settings), 50), 9, settings, rng)

    def result(size):
        def chunks():
            buffer = np.empty(size)  # Reused, as an instrument's driver would.
            for start in range(0, len(capture), size):
                piece = capture[start : start + size]
                buffer[: len(piece)] = piece
                yield buffer[: len(piece)]

        frames = receive_frames(chunks(), 50e6)
        return [(each.start, each.payload, each.error, each.clock_offset_ppm) for each in frames]

    whole = result(len(capture))
    assert len(whole) == 8
    assert all(result(size) == whole for size in (13, 4096, 2**18 + 1))


@pytest.mark.slow
def test_memory_does_not_grow_with_the_capture(rng):
    piece = np.pad(transmit(rng.bytes(28_000)), 300_000, constant_values=1).astype(np.float32)

    def peak(repeats):
        tracemalloc.start()
        assert (
            sum(frame.ok for frame in receive_frames((piece.copy() for _ in range(repeats)), 400e6))
            == repeats
        )
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(1)
    assert peak(60) < 1.2 * peak(15)
