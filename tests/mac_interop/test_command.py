"""`owc interop --mac`: its outputs, its options, and programs that misbehave."""

import shlex
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from owc.vectors.mac.judge.rules import RULES
from owc.vectors.mac.runner import CASES
from support.outside import ROOT

PROGRAM = """
import os, sys, time
for line in sys.stdin:
    word = line.split()[0]
    if word == "protocol":
        print({capabilities!r})
    elif word == "free":
        now = int(line.split("=")[1])
        {on_free}
    print("done", flush=True)
"""
HELLO = (
    "frame frame_type=mac step=0 sequence=1 file_check=33297 last=1 block=960 rate=1/2 copies=1 lowest_carrier=1"
    " highest_carrier=712 reference_symbols=4 loading=uniform loading_value=1 payload=00"
)
ONE = "--only station-association"


def mac(on_free="pass", capabilities="capabilities version=1 roles=station name=<mute>"):
    Path("mac.py").write_text(PROGRAM.format(capabilities=capabilities, on_free=on_free))
    return shlex.join([sys.executable, "-S", "mac.py"])


def test_our_own_mac_passes_as_a_program(owc):
    command = shlex.join([sys.executable, "-m", "owc.vectors.mac.ours"])
    done = owc("interop --mac --only *-association --only user-handover --json --command", command)
    document = done.json()
    assert (document["subject"], document["counts"]["pass"], document["passed"]) == ("owc", 3, True)
    assert {each["id"]: each["status"] for each in document["checklist"]}["HANDOVER"] == "pass"


def test_a_breach_is_in_every_output(owc):
    done = owc(
        f"interop --mac {ONE} --junit r.xml --report r.html --statement s.csv --keep kept --command", mac()
    )
    assert done.status == 1
    assert "station-association  fail     SA-SETUP     search-frame" in done.out
    assert "expected a frame of the search by " in done.out
    assert "air interface, section 16.4" in done.out
    assert "[search-frame]" in ElementTree.parse("r.xml").find(".//failure").text
    page = Path("r.html").read_text()
    assert "[search-frame]" in page
    assert "<mute>" not in page
    failed = [line.split(",")[0] for line in Path("s.csv").read_text().splitlines() if ",fail," in line]
    assert sorted(failed) == ["MAC-MESSAGES", "SA-SETUP"]
    assert (
        Path("kept/station-association.txt").read_text().startswith("> start role=station time=4290000000 ")
    )


def test_a_waiver_names_the_requirement_and_the_rule(owc):
    waiver = '[[waiver]]\ncase = "station-*"\nstage = "{}"\nfault = "{}"\nreason = "mute"\n'
    for rule, waived in (("search-frame", True), ("search-rounds", False)):
        both = waiver.format("SA-SETUP", rule) + waiver.format("MAC-MESSAGES", "poll-answer")
        Path("w.toml").write_text(f"format_version = 1\n{both}")
        (case,) = owc(f"interop --mac {ONE} --waivers w.toml --json --command", mac()).json()["cases"]
        assert case["waived"] is waived


@pytest.mark.parametrize(
    ("case", "more", "cause"),
    [
        ("user-ranging", "", "role user"),
        ("station-offset-wrap", "", "presets"),
        ("station-association", "queue_octets=10", "queue_octets"),
    ],
)
def test_what_is_not_declared_is_unsupported_and_fails_if_required(owc, case, more, cause):
    command = mac(capabilities=f"capabilities version=1 roles=station {more}")
    for option, fails in (("", False), (f"--require {case.split('-')[0]}", True)):
        (found,) = owc(f"interop --mac --only {case} {option} --json --command", command).json()["cases"]
        assert (found["verdict"], found["fails_run"]) == ("unsupported", fails)
        assert cause in found["cause"]


@pytest.mark.parametrize(
    ("on_free", "verdict", "cause"),
    [
        ("sys.exit('broken')", "error", "exited with status 1 before it had answered free"),
        ("time.sleep(99)", "timeout", "had not answered free after 2 s"),
        ("while True: print('x' * 99999, end='')", "error", "printed more than 16 MiB in one answer"),
        ("while True: print('wake time=1')", "error", "more than 10000 lines"),
        ("while True: print('x' * 99999, file=sys.stderr)", "error", "16 MiB on standard error"),
        ("print('debug: here')", "error", "needs fields key=value"),
        ("print('deliver packet=00')", "error", "is no answer to free"),
        ("print(f'wake time={now}')", "error", "time must be a whole number from 4290000001"),
        (f"print({HELLO + 'g'!r})", "error", "payload must be octets in hexadecimal"),
        (f"print({HELLO + ' colour=red'!r})", "error", "'colour' is not a field"),
        (f"print({HELLO.replace('step=0', 'step=8')!r})", "error", "step must be a whole number from 0 to 7"),
    ],
    ids=lambda value: value[:24],
)
def test_a_program_that_misbehaves_is_named_and_started_again(owc, on_free, verdict, cause):
    more = "--only station-packets" * (verdict == "error")
    done = owc(f"interop --mac {ONE} {more} --timeout 2 --json --command", mac(on_free))
    assert done.status == 1
    for case in done.json()["cases"]:
        assert case["verdict"] == verdict
        assert cause in case["cause"]
        assert (case["stderr"] == "broken") == ("broken" in on_free)


def test_a_program_that_lets_no_time_pass_is_stopped(owc, monkeypatch):
    monkeypatch.setattr("owc.vectors.mac.party.MOST_CALLS", 100)
    done = owc(f"interop --mac {ONE} --command", mac("print(f'wake time={now + 1}')"))
    assert "the case took more than 100 calls" in done.out


@pytest.mark.parametrize(
    ("options", "capabilities", "message"),
    [
        ("--workers 2", None, "--workers does not apply to --mac"),
        ("--sensitivity-frames 40", None, "--sensitivity-frames does not apply to --mac"),
        ("--only tx-*", None, "must match a case's ID"),
        ("--require smoke", None, "no selected case is in a set 'smoke'"),
        ("--timeout 0", None, "must be a number of seconds above 0"),
        ("", "# nothing", "one line of capabilities"),
        ("", "capabilities version=2 roles=user", "version must be one of 1"),
        ("", "capabilities version=1 roles=site", "roles must be some of station, user"),
    ],
)
def test_refusals(owc, options, capabilities, message):
    done = owc(f"interop --mac {options} --command", mac(capabilities=capabilities or "capabilities"))
    assert done.status == 2
    assert message in done.err


def test_the_page_lists_every_case_and_rule():
    page = (ROOT / "docs" / "mac-interop.md").read_text()
    assert [
        each for each in (*RULES, *(name.partition("-")[2] for name in CASES)) if f"`{each}`" not in page
    ] == []
