"""An instrument's reply, saved as it came: IEEE 488.2 blocks, each #, a count of digits, a length and its bytes."""

import re
from pathlib import Path

from owc._base.limits import MAX_MEMBERS
from owc.files.inputs import ContentError

_ECHO = r"(?:[:A-Za-z][ -~]{1,2000}?[ ,])?"
"""What an instrument may send before a block: its query, as in `C1:WF DAT2,`, and its settings."""
_LENGTHS = "|".join(rf"{digits}(\d{{{digits}}})" for digits in range(1, 10))
_HEADER = re.compile(rf"[\r\n;, ]{{0,4}}{_ECHO}#(?:0|{_LENGTHS}|\((\d{{1,18}})\))", re.A)
_BARE_ECHO = re.compile(r"(?::[!-~][ -~]{0,2000}?;)?:?(?:CURVE?|[A-Z]+:[A-Z:]+) (?=[-+]?[\d.eE+-]+ *,)")
_LONGEST_HEADER = 2100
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
            if not (match := _HEADER.match(stream.read(_LONGEST_HEADER).decode("latin-1"))):
                break
            if not match.lastindex:  # #0 runs to a last line feed.
                stream.seek(size - 1)
                return (
                    [(match.end(), size - 1 - match.end())] if not runs and stream.read(1) == b"\n" else None
                )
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
    """A line of text without the echo or the block's header that it starts with, if numbers follow that."""
    if not (match := _HEADER.match(line) or _BARE_ECHO.match(line)):
        return line
    if match.re is _BARE_ECHO:
        return line[match.end() :]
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
