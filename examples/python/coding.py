"""From octets to the bits of each symbol (air interface 6).

`part` is the prefix of the stages' names: "" for the data, "table_" or "index_".
"""

from dataclasses import dataclass

import ldpc
import numpy as np
from sequences import append_crc, octet_bits, scrambler


@dataclass(frozen=True)
class Code:
    block: int
    rate: str
    copies: int
    seed: int


def data_code(header: dict) -> Code:
    return Code(header["block"], header["rate"], header["copies"], header["scrambler_seed"])


def make_blocks(profile: dict, payload: np.ndarray, block: int) -> np.ndarray:
    crc = profile["payload_crc"]
    bits = append_crc(octet_bits(payload), 32, crc)
    room = block - 32
    count = (len(bits) + room - 1) // room
    buffer = np.zeros(count * room, dtype=np.uint8)
    buffer[: len(bits)] = bits
    blocks = np.zeros((count, block), dtype=np.uint8)
    for number in range(count):
        content = buffer[number * room : (number + 1) * room]
        blocks[number] = append_crc(content, 32, crc)
    return blocks


def scramble(profile: dict, blocks: np.ndarray, seed: int) -> np.ndarray:
    start = profile["scrambler"]["payload_seed"] | seed
    register = scrambler(profile, start)
    scrambled = np.zeros_like(blocks)
    for number, row in enumerate(blocks):
        scrambled[number] = row ^ register.take(len(row))
    return scrambled


def filler(profile: dict, count: int) -> np.ndarray:
    return scrambler(profile, profile["scrambler"]["filler_seed"]).take(count)


def repeat(profile: dict, codewords: np.ndarray, width: int, copies: int) -> np.ndarray:
    """Items 1 and 2 of 6.5, for symbols of `width` bits."""
    run = max(width // copies, 1)
    joined = codewords.ravel()
    joined = np.concatenate([joined, filler(profile, -len(joined) % run)])
    runs = joined.reshape(-1, run)
    return np.tile(runs, (1, copies)).ravel()


def cut_symbols(profile: dict, stream: np.ndarray, width: int, at_least: int = 0) -> np.ndarray:
    """Item 3 of 6.5."""
    count = max((len(stream) + width - 1) // width, at_least)
    tail = filler(profile, count * width - len(stream))
    return np.concatenate([stream, tail]).reshape(count, width)


def code_stream(
    stages: dict, part: str, profile: dict, payload: np.ndarray, code: Code, width: int
) -> np.ndarray:
    """Everything before item 3 of 6.5."""
    blocks = make_blocks(profile, payload, code.block)
    stages[part + "blocks"] = blocks
    scrambled = scramble(profile, blocks, code.seed)
    stages[part + "scrambled"] = scrambled
    encoded = np.array([ldpc.encode(row, code.rate) for row in scrambled])
    stages[part + "encoded"] = encoded
    codewords = encoded[:, ldpc.kept_bits(code.rate, code.block)]
    stages[part + "codewords"] = codewords
    return repeat(profile, codewords, width, code.copies)


def code_symbols(
    stages: dict, part: str, profile: dict, payload: np.ndarray, code: Code, width: int
) -> np.ndarray:
    """All of section 6."""
    stream = code_stream(stages, part, profile, payload, code, width)
    symbol_bits = cut_symbols(profile, stream, width)
    stages[part + "symbol_bits"] = symbol_bits
    return symbol_bits
