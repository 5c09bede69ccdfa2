"""Other packages' LDPC decoders, set up for speed.py so that nothing but their decoding is timed."""

import importlib
import importlib.metadata
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse import csr_matrix

from owc._base.arrays import Llrs
from owc.phy.coding.codes import LdpcCode

Timed = tuple[int, Callable[[], object]]
"""A number of blocks, and the call that decodes them."""


def decoders(code: LdpcCode, llrs: Llrs, iterations: int) -> dict[str, Timed]:
    """Each installed peer on the first of some blocks that do not converge."""
    found = {}
    for package, method, prepare in (
        ("ldpc", "min-sum", _ldpc),
        ("pyldpc", "sum-product, regular code of the same size", _pyldpc),
        ("sionna-no-rt", "min-sum", _sionna),
    ):
        try:
            version = importlib.metadata.version(package)
        except importlib.metadata.PackageNotFoundError:
            print(f"  {package} is not installed")
        else:
            found[f"{package} {version}, {method}"] = prepare(code, llrs, iterations)
    return found


def _ldpc(code: LdpcCode, llrs: Llrs, iterations: int) -> Timed:
    """Its LLRs belong to the decoder, and are slow to set. So it gets one block."""
    matrix, block = csr_matrix(code.parity_check_matrix()), llrs[0].astype(float)
    decoder = importlib.import_module("ldpc").BpDecoder(
        matrix, error_rate=0.1, max_iter=iterations, bp_method="minimum_sum"
    )
    decoder.update_channel_probs(1 / (1 + np.exp(abs(block))))
    decisions = (block < 0).astype(np.uint8)

    def work() -> None:
        decoder.decode(decisions)
        if decoder.iter != iterations:
            raise RuntimeError(f"the ldpc package stopped after {decoder.iter} iterations")

    return 1, work


def _pyldpc(code: LdpcCode, llrs: Llrs, iterations: int) -> Timed:
    """Its decoder raises on irregular matrices, so it gets one with 3 ones in a column and 6 in a row."""
    pyldpc = importlib.import_module("pyldpc")
    matrix, count = pyldpc.parity_check_matrix(code.n, 3, 6, seed=0), 4

    def work() -> None:
        with warnings.catch_warnings(action="ignore"):  # That the blocks did not converge.
            pyldpc.decode(matrix, llrs[:count].T.astype(float) / 2, snr=0, maxiter=iterations)

    return count, work


def _sionna(code: LdpcCode, llrs: Llrs, iterations: int) -> Timed:
    torch = importlib.import_module("torch")
    torch.set_num_threads(1)
    decoder = importlib.import_module("sionna.phy.fec.ldpc").LDPCBPDecoder(
        csr_matrix(code.parity_check_matrix()), cn_update="minsum", num_iter=iterations
    )
    count = 64
    return count, partial(decoder, torch.from_numpy(-llrs[:count]))  # Its positive LLR means 1.
