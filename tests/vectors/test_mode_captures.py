"""The receive and negative vectors of the further modes, and of several emitters."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

from owc.phy import receive, receive_pictures
from owc.phy.modes.registry import MODES
from owc.vectors import catalogue, generate, verify
from owc.vectors.camera import Camera
from owc.vectors.cases import is_built_in
from owc.vectors.impairments import Impairments
from owc.vectors.judging.checking import check
from support.judged import judged

CASES = {
    case.id: case
    for case in catalogue(["rx-*", "negative-*"])
    if is_built_in(case) and (case.mode != "dco" or "detectors" in case.features)
}
REASONS = {
    "block-crc": r"1 of \d blocks failed",
    "payload-crc": "whole payload failed",
    "reserved-options": "mode.options",
    "file-check": "do not add up",
    "missing-picture": "picture 1 is missing",
    "stuck-index": "blocks failed",
    "wrong-sign": "2 of 2 blocks failed",
    "lost-stream": "2 of 2 blocks failed",
    "sounded-bins": "cannot have 0 sounded bins",
    "precoding": "precoding: must be false",
}


@cache
def built(identifier):
    return catalogue(identifier)[0].build()


def received(identifier, **options):
    capture = built(identifier).stages["capture"]
    return receive_pictures(capture, **options) if capture.ndim > 2 else receive(capture, 25e6, **options)


def test_every_mode_has_two_captures_to_deliver_and_two_to_reject():
    for mode in (name for name in MODES.names() if not MODES.is_plug_in(name)):
        kinds = [case.kind for case in CASES.values() if case.mode == mode]
        assert min(kinds.count("rx"), kinds.count("negative")) >= 2, mode


@pytest.mark.parametrize("identifier", [name for name, case in CASES.items() if case.kind == "rx"])
def test_our_receiver_delivers_and_passes(identifier):
    vector, reception = built(identifier), received(identifier)
    dumps = {"payload": np.frombuffer(reception.payload, np.uint8), "start": [reception.frames[0].start]}
    result = judged(vector, {name: dumps[name] for name in vector.stages if name != "capture"})
    assert result.verdict == "pass", result.cause
    if identifier.endswith(("echoes", "crosstalk")):  # The plainest detector will do.
        assert received(identifier, detector="zf").payload == reception.payload


@pytest.mark.parametrize("identifier", [name for name, case in CASES.items() if case.kind == "negative"])
def test_each_negative_vector_is_rejected_for_its_own_defect(identifier):
    (reason,) = (reason for defect, reason in REASONS.items() if identifier.endswith(defect))
    with pytest.raises(ValueError, match=reason):
        _ = received(identifier).payload


def test_the_matrix_has_a_row_for_each_detector_and_each_emitter_its_delay():
    pulses = np.ones((9, 2))
    pulses[2] += [1, 10]
    capture = Impairments(snr_db=300, lead=0, matrix=((1, 0), (0.5, 2), (0, 3)), skew=3).capture(pulses, 0.1)
    expected = np.tile([1, 2.5, 3], (9, 1))
    expected[2] += [1, 0.5, 0]
    expected[5] += [0, 20, 30]
    np.testing.assert_allclose(capture, expected, atol=1e-12)


def test_the_camera_turns_enlarges_and_dims():
    picture = np.array([[[0, 255], [51, 102]]], np.uint8)
    assert np.array_equal(Camera().capture(picture), np.pad(picture, ((0, 0), (8, 8), (8, 8))))
    assert Camera(step=(0, 64)).capture(picture)[0, 8:10, 9:11].tolist() == [[51, 0], [102, 255]]
    assert Camera(step=(32, 0), black=10, white=110).capture(picture)[0, 8, 7:12].tolist() == [
        10,
        10,
        60,
        110,
        60,
    ]


@pytest.mark.parametrize("form", ["sigmf", "mat", "hex"])
def test_detectors_photographs_and_tables_go_through_the_exports(owc, form):
    names = ["rx-ndc-clean", "negative-sdco-missing-picture", "block-mac-limits"]
    generate("out", catalogue(names), format=form)
    Path("out", names[1], "status.txt").write_text("rejected")
    assert [each.cause or each.verdict for each in (*verify("out"), *check("out"))] == ["pass"] * 6
    if form != "hex":  # Bare words do not say how many detectors there are.
        capture = next(Path("out", names[0]).glob(f"capture.{form}*"))
        assert owc("rx --sample-rate 25e6 -o back", capture).status == 0
        assert Path("back").read_bytes() == built(names[0]).stages["payload"].tobytes()


def test_the_command_delivers_and_rejects_photographs(owc):
    generate("out", catalogue(["rx-sdco-clean", "negative-sdco-missing-picture"]))
    assert owc("rx out/negative-sdco-missing-picture/capture.npy -o back").status == 1
    assert owc("rx out/rx-sdco-clean/capture.npy -o back").status == 0
    assert Path("back").read_bytes() == built("rx-sdco-clean").stages["payload"].tobytes()


@pytest.mark.parametrize("width", [6, 12])
def test_our_export_of_steady_light_passes_and_another_capture_does_not(tmp_path, width):
    generate(tmp_path / "out", catalogue("negative-dco-no-frame"), width=width)
    folder = tmp_path / "out" / "negative-dco-no-frame"
    (folder / "status.txt").write_text("rejected")
    assert [each.verdict for each in check(tmp_path / "out")] == ["pass"]
    np.save(folder / "capture.npy", np.load(folder / "capture.npy") + 1)
    assert [each.verdict for each in check(tmp_path / "out")] == ["fail"]
