"""NumPy's .npy files, streamed and never unpickled."""

import math
import tokenize
from pathlib import Path
from typing import Any

import numpy as np

from owc._base.arrays import Array
from owc.files.inputs import ContentError, leading_bytes, wrong_kind
from owc.files.output import replacing
from owc.files.raw import opener, stored_matrix, write_words
from owc.files.recording import Outgoing, Waveform
from owc.files.sample_types import holder

_HEADER_BYTES = 128
"""What NumPy's header takes for any vector or matrix of plain numbers."""


def read_npy(path: Path) -> Waveform:
    """A vector, or a matrix whose longer axis is time."""
    shape, fortran_order, stored, offset = npy_header(path)
    holder(stored)
    return stored_matrix(path, opener(path), stored, shape, offset, by_column=fortran_order)


def read_whole_npy(path: Path) -> Array:
    """An array of any shape, complex or not. It is mapped, so only what is used takes memory."""
    shape, fortran_order, stored, offset = npy_header(path)
    if not math.prod(shape):
        return np.zeros(shape, stored)
    return np.memmap(path, stored, "r", offset, shape, "F" if fortran_order else "C")


def npy_header(path: Path) -> tuple[tuple[int, ...], bool, np.dtype[Any], int]:
    """The shape, whether the values run down the columns, their type, and where they start."""
    leading = leading_bytes(path)
    if not leading.startswith(np.lib.format.MAGIC_PREFIX):
        raise wrong_kind(leading, "a NumPy .npy file")
    with path.open("rb") as stream:
        try:
            first = np.lib.format.read_magic(stream) == (1, 0)
            read_header = (
                np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
            )
            shape, fortran_order, stored = read_header(stream)
        except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError, tokenize.TokenError):
            raise ContentError("its .npy header is damaged or cut short") from None
        offset = stream.tell()
    if stored.kind != "c":
        holder(stored)  # Pickled objects have no size to check, so they are refused first.
    promised, present = math.prod(shape) * stored.itemsize, path.stat().st_size - offset
    if present != promised:
        problem = "is cut short" if present < promised else "holds more than one array, or is damaged"
        raise ContentError(
            f"{problem}: its header promises {promised} bytes of samples, and {present} follow"
        )
    return shape, fortran_order, stored, offset


def write_npy(path: Path, outgoing: Outgoing) -> None:
    """A vector for one channel, and otherwise samples by channels."""
    with replacing(path) as temporary, temporary.open("wb") as stream:
        stream.seek(_HEADER_BYTES)
        length, channels = write_words(stream, outgoing)
        stream.seek(0)
        shape = (length,) if channels == 1 else (length, channels)
        header = {"descr": outgoing.sample_type.dtype.str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(stream, header)
