"""`owc reproduce ndc`, against closed forms and against the values of a separate simulation of the paper."""

import csv
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

from owc.sim.ndc import SPACINGS_M, best_spacing_m, crossover_db, room_matrix, shift_sweep, two_led_links
from owc.sim.unframed import Counts
from owc.sim.unframed_curves import Curve, required_snr_db

NEEDED_DB = {
    "ndc": (42.3, 43.9),
    "aco": (45.9, 47.4),
    "flip": (45.7, 47.4),
    "dco": (47.7, 49.5),
    "ndc-diagonal": (45.4, 47.5, 49.1),
    "ndc-adjacent": (48.5, 50.6, 52.2),
    "ci-ndc": (46.1, 48.1, 49.5),
    "ndc-default": (44.2, 46.3, 47.6),
    "ci-ndc-default": (44.8, 46.8, 48.3),
    "ci-ndc-diagonals": (41.9, 43.8, 45.3),
}
"""For a BER of 1e-3, 1e-4 and 1e-5, in the separate simulation."""


def curves_in(*paths):
    points = defaultdict(dict)
    for path in paths:
        for name, snr_db, *counts in list(csv.reader(Path(path).read_text().splitlines()))[1:]:
            points[name][int(snr_db)] = Counts(*map(int, counts))
    return {name: Curve(None, each) for name, each in points.items()}


def test_the_room_is_of_full_rank_but_ill_conditioned():
    assert np.linalg.cond(room_matrix()) == pytest.approx(1904, rel=0.001)
    assert np.linalg.cond(two_led_links()["ndc"].matrix) == pytest.approx(51, rel=0.01)


# spec: RESULTS-NDC, NDC-MULTIPLEXED, NDC-CHANNEL
def test_dco_without_its_bias_needs_the_snr_of_zero_forced_qpsk():
    link = two_led_links()["dco"].replace(modulation_index=0.1)
    gains = link.matrix
    swing, bias = (gains[0] ** 2).sum(), 100 * gains[0].sum() ** 2
    expected = 10 * np.log10(norm.isf(1e-3) ** 2 * 62 / 64 * swing * (np.linalg.inv(gains)[0] ** 2).sum())
    assert expected == pytest.approx(37.8, abs=0.1)
    assert required_snr_db(link, 1e-3) - 10 * np.log10(1 + bias / swing) == pytest.approx(expected, abs=0.15)


# spec: NDC-DETECTOR
def test_the_printed_detector_fails_a_millimetre_off_centre_and_ours_does_not():
    printed = shift_sweep("i-ndc", "printed")
    assert printed[0.5].errors == 0
    assert printed[1].ber == pytest.approx(0.37, abs=0.01)
    assert not any(each.errors for each in shift_sweep("i-ndc", None).values())


def test_reading_an_optimum_and_a_crossover_between_points():
    assert best_spacing_m((np.array(SPACINGS_M) - 2.93) ** 2) == pytest.approx(2.93)
    assert crossover_db({10: 0.9, 12: 1.3, 14: 0.9, 16: 0.5}) == pytest.approx(13.5)
    assert crossover_db({10: 0.9, 12: 1.3}) is None


# spec: RESULTS-NDC, BETTER-DETECTORS
@pytest.mark.slow
def test_the_command(owc):
    claims = {each["id"]: each for each in owc("reproduce ndc -o out --workers 1 --json").json()["claims"]}
    measured = {name: each["measured"] for name, each in claims.items()}
    curves = curves_in("out/two-leds.csv", "out/coded.csv")
    for name, needs_db in NEEDED_DB.items():
        found = [curves[name].required_db(ber) for ber in (1e-3, 1e-4, 1e-5)[: len(needs_db)]]
        assert found == pytest.approx(needs_db, abs=0.5), name
    assert measured["default-gain-diagonals"] >= 3.5
    assert (measured["zero-forcing-ndc"], measured["zero-forcing-i-ndc"]) == pytest.approx(
        (1.1, 26.5), abs=0.5
    )
    assert (measured["best-spacing"], measured["spacing-reason"]) == pytest.approx((3.1, 1.4), abs=0.15)
    assert (measured["off-centre-ndc"], measured["off-centre-i-ndc"]) == (2, 1)
    assert {claims[name]["verdict"] for name in ("order", "aco-flip", "index-dominates")} == {"reproduced"}
    assert {claims[name]["verdict"] for name in ("spacing-reason", "zero-forcing-i-ndc")} == {"differs"}
    assert claims["coding-gain-diagonal"]["verdict"] == "not comparable"
    assert Path("out/index.html").read_text(encoding="utf-8").count("<img") == 6
