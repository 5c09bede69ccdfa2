"""MAT files of version 5 to 7.

SciPy writes them. It does not read them, because it needs a whole file in memory, and one damaged type code
ends the process.
"""

import io
import math
import struct
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from owc._base.arrays import Array
from owc._base.limits import MAX_MEMBERS, MAX_NESTING, MAX_WHOLE_BYTES, MIB, size_text
from owc._base.model import shown
from owc.files.inputs import ContentError
from owc.files.output import replacing
from owc.files.raw import opener, stored_matrix
from owc.files.recording import Outgoing, Waveform
from owc.files.sample_types import COMPLEX
from owc.files.spool import Spool
from owc.files.variables import Variable, Variables, loaded

_HEADER_BYTES = 128
_DESCRIPTION = b"MATLAB 5.0 MAT-file, written by owc".ljust(116)
_MATRIX, _COMPRESSED = 14, 15
_STRUCTURE, _TEXT, _NUMERIC_CLASSES = 2, 4, range(6, 16)
_COMPLEX_FLAG = 0x800
_STORED = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_DAMAGED = "is a damaged or cut short MAT file"


@dataclass(frozen=True)
class _Element:
    """A variable's place in the file. `start` and `size` include its tag."""

    start: int
    size: int
    compressed: bool


def is_mat5(leading: bytes) -> bool:
    """Whether a file starts with a version 5 header."""
    return leading[124:128] in (b"\0\1IM", b"\1\0MI")


def read_mat5(path: Path) -> Variables:
    """The numeric variables, with those inside structures."""
    variables: dict[str, Variable] = {}
    with path.open("rb") as stream, _damage_named():
        order = "<" if stream.read(_HEADER_BYTES).endswith(b"IM") else ">"
        budget = MAX_WHOLE_BYTES
        for element in _elements(stream, order, path.stat().st_size):
            body = io.BytesIO(next(_content(stream, element, 4096), b""))
            kind, size = struct.unpack(order + "II", body.read(8))
            flags, shape, name = _heading(body, order) if kind == _MATRIX and size else (0, (), "")
            whole = partial(_read_whole, path, element, order, name, size)
            if flags & 0xFF == _STRUCTURE:
                budget -= size
                if budget < 0:
                    raise ContentError(f"has structures beyond the limit of {size_text(MAX_WHOLE_BYTES)}")
                variables |= {key: loaded(path, values) for key, values in whole().items()}
            elif flags & 0xFF in _NUMERIC_CLASSES:
                code, data_bytes = _tag(body, order)
                stored = np.dtype(order + _STORED[code])
                if data_bytes != math.prod(shape) * stored.itemsize or body.tell() + data_bytes > size + 8:
                    raise ContentError(_DAMAGED)
                # MATLAB keeps the insides of objects in an array without a name.
                if name:
                    source = partial(_open, path, element, flags, stored, shape, body.tell())
                    variables[name] = Variable(shape, source, partial(_only, whole))
    return variables


def write_mat5(path: Path, outgoing: Outgoing) -> None:
    """The columns `samples` and, if the rate is known, the scalar `fs`. The header carries no time."""
    if outgoing.sample_type.big_endian:
        raise ContentError(f"MAT files are written little-endian, got the sample type {outgoing.sample_type}")
    chunks, size = [], 0
    for chunk in outgoing.chunks:
        chunks.append(outgoing.sample_type.encode(chunk).copy())
        size += chunks[-1].nbytes
        if size >= MAX_WHOLE_BYTES:
            raise ContentError(f"a MAT 5 variable holds less than {size_text(MAX_WHOLE_BYTES)}; write SigMF")
    rate = {} if outgoing.sample_rate_hz is None else {"fs": outgoing.sample_rate_hz}
    with replacing(path) as temporary, temporary.open("wb") as stream:
        save_variables(stream, {"samples": np.concatenate(chunks), **rate})


def save_variables(stream: IO[bytes], variables: dict[str, Any]) -> None:
    """A whole MAT 5 file, with vectors as columns. The header carries no time."""
    import scipy.io

    scipy.io.savemat(stream, variables, oned_as="column")
    stream.seek(0)
    stream.write(_DESCRIPTION)


def _elements(stream: IO[bytes], order: str, file_bytes: int) -> list[_Element]:
    elements, start = list[_Element](), _HEADER_BYTES
    while start < file_bytes:
        stream.seek(start)
        kind, size = struct.unpack(order + "II", stream.read(8))
        if kind not in (_MATRIX, _COMPRESSED) or start + 8 + size > file_bytes:
            raise ContentError(_DAMAGED)
        if len(elements) == MAX_MEMBERS:
            raise ContentError(f"has more than the limit of {MAX_MEMBERS} variables")
        elements.append(_Element(start, 8 + size, kind == _COMPRESSED))
        start += 8 + size
    return elements


def _content(stream: IO[bytes], element: _Element, chunk_bytes: int) -> Iterator[bytes]:
    """An element's bytes from its tag on, unpacked if need be."""
    skipped = 8 if element.compressed else 0
    stream.seek(element.start + skipped)
    inflater, total = zlib.decompressobj(), 0
    for left in range(element.size - skipped, 0, -chunk_bytes):
        chunk = stream.read(min(left, chunk_bytes))
        if not element.compressed:
            yield chunk
            continue
        try:
            while unpacked := inflater.decompress(chunk, chunk_bytes):
                chunk, total = inflater.unconsumed_tail, total + len(unpacked)
                if total > (1 << 32) + 8:
                    raise ContentError(_DAMAGED)
                yield unpacked
        except zlib.error:
            raise ContentError(_DAMAGED) from None


def _tag(body: IO[bytes], order: str) -> tuple[int, int]:
    """The type and size of the next field. A short field keeps both in one word."""
    (word,) = struct.unpack(order + "I", body.read(4))
    return (word & 0xFFFF, word >> 16) if word >> 16 else (word, struct.unpack(order + "I", body.read(4))[0])


def _field(body: IO[bytes], order: str) -> bytes:
    size = _tag(body, order)[1]
    if len(content := body.read(size)) < size:
        raise ContentError(_DAMAGED)
    body.seek(-body.tell() % 8, io.SEEK_CUR)
    return content


def _open(
    path: Path, element: _Element, flags: int, stored: np.dtype[Any], shape: tuple[int, ...], offset: int
) -> Waveform:
    if flags & _COMPLEX_FLAG:
        raise ContentError(COMPLEX)
    if not element.compressed:
        return stored_matrix(path, opener(path), stored, shape, element.start + offset, by_column=True)
    spool, left = Spool(), offset + math.prod(shape) * stored.itemsize
    with path.open("rb") as stream:
        for chunk in _content(stream, element, MIB):
            spool.write(chunk)
            left -= len(chunk)
            if left <= -8:  # Only padding may follow the samples.
                break
    if not -8 < left <= 0:
        raise ContentError(_DAMAGED)
    return stored_matrix(path, spool.open, stored, shape, offset, by_column=True)


@contextmanager
def _damage_named() -> Iterator[None]:
    try:
        yield
    except ContentError:
        raise
    except (struct.error, KeyError, ValueError):
        raise ContentError(_DAMAGED) from None


def _heading(body: IO[bytes], order: str) -> tuple[int, tuple[int, ...], str]:
    """An array's flags, shape and name. Arrays of the remaining classes may have neither of the last two."""
    (flags,) = struct.unpack(order + "I", _field(body, order)[:4])
    if flags & 0xFF not in (_STRUCTURE, _TEXT, *_NUMERIC_CLASSES):
        return flags, (), ""
    shape = tuple(np.frombuffer(_field(body, order), order + "u4").tolist())
    return flags, shape, _field(body, order).decode("latin-1")


def _read_whole(path: Path, element: _Element, order: str, name: str, size: int) -> dict[str, Array]:
    if size > MAX_WHOLE_BYTES:
        raise ContentError(f"{shown(name)} is larger than the limit of {size_text(MAX_WHOLE_BYTES)}")
    with path.open("rb") as stream, _damage_named():
        body = io.BytesIO()
        # A compressed element is read to its end, since its checksum is there.
        for chunk in _content(stream, element, MIB):
            body.write(chunk)
            if body.tell() >= size + 16:  # Only padding may follow the tag and the array.
                raise ContentError(_DAMAGED)
        body.seek(0)
        return dict(_arrays(name, body, order, 0))


def _only(read: Callable[[], dict[str, Array]]) -> Array:
    return next(iter(read().values()))


def _arrays(name: str, body: IO[bytes], order: str, depth: int) -> Iterator[tuple[str, Array]]:
    """The array at the stream's position, or all numeric ones inside a structure.

    Its content says where it ends, if we know its class: Octave overstates the size of some short texts.
    """
    if depth > MAX_NESTING:
        raise ContentError(f"is nested deeper than the limit of {MAX_NESTING} levels")
    kind, size = _tag(body, order)
    if kind != _MATRIX:
        raise ContentError(_DAMAGED)
    end = body.tell() + size
    flags, shape, _ = _heading(body, order) if size else (0, (), "")
    if flags & 0xFF in _NUMERIC_CLASSES:
        parts = [
            _numbers(body, order).reshape(shape, order="F") for _ in range(1 + bool(flags & _COMPLEX_FLAG))
        ]
        yield (
            name,
            np.stack(parts, -1).astype(float, order="C").view(complex)[..., 0] if parts[1:] else parts[0],
        )
    elif flags & 0xFF == _STRUCTURE:
        fields, count = _field_names(body, order), math.prod(shape)
        if fields and count > MAX_MEMBERS:
            raise ContentError(f"{shown(name)} has more than the limit of {MAX_MEMBERS} elements")
        for number in range(count if fields else 0):
            parent = name if count == 1 else f"{name}({number + 1})"
            for field in fields:
                yield from _arrays(f"{parent}.{field}", body, order, depth + 1)
    elif flags & 0xFF == _TEXT and body.tell() < end:
        _field(body, order)
    else:
        body.seek(max(end, body.tell()))
    if body.tell() > end + -end % 8:
        raise ContentError(_DAMAGED)
    body.seek(-body.tell() % 8, io.SEEK_CUR)


def _field_names(body: IO[bytes], order: str) -> list[str]:
    """A name can occur twice. The second is then `name#2`."""
    (width,) = struct.unpack(order + "I", _field(body, order))
    text, seen, names = _field(body, order).decode("latin-1"), Counter[str](), []
    for at in range(0, len(text), width or 1):
        name = text[at : at + width].partition("\0")[0]
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return names


def _numbers(body: IO[bytes], order: str) -> Array:
    start, (code, _) = body.tell(), _tag(body, order)
    body.seek(start)
    return np.frombuffer(_field(body, order), order + _STORED[code])
