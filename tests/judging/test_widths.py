"""Stage files of any width from 2 to 64 bits."""

import re
import subprocess
from fractions import Fraction

import numpy as np
import pytest
import scipy.io

from owc import OwcError
from owc.vectors.manifest import Encoding, StageInfo
from owc.vectors.stage_files import read_stage_file, write_stage_file
from support import outside
from support.traces import checked, codes, vector

ID = "tx-dco-bits-04"
VALUES = np.array([-1, -0.3, -(2.0**-62), 0, 2.0**-62, 1 / 3, 0.7, 5])


def stage(values):
    kind = "complex" if np.iscomplexobj(values) else "real"
    return StageInfo(
        name="x", kind=kind, axes=("symbol", "sample")[: values.ndim], shape=values.shape, section="1"
    )


def exact_codes(reals, bits, signed):
    top = 2 ** (bits - signed)
    rounded = [int(Fraction(each) * top + Fraction(1 if each > 0 else -1, 2)) for each in reals.tolist()]
    return [min(max(each, -top * signed), top - 1) for each in rounded]


def stored_codes(path, bits, signed):
    """By other readers than ours."""
    if path.suffix in (".npy", ".mat"):
        array = np.load(path) if path.suffix == ".npy" else scipy.io.loadmat(path)["x"]
        array = np.stack([array.real, array.imag], -1) if np.iscomplexobj(array) else array
        return list(map(int, array.ravel().tolist()))
    if path.suffix == ".csv":
        return list(map(int, re.split(r"[,\n]", path.read_text().strip())))
    words = [int(each, 16) for each in re.findall(r"^([0-9a-f]+)[,;]?$", path.read_text(), re.M)]
    return [each - signed * (each >> bits - 1 << bits) for each in words]


@pytest.mark.parametrize("extension", [".npy", ".mat", ".csv", ".hex", ".coe", ".h", ".sigmf-meta"])
@pytest.mark.parametrize("values", [VALUES, VALUES.view(complex), VALUES.view(complex).reshape(2, 2)])
def test_every_width_is_stored_exactly_and_read_back(tmp_path, extension, values):
    path = tmp_path / f"x{extension}"
    for bits in (2, 3, 7, 17, 31, 32, 33, 52, 53, 54, 60, 63, 64):
        for signed in (True, False):
            encoding = Encoding(bits=bits, full_scale=1 if extension != ".sigmf-meta" else 8, signed=signed)
            wanted = exact_codes(VALUES / encoding.full_scale, bits, signed)
            write_stage_file(path, stage(values), values, encoding)
            if extension not in (".h", ".sigmf-meta"):
                assert stored_codes(path, bits, signed) == wanted
            found = read_stage_file(path, stage(values), encoding)
            assert found.shape == values.shape
            assert found.ravel().view(float).tolist() == [each * encoding.lsb for each in wanted]


@pytest.mark.parametrize("signed", [True, False])
def test_a_c_compiler_reads_the_ends_of_64_bits(tmp_path, signed):
    write_stage_file(tmp_path / "x.h", stage(VALUES), VALUES, Encoding(bits=64, full_scale=1, signed=signed))
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "x.h"\nint main(void) { fwrite(owc_x, sizeof owc_x, 1, stdout); }\n'
    )
    subprocess.run([outside.program("cc"), "-Werror", "-pedantic", "main.c"], cwd=tmp_path, check=True)
    printed = subprocess.run([tmp_path / "a.out"], capture_output=True, check=True).stdout
    assert np.frombuffer(printed, "i8" if signed else "u8").tolist() == exact_codes(VALUES, 64, signed)


def test_sigmf_refuses_a_code_that_no_float_is(tmp_path):
    with pytest.raises(OwcError, match="as floats, and none is 9223372036854775807"):
        write_stage_file(tmp_path / "x.sigmf-meta", stage(VALUES), VALUES, Encoding(bits=64, full_scale=1))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("width", [14, 40, 60, 64])
@pytest.mark.parametrize("form", ["hex", "binary", "signed", "unsigned", "bin", "npy"])
def test_codes_in_words_of_64_bits(tmp_path, width, form):
    numbers = codes(vector(ID).stages["reference_data"], 4, width)
    words = [each % 2**64 for each in numbers]
    if form == "npy":
        np.save(tmp_path / "reference_data.npy", np.array(words, np.uint64))
    files = {
        "hex": {"reference_data_hex": "x" * 16 + "".join(f"\n{each:016x}" for each in words)},
        "binary": {"reference_data_mem": "x" * 64 + "".join(f"\n{each:064b}" for each in words)},
        "signed": {"reference_data_txt": "x" + "".join(f"\n{each}" for each in numbers)},
        "unsigned": {"reference_data_txt": "x" + "".join(f"\n{each}" for each in words)},
        "bin": {"reference_data_bin": np.array(numbers, ">i8").tobytes()},
    }.get(form, {})
    declared = f"width = {width}\nfull_scale = 4\n" + "latency = 1" * (form not in ("bin", "npy"))
    assert checked(ID, tmp_path, declared, **files).verdict == "pass"


def test_words_of_more_than_64_bits_need_lanes(tmp_path):
    result = checked(ID, tmp_path, "", data_hex="0123456789abcdef01\n" * 9)
    assert "has words of 72 bits, and a value has at most 64; declare lanes" in result.cause
