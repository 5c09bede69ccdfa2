"""Section 5.1 of the proposal, the standalone link, from top to bottom. This is the transmitter.

Each heading below is a section of the proposal. Under it stand plain functions over arrays, in which subcarrier k
is column k - 1. To read the arithmetic, skip the decorators. They declare what vectors and the diagnosis need:

    @step(name="scrambled",     the stage that the function makes
          air_interface="6.2",  where docs/air-interface.md defines that to the bit, since the proposal leaves it open
          inverse=...)          the input again, from a result; `original` is the right input, used for its shape
    def scramble(blocks, *, seed, taps)     the stages that it takes, and then its settings

A function named `..._steps` lists the steps of one part of the frame, in order. There `bind(scramble, "checked",
seed=1, taps=...)` is that step with its settings, here taking the stage `checked`. `.but(...)` changes a declaration,
and `in_part("header", ...)` puts `header_` before the stages' names.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import isclose

import numpy as np

from owc._base.arrays import Array, Bits, Complexes, Integers, Reals
from owc.numerology.profile import Control, Crc, Profile, Scrambler
from owc.numerology.table import Numerology
from owc.phy.coding import blocks, encoder, repetition, scrambler
from owc.phy.coding.codes import LdpcCode, ldpc_code
from owc.phy.coding.decoder import restore_punctured
from owc.phy.coding.repetition import Repetition, Sections
from owc.phy.header import Header, pack_header
from owc.phy.mapping import interleaving
from owc.phy.mapping.loading import uniform_loading
from owc.phy.mapping.part import Part
from owc.phy.mapping.subcarriers import (
    POWERS_OF_J,
    CarrierMap,
    amplitudes,
    carrier_map,
    columns,
    to_labels,
    to_points,
    to_symbol_bits,
)
from owc.phy.steps import BLOCKS, CELLS, SAMPLES, Role, State, Step, bind, in_part, step, with_emitters

# fmt: off

# === Proposal 5.1.1: SA PHY frame ==========================================================================


# spec: FRAME
def frame_steps(
    header: Header, profile: Profile, numerology: Numerology, *, padding: int, comb_offset: int,
    table: Sequence[Step], data: Sequence[Step], modulation_index: float, data_is_light: bool,
) -> list[Step]:
    """A whole frame: preamble, header, reference symbols, any loading table, and data.

    `data` are the payload's `coding_steps` and then the mode's own. In the proposal's mode those are `ofdm_steps`.
    """
    parts = [
        preamble_steps(profile, padding),
        header_steps(header, profile, padding),
        in_part("reference", reference_steps(header, profile, numerology, comb_offset)),
        in_part("table", table),
    ]
    signals = [part[-1].name for part in parts if part]
    light: list[str] = []  # The data of a mode without a bias, which joins the frame after the bias is added.
    if data:
        (light if data_is_light else signals).append("data")
    axes = with_emitters(("sample",), header.emitters)
    return [
        *(each for part in (*parts, data) for each in part),
        bind(join, *signals, emitters=header.emitters).but(axes=axes),
        bind(add_bias, "frame", *light, modulation_index=modulation_index).but(axes=axes),
    ]


@step(name="frame", role=Role.FRAME, kind="real", axes=("sample",), air_interface="10.1", requirements=("FRAME",))
def join(*parts: Reals, emitters: int) -> Reals:
    """The parts, one after another. A part without an axis of emitters is sent by all alike."""
    if emitters == 1:
        return np.concatenate([part.ravel() for part in parts])
    rows = (part.reshape(-1, emitters if part.ndim == 3 else 1) for part in parts)
    return np.concatenate([np.broadcast_to(each, (len(each), emitters)) for each in rows])


@step(name="payload", role=Role.PAYLOAD, kind="octets", axes=("octet",), air_interface="6.1")
def to_octets(*, payload: bytes) -> Array:
    """What the frame carries."""
    return np.frombuffer(payload, np.uint8)


# === Proposal 5.1.2: SA preamble ===========================================================================

SIGNS = (1, 1, -1, 1, -1, -1)


def preamble_steps(profile: Profile, padding: int) -> list[Step]:
    """To the stage `preamble`."""
    return [
        bind(sequence_a, profile=profile),
        bind(six_parts),
        bind(to_control_rate, "preamble_parts", padding=padding, prefix=profile.control.prefix).but(
            name="preamble", axes=("sample",), air_interface="3.3",
            requirements=("CONTROL-PREFIX", "PREAMBLE-PREFIX", "CONTROL-RATES", *["FDZP"] * bool(padding))),
    ]


# spec: PREAMBLE-SEQUENCE
@step(name="preamble_sequence", role=Role.SEQUENCE, kind="real", axes=("sample",), air_interface="3.1",
      requirements=("PREAMBLE-SEQUENCE",))
def sequence_a(*, profile: Profile) -> Reals:
    """One sixth of the preamble, with unit RMS: shape (part_length,)."""
    preamble = profile.preamble
    if preamble.samples is not None:
        samples = np.array(preamble.samples) / np.abs(preamble.samples).max()
        return np.asarray(samples / np.sqrt(np.mean(samples**2)))
    return inverse_transform(hermitian(sequence_tones(profile), fft_size=preamble.part_length)).ravel()


def sequence_tones(profile: Profile) -> Complexes:
    """The subcarriers of sequence A, as one symbol: shape (1, subcarriers)."""
    turns = scrambler.quarter_turns(profile.preamble.seed, profile.rotation.taps, profile.preamble.carriers + 1)[1:]
    return np.asarray(POWERS_OF_J[turns] * amplitudes(np.ones(profile.preamble.carriers)))[None]


# spec: PREAMBLE-PARTS
@step(name="preamble_parts", role=Role.PREAMBLE, kind="real", axes=("sample",), air_interface="3.2",
      requirements=("PREAMBLE-PARTS",), inverse=lambda parts, original: parts[: len(original)])
def six_parts(preamble_sequence: Reals) -> Reals:
    """[A, A, -A, A, -A, -A], in one row."""
    return np.outer(SIGNS, preamble_sequence).ravel()


# === Proposal 5.1.3: SA header (its fields are in header.py) ===============================================


# spec: HEADER-CODING, HEADER-OFDM, HEADER-SYMBOLS
def header_steps(header: Header, profile: Profile, padding: int) -> list[Step]:
    """To the stage `header`: coded fields on OFDM symbols that have the preamble's prefix and rate."""
    form, subcarriers = profile.header, header_carriers(profile, header.precoding)
    shape = form.symbols, subcarriers.bits_per_symbol
    return [
        *in_part("header", [
            bind(to_fields, header=header),
            *header_coding_steps(profile),
            header_repetition_step(shape, form.repetition_shift, by_symbol=profile.g9960.header_repetition),
            *carrier_steps(subcarriers),
            *transform_steps(form.fft_size),
        ]),
        bind(to_control_rate, "header_symbols", padding=padding, prefix=profile.control.prefix).but(
            name="header", air_interface="4.3",
            requirements=("HEADER-OFDM", "HEADER-SYMBOLS", *["FDZP"] * bool(padding))),
    ]


@step(name="fields", role=Role.FIELDS, kind="bits", axes=("bit",), air_interface="4.1", requirements=("HEADER-FIELDS",))
def to_fields(*, header: Header) -> Bits:
    """The 152 bits by which the frame describes itself."""
    return pack_header(header)


def header_carriers(profile: Profile, precoded: bool) -> CarrierMap:
    """The subcarriers of a header symbol: 2 bits on each, and no pilots."""
    return carrier_map(uniform_loading(2, 1, profile.header.carriers), profile, precoded=precoded, pilots=False)


# === Proposal 5.1.4: frequency-domain zero padding (FDZP) for preamble and header ==========================


# spec: FDZP
@step(name="padded", role=Role.FDZP, kind="real", axes=SAMPLES, air_interface="2.2", requirements=("FDZP",),
      inverse=lambda padded, original, *, padding: padded[..., :: 1 + padding])
def zero_pad(samples: Reals, *, padding: int) -> Reals:
    """Interpolate each row of even length n to (1 + padding) n samples, keeping the given ones.

    We depart from the proposal's words in two ways. It names the IDFT first, but the zeros belong in the spectrum,
    so the DFT comes first. And it appends them, which would give a complex signal. They go in the middle of the
    spectrum, whose two halves share the Nyquist bin.
    """
    if padding == 0:
        return samples
    spectrum = np.fft.rfft(samples, norm="forward")
    spectrum[..., -1] /= 2
    return np.fft.irfft(spectrum, (1 + padding) * samples.shape[-1], norm="forward")


# spec: CONTROL-PREFIX, PREAMBLE-PREFIX
@step(name="control", role=Role.FDZP, kind="real", axes=SAMPLES, air_interface="2.2",
      inverse=lambda sent, original, *, padding, prefix: sent[..., (1 + padding) * prefix :: 1 + padding])
def to_control_rate(samples: Reals, *, padding: int, prefix: int) -> Reals:
    """FDZP, and then a cyclic prefix that lasts `prefix` of the given samples."""
    return add_prefix(zero_pad(samples, padding=padding), prefix=(1 + padding) * prefix)


# === Proposal 5.1.5: SA waveform, real and non-negative ====================================================


# spec: BIAS, NON-NEGATIVE
@step(name="waveform", role=Role.LIGHT, kind="real", axes=("sample",), air_interface="10.2",
      requirements=("BIAS", "NON-NEGATIVE"),
      inverse=lambda light, original, *, modulation_index: (light - 1) / modulation_index)
def add_bias(frame: Reals, *light: Reals, modulation_index: float) -> Reals:
    """The intensity 1 + m x, clipped at zero. The data of a mode without a bias is `light` already."""
    intensity = modulation_index * frame
    intensity += 1
    intensity[intensity < 0] = 0
    return np.concatenate([intensity, join(*light, emitters=frame[0].size)]) if light else intensity


# --- Proposal 5.1.5.1: OFDM signal generation --------------------------------------------------------------


# spec: OFDM-CHAIN
def ofdm_steps(carriers: CarrierMap, fft_size: int, prefix: int, emitters: int = 1) -> list[Step]:
    """From `symbol_bits` to `data`."""
    return [*carrier_steps(carriers), *symbol_steps(fft_size, prefix, emitters)]


def symbol_steps(fft_size: int, prefix: int, emitters: int = 1) -> list[Step]:
    """From `carriers` to `data`."""
    return [*transform_steps(fft_size, emitters), prefix_step(prefix, emitters)]


def carrier_steps(carriers: CarrierMap, source: str = "symbol_bits") -> list[Step]:
    """From the first bits of each row of `source` to `carriers`.

    The proposal asks for each subcarrier's own constellation and power. We add interleaving, pilots and rotation.
    """
    orders = set(carriers.bits.tolist()) - {0}
    kinds = sorted({"QAM-ODD" if bits > 1 and bits % 2 else "QAM-EVEN" for bits in orders})
    several, axes = carriers.streams > 1, with_emitters(CELLS, carriers.streams)
    steps = [
        bind(interleave, source, subcarriers=carriers).but(requirements=("INTERLEAVING", *["MIMO-CODING"] * several)),
        bind(map_to_points, subcarriers=carriers).but(
            requirements=("QAM-ORDERS", *kinds, *["PILOTS"] * bool(carriers.is_pilot.any()))),
        bind(rotate, subcarriers=carriers),
        *([bind(precode, subcarriers=carriers)] if carriers.precoded else []),
        bind(load_power, "precoded" if carriers.precoded else "rotated", subcarriers=carriers).but(
            requirements=("POWER", *["SPATIAL-MULTIPLEXING"] * several)),
    ]
    return [each.but(axes=axes) for each in steps] if several else steps


def transform_steps(fft_size: int, emitters: int = 1, source: str = "carriers") -> list[Step]:
    """From subcarriers to `symbols`."""
    return [
        bind(hermitian, source, fft_size=fft_size).but(axes=with_emitters(("symbol", "bin"), emitters)),
        bind(inverse_transform).but(axes=with_emitters(SAMPLES, emitters)),
    ]


def prefix_step(prefix: int, emitters: int = 1, source: str = "symbols") -> Step:
    """From symbols to `data`."""
    return bind(add_prefix, source, prefix=prefix).but(axes=with_emitters(SAMPLES, emitters))


@step(name="labels", role=Role.INTERLEAVER, kind="labels", axes=CELLS, air_interface="7.1",
      inverse=to_symbol_bits)
def interleave(symbol_bits: Bits, *, subcarriers: CarrierMap) -> Integers:
    """Each subcarrier takes as many bits as it is loaded with, as one number."""
    return subcarriers.shaped(interleaving.interleave(symbol_bits, subcarriers.bits, subcarriers.order))


@step(name="points", role=Role.MAPPER, kind="complex", axes=CELLS, air_interface="7.2",
      inverse=lambda points, original, *, subcarriers: subcarriers.shaped(to_labels(columns(points), subcarriers)))
def map_to_points(labels: Integers, *, subcarriers: CarrierMap) -> Complexes:
    """Each number becomes a point of its subcarrier's constellation, and the pilots are put in."""
    return subcarriers.shaped(to_points(columns(labels), subcarriers))


@step(name="rotated", role=Role.ROTATION, kind="complex", axes=CELLS, air_interface="7.3", requirements=("ROTATION",),
      state=State("rotation", reload="symbol"),
      inverse=lambda rotated, original, *, subcarriers: subcarriers.shaped(columns(rotated) / subcarriers.rotation))
def rotate(points: Complexes, *, subcarriers: CarrierMap) -> Complexes:
    """Each subcarrier is turned by its own multiple of 90 degrees."""
    return subcarriers.shaped(columns(points) * subcarriers.rotation)


@step(name="carriers", role=Role.POWER, kind="complex", axes=CELLS, air_interface="7.5",
      inverse=lambda carriers, original, *, subcarriers: subcarriers.shaped(
          columns(carriers) / np.where(subcarriers.amplitude > 0, subcarriers.amplitude, np.inf)))
def load_power(points: Complexes, *, subcarriers: CarrierMap) -> Complexes:
    """Each subcarrier gets its share of the power, so that the real signal has unit RMS."""
    return subcarriers.shaped(columns(points) * subcarriers.amplitude)


# --- Proposal 5.1.5.2: precoding (optional) ----------------------------------------------------------------


# spec: PRECODING
@step(name="precoded", role=Role.PRECODER, kind="complex", axes=CELLS, air_interface="7.4", requirements=("PRECODING",),
      inverse=lambda precoded, original, *, subcarriers: _dft_by_group(precoded.conj(), subcarriers).conj())
def precode(rotated: Complexes, *, subcarriers: CarrierMap) -> Complexes:
    """A unitary DFT over each group of subcarriers, which lowers the peak-to-average ratio.

    A group is all subcarriers with one bit count, so every point still meets the SNR that it was loaded for.
    """
    return _dft_by_group(rotated, subcarriers)


def _dft_by_group(stage: Complexes, subcarriers: CarrierMap) -> Complexes:
    points = columns(stage)
    spread = np.zeros_like(points)
    for group in subcarriers.groups:
        spread[:, group] = np.fft.fft(points[:, group], norm="ortho")
    return subcarriers.shaped(spread)


# --- Proposal 5.1.5.3: IFFT --------------------------------------------------------------------------------


# spec: IFFT
@step(name="symbols", role=Role.TRANSFORM, kind="real", axes=SAMPLES, air_interface="8.2",
      requirements=("IFFT",), inverse=lambda symbols, original: np.fft.fft(symbols, axis=1, norm="forward"))
def inverse_transform(spectrum: Complexes) -> Reals:
    """x[t] = sum over k of X[k] exp(+2 pi j k t / N) along axis 1, with no factor in front."""
    return np.fft.ifft(spectrum, axis=1, norm="forward").real


# --- Proposal 5.1.5.4: carrier mapping, with Hermitian symmetry --------------------------------------------


# spec: HERMITIAN
@step(name="spectrum", role=Role.SPECTRUM, kind="complex", axes=("symbol", "bin"), air_interface="8.1",
      requirements=("HERMITIAN",), inverse=lambda spectrum, original: spectrum[:, 1 : original.shape[1] + 1])
def hermitian(carriers: Complexes, *, fft_size: int) -> Complexes:
    """To (symbols, fft_size, ...): subcarrier k goes into bin k, and its conjugate into bin fft_size - k."""
    count = carriers.shape[1]
    spectrum = np.zeros((len(carriers), fft_size, *carriers.shape[2:]), complex)
    spectrum[:, 1 : count + 1] = carriers
    np.conjugate(carriers[:, ::-1], out=spectrum[:, fft_size - count :])
    return spectrum


# --- Proposal 5.1.5.5: cyclic prefix (CP) insertion --------------------------------------------------------


# spec: CYCLIC-PREFIX
@step(name="data", role=Role.PREFIX, kind="real", axes=SAMPLES, air_interface="8.3",
      requirements=("CYCLIC-PREFIX", "NUMEROLOGY", "OFDM-CHAIN"),
      inverse=lambda data, original, *, prefix: data[:, prefix:])
def add_prefix(symbols: Reals, *, prefix: int) -> Reals:
    """Each symbol of (symbols, samples, ...), or a lone one, after a copy of its last `prefix` samples."""
    if symbols.ndim == 1:
        return add_prefix(symbols[None], prefix=prefix).ravel()
    return np.concatenate([symbols[:, symbols.shape[1] - prefix :], symbols], axis=1)


# --- Proposal 5.1.5.6: channel estimation ------------------------------------------------------------------
# This is what is sent. The estimator is receiver/channel_estimator.py.

ZERO_BIN = 0.5
"""The amplitude on bin 0 where every bin is sounded. An LED's darkness is judged from it, so it is strong."""


def reference_steps(header: Header, profile: Profile, numerology: Numerology, comb_offset: int) -> list[Step]:
    """R symbols of known values, where R is the header's `reference_symbols`. They become samples as data does."""
    size, emitters = numerology.fft_size, header.emitters
    to_bins, *rest = symbol_steps(size, numerology.prefix_samples(header.prefix), emitters)
    if header.sounded_bins:
        to_bins = bind(sound_every_bin, fft_size=size, header=header).but(axes=to_bins.axes)
    values = bind(reference_symbols, header=header, profile=profile, comb_offset=comb_offset).but(
        axes=with_emitters(CELLS, emitters),
        requirements=("REFERENCE-SYMBOLS", *["MIMO-REFERENCE"] * (emitters > 1),
                      *["REFERENCE-COMBS"] * (header.comb_spacing > 1)))
    return [values, to_bins, *rest]


@step(name="carriers", role=Role.REFERENCE, kind="complex", axes=CELLS, air_interface="5")
def reference_symbols(*, header: Header, profile: Profile, comb_offset: int) -> Complexes:
    """The same values from every emitter, each under its own signs."""
    return spread(reference_values(header, profile, comb_offset), header.emitters)


# spec: REFERENCE-SYMBOLS
def reference_values(header: Header, profile: Profile, comb_offset: int) -> Complexes:
    """(R, subcarriers) of one emitter: equal power on the band or its comb, and as much in all as the data has.

    Each row differs from the last, so that clipping and long echoes show in the noise estimate.
    """
    lowest, highest = sounded_carriers(header)
    comb = comb_columns(lowest, highest, header.comb_spacing, comb_offset)
    index = comb + 1 + profile.reference.advance * np.arange(header.reference_symbols)[:, None]
    turns = scrambler.quarter_turns(profile.reference.seed, profile.rotation.taps, int(index[-1, -1]) + 1)
    amplitude = _full_band_amplitude(header) if header.sounded_bins else np.sqrt(1 / (2 * len(comb)))
    values = np.zeros((header.reference_symbols, highest), complex)
    values[:, comb] = POWERS_OF_J[turns[index]] * amplitude
    return values


def sounded_carriers(header: Header) -> tuple[int, int]:
    """The lowest and highest subcarrier of the reference symbols."""
    if header.sounded_bins:
        return 1, header.sounded_bins // 2 - 1
    return header.lowest_carrier, header.highest_carrier


@step(name="spectrum", role=Role.SPECTRUM, kind="complex", axes=("symbol", "bin"), air_interface="13.2",
      requirements=("FULL-BAND-REFERENCE",), inverse=lambda spectrum, original: spectrum[:, 1 : original.shape[1] + 1])
def sound_every_bin(carriers: Complexes, *, fft_size: int, header: Header) -> Complexes:
    """For a mode whose signal fills the band: `hermitian`, with values in bin 0 and the Nyquist bin too."""
    spectrum = hermitian(carriers, fft_size=fft_size)
    spectrum[:, [0, fft_size // 2]] = spread(edge_values(header) + 0j, header.emitters)
    return spectrum


# spec: FULL-BAND-REFERENCE
def edge_values(header: Header) -> Reals:
    """(R, 2) of one emitter: bin 0 and the Nyquist bin. Their mean is 0."""
    return np.outer((-1.0) ** np.arange(header.reference_symbols), (ZERO_BIN, _full_band_amplitude(header)))


def _full_band_amplitude(header: Header) -> float:
    return float(np.sqrt((1 - ZERO_BIN**2) / (header.sounded_bins - 1)))


# --- Proposal 5.1.5.7: numerology. Its Table 1 is data: see numerology/tables/ -----------------------------


# === Proposal 5.1.6: interoperability between PHY modes with different bandwidth ===========================


# spec: INTEROPERATION
def shared_paddings(own: Numerology, peer: Numerology, control: Control) -> dict[int, float]:
    """Each P with which we reach a control rate that the peer has too, rising, with that rate."""
    theirs = padding_factors(peer.sample_rate_hz, control).values()
    return {padding: rate for padding, rate in padding_factors(own.sample_rate_hz, control).items() if rate in theirs}


# spec: INTEROPERATION
def shared_carriers(own: Numerology, peer: Numerology) -> int:
    """The subcarriers that data may use: those that both ends have."""
    return min(own.carriers, peer.carriers)


# spec: CONTROL-RATES
def padding_factors(sample_rate_hz: float, control: Control) -> dict[int, float]:
    """Every valid P at a sample rate, rising, with its control rate."""
    pairs = ((padding_factor(sample_rate_hz, rate_hz), rate_hz) for rate_hz in control.rates_hz)
    return {padding: rate_hz for padding, rate_hz in pairs if padding is not None}


def padding_factor(sample_rate_hz: float, control_rate_hz: float) -> int | None:
    """The P for which sample rate / (1 + P) is the control rate, if there is one."""
    ratio = sample_rate_hz / control_rate_hz
    return round(ratio) - 1 if isclose(ratio, round(ratio), rel_tol=1e-9) else None


# === Proposal 5.1.7: MIMO, CSK and WDM. Their reference symbols (5.1.7.1); mimo/ has the receiving end =====


# spec: MIMO-REFERENCE
def walsh_signs(emitters: int) -> Reals:
    """(symbols, emitters): a Hadamard matrix's first columns, whose length is the next power of 2.

    >>> walsh_signs(3).T.astype(int).tolist()
    [[1, 1, 1, 1], [1, -1, 1, -1], [1, 1, -1, -1]]
    """
    symbols = np.arange(1 << (emitters - 1).bit_length())
    return np.asarray((-1.0) ** np.bitwise_count(symbols[:, None] & symbols[:emitters]))


# spec: MIMO-REFERENCE
def spread(values: Complexes, emitters: int) -> Complexes:
    """(R, columns) to (symbols, columns, emitters): each row under each emitter's signs. One emitter has no axis."""
    if emitters == 1:
        return values
    signed = values[:, None, :, None] * walsh_signs(emitters)[:, None, :]
    return np.asarray(signed.reshape(-1, values.shape[1], emitters))


# spec: REFERENCE-COMBS
def comb_columns(lowest: int, highest: int, spacing: int, offset: int) -> Integers:
    """The columns of a band's subcarriers that lie on an access point's comb. Subcarrier 1 is on comb 0."""
    band = np.arange(lowest - 1, highest)
    return np.asarray(band[band % spacing == offset])


# === Proposal 5.1.8: channel coding ========================================================================
# The arithmetic of G.hn's CRCs, scrambler and LDPC codes is in coding/. Read plain_decoder.py there for the decoder.

# --- Proposal 5.1.8.1: for control plane information -------------------------------------------------------


# spec: HEADER-CODING
def header_coding_steps(profile: Profile) -> list[Step]:
    """From `fields` to `codeword`."""
    return [
        bind(add_check, check=profile.header_crc, width=16),
        bind(scramble, "checked", seed=profile.header.scrambler_seed, taps=profile.scrambler.taps).but(
            axes=("bit",), air_interface="4.2"),
        bind(encode, code=ldpc_code("1/2", 168)).but(
            name="codeword", requirements=("HEADER-CODING", "LDPC-CODES"), axes=("bit",), air_interface="4.2"),
    ]


@step(name="checked", role=Role.CHECK, kind="bits", axes=("bit",), air_interface="4.2", requirements=("CRC-HEADER",),
      inverse=lambda checked, original, *, width: checked[..., :-width])
def add_check(fields: Bits, *, check: Crc, width: int) -> Bits:
    """A message, followed by its CRC."""
    return blocks.with_check(fields, check, width)


def header_repetition_step(shape: tuple[int, int], shift: int, *, by_symbol: bool) -> Step:
    """From `codeword` to `symbol_bits`, by our rule or by G.9960's."""
    return bind(repeat_header_by_symbol if by_symbol else repeat_header, shape=shape, shift=shift)


@step(name="symbol_bits", role=Role.REPETITION, kind="bits", axes=("symbol", "bit"), air_interface="4.2",
      requirements=("HEADER-CODING",), inverse=lambda bits, original: bits.ravel()[: original.size])
def repeat_header(codeword: Bits, *, shape: tuple[int, int], shift: int) -> Bits:
    """Copies of the codeword fill the header's symbols, each shifted against the last."""
    return np.asarray(codeword[repetition.header_sources(shape[0] * shape[1], shift, len(codeword))].reshape(shape))


@step(name="symbol_bits", role=Role.REPETITION, kind="bits", axes=("symbol", "bit"), air_interface="11.1",
      requirements=("G9960-HEADER-REPETITION",),
      inverse=lambda bits, original: bits[:2, : original.size // min(len(bits), 2)].ravel())
def repeat_header_by_symbol(codeword: Bits, *, shape: tuple[int, int], shift: int) -> Bits:
    """The same by G.9960's rule: each symbol starts afresh, and every second one in the middle of the codeword."""
    return np.asarray(codeword[repetition.header_rows(shape, shift, by_symbol=True)])


# --- Proposal 5.1.8.2: for data. With several emitters (5.1.8.3) each codeword spans them all --------------


# spec: DATA-CODING
def coding_steps(part: Part) -> list[Step]:
    """From `payload` to `symbol_bits`."""
    code, registers = part.code, part.profile.scrambler
    has_g9960_filler = part.profile.g9960.filler and not part.is_index
    return [
        bind(cut_into_blocks, length=part.length, k=code.k, check=part.profile.payload_crc),
        bind(scramble, seed=part.scrambler_seed, taps=registers.taps).but(
            requirements=("SCRAMBLER", *["G9960-SEED-ZERO"] * part.runs_on)),
        bind(encode, code=code),
        bind(puncture, code=code).but(requirements=("LDPC-PUNCTURING",) * bool(code.dropped)),
        repetition_step(part.repetition, registers, part.carriers if has_g9960_filler else None),
    ]


def repetition_step(copies: Repetition, filler: Scrambler, g9960_filler_on: CarrierMap | None) -> Step:
    """From `codewords` to `symbol_bits`. If subcarriers are given, the filler on them is G.9960's."""
    in_sections, on = isinstance(copies, Sections), g9960_filler_on
    return bind(repeat, copies=copies, filler=filler, g9960_filler_on=on).but(
        requirements=(*["G9960-FILLER" if on else "FILLER"] * copies.has_filler,
                      *["G9960-PAYLOAD-REPETITION" if in_sections else "REPETITION"] * (copies.copies > 1)),
        state=State("filler", reload="symbol" if on else "part"), air_interface="11.1" if on or in_sections else "6.5")


@step(name="blocks", role=Role.BLOCKS, kind="bits", axes=BLOCKS, air_interface="6.1",
      requirements=("BLOCKS", "CRC-BLOCK", "CRC-PAYLOAD"), state=State("crc", reload="block"),
      inverse=lambda bits, original, *, length: np.append(blocks.unchecked_payload(bits, length), original[length:]))
def cut_into_blocks(payload: Array, *, length: int, k: int, check: Crc) -> Bits:
    """The first `length` octets and their CRC, as blocks of `k` bits that each end in a CRC of their own."""
    return blocks.to_blocks(payload[:length], k, check)


@step(name="scrambled", role=Role.SCRAMBLER, kind="bits", axes=BLOCKS, air_interface="6.2", requirements=("SCRAMBLER",),
      state=State("scrambler", reload="part"),
      inverse=lambda bits, original, *, seed, taps: scrambler.scramble(bits, seed, taps))
def scramble(blocks: Bits, *, seed: int, taps: tuple[int, ...]) -> Bits:
    """The bits XOR a shift register's sequence."""
    return scrambler.scramble(blocks, seed, taps)


@step(name="encoded", role=Role.CODE, kind="bits", axes=BLOCKS, air_interface="6.3",
      requirements=("DATA-CODING", "LDPC-CODES"), inverse=lambda bits, original, *, code: bits[..., : code.k])
def encode(scrambled: Bits, *, code: LdpcCode) -> Bits:
    """Each block, or a lone one, followed by its LDPC parity."""
    return encoder.encode(code, np.atleast_2d(scrambled)).reshape(*scrambled.shape[:-1], -1)


@step(name="codewords", role=Role.PUNCTURING, kind="bits", axes=BLOCKS, air_interface="6.4",
      inverse=lambda bits, original, *, code: restore_punctured(code, bits, original))
def puncture(encoded: Bits, *, code: LdpcCode) -> Bits:
    """The two highest rates leave some bits out."""
    return encoder.puncture(code, encoded)


@step(name="symbol_bits", role=Role.REPETITION, kind="bits", axes=("symbol", "bit"), air_interface="6.5",
      state=State("filler", reload="part"),
      inverse=lambda bits, original, *, copies: repetition.first_copies(bits, copies).reshape(original.shape))
def repeat(codewords: Bits, *, copies: Repetition, filler: Scrambler, g9960_filler_on: CarrierMap | None = None) -> Bits:
    """The coded bits in rows of one symbol each, with any copies, and filler to the end."""
    if copies.coded_bits != codewords.size:
        copies = replace(copies, coded_bits=codewords.size)
    rows = repetition.repeat(codewords, copies, filler)
    if on := g9960_filler_on:
        return repetition.refill(rows, copies, on.carrier[on.order], on.bits[on.order])
    return rows
