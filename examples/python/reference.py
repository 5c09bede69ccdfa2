"""Reference symbols (air interface 5, 12.1, 12.3 and 13.2)."""

import numpy as np
from carriers import single
from sequences import QUARTER_TURNS, phases
from symbols import add_prefix, hermitian, transform


def walsh(m: int, emitter: int) -> int:
    return -1 if (m & emitter).bit_count() & 1 else 1


def make_reference(stages: dict, profile: dict, frame: dict, prefix: int) -> np.ndarray:
    header = frame["header"]
    size = frame["numerology"]["fft_size"]
    every_bin = header["sounded_bins"] != 0
    if every_bin:
        highest = size // 2 - 1
        k = np.arange(1, highest + 1)
        amplitude = np.sqrt(0.75 / (size - 1))
    else:
        highest = header["highest_carrier"]
        k = np.arange(header["lowest_carrier"], highest + 1)
        k = k[(k - 1) % header["comb_spacing"] == frame["comb_offset"]]
        amplitude = 1 / np.sqrt(2 * len(k))

    count, emitters = header["reference_symbols"], header["emitters"]
    repeats = 1 << (emitters - 1).bit_length()
    advance = profile["reference"]["advance"]
    turns = phases(profile, profile["reference"]["seed"], advance * count + size)
    carriers = np.zeros((count * repeats, highest, emitters), dtype=complex)
    edge_signs = np.zeros((count * repeats, emitters))
    for s in range(count):
        values = amplitude * QUARTER_TURNS[turns[k + advance * s]]
        for m in range(repeats):
            row = s * repeats + m
            for e in range(emitters):
                carriers[row, k - 1, e] = values * walsh(m, e)
                edge_signs[row, e] = (-1) ** s * walsh(m, e)
    stages["reference_carriers"] = single(carriers)

    spectrum = hermitian(carriers, size)
    if every_bin:
        spectrum[:, 0] = 0.5 * edge_signs
        spectrum[:, size // 2] = amplitude * edge_signs
    symbols = transform(stages, "reference_", spectrum)
    samples = add_prefix(symbols, prefix)
    stages["reference_data"] = single(samples)
    return samples
