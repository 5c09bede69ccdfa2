"""The steps of a profile's frame, in the order of docs/frame-profiles.md. Most are those of phy/frame.py."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from owc._base.arrays import Array, Bits, Complexes, Integers, Reals
from owc.numerology.profile import Crc
from owc.phy import frame
from owc.phy.air.profiled import fields
from owc.phy.air.profiled.plan import Plan, Span
from owc.phy.air.profiled.profile import BitOrder, Check, HeaderFormat, Known
from owc.phy.air.profiled.upshift import shifted_up
from owc.phy.coding import repetition, scrambler
from owc.phy.mapping.subcarriers import CarrierMap, to_labels, to_points
from owc.phy.steps import BLOCKS, CELLS, SAMPLES, Role, State, Step, bind, in_part, step

# fmt: off


def frame_steps(plan: Plan, payload: bytes) -> list[Step]:
    """A whole frame. Its stages exercise none of the proposal's requirements."""
    parts = {
        "preamble": _in("The preamble and the training symbols", _known_steps(plan, "preamble")),
        "training": _in("The preamble and the training symbols", _known_steps(plan, "training")),
        "header": _in("The header", _header_steps(plan)),
        "data": _in("The data", _data_steps(plan, payload)),
    }
    return [*(each for name in plan.spans for each in parts[name]), *_in("The waveform", _waveform_steps(plan))]


def _in(section: str, steps: Sequence[Step]) -> list[Step]:
    return [each.but(air_interface=f'frame profiles, "{section}"', requirements=()) for each in steps]


def _as_part(name: str, steps: Sequence[Step]) -> list[Step]:
    """The last stage is called as the part is."""
    *earlier, last = in_part(name, steps)
    return [*earlier, last.but(name=name)]


# === The preamble and the training symbols ================================================================


def _known_steps(plan: Plan, name: str) -> list[Step]:
    part: Known = getattr(plan.profile, name)
    span, signs = plan.spans[name], bind(under_signs, signs=part.signs)
    if not part.samples:
        sequence = bind(known_values, values=plan.sequence(name), lit=span.carriers)
        return _as_part(name, [sequence, signs, *_symbol_steps(plan, span)])
    sequence = bind(known_samples, samples=part.samples, rms=part.gain * plan.rms)
    return _as_part(name, [sequence, signs.but(name="symbols", kind="real", axes=SAMPLES), _prefix_step(span, "real")])


@step(name="sequence", role=Role.REFERENCE, kind="complex", axes=CELLS, air_interface="")
def known_values(*, values: Complexes, lit: CarrierMap) -> Complexes:
    """A value on each of the `lit` subcarriers, which has their rotation already."""
    return values.copy()


@step(name="sequence", kind="real", axes=SAMPLES, air_interface="")
def known_samples(*, samples: tuple[float, ...], rms: float) -> Reals:
    """One symbol, as the profile gives it, at that RMS."""
    return np.asarray(np.array([samples]) * rms / np.sqrt(np.mean(np.square(samples))))


@step(name="carriers", role=Role.REFERENCE, kind="complex", axes=CELLS, air_interface="",
      inverse=lambda signed, original, *, signs: signs[0] * signed[: len(original)])
def under_signs(sequence: Array, *, signs: tuple[int, ...]) -> Array:
    """The sequence, once for each sign."""
    return np.concatenate([sign * sequence for sign in signs])


# === The header ===========================================================================================


def _header_steps(plan: Plan) -> list[Step]:
    profile, span, code = plan.profile, plan.spans["header"], plan.header_code
    header, registers = profile.header, profile.scrambler
    shape = span.symbols, span.carriers.bits_per_symbol
    return _as_part("header", [
        bind(to_fields, form=header, numbers=fields.numbers_for(header, plan.facts)),
        bind(frame.add_check, check=crc_of(header.check), width=header.check.width),
        bind(frame.scramble, "checked", seed=registers.header_seed, taps=registers.taps).but(axes=("bit",)),
        *([bind(frame.encode, code=code).but(name="codeword", axes=("bit",))] if code else []),
        bind(frame.repeat_header, "codeword" if code else "scrambled", shape=shape, shift=header.shift),
        *_carrier_steps(plan, span),
        *_symbol_steps(plan, span),
    ])


def crc_of(check: Check) -> Crc:
    """As the shared steps take it."""
    return Crc(polynomial=check.polynomial, preset=check.preset, final_xor=check.final_xor)


@step(name="fields", role=Role.FIELDS, kind="bits", axes=("bit",), air_interface="")
def to_fields(*, form: HeaderFormat, numbers: dict[str, int]) -> Bits:
    """The bits by which the frame describes itself."""
    return fields.pack(form, numbers)


# === The data =============================================================================================


def _data_steps(plan: Plan, payload: bytes) -> list[Step]:
    profile, span, code = plan.profile, plan.spans["data"], plan.code
    check = profile.payload_check
    scrambling = scramble_each_block if profile.scrambler_reload == "block" else frame.scramble
    return [
        bind(frame.to_octets, payload=payload),
        bind(to_bits, order=profile.bit_order),
        *([bind(frame.add_check, "payload_bits", check=crc_of(check), width=check.width)] if check else []),
        bind(to_blocks, "checked" if check else "payload_bits", size=profile.block),
        bind(scrambling, seed=profile.scrambler.payload_seed | profile.scrambler_seed, taps=profile.scrambler.taps),
        bind(frame.encode, code=code),
        bind(frame.puncture, code=code),
        bind(fill_symbols, carriers=span.carriers, with_zeros=profile.filler == "zeros"),
        *_carrier_steps(plan, span),
        *_symbol_steps(plan, span),
    ]


def to_octets(bits: Bits, order: BitOrder) -> Array:
    """The inverse of `to_bits`."""
    return np.packbits(bits, bitorder="little" if order == "lsb" else "big")


@step(name="payload_bits", kind="bits", axes=("bit",), air_interface="",
      inverse=lambda bits, original, *, order: to_octets(bits, order))
def to_bits(payload: Array, *, order: BitOrder) -> Bits:
    """Each octet with that bit first."""
    return np.unpackbits(payload, bitorder="little" if order == "lsb" else "big")


@step(name="blocks", role=Role.BLOCKS, kind="bits", axes=BLOCKS, air_interface="",
      inverse=lambda blocks, original: blocks.ravel()[: len(original)])
def to_blocks(bits: Bits, *, size: int) -> Bits:
    """With zeros to the end of a block. There is at least one."""
    return np.pad(bits, (0, -len(bits) % size if len(bits) else size)).reshape(-1, size)


@step(name="scrambled", role=Role.SCRAMBLER, kind="bits", axes=BLOCKS, air_interface="",
      state=State("scrambler", reload="block"),
      inverse=lambda bits, original, *, seed, taps: bits ^ scrambler.shift_register(seed, taps, bits.shape[-1]))
def scramble_each_block(blocks: Bits, *, seed: int, taps: tuple[int, ...]) -> Bits:
    """Every block XOR the start of a shift register's sequence."""
    return np.asarray(blocks ^ scrambler.shift_register(seed, taps, blocks.shape[-1]))


@step(name="symbol_bits", role=Role.REPETITION, kind="bits", axes=("symbol", "bit"), air_interface="",
      inverse=lambda bits, original: bits.ravel()[: original.size].reshape(original.shape))
def fill_symbols(codewords: Bits, *, carriers: CarrierMap, with_zeros: bool) -> Bits:
    """The coded bits in rows of one symbol each. The last ends in zeros, or in G.9960's filler."""
    layout, order = repetition.Repetition(codewords.size, 1, carriers.bits_per_symbol), carriers.order
    rows = np.pad(codewords.ravel(), (0, -codewords.size % layout.bits_per_symbol)).reshape(layout.symbols, -1)
    return rows if with_zeros else repetition.refill(rows, layout, carriers.carrier[order], carriers.bits[order])


# === Subcarriers and symbols, in every part ===============================================================


def _carrier_steps(plan: Plan, span: Span) -> list[Step]:
    """The shared steps from `symbol_bits` to `carriers`, with the profile's signs."""
    signs = plan.profile.real_sign, plan.profile.imaginary_sign
    mapping = bind(map_to_points, subcarriers=span.carriers, signs=signs, pilots=plan.pilots)
    return [mapping if each.role is Role.MAPPER else each for each in frame.carrier_steps(span.carriers)]


def with_signs(points: Complexes, signs: tuple[int, int]) -> Complexes:
    """Each axis times its sign."""
    return np.asarray(signs[0] * points.real + 1j * signs[1] * points.imag)


@step(name="points", role=Role.MAPPER, kind="complex", axes=CELLS, air_interface="",
      inverse=lambda points, original, *, subcarriers, signs: to_labels(with_signs(points, signs), subcarriers))
def map_to_points(
    labels: Integers, *, subcarriers: CarrierMap, signs: tuple[int, int], pilots: Callable[[Integers], Reals]
) -> Complexes:
    """G.hn's constellations, with either axis turned round, and the `pilots` of each row."""
    points = with_signs(to_points(labels, subcarriers), signs)
    if subcarriers.is_pilot.any():
        points[:, subcarriers.is_pilot] = pilots(np.arange(len(points)))
    return points


def _symbol_steps(plan: Plan, span: Span) -> list[Step]:
    """From `carriers` to `data`. A symbol of fewer samples has every second, fourth or further subcarrier."""
    size, spacing, is_real = span.size, plan.profile.fft_size // span.size, not plan.profile.upshift
    to_bins, transform = frame.transform_steps(size)
    if spacing > 1 or not is_real:
        to_bins = bind(to_spectrum, size=size, spacing=spacing, is_real=is_real)
    kind = "real" if is_real else "complex"
    return [to_bins, transform if is_real else bind(complex_transform), _prefix_step(span, kind)]


def _from_spectrum(spectrum: Complexes, original: Complexes, *, spacing: int, is_real: bool) -> Complexes:
    carriers = np.zeros((len(spectrum), original.shape[1]), complex)
    bins = spectrum if is_real else np.fft.fftshift(spectrum, axes=1)
    carriers[:, spacing - 1 :: spacing] = bins[:, 1 : original.shape[1] // spacing + 1]
    return carriers


@step(name="spectrum", role=Role.SPECTRUM, kind="complex", axes=("symbol", "bin"), air_interface="",
      inverse=_from_spectrum)
def to_spectrum(carriers: Complexes, *, size: int, spacing: int, is_real: bool) -> Complexes:
    """The transform's bins: with their mirror image, or else with the middle subcarrier in bin 0."""
    own = carriers[:, spacing - 1 :: spacing]
    if is_real:
        return frame.hermitian(own, fft_size=size)
    return np.fft.ifftshift(np.pad(own, ((0, 0), (1, size - 1 - own.shape[1]))), axes=1)


@step(name="symbols", role=Role.TRANSFORM, kind="complex", axes=SAMPLES, air_interface="",
      inverse=lambda symbols, original: np.fft.fft(symbols, norm="forward"))
def complex_transform(spectrum: Complexes) -> Complexes:
    """x[t] = sum over k of X[k] exp(+2 pi j k t / N), with no factor in front."""
    return np.fft.ifft(spectrum, norm="forward")


def _prefix_step(span: Span, kind: str) -> Step:
    return (bind(add_one_prefix, prefix=span.prefix) if span.prefix_once else frame.prefix_step(span.prefix)).but(kind=kind)


@step(name="data", role=Role.PREFIX, kind="real", axes=("sample",), air_interface="",
      inverse=lambda data, original, *, prefix: data[prefix:].reshape(original.shape))
def add_one_prefix(symbols: Array, *, prefix: int) -> Array:
    """All symbols in a row, after a copy of the row's end."""
    return frame.add_prefix(symbols.ravel(), prefix=prefix)


# === The waveform =========================================================================================


def _waveform_steps(plan: Plan) -> list[Step]:
    """The last stage is `waveform`."""
    profile = plan.profile
    steps = [bind(frame.join, *plan.spans, emitters=1).but(kind="complex" if profile.upshift else "real")]
    if profile.upshift:
        shift = partial(shifted_up, profile=profile)
        steps += [Step("upshifted", ("frame",), shift, "real", ("sample",), "", role=Role.UPSHIFT)]
    if profile.modulation_index:
        steps += [bind(frame.add_bias, steps[-1].name, modulation_index=profile.modulation_index / plan.rms)]
    return [*steps[:-1], steps[-1].but(name="waveform")]
