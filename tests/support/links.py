"""Simple links for the tests of the receiver."""

import numpy as np
from scipy.signal import resample

from owc.numerology import built_in_numerologies
from owc.phy import Settings, make_frames
from owc.phy.coding.blocks import bytes_in_blocks

NUMEROLOGIES = [each.name for each in built_in_numerologies()]

SECOND_PROFILE = {
    "name": "second",
    "control": {"prefix": 80},
    "preamble": {"part_length": 160, "carriers": 50, "seed": 0x0ACE},
    "header": {
        "fft_size": 192,
        "carriers": 60,
        "symbols": 5,
        "scrambler_seed": 0x1234,
        "repetition_shift": 5,
    },
    "header_crc": {"polynomial": 0x8005, "preset": 0, "final_xor": 0xFFFF},
    "payload_crc": {"polynomial": 0x04C11DB7},
    "scrambler": {"taps": [15, 14], "payload_seed": 0x4A80, "filler_seed": 0x77},
    "rotation": {"taps": [17, 14], "seed": 0x1F00F},
    "reference": {"seed": 0x4321, "advance": 777},
    "pilots": {"first": 4, "spacing": 12, "quarter_turns": 1},
    "interleaving": {"stride_percent": 27},
}


def with_noise(light, snr_db, settings, rng):
    """White noise at a nominal SNR, computed here and not by the channel model."""
    table = settings.numerology
    variance = settings.modulation_index**2 * table.fft_size / (2 * table.carriers) / 10 ** (snr_db / 10)
    return light + rng.normal(0, np.sqrt(variance), light.shape)


def with_clock_offset(light, ppm):
    """Exact interpolation by a Fourier transform, with the length padded so that the ratio is exact."""
    unit = round(1e6 / abs(ppm))
    padded = np.pad(light - 1, (500, -(len(light) + 1000) % unit + 500))
    return 1 + resample(padded, len(padded) - int(np.sign(ppm)) * len(padded) // unit)


def frame_of_symbols(symbols, rng, **values):
    """One frame of at least so many data symbols."""
    settings = Settings(**values)
    data = make_frames(b"", settings)[0].plan.data
    blocks = -(-symbols * data.repetition.bits_per_symbol // (data.code.n * data.repetition.copies))
    length = bytes_in_blocks(blocks, settings.block)
    (frame,) = make_frames(rng.bytes(length), settings, frame_bytes=length)
    return frame, settings


def mixing_matrix(detectors, emitters, rng):
    """Non-negative and well conditioned: each emitter has a detector of its own, in some order."""
    return rng.permutation(
        np.eye(detectors, emitters) + rng.uniform(0, 0.6 / emitters, (detectors, emitters))
    )


def mixed(light, matrix, rng, echo=0.0):
    """(samples, emitters) through a matrix after a delay, with an echo through another matrix 3 samples later."""
    light = np.pad(light.reshape(len(light), -1), ((rng.integers(50, 500), 50), (0, 0)), constant_values=1)
    second = echo * rng.uniform(0, 1, matrix.shape) / np.sqrt(matrix.shape[1])
    return light[3:] @ matrix.T + light[:-3] @ second.T
