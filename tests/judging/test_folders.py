"""What a folder must hold, and where its reference comes from."""

import numpy as np
import pytest

from owc import OwcError
from owc.phy import make_frames
from owc.vectors import catalogue, generate
from owc.vectors.folder import Export, write_vector
from owc.vectors.judging.checking import check
from owc.vectors.judging.declarations import Declarations
from owc.vectors.transmit import frame_case
from support.faults import vector
from support.judged import codes, save

ID = "tx-dco-bits-04"


@pytest.fixture
def stages():
    return vector("bits-04").stages


@pytest.fixture
def mine():
    return frame_case(make_frames(b"my own payload", numerology="10MHz", bits=5)[0], "mine").build()


def verdicts(*arguments, **options):
    return {result.id: result.verdict for result in check(*arguments, **options)}


@pytest.mark.parametrize("width", [None, 12])
@pytest.mark.parametrize("form", ["npy", "sigmf", "mat", "csv", "hex", "coe", "h"])
def test_every_export_passes_by_its_manifest(tmp_path, form, width):
    generate(tmp_path / "out", catalogue(ID), format=form, width=width)
    (result,) = check(tmp_path / "out")
    assert result.verdict == "pass", result.cause
    assert len(result.findings) == len(vector("bits-04").stages)


def test_nothing_and_the_input_alone_never_pass(tmp_path, stages):
    with pytest.raises(OwcError, match="holds no cases"):
        check(tmp_path)
    with pytest.raises(OwcError, match="absent"):
        check(tmp_path / "absent")
    save(tmp_path / "tx-dco-bits-05", {})
    save(tmp_path / ID, {"payload": stages["payload"]})
    save(tmp_path / "tx-dco-bits-4", stages)
    assert verdicts(tmp_path) == {ID: "missing", "tx-dco-bits-05": "missing", "tx-dco-bits-4": "error"}
    assert (
        verdicts(tmp_path, "*-05") == verdicts(tmp_path / "tx-dco-bits-05") == {"tx-dco-bits-05": "missing"}
    )


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("waveform.npy", b"garbage", "waveform.npy"),
        ("waveform.csv", b"1\nnan\n1\n", "waveform.csv"),
        ("waveform.dat", b"1", "extension"),
        ("wavefrom.csv", b"1", "did you mean 'waveform'"),
        ("scrambled.csv", b"1", "keep one"),
        ("declared.toml", b"widht = 12", "did you mean 'width'"),
    ],
)
def test_a_file_that_cannot_be_used_is_an_error(tmp_path, stages, name, content, words):
    folder = save(tmp_path / ID, {"scrambled": stages["scrambled"]})
    (folder / "notes.txt").write_text("left alone")
    assert verdicts(tmp_path) == {ID: "pass"}
    (folder / name).write_bytes(content)
    (result,) = check(tmp_path)
    assert result.verdict == "error"
    assert words in result.cause


def test_the_nearer_declaration_wins(tmp_path, stages):
    folder = save(tmp_path / ID, {})
    words = np.round(stages["waveform"] / 2 * 4096).astype(int)
    (folder / "waveform.hex").write_text("000\n" * 3 + "".join(f"{word:03x}\n" for word in words))
    (tmp_path / "declared.toml").write_text(
        "width = 12\n[stages.waveform]\nsigned = false\nfull_scale = 2\nlatency = 5\n"
    )
    assert verdicts(tmp_path) == {ID: "fail"}
    (folder / "declared.toml").write_text("latency = 3\n")
    assert verdicts(tmp_path) == {ID: "pass"}
    assert verdicts(tmp_path, declarations=Declarations(full_scale=4)) == {ID: "fail"}


def test_a_users_own_frame_is_remade_and_not_trusted(tmp_path, mine):
    write_vector(tmp_path, mine, export=Export(width=12))
    assert verdicts(tmp_path) == verdicts(tmp_path / "mine") == {"mine": "pass"}
    np.save(tmp_path / "mine" / "waveform.npy", codes(2 - mine.stages["waveform"], 2))
    assert [(each.stage, each.fault) for each in check(tmp_path)] == [("waveform", "polarity")]
    np.save(tmp_path / "mine" / "payload.npy", mine.stages["payload"][::-1])
    assert verdicts(tmp_path) == {"mine": "error"}


def test_a_users_vectors_replace_the_catalogue(tmp_path, mine, stages):
    (tmp_path / "vectors").mkdir()
    write_vector(tmp_path / "vectors", mine)
    save(tmp_path / "out" / "mine", {"waveform": mine.stages["waveform"]})
    save(tmp_path / "out" / ID, stages)
    assert verdicts(tmp_path / "out") == {"mine": "error", ID: "pass"}
    assert verdicts(tmp_path / "out", vectors=tmp_path / "vectors") == {"mine": "pass", ID: "error"}
