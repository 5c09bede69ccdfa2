"""What the commands say about the usual mistakes on a bench."""

import re
from pathlib import Path

import numpy as np
import pytest

from owc import Settings, transmit, write_waveform
from owc.phy import Loading, make_frames, make_probe
from owc.phy.analysis import analyze
from support.links import with_noise

PAYLOAD = np.random.default_rng(4).bytes(3000)
SETTINGS = Settings(numerology="100MHz")


def test_load_warns_of_clipping_and_still_gives_its_table(owc, rng):
    light = with_noise(make_probe(SETTINGS).waveform(), 30, SETTINGS, rng)
    write_waveform("clean.sigmf", light, sample_rate_hz=200e6)
    write_waveform("clipped.sigmf", np.clip(light, *np.quantile(light, [0.02, 0.98])), sample_rate_hz=200e6)
    clean, clipped = (owc(f"load --json --capture {name}.sigmf") for name in ("clean", "clipped"))
    assert (clean.status, clean.err, clipped.status) == (0, "", 0)
    assert float(re.search(r"([\d.]+)% .* clipped", clipped.err)[1]) == pytest.approx(4, abs=0.1)
    assert 0 < clipped.json()["gross_mbps"] < clean.json()["gross_mbps"]


@pytest.mark.parametrize("kept", [1500, 20_000], ids=["in the header", "behind it"])
def test_load_advises_a_longer_capture_for_a_probe_that_is_cut_off(owc, kept):
    write_waveform("short.sigmf", make_probe(SETTINGS).waveform()[:kept], sample_rate_hz=200e6)
    outcome = owc("load --capture short.sigmf")
    assert outcome.status == 1
    assert "longer capture" in outcome.err
    assert "weak link" not in outcome.err


def test_the_sample_rate_is_doubted_only_if_no_header_passes(owc):
    light = transmit(PAYLOAD, SETTINGS)
    np.save("bare.npy", light)
    outcome = owc("rx bare.npy --sample-rate 199.6M")
    assert outcome.status == 1
    assert "so give --sample-rate 200M" in outcome.err
    spoilt = light.copy()
    spoilt[832:2112] = 1
    np.save("spoilt.npy", spoilt)
    outcome = owc("rx spoilt.npy --sample-rate 200M")
    assert "the header failed its CRC" in outcome.err
    assert "check the sample rate (200 MS/s) and the profile" in outcome.err
    np.save("mixed.npy", np.concatenate([spoilt, light]))
    assert owc("rx mixed.npy --sample-rate 200M").err.endswith("the header failed its CRC\n")


def test_a_frame_is_cut_off_and_not_its_header_when_the_settings_stood_in(owc):
    Path("sent.bin").write_bytes(PAYLOAD)
    light = transmit(PAYLOAD, SETTINGS)
    light[832:2112] = 1
    write_waveform("cut.sigmf", light[:-5000], sample_rate_hz=200e6)
    (frame,) = owc("analyze cut.sigmf --expect sent.bin --numerology 100MHz --json").json()["frames"]
    assert frame["error"] == "cut off: the capture ends 5000 samples before the end of the frame"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--set highest_carrier=450", "control rate is 400 MS/s in the numerology 200MHz with padding 0"),
        ("--padding 1", "subcarrier 950 at 185.5 MHz in the numerology 200MHz"),
    ],
)
def test_too_low_an_output_rate_names_the_numerology_and_what_needs_more(owc, options, cause):
    outcome = owc(f"tx --probe -o probe.npy --output-rate 250M {options}")
    assert outcome.status == 2
    assert cause in outcome.err


@pytest.mark.parametrize(("part", "named"), [("table", "loading table"), ("data", "frame")])
def test_a_frame_that_is_cut_off_keeps_its_parts_in_their_places(part, named):
    loading = Loading(bits=[4, 6] * 225, power=[1] * 450)
    (frame,) = make_frames(PAYLOAD, SETTINGS.replace(loading=loading))
    whole = analyze(frame.waveform(), 200e6).frames[0].spans()
    (cut,) = analyze(frame.waveform()[: round(whole[part][1]) - 3000], 200e6, expected=PAYLOAD).frames
    assert list(cut.spans()) == list(whole)[: list(whole).index(part) + 1]
    for name, span in cut.spans().items():
        assert span == pytest.approx(whole[name], abs=1)
    assert cut.received.error.endswith(f"3000 samples before the end of the {named}")
    assert cut.breaches == []


@pytest.mark.parametrize(("group", "symbols"), [(1, 27), (2, 14), (4, 9), (8, 5)])
def test_a_table_takes_the_symbols_that_the_manual_gives(group, symbols):
    loading = Loading(bits=(4 + np.arange(450) // group % 2).tolist(), power=[1] * 450)
    (frame,) = make_frames(PAYLOAD, SETTINGS.replace(loading=loading))
    assert frame.plan.table.symbols == symbols
