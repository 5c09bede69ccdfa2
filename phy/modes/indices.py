"""Bits that choose an LED, and what the modes that send them share."""

import numpy as np

from owc._base.arrays import Array, Bits, Complexes, Integers, Llrs, Reals
from owc.phy.mimo.matrix import ChannelMatrix
from owc.phy.receiver.equalise import Observation

HARD_LLR = 4.0
"""For a detector that only decides. It stands for 2 % of errors."""
_CERTAIN_LLR = 32.0


def index_width(choices: int) -> int:
    """The bits that choose among a power of 2."""
    return choices.bit_length() - 1


# spec: SIS-BITS
def to_indices(bits: Bits, count: int, width: int) -> Integers:
    """The last `count` x `width` bits of each row, as `count` numbers with the least significant bit first.

    >>> to_indices(np.array([[1, 1, 0, 0, 1]], np.uint8), 2, 2).tolist()
    [[1, 2]]
    """
    last = bits[:, bits.shape[1] - count * width :].reshape(len(bits), count, width)
    return np.asarray((last << np.arange(width)).sum(axis=2), np.uint16)


def index_bits(indices: Integers, width: int) -> Array:
    """The bits of each index, along a new last axis."""
    return np.asarray(indices[..., None] >> np.arange(width) & 1)


def with_indices(indices: Integers, bits: Bits, *, width: int) -> Bits:
    """The inverse of `to_indices`: these rows of bits, ending in those of the indices."""
    last = index_bits(indices, width).reshape(len(indices), -1)
    return np.hstack([bits[:, : bits.shape[1] - last.shape[1]], last.astype(np.uint8)])


def lit_emitter(emitted: Array, otherwise: Integers, index_of: Integers) -> Integers:
    """The index of the emitter that sends the most, along the last axis. Where all are dark it is `otherwise`."""
    sizes = np.abs(emitted)
    return np.asarray(np.where(sizes.any(axis=-1), index_of[sizes.argmax(axis=-1)], otherwise), np.uint16)


def hard_llrs(indices: Integers, width: int) -> Llrs:
    """Decisions (rows, count) as LLRs (rows, count x width)."""
    return np.asarray(HARD_LLR * (1 - 2 * index_bits(indices, width)), np.float32).reshape(len(indices), -1)


def joined_llrs(*parts: Array) -> Llrs:
    """The LLRs of the subcarriers' bits and of the index bits, as rows of `symbol_bits`.

    They share a limit. The decoder scales each block as a whole, so at a high SNR the subcarriers' LLRs
    would otherwise grow until those of the index bits were rounded to 0.
    """
    return np.asarray(np.hstack(parts).clip(-_CERTAIN_LLR, _CERTAIN_LLR), np.float32)


# spec: SIS-OFDM
def on_emitter(values: Array, emitter: Integers, emitters: int) -> Array:
    """Each value on its emitter, along a new last axis, and 0 on the others."""
    return np.where(emitter[..., None] == np.arange(emitters), values[..., None], 0)


def signed_sum(
    observation: Observation, signs: Reals, amplitude: Reals, rest: Reals
) -> tuple[Complexes, Reals]:
    """The linear MMSE estimate (symbols, subcarriers) of the emitters' sum with these signs, and its noise variance.

    On each subcarrier that sum is `amplitude` times a value of unit energy, and it is the value that is returned.
    Which emitter sent it is interference, of the amplitude `rest` in each direction across `signs`.
    """
    count, emitters = len(amplitude), len(signs)
    across = np.linalg.svd(signs[None])[2][1:]
    channel = observation.channel
    turned = ChannelMatrix(channel.response @ np.vstack([signs / emitters, across]).T, channel.noise)
    weights, noise = turned.separation(np.column_stack([amplitude, *[rest] * (emitters - 1)]))
    received = observation.carriers[..., :count]
    return np.einsum("kd,dsk->sk", weights[:, 0].astype(received.dtype), received), noise[:, 0]
