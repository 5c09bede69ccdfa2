"""Command lines as this platform writes them. On Windows a backslash parts folders, and escapes only a quote."""

import glob
import os
import re
import shlex
import sys
from collections.abc import Container, Iterator, Sequence

_WINDOWS_WORD = re.compile(r"""'([^']*)'(?!\S)|((?:\\"|[^\s"]|"(?:\\"(?=.*")|[^"])*")+)|(")""", re.S)


def on_windows() -> bool:
    """Whether Windows' rules hold."""
    return sys.platform == "win32"


def split_words(command: str) -> list[str]:
    """The words of a command. Raises `ValueError` if a quotation is left open."""
    if not on_windows():
        return shlex.split(command)
    words = []
    for single, word, stray in _WINDOWS_WORD.findall(command):
        if stray:
            raise ValueError("No closing quotation")
        # A quoted folder may end in a backslash.
        word = word[:-1] if word.endswith('\\"') and word.count('"') == 2 and word[0] == '"' else word
        words.append(single or re.sub(r'\\(")|"', r"\1", word))
    return words


def quoted(word: str) -> str:
    """A word as it must be typed."""
    if not on_windows():
        return shlex.quote(word)
    return word if re.fullmatch(r"[\w.:/\\+-]+", word) else f'"{word}"'


def expanded(words: Sequence[str], literal: Container[str]) -> Iterator[str]:
    """With the ~, variables, * and ? that a Windows shell leaves to the program, but not after a `literal` option.

    Brackets stay as they are, because a file's name may have them.
    """
    for before, word in zip(["", *words], words, strict=False):
        if before in literal or word.partition("=")[0] in literal:
            yield word
        else:
            word = os.path.expandvars(os.path.expanduser(word))  # noqa: PTH111, it is not always a path
            yield from sorted(glob.glob(word.replace("[", "[[]"), recursive=True)) or [word]  # noqa: PTH207
