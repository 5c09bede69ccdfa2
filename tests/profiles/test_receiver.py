"""The receiver of frame profiles, on frames and benches that it was not written for."""

import shutil

import numpy as np
import pytest

import owc
from owc.phy import make_frames
from owc.vectors import catalogue
from support.frame_profiles import on_a_bench, random_profile
from support.outside import ROOT

LAMP = str(ROOT / "examples/frame-profile/lamp.toml")


@pytest.mark.parametrize("seed", range(12))
def test_a_random_profile_on_a_bench(tmp_path, seed):
    rng = np.random.default_rng(seed)
    random_profile(rng, path := tmp_path / "own.json")
    payloads = [rng.bytes(int(length)) for length in rng.integers(0, 400, 2)]
    frames = [make_frames(each, air=str(path))[0] for each in payloads]
    factor = rng.choice([1, 1.25, 3.2])
    speed = factor * (1 + rng.uniform(-100e-6, 100e-6))
    capture = on_a_bench(
        np.concatenate([each.waveform() for each in frames]), rng, snr_db=40, speed=speed, corner=0.25
    )
    reception = owc.receive(np.array_split(capture, 7), frames[0].sample_rate_hz * factor, air=str(path))
    assert ([each.payload for each in reception.frames], reception.reason) == (payloads, None)


@pytest.mark.parametrize("air", ["hb-utn", LAMP], ids=["hb-utn", "lamp"])
def test_it_meets_the_profiles_own_vectors(air):
    vectors = [case.build() for case in catalogue(air=air) if case.kind != "tx"]
    assert len(vectors) == 4
    for vector in vectors:
        files = owc.receive(
            vector.stages["capture"], vector.manifest.parameters["sample_rate_hz"], air=air
        ).files
        assert files == ((vector.stages["payload"].tobytes(),) if vector.manifest.kind == "rx" else ())


def test_the_clock_is_followed_through_a_long_frame(rng):
    sent = owc.transmit(payload := rng.bytes(6000), air="hb-utn")
    capture = on_a_bench(sent, rng, snr_db=6, speed=1 - 150e-6)
    reception = owc.receive(capture, 125e6, air="hb-utn")
    assert reception.payload == payload
    assert reception.frames[0].clock_offset_ppm == pytest.approx(150, abs=1)


def test_the_header_tells_the_settings():
    sent = owc.transmit(b"announced", air="hb-utn", bits=6, prefix=32, scrambler_seed=2)
    assert owc.receive(sent, 125e6, air="hb-utn").payload == b"announced"


def test_detectors_are_combined(rng):
    sent = np.pad(owc.transmit(b"weak" * 20, air="hb-utn"), 200)
    heard = sent[:, None] * [1, -1, 1, -1] + rng.normal(0, 1.15 * sent.std(), (len(sent), 4))
    assert owc.receive(heard, 125e6, air="hb-utn").payload == b"weak" * 20
    assert owc.receive(heard[:, 0], 125e6, air="hb-utn").files == ()


@pytest.mark.parametrize("kind", ["noise", "silence", "tone", "proposal", "one sample"])
def test_no_frame_is_found_in(rng, kind):
    captures = {
        "noise": rng.normal(size=100_000),
        "silence": np.full(30_000, 3.0),
        "tone": np.cos(2 * np.pi * 100 / 512 * np.arange(30_000)),
        "proposal": owc.transmit(bytes(2000)),
        "one sample": np.ones(1),
    }
    assert owc.receive(captures[kind], 125e6, air="hb-utn").reason == "no frame found"


def test_a_repeating_capture_may_end_in_mid_frame():
    sent = owc.transmit(b"again" * 40, air="hb-utn")
    reception = owc.receive(np.tile(sent, 3)[9000:-2000], 125e6, air="hb-utn")
    assert (reception.payload, reception.reason, reception.frames[-1].cut_off) == (b"again" * 40, None, True)


def test_a_rate_below_the_band_is_refused():
    with pytest.raises(owc.OwcError, match=r"sample rate must be from 1\.082e"):
        owc.receive(np.ones(9), 62.5e6, air="hb-utn")


def test_a_generators_rate_keeps_a_signal_without_bias(owc, tmp_path):
    (tmp_path / "message").write_text("negative samples stay")
    assert owc("tx message -o sent.npy --air hb-utn --output-rate 250e6 --gap-us 1").status == 0
    assert np.load("sent.npy").min() < -0.1
    assert owc("rx sent.npy --air hb-utn --sample-rate 250e6 -o back").status == 0
    assert (tmp_path / "back").read_text() == "negative samples stay"


def test_a_sweep_finds_the_profile_beside_its_file(owc, tmp_path):
    (folder := tmp_path / "study").mkdir()
    shutil.copy(LAMP, folder / "our lamp 2.0.toml")
    (folder / "sweep.toml").write_text(
        'snr_db = [-5, 25]\nstop.max_frames = 3\ntransmitter.air = "our lamp 2.0.toml"'
    )
    points = owc("sweep study/sweep.toml -o out --workers 1 --json").json()["points"]
    assert [each["frame_errors"] for each in points] == [3, 0]
