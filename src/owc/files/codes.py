"""Waveforms of a converter's codes: in a memory's words, in an analyser's probes, or in the whole numbers of any file."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from owc._base.arrays import Array
from owc._base.model import shown, suggestion
from owc.files import ila
from owc.files.dump_text import Block, DumpReader
from owc.files.inputs import ContentError
from owc.files.lines import lines_of, start_of
from owc.files.notation import DIGIT_BITS, word_notations
from owc.files.raw import interleaved
from owc.files.recording import Waveform
from owc.files.sample_types import SampleType, integer_type, sign_extended
from owc.files.spool import Spool

_PROBE = 1 << 20
_FAR_SMALLER = 4
"""A wrong reading wraps the signal around, which multiplies its power by more than this."""


def read_words(path: Path, sample_type: SampleType | None) -> Waveform:
    """One channel of a memory's words. Without a type, they are two's complement and as wide as they are written."""
    start = start_of(path)
    notation, *others = word_notations(start)
    may_be_binary = any(each.radix == 2 for each in others)
    if may_be_binary and (
        path.suffix.lower() == ".memb" or (sample_type and _has_bits_as_digits(start, sample_type))
    ):
        notation = replace(notation, radix=2)
    reader = DumpReader(notation)
    words = _spooled(path, reader.blocks(lines_of(path)), 1)
    if notation.radix == 10:
        return as_codes(words, sample_type) if sample_type else words
    bits = min(DIGIT_BITS[notation.radix] * max(reader.widths), 32)
    if sample_type is None:
        if len(reader.widths) > 1:
            raise ContentError(
                f"its words differ in width, so it may be cut short; to read it, give --sample-type s{bits}"
            )
        codes = _probe(words)
        if may_be_binary and notation.radix == 16 and bits == 32 and codes.any():
            raise ContentError(
                "its words have only the digits 0 and 1; give --sample-type s8 if they are binary, or else s32"
            )
        sample_type = SampleType("s", max(bits, 2))
        narrow = SampleType("s", max(int(codes.max()).bit_length(), 2))
        if other := _smoother(codes, sample_type, [SampleType("u", bits), narrow]):
            raise ContentError(f"its words may be {sample_type} or {other}; say which with --sample-type")
    return as_codes(words, sample_type, bits)


def read_probes(path: Path, sample_type: SampleType | None, variable: str | None) -> Waveform:
    """The buses of an ILA export, or the probe `variable`. Where its radix has no sign, the smoother reading is taken."""
    export = ila.read_export(path, start_of(path))
    probes = export.signals() if variable is None else export.named(variable)
    if not probes:
        raise ContentError(
            f"has no probe {shown(variable)}; {suggestion(variable or '', (each.name for each in export.probes))}"
        )
    words = _spooled(path, export.blocks(probes), len(probes))
    if sample_type:
        return as_codes(words, sample_type, export.width(probes[0]))
    widths, first = [], _probe(words)
    for probe, codes in zip(probes, first.T, strict=True):
        bits = 0 if "signed" in probe.radix.lower() else export.width(probe) or 0
        if bits > 1 and not probe.bits:  # The digits show the width only to within one of them.
            narrow = SampleType("s", max(int(codes.max()).bit_length(), 2))
            bits = (_smoother(codes, SampleType("s", bits), [narrow]) or SampleType("s", bits)).bits
        widths.append(
            0 if bits < 2 or _smoother(codes, SampleType("s", bits), [SampleType("u", bits)]) else bits
        )

    def raw_chunks(size: int) -> Iterator[Array]:
        for chunk in words.raw_chunks(size):
            columns = zip(chunk.astype(np.int64).T, widths, strict=True)
            yield np.stack([sign_extended(codes, bits) if bits else codes for codes, bits in columns], axis=1)

    return replace(words, raw_chunks=raw_chunks)


def as_codes(words: Waveform, sample_type: SampleType, word_bits: int | None = None) -> Waveform:
    """Whole numbers as codes of a type. In a wider word, the bits above a code are zeros or repeat its sign."""
    stored = integer_type(sample_type)

    def raw_chunks(size: int) -> Iterator[Array]:
        return (checked_codes(chunk, stored, word_bits) for chunk in words.raw_chunks(size))

    next(raw_chunks(_PROBE))
    return replace(
        words, dtype=np.dtype(np.float32 if stored.bits <= 24 else np.float64), raw_chunks=raw_chunks
    )


def checked_codes(chunk: Array, stored: SampleType, word_bits: int | None) -> Array:
    """One chunk of `as_codes`."""
    with np.errstate(invalid="ignore"):
        whole = chunk.astype(np.int64)
    codes = whole & ((1 << stored.bits) - 1)
    codes = sign_extended(codes, stored.bits) if stored.kind == "s" else codes
    fits = whole == codes
    for bits in {stored.bits, word_bits or 16, 16, 32} if stored.kind == "s" else ():
        fits |= (whole == codes & ((1 << bits) - 1)) & (bits >= stored.bits)
    if stored.kind == "u" and stored.bits in (8, 16, 32):
        fits |= whole == sign_extended(codes, stored.bits)
    if (whole != chunk).any():
        raise ContentError(f"holds fractions, and --sample-type {stored} is for whole numbers")
    if not fits.all():
        wrong = int(whole[~fits][0])
        advice = "; codes at the top of a word are read by the word's own type" * (not (whole & 3).any())
        raise ContentError(
            f"has words such as {wrong} (0x{wrong % (1 << (word_bits or 32)):x}) "
            f"that do not fit the sample type {stored}{advice}"
        )
    return np.asarray(codes)


def wrapped_type(waveform: Waveform) -> SampleType | None:
    """The type of which a waveform's whole numbers seem to be the wrapped codes."""
    samples = _first(waveform)[:, 0]
    if (samples % 1).any() or not 4 <= np.abs(samples).max() < 2**32:
        return None
    codes = samples.astype(np.int64)
    if codes.min() >= 0:
        return _smoother(codes, SampleType("u", 32), [SampleType("s", int(codes.max()).bit_length())])
    bits = int(np.abs(2 * codes + 1).max()).bit_length()
    return (
        _smoother(codes % 2**bits, SampleType("s", bits), [SampleType("u", bits)])
        if bits in (8, 16, 32)
        else None
    )


def _has_bits_as_digits(start: str, sample_type: SampleType) -> bool:
    return len(start.split()[-1]) == sample_type.bits


def _smoother(codes: Array, usual: SampleType, others: Iterable[SampleType]) -> SampleType | None:
    """Another type that makes a far smaller signal of unsigned words."""

    def power(each: SampleType) -> float:
        return float((sign_extended(codes, each.bits) if each.kind == "s" else codes).var())

    return next((each for each in others if _FAR_SMALLER * power(each) < power(usual)), None)


def _first(waveform: Waveform) -> Array:
    return next(waveform.chunks(_PROBE // waveform.channels))


def _probe(words: Waveform) -> Array:
    return _first(words).astype(np.int64)


def _spooled(path: Path, blocks: Iterable[Block], channels: int) -> Waveform:
    spool, count = Spool(), 0
    for block in blocks:
        if np.iscomplexobj(block.values):
            raise ContentError("holds complex values, and a memory's words are real")
        spool.write(block.values.tobytes())
        count += block.values.size
    stored, length = np.dtype(np.float64), count // channels
    return Waveform(
        str(path), length, channels, stored, interleaved(spool.open, stored, channels, [(0, length)])
    )
