"""Confidence intervals, against SciPy's and against how often they hold the truth."""

from functools import reduce
from operator import add

import numpy as np
import pytest
from scipy.stats import binomtest

from owc.sim.sweep.counts import Counts


def counted(errors, method="carriers"):
    """From bit errors (frames, blocks), in blocks of 1000 bits."""
    frames = (Counts.of_frame(method, row, 1000, (0, 0), failed=row.any(), lost=False) for row in errors)
    return reduce(add, frames)


def test_sums():
    counts = counted(np.array([[0, 0, 0], [0, 0, 0], [5, 0, 7], [0, 1, 0]]))
    assert (counts.bits, counts.bit_errors, counts.blocks, counts.block_errors) == (12_000, 13, 12, 3)
    assert (counts.frames, counts.frame_errors, counts.first_failure) == (4, 2, 2)


@pytest.mark.parametrize("wrong", [0, 1, 17, 40])
def test_frames_get_the_exact_binomial_interval(wrong):
    rate = counted((np.arange(40) < wrong)[:, None].astype(int)).fer()
    assert rate == pytest.approx((wrong / 40, *binomtest(wrong, 40).proportion_ci()), abs=1e-9)


def test_bits_that_fail_together_widen_the_interval(rng):
    """A binomial interval over the bits would hold the truth in about one run of five."""
    runs = [counted((rng.random((2, 500)) < 0.03) * rng.integers(20, 181, (2, 500))) for _ in range(400)]
    held = np.mean([run.ber().low <= 0.003 <= run.ber().high for run in runs])
    assert 0.92 <= held <= 0.99


def test_so_do_frames_that_are_lost_whole(rng):
    lost = rng.random((150, 60, 1)) < 0.15
    runs = [counted(each * np.full(20, 500), "receiver") for each in lost]
    assert np.mean([run.bler().low <= 0.15 <= run.bler().high for run in runs]) >= 0.92
    assert np.mean([run.ber().low <= 0.075 <= run.ber().high for run in runs]) >= 0.92


def test_no_errors_bound_the_rate_by_blocks_and_not_by_bits():
    assert counted(np.zeros((1, 1000), int)).ber() == pytest.approx((0, 0, (1 - 0.025**0.001) / 2))
