"""A frame profile's values, its codes, and the files that describe it."""

import json
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import owc as package
from owc import OwcError
from owc.phy import make_frames
from owc.phy.air.registry import get_air
from owc.phy.coding import decoder, encoder, plain_decoder
from owc.phy.coding.codes import LdpcCode, ldpc_code
from support import g9960
from support.outside import ROOT, program

EXAMPLE = ROOT / "examples/frame-profile"
LAMP = str(EXAMPLE / "lamp.toml")


def test_the_example_in_octave_agrees(owc, tmp_path):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)
    (tmp_path / "message").write_bytes(payload := bytes(range(7, 238)))
    script = 'transmitter("message", "waveform.txt")'
    subprocess.run(
        [program("octave"), "--norc", "-q", "--eval", script], cwd=tmp_path, check=True, timeout=60
    )
    assert np.abs(np.loadtxt(tmp_path / "waveform.txt") - package.transmit(payload, air=LAMP)).max() < 1e-5
    assert owc("check waveform.txt --air lamp.toml --payload message").status == 0
    assert owc("rx waveform.txt --air lamp.toml -o back").status == 0
    assert (tmp_path / "back").read_bytes() == payload


@pytest.mark.parametrize("shift_hz", [31.25e6, 27.3e6])
def test_an_upshifted_symbol_is_its_sum_of_tones(shift_hz):
    changes = {
        "upshift.frequency_hz": shift_hz,
        "upshift.phase_degrees": 30,
        "preamble_prefix": 1,
        "training_prefix": 63,
    }
    (frame,) = make_frames(b"tones", air="hb-utn", **changes)
    stages, body = frame.stages(), 14 * 257 + 63
    ticks = np.arange(2 * body, 2 * body + 400)[:, None]
    turns = (np.arange(1, 216) - 128) * (ticks / 2 - body) / 256 + shift_hz * ticks / 125e6 + 30 / 360
    tones = 2 * (stages["training_carriers"][0] * np.exp(2j * np.pi * turns)).real.sum(axis=1)
    assert np.abs(stages["waveform"][ticks.ravel()] - tones).max() < 1e-3 * tones.std()


@pytest.mark.parametrize("bits", [2, 5])
def test_the_filler_is_that_of_g9960(bits):
    stages = make_frames(bytes(50), air="hb-utn", variant="ghn", bits=bits)[0].stages()
    coded, width = stages["codewords"].ravel().tolist(), 175 * bits
    rows = [coded[at : at + width] for at in range(0, len(coded), width)]
    assert stages["symbol_bits"].tolist() == g9960.filled(
        rows, [(carrier, bits) for carrier in range(41, 216)]
    )


def random_code(rng):
    rows, z = int(rng.choice([4, 6, 8])), int(rng.integers(4, 40))
    base = np.where(rng.random((rows, 2 * rows)) < 0.7, rng.integers(z, size=(rows, 2 * rows)), -1)
    base[:, :2] = np.abs(base[:, :2])
    return LdpcCode("1/2", rows * z, z, tuple(map(tuple, base.tolist())))


def test_any_invertible_code_is_encoded_and_decoded(rng):
    singular = 0
    for code in (random_code(rng) for _ in range(60)):
        try:
            words = encoder.encode(code, rng.integers(2, size=(3, code.k), dtype=np.uint8))
        except OwcError:
            singular += 1
            continue
        assert not (words.astype(int) @ code.parity_check_matrix().T % 2).any()
        llrs = (1 - 2.0 * words + rng.normal(0, 0.8, words.shape)).astype(np.float32)
        assert np.array_equal(decoder.decode(code, llrs).bits, plain_decoder.decode(code, llrs).bits)
    assert 0 < singular < 55


def test_a_changed_parity_column_of_ghn_is_obeyed(rng):
    base = np.array((ghn := ldpc_code("1/2", 168)).base)
    base[3, 15] = 5
    base[11, 13] = -1
    code = replace(ghn, base=tuple(map(tuple, base.tolist())))
    words = encoder.encode(code, rng.integers(2, size=(3, 168), dtype=np.uint8))
    assert not (words.astype(int) @ code.parity_check_matrix().T % 2).any()


def test_a_block_need_not_be_whole_octets():
    base = [[1, 5, 2, 0, -1, -1], [3, 0, 7, 0, 0, -1], [8, 4, 6, -1, 0, 0]]
    changes = {"matrix": [{"name": "lamp", "block": 33, "base": base}], "block": 33}
    for length in range(9):
        sent = package.transmit(bytes(range(length)), air=LAMP, **changes)
        assert package.receive(sent, 25e6, air=LAMP, settings=changes).payload == bytes(range(length))


# fmt: off
BAD = [
    ({"first_carier": 3}, "did you mean 'first_carrier'"),
    ({"last_carrier": 256}, "last_carrier: must be from first_carrier = 41 to 255"),
    ({"clock_hz": 62.5}, "clock_hz"),
    ({"clock_hz": 61.7e6}, "ratio of whole numbers"),
    ({"block": 4320}, "the matrices utn have 168 at 1/2, 960 at 1/2"),
    ({"rate": 0.5}, "a fraction in quotes"),
    ({"prefix": 12}, "holds 0 to 56 in steps of 8"),
    ({"pilots": [50, 50]}, "each subcarrier once"),
    ({"unused_carriers": [3]}, "must lie from 41 to 215"),
    ({"preamble_prefix": 257}, "must not outlast"),
    ({"preamble.seed": 0x2000}, "register of 13 bits"),
    ({"training.real": [1, -1]}, "each of the 175 subcarriers"),
    ({"training.filler": "zeros"}, "belongs to no table"),
    ({"header.check.polynomial": 0x8408}, "reflected"),
    ({"header.check.width": 24}, "needs a code for 176 bits"),
    ({"header.fields": [{"name": "a", "width": 152}]}, "must have one that holds length"),
    ({"header.values.psdu": 1}, "must name fields"),
    ({"upshift.frequency_hz": 5e6}, "between 0 and half the sample rate"),
    ({"matrix": [{"name": "utn", "block": 168, "changes": [[0, 13, -1], [1, 13, -1]]}]}, "matrix.0."),
    ({"matrix": [{"name": "utn", "block": 168, "changes": [[10, 12, -1]]}]}, "singular"),
    ({"variant": "gnh"}, "variant: must be known"),
    ({"format_version": 2}, "upgrade owc"),
]
# fmt: on


@pytest.mark.parametrize(("changes", "words"), BAD)
def test_a_bad_value_is_named(changes, words):
    with pytest.raises(OwcError, match=words):
        make_frames(b"", air="hb-utn", **changes)


def test_a_payload_must_fit_its_field():
    with pytest.raises(
        OwcError, match="its length must fit the header's field length, which holds 0 to 4095"
    ):
        make_frames(bytes(4096), air=LAMP)


def test_a_file_may_not_take_an_installed_name(tmp_path):
    with pytest.raises(OwcError, match="is the name of an installed"):
        get_air(shutil.copy(LAMP, tmp_path / "dco.toml"))


def test_vectors_verify_without_the_file(owc, tmp_path):
    shutil.copy(LAMP, tmp_path)
    assert owc("vectors generate out --air lamp.toml").status == 0
    (tmp_path / "lamp.toml").unlink()
    assert owc("vectors verify out").out.startswith("5 of 5")
    manifest = json.loads((path := tmp_path / "out/tx-lamp-default/manifest.json").read_text())
    manifest["air"]["settings"]["prefix"] = 8
    path.write_text(json.dumps(manifest))
    assert owc("vectors verify out").status == 1
