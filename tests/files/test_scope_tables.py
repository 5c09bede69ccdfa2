"""Tables as instruments export them: with holes, overloads, segments and the wrapping of a reply."""

import numpy as np
import pytest
import scipy.io
from hypothesis import example, given, settings
from hypothesis import strategies as st

from owc import OwcError, read_waveform
from owc.files.responses import read_impulse_response

VOLTS = np.random.default_rng(1).integers(-128, 128, 120) / 1000
CELLS = [f"{each:.3f}" for each in VOLTS]


def read(folder, content, name="a.csv", **options):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_waveform(folder / name, **options)


def rows(cells, start=0, between=","):
    return "".join(f"{(start + at) * 8e-10:.6e}{between}{cell}\n" for at, cell in enumerate(cells))


def segments(starts, lengths=(40, 40, 40), above=""):
    edges = np.cumsum([0, *lengths])
    return "".join(
        above.format(at) + rows(CELLS[edges[at] : edges[at + 1]], start) for at, start in enumerate(starts)
    )


def block(content, digits=8):
    return f"#{digits}{len(content):0{digits}}".encode() + content + b"\n"


HEADING, COMMAS = "Time,CH1\n", [cell.replace(".", ",") for cell in CELLS]
EXPORTS = {
    **{
        f"{hole!r} at both ends": HEADING + rows([hole] * 5 + CELLS + [hole] * 3)
        for hole in ("", " ", "NaN", "-nan(ind)", "1.#QNAN", '""')
    },
    "empty rows beyond the heading's limit": HEADING + rows([""] * 110 + CELLS),
    "times alone at the end": HEADING + rows(CELLS) + "9.6e-08\n",
    "empty times": HEADING + ",\n,0.5\n" + rows(CELLS) + "nan,nan\n",
    "segments that start again": HEADING + segments([-20] * 3),
    "segments of several lengths": HEADING + segments([0, 3, 1], (60, 20, 40)),
    "segments after pauses": HEADING + segments([0, 55, 120]),
    "segments after long pauses": HEADING + segments([0, 5000, 9000], (60, 20, 40)),
    "segments with headings": segments([0, 0, 0], above="\nSegment,{}\n" + HEADING),
    "segments with a number": "Segment,Time,CH1\n"
    + "".join(f"{at // 40 + 1},{at % 40 * 8e-10:e},{cell}\n" for at, cell in enumerate(CELLS)),
    "segments side by side": "Time,CH1,Time,CH1\n"
    + "".join(f"{at * 8e-10:e},{CELLS[at]},{(at + 900) * 8e-10:e},{CELLS[at + 60]}\n" for at in range(60)),
    "LeCroy's segments": "LECROY,1,Waveform\nSegments,3,SegmentSize,40\nSegment,TrigTime,TimeSinceSegment1\n"
    + "".join(f"#{at},01-Jan-2026 10:00:00,{at * 0.001}\n" for at in range(3))
    + "Time,Ampl\n"
    + segments([-20] * 3),
    "points, commas and semicolons": "Time;CH1\n" + rows(COMMAS, between=";"),
    "points, commas and tabs": rows(COMMAS, between="\t"),
    "points, commas and spaces": rows(COMMAS, between=" "),
    "points, commas and quotes": HEADING + rows([f'"{cell}"' for cell in COMMAS]),
    "points, commas and commas": rows(COMMAS),
    "LabVIEW": "Writer_Version\t2\nDelta_X\t8,0E-10\nX_Value\tV\n"
    + "".join(f"\t{cell}\n" for cell in COMMAS),
    "a rate above one column": "Sample Rate,1.25 GSa/s\nCH1\n" + "\n".join(CELLS),
    "a unit in a row of its own": "XUnits,ms\n"
    + "".join(f"{at * 8e-7:e},{cell}\n" for at, cell in enumerate(CELLS)),
    "a signal called us": "t,us\n" + rows(CELLS),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_an_export_gives_the_clean_result(tmp_path, export):
    waveform = read(tmp_path, EXPORTS[export])
    np.testing.assert_array_equal(waveform.read(), VOLTS[:, None])
    assert waveform.sample_rate_hz == 1.25e9


def test_thousands_of_empty_rows_are_left_out(tmp_path):
    waveform = read(tmp_path, HEADING + rows([""] * 2000 + CELLS * 20))
    np.testing.assert_array_equal(waveform.read()[:, 0], np.tile(VOLTS, 20))


@pytest.mark.parametrize(
    "mark", ["Infinity", "\u221e", "inf", "1.#INF", "9.9E+37", "9.91e37", "9.9e99", "1.797e308"]
)
def test_an_overload_is_a_clipped_sample(tmp_path, mark):
    waveform = read(tmp_path, HEADING + rows([mark, *CELLS[:50], f"-{mark}", *CELLS[50:]]))
    np.testing.assert_array_equal(
        waveform.read()[:, 0], np.r_[VOLTS.max(), VOLTS[:50], VOLTS.min(), VOLTS[50:]]
    )


def test_samples_as_large_as_a_mark_are_kept(tmp_path):
    np.save(tmp_path / "a.npy", VOLTS * 1e39)
    np.testing.assert_array_equal(read_waveform(tmp_path / "a.npy").read()[:, 0], VOLTS * 1e39)


@pytest.mark.parametrize("cell", ["", "nan", "inf", "9.9E37"])
def test_an_impulse_response_has_no_holes(tmp_path, cell):
    (tmp_path / "a.csv").write_text(HEADING + rows([cell, *CELLS]))
    with pytest.raises(OwcError, match=r"line 2|tap 0 .* overload"):
        read_impulse_response(tmp_path / "a.csv")


@pytest.mark.parametrize("name", ["a.csv", "a.bin"])
@pytest.mark.parametrize(
    "content",
    [
        block(", ".join(CELLS).encode()),
        block(",".join(CELLS).encode(), 9),
        block("\r\n".join(CELLS).encode()),
        b":CURVE " + block(",".join(CELLS).encode(), 3),
        b":CURVE " + ",".join(CELLS).encode(),
    ],
    ids=["8", "9", "lines", "echo", "echo alone"],
)
def test_a_reply_in_text(tmp_path, name, content):
    np.testing.assert_array_equal(read(tmp_path, content, name).read()[:, 0], VOLTS)


@pytest.mark.parametrize("name", ["a.bin", "a.csv", "a"])
@pytest.mark.parametrize(("sample_type", "stored"), [("s8", "i1"), ("s16be", ">i2"), ("f32", "<f4")])
def test_a_binary_reply(tmp_path, name, sample_type, stored):
    codes = np.round(VOLTS * 1000).astype(stored)
    for content in (
        block(codes.tobytes()),
        b"C1:WF DAT2," + block(codes.tobytes(), 9) + b"\n",
        b':WFMPRE:BYT_NR 2;WFID "Ch1, DC";:CURVE ' + block(codes.tobytes(), 4)[:-1],
        b"#0" + codes.tobytes() + b"\n",
        f"#({codes.nbytes})".encode() + codes.tobytes(),
        block(codes[:70].tobytes(), 3) + block(codes[70:].tobytes(), 3),
    ):
        np.testing.assert_array_equal(
            read(tmp_path, content, name, sample_type=sample_type).read()[:, 0], codes
        )
        with pytest.raises(OwcError, match=r"SCPI block of binary samples.*--sample-type"):
            read(tmp_path, content, name)
    with pytest.raises(OwcError, match="is cut short: its SCPI block promises"):
        read(tmp_path, block(codes.tobytes())[:-9], name, sample_type=sample_type)


def test_a_comment_is_no_reply(tmp_path):
    assert read(tmp_path, "#20260501\n#12 1\n" + "\n".join(CELLS)).length == len(VOLTS)


REFUSALS = {
    "line 62: a value is missing": HEADING + rows([*CELLS[:60], "", *CELLS[60:]]),
    "line 62: 'Time' is not a number": HEADING + rows(CELLS[:60]) + HEADING + rows(CELLS[60:], 60),
    "different sample intervals": HEADING + rows(CELLS) + "".join(f"{at}e-9,1\n" for at in range(40)),
    "gap .* at sample 60 ": HEADING + segments([0, 72], (60, 40)),
    "line 121 has more numbers": "".join(f"{cell},\n" for cell in CELLS) + "1.5,2.5\n",
    "is cut short: its SCPI block": block(",".join(CELLS).encode())[:-20],
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_what_is_lost_is_named(tmp_path, cause):
    with pytest.raises(OwcError, match=cause):
        read(tmp_path, REFUSALS[cause])


@pytest.mark.parametrize("count", [1100, 2000])
@pytest.mark.parametrize("line", ["note\n", "# note\n", "Setting,5\n", "Setting 7,on\n", "\n"])
def test_the_limit_of_heading_lines_is_named(tmp_path, line, count):
    with pytest.raises(OwcError, match="limit of 1,000 lines above its numbers"):
        read(tmp_path, line * count + HEADING + rows(CELLS))


@settings(max_examples=60)
@given(
    st.sampled_from([4e4, 48e3, 2.5e7, 8e7, 4e8, 1.25e9, 2e9]),
    st.sampled_from([".2e", ".3e", ".4e", ".3g"]),
    st.integers(200, 3000),
    st.sampled_from([0, 0.1, 0.5]),
)
@example(4e4, ".2e", 600, 0.5)
@example(4e4, ".2e", 3000, 0.5)
def test_rounded_times_give_the_round_rate(tmp_path_factory, rate_hz, style, count, before):
    times = (np.arange(count) - int(before * count)) / rate_hz
    text = "Time (s),CH1\n" + "".join(f"{time:{style}},{at % 7}\n" for at, time in enumerate(times))
    assert read(tmp_path_factory.mktemp("times"), text).sample_rate_hz == rate_hz


@pytest.mark.parametrize("name", ["xs", "ts", "us", "ms", "ps", "t"])
def test_a_short_name_does_not_make_a_signal_times(tmp_path, name):
    scipy.io.savemat(tmp_path / "a.mat", {name: VOLTS, "fs": 4e8})
    waveform = read_waveform(tmp_path / "a.mat")
    assert (waveform.read()[:, 0].tolist(), waveform.sample_rate_hz) == (VOLTS.tolist(), 4e8)
    scipy.io.savemat(tmp_path / "a.mat", {name: VOLTS, "ys": -VOLTS, "fs": 4e8})
    with pytest.raises(OwcError, match="several arrays"):
        read_waveform(tmp_path / "a.mat")
    assert read_waveform(tmp_path / "a.mat", variable="ys").sample_rate_hz == 4e8


def test_sample_numbers_called_xs_are_not_seconds(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"xs": np.arange(120.0), "ys": VOLTS, "fs": 4e8})
    assert read_waveform(tmp_path / "a.mat").sample_rate_hz == 4e8


@pytest.mark.parametrize(
    "heading", ["Time (10^-3 s)", "\u0412\u0440\u0435\u043c\u044f (\u043c\u0441)", "Path (m)"]
)
def test_a_unit_that_is_not_known_is_not_guessed(tmp_path, heading):
    assert read(tmp_path, f"{heading},CH1\n" + rows(CELLS)).sample_rate_hz is None
    with pytest.raises(OwcError, match="give --cir-step-ns"):
        read_impulse_response(tmp_path / "a.csv")


def test_infinity_in_a_mat_file_is_an_overload(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"A": np.r_[VOLTS, -np.inf].astype("f4")})
    assert read_waveform(tmp_path / "a.mat").read()[-1] == np.float32(VOLTS.min())
