"""The parts that go at the control rate: preamble and header (air interface 3 and 4.3)."""

import numpy as np
from carriers import Layout, map_carriers
from header import code_header, pack_fields
from loading import uniform
from sequences import phases
from symbols import add_prefix, hermitian, transform, zero_pad

PART_SIGNS = [1, 1, -1, 1, -1, -1]


def sequence_a(profile: dict) -> np.ndarray:
    settings = profile["preamble"]
    if settings.get("samples"):
        samples = np.array(settings["samples"], dtype=float)
        return samples / np.sqrt(np.mean(samples**2))
    length, tones = settings["part_length"], settings["carriers"]
    turns = phases(profile, settings["seed"], tones + 1)
    t = np.arange(length)
    total = np.zeros(length)
    for k in range(1, tones + 1):
        total += np.cos(2 * np.pi * k * t / length + np.pi / 2 * turns[k])
    return np.sqrt(2 / tones) * total


def make_preamble(stages: dict, profile: dict, padding: int) -> np.ndarray:
    sequence = sequence_a(profile)
    stages["preamble_sequence"] = sequence
    parts = np.concatenate([sign * sequence for sign in PART_SIGNS])
    stages["preamble_parts"] = parts
    padded = zero_pad(parts[None, :, None], padding)
    preamble = add_prefix(padded, (1 + padding) * profile["control"]["prefix"])
    stages["preamble"] = preamble.ravel()
    return preamble


def make_header(stages: dict, profile: dict, header: dict, padding: int) -> np.ndarray:
    settings = profile["header"]
    fields = pack_fields(header)
    stages["header_fields"] = fields
    layout = Layout(profile, uniform(1, settings["carriers"], 2), pilots=False)
    bits = code_header(stages, profile, fields, settings["symbols"] * layout.width)
    symbol_bits = bits.reshape(settings["symbols"], layout.width)
    stages["header_symbol_bits"] = symbol_bits
    carriers = map_carriers(stages, "header_", profile, symbol_bits, layout, header["precoding"])
    symbols = transform(stages, "header_", hermitian(carriers, settings["fft_size"]))
    widened = zero_pad(symbols, padding)
    samples = add_prefix(widened, (1 + padding) * profile["control"]["prefix"])
    stages["header"] = samples[..., 0]
    return samples
