from pathlib import Path

import numpy as np
import pytest
from scipy.special import erfc

from owc import Settings, transmit, write_waveform
from owc.phy import make_frames, make_probe
from owc.phy.steps import run
from support.browser import open_page
from support.links import with_clock_offset, with_noise
from support.outside import data

PAYLOAD = np.random.default_rng(9).bytes(12_000)
SETTINGS = Settings(numerology="100MHz", rate="5/6")


@pytest.fixture
def analyze(owc):
    Path("sent.bin").write_bytes(PAYLOAD)

    def command(light, options="", name="capture.sigmf"):
        write_waveform(name, light, sample_rate_hz=200e6)
        return owc(f"analyze --json {options}", name)

    return command


def test_evm_and_clock_offset_are_the_channels(analyze, rng):
    outcome = analyze(with_noise(with_clock_offset(transmit(PAYLOAD, SETTINGS), 25), 23, SETTINGS, rng))
    (frame,) = outcome.json()["frames"]
    assert outcome.status == 0
    assert frame["evm_db"] == pytest.approx(-23, abs=0.2)
    assert frame["clock_offset_ppm"] == pytest.approx(25, abs=0.1)


def test_bit_errors_are_counted_though_the_crc_fails(analyze, rng):
    outcome = analyze(with_noise(transmit(PAYLOAD, SETTINGS), 3, SETTINGS, rng), "--expect sent.bin")
    (frame,) = outcome.json()["frames"]
    assert (outcome.status, frame["ok"]) == (1, False)
    assert frame["ber_before_decoding"] == pytest.approx(erfc(np.sqrt(10**0.3 / 2)) / 2, rel=0.06)
    assert 0.03 < frame["ber_after_decoding"] < 0.15


def test_errors_are_put_on_the_carrier_that_has_them(analyze):
    (frame,) = make_frames(PAYLOAD, SETTINGS)
    carriers = frame.stages()["carriers"].copy()
    carriers[:, 99] *= -1
    document = analyze(run(frame.steps(), {"carriers": carriers})["waveform"], "--expect sent.bin").json()
    counts = document["frames"][0]["bits_by_carrier"]
    assert np.flatnonzero(counts["wrong_before"]).tolist() == [99]
    assert counts["wrong_before"][99] == counts["sent_before"][99] == 2 * len(carriers)
    assert sum(counts["sent_after"]) == frame.stages()["scrambled"].size


def test_the_settings_get_past_a_bad_header(analyze, rng):
    light = with_noise(transmit(PAYLOAD, SETTINGS), 20, SETTINGS, rng)
    light[832:2112] = 1
    assert analyze(light, "--expect sent.bin").json()["frames"][0]["evm_db"] is None
    outcome = analyze(light, "--expect sent.bin --numerology 100MHz --rate 5/6")
    (frame,) = outcome.json()["frames"]
    assert (outcome.status, frame["ber_after_decoding"]) == (1, 0)
    assert frame["evm_db"] == pytest.approx(-20, abs=0.3)


def test_another_payload_than_the_expected_one_does_not_pass(analyze):
    for payload in (PAYLOAD[::-1], PAYLOAD[:-1], PAYLOAD + b"more"):
        outcome = analyze(transmit(payload, SETTINGS), "--expect sent.bin")
        assert outcome.status == 1
        assert "not the expected one" in outcome.err


def test_limits_set_the_status_and_can_be_replaced(analyze):
    clipped = transmit(PAYLOAD, SETTINGS, modulation_index=0.5)
    outcome = analyze(clipped)
    assert outcome.status == 1
    assert outcome.json()["frames"][0]["clipped_share"] == pytest.approx(erfc(np.sqrt(2)) / 2, rel=0.1)
    Path("limits.toml").write_text("clipped_share = 0.05\n")
    assert analyze(clipped, "--limits limits.toml").status == 0
    Path("limits.toml").write_text(f"clipped_share = 0.05\nevm_db = {[-30] * 12}\n")
    assert "the EVM at 2 bits" in analyze(clipped, "--limits limits.toml").err


@pytest.mark.parametrize("name", ["tektronix_mso64", "tektronix_tds2022c", "keysight", "rigol", "sigmf"])
def test_laboratory_files_without_a_frame_say_so(owc, name):
    files = [
        path for path in data(f"lab_files/{name}").iterdir() if path.suffix.lower() in (".csv", ".sigmf-meta")
    ]
    assert files
    for path in files:
        outcome = owc("analyze", path)
        assert outcome.status == 1
        assert "no frame found" in outcome.err


@pytest.mark.slow
def test_the_report_opens_in_a_browser_and_a_files_name_stays_text(analyze, rng):
    light = np.concatenate([make_probe(SETTINGS).waveform(), transmit(PAYLOAD, SETTINGS)])
    name = "<img src=x onerror=document.write('ran'+'away')>.sigmf"
    assert analyze(with_noise(light, 9, SETTINGS, rng), "--report report.html", name).status == 0
    page = open_page(Path("report.html"))
    assert "Analysis of &lt;img src=x" in page
    assert "ranaway" not in page
    assert page.count("<img") == page.count('<img src="data:image/png') == 5
    assert "highest_carrier</span> 450" in page


def test_a_good_frame_with_another_payload_is_measured_against_its_own(analyze, owc, rng):
    outcome = analyze(with_noise(transmit(PAYLOAD[::-1], SETTINGS), 20, SETTINGS, rng), "--expect sent.bin")
    (frame,) = outcome.json()["frames"]
    assert (outcome.status, frame["breaches"]) == (1, ["its payload is not the expected one"])
    assert (frame["evm_basis"], frame["ber_after_decoding"]) == ("decoded payload", 0)
    assert frame["evm_db"] == pytest.approx(-20, abs=0.3)
    assert "ok, but not the expected payload" in owc("analyze capture.sigmf --expect sent.bin").out
