"""The waveform of a frame profile: what is its implementer's, and what is a fault."""

from functools import cache

import numpy as np
import pytest
from scipy import signal

import owc as package
from owc.phy import make_frames
from owc.phy.steps import run
from owc.vectors import check
from support.frame_profiles import another_setting, random_profile
from support.outside import ROOT

LAMP = str(ROOT / "examples/frame-profile/lamp.toml")
PAYLOAD = np.random.default_rng(5).bytes(200)


@cache
def ours(air="hb-utn"):
    (frame,) = make_frames(PAYLOAD, air=air)
    return frame, frame.stages()


def setting(changes, air="hb-utn"):
    return lambda: make_frames(PAYLOAD, air=air, **changes)[0].stages()


def stage(name, change, air="hb-utn"):
    return lambda: run(ours(air)[0].steps(), {name: change(ours(air)[1][name].copy())})


def wave(change, air="hb-utn"):
    return stage("waveform", change, air)


def put(values, where, new):
    values[where] = new
    return values


def judged(folder, stages, air="hb-utn", names=("waveform",)):
    (folder / "payload.bin").write_bytes(PAYLOAD)
    for name in names:
        np.save(folder / f"{name}.npy", stages[name])
    (result,) = check(folder, air=air)
    return result, [each for each in result.findings if not each.passed and each.fault != "inherited"]


def with_a_causal_filter(frame):
    """Its oscillator runs from the first sample, so the frame starts at another phase."""
    samples = signal.upfirdn(signal.firwin(47, 0.45), frame, 2)
    return (samples * 1j ** (np.arange(len(samples)) % 4)).real


# fmt: off
CORRECT = {
    "gain and delay": wave(lambda w: np.pad(3.3 * w, (37, 90))),
    "6 bits": wave(lambda w: np.round(128 * w)),
    "half a sample late": wave(lambda w: signal.resample(np.pad(w, 20), 2 * len(w) + 80)[1::2]),
    "a truncating transform": stage("frame", lambda x: (np.floor(1024 * x.real) + 1j * np.floor(1024 * x.imag)) / 1024),
    "a causal filter": lambda: {"waveform": with_a_causal_filter(ours()[1]["frame"])},
}
FAULTY = [
    ("waveform", "too-coarse", "below the limit", wave(lambda w: np.round(16 * w))),
    ("waveform", "polarity", "negated", wave(np.negative)),
    ("waveform", "phase", "90 degrees", stage("frame", lambda x: 1j * x)),
    ("waveform", "frequency", "+200 Hz", setting({"upshift.frequency_hz": 31.25e6 + 200})),
    ("waveform", "conjugated", "inverted", stage("frame", np.conj)),
    ("waveform", "response", "not flat", setting({"upshift.taps": [0, 1, 1]})),
    ("waveform", "glitch", "in 1 of the samples", wave(lambda w: put(w, 9000, 0.4))),
    ("waveform", "spur", "25.88 MHz", wave(lambda w: w + 0.01 * np.cos(1.3 * np.arange(len(w))))),
    ("waveform", "clipping", "clipped", wave(lambda w: w.clip(-0.15, 0.15))),
    ("waveform", "wrap", "wrap round", wave(lambda w: (w + 0.23) % 0.46 - 0.23)),
    ("waveform", "short", "last 300 samples", wave(lambda w: w[:-300])),
    ("waveform", "surplus", "after the frame", wave(lambda w: np.tile(w, 2))),
    ("waveform", "dropped-word", "near sample 1000", wave(lambda w: np.delete(w, 10_000))),
    ("waveform", "prefix-content", "of the data", stage("data", lambda x: put(x, np.s_[:, :8], 0))),
    ("waveform", "unknown", "no part of the frame", wave(lambda w: np.random.default_rng(0).normal(size=len(w)))),
    ("scrambled", "scrambler-seed", "0x1234f", setting({"scrambler.payload_seed": 0x12340})),
    ("preamble_sequence", "reference-seed", "0x1105, not 0x16e6", setting({"preamble.seed": 0x1105})),
    ("preamble_carriers", "preamble-signs", "+ - - - - -, not", setting({"preamble.signs": [1] * 9 + [-1] * 5})),
    ("preamble_carriers", "scale", "1.5 times", setting({"preamble.gain": 1.5})),
    ("training_carriers", "reference-signs", "[1, 1, 1], not", setting({"training.signs": [1, 1, 1]})),
    ("header_checked", "crc-polynomial", "0x8005", setting({"header.check.polynomial": 0x8005})),
    ("header_fields", "header-field", "frame_type holds 3 for 12", setting({"header.values.frame_type": 3})),
    ("data", "prefix-length", "prefix = 16, not 8", setting({"prefix": 16})),
    ("labels", "repeated-word", "subcarrier 61 has the bits of subcarrier 60",
     stage("labels", lambda x: put(x, np.s_[:, 60], x[:, 59]))),
]
# fmt: on


@pytest.mark.parametrize("name", CORRECT)
def test_what_is_the_implementers_passes(tmp_path, name):
    assert judged(tmp_path, CORRECT[name]())[0].verdict == "pass"


@pytest.mark.parametrize(
    ("name", "fault", "words", "make"), FAULTY, ids=[f"{each[0]}-{each[1]}" for each in FAULTY]
)
def test_a_fault_is_named_from_the_waveform(tmp_path, name, fault, words, make):
    result, (finding,) = judged(tmp_path, make())
    assert (result.verdict, finding.stage, finding.fault) == ("fail", name, fault)
    assert words in finding.cause


def test_a_fault_behind_departures_is_diagnosed(tmp_path):
    _, findings = judged(
        tmp_path, setting({"real_sign": 1, "matrices": "ghn", "scrambler.payload_seed": 0x12340})()
    )
    assert [each.fault for each in findings] == ["scrambler-seed", "ldpc-shifts", "i-negated"]


@pytest.mark.parametrize(
    ("changes", "name", "words"),
    [
        ({"rotation.seed": 0x123}, "rotated", "seed 0x123, not 0x1fff"),
        ({"scrambler_reload": "payload"}, "scrambled", "should be reloaded for every block"),
        ({"header.values.subtype": 2}, "header_fields", "subtype holds 2 for 0"),
    ],
)
def test_a_fault_is_named_from_a_stage(tmp_path, changes, name, words):
    _, (finding,) = judged(tmp_path, setting(changes)(), names=[name])
    assert words in finding.cause


def test_right_stages_do_not_excuse_a_wrong_waveform(tmp_path):
    stages = ours()[1] | {"waveform": stage("labels", lambda x: put(x, (2, 70), 3 - x[2, 70]))()["waveform"]}
    _, (finding,) = judged(tmp_path, stages, names=["carriers", "waveform"])
    assert (finding.stage, finding.fault) == ("waveform", "wrong-point")


def test_a_declared_limit_holds(tmp_path):
    (tmp_path / "declared.toml").write_text("min_sqnr_db = 40")
    assert judged(tmp_path, CORRECT["6 bits"]())[0].fault == "too-coarse"


def test_a_fault_is_diagnosed_behind_undeclared_units(tmp_path):
    stages = setting({"payload_check.polynomial": 0x1EDC6F41}, LAMP)()
    codes = np.pad(np.round(1500 * (stages["waveform"] - 1)), (37, 40))
    _, (fault, units) = judged(tmp_path, {"waveform": codes}, LAMP)
    assert (fault.stage, fault.fault[:3], units.fault) == ("checked", "crc", "undeclared")
    assert "latency = 37" in units.cause


def test_a_waveform_for_a_bias_tee_passes_once_declared(tmp_path):
    stages = {"waveform": 0.3 * ours(LAMP)[1]["frame"]}
    assert judged(tmp_path, stages, LAMP)[0].verdict == "fail"
    (tmp_path / "declared.toml").write_text("[choices]\nbias = false")
    assert judged(tmp_path, stages, LAMP)[0].verdict == "pass"


@pytest.mark.parametrize("seed", range(8))
def test_a_random_profile_passes_in_12_bits_and_fails_with_another_setting(tmp_path, seed):
    rng, case = np.random.default_rng(seed), tmp_path / "case"
    case.mkdir()
    values, air = random_profile(rng, tmp_path / "own.json"), str(tmp_path / "own.json")
    right = package.transmit(PAYLOAD, air=air)
    for changes in ({}, another_setting(rng, values)):
        sent = package.transmit(PAYLOAD, air=air, **changes)
        step = np.abs(sent).max() / 2047
        _, findings = judged(case, {"waveform": np.round(sent / step) * step}, air)
        assert [each.choices for each in findings] == [changes] * (not np.array_equal(sent, right))


def test_one_file_at_another_rate_is_refused(owc, tmp_path):
    (tmp_path / "message").write_text("light")
    owc("tx message -o sent.sigmf --air hb-utn --output-rate 250e6")
    done = owc("check sent.sigmf --air hb-utn")
    assert (done.status, "has 2.5e+08 samples a second" in done.err) == (2, True)
