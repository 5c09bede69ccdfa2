"""Frames under a laboratory's disturbances, each made here from its formula. benchmarks/bench/ has the statistics."""

import numpy as np
import pytest
from scipy import signal

from owc import Channel, OwcError, Settings, propagate, receive, transmit
from owc.phy import make_probe, receive_frames
from support.links import with_noise

RATE_HZ = 200e6
REST = 3000
PAYLOAD = np.random.default_rng(3).bytes(6000)
SNR_DB = {(4, "1/2"): 8.2, (6, "1/2"): 13, (8, "5/6"): 24.5, (10, "5/6"): 30}
"""About 1 dB above what such a frame needs in noise alone."""


def capture(rng, disturb, bits=4, rate="1/2", spare_db=0, payload=PAYLOAD, **more):
    """The signal's RMS is 0.1, and the frame starts at sample REST."""
    settings = Settings(numerology="100MHz", bits=bits, rate=rate, **more)
    light = np.pad(transmit(payload, settings), REST, constant_values=1)
    noise = with_noise(light, SNR_DB[bits, rate] + spare_db, settings, rng) - light
    disturbed = disturb(light, np.arange(len(light)) / RATE_HZ)
    return disturbed + np.resize(noise, len(disturbed))


def mended(samples, kind, rate_hz=RATE_HZ, payload=PAYLOAD):
    """The values of a finding, from a capture that only mending decodes."""
    assert not receive(samples, rate_hz, mend="none").files
    reception = receive(samples, rate_hz)
    assert reception.payload == payload
    assert reception.reason is None
    return next(each.values for each in reception.frames[0].findings if each.kind == kind)


def spikes(length, first, shape):
    starts = np.zeros(length)
    starts[first::10_000] = 1
    return np.convolve(starts, shape)[:length]


# spec: BENCH-DISTURBANCES
@pytest.mark.parametrize(("hz", "amplitude"), [(45e3, 1.5), (400e3, 0.7), (27.12e6, 0.5), (98.1e6, 0.25)])
def test_a_tone_is_removed_and_measured(hz, amplitude, rng):
    found = mended(capture(rng, lambda x, t: x + amplitude * np.cos(2 * np.pi * hz * t + 1)), "tone")
    assert found["frequency_hz"] == pytest.approx(hz, abs=500)
    assert found["level_db"] == pytest.approx(10 * np.log10(amplitude**2 / 2 / 0.0117), abs=0.7)
    assert found["width_hz"] == 0


@pytest.mark.parametrize(("bandwidth", "hz"), [(450, 98.1e6), (450, 104e6), (307, 98.1e6), (307, 80e6)])
def test_a_tone_above_the_band_is_not_named_by_its_alias(bandwidth, hz, rng):
    """The receiver works at a lower rate than this capture's."""
    settings = Settings(numerology="100MHz", highest_carrier=bandwidth)
    light = signal.resample_poly(np.pad(transmit(PAYLOAD, settings) - 1, REST), 5, 2, window=("kaiser", 3))
    samples = light + 0.3 * np.cos(2 * np.pi * hz * np.arange(len(light)) / 500e6)
    (frame,) = receive(samples + 0.005 * rng.normal(size=len(light)), 500e6, mend="all").frames
    found = frame.findings[0].values
    assert found["frequency_hz"] == pytest.approx(hz, abs=1e3)
    assert found["level_db"] == pytest.approx(10 * np.log10(0.3**2 / 2 / 0.01), abs=0.7)


def test_a_radio_station_in_the_band(rng):
    def disturb(x, t):
        return x + 0.25 * np.cos(2 * np.pi * 50.1e6 * t + 5 * np.sin(2 * np.pi * 15e3 * t))

    found = mended(capture(rng, disturb), "tone")
    assert found["frequency_hz"] == pytest.approx(50.1e6, abs=20e3)
    assert found["width_hz"] == pytest.approx(4 * 75e3 / 2**0.5, rel=0.25)


def test_tones_too_weak_to_show_above_the_signal(rng):
    settings, payload = (
        Settings(numerology="20MHz", bits=8, rate="5/6", frame_bytes=12_000),
        rng.bytes(12_000),
    )
    light = with_noise(transmit(payload, settings), 26, settings, rng)
    phases = 2 * np.pi * np.arange(len(light)) / 50e6
    samples = light + sum(0.015 * np.cos(hz * phases) for hz in (1.66e6, 5.95e6, 10.25e6, 14.55e6))
    assert not receive(samples, 50e6, mend="none").files
    (frame,) = receive(samples, 50e6).frames
    assert frame.payload == payload
    assert [each.values["level_db"] for each in frame.findings] == [pytest.approx(-19.5, abs=1.5)] * 4


def test_samples_at_the_converters_limits(rng):
    samples = capture(rng, lambda x, t: x, 8, "5/6", 1)
    places = REST + 7000 + 2000 * np.arange(12)
    samples[places] = np.where(places % 4000, samples.max(), samples.min())
    assert mended(samples, "clipping")["count"] == pytest.approx(13, abs=1)


def test_square_wave_dimming(rng):
    found = mended(capture(rng, lambda x, t: x + 0.4 * signal.square(2 * np.pi * 23e3 * t, 0.3)), "dimming")
    assert found["frequency_hz"] == pytest.approx(23e3, rel=1e-3)
    assert found["height_rms"] == pytest.approx(0.8 / 0.108, rel=0.1)


def test_a_baseline_that_runs_away(rng):
    samples = capture(rng, lambda x, t: x + 6 * (t / t[-1]) ** 3, 10, "5/6")
    assert mended(samples, "wander")["level_db"] > 15


@pytest.mark.parametrize(
    "first", [REST + 400, REST + 1500, REST + 3600], ids=["preamble", "header", "reference"]
)
def test_spikes_wherever_the_first_one_falls(first, rng):
    found = mended(capture(rng, lambda x, t: x + spikes(len(x), first, np.full(20, 2.0))), "impulse")
    assert (found["period_s"], found["length_s"]) == pytest.approx((50e-6, 100e-9), rel=0.06)


def test_the_signal_under_a_spike_is_restored(rng):
    """Blanking 16 samples of 1,024 leaves an error of -18 dB, and these points need 24 dB."""
    samples = capture(rng, lambda x, t: x + spikes(len(x), REST + 7000, np.full(16, 2.0)), 8, "5/6", 1)
    assert mended(samples, "impulse")["count"] == 2


def test_a_gain_that_drifts(rng):
    samples = capture(rng, lambda x, t: x * (1 + 0.06 * t / t[-1]), 10, "5/6", 0.5)
    assert mended(samples, "gain")["span_db"] == pytest.approx(0.32, abs=0.1)


@pytest.mark.parametrize("place", [REST + 3700, REST + 20_500], ids=["reference", "data"])
def test_a_gain_that_steps(place, rng):
    samples = capture(
        rng, lambda x, t: 1 + (x - 1) * np.where(np.arange(len(x)) < place, 1, 10 ** (-4 / 20)), 6, spare_db=4
    )
    found = mended(samples, "gain")
    assert found["step_db"] == pytest.approx(-4, abs=0.5)
    assert found["sample"] == pytest.approx(place, abs=150)


@pytest.mark.parametrize("place", [11_000, 14_321, 17_777])
def test_a_step_of_all_the_light_is_placed_well_enough_for_8_bits(place, rng):
    samples = capture(rng, lambda x, t: x * np.where(np.arange(len(x)) < place, 1, 1.2), 8, "5/6", 3)
    assert mended(samples, "gain")["sample"] == pytest.approx(place, abs=8)


@pytest.mark.parametrize("phase", [0, 1, 2])
def test_a_ripple_of_all_the_light_spares_the_last_symbol(phase, rng):
    def disturb(x, t):
        return x * (1 + 0.08 * np.sin(2 * np.pi * 5e3 * t + phase))

    payload = rng.bytes(20_000)
    samples = capture(rng, disturb, 8, "5/6", 3, payload)
    assert mended(samples, "gain", payload=payload)["span_db"] == pytest.approx(1.39, abs=0.15)


@pytest.mark.parametrize(("after", "radio"), [(1900, 0), (2600, 0), (3500, 0.25), (3650, 0.25)])
def test_a_slip_in_the_reference_symbols_is_no_clock_offset(after, radio, rng):
    """Taken as one, it would move the windows of this long frame by more than their prefix."""

    def disturb(x, t):
        return np.delete(x + radio * np.cos(2 * np.pi * 98.1e6 * t), place)

    place, payload = REST + 2112 + after, rng.bytes(20_000)
    found = mended(capture(rng, disturb, spare_db=2, payload=payload), "slip", payload=payload)
    assert (found["samples"], found["sample"]) == (-1, pytest.approx(place, abs=40))


@pytest.mark.parametrize(
    ("count", "place", "bits", "rate", "precoding"),
    [
        (-1, 30_300, 4, "1/2", False),
        (-1, REST + 4800, 4, "1/2", False),
        (-1, 12_345, 10, "5/6", False),
        (2, 20_000, 6, "1/2", False),
        (-12, 41_000, 4, "1/2", False),
        (-1, 30_300, 4, "1/2", True),
    ],
)
def test_samples_that_are_dropped_or_repeated(count, place, bits, rate, precoding, rng):
    def disturb(x, t):
        return np.concatenate([x[:place], x[place - count :]])

    found = mended(capture(rng, disturb, bits, rate, 0.5 + precoding, precoding=precoding), "slip")
    assert found["samples"] == count
    assert found["sample"] == pytest.approx(place, abs=3 if bits == 10 else 150)


def test_a_sample_dropped_within_the_header(rng):
    samples = capture(rng, lambda x, t: np.delete(x, [REST + 900, REST + 901]))
    assert not receive(samples, RATE_HZ, mend="none").files
    assert receive(samples, RATE_HZ).payload == PAYLOAD


def test_a_clock_that_wanders(rng):
    """A steady drift is a clock offset, and no wander."""
    wander = 0.6e-9 * np.sin(2 * np.pi * 6e3 * (REST + 2700 + 1088 * np.arange(22)) / RATE_HZ)

    def disturb(x, t):
        fine = signal.resample(x, 16 * len(x))
        return np.interp(t + 0.6e-9 * np.sin(2 * np.pi * 6e3 * t), np.arange(len(fine)) / 16 / RATE_HZ, fine)

    assert mended(capture(rng, disturb, 8, "5/6", 1.5), "timing")["span_s"] == pytest.approx(
        np.ptp(signal.detrend(wander)), rel=0.25
    )


@pytest.mark.parametrize(
    ("settings", "path"),
    [
        ({"mode": "aco"}, {}),
        ({"mode": "ci-ndc"}, {"cir": "mixing"}),
        ({"emitters": 2}, {"cir": "mixing"}),
        (
            {"loading": {"bits": [6] * 30 + [0] * 10 + [2] * 40}, "padding": 3},
            {"output_rate_hz": 311e6, "ppm": 60},
        ),
    ],
    ids=["aco", "ci-ndc", "two emitters", "a table, at another rate"],
)
def test_a_lamp_over_other_frames(settings, path):
    light = transmit(PAYLOAD[:1500], numerology="20MHz", **settings)
    samples = propagate(light, Channel(snr_db=28, **path), numerology="20MHz").T
    rate_hz = path.get("output_rate_hz", 50e6)
    samples = (samples + 3 * np.cos(2 * np.pi * 1.3e6 * np.arange(samples.shape[-1]) / rate_hz)).T
    assert mended(samples, "tone", rate_hz, PAYLOAD[:1500])["frequency_hz"] == pytest.approx(1.3e6, rel=1e-3)


def test_the_frames_are_the_same_however_a_disturbed_capture_is_cut(rng):
    light = np.pad(transmit(PAYLOAD[:900], numerology="10MHz", frame_bytes=300), 5000, constant_values=1)
    places = np.arange(len(light))
    samples = light + np.cos(0.3 * places) + 2.0 * (places % 1777 == 0) + 0.01 * rng.normal(size=len(light))

    def facts(chunks):
        return [(each.start, each.payload, each.findings) for each in receive_frames(chunks, 25e6)]

    whole = facts(samples)
    assert b"".join(payload for _, payload, _ in whole) == PAYLOAD[:900]
    assert facts(np.array_split(samples, len(samples) // 333)) == whole


@pytest.mark.parametrize("snr_db", [3, 5.8, 25, None])
def test_nothing_is_found_in_noise_alone(snr_db, rng):
    settings = Settings(numerology="100MHz", bits=4, frame_bytes=2000)
    light = transmit(PAYLOAD, settings)
    frames = receive(
        with_noise(light, snr_db, settings, rng) if snr_db else light, RATE_HZ, mend="all"
    ).frames
    assert [each.findings for each in frames] == [()] * 3


@pytest.mark.parametrize("snr_db", [30, None])
@pytest.mark.parametrize(
    ("mode", "cir"), [("dco", "office"), ("aco", "office"), ("sis-dco", "mixing"), ("ci-ndc", "mixing")]
)
def test_a_clean_links_own_tails_and_peaks_are_no_findings(mode, cir, snr_db):
    light = transmit(PAYLOAD[:1000], numerology="10MHz", mode=mode, frame_bytes=1000)
    samples = propagate(light, Channel(cir=cir, snr_db=snr_db, ppm=30), numerology="10MHz")
    (frame,) = receive(samples, 25e6, mend="all").frames
    assert (frame.ok, frame.findings) == (True, ())


def test_a_good_frame_is_searched_only_on_request_and_keeps_its_figures(rng):
    samples = capture(rng, lambda x, t: x + 0.03 * np.cos(2 * np.pi * 13.56e6 * t), spare_db=10)
    (usual,), (searched,) = (receive(samples, RATE_HZ, mend=each).frames for each in ("failed", "all"))
    assert (usual.ok, usual.findings) == (True, ())
    assert [each.values["frequency_hz"] for each in searched.findings] == [pytest.approx(13.56e6, abs=1e3)]
    assert np.array_equal(usual.channel.noise, searched.channel.noise)


def test_a_probe_measures_the_link_without_the_tone(rng):
    settings = Settings(numerology="100MHz")
    light = with_noise(make_probe(settings).waveform(), 30, settings, rng)
    samples = light + 0.3 * np.cos(2 * np.pi * 0.5e6 * np.arange(len(light)) / RATE_HZ)
    (probe,) = receive(samples, RATE_HZ).frames
    assert np.median(-10 * np.log10(450 * probe.channel.noise_enhancement)[:100]) == pytest.approx(
        30, abs=0.5
    )


def test_an_unknown_choice_is_refused():
    with pytest.raises(OwcError, match="mend"):
        receive(np.ones(100), RATE_HZ, mend="always")
