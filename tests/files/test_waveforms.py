import os
import tracemalloc
from decimal import ROUND_HALF_UP, Decimal, localcontext

import numpy as np
import pytest
import scipy.io
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.io import wavfile

from owc._base.errors import OwcError
from owc.files import read_waveform, read_waveforms, write_waveform
from owc.files.sample_types import quantise

SIGNAL = np.random.default_rng(1).uniform(-1, 1, (50, 3))
SUFFIXES = [".npy", ".sigmf-meta", ".sigmf", ".wav", ".mat", ".csv", ".txt", ".hex", ".f32", ".s16"]


@settings(derandomize=True, deadline=None, database=None)
@given(st.floats(-1, 1) | st.integers(-256, 256).map(lambda n: n / 256), st.sampled_from([8, 12, 16, 32]))
@example(0.49999999999999994 / 128, 8)
def test_quantising_agrees_with_decimal_arithmetic(value, bits):
    with localcontext(prec=2000):
        code = (Decimal(value) * 2 ** (bits - 1)).to_integral_value(ROUND_HALF_UP)
    assert quantise(np.array([value]), bits) == min(code, 2 ** (bits - 1) - 1)


@pytest.mark.parametrize(
    ("name", "sample_type", "content"),
    [
        ("a.s16", None, b"\x00\x80\x00\x40\xff\x7f"),
        ("a.bin", "s16be", b"\x80\x00\x40\x00\x7f\xff"),
        ("a.U8", None, b"\x00\xc0\xff"),
        ("a.f32", None, b"\0\0\x80\xbf\0\0\0\x3f\0\0\x80\x3f"),
        ("a.hex", "s10", b"200\n100\n1ff\n"),
        ("a.csv", None, b"-1.0\n0.5\n1.0\n"),
        ("a.txt", "s14", b"-8192\n4096\n8191\n"),
    ],
)
def test_written_bytes(tmp_path, name, sample_type, content):
    write_waveform(tmp_path / name, np.array([-1, 0.5, 1]), sample_rate_hz=1e6, sample_type=sample_type)
    assert (tmp_path / name).read_bytes() == content


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_chunking_does_not_change_a_file_and_it_reads_back(tmp_path, suffix):
    signal = SIGNAL[:, 0]
    write_waveform(tmp_path / "whole" / f"a{suffix}", signal, sample_rate_hz=4e8)
    write_waveform(tmp_path / "parts" / f"a{suffix}", iter(np.split(signal, [0, 7, 30])), sample_rate_hz=4e8)
    for file in (tmp_path / "whole").iterdir():
        assert file.read_bytes() == (tmp_path / "parts" / file.name).read_bytes()
    waveform = read_waveform(tmp_path / "whole" / f"a{suffix}")
    chunks = list(waveform.chunks(16))
    assert [each.shape for each in chunks] == [(16, 1)] * 3 + [(2, 1)]
    scale = 32768 if suffix in (".hex", ".s16") else 1
    np.testing.assert_allclose(np.vstack(chunks)[:, 0], signal * scale, rtol=1e-7, atol=0.5 * (scale > 1))
    assert waveform.sample_rate_hz == (4e8 if suffix in (".sigmf-meta", ".sigmf", ".wav", ".mat") else None)


def test_other_libraries_read_what_is_written(tmp_path):
    for suffix in (".npy", ".mat", ".csv", ".wav"):
        write_waveform(tmp_path / f"a{suffix}", SIGNAL, sample_rate_hz=2e9, sample_type="f64")
    np.testing.assert_array_equal(np.load(tmp_path / "a.npy"), SIGNAL)
    np.testing.assert_array_equal(np.loadtxt(tmp_path / "a.csv", delimiter=","), SIGNAL)
    np.testing.assert_array_equal(wavfile.read(tmp_path / "a.wav")[1], SIGNAL)
    mat = scipy.io.loadmat(tmp_path / "a.mat")
    np.testing.assert_array_equal(mat["samples"], SIGNAL)
    assert (mat["fs"], mat["__header__"]) == (2e9, b"MATLAB 5.0 MAT-file, written by owc")
    write_waveform(tmp_path / "one.npy", SIGNAL[:, :1], sample_rate_hz=None)
    assert np.load(tmp_path / "one.npy").shape == (50,)


@pytest.mark.parametrize(
    ("samples", "name", "cause"),
    [
        ([0, 1.001], "a.s16", "beyond the full scale"),
        ([0, np.nan], "a.sigmf-meta", "sample 1 .* NaN"),
        ([1e39], "a.f32", "too large"),
        ([1j], "a.npy", "must be real"),
        ([], "a.sigmf", "no samples"),
        ([np.zeros((4, 1)), np.zeros((4, 2))], "a.npy", "2 channels follows one with 1"),
        ([0], "a.bin", "--sample-type"),
        ([0], "a.xlsx", "extension picks the format"),
    ],
)
def test_a_refused_write_leaves_nothing(tmp_path, samples, name, cause):
    with pytest.raises(OwcError, match=f"{name}: .*{cause}"):
        write_waveform(tmp_path / name, samples, sample_rate_hz=1e6)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("stored", "held"), [("i1", "f4"), (">u2", "f4"), ("f2", "f4"), ("i4", "f8"), (">f8", "f8")]
)
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("transposed", [False, True])
def test_npy_in_any_type_and_order(tmp_path, stored, held, order, transposed):
    signal = (60 * SIGNAL + 60).astype(stored)
    np.save(tmp_path / "a.npy", np.array(signal.T if transposed else signal, order=order))
    samples = np.vstack(list(read_waveform(tmp_path / "a.npy").chunks(7)))
    np.testing.assert_array_equal(samples, signal.astype(held), strict=True)


def test_a_matrix_with_times_in_its_first_column(tmp_path):
    np.save(tmp_path / "a.npy", np.c_[np.arange(50) * 8e-10, SIGNAL])
    waveform = read_waveform(tmp_path / "a.npy", sample_rate_hz=1e9)
    np.testing.assert_array_equal(waveform.read(), SIGNAL)
    assert (waveform.stated_rate_hz, waveform.sample_rate_hz) == (1.25e9, 1e9)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.array([{}], object), "pickled"),
        (np.ones(3, complex), "complex"),
        (np.array(["a"]), "text"),
        (np.zeros(0), "no samples"),
        (np.zeros((2, 3, 4)), "shape"),
        (np.r_[np.zeros(70), np.inf], "sample 70 .* infinite"),
    ],
)
def test_unusable_arrays(tmp_path, array, cause):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(OwcError, match=rf"a\.npy: .*{cause}"):
        list(read_waveform(tmp_path / "a.npy").chunks(32))


@pytest.mark.parametrize("suffix", [".npy", ".sigmf-data", ".sigmf", ".wav", ".mat", ".f32", ".hex"])
def test_cut_empty_and_foreign_files(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    write_waveform(path, np.tile(SIGNAL[:, 0], 100), sample_rate_hz=1e6)
    for content, cause in (
        (path.read_bytes()[:9998], "cut short"),
        (b"", "is empty"),
        (b"%PDF-1.7", "PDF|checksum"),
    ):
        path.write_bytes(content)
        with pytest.raises(OwcError, match=f"{path.name}: .*({cause})"):
            read_waveform(path)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_damage_never_escapes_as_another_error(tmp_path, suffix):
    path, random = tmp_path / f"a{suffix}", np.random.default_rng(2)
    write_waveform(path, SIGNAL[:, :2], sample_rate_hz=1e6)
    clean, messages = np.fromfile(path, np.uint8), []
    for attempt in range(40):
        content = clean[: random.integers(1, len(clean))].copy() if attempt % 2 else clean.copy()
        content[random.integers(0, min(len(content), 200), 2)] = random.integers(0, 256, 2)
        content.tofile(path)
        try:
            read_waveform(path).read()
        except OwcError as error:
            messages.append(str(error))
    assert messages
    assert all(message.startswith(str(path)) and "\n" not in message for message in messages)


def test_a_raw_type_is_never_guessed(tmp_path):
    (tmp_path / "a.bin").write_bytes(b"\x01\x02\xff\xfe")
    with pytest.raises(OwcError, match="give --sample-type"):
        read_waveform(tmp_path / "a.bin")
    assert read_waveform(tmp_path / "a.bin", sample_type="ri16_be").read().tolist() == [[258], [-2]]
    (tmp_path / "a.dat").write_text("0.5\n" * 40)
    with pytest.raises(OwcError, match="is text, not raw f32"):
        read_waveform(tmp_path / "a.dat", sample_type="f32")


@pytest.mark.parametrize("rate", [0, -1, np.nan, np.inf])
def test_the_sample_rate_must_be_positive(tmp_path, rate):
    np.save(tmp_path / "a.npy", SIGNAL)
    with pytest.raises(OwcError, match="sample rate must be a positive number"):
        read_waveform(tmp_path / "a.npy", sample_rate_hz=rate)


@pytest.mark.parametrize("stored", ["u1", "i2", "i4", "f4"])
def test_wav_from_scipy(tmp_path, stored):
    signal = (100 * SIGNAL + 100).astype(stored)
    wavfile.write(tmp_path / "a.WAV", 48000, signal)
    waveform = read_waveform(tmp_path / "a.WAV")
    np.testing.assert_array_equal(waveform.read(), signal)
    assert waveform.sample_rate_hz == 48000


def test_wav_with_24_bits(tmp_path):
    write_waveform(tmp_path / "a.wav", np.array([-1, -(2.0**-23), 1]), sample_rate_hz=8000, sample_type="s24")
    codes = [-(2**23), -1, 2**23 - 1]
    assert (wavfile.read(tmp_path / "a.wav")[1] >> 8).tolist() == codes
    assert read_waveform(tmp_path / "a.wav").read()[:, 0].tolist() == codes


def test_one_file_a_detector(tmp_path):
    paths = [tmp_path / name for name in ("a.npy", "b.mat", "c.mat")]
    for path, column in zip(paths, SIGNAL.T, strict=True):
        write_waveform(path, column, sample_rate_hz=4e8)
    waveform = read_waveforms(paths)
    np.testing.assert_array_equal(np.vstack(list(waveform.chunks(9))), SIGNAL)
    assert waveform.sample_rate_hz == 4e8
    for length, rate, cause in ((49, 4e8, "has 49 samples"), (50, 2e8, "has a sample rate of 200000000 Hz")):
        write_waveform(paths[2], SIGNAL[:length, 2], sample_rate_hz=rate)
        with pytest.raises(OwcError, match=rf"c\.mat: {cause}"):
            read_waveforms(paths)


def test_a_long_capture_streams_and_is_not_read_whole(tmp_path):
    (tmp_path / "a.s8").touch()
    os.truncate(tmp_path / "a.s8", 600 << 20)
    waveform = read_waveform(tmp_path / "a.s8")
    tracemalloc.start()
    length = sum(len(chunk) for _, chunk in zip(range(50), waveform.chunks(), strict=False))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (length, peak < 16 << 20) == (50 << 20, True)
    with pytest.raises(OwcError, match="limit of 2 GiB"):
        waveform.read()
