import os
import subprocess
import sys

import numpy as np
import pytest

from owc._base.errors import OwcError
from owc.phy.coding import _decoder_kernel as kernel
from owc.phy.coding._schedule import schedule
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
def test_beliefs_cannot_overflow(code):
    weights = (np.array(code.base) >= 0).sum(axis=0)
    assert (1 + weights.max()) * kernel.LIMIT < 2**15
    assert len(weights) <= kernel.MAX_DEGREE
    assert code.mother_n % kernel.LANES == 0


@every_code
def test_noise_or_no_information_does_not_converge(code):
    llrs = np.random.default_rng(0).normal(size=(4, code.n))
    llrs[0], llrs[1] = 0, np.nan
    assert not decode(code, llrs).converged.any()


def plain_min_sum(code, integers, iterations):
    """The beliefs after layered min-sum as docs/coding.md describes it, on whole arrays in their natural order."""
    beliefs, layers = integers.astype(int), code.layers()
    messages = [np.zeros(layer.shape, int) for layer in layers]
    for _ in range(iterations):
        for layer, own in zip(layers, messages, strict=True):
            incoming = beliefs[layer] - own
            for bit in range(layer.shape[1]):
                others = np.delete(incoming, bit, axis=1)
                least = np.minimum(abs(others).min(axis=1), kernel.LIMIT)
                own[:, bit] = np.sign(others).prod(axis=1) * (least - np.minimum(kernel.OFFSET, least // 4))
            beliefs[layer] = incoming + own
    return beliefs


@every_code
@pytest.mark.parametrize("iterations", [1, 4])
def test_the_kernel_decides_as_plain_min_sum_does(code, iterations):
    rng = np.random.default_rng(iterations)
    # The weak bits use up the doubt and the next size is RELIABLE, so the kernel takes these integers unscaled.
    integers = rng.choice([-1, 1], code.mother_n) * rng.choice([256, 256, 300, 1000, 4096], code.mother_n)
    weak = rng.permutation(code.mother_n)[: code.z]
    integers[weak] = rng.integers(-3, 4, code.z)
    bits, converged = np.empty((1, code.k), np.uint8), np.empty(1, bool)
    graph = schedule(code, kernel.LANES)
    kernel.decode_blocks(
        integers[None].astype(np.float32), code.z + 0.0, *graph, iterations, False, bits, converged
    )
    np.testing.assert_array_equal(bits[0], plain_min_sum(code, integers, iterations)[: code.k] < 0)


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
    strong = abs(llrs[:, : HALF.k]) > 0.1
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
    program = "import sys, owc.phy.coding.crc, owc.phy.coding.decoder, owc.phy.demapper; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "owc.phy.demapper" in modules
    assert "numba" not in modules


PLAIN_PROCESSOR_WITHOUT_A_CACHE = """
import sys
import numba.core.caching
import numpy as np
from owc.phy.coding.codes import ldpc_code
from owc.phy.coding.decoder import decode
from owc.phy.demapper import demap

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
