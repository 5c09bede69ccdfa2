import json
import re
import tarfile
import zipfile

import numpy as np
import pytest
import sigmf

from owc._base.errors import OwcError
from owc.files import Annotation, read_waveform, write_waveform
from owc.files.arrays import NamedArray, read_array, write_array
from support import outside

SIGNAL = np.random.default_rng(1).uniform(-1, 1, (40, 2)).astype(np.float32)


def recording(folder, data, header, captures=(), annotations=()):
    (folder / "a.sigmf-data").write_bytes(data)
    header = {
        f"core:{key}": value for key, value in {"version": "1.2.0", "datatype": "ri8", **header}.items()
    }
    path = folder / "a.sigmf-meta"
    path.write_text(json.dumps({"global": header, "captures": captures, "annotations": annotations}))
    return path


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["v1.2.sigmf-data", "a.sigmf"])
def test_the_sigmf_package_accepts_what_is_written(tmp_path, name):
    annotations = []

    def frames():
        yield SIGNAL
        annotations.extend([Annotation(20, 5, "zwölf"), Annotation(np.int64(3), 4, "first")])

    write_waveform(
        tmp_path / name, frames(), sample_rate_hz=4e8, metadata={"bias": 1.0}, annotations=annotations
    )
    theirs = sigmf.fromfile(tmp_path / name)
    theirs.validate()
    np.testing.assert_array_equal(theirs.read_samples(), SIGNAL)
    header = theirs.get_global_info()
    assert (header["core:datatype"], header["core:sample_rate"], header["owc:bias"]) == ("rf32_le", 4e8, 1)
    assert header["core:extensions"] == [{"name": "owc", "version": "1.0.0", "optional": True}]
    assert [each["core:sample_start"] for each in theirs.get_annotations()] == [3, 20]
    ours = read_waveform(tmp_path / name)
    assert (ours.metadata, ours.annotations) == ({"bias": 1}, ((3, 4, "first"), (20, 5, "zwölf")))


def test_a_rate_that_sigmf_forbids_is_not_written(tmp_path):
    with pytest.raises(OwcError, match="does not allow this core:sample_rate"):
        write_waveform(tmp_path / "a.sigmf-meta", SIGNAL, sample_rate_hz=1e15)
    assert not list(tmp_path.iterdir())


def test_the_logo_matches_the_sigmf_package():
    path = outside.data("lab_files/sigmf/sigmf_logo.sigmf-meta")
    waveform = read_waveform(path)
    np.testing.assert_array_equal(waveform.read() / 32768, sigmf.fromfile(path).read_samples())
    assert (waveform.length, waveform.channels, waveform.sample_rate_hz) == (288_000, 2, 48_000)


@pytest.mark.parametrize(
    ("datatype", "stored"), [("ru8", "u1"), ("ru16_be", ">u2"), ("ri32_le", "<i4"), ("rf64_be", ">f8")]
)
def test_values_are_kept(tmp_path, datatype, stored):
    signal = (100.1 * SIGNAL.astype(float) + 101).astype(stored)
    path = recording(tmp_path, signal.tobytes(), {"datatype": datatype, "num_channels": 2})
    np.testing.assert_array_equal(read_waveform(path).read(), signal)


def test_offset_header_bytes_and_trailing_bytes(tmp_path):
    captures = [{"core:sample_start": start, "core:header_bytes": 3} for start in (100, 102)]
    header = {"offset": 100, "trailing_bytes": 1, "dataset": "scope.bin"}
    path = recording(tmp_path, b"", header, captures, [{"core:sample_start": 103, "core:sample_count": 2}])
    (tmp_path / "scope.bin").write_bytes(b"HHH\1\2HHH\3\4\5T")
    waveform = read_waveform(path)
    assert waveform.read()[:, 0].tolist() == [1, 2, 3, 4, 5]
    assert waveform.annotations == ((3, 2, ""),)


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ({"datatype": "cf32_le"}, "complex"),
        ({"datatype": 7}, "core:datatype"),
        ({"num_channels": 0}, "core:num_channels"),
        ({"num_channels": 3}, "cut short"),
        ({"sample_rate": "fast"}, "core:sample_rate"),
        ({"sha512": "00"}, "checksum"),
        ({"trailing_bytes": 9}, "cut short"),
        ({"extensions": [{"name": "packed", "version": "1.0.0", "optional": False}]}, "extension 'packed'"),
        ({"dataset": "../other"}, "same folder"),
        ({"dataset": "other"}, "other is missing"),
    ],
)
def test_unusable_metadata(tmp_path, header, cause):
    with pytest.raises(OwcError, match=rf"a\.sigmf-meta: .*{cause}"):
        read_waveform(recording(tmp_path, bytes(8), header))


def test_data_without_metadata_needs_a_type(tmp_path):
    recording(tmp_path, b"\1\2", {}).unlink()
    with pytest.raises(OwcError, match=r"a\.sigmf-meta is missing"):
        read_waveform(tmp_path / "a.sigmf-data")
    assert read_waveform(tmp_path / "a.sigmf-data", sample_type="s8").read().tolist() == [[1], [2]]


def test_archives_are_read_in_place(tmp_path):
    files = [recording(tmp_path, b"\1\2", {}), tmp_path / "a.sigmf-data"]
    with (
        tarfile.open(tmp_path / "b.sigmf.gz", "w:gz") as tar,
        zipfile.ZipFile(tmp_path / "b.sigmf.zip", "w") as zipped,
    ):
        for file in files:
            tar.add(file, f"../{file.name}")
            zipped.write(file, f"a/{file.name}")
            file.unlink()
    for name in ("b.sigmf.gz", "b.sigmf.zip"):
        assert read_waveform(tmp_path / name).read().tolist() == [[1], [2]]
    assert not [*tmp_path.glob("a*"), *tmp_path.parent.glob("a.sigmf*")]


def test_a_link_in_an_archive_is_not_followed(tmp_path):
    link = tarfile.TarInfo("a.sigmf-data")
    link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path / "a.sigmf-data")
    with tarfile.open(tmp_path / "b.sigmf", "w") as tar:
        tar.add(recording(tmp_path, b"\1\2", {}), "a.sigmf-meta")
        tar.addfile(link)
    with pytest.raises(OwcError, match="has no data file"):
        read_waveform(tmp_path / "b.sigmf")


def test_an_archive_follows_core_dataset(tmp_path):
    meta = recording(tmp_path, b"\7", {"dataset": "scope.bin"})
    with zipfile.ZipFile(tmp_path / "b.sigmf.zip", "w") as zipped:
        zipped.write(meta, "a/a.sigmf-meta")
        for name, content in (("scope.bin", b"\6"), ("a/a.sigmf-data", b"\7"), ("a/scope.bin", b"\1\2")):
            zipped.writestr(name, content)
    assert read_waveform(tmp_path / "b.sigmf.zip").read().tolist() == [[1], [2]]


def test_an_annotation_without_a_count_runs_to_the_end_of_its_capture(tmp_path):
    captures, marks = ([{"core:sample_start": at} for at in each] for each in ((10, 15), (12, 15, 30)))
    header = {"offset": 10, "extensions": [{"name": "antenna", "version": "1.0.0", "optional": True}]}
    waveform = read_waveform(recording(tmp_path, bytes(9), header, captures, marks))
    assert waveform.annotations == ((2, 3, ""), (5, 4, ""), (20, 0, ""))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"metadata": {"lamp colour": 1}}, "got 'lamp colour'"),
        ({"annotations": [Annotation(-1, 2, "early")]}, "'early' has a negative start"),
    ],
)
def test_keys_and_annotations_that_sigmf_forbids_are_not_written(tmp_path, options, cause):
    with pytest.raises(OwcError, match=rf"a\.sigmf-meta: .*{cause}"):
        write_waveform(tmp_path / "a.sigmf-meta", SIGNAL, sample_rate_hz=1, **options)
    assert not list(tmp_path.iterdir())


def test_a_stage_whose_data_was_emptied_fails_its_checksum(tmp_path):
    path = tmp_path / "a.sigmf-meta"
    write_array(path, NamedArray("a", np.zeros(0)))
    assert read_array(path, "a").values.size == 0
    write_array(path, NamedArray("a", np.ones(3)))
    (tmp_path / "a.sigmf-data").write_bytes(b"")
    with pytest.raises(OwcError, match="checksum"):
        read_array(path, "a")


def test_the_manual_lists_the_keys_that_each_command_writes(owc, tmp_path):
    (tmp_path / "sent").write_bytes(b"light")
    manual = (outside.ROOT / "docs/owc.sigmf-ext.md").read_text("utf-8")
    rows = re.findall(r"^\| `(owc:\w+)` \| (\w+) \| (.*?) \|", manual, re.MULTILINE)
    types = {"object": dict, "string": str, "double": float, "uint": int, "array": list}
    seen = set()
    for writer, command, pattern in (
        ("`tx`", "tx sent -o a.sigmf-meta", "a"),
        ("`channel`", "channel a.sigmf-meta -o b.sigmf-meta --snr 20", "b"),
        ("Stages", "vectors generate v --only block-qam-04 --format sigmf --width 12", "v/*/points"),
    ):
        assert owc(command).status == 0
        (path,) = tmp_path.glob(f"{pattern}.sigmf-meta")
        header = json.loads(path.read_text("utf-8"))["global"]
        written = {key: type(value) for key, value in header.items() if key.startswith("owc:")}
        assert written == {key: types[kind] for key, kind, writers in rows if writer in writers}
        assert all(f"`{field}`" in manual for field in header.get("owc:numerology", ()))
        seen |= set(written)
    assert seen == {key for key, _, _ in rows}
