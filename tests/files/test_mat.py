import struct
import subprocess
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from owc._base.errors import OwcError
from owc.files import read_waveform
from owc.files.mat import read_variables
from support import outside

SIGNAL = np.random.default_rng(1).uniform(-1, 1, (40, 2))
TIMES = np.arange(40) * 8e-10

OCTAVE = """# Created by Octave 7.3.0
# name: note
# type: string
# elements: 1
# length: 2
hi


# name: capture
# type: scalar struct
# ndims: 2
 1 1
# length: 2
# name: codes
# type: int16 matrix
# ndims: 2
 3 2
  1
  2
  3
  -4
  -5
  -6


# name: Fs
# type: scalar
400000000




# name: y
# type: matrix
# rows: 2
# columns: 4
 0.5 1 2 3
 -0.25 4 5 6


# name: t
# type: double_range
# base, limit, increment
0 3.0000000000000004e-09 1.0000000000000001e-09


"""


def save_hdf5(path, variables):
    def store(group, values):
        for name, value in values.items():
            if isinstance(value, dict):
                store(group.create_group(name), value)
                continue
            text = isinstance(value, str)
            array = np.atleast_2d(np.uint16(list(value.encode())) if text else value)
            group.create_dataset(name, data=array.T, compression="gzip")
            group[name].attrs["MATLAB_class"] = np.bytes_("char" if text else "double")

    with h5py.File(path, "w", userblock_size=512) as file:
        store(file, variables)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


SAVERS = {
    "5": scipy.io.savemat,
    "7": lambda path, variables: scipy.io.savemat(path, variables, do_compression=True),
    "7.3": save_hdf5,
}


@pytest.mark.parametrize("version", SAVERS)
@pytest.mark.parametrize(
    "variables",
    [
        {"rx": SIGNAL, "Fs": 1.25e9, "note": "text", "Ts": 1.0},
        {"x": SIGNAL.T, "sample_rate_MHz": np.uint16(1250)},
        {"t": TIMES, "s": SIGNAL},
        {"data": np.c_[TIMES, SIGNAL]},
        {"Channel_1": {"Data": SIGNAL, "XInc": 8e-10}, "Frame": {"Model": "scope"}},
    ],
)
def test_the_signal_and_its_rate_are_found(tmp_path, version, variables):
    SAVERS[version](tmp_path / "a.MAT", variables)
    waveform = read_waveform(tmp_path / "a.MAT")
    np.testing.assert_array_equal(np.vstack(list(waveform.chunks(7))), SIGNAL)
    assert waveform.sample_rate_hz == 1.25e9


@pytest.mark.parametrize("version", SAVERS)
def test_one_of_several_variables(tmp_path, version):
    path = tmp_path / "a.mat"
    SAVERS[version](path, {"iq": SIGNAL * 1j, "rx": np.int8([1, -2, 3])})
    assert read_waveform(path, variable="rx").read().tolist() == [[1], [-2], [3]]
    for variable, cause in (
        (None, r"'iq' 40x2, 'rx' 1x3\); choose"),
        ("iq", "complex"),
        ("rxx", "mean 'rx'"),
    ):
        with pytest.raises(OwcError, match=rf"a\.mat: .*{cause}"):
            read_waveform(path, variable=variable)
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(OwcError, match="cut short"):
        read_waveform(path, variable="rx")


def test_version_4_and_ascii(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"A": SIGNAL, "Tinterval": 8e-10}, format="4")
    np.savetxt(tmp_path / "b.mat", np.c_[TIMES, SIGNAL])
    for name in ("a.mat", "b.mat"):
        waveform = read_waveform(tmp_path / name)
        np.testing.assert_array_equal(waveform.read(), SIGNAL)
        assert waveform.sample_rate_hz == 1.25e9


def test_hdf5_links_to_other_files_are_not_followed(tmp_path):
    save_hdf5(tmp_path / "other.mat", {"x": SIGNAL})
    with h5py.File(tmp_path / "a.mat", "w") as file:
        file["x"] = h5py.ExternalLink(tmp_path / "other.mat", "x")
    with pytest.raises(OwcError, match="no numeric array"):
        read_waveform(tmp_path / "a.mat")


def test_octave_text(tmp_path):
    path = tmp_path / "a.mat"
    path.write_text(OCTAVE, newline="\r\n")
    codes, y = (read_waveform(path, variable=name) for name in ("codes", "y"))
    assert (codes.read().tolist(), codes.sample_rate_hz) == ([[1, -4], [2, -5], [3, -6]], 4e8)
    assert (y.read().tolist(), y.sample_rate_hz) == ([[0.5, -0.25], [1, 4], [2, 5], [3, 6]], 1e9)
    path.write_text(OCTAVE.partition(" 5 6")[0])
    with pytest.raises(OwcError, match=r"cut short .* 'y' should have 8 values"):
        read_waveform(path, variable="y")


def test_files_that_octave_saves(tmp_path):
    options = ["-text", "-v4", "-v6", "-v7", "-hdf5"]
    script = "x = [1 2; 3 4; 5 6.5]; fs = 1.25e9;" + "".join(
        f"save {each} a{each}.mat x fs;" for each in options
    )
    subprocess.run([outside.program("octave"), "-qf", "--eval", script], cwd=tmp_path, check=True)
    for option in options:
        waveform = read_waveform(tmp_path / f"a{option}.mat")
        assert (waveform.read().tolist(), waveform.sample_rate_hz) == ([[1, 2], [3, 4], [5, 6.5]], 1.25e9)


@pytest.mark.parametrize("compressed", [False, True])
def test_structures_and_complex_arrays_are_read_as_scipy_wrote_them(tmp_path, rng, compressed):
    points, codes = rng.normal(size=(3, 4, 2)) @ [1, 1j], np.arange(24, dtype=np.int16).reshape(2, 3, 4)
    runs = np.array([(1.5,), (2.5,)], dtype=[("level", object)])
    inner = {"cells": np.array([1, "a"], object), "runs": runs, "text": "V", "codes": codes, "none": []}
    scipy.io.savemat(tmp_path / "a.mat", {"points": points, "s": {"t": inner}}, do_compression=compressed)
    found = {name: each.whole().tolist() for name, each in read_variables(tmp_path / "a.mat").items()}
    assert found == {
        "points": points.tolist(),
        "s.t.runs(1).level": [[1.5]],
        "s.t.runs(2).level": [[2.5]],
        "s.t.codes": codes.tolist(),
        "s.t.none": [],
    }


def contents(path):
    return {name: each.whole().tolist() for name, each in read_variables(path).items()}


def test_octave_structures_ranges_and_what_is_not_numeric(tmp_path):
    script = (
        "s.letters = ['ab'; 'cd']; s.value = [1 2]; s.values = int8([3 4]); s.none = []; note = 'text';"
        "t = 0:0.5:1; bits = [true false]; c = {[7 8]}; thin = sparse([1 0]); save -v7 a.mat; save -hdf5 b.mat"
    )
    subprocess.run([outside.program("octave"), "-qf", "--eval", script], cwd=tmp_path, check=True)
    expected = {"s.value": [[1, 2]], "s.values": [[3, 4]], "s.none": [], "t": [[0, 0.5, 1]], "bits": [[1, 0]]}
    assert contents(tmp_path / "a.mat") == expected
    assert contents(tmp_path / "b.mat") == expected


def test_logical_and_empty_arrays_of_version_7_3(tmp_path):
    save_hdf5(tmp_path / "a.mat", {"bits": np.uint8([1, 0]), "none": np.uint64([0, 3])})
    with h5py.File(tmp_path / "a.mat", "r+") as file:
        file["bits"].attrs["MATLAB_class"] = np.bytes_("logical")
        file["none"].attrs["MATLAB_empty"] = np.uint8(1)
    assert contents(tmp_path / "a.mat") == {"bits": [[1, 0]], "none": []}


def test_version_4_without_numbers_is_still_a_mat_file(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"note": "text"}, format="4")
    with pytest.raises(OwcError, match="holds no numeric array"):
        read_waveform(tmp_path / "a.mat")


def test_no_part_of_a_structure_is_dropped(tmp_path, monkeypatch):
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {"s": {"first": 1, "other": 2}})
    path.write_bytes(path.read_bytes().replace(b"other", b"first"))
    assert contents(path) == {"s.first": [[1]], "s.first#2": [[2]]}
    monkeypatch.setattr("owc.files.mat5.MAX_MEMBERS", 2)
    scipy.io.savemat(path, {"s": np.array([(1,), (2,), (3,)], dtype=[("level", object)])})
    with pytest.raises(OwcError, match="'s' has more than the limit of 2 elements"):
        contents(path)


def test_a_compressed_array_that_unpacks_to_too_much_is_damaged(tmp_path):
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {"x": SIGNAL})
    packed = zlib.compress(path.read_bytes()[128:] + bytes(64))
    path.write_bytes(path.read_bytes()[:128] + struct.pack("=II", 15, len(packed)) + packed)
    with pytest.raises(OwcError, match="damaged"):
        contents(path)


def numeric(name, value):
    """SciPy's arrays under our names."""
    if type(value) is np.ndarray and value.dtype.names:
        for number, element in enumerate(value.ravel(order="F"), 1):
            for field in value.dtype.names:
                yield from numeric(f"{name}{f'({number})' * (value.size > 1)}.{field}", element[field])
    elif type(value) is np.ndarray and value.dtype.kind in "fiuc":
        yield name, value.tolist()


def test_files_that_matlab_saved_in_both_byte_orders():
    (folder,) = outside.package("scipy.io.matlab.tests").__path__
    paths = sorted(Path(folder).glob("data/test*_[4-7].*_*.mat"))
    assert {path.read_bytes()[126:128] for path in paths} >= {b"IM", b"MI"}
    for path in paths:
        if "hdf5" not in path.name:
            theirs = [each for each in scipy.io.loadmat(path).items() if not each[0].startswith("__")]
            assert contents(path) == dict(found for each in theirs for found in numeric(*each)), path.name
