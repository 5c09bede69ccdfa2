"""Oscilloscopes' own files: real ones against their known content, and written ones that carry a frame."""

import contextlib
import shutil
import struct

import numpy as np
import pytest

from owc import OwcError, read_waveform, transmit
from owc.files import read_iq
from support import native_files as native
from support import outside
from support.native_files import NATIVE_FILES, VOLTS_A_CODE, bin_file, bin_record

CODES = np.arange(-100, 100)
VOLTS = CODES * VOLTS_A_CODE
PAYLOAD = b"through an oscilloscope"
REAL = {
    "rigolwfm/agilent_1.bin": (2000, 1, 2e6, 1.8492),
    "rigolwfm/DHO824-ch1.bin": (10_000, 1, 2.5e6, 0.12755),
    "rigolwfm/DHO824-ch1.wfm": (10_000, 1, 2.5e6, 0.12755),
    "rigolwfm/MSO5000-A.bin": (1000, 4, 200e3, None),
    "rigolwfm/DS1204B-F.wfm": (8192, 2, 250e3, None),
    "rigolwfm/lecroy_2.trc": (100_002, 1, 10e6, 0.32998),
    "rigolwfm/rs_rtp_01.bin": (4000, 1, 800e3, -0.03162),
    "rigolwfm/rs_rtp_01.Wfm.bin": (4000, 1, 800e3, -0.03162),
    "tm_data_types/analog_waveform.wfm": (50_000, 1, 25e9, -0.148),
}


def real(name):
    return outside.data(f"lab_files/native/{name}")


@pytest.fixture(scope="module")
def frame():
    """As 8-bit codes at 25 MS/s."""
    light = transmit(PAYLOAD, numerology="10MHz").ravel()
    return np.pad(np.rint(100 * (light - 1) / np.abs(light - 1).max()).astype(int), 100)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "capture.bin"


@pytest.mark.parametrize("name", REAL)
def test_real_files_have_their_known_content(name):
    length, channels, rate_hz, first = REAL[name]
    waveform = read_waveform(real(name))
    assert (waveform.length, waveform.channels, waveform.sample_rate_hz) == (length, channels, rate_hz)
    assert first is None or waveform.read()[0, 0] == pytest.approx(first, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "twin", "volts"),
    [
        ("rigolwfm/DHO824-ch1.wfm", "rigolwfm/DHO824-ch1.bin", 1e-4),
        ("rigolwfm/DS1204B-F.wfm", "rigolwfm/DS1204B-F.csv", 0.051),
        ("rigolwfm/rs_rtp_01.bin", "rigolwfm/rs_rtp_01.Wfm.csv", 1e-6),
        ("tm_data_types/analog_waveform.wfm", "../tektronix_mso64/analog_waveform.csv", 1e-6),
    ],
)
def test_real_files_match_the_instruments_other_export(name, twin, volts):
    np.testing.assert_allclose(read_waveform(real(name)).read(), read_waveform(real(twin)).read(), atol=volts)


@pytest.mark.parametrize("name", [each for each in REAL if "rs_rtp" not in each])
def test_real_files_are_known_under_any_name_and_refused_when_cut(name, tmp_path, capfd):
    for other in ("a", "a.csv", "a.s16", "a.mat"):
        assert read_waveform(shutil.copy(real(name), tmp_path / other)).length == REAL[name][0]
    content = real(name).read_bytes()
    for size in (60, 300, len(content) // 4):
        (tmp_path / "cut").write_bytes(content[:size])
        with pytest.raises(OwcError, match="cut short"):
            read_waveform(tmp_path / "cut")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", NATIVE_FILES)
def test_a_frame_decodes_from_each_layout_with_no_option(name, frame, owc, tmp_path):
    NATIVE_FILES[name](tmp_path / "capture.dat", frame, 25e6)
    waveform = read_waveform("capture.dat")
    assert waveform.sample_rate_hz == 25e6
    np.testing.assert_allclose(np.vstack(list(waveform.chunks(1000)))[:, 0], frame * VOLTS_A_CODE, atol=1e-7)
    outcome = owc("rx capture.dat -o back")
    assert (outcome.status, outcome.err, (tmp_path / "back").read_bytes()) == (0, "", PAYLOAD)


def test_a_frame_decodes_from_the_real_files_of_rigol_with_other_samples(frame, owc, tmp_path):
    content = bytearray(real("rigolwfm/DS1204B-F.wfm").read_bytes())
    content = content.replace(struct.pack("<f", 250e3), struct.pack("<f", 25e6), 1)
    content[420 + 8192 : 420 + 8192 + len(frame)] = (frame + 127).astype("u1").tobytes()
    (tmp_path / "ds.wfm").write_bytes(content)
    content = bytearray(real("rigolwfm/DHO824-ch1.wfm").read_bytes())
    struct.pack_into("<I", content, content.rindex(struct.pack("<I", 500), 0, -20_000), 50)
    content[-20_000 : -20_000 + 2 * len(frame)] = (frame * 64 + 32768).astype("<u2").tobytes()
    (tmp_path / "dho.wfm").write_bytes(content)
    for name in ("ds", "dho"):
        assert owc(f"rx {name}.wfm -o {name}").status == 0
        assert (tmp_path / name).read_bytes() == PAYLOAD


def test_a_ds1000z_gives_rigolwfms_own_volts_and_a_frame(frame, owc, path):
    native.rigol_1000z(path, frame, 25e6)
    expected = np.transpose(
        [each.volts for each in outside.package("RigolWFM").Wfm.from_file(str(path)).channels]
    )
    assert np.ptp(expected, axis=0).min() > 1
    np.testing.assert_allclose(read_waveform(path).read(), expected, atol=1e-6)
    assert owc("rx capture.bin --variable CH3").status == 0


def test_files_from_tektronixs_own_writer(tmp_path):
    tek, path = outside.package("tm_data_types"), tmp_path / "a.wfm"

    def written(waveform, **fields):
        for key, value in {"x_axis_spacing": 4e-10, "trigger_index": 0.0, **fields}.items():
            setattr(waveform, key, value)
        tek.write_file(str(path), waveform)
        return path

    codes, scale = CODES.astype(np.int16), {"y_axis_spacing": 0.25, "y_axis_offset": 3.0}
    plain = read_waveform(written(tek.AnalogWaveform(), y_axis_values=codes, **scale))
    assert (plain.sample_rate_hz, plain.read()[:, 0].tolist()) == (2.5e9, (CODES / 4 + 3).tolist())

    frames = tek.FastFrameAnalogWaveform.create_fastframe(4, 50, precharge_length=16, postcharge_length=16)
    for number, each in enumerate(codes.reshape(4, 50)):
        frames.fill_frame(number, each)
    joined = read_waveform(written(frames, **scale))
    assert (len(joined.annotations), joined.read()[:, 0].tolist()) == (4, (CODES / 4 + 3).tolist())

    with pytest.raises(OwcError, match="is digital"):
        read_waveform(written(tek.DigitalWaveform(), y_axis_byte_values=CODES.astype(np.int8)))

    about = {
        "iq_fft_length": 1024,
        "iq_resolution_bandwidth": 1e3,
        "iq_span": 1e6,
        "iq_window_type": "Blackharris",
    }
    meta = tek.IQWaveformMetaInfo(iq_center_frequency=7e6, **about)
    pairs = read_iq(
        written(tek.IQWaveform(), interleaved_iq_axis_values=codes, iq_axis_spacing=0.5, meta_info=meta)
    )
    assert (pairs.centre_frequency_hz, pairs.sample_rate_hz) == (7e6, 2.5e9)
    expected = tek.read_file(str(path)).normalized_vertical_values
    assert next(pairs.complex_chunks())[:, 0].tolist() == expected.tolist()


def test_channels_are_picked_by_name_or_number_and_the_rest_is_named(frame, owc, tmp_path):
    records = [bin_record(0 * frame, 25e6, b"1"), bin_record(frame, 25e6, b"3")]
    others = [bin_record(frame, 25e6, b"Math 1"), bin_record(0 * frame, 25e6, b"POD1", buffers=(6,), width=1)]
    bin_file(tmp_path / "a.bin", records + others)
    assert read_waveform("a.bin").metadata["channel_names"] == ["CH1", "CH3"]
    for option, status in (
        ("--channel 1", 0),
        ("--variable c3", 0),
        ("--variable math1", 0),
        ("--variable 1", 1),
    ):
        assert owc(f"rx a.bin {option}").status == status
    outcome = owc("rx a.bin")
    assert outcome.status == 0
    assert "Math 1 is left out: it is a maths trace" in outcome.err
    assert "POD1 is left out: it is digital" in outcome.err
    assert "has no record 'CH2'" in owc("rx a.bin --variable CH2").err


def test_siglents_fifth_channel_and_maths_follow_the_first(path):
    native.siglent_4(path, CODES, 1e9, channels=(1, 4), maths=True)
    np.testing.assert_allclose(read_waveform(path).read(), np.c_[VOLTS, -VOLTS], atol=1e-7)
    np.testing.assert_allclose(read_waveform(path, variable="F1").read()[:, 0], -VOLTS, atol=1e-7)


@pytest.mark.parametrize(
    "write",
    [
        lambda path: bin_file(path, [bin_record(each, 1e9) for each in CODES.reshape(4, 50)]),
        lambda path: native.lecroy(path, CODES, 1e9, segments=4),
    ],
)
def test_segments_are_joined_and_marked(write, path):
    write(path)
    waveform = read_waveform(path)
    assert waveform.read()[:, 0].tolist() == VOLTS.tolist()
    assert [each.start for each in waveform.annotations] == [0, 50, 100, 150]
    assert waveform.notes == ("its 4 segments are joined, without the time between them",)


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda path: bin_file(path, [bin_record(CODES, 1e9, kind=2, buffers=(2, 3))]), "peak detection"),
        (lambda path: bin_file(path, [bin_record(CODES, 1e9, unit=6)]), "spectrum"),
        (
            lambda path: bin_file(path, [bin_record(CODES, 1e9), bin_record(CODES, 2e9, b"2")]),
            "differ in length or rate",
        ),
        (lambda path: native.tektronix_wfm(path, CODES, 1e9, storage=1), "peak detection"),
        (lambda path: native.tektronix_isf(path, CODES, 1e9, points="ENV"), "peak detection"),
        (lambda path: native.rigol_1000z(path, CODES, 1e9, mode=1), "peak detection"),
        (lambda path: native.lecroy(path, CODES, 1e9, record_type=9), "peak detection"),
        (lambda path: native.lecroy(path, CODES, 1e9, record_type=2), "histogram"),
        (lambda path: native.lecroy(path, CODES, -1e9), "sample interval"),
        (
            lambda path: native.rohde_schwarz(path, CODES, 1e9, TraceType="eRS_TRACE_TYPE_PEAK"),
            "peak detection",
        ),
        (lambda path: native.rohde_schwarz(path, CODES, 1e9, NumberOfAcquisitions=3), "3 acquisitions"),
        (
            lambda path: native.rohde_schwarz(path, CODES, 1e9, SignalHardwareRecordLength=300),
            "does not match",
        ),
    ],
)
def test_what_is_no_plain_signal_is_refused(write, cause, path):
    write(path)
    with pytest.raises(OwcError, match=cause):
        read_waveform(path)


def test_half_a_pair_names_the_other_half(path):
    for gone, given, cause in (
        (0, 1, r"beside NAME\.bin"),
        (1, 0, r"capture\.Wfm\.bin with its samples is missing"),
    ):
        native.rohde_schwarz(path, CODES, 1e9)
        halves = path, path.with_suffix(".Wfm.bin")
        halves[gone].unlink()
        with pytest.raises(OwcError, match=cause):
            read_waveform(halves[given])


@pytest.mark.parametrize("name", NATIVE_FILES)
def test_a_cut_file_is_refused_and_a_damaged_one_raises_nothing_else(name, path, rng):
    NATIVE_FILES[name](path, CODES, 1e9)
    content = path.read_bytes()
    path.write_bytes(content[:-100])
    with pytest.raises(OwcError, match="cut short"):
        read_waveform(path)
    for _ in range(40):
        damaged = np.frombuffer(content, "u1").copy()
        damaged[rng.integers(min(len(content), 840), size=6)] = rng.integers(256, size=6)
        path.write_bytes(damaged.tobytes())
        with contextlib.suppress(OwcError):
            assert np.isfinite(read_waveform(path).read()).all()


def test_the_other_commands_take_such_a_file(frame, owc, path):
    native.keysight(path, frame, 25e6)
    assert (
        owc("channel capture.bin -o b.npy --numerology 10MHz --snr 30 --json").json()["sample_rate_hz"]
        == 25e6
    )
    assert owc("analyze capture.bin").status == owc("load --capture capture.bin").status == 0
    assert "has 2.5e+07 samples a second" in owc("check capture.bin --air hb-utn").err


def test_options_that_contradict_the_file(frame, owc, tmp_path):
    native.tektronix_isf(tmp_path / "a.isf", frame, 50e6)
    outcome = owc("rx a.isf --sample-rate 25e6")
    assert outcome.status == 0
    assert "it states 50 MS/s, and is read at the given 25 MS/s" in outcome.err
    outcome = owc("rx a.isf --sample-type s16")
    assert outcome.status == 2
    assert "holds s16be, so leave out --sample-type s16" in outcome.err
    assert read_waveform("a.isf", sample_type="s16be").read()[:, 0].tolist() == (256 * frame).tolist()


@pytest.mark.parametrize(
    "start",
    [
        b"AG10",
        b"RG01",
        b"RG03",
        b"\x0f\x0f:WFM#003",
        b"LLWFM",
        b"\xa5\xa5\xa4\x01",
        b"\xa5\xa5\x00\x00",
        b"\xa1\xa5\x00\x00",
        b"\xa5\xa58\x00",
        b"\x01\xff\xff\xff",
        b"\x01" + bytes(999),
        bytes(999),
        *(bytes([n, 0, 0, 0]) for n in range(7)),
    ],
    ids=lambda start: start[:4].hex(),
)
def test_raw_words_that_begin_like_a_signature_stay_raw(start, tmp_path, rng):
    for largest in (2, 40, 1 << 15):
        words = rng.integers(-largest + 2, largest, 30_000).astype("<i2").tobytes()
        content = start + words[len(start) :]
        for name, sample_type in (("a.s16", None), ("a.bin", "s16")):
            (tmp_path / name).write_bytes(content)
            read = read_waveform(tmp_path / name, sample_type=sample_type).read()
            assert read.astype("<i2").tobytes() == content
