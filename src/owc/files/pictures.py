"""Pictures as a folder of image files, single files, or one .npy array."""

import math
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from owc._base.arrays import Array
from owc._base.errors import OwcError
from owc.files.inputs import ContentError, PathLike, leading_bytes, naming, read_bytes, wrong_kind
from owc.files.npy import npy_header
from owc.files.output import new_folder, replacing

WHITE = 255
MAX_PIXELS = 64_000_000
"""Of one picture. That is more than most cameras take."""
_BITS_PER_SAMPLE = 258
_FORMATS = {
    ".png": "PNG",
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
    ".bmp": "BMP",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".webp": "WEBP",
    ".pgm": "PPM",
    ".ppm": "PPM",
}
_UNREAD = {
    **dict.fromkeys((".mp4", ".mov", ".mkv", ".avi", ".webm", ".gif"), "save its frames as PNG files first"),
    **dict.fromkeys((".heic", ".heif", ".avif", ".dng"), "convert it to PNG or JPEG first"),
}
"""What else cameras write, and the advice for each."""


@dataclass(frozen=True)
class Pictures:
    """Pictures on disk, which are read one at a time."""

    sources: tuple[tuple[Path, int | None], ...]
    """Each one's file, and its place there if that is an array."""

    def __len__(self) -> int:
        return len(self.sources)

    @property
    def names(self) -> list[str]:
        """What messages call each picture."""
        return [str(path) if at is None else f"{path}[{at}]" for path, at in self.sources]

    def __iter__(self) -> Iterator[Array]:
        for (path, at), name in zip(self.sources, self.names, strict=True):
            with naming(path):
                picture = _read_image(path) if at is None else np.array(_mapped(path)[at])
            yield checked_picture(picture, name)


def holds_pictures(path: PathLike) -> bool:
    """Whether this is a folder, an image file, or an .npy array with more axes than a waveform has."""
    path = Path(path)
    try:
        if path.is_dir() or path.suffix.lower() in _FORMATS | _UNREAD:
            return True
        return path.suffix.lower() == ".npy" and len(npy_header(path)[0]) > 2
    except (OwcError, OSError):
        return False  # The reader of waveforms says what is wrong with it.


def read_pictures(paths: PathLike | Sequence[PathLike]) -> Pictures:
    """The pictures in folders, image files and arrays (pictures, rows, columns[, 3])."""
    sources: list[tuple[Path, int | None]] = []
    for path in map(Path, paths if isinstance(paths, Sequence) and not isinstance(paths, str) else [paths]):
        with naming(path):
            if path.is_dir():
                files = [each for each in path.iterdir() if each.suffix.lower() in _FORMATS]
                files = sorted((each for each in files if not each.name.startswith(".")), key=_natural)
                if not files:
                    raise ContentError(f"is a folder without pictures ({', '.join(_FORMATS)})")
                sources += [(each, None) for each in files]
            elif path.suffix.lower() == ".npy":
                sources += [(path, at) for at in range(len(_mapped(path)))]
            elif advice := _UNREAD.get(path.suffix.lower()):
                raise ContentError(f"is in a format that owc does not read; {advice}")
            else:
                sources.append((path, None))
    return Pictures(tuple(sources))


def write_pictures(path: PathLike, pictures: Iterable[Array], count: int) -> None:
    """Write `count` pictures to one .npy file, or as PNG files of 8 bits to a new folder without an extension."""
    path = Path(path)
    if path.suffix.lower() == ".npy":
        _write_array(path, iter(pictures), count)
        return
    if path.suffix and not path.is_dir():
        raise OwcError(f"{path}: pictures go to an .npy file, or to a folder whose name has no extension")
    from PIL import Image

    with new_folder(path) as folder:
        for number, picture in enumerate(pictures):
            levels = np.clip(np.floor(picture + 0.5), 0, WHITE).astype(np.uint8)
            name = f"picture-{number:0{max(len(str(count - 1)), 5)}}.png"
            Image.fromarray(levels).save(folder / name, compress_level=1)


def checked_picture(picture: Array, name: str) -> Array:
    """The picture, if it is finite real numbers shaped (rows, columns) or (rows, columns, 3)."""
    picture = np.asarray(picture)
    if picture.dtype.kind not in "iuf" or picture.ndim < 2 or picture.shape[2:] not in ((), (3,)):
        raise OwcError(
            f"{name}: must be real numbers shaped (rows, columns) or (rows, columns, 3),"
            f" got {picture.dtype} shaped {picture.shape}"
        )
    if problem := _size_problem(*picture.shape[:2]):
        raise OwcError(f"{name}: {problem}")
    if picture.dtype.kind == "f" and not (np.abs(picture) <= np.float32(1e30)).all():
        raise OwcError(f"{name}: holds values that are not finite, or beyond 1e30")
    return picture


def _size_problem(rows: int, columns: int) -> str | None:
    if 0 < rows * columns <= MAX_PIXELS:
        return None
    return f"has {columns:,} by {rows:,} pixels, and a picture must have from 1 to {MAX_PIXELS:,}"


def _natural(path: Path) -> list[tuple[int, str]]:
    """Sorts 2 before 10."""
    return [(len(part) * part.isdigit(), part) for part in re.split(r"(\d+)", path.name)]


def _mapped(path: Path) -> Array:
    shape, by_column, stored, offset = npy_header(path)
    if len(shape) < 3 or shape[3:] not in ((), (3,)) or not math.prod(shape):
        raise ContentError(
            f"must be shaped (pictures, rows, columns) or (pictures, rows, columns, 3), got {shape}"
        )
    if shape[2:] == (3,):  # One picture in colour, and not many that are three pixels wide.
        shape = (1, *shape)
    if problem := _size_problem(*shape[1:3]):
        raise ContentError(problem)
    return np.memmap(path, stored, "r", offset, shape, "F" if by_column else "C")


def _read_image(path: Path) -> Array:
    from PIL import Image, UnidentifiedImageError

    leading = leading_bytes(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            with Image.open(path, formats=sorted(set(_FORMATS.values()))) as image:
                if problem := _size_problem(image.height, image.width):
                    raise ContentError(problem)
                if image.format != "MPO" and getattr(image, "n_frames", 1) > 1:
                    raise ContentError("holds several pictures; save each to a file of its own")
                if image.mode.startswith("I;16") or (image.mode == "I" and image.format != "TIFF"):
                    return np.asarray(image, np.float32) / 257
                if image.mode in ("L", "I", "F"):
                    return np.asarray(image)
                white, coarse = _white(image, leading), np.asarray(image.convert("RGB"))
        return coarse if white <= WHITE else _deep_colours(path, white, coarse)
    except ContentError:
        raise
    except Image.DecompressionBombError:
        raise ContentError(f"has more than the {MAX_PIXELS:,} pixels that a picture may have") from None
    except UnidentifiedImageError:
        if leading.startswith(b"\x89PNG"):
            raise ContentError("is damaged or cut short") from None
        raise wrong_kind(leading, "a picture") from None
    except (OSError, SyntaxError, ValueError, EOFError):
        raise ContentError("is damaged or cut short") from None


def _white(image: Any, leading: bytes) -> int:
    """The highest level that a colour of the file can have."""
    if image.format == "PNG":
        return int(2 ** leading[24] - 1)
    if image.format == "TIFF":
        return int(2 ** np.max(image.tag_v2.get(_BITS_PER_SAMPLE, 1)) - 1)
    if image.format == "PPM" and leading[:2] in (b"P3", b"P6"):
        return int(re.sub(rb"#[^\r\n]*", b"", leading).split(maxsplit=4)[3])
    return WHITE


def _deep_colours(path: Path, white: int, coarse: Array) -> Array:
    """Pillow keeps 8 bits of a colour. OpenCV keeps all, but misreads some pixel formats, which those 8 bits show."""
    import cv2

    stored = None
    with suppress(cv2.error):
        stored = cv2.imdecode(np.frombuffer(read_bytes(path), np.uint8), cv2.IMREAD_UNCHANGED)
    if stored is not None and stored.dtype == np.uint16 and stored.ndim == 3:
        levels = stored[..., 2::-1] * np.float32(WHITE / white)
        if levels.shape == coarse.shape and np.abs(levels - coarse).max() <= 1.5:
            return levels
    raise ContentError(
        "has colours of more than 8 bits in a pixel format that owc cannot read whole; save it as PNG"
    )


def _write_array(path: Path, pictures: Iterator[Array], count: int) -> None:
    first = next(pictures)
    with replacing(path) as temporary, temporary.open("wb") as stream:
        header = {"descr": first.dtype.str, "fortran_order": False, "shape": (count, *first.shape)}
        np.lib.format.write_array_header_1_0(stream, header)
        for _, picture in zip(range(count), chain([first], pictures), strict=True):
            if picture.shape != first.shape:
                raise OwcError(
                    f"{path}: an array cannot hold pictures shaped {first.shape} and {picture.shape};"
                    " write them to a folder"
                )
            stream.write(picture.astype(first.dtype).tobytes())
