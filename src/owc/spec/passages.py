"""Where the statements stand in a reviewer's own copy of a document.

The register may not hold a document's sentences, so it knows each by a fingerprint: the count of its letters and
digits, and their CRC-32. Case, spaces, line breaks and punctuation do not matter.
"""

import re
import unicodedata
import zlib
from dataclasses import dataclass
from itertools import accumulate, groupby

from owc._base.errors import OwcError
from owc.spec.requirements import PROPOSAL, Register

_WORD = re.compile(r"[^\W_]+")
_CONVERTERS_NOTES = re.compile(r"\[(figure\s+missing|footnoteRef:\d+)\]")
_LEAST_SHARE = 0.05


@dataclass(frozen=True)
class Copy:
    """A text of the proposal, cut into the register's statements."""

    quotes: dict[str, str]
    """The words of each statement that was found."""
    uncovered: tuple[str, ...]
    """Each stretch that is neither a statement nor a heading."""


def letters(text: str) -> str:
    """What a fingerprint is taken of.

    >>> letters("Sub-\\ncarrier \N{MATHEMATICAL ITALIC CAPITAL A}, 0.5 µs")
    'subcarriera05μs'
    """
    return "".join(unicodedata.normalize("NFKC", word).casefold() for word in _WORD.findall(text))


def fingerprint(text: str) -> str:
    """The `passage` of a statement with this text.

    >>> fingerprint("1234 5678-9")
    '9:cbf43926'
    """
    return _fingerprint(letters(_CONVERTERS_NOTES.sub(" ", text)))


def _fingerprint(plain: str) -> str:
    return f"{len(plain)}:{zlib.crc32(plain.encode()):08x}"


def match_copy(text: str, register: Register) -> Copy:
    """Longer statements are placed first, so that a short one is never found inside another."""
    words = _Words(_CONVERTERS_NOTES.sub(" ", text))
    quotes = {}
    for key, statement in sorted(register.statements.items(), key=lambda item: -item[1].letters):
        if quote := words.take(statement.passage):
            quotes[key] = quote
    found, whole = (
        sum(register.statements[key].letters for key in keys) for keys in (quotes, register.statements)
    )
    if found <= _LEAST_SHARE * whole:
        raise OwcError(
            f"is not the proposal's text: it has {len(quotes)} of its {len(register.statements)} statements"
        )
    for heading in register.documents[PROPOSAL].sections.items():
        while words.take(fingerprint(" ".join(heading))):  # A table of contents has it too.
            pass
    return Copy(quotes, words.left())


class _Words:
    """A text whose words can each be taken once."""

    def __init__(self, text: str) -> None:
        self._text, self._words = text, list(_WORD.finditer(text))
        plain = [letters(word[0]) for word in self._words]
        self._letters, self._free = "".join(plain), [True] * len(plain)
        self._index = {at: index for index, at in enumerate(accumulate(map(len, plain), initial=0))}

    def take(self, passage: str) -> str | None:
        """The first free run of words with that fingerprint."""
        length = int(passage.partition(":")[0])
        for at, first in self._index.items():
            end = self._index.get(at + length)
            if (
                end
                and all(self._free[first:end])
                and _fingerprint(self._letters[at : at + length]) == passage
            ):
                self._free[first:end] = [False] * (end - first)
                return self._quote(first, end)
        return None

    def left(self) -> tuple[str, ...]:
        runs = (list(run) for free, run in groupby(range(len(self._free)), self._free.__getitem__) if free)
        return tuple(self._quote(run[0], run[-1] + 1) for run in runs)

    def _quote(self, first: int, end: int) -> str:
        """With the brackets and stops around the words."""
        before = self._text[self._words[first - 1].end() if first else 0 : self._words[first].start()]
        stop = self._words[end].start() if end < len(self._words) else len(self._text)
        opening = before[len(before.rstrip("([")) :]
        return " ".join((opening + self._text[self._words[first].start() : stop].rstrip("([")).split())
