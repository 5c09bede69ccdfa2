"""`owc analyze` measures a nonlinearity and advises the drive, and `owc tx --predistort` cancels it."""

from pathlib import Path

import numpy as np
import pytest

from owc import Settings, read_waveform, transmit, write_waveform
from owc.channel.devices import Led
from owc.phy import Nonlinearity, make_probe
from owc.phy.adaptation import advise_drive
from owc.phy.analysis import analyze
from support.browser import open_page
from support.nonlinear import RATE_HZ, SATURATING, captured, payload

PROBE = Settings(numerology="100MHz", reference_symbols=32)
NARROW = make_probe(PROBE, highest_carrier=150).waveform(bias=False)
"""Its products up to the third order lie below the Nyquist frequency."""


def measured(signal, rng, noise=1e-3):
    return analyze(signal + rng.normal(0, noise, len(signal)), RATE_HZ).distortion


def probed(modulation_index, **channel):
    return captured(make_probe(PROBE, modulation_index=modulation_index).waveform(), **channel)


@pytest.fixture(scope="module")
def saturating():
    return analyze(-probed(0.25, **SATURATING), RATE_HZ, modulation_index=0.25).distortion


def test_the_orders_of_a_polynomial_are_those_of_theory(rng):
    """A flat band keeps 3/4 of the square's power, which is 2, and 2/3 of the third Hermite polynomial's, which is 6."""
    found = measured(NARROW + 0.05 * NARROW**2 - 0.01 * (NARROW**3 - 3 * NARROW), rng)
    second, third = 1.5 * 0.05**2, 4 * 0.01**2
    assert found.second_order_db == pytest.approx(10 * np.log10(second), abs=0.4)
    assert found.third_order_db == pytest.approx(10 * np.log10(third), abs=0.7)
    assert found.signal_to_distortion_db == pytest.approx(-10 * np.log10(second + third), abs=0.4)
    assert found.memory_hz is None
    assert found.model.curve([-2, 1, 2]) == pytest.approx([-1.78, 1.07, 2.18], abs=0.01)


def test_the_curve_and_the_memory_are_the_leds_though_the_capture_is_inverted(saturating):
    assert saturating.memory_hz == pytest.approx(20e6, rel=0.05)
    drive = np.linspace(-1.5, 1.5, 7)
    light = Led(saturation=1.5).intensity(1 + 0.25 * drive)
    curve = saturating.model.curve(drive)
    assert curve / np.ptp(curve) == pytest.approx((light - light[3]) / np.ptp(light), abs=0.01)


def test_the_advised_drive_makes_second_order_distortion_as_strong_as_the_noise(rng):
    """That maximises g^2 / (noise + distortion g^4)."""
    found = measured(NARROW + 0.05 * NARROW**2, rng, noise=0.04)
    noise = 0.04**2 * 150 / 512
    advice = advise_drive(found.model, found.undone, keep_bias=True)
    assert advice.drive_db == pytest.approx(5 * np.log10(noise / (1.5 * 0.05**2)), abs=1)
    assert (advice.bias, advice.at_limit) == (0, False)
    assert advice.advised_mbps > 1.05 * advice.present_mbps
    assert advise_drive(found.model, found.undone, keep_bias=True, undone=True).drive_db > advice.drive_db + 3


def test_the_advised_bias_leads_away_from_the_bend_and_raises_the_snr(saturating):
    advice = advise_drive(saturating.model, saturating.undone)
    assert advice.bias < 0
    bias, drive = 1 + 0.25 * advice.bias, 0.25 * 10 ** (advice.drive_db / 20)
    light = np.maximum(bias + drive * make_probe(PROBE).waveform(bias=False), 0)
    assert (
        analyze(captured(light, bias=bias, **SATURATING), RATE_HZ).distortion.snr_db > saturating.snr_db + 5
    )
    clipped = analyze(probed(0.5, snr_db=15), RATE_HZ).distortion
    assert advise_drive(clipped.model, clipped.undone).bias > 0


def test_a_linear_link_gets_a_limited_step_and_no_model(owc):
    write_waveform("scope.sigmf", probed(0.1, snr_db=20), sample_rate_hz=RATE_HZ)
    outcome = owc("analyze scope.sigmf --json --save-nonlinearity led.json")
    found = outcome.json()["nonlinearity"]
    assert (found["signal_to_distortion_db"], found["curve"]) == (None, None)
    assert found["snr_db"] == pytest.approx(20, abs=0.3)
    assert (found["advice"]["drive_db"], found["advice"]["at_limit"]) == (4, True)
    assert outcome.status == 1
    assert "no distortion stands out" in outcome.err
    assert not Path("led.json").exists()


def test_a_mended_frame_shows_its_finding_and_the_links_distortion(owc):
    light = transmit(payload(12_000), numerology="100MHz", bits=9, rate="5/6", modulation_index=0.3)
    write_waveform("scope.sigmf", captured(light, **SATURATING), sample_rate_hz=RATE_HZ)
    out = owc(
        "analyze scope.sigmf --modulation-index 0.3 --report page.html --save-nonlinearity led.json"
    ).out
    for words in (
        "distortion, in the frame at",
        "nonlinearity: distortion is 19.",
        "modulation_index=0.",
        "bias down",
    ):
        assert words in out
    assert Nonlinearity.read("led.json").modulation_index == 0.3
    page = open_page(Path("page.html"))
    for words in ("the link is nonlinear", "Memory: a low-pass at", 'alt="The curve, its memory'):
        assert words in page


@pytest.mark.parametrize(
    "options",
    ["sent.bin --bits 6", "--probe --set reference_symbols=32 --no-bias --output-rate 500M --gap-us 5"],
)
def test_predistortion_lowers_the_evm_behind_the_led(owc, saturating, options):
    Path("sent.bin").write_bytes(payload(10_000))
    saturating.model.write("led.json")

    def evm_db(further):
        assert (
            owc(f"tx -o tx.sigmf --numerology 100MHz --set modulation_index=0.25 {options} {further}").status
            == 0
        )
        sent = read_waveform("tx.sigmf")
        light = np.maximum(np.concatenate([*sent.chunks()])[:, 0] + ("--no-bias" in options), 0)
        capture = captured(light, rate_hz=sent.sample_rate_hz, **SATURATING)
        return analyze(capture, sent.sample_rate_hz).frames[0].evm_db

    assert evm_db("--predistort led.json") < evm_db("") - 8


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        (
            {},
            "--set modulation_index=0.1",
            "measured at a modulation index of 0.25, and this waveform has 0.1",
        ),
        ({"highest_carrier": 90}, "", "measured up to subcarrier 90"),
        ({"spacing_hz": 1e5}, "", "100000 Hz apart"),
        ({"branches": []}, "", "no distortion to undo"),
        ({"branches": [{"terms": [{"shape": "power", "at": 2, "behind": 3}]}]}, "", "cannot be inverted"),
        ({}, "--emitters 2", "plain OFDM from one emitter"),
    ],
)
def test_a_model_that_does_not_fit_is_refused(owc, saturating, changes, options, words):
    saturating.model.replace(**changes).write("led.json")
    same = "" if "modulation_index" in options else "--set modulation_index=0.25"
    outcome = owc(f"tx --probe -o tx.sigmf --numerology 100MHz --predistort led.json {same} {options}")
    assert outcome.status == 2
    assert words in outcome.err
    assert not list(Path().glob("tx*"))


def test_a_model_of_unknown_drive_comes_with_a_warning(owc, saturating):
    saturating.model.replace(modulation_index=None).write("led.json")
    outcome = owc("tx --probe -o tx.npy --numerology 20MHz --predistort led.json --json")
    assert "does not state its modulation index" in outcome.err
    assert outcome.json()["distortion"]["after_db"] < outcome.json()["distortion"]["before_db"] - 10
