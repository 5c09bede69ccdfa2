"""A payload as blocks of K bits, with a check on each block and one on the whole."""

import numpy as np

from owc._base.arrays import Array, Bits
from owc._base.errors import OwcError
from owc.numerology.profile import Crc
from owc.phy.coding.crc import crc

CHECK_BITS = 32


def check_bits(bits: Bits, check: Crc, width: int = CHECK_BITS) -> Bits:
    """The CRC of each row: (..., n) to (..., width)."""
    return crc(bits, width=width, polynomial=check.polynomial, preset=check.preset, final_xor=check.final_xor)


def with_check(bits: Bits, check: Crc, width: int = CHECK_BITS) -> Bits:
    """Each row followed by its CRC."""
    return np.concatenate([bits, check_bits(bits, check, width)], axis=-1)


def passes_check(bits: Bits, check: Crc, width: int = CHECK_BITS) -> Array:
    """For each row, whether it ends in the CRC of the rest."""
    return np.asarray(
        np.logical_and.reduce(check_bits(bits[..., :-width], check, width) == bits[..., -width:], -1)
    )


def octet_bits(octets: bytes | Array) -> Bits:
    """Each octet with its least significant bit first."""
    return np.unpackbits(np.frombuffer(octets, np.uint8), bitorder="little")


def block_octets(k: int) -> int:
    """The octets of a block that come before its own CRC.

    >>> block_octets(960), block_octets(4320)
    (116, 536)
    """
    return (k - CHECK_BITS) // 8


def block_count(length: int, k: int) -> int:
    """The blocks that a payload of `length` bytes needs."""
    return -(-(8 * length + CHECK_BITS) // (k - CHECK_BITS))


def bytes_in_blocks(blocks: int, k: int) -> int:
    """The longest payload that fits so many blocks."""
    return (blocks * (k - CHECK_BITS) - CHECK_BITS) // 8


# spec: CRC-PAYLOAD, CRC-BLOCK, BLOCKS
def to_blocks(payload: Array, k: int, check: Crc) -> Bits:
    """Octets (length,) to (blocks, k): payload, its CRC and zeros, cut up, each segment with its own CRC."""
    bits = octet_bits(payload)
    zeros = np.zeros(-(len(bits) + CHECK_BITS) % (k - CHECK_BITS), np.uint8)
    segments = np.concatenate([bits, check_bits(bits, check), zeros]).reshape(-1, k - CHECK_BITS)
    return with_check(segments, check)


def block_payloads(blocks: Bits, length: int, check: Crc) -> tuple[bytes | None, ...]:
    """Each block's share of the payload, or None where its own CRC fails."""
    segments = np.packbits(blocks[:, :-CHECK_BITS], axis=1, bitorder="little")
    return tuple(
        segment[: max(length - index * len(segment), 0)].tobytes() if good else None
        for index, (segment, good) in enumerate(zip(segments, passes_check(blocks, check), strict=True))
    )


def from_blocks(blocks: Bits, length: int, check: Crc, passed: Array | None = None) -> bytes:
    """The inverse of `to_blocks`. Raises `OwcError` unless every check holds. `passed` is their `passes_check`."""
    failed = (~(passes_check(blocks, check) if passed is None else passed)).nonzero()[0]
    if len(failed):
        raise OwcError(f"{len(failed)} of {len(blocks)} blocks failed their CRC, first block {failed[0]}")
    if not passes_check(blocks[:, :-CHECK_BITS].ravel()[: 8 * length + CHECK_BITS], check):
        raise OwcError("every block passed its CRC, but the CRC of the whole payload failed")
    return unchecked_payload(blocks, length).tobytes()


def unchecked_payload(blocks: Bits, length: int) -> Array:
    """The octets (length,) in blocks, whatever their CRCs say."""
    return np.packbits(blocks[:, :-CHECK_BITS], bitorder="little")[:length]
