"""A receiver's stages and blocks are judged by their loss. The designs here are written from docs/vectors.md."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from owc import Channel, OwcError, Settings, receive
from owc.phy.coding.codes import all_codes
from owc.phy.coding.decoder import decode
from owc.phy.mapping.constellation import constellation, mean_energy
from owc.vectors import catalogue, receive_cases, with_model
from owc.vectors.assembly import code_name
from support.judged import codes, judged
from support.sum_product import sum_product


@cache
def made(identifier):
    return catalogue(identifier)[0].build()


@cache
def heard(identifier):
    (frame,) = receive(made(identifier).stages["capture"], 25e6, keep_stages=True).frames
    return frame.stages


def of_receiver(identifier, stage, change):
    vector = made(identifier)
    return judged(vector, {stage: change(heard(identifier)[stage]), "payload": vector.stages["payload"]})


def any_size(llrs):
    return np.sign(llrs) * np.random.default_rng(0).uniform(0.1, 8, llrs.shape)


@pytest.mark.parametrize("identifier", ["rx-dco-echoes", "rx-dco-threshold-06-2-3"])
@pytest.mark.parametrize(
    ("stage", "change", "fault"),
    [
        ("equalised", lambda z: codes(z, 2, 4) / 4, "too-coarse"),
        ("equalised", lambda z: 1.12 * z, "scale"),
        ("equalised", lambda z: 0.88 * z, "scale"),
        ("equalised", lambda z: z * np.exp(1j * np.radians(8)), "phase"),
        ("equalised", lambda z: codes(1.01 * z, 2, 8, np.floor) / 64, None),
        ("llrs", any_size, "llr-sizes"),
        ("llrs", lambda llrs: (np.round(2 * llrs) + 16) % 32 - 16, "wrong-sign"),
        ("llrs", lambda llrs: codes(llrs, 16, 6), None),
        ("llrs", lambda llrs: 1e-3 * llrs, None),
    ],
)
def test_a_whole_receivers_faults_are_named(identifier, stage, change, fault):
    result = of_receiver(identifier, stage, change)
    assert (result.verdict, result.fault) == ("fail" if fault else "pass", fault), result.cause


def test_the_loss_of_a_gain_is_the_closed_form():
    expected_db = 10 * np.log10(1 + 10**0.707 * 0.12**2)
    assert of_receiver("rx-dco-clean", "equalised", lambda z: 1.12 * z).loss_db == pytest.approx(
        expected_db, abs=0.01
    )


def test_hard_decisions_and_one_wrong_point_fail():
    assert of_receiver("rx-dco-threshold-04-5-6", "llrs", np.sign).fault == "hard-decisions"
    one = np.arange(23 * 45).reshape(23, 45) == 100
    result = of_receiver("rx-dco-clean", "equalised", lambda z: z + 0.7 * one)
    assert (result.fault, result.findings[0].place) == ("wrong-point", {"symbol": 2, "carrier": 11})


def test_true_llrs_are_the_sums_over_every_point():
    stages, points = made("block-demapper-05").stages, constellation(5)
    precisions = stages["weights"][:50, None] * mean_energy(5) / 4
    odds = np.exp(-(abs(stages["equalised"][:50, None] - points) ** 2) * precisions)
    ones = np.arange(32)[:, None] >> np.arange(5) & 1
    np.testing.assert_allclose(stages["llrs"][:50], np.log((odds @ (1 - ones)) / (odds @ ones)), atol=1e-9)


def test_true_llrs_foretell_their_own_errors():
    vector = made("rx-dco-threshold-02-1-2")
    wrong = (vector.stages["llrs"][:, :960] < 0) != vector.stages["decoded"]
    assert wrong.mean() == pytest.approx(np.mean(1 / (1 + np.exp(abs(vector.stages["llrs"])))), rel=0.1)


@pytest.mark.parametrize("code", all_codes(), ids=code_name)
def test_a_decoder_that_reads_only_signs_fails(code):
    vector = made(f"decoder-{code_name(code)}-threshold")
    llrs = vector.stages["llrs"].astype(np.float32)
    soft, hard = (
        judged(vector, {"decoded": decode(code, each).bits}) for each in (llrs, np.copysign(1, llrs))
    )
    assert (soft.verdict, soft.loss_db, hard.fault, hard.loss_db > 0.8) == ("pass", 0, "hard-decisions", True)


def test_other_decoders_are_told_apart():
    code, vector = all_codes()[0], made("decoder-1-2-k168-threshold")
    llrs, best = vector.stages["llrs"], np.array(sum_product(code, vector.stages["llrs"]), np.uint8)
    floor = best.copy()
    floor[-3, 5] ^= 1
    designs = best, floor, decode(code, llrs, 1).bits, (llrs[:, :168] < 0).astype(np.uint8)
    faults = [judged(vector, {"decoded": each}).fault for each in designs]
    assert faults == [None, "error-floor", "weak-decoder", "no-decoding"]


def mean_of(rows):
    return lambda s: (s["reference_received"] / s["reference_carriers"])[:rows].mean(axis=0)


def by_pilots(stages):
    carriers, slope, rows = np.arange(1, 46), 0, []
    for row in stages["drifting"]:
        slope += np.angle(row * np.exp(-1j * slope * carriers))[[10, 42]] @ [11, 43] / (11**2 + 43**2)
        rows.append(row * np.exp(-1j * slope * carriers))
    return np.array(rows)


def straight_lines(stages):
    """The usual simplified demapper of 16-QAM."""
    axes = (stages["equalised"] * 10**0.5).view(float).reshape(-1, 2, 1)
    return np.concatenate([-axes, abs(axes) - 2], axis=2).reshape(-1, 4) * stages["weights"][:, None]


def with_spike(stages):
    samples = stages["samples"].copy()
    samples[3, 40] -= 0.5
    return np.fft.fft(codes(samples, 4, 10) / 128)[:, 1:46] / 128


@pytest.mark.parametrize(
    ("block", "design", "fault"),
    [
        ("estimate-10MHz", mean_of(4), None),
        ("estimate-200MHz", mean_of(4), None),
        ("estimate-200MHz", mean_of(2), "too-coarse"),
        ("tracking-10MHz", by_pilots, None),
        ("tracking-10MHz", lambda s: s["drifting"], "drift"),
        ("timing-noisy", lambda s: s["start"] + [4, -4, 0, 1, 2, 3], None),
        ("timing-echoes", lambda s: s["start"] + [0, 0, 4, 0, 0, 0], "timing"),
        ("timing-noisy", lambda s: s["start"][:5], "short"),
        ("fft-128", lambda s: np.fft.fft(codes(s["samples"], 4, 9) / 64)[:, 1:46] / 128, None),
        ("fft-128", lambda s: np.fft.fft(codes(s["samples"], 4, 6) / 8)[:, 1:46] / 128, "too-coarse"),
        ("fft-128", with_spike, "overflow"),
        ("equaliser-10", lambda s: s["equalised"] * np.exp(0.01j), "phase"),
        ("equaliser-04", lambda s: s["equalised"] * np.exp(0.01j), None),
        ("equaliser-04", lambda s: s["equalised"] * np.where(np.arange(45) == 20, 1j, 1), "rotation"),
        ("equaliser-04", lambda s: s["received"] * s["coefficients"], "rotation"),
        ("equaliser-10", lambda s: s["equalised"] * np.where(np.arange(45) == 3, 0.9, 1), "response"),
        ("estimate-200MHz", lambda s: mean_of(4)(s) * np.where(np.arange(950) == 17, -1, 1), "wrong-point"),
        ("demapper-06", lambda s: s["llrs"] * [1, 1, -1, 1, 1, 1], "wrong-sign"),
        ("demapper-04", straight_lines, None),
        ("demapper-04", lambda s: s["llrs"] / s["weights"][:, None], "llr-sizes"),
        ("demapper-08", lambda s: codes(s["llrs"], 2, 8), "too-coarse"),
    ],
)
def test_a_plain_block_passes_and_a_poor_one_fails(block, design, fault):
    vector = made(f"block-{block}")
    result = judged(vector, {vector.manifest.required[0]: design(vector.stages)})
    assert (result.verdict, result.fault) == ("fail" if fault else "pass", fault), result.cause


@pytest.mark.parametrize("rounding", ["truncate", "convergent"])
@pytest.mark.parametrize("decimation", ["time", "frequency"])
def test_a_correct_fft_passes_or_is_too_coarse(rounding, decimation):
    (case,) = catalogue("block-fft-1024")
    tables = ({"fft": {"width": width, "rounding": rounding, "decimation": decimation}} for width in (12, 18))
    results = [
        judged(made(case.id), {"received": with_model(case, each).build().stages["received"]})
        for each in tables
    ]
    assert [each.fault for each in results] == ["too-coarse", None]


def test_a_receive_vector_of_version_1_still_verifies_and_passes(owc):
    folder = Path(__file__).parents[1] / "vectors/version-1"
    assert set(np.load(folder / "rx-dco-clean/llrs.npy").flat) == {-1, 1}
    for command in (["vectors", "verify"], ["check"], ["check", "--vectors", folder]):
        assert owc(*command, folder).status == 0


def test_a_users_own_channel_gives_vectors_that_need_no_other_file(owc):
    Path("payload.bin").write_bytes(bytes(range(256)) * 4)
    Path("cir.csv").write_text("time_ns,gain\n0,1\n20,0\n40,0.3\n")
    Path("channel.toml").write_text(
        'cir = "cir.csv"\nsnr_db = 20\ngain = -3\nled.cutoff_mhz = 20\nadc = { bits = 8, full_scale = 2 }\n'
    )
    assert (
        owc(
            "vectors generate mine --payload payload.bin --channel channel.toml --numerology 10MHz --bits 4"
        ).status
        == 0
    )
    Path("cir.csv").unlink()
    assert len(owc("vectors verify mine --json").json()["cases"]) == 5
    (frame,) = receive(np.load("mine/rx-own/capture.npy"), 25e6, keep_stages=True).frames
    Path("out/rx-own").mkdir(parents=True)
    Path("out/rx-own/payload.bin").write_bytes(frame.payload)
    for name in ("received", "channel", "equalised", "llrs", "decoded"):
        np.save(f"out/rx-own/{name}.npy", frame.stages[name])
    (case,) = owc("check out --vectors mine --json").json()["cases"]
    assert (case["verdict"], len(case["findings"])) == ("pass", 6), case["cause"]
    assert owc("vectors verify mine").status == owc("check mine").status == 0
    assert "cir.csv" not in json.dumps(json.loads(Path("mine/rx-own/manifest.json").read_text()))


@pytest.mark.parametrize(
    ("settings", "channel"), [({}, {"ppm": 50}), ({"mode": "ndc"}, {}), ({"emitters": 2}, {})]
)
def test_other_links_get_a_capture_and_its_payload(settings, channel):
    (case,) = receive_cases(b"light", Settings(numerology="10MHz", **settings), Channel(snr_db=30, **channel))
    stages = case.build().stages
    assert (list(stages), receive(stages["capture"], 25e6).payload) == (["capture", "payload"], b"light")


def test_a_payload_of_several_frames_is_refused():
    with pytest.raises(OwcError, match="this payload takes 3"):
        receive_cases(bytes(250), Settings(frame_bytes=100), Channel())
