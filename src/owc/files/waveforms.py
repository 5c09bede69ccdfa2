"""Waveforms in and out. The content or else the extension picks the format: see docs/formats.md."""

import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from owc._base.arrays import Array
from owc._base.errors import OwcError
from owc._base.limits import MAX_CHANNELS
from owc.files import codes, ila, mat, mat5, npy, raw, scope, scpi, sigmf_files, wav, words
from owc.files.inputs import ContentError, PathLike, encoding_of, kind_of, leading_bytes, naming
from owc.files.lines import start_of
from owc.files.notation import shows_words
from owc.files.oscilloscopes import read_oscilloscope
from owc.files.overloads import infinity_as_mark, without_marks
from owc.files.recording import Annotation, IqRecording, Outgoing, Waveform, check_finite, positive
from owc.files.sample_types import COMPLEX, SampleType, parse_sample_type
from owc.files.tables import read_table
from owc.files.variables import variables_waveform

__all__ = ["Annotation", "Waveform", "read_waveform", "read_waveforms", "write_waveform"]

TYPED = (".f32", ".f64", ".s8", ".s16", ".s32", ".i8", ".i16", ".i32", ".u8", ".u16", ".u32")
COMPLEX_SUFFIXES = (".cf32", ".cf64", ".fc32", ".fc64", ".cs8", ".sc8", ".cs16", ".sc16", ".cu8", ".cfile")
_DECIMAL = (".csv", ".tsv", ".txt")
_HEXADECIMAL = (".hex", ".mem", ".memh")
_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_VALUES_A_WRITE = 1 << 20

# The writer of each extension, and its default sample type.
_WRITERS: dict[str, tuple[Callable[[Path, Outgoing], None], str | None]] = {
    ".sigmf-meta": (sigmf_files.write_pair, "f32"),
    ".sigmf-data": (sigmf_files.write_pair, "f32"),
    ".sigmf": (sigmf_files.write_archive, "f32"),
    ".npy": (npy.write_npy, "f64"),
    ".wav": (wav.write_wav, "f32"),
    ".mat": (mat5.write_mat5, "f64"),
    **dict.fromkeys(_DECIMAL, (words.write_decimal, "f64")),
    **dict.fromkeys(_HEXADECIMAL, (words.write_hex, "s16")),
    **dict.fromkeys((".bin", ".raw", ".dat"), (raw.write_raw, None)),
    **{suffix: (raw.write_raw, suffix[1:]) for suffix in TYPED},
}


def read_waveform(
    path: PathLike,
    *,
    sample_rate_hz: float | None = None,
    sample_type: str | None = None,
    variable: str | None = None,
) -> Waveform:
    """Open a waveform file.

    `sample_rate_hz` overrides the file's own rate. `sample_type` is that of raw words, or of the codes in whole numbers.
    `variable` picks an array of a MAT or Octave file, a column or probe by its heading, or an oscilloscope's
    channel by its name.
    """
    waveform = read_recording(path, sample_rate_hz=sample_rate_hz, sample_type=sample_type, variable=variable)
    if isinstance(waveform, IqRecording):
        raise OwcError(f"{path}: {COMPLEX}")
    return waveform


def read_recording(
    path: PathLike, *, sample_rate_hz: float | None, sample_type: str | None, variable: str | None
) -> Waveform:
    """As `read_waveform`, but a format that can state a centre frequency may give an `IqRecording`."""
    with naming(path):
        rate = None if sample_rate_hz is None else positive(sample_rate_hz, "the sample rate")
        stored = None if sample_type is None else parse_sample_type(sample_type)
        return with_rate(without_marks(open_any(Path(path), stored, variable)), rate)


def with_rate(waveform: Waveform, sample_rate_hz: float | None) -> Waveform:
    """The waveform at that rate, or else at its own. An oscilloscope knows its rate, so another is noted."""
    stated, notes = waveform.stated_rate_hz, waveform.notes
    rate = stated if sample_rate_hz is None else positive(sample_rate_hz, "the sample rate")
    if "oscilloscope" in waveform.metadata and stated and rate and abs(rate / stated - 1) > 1e-6:
        notes += (f"it states {stated / 1e6:.10g} MS/s, and is read at the given {rate / 1e6:.10g} MS/s",)
    return replace(waveform, sample_rate_hz=rate, notes=notes)


def read_waveforms(
    paths: Sequence[PathLike],
    *,
    sample_rate_hz: float | None = None,
    sample_type: str | None = None,
    variable: str | None = None,
) -> Waveform:
    """Join files of one length and sample rate, such as one a detector, as the channels of one waveform."""
    return side_by_side(
        [
            read_waveform(path, sample_rate_hz=sample_rate_hz, sample_type=sample_type, variable=variable)
            for path in paths
        ]
    )


def side_by_side(parts: Sequence[Waveform]) -> Waveform:
    """The channels of all parts as one waveform."""
    if not parts:
        raise OwcError("no waveform file was given")
    if len(parts) == 1:
        return parts[0]
    first = next((part for part in parts if part.stated_rate_hz), parts[0])
    for part in parts:
        if len({getattr(each, "centre_frequency_hz", "real") for each in (part, first)}) > 1:
            raise OwcError(f"{part.name}: does not have the centre frequency of {first.name}")
        if part.length != first.length:
            raise OwcError(
                f"{part.name}: has {part.length} samples, but {first.name} has {first.length}; "
                "the channels of one capture must be equally long"
            )
        ours, theirs = part.sample_rate_hz, first.sample_rate_hz
        if ours and theirs and abs(ours / theirs - 1) * part.length > 0.5:
            raise OwcError(
                f"{part.name}: has a sample rate of {ours:.10g} Hz, but {first.name} has {theirs:.10g} Hz"
            )

    def raw_chunks(size: int) -> Iterator[Array]:
        return (np.hstack(chunks) for chunks in zip(*(part.chunks(size) for part in parts), strict=True))

    name = ", ".join(part.name for part in parts)
    with naming(name):
        return replace(
            first,
            name=name,
            channels=sum(part.channels for part in parts),
            dtype=np.result_type(*(part.dtype for part in parts)),
            raw_chunks=raw_chunks,
            notes=tuple(dict.fromkeys(each for part in parts for each in part.notes)),
        )


def write_waveform(
    path: PathLike,
    samples: Array | Iterable[Array],
    *,
    sample_rate_hz: float | None,
    metadata: Mapping[str, Any] = MappingProxyType({}),
    annotations: Sequence[Annotation] = (),
    sample_type: str | None = None,
) -> None:
    """Save real samples, given as one array or as chunks, each (samples,) or (samples, channels).

    Only SigMF stores `metadata` and `annotations`, which are read after the last chunk. For an integer
    `sample_type`, +-1.0 is full scale. The same input gives the same bytes, and a failure leaves no file.
    """
    path = Path(path)
    suffix = ".npy" if path == Path(os.devnull) else path.suffix.lower()
    with naming(path):
        if suffix not in _WRITERS:
            raise ContentError(f"the extension picks the format, and must be one of {', '.join(_WRITERS)}")
        write, default = _WRITERS[suffix]
        name = sample_type or default
        if name is None:
            raise ContentError(
                "give --sample-type, or an extension that names the type, such as .f32 or .s16"
            )
        stored = parse_sample_type(name)
        if suffix in TYPED and stored.dtype.newbyteorder("<") != parse_sample_type(suffix[1:]).dtype:
            raise ContentError(f"the extension contradicts the sample type {stored}; use .bin")
        rate = None if sample_rate_hz is None else positive(sample_rate_hz, "the sample rate")
        write(path, Outgoing(_checked(samples), stored, rate, metadata, annotations))


def names_a_container(path: Path) -> bool:
    """Whether the extension stands for a format that is more than raw words."""
    return _WRITERS.get(path.suffix.lower(), (raw.write_raw,))[0] is not raw.write_raw


def check_waveform_path(path: Path, sample_rate_hz: float) -> None:
    """Refuse, before the work that makes the samples, a name whose format could not hold them."""
    with tempfile.TemporaryDirectory() as folder:
        trial = path if path == Path(os.devnull) else Path(folder, path.name)
        try:
            write_waveform(trial, np.zeros(1), sample_rate_hz=sample_rate_hz)
        except OwcError as error:
            raise OwcError(str(error).replace(str(trial), str(path))) from None


def open_native(
    path: Path, leading: bytes, stored: SampleType | None, variable: str | None
) -> Waveform | None:
    """An oscilloscope's own file, under any name. Words of a stated type may begin like one by chance."""
    suffix = path.suffix.lower()
    described = suffix == sigmf_files.DATA and sigmf_files.partner(path, sigmf_files.META).exists()
    if described or kind_of(leading) or leading[257:262] == b"ustar":
        return None
    return read_oscilloscope(path, leading, stored, variable, may_be_raw=bool(stored) or suffix in TYPED)


def open_any(path: Path, stored: SampleType | None, variable: str | None) -> Waveform:
    """A file in whichever format it has."""
    leading = leading_bytes(path)
    if native := open_native(path, leading, stored, variable):
        return native
    form, suffix = format_of(path, leading, typed=stored is not None), path.suffix.lower()
    if variable is not None and form not in ("MAT", "text", "ILA"):
        raise ContentError(f"--variable is for MAT files and tables, and this is a {form} file")
    if stored and stored.kind == "f" and form not in ("raw", "hexadecimal"):
        raise ContentError(f"--sample-type {stored} is for raw files, and this is a {form} file")
    match form:
        case "hexadecimal":
            return codes.read_words(path, stored)
        case "ILA":
            return codes.read_probes(path, stored, variable)
        case "raw":
            stored = stored or parse_sample_type(suffix[1:])
            waveform = raw.read_raw(path, stored)
            return (
                waveform if stored.fills_word else codes.as_codes(waveform, stored, 8 * stored.dtype.itemsize)
            )
        case "SigMF":
            pair = suffix in (sigmf_files.META, sigmf_files.DATA)
            waveform = sigmf_files.read_pair(path) if pair else sigmf_files.read_archive(path)
        case "NumPy":
            waveform = scope.without_time_column(npy.read_npy(path))
        case "WAV":
            waveform = wav.read_wav(path)
        case "MAT":
            waveform = infinity_as_mark(variables_waveform(mat.read_variables(path), variable))
        case _:
            waveform = scope.table_waveform(read_table(path, capture=True), variable)
    return codes.as_codes(waveform, stored) if stored else waveform


def format_of(path: Path, leading: bytes, *, typed: bool) -> str:
    """The format by the extension or, where that says nothing, by the content."""
    suffix = path.suffix.lower()
    bare = suffix == sigmf_files.DATA and typed and not sigmf_files.partner(path, sigmf_files.META).exists()
    if bare or suffix in TYPED:
        return "raw"
    if suffix in (sigmf_files.META, sigmf_files.DATA) or path.name.lower().endswith(_ARCHIVES):
        return "SigMF"
    if suffix in COMPLEX_SUFFIXES:
        raise ContentError(COMPLEX)
    named = suffix in (".npy", ".wav", ".mat", *_HEXADECIMAL, *_DECIMAL)
    if suffix == ".npy" or (not named and leading.startswith(np.lib.format.MAGIC_PREFIX)):
        return "NumPy"
    if suffix == ".wav" or (not named and leading[8:12] == b"WAVE"):
        return "WAV"
    if suffix in (*_HEXADECIMAL, ".memb"):
        return "hexadecimal"
    if mat.holds_variables(path, leading):
        return "MAT"
    if not encoding_of(leading) and scpi.binary_runs(path):
        if typed:
            return "raw"
        raise ContentError(
            "is a SCPI block of binary samples, and does not say how they are stored; give --sample-type, "
            "such as u8, s16 or s16be"
        )
    if encoding_of(leading) and ila.is_export(start := start_of(path)):
        return "ILA"
    if encoding_of(leading) and shows_words(start):
        return "hexadecimal"
    if typed and not named:
        return "raw"
    if named or encoding_of(leading):
        return "text"
    if kind := kind_of(leading):
        raise ContentError(f"is {kind}, which is not a waveform format that owc reads")
    raise ContentError(
        "is binary and does not say how its samples are stored; give --sample-type, such as s16 or f32"
    )


def _checked(samples: Array | Iterable[Array]) -> Iterator[Array]:
    """The caller's samples as finite arrays (samples, channels) of bounded size."""
    if isinstance(samples, list | tuple) and samples and np.ndim(samples[0]) == 0:
        samples = np.asarray(samples)
    length = channels = 0
    for given in [samples] if isinstance(samples, np.ndarray) else samples:
        chunk = np.asarray(given)
        if chunk.dtype.kind not in "fiub":
            raise ContentError(f"samples must be real numbers, got {chunk.dtype}")
        chunk = chunk[:, None] if chunk.ndim == 1 else chunk
        if chunk.ndim != 2 or not 1 <= chunk.shape[1] <= MAX_CHANNELS:
            raise ContentError(f"a waveform is samples by 1 to {MAX_CHANNELS} channels, got {chunk.shape}")
        if channels not in (0, chunk.shape[1]):
            raise ContentError(f"a chunk with {chunk.shape[1]} channels follows one with {channels}")
        channels = chunk.shape[1]
        rows = _VALUES_A_WRITE // channels
        for start in range(0, len(chunk), rows):
            portion = chunk[start : start + rows]
            check_finite(portion, length)
            length += len(portion)
            yield portion
    if not length:
        raise ContentError("there are no samples to write")
