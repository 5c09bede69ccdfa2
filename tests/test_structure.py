"""Rules of the code's shape that import-linter cannot state."""

import ast
import re

from support.outside import ROOT

SOURCES = [
    path
    for folder in ("phy", "mac", "numerology", "vectors", "src")
    for path in (ROOT / folder).rglob("*.py")
    if path.resolve() == path
]
FLAGS = {"biased", "multiplexed", "fills_band", "precodable"}


def test_only_modes_and_air_interfaces_read_a_modes_flags_or_test_its_name():
    """The papers' experiments in sim/ and report/ name the modes that they compare, as a user would."""
    found = []
    for path in SOURCES:
        name = path.relative_to(ROOT).as_posix()
        if name.startswith(("phy/modes/", "phy/air/")):
            continue
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            text = ast.unparse(node) if isinstance(node, ast.Attribute | ast.Compare) else ""
            if getattr(node, "attr", None) in FLAGS or re.search(
                r"mode\.(stretch$|(name|header_id) (==|!=|in) )", text
            ):
                found.append(f"{name}:{node.lineno}")
    assert len(SOURCES) > 300
    assert found == []


def test_frame_py_has_the_sections_of_5_1_in_the_proposals_order():
    headings = re.findall(r"^# [=-]{3} Proposal ([\d.]+):", (ROOT / "phy/frame.py").read_text(), re.M)
    assert headings == sorted(headings)
    assert {f"5.1.{n}" for n in range(1, 9)} | {f"5.1.5.{n}" for n in range(1, 8)} <= set(headings)
