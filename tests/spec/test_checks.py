from pathlib import Path

import pytest

from owc._base.errors import OwcError
from owc.spec.checks import check_checkout, check_package, write_generated
from owc.spec.links import Links, read_links

CODE, TEST, MANIFEST = "phy/parts.py", "tests/test_parts.py", "vectors/golden/small/manifest.json"
REGISTER, LINKS, MAP = "src/owc/spec/register/all.toml", "src/owc/spec/links.json", "spec_map.md"


def test_this_checkout_has_no_problems():
    assert check_checkout(Path(__file__).parents[2]) == []


def test_a_sound_tree_passes_and_ships_its_links(tree):
    assert check_checkout(tree) == []
    assert read_links(tree / "src/owc/spec") == {
        "PARTS": Links(code=[f"{CODE}::six_parts"], tests=[f"{TEST}::test_signs"], vectors=["small"])
    }


@pytest.mark.parametrize(
    ("name", "old", "new", "problem"),
    [
        (CODE, "PARTS", "PARTS, PRATS", "phy/parts.py::six_parts names the unknown ID 'PRATS'"),
        (TEST, "PARTS", "PARTS, PRATS", "test_signs names the unknown ID 'PRATS'"),
        (MANIFEST, '"PARTS"', '"PARTS", "PRATS"', "the vector small names the unknown ID 'PRATS'"),
        (CODE, "# spec: PARTS", "", "PARTS is built, but no code"),
        (TEST, "# spec: PARTS", "", "PARTS is built, but no test"),
        (TEST, "def", "@pytest.mark.slow\ndef", "none of its tests runs for every user"),
        (CODE, "PARTS", "PARTS, RANGING", "names RANGING, which the register calls unbuilt"),
        (MANIFEST, '"PARTS"', '"PARTS", "RANGING"', "names RANGING, which the register calls unbuilt"),
        (MANIFEST, '"PARTS"', "", "PARTS is part of the air interface, so it needs either a vector"),
        (REGISTER, "status", 'no_vector = "None fits."\nstatus', "needs either a vector or a reason"),
        (REGISTER, 'also = ["2"]', "", "no entry covers section 2 (Results)"),
        (REGISTER, 'headings = ["1"]', "", "no entry covers section 1 (PHY)"),
        (CODE, "...\n", "...\n# spec: PARTS\n", "phy/parts.py:3: a marker must stand directly above"),
        (TEST, "...\n", "...\n# spec: PARTS\ndef helper(): ...\n", "must stand above a test"),
        (REGISTER, "letters = 30", "letters = 45", "the statements have 30 letters of the proposal's 45"),
        (REGISTER, '["PARTS"]', '["PARTS", "PRATS"]', "S1.1-1 names the unknown ID 'PRATS'"),
        (
            REGISTER,
            '["RANGING"]',
            '["PARTS"]',
            "RANGING is stated, but no statement of the proposal names it",
        ),
        (
            REGISTER,
            '"unbuilt"',
            '"informative"',
            "S1.10-1 is mapped, but to no entry that is built or unbuilt",
        ),
        ("docs/air-interface.md", "3", "4", "PARTS cites section 3 of docs/air-interface.md"),
    ],
)
def test_each_problem_is_found_and_outlasts_writing(tree, edit, name, old, new, problem):
    edit(old, new, name)
    write_generated(tree)
    (found,) = check_checkout(tree)
    assert problem in found


@pytest.mark.parametrize(
    ("name", "old", "new", "stale"),
    [
        (CODE, "six_parts", "parts", [LINKS, MAP]),
        (REGISTER, "There are six.", "Six.", [MAP]),
        (MAP, "six_parts", "parts", [MAP]),
        (LINKS, "six_parts", "parts", [LINKS]),
        (CODE, "# spec", "import os\n\n\n# spec", []),
    ],
)
def test_files_go_stale_only_when_their_content_changes(tree, edit, name, old, new, stale):
    edit(old, new, name)
    assert check_checkout(tree) == [f"{each} is stale: run `owc trace --write`" for each in stale]
    assert write_generated(tree) == stale
    assert check_checkout(tree) == []


def test_a_missing_map_is_stale(tree):
    (tree / MAP).unlink()
    assert check_checkout(tree) == ["spec_map.md is stale: run `owc trace --write`"]


def test_linked_folders_are_not_scanned_twice(tree):
    (tree / "src/owc/phy").symlink_to("../../phy")
    assert write_generated(tree) == []


def test_a_package_is_checked_against_its_shipped_links(tree, edit):
    assert check_package(tree / "src/owc/spec") == []
    edit('status = "unbuilt"', 'status = "built"')
    assert len(check_package(tree / "src/owc/spec")) == 2


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        (CODE, "def", "fed", "cannot read the markers of phy/parts.py"),
        (MANIFEST, "{", "", "cannot read .*manifest.json"),
        (MANIFEST, '["PARTS"]', '"PARTS"', "must have an `id` and a list"),
    ],
)
def test_an_unreadable_file_is_named(tree, edit, name, old, new, message):
    edit(old, new, name)
    with pytest.raises(OwcError, match=message):
        check_checkout(tree)


def test_the_map_counts_links_and_lists(tree):
    for name in "abcd":
        (tree / "vectors/golden" / name).mkdir()
        (tree / MANIFEST.replace("small", name)).write_text(f'{{"id": "{name}", "requirements": ["PARTS"]}}')
    write_generated(tree)
    lines = (tree / MAP).read_text().splitlines()
    assert "| proposal 1 PHY | 2 | 1 | 1 |  |  |  | 1 | 1 |  |  |" in lines
    assert "**Not built:** [RANGING](#ranging) (proposal 1.10)." in lines
    assert "- Code: [phy/parts.py](phy/parts.py) `six_parts`" in lines
    assert "- Vectors: 5 ([a](vectors/golden/a), [b](vectors/golden/b), [c](vectors/golden/c), ...)" in lines
    assert r"| proposal | 1.1 | [PARTS](#parts) | It says five \| seven. |" in lines
    assert "| proposal | 1.1 | [PARTS](#parts) | Their length | 128 samples |" in lines
