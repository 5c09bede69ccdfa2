"""An air interface and a picture mode from other packages work in every command."""

import json
import os
import shutil
import subprocess
import sys
from importlib.metadata import EntryPoint
from pathlib import Path

import numpy as np
import pytest

from owc import OwcError, receive, transmit
from owc.phy import make_frames, receive_frames, receive_pictures
from owc.phy.air.registry import AIR_INTERFACES
from owc.phy.coding.scrambler import scramble
from owc.phy.modes.registry import MODES
from owc.phy.steps import run
from owc.sim.sweep import Sweep, run_sweep
from owc.vectors import cases, catalogue
from support.judged import judged
from support.outside import ROOT

PAYLOAD = np.random.default_rng(6).bytes(300)
OPENING = """from owc_chirp import *
from owc_negative import *
from owc.phy import Grid
def changed(parent, place, **changes):
    def steps(self, *given):
        own = parent.steps(self, *given)
        own[place] = replace(own[place], **changes)
        return own
    return steps
with_places = lambda o, *places: type("Own", (Grid,), {"places": tuple(map(np.array, places))})(o.size)
"""


@pytest.fixture
def install(monkeypatch, tmp_path):
    """The two examples are installed. The fixture adds a subclass of either, by its body."""
    for registry in (MODES, AIR_INTERFACES):
        monkeypatch.setitem(vars(registry), "entries", dict(registry.entries))
        monkeypatch.setitem(vars(registry), "_loaded", dict(registry._loaded))
    for folder in (ROOT / "examples/air-interface", ROOT / "examples/picture-mode"):
        monkeypatch.syspath_prepend(folder)
    AIR_INTERFACES.entries["chirp"] = EntryPoint("chirp", "owc_chirp:CHIRP_FRAMES", "")
    MODES.entries["negative-saco"] = EntryPoint("negative-saco", "owc_negative:NEGATIVE", "")

    def add(parent, body):
        source = f"{OPENING}class Own({parent}):\n"
        source += f" name = 'own'; header_id = 26\n {body}\nOWN = Own()"
        (tmp_path / "own_plug_in.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path)
        (AIR_INTERFACES if parent == "Chirp" else MODES).entries["own"] = EntryPoint(
            "own", "own_plug_in:OWN", ""
        )

    yield add
    sys.modules.pop("own_plug_in", None)
    cases._cases.cache_clear()


COMMANDS = """
tx in.bin -o chirp.sigmf --air chirp --set subcarriers=20 --stages chirp-stages --gap-us 500 --repeat 2
rx chirp.sigmf -o chirp.bin --air chirp --set subcarriers=20
check chirp-stages --air chirp
tx in.bin -o shown --mode negative-saco --set size=64 --stages picture-stages
channel shown -o seen --snr 35
rx seen -o pictures.bin
check picture-stages --air pictures
vectors generate out --only tx-chirp-* --only tx-negative-saco-*
vectors verify out
check out --junit check.xml
sweep sweep.toml -o swept --workers 2
"""
SWEEP = """
save_failures = true
stop.max_frames = 2
cases = [
    { snr_db = [0, 20], transmitter.air = "chirp" },
    { snr_db = [5, 40], transmitter = { mode = "negative-saco", frame_bytes = 200, options.size = 64 } },
]
"""


@pytest.mark.slow
def test_the_examples_install_outside_the_checkout_and_work_in_every_command(owc, tmp_path):
    def python(*words):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        done = subprocess.run([sys.executable, *words], env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    folders = [shutil.copytree(ROOT / "examples" / name, name) for name in ("air-interface", "picture-mode")]
    pip = "-m pip install --no-index --no-build-isolation --no-deps -t site"
    python(*pip.split(), *(f"./{each}" for each in folders))
    Path("in.bin").write_bytes(PAYLOAD)
    Path("sweep.toml").write_text(SWEEP)
    for line in COMMANDS.strip().split("\n"):
        python("-m", "owc", *line.split())
    assert Path("chirp.bin").read_bytes() == Path("pictures.bin").read_bytes() == PAYLOAD
    assert Path("check.xml").read_text(encoding="utf-8").count("<testcase") == 3
    points = json.loads(Path("swept/state.json").read_text())["points"]
    assert [
        each["frame_errors"]
        for _, each in sorted(points.items(), key=lambda pair: float(pair[0].split()[-2]))
    ] == [2, 2, 0, 0]
    assert "must be installed, got 'chirp'" in owc("check chirp-stages").out


def test_a_sweep_of_the_toy_has_the_error_rate_of_differential_bpsk(install):
    # 24 of 32 bins carry the signal, and a frame has 848 bits.
    snr_db = 7.5
    lost = 1 - (1 - np.exp(-(10 ** (snr_db / 10)) * 32 / 24) / 2) ** 848
    sweep = Sweep.of({"snr_db": snr_db, "transmitter": {"air": "chirp"}, "stop": {"frame_errors": 60}})
    (point,) = run_sweep(sweep)
    assert point.curve.label == "chirp"
    assert 0.55 * lost < point.counts.frame_errors / point.counts.frames < 1.3 * lost


@pytest.mark.parametrize("identifier", ["tx-chirp-default", "tx-negative-saco-small"])
def test_their_faults_are_named_by_role_from_the_waveform_alone(install, identifier):
    vector = catalogue(identifier)[0].build()
    stages = run(vector.steps, {"spectrum": vector.stages["spectrum"].conj()})
    result = judged(vector, {"waveform": stages["waveform"]})
    assert (result.stage, result.fault) == ("symbols", "transform-sign")


def test_the_calls_take_an_air_interface(install):
    light = transmit(PAYLOAD, air="chirp", subcarriers=31)
    assert receive(light, 1e6, air="chirp", settings={"subcarriers": 31}).payload == PAYLOAD
    assert not any(frame.ok for frame in receive_frames(light, 1e6, air="chirp"))
    assert make_frames(PAYLOAD, air="chirp")[0].part_lengths() == {"preamble": 256, "data": 103 * 72}
    assert receive_pictures(transmit(PAYLOAD, air="pictures", options={"size": 64})).payload == PAYLOAD


def test_check_judges_a_bare_folder_by_given_settings(install, owc):
    Path("mine").mkdir()
    Path("mine/payload.bin").write_bytes(PAYLOAD)
    for options, light in (
        ("--air chirp --set subcarriers=", transmit(PAYLOAD, air="chirp", subcarriers=20)),
        (
            "--set numerology=10MHz --set highest_carrier=",
            transmit(PAYLOAD, numerology="10MHz", highest_carrier=20),
        ),
    ):
        np.save("mine/waveform.npy", light)
        assert [owc(f"check mine {options}{count}").status for count in (20, 21)] == [0, 1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("tx in.bin -o o.npy --air chrip", "did you mean 'chirp'"),
        ("tx in.bin -o o.npy --air chirp --bits 4", "bits: is not a known setting"),
        (
            "tx in.bin -o o.npy --air chirp --set subcarriers=99",
            "subcarriers: must be less than or equal to 31",
        ),
        ("tx in.bin -o o.npy --air chirp --no-bias", "bias: cannot be left out in chirp"),
        ("tx in.bin -o o.npy --air chirp --output-rate 2e6", "must be the frame's own"),
        ("tx --probe -o o.npy --air chirp", "has no probes"),
        ("tx in.bin -o o.npy --air proposal --mode saco", "belongs to the air interface pictures"),
        ("tx in.bin -o o --air pictures --mode aco", "belongs to the air interface proposal"),
        ("rx c.sigmf", "was made in the air interface 'chirp'"),
        ("rx c.sigmf --air chirp --detector zf", "detector: is not a known setting"),
        ("rx p.sigmf --set bits=4", "each frame's header states it"),
        ("rx p.sigmf --set tables=4", "tables: is not a known setting"),
        ("vectors list --air nothing", "air: must be installed"),
    ],
)
def test_a_mistake_gets_one_message(install, owc, line, message):
    Path("in.bin").write_bytes(b"light")
    owc("tx in.bin -o c.sigmf --air chirp")
    owc("tx in.bin -o p.sigmf")
    done = owc(line)
    assert (done.status, message in " ".join(done.err.split())) == (2, True), done.err


SLIPS = {
    ("Chirp", "settings = dict"): "settings must be a subclass",
    ("Chirp", "steps = lambda self, *given: 1 / 0"): "failed at own_plug_in.py:13: ZeroDivisionError",
    ("Chirp", "steps = lambda self, *given: Chirp.steps(self, *given)[1:]"): "takes 'payload', which no step",
    (
        "Chirp",
        "steps = lambda self, *given: Chirp.steps(self, *given)[:3]",
    ): "the last step must be real, with the axes",
    (
        "Chirp",
        "steps = lambda self, s, octets: Chirp.steps(self, s, octets[1:])",
    ): "holds the payload's octets",
    ("Chirp", "sample_rate_hz = lambda self, settings: None"): "sample_rate_hz must give a rate",
    ("Chirp", "receive_frames = lambda self, *given, **more: [b'light']"): "must yield owc.phy.ReceivedFrame",
    ("Chirp", "receive_frames = lambda self, *given: [ReceivedFrame(5)]"): "a payload or an error",
    ("Chirp", "steps = changed(Chirp, 1, kind='bits', function=lambda x: x[None])"): "integers from 0 to 1",
    ("Chirp", "steps = changed(Chirp, -1, function=lambda x: x[None])"): "an array with the axes",
    ("Negative", "steps = changed(Negative, -1, function=lambda x: 9 + x)"): "100% is above",
    ("Negative", "grid = lambda self, o: with_places(o, [0, 1], [0, 1])"): "nor their own as DC does",
    ("Negative", "grid = lambda self, o: with_places(o, [], [])"): "one or more subcarriers",
    ("Negative", "pack_options = lambda self, o: 1 << 16"): "a number of 16 bits",
    ("Negative", "options = Settings"): "options must be owc.phy.PictureOptions",
    ("Negative", "steps = lambda self, options: []"): "steps must give a list",
    ("Negative", "grid = lambda self, options: None"): "grid must give an owc.phy.Grid",
    ("Negative", "detect = lambda self, *given: Negative.detect(self, *given)[0]"): "as a pair",
}


@pytest.mark.parametrize(("parent", "body"), SLIPS)
def test_a_slip_in_a_plug_in_is_named(install, owc, parent, body):
    install(parent, body)
    Path("in.bin").write_bytes(b"light")
    chosen, rate = ("--air own", "--sample-rate 1e6") if parent == "Chirp" else ("--mode own", "")
    errors = owc(f"tx in.bin -o o.npy {chosen}").err + owc(f"rx o.npy {chosen} {rate}").err
    assert " own" in errors
    assert SLIPS[parent, body] in " ".join(errors.split())
    assert "tx-dco-10MHz" in owc("vectors list").out


def own_vector():
    return catalogue("tx-own-default")[0].build()


def test_a_step_that_works_in_place_leaves_its_input_alone(install):
    install("Chirp", "steps = changed(Chirp, -1, function=lambda x: np.multiply(x, 0.1, out=x) + 1)")
    np.testing.assert_array_equal(own_vector().stages["frame"][:256], own_vector().stages["preamble"])


def test_light_that_fans_out_to_two_emitters_is_still_worked_back(install):
    fan = "function=lambda x: 1 + 0.1 * np.c_[x, -x], inverse=lambda y, _: 10 * (y[:, 0] - 1)"
    install("Chirp", f"steps = changed(Chirp, -1, axes=('sample', 'emitter'), {fan})")
    vector = own_vector()
    assert judged(vector, vector.stages).verdict == "pass"
    wrong = run(vector.steps, {"spectrum": vector.stages["spectrum"].conj()})["waveform"]
    assert judged(vector, {"waveform": wrong}).fault == "transform-sign"
    assert judged(vector, {"frame": vector.stages["data"].ravel()}).fault == "part-missing"


@pytest.mark.parametrize("role", ["TRANSFORM", "FRAME", "RECTIFIER"])
def test_a_role_without_the_steps_that_go_with_ours_is_still_judged(install, role):
    install("Chirp", f"steps = changed(Chirp, -1, role=Role.{role})")
    vector = own_vector()
    light = vector.stages["waveform"]
    assert [judged(vector, {"waveform": each}).verdict for each in (light, light[::-1])] == ["pass", "fail"]


def test_a_plug_ins_scrambler_is_known_by_its_sequence(install):
    register = "__import__('owc.phy.coding.scrambler', fromlist='s').scramble(x, 0x55, (7, 4))"
    install(
        "Chirp", f"steps = changed(Chirp, 2, kind='bits', role=Role.SCRAMBLER, function=lambda x: {register})"
    )
    vector = own_vector()
    result = judged(vector, {"carriers": scramble(vector.stages["rows"], 0x31, (7, 4))})
    assert result.cause == "the scrambler starts at 0x31, not 0x55"


def test_a_stage_may_not_take_the_name_of_one_of_ours(install):
    install("Negative", "steps = changed(Negative, -1, name='data')")
    with pytest.raises(OwcError, match="two steps make the stage data"):
        transmit(b"light", mode="own")
