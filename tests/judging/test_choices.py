"""Declared choices, against the example transmitter in Python, which shares no code with owc."""

import json
import runpy
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from owc import OwcError
from owc.numerology.profile import G9960Rules
from owc.vectors import Declarations, catalogue
from owc.vectors.bit_true import with_model
from owc.vectors.judging.choices import of_profile
from owc.vectors.judging.choosing import chosen
from owc.vectors.judging.verdicts import judge
from owc.vectors.running.outcomes import outcome_of
from support.judged import codes, judged, save
from support.outside import ROOT

EXAMPLE = ROOT / "examples" / "python"
SMALL = "tx-dco-bits-08"
TABLE = {"loading": "table", "table_number": 3, "table_group": 4, "table_copies": 2}


@cache
def vector(identifier):
    return catalogue(identifier)[0].build()


@cache
def example():
    return runpy.run_path(str(ROOT / "benchmarks" / "faults" / "examples.py"))["imported"](EXAMPLE)


def sent(identifier, choices):
    """Every stage, as the example makes it with those choices."""
    ours = vector(identifier)
    manifest = json.loads(ours.manifest.model_dump_json(exclude_none=True))
    frame = manifest.get("frame") or manifest["pictures"]
    if choices.get("loading") == "table":
        frame["loading"] = {"bits": [frame["header"]["loading_value"]] * frame["header"]["highest_carrier"]}
    for key, value in choices.items():
        table, _, field = key.replace("table_number", "loading_value").rpartition(".")
        (manifest["profile"][table] if table else frame["header"] if field in frame["header"] else frame)[
            field
        ] = value
    stages = example().transmit(manifest, ours.stages["payload"].tobytes())
    if choices.get("bias") is False:
        stages["waveform"] = frame["modulation_index"] * stages["frame"]
    return stages


@pytest.mark.parametrize(
    ("identifier", "choices", "stage", "fault"),
    [
        (SMALL, {"modulation_index": 0.4567}, "waveform", "modulation-index"),
        (SMALL, {"bias": False, "modulation_index": 0.45}, "waveform", "bias"),
        (SMALL, {"padding": 1}, "preamble", "fdzp-factor"),
        (SMALL, {"scrambler_seed": 3}, "scrambled", "scrambler-seed"),
        (SMALL, {"scrambler.payload_seed": 0x123450}, "scrambled", "scrambler-seed"),
        (SMALL, {"reference_symbols": 8}, "reference_data", None),
        (SMALL, {"modulation_index": 0.15, "padding": 1, "reference_symbols": 2} | TABLE, "waveform", None),
        (SMALL, {"modulation_index": 0.2, "reference.seed": 0x123}, "waveform", None),
        ("tx-dco-loading-stored", {"scrambler_seed": 0}, "header_codeword", None),
        ("tx-saco-tiny", {"scrambler_seed": 3}, "header_fields", None),
    ],
)
def test_the_message_ends_with_the_declaration_that_makes_the_case_pass(
    tmp_path, identifier, choices, stage, fault
):
    save(tmp_path, {stage: sent(identifier, choices)[stage]})
    failed = judge(vector(identifier), tmp_path)
    assert failed.verdict == "fail"
    assert failed.fault == fault if fault else failed.fault != "unknown"
    assert failed.cause.endswith(
        f"the case passes with this as the table [choices] of declared.toml:\n{failed.declaration}"
    )
    (tmp_path / "declared.toml").write_text(failed.declaration)
    passed = judge(vector(identifier), tmp_path)
    assert (passed.verdict, passed.choices, passed.declaration) == ("pass", choices, None)


def test_every_value_of_the_profile_can_be_declared():
    identifier = "tx-dco-emitters-2"
    changes = {
        "control": {"highest_rate_hz": 200e6, "rungs": 6, "prefix": 32},
        "preamble": {
            "part_length": 64,
            "carriers": 20,
            "seed": 9,
            "samples": np.sin(np.arange(64) ** 2).tolist(),
        },
        "header": {
            "fft_size": 128,
            "carriers": 44,
            "symbols": 5,
            "scrambler_seed": 77,
            "repetition_shift": 5,
        },
        "header_crc": {"polynomial": 0x8005, "preset": 0, "final_xor": 1},
        "payload_crc": {"polynomial": 0x04C11DB7, "preset": 0, "final_xor": 1},
        "scrambler": {"taps": (23, 5), "payload_seed": 0x40, "filler_seed": 99},
        "rotation": {"taps": (13, 4, 3, 1), "seed": 5},
        "reference": {"seed": 6, "advance": 500},
        "pilots": {"first": 3, "spacing": 16, "quarter_turns": 1},
        "interleaving": {"stride_percent": 25},
    }
    choices = {f"{name}.{key}": value for name, table in changes.items() for key, value in table.items()}
    rules = {
        f"g9960.{rule}" for rule in G9960Rules.model_fields
    }  # The example lacks these: see test_g9960.py.
    assert choices.keys() == of_profile(vector(identifier).manifest.profile).keys() - rules
    theirs, ours = (
        sent(identifier, choices),
        chosen(vector(identifier), Declarations(choices=changes).choices),
    )
    assert ours.applied.keys() == choices.keys()
    np.testing.assert_allclose(ours.vector.stages["waveform"], theirs["waveform"], atol=1e-9)


def test_truncated_codes_for_a_bias_tee_give_a_round_index_and_pass_the_proposal():
    swing = codes(sent(SMALL, {"bias": False, "modulation_index": 0.3})["waveform"], 2, rounding=np.floor)
    failed = judged(vector(SMALL), {"waveform": swing}, width=12, full_scale=2)
    assert failed.declaration == "[choices]\nmodulation_index = 0.3\nbias = false"
    assert failed.proposal.verdict == "fail"
    passed = judged(
        vector(SMALL), {"waveform": swing}, width=12, choices={"bias": False, "modulation_index": 0.3}
    )
    assert (passed.verdict, passed.proposal.verdict) == ("pass", "pass")


def test_a_declaration_hides_no_fault_and_a_wrong_one_is_corrected():
    light = vector(SMALL).stages["waveform"]
    result = judged(
        vector(SMALL), {"waveform": light}, choices={"bias": False, "padding": 0, "pilots.first": 11}
    )
    assert result.verdict == "fail"
    assert result.declaration == "[choices]\nbias = true\npadding = 0\npilots.first = 11"


@pytest.mark.parametrize("part", ["preamble", "scrambled"])
def test_no_declaration_is_offered_that_only_moves_the_fault(part):
    """A preamble alone at another depth is no modulation index, and a seed that the header denies is no choice."""
    ours = vector(SMALL).stages
    if part == "preamble":
        stages = {"waveform": 1 + 0.1 * ours["frame"] * np.where(np.arange(len(ours["frame"])) < 832, 2, 1)}
    else:
        stages = {"header_fields": ours["header_fields"], part: sent(SMALL, {"scrambler_seed": 3})[part]}
    result = judged(vector(SMALL), stages)
    assert (result.verdict, result.declaration) == ("fail", None)


def test_a_second_fault_leaves_the_declaration_but_not_the_promise():
    stages = sent(SMALL, {"padding": 1})
    result = judged(vector(SMALL), {"preamble": stages["preamble"], "scrambled": 1 - stages["scrambled"]})
    assert result.cause.endswith(
        "the case still fails, with this as the table [choices] of declared.toml:\n[choices]\npadding = 1"
    )


@pytest.mark.parametrize(
    ("identifier", "key", "value", "why"),
    [
        ("tx-dco-clipping", "modulation_index", 0.2, "the vector sets it"),
        ("tx-dco-padding-3", "padding", 1, "the vector sets it"),
        ("tx-dco-peer", "padding", 3, "the vector sets it"),
        ("tx-dco-scrambler-seed", "scrambler_seed", 1, "the vector sets it"),
        ("tx-dco-probe", "reference_symbols", 8, "the vector sets it"),
        ("tx-dco-loading-stored", "loading", "table", "the vector sets it"),
        ("tx-dco-loading", "loading", "uniform", "its loading needs a table"),
        (SMALL, "table_copies", 4, "the frame has no table"),
        ("tx-aco-10MHz", "modulation_index", 0.2, "a mode without a bias fixes it"),
        ("tx-aco-probe-comb", "bias", False, "a mode without a bias fixes it"),
        ("tx-saco-tiny", "padding", 1, "the vector does not depend on it"),
        ("block-qam-04", "rotation.seed", 5, "the vector does not depend on it"),
        ("block-interleaving", "pilots.spacing", 4, "the block's input would be another"),
        ("rx-dco-clean", "rotation.seed", 5, "only the proposal's transmitters have choices"),
        ("block-estimate-10MHz", "reference.seed", 5, "only the proposal's transmitters have choices"),
    ],
)
def test_a_choice_replaces_only_our_default(identifier, key, value, why):
    assert chosen(vector(identifier), {key: value}) == (vector(identifier), {}, {key: why})


def test_a_block_takes_the_profiles_values_and_a_model_stays():
    result = judged(
        vector("block-rotation"),
        {
            "rotated": catalogue("block-rotation", profile={"rotation": {"seed": 5}})[0]
            .build()
            .stages["rotated"]
        },
    )
    assert result.declaration == "[choices]\nrotation.seed = 0x5"
    model = {"dac": {"width": 10}}
    made = chosen(with_model(catalogue(SMALL)[0], model).build(), {"modulation_index": 0.2, "bias": False})
    assert made.not_applied == {"bias": "the model's DAC has a bias"}
    error = made.vector.stages["waveform"] - sent(SMALL, {"modulation_index": 0.2})["waveform"]
    assert 2**-11 < np.abs(error).max() < 2**-8


def test_coverage_counts_the_frame_that_was_judged():
    choices = {"modulation_index": 0.4}
    result = judged(vector(SMALL), {"waveform": sent(SMALL, choices)["waveform"]}, choices=choices)
    assert 0.4 in outcome_of(result, vector(SMALL)).exercised.values["modulation_index"]


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        ({"modulation_index": 0.2}, r"modulation_index: is a choice: put it under \[choices\]"),
        ({"choices": {"modulation_index": 0}}, "choices.modulation_index: must be greater than 0, got 0"),
        ({"choices": {"bias": 1}}, "choices.bias: must be a valid boolean, got 1"),
        ({"choices": {"reference_symbols": 5}}, "choices.reference_symbols: must be one of 2, 4, 8"),
        ({"choices": {"rotation": {"sead": 5}}}, "choices.rotation.sead: .* did you mean 'rotation.seed'"),
        ({"choices": {"pilots.spacing": 1}}, "choices.pilots.spacing: must be greater than or equal to 2"),
        ({"choices": {"pilots.first": 1, "pilots": {"first": 2}}}, "choices.pilots.first: is given twice"),
        ({"choices": {"rotation.seed": 1 << 13}}, "choices.rotation.seed: must fit its register of 13 bits"),
        ({"choices": {"padding": 2}}, "choices.padding: .* one of 0, 1, 3, 7, got 2"),
        ({"choices": {"table_group": 32}}, "choices.table_group: must be at most 1, "),
    ],
)
def test_an_invalid_choice_gets_one_error(declared, message):
    with pytest.raises(OwcError, match=f"^{message}"):
        chosen(vector("tx-dco-loading"), Declarations(**declared).choices)


def test_every_output_shows_the_choices_of_a_folder_and_of_a_case(owc):
    save(Path("out", SMALL), {"waveform": sent(SMALL, {"modulation_index": 0.2, "padding": 1})["waveform"]})
    save(Path("out/tx-dco-clipping"), {"waveform": vector("tx-dco-clipping").stages["waveform"]})
    Path("out/declared.toml").write_text("[choices]\nmodulation_index = 0.2\n")
    failed = owc("check out --workers 1")
    assert failed.status == 1
    assert "\n  [choices]\n  modulation_index = 0.2\n  padding = 1\n\n" in failed.out
    Path("out", SMALL, "declared.toml").write_text("choices.padding = 1\n")
    done = owc("check out --workers 1")
    assert done.status == 0
    for text in (
        "pass (choices)",
        f"padding = 1 in {SMALL}",
        "not applied to tx-dco-clipping",
        "1 with declared",
    ):
        assert text in done.out
    first, second = owc("check out --workers 1 --json --report r.html").json()["cases"]
    assert (first["choices"], second["choices"]) == ({"modulation_index": 0.2, "padding": 1}, {})
    assert second["choices_not_applied"] == {"modulation_index": "the vector sets it"}
    assert "modulation_index = 0.2, padding = 1" in Path("r.html").read_text(encoding="utf-8")
    Path("out/declared.toml").write_text("choices.rotation.seed = 0x2000\n")
    refused = owc("check out")
    assert (refused.status, refused.err.count("must fit its register")) == (2, 1)


def test_a_difference_without_a_name_that_the_table_removes_is_a_choice():
    light = sent(SMALL, {"scrambler_seed": 3, "reference_symbols": 8})["waveform"]
    result = judged(vector(SMALL), {"waveform": light})
    assert [each.fault for each in result.findings] == ["header-field", "choice", "inherited"]
    assert result.cause.endswith("[choices]\nscrambler_seed = 3\nreference_symbols = 8")
