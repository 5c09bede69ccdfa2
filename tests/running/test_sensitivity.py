"""The sensitivity measurement, against curves and losses that are known."""

import numpy as np
import pytest
from scipy.stats import norm

from owc.vectors import catalogue
from owc.vectors.running.implementation import Implementation
from owc.vectors.running.sensitivity import Experiment
from owc.vectors.running.threshold import crossings, estimate, waterfall

RECEIVER = "protocol 1\nkinds rx\n"


def measured(needs_db):
    """The crossings of a receiver whose frame i needs `needs_db[i]`."""
    return crossings(waterfall(lambda snr_db, frame: snr_db < needs_db[frame], len(needs_db)))


def test_the_interval_covers_the_true_snr(rng):
    truth = norm.ppf(0.9, 7, 0.5)
    found = [estimate(measured(rng.normal(7, 0.5, 100))) for _ in range(40)]
    assert sum(each.low_db <= truth <= each.high_db for each in found) >= 34
    assert np.mean([each.db for each in found]) == pytest.approx(truth, abs=0.06)
    assert max(each.high_db - each.low_db for each in found) < 0.8


def test_the_gap_is_paired(rng):
    needs_db = rng.normal(7, 0.5, 100)
    gap = estimate(measured(needs_db + 2) - measured(needs_db))
    assert (gap.db, gap.low_db, gap.high_db) == (2, 2, 2)


@pytest.mark.parametrize(
    "needs_db", [[99] * 30, [-99] * 30, [5] * 24 + [99] * 6], ids=["deaf", "ideal", "floor"]
)
def test_a_curve_that_does_not_cross_gives_no_figure(needs_db):
    assert estimate(measured(needs_db)) is None


def test_a_receiver_that_hangs_is_given_up(mock):
    program = Implementation.asked(mock.command({"rx": "hang"}, RECEIVER))
    program = Implementation(program.name, program.words, 0.1, program.capabilities)
    result = Experiment.among(catalogue()).measure(program)
    assert (result.theirs, result.problem) == (None, "the program timed out 3 times")


def test_a_wrong_payload_fails_the_run(owc, mock, tmp_path):
    mock.answers("tx-dco-bits-04")
    command = mock.command({"rx": {"payload.txt": "1 2 3"}}, "protocol 1\nkinds tx rx\nformat npy\n")
    done = owc(
        "interop --only tx-dco-bits-04 --sensitivity --sensitivity-frames 30 --junit j.xml --command", command
    )
    assert done.status == 1
    for text in (done.out, (tmp_path / "j.xml").read_text()):
        assert "delivered a wrong payload as good" in text
