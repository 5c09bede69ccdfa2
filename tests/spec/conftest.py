import pytest

from owc.spec.checks import write_generated

FILES = {
    "pyproject.toml": "",
    "docs/air-interface.md": "## 3 Preamble\n",
    "phy/parts.py": "# spec: PARTS\ndef six_parts(): ...\n",
    "tests/test_parts.py": "import pytest\n# spec: PARTS\ndef test_signs(): ...\n",
    "vectors/golden/small/manifest.json": '{"id": "small", "requirements": ["PARTS"]}',
    "src/owc/spec/register/all.toml": """
[document.proposal]
title = "A proposal"
headings = ["1"]
letters = 30
sections = { "1" = "PHY", "1.1" = "Preamble", "1.10" = "Ranging", "2" = "Results" }

[requirement.PARTS]
document = "proposal"
section = "1.1"
also = ["2"]
title = "Parts"
statement = "There are six."
origin = "corrected"
note = "It says five | seven."
air_interface = "3"
status = "built"
open_point = "Their length"
choice = "128 samples"

[requirement.RANGING]
document = "proposal"
section = "1.10"
title = "Ranging"
statement = "Users align."
origin = "stated"
status = "unbuilt"

[statement."S1.1-1"]
says = "Six of them."
rules = ["PARTS"]
passage = "20:00000000"

[statement."S1.10-1"]
says = "In step."
rules = ["RANGING"]
passage = "10:00000000"
""",
}


@pytest.fixture
def tree(tmp_path):
    """A small checkout without problems."""
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    write_generated(tmp_path)
    return tmp_path


@pytest.fixture
def edit(tree):
    """Replaces text in a file of the small checkout, by default its register."""

    def replace(old, new, name="src/owc/spec/register/all.toml"):
        text = (tree / name).read_text()
        assert old in text
        (tree / name).write_text(text.replace(old, new, 1))

    return replace
