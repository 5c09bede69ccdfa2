"""The protocol, and programs that misbehave."""

import json
import re
import shlex
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from owc.vectors import catalogue
from owc.vectors.running.capabilities import FORMATS
from owc.vectors.running.request import description, write_description
from owc.vectors.stage_files import read_stage_file
from support.outside import ROOT

FIRST, SECOND = "tx-dco-bits-04", "tx-dco-bits-12"
BOTH = f"interop --only {FIRST} --only {SECOND}"


def verdicts(done):
    return {case["id"]: case["verdict"] for case in done.json()["cases"]}


def ends(pid):
    """Whether a process is gone or dead. A signal takes a moment to arrive."""
    for _ in range(500):
        try:
            if Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] == "Z":
                return True
        except OSError:
            return True
        time.sleep(0.01)
    return False


needs_proc = pytest.mark.skipif(not Path("/proc/self").exists(), reason="needs /proc")


@pytest.mark.parametrize(
    ("action", "verdict", "cause"),
    [
        pytest.param("hang", "timeout", "still running after 2 s", marks=pytest.mark.slow),
        ("exit", "error", "status 3"),
        ("signal", "error", "signal 9"),
        ("stdout", "error", "16 MiB on standard output"),
        ("stderr", "error", "16 MiB on standard error"),
        ("big", "error", "256 MiB of files"),
        ("many", "error", "1000 files"),
        ("pipe", "error", "not a regular file"),
        ("remove", "error", "output folder"),
        ("garbage", "error", "waveform.npy"),
        ({"waveform.txt": "1.0 nan 1.0"}, "error", "waveform.txt"),
        ({"waveform.txt": "1.0 1.1"}, "fail", ""),
        ({"status.txt": "fine"}, "error", "must begin with"),
        ({"status.txt": "rejected"}, "error", "only a receiver"),
        ({}, "missing", ""),
    ],
    ids=str,
)
def test_misbehaviour_costs_one_case(owc, mock, action, verdict, cause):
    mock.answers(SECOND)
    done = owc(
        f"{BOTH} --timeout {2 if action == 'hang' else 50} --json --command", mock.command({FIRST: action})
    )
    assert verdicts(done) == {FIRST: verdict, SECOND: "pass"}
    assert cause in done.json()["cases"][0]["cause"]
    assert "/call/" not in done.json()["cases"][0]["cause"]
    assert done.status == 1


@needs_proc
def test_children_are_ended_and_the_output_still_counts(owc, mock):
    mock.answers(FIRST)
    assert owc(f"interop --only {FIRST} --command", mock.command({FIRST: "child"})).status == 0
    assert ends((mock.home / "pid").read_text())


@needs_proc
@pytest.mark.slow
def test_an_interrupted_run_leaves_no_program_and_no_files(mock, tmp_path):
    (work := tmp_path / "work").mkdir()
    words = shlex.split(f"{BOTH} --keep kept --junit j.xml --command")
    with subprocess.Popen(
        [sys.executable, "-m", "owc", *words, mock.command({SECOND: "hang"})], cwd=work
    ) as run:
        while run.poll() is None and not ((pid := mock.home / "pid").exists() and pid.read_text()):
            time.sleep(0.02)
        run.terminate()
    assert run.returncode == 143
    assert ends(pid.read_text())
    assert not list(work.iterdir())


def test_the_tail_of_standard_error_is_shown_as_text(owc, mock):
    out = owc(f"interop --only {FIRST} --command", mock.command({FIRST: "exit"})).out
    assert r"stderr: <b>bad</b> ]]> \x00\x1b[2J\xff" in out
    assert "early line" not in out


def test_right_stages_without_the_required_one_are_missing(owc, mock):
    mock.answers(FIRST, "scrambled")
    (case,) = owc(f"interop --only {FIRST} --json --command", mock.command()).json()["cases"]
    assert (case["verdict"], case["stage"]) == ("missing", "waveform")


def test_no_shell_runs_the_command(owc, mock, tmp_path):
    owc(f"interop --only {FIRST} --command", mock.command() + " '$HOME; a' > made *")
    call = mock.calls()[0]
    assert call["words"][:4] == ["$HOME; a", ">", "made", "*"]
    assert call["words"][4] == call["input"]
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize("line", ["only bits 1 2 4", "only header.loading_value 4.0"])
def test_capabilities_select_cases_and_require_notices(owc, mock, line):
    mock.answers(FIRST)
    command = mock.command(capabilities=f"\ufeffprotocol 1\r\n\r\n# ours\r\nkinds\ttx\r\n{line}\r\n")
    done = owc(f"{BOTH} --json --command", command)
    assert (done.status, verdicts(done)) == (0, {FIRST: "pass", SECOND: "unsupported"})
    assert [call["case"].get("id") for call in mock.calls()] == [None, FIRST]
    done = owc(f"{BOTH} --require tx --command", command)
    assert done.status == 1
    assert "unsupported (required)" in done.out


def test_a_run_in_which_all_is_unsupported_fails(owc, mock):
    command = mock.command({FIRST: {"status.txt": "unsupported no 16-QAM yet\n"}})
    done = owc(f"interop --only {FIRST} --command", command)
    assert done.status == 1
    assert "no 16-QAM yet" in done.out
    assert "nothing passed" in done.out


@pytest.mark.parametrize(
    ("capabilities", "message"),
    [
        ("", "protocol: is required"),
        ("new line\nprotocol 2\n", "speaks version 1"),
        ("protocol 1\n", "kinds: is required"),
        ("protocol 1\nkind tx\n", "did you mean 'kinds'"),
        ("protocol 1\nkinds tx\nkinds rx\n", "given twice"),
        ("protocol 1\nkinds transmit\n", "not a kind"),
        ("protocol 1\nkinds tx\nformat wav\n", "not a format"),
        ("protocol 1\nkinds tx\nonly bits\n", "a key and a value"),
        ("\0\1\2\3", "not text"),
    ],
)
def test_bad_capabilities_are_unusable(owc, mock, capabilities, message):
    done = owc("interop --command", mock.command(capabilities=capabilities))
    assert (done.status, done.out) == (2, "")
    assert message in done.err


@pytest.mark.parametrize(("action", "message"), [("exit", "<b>bad</b>"), ({}, "wrote no capabilities.txt")])
def test_no_capabilities_are_unusable(owc, mock, action, message):
    done = owc("interop --command", mock.command({"capabilities": action}))
    assert done.status == 2
    assert message in done.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--command ''", "must name a program"),
        ("--command ./absent", "no such program"),
        ("--command ./file", "not executable"),
        ('--command "a \'b"', "cannot be split"),
        ("--timeout 0", "above 0"),
        ("--timeout nan", "above 0"),
        ("--require smok", "did you mean 'smoke'"),
        ("--only nothing", "must match"),
        ("--keep .", "not empty"),
        ("--report page.pdf", "must end in .html"),
        ("--junit .", "is a folder"),
        ("--junit file --waivers file", "also an input"),
        ("--junit a.html --report a.html", "both"),
        ("--sensitivity-frames 50", "needs --sensitivity"),
        ("--sensitivity --sensitivity-frames 3", "from 30"),
        ("--sensitivity --sensitivity-case tx-dco-probe", "a probe"),
        ("--sensitivity --sensitivity-case tx-dco-second-frame", "a whole file"),
        ("--sensitivity", "does not declare kind rx"),
    ],
)
def test_unusable_options(owc, mock, tmp_path, options, message):
    (tmp_path / "file").write_text("text")
    done = owc(f"interop --command {shlex.quote(mock.command())} {options}")
    assert (done.status, done.out) == (2, "")
    assert message in done.err


@pytest.mark.parametrize("format", FORMATS)
def test_the_input_folder_holds_the_given_stage_and_no_answer(owc, mock, tmp_path, format):
    command = mock.command(capabilities=f"protocol 1\nkinds tx\nformat {format}\n")
    owc(f"interop --only {FIRST} --keep kept --command", command)
    folder, vector = tmp_path / "kept" / FIRST / "input", catalogue(FIRST)[0].build()
    assert {path.stem for path in folder.iterdir()} == {"case", "manifest", "payload"}
    payload = read_stage_file(max(folder.glob("payload.*")), vector.manifest.stage("payload"))
    assert np.array_equal(payload, vector.stages["payload"])
    told = (folder / "manifest.json").read_text()
    assert json.loads(told)["header"]["loading_value"] == 4
    assert not re.search("digest|fingerprint|peak|sha256", told)
    assert [path.name for path in (tmp_path / "kept").iterdir()] == [FIRST]


def test_the_documented_case_file_is_the_real_one(tmp_path):
    write_description(tmp_path, description(catalogue("tx-dco-10MHz")[0].build().manifest, "txt"))
    documented = re.search(r"protocol 1\nid tx-dco-10MHz\n[^`]*", (ROOT / "docs" / "interop.md").read_text())[
        0
    ]
    assert re.fullmatch(re.escape(documented).replace(r"\.\.\.", ".*"), (tmp_path / "case.txt").read_text())
