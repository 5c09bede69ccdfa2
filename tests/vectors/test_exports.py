"""The export formats, read back by owc and by the programs that they are meant for."""

import json
import subprocess

import numpy as np
import pytest
from sigmf.validate import validate

from owc import OwcError
from owc.vectors import catalogue, generate, verify
from owc.vectors.manifest import Encoding
from owc.vectors.stage_files import read_stage_file, write_stage_file
from support.outside import program

ID = "tx-dco-bits-12"


@pytest.fixture(scope="module")
def vector():
    return catalogue(ID)[0].build()


def exported(folder, **options):
    generate(folder, catalogue(ID), **options)
    return folder / ID


@pytest.mark.parametrize("width", [None, 9])
@pytest.mark.parametrize("form", ["npy", "sigmf", "mat", "csv", "hex", "coe", "h"])
def test_every_format_verifies_and_repeats_its_bytes(tmp_path, form, width):
    cases = catalogue(["tx-dco-empty", "decoder-1-2-k168", "block-qam-01", "block-krongold"])
    contents = []
    for name in "ab":
        generate(tmp_path / name, cases, format=form, width=width)
        contents.append([path.read_bytes() for path in sorted(tmp_path.glob(f"{name}/*/*"))])
    assert contents[0] == contents[1]
    assert [result.cause or result.verdict for result in verify(tmp_path / "a")] == ["pass"] * 4


def test_codes_round_away_from_zero_and_saturate(tmp_path, vector):
    stage, path = vector.manifest.stage("frame"), tmp_path / "frame.hex"
    write_stage_file(path, stage, np.array([0.5, -2.5, 600, -600]), Encoding(bits=10, full_scale=512))
    assert path.read_text() == "001\n3fd\n1ff\n200\n"
    write_stage_file(path, stage, np.array([-1, 1, 2]), Encoding(bits=8, full_scale=2, signed=False))
    assert path.read_text() == "00\n80\nff\n"


@pytest.mark.parametrize("name", ["codewords", "points"])
@pytest.mark.parametrize("arrange", [np.ravel, np.transpose, lambda values: values.reshape(-1, 1)])
def test_other_arrangements_are_put_in_shape(tmp_path, vector, name, arrange):
    values, stage = vector.stages[name], vector.manifest.stage(name)
    np.save(tmp_path / "x.npy", arrange(values))
    assert np.array_equal(read_stage_file(tmp_path / "x.npy", stage), values)
    np.save(tmp_path / "x.npy", values[:-1].T)
    assert np.array_equal(read_stage_file(tmp_path / "x.npy", stage), values[:-1].ravel())


@pytest.mark.parametrize(
    ("name", "text", "problem"),
    [
        ("codewords.txt", "0\n-1\n", "from 0 to 1"),
        ("codewords.hex", "0\nx\n", "unknown"),
        ("frame.csv", "0.5\nnan\n", "NaN"),
        ("frame.csv", "1.5,2\n1,,2\n", "missing"),
        ("frame.txt", "1+2i\n", "complex"),
        ("points.txt", "1 2 3\n", "takes two"),
        ("frame.coe", "1,2;", "radix"),
        ("frame.npy", "1 2", "not a NumPy"),
    ],
)
def test_bad_files_get_one_error(tmp_path, vector, name, text, problem):
    (tmp_path / name).write_text(text)
    with pytest.raises(OwcError, match=problem):
        read_stage_file(tmp_path / name, vector.manifest.stage(name.split(".")[0]))


def test_sigmf_is_valid_and_names_the_parts(tmp_path):
    folder = exported(tmp_path, format="sigmf", width=12)
    points, waveform = (
        json.loads((folder / f"{name}.sigmf-meta").read_text()) for name in ("points", "waveform")
    )
    validate(points)
    validate(waveform)
    assert points["global"]["core:datatype"] == "ci16_le"
    assert [each["core:label"] for each in waveform["annotations"]] == [
        "preamble",
        "header",
        "reference",
        "data",
    ]


def test_octave_reads_the_mat_export_and_owc_reads_what_it_saves(tmp_path, vector):
    folder = exported(tmp_path, format="mat")
    script = (
        "load spectrum.mat; load waveform.mat; assert(iscolumn(waveform));"
        "x = ifft(spectrum.') * 128; save -v7 ifft.mat x; y = spectrum.'; save text.mat y"
    )
    subprocess.run([program("octave"), "--norc", "-q", "--eval", script], cwd=folder, check=True, timeout=60)
    for file, name in (("ifft.mat", "symbols"), ("text.mat", "spectrum")):
        values = read_stage_file(folder / file, vector.manifest.stage(name))
        np.testing.assert_allclose(values, vector.stages[name], atol=1e-12)


def test_gcc_compiles_the_headers(tmp_path, vector):
    folder = exported(tmp_path, format="h", width=12)
    includes = "".join(f'#include "{path.name}"\n' for path in folder.glob("*.h"))
    (folder / "main.c").write_text(
        f"#include <stdio.h>\n{includes}int main(void) {{ for (int i = 0; i < OWC_POINTS_COUNT; i++)"
        ' printf("%.17g ", owc_points[i] * OWC_POINTS_STEP); }\n'
    )
    subprocess.run([program("gcc"), "-std=c99", "-pedantic", "-Werror", "main.c"], cwd=folder, check=True)
    printed = np.array(subprocess.check_output([folder / "a.out"]).split(), float)
    np.testing.assert_allclose(printed, vector.stages["points"].ravel().view(float), atol=2**-11, rtol=0)


def test_an_encodings_lsb_keeps_its_released_name():
    encoding = Encoding(bits=12, full_scale=2)
    assert encoding.step == encoding.lsb == 2**-10
