"""The decoder against floating-point sum-product, both at 20 layered iterations."""

import numpy as np
import pytest

from owc.phy.coding.codes import ldpc_code
from owc.phy.coding.decoder import decode
from owc.phy.coding.encoder import encode
from support.sum_product import block_errors, noisy_link, sum_product
from support.waterfalls import EVEN, UNEVEN

HALF = ldpc_code("1/2", 960)


def assert_within(margin_db, waterfall):
    """With the same data and noise samples, `margin_db` less noise makes up for our decoder's loss."""
    assert 10 <= waterfall.recorded <= waterfall.blocks // 8, "this is not the lower part of the waterfall"
    information, llrs = waterfall.link(margin_db)
    assert block_errors(decode(waterfall.code, llrs).bits, information) <= waterfall.recorded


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
@pytest.mark.parametrize("name", EVEN)
def test_every_code_is_close_to_sum_product(name):
    assert_within({2: 0.25, 12: 0.6}[EVEN[name].bits], EVEN[name])


@pytest.mark.slow
@pytest.mark.parametrize("name", UNEVEN)
def test_strong_weak_and_dead_carriers_are_close_to_sum_product(name):
    assert_within(0.25, UNEVEN[name])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["1/2-168-2", "1/2-168-12", "20/21-960-2", "30 % dead"])
def test_sum_product_loses_what_is_recorded(name):
    waterfall = (EVEN | UNEVEN)[name]
    # Another processor's rounding may tip a block.
    assert waterfall.counted() == pytest.approx(waterfall.recorded, abs=2)


@pytest.mark.slow
def test_blocks_that_linger_near_their_codeword_do_not_collapse_as_their_beliefs_saturate():
    # With messages of up to a belief's whole range, 45 of these 150,000 blocks are lost.
    code, mean, rng = ldpc_code("2/3", 960), 4 * 2 / 3 * 10**0.32, np.random.default_rng(0)
    information = rng.integers(0, 2, (100, code.k), np.uint8)
    sent = np.float32(mean) * (1 - 2 * encode(code, information).astype(np.float32)).ravel()
    noise, lost = np.float32(np.sqrt(2 * mean)) * rng.standard_normal(2**22, np.float32), 0
    for start in rng.integers(len(noise) - len(sent), size=1500):
        llrs = (sent + noise[start : start + len(sent)]).reshape(-1, code.n)
        lost += block_errors(decode(code, llrs).bits, information)
    assert lost <= 4
