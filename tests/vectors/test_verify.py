"""What `owc vectors verify` must notice."""

import json
import shutil
from functools import wraps
from pathlib import Path

import numpy as np
import pytest

from owc import OwcError
from owc.numerology import get_profile
from owc.phy import frame
from owc.vectors import load_vector, verification, verify
from owc.vectors.pins import GOLDEN

ID = "tx-dco-bits-04"


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(GOLDEN / ID, tmp_path / ID)


def verdict(folder):
    (result,) = verify(folder)
    return result.verdict, result.stage


def edit(folder, change):
    manifest = json.loads((folder / "manifest.json").read_text())
    change(manifest)
    (folder / "manifest.json").write_text(json.dumps(manifest))


def test_the_golden_vectors_are_what_the_code_makes(owc):
    outcome = owc("vectors verify")
    assert outcome.status == 0, outcome.out


@pytest.mark.parametrize("identifier", [ID, "tx-dco-200MHz"])
def test_a_changed_step_fails_with_or_without_stored_samples(monkeypatch, identifier):
    right = frame.add_prefix
    monkeypatch.setattr(
        frame, "add_prefix", wraps(right)(lambda symbols, prefix: right(symbols, prefix=prefix) + 1e-6)
    )
    assert verdict(GOLDEN / identifier) == ("fail", "preamble")


def test_a_changed_profile_value_fails(copy):
    edit(copy, lambda manifest: manifest["profile"]["pilots"].update(quarter_turns=1))
    assert verdict(copy) == ("fail", "points")
    with pytest.raises(OwcError, match="points"):
        load_vector(copy)


def test_a_changed_default_profile_fails_the_golden_vectors(monkeypatch):
    changed = get_profile({"pilots": {"quarter_turns": 1}})
    monkeypatch.setattr(verification, "get_profile", lambda: changed)
    assert verdict(GOLDEN / ID) == ("fail", "points")


def test_a_changed_byte_fails(copy):
    content = bytearray((copy / "symbols.npy").read_bytes())
    content[-8] ^= 1
    (copy / "symbols.npy").write_bytes(content)
    assert verdict(copy) == ("fail", "symbols")


def test_a_missing_file_fails(copy):
    (copy / "codewords.npy").unlink()
    assert verdict(copy) == ("missing", "codewords")


def test_a_newer_format_fails(owc, copy):
    edit(copy, lambda manifest: manifest.update(format_version=99))
    outcome = owc("vectors verify", copy)
    assert outcome.status == 1
    assert "upgrade owc" in outcome.out


def test_an_empty_folder_and_an_incomplete_set_fail(owc, tmp_path, copy):
    Path("empty").mkdir()
    assert owc("vectors verify empty").status == 2
    assert owc("vectors verify --subset smoke", tmp_path).status == 1


def test_a_users_own_vectors_come_back_at_full_precision(owc):
    Path("file").write_bytes(bytes(range(90)))
    Path("link.toml").write_text('numerology = "10MHz"\n')
    options = "--config link.toml --bits 6 --set scrambler_seed=3 --format hex --width 9"
    assert owc(f"vectors generate own --payload file {options}").status == 0
    assert owc(f"tx file -o sent.npy --stages stages {options}").status == 0
    for folder in ("own", "stages"):
        assert owc("vectors verify", folder).status == 0
        assert np.array_equal(load_vector(f"{folder}/frame-00000").stages["waveform"], np.load("sent.npy"))


@pytest.mark.parametrize("options", ["--bits 4", "--subset smok", "--width 1", "--format xls"])
def test_bad_options_leave_no_folder(owc, options):
    assert owc(f"vectors generate out {options}").status == 2
    assert not Path("out").exists()
