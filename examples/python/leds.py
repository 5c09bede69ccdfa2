"""The data of `dco` and of the LED modes (air interface 13.3 and 14)."""

import ldpc
import numpy as np
from carriers import Layout, map_carriers, single
from coding import Code, code_stream, code_symbols, cut_symbols, data_code
from header import RATES
from loading import Loading, odd_only
from symbols import add_prefix, hermitian, transform

MODES = ["dco", "aco", "flip", "ndc", "i-ndc", "ci-ndc", "sis-aco", "sis-dco", "sm-ofdm"]
STREAM_PER_EMITTER = ("dco", "aco", "flip")
BIASED = ("dco", "sm-ofdm")
ODD_CARRIERS = ("aco", "sis-aco")
PAIRED = ("ndc", "i-ndc", "ci-ndc")


def index_width(mode: str, emitters: int) -> int:
    """The bits in one index."""
    if mode in STREAM_PER_EMITTER:
        return 0
    choices = emitters // 2 if mode in PAIRED else emitters
    return choices.bit_length() - 1


def read_indices(index_bits: np.ndarray, width: int) -> np.ndarray:
    runs = index_bits.reshape(len(index_bits), -1, width)
    return (runs @ (1 << np.arange(width))).astype(np.uint16)


def weight(width: int, code: Code) -> int:
    sent = len(ldpc.kept_bits(code.rate, code.block)) * code.copies
    return (width * code.block + sent - 1) // sent


def code_two_streams(
    stages: dict, profile: dict, header: dict, payload: np.ndarray, main_bits: int, index_bits: int
) -> tuple[np.ndarray, np.ndarray]:
    """The symbol bits of the main stream and of the index stream."""
    main_code = data_code(header)
    index_code = Code(header["block"], RATES[header["mode_options"] >> 1], 1, header["scrambler_seed"])
    main_weight, index_weight = weight(main_bits, main_code), weight(index_bits, index_code)
    split = len(payload) - len(payload) * index_weight // (main_weight + index_weight)
    main_payload, index_payload = payload[:split], payload[split:]
    stages["index_payload"] = index_payload
    main = code_stream(stages, "", profile, main_payload, main_code, main_bits)
    index = code_stream(stages, "index_", profile, index_payload, index_code, index_bits)
    count = max(-(-len(main) // main_bits), -(-len(index) // index_bits))
    main_rows = cut_symbols(profile, main, main_bits, count)
    index_rows = cut_symbols(profile, index, index_bits, count)
    stages["symbol_bits"], stages["index_symbol_bits"] = main_rows, index_rows
    return main_rows, index_rows


def make_unipolar(mode: str, u: np.ndarray, options: int) -> np.ndarray:
    if mode == "aco":
        return np.maximum(u, 0)
    if mode == "flip":
        halves = np.zeros((2 * len(u), *u.shape[1:]))
        halves[0::2] = np.maximum(u, 0)
        halves[1::2] = np.maximum(-u, 0)
        return halves
    if mode in PAIRED:
        return np.abs(u)
    offset = options / 1000
    if mode == "sis-aco":
        return np.maximum(u, 0) + offset / 2
    return np.maximum(u + offset / 2, 0)


def pair_leds(pairs: np.ndarray, u: np.ndarray, emitters: int, options: int) -> np.ndarray:
    """The LED of each sample, from its pair and its sign."""
    if options & 1:
        first, second = pairs, emitters - 1 - pairs
    else:
        first, second = 2 * pairs, 2 * pairs + 1
    # A sample that is 0 but for rounding lights neither LED, so its sign does not matter.
    return np.where(u >= 0, first, second)


def switch(values: np.ndarray, leds: np.ndarray, emitters: int) -> np.ndarray:
    """The demultiplexer: each value goes to one LED, and the others hold 0."""
    return np.where(leds[..., None] == np.arange(emitters), values, 0)


def spatial_carriers(
    stages: dict, carriers: np.ndarray, indices: np.ndarray, layout: Layout, emitters: int
) -> np.ndarray:
    placed = np.zeros(carriers.shape[:2], dtype=np.uint16)
    placed[:, layout.order] = indices
    stages["indices"] = placed
    emitted = switch(np.sqrt(emitters) * carriers, placed, emitters)
    pilots = layout.pilot[:, 0]
    emitted[:, pilots] = carriers[:, pilots]
    stages["emitted_carriers"] = emitted
    return emitted


def make_data(
    stages: dict, profile: dict, frame: dict, loading: Loading, payload: np.ndarray, prefix: int
) -> np.ndarray:
    header = frame["header"]
    mode, options, emitters = MODES[header["mode"]], header["mode_options"], header["emitters"]
    size = frame["numerology"]["fft_size"]
    if mode in ODD_CARRIERS:
        loading = odd_only(loading)
    layout = Layout(profile, loading, pilots=True)
    width = index_width(mode, emitters)
    extra = width * (len(layout.order) if mode == "sm-ofdm" else size)

    if mode == "ci-ndc":
        carrier_bits, index_bits = code_two_streams(stages, profile, header, payload, layout.width, extra)
    else:
        rows = code_symbols(stages, "", profile, payload, data_code(header), layout.width + extra)
        carrier_bits, index_bits = rows[:, : layout.width], rows[:, layout.width :]
    indices = read_indices(index_bits, width) if width else np.zeros((len(index_bits), size), dtype=np.uint16)

    carriers = map_carriers(stages, "", profile, carrier_bits, layout, header["precoding"])
    if mode == "sm-ofdm":
        carriers = spatial_carriers(stages, carriers, indices, layout, emitters)
    symbols = transform(stages, "", hermitian(carriers, size))

    if mode not in BIASED:
        u = symbols / 2
        symbols = make_unipolar(mode, u, options)
        stages["unipolar"] = single(symbols)
        if mode not in STREAM_PER_EMITTER:
            if width:
                stages["indices"] = indices
            leds = pair_leds(indices, u[..., 0], emitters, options) if mode in PAIRED else indices
            symbols = switch(symbols, leds, emitters)
            stages["emitted"] = symbols
    data = add_prefix(symbols, prefix)
    stages["data"] = single(data)
    return data
