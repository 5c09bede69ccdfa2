"""The ranges that a VCD or FST file declares, such as [11:4] or [0:7]. pywellen leaves them out of its names."""

import gzip
import io
import re
import shutil
import zlib
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import IO

from owc._base.limits import MAX_WHOLE_BYTES
from owc.files.inputs import leading_bytes

_GZIP, _LZ4, _LZ4_TWICE, _WRAPPER = 4, 6, 7, 254
"""Kinds of an FST file's blocks."""
_ATTRIBUTE, _ATTRIBUTE_END, _SCOPE, _SCOPE_END = 252, 253, 254, 255


def is_fst(path: Path) -> bool:
    """Whether a trace starts with one of FST's blocks."""
    return leading_bytes(path)[0] in (0, _WRAPPER)


def copy_with_numbers(path: Path, target: Path, *, body: bool) -> None:
    """Copy a VCD file, with each variable named by its number and outside any scope."""
    with path.open("rb") as stream, target.open("wb") as copy:
        numbers = count()
        for command, fields in _commands(stream):
            if command == b"$var":
                copy.write(b"$var %b v%d $end\n" % (b" ".join(fields[:3]), next(numbers)))
            elif command in (b"$version", b"$timescale"):
                copy.write(b" ".join([command, *fields, b"$end\n"]))
        copy.write(b"$enddefinitions $end\n")
        if body:
            shutil.copyfileobj(stream, copy)


def declared_variables(path: Path) -> list[tuple[str, int]]:
    """The full name, with its range, and the width of each variable. Raises `ValueError` for a damaged file."""
    scopes, variables = list[str](), []
    with path.open("rb") as stream:
        try:
            entries = _fst_entries(_hierarchy(stream)) if is_fst(path) else _vcd_entries(stream)
            for name, width in entries:
                if name is None:
                    del scopes[-1:]
                elif width is None:
                    scopes.append(name.decode(errors="replace"))
                else:
                    variables.append(
                        (".".join([*filter(None, scopes), name.decode(errors="replace")]), width)
                    )
        except (IndexError, EOFError, OverflowError, zlib.error, gzip.BadGzipFile) as error:
            raise ValueError from error
    return variables


def _commands(stream: IO[bytes]) -> Iterator[tuple[bytes, list[bytes]]]:
    """Those of a VCD file's header. They leave the stream at its end."""
    command: list[bytes] = []
    for line in stream:
        for word in re.finditer(rb"\S+", line):
            if not (command or word[0].startswith(b"$")):
                raise ValueError
            if word[0] != b"$end":
                command.append(word[0])
            elif command == [b"$enddefinitions"]:
                stream.seek(word.end() - len(line), io.SEEK_CUR)
                return
            elif command:
                yield command[0], command[1:]
                command = []
    raise ValueError


def _vcd_entries(stream: IO[bytes]) -> Iterator[tuple[bytes | None, int | None]]:
    """A scope has no width, and its end has no name either."""
    for command, fields in _commands(stream):
        if command == b"$scope":
            yield b"".join(fields[1:]), None
        elif command == b"$upscope":
            yield None, None
        elif command == b"$var":
            yield b"".join(fields[3:]), int(fields[1])


def _hierarchy(stream: IO[bytes]) -> bytes:
    """The unpacked block of names. Every block must be whole: one that the simulator left open has no length."""
    size, hierarchy = stream.seek(0, io.SEEK_END), None
    stream.seek(0)
    while kind := stream.read(1):
        start, length = stream.tell(), int.from_bytes(stream.read(8))
        if not 8 <= length <= size - start:
            raise ValueError
        if kind[0] in (_GZIP, _LZ4, _LZ4_TWICE, _WRAPPER):
            unpacked, body = int.from_bytes(stream.read(8)), io.BytesIO(stream.read(length - 16))
            if kind[0] in (_GZIP, _WRAPPER):
                hierarchy = gzip.GzipFile(fileobj=body).read(min(unpacked, MAX_WHOLE_BYTES))
            elif kind[0] == _LZ4:
                hierarchy = _lz4(body.read())
            else:
                _varint(body)
                hierarchy = _lz4(_lz4(body.read()))
            if kind[0] == _WRAPPER:
                return _hierarchy(io.BytesIO(hierarchy))
        stream.seek(start + length)
    if hierarchy is None:
        raise ValueError
    return hierarchy


def _fst_entries(hierarchy: bytes) -> Iterator[tuple[bytes | None, int | None]]:
    stream = io.BytesIO(hierarchy)

    def text(skipped: int) -> bytes:
        start = stream.tell() + skipped
        return hierarchy[start : stream.seek(hierarchy.index(0, start) + 1) - 1]

    while kind := stream.read(1):
        if kind[0] == _SCOPE:
            yield text(1), None
            text(0)
        elif kind[0] == _SCOPE_END:
            yield None, None
        elif kind[0] == _ATTRIBUTE:
            text(2)
            _varint(stream)
        elif kind[0] != _ATTRIBUTE_END:
            yield text(1), _varint(stream)
            _varint(stream)


def _varint(stream: IO[bytes]) -> int:
    value = 0
    for shift in range(0, 70, 7):
        value |= ((octet := stream.read(1)[0]) & 127) << shift
        if octet < 128:
            break
    return value


def _lz4(block: bytes) -> bytes:
    """An LZ4 block: runs of literal bytes, each followed by a copy from what came before."""
    stream, result = io.BytesIO(block), bytearray()

    def length(nibble: int) -> int:
        more = 255 if nibble == 15 else 0
        while more == 255:
            nibble += (more := stream.read(1)[0])
        return nibble

    while token := stream.read(1):
        result += stream.read(length(token[0] >> 4))
        if back := stream.read(2):
            distance, size = int.from_bytes(back, "little"), length(token[0] & 15) + 4
            if not 0 < distance <= len(result) <= MAX_WHOLE_BYTES - size:
                raise ValueError
            result += (result[(start := len(result) - distance) : start + size] * -(-size // distance))[:size]
    return bytes(result)
