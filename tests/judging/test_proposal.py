"""Breaking the proposal and differing from our choices are separate verdicts."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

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


def noisy(light, down_db, seed=1):
    return light + np.random.default_rng(seed).normal(0, light.std() * 10 ** (-down_db / 20), light.shape)


@pytest.mark.parametrize(
    "change",
    [
        lambda x: noisy(x, 60),
        lambda x: noisy(x, 40),
        lambda x: noisy(x, 20),
        lambda x: noisy(np.r_[np.ones(37), 0.5 * x + 0.5, np.ones(90)], 40),
        lambda x: x + 1e-3 * (1 + np.sin(0.0491 * np.arange(len(x)))),
    ],
    ids=["60 dB", "40 dB", "20 dB", "late and weak", "a tone"],
)
@pytest.mark.parametrize("case", ["100MHz", "clipping", "padding-3"])
def test_noise_breaks_nothing_in_the_proposal(case, change):
    made = vector(case)
    result = judged(made, {"waveform": change(made.stages["waveform"])})
    assert [each.passed for each in result.proposal.checks] == [True] * 6, result.proposal


@pytest.mark.parametrize("name", BREACHES)
def test_noise_hides_no_breach(name):
    made, functions = vector("bits-04"), BREACHES[name]
    stages = run([replace(step, function=functions.get(step.name, step.function)) for step in made.steps])
    result = judged(made, {"waveform": noisy(stages["waveform"], 40)})
    assert name in {each.name for each in result.proposal.checks if not each.passed}


@pytest.mark.parametrize(
    ("identifier", "down_db"), [("tx-dco-100MHz", 300), ("tx-aco-10MHz", 40), ("tx-ndc-10MHz", 40)]
)
@pytest.mark.parametrize(("first", "last", "rms"), [(0, 1, 0.1), (0.5, 0.75, 0.1), (0.75, 1, 0.1), (0, 1, 0)])
def test_a_header_of_noise_or_silence_breaks_the_proposal(identifier, down_db, first, last, rms):
    made = catalogue(identifier)[0].build()
    light, start, length = (
        made.stages["waveform"].copy(),
        made.stages["preamble"].size,
        made.stages["header"].size,
    )
    assert judged(made, {"waveform": noisy(light, down_db)}).proposal.verdict == "pass"
    part = light[start + int(first * length) : start + int(last * length)]
    part[:] = np.abs(np.random.default_rng(2).normal(1, rms, part.shape))
    checks = judged(made, {"waveform": noisy(light, down_db)}).proposal.checks
    assert [(each.name, each.section) for each in checks if not each.passed] == [("prefix", "5.1.3")]


@pytest.mark.parametrize(
    ("change", "untested"),
    [
        (lambda x: signal.lfilter(*signal.butter(2, 0.6), np.r_[x, np.ones(9)]), []),
        (lambda x: signal.lfilter([0.7], [1, -0.3], x - 1), ["real-non-negative"]),
        (lambda x: 5 - 40 * x, ["real-non-negative"]),
        (lambda x: signal.resample_poly(x - 1, 4, 5) + 1, ["spacing"]),
    ],
    ids=["low-pass", "AC-coupled", "inverted", "resampled"],
)
def test_a_channel_breaks_nothing_and_what_it_hides_is_listed(change, untested):
    made = vector("bits-04")
    proposal = judged(made, {"waveform": change(made.stages["waveform"])}).proposal
    assert [each.name for each in proposal.untested] == untested
    assert [each.passed for each in proposal.checks] == [True] * (6 - len(untested))


def test_one_wrong_sample_in_a_prefix_of_exact_samples_is_a_breach():
    made = vector("bits-04")
    light = made.stages["waveform"].copy()
    light[-136] += 0.05
    assert [each.name for each in judged(made, {"waveform": light}).proposal.checks if not each.passed] == [
        "prefix"
    ]
