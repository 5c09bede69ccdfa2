"""The LDPC decoder in plain NumPy, to be read. `decoder.decode` is the fast one, and gives the same results bit for bit.

`quantise` turns a block's LLRs into integers, and `min_sum` is all integer arithmetic that fits 8 bits.
A positive LLR stands for a 0.
"""

import numpy as np

from owc._base.arrays import Integers, Llrs
from owc.phy.coding.codes import LdpcCode
from owc.phy.coding.decoder import Decoded, margin_of
from owc.phy.coding.encoder import depuncture

RELIABLE = 15
"""The integer that a block's reliable magnitude becomes."""
OFFSET = 3
"""What a check takes off its least input, unless a quarter of that is less."""
SMALL = 3
"""The message to a check's weakest bit stays a margin below the mean of its next two inputs, but may be this."""
LIMIT = 42
"""The largest input or message. A belief holds three times as much, so it outlasts one that changes sign."""


def decode(code: LdpcCode, llrs: Llrs, iterations: int = 20, *, early_stop: bool = True) -> Decoded:
    """Decode LLRs (blocks, n), each block by itself."""
    bits, converged = np.empty((len(llrs), code.k), np.uint8), np.empty(len(llrs), np.bool_)
    for block, mother in enumerate(depuncture(code, llrs)):
        beliefs = min_sum(code, quantise(code, mother), iterations, early_stop=early_stop)
        bits[block], converged[block] = beliefs[: code.k] < 0, is_codeword(code, beliefs)
    return Decoded(bits, converged)


def min_sum(code: LdpcCode, inputs: Integers, iterations: int, *, early_stop: bool = True) -> Integers:
    """The beliefs, or posterior LLRs (mother_n,), after layered offset min-sum on integer LLRs (mother_n,)."""
    beliefs, margin = inputs.astype(np.int16), margin_of(code)
    layers = (
        code.layers()
    )  # Each holds the positions (z, degree) of the bits of z checks, which share no bit.
    check_to_bit: list[Integers] = [np.zeros(layer.shape, np.int16) for layer in layers]
    for _ in range(iterations):
        if early_stop and is_codeword(code, beliefs):
            break
        for index, layer in enumerate(layers):
            bit_to_check = np.clip(beliefs[layer] - check_to_bit[index], -128, 127)
            beliefs[layer] = np.clip(bit_to_check + check_update(bit_to_check, margin), -128, 127)
            # Only what a saturated belief has taken in may be taken out again. Otherwise it would wear away.
            check_to_bit[index] = beliefs[layer] - bit_to_check
    return beliefs


def check_update(bit_to_check: Integers, margin: int) -> Integers:
    """Each bit gets the sign product and the least magnitude of its check's other bits. Both are (checks, degree)."""
    magnitudes, signs = abs(bit_to_check), np.where(bit_to_check < 0, -1, 1)
    # The two least of the last three inputs, and of the others. They hold the check's least and second least input,
    # and mostly its third least too.
    halves = [np.pad(half, [(0, 0), (0, 2)], constant_values=255) for half in np.hsplit(magnitudes, [-3])]
    least, second, third, _ = np.hsplit(np.sort(np.hstack([np.sort(half)[:, :2] for half in halves])), 4)
    # Min-sum overstates what a check knows. The offset corrects strong messages, the quarter weak ones.
    to_others = least - np.minimum(OFFSET, (least + 2) // 4)
    # It overstates more if the next input is nearly as small, and hardly at all if that is far above.
    to_weakest = np.minimum(second, np.maximum((second + third + 1) // 2 - margin, SMALL))
    sizes = np.minimum(np.where(magnitudes == least, to_weakest, to_others), LIMIT)
    return np.asarray(signs.prod(axis=1, keepdims=True) * signs * sizes)


def is_codeword(code: LdpcCode, beliefs: Integers) -> bool:
    """The stopping rule: none of the beliefs (mother_n,) is 0, and their signs meet every check."""
    return bool(beliefs.all()) and not any(
        ((beliefs[layer] < 0).sum(axis=1) % 2).any() for layer in code.layers()
    )


def quantise(code: LdpcCode, llrs: Llrs) -> Integers:
    """Scale, saturate and round one block of float32 LLRs (mother_n,). NaN counts as 0, and ties go to even."""
    # The punctured bits and 0.8 of the parity bits sent: about the most erasures that these codes correct.
    reliable = reliable_magnitude(llrs, code.mother_n - code.n + 0.8 * (code.n - code.k))
    # Weak subcarriers may have used up those erasures. Allow one for each parity bit, or the strong ones saturate.
    reliable = max(reliable, min(reliable_magnitude(llrs, code.mother_n - code.k) / 4, 4))
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = llrs * np.float32(RELIABLE / reliable)
    return np.asarray(np.rint(np.clip(np.nan_to_num(scaled), -LIMIT, LIMIT)), np.int16)


def reliable_magnitude(llrs: Llrs, erasures: float) -> float:
    """The largest magnitude, of 8 to an octave, beside which float32 LLRs (mother_n,) count as at most `erasures`.

    An LLR of that magnitude or more is no erasure, and one of a quarter or less is a whole one. In between
    the count is linear in the level: a float32's exponent and first 5 bits of fraction, so 32 to an octave.
    """
    levels, level = abs(llrs).view(np.int32) >> 18, 0
    levels[levels > 255 * 32] = 0  # NaN.
    for bit in reversed(range(2, 13)):  # Successive approximation.
        if np.clip(level + 2**bit - levels, 0, 64).sum() <= 64 * erasures:
            level += 2**bit
    exponent = max(level // 32, 16) - 127  # The floor keeps the scale finite in float32.
    return (1 + level % 32 / 32) * 2.0**exponent
