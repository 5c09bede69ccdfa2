"""LDPC decoding by layered min-sum, compiled. Read the algorithm in `plain_decoder.py`, which gives the same bits.

docs/coding.md gives its error rates.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from owc._base.arrays import Bits, Llrs
from owc.phy.coding._inputs import as_blocks, whole
from owc.phy.coding._schedule import fits_kernel, schedule
from owc.phy.coding.codes import LdpcCode
from owc.phy.coding.encoder import depuncture, encode

_ERASURES_PER_PARITY_BIT = 0.8
"""Each block is scaled to have about as many erasures, or weak bits, as these codes can still correct."""


@dataclass(frozen=True, eq=False)
class Decoded:
    """What the decoder made of each block."""

    bits: Bits
    """The information bits (blocks, k). They are a best guess where the decoder did not converge."""
    converged: NDArray[np.bool_]
    """Whether every bit was decided and every check met (blocks,). A wrong codeword meets them too."""


# spec: LDPC-CODES, LDPC-PUNCTURING
def decode(code: LdpcCode, llrs: Llrs, iterations: int = 20, *, early_stop: bool = True) -> Decoded:
    """Decode LLRs (blocks, n). Each block is rescaled, so an error in the noise estimate does no harm.

    NaN counts as 0 and infinity as certainty. No block's result depends on the other blocks.
    Without `early_stop` every block takes all the iterations, which serves to measure speed.

    >>> from owc.phy.coding.codes import ldpc_code
    >>> llrs = np.ones((1, 336), np.float32)
    >>> llrs[0, :3] = -1
    >>> decoded = decode(ldpc_code("1/2", 168), llrs)
    >>> int(decoded.bits.sum()), decoded.converged
    (0, array([ True]))
    """
    llrs = as_blocks("llrs", llrs, code.n)
    iterations = whole("iterations", iterations, 0, 2**31 - 1)
    kernel = _kernel_for(code, len(llrs) > 1)
    if kernel is None:
        from owc.phy.coding import plain_decoder

        return plain_decoder.decode(code, llrs, iterations, early_stop=early_stop)
    if code.dropped or llrs.dtype != np.float32 or not llrs.flags.carray:
        with np.errstate(over="ignore"):
            llrs = depuncture(code, llrs) if code.dropped else np.array(llrs, np.float32, order="C")
    bits = np.empty((len(llrs), code.k), np.uint8)
    converged = np.empty(len(llrs), np.bool_)
    kernel(llrs, iterations, bool(early_stop), bits, converged)
    return Decoded(bits, converged)


def margin_of(code: LdpcCode) -> int:
    """See `plain_decoder.SMALL`. Punctured bits are the weakest of their checks, and need stronger messages."""
    return 4 if code.dropped else 5


@cache
def _kernel_for(code: LdpcCode, several: bool) -> Callable[..., None] | None:
    """The kernel, set up for one block of a code or for several, if it can decode that code."""
    from owc.phy.coding._decoder_kernel import LANES, MAX_DEGREE, STEP, WOVEN, decode_blocks

    if not fits_kernel(code, STEP, MAX_DEGREE):
        return None
    # Woven blocks fill the lanes, but each takes as long as the slowest. A layer must fill half a vector.
    woven = WOVEN if code.z < (2 * LANES if several else LANES // 2) else 1
    erasures = code.mother_n - code.n + _ERASURES_PER_PARITY_BIT * (code.n - code.k)
    return partial(decode_blocks, erasures, margin_of(code), *schedule(code, LANES, woven))


def restore_punctured(code: LdpcCode, bits: Bits, fallback: Bits) -> Bits:
    """Mother codewords from the bits sent. The others are those of the nearest codeword, or else of `fallback`."""
    full = fallback.copy()
    if code.dropped:
        decoded = decode(code, (1 - 2.0 * bits).astype(np.float32))
        full[decoded.converged] = encode(code, decoded.bits)[decoded.converged]
    full[:, code.kept] = bits
    return full
