"""A conformance statement says no more than its run has shown."""

import csv
from pathlib import Path

from owc.report.statement import conformance_statement
from owc.spec.requirements import read_register
from owc.vectors.judging.results import Finding, ProposalCheck, ProposalVerdict, Result
from owc.vectors.running.outcomes import Outcome, assess


def stated():
    with Path("s.csv").open(encoding="utf-8", newline="") as file:
        return {row["id"]: row for row in csv.DictReader(file) if row["type"] in ("rule", "about")}


def results(*outcomes):
    return {
        key: each.result for key, each in conformance_statement(assess("x", outcomes, {})).results.items()
    }


def test_check_gives_every_rule_a_result(owc, dumps):
    dumps("tx-dco-bits-04", "scrambled")
    assert owc("check dumps --statement s.csv --statement s.html --statement s.reqif").status == 0
    rows = stated()
    assert list(rows) == ["about", *read_register().requirements]
    unmet = sum(row["result"] == "not exercised" for row in rows.values())
    assert rows["about"]["text"].startswith("PASSED: 1 pass\n")
    assert f" {unmet} were not exercised" in rows["about"]["text"]
    assert [key for key, row in rows.items() if row["result"] == "pass"] == ["SCRAMBLER"]
    assert [rows[key]["result"] for key in ("IFFT", "LATENCY", "SCOPE")] == [
        "not exercised",
        "not testable",
        "not applicable",
    ]
    count = len(rows["SCRAMBLER"]["vectors"].split())
    assert rows["SCRAMBLER"]["evidence"].endswith(
        f"(1 tx). Left out: {count - 1} of its {count} published vectors."
    )
    assert "Conformance statement for dumps" in Path("s.html").read_text("utf-8")
    assert "owc-result-not-exercised" in Path("s.reqif").read_text("utf-8")


def test_interop_states_what_crashed_and_what_is_unsupported(owc, mock):
    mock.answers("tx-dco-bits-04")
    only = "--only tx-dco-bits-0[45] --only block-krongold"
    assert (
        owc(f"interop {only} --statement s.csv --command", mock.command({"tx-dco-bits-05": "exit"})).status
        == 1
    )
    rows = stated()
    assert [rows[key]["result"] for key in ("QAM-ODD", "IFFT")] == ["unproven", "partial"]
    assert rows["IFFT"]["deviations"].startswith("tx-dco-bits-05: error")
    assert (rows["KRONGOLD"]["result"], "unsupported" in rows["KRONGOLD"]["evidence"]) == (
        "not exercised",
        True,
    )


def test_a_pass_under_another_profile_is_no_pass_of_our_choices(owc):
    Path("p.toml").write_text('name = "theirs"\n[preamble]\nseed = 5\n')
    assert owc("vectors generate theirs --only tx-dco-bits-04 --profile p.toml").status == 0
    assert owc("check theirs --profile p.toml --statement s.csv").status == 0
    rows = stated()
    assert [rows[key]["result"] for key in ("PREAMBLE-SEQUENCE", "PREAMBLE-PARTS")] == [
        "pass (choices)",
        "pass",
    ]
    assert "the profile 'theirs'" in rows["about"]["text"]


def test_a_statement_replaces_no_stage_file_and_has_a_known_ending(owc, dumps):
    dump = dumps("tx-dco-bits-04") / "labels.csv"
    dump.write_text("1\n")
    assert "is also an input" in owc(f"check dumps --statement {dump}").err
    assert "must end in .html, .csv or .reqif" in owc("check dumps --statement s.xlsx").err
    assert dump.read_text() == "1\n"


def test_a_receiver_that_rejects_everything_has_proved_nothing():
    refusal = Outcome(Result("negative", "pass", requirements=("CRC-HEADER",)), "negative")
    assert results(refusal)["CRC-HEADER"] == "unproven"
    assert results(refusal, Outcome(Result("good", "pass"), "rx"))["CRC-HEADER"] == "pass"


def test_a_rule_fails_by_its_own_case_or_check_and_not_by_an_unreadable_file():
    accepted = Result("negative", "fail", requirements=("CRC-HEADER",))
    assert results(Outcome(accepted, "negative"))["CRC-HEADER"] == "fail"
    needs, whole = ("NUMEROLOGY", "BIAS"), Finding("waveform", True, "10.2", part="frame")
    breach = ProposalVerdict("fail", (ProposalCheck("bandwidth", False, "5.1.5.7", ""),))
    found = results(Outcome(Result("wide", "pass", proposal=breach, requirements=needs, findings=(whole,))))
    assert [found[key] for key in needs] == ["fail", "pass"]
    junk = Finding("waveform", False, "10.2", fault="unreadable", part="frame")
    assert (
        results(Outcome(Result("junk", "error", requirements=needs, findings=(junk,))))["BIAS"] == "unproven"
    )


def test_a_required_case_without_output_counts_against_its_rules():
    run = assess("x", [], {"tx-dco-600MHz": "tx"})
    assert conformance_statement(run).results["NUMEROLOGY-600MHZ"].result == "unproven"
