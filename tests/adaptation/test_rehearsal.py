"""Loading from a capture, judged by what the real receiver then makes of the data."""

from pathlib import Path

import numpy as np
import pytest

from owc.channel import Channel
from owc.phy import Loading, Settings, make_frames, make_probe, receive_frames
from owc.phy.adaptation import Target, adapt, adapt_to_capture, measure_noise_enhancement
from owc.phy.adaptation.converter import measure_converter
from owc.phy.adaptation.dress_rehearsal import holds
from owc.phy.adaptation.survey import Survey
from owc.phy.adaptation.thresholds import block_error_rate, coded_snr
from owc.phy.air.led.transmitter import frame_capacity
from owc.phy.coding.codes import ldpc_code
from owc.sim.ideal_receiver import captured

SETTINGS = Settings(numerology="100MHz", modulation_index=0.2)
RATE_HZ = SETTINGS.numerology.sample_rate_hz
CLIPPING = Channel(led={"cutoff_mhz": 20, "saturation": 1.3, "knee": 10}, snr_db=45)
TARGET = Target(bler=1e-2)


def probe_through(channel, settings=SETTINGS):
    probe = make_probe(settings)
    return captured(probe, probe.waveform(), channel)


def unrehearsed(capture, target, settings=SETTINGS):
    frames = receive_frames(capture, settings.numerology.sample_rate_hz)
    return adapt(measure_noise_enhancement(frames), target, settings)


def error_rates(link, channel, frames, mend):
    """Of blocks, and of uncoded bits."""
    rng, rates = np.random.default_rng(5), []
    for seed in range(1, frames + 1):
        frame = make_frames(rng.bytes(frame_capacity(link.settings, 256)), link.settings)[0]
        sent = frame.stages()
        capture = captured(frame, sent["waveform"], channel.replace(seed=seed))
        (heard,) = receive_frames(capture, RATE_HZ, keep_stages=True, mend=mend)
        failed = (heard.stages["decoded"] != sent["scrambled"]).any(axis=1)
        rates.append((failed.mean(), np.mean((heard.stages["symbol_llrs"] < 0) != sent["symbol_bits"])))
    return np.mean(rates, axis=0)


@pytest.fixture(scope="module")
def clipped_probe():
    return probe_through(CLIPPING)


def test_bursts_of_distortion_are_counted_where_their_mean_is_not_enough(clipped_probe):
    link = adapt_to_capture(clipped_probe, RATE_HZ, TARGET, SETTINGS, mend=False)
    by_the_mean = unrehearsed(clipped_probe, TARGET)
    assert error_rates(by_the_mean, CLIPPING, 1, "none")[0] > 0.1
    assert error_rates(link, CLIPPING, 3, "none")[0] < 2e-2
    assert link.net_mbps > 0.78 * by_the_mean.net_mbps
    assert (link.forecast.undone_db, link.forecast.bursts_db > 2) == (0, True)


def test_a_receiver_that_undoes_the_distortion_gets_more_than_the_probe_shows(clipped_probe):
    link = adapt_to_capture(clipped_probe, RATE_HZ, TARGET, SETTINGS)
    assert link.net_mbps > 1.2 * unrehearsed(clipped_probe, TARGET).net_mbps
    assert error_rates(link, CLIPPING, 1, "failed")[0] < 2e-2


def test_a_target_bit_error_rate_holds_and_its_code_rate_survives_the_bursts(clipped_probe):
    link = adapt_to_capture(clipped_probe, RATE_HZ, Target(ber=1e-4), SETTINGS)
    assert error_rates(unrehearsed(clipped_probe, Target(ber=1e-4)), CLIPPING, 2, "none")[1] > 3e-4
    bler, ber = error_rates(link, CLIPPING, 4, "none")
    assert bler < 1e-3
    assert 1e-5 < ber < 2e-4


def test_a_table_that_the_receiver_cannot_bear_fails_the_dress_rehearsal(clipped_probe):
    replica = Survey(lambda: [clipped_probe], RATE_HZ, SETTINGS).replica(SETTINGS.numerology)
    greedy = adapt(replica.without_distortion, TARGET, SETTINGS)
    assert not holds(greedy.settings, replica, TARGET, mend=False)


@pytest.mark.parametrize(
    ("snr_db", "target"), [(6, Target()), (25, Target(bler=1e-3)), (55, Target(group=4))]
)
def test_a_plain_channel_is_loaded_as_its_probe_says(snr_db, target):
    settings = Settings(numerology="20MHz")
    capture = probe_through(Channel(cir="office", snr_db=snr_db), settings)
    link = adapt_to_capture(capture, settings.numerology.sample_rate_hz, target, settings)
    assert link.settings.loading == unrehearsed(capture, target, settings).settings.loading
    assert (link.forecast.signal_to_distortion_db, link.forecast.disturbances) == (None, ())


def test_a_mended_data_frame_shows_the_distortion_that_a_probe_does(clipped_probe, rng):
    frame = make_frames(rng.bytes(20_000), SETTINGS, bits=9, rate="5/6")[0]
    capture = captured(frame, frame.waveform(), CLIPPING)
    surveys = [Survey(lambda each=each: [each], RATE_HZ, SETTINGS) for each in (capture, clipped_probe)]
    assert [each.kind for each in surveys[0].frames[0].findings] == ["distortion"]
    ours, theirs = (
        each.replica(SETTINGS.numerology).distortion(frame.stages()["carriers"]) for each in surveys
    )
    assert np.sum(np.abs(ours - theirs) ** 2) < 0.1 * np.sum(np.abs(theirs) ** 2)


def test_noise_that_comes_in_bursts_is_counted():
    channel = Channel(snr_db=25)
    capture = probe_through(channel)
    steady = adapt_to_capture(capture, RATE_HZ, TARGET, SETTINGS, mend=False)
    # One symbol in 20 has four times the noise, which raises the mean by only 0.6 dB.
    noise = capture - probe_through(channel.replace(snr_db=None))
    capture += noise * (np.arange(len(noise))[:, None] // 2000 % 20 == 10)
    link = adapt_to_capture(capture, RATE_HZ, TARGET, SETTINGS, mend=False)
    assert 3 < link.forecast.bursts_db < 10 * np.log10(4 / 1.15)
    assert link.net_mbps < 0.85 * steady.net_mbps


def test_rounding_noise_is_a_twelfth_of_a_step_squared(rng):
    sent = np.exp(2j * np.pi * rng.random((64, 100)))
    samples = np.fft.irfft(np.pad(sent, ((0, 0), (1, 0))), 512, norm="forward").ravel()
    codes = np.rint(samples / (step := np.ptp(samples) / 250))
    error = np.fft.rfft((codes * step - samples).reshape(64, 512), norm="forward")[:, 1:101]
    converter = measure_converter(3 - 1e-3 * codes, sent, 512)
    assert converter.noise == pytest.approx(np.mean(np.abs(error) ** 2), rel=0.15)
    assert converter.further_noise(samples.std() / 2) == 0
    assert converter.further_noise(np.ptp(samples) / 5) == pytest.approx(3 * converter.noise, rel=0.1)
    assert measure_converter(samples, sent, 512) is None


def test_the_waterfall_passes_through_the_measured_thresholds():
    code, bits = ldpc_code("2/3", 960), np.full(10, 6)
    excess_db = [10 * np.log10(coded_snr(code, 1e-2)[6] / coded_snr(code, each)[6]) for each in (0.1, 1e-3)]
    rates = block_error_rate(code, bits, 1e-2, np.array([*excess_db, 0, 5]))
    assert rates == pytest.approx([0.1, 1e-3, 1e-2, 1])


def test_the_command_gives_the_same_table_and_says_what_it_counted(owc, clipped_probe):
    np.save("probe.npy", clipped_probe)
    result = owc("load --capture probe.npy --sample-rate 200M --target-bler 1e-2 --no-mend -o table.json")
    link = adapt_to_capture(clipped_probe, RATE_HZ, TARGET, SETTINGS, mend=False)
    assert Loading.read(Path("table.json")) == link.settings.loading
    assert (
        f"Counted: distortion {link.forecast.signal_to_distortion_db:.1f} dB below the data\n" in result.out
    )
    assert "dB for the worst symbols" in result.out


def test_a_capture_without_a_frame_gives_no_link(rng):
    assert adapt_to_capture(rng.normal(size=20_000), 25e6) is None


def test_a_lamps_tones_cost_only_their_own_subcarriers():
    quiet = Channel(snr_db=25)
    tones = [{"frequency_hz": 45e3, "amplitude": 1}, {"frequency_hz": 30.1e6, "amplitude": 0.02}]
    lit = quiet.replace(ambient={"tones": tones})
    link = adapt_to_capture(probe_through(lit), RATE_HZ, TARGET, SETTINGS)
    assert link.net_mbps > 0.95 * unrehearsed(probe_through(quiet), TARGET).net_mbps
    assert link.bits[round(30.1e6 / SETTINGS.numerology.spacing_hz) - 1] < link.bits[100] - 2
    assert link.forecast.disturbances == ("tone",)
    assert error_rates(link, lit, 1, "failed")[0] < 2e-2


def test_spikes_that_miss_the_probe_are_counted():
    settings, target = Settings(numerology="20MHz"), Target(bler=1e-3)
    probe, rate_hz = make_probe(settings), settings.numerology.sample_rate_hz
    capture = captured(probe, probe.waveform(), Channel(snr_db=25), lead=20_000)
    quiet = adapt_to_capture(capture, rate_hz, target, settings, mend=False)
    capture[2_000:19_000:3_000] += 0.5  # Each has a tenth of a symbol's energy.
    link = adapt_to_capture(capture, rate_hz, target, settings, mend=False)
    assert quiet.forecast.interference_db == 0
    assert 6 < link.forecast.interference_db < 16
