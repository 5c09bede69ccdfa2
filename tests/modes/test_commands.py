"""The LED modes and a plug-in on the command line."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace
from importlib.metadata import EntryPoint
from pathlib import Path

import numpy as np
import pytest

from owc import OwcError, receive, transmit
from owc._base import plug_ins
from owc.phy.modes import registry
from owc.phy.modes.registry import get_mode
from support.led_modes import MODES

PAYLOAD = np.random.default_rng(6).bytes(500)
IMPORTS = """from dataclasses import replace
from owc.phy import Step
from owc.phy.modes.dco import DCO, DcoOfdm
from owc.phy.modes.registry import get_mode
HALF = Step("data", ("symbols",), lambda each: each[:1, [*range(120, 128), *range(128)]], "real", (), "")
"""
EACH_COMMAND = """
import sys
from owc.cli.main import main
for line in sys.argv[1:]:
    try:
        main(line.split())
    except SystemExit as end:
        assert not end.code, line
"""


def sent(owc, name, *words):
    Path("in.bin").write_bytes(PAYLOAD)
    assert owc(f"tx in.bin -o tx.sigmf --mode {name} --numerology 20MHz --bits 4", *words).status == 0
    assert owc("channel tx.sigmf -o rx.sigmf --cir mixing --snr 35 --ppm 20 --numerology 20MHz").status == 0


@pytest.mark.parametrize("name", MODES)
def test_a_file_goes_through_and_its_stages_pass(name, owc):
    sent(owc, name, "--stages", "stages")
    assert owc("rx rx.sigmf -o out.bin --detector", get_mode(name).detectors[1]).status == 0
    assert Path("out.bin").read_bytes() == PAYLOAD
    assert [case["verdict"] for case in owc("check stages --json").json()["cases"]] == ["pass"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["flip", "ci-ndc", "sis-aco", "sm-ofdm"])
def test_a_capture_is_analysed(name, owc):
    sent(owc, name)
    (frame,) = owc("analyze rx.sigmf --json").json()["frames"]
    assert frame["ok"]
    assert frame["evm_db"] < -18


@pytest.mark.parametrize(
    ("name", "stage"),
    [("aco", "unipolar"), ("ci-ndc", "index_codewords"), ("sis-aco", "indices"), ("sm-ofdm", "points")],
)
def test_check_names_the_stage_that_is_wrong(name, stage, owc):
    sent(owc, name, "--stages", "stages")
    (path,) = Path("stages").glob(f"*/{stage}.npy")
    np.save(path, np.roll(np.load(path), 1, axis=1))
    (case,) = owc("check stages --json").json()["cases"]
    assert (case["verdict"], case["stage"]) == ("fail", stage)


@pytest.mark.slow
def test_the_example_installs_as_its_own_package_and_works(owc, tmp_path):
    def python(*words):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        done = subprocess.run([sys.executable, *words], env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    shutil.copytree(Path(__file__).parents[2] / "examples/plugin", "plugin")
    python(
        "-m", "pip", "install", "--no-index", "--no-build-isolation", "--no-deps", "-t", "site", "./plugin"
    )
    Path("in.bin").write_bytes(PAYLOAD)
    python(
        "-c",
        EACH_COMMAND,
        "tx in.bin -o tx.sigmf --mode balanced --set balance_percent=80 --numerology 10MHz",
        "channel tx.sigmf -o rx.sigmf --cir mixing --snr 25 --numerology 10MHz",
        "rx rx.sigmf -o out.bin",
        "vectors generate out --only tx-balanced-*",
        "vectors verify out",
        "check out --junit check.xml",
        "vectors generate heard --only rx-balanced-echoes --only negative-balanced-reserved-options",
        "rx heard/rx-balanced-echoes/capture.npy --sample-rate 25e6",
    )
    assert Path("out.bin").read_bytes() == PAYLOAD
    emitted = np.load("out/tx-balanced-10MHz/emitted.npy")
    np.testing.assert_allclose(emitted[..., 1], -0.75 * emitted[..., 0])
    assert "tx-balanced-10MHz" in Path("check.xml").read_text(encoding="utf-8")
    assert "mode number 24, which is not installed" in owc("rx rx.sigmf -o without.bin --json").out


@pytest.fixture
def plug_in(tmp_path, monkeypatch):
    """Registers a copy of the proposal's mode from a module outside the package."""
    entries = dict(registry.MODES.entries)
    monkeypatch.setitem(vars(registry.MODES), "entries", entries)
    monkeypatch.setitem(vars(registry.MODES), "_loaded", dict(registry.MODES._loaded))

    def register(key, body):
        source = f"{IMPORTS}class Own(DcoOfdm): {body}\nOWN = Own()"
        (tmp_path / f"plug_in_{key}.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path)
        entries[key] = EntryPoint(key, f"plug_in_{key}:OWN", "owc.modes")

    return register


@pytest.mark.parametrize(
    ("key", "body", "message"),
    [
        ("a", "name = 'a'; header_id = 3", "must have a header_id from 24 to 31, got 3"),
        ("b", "header_id = 24", "must have that name, got 'dco'"),
        ("c", "name = 1 / 0", "failed to load: ZeroDivisionError"),
    ],
)
def test_a_faulty_plug_in_is_named_and_harms_no_built_in_mode(key, body, message, plug_in):
    plug_in(key, body)
    with pytest.raises(OwcError, match=message):
        get_mode(key)
    assert registry.mode_with_id(3).name == "ndc"


SLIPS = {
    "emitters = 1": "emitters must be a tuple of one or more int, got 1",
    "options = get_mode('sis-aco').options": "must keep the options, and turn offset=0.2 into offset=0.5",
    "steps = lambda self, layout: DCO.steps(layout)[:-1]": "steps must make the stage data",
    "steps = lambda self, layout: DCO.steps(layout)[1:]": "takes 'labels', which no step before it makes",
    "steps = lambda self, layout: DCO.steps(replace(layout, prefix=0))": r"shaped \(2, 136\), got \(2, 128\)",
    "steps = lambda self, layout: [*DCO.steps(layout)[:-1], HALF]": "made a frame of 2792 samples, not 2928",
    "biased = False": "must not be negative, got -",
    "detect = lambda self, *given: DCO.detect(*given).T": r"detect must give an array shaped \(2, 516\)",
    "points = lambda self, *given: DCO.points(*given)[0]": "points must return the points and their noise",
    "usable = lambda self, carriers: 1 / 0": r"failed at plug_in_\w+.py:6: ZeroDivisionError",
}


@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_in_a_plug_in_is_named(slip, plug_in):
    key = f"slip{list(SLIPS).index(slip)}"
    plug_in(key, f"name = '{key}'; header_id = 26; {slip}")
    settings = {"mode": key, "numerology": "10MHz", "bits": 12, "rate": "20/21"}
    settings |= {"options": {"offset": 0.2}} if "options" in slip else {}
    with pytest.raises(OwcError, match=f"the mode {key}.*{SLIPS[slip]}"):
        print(receive(transmit(b"light", **settings), 25e6, keep_stages=True).payload)


def test_two_plug_ins_cannot_share_a_number(plug_in):
    for key in "de":
        plug_in(key, f"name = '{key}'; header_id = 25")
    with pytest.raises(OwcError, match="the modes d and e both have the number 25"):
        registry.mode_with_id(25)


def test_a_plug_in_cannot_take_a_built_in_name(monkeypatch):
    installed = [*plug_ins.entry_points(group="owc.modes"), EntryPoint("aco", "other:ACO", "owc.modes")]
    monkeypatch.setattr(plug_ins, "entry_points", lambda group: installed)
    assert replace(registry.MODES).entries["aco"].value == "owc.phy.modes.unipolar:ACO"


BROKEN = {
    "name = 1 / 0": "ZeroDivisionError",
    "raise SystemExit(3)": "SystemExit",
    "name = '{}'; header_id = 27; examples = lambda self: 1 / 0": "ZeroDivisionError",
    "name = '{}'; header_id = 27; examples = lambda self: dict(one=dict(bits=99))": "bits",
    "name = '{}'; header_id = 27; steps = lambda self, layout: DCO.steps(layout)[:-1]": "the stage data",
}


@pytest.mark.parametrize("body", BROKEN)
def test_a_broken_plug_in_stops_nothing_else(body, plug_in, owc):
    bad, good = (f"{word}{list(BROKEN).index(body)}" for word in ("bad", "good"))
    plug_in(bad, body.format(bad))
    plug_in(
        good, f"name = '{good}'; header_id = 24; examples = lambda self: dict(one=dict(numerology='10MHz'))"
    )
    for line in (
        "vectors list",
        f"vectors generate out --only tx-{good}-*",
        "vectors verify out",
        "check out",
    ):
        done = owc(line)
        assert (done.status, done.err.count("\n"), f"the mode {bad}" in done.err) == (0, 1, True), done
    assert receive(transmit(b"light", mode=good, numerology="10MHz"), 25e6).payload == b"light"
    Path(f"out/tx-{bad}-one").mkdir()
    broken, healthy = owc("check out --json").json()["cases"]
    assert (broken["verdict"], BROKEN[body] in broken["cause"], healthy["verdict"]) == ("error", True, "pass")
    assert owc(f"vectors list --only tx-{bad}-*").status == 2
