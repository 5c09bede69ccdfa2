"""The header's bits (air interface 4.1 and 4.2)."""

import ldpc
import numpy as np
from sequences import append_crc, number_bits, scrambler

RATES = ["1/2", "2/3", "5/6", "16/18", "20/21"]
COPIES = [1, 2, 3, 4, 6, 8]

# Name, width, and the values that the codes stand for.
FIELDS = [
    ("version", 3, None),
    ("frame_type", 3, ["data", "probe", "mac", "slot"]),
    ("sequence", 16, None),
    ("last", 1, [False, True]),
    ("file_check", 16, None),
    ("mode", 5, None),
    ("mode_options", 16, None),
    ("length", 22, None),
    ("block", 1, [960, 4320]),
    ("rate", 3, RATES),
    ("copies", 3, COPIES),
    ("scrambler_seed", 4, None),
    ("prefix", 1, ["long", "short"]),
    ("precoding", 1, [False, True]),
    ("lowest_carrier", 13, None),
    ("highest_carrier", 13, None),
    ("emitters", 4, list(range(1, 17))),
    ("comb_spacing", 3, list(range(1, 9))),
    ("comb_offset", 3, None),
    ("reference_symbols", 3, [2, 4, 8, 16, 32, 64, 128, 256]),
    ("loading", 2, ["uniform", "table", "stored"]),
    ("loading_value", 5, None),
    ("table_group", 3, [1, 2, 4, 8, 16, 32, 64, 128]),
    ("table_copies", 3, COPIES),
    ("sounded_bins", 3, [0, 128, 256, 512, 1024, 2048, 6144, 10240]),
    ("spare", 2, None),
]


def pack_fields(header: dict) -> np.ndarray:
    pieces = []
    for name, width, values in FIELDS:
        code = header[name] if values is None else values.index(header[name])
        pieces.append(number_bits(code, width))
    return np.concatenate(pieces)


def code_header(stages: dict, profile: dict, fields: np.ndarray, count: int) -> np.ndarray:
    """The first `count` bits of the repeated codeword."""
    settings = profile["header"]
    checked = append_crc(fields, 16, profile["header_crc"])
    stages["header_checked"] = checked
    scrambled = checked ^ scrambler(profile, settings["scrambler_seed"]).take(len(checked))
    stages["header_scrambled"] = scrambled
    codeword = ldpc.encode(scrambled, "1/2")
    stages["header_codeword"] = codeword
    t = np.arange(count)
    address = (t + settings["repetition_shift"] * (t // 336)) % 336
    return codeword[address]
