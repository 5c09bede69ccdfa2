"""How a dump writes its numbers: the radix, the decimal mark and the addresses, as far as its start shows them."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise, zip_longest

from owc._base.model import shown
from owc.files.addresses import ADDRESS, may_have_address, without_addresses
from owc.files.dialect import NO_VALUE, Dialect, grouping_ambiguity, is_comment, plain_digits
from owc.files.inputs import ContentError

UNKNOWN_DIGITS = "xzuw"
"""Verilog's, and VHDL's for a signal that is uninitialised or weakly unknown."""
INNER_COMMA = re.compile(r"(?<=\d),(?=\d)")
FLOAT_BITS = 53
"""A float holds every whole number of so many bits."""
DIGIT_BITS = {2: 1, 8: 3, 16: 4}
SEPARATORS = str.maketrans(',;"[]|\x1a', "       ")

_STATED_RADIX = re.compile(r"^//.*\bdataradix=(\w)", re.M)
_MODELSIM_RADICES = {"h": 16, "b": 2, "s": 2, "o": 8, "d": 10, "u": 10}
_WORD = re.compile(f"[0-9a-f{UNKNOWN_DIGITS}]+")
_TEXT = re.compile(
    r"^(?![-+]?(?:nan|inf)|[xzuw01]+$|[0-9a-f]+:$|true$|false$)"
    r"(?:[^\W\d_][^=\[]*(?:\[ *\d+\])?=?$|\d+[-/:]\d+[-/:]\d|[=:]$)"
)
"""A name, a remark, a date or a time of day."""
_PROBE_LINES = 2000
_PROBE_CHARS = 4000
_MANY = 8
"""So many different words, all of 0 and 1, are not hexadecimal by chance."""


@dataclass(frozen=True)
class Notation:
    """One way to read a dump."""

    radix: int = 10
    decimal_comma: bool = False
    prefixed: bool = False
    """Whether words may start with 0x. Otherwise 0x5 is a word whose middle digit is unknown."""
    indexed: bool = False
    """Whether a decimal count stands before each line's words."""
    falling: bool = False
    """Whether the addresses go down."""
    delimiter: str | None = None
    text_columns: frozenset[int] = frozenset()
    """Those between the delimiters, or else the spaces, that hold names or remarks."""
    numbered_heading: bool = False
    """Whether a first line 0,1,2 or 1,2,3 numbers the columns."""
    ambiguity: str | None = None
    """Why it is only a guess, unless a reference bears it out."""

    def without_text(self, line: str) -> str:
        """A line without its `text_columns`."""
        cells = Dialect(self.delimiter).cells(line)
        kept = (
            f'"{cell}"' if "," in cell else cell
            for at, cell in enumerate(cells)
            if at not in self.text_columns
        )
        return (self.delimiter or " ").join(kept)


def decimal_notations(start: str) -> list[Notation]:
    """The ways to read a text that starts so as decimal numbers, the likeliest first."""
    first = _lines(start)
    body = first[max(len(first) // 2, 1) :][:200]
    delimiter = next(
        (each for each in ";\t|," if body and 2 * sum(each in line for line in body) > len(body)), None
    )
    plain = Notation(falling=_falls(first), delimiter=delimiter, text_columns=_text_columns(body, delimiter))
    plain = replace(plain, ambiguity=grouping_ambiguity(first, delimiter) if delimiter == ";" else None)
    plain = replace(plain, numbered_heading=_may_number_columns(first, plain))
    if "," not in start or not INNER_COMMA.search(start):
        return [plain]
    lines = [*map(plain.without_text, first)] if plain.text_columns else _lines(start, None)
    lines = [line for line in lines if not re.search(r"[^\W\deij]", line)]
    with_commas = [line for line in lines if INNER_COMMA.search(line)][:_PROBE_LINES]
    if not with_commas or any(re.search(r"\.\d*,\d|\d,\d+[.,]\d", line) for line in with_commas):
        return [plain]
    comma = replace(plain, decimal_comma=True)
    # Commas that part whole numbers part them all, make no leading zeros, and are in every line.
    otherwise_parted = any(
        re.search(r'\d[\s;|]+[-+]?\d|\d", *"|,\d+,\s*-?\d+,\d', line) for line in with_commas
    )
    fractions = any(re.search(r"(?<!\d)-0,|,0\d|,\d+e", line) for line in with_commas)
    below_one = len(with_commas) > 1 and all(line.startswith(("0,", '"0,')) for line in with_commas)
    quoted = any(re.search(r'"[-+]?\d+,\d+".*\d|\d.*"[-+]?\d+,\d+"', line[:200]) for line in with_commas)
    evident = fractions or below_one or any("," not in line for line in lines)
    two_headings = re.fullmatch(r'"?[^\W\d][\w "]*,[\w "]+', first[0])
    if otherwise_parted or quoted or (evident and not two_headings):
        parted = delimiter if delimiter != "," or any('"' in line for line in with_commas) else None
        return [replace(comma, ambiguity=grouping_ambiguity(lines[:_PROBE_LINES], parted)), plain]
    # 893,0 is rather a value beside a dead one.
    dead = all(line.endswith(",0") for line in with_commas)
    return [plain] if dead or (two_headings and not fractions) else [plain, comma]


def word_notations(start: str, width: int | None = None) -> list[Notation]:
    """The ways to read a text that starts so as a memory's words, the likeliest first. `width` is in bits."""
    lines = _lines(start)
    rows = _word_rows(lines)
    indexed = _is_indexed(rows)
    words = {word for row in rows for word in row[indexed:]}
    # A simulator's words are all equally wide, so its 0x5 stands beside such as 016. printf's %#x writes zero bare.
    marked = [len(word) for word in words if re.fullmatch("0x[0-9a-f]+", word)]
    others = [len(word) for word in words if not re.fullmatch("0x[0-9a-f]+", word)]
    prefixed = min(marked, default=0) > max(others, default=0)
    hexadecimal = Notation(16, prefixed=prefixed, indexed=indexed, falling=_falls(lines))
    if stated := _STATED_RADIX.search(start):
        if stated[1] not in _MODELSIM_RADICES:
            raise ContentError(f"has dataradix={shown(stated[1])}; save it in hexadecimal, binary or decimal")
        return [replace(hexadecimal, radix=_MODELSIM_RADICES[stated[1]])]
    if prefixed or not words or any(word.strip("01" + UNKNOWN_DIGITS) for word in words):
        octal = bool(words) and not any(word.strip("01234567") for word in words)
        return [hexadecimal, replace(hexadecimal, radix=8)][: 1 + octal]
    binary = replace(hexadecimal, radix=2)
    if width and (digits := max(map(len, words))) in (width, -(-width // 4)):
        return [binary, hexadecimal] if digits == width else [hexadecimal, binary]
    return [binary, hexadecimal] if max(map(len, words)) > 8 or len(words) >= _MANY else [hexadecimal, binary]


def shows_words(start: str) -> bool:
    """Whether a text that may hold anything is plainly a memory's words, and not decimal numbers."""
    lines = _lines(start)
    rows = _word_rows(lines)
    if _STATED_RADIX.search(start):
        return True
    if not rows or 2 * len(rows) < len(lines):
        return False
    # The first line may be a heading such as "adc".
    indexed = _is_indexed(rows)
    words = [word for row in rows[len(rows) > 1 :] for word in row[indexed:] if word.strip(UNKNOWN_DIGITS)]
    lettered = [word for word in words if not word.isdigit()]
    if len(set(map(len, words))) > 1:
        return 10 * sum(not re.fullmatch(r"\d+e\d+", word) for word in lettered) > max(len(words), 10)
    if any(not re.fullmatch(r"\d+e\d+", word) for word in lettered):
        return True
    if lettered:  # 3e2 is 300 only among numbers that are written like it.
        return len(lettered) < len(words)
    return len(set(words)) >= _MANY and not any(word.strip("01") for word in words)


def may_be_words(start: str) -> bool:
    """Whether nothing in a text's start, such as a sign or a point, rules a memory's words out."""
    return 2 * len(_word_rows(lines := _lines(start))) >= len(lines) > 0


def _lines(start: str, most: int | None = _PROBE_LINES) -> list[str]:
    text = plain_digits(start).lower()
    text = re.sub(r"/\*.*?(?:\*/|\Z)|//[^\n]*", " ", text, flags=re.S) if "/" in text else text
    stripped = (_whole_cells(line.strip()) for line in text.split("\n", most or -1)[:most])
    return [line for line in stripped if line.strip(",;") and not is_comment(line)]


def _may_number_columns(lines: list[str], notation: Notation) -> bool:
    """Whether the first line is unlike the others: by its label, or because they write whole numbers as 1.0."""
    below = [cell for line in lines[1:200] for cell in line.translate(SEPARATORS).split()]
    if 0 in notation.text_columns and len(lines) > 1:
        top, second = (
            re.sub(r"\d+", "0", line.translate(SEPARATORS).strip().partition(" ")[0]) for line in lines[:2]
        )
        return top != second
    return all("." in cell for cell in below) and any(cell.endswith(".0") for cell in below)


def _whole_cells(line: str) -> str:
    """A long line's start shows enough."""
    if len(line) < _PROBE_CHARS:
        return line
    whole = re.match(r"(.+)[\s,;]", line[:_PROBE_CHARS])
    return whole[1] if whole else line[:_PROBE_CHARS]


def _text_columns(body: list[str], delimiter: str | None) -> frozenset[int]:
    columns = list(zip_longest(*(Dialect(delimiter).cells(line[:4000]) for line in body), fillvalue=""))
    # Among spaces, the words of a footer would make columns of their own.
    least = 1 if delimiter else len(body) / 2
    text = frozenset(
        at
        for at, column in enumerate(columns)
        if sum(map(bool, column)) >= least
        and all(_TEXT.search(cell) and not NO_VALUE.fullmatch(cell) for cell in column if cell)
    )
    return text if len(text) < len(columns) else frozenset()


def _word_rows(lines: list[str]) -> list[list[str]]:
    bare = (without_addresses(line).replace("_", "") for line in lines if "." not in line)
    rows = (line.translate(SEPARATORS).split() for line in bare)
    return [row for row in rows if _WORD.fullmatch("".join(row))]


def _is_indexed(rows: list[list[str]]) -> bool:
    if len(rows) < _MANY or not all(len(row) > 1 and row[0].isdigit() and len(row[0]) < 20 for row in rows):
        return False
    return all(int(before[0]) < int(after[0]) for before, after in pairwise(rows))


def _falls(lines: list[str]) -> bool:
    matches = map(ADDRESS.search, filter(may_have_address, lines))
    found = [(match[1] or match[2]).replace("_", "") for match in matches if match]
    return len(found) > 1 and all(int(f"0{a}", 16) > int(f"0{b}", 16) for a, b in pairwise(found))
