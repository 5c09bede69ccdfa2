"""Transmitters with one fault each, made by replacing one named step.

The faulty steps are written from the air interface, and share no code with the diagnosis. `faults(seed)`
draws their parameters, so no list of known wrong values can explain them.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from owc.phy.steps import run
from owc.vectors import catalogue
from support import faulty_steps as wrong


@dataclass(frozen=True)
class Fault:
    """`function(right, *inputs)` replaces the step `right` that makes `stage` in the vector `tx-dco-<case>`."""

    name: str
    case: str
    stage: str
    cause: str
    function: Any

    def stages(self):
        def faulty(step):
            return replace(step, function=lambda *inputs: self.function(step.function, *inputs))

        steps = vector(self.case).steps
        return run([faulty(step) if step.name == self.stage else step for step in steps])


@cache
def vector(case):
    return catalogue(f"tx-dco-{case}")[0].build()


def _after(change):
    return lambda right, *inputs: change(right(*inputs))


def _alone(function, *arguments, **options):
    return lambda right, *inputs: function(*inputs, *arguments, **options)


def _data_only(change):
    """Subcarriers 11 and 43 are the pilots."""

    def function(right, labels):
        points = right(labels)
        return np.where(np.arange(points.shape[1]) % 32 == 10, points, change(points, labels))

    return function


def faults(seed=0):
    rng = np.random.default_rng(seed)

    def draw(low, high):
        return int(rng.integers(low, high))

    return [Fault(*row) for rows in (_coding, _mapping, _framing, _strange) for row in rows(draw)]


# fmt: off
def _coding(draw):
    preset, seed, header_seed, tap = draw(1, 2**32 - 1), draw(1, 2**22), draw(1, 2**21), draw(3, 17)
    row, step, start, sequence_bit = draw(1, 11), draw(1, 80), draw(100, 600), draw(6, 22)
    return [
        ("octets sent top bit first", "bits-04", "blocks", "bit-order",
         lambda right, payload: right(np.packbits(np.unpackbits(payload), bitorder="little"))),
        ("32-bit words read big-endian", "bits-04", "blocks", "byte-order",
         lambda right, payload: right(wrong.swap_words(payload, 4))),
        ("CRC preset 0", "bits-04", "blocks", "crc-preset", _alone(wrong.blocks, preset=0)),
        ("CRC preset drawn", "bits-06", "blocks", "crc-preset", _alone(wrong.blocks, preset=preset)),
        ("CRC not inverted", "bits-04", "blocks", "crc-inversion", _alone(wrong.blocks, invert=False)),
        ("Ethernet's CRC", "bits-08", "blocks", "crc-polynomial", _alone(wrong.blocks, polynomial=0x04C11DB7)),
        ("header CRC preset 0", "bits-04", "header_checked", "crc-preset",
         _alone(wrong.with_crc, 16, 0x1021, 0, False)),
        ("header CRC inverted", "bits-04", "header_checked", "crc-inversion",
         _alone(wrong.with_crc, 16, 0x1021, 0xFFFF, True)),
        ("header CRC backwards", "bits-04", "header_checked", "crc-bit-order",
         _after(lambda bits: np.r_[bits[:152], bits[:151:-1]])),
        ("wrong sequence number", "bits-04", "header_fields", "header-field",
         _after(lambda bits: wrong.flipped(bits, [sequence_bit]))),
        ("scrambler seed", "bits-04", "scrambled", "scrambler-seed", _alone(wrong.scramble, seed)),
        ("scrambler seed, punctured", "rate-20-21-k960", "scrambled", "scrambler-seed", _alone(wrong.scramble, seed)),
        ("header scrambler seed", "bits-04", "header_scrambled", "scrambler-seed", _alone(wrong.scramble, header_seed)),
        ("scrambler tap", "bits-06", "scrambled", "scrambler-polynomial", _alone(wrong.scramble, 0x7FFFFF, (23, tap))),
        ("scrambler reloaded each block", "bits-04", "scrambled", "scrambler-reload",
         lambda right, blocks: np.array([wrong.scramble(block, 0x7FFFFF) for block in blocks])),
        ("table not scrambled", "loading", "table_scrambled", "step-skipped", lambda right, blocks: blocks),
        ("circulants turned right", "bits-04", "encoded", "ldpc-shift-direction", _alone(wrong.ldpc, direction=-1)),
        ("header circulants turned right", "bits-04", "header_codeword", "ldpc-shift-direction",
         lambda right, bits: wrong.ldpc(bits[None], direction=-1)[0]),
        ("altered shifts", "bits-06", "encoded", "ldpc-shifts", _alone(wrong.ldpc, altered={0: 7, row: step})),
        ("stock dual-diagonal encoder", "bits-04", "encoded", "ldpc-shifts", _alone(wrong.ldpc, stock=True)),
        ("parity first", "bits-04", "encoded", "ldpc-parity-order", _after(lambda words: np.roll(words, 960, 1))),
        ("only the tail punctured", "rate-16-18-k960", "codewords", "puncturing", lambda right, words: words[:, :1080]),
        ("punctured elsewhere", "rate-20-21-k960", "codewords", "puncturing",
         lambda right, words: np.delete(words, np.r_[start : start + 48, 1008:1104], 1)),
        ("padded with zeros", "bits-04", "symbol_bits", "filler", _alone(wrong.fill, 172)),
        ("copies bit by bit", "rate-1-6", "symbol_bits", "repetition-order",
         lambda right, words: wrong.fill(np.repeat(words, 3), 258)),
        ("header copies not shifted", "bits-04", "header_symbol_bits", "repetition-shift",
         lambda right, word: np.resize(word, (4, 178))),
    ]


def _mapping(draw):
    stride, seed, reference_seed = draw(2, 15), draw(2, 8000), draw(2, 4000)
    factor, pilot = draw(120, 190) / 100, 1j ** draw(1, 4)
    return [
        ("no interleaving", "bits-04", "labels", "interleaving", _alone(wrong.labels, 4, 1)),
        ("another stride", "bits-06", "labels", "interleaving", _alone(wrong.labels, 6, stride)),
        ("labels top bit first", "bits-06", "labels", "bit-order", _alone(wrong.labels, 6, 16, top_first=True)),
        ("pilots counted from 0", "bits-06", "labels", "pilots", _alone(wrong.labels, 6, 16, pilots=(12, 44))),
        ("natural labels", "bits-06", "points", "natural-labels",
         _data_only(lambda _, labels: wrong.binary_qam(labels, 6))),
        ("I and Q swapped", "bits-04", "points", "iq-swapped", _data_only(lambda z, _: z.imag + 1j * z.real)),
        ("Q negated", "bits-08", "points", "conjugated", _data_only(lambda z, _: z.real - 1j * z.imag)),
        ("I negated for 2 bits", "10MHz", "points", "i-negated", _data_only(lambda z, _: -z.real + 1j * z.imag)),
        ("I negated for 1 bit", "bits-01", "points", "i-negated", _data_only(lambda z, _: -z.real + 1j * z.imag)),
        ("header's I negated", "bits-04", "header_points", "i-negated", _after(lambda z: -z.real + 1j * z.imag)),
        ("points not normalised", "bits-04", "points", "scale", _data_only(lambda z, _: z * 10**0.5)),
        ("another pilot", "bits-04", "points", "pilots",
         _after(lambda z: np.where(np.arange(45) % 32 == 10, pilot, z))),
        ("no rotation", "bits-04", "rotated", "rotation-missing", lambda right, points: points),
        ("rotation clockwise", "bits-06", "rotated", "rotation-direction",
         lambda right, z: z * (-1j) ** wrong.turns(0x1FFF, 46)[1:]),
        ("rotation from Q[0]", "bits-04", "rotated", "carrier-index",
         lambda right, z: z * 1j ** wrong.turns(0x1FFF, 45)),
        ("rotation seed", "band", "rotated", "rotation-seed", lambda right, z: z * 1j ** wrong.turns(seed, 31)[1:]),
        ("rotation runs on", "bits-08", "rotated", "rotation-reload",
         lambda right, z: z * 1j ** wrong.turns(0x1FFF, z.size + 1)[1:].reshape(z.shape)),
        ("precoded by the inverse DFT", "precoding", "precoded", "transform-sign",
         lambda right, z: np.fft.ifft(z, norm="ortho")),
        ("subcarriers too strong", "bits-04", "carriers", "scale", _after(lambda z: z * factor)),
        ("powers ignored", "loading", "carriers", "power-loading",
         lambda right, z: z / np.sqrt(2 * np.count_nonzero(z[0]))),
        ("reference seed", "bits-04", "reference_carriers", "reference-seed",
         lambda right: 1j ** wrong.turns(reference_seed, 4 * 1021).reshape(4, -1)[:, 1:46] / 90**0.5),
        ("reference symbols all alike", "bits-04", "reference_carriers", "reference-advance",
         _after(lambda z: z[[0] * len(z)])),
    ]


def _framing(draw):
    length, late, slip, index = draw(9, 20), draw(9, 200), draw(1, 4), draw(12, 20) / 100
    signs, top, seed = np.array([1, 1, -1, 1, -1, -1]), draw(20, 26) / 10, draw(2, 1900)
    signs[draw(0, 6)] *= -1
    return [
        ("subcarriers one bin up", "bits-04", "spectrum", "carrier-index", _alone(wrong.spectrum, 128, first=2)),
        ("subcarriers from bin 0", "bits-06", "spectrum", "carrier-index", _alone(wrong.spectrum, 128, first=0)),
        ("mirror not conjugated", "bits-04", "spectrum", "mirror", _alone(wrong.spectrum, 128, mirror=lambda z: z)),
        ("FFT of 6144 at 1000MHz", "1000MHz", "spectrum", "table-1-as-printed", _alone(wrong.spectrum, 6144)),
        ("forward transform", "bits-04", "symbols", "transform-sign", lambda right, bins: np.fft.fft(bins).real),
        ("1 / N in the transform", "bits-04", "symbols", "scale", lambda right, bins: np.fft.ifft(bins).real),
        ("transform wraps", "bits-06", "symbols", "wrap", _after(lambda x: (x + top) % (2 * top) - top)),
        ("transform saturates", "bits-06", "symbols", "saturation", _after(lambda x: x.clip(-top, top))),
        ("sign not extended", "bits-04", "symbols", "sign-extension", _after(lambda x: np.where(x < 0, x + 8, x))),
        ("postfix", "bits-04", "data", "prefix-end", lambda right, x: np.c_[x, x[:, :8]]),
        ("prefix from the start", "bits-04", "data", "prefix-end", lambda right, x: np.c_[x[:, :8], x]),
        ("prefix of zeros", "bits-04", "reference_data", "prefix-content",
         lambda right, x: np.pad(x, ((0, 0), (8, 0)))),
        ("prefix too long", "bits-04", "data", "prefix-length", lambda right, x: np.c_[x[:, -length:], x]),
        ("long prefix for short", "short-prefix", "data", "prefix-length", lambda right, x: np.c_[x[:, -8:], x]),
        ("another sequence A", "bits-04", "preamble_sequence", "sequence-a", lambda right: wrong.tones(seed)),
        ("a preamble sign", "bits-04", "preamble_parts", "preamble-signs", lambda right, a: np.kron(signs, a)),
        ("preamble without prefix", "bits-04", "preamble", "prefix-length", lambda right, parts: parts),
        ("FDZP as printed", "padding-3", "preamble", "fdzp-misplaced",
         lambda right, x: wrong.prefixed(4 * np.fft.ifft(np.fft.fft(x), 4 * len(x)).real, 256)),
        ("samples held for FDZP", "padding-3", "header", "fdzp-misplaced",
         lambda right, x: wrong.prefixed(np.kron(x, np.ones(4)), 256)),
        ("no reference symbols", "bits-04", "frame", "part-missing", lambda right, a, b, _, d: right(a, b, d)),
        ("late", "bits-04", "waveform", "delay", _after(lambda light: np.r_[np.ones(late), light])),
        ("early", "bits-04", "waveform", "delay", _after(lambda light: np.r_[light[slip:], np.ones(slip)])),
        ("inverted", "bits-04", "waveform", "polarity", lambda right, x: right(-x)),
        ("another depth", "bits-04", "waveform", "modulation-index", lambda right, x: (1 + index * x).clip(0)),
        ("no bias", "bits-04", "waveform", "bias", lambda right, x: x / 10),
        ("not clipped", "clipping", "waveform", "clipping", lambda right, x: 1 + 0.4 * x),
        ("negative light wraps", "clipping", "waveform", "wrap", lambda right, x: (1 + 0.4 * x) % 4),
    ]


def _strange(draw):
    """Faults for which the diagnosis has no hypothesis. It describes them by their structure."""
    places, leak = [draw(0, 900) + 900 * i for i in range(2)], draw(10, 30) / 100
    bend, angle = draw(3, 9) / 100, draw(5, 30) / 1000
    return [
        ("two bits upset", "bits-04", "scrambled", "localised", _after(lambda bits: wrong.flipped(bits, places))),
        ("self-synchronising scrambler", "bits-04", "scrambled", "bit-map", _alone(wrong.self_synchronising)),
        ("Q leaks into I", "bits-06", "points", "iq-mixed", _data_only(lambda z, _: z + leak * z.imag)),
        ("phase grows with the subcarrier", "bits-04", "rotated", "phase",
         _after(lambda z: z * np.exp(1j * angle * np.arange(45)))),
        ("windowed prefix", "bits-04", "data", "scale",
         _after(lambda x: x * np.minimum((np.arange(136) + 1) / 7, 1))),
        ("a bent DAC", "bits-04", "waveform", "distortion", _after(lambda light: light + bend * (light - 1) ** 2)),
    ]
