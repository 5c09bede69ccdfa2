"""A transmitter's samples pass by their error's power and shape, whatever their word."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from owc import Settings
from owc.phy.steps import run
from owc.vectors import catalogue, user_cases, with_model
from support import faulty_steps
from support.faults import vector
from support.judged import codes, judged
from support.transforms import ROUNDINGS, SCALINGS, Ifft, sqnr_db


def verdict(made, design, stage="data", **more):
    stages, declared = design.shown(made, stage)
    return judged(made, stages, **declared, **more)


def noisy(made, stage, sqnr):
    ours = made.stages[stage]
    noise = np.random.default_rng(1).standard_normal(ours.shape)
    return {stage: ours + noise * np.sqrt(np.sum(ours**2) / np.sum(noise**2)) * 10 ** (-sqnr / 20)}


@pytest.mark.parametrize(
    ("case", "in_time"), [("bits-12", False), ("rate-5-6-k960", True), ("200MHz", False)]
)
def test_a_correct_transform_passes_above_the_limit_and_is_too_coarse_below(case, in_time):
    made, limits, seen = vector(case), set(), set()
    for values in product((10, 12, 16, 24)[case == "200MHz" :], ROUNDINGS, SCALINGS):
        design = Ifft(*values, in_time, apart=in_time)
        result, direct_db = verdict(made, design), sqnr_db(made.stages["data"], design.stages(made)["data"])
        assert result.sqnr_db == pytest.approx(direct_db, abs=0.01)
        assert result.fault == (None if direct_db >= result.limit_db else "too-coarse"), (
            design,
            result.cause,
        )
        limits, seen = limits | {result.limit_db}, seen | {result.verdict}
    assert (len(limits), seen) == (1, {"pass", "fail"})


@pytest.mark.parametrize(
    ("case", "need_db"),
    [("10MHz", 1.66), ("bits-12", 23.96), ("rate-5-6-k960", 28.6), ("rate-1-6", 11.59 - 4.77)],
)
def test_the_limit_is_where_white_noise_costs_a_tenth_of_a_decibel(case, need_db):
    made = vector(case)
    above, below = (judged(made, noisy(made, "data", need_db + 16.3 + each)) for each in (0.05, -0.05))
    assert (above.verdict, below.fault) == ("pass", "too-coarse")
    assert above.limit_db == pytest.approx(need_db + 16.3, abs=0.02)
    # Only 90 of the 128 bins are loaded.
    assert above.loss_db == pytest.approx(0.1 * 90 / 128, abs=0.012)
    assert f"{below.sqnr_db:.2f} dB, below the limit of {below.limit_db:.2f} dB" in below.cause


def test_the_loss_is_the_snr_that_makes_up_for_the_error():
    made, need_db = vector("bits-04"), 7.07
    half = judged(made, noisy(made, "data", need_db + 3.01 - 10 * np.log10(128 / 90)))
    assert half.loss_db == pytest.approx(3.01, abs=0.3)
    assert judged(vector("bits-12"), noisy(vector("bits-12"), "data", 19)).loss_db == 99


def test_a_loading_is_held_to_its_most_demanding_subcarrier():
    made = vector("loading")
    assert judged(made, made.stages).findings[-1].limit_db > 23.96 + 16.3
    assert judged(made, {"header": made.stages["header"]}).limit_db == pytest.approx(1.66 + 16.3)


@pytest.mark.parametrize("in_time", [False, True])
@pytest.mark.parametrize("stage", [0, 2, 4])
def test_a_bad_twiddle_fails_far_above_the_limit(in_time, stage):
    design = Ifft(18, "truncate", in_time=in_time, bad_twiddle=(6 - stage if in_time else stage, 5, 1 / 64))
    result = verdict(vector("bits-04"), design)
    assert (result.fault, result.sqnr_db > result.limit_db + 15) == ("twiddle", True)


@pytest.mark.parametrize(("cycles", "carrier"), [(17.3, 17), (24, 24), (55, 55), (64, 64)])
def test_a_spur_fails_and_is_placed(cycles, carrier):
    made = vector("bits-04")
    data = Ifft(16, "half-up").stages(made)["data"]
    result = judged(
        made, {"data": data + 3e-3 * np.cos(np.arange(data.size) * np.pi * cycles / 64).reshape(data.shape)}
    )
    assert (result.fault, result.findings[0].place, result.sqnr_db > 50) == (
        "spur",
        {"carrier": carrier},
        True,
    )


@pytest.mark.parametrize("saturating", [False, True])
def test_an_overflow_inside_the_transform_is_named(saturating):
    made = vector("100MHz")
    top = 0.85 * np.abs(made.stages["symbols"]).max()
    result = judged(
        made,
        {"data": Ifft(18, scaling="none", in_time=True, top=top, saturating=saturating).stages(made)["data"]},
    )
    assert result.fault in ("overflow", "saturation", "wrap")
    assert result.sqnr_db > result.limit_db or not saturating


@pytest.mark.parametrize(("share", "is_table"), [(1, True), (0.3, False)])
def test_a_label_that_is_wrong_only_at_times_is_no_entry_of_a_table(share, is_table):
    [case] = user_cases(np.random.default_rng(1).bytes(1500), Settings(numerology="20MHz", bits=3))
    made = case.build()
    points = made.stages["points"]
    hit = (made.stages["labels"] == 1) & (np.random.default_rng(2).random(points.shape) < share)
    wrong = np.where(hit, points - 2.4, points)
    data = run(
        [each.but(function=lambda _: wrong) if each.name == "points" else each for each in made.steps]
    )["data"]
    assert (judged(made, {"data": np.round(data * 256) / 256}).fault == "table-entry") == is_table


def test_frequent_overflows_on_a_few_subcarriers_are_no_twiddle():
    """The first butterflies of a transform of 128 points take subcarriers k and 64 - k, and their a - b wraps."""
    [case] = user_cases(np.random.default_rng(1).bytes(4000), Settings(numerology="20MHz", bits=6))
    made = case.build()
    data = noisy(made, "data", 60)["data"]
    bins = np.fft.rfft(data[..., -128:])
    low = np.arange(20, 32)
    difference = (bins[..., low] - bins[..., 64 - low].conj()).real
    top = 0.65 * difference.max()
    wrapped = top * np.sign(difference) * (np.abs(difference) > top)
    error = np.zeros_like(bins)
    error[..., low], error[..., 64 - low] = -wrapped, wrapped
    data = data + np.fft.irfft(error)[..., np.arange(128 - data.shape[-1], 128) % 128]
    assert judged(made, {"data": data}).fault == "overflow"


def test_a_fault_before_a_noisy_transform_is_still_diagnosed():
    made, design = vector("bits-06"), Ifft(14, "truncate")
    changed = {"scrambled": lambda bits: faulty_steps.scramble(bits, 99), "symbols": design}
    light = run([replace(each, function=changed.get(each.name, each.function)) for each in made.steps])[
        "waveform"
    ]
    result = judged(made, {"waveform": codes(light, 2, 16)}, width=16, full_scale=2)
    assert (result.stage, result.fault) == ("scrambled", "scrambler-seed")


def test_wrong_bits_are_not_taken_for_noise():
    made = vector("bits-12")
    labels = made.stages["labels"] ^ 32 * (made.stages["labels"] > 0)
    result = judged(made, {"data": run(made.steps, {"labels": labels})["data"]})
    assert (result.stage, result.fault) == ("labels", "bit-map")
    assert "bit 5 is inverted" in result.cause


def test_an_undeclared_full_scale_is_found_under_noise():
    stages, declared = Ifft(14, "truncate").shown(vector("bits-04"))
    result = judged(vector("bits-04"), stages, width=declared["width"])
    assert (result.fault, "full_scale = 32.0" in result.cause) == ("undeclared", True)
    result = judged(vector("bits-04"), {"data": np.rint(1.3 * stages["data"])}, **declared)
    assert (result.fault, "are 1.3" in result.cause or "are 1.29" in result.cause) == ("scale", True)


def test_declared_limits_only_tighten():
    made, design = vector("bits-04"), Ifft(14, "truncate")
    plain = verdict(made, design)
    assert verdict(made, design, min_sqnr_db=plain.sqnr_db - 1).margin_db == pytest.approx(1)
    strict = verdict(made, design, min_sqnr_db=plain.sqnr_db + 1)
    assert (strict.fault, strict.limit_db) == ("too-coarse", plain.sqnr_db + 1)
    assert verdict(made, Ifft(11), max_loss_db=0.001).fault == "too-coarse"
    assert verdict(made, Ifft(9), min_sqnr_db=0).limit_db == plain.limit_db


@pytest.mark.parametrize("width", [8, 12, 24])
def test_a_largest_error_in_codes_can_be_declared(width):
    made, declared = vector("bits-04"), {"width": width, "full_scale": 4}
    words = codes(made.stages["preamble"], 4, width)
    words[100] += 3
    assert judged(made, {"preamble": words}, **declared, max_error_codes=3).verdict == "pass"
    (finding,) = judged(made, {"preamble": words}, **declared, max_error_codes=2).findings
    assert (finding.fault, finding.place) == ("too-coarse", {"sample": 100})
    assert "declare its width" in judged(made, {"preamble": made.stages["preamble"]}, max_error_codes=2).cause


def test_the_ifft_alone_has_its_loadings_limit():
    made = catalogue("block-ifft-1024")[0].build()
    good, coarse = (verdict(made, Ifft(width), "symbols") for width in (16, 10))
    assert (good.verdict, coarse.fault, good.limit_db) == ("pass", "too-coarse", pytest.approx(39.5, abs=0.1))


@pytest.mark.parametrize("in_time", [False, True])
@pytest.mark.parametrize("case", ["bits-01", "100MHz"])
def test_two_symbols_in_one_truncating_transform_pass(case, in_time):
    result = verdict(vector(case), Ifft(16, "truncate", in_time=in_time, apart=True, top=16, paired=True))
    assert result.verdict == "pass", result.cause


@pytest.mark.parametrize("rounding", ["truncate", "convergent"])
@pytest.mark.parametrize("case", ["10MHz", "loading", "padding-3"])
def test_a_narrow_mapper_before_an_exact_transform_passes(case, rounding):
    model = {"mapper": {"width": 10, "full_scale": 0.25, "rounding": rounding}}
    light = with_model(catalogue(f"tx-dco-{case}")[0], model).build().stages["waveform"]
    result = judged(vector(case), {"waveform": light})
    assert result.verdict == "pass", result.cause


def through(made, design, stage, values):
    steps = [replace(each, function=design) if each.name == "symbols" else each for each in made.steps]
    return judged(made, {"data": run(steps, {stage: values})["data"]})


def test_one_wrong_entry_of_a_mapper_fails_above_the_limit():
    made = vector("bits-04")
    result = through(
        made, Ifft(18, "truncate"), "points", made.stages["points"] + 0.15 * (made.stages["labels"] == 9)
    )
    assert (result.fault, result.margin_db > 0) == ("table-entry", True)


def test_a_neighbouring_point_shows_in_nearly_all_the_noise_that_is_allowed():
    made = vector("bits-10")
    labels = made.stages["labels"].copy()
    labels[4, 20] ^= 16
    error = noisy(made, "data", 40)["data"] - made.stages["data"]
    assert judged(made, {"data": made.stages["data"] + error}).verdict == "pass"
    assert judged(made, {"data": run(made.steps, {"labels": labels})["data"] + error}).fault == "wrong-point"


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda x: 0.98 * x, "scale"),
        (lambda x: 0.999 * x, None),
        (lambda x: x - 0.002 * x**3, "distortion"),
        (lambda x: x + 0.02 * np.roll(x, 1, axis=1), "response"),
        (lambda x: x + 0.1 * (np.arange(x.size) == 700).reshape(x.shape), "glitch"),
    ],
)
def test_what_follows_the_signal_is_no_noise(change, fault):
    made = vector("bits-04")
    result = judged(made, {"symbols": change(Ifft(16, "truncate").stages(made)["symbols"])})
    assert (result.fault, result.sqnr_db > result.limit_db) == (fault, True), result.cause


@pytest.mark.parametrize(
    ("stage", "change", "fault"),
    [
        ("preamble_parts", lambda x: x * np.repeat([1, 1, 1, 1, 1, -1], 128), "preamble-signs"),
        ("reference_carriers", lambda z: z[[0] * len(z)], "reference-advance"),
    ],
)
def test_a_long_frame_does_not_hide_a_wrong_part(stage, change, fault):
    made = user_cases(bytes(9000), Settings(numerology="10MHz", frame_bytes=9000))[0].build()
    light = run(made.steps, {stage: change(made.stages[stage])})["waveform"]
    result = judged(made, {"waveform": codes(light, 2, 10)}, width=10, full_scale=2)
    assert (result.stage, result.fault, result.findings[-1].margin_db > 0) == (stage, fault, True)
