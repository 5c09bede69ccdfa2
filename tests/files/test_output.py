import os
import stat
from pathlib import Path

import pytest

from owc._base.errors import OwcError
from owc.files.inputs import read_bytes
from owc.files.output import new_folder, replacing

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions, links and devices")


def save(path, content=b"new", then=None):
    with replacing(path) as temporary:
        temporary.write_bytes(content)
        if then:
            raise then


def fill(path, then=None):
    with new_folder(path) as temporary:
        (temporary / "a").write_text("a")
        if then:
            raise then


def test_the_target_changes_only_at_the_end(tmp_path):
    target = tmp_path / "deep" / "er" / "out.npy"
    with replacing(target) as temporary:
        temporary.write_bytes(b"new")
        assert (temporary.suffix, target.exists()) == (".npy", False)
    assert [each.read_bytes() for each in target.parent.iterdir()] == [b"new"]


@pytest.mark.parametrize("failure", [KeyboardInterrupt, ZeroDivisionError])
def test_a_failure_leaves_everything_as_it_was(tmp_path, failure):
    (tmp_path / "old").write_bytes(b"old")
    for action, name in ((save, "old"), (save, "new/file"), (fill, "new/folder")):
        with pytest.raises(failure):
            action(tmp_path / name, then=failure())
    assert {each.name: each.read_bytes() for each in tmp_path.iterdir()} == {"old": b"old"}


def test_system_errors_name_the_target(tmp_path):
    save(tmp_path / "file")
    with pytest.raises(OwcError, match="out: cannot be written: no space left"):
        save(tmp_path / "out", then=OSError(28, "No space left on device"))
    with pytest.raises(OwcError, match="is a folder"):
        save(tmp_path)
    with pytest.raises(OwcError, match="file is not a folder"):
        save(tmp_path / "file" / "out")


@posix
def test_links_permissions_and_devices_survive(tmp_path):
    previous = os.umask(0o027)
    try:
        save(tmp_path / "real")
    finally:
        os.umask(previous)
    assert stat.S_IMODE((tmp_path / "real").stat().st_mode) == 0o640
    (tmp_path / "real").chmod(0o600)
    (tmp_path / "link").symlink_to("real")
    save(tmp_path / "link", b"through")
    assert (tmp_path / "real").read_bytes() == b"through"
    assert stat.S_IMODE((tmp_path / "real").stat().st_mode) == 0o600


@posix
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    save(tmp_path / "pipe")
    assert os.read(reader, 10) == b"new"
    os.close(reader)
    assert (tmp_path / "pipe").is_fifo()


def test_a_folder_must_be_new_or_empty(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fill(".")
    fill("new/folder")
    assert sorted(each.as_posix() for each in Path().rglob("*")) == ["a", "new", "new/folder", "new/folder/a"]
    with pytest.raises(OwcError, match="new: exists and is not empty"):
        fill("new")
    with pytest.raises(OwcError, match="a: is a file"):
        fill("a")


def test_read_bytes_names_the_cause(tmp_path):
    save(tmp_path / "three")
    assert read_bytes(tmp_path / "three", limit=3) == b"new"
    with pytest.raises(OwcError, match="three: is larger than the limit of 2 bytes"):
        read_bytes(tmp_path / "three", limit=2)
    with pytest.raises(OwcError, match="absent: no such file"):
        read_bytes(tmp_path / "absent")
