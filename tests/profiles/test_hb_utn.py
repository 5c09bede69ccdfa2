"""hb-utn against the waveforms of vlc-utn/dc-ofdm, which owe nothing to owc."""

from pathlib import Path

import numpy as np
import pytest

import owc as package
from owc.phy.air.registry import chosen
from owc.vectors import catalogue, check
from owc.vectors.running.request import description, flattened
from support.frame_profiles import THEIR_FILES, on_a_bench, their_case, their_words
from support.outside import data

GHN = {"matrices": "ghn", "real_sign": 1, "scrambler_reload": "payload", "filler": "ghn"}
FAULTS = {
    "matrices": ("encoded", "ldpc-shifts"),
    "real_sign": ("points", "i-negated"),
    "scrambler_reload": ("scrambled", "scrambler-reload"),
    "filler": ("symbol_bits", "filler"),
}


def their_payload(name):
    return their_words(f"{THEIR_FILES[name][0]}_payload").astype(np.uint8).tobytes()


def own_faults(result):
    return [each for each in result.findings if not each.passed and each.fault != "inherited"]


@pytest.mark.parametrize("name", THEIR_FILES)
def test_rx_returns_each_payload(owc, name):
    options = " ".join(f"--set {key}={value}" for key, value in THEIR_FILES[name][1].items())
    assert owc(f"rx --air hb-utn {options} -o back", data(f"hb_phy/{name}_wave.mem")).status == 0
    # Only in November 2024 does their header tell the padding, which that testbench's payload includes.
    assert Path("back").read_bytes() + bytes(17 * (name == "tx_nov24")) == their_payload(name)


@pytest.mark.parametrize(("name", "most_db"), [("tx_nov24", -52), ("rx_nov24", -37), ("tx_sep24_k960", -41)])
def test_our_samples_are_theirs(name, most_db):
    payload = their_payload(name)[: 130 if name == "tx_nov24" else None]
    ours = package.transmit(payload, air="hb-utn", **THEIR_FILES[name][1])
    # Their codes have 13 bits of fraction, and the receiver's file has 14 and begins with noise.
    theirs = (
        their_words(f"{name}_wave") / 2**13
        if name[0] == "t"
        else their_words(f"{name}_wave")[10_000:-64] / 2**14
    )
    assert 10 * np.log10(np.mean((theirs - ours) ** 2) / ours.var()) < most_db


@pytest.mark.parametrize(("name", "least_db"), [("tx_nov24", 62), ("rx_nov24", 37), ("tx_sep24_k960", 62)])
def test_their_waveforms_pass(tmp_path, name, least_db):
    (result,) = check(
        their_case(name, tmp_path / name), air="hb-utn", settings=chosen("hb-utn", THEIR_FILES[name][1])[1]
    )
    assert result.verdict == "pass"
    assert result.sqnr_db > least_db


@pytest.mark.parametrize("keys", [list(GHN), *([key] for key in GHN)], ids="+".join)
def test_each_departure_from_ghn_is_a_finding_of_its_own(tmp_path, keys):
    settings = chosen("hb-utn", {key: GHN[key] for key in keys})[1]
    (result,) = check(their_case("tx_nov24", tmp_path / "case"), air="hb-utn", settings=settings)
    assert {(each.stage, each.fault) for each in own_faults(result)} == {FAULTS[key] for key in keys}
    assert "the case passes with --set" in result.cause


def test_the_wrong_subcarrier_is_found_without_the_payload(owc):
    done = owc(
        "check --air hb-utn --set variant=clock-50 --sample-rate 125e6 --json",
        data("hb_phy/tx_clock50_wave.mem"),
    )
    (finding,) = (
        each for each in done.json()["cases"][0]["findings"] if each["fault"] not in (None, "inherited")
    )
    assert (done.status, finding["stage"], finding["place"]["carrier"]) == (1, "labels", 34)
    assert "subcarrier 34 has the bits of subcarrier 35" in finding["cause"]


def test_forgotten_settings_are_offered(tmp_path):
    (result,) = check(their_case("tx_sep24_k960", tmp_path / "case"), air="hb-utn")
    assert {key: value for each in own_faults(result) for key, value in each.choices.items()} == THEIR_FILES[
        "tx_sep24_k960"
    ][1]


def test_their_waveform_is_received_on_a_bench(rng):
    capture = on_a_bench(their_words("tx_nov24_wave"), rng, snr_db=12, speed=2.5 * (1 + 80e-6), corner=0.1)
    reception = package.receive(capture, 312.5e6, air="hb-utn")
    assert reception.payload == their_payload("tx_nov24")[:130]
    assert reception.frames[0].clock_offset_ppm == pytest.approx(-80, abs=5)


@pytest.mark.parametrize(
    ("key", "words"), [("matrices", "its parity is not"), ("scrambler_reload", "padding is not zeros")]
)
def test_rx_with_another_setting_delivers_nothing(key, words):
    reception = package.receive(
        package.transmit(bytes(range(50)), air="hb-utn"), 125e6, air="hb-utn", settings={key: GHN[key]}
    )
    assert (reception.files, words in reception.reason) == ((), True)


def test_its_vectors_come_only_when_they_are_asked_for(owc):
    assert not [case for case in (*catalogue(), *catalogue("tx-*")) if case.mode == "hb-utn"]
    assert len(catalogue(air="hb-utn")) == len(catalogue("*-hb-utn-*")) == 9
    assert owc("vectors generate out --only tx-hb-utn-ghn --format hex --width 12").status == 0
    Path("out/tx-hb-utn-ghn/manifest.json").unlink()
    Path("out/declared.toml").write_text("width = 12")
    assert owc("check out").status == 0


def test_a_program_is_told_each_field_of_the_header():
    told = flattened(description(catalogue("tx-hb-utn-default")[0].build().manifest, "txt"))
    assert told["air.settings.header.fields.2.holds"] == ("padded_length",)
    assert told["air.settings.matrix.0.changes.1"] == ("0", "12", "4")
