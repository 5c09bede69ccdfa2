"""Whatever lies in a case's folder is either judged or reported."""

import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from owc.vectors import catalogue, generate, verify
from owc.vectors.judging.checking import judge
from support.judged import save

TX, RX, NEGATIVE = "block-qam-04", "rx-dco-clean", "negative-dco-block-crc"


@cache
def made(identifier):
    return catalogue(identifier)[0].build()


def passing(folder, identifier):
    vector = made(identifier)
    save(folder, {name: vector.stages[name] for name in vector.manifest.required})
    if identifier == NEGATIVE:
        (folder / "status.txt").write_text("rejected\n")
    return folder


NAMES = st.builds(
    lambda before, stem, after, suffix, case: case(before + stem + after + suffix),
    st.sampled_from(["", "", "", ".", "._", "my_"]),
    st.sampled_from(
        ["points", "labels", "payload", "capture", "llrs", "status", "declared", "manifest", "pionts", "x"]
    ),
    st.sampled_from(["", "", "", " (1)", "_out", "-2", ".hex"]),
    st.sampled_from(
        ["", ".txt", ".npy", ".hex", ".bin", ".BIN", ".dat", ".toml", ".json", ".sigmf-data", ".csv~"]
    ),
    st.sampled_from([str, str, str.upper, str.capitalize]),
)


@settings(max_examples=300)
@given(st.sampled_from([TX, RX, NEGATIVE]), st.sets(NAMES, min_size=1, max_size=3), st.booleans())
def test_a_file_is_always_either_judged_or_reported(tmp_path_factory, identifier, names, as_folders):
    """Each added entry is nonsense, so one that was judged is what the case's failure names."""
    folder = passing(tmp_path_factory.mktemp("case"), identifier)
    names = {name for name in names if not (folder / name).exists()}
    for name in names:
        (folder / name).mkdir(exist_ok=True) if as_folders else (folder / name).write_text(
            "1 nonsense\n2\n-7.5e\n"
        )
    result = judge(made(identifier), folder)
    said = " ".join(str(each.cause) for each in result.findings if not each.passed)
    judged = {name for name in names if name in said}
    assert names - judged <= {name.rstrip("/") for name in result.unread}
    assert (result.verdict == "pass") <= (not judged)
    assert result.verdict == "pass" or any(
        name.lower().split(".")[0] in result.cause.lower() for name in names
    )


def test_every_output_reports_what_was_not_read(owc):
    (passing(Path("out", TX), TX) / "<b>notes.log").write_text("")
    done = owc("check out --junit j.xml --report r.html")
    assert (done.status, f"'<b>notes.log' in {TX}" in done.out, "1 file not read" in done.out) == (
        0,
        True,
        True,
    )
    assert all("&lt;b&gt;notes.log" in Path(name).read_text() for name in ("j.xml", "r.html"))
    assert owc("check out --json").json()["cases"][0]["unread"] == ["<b>notes.log"]


@pytest.mark.parametrize(
    "name",
    [
        "llrs.hex.txt",
        "LLRS.hex",
        "llrs (1).csv",
        "llrs-2.npy",
        "llrs.txt.txt",
        "llrs",
        "llrs.npy.gz",
        "llr.csv.bak",
    ],
)
def test_a_file_meant_for_a_stage_that_has_none_is_an_error(tmp_path, name):
    (passing(tmp_path, RX) / name).write_text("1\n")
    result = judge(made(RX), tmp_path)
    assert (result.verdict, name in result.cause) == ("error", True)
    save(tmp_path, {"llrs": made(RX).stages["llrs"]})
    result = judge(made(RX), tmp_path)
    assert (result.verdict, result.unread) == ("pass", (name,))


@pytest.mark.parametrize(
    "name",
    [
        "payload.BIN",
        "payload.dat",
        "payload",
        "Payload.bin",
        "payload.bin.txt",
        "rx_payload.bin",
        "paylod.bin",
    ],
)
def test_no_payload_of_any_name_may_stand_beside_a_rejection(tmp_path, name):
    (passing(tmp_path, NEGATIVE) / name).write_bytes(b"x")
    result = judge(made(NEGATIVE), tmp_path)
    assert (result.verdict, result.fault, name in result.cause) == ("fail", "accepted", True)


@pytest.mark.parametrize(
    ("status", "verdict"),
    [
        ("unsupported", "unsupported"),
        ("crashed", "error"),
        ("rejected=0", "error"),
        ("ok\nrejected\n", "error"),
        ("Rejected frames: 0", "error"),
        ("rejected", "fail"),
        ("OK", "pass"),
    ],
)
def test_a_status_outranks_a_stale_payload(tmp_path, status, verdict):
    (passing(tmp_path, RX) / "status.txt").write_text(status)
    assert judge(made(RX), tmp_path).verdict == verdict


def test_only_a_receiver_can_reject(tmp_path):
    (passing(tmp_path, TX) / "status.txt").write_text("rejected")
    assert judge(made(TX), tmp_path).verdict == "error"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("status.txt", "Rejected\r\n"),
        ("STATUS.TXT", "\r\n  REJECTED: pr\u00fcfsumme\r\n"),
        ("status.txt.txt", '"rejected" \r\n'),
    ],
)
def test_a_status_as_windows_saves_it(tmp_path, name, text, encoding):
    (tmp_path / name).write_bytes(text.encode(encoding))
    result = judge(made(NEGATIVE), tmp_path)
    assert (result.verdict, result.unread) == ("pass", ())


def test_declarations_as_windows_saves_them(tmp_path):
    save(tmp_path, {"points": made(TX).stages["points"] * 8})
    (tmp_path / "Declared.toml.txt").write_text("full_scale = 0.125", encoding="utf-16")
    assert judge(made(TX), tmp_path).verdict == "pass"


@pytest.mark.parametrize(
    ("name", "verdict"),
    [
        ("block-qam-05", "fail"),
        ("block-qam-99", "fail"),
        ("frame-00001", "fail"),
        ("mine", "pass"),
        (f"{TX} (2)", "pass"),
    ],
)
def test_a_vector_cannot_stand_in_for_another(tmp_path, name, verdict):
    generate(tmp_path / "set", catalogue(TX))
    shutil.move(tmp_path / "set" / TX, tmp_path / "set" / name)
    np.save(tmp_path / "set" / name / "stale.npy", [1])
    for folder in (tmp_path / "set", tmp_path / "set" / name):
        (result,) = verify(folder)
        assert result.verdict == verdict
        assert result.cause == f"the folder holds the vector {TX}" or result.unread == ("stale.npy",)


def test_our_own_answer_does_not_stand_in_for_a_trace_that_is_absent(owc):
    assert owc("vectors generate out --only block-ifft-128").status == 0
    Path("out/declared.toml").write_text('[stages.symbols]\nfile = "run.vcd"\n')
    (case,) = owc("check out --json").json()["cases"]
    assert (case["verdict"], "'run.vcd'" in case["cause"]) == ("error", True)
