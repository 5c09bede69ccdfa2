"""`owc check`, waivers, and the four outputs that it shares with `owc interop`."""

import io
import re
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from owc.report.conformance import details, document
from owc.report.conformance_page import write_conformance_page
from owc.report.junit import junit_xml
from owc.vectors import catalogue
from owc.vectors.judging.results import Finding, ProposalCheck, ProposalVerdict, Result
from owc.vectors.running.checklist import checklist
from owc.vectors.running.outcomes import Outcome, assess
from owc.vectors.running.waivers import Waiver
from support.browser import open_page

FIRST, SECOND = "tx-dco-bits-04", "tx-dco-bits-12"
NEEDS = ("SCRAMBLER", "ROTATION", "IFFT")
GOOD = Result("good", "pass", margin_db=12.34, requirements=NEEDS[:2])
SCRAMBLER = Finding(
    "scrambled", False, "6.2", {"block": 1, "bit": 7}, "0", "1", fault="seed", cause="the seed is 3"
)
ROTATION = Finding("rotated", False, "7.3", fault="rotation", cause="no rotation")
INHERITED = Finding("encoded", False, "6.3", fault="inherited")
BREACH = ProposalVerdict("fail", (ProposalCheck("signs", False, "5.1.1", "part 3 is not negated"),))


def failed(*findings, **more):
    first = findings[0]
    return Result(
        "bad", "fail", first.stage, first.cause, first.fault, requirements=NEEDS, findings=findings, **more
    )


def run_of(*results, waivers=(), required=()):
    waivers = [Waiver(**{"case": "*", "reason": "known", **each}) for each in waivers]
    return assess(
        "subject", (Outcome(each, "block") for each in results), dict.fromkeys(required, "block"), waivers
    )


@pytest.mark.parametrize(
    ("result", "waivers", "required", "passed"),
    [
        (failed(SCRAMBLER), [], [], False),
        (failed(SCRAMBLER), [{}], [], True),
        (failed(SCRAMBLER), [{"case": "other"}], [], False),
        (failed(SCRAMBLER, INHERITED), [{"stage": "scram*", "fault": "seed"}], [], True),
        (failed(SCRAMBLER), [{"stage": "scrambled", "fault": "polynomial"}], [], False),
        (failed(SCRAMBLER, ROTATION), [{"stage": "scrambled"}], [], False),
        (failed(SCRAMBLER, ROTATION), [{"stage": "scrambled"}, {"fault": "rotation"}], [], True),
        (failed(SCRAMBLER, proposal=BREACH), [{"stage": "scrambled"}], [], False),
        (failed(SCRAMBLER, proposal=BREACH), [{"stage": "scrambled"}, {"stage": "proposal"}], [], True),
        (Result("bad", "pass", proposal=BREACH), [], [], False),
        (Result("bad", "timeout"), [{"stage": "*"}], [], False),
        (Result("bad", "timeout"), [{"fault": "timeout"}], [], True),
        (Result("bad", "error"), [], [], False),
        (Result("bad", "missing"), [], [], False),
        (Result("bad", "unsupported"), [], [], True),
        (Result("bad", "unsupported"), [], ["bad"], False),
        (Result("bad", "unsupported"), [{"fault": "unsupported"}], ["bad"], True),
        (Result("bad", "pass"), [], ["absent"], False),
    ],
)
def test_what_fails_a_run_and_its_junit_file(result, waivers, required, passed):
    run = run_of(GOOD, result, waivers=waivers, required=required)
    assert run.passed == passed
    root = ElementTree.fromstring(junit_xml(run))
    assert int(root.get("failures")) + int(root.get("errors")) == (not passed)


def test_waivers_alone_do_not_pass():
    run = run_of(failed(SCRAMBLER), waivers=[{}])
    assert not run.passed
    assert ElementTree.fromstring(junit_xml(run)).get("failures") == "1"


def test_a_failure_gives_stage_place_values_section_and_cause():
    (outcome,) = run_of(failed(SCRAMBLER, INHERITED, proposal=BREACH)).outcomes
    assert details(outcome) == [
        "scrambled: at block 1, bit 7; expected 0, found 1; air interface, section 6.2",
        "  cause: the seed is 3 [seed]",
        "wrong only through an earlier stage: encoded",
        "breaks section 5.1.1 of the proposal (signs): part 3 is not negated",
    ]


def test_the_checklist_blames_only_where_the_fault_lies():
    def statuses(*results, **options):
        return {item.id: item.status for item in checklist(run_of(*results, **options))}

    assert statuses(GOOD, Result("hung", "timeout")) == {"SCRAMBLER": "pass", "ROTATION": "pass"}
    assert statuses(GOOD, failed(SCRAMBLER)) == {
        "SCRAMBLER": "fail",
        "ROTATION": "partial",
        "IFFT": "unproven",
    }
    assert statuses(GOOD, failed(SCRAMBLER), waivers=[{}])["SCRAMBLER"] == "waived"


def test_junit_has_an_element_for_each_verdict():
    results = [Result(each, each) for each in ("fail", "missing", "error", "timeout", "unsupported")]
    (suite,) = ElementTree.fromstring(junit_xml(run_of(GOOD, *results)))
    assert [case[0].tag for case in suite] == [
        "system-out",
        "failure",
        "failure",
        "error",
        "error",
        "skipped",
    ]
    assert [suite.get(key) for key in ("tests", "failures", "errors", "skipped")] == ["6", "2", "2", "1"]
    assert suite[0][0].text == "margin: 12.3 dB"


def test_junit_gives_every_reason_as_text_which_is_what_gitlab_shows():
    root = ElementTree.fromstring(junit_xml(assess("x", [], {}, [Waiver(case="x", reason="old")])))
    assert [case[0].text for case in root.iter("testcase")] == [
        "nothing passed",
        "the waiver matched nothing",
    ]


@given(st.text(st.characters(exclude_categories=()) | st.sampled_from('\0\x0b\ud800\ufffe<&"]>')))
def test_junit_is_xml_whatever_was_printed(text):
    run = assess(text, [Outcome(Result(text, "error", text, text), stderr=f"[{text}]")], {})
    assert ElementTree.fromstring(junit_xml(run)).find(".//system-err").text.startswith("[")


def hostile_run():
    text = '<script>document.title="ran"</script><img src=x>\udcff\x00'
    outcome = Outcome(Result(text, "error", text, text), stderr=text)
    return assess(text, [Outcome(GOOD, "block"), outcome], {}, [Waiver(case="x", reason="<img src=y>")])


def test_the_page_is_escaped_and_self_contained(tmp_path):
    write_conformance_page(tmp_path / "page.html", hostile_run())
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "&lt;script&gt;" in page
    assert not re.search(r"<script|<img|<link|url\(", page)


@pytest.mark.slow
def test_a_browser_shows_the_page(tmp_path):
    write_conformance_page(tmp_path / "page.html", hostile_run())
    page = open_page(tmp_path / "page.html")
    assert "<title>ran" not in page
    assert "12.3 dB" in page
    assert document(hostile_run())["checklist"][0]["title"] in page


def spoil(folder):
    bits = np.load(folder / "scrambled.npy")
    bits[1, 7] ^= 1
    np.save(folder / "scrambled.npy", bits)


def test_check_passes_right_files_with_their_figures(owc, dumps):
    dumps(FIRST)
    done = owc("check dumps")
    assert done.status == 0
    assert re.search(rf"{FIRST} +pass +pass +exact +23.4 dB +0.00 dB", done.out)


def test_check_names_the_place(owc, dumps):
    spoil(dumps(FIRST, "scrambled"))
    done = owc("check dumps")
    assert done.status == 1
    assert re.search(
        r"scrambled: at block 1, bit 7; expected ., found .; air interface, section 6\.2", done.out
    )


def test_the_checklist_credits_only_the_stages_that_were_judged(owc, dumps):
    dumps(FIRST, "scrambled")
    items = {item["id"]: item for item in owc("check dumps --json").json()["checklist"]}
    assert (items["SCRAMBLER"]["status"], items["SCRAMBLER"]["origin"]) == ("pass", "adopted")
    assert "IFFT" not in items


def test_require_fails_on_absent_cases(owc, dumps):
    dumps(FIRST)
    done = owc("check dumps --require smoke --json")
    missing = {case["id"] for case in done.json()["cases"] if case["verdict"] == "missing"}
    assert (done.status, missing) == (1, {case.id for case in catalogue(subset="smoke")} - {FIRST})
    assert owc(f"check dumps --require smoke --only {FIRST}").status == 0


def test_require_wants_the_required_stages(owc, dumps):
    dumps(FIRST, "scrambled")
    done = owc(f"check dumps --require tx --only {FIRST} --json")
    assert (done.status, [(case["verdict"], case["stage"]) for case in done.json()["cases"]]) == (
        1,
        [("missing", "waveform")],
    )


def test_the_table_survives_an_ascii_terminal(owc, dumps, tmp_path, monkeypatch):
    dumps(FIRST)
    (tmp_path / "waivers.toml").write_text('[[waiver]]\ncase = "x"\nreason = "5 \u00b5s"', "utf-8")
    terminal = io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", terminal)
        assert owc("check dumps --waivers waivers.toml").status == 0
    assert rb"5 \xb5s" in terminal.buffer.getvalue()


def test_an_empty_folder_never_passes(owc, tmp_path):
    (tmp_path / "dumps").mkdir()
    assert owc("check dumps").status == 2
    (tmp_path / "dumps" / FIRST).mkdir()
    assert owc("check dumps").status == 1


def test_waivers_stay_visible_in_every_output(owc, dumps, tmp_path):
    spoil(dumps(FIRST, "scrambled"))
    dumps(SECOND)
    (tmp_path / "waivers.toml").write_text(
        f'format_version = 1\n[[waiver]]\ncase = "tx-*"\nstage = "scrambled"\nreason = "Old silicon"\n'
        f'[[waiver]]\ncase = "{SECOND}"\nreason = "Mended since"\n'
    )
    table = owc("check dumps --waivers waivers.toml --junit out/j.xml --report out/r.html")
    done = owc("check dumps --waivers waivers.toml --json")
    assert (table.status, done.status) == (0, 0)
    for text in (table.out, (tmp_path / "out/j.xml").read_text(), (tmp_path / "out/r.html").read_text()):
        assert all(
            each in text for each in ("fail (waived)", "Old silicon", "Mended since", "matched nothing")
        )
    first = done.json()["cases"][0]
    assert (first["verdict"], first["waived"], first["waivers"][0]["reason"]) == ("fail", True, "Old silicon")
    assert [each["reason"] for each in done.json()["unused_waivers"]] == ["Mended since"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[[waiver]]\ncase = "*"', "reason: is required"),
        ('[[waiver]]\ncase = "*"\nreason = " "', "must not be blank"),
        ('[[waiver]]\ncase = "*"\nreason = "a"\nstages = "b"', "did you mean 'stage'"),
        ('[[waivers]]\ncase = "*"\nreason = "a"', "did you mean 'waiver'"),
        ('[waiver]\ncase = "*"\nreason = "a"', "double brackets"),
        ("format_version = 2", "upgrade owc"),
    ],
)
def test_bad_waivers_are_unusable(owc, dumps, tmp_path, text, message):
    dumps(FIRST)
    (tmp_path / "waivers.toml").write_text(text)
    done = owc("check dumps --waivers waivers.toml")
    assert (done.status, done.out) == (2, "")
    assert message in done.err
