"""When no frame is found, the commands say what the capture does show."""

from itertools import chain, repeat

import numpy as np
import pytest
from scipy.signal import lfilter, resample_poly

from owc import Settings, transmit, write_waveform
from owc.numerology import get_numerology, get_profile
from owc.phy import make_probe
from owc.phy.analysis.contents import contents, excerpt
from support.links import with_noise
from support.outside import data

SETTINGS = Settings(numerology="100MHz", bits=4)
PAYLOAD = np.random.default_rng(5).bytes(1500)
TIME = np.arange(40_000) / 200e6
NOISE = np.random.default_rng(6).normal(size=len(TIME))


def shown(samples, rate_hz=200e6):
    found = contents(excerpt([samples]), rate_hz, get_profile(None), get_numerology("200MHz"))
    return {each.kind: each.values for each in found}


def captured(light, up, down, snr_db=15):
    """At 200 MS/s times up / down."""
    swing = resample_poly(np.pad(light - 1, 3000), up, down, window=("kaiser", 3))
    return with_noise(swing, snr_db, SETTINGS, np.random.default_rng(7))


SIGNALS = {
    "zeros": (0 * TIME, {"constant": {"level": 0}}),
    "noise": (3 + 0.02 * NOISE, {"noise": {"rms": 0.02}}),
    "a few codes": (np.rint(0.6 * NOISE), {"few codes": {}, "noise": {}}),
    "a tone": (
        0.3 * np.sin(2 * np.pi * 45e3 * TIME) + 0.3 / np.sqrt(2) * NOISE,
        {"tone": {"frequency_hz": 45e3, "amplitude": 0.3, "share": 0.5}},
    ),
    "a tone in codes": (np.rint(100 * np.sin(2 * np.pi * 321e3 * TIME)), {"tone": {"amplitude": 100}}),
    "a clipped tone": (
        np.clip(np.sin(2 * np.pi * 321e3 * TIME), -(0.5**0.5), 2),
        {"clipping": {"share": 0.25}, "tone": {"frequency_hz": 321e3}},
    ),
    "FM": (
        np.sin(2 * np.pi * 98.1e6 * TIME + 60 * np.sin(2 * np.pi * 5e3 * TIME)),
        {"tone": {"frequency_hz": 98.1e6}},
    ),
    "one ringing pulse": (np.roll(np.exp(-TIME / 5e-6) * np.cos(2e6 * TIME), 20_000), {"other": {}}),
    "dimming": (
        1 + (TIME * 50e3 % 1 < 0.2) + 0.03 * NOISE,
        {"square wave": {"frequency_hz": 50e3, "low": 1, "high": 2}},
    ),
    "random bits": (np.repeat(np.sign(NOISE[:400]), 100), {"two levels": {"low": -1, "high": 1}}),
    "a short record": (NOISE[:2000], {"short": {"duration_s": 10e-6}, "noise": {}}),
    "red noise": (lfilter([1], [1, -0.9], NOISE), {"other": {}}),
    "noise with an echo one symbol later": (NOISE + 0.06 * np.roll(NOISE, 1024), {"noise": {}}),
    "noise that repeats": (np.tile(NOISE[:1024], 40), {"other": {}}),
}


@pytest.mark.parametrize("name", SIGNALS)
def test_a_known_signal_is_named_and_nothing_else_is(name):
    samples, expected = SIGNALS[name]
    found = shown(samples)
    assert found.keys() == expected.keys()
    for kind, values in expected.items():
        assert {key: found[kind][key] for key in values} == pytest.approx(values, rel=0.03)


def test_ofdm_without_its_preamble_gives_a_rate_by_its_prefix():
    samples = captured(transmit(4 * PAYLOAD, SETTINGS)[5000:], 5, 4)
    assert shown(samples, 250e6) == {
        "ofdm": pytest.approx({"symbol_s": 5.12e-6, "prefix_s": 0.32e-6}, rel=0.1)
    }
    assert shown(samples, 400e6)["ofdm"]["sample_rate_hz"] == 250e6


@pytest.mark.parametrize(
    ("up", "down", "given"),
    [(25, 16, "312M"), (5, 2, "250M"), (5, 4, "500M"), (5, 4, "1M"), (7, 5, "200M")],
)
def test_the_true_sample_rate_is_named_and_then_decodes(owc, up, down, given):
    np.save("scope.npy", captured(transmit(PAYLOAD, SETTINGS), up, down))
    outcome = owc(f"rx scope.npy --json --sample-rate {given}")
    assert outcome.status == 1
    assert outcome.json()["capture_shows"][0]["values"] == {"sample_rate_hz": 200e6 * up / down}
    assert owc("rx scope.npy " + outcome.err.partition("so give ")[2]).status == 0


@pytest.mark.parametrize("given", ["250M", "1G"])
def test_a_probe_at_another_rate_is_not_measured(owc, given):
    np.save("probe.npy", captured(make_probe(SETTINGS.replace(highest_carrier=200)).waveform(), 5, 2))
    for command in ("load --capture", "analyze"):
        outcome = owc(f"{command} probe.npy --json --sample-rate {given}")
        assert (outcome.status, "so give --sample-rate 500M" in outcome.err) == (1, True)
        assert outcome.json().get("summary", outcome.json())["capture_shows"][0]["kind"] == "sample rate"


@pytest.mark.parametrize("snr_db", [-2, 0, 4])
def test_a_frame_that_fails_from_noise_is_not_blamed_on_the_rate(owc, snr_db):
    np.save("weak.npy", captured(transmit(PAYLOAD, SETTINGS), 5, 4, snr_db))
    outcome = owc("rx weak.npy --json --sample-rate 250M")
    assert (outcome.status, outcome.json()["capture_shows"]) == (1, [])


def test_each_channel_is_described_for_any_air_interface(owc):
    write_waveform("two.sigmf", np.stack([np.sin(2e6 * np.pi * TIME), 0 * TIME], 1), sample_rate_hz=200e6)
    for air in ("proposal", "hb-utn"):
        text = owc(f"rx two.sigmf --air {air}").err
        assert "on channel 0, a tone at 1 MHz of amplitude 1, with 100 % of the power" in text
        assert "on channel 1, nothing but zeros" in text


def test_of_an_endless_capture_the_part_where_something_happens_is_examined():
    quiet, loud = np.zeros(1 << 20, np.float32), NOISE.astype(np.float32)
    seen = excerpt(chain(repeat(quiet, 3), [loud], repeat(quiet)))
    assert seen.samples.shape == (1, 1 << 20)
    assert np.array_equal(seen.samples[0, (3 << 20) - seen.start :][: len(loud)], loud)


def test_instruments_files_show_no_frame_at_any_rate(owc):
    names = ("agilent_1.bin", "lecroy_2.trc")
    paths = [
        *(data(f"lab_files/native/rigolwfm/{name}") for name in names),
        *data("lab_files/sigmf").glob("*.sigmf-meta"),
    ]
    for path in paths:
        kinds = {each["kind"] for each in owc("rx --json", path).json()["capture_shows"]}
        assert kinds
        assert not kinds & {"sample rate", "header", "ofdm"}
