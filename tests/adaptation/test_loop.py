"""Measuring, choosing the code and control rates, and sending, on the real waveform and receiver."""

import numpy as np
import pytest
from adaptation.optimum import INDEPENDENT_MBPS, most_bits

from owc.channel import Channel, propagate
from owc.numerology import Numerology
from owc.phy import Settings, make_probe, receive, transmit
from owc.phy.adaptation import Target, adapt, measure_noise_enhancement
from owc.phy.adaptation.error_rates import required_snr
from owc.phy.adaptation.link import with_fastest_rate
from owc.phy.adaptation.thresholds import coded_snr, measure_thresholds
from owc.phy.coding.codes import ldpc_code
from owc.sim.loop import is_plain, send, sound, true_noise_enhancement
from owc.sim.proposal import ideal_point, loop_point, read_cell
from support.outside import data

WIDE, NARROW = Settings(), Settings(numerology="20MHz")
ECHO = {"taps": [0.6, 0, 0.3, 0, 0, 0.1], "step_s": 5e-9}


@pytest.fixture(scope="module")
def cell():
    return read_cell(data("channels/manufacturing_cell/all_leds_optical")).responses


def frames_of(waveform, channel, settings):
    capture = propagate(waveform, channel, numerology=settings.numerology)
    return receive(capture, settings.numerology.sample_rate_hz).frames


def error_db(frames, channel, settings):
    return 10 * np.log10(measure_noise_enhancement(frames) / true_noise_enhancement(channel, settings))


# spec: NOISE-ENHANCEMENT
def test_the_true_vector_follows_from_the_taps():
    turns = np.outer(np.arange(1, 951) * 195_312.5, np.arange(6) * 5e-9)
    gain = abs(np.exp(-2j * np.pi * turns) @ ECHO["taps"]) ** 2
    found = true_noise_enhancement(Channel(cir=ECHO, snr_db=20, gain=-7), WIDE)
    assert found == pytest.approx(1 / (950 * 100 * gain), rel=1e-3)


# spec: NOISE-ENHANCEMENT
def test_a_probe_measures_the_true_vector():
    channel = Channel(cir=ECHO, snr_db=20, gain=-0.03, ppm=20)
    errors = error_db(frames_of(make_probe(WIDE).waveform(), channel, WIDE), channel, WIDE)
    assert abs(errors.mean()) < 0.1
    assert errors.std() < 0.3


# spec: NOISE-ENHANCEMENT
def test_data_frames_serve_too_and_several_are_better_than_one():
    channel = Channel(cir=ECHO, snr_db=20)
    frames = frames_of(transmit(bytes(1600), NARROW, frame_bytes=100), channel, NARROW)
    single = np.mean([np.mean(error_db([frame], channel, NARROW) ** 2) for frame in frames])
    assert np.mean(error_db(frames, channel, NARROW) ** 2) < min(single / 4, 0.1)
    assert measure_noise_enhancement([]) is None


# spec: CONTROL-RATES, CONTROL-ADAPTATION
@pytest.mark.parametrize(("snr_db", "padding"), [(20, 0), (0, 3), (-9, 15)])
def test_the_chosen_control_rate_gets_through_and_a_much_faster_one_does_not(snr_db, padding, rng):
    channel, short = Channel(cir=ECHO, snr_db=snr_db), Settings(frame_bytes=20)
    link = adapt(true_noise_enhancement(channel, short), settings=short)
    assert (link.control.padding, link.control.sure) == (padding, True)
    assert send(link.settings, channel, 3, rng).delivered == 3
    if padding > 7:
        assert send(link.settings.replace(padding=padding // 8), channel, 3, rng).delivered == 0


# spec: PROBE
def test_a_weak_link_is_probed_narrowly_and_a_dead_one_reported(rng):
    channel = Channel(snr_db=-8)
    measured = sound(channel, Target(), NARROW, rng)
    loaded = adapt(measured, settings=NARROW).bits > 0
    assert measured[loaded] == pytest.approx(true_noise_enhancement(channel, NARROW)[loaded], rel=0.25)
    assert sound(Channel(snr_db=-40), Target(), NARROW, rng) is None


# spec: SIMULATION-FRAMEWORK
def test_the_loop_closes_on_a_numerology_that_table_1_lacks(rng):
    sizes = {"fft_size": 512, "carriers": 200, "long_prefix": 32, "short_prefix": 16}
    settings = Settings(numerology=Numerology(name="40MHz", sample_rate_hz=100e6, **sizes))
    point = loop_point(Channel(cir=ECHO, snr_db=20), settings, rng, 1)
    assert (np.count_nonzero(point.link.bits), point.tally.delivered) == (200, 1)


def test_a_probe_sees_what_the_linear_model_misses(rng):
    channel = Channel(snr_db=50, adc={"bits": 6, "full_scale": 0.5})
    assert not is_plain(channel)
    assert is_plain(Channel(cir="office", snr_db=50, gain=2))
    point = loop_point(channel, NARROW, rng)
    assert point.link.bits.max() < 12
    assert 0 < point.tally.ber < 1.5e-3


@pytest.mark.parametrize(("rate", "k", "bits"), [("1/2", 960, 2), ("20/21", 960, 7), ("5/6", 4320, 10)])
def test_the_stored_thresholds_still_describe_the_decoder(rate, k, bits, rng):
    code = ldpc_code(rate, k)
    (measured_db,) = measure_thresholds(code, bits, 500, rng, [0.1])
    assert 10 * np.log10(coded_snr(code, 0.1)[bits]) == pytest.approx(measured_db, abs=0.15)
    assert coded_snr(code, 1e-4)[bits] > coded_snr(code, 1e-3)[bits] > coded_snr(code, 0.1)[bits]


@pytest.mark.slow
@pytest.mark.parametrize(("snr_db", "block"), [(5, 960), (25, 960), (25, 4320), (38, 960)])
def test_the_chosen_code_meets_its_block_error_rate_with_little_to_spare(snr_db, block, rng):
    channel, target, settings = Channel(cir=ECHO, snr_db=snr_db), Target(bler=0.01), Settings(block=block)
    link = adapt(sound(channel, target, settings, rng), target, settings)
    met, missed = (send(link.settings, channel.replace(snr_db=snr_db - less), 3, rng) for less in (0, 1.5))
    assert met.block_errors <= 0.015 * met.blocks
    assert missed.block_errors > 0.05 * missed.blocks


@pytest.mark.parametrize(("ber", "rate"), [(1e-5, "20/21"), (1e-2, "5/6")])
def test_the_rate_offered_for_an_uncoded_target_delivers(ber, rate, rng):
    channel = Channel(cir=ECHO, snr_db=25)
    link = with_fastest_rate(adapt(true_noise_enhancement(channel, NARROW), Target(ber=ber), NARROW), 0)
    assert link.settings.rate == rate
    assert send(link.settings, channel, 3, rng).delivered == 3


# spec: LOADING-CAP
def test_the_code_rate_rises_with_the_snr():
    links = [adapt(np.full(950, 10 ** (-snr / 10) / 950), Target(bler=0.01)) for snr in (0, 45)]
    assert [link.settings.rate for link in links] == ["1/2", "20/21"]


# spec: KRONGOLD, RESULTS-7-2
@pytest.mark.slow
@pytest.mark.parametrize("name", INDEPENDENT_MBPS)
def test_ideal_knowledge_on_the_manufacturing_cell(cell, name, rng):
    for snr_db, estimate_mbps in zip((10, 30), INDEPENDENT_MBPS[name], strict=True):
        point = ideal_point(Channel(cir=cell[name], snr_db=snr_db), WIDE, rng, 200_000)
        assert point.link.bits.sum() >= 0.995 * most_bits(point.noise_enhancement, required_snr(1e-3))
        assert point.link.gross_mbps == pytest.approx(estimate_mbps, rel=0.03)
        assert 1e-3 / 1.5 < point.tally.ber < 1.5e-3


# spec: RESULTS-7-2
@pytest.mark.slow
@pytest.mark.parametrize("name", INDEPENDENT_MBPS)
def test_the_closed_loop_on_the_manufacturing_cell(cell, name, rng):
    for snr_db in range(-10, 51, 10):
        channel = Channel(cir=cell[name], snr_db=snr_db)
        point = loop_point(channel, WIDE, rng, 100_000, 2048)
        assert point.tally.delivered == point.tally.frames, snr_db
        assert point.tally.ber <= 1.5e-3, snr_db
        if snr_db >= 10:
            ideal = adapt(true_noise_enhancement(channel, WIDE), ideal=True)
            assert point.link.data_bits >= (0.8 if snr_db == 10 else 0.9) * ideal.data_bits, snr_db
