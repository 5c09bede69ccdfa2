import json

import pytest
import typer
from typer.testing import CliRunner

from owc._base.errors import OwcError
from owc.cli.trace import trace
from owc.spec import checks


def run(*arguments):
    app = typer.Typer()
    app.command()(trace)
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_a_section_as_json():
    entries = {entry["id"]: entry for entry in json.loads(run("5.1.4", "--json").stdout)["requirements"]}
    assert (entries["FDZP"]["section"], entries["FDZP"]["origin"]) == ("5.1.4", "corrected")
    assert "phy/frame.py::zero_pad" in entries["FDZP"]["code"]
    assert {"tests", "vectors"} <= entries["FDZP"].keys()
    assert "IFFT" not in entries


def test_an_entry_and_the_list_as_text():
    assert "phy/frame.py::zero_pad" in run("FDZP").stdout
    assert "FRONTHAUL" in run().stdout


def test_check_fails_until_the_files_are_written(tree, edit, monkeypatch):
    monkeypatch.chdir(tree / "phy")
    edit("There are six.", "Six.")
    result = run("--check")
    assert result.exit_code == 1
    assert "spec_map.md is stale" in result.stdout
    result = run("--write", "--check", "--json")
    assert result.exit_code == 0
    assert json.loads(result.stdout) == {"checkout": str(tree), "written": ["spec_map.md"], "problems": []}


def test_outside_a_checkout(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(checks, "PACKAGE", tmp_path / "lib/site-packages/owc/spec")
    assert "Outside a checkout" in run("--check").stderr
    with pytest.raises(OwcError, match="needs a checkout"):
        run("--write")


def test_check_takes_no_section():
    with pytest.raises(OwcError, match="take no section"):
        run("5.1", "--check")
