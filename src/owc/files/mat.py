"""Files called .mat, which may be MAT 4, 5 or 7.3, or Octave's text."""

import io
import math
import re
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from owc._base.arrays import Array
from owc._base.limits import MAX_MEMBERS, MAX_NESTING, MAX_UNPACKED_BYTES, MAX_WHOLE_BYTES, size_text
from owc._base.model import shown
from owc.files.inputs import ContentError, encoding_of, kind_of, leading_bytes, read_bytes, wrong_kind
from owc.files.mat5 import is_mat5, read_mat5
from owc.files.octave_text import is_octave_text, read_octave_text
from owc.files.recording import Waveform, in_memory, matrix_shape
from owc.files.sample_types import holder
from owc.files.variables import Variable, Variables, loaded

_HDF5 = b"\x89HDF\r\n"
_HDF5_ERRORS = (OSError, KeyError, RuntimeError, TypeError, ValueError)
_MATLAB_NUMERIC = re.compile(r"double|single|logical|u?int\d+")
_OCTAVE_NUMERIC = re.compile(r"bool|(?:bool |float |u?int\d+ )?(?:complex )?(?:scalar|matrix)")
_DAMAGED = "is a damaged or cut short MAT 7.3 file"


def holds_variables(path: Path, leading: bytes) -> bool:
    """Whether a file is for `read_variables`. A .mat file from `save -ascii` is a table instead."""
    if is_mat5(leading) or _is_mat73(leading) or is_octave_text(leading):
        return True
    return path.suffix.lower() == ".mat" and (leading.startswith(b"MATLAB") or not encoding_of(leading))


def read_variables(path: Path) -> Variables:
    """The numeric variables of a file, whichever version it is."""
    leading = leading_bytes(path)
    if is_mat5(leading):
        return read_mat5(path)
    if _is_mat73(leading) or leading.startswith(_HDF5):
        return _read_hdf5(path)
    if is_octave_text(leading):
        return read_octave_text(path)
    if leading.startswith(b"MATLAB"):
        raise ContentError("is a damaged or cut short MAT file")
    if not kind_of(leading) and 0 in leading[:4] and (variables := _read_mat4(path)) is not None:
        return variables
    raise ContentError(f"{wrong_kind(leading, 'a MAT file')}; MATLAB and Octave write one with save -v7")


def _read_mat4(path: Path) -> Variables | None:
    """None, if it is no such file: version 4 has no signature."""
    import scipy.io

    stream = io.BytesIO(read_bytes(path))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            content = scipy.io.loadmat(stream)
    except Exception:  # SciPy reports damage with errors of many classes.
        return None
    if not any(name.isidentifier() for name in content):
        return None
    arrays = {name: each for name, each in content.items() if isinstance(each, np.ndarray)}
    return {name: loaded(path, each) for name, each in arrays.items() if each.dtype.kind in "fiuc"}


def _is_mat73(leading: bytes) -> bool:
    return leading.startswith(b"MATLAB") and leading.startswith(_HDF5, 512)


def _read_hdf5(path: Path) -> Variables:
    import h5py

    variables: dict[str, Variable] = {}
    seen = 0

    def visit(group: Any, prefix: str, depth: int) -> None:
        nonlocal seen
        seen += len(group)
        if seen > MAX_MEMBERS or depth > MAX_NESTING:
            raise ContentError(f"has more than the limit of {MAX_MEMBERS} variables or {MAX_NESTING} levels")
        for key in group:
            item, name = _member(group, key), prefix + key
            if isinstance(item, h5py.Group) and "OCTAVE_NEW_FORMAT" in item.attrs:
                # Octave wraps each variable in a group, with its type beside its value.
                kind, value = _octave_type(item), _member(item, "value")
                if kind == "scalar struct" and isinstance(value, h5py.Group):
                    visit(value, f"{name}.", depth + 1)
                elif kind in ("range", "double_range") and isinstance(value, h5py.Dataset):
                    variables[name] = _range(path, name, value)
                elif _OCTAVE_NUMERIC.fullmatch(kind) and _holds_numbers(value):
                    variables[name] = _variable(path, value, empty="OCTAVE_EMPTY_MATRIX" in item.attrs)
            elif isinstance(item, h5py.Group) and "MATLAB_sparse" not in item.attrs:
                visit(item, f"{name}.", depth + 1)
            elif _holds_numbers(item) and _MATLAB_NUMERIC.fullmatch(
                _text(item.attrs.get("MATLAB_class", "double"))
            ):
                variables[name] = _variable(path, item, empty="MATLAB_empty" in item.attrs)

    try:
        with h5py.File(path, "r", locking=False) as file:
            visit(file, "", 0)
    except ContentError:
        raise
    except _HDF5_ERRORS:
        raise ContentError(_DAMAGED) from None
    return variables


def _member(group: Any, key: str) -> Any:
    """None for MATLAB's own groups, and for links, virtual and external arrays, which could lead into other files."""
    import h5py

    if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
        return None
    item = group[key]
    return None if isinstance(item, h5py.Dataset) and (item.is_virtual or item.external) else item


def _text(value: object) -> str:
    return value.decode("latin-1") if isinstance(value, bytes) else str(value)


def _octave_type(group: Any) -> str:
    kind = _member(group, "type")
    return _text(kind[()]) if getattr(kind, "shape", None) == () and kind.dtype.itemsize < 256 else ""


def _holds_numbers(item: Any) -> bool:
    if getattr(item, "shape", None) is None:
        return False
    return item.dtype.kind in "fiuc" or item.dtype.names == ("real", "imag")


def _variable(path: Path, dataset: Any, *, empty: bool) -> Variable:
    """The dataset of an empty array holds its sizes, not its values."""
    if empty:
        return loaded(path, np.zeros((0, 0)))
    source = partial(_open, path, dataset.name, dataset.shape, dataset.dtype)
    return Variable(dataset.shape[::-1], source, partial(_whole, path, dataset.name))


def _range(path: Path, name: str, dataset: Any) -> Variable:
    """Octave keeps `0:increment:limit` as those three numbers, and in later versions also the count."""
    if dataset.shape != () or dataset.dtype.names != ("base", "limit", "increment"):
        raise ContentError(_DAMAGED)
    base, limit, increment = map(float, dataset[()].tolist())
    increments = (limit - base) / increment * (1 + 1e-14) if increment else -1.0
    size = max(float(dataset.attrs.get("OCTAVE_RANGE_NELEM", increments + 1)), 0)
    if not 8 * size <= MAX_WHOLE_BYTES:
        raise ContentError(f"{shown(name)} is larger than the limit of {size_text(MAX_WHOLE_BYTES)}")
    count = math.floor(size)

    def whole() -> Array:
        return base + increment * np.arange(count)[None]

    return Variable((1, count), lambda: in_memory(path, whole()), whole)


def _whole(path: Path, name: str) -> Array:
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            too_large = file[name].nbytes > MAX_WHOLE_BYTES
            values = np.asarray(() if too_large else file[name][()]).T
    except _HDF5_ERRORS:
        raise ContentError(_DAMAGED) from None
    if too_large:
        raise ContentError(f"{shown(name[1:])} is larger than the limit of {size_text(MAX_WHOLE_BYTES)}")
    return np.asarray(values["real"] + 1j * values["imag"]) if values.dtype.names else values


def _open(path: Path, name: str, shape: tuple[int, ...], stored: np.dtype[Any]) -> Waveform:
    """HDF5 lists MATLAB's axes in reverse, so of two equally long ones the last is time."""
    import h5py

    channels, length = sorted(matrix_shape(shape))
    if length * channels * stored.itemsize > MAX_UNPACKED_BYTES:
        raise ContentError(f"{shown(name[1:])} is larger than the limit of {size_text(MAX_UNPACKED_BYTES)}")
    axis = max(range(len(shape)), key=lambda each: (shape[each], each), default=None)
    absolute = path.absolute()

    def raw_chunks(size: int) -> Iterator[Array]:
        try:
            with h5py.File(absolute, "r", locking=False) as file:
                dataset = file[name]
                for start in range(0, length, size):
                    if axis is None:
                        yield np.reshape(dataset[()], (1, 1))
                    else:
                        part = dataset[(slice(None),) * axis + (slice(start, start + size),)]
                        yield np.moveaxis(part, axis, 0).reshape(-1, channels)
        except _HDF5_ERRORS:
            raise ContentError(_DAMAGED) from None

    return Waveform(str(path), length, channels, holder(stored), raw_chunks)
