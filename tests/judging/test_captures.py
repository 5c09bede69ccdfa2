"""The proposal's verdict on captures, of which it knows the sample rate alone."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import signal

import owc
from owc.vectors import catalogue, check_capture
from support import outside
from support.commands import run
from support.other_teams import Design, frame, on_a_bench

THEIRS = Design(padding=2)
RATE_HZ = THEIRS.sample_rate_hz


def light(design=THEIRS):
    return 1 + 0.15 * frame(design, np.random.default_rng(1))


def spoilt(samples):
    """Late, low-passed, AC-coupled, at 1.3 times the rate, noisy, inverted and offset."""
    x = signal.lfilter(*signal.butter(1, 0.5), np.r_[np.ones(700), samples, np.ones(400)] - 1)
    x = signal.resample_poly(signal.lfilter(*signal.butter(1, 0.002, "high"), x), 13, 10)
    return 3 - 40 * (x + np.random.default_rng(2).normal(0, 0.006, len(x)))


def results(verdict):
    return {each.name: each.result for each in verdict.statements}


def test_another_teams_frame_is_measured_through_a_channel():
    verdict = check_capture(spoilt(light()), 1.3 * RATE_HZ)
    assert (verdict.verdict, verdict.frames) == ("pass", 1)
    assert [each.name for each in verdict.untested] == ["real-non-negative", "transform-size", "coding"]
    found = {each.name: each.measured for each in verdict.checks}
    assert found["six-part-signs"]["part_ns"] == pytest.approx(96 * 3 * 20, rel=1e-3)
    assert found["header-prefix"]["prefix_ns"] == pytest.approx(24 * 3 * 20, rel=0.05)
    assert found["frame-order"] == {"header_symbols": 3, "symbols": 28}
    assert found["prefix"]["prefix_ns"] == pytest.approx(320, rel=0.02)
    assert found["spacing"]["spacing_hz"] == pytest.approx(195312.5, rel=1e-3)
    assert found["bandwidth"]["highest_carrier"] == 90


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("six-part-signs", {"signs": (1, 1, -1, 1, 1, -1)}),
        ("preamble-prefix", {"lead_copies": False}),
        ("header-prefix", {"header_prefix": 48}),
        ("frame-order", {"header_first": False}),
        ("fdzp", {"stretch": 2, "prefix_ns": 640}),
        ("prefix", {"prefix_ns": 240}),
        ("prefix", {"prefix_copies": False}),
        ("spacing", {"stretch": 0.8, "band": (0, 0.8)}),
        ("bandwidth", {"band": (0, 1.06)}),
    ],
)
def test_each_statement_can_fail_through_a_channel(name, change):
    verdict = check_capture(spoilt(light(replace(THEIRS, **change))), 1.3 * RATE_HZ, numerology="20MHz")
    assert (verdict.verdict, results(verdict)[name]) == ("fail", "fail")


@pytest.mark.parametrize(("seed", "snr_db"), [(1, 15), (3, -3)])
def test_a_random_bench_fails_nothing(seed, snr_db):
    capture = on_a_bench(light(), RATE_HZ, snr_db, np.random.default_rng(seed))
    assert check_capture(*capture).verdict in (["pass"] if snr_db > 10 else ["pass", "not tested"])


def test_a_cut_capture_leaves_untested_what_it_lacks():
    late, early = (check_capture(each, RATE_HZ) for each in (light()[900:], light()[:3000]))
    assert (late.verdict, early.verdict) == ("not tested", "not tested")
    assert (results(late)["six-part-signs"], results(late)["spacing"]) == ("not tested", "pass")
    assert (results(early)["six-part-signs"], results(early)["spacing"]) == ("pass", "not tested")


def test_a_breach_in_any_frame_fails_and_is_placed():
    first = np.r_[light(), np.ones(500)]
    verdict = check_capture(np.r_[first, light(replace(THEIRS, prefix_ns=480))], RATE_HZ)
    (failed,) = (each for each in verdict.checks if not each.passed)
    assert (verdict.frames, failed.name) == (2, "prefix")
    assert int(failed.detail.split(":")[0].split()[-1]) == pytest.approx(len(first), abs=10)


def test_symbols_on_a_comb_keep_their_spacing():
    made = catalogue("tx-aco-probe-comb")[0].build()
    assert check_capture(made.stages["waveform"], 25e6).verdict == "pass"


def test_a_band_is_judged_only_where_its_edge_and_its_column_are_known():
    narrow = light(replace(THEIRS, band=(0, 0.7)))
    found = [
        results(check_capture(narrow, RATE_HZ, numerology=each))["bandwidth"]
        for each in (None, "20MHz", "10MHz")
    ]
    assert found == ["not tested", "pass", "fail"]
    slow = check_capture(signal.resample_poly(light(), 1, 2), RATE_HZ / 2, numerology="20MHz")
    assert slow.verdict == "pass"
    assert "Nyquist" in next(each.detail for each in slow.untested if each.name == "bandwidth")


def test_darkness_makes_non_negativity_testable():
    short = light(replace(THEIRS, symbols=4))
    tried = (
        check_capture(*each, dark=dark) for each, dark in [((5 - short, RATE_HZ), 5), ((short, RATE_HZ), 0.8)]
    )
    assert [results(each)["real-non-negative"] for each in tried] == ["pass", "fail"]
    assert results(check_capture(signal.hilbert(short), RATE_HZ))["real-non-negative"] == "fail"


TIME = np.arange(6000)
NO_FRAME = {
    "noise": np.random.default_rng(3).normal(size=6000),
    "silence": 0 * TIME,
    "a tone": np.sin(2 * np.pi * TIME / 256),
    "a square wave": np.sign(np.sin(0.02 * TIME)),
    "one sample": [1.0],
}


@pytest.mark.parametrize("samples", NO_FRAME.values(), ids=NO_FRAME)
def test_nothing_passes_without_a_frame(samples):
    verdict = check_capture(samples, RATE_HZ)
    assert (verdict.verdict, verdict.checks, verdict.frames) == ("not tested", (), 0)


@pytest.mark.parametrize(
    ("samples", "rate_hz", "words"),
    [
        ([], 1e6, "shape"),
        ([0, np.nan], 1e6, "sample 1"),
        (["a"], 1e6, "numbers"),
        ([0, 1], 0, "sample_rate_hz"),
    ],
)
def test_bad_input_is_named(samples, rate_hz, words):
    with pytest.raises(owc.OwcError, match=words):
        check_capture(samples, rate_hz)


@pytest.mark.parametrize(
    ("name", "spacing_hz", "prefix_ns"),
    [
        ("rx_nov24", 244141, 128),
        ("tx_nov24", 244141, 128),
        ("tx_sep24_k960", 244141, 128),
        ("tx_clock50", 195313, 160),
    ],
)
def test_an_independent_modem_is_measured(capsys, name, spacing_hz, prefix_ns):
    outcome = run(capsys, "check --json --sample-rate 125M", outside.data(f"hb_phy/{name}_wave.mem"))
    found = {each["name"]: each for each in outcome.json()["statements"]}
    assert (outcome.status, found["six-part-signs"]["result"]) == (1, "fail")
    assert found["six-part-signs"]["measured"]["signs"] == [1] * 10 + [-1] * 4
    assert found["spacing"]["measured"]["spacing_hz"] == pytest.approx(spacing_hz, rel=3e-4)
    assert found["prefix"]["measured"]["prefix_ns"] == pytest.approx(prefix_ns, rel=0.03)
    assert {found[each]["passed"] for each in ("spacing", "prefix")} == {prefix_ns == 160}


@pytest.mark.parametrize(
    ("kind", "status", "failures"), [("pass", 0, 0), ("fail", 1, 1), ("not tested", 1, 1)]
)
def test_the_command_and_its_outputs_agree(capsys, tmp_path, kind, status, failures):
    samples = {
        "pass": light(),
        "fail": light(replace(THEIRS, prefix_ns=240)),
        "not tested": NO_FRAME["noise"],
    }
    path, junit, page = tmp_path / "a&b.npy", tmp_path / "out.xml", tmp_path / "out.html"
    np.save(path, samples[kind])
    outcome = run(capsys, "check --sample-rate 50M --json", path, "--junit", junit, "--report", page)
    assert (outcome.status, outcome.json()["verdict"]) == (status, kind)
    assert "real-non-negative" in outcome.json()["untested"]
    suite = ElementTree.parse(junit).getroot()[0]
    assert (int(suite.get("failures")), int(suite.get("skipped"))) == (
        failures,
        len(outcome.json()["untested"]),
    )
    assert "a&amp;b.npy" in page.read_text()


@pytest.mark.parametrize(
    ("target", "options", "words"),
    [
        ("capture.npy", "", "states no sample rate"),
        ("capture.npy", "--sample-rate 50M --require all", "--require goes with a folder"),
        ("capture.npy", "--sample-rate 50M --numerology 30MHz", "numerology"),
        ("absent.npy", "--sample-rate 50M", "absent.npy"),
        ("", "--channel 0", "--channel goes with a capture"),
    ],
)
def test_the_command_refuses_what_it_cannot_use(capsys, tmp_path, target, options, words):
    np.save(tmp_path / "capture.npy", TIME / 2)
    outcome = run(capsys, f"check {options}", tmp_path / target)
    assert outcome.status == 2
    assert words in outcome.err
