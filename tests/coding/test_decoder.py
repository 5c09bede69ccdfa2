import os
import subprocess
import sys

import numpy as np
import pytest

from owc._base.errors import OwcError
from owc.phy.coding import _decoder_kernel as kernel
from owc.phy.coding import plain_decoder
from owc.phy.coding._schedule import fits_kernel
from owc.phy.coding.codes import all_codes, ldpc_code
from owc.phy.coding.decoder import decode
from owc.phy.coding.encoder import encode, puncture
from owc.phy.mapping.demapper import demap
from support.sum_product import block_errors, noisy_link

HALF = ldpc_code("1/2", 960)
every_code = pytest.mark.parametrize("code", all_codes(), ids=lambda code: f"{code.rate}-{code.k}")


def clean(code, blocks):
    information = np.random.default_rng(0).integers(0, 2, (blocks, code.k), np.uint8)
    return information, 1 - 2 * puncture(code, encode(code, information)).astype(np.float32)


# spec: LDPC-CODES, LDPC-PUNCTURING
@every_code
@pytest.mark.parametrize("size", [1e-30, 1, 1e6, 3e38, np.inf])
def test_clean_and_nearly_clean_blocks_decode_at_any_scale(code, size):
    information, signs = clean(code, 3)
    signs[1, 5] *= -1
    signs[2, 7] = np.nan
    decoded = decode(code, signs * np.float32(size))
    np.testing.assert_array_equal(decoded.bits, information, strict=True)
    assert decoded.converged.tolist() == [True] * 3


@every_code
def test_every_code_goes_through_the_kernel(code):
    assert fits_kernel(code, kernel.STEP, kernel.MAX_DEGREE)


@every_code
def test_noise_or_no_information_does_not_converge(code):
    llrs = np.random.default_rng(0).normal(size=(4, code.n))
    llrs[0], llrs[1] = 0, np.nan
    assert not decode(code, llrs).converged.any()


def as_the_plain_decoder(code, llrs, iterations=20, early_stop=True):
    """Which blocks converged, once both decoders are seen to agree."""
    fast, plain = (
        each(code, llrs, iterations, early_stop=early_stop) for each in (decode, plain_decoder.decode)
    )
    np.testing.assert_array_equal(fast.bits, plain.bits, strict=True)
    np.testing.assert_array_equal(fast.converged, plain.converged, strict=True)
    alone = decode(code, llrs[-1:], iterations, early_stop=early_stop)  # One block is not woven with others.
    assert (alone.bits.tolist(), alone.converged[0]) == (plain.bits[-1:].tolist(), plain.converged[-1])
    return fast.converged


def around_the_threshold(code):
    """LLRs (14, n), from 1.5 dB below the Eb/N0 at which half the blocks fail to 1.5 dB above it."""
    middle_db = {"1/2": 1, "2/3": 1.8, "5/6": 3, "16/18": 3.8, "20/21": 5}[code.rate]
    offsets_db = [-1.5, -0.5, -0.2, 0, 0.2, 0.5, 1.5]
    return np.concatenate(
        [noisy_link(code, 2, middle_db + db, 2, seed)[1] for seed, db in enumerate(offsets_db)]
    )


@every_code
def test_the_kernel_equals_the_plain_decoder_where_blocks_fail_and_where_they_pass(code):
    assert 3 <= as_the_plain_decoder(code, around_the_threshold(code)).sum() <= 11


@every_code
@pytest.mark.parametrize(("iterations", "early_stop"), [(0, True), (1, True), (4, True), (8, False)])
def test_the_kernel_equals_the_plain_decoder_after_few_iterations(code, iterations, early_stop):
    as_the_plain_decoder(code, around_the_threshold(code)[1::4], iterations, early_stop)


@every_code
def test_the_kernel_scales_and_saturates_as_the_plain_decoder_does(code):
    rng = np.random.default_rng(0)
    llrs = around_the_threshold(code)[0]
    rows = [llrs * np.float32(scale) for scale in (0, 1e-42, 1e-35, 1e-3, 0.3, 1e36)]
    rows += [np.sign(llrs) * np.float32(np.inf), np.round(llrs), llrs * 10 ** rng.uniform(-3, 3, code.n)]
    # So many bits are dead that they alone would set the scale.
    dead = rng.permutation(code.n) < 0.9 * (code.n - code.k)
    rows += [np.where(dead, value, llrs * gain) for value in (0, np.nan) for gain in (1, 100)]
    rows += [np.where(rng.random(code.n) < share, llrs * 1000, llrs) for share in (0.5, 0.7)]
    as_the_plain_decoder(code, np.array(rows, np.float32), 6)


@every_code
def test_both_decoders_stop_at_a_codeword_but_not_at_an_undecided_bit(code):
    llrs = np.ones((2, code.n), np.float32)
    llrs[1, 0] = 0
    assert as_the_plain_decoder(code, llrs, 0).tolist() == [not code.dropped, False]
    assert as_the_plain_decoder(code, llrs).all()


def test_both_decoders_stop_early_where_going_on_would_leave_the_codeword():
    code = ldpc_code("1/2", 168)
    _, llrs = noisy_link(code, 2, 2, 20_000, seed=0)
    rare = llrs[decode(code, llrs, 5).converged & ~decode(code, llrs, 5, early_stop=False).converged]
    assert len(rare)
    assert as_the_plain_decoder(code, rare, 5).all()
    assert not as_the_plain_decoder(code, rare, 5, early_stop=False).any()


def test_converged_marks_the_blocks_that_are_right():
    information, llrs = noisy_link(HALF, 2, 1.1, 100, seed=0)
    decoded = decode(HALF, llrs)
    right = (decoded.bits == information).all(axis=1)
    assert right[decoded.converged].all()
    assert 20 < decoded.converged.sum() < 80
    # A few blocks have all their information right, and errors left in the parity.
    assert (right & ~decoded.converged).sum() < 10


@pytest.mark.parametrize(("rate", "k", "eb_n0_db"), [("1/2", 168, 1), ("1/2", 960, 1.1), ("20/21", 960, 5)])
def test_a_block_does_not_depend_on_its_batch(rate, k, eb_n0_db):
    code = ldpc_code(rate, k)
    _, llrs = noisy_link(code, 2, eb_n0_db, 70, seed=0)
    llrs[3] *= 1e9
    llrs[4] = 0
    together = decode(code, llrs)
    assert 10 < together.converged.sum() < 60
    for block, bits, converged in zip(llrs, together.bits, together.converged, strict=True):
        alone = decode(code, block[None])
        assert np.array_equal(alone.bits[0], bits)
        assert alone.converged[0] == converged


def test_the_scale_of_the_llrs_does_not_matter():
    information, llrs = noisy_link(HALF, 2, 1.3, 256, seed=0)
    expected = decode(HALF, llrs).bits
    for factor in (0.5, 2, 2.0**-60, 2.0**60):
        np.testing.assert_array_equal(decode(HALF, llrs * factor).bits, expected)
    for factor in (0.3, 0.7, 1.5, 1e5):
        errors = block_errors(decode(HALF, llrs * factor).bits, information)
        assert errors == pytest.approx(block_errors(expected, information), rel=0.2)


def test_the_number_of_iterations_is_kept_to():
    information, llrs = noisy_link(HALF, 2, 2.5, 64, seed=0)
    strong = abs(llrs[:, : HALF.k]) > 0.25  # More than half a step of the decoder's integers.
    assert np.array_equal(decode(HALF, llrs, 0).bits[strong], (llrs[:, : HALF.k] < 0)[strong])
    few, more, many = (decode(HALF, llrs, iterations).converged.sum() for iterations in (3, 4, 20))
    assert few < more < many == 64
    full = decode(HALF, llrs, 50, early_stop=False)
    np.testing.assert_array_equal(full.bits, information)
    assert full.converged.all()


def test_no_blocks():
    decoded = decode(HALF, np.zeros((0, 1920), np.float32))
    assert (decoded.bits.shape, decoded.converged.shape) == ((0, 960), (0,))


@pytest.mark.parametrize(
    ("llrs", "iterations", "message"),
    [
        (np.zeros(1920), 20, r"shape \(blocks, 1920\)"),
        (np.zeros((1, 1920), complex), 20, "real numbers"),
        (np.zeros((1, 1920)), -1, "iterations"),
    ],
)
def test_bad_input(llrs, iterations, message):
    with pytest.raises(OwcError, match=message):
        decode(HALF, llrs, iterations)


def test_importing_the_steps_does_not_load_numba():
    names = "owc.phy.coding.crc, owc.phy.coding.plain_decoder, owc.phy.mapping.demapper, owc.phy.mapping.plain_demapper"
    program = f"import sys, {names}; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert {"owc.phy.coding.decoder", "owc.phy.mapping.demapper"} <= set(modules)
    assert "numba" not in modules


PLAIN_PROCESSOR_WITHOUT_A_CACHE = """
import sys
import numba.core.caching
import numpy as np
from owc.phy.coding.codes import ldpc_code
from owc.phy.coding.decoder import decode
from owc.phy.mapping.demapper import demap

def refuse(self):
    raise PermissionError

numba.core.caching._CacheLocator.ensure_cache_path = refuse
llrs = demap(np.load(sys.argv[1]), np.full(384, 5), np.ones(384))
np.savez(sys.argv[2], llrs=llrs, bits=decode(ldpc_code("1/2", 960), llrs).bits)
print(sys.modules["owc.phy.coding._decoder_kernel"].decode_blocks.stats.cache_path)
"""


@pytest.mark.slow
def test_a_plain_processor_with_nowhere_to_cache_gives_the_same_bits(tmp_path):
    points = np.random.default_rng(0).normal(size=(40, 384, 2)) @ [1, 1j]
    files = tmp_path / "points.npy", tmp_path / "result.npz"
    np.save(files[0], points)
    command = [sys.executable, "-c", PLAIN_PROCESSOR_WITHOUT_A_CACHE, *files]
    environment = os.environ | {"NUMBA_CPU_NAME": "generic"}
    assert subprocess.check_output(command, env=environment, text=True).strip() == "None"
    llrs = demap(points, np.full(384, 5), np.ones(384))
    with np.load(files[1]) as result:
        np.testing.assert_array_equal(result["llrs"], llrs)
        np.testing.assert_array_equal(result["bits"], decode(HALF, llrs).bits)
