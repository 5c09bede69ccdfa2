"""Breaking the proposal and differing from our choices are separate verdicts."""

from dataclasses import replace

import numpy as np
import pytest

from owc.numerology import get_profile
from owc.phy.steps import run
from owc.vectors import catalogue
from owc.vectors.judging.checking import check
from support import faulty_steps
from support.faults import vector
from support.judged import codes, judged, save

THEIRS = {
    "seed": {"preamble": {"seed": 0x0ACE}, "pilots": {"first": 4, "spacing": 16, "quarter_turns": 1}},
    "samples": {
        "preamble": {"part_length": 88, "carriers": 30, "samples": np.sin(np.arange(88) ** 2 / 90).tolist()},
        "control": {"prefix": 40},
        "pilots": {"first": 100},
    },
}


@pytest.mark.parametrize("case", ["bits-04", "padding-3", "clipping", "loading", "short-prefix", "100MHz"])
@pytest.mark.parametrize("changes", THEIRS.values(), ids=THEIRS)
def test_other_choices_follow_the_proposal_and_pass_with_their_profile(tmp_path, changes, case):
    profile = get_profile(changes)
    theirs = catalogue(f"tx-dco-{case}", profile=profile)[0].build()
    save(tmp_path / theirs.manifest.id, {"waveform": theirs.stages["waveform"]})
    (without,) = check(tmp_path)
    assert (without.verdict, without.proposal.verdict) == ("fail", "pass"), without.proposal
    assert len(without.proposal.checks) == 6
    (own,) = check(tmp_path, profile=profile)
    assert (own.verdict, own.proposal.verdict) == ("pass", "pass")


def test_another_sequence_and_other_pilots_are_named():
    theirs = catalogue("tx-dco-bits-04", profile=get_profile(THEIRS["seed"]))[0].build()
    result = judged(vector("bits-04"), {"waveform": theirs.stages["waveform"]})
    assert (result.stage, result.fault) == ("preamble_sequence", "sequence-a")
    assert "0xace" in result.cause


def both(stage, function):
    return {stage: function, f"reference_{stage}": function}


BREACHES = {
    "real-non-negative": {"waveform": lambda x: 0.1 + 0.1 * x},
    "six-part-signs": {"preamble_parts": lambda a: np.kron([1, 1, -1, 1, 1, -1], a)},
    "preamble-prefix": {"preamble": lambda parts: np.r_[parts[:64], parts]},
    "prefix": both("data", lambda x: np.c_[x[:, -6:], x]),
    "bandwidth": both("spectrum", lambda z: faulty_steps.spectrum(z, 128, first=4)),
    "spacing": both("spectrum", lambda z: faulty_steps.spectrum(z, 160)),
}


@pytest.mark.parametrize("name", BREACHES)
@pytest.mark.parametrize("width", [None, 12])
def test_each_check_can_fail(name, width):
    made, functions = vector("bits-04"), BREACHES[name]
    stages = run([replace(step, function=functions.get(step.name, step.function)) for step in made.steps])
    light = codes(stages["waveform"], 2) if width else stages["waveform"]
    result = judged(made, {"waveform": light}, width=width, full_scale=2 if width else None)
    failed = {each.name for each in result.proposal.checks if not each.passed}
    assert result.proposal.verdict == "fail"
    assert failed == {name} or (name == "spacing" and name in failed)


@pytest.mark.parametrize("change", [lambda x: x + 0.01j, np.ones_like, lambda x: x[:900], lambda x: x[:0]])
def test_complex_steady_or_short_light_breaks_the_proposal(change):
    made = vector("bits-04")
    assert judged(made, {"waveform": change(made.stages["waveform"])}).proposal.verdict == "fail"


def test_there_is_no_verdict_without_a_waveform():
    made = vector("bits-04")
    assert judged(made, {"frame": made.stages["frame"]}).proposal is None
