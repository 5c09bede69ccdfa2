"""A converter's codes: in an analyser's export, in a simulator's memory, and in words that are wider."""

import subprocess

import numpy as np
import pytest

from owc import OwcError, read_waveform, transmit, write_waveform
from owc.channel.stored import read_gains
from owc.files.arrays import read_array
from support import outside

CODES = np.round(np.random.default_rng(1).normal(0, 100, 200)).astype(int)
ILA = "Sample in Buffer,Sample in Window,TRIGGER,top/valid,top/adc[9:0]\nRadix - UNSIGNED,UNSIGNED,UNSIGNED,HEX,{}\n"


def read(folder, text, name="a.csv", **options):
    (folder / name).write_text(text)
    return read_waveform(folder / name, **options).read()[:, 0].tolist()


def ila(radix, cells):
    return ILA.format(radix) + "".join(
        f"{at},{at},{int(at == 0)},1,{cell}\n" for at, cell in enumerate(cells)
    )


@pytest.mark.parametrize(
    ("radix", "style"), [("HEX", "03x"), ("BINARY", "010b"), ("BINARY", "b"), ("OCTAL", "o")]
)
def test_an_ila_export_is_read_in_its_radix(tmp_path, radix, style):
    for codes in (CODES, CODES + 512):
        text = ila(radix, [f"{code % 1024:{style}}" for code in codes])
        assert read(tmp_path, text) == read(tmp_path, text, variable="adc") == codes.tolist()
    assert read(tmp_path, text, variable="top/valid") == [1] * len(CODES)


def test_an_ila_export_in_decimal_and_in_words_that_look_decimal(tmp_path):
    assert read(tmp_path, ila("SIGNED", CODES)) == CODES.tolist()
    assert read(tmp_path, ila("UNSIGNED", CODES % 1024), sample_type="s10") == CODES.tolist()
    assert read(tmp_path, ila("HEX", ["016", "3e2", "020"])) == [22, -30, 32]
    assert read(tmp_path, ila("HEX", ["016", "3e2", "020"]), sample_type="u10") == [22, 994, 32]
    assert read(tmp_path, ila("BINARY", ["101", "11"])) == [5, 3]
    assert read(tmp_path, "016\n3e2\n020\n", "a.txt", sample_type="s10") == [22, -30, 32]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ila("ASCII", ["ab"]), "has the radix 'ASCII'"),
        (ila("BINARY", ["101", "102"]), "line 4: '102' is no value"),
        (ila("HEX", ["016", "7e2"]), "line 4: '7e2' is no value"),
        (ila("HEX", ["016", "3e2"])[:-5], "line 4 has 4 values for 5 columns"),
        (ILA.split("\n")[0] + "\n0,0,1,1,016\n", "does not state its radices"),
    ],
)
def test_an_unusable_ila_export(tmp_path, text, cause):
    with pytest.raises(OwcError, match=cause):
        read(tmp_path, text)


def modelsim(radix, style, order=1, address="x"):
    cells = [f"{code if radix == 'd' else code % 4096:{style}}" for code in CODES]
    places = range(len(cells))[::order]
    lines = (
        f"{places[at]:>4{address}}: {' '.join(cells[::order][at : at + 4])}\n"
        for at in range(0, len(cells), 4)
    )
    return f"// memory data file\n// format=mti addressradix=h dataradix={radix} version=1.0\n" + "".join(
        lines
    )


MEMORIES = {
    "hexadecimal": modelsim("h", "03x"),
    "downwards": modelsim("h", "03x", -1),
    "symbolic": modelsim("s", "012b", address="d"),
    "decimal": modelsim("d", "d"),
    "addresses alone": modelsim("h", "03x").split("\n", 2)[2],
    "binary": "".join(f"{code % 4096:012b}\n" for code in CODES),
    "prefixed": "".join(f"0x{code % 4096:03X},\n" for code in CODES),
    "indexed": "n adc\n" + "".join(f"{at} {code % 4096:03x}\n" for at, code in enumerate(CODES)),
}


@pytest.mark.parametrize("name", ["a.mem", "a.txt"])
@pytest.mark.parametrize("memory", MEMORIES)
def test_a_simulators_memory(tmp_path, memory, name):
    assert read(tmp_path, MEMORIES[memory], name) == CODES.tolist()


def test_a_gap_in_modelsims_addresses(tmp_path):
    with pytest.raises(OwcError, match="line 4: the address 4: leaves a gap"):
        read(tmp_path, "0: 005\n1: 006\n2: 007\n4: 008\n", "a.mem")


def test_what_icarus_writes(tmp_path):
    (tmp_path / "bench.v").write_text(
        "module bench; reg [11:0] m [0:19]; integer i; initial begin for (i = 0; i < 20; i = i + 1) m[i] = 7 * i - 50;"
        ' $writememb("b.mem", m); m[0][7:4] = 4\'bx; m[0][11:8] = 0; $writememh("x.hex", m); end endmodule\n'
    )
    for command in ([outside.program("iverilog"), "bench.v"], [outside.program("vvp"), "a.out"]):
        subprocess.run(command, cwd=tmp_path, check=True)
    assert read_waveform(tmp_path / "b.mem").read()[:, 0].tolist() == list(range(-50, 90, 7))
    for reader in (read_waveform, lambda path: read_array(path, "m")):
        with pytest.raises(OwcError, match=r"line 2: .* has bits that the simulation left unknown"):
            reader(tmp_path / "x.hex")


def test_a_c_array_is_read_as_the_compiler_reads_it(tmp_path):
    (tmp_path / "a.h").write_text(
        "double a[] = {010, -017, 0, 00, 0x10, 0b11, 10u, 010.5, 01e1, 0X1fUL, 2.5f};\n"
    )
    (tmp_path / "a.c").write_text(
        '#include <stdio.h>\n#include "a.h"\nint main() { for (int i = 0; i < 11; i++) printf("%g ", a[i]); }\n'
    )
    subprocess.run([outside.program("gcc"), "a.c", "-o", "a"], cwd=tmp_path, check=True)
    printed = subprocess.run([tmp_path / "a"], capture_output=True, check=True).stdout
    assert read_array(tmp_path / "a.h", "a").values.tolist() == list(map(float, printed.split()))
    (tmp_path / "a.h").write_text("int a[] = {09};\n")
    with pytest.raises(OwcError, match="octal"):
        read_array(tmp_path / "a.h", "a")


@pytest.mark.parametrize("bits", [10, 12, 14])
@pytest.mark.parametrize("name", ["a.bin", "a.s16", "a.npy", "a.sigmf", "a.hex", "a.txt"])
def test_codes_in_words_of_16_bits_in_and_out(tmp_path, bits, name):
    path, signal = tmp_path / name, CODES / 2 ** (bits - 1)
    for sample_type, words in ((f"s{bits}", CODES), (f"s{bits}z", CODES % 2**bits)):
        write_waveform(path, signal, sample_rate_hz=1e6, sample_type=sample_type)
        if name in ("a.bin", "a.s16"):
            assert path.read_bytes() == words.astype("<i2").tobytes()
        assert read_waveform(path, sample_type=f"s{bits}").read()[:, 0].tolist() == CODES.tolist()


def test_words_that_are_not_such_codes_are_refused(tmp_path):
    (CODES << 4).astype("<i2").tofile(tmp_path / "a.bin")
    with pytest.raises(OwcError, match="do not fit the sample type s12; codes at the top of a word"):
        read_waveform(tmp_path / "a.bin", sample_type="s12")
    with pytest.raises(OwcError, match="holds fractions"):
        read(tmp_path, "0.5\n1\n", sample_type="s12")


@pytest.mark.parametrize(
    ("advised", "words"), [("s12", lambda codes: codes % 4096), ("u16", lambda codes: codes + 32768)]
)
def test_codes_that_wrap_are_recognised(owc, advised, words):
    codes = np.round((transmit(b"light", numerology="10MHz", bits=6) - 1) * 3000).astype(int)
    words(codes).astype("<u2").tofile("a.s16")
    assert owc("rx a.s16 --sample-rate 25e6").err.strip().endswith(f"give --sample-type {advised}")
    assert owc(f"rx a.s16 --sample-rate 25e6 --sample-type {advised}").status == 0


GAINS = [[1, 0.25], [0.5, 0.75]]


@pytest.mark.parametrize(
    ("text", "gains"),
    [
        ("1\t0,25\n0,5\t0,75\n", GAINS),
        ("1,0 0,25\n0,5 0,75\n", GAINS),
        ("LED 1;LED 2\n1;0,25\n0,5;0,75\n", GAINS),
        ('"1,0","0,25"\n"0,5","0,75"\n', GAINS),
        ("1,0, 0,25\n0,5, 0,75\n", GAINS),
        ("1,0E0\t2,5E-1\n5,0E-1\t7,5E-1\n", GAINS),
        ("H = [1 0.25\n0.5 0.75];\n", GAINS),
        (",0,1\n0,1.0,0.25\n1,0.5,0.75\n", GAINS),
        (",LED1,LED2\nPD1,1.0,0.25\nPD2,0.5,0.75\n", GAINS),
        ("0,1\n1.0,0.25\n0.5,0.75\n", GAINS),
        ("0,1\n0.5,0.75\n", [[0, 1], [0.5, 0.75]]),
        ("H = [1 0.25; 0.5 0.75];\n", GAINS),
        ("[[1, 0.25], [0.5, 0.75]]", GAINS),
        ("LED;1;2\nPD1;1;0,25\nPD2;0,5;0,75\n", GAINS),
        ("PD1;1;2\nPD2;0,5;0,75\n", [[1, 2], [0.5, 0.75]]),
        ("LED2,LED1\n0.25,1\n0.75,0.5\n", GAINS),
        ("0,5\t0,25\n", [[0.5, 0.25]]),
        ("0,5\n0,25\n", [[0.5], [0.25]]),
        ("# gains\n1,0\n0,1\n", [[1, 0], [0, 1]]),
        ("2,\t1\n1,\t2\n", [[2, 1], [1, 2]]),
    ],
)
def test_a_matrix_in_any_dialect(tmp_path, text, gains):
    (tmp_path / "h.csv").write_text(text)
    assert read_gains(tmp_path / "h.csv").tolist() == gains


def test_a_matrix_whose_commas_may_group_thousands(tmp_path):
    (tmp_path / "h.csv").write_text("1,024\t987\n12\t2,048\n")
    with pytest.raises(OwcError, match="thousands separator"):
        read_array(tmp_path / "h.csv", "H")
