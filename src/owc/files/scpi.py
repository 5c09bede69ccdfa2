"""An instrument's reply, saved as it came: IEEE 488.2 blocks, each #, a count of digits, a length and its bytes."""

import re
from pathlib import Path

from owc._base.limits import MAX_MEMBERS
from owc.files.inputs import ContentError

_ECHO = r"(?::?[A-Za-z][\w:]{1,40}\?? +(?:\w+,)?)?"
"""The query, which an instrument may repeat before its reply: `:CURVE ` or `C1:WF DAT2,`."""
_HEADER = re.compile(
    rf"[\r\n;,]{{0,4}}{_ECHO}#(?:0|" + "|".join(rf"{n}(\d{{{n}}})" for n in range(1, 10)) + ")", re.A
)
_LONGEST_HEADER = 80
_TERMINATOR_BYTES = 4
_LEAST_TEXT = 16
_PADDED_DIGITS = 8
"""A length of so many digits is not the start of a comment or a sample by chance."""


def binary_runs(path: Path) -> list[tuple[int, int]] | None:
    """The place and length in bytes of each block's content, or None if the file is not made of blocks."""
    size, at, runs = path.stat().st_size, 0, list[tuple[int, int]]()
    with path.open("rb") as stream:
        while not runs or size - at > _TERMINATOR_BYTES:
            stream.seek(at)
            if (
                not (match := _HEADER.match(stream.read(_LONGEST_HEADER).decode("latin-1")))
                or not match.lastindex
            ):
                break
            if len(runs) == MAX_MEMBERS:
                raise ContentError(f"has more than the limit of {MAX_MEMBERS:,} SCPI blocks")
            sure, start, length = (
                match.lastindex >= _PADDED_DIGITS,
                at + match.end(),
                int(match[match.lastindex]),
            )
            if start + length > size and (sure or runs or match.lastindex > 3):
                raise ContentError(
                    f"is cut short: its SCPI block promises {length} bytes, and {size - start} follow"
                )
            runs.append((start, length))
            at = start + length
    if runs and 0 <= size - at <= _TERMINATOR_BYTES:
        return runs
    if runs and sure:
        raise ContentError(f"has {size - at} bytes after its SCPI block that belong to none")
    return None


def without_header(line: str) -> str:
    """A line of text without the block's header that it starts with, if numbers follow that."""
    if not (match := _HEADER.match(line)):
        return line
    rest = line[match.end() :]
    if not match.lastindex:
        return rest if re.match(r"\s*[-+]?[\d.eE+-]+ *,\s*[-+]?[\d.]+[eE][-+]\d+ *,", rest) else line
    stated = int(match[match.lastindex])
    fits = stated >= _LEAST_TEXT and 0 <= len(rest) - stated <= 1
    if not (fits or match.lastindex >= _PADDED_DIGITS) or not re.match(r"\s*(?:[-+]?\.?\d|$)", rest):
        return line
    # A reply may have a line for each sample, but one that ends without a line end has no more.
    if stated > len(rest) + 1 and not rest.endswith("\n"):
        raise ContentError(f"is cut short: its SCPI block promises {stated} bytes, and {len(rest)} follow")
    return rest
