"""SigMF recordings, as a pair of files or as an archive.

The `sigmf` package validates what is written. Samples are read here, because the package maps whole
files into memory, narrows float64 and re-centres unsigned words.
"""

import hashlib
import io
import lzma
import re
import tarfile
import tempfile
import zipfile
import zlib
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO, Any

import numpy as np

from owc._base.arrays import Array
from owc._base.errors import OwcError
from owc._base.limits import MAX_MEMBERS, MAX_METADATA_BYTES, MAX_UNPACKED_BYTES, MIB, size_text
from owc._base.model import shown
from owc.files.inputs import ContentError, decode_text, leading_bytes, naming, read_bytes, wrong_kind
from owc.files.output import replacing
from owc.files.raw import Opener, interleaved, opener, whole_samples, write_words
from owc.files.recording import Annotation, IqRecording, Outgoing, Waveform, positive
from owc.files.sample_types import holder, parse_sample_type
from owc.files.settings import json_bytes, parse_json

META, DATA = ".sigmf-meta", ".sigmf-data"
SIGMF_VERSION = "1.2.0"
EXTENSION = {"name": "owc", "version": "1.0.0", "optional": True}

_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, NotImplementedError)


def partner(path: Path, suffix: str) -> Path:
    """The file of the same recording that has `suffix`, in whichever letter case it exists."""
    if path.suffix.lower() == suffix:
        return path
    spellings = [path.with_suffix(each) for each in (suffix, suffix.upper())]
    return next((each for each in spellings if each.exists()), spellings[0])


def read_pair(path: Path) -> Waveform:
    """The recording that either file of a pair belongs to."""
    leading_bytes(path)
    document, data = _pair(path)
    return _recording(path, document, opener(data), data.stat().st_size)


def read_whole_pair(path: Path) -> Array:
    """All values of a pair, which may be complex or none: (samples, channels)."""
    document, data = _pair(path)
    header = _global(document)
    if not data.stat().st_size:
        _check_sum(header, opener(data))
        return np.zeros((0, 1))
    recording = _recording(path, document, opener(data), data.stat().st_size)
    values = recording.read().astype(float)
    return values.view(complex) if isinstance(recording, IqRecording) else values


def data_file(path: Path) -> Path:
    """The file that holds the samples of a pair, as far as its metadata can be read."""
    try:
        return _pair(path)[1]
    except OwcError:
        return partner(path, DATA)


def _pair(path: Path) -> tuple[dict[str, Any], Path]:
    """The metadata of a pair, and its data file."""
    meta = partner(path, META)
    if not meta.exists():
        raise ContentError(f"its metadata {meta.name} is missing; to read it bare, give --sample-type")
    with naming(meta):
        document = parse_json(decode_text(read_bytes(meta, limit=MAX_METADATA_BYTES)))
        dataset = _dataset(document)
    data = path.parent / dataset if dataset else partner(path, DATA)
    if not data.is_file():
        raise ContentError(f"its data file {data.name} is missing")
    return document, data


def _dataset(document: dict[str, Any]) -> str | None:
    """The name of the data file, if the metadata gives one."""
    header = _global(document)
    dataset = header.get("core:dataset")
    if dataset is not None and (not isinstance(dataset, str) or set(dataset) & set("/\\\0")):
        raise ContentError(f"core:dataset must name a file in the same folder, got {shown(dataset)}")
    return dataset


def read_archive(path: Path) -> Waveform:
    """The one recording in a tar or zip archive. Its members are read in place."""
    leading = leading_bytes(path)
    if not (
        leading[257:262] == b"ustar" or leading.startswith((b"PK\3\4", b"\x1f\x8b", b"\xfd7zXZ", b"BZh"))
    ):
        raise wrong_kind(leading, "a SigMF archive")
    absolute = path.absolute()
    with _archive(absolute) as archive:
        sizes = _member_sizes(archive)
    metas = [name for name in sizes if name.lower().endswith(META) and not Path(name).name.startswith("._")]
    if len(metas) != 1:
        raise ContentError(f"holds {len(metas)} SigMF recordings; it must hold one, or be unpacked first")
    if sizes[metas[0]] > MAX_METADATA_BYTES:
        raise ContentError(f"its metadata is larger than the limit of {size_text(MAX_METADATA_BYTES)}")
    with _member(absolute, metas[0]) as stream:
        document = parse_json(decode_text(stream.read(MAX_METADATA_BYTES)))
    dataset = _dataset(document)
    wanted = str(PurePosixPath(metas[0]).parent / dataset) if dataset else metas[0][: -len(META)] + DATA
    data = next(
        (name for name in sizes if PurePosixPath(name.lower()) == PurePosixPath(wanted.lower())), None
    )
    if data is None:
        raise ContentError(f"has no data file for {shown(metas[0])}")
    return _recording(path, document, lambda: _member(absolute, data), sizes[data])


def write_pair(path: Path, outgoing: Outgoing) -> None:
    """Both files of a recording, whichever of them `path` names."""
    with (
        replacing(partner(path, META)) as meta,
        replacing(partner(path, DATA)) as data,
        data.open("w+b") as stream,
    ):
        meta.write_bytes(_write_recording(path, stream, outgoing))


def write_archive(path: Path, outgoing: Outgoing) -> None:
    """An uncompressed archive that carries no time or owner."""
    with replacing(path) as temporary, tempfile.TemporaryFile(dir=temporary.parent) as data:
        meta = io.BytesIO(_write_recording(path, data, outgoing))
        with tarfile.open(temporary, "w", format=tarfile.PAX_FORMAT) as archive:
            folder = tarfile.TarInfo(path.stem)
            folder.type, folder.mode = tarfile.DIRTYPE, 0o755
            archive.addfile(folder)
            for suffix, stream in ((DATA, data), (META, meta)):
                member = tarfile.TarInfo(f"{path.stem}/{path.stem}{suffix}")
                member.size = stream.seek(0, io.SEEK_END)
                stream.seek(0)
                archive.addfile(member, stream)


def _write_recording(path: Path, stream: IO[bytes], outgoing: Outgoing) -> bytes:
    """Write the samples to `stream`, and return their metadata."""
    import jsonschema
    from sigmf.validate import validate

    _, channels = write_words(stream, outgoing)
    stream.seek(0)
    document = describe(
        stream,
        outgoing.sample_type.dtype,
        channels,
        outgoing.sample_rate_hz,
        outgoing.metadata,
        outgoing.annotations,
    )
    try:
        validate(document | {"annotations": []})
    except jsonschema.ValidationError as error:
        raise OwcError(f"{path}: SigMF does not allow this {error.path[-1]}: {error.message}") from None
    return json_bytes(document, path)


def describe(
    data: IO[bytes],
    dtype: np.dtype[Any],
    channels: int,
    sample_rate_hz: float | None,
    metadata: Mapping[str, Any],
    annotations: Sequence[Annotation],
    *,
    is_complex: bool = False,
) -> dict[str, Any]:
    """The metadata for the words in `data`. A complex sample is two words of `dtype`."""
    for key in metadata:
        if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", str(key)):
            raise ContentError(f"a SigMF key has letters, digits and _, and no digit first, got {shown(key)}")
    for each in annotations:
        if min(each.start, each.length) < 0:
            raise ContentError(f"the annotation {shown(each.label)} has a negative start or length")
    order = {"|": "", ">": "_be", "<": "_le"}[dtype.str[0]]
    header: dict[str, Any] = {
        "core:datatype": f"{'c' if is_complex else 'r'}{dtype.kind}{8 * dtype.itemsize}{order}",
        "core:version": SIGMF_VERSION,
        "core:num_channels": channels,
        "core:sha512": _sha512(data),
        "core:recorder": "owc",
        "core:extensions": [EXTENSION],
    }
    if sample_rate_hz is not None:
        header["core:sample_rate"] = sample_rate_hz
    header |= {f"owc:{key}": value for key, value in sorted(metadata.items())}
    labels = [
        {"core:sample_start": each.start, "core:sample_count": each.length, "core:label": each.label}
        for each in sorted(annotations)
    ]
    return {"global": header, "captures": [{"core:sample_start": 0}], "annotations": labels}


def _recording(path: Path, document: dict[str, Any], source: Opener, size_bytes: int) -> Waveform:
    header = _global(document)
    ours = _ours(header)
    datatype = header.get("core:datatype")
    if not isinstance(datatype, str):
        raise ContentError(f"core:datatype must name a type such as rf32_le, got {shown(datatype)}")
    is_complex = bool(re.match(r"c[fiu]\d", datatype))
    if not parse_sample_type(datatype[is_complex:]).fills_word:
        raise ContentError(f"core:datatype must have 8, 16, 32 or 64 bits, got {shown(datatype)}")
    stored = parse_sample_type(datatype[is_complex:]).dtype
    channels = _count(header, "core:num_channels", least=1) * (1 + is_complex)
    rate = header.get("core:sample_rate")
    rate = None if rate is None else positive(rate, "core:sample_rate")
    captures = _entries(document, "captures")
    offset = stated = _count(header, "core:offset")
    if captures and _count(captures[0], "core:sample_start") < offset:
        # Indices should include the offset, but some recorders count from the start of the file.
        offset = 0
    end = size_bytes - _count(header, "core:trailing_bytes")
    runs = _runs(captures, offset, end, channels * stored.itemsize)
    length = sum(count for _, count in runs)
    if length:
        _check_sum(header, source)
    annotations = tuple(_annotations(document, stated, offset, length))
    raw_chunks = interleaved(source, stored, channels, runs)
    kind = partial(IqRecording, centre_frequency_hz=_centre_hz(captures)) if is_complex else Waveform
    return kind(
        str(path),
        length,
        channels,
        holder(stored),
        raw_chunks,
        rate,
        metadata=ours,
        annotations=annotations,
    )


def _centre_hz(captures: list[dict[str, Any]]) -> float | None:
    """The one frequency of all captures that state any."""
    stated = [each["core:frequency"] for each in captures if "core:frequency" in each]
    for each in stated:
        if type(each) not in (int, float) or not abs(each) < 1e18:
            raise ContentError(f"core:frequency must be a number of Hz, got {shown(each)}")
        if each != stated[0]:
            raise ContentError(
                f"its captures are tuned to different frequencies, {stated[0]:.10g} and {each:.10g} Hz; "
                "save each as a recording of its own"
            )
    return float(stated[0]) if stated else None


def _check_sum(header: dict[str, Any], source: Opener) -> None:
    if "core:sha512" in header:
        with source() as stream:
            if _sha512(stream) != str(header["core:sha512"]).lower():
                raise ContentError(
                    "the data does not match its checksum, so it was cut short or changed; "
                    "to read it as it is, remove core:sha512 from the metadata"
                )


def _annotations(
    document: dict[str, Any], offset: int, of_captures: int, length: int
) -> Iterator[Annotation]:
    """One without a count runs to the end of its capture. Captures that leave the offset out do not show that these do."""
    entries = _entries(document, "annotations")
    starts = sorted(
        _count(each, "core:sample_start") - of_captures for each in _entries(document, "captures")
    )
    given = [_count(entry, "core:sample_start") for entry in entries]
    if not (starts and of_captures) and given and min(given) < offset and max(given) < length:
        offset = 0
    for entry in entries:
        start = _count(entry, "core:sample_start") - offset
        following = bisect_right(starts, start)
        rest = max(min([length, *starts[following : following + 1]]) - start, 0)
        count = _count(entry, "core:sample_count") if "core:sample_count" in entry else rest
        yield Annotation(start, count, str(entry.get("core:label", entry.get("core:comment", ""))))


def _runs(captures: list[dict[str, Any]], offset: int, end: int, sample_bytes: int) -> list[tuple[int, int]]:
    """The stretches of samples between the captures' headers, as (byte offset, samples)."""
    runs = []
    position = done = 0
    for capture in captures:
        if skipped := _count(capture, "core:header_bytes"):
            count = _count(capture, "core:sample_start") - offset - done
            if count < 0:
                raise ContentError("its captures are not in the order of their core:sample_start")
            runs.append((position, count))
            position, done = position + count * sample_bytes + skipped, done + count
    if position > end:
        raise ContentError("the data is cut short: it is smaller than its metadata describes")
    return [*runs, (position, whole_samples(end - position, sample_bytes))]


def _ours(header: dict[str, Any]) -> dict[str, Any]:
    """The keys of the `owc` extension. No other may be needed to read the recording."""
    for extension in _entries(header, "core:extensions", lenient=True):
        if extension.get("name") == "owc":
            _check_version("the extension owc", extension.get("version"))
        elif extension.get("optional") is False:
            raise ContentError(
                f"needs the SigMF extension {shown(extension.get('name'))}, which owc does not know; "
                'to read it without, set its "optional" to true in the metadata'
            )
    return {key.removeprefix("owc:"): value for key, value in header.items() if key.startswith("owc:")}


def _check_version(what: str, version: object) -> None:
    """A later major version may give the same keys another meaning."""
    major = str(version).lstrip("v").partition(".")[0]
    if major.isdecimal() and major not in ("0", "1"):
        raise ContentError(f"this owc reads up to version 1 of {what}, got {shown(version)}: upgrade owc")


def _global(document: dict[str, Any]) -> dict[str, Any]:
    header = document.get("global")
    if not isinstance(header, dict):
        raise ContentError('is not SigMF metadata: it has no "global" object')
    _check_version("SigMF", header.get("core:version"))
    return header


def _entries(table: dict[str, Any], key: str, *, lenient: bool = False) -> list[dict[str, Any]]:
    entries = table.get(key) or []
    # MATLAB's jsonencode writes a list of one structure as that structure.
    entries = [entries] if isinstance(entries, dict) else entries
    if isinstance(entries, list) and all(isinstance(each, dict) for each in entries):
        return entries
    if lenient:
        return []
    raise ContentError(f"{key} must be a list of objects, got {shown(entries)}")


def _count(table: dict[str, Any], key: str, *, least: int = 0) -> int:
    value = table.get(key, least)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is not int or value < least:
        raise ContentError(f"{key} must be a whole number of at least {least}, got {shown(value)}")
    return value


def _sha512(stream: IO[bytes]) -> str:
    digest = hashlib.sha512()
    while chunk := stream.read(MIB):
        digest.update(chunk)
    return digest.hexdigest()


@contextmanager
def _archive(path: Path) -> Iterator[tarfile.TarFile | zipfile.ZipFile]:
    try:
        with (
            zipfile.ZipFile(path)
            if leading_bytes(path).startswith(b"PK\3\4")
            else tarfile.open(path) as archive
        ):
            yield archive
    except OwcError:
        raise
    except (*_DAMAGE, ValueError, OverflowError):  # A name's encoding or an offset can be damaged too.
        raise ContentError("the archive is damaged or cut short") from None


def _member_sizes(archive: tarfile.TarFile | zipfile.ZipFile) -> dict[str, int]:
    """The regular files of an archive. Links are left out, so that nothing outside it is ever read."""
    if isinstance(archive, zipfile.ZipFile):
        if any(each.flag_bits & 1 for each in archive.infolist()):
            raise ContentError("is encrypted; unpack it first")
        members = (
            (each.filename, each.file_size, not each.filename.endswith("/")) for each in archive.infolist()
        )
    else:
        members = ((each.name, each.size, each.isfile()) for each in archive)
    sizes, total = {}, 0
    for name, size, regular in islice(members, MAX_MEMBERS):
        total += size
        if total > MAX_UNPACKED_BYTES:
            raise ContentError(f"unpacks to more than the limit of {size_text(MAX_UNPACKED_BYTES)}")
        if regular:
            sizes[name] = size
    if next(members, None):
        raise ContentError(f"has more than the limit of {MAX_MEMBERS} members")
    return sizes


@contextmanager
def _member(path: Path, name: str) -> Iterator[IO[bytes]]:
    with _archive(path) as archive:
        if isinstance(archive, zipfile.ZipFile):
            stream: IO[bytes] | None = archive.open(name)
        else:
            stream = next((archive.extractfile(m) for m in archive if m.name == name and m.isfile()), None)
        if stream is None:
            raise ContentError("changed while it was being read")
        with stream:
            yield stream
