"""Recordings of I and Q, as software-defined radios save them. `owc.phy.from_iq` makes a real capture of one."""

import re
from collections.abc import Iterator
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from owc._base.arrays import Array
from owc.files import mat, npy, raw, waveforms
from owc.files.inputs import ContentError, PathLike, leading_bytes, naming
from owc.files.recording import IqRecording, Waveform, in_memory, matrix_shape
from owc.files.sample_types import holder, parse_sample_type
from owc.files.variables import chosen_name, variable_rate_hz

_PART_TYPES = {"cfile": "f32", "complex64": "f32", "complex128": "f64"}
_COMPLEX_TYPE = re.compile(r"c([fisu]\d.*)|([fs])c(\d+)")


def read_iq(
    path: PathLike,
    *,
    centre_frequency_hz: float | None = None,
    sample_rate_hz: float | None = None,
    sample_type: str | None = None,
    variable: str | None = None,
) -> IqRecording:
    """Open a recording of I and Q: complex samples, raw words that alternate, or two real channels.

    `centre_frequency_hz` overrides the file's own. The other keywords are those of `read_waveform`.
    """
    with naming(path):
        recording = waveforms.with_rate(_open(Path(path), sample_type, variable), sample_rate_hz)
        if not isinstance(recording, IqRecording):
            if recording.channels != 2:
                raise ContentError(
                    f"a centre frequency is for I and Q, and this has {recording.channels} real "
                    f"channel{'s' * (recording.channels > 1)}, not 2"
                )
            recording = _as_iq(recording)
        if centre_frequency_hz is None:
            return recording
        return replace(recording, centre_frequency_hz=centre_frequency_hz)


def _open(path: Path, sample_type: str | None, variable: str | None) -> Waveform:
    leading, suffix = leading_bytes(path), path.suffix.lower()
    name = sample_type or (suffix[1:] if suffix in waveforms.COMPLEX_SUFFIXES else None)
    stored = None if name is None else parse_sample_type(_part_type(name))
    is_raw = suffix in waveforms.COMPLEX_SUFFIXES
    if not is_raw and (native := waveforms.open_native(path, leading, stored, variable)):
        return native
    form = "raw" if is_raw else waveforms.format_of(path, leading, typed=stored is not None)
    if form == "raw":
        stored = stored or parse_sample_type(suffix[1:])
        if variable is not None or not stored.fills_word:
            raise ContentError("raw I and Q take no --variable, and a type of whole words, such as cs16")
        return _as_iq(raw.read_raw(path, stored, channels=2))
    if form == "NumPy" and variable is None:
        shape, by_column, dtype, offset = npy.npy_header(path)
        if dtype.kind == "c":
            rows, columns = matrix_shape(shape)
            length, channels = max(rows, columns), min(rows, columns)
            if (rows >= columns) == by_column:
                chunks = raw.planar(raw.opener(path), dtype, channels, offset, length)
            else:
                chunks = raw.interleaved(raw.opener(path), dtype, channels, [(offset, length)])
            return _of_complex(path, length, channels, dtype, chunks)
    if form == "MAT":
        variables = mat.read_variables(path)
        name = chosen_name(variables, variable)
        if np.iscomplexobj(values := variables[name].whole()):
            values = values.reshape(matrix_shape(values.shape))
            values = values if len(values) >= values.shape[1] else values.T
            parts = in_memory(path, np.ascontiguousarray(values).view(values.real.dtype))
            return replace(_as_iq(parts), stated_rate_hz=variable_rate_hz(variables, name))
    return waveforms.open_any(path, stored, variable)


def _part_type(name: str) -> str:
    """The type of I and of Q.

    >>> [_part_type(name) for name in ("cs8", "sc16", "ci16_be", "complex64", "u8")]
    ['s8', 's16', 'i16_be', 'f32', 'u8']
    """
    text = name.strip().lower()
    match = _COMPLEX_TYPE.fullmatch(text)
    return "".join(match.groups("")) if match else _PART_TYPES.get(text, name)


def _as_iq(pairs: Waveform) -> IqRecording:
    return IqRecording(**{each.name: getattr(pairs, each.name) for each in fields(Waveform)})


def _of_complex(
    path: Path, length: int, channels: int, dtype: np.dtype[Any], chunks: raw.RawChunks
) -> IqRecording:
    part = np.zeros(0, dtype).real.dtype

    def raw_chunks(size: int) -> Iterator[Array]:
        return (np.stack([each.real, each.imag], axis=2).reshape(len(each), -1) for each in chunks(size))

    return IqRecording(str(path), length, 2 * channels, holder(part), raw_chunks)
