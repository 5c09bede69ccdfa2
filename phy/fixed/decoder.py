"""Min-sum with a design's message widths and schedule. coding/plain_decoder.py is the decoder of our own receiver."""

import numpy as np

from owc._base.arrays import Array, Bits, Integers
from owc.phy.coding.codes import LdpcCode
from owc.phy.fixed.model import Decoder


def decode(code: LdpcCode, codes: Integers, design: Decoder) -> Bits:
    """The information bits (blocks, k) from whole LLRs (blocks, n)."""
    largest = 2 ** ((design.belief_width or design.message_width + 3) - 1) - 1
    kind = np.int16 if max(largest, 2**design.message_width, design.offset) < 2**9 else np.int64
    inputs = np.zeros((code.mother_n, len(codes)), kind)
    inputs[code.kept] = codes.T.clip(-largest, largest)
    layers = [layer.T for layer in code.layers()]
    beliefs, messages = inputs.copy(), [np.zeros((*layer.shape, len(codes)), kind) for layer in layers]
    bits, running = (inputs[: code.k] < 0).T.astype(np.uint8), np.arange(len(codes))

    for _ in range(design.iterations):
        fails = [np.logical_xor.reduce(beliefs[layer] < 0).any(axis=0) for layer in layers]
        if not (going := np.any([*fails, (beliefs == 0).any(axis=0)], axis=0)).any():
            break
        if not going.all():
            running, inputs, beliefs, *messages = (
                each.compress(going, axis=-1) for each in (running, inputs, beliefs, *messages)
            )
        totals = inputs.copy()
        for index, layer in enumerate(layers):
            bit_to_check = beliefs[layer] - messages[index]
            messages[index] = _check_update(bit_to_check, design)
            if design.schedule == "layered":
                beliefs[layer] = (bit_to_check + messages[index]).clip(-largest, largest)
            else:
                totals[layer] += messages[index]
        if design.schedule == "flooding":
            beliefs = totals.clip(-largest, largest)
        bits[running] = (beliefs[: code.k] < 0).T
    return bits


def _check_update(bit_to_check: Array, design: Decoder) -> Array:
    """Each bit's message from the others on the first axis."""
    sizes, negative = np.abs(bit_to_check), bit_to_check < 0
    least, second = np.minimum(sizes[0], sizes[1]), np.maximum(sizes[0], sizes[1])
    for size in sizes[2:]:
        least, second = np.minimum(least, size), np.minimum(second, np.maximum(least, size))
    sent = [
        ((each.astype(np.int64) * round(64 * design.factor) >> 6) - design.offset)
        .clip(0, 2 ** (design.message_width - 1) - 1)
        .astype(sizes.dtype)
        for each in (second, least)
    ]
    signs = 1 - 2 * (negative ^ np.logical_xor.reduce(negative)).view(np.int8)
    return np.asarray(signs * np.where(sizes == least, *sent))
