"""Tolerances, declarations, and what each stage is judged from."""

from dataclasses import replace

import numpy as np
import pytest

from owc import OwcError
from owc.phy import make_frames
from owc.phy.modes.dco import DcoOfdm
from owc.phy.steps import Step, run
from owc.vectors.assembly import example_bits, vector_from_steps
from owc.vectors.judging.declarations import Declarations
from owc.vectors.transmit import frame_case
from support import faulty_steps
from support.faults import faults, vector
from support.judged import codes, judged


def with_steps(made, **functions):
    return run([replace(each, function=functions.get(each.name, each.function)) for each in made.steps])


def failing(result):
    return {each.stage: each.fault for each in result.findings if not each.passed}


def test_a_finding_gives_place_values_and_section():
    made = vector("bits-04")
    points = made.stages["points"].copy()
    points[2, 16] += 0.25
    (finding,) = judged(made, {"points": points}).findings
    assert (finding.where, finding.section, finding.fault) == (
        "symbol 2, subcarrier 17",
        "7.2",
        "wrong-point",
    )
    assert complex(finding.found) - complex(finding.expected) == pytest.approx(0.25, abs=1e-6)
    assert finding.sqnr_db == pytest.approx(10 * np.log10(np.sum(abs(points) ** 2) / 0.25**2), abs=0.1)


def test_one_wrong_bit_fails():
    made = vector("bits-04")
    result = judged(made, {"codewords": faulty_steps.flipped(made.stages["codewords"], [1925])})
    assert (result.verdict, result.stage, result.findings[0].where) == ("fail", "encoded", "block 1, bit 5")
    assert "the same in codewords" in result.cause


def test_the_first_fault_does_not_hide_the_second():
    made = vector("bits-04")
    stages = with_steps(made, scrambled=lambda bits: faulty_steps.scramble(bits, 99), rotated=lambda z: z)
    own = {stage: fault for stage, fault in failing(judged(made, stages)).items() if fault != "inherited"}
    assert own == {"scrambled": "scrambler-seed", "rotated": "rotation-missing"}


def test_a_waveform_shows_a_fault_in_each_part():
    made = vector("bits-04")
    shared = {f"{part}data": lambda x: np.c_[x[:, -5:], x] for part in ("reference_", "")}
    light = with_steps(made, preamble_parts=lambda a: np.tile(a, 6), **shared)["waveform"]
    assert failing(judged(made, {"waveform": light})) == {
        "preamble_parts": "preamble-signs",
        "reference_data": "prefix-length",
        "data": "prefix-length",
        "waveform": "inherited",
    }


@pytest.mark.parametrize(("stage", "column"), [("labels", 500), ("points", 10), ("reference_carriers", 77)])
def test_one_wrong_point_does_not_hide_below_the_rounding(stage, column):
    bits, width = (12, 12) if stage == "labels" else (4, 10)
    made = frame_case(make_frames(bytes(900), numerology="1000MHz", bits=bits)[0], "mine").build()
    values = made.stages[stage].copy()
    values[0, column] = values[0, column] ^ 32 if stage == "labels" else values[0, column] * 1j
    light = run(made.steps, {stage: values})["waveform"]
    right = judged(made, {"waveform": codes(made.stages["waveform"], 2, width)}, width=width, full_scale=2)
    assert right.verdict == "pass"
    result = judged(made, {"waveform": codes(light, 2, width)}, width=width, full_scale=2)
    assert result.findings[-1].margin_db > 0
    # A pilot that is turned by a quarter is just as well explained by the rotation.
    assert (result.verdict, result.stage) == ("fail", {"points": "rotated"}.get(stage, stage))
    assert result.findings[0].place == {"symbol": 0, "carrier": column + 1}


def test_a_silent_part_is_not_taken_for_a_fault_that_silences_it():
    made = vector("bits-04")
    light = with_steps(made, data=lambda x: np.zeros((len(x), 136)))["waveform"]
    assert failing(judged(made, {"waveform": light})) == {"data": "stuck", "waveform": "inherited"}


def test_a_width_too_small_for_the_constellation_fails():
    for case, fault in (("bits-12", "too-coarse"), ("bits-04", None)):
        made = vector(case)
        result = judged(made, {"waveform": codes(made.stages["waveform"], 2, 8)}, width=8, full_scale=2)
        assert (result.fault, result.verdict) == (fault, "fail" if fault else "pass")


@pytest.mark.parametrize("full_scale", [1e-6, 1e6])
def test_no_declaration_makes_silence_pass(full_scale):
    silence = {"preamble": np.zeros(832)}
    assert judged(vector("bits-04"), silence, width=12, full_scale=full_scale).verdict == "fail"


def test_rounded_values_need_no_declaration():
    made = vector("bits-04")
    result = judged(made, {"waveform": codes(made.stages["waveform"], 2) / 1024})
    assert (result.verdict, result.sqnr_db) == ("pass", pytest.approx(51, abs=0.3))


def test_saturation_at_the_full_scale_passes_and_wrapping_does_not():
    made = vector("bits-04")
    signal, declared = made.stages["frame"], {"width": 12, "full_scale": 3}
    assert np.abs(signal).max() > 3.05
    assert judged(made, {"frame": codes(signal, 3)}, **declared).verdict == "pass"
    wrapped = (np.round(signal / 3 * 2048) + 2048) % 4096 - 2048
    assert judged(made, {"frame": wrapped}, **declared).fault == "wrap"
    assert judged(made, {"frame": codes(signal, 3) % 4096}, **declared).fault == "sign-extension"


def test_latency_and_sign_hold_only_where_declared():
    made = vector("bits-04")
    stages = {
        "scrambled": made.stages["scrambled"],
        "frame": np.r_[np.zeros(21), -made.stages["frame"], 0, 0],
    }
    assert judged(made, stages, latency=21, sign=-1).verdict == "pass"
    assert judged(made, stages, stages={"frame": {"latency": 21, "sign": -1}}).verdict == "pass"
    assert judged(made, stages, latency=21).fault == "polarity"
    assert judged(made, stages, latency=17, sign=-1).fault == "delay"


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda light: light[:-1], "short"),
        (lambda light: light[:0], "short"),
        (lambda light: np.r_[light, light], "surplus"),
        (lambda light: light + 0.01j, "complex"),
        (lambda light: np.ones_like(light), "stuck"),
        (lambda light: light * 1e300, "not-finite"),
    ],
)
def test_unusable_waveforms_never_pass(change, fault):
    made = vector("bits-04")
    result = judged(made, {"waveform": change(made.stages["waveform"])})
    assert (result.verdict, result.stage, result.fault) == ("fail", "waveform", fault)


@pytest.mark.slow
def test_garbage_in_any_stage_fails_without_a_crash():
    made, rng = vector("loading-precoding"), np.random.default_rng(5)
    for name, ours in made.stages.items():
        for size in (ours.size, 3):
            garbage = rng.integers(0, 2, size) if ours.dtype.kind == "u" else rng.normal(size=size)
            result = judged(made, {"waveform": made.stages["waveform"]} | {name: garbage.astype(ours.dtype)})
            assert result.verdict == "fail"


def test_the_deviations_of_a_public_transmitter_are_each_named():
    names = ("I negated for 2 bits", "scrambler reloaded each block", "altered shifts")
    chosen = {fault.stage: fault for fault in faults() if fault.name in names}
    made = vector("10MHz")
    right = {step.name: step.function for step in made.steps}
    functions = {
        stage: lambda x, each=each: each.function(right[each.stage], x) for stage, each in chosen.items()
    }
    stages = with_steps(made, **functions, symbol_bits=lambda words: faulty_steps.fill(words, 86))
    own = {stage: fault for stage, fault in failing(judged(made, stages)).items() if fault != "inherited"}
    assert own == {stage: fault.cause for stage, fault in chosen.items()} | {"symbol_bits": "filler"}


@pytest.fixture
def pictures():
    """A mode of which the diagnosis knows nothing, with stages whose names it would otherwise know."""
    steps = [
        Step("bits", (), lambda: example_bits(4, 96), "bits", ("image", "bit"), "0"),
        Step(
            "pairs",
            ("bits",),
            lambda bits: bits[:, ::2] + 2.0 * bits[:, 1::2],
            "real",
            ("image", "pixel"),
            "0",
        ),
        Step(
            "waveform", ("pairs",), lambda x: x.reshape(4, 6, 8) / 3, "real", ("image", "row", "column"), "0"
        ),
    ]
    profile = vector("bits-04").manifest.profile
    words = {"id": "pictures", "kind": "block", "mode": "camera", "summary": "", "purpose": ""}
    return vector_from_steps(steps, **words, profile=profile, given=(), required=("waveform",))


def test_any_list_of_steps_is_judged(pictures):
    assert judged(pictures, pictures.stages).verdict == "pass"
    stages = with_steps(pictures, bits=lambda: 1 - example_bits(4, 96))
    result = judged(pictures, {"waveform": stages["waveform"]})
    assert (result.stage, result.fault) == ("bits", "bits-inverted")
    stages["waveform"] = stages["waveform"] * 0.7
    result = judged(pictures, stages)
    assert failing(result) == {"bits": "bits-inverted", "pairs": "inherited", "waveform": "scale"}
    assert list(result.findings[-1].place) == ["image", "row", "column"]


class Renamed(DcoOfdm):
    """To the diagnosis, another mode: its steps declare no role and no inverse."""

    name = "renamed"

    def steps(self, *arguments):
        def own(name):
            return name if name in ("symbol_bits", "data") else f"own_{name}"

        steps = super().steps(*arguments)
        return [
            Step(
                own(each.name),
                tuple(map(own, each.inputs)),
                each.function,
                each.kind,
                each.axes,
                each.section,
            )
            for each in steps
        ]


def test_another_mode_is_demodulated_by_its_own_detector(monkeypatch):
    monkeypatch.setattr("owc.vectors.manifest.mode_with_id", lambda number: Renamed())
    (frame,) = make_frames(bytes(300), numerology="200MHz", bits=12)
    made = frame_case(replace(frame, plan=replace(frame.plan, mode=Renamed())), "mine").build()

    def seen(stages):
        result = judged(made, {"waveform": codes(stages["waveform"], 2)}, width=12, full_scale=2)
        return result.verdict, result.stage, result.fault

    assert seen(made.stages) == ("pass", None, None)
    seeded = with_steps(made, scrambled=lambda bits: faulty_steps.scramble(bits, 99))
    assert seen(seeded) == ("fail", "scrambled", "scrambler-seed")
    assert seen(with_steps(made, own_rotated=lambda z: z)) == ("fail", "own_rotated", "step-skipped")
    labels = made.stages["own_labels"].copy()
    labels[0, 500] ^= 32
    assert seen(run(made.steps, {"own_labels": labels})) == ("fail", "encoded", "localised")


def test_bad_declarations_are_refused():
    with pytest.raises(OwcError, match="width"):
        Declarations(width=1)
    made = vector("bits-04")
    result = judged(made, made.stages, stages={"wavefrom": {"width": 12}})
    assert (result.verdict, "did you mean 'waveform'" in result.cause) == ("error", True)
    assert judged(made, made.stages, stages={"table_points": {"width": 12}}).verdict == "pass"
    assert judged(made, made.stages, stages={"blocks": {"width": 12}}).verdict == "error"
