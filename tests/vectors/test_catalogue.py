"""Every kind of vector, against a receiver, a decoder or a rule that did not make it."""

import json

import jsonschema
import numpy as np
import pytest

from owc.numerology import get_profile
from owc.phy import receive
from owc.phy.coding.codes import ldpc_code
from owc.vectors import catalogue
from owc.vectors.alignment import aligned
from owc.vectors.assembly import example_noise
from owc.vectors.manifest import Encoding
from owc.vectors.pins import GOLDEN, SCHEMA
from owc.vectors.stage_files import read_stage_file, write_stage_file
from support.judged import judged
from support.sum_product import sum_product


def cases(pattern):
    return pytest.mark.parametrize("case", catalogue(pattern), ids=lambda case: case.id)


def built(identifier):
    return catalogue(identifier)[0].build()


def error(vector, name, values):
    """Against the tolerance."""
    stage, expected = vector.manifest.stage(name), vector.stages[name]
    return np.abs(aligned(stage, expected, values) - expected).max() / stage.tolerance


@cases("rx-dco-*")
def test_our_receiver_passes_every_stage_with_half_the_loss_that_is_allowed(case):
    vector = case.build()
    reception = receive(vector.stages["capture"], case.features["sample_rate_hz"], keep_stages=True)
    dumps = reception.frames[0].stages | {"payload": np.frombuffer(reception.payload, np.uint8)}
    dumps["start"] = np.array([frame.start for frame in reception.frames])
    result = judged(vector, {name: dumps[name] for name in vector.stages if name != "capture"})
    assert (result.verdict, len(result.findings)) == ("pass", len(vector.stages) - 1), result.cause
    assert all(each.loss_db < each.max_loss_db / 2 for each in result.findings if each.max_loss_db)


# spec: BENCH-DISTURBANCES
@cases("rx-dco-bench-*")
def test_a_bench_capture_needs_the_remedy_that_it_hunts(case):
    capture, name = case.build().stages["capture"], case.id.removeprefix("rx-dco-bench-")
    if name == "ac-coupling":
        assert abs(capture.mean()) < 1e-3
    elif name == "loop":
        assert [each.kind for each in receive(capture, 25e6).frames[0].findings] == ["loop"]
    else:
        assert not any(frame.payload for frame in receive(capture, 25e6, mend="none").frames)


@cases(["rx-dco-[!t]*"])
def test_captures_still_decode_at_8_bits(case, tmp_path):
    vector, path = case.build(), tmp_path / "capture.npy"
    stage = vector.manifest.stage("capture")
    write_stage_file(path, stage, vector.stages["capture"], Encoding(bits=8))
    capture = read_stage_file(path, stage, Encoding(bits=8))
    assert receive(capture, case.features["sample_rate_hz"]).payload == vector.stages["payload"].tobytes()


@pytest.mark.parametrize("early", [0, 2, 4])
def test_any_fft_window_and_scale_pass_but_faults_do_not(early):
    vector = built("rx-dco-echoes")
    data = next(part for part in vector.annotations if part.label == "data")
    symbols = vector.stages["capture"][data.start :][: data.length].reshape(-1, 136)
    bins = np.fft.fft(symbols[:, 8 - early :][:, :128])
    assert error(vector, "received", -bins[:, 1:46]) < 0.5
    assert error(vector, "received", bins[:, 2:47]) > 1
    assert error(vector, "received", bins[:, 1:46].conj()) > 1
    assert error(vector, "channel", np.ones(45, complex)) > 1
    assert error(vector, "llrs", -vector.stages["llrs"]) > 1


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("header-crc", "header failed its CRC"),
        ("version", "version 7"),
        ("reserved-rate", "reserved code 7"),
        ("block-crc", "1 of 2 blocks failed"),
        ("payload-crc", "whole payload failed"),
        ("file-check", "do not add up"),
        ("missing-frame", "lacks 1 of its 3"),
        ("cut-off", "cut off|blocks failed"),
        ("no-frame", "no frame found"),
    ],
)
def test_negative_vectors_are_rejected_for_their_own_defect(name, reason):
    reception = receive(built(f"negative-dco-{name}").stages["capture"], 25e6)
    with pytest.raises(ValueError, match=reason):
        _ = reception.payload


def min_sum(code, llrs, iterations=10):
    """Flooding, with no offset or scaling: the weakest usual decoder."""
    channel = np.zeros(code.mother_n)
    channel[code.kept] = llrs
    layers, beliefs = code.layers(), channel
    messages = [np.zeros(layer.shape) for layer in layers]
    for _ in range(iterations):
        total = channel.copy()
        for layer, message in zip(layers, messages, strict=True):
            incoming = beliefs[layer] - message
            signs, least = np.where(incoming < 0, -1, 1), np.sort(abs(incoming))
            sizes = np.where(abs(incoming) == least[:, :1], least[:, 1:2], least[:, :1])
            message[:] = signs.prod(axis=1, keepdims=True) * signs * sizes
            total[layer] += message
        beliefs = total
    return beliefs[: code.k] < 0


@cases("decoder-*[0-9]")
def test_decoder_vectors_need_a_decoder_and_any_will_do(case):
    stages, code = case.build().stages, ldpc_code(case.features["rate"], case.features["block"])
    assert np.array_equal([min_sum(code, row) for row in stages["llrs"]], stages["decoded"])
    assert not np.array_equal([min_sum(code, row, 0) for row in stages["llrs"]], stages["decoded"])
    if code.k < 4320:
        assert np.array_equal(sum_product(code, stages["llrs"]), stages["decoded"])


@cases("block-ldpc-*")
def test_codewords_meet_every_check(case):
    code = ldpc_code(case.features["rate"], case.features["block"])
    encoded = case.build().stages["encoded"]
    assert not any((encoded[:, layer].sum(axis=-1) % 2).any() for layer in code.layers())


def test_the_loading_is_the_greedy_optimum():
    stages = built("block-krongold").stages
    prices = np.outer(stages["costs"], np.diff(stages["needs"]))
    rising = np.sort(prices, axis=None)
    bits = (prices <= rising[np.cumsum(rising) <= 1][-1]).sum(axis=1)
    assert np.array_equal(bits, stages["carrier_bits"])
    assert len(set(bits)) > 6


def test_the_noise_is_white_with_unit_variance():
    noise = example_noise(50_000)
    assert noise.std() == pytest.approx(1, abs=0.02)
    assert abs(noise.mean()) < 0.02
    assert abs(np.mean(noise[1:] * noise[:-1])) < 0.02


def test_a_users_profile_keeps_the_cases_that_it_allows():
    profile = get_profile({"name": "lab", "control": {"rungs": 5}, "pilots": {"first": 4, "spacing": 16}})
    own = {case.id: case for case in catalogue(profile=profile)}
    assert "tx-dco-padding-3" not in own
    assert all(case.build().manifest.profile == profile for case in own.values() if case.kind != "tx")
    vector = own["rx-dco-echoes"].build()
    assert (
        receive(vector.stages["capture"], 25e6, profile=profile).payload == vector.stages["payload"].tobytes()
    )


def test_the_schema_is_current_and_fits_every_golden_manifest(owc):
    schema = json.loads(SCHEMA.read_text())
    assert owc("vectors schema").json() == schema
    validator = jsonschema.Draft202012Validator(schema)
    for path in GOLDEN.glob("*/manifest.json"):
        validator.validate(manifest := json.loads(path.read_text()))
    assert not validator.is_valid(manifest | {"kind": "other"})


def test_the_golden_vectors_stay_small():
    assert sum(path.stat().st_size for path in GOLDEN.glob("*/*")) < 12e6
