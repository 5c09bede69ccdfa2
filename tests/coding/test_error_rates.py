"""The decoder against floating-point sum-product, both at 20 layered iterations."""

import numpy as np
import pytest

from owc.phy.coding.codes import all_codes, ldpc_code
from owc.phy.coding.decoder import decode
from support.sum_product import UNEVEN_LINKS, block_errors, noisy_link, sum_product

HALF = ldpc_code("1/2", 960)

# Eb/N0 in dB, with QPSK and with 4096-QAM, at which sum-product loses a few blocks in a hundred.
WATERFALLS_DB = {
    ("1/2", 168): (2.2, 17.3),
    ("1/2", 960): (1.5, 15.8),
    ("1/2", 4320): (1.17, 15.2),
    ("2/3", 960): (2.3, 19.7),
    ("2/3", 4320): (2.0, 19.2),
    ("5/6", 960): (3.55, 23.7),
    ("5/6", 4320): (3.2, 23.2),
    ("16/18", 960): (4.3, 25.4),
    ("16/18", 4320): (3.93, 24.9),
    ("20/21", 960): (5.7, 27.7),
    ("20/21", 4320): (5.2, 27.1),
}
UNEVEN_WATERFALLS_DB = dict(zip(UNEVEN_LINKS, (4.7, 7.7, 7.7, -9.0, -3.6, -3.1), strict=True))


def assert_within(margin_db, code, bits, eb_n0_db, blocks, gains=1.0):
    """With the same data and noise samples, `margin_db` less noise makes up for our decoder's loss."""
    information, llrs = noisy_link(code, bits, eb_n0_db, blocks, seed=1, gains=gains)
    reference = block_errors(sum_product(code, llrs), information)
    assert 10 <= reference <= blocks // 8, "this is not the lower part of the waterfall"
    _, llrs = noisy_link(code, bits, eb_n0_db + margin_db, blocks, seed=1, gains=gains)
    assert block_errors(decode(code, llrs).bits, information) <= reference


def test_the_reference_applies_the_exact_rule():
    # In its first check a wrong bit meets only weak ones, whose verdict is known in closed form.
    code = ldpc_code("1/2", 168)
    check = np.flatnonzero(code.parity_check_matrix()[0])
    llrs = np.zeros((2, code.n))
    llrs[:, check] = 2
    verdict = 2 * np.arctanh(np.tanh(1) ** (len(check) - 1))
    llrs[:, check[0]] = -0.99 * verdict, -1.01 * verdict
    assert sum_product(code, llrs, iterations=1)[:, check[0]].tolist() == [0, 1]


# spec: LDPC-CODES
@pytest.mark.slow
def test_rate_one_half_loses_at_most_one_block_in_a_hundred_at_1_75_db():
    information, llrs = noisy_link(HALF, 1, 1.75, 8000, seed=1)
    # The channel is the one claimed: with BPSK the mean LLR is 4 R Eb/N0, and the variance twice that.
    towards_truth = llrs[:, : HALF.k] * (1 - 2 * information.astype(np.int8))
    mean = 2 * 10**0.175
    assert (towards_truth.mean(), towards_truth.var()) == pytest.approx((mean, 2 * mean), rel=3e-3)
    assert block_errors(decode(HALF, llrs, 20).bits, information) <= 80


# spec: LDPC-CODES, LDPC-PUNCTURING
@pytest.mark.slow
@pytest.mark.parametrize("code", all_codes(), ids=lambda code: f"{code.rate}-{code.k}")
@pytest.mark.parametrize(("bits", "margin_db"), [(2, 0.25), (12, 0.6)])
def test_every_code_is_close_to_sum_product(code, bits, margin_db):
    eb_n0_db = WATERFALLS_DB[code.rate, code.k][bits == 12]
    assert_within(margin_db, code, bits, eb_n0_db, blocks=700 if code.k == 4320 else 1500)


@pytest.mark.slow
@pytest.mark.parametrize("link", UNEVEN_LINKS)
def test_strong_weak_and_dead_carriers_are_close_to_sum_product(link):
    assert_within(0.25, HALF, 2, UNEVEN_WATERFALLS_DB[link], blocks=1000, gains=UNEVEN_LINKS[link])
