"""The lines of a text of any size, in bounded memory."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path

from owc._base.limits import MIB
from owc.files.inputs import open_text

_START_CHARS = MIB
_LINE_CHARS = MIB // 4
_RUN_LINES = 128


def start_of(path: Path) -> str:
    """The first whole lines of a text, from which its notation is told."""
    with open_text(path) as stream:
        text = stream.read(_START_CHARS)
    return text if len(text) < _START_CHARS else text[: max(text.rfind("\n"), text.rfind(" "), 0) or None]


def lines_of(path: Path) -> Iterator[tuple[int, str]]:
    """Each line with its number. A very long one comes in chunks."""
    with open_text(path) as stream:
        number, rest = 1, ""
        while chunk := stream.readline(_LINE_CHARS):
            line, rest = rest + chunk, ""
            if len(chunk) == _LINE_CHARS and chunk[-1] != "\n":
                end = max(map(line.rfind, " \t;"))
                end = (end if end > 0 else line.rfind(",")) + 1 or len(line)
                line, rest = line[:end], line[end:]
            yield number, line
            number += chunk[-1] == "\n"
        if rest:
            yield number, rest


def in_runs(lines: Iterable[tuple[int, str]], is_plain: Callable[[str], bool]) -> Iterator[tuple[int, str]]:
    """The lines, with each run of plain ones that have one word each joined into one, which is far quicker to read."""
    rest = iter(lines)
    for first in rest:
        some = [first, *islice(rest, _RUN_LINES if len(first[1]) < _RUN_LINES else 0)]
        text = "".join([line for _, line in some])
        one_each = " " not in text and "\t" not in text and len(some) == text.count("\n") == len(text.split())
        yield from [(first[0], text)] if one_each and is_plain(text) else some
