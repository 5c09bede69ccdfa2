import tomllib

import pytest

from owc._base.errors import OwcError
from owc.numerology.corrections import errata
from owc.spec.requirements import read_register
from support.outside import ROOT


@pytest.mark.parametrize(
    ("query", "keys"),
    [
        ("1", ["PARTS", "RANGING"]),
        ("1.1", ["PARTS"]),
        ("2", ["PARTS"]),
        ("ranging", ["RANGING"]),
        ("s1.10-1", ["RANGING"]),
        ("proposal:1.10", ["RANGING"]),
        ("proposal", ["PARTS", "RANGING"]),
    ],
)
def test_selection(tree, query, keys):
    assert list(read_register(tree / "src/owc/spec").select(query)) == keys


@pytest.mark.parametrize(
    ("query", "message"),
    [("9.9", "no section '9.9'"), ("FDPZ", "did you mean 'FDZP'"), ("", "lists them all")],
)
def test_an_unknown_query_is_refused(query, message):
    with pytest.raises(OwcError, match=message):
        read_register().select(query)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('note = "It says five | seven."', "", "PARTS.note: must give the contradiction"),
        ('"corrected"', '"adopted"', "PARTS.g9960: must cite the clause"),
        ('"corrected"', '"corrected"\nconfirmed_by = 1', "PARTS.confirmed_by: .* only when"),
        ('"corrected"', '"adopted"\ng9960 = {verdict = "agrees", note = "x"}', "PARTS.g9960.clause"),
        (
            '"corrected"',
            '"adopted"\ng9960 = {clause = "7", verdict = "differs", note = "x"}',
            "PARTS.confirmed_by: .* unless G.9960 agrees",
        ),
        ('choice = "128 samples"', "", "PARTS.choice"),
        ('also = ["2"]', 'also = ["3"]', "PARTS: .* no section '3'"),
        ('document = "proposal"', 'document = "paper"', "PARTS: no document 'paper'"),
        ('headings = ["1"]', 'headings = ["2"]', "must be sections with subsections"),
        ("requirement.PARTS", "requirement.parts", "an ID must be capitals"),
        ('rules = ["PARTS"]', "", "S1.1-1.rules: must name an entry"),
        ('rules = ["PARTS"]', 'status = "out of scope"', "S1.1-1.note: must give the reason"),
        ('"S1.1-1"', '"S1.2-1"', "a statement's ID must be S, a section"),
        ("[document.proposal]", "[document", "all.toml"),
    ],
)
def test_a_bad_entry_is_refused(tree, edit, old, new, message):
    edit(old, new)
    with pytest.raises(OwcError, match=message):
        read_register(tree / "src/owc/spec")


def test_an_id_is_defined_once(tree):
    folder = tree / "src/owc/spec/register"
    (folder / "copy.toml").write_text((folder / "all.toml").read_text())
    with pytest.raises(OwcError, match="PARTS is already defined"):
        read_register(folder.parent)


def test_every_erratum_has_a_corrected_entry_in_its_section():
    entries = read_register().select("proposal").values()
    corrected = {section for entry in entries if entry.origin == "corrected" for section in entry.sections}
    assert {erratum.section.partition(",")[0] for erratum in errata()} <= corrected


def test_each_breakage_still_fits_its_file():
    breakages = tomllib.loads((ROOT / "tests/spec/breakages.toml").read_text())
    assert {key.partition("/")[0] for key in breakages} <= read_register().requirements.keys()
    assert [
        key for key, (name, old, _) in breakages.items() if (ROOT / name).read_text().count(old) != 1
    ] == []
