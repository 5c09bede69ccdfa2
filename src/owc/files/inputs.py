"""Opening users' files, telling what they are, and naming them in errors."""

import codecs
import io
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from owc._base.errors import OwcError
from owc._base.ledger import note_input
from owc._base.limits import MAX_WHOLE_BYTES, MIB, size_text

PathLike = str | os.PathLike[str]

_CONTROL_CODES = [code for code in map(chr, range(32)) if code not in "\t\n\r\f\x1a"]
_SIGNATURES = (
    (b"\x93NUMPY", "a NumPy .npy file"),
    (b"MATLAB 5.0", "a MAT file"),
    (b"MATLAB 7.3", "a MAT file"),
    (b"\x89HDF\r\n", "an HDF5 file"),
    (b"Octave-1-", "in Octave's binary format"),
    (b"RIFF", "a WAV file"),
    (b"RIFX", "a WAV file"),
    (b"RF64", "a WAV file"),
    (b"PK\x03\x04", "a zip archive or a spreadsheet"),
    (b"\xd0\xcf\x11\xe0\xa1\xb1", "a spreadsheet or another Office document"),
    (b"\x1f\x8b\x08\x00", "compressed with gzip"),
    (b"\x1f\x8b\x08\x08", "compressed with gzip"),
    (b"\xfd7zXZ\0", "compressed with xz"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd"),
    (b"\x04\x22\x4d\x18", "compressed with lz4"),
    (b"\x89PNG", "a PNG picture"),
    (b"%PDF-", "a PDF document"),
    (b"{\\rtf", "a rich-text document"),
    (b"version https://git-lfs", "a Git LFS pointer"),
)


class ContentError(OwcError):
    """A problem with a file, raised where its name is not known. `naming` adds the name."""


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Turn a `ContentError` or a failed read into an `OwcError` that starts with the file's name."""
    try:
        yield
    except ContentError as error:
        raise OwcError(f"{path}: {error}") from None
    except MemoryError:
        raise OwcError(f"{path}: is too large for this machine's memory") from None
    except FileNotFoundError:
        raise OwcError(f"{path}: no such file") from None
    except IsADirectoryError:
        raise OwcError(f"{path}: is a folder, not a file") from None
    except OSError as error:
        raise OwcError(f"{path}: cannot be read: {reason(error)}") from None


def reason(error: OSError) -> str:
    """The system's words for a failure, without its number and path."""
    text = error.strerror or str(error) or type(error).__name__
    return text[0].lower() + text[1:]


def read_bytes(path: PathLike, *, limit: int = MAX_WHOLE_BYTES) -> bytes:
    """All of a file or pipe, which may be empty and may hold at most `limit` bytes."""
    if "\0" in os.fspath(path):
        raise OwcError(f"{os.fspath(path)!r}: a file's name cannot hold a null character")
    note_input(Path(path))
    too_large = ContentError(f"is larger than the limit of {size_text(limit)}")
    with naming(path), Path(path).open("rb") as stream:
        if os.fstat(stream.fileno()).st_size > limit:
            raise too_large
        content = io.BytesIO()
        while chunk := stream.read(MIB):
            content.write(chunk)
            if content.tell() > limit:
                raise too_large
        return content.getvalue()


def entries(folder: Path) -> list[Path]:
    """All that a folder holds, by name."""
    with naming(folder):
        return sorted(folder.iterdir())


def find_named(folder: Path, name: str) -> Path | None:
    """The entry of that name as Windows users may save it: in any letter case, and with .txt added."""
    if os.path.lexists(folder / name):  # Its true spelling is wanted where names ignore their case.
        return min(
            (each for each in entries(folder) if each.name.lower() == name),
            key=lambda each: each.name != name,
        )
    found = (
        [each for each in entries(folder) if each.name.lower() in (name, f"{name}.txt")]
        if folder.is_dir()
        else []
    )
    if len(found) > 1:
        raise OwcError(f"{found[0]} and {found[1].name} are both meant as {name}: keep one")
    return found[0] if found else None


def leading_bytes(path: Path) -> bytes:
    """The first bytes of a file that can be read more than once and is not empty."""
    note_input(path)
    mode = path.stat().st_mode
    if not stat.S_ISREG(mode) and not stat.S_ISDIR(mode):
        raise ContentError("is a pipe or a device; save the samples to a file first")
    with path.open("rb") as stream:
        leading = stream.read(1 << 16)
    if not leading:
        raise ContentError("is empty")
    return leading


def trailing_bytes(path: Path) -> bytes:
    """The last bytes of a file."""
    with path.open("rb") as stream:
        stream.seek(max(stream.seek(0, os.SEEK_END) - (1 << 16), 0))
        return stream.read()


def kind_of(leading: bytes) -> str | None:
    """What a file's first bytes say that it is, worded to follow "is"."""
    return next((kind for signature, kind in _SIGNATURES if leading.startswith(signature)), None)


def wrong_kind(leading: bytes, expected: str) -> ContentError:
    """The error for a file that is not what its extension promises."""
    kind = kind_of(leading) or ("text" if encoding_of(leading) else None)
    return ContentError(f"is {kind}, not {expected}" if kind else f"is not {expected}")


def encoding_of(leading: bytes) -> str | None:
    """The encoding of a text that starts with these bytes, or None for binary data."""
    if kind_of(leading):
        return None
    if leading.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        candidates = ["utf-32"]
    elif leading.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        candidates = ["utf-16"]
    elif leading[1::2].count(0) > 0.4 * len(leading):
        candidates = ["utf-16-le"]
    elif leading[::2].count(0) > 0.4 * len(leading):
        candidates = ["utf-16-be"]
    else:
        candidates = ["utf-8-sig", "cp1252"]
    for encoding in candidates:
        try:
            text = codecs.getincrementaldecoder(encoding)().decode(leading)
        except UnicodeError:
            continue
        text = text.rstrip("\0") or text
        if not any(code in text for code in _CONTROL_CODES):
            return encoding
    return None


def decode_text(content: bytes) -> str:
    """Text in any usual encoding, with its line ends made "\\n"."""
    encoding = encoding_of(content)
    if encoding is None:
        raise _not_text(content)
    try:
        text = content.decode(encoding)
    except UnicodeError:
        if encoding != "utf-8-sig":
            raise ContentError("ends in the middle of a character: it is cut short") from None
        text = content.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def open_text(path: Path) -> TextIO:
    """A text file in any usual encoding, to be read in chunks."""
    leading = leading_bytes(path)
    encoding = encoding_of(leading)
    if encoding is None:
        raise _not_text(leading)
    return path.open(encoding=encoding, errors="replace")


def _not_text(leading: bytes) -> ContentError:
    kind = kind_of(leading)
    return ContentError(
        f"is {kind}, not text" if kind else "is not text: it holds binary data or control codes"
    )
