import pickle
from statistics import NormalDist

import numpy as np
import pytest

from owc import OwcError
from owc.phy import Settings
from owc.sim.unframed import Unframed, run_batch
from owc.sim.unframed_curves import ber_curve, count_errors, required_snr_db


def qpsk_db(ber):
    """A subcarrier's SNR at which Gray 4-QAM has that BER."""
    return 20 * np.log10(-NormalDist().inv_cdf(ber))


def test_dco_needs_the_snr_of_the_closed_form():
    # 62 of 64 bins hold the signal, and a bias of 10 deviations has 100 times its power.
    expected = qpsk_db(1e-3) + 10 * np.log10(62 / 64 * 101)
    assert required_snr_db(Unframed(mode="dco"), 1e-3) == pytest.approx(expected, abs=0.15)


def test_the_optical_snr_counts_the_bias_alone_and_not_the_channel():
    link = Unframed(mode="dco", gains=[[1e-7]], snr="optical", modulation_index=0.2)
    expected = qpsk_db(1e-3) + 10 * np.log10(62 / 64 * 25) + 140
    assert required_snr_db(link, 1e-3) == pytest.approx(expected, abs=0.15)


def test_zero_forcing_costs_the_noise_that_the_inverse_adds():
    gains = np.array([[1, 0.6], [0.6, 1]])
    power = 100 * 1.6**2 + 1.36
    expected = qpsk_db(1e-3) + 10 * np.log10(62 / 64 * power * (np.linalg.inv(gains)[0] ** 2).sum())
    link = Unframed(mode="dco", gains=gains, detector="zf")
    assert required_snr_db(link, 1e-3) == pytest.approx(expected, abs=0.15)


def test_16384_qam_follows_the_closed_form_and_stays_out_of_frames():
    counts = count_errors(Unframed(mode="dco", bits=14), 46 + 10 * np.log10(62 / 64 * 101), errors=2000)
    nearest_neighbours = 4 / 14 * 127 / 128 * NormalDist().cdf(-np.sqrt(3 * 10**4.6 / (2**14 - 1)))
    assert counts.ber == pytest.approx(nearest_neighbours, rel=0.1)
    with pytest.raises(OwcError, match="less than or equal to 12"):
        Settings(bits=13)


def test_a_batch_depends_on_its_seed_and_number_alone():
    link = Unframed(mode="dco", bits=4)
    function, *arguments = pickle.loads(pickle.dumps((run_batch, link, 28, 5, 1)))
    assert function(*arguments) == run_batch(link, 28, 5, 1)
    assert len({run_batch(link, 28, *each) for each in [(5, 1), (5, 2), (6, 1)]}) == 3


def test_a_point_stops_at_its_errors_or_its_bits():
    link = Unframed(mode="dco")
    assert count_errors(link, 20, errors=10) == run_batch(link, 20)
    assert count_errors(link, 60, most_bits=70_000).bits == 3 * run_batch(link, 60).bits


def test_clipping_leaves_a_floor():
    curve = ber_curve(Unframed(mode="dco", bits=6, modulation_index=1), [0.2, 1e-3])
    assert curve.required_db(0.2) is not None
    assert curve.required_db(1e-3) is None
    assert 0.01 < curve.floor < 0.2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Unframed(mode="dcoo"), "did you mean 'dco'"),
        (lambda: Unframed(mode="dco", gains=[[1, 2], [1]]), "must be a matrix"),
        (lambda: Unframed(mode="dco", gains=[]), "must be a matrix"),
        (lambda: Unframed(mode="dco", gains=[[0]]), "passes some light"),
        (lambda: Unframed(mode="dco", gains=[[np.nan]]), "gains"),
        (lambda: Unframed(mode="dco", gains=np.eye(9)), "columns for dco, got 9"),
        (lambda: Unframed(mode="dco", gains=[[1, 2]]), "at least 2 rows"),
        (lambda: Unframed(mode="dco", detector="best"), "detector: must be a detector of the mode dco"),
        (lambda: Unframed(mode="dco", options={"offset": 1}), "offset: is not a known setting"),
        (lambda: Unframed(mode="dco", bits=15), "bits"),
        (lambda: run_batch(Unframed(mode="dco"), np.nan), "snr_db: must be from"),
        (lambda: run_batch(Unframed(mode="dco"), 10, seed=-1), "seed must be"),
        (lambda: required_snr_db(Unframed(mode="dco"), 0), "ber: must be from"),
        (lambda: count_errors(Unframed(mode="dco"), 10, errors=0), "errors must be"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(OwcError, match=message):
        call()
