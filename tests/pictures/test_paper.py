"""The paper's figures, against an independent simulation of the same conventions."""

from dataclasses import replace

import pytest

from owc.sim.spatial import MOST_BITS, ErrorCounter, Link, counted_curve, linear_curve
from owc.sim.spatial_claims import EXPERIMENTS

INDEPENDENT_DB = {
    "ratio-1.5": 6.9,
    "ratio-2.5": 3.2,
    "ratio-3.5": 2.0,
    "blur-0": 2.0,
    "blur-1": 2.0,
    "blur-2": 6.8,
    "blur-4": 38.2,
    "ncs-gain-4": 1.8,
    "ncs-gain-16": 2.3,
    "ncs-joint-gain": -1.0,
    "ncs-joint-loss": 11.4,
    "ncs-joint-gain-reordered": 1.4,
    "ncs-joint-loss-reordered": 9.0,
    "feedback-awgn-4": 3.0,
    "feedback-awgn-16": 2.9,
}
DIFFERING = {
    "equation-15",
    "phase-motion",
    "ratio-1.5",
    "blur-1",
    "blur-4",
    "ncs-joint-gain",
    "ncs-joint-loss",
    "ncs-best",
}
JOINT = EXPERIMENTS["joint4-linear"][0]


# spec: SPATIAL-RESULTS, SPATIAL-FEEDBACK
@pytest.mark.slow
def test_reproduce_spatial(owc, tmp_path, monkeypatch):
    def shorter(link, detector, rng):
        """The two costliest curves get a fifth of the bits, and so a wider tolerance."""
        costly = detector == "feedback" and link.motion
        return counted_curve(link, detector, rng, most_bits=MOST_BITS // 5 if costly else MOST_BITS)

    monkeypatch.setattr("owc.sim.spatial_claims.counted_curve", shorter)
    claims = {
        claim["id"]: claim for claim in owc("reproduce spatial -o out --workers 1 --json").json()["claims"]
    }
    measured = {name: claims[name]["measured"] for name in INDEPENDENT_DB}
    assert measured == pytest.approx(INDEPENDENT_DB, abs=0.4)
    assert min(measured["feedback-awgn-4"], measured["feedback-awgn-16"]) >= 2.7
    joint = [claims[f"feedback-joint-{order}"]["measured"] for order in (4, 16)]
    assert joint == pytest.approx([5.1, 5.1], abs=0.7)
    assert {name for name, claim in claims.items() if claim["verdict"] == "differs"} == DIFFERING
    assert {path.name for path in (tmp_path / "out").glob("*.png")} == {
        f"figure-{n}.png" for n in range(6, 11)
    }


@pytest.mark.slow
@pytest.mark.parametrize("ebn0_db", [28, 60])
def test_at_16_qam_the_printed_receiver_has_a_floor_and_ours_has_none(ebn0_db, rng):
    link = replace(JOINT, bits=4)
    assert 3e-3 < ErrorCounter(link, "cancel", rng).ber(ebn0_db) < 8e-3
    assert ErrorCounter(link, "feedback", rng).ber(ebn0_db, most_bits=500_000) == 0


# spec: SPATIAL-RESULTS
@pytest.mark.parametrize(
    ("link", "optical", "independent_db"),
    [
        (Link(), False, 14.39),
        (Link(4), False, 18.19),
        (replace(JOINT, bits=4), False, 27.4),
        (replace(JOINT, bits=4), True, 22.4),
        (Link(half_band=True, ratio=1.5), False, 14.39 + 1.3),
        (Link(half_band=True, ratio=2.5), False, 14.39 + 0.7),
        (Link(half_band=True, ratio=3.5), False, 14.39 + 0.4),
        (Link(half_band=True, defocus=0.5, motion=3), False, 14.39 + 9.8),
        (replace(JOINT, bias=0.8), True, 24.2),
        (replace(JOINT, bias=1.0), True, 23.8),
        (replace(JOINT, bias=1.2), True, 24.1),
    ],
)
def test_linear_receivers(link, optical, independent_db, rng):
    required_db = linear_curve(link, rng).required_db + optical * link.optical_offset_db
    assert required_db == pytest.approx(independent_db, abs=0.4)


@pytest.mark.slow
@pytest.mark.parametrize(("link", "independent_db"), [(Link(6), 2.7), (Link(half_band=True), 1.2)])
def test_further_gains_of_cancellation(link, independent_db, rng):
    gain_db = linear_curve(link, rng).required_db - counted_curve(link, "cancel", rng).required_db
    assert gain_db == pytest.approx(independent_db, abs=0.4)
