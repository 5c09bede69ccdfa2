"""A whole frame for LEDs, and its light (air interface 9, 10 and 13.1)."""

import numpy as np
from carriers import Layout, map_carriers, single
from coding import Code, code_symbols
from control import make_header, make_preamble
from leds import BIASED, MODES, STREAM_PER_EMITTER, make_data
from loading import Loading, frame_loading, table_payload, uniform
from reference import make_reference
from symbols import add_prefix, hermitian, transform


def make_table(stages: dict, profile: dict, frame: dict, loading: Loading, prefix: int) -> np.ndarray:
    header = frame["header"]
    octets = table_payload(header, loading)
    stages["table_payload"] = octets
    code = Code(960, "1/2", header["table_copies"], header["scrambler_seed"])
    band = uniform(header["lowest_carrier"], header["highest_carrier"], 1)
    layout = Layout(profile, band, pilots=True)
    symbol_bits = code_symbols(stages, "table_", profile, octets, code, layout.width)
    carriers = map_carriers(stages, "table_", profile, symbol_bits, layout, header["precoding"])
    symbols = transform(stages, "table_", hermitian(carriers, frame["numerology"]["fft_size"]))
    samples = add_prefix(symbols, prefix)
    stages["table_data"] = single(samples)
    return samples


def serialise(part: np.ndarray, emitters: int) -> np.ndarray:
    """Symbols as samples by emitters. A part without emitters of its own goes to all."""
    samples = part.reshape(-1, part.shape[-1])
    return np.broadcast_to(samples, (len(samples), emitters))


def make_frame(profile: dict, frame: dict, payload: np.ndarray) -> dict[str, np.ndarray]:
    stages: dict[str, np.ndarray] = {}
    header = frame["header"]
    mode, emitters = MODES[header["mode"]], header["emitters"]
    prefix = frame["numerology"][header["prefix"] + "_prefix"]
    parts = [
        make_preamble(stages, profile, frame["padding"]),
        make_header(stages, profile, header, frame["padding"]),
        make_reference(stages, profile, frame, prefix),
    ]
    unbiased = []
    if header["frame_type"] != "probe":
        loading = frame_loading(frame, emitters if mode in STREAM_PER_EMITTER else 1)
        if header["loading"] == "table":
            parts.append(make_table(stages, profile, frame, loading, prefix))
        data = make_data(stages, profile, frame, loading, payload, prefix)
        if mode in BIASED:
            parts.append(data)
        else:
            unbiased.append(serialise(data, emitters))
    signal = np.concatenate([serialise(part, emitters) for part in parts])
    stages["frame"] = single(signal)
    light = np.maximum(1 + frame["modulation_index"] * signal, 0)
    waveform = np.concatenate([light, *unbiased])
    stages["waveform"] = single(waveform)
    return stages
