"""What holds for a whole set: distinct IDs, the stages written, and shared full scales."""

import shutil
import tomllib

import numpy as np
import pytest

from owc import OwcError
from owc.phy import Settings
from owc.vectors import catalogue, check, generate, load_vector, random_cases, user_cases, verify
from owc.vectors.folder import read_manifest
from owc.vectors.manifest import as_reals

SETTINGS = Settings(numerology="10MHz", bits=8, frame_bytes=20)
SPACE = {"numerology": "10MHz", "bits": [1, 12], "payload": ["one", "short"]}


def verdicts(results):
    return {each.id: each.verdict for each in results}


def scales(folder, stage):
    return [
        read_manifest(each.parent).stage(stage).encoding.full_scale
        for each in sorted(folder.glob("*/*.json"))
    ]


def test_the_frames_of_several_files_get_distinct_ids(tmp_path):
    cases = user_cases(b"a" * 5, SETTINGS) + user_cases(b"b" * 25, SETTINGS)
    cases += user_cases(b"a" * 5, SETTINGS.replace(bits=6)) + user_cases(b"c", SETTINGS, name="mine")
    generate(tmp_path, cases)
    payloads = {each.name: load_vector(each).stages["payload"].tobytes() for each in tmp_path.iterdir()}
    assert payloads == {
        "frame-00000": b"a" * 5,
        "frame-00000-2": b"b" * 20,
        "frame-00001-2": b"b" * 5,
        "frame-00000-3": b"a" * 5,
        "mine-00000": b"c",
    }
    for results in (verify(tmp_path), check(tmp_path), check(tmp_path, vectors=tmp_path)):
        assert verdicts(results) == dict.fromkeys(payloads, "pass")


@pytest.mark.parametrize(
    "cases",
    [
        lambda: user_cases(b"a", SETTINGS) + user_cases(b"a", SETTINGS),
        lambda: user_cases(b"a", SETTINGS, name="x") + user_cases(b"b", SETTINGS, name="X"),
        lambda: random_cases(2, space=SPACE) + random_cases(1, space=SPACE),
        lambda: catalogue("tx-dco-empty") * 2,
    ],
)
def test_a_true_duplicate_is_an_error(tmp_path, cases):
    with pytest.raises(OwcError, match="two cases have the ID"):
        generate(tmp_path / "set", cases())
    assert not (tmp_path / "set").exists()


@pytest.mark.parametrize("name", ["", "../x", "a b", "random-0"])
def test_a_name_must_make_an_id(name):
    with pytest.raises(OwcError, match="name: must"):
        user_cases(b"a", SETTINGS, name=name)


@pytest.mark.parametrize(
    ("stages", "files"),
    [
        (None, "payload waveform"),
        ("given", "payload"),
        ("data,preamble_*", "data payload preamble_parts preamble_sequence"),
        (["points", "required"], "payload points waveform"),
    ],
)
def test_a_random_set_holds_the_chosen_stages(tmp_path, stages, files):
    (case,) = random_cases(1, space=SPACE)
    generate(tmp_path, [case], stages=stages)
    assert sorted(each.stem for each in (tmp_path / case.id).glob("*.npy")) == files.split()
    assert verdicts(verify(tmp_path)) == {case.id: "pass"}


@pytest.mark.parametrize("width", [2, 3, 7, 18, 33, 64])
def test_other_widths_share_a_full_scale_for_each_stage(tmp_path, width):
    cases = random_cases(4, space=SPACE)
    generate(tmp_path, cases, width=width, stages="required,points,symbols")
    declared = tomllib.loads((tmp_path / "declared.toml").read_text())
    assert declared["width"] == width
    for stage in ("points", "symbols", "waveform"):
        full_scale = declared["stages"][stage]["full_scale"]
        assert scales(tmp_path, stage) == [full_scale] * 4
        for case in cases:
            values = as_reals(case.build().stages[stage])
            codes = as_reals(np.load(tmp_path / case.id / f"{stage}.npy"))
            lsb = full_scale / 2 ** (width - 1)
            assert np.abs(codes * lsb - values).max() <= lsb / 2 + 1e-14
    assert set(verdicts(verify(tmp_path)).values()) == {"pass"}


def test_the_released_widths_keep_a_full_scale_each(tmp_path):
    cases = catalogue(["tx-dco-bits-04", "tx-dco-bits-12"])
    generate(tmp_path / "each", cases, width=12, stages="carriers")
    generate(tmp_path / "common", cases, width=12, stages="carriers", full_scale="common")
    # Their peaks are 0.105 and 0.127.
    assert scales(tmp_path / "each", "carriers") == [0.125, 0.25]
    assert scales(tmp_path / "common", "carriers") == [0.25, 0.25]
    assert not (tmp_path / "each/declared.toml").exists()


def test_the_declarations_serve_output_without_manifests(tmp_path):
    generate(
        tmp_path,
        random_cases(2, space=SPACE),
        width=18,
        stages="data,waveform",
        full_scale=[16, "waveform=3"],
    )
    assert (scales(tmp_path, "data"), scales(tmp_path, "waveform")) == ([16, 16], [3, 3])
    for manifest in tmp_path.glob("*/manifest.json"):
        manifest.unlink()
    assert set(verdicts(check(tmp_path, space=SPACE)).values()) == {"pass"}
    (tmp_path / "declared.toml").unlink()
    assert "pass" not in verdicts(check(tmp_path, space=SPACE)).values()


def test_a_stage_of_whole_codes_keeps_them(tmp_path):
    case = next(each for each in catalogue() if each.kind == "decoder")
    generate(tmp_path, [case], width=20, full_scale=1000)
    kept = read_manifest(tmp_path / case.id).stage("llrs").encoding
    assert (kept.bits, kept.full_scale) == (6, 16)
    assert tomllib.loads((tmp_path / "declared.toml").read_text())["stages"]["llrs"] == {
        "width": 6,
        "full_scale": 16,
    }


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"width": 12, "full_scale": 1}, "waveform of random-.* would clip at 1 with 12 bits"),
        ({"width": 12, "full_scale": {"wavefrom": 2}}, "did you mean 'waveform'"),
        ({"width": 12, "full_scale": "payload=2"}, "no stage of samples"),
        ({"width": 12, "full_scale": ["each", "common"]}, "given twice"),
        ({"width": 12, "full_scale": "nan"}, "a number above 0"),
        ({"width": 12, "full_scale": 0}, "a number above 0"),
        ({"full_scale": 2}, "needs a width"),
        ({"width": 65}, "width"),
        ({"stages": "wavform"}, "did you mean 'waveform'"),
        ({"workers": 0}, "workers"),
    ],
)
def test_unusable_options_leave_nothing(tmp_path, options, message):
    with pytest.raises(OwcError, match=message):
        generate(tmp_path / "set", random_cases(1, space=SPACE), **options)
    assert not (tmp_path / "set").exists()


def test_a_random_vector_cannot_pass_for_another(tmp_path):
    first, second = random_cases(2, space=SPACE)
    generate(tmp_path, [first])
    shutil.move(tmp_path / first.id, tmp_path / second.id)
    assert verdicts(verify(tmp_path)) == {second.id: "fail"}
    assert verdicts(check(tmp_path, space=SPACE))[second.id] != "pass"
