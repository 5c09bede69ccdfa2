"""Recordings of I and Q, from a radio that is modelled apart from the converter."""

import json

import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile

from owc import Loading, OwcError, read_waveform, receive, transmit
from owc.files import read_iq
from owc.phy import analysis, from_iq
from owc.phy.sampling.iq import Correction, Upconverter
from support.radio import record

PAYLOAD = np.random.default_rng(2).bytes(3000)
VALUES = np.random.default_rng(4).integers(-99, 99, (40, 2)) @ [1, 1j]


def light(numerology="20MHz", bias=0.0, payload=PAYLOAD, **settings):
    samples = transmit(payload, numerology=numerology, **settings).ravel()
    return np.pad(samples - samples.mean(), 500) + bias


def evm_db(capture):
    result = analysis.analyze(capture.chunks, capture.sample_rate_hz, expected=PAYLOAD)
    assert result.reception.payload == PAYLOAD
    return max(each.evm_db for each in result.frames)


def save_sigmf(path, samples, captures):
    header = {"core:datatype": "cf32_le", "core:version": "1.2.0", "core:sample_rate": 20e6}
    path.with_suffix(".sigmf-meta").write_text(json.dumps({"global": header, "captures": captures}))
    samples.astype("<c8").tofile(path.with_suffix(".sigmf-data"))


@pytest.fixture(scope="module")
def recording():
    """9 MHz at 20 MS/s, 20 ppm off."""
    return record(light(bits=4), 50e6, 9e6, 20e6, np.random.default_rng(3), ppm=20, snr_db=30)


@pytest.mark.parametrize("chunk", [777, 200_000])
def test_tones_return_to_their_frequency_phase_and_size(chunk):
    """The recording reaches below 0 Hz, so it holds the tone at 1 MHz twice."""
    tones = {1e6: 0.3, 7e6: -1.0, 13e6: 2.0}
    seconds = np.arange(200_000) / 20e6
    lines = [(sign * hz, sign * phase) for hz, phase in tones.items() for sign in (1, -1) if sign * hz > -5e6]
    samples = sum(
        np.exp(1j * (2 * np.pi * (hz - 5e6 + 300) * seconds + phase + 0.8)) / 2 for hz, phase in lines
    )
    converter = Upconverter(20e6, 5e6, np.array([0.25j]))
    chunks = np.split((samples + 0.25j)[:, None], range(chunk, len(samples), chunk))
    real = np.vstack(list(converter.real_chunks(chunks, [Correction(300, np.array([0.8]))])))[:, 0]
    seconds = np.arange(400_000) / 40e6
    expected = sum(np.cos(2 * np.pi * hz * seconds + phase) for hz, phase in tones.items())
    assert (converter.sample_rate_hz, len(real)) == (40e6, 400_000)
    np.testing.assert_allclose(real[4000:-4000], expected[4000:-4000], atol=1e-3)


@pytest.mark.parametrize(
    ("ppm", "clock_ppm", "phase", "bias"),
    [(0, 0, 1.6, 0), (20, 0, 4, 0), (20, 20, 1, 0), (-20, 40, 2, 0), (20, 0, 5, 1)],
)
def test_the_oscillator_is_measured_and_costs_less_than_1_db(ppm, clock_ppm, phase, bias, rng):
    def converted(signal, **radio):
        return from_iq(record(signal, 50e6, 9e6, 25e6, rng, snr_db=30, **radio), 25e6, 9e6)

    capture = converted(light(bits=6, bias=bias), ppm=ppm, clock_ppm=clock_ppm, phase=phase)
    assert capture.oscillator_error_hz == pytest.approx(9 * (ppm - clock_ppm), abs=15)
    assert evm_db(capture) < evm_db(converted(light(bits=6), phase=0, spike=0)) + 1 < -30


@pytest.mark.parametrize(
    "settings",
    [{"precoding": True}, {"mode": "aco"}, {"mode": "flip"}, {"loading": Loading(bits=[2, 4, 6] * 150)}],
)
def test_other_frames_decode_at_20_ppm(settings, rng):
    capture = from_iq(
        record(light("100MHz", **settings), 200e6, 44e6, 100e6, rng, ppm=20, snr_db=30), 100e6, 44e6
    )
    assert capture.oscillator_error_hz == pytest.approx(880, abs=40)
    assert receive(capture.chunks(), capture.sample_rate_hz).payload == PAYLOAD


def test_two_detectors_with_i_and_q_exchanged(recording):
    pair = np.c_[recording, 0.5j * recording]
    capture = from_iq(pair.imag + 1j * pair.real, 20e6, 9e6)
    first, second = np.vstack(list(capture.chunks())).T
    assert capture.inverted
    assert abs(np.corrcoef(first, second)[0, 1]) > 0.999
    assert evm_db(capture) < -25


def test_sigmf_decodes_with_no_option_and_says_what_was_assumed(recording, owc, tmp_path):
    save_sigmf(tmp_path / "a", recording, [{"core:sample_start": 0, "core:frequency": 9e6}])
    outcome = owc("rx a.sigmf-meta -o back")
    assert (outcome.status, (tmp_path / "back").read_bytes()) == (0, PAYLOAD)
    assert "around 9 MHz are taken as the detector's signal from 0 to 19 MHz" in outcome.err
    assert float(outcome.err.split(" ppm")[0].split("(")[-1]) == pytest.approx(20, abs=1)
    assert owc("analyze a.sigmf-data").status == owc("load --capture a.sigmf-meta").status == 0
    assert owc("rx a.sigmf-meta --centre-frequency 8e6").status == 1
    with pytest.raises(OwcError, match="--centre-frequency"):
        read_waveform("a.sigmf-meta")


def test_unsigned_bytes_decode_given_rate_and_centre(recording, owc, tmp_path):
    pairs = np.c_[recording.real, recording.imag]
    np.rint(127.5 + 127 * pairs / np.abs(pairs).max()).astype("u1").tofile("a.cu8")
    assert owc("rx a.cu8 --sample-rate 20M --center-frequency 9MHz -o back").status == 0
    assert (tmp_path / "back").read_bytes() == PAYLOAD


@pytest.mark.parametrize(
    ("name", "write", "sample_type", "rate_hz"),
    [
        ("a.cfile", lambda path, _: VALUES.astype("<c8").tofile(path), None, None),
        ("a.cs8", lambda path, pairs: pairs.astype("i1").tofile(path), None, None),
        ("a.dat", lambda path, pairs: pairs.astype("<i2").tofile(path), "sc16", None),
        ("a.iq", lambda path, pairs: pairs.astype(">i2").tofile(path), "ci16_be", None),
        ("a.f32", lambda path, pairs: pairs.astype("<f4").tofile(path), None, None),
        ("a.npy", lambda path, _: np.save(path, VALUES.astype(">c16")[None]), None, None),
        ("a.mat", lambda path, _: scipy.io.savemat(path, {"iq": VALUES, "fs": 2e6}), None, 2e6),
        ("a.wav", lambda path, pairs: scipy.io.wavfile.write(path, 2_000_000, pairs.astype("i2")), None, 2e6),
        (
            "a.csv",
            lambda path, pairs: np.savetxt(path, pairs, delimiter=",", header="I,Q", comments=""),
            None,
            None,
        ),
    ],
)
def test_each_format_gives_the_same_values(name, write, sample_type, rate_hz, tmp_path):
    write(tmp_path / name, np.c_[VALUES.real, VALUES.imag])
    read = read_iq(tmp_path / name, centre_frequency_hz=1e6, sample_type=sample_type)
    assert (read.centre_frequency_hz, read.sample_rate_hz) == (1e6, rate_hz)
    assert np.vstack(list(read.complex_chunks(7)))[:, 0].tolist() == VALUES.tolist()


@pytest.mark.parametrize(
    ("frequencies", "option", "cause"),
    [
        ([9e6, 10e6], "", "tuned to different frequencies, 9000000 and 10000000 Hz"),
        (["9 MHz"], "", "core:frequency must be a number"),
        ([], "", "states no centre frequency"),
        ([2.4e9], "", "covers only 2390 to 2410 MHz"),
        ([], "--centre-frequency -1", "centre_frequency_hz"),
    ],
)
def test_an_unusable_centre_is_refused(frequencies, option, cause, owc, tmp_path):
    captures = [{"core:sample_start": 10 * at, "core:frequency": hz} for at, hz in enumerate(frequencies)]
    save_sigmf(tmp_path / "a", VALUES, captures)
    outcome = owc(f"rx a.sigmf-meta {option}")
    assert outcome.status == 2
    assert cause in outcome.err


def test_a_centre_needs_i_and_q_and_they_need_a_centre(owc):
    np.save("real.npy", VALUES.real)
    np.save("complex.npy", VALUES)
    assert "has 1 real channel, not 2" in owc("rx real.npy --sample-rate 20e6 --centre-frequency 9e6").err
    assert "--centre-frequency" in owc("rx complex.npy --sample-rate 20e6").err
    assert "no frame found" in owc("rx complex.npy --sample-rate 20e6 --centre-frequency 9e6").err
