"""The traceability matrix as a page, as CSV and as ReqIF, each opened by a program that is not ours."""

import csv
import html
import json
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

from owc.report.matrix import Matrix
from owc.report.matrix_files import write_matrix
from owc.report.statement import conformance_statement
from owc.spec.requirements import read_register
from owc.vectors.judging.results import Result
from owc.vectors.running.outcomes import Outcome, assess
from owc.vectors.running.waivers import Waiver
from support import outside
from support.browser import open_page

REGISTER = read_register()
HOSTILE = '=<script>document.title="ran"</script>&"]]>\udcff\x00\x1b\ufffe'
SPELT = r'=<script>document.title="ran"</script>&"]]>\udcff\x00\x1b\ufffe'
CLICKS = """<script>
const ids = kind => [...document.querySelectorAll(kind)].filter(each => each.checkVisibility()).map(each => each.id);
const seen = {}, look = name => seen[name] = {rules: ids(".rule"), statements: ids(".statement"), sections: ids("section")};
const click = selector => document.querySelector(selector).click();
look("all");
click("[value=inferred]"); click("[value=corrected]"); look("origins");
click("[value=proposal]"); click("[value=built]"); look("groups");
click("a[href='#KRONGOLD']"); look("followed");
click("[value=waived]"); look("result");
click("[type=reset]"); click("[value='out of scope']"); look("scope");
click("[type=reset]");
const search = document.querySelector("[type=search]");
search.value = "ZERO_PAD frame.py"; search.dispatchEvent(new Event("input", {bubbles: true})); look("search");
document.body.textContent = JSON.stringify(seen);
</script>"""


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """The statement of a run in which every text of the user's is hostile."""
    folder = tmp_path_factory.mktemp("statement")
    outcome = Outcome(Result(HOSTILE, "fail", cause=HOSTILE, requirements=("FDZP",)), "block")
    run = assess(HOSTILE, [outcome], {}, [Waiver(case="*", reason="<img src=x>\x07")])
    for suffix in ("html", "csv", "reqif"):
        write_matrix(folder / f"it.{suffix}", Matrix(REGISTER, conformance=conformance_statement(run)))
    return folder


def rows(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return {row["id"]: row for row in csv.DictReader(file)}


def rules(**wanted):
    entries = REGISTER.requirements.items()
    return [key for key, entry in entries if all(getattr(entry, name) in wanted[name] for name in wanted)]


def test_the_page_is_escaped_self_contained_and_has_no_dead_link(written):
    page = (written / "it.html").read_text("utf-8")
    assert SPELT in html.unescape(page)
    assert (page.count("<script"), re.search(r"<img|<link|url\(|https?:", page)) == (1, None)
    assert set(re.findall(r'href="#([^"]+)', page)) <= set(re.findall(r' id="([^"]+)', page))


@pytest.mark.slow
def test_the_filters_in_a_browser(written):
    (written / "clicked.html").write_text((written / "it.html").read_text("utf-8") + CLICKS, "utf-8")
    page = open_page(written / "clicked.html")
    assert "<title>ran" not in page
    seen = json.loads(re.search(r"<body>(.*)</body>", page, re.S)[1])
    assert (seen["all"]["rules"], seen["all"]["statements"]) == (rules(), list(REGISTER.statements))
    assert seen["origins"]["rules"] == rules(origin=["inferred", "corrected"])
    assert {"S5.1.5.3-1", "S5.1.5.5-1"} & {*seen["origins"]["statements"]} == {"S5.1.5.3-1"}
    assert seen["groups"]["rules"] == rules(
        origin=["inferred", "corrected"], document=["proposal"], status=["built"]
    )
    assert seen["followed"] == seen["all"]
    assert seen["result"]["rules"] == seen["search"]["rules"] == ["FDZP"]
    assert seen["result"]["sections"] == ["proposal:5.1.4", "proposal:7.2"]
    excluded = [key for key, each in REGISTER.statements.items() if each.status == "out of scope"]
    assert (seen["scope"]["rules"], seen["scope"]["statements"]) == (rules(status=["out of scope"]), excluded)


def test_the_table_has_every_rule_and_statement_and_no_formula(written):
    table = rows(written / "it.csv")
    assert [key for key, row in table.items() if row["type"] == "rule"] == rules()
    assert [key for key, row in table.items() if row["type"] == "statement"] == list(REGISTER.statements)
    assert table["FDZP"]["deviations"].startswith(f"'{SPELT}: fail (waived)")
    assert [
        cell for row in table.values() for cell in row.values() if cell.lstrip()[:1] in tuple("=+-@")
    ] == []
    assert "(is slow and needs outside data)" in table["LATENCY"]["tests"]


def test_an_independent_reader_finds_the_reqif_valid_and_whole(written):
    schema = Path(outside.package("reqif").__file__).parent / "reqif_schema/reqif.xsd"
    outside.package("xmlschema").XMLSchema(schema, allow="local").validate(written / "it.reqif")
    bundle = outside.package("reqif.parser").ReqIFParser.parse(str(written / "it.reqif"))
    content = bundle.core_content.req_if_content
    assert (bundle.exceptions, len(content.specifications)) == ([], len(REGISTER.documents))
    values = {
        each.definition_ref: each.value for each in bundle.get_spec_object_by_ref("owc-rule-FDZP").attributes
    }
    assert values["owc-attribute-rule-text"] == REGISTER.requirements["FDZP"].statement
    assert values["owc-attribute-rule-origin"] == ["owc-origin-corrected"]
    assert values["owc-attribute-rule-result"] == ["owc-result-waived"]
    assert values["owc-attribute-rule-deviations"].splitlines()[0].endswith(SPELT)
    assert {(each.source, each.target) for each in content.spec_relations} == {
        (f"owc-rule-{rule}", f"owc-statement-{key}")
        for key, each in REGISTER.statements.items()
        for rule in each.rules
    }
    places = [
        node for each in content.specifications for node in bundle.iterate_specification_hierarchy(each)
    ]
    assert sorted(node.spec_object for node in places) == sorted(
        each.identifier for each in content.spec_objects
    )
    levels = {node.spec_object: node.level for node in places}
    assert (levels["owc-section-proposal-5.1.4"], levels["owc-rule-FDZP"]) == (3, 4)


def test_a_section_narrows_each_file_and_keeps_the_identifiers(owc, written):
    done = owc("trace 5.1.5.5 --report a.html --csv a.csv --reqif a.reqif")
    assert (done.status, done.out) == (0, "")
    headings = ["proposal:5", "proposal:5.1", "proposal:5.1.5", "proposal:5.1.5.5"]
    assert list(rows("a.csv")) == ["about", *headings, "S5.1.5.5-1", "S5.1.5.5-2", "CYCLIC-PREFIX"]
    assert re.findall(r'class="rule" id="(.*?)"', Path("a.html").read_text("utf-8")) == ["CYCLIC-PREFIX"]
    part, whole = (
        {each.get("IDENTIFIER") for each in ElementTree.parse(path).iter()}
        for path in ("a.reqif", written / "it.reqif")
    )
    assert "owc-relation-CYCLIC-PREFIX-S5.1.5.5-1" in part
    assert part < whole


def test_an_id_narrows_to_its_rule_and_refers_to_nothing_that_the_file_lacks(owc):
    assert owc("trace ifft --csv a.csv --reqif a.reqif").status == 0
    assert [key for key in rows("a.csv") if ":" not in key] == ["about", "S5.1-8", "S5.1.5.3-1", "IFFT"]
    elements = list(ElementTree.parse("a.reqif").iter())
    assert {each.text for each in elements if each.tag.endswith("-REF")} <= {
        each.get("IDENTIFIER") for each in elements
    }


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--report a.html --csv a.reqif", "a.reqif: must end in .csv"),
        ("9.9 --csv a.csv", "no section '9.9'"),
        ("--check --csv a.csv", "take no --report"),
        ("--csv a.csv --reqif notes.csv/a.reqif", "is not a folder"),
        ("--csv a.csv --text notes.csv", "notes.csv: is not the proposal's text"),
        ("--csv a.csv --text absent.txt", "absent.txt: no such file"),
    ],
)
def test_bad_input_gets_one_message_and_nothing_is_written(owc, options, message):
    Path("notes.csv").write_text("To be done\n")
    done = owc(f"trace {options}")
    assert (done.status, done.out, list(Path().iterdir())) == (2, "", [Path("notes.csv")])
    assert message in done.err
