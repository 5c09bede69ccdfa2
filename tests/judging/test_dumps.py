"""Dumps as a test bench writes them: with latency, unsigned words, few stages and slips of one clock."""

import numpy as np
import pytest

from owc.phy.steps import run
from owc.report.conformance_page import write_conformance_page
from owc.vectors.judging.checking import check
from owc.vectors.running.checklist import checklist
from owc.vectors.running.outcomes import Outcome, assess
from support.faults import vector
from support.judged import codes, judged

ID = "tx-dco-bits-04"
UNSIGNED = "width = 12\n[stages.waveform]\nsigned = false\nfull_scale = 2.0\n"


@pytest.fixture
def made():
    return vector("bits-04")


def statuses(result):
    return {item.id: item.status for item in checklist(assess("dump", [Outcome(result, "tx")], {}, []))}


@pytest.mark.parametrize("stage", ["scrambled", "header_scrambled"])
def test_noise_after_descrambling_is_not_blamed_on_the_crc(made, stage):
    bits = made.stages[stage].copy()
    tail = bits.reshape(-1)[bits.size // 2 :]
    tail ^= np.random.default_rng(1).integers(0, 2, tail.size, np.uint8)
    result = judged(made, {stage: bits})
    assert [(each.stage, each.fault, each.recovered) for each in result.findings] == [
        (stage, "localised", False)
    ]
    failed = {key for key, status in statuses(result).items() if status == "fail"}
    assert failed == {"SCRAMBLER" if stage == "scrambled" else "HEADER-CODING"}


def test_a_wrong_crc_on_a_right_message_is_still_traced_to_the_blocks(made):
    blocks = made.stages["blocks"].copy()
    blocks[1, -20:-5] ^= 1
    result = judged(made, {"scrambled": run(made.steps, {"blocks": blocks})["scrambled"]})
    assert (result.stage, result.fault) == ("blocks", "crc")
    assert "not the CRC of block 1" in result.cause


def words(made, full_scale=2):
    return [f"{round(value / full_scale * 4096):03x}" for value in made.stages["waveform"]]


def dumped(folder, lines, declared, name="waveform.hex"):
    (folder / ID).mkdir(exist_ok=True)
    (folder / ID / name).write_text("".join(f"{line}\n" for line in lines))
    (folder / "declared.toml").write_text(declared or "format_version = 1")
    (result,) = check(folder)
    return result


def test_a_lone_case_takes_the_declarations_above_it(tmp_path, monkeypatch, made):
    dumped(tmp_path, ["000"] * 7 + words(made), UNSIGNED + "latency = 7")
    monkeypatch.chdir(tmp_path / ID)
    assert [each.verdict for folder in (tmp_path / ID, ".") for each in check(folder)] == ["pass", "pass"]
    (tmp_path / ID / "declared.toml").write_text("latency = 6")
    assert [each.fault for each in check(".")] == ["delay"]


@pytest.mark.parametrize(
    ("name", "full_scale", "declared", "keys"),
    [
        ("waveform.hex", 2, "width = 12\nlatency = 7", "signed = false"),
        ("waveform.hex", 2, "", "signed = false, latency = 7"),
        ("waveform.hex", 8, "", "signed = false, full_scale = 8.0, latency = 7"),
        ("waveform.txt", 2, "", "width = 12, signed = false, latency = 7"),
    ],
)
def test_the_missing_declarations_are_named_and_then_pass(tmp_path, made, name, full_scale, declared, keys):
    lines = ["000"] * 7 + words(made, full_scale) + ["800"] * 5
    lines = [int(word, 16) for word in lines] if name.endswith("txt") else lines
    result = dumped(tmp_path, lines, declared, name)
    assert (result.verdict, result.fault, result.proposal.verdict) == ("fail", "undeclared", "pass")
    assert "fail" not in statuses(result).values()
    advised = result.cause.split("declare ")[1].split(" under")[0]
    assert advised == keys
    declared += "\n[stages.waveform]\n" + advised.replace(", ", "\n")
    assert dumped(tmp_path, lines, declared, name).verdict == "pass"


def test_no_declaration_is_advised_for_wrong_values(tmp_path, made):
    lines = words(made)
    lines[3000:3010] = ["123"] * 10
    result = dumped(tmp_path, lines, "")
    assert (result.verdict, "declare" in result.cause) == ("fail", False)


@pytest.mark.parametrize(
    ("fault", "change"),
    [
        ("delay", lambda light: np.r_[np.zeros(7), light, np.ones(5)]),
        ("delay", lambda light: np.r_[np.ones(7), light[:-7]]),
        ("surplus", lambda light: np.r_[light, np.ones(5), np.zeros(3)]),
    ],
)
def test_a_displaced_frame_breaks_nothing_in_the_proposal(made, fault, change):
    result = judged(made, {"waveform": change(made.stages["waveform"])})
    assert (result.verdict, result.fault) == ("fail", fault)
    assert [each.passed for each in result.proposal.checks] == [True] * 6


def test_negative_light_after_the_frame_is_still_a_breach(made):
    result = judged(made, {"waveform": np.r_[made.stages["waveform"], -1, -2]})
    assert [each.name for each in result.proposal.checks if not each.passed] == ["real-non-negative"]


@pytest.mark.parametrize(
    ("name", "unknown"), [("waveform.hex", "xxx"), ("waveform.hex", "0Zx"), ("waveform.txt", "x")]
)
def test_unknown_words_are_skipped_only_within_the_latency(tmp_path, made, name, unknown):
    lines = [int(word, 16) if name.endswith("txt") else word for word in words(made)]
    assert dumped(tmp_path, [unknown] * 7 + lines, UNSIGNED + "latency = 7", name).verdict == "pass"
    assert dumped(tmp_path, [unknown] * 7 + lines, "width = 12\nlatency = 7", name).verdict == "fail"
    result = dumped(tmp_path, [unknown] * 8 + lines[1:], UNSIGNED + "latency = 7", name)
    assert result.verdict == "error"
    assert "line 8" in result.cause or "value 7" in result.cause


def test_an_unknown_point_takes_two_words(tmp_path, made):
    numbers = np.round(made.stages["points"].ravel().view(float) * 1024).astype(int) & 0xFFF
    lines = [f"{code:03x}" for code in numbers]
    assert dumped(tmp_path, ["xxx"] * 6 + lines, "latency = 3", "points.hex").verdict == "pass"
    assert dumped(tmp_path, ["xxx"] * 7 + lines[1:], "latency = 3", "points.hex").verdict == "error"


@pytest.mark.parametrize(("width", "full_scale"), [(12, 0.5), (None, 1)])
def test_a_waveform_without_bias_passes_as_the_diagnosis_advises(made, width, full_scale):
    swing = 0.1 * made.stages["frame"]
    swing = codes(swing, full_scale) if width else swing
    result = judged(made, {"waveform": swing}, width=width, full_scale=full_scale)
    assert result.fault == "bias"
    assert result.cause.endswith("[choices]\nbias = false")
    assert judged(made, {"frame": swing}, width=width, full_scale=10 * full_scale).verdict == "pass"


def test_a_wrong_bias_gets_no_such_advice(made):
    result = judged(made, {"waveform": 0.5 + 0.1 * made.stages["frame"]})
    assert "[choices]" not in result.cause
    assert result.verdict == "fail"


def stalled(stages):
    state, sequence = 0x7FFFFF, []
    for at in range(stages["blocks"].size):
        sequence.append((state >> 22 ^ state >> 17) & 1)
        if at % 960 != 959:
            state = (state << 1 | sequence[-1]) & 0x7FFFFF
    return stages["blocks"] ^ np.array(sequence, np.uint8).reshape(-1, 960)


def stepped_once(stages):
    state, turns = 0x1FFF, []
    for _ in range(45):
        state = (state << 1 | (state & 0x1C80).bit_count() % 2) & 0x1FFF
        turns.append(1j ** (state & 3))
    return stages["points"] * turns


def early_prefix(stages):
    return np.c_[stages["symbols"][:, -9:-1], stages["symbols"]]


@pytest.mark.parametrize("alone", [False, True])
@pytest.mark.parametrize(
    ("stage", "function", "fault", "cause"),
    [
        ("scrambled", stalled, "scrambler-slip", "stalls for 1 step between blocks"),
        ("rotated", stepped_once, "rotation-step", "takes 1 step a subcarrier, not 2"),
        ("data", early_prefix, "prefix-content", "taken 1 sample early"),
    ],
)
def test_a_slip_of_one_clock_is_named(made, stage, function, fault, cause, alone):
    stages = run(made.steps, {stage: function(made.stages)})
    shown = "waveform" if alone else stage
    result = judged(made, {shown: stages[shown]})
    assert (result.stage, result.fault) == (stage, fault)
    assert cause in result.cause


def test_a_stage_that_passes_shows_its_requirements_in_a_case_that_fails(tmp_path, made):
    stages = run(made.steps, {"rotated": made.stages["points"]})
    result = judged(made, {name: stages[name] for name in ("scrambled", "points", "rotated", "waveform")})
    found = statuses(result)
    assert [found[key] for key in ("SCRAMBLER", "QAM-EVEN", "ROTATION", "IFFT")] == [
        "pass",
        "pass",
        "fail",
        "unproven",
    ]
    write_conformance_page(tmp_path / "page.html", assess("dump", [Outcome(result, "tx")], {}, []))
    assert "stages that pass: scrambled, points" in (tmp_path / "page.html").read_text()


def test_the_input_and_the_headers_points_show_nothing_of_the_data(made):
    stages = run(made.steps, {"rotated": made.stages["points"]})
    found = statuses(judged(made, {name: stages[name] for name in ("payload", "header_points", "waveform")}))
    assert (found["CRC-PAYLOAD"], found["QAM-EVEN"]) == ("unproven", "unproven")
