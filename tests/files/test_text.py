import subprocess

import numpy as np
import pytest

from owc._base.errors import OwcError
from owc.files import read_waveform, write_waveform
from support import outside
from support.scope_files import SCOPE_FILES, VOLTS_A_CODE

CODES = np.random.default_rng(1).integers(-128, 128, 3000).astype(np.int8)
VOLTS = CODES[:40] / 1000
ROWS = [f"{0.8 * index:.1f},{volts:.3f}" for index, volts in enumerate(VOLTS)]
CLEAN = "\n".join(["Time (ns),Volts", *ROWS, ""])


def read(folder, text, name="a.csv", encoding="utf-8", **options):
    (folder / name).write_text(text, encoding=encoding, newline="")
    return read_waveform(folder / name, **options)


def timed(times, style):
    return "time,v\n" + "".join(f"{time:{style}},{index % 7}\n" for index, time in enumerate(times))


def with_row(number, row):
    return "\n".join(["Time (ns),Volts", *ROWS[:number], row, *ROWS[number + 1 :], ""])


@pytest.mark.parametrize(
    ("name", "skipped", "columns", "length", "rate"),
    [
        ("tektronix_mso64/analog_waveform.csv", 14, [1], 50_000, 25e9),
        ("tektronix_tds2022c/F0001CH1.CSV", 0, [4], 2500, 5e9),
        ("keysight/scope_0.csv", 2, [1, 2], 2000, 1e9),
        ("keysight/scope_1.csv", 2, [1], 2000, 1e5),
        ("rigol/DS1052E.csv", 16, [1, 2], 8192, 5e8),
        ("rigol/DS1054Z-A.csv", 2, [1, 2, 3, 4], 1200, 2e9),
        ("rigol/DS1102E-B.csv", 2, [1], 600, 5e7),
    ],
)
def test_real_oscilloscope_files(name, skipped, columns, length, rate):
    path = outside.data(f"lab_files/{name}")
    expected = np.loadtxt(path, delimiter=",", skiprows=skipped, usecols=columns, max_rows=length, ndmin=2)
    waveform = read_waveform(path)
    np.testing.assert_array_equal(waveform.read(), expected)
    assert waveform.sample_rate_hz == rate


@pytest.mark.parametrize("scope_file", SCOPE_FILES)
def test_every_scope_file(tmp_path, scope_file):
    waveform = read_waveform(SCOPE_FILES[scope_file](tmp_path, CODES, 1.25e9))
    np.testing.assert_allclose(
        waveform.read()[:, 0], CODES * (256.0 if "sigmf" in scope_file else VOLTS_A_CODE)
    )
    assert waveform.sample_rate_hz == 1.25e9


SPELLINGS = {
    "titles": "Bench 3, run 2\n2024-05-01 12:00\n\n" + CLEAN + "\nEnd of data\n",
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "declared": "sep=;\n" + CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "spaces": "# t_ns v\n" + "\n".join(ROWS).replace(",", "   ").replace(".", ","),
    "quotes": '"' + CLEAN.strip().replace(",", '","').replace("\n", '"\n"').replace(".", ",") + '"',
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "double spaced": CLEAN.replace("\n", "\r\r\n"),
    "minus": CLEAN.replace("-", "\u2212"),
    "rows": "\n".join(map(",".join, zip(*(line.split(",") for line in CLEAN.splitlines()), strict=True))),
    "swapped": "\n".join(",".join(line.split(",")[::-1]) for line in CLEAN.splitlines()),
    "pandas": ",t_ns,v\n" + "".join(f"{index},{row}\n" for index, row in enumerate(ROWS)),
    "micro": "Zeit [\u00b5s],U\n" + "".join(f"{8e-4 * n:.4f},{volts}\n" for n, volts in enumerate(VOLTS)),
    "no heading": "".join(f"{8e-10 * n:e},{volts}\n" for n, volts in enumerate(VOLTS)),
    "stated rate": "# Sample rate: 1.25 GSa/s\n" + "\n".join(map(str, VOLTS)).replace(".", ","),
    "stated interval": "CH1V,t0 =-3e-07, tInc = 8e-10,\n" + "".join(f"{volts},,\n" for volts in VOLTS),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_clean_result(tmp_path, spelling, encoding):
    waveform = read(tmp_path, SPELLINGS[spelling], "A.CSV", encoding)
    np.testing.assert_array_equal(waveform.read(), VOLTS[:, None])
    assert waveform.sample_rate_hz == 1.25e9


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("3\n-4\n5\n", [[3], [-4], [5]]),
        ("3 -4 5", [[3], [-4], [5]]),
        ("0,5\n1,5\n2,5\n3,5\n", [[5]] * 4),
        ("a,b\n7,5\n1,6\n", [[7, 5], [1, 6]]),
        ("a\n7,5\n1,25\n", [[7.5], [1.25]]),
        ("CH1,CH2\n1,9\n2,7\n3,8\n", [[1, 9], [2, 7], [3, 8]]),
        pytest.param("0\n" * 2000 + "0,5\n", [[0]] * 2000 + [[0.5]], id="late decimal comma"),
    ],
)
def test_dumps_without_a_rate(tmp_path, text, expected):
    waveform = read(tmp_path, text, "a.txt")
    np.testing.assert_array_equal(waveform.read(), np.float32(expected), strict=True)
    assert waveform.sample_rate_hz is None


REFUSALS = {
    "line 22: 'ERR' is not a number": with_row(20, "16.0,ERR"),
    "line 22: 'Time' is not a number": with_row(20, "Time,Volts"),
    "line 2: 'n/a' is not a number": with_row(0, "n/a,0.5"),
    "line 3: a value is missing": with_row(1, "0.8,"),
    "line 41: a value is missing": with_row(39, "31.2").rstrip(),
    "line 1: '#N/A' is not a number": "#N/A\n0.5\n0.25\n",
    "line 2: a value is missing$": '0.5\n""\n0.25\n',
    "line 7 holds NaN": with_row(5, "4.0,nan"),
    "line 7 has more numbers": with_row(5, "4.0,1,2"),
    "cut short": CLEAN[:-2],
    "gap .* at sample 20 ": with_row(20, ""),
    "gap .* at sample 38 ": with_row(38, ""),
    "gap .* at sample 5 ": with_row(4, f"{ROWS[4]}\n{ROWS[4]}"),
    "gap .* at sample 40 ": CLEAN + "\n".join(ROWS[:10]),
    "uneven": timed(np.r_[0:100, 100:230:1.3] * 1e-9, ".6e"),
    "decimal comma or two whole numbers": "7,5\n1,25\n3,1\n",
    "thousands separator": "a;b\n987;1,024\n2,048;12\n",
    "complex": "0.5+1i\n0.25-2i\n",
    "spectrum": CLEAN.replace("Time (ns)", "Frequency (Hz)"),
    "no rows of numbers": "Time,Volts\n",
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_refusals_name_the_cause(tmp_path, cause):
    with pytest.raises(OwcError, match=rf"a\.csv: .*{cause}"):
        read(tmp_path, REFUSALS[cause])


@pytest.mark.parametrize(("style", "ppm"), [(".8e", 0.001), (".4e", 0.2), (".3e", 5), (".9f", 2)])
def test_rounded_times_keep_a_small_clock_offset(tmp_path, style, ppm):
    rate = 1.25e9 * (1 + 37e-6)
    times = (np.arange(20_000) - 7000) / rate
    assert read(tmp_path, timed(times, style)).sample_rate_hz == pytest.approx(rate, rel=ppm * 1e-6)


def test_a_gap_shows_through_rounding(tmp_path):
    times = np.r_[0:9000, 9040:20_000] / 1.25e9
    with pytest.raises(OwcError, match=r"gap .* at sample 9000 "):
        read(tmp_path, timed(times, ".9f"))


def test_times_outrank_a_stated_rate_but_need_a_unit(tmp_path):
    assert read(tmp_path, "Sample Rate,5e9\n" + CLEAN).sample_rate_hz == 1.25e9
    assert read(tmp_path, CLEAN.replace(" (ns)", "")).sample_rate_hz is None


def test_a_column_by_its_heading(tmp_path):
    text = "t,CH1,CH2\n0,1,2\n1e-9,3,4\n2e-9,5,6\n"
    assert read(tmp_path, text, variable="ch2").read().tolist() == [[2], [4], [6]]
    with pytest.raises(OwcError, match="no column 'math'; the choices are CH1, CH2"):
        read(tmp_path, text, variable="math")


@pytest.mark.parametrize(
    ("name", "text", "sample_type", "expected"),
    [
        ("a.hex", "// 0x00000000\n005\nFFE\r\n010\n", None, [5, -2, 16]),
        ("a.txt", "0005\nfffe\n0010\n", None, [5, -2, 16]),
        ("a.mem", "@10 0x05 /* a\nb */ f_e\n@12 1", "s8", [5, -2, 1]),
        ("a.hex", "005\n3fe\n", "s10", [5, -2]),
        ("a.hex", "0005\nfffe\n", "s10", [5, -2]),
        ("a.hex", "805\n7fe\n", "u12", [2053, 2046]),
    ],
)
def test_hexadecimal_words(tmp_path, name, text, sample_type, expected):
    assert read(tmp_path, text, name, sample_type=sample_type).read()[:, 0].tolist() == expected


@pytest.mark.parametrize(
    ("text", "sample_type", "cause"),
    [
        ("005\nxxx\n", None, "line 2: 'xxx' has bits .* unknown"),
        ("005\n@7 001\n", None, "line 2: the address @7"),
        ("005\n-12\n", None, "not a hexadecimal word"),
        ("005\n3fe\n", None, "may be s12 or s10"),
        ("805\n7fe\n", None, "may be s12 or u12"),
        ("00000101\n11111110\n", None, "only the digits 0 and 1"),
        ("005\n7fe\n", "s10", "do not fit the sample type s10"),
        ("005\n", "f32", "are integers"),
    ],
)
def test_unusable_hexadecimal_words(tmp_path, text, sample_type, cause):
    with pytest.raises(OwcError, match=rf"a\.hex: .*{cause}"):
        read(tmp_path, text, "a.hex", sample_type=sample_type)


def test_words_through_a_verilog_memory(tmp_path):
    write_waveform(tmp_path / "in.hex", CODES[:40] / 512, sample_rate_hz=None, sample_type="s10")
    (tmp_path / "bench.v").write_text(
        'module bench; reg signed [9:0] m [0:39]; integer i; initial begin $readmemh("in.hex", m);\n'
        'for (i = 0; i < 40; i = i + 1) m[i] = m[i] * 3; $writememh("out.hex", m); end endmodule\n'
    )
    for command in ([outside.program("iverilog"), "bench.v"], [outside.program("vvp"), "a.out"]):
        subprocess.run(command, cwd=tmp_path, check=True)
    samples = read_waveform(tmp_path / "out.hex", sample_type="s10").read()
    np.testing.assert_array_equal(samples[:, 0], 3.0 * CODES[:40])


def test_a_waveforms_reader_keeps_its_released_name(tmp_path):
    np.testing.assert_allclose(np.concatenate([*read(tmp_path, CLEAN).pieces(16)])[:, 0], VOLTS)
