"""A transmitter that follows G.9960, as support/g9960.py reads it, is told so. The examples lack its rules, and say so."""

import json
import runpy
import tomllib
from functools import cache

import numpy as np
import pytest

from owc.phy.steps import run
from owc.vectors import catalogue
from owc.vectors.bit_true import with_model
from owc.vectors.judging.choosing import chosen
from support import g9960 as plain
from support.judged import judged
from support.outside import ROOT

CASE = "tx-dco-filler"
SEED_ZERO = {"scrambler_seed": 0, "g9960.seed_zero": True}
HEADER, REPETITION, FILLER = (
    {f"g9960.{rule}": True} for rule in ("header_repetition", "payload_repetition", "filler")
)
ALL = {"header_crc.preset": 0} | SEED_ZERO | HEADER | REPETITION | FILLER


@cache
def vector(profile=None):
    return catalogue(CASE, profile=profile)[0].build()


def sent(choices):
    """Our default steps, with the stages that those rules govern made by the plain clauses."""
    steps, given = chosen(vector(), {"scrambler_seed": choices.get("scrambler_seed", 15)}).vector.steps, {}
    on = next(step.settings["subcarriers"] for step in steps if step.name == "labels")

    def stage(name):
        return run(steps, given)[name].tolist()

    def give(name, bits):
        given[name] = np.array(bits, np.uint8)

    if "header_crc.preset" in choices:
        give("header_checked", stage("header_fields") + plain.header_check(stage("header_fields")))
    if HEADER.keys() <= choices.keys():
        give("header_symbol_bits", 2 * plain.header_symbols(stage("header_codeword"), 178))
    if SEED_ZERO.keys() <= choices.keys():
        bits = plain.scrambled([0] * 168 + np.ravel(stage("blocks")).tolist(), 0)[168:]
        give("scrambled", np.reshape(bits, (-1, 960)))
    if REPETITION.keys() <= choices.keys():
        frames = plain.symbol_frames(stage("codewords"), 2, on.bits_per_symbol)
        give("symbol_bits", plain.filled(frames, [(column + 1, 5) for column in on.order]))
    return run(steps, given)


@pytest.mark.parametrize(
    ("choices", "stage", "words"),
    [
        (HEADER, "header_symbol_bits", "every second one at bit 168, as in G.9960 7.1.3.4"),
        (REPETITION | FILLER, "waveform", "in sections, as in G.9960 7.1.3.3.1; and the filler"),
        (SEED_ZERO, "waveform", "g9960.seed_zero = true"),
        (SEED_ZERO | REPETITION | FILLER, "waveform", "g9960.payload_repetition = true"),
        (ALL, "waveform", "as in G.9960"),
    ],
)
def test_the_message_names_the_rule_and_its_declaration_passes(choices, stage, words):
    files = {stage: sent(choices)[stage]}
    failed = judged(vector(), files)
    assert (failed.verdict, words in failed.cause) == ("fail", True)
    passed = judged(vector(), files, **tomllib.loads(failed.declaration))
    assert (passed.verdict, passed.choices) == ("pass", choices)


def test_a_declared_seed_0_that_runs_on_is_named():
    failed = judged(vector(), {"scrambled": sent(SEED_ZERO)["scrambled"]}, choices={"scrambler_seed": 0})
    assert failed.fault == "g9960-rule"
    assert "goes on from the header's, as in G.9960 7.1.3.1" in failed.cause


def test_our_rules_are_named_where_the_profile_has_g9960s():
    failed = judged(vector("g9960"), {"symbol_bits": vector().stages["symbol_bits"]})
    assert "repeated in runs, not as in G.9960 7.1.3.3.1" in failed.cause
    assert failed.declaration == "[choices]\ng9960.payload_repetition = false\ng9960.filler = false"


def test_a_fault_within_a_rule_gets_no_declaration():
    bits = sent(REPETITION | FILLER)["symbol_bits"]
    bits[3, -1] ^= 1
    for profile in (None, "g9960"):
        failed = judged(vector(profile), {"symbol_bits": bits})
        assert (failed.verdict, failed.declaration) == ("fail", None)


def test_the_bit_true_model_has_the_rules():
    model = with_model(catalogue(CASE, profile="g9960")[0], {"dac": {"width": 10}}).build()
    theirs = sent({"header_crc.preset": 0} | HEADER | REPETITION | FILLER)
    assert 0 < np.abs(model.stages["waveform"] - theirs["waveform"]).max() < 2**-8


def test_the_python_example_refuses_the_rules():
    imported = runpy.run_path(str(ROOT / "benchmarks" / "faults" / "examples.py"))["imported"]
    manifest = json.loads(vector("g9960").manifest.model_dump_json(exclude_none=True))
    with pytest.raises(NotImplementedError, match=r"lacks the rules of G\.9960"):
        imported(ROOT / "examples" / "python").transmit(manifest, vector().stages["payload"].tobytes())
