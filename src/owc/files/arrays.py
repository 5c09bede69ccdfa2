"""Whole arrays of any shape, real or complex, in the formats that test benches use."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from owc._base.arrays import Array
from owc._base.ledger import note_input
from owc._base.limits import MAX_WHOLE_BYTES, size_text
from owc._base.model import shown
from owc.files import array_text, dumps, sigmf_files
from owc.files.dumps import Reading, ReadOptions, StoredArray
from owc.files.inputs import ContentError, leading_bytes, naming
from owc.files.mat import holds_variables, read_variables
from owc.files.mat5 import save_variables
from owc.files.notation import FLOAT_BITS
from owc.files.npy import read_whole_npy
from owc.files.output import replacing
from owc.files.raw import whole_samples
from owc.files.recording import Annotation
from owc.files.settings import json_bytes
from owc.files.variables import leaf, listed
from owc.files.words import hex_lines

EXTENSIONS = (".npy", sigmf_files.META, ".mat", ".csv", ".hex", ".mem", ".coe", ".h", ".txt", ".bin")
WORD_EXTENSIONS = (".hex", ".mem", ".coe")
"""These hold whole numbers only."""


@dataclass(frozen=True)
class NamedArray:
    """An array on its way to a file. `numbers` are real: a complex value is a last axis of two."""

    name: str
    numbers: Array
    is_complex: bool = False
    bits: int | None = None
    """The width of whole numbers."""
    lsb: float = 1.0
    """What the number 1 stands for."""
    channels: int = 1
    sample_rate_hz: float | None = None
    metadata: Mapping[str, Any] = field(default_factory=dict)
    annotations: Sequence[Annotation] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        """With a complex value counted once."""
        return self.numbers.shape[:-1] if self.is_complex else self.numbers.shape

    def joined(self) -> Array:
        """The values as float64 or complex128. Codes that are too wide for that stay as they are."""
        if (self.bits or 0) > FLOAT_BITS:
            return self.numbers
        numbers = np.ascontiguousarray(self.numbers, "<f8")
        return numbers.view("<c16")[..., 0] if self.is_complex else numbers


def write_array(path: Path, array: NamedArray) -> None:
    """Save an array in the format of the extension. The same input gives the same bytes."""
    with naming(path):
        suffix = _suffix(path)
        if suffix == sigmf_files.META and (array.bits or 0) > 32:
            array = replace(array, numbers=_as_floats(array.numbers))
        content = _sigmf_metadata(path, array) if suffix == sigmf_files.META else _content(suffix, array)
    if suffix == sigmf_files.META:
        with replacing(sigmf_files.partner(path, sigmf_files.DATA)) as temporary:
            temporary.write_bytes(array.numbers.tobytes())
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def read_array(path: Path, name: str, *, bit_strings: bool = False, bits: int | None = None) -> StoredArray:
    """The finite numbers in a file whose extension says their radix. Of several MAT variables, the one called `name`."""
    with naming(path):
        options = ReadOptions(name, bit_strings, word_bits=bits)
        stored = array_readings(path, options, guess_radix=False)[0]().known()
        if problem := stored.ambiguity or stored.odd_line:
            raise ContentError(problem)
        return stored


def array_readings(path: Path, options: ReadOptions, *, guess_radix: bool = True) -> list[Reading]:
    """The ways to read a file, the likeliest first. They and this raise `ContentError`."""
    note_input(path)
    if not (path.is_file() or path.is_dir()) and path.exists():
        raise ContentError("is a pipe or a device, not a file")
    suffix = _suffix(path)
    if path.stat().st_size > MAX_WHOLE_BYTES:
        raise ContentError(f"is larger than the limit of {size_text(MAX_WHOLE_BYTES)}")
    match suffix:
        case ".npy":
            return [lambda: dumps.kept(read_whole_npy(path), options)]
        case sigmf_files.META:
            return [lambda: dumps.kept(sigmf_files.read_whole_pair(path), options)]
        case ".mat" | ".txt" if (suffix == ".mat" or path.stat().st_size) and holds_variables(
            path, leading_bytes(path)
        ):
            return [lambda: dumps.kept(_variable(path, options.name), options, by_column=True)]
        case ".mat":
            return [partial(_by_column, each) for each in dumps.text_readings(path, options, words=False)]
        case ".hex" | ".mem":
            return dumps.text_readings(path, options, words=True)
        case ".coe":
            return [partial(dumps.read_coe, path, options)]
        case ".h":
            return [partial(dumps.read_c_header, path, options)]
        case ".bin":
            return [partial(_raw, path, np.dtype(each), options) for each in options.raw_types]
    return dumps.text_readings(path, options, words=None if guess_radix else False)


def _suffix(path: Path) -> str:
    if path.suffix.lower() not in EXTENSIONS:
        raise ContentError(f"the extension picks the format, and must be one of {', '.join(EXTENSIONS)}")
    return path.suffix.lower()


def _content(suffix: str, array: NamedArray) -> bytes:
    numbers, stream = array.numbers, io.BytesIO()
    if suffix == ".npy":
        np.save(stream, array.joined() if array.is_complex else numbers, allow_pickle=False)
    elif suffix == ".mat":
        save_variables(stream, {array.name: array.joined()})
    elif suffix == ".bin":
        if numbers.dtype != np.uint8:
            raise ContentError("a .bin file holds octets only")
        return numbers.tobytes()
    elif suffix in WORD_EXTENSIONS:
        if array.bits is None:
            raise ContentError(f"a {suffix} file holds whole numbers, so it needs a width")
        return (array_text.coe_text if suffix == ".coe" else hex_lines)(numbers, array.bits)
    elif suffix == ".h":
        sizes = {f"AXIS_{axis}": size for axis, size in enumerate(array.shape)}
        return array_text.c_header_text(f"owc_{array.name}", numbers, {**sizes, "STEP": array.lsb})
    elif numbers.size:
        return array_text.table_text(numbers.reshape(len(numbers), -1), "," if suffix == ".csv" else " ")
    return stream.getvalue()


def _as_floats(codes: Array) -> Array:
    """SigMF has no integers of more than 32 bits."""
    floats = codes.astype("<f8")
    if (rounded := floats.astype(object) != codes.astype(object)).any():
        raise ContentError(
            f"SigMF stores codes of more than 32 bits as floats, and none is {codes[rounded][0]}; "
            f"write .npy or .hex, or at most {FLOAT_BITS} bits"
        )
    return floats


def _sigmf_metadata(path: Path, array: NamedArray) -> bytes:
    document = sigmf_files.describe(
        io.BytesIO(array.numbers.tobytes()),
        array.numbers.dtype,
        array.channels,
        array.sample_rate_hz,
        {**array.metadata, "shape": array.shape, "step": array.lsb}
        | ({"bits": array.bits} if array.bits else {}),
        array.annotations,
        is_complex=array.is_complex,
    )
    return json_bytes(document, path)


def _by_column(reading: Reading) -> StoredArray:
    return replace(reading(), by_column=True)


def _raw(path: Path, dtype: np.dtype[Any], options: ReadOptions) -> StoredArray:
    count = whole_samples(path.stat().st_size, dtype.itemsize)
    if dtype.kind == "V":  # Little-endian words of a size that NumPy has no integers for.
        words = np.fromfile(path, dtype, int(min(count, options.most)))
        values = np.array([int.from_bytes(each, "little") for each in words.tolist()], object)
        return StoredArray(values, word_bits=8 * dtype.itemsize, shortened=count > len(words))
    stored = dumps.kept(np.memmap(path, dtype, "r") if count else np.zeros(0, dtype), options)
    return replace(stored, word_bits=8 * dtype.itemsize if dtype.kind == "u" else None)


def _variable(path: Path, name: str) -> Array:
    variables = read_variables(path)
    arrays = [each for each, variable in variables.items() if variable.size != 1]
    names = [each for each in variables if leaf(each) == name] or arrays or list(variables)
    if len(names) != 1:
        raise ContentError(
            f"must hold one numeric array, or one called {shown(name)}, got {listed(variables, names) or 'none'}"
        )
    return variables[names[0]].whole()
