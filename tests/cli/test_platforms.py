"""Windows' command lines and limits, and a clone without symbolic links."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from owc._base import shell
from owc.cli import main
from owc.sim.sweep import workers
from support.outside import ROOT


@pytest.fixture
def windows(monkeypatch):
    for module in (shell, main, workers):
        monkeypatch.setattr(module, "on_windows", lambda: True)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (r".\impl.exe", [r".\impl.exe"]),
        (r'"C:\Program Files\x.exe" -d "D:\my out\"', [r"C:\Program Files\x.exe", "-d", "D:\\my out\\"]),
        (r"\\server\share\O'Brien.exe 'two words'", [r"\\server\share\O'Brien.exe", "two words"]),
        (r'matlab -batch "disp(\"a b\")" ""', ["matlab", "-batch", 'disp("a b")', ""]),
    ],
)
def test_a_windows_command_keeps_its_backslashes(windows, command, words):
    assert shell.split_words(command) == words


def test_an_open_quotation_is_refused(windows):
    with pytest.raises(ValueError, match="closing"):
        shell.split_words('a "b')


def test_printed_commands_have_windows_quotes(windows, owc):
    assert '--loading "my table.json"' in owc("load --snr 25 --numerology 10MHz -o 'my table.json'").out
    assert [shell.quoted(each) for each in (r"C:\out\t.json", "a&b")] == [r"C:\out\t.json", '"a&b"']


def test_only_file_names_are_expanded(windows, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in ("tx-notes", "a1.csv", "a2.csv"):
        Path(name).touch()
    assert list(shell.expanded(["rx", "a?.csv", "a[1].csv"], ())) == ["rx", "a1.csv", "a2.csv", "a[1].csv"]
    monkeypatch.setattr(sys, "argv", ["owc", "vectors", "list", "--only", "tx-*"])
    with pytest.raises(SystemExit, match="0"):
        main.main()
    assert "tx-dco-10MHz" in capsys.readouterr().out


def test_windows_gets_no_more_workers_than_it_can_wait_for(windows):
    with workers.open_workers(64) as pool:
        assert pool.executor._max_workers == 61


def test_a_clone_without_links_runs_its_own_code(tmp_path):
    specification = importlib.util.spec_from_file_location("run", ROOT / "run.py")
    specification.loader.exec_module(run := importlib.util.module_from_spec(specification))
    shutil.copytree(ROOT / "src/owc/_base", tmp_path / "src/owc/_base")
    (tmp_path / "src/owc/__init__.py").touch()
    (tmp_path / "src/owc/phy").write_text("../../phy")
    (tmp_path / "phy").mkdir()
    (tmp_path / "links.py").write_text(run.LINKS.format(root=str(tmp_path)))
    for answer in ("1", "22"):
        (tmp_path / "phy/__init__.py").write_text(f"print({answer})")
        command = [sys.executable, "-B", "-c", "import links, owc.phy"]
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "src")}
        assert subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip() == answer
