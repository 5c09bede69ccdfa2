"""The numbers that a program or a simulator printed, read in one notation and in bounded memory."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Array
from owc._base.limits import MAX_HEADING_LINES
from owc._base.model import shown
from owc.files.addresses import Addresses, without_addresses
from owc.files.dialect import NO_VALUE, TOO_MANY_HEADING_LINES, is_comment, plain_digits
from owc.files.inputs import ContentError
from owc.files.lines import in_runs
from owc.files.notation import DIGIT_BITS, FLOAT_BITS, INNER_COMMA, SEPARATORS, UNKNOWN_DIGITS, Notation

UNKNOWN = "has bits that the simulation left unknown"
MOST_WORD_BITS = 1000
"""A dump's words stay within the range of floats."""

_BLOCK_VALUES = 1 << 16
_FULL_DIGITS = 8
"""Numbers with so many digits have lost nothing that a tolerance would notice."""
_DIGITS = {2: "01", 8: "0-7", 16: "0-9a-f"}
_REAL = r"(?:(?:\d++\.?\d*+|\.\d++)(?:[ed][-+]?\d++)?|nan|inf(?:inity)?)"
_DECIMAL = re.compile(
    rf"[-+]?{_REAL}|\(?(?:[-+]?{_REAL}(?=[-+]))?[-+]?{_REAL}[ij]\)?|[01]*+[{UNKNOWN_DIGITS}][01{UNKNOWN_DIGITS}]*+"
)
_WHOLE = re.compile(rf"[-+]?\d{{1,300}}|[{UNKNOWN_DIGITS}]+")
_GAP = re.compile(r"[^\s,;]\s*[,;]\s*[,;]\s*[^\s,;]")
_RULE = re.compile(r"[=`,;\s]+|\*{26,}")
_LETTERS = re.compile("[a-f]+")
_WORDS = {radix: re.compile(f"[{digits}{UNKNOWN_DIGITS}]+") for radix, digits in _DIGITS.items()}
_PRINTED = re.compile(r"(?=\.?\d)(\d*+)\.?(\d*+)(?:[ed]([-+]?\d{1,4}))?")


class Row(NamedTuple):
    """The cells of a line, in lower case."""

    line: int
    cells: list[str]
    downwards: bool = False
    """Whether they are rather a run of lines with one cell each, as most dumps are."""

    def lines(self) -> "list[Row]":
        """A row for each line."""
        return (
            [Row(self.line + at, [cell]) for at, cell in enumerate(self.cells)] if self.downwards else [self]
        )


class Block(NamedTuple):
    """Some rows' values in one row, with NaN for each unknown one, and each value's line.

    Whole numbers that floats would round are Python's integers, in an array of objects.
    """

    values: Array
    lines: Array
    columns: set[int]


@dataclass
class DumpReader:
    """Reads once, and gathers what the text shows besides its values.

    With `bit_strings`, 0110 is four values. Unless it is `lenient`, a word with unknown bits is an error,
    and so is one of more than 32 bits.
    """

    notation: Notation
    bit_strings: bool = False
    lenient: bool = False
    heading: str = field(default="", init=False)
    """The last line of text above the numbers."""
    odd_line: str | None = field(default=None, init=False)
    """The fault of a line next to the numbers, if that was skipped as text and may be one of them."""
    widths: set[int] = field(default_factory=set, init=False)
    """Of the words, in digits."""
    digits: int = field(default=0, init=False)
    """The most significant digits of any decimal number."""
    decimals: int = field(default=0, init=False)
    """The most places behind the point."""
    _started: bool = field(default=False, init=False)
    _in_comment: bool = field(default=False, init=False)
    _above: int = field(default=0, init=False)
    _footer: ContentError | None = field(default=None, init=False)
    _counts: set[int] = field(default_factory=set, init=False)

    def blocks(self, lines: Iterable[tuple[int, str]]) -> Iterator[Block]:
        """The values, in the order of their addresses."""
        rows = self._rows(lines)
        if self.notation.falling:
            rows = (Row(line, cells[::-1]) for line, cells, _ in reversed(list(rows)))
        waiting, count = list[Row](), 0
        for row in rows:
            waiting.append(row)
            if (
                count := count + (len("".join(row.cells)) if self.bit_strings else len(row.cells))
            ) >= _BLOCK_VALUES:
                yield self._block(waiting)
                waiting, count = [], 0
        if waiting:
            yield self._block(waiting)

    def _rows(self, lines: Iterable[tuple[int, str]]) -> Iterator[Row]:
        """Text may stand above the numbers and below them, but never between two."""
        notation, addresses = self.notation, Addresses(-1 if self.notation.falling else 1)
        plain = re.compile(f"[{_DIGITS.get(notation.radix, '-+.0-9e')} \t\n]*")

        def is_plain(text: str) -> bool:
            return self._started and not self._in_comment and bool(plain.fullmatch(text))

        for number, line in lines if notation.indexed or notation.falling else in_runs(lines, is_plain):
            cells = line.split() if is_plain(line) else self._values_in(number, line, addresses)
            if cells := cells[notation.indexed :]:
                if self._footer:
                    raise self._footer
                self._started, addresses.count = True, addresses.count + len(cells)
                yield Row(number, cells, downwards="\n" in line[:-1])
        if self._above > 1 and not self._started:
            raise ContentError("holds no rows of numbers")

    def _values_in(self, number: int, line: str, addresses: Addresses) -> list[str]:
        """The cells of a line that may have more than plain numbers. A comment or a line of text has none."""
        line = "/*" + line if self._in_comment else line
        if "/" in line or "#" in line:
            line = re.sub(r"/\*.*?\*/|//.*|(?<=\s)#\s.*", " ", line)
        line, opened, _ = line.strip().partition("/*")
        self._in_comment, line = bool(opened), "" if is_comment(line) else plain_digits(line)
        line = self.notation.without_text(line) if self.notation.text_columns else line
        cells = self._cells(bare := line.lower())
        if not (cells and self._is_text(cells, bare)):
            if bare == '""' or _GAP.search(bare):
                raise ContentError(f"line {number}: a value is missing in {shown(line)}")
            addresses.check(number, bare)
            return cells
        damaged = not self._footer and self._may_be_damaged(cells, bare)
        if not self._started:
            self.heading, self._above, self.odd_line = line, self._above + 1, None
        if self._above > MAX_HEADING_LINES:
            raise ContentError(TOO_MANY_HEADING_LINES)
        if damaged:
            self.odd_line = self.odd_line or str(self._refusal(number, cells))
        self._footer = self._footer or (self._refusal(number, cells) if self._started else None)
        return []

    def _cells(self, line: str) -> list[str]:
        line = without_addresses(line)
        line = re.sub(r"^\w+\s*=\s*\[", "", line) if "=" in line else line
        if self.notation.radix != 10:
            cells = line.replace("_", "").translate(SEPARATORS).split()
            return [cell.removeprefix("0x") or cell for cell in cells] if self.notation.prefixed else cells
        line = INNER_COMMA.sub(".", line) if self.notation.decimal_comma else line
        line = (
            re.sub(r"\(([^(),]+),([^(),]+)\)", r" \1 \2 ", line) if "(" in line else line
        )  # C++'s complex numbers
        line = re.sub(r"\bfalse\b", "0", re.sub(r"\btrue\b", "1", line)) if self.bit_strings else line
        if "i" in line or "j" in line:  # MATLAB prints a complex number as 1.0 - 2.0i.
            line = re.sub(r"(?<=\d) ([-+]) +(?=[\d.e+-]++[ij])", r"\1", line)
        return line.translate(SEPARATORS).split()

    def _is_value(self, cell: str) -> bool:
        return bool(_WORDS.get(self.notation.radix, _DECIMAL).fullmatch(cell))

    def _is_text(self, cells: list[str], line: str) -> bool:
        """A heading or a note, and not a value that went wrong."""
        if not self._started and self._numbers_columns(cells, line):
            return True
        others = [cell for cell in cells[self.notation.indexed :] or cells if not self._is_value(cell)]
        others += [cell for cell in cells[: self.notation.indexed] if not cell.isdigit()]
        if _RULE.fullmatch(line) or (not self._started and re.fullmatch(r"[-=,;\s]+", line)):
            return True  # A rule, or a row of units that are none.
        if _LETTERS.fullmatch(line) and (self._started or not re.fullmatch("[a-f]|adc|dac", line)):
            return False
        if not others or all(map(NO_VALUE.fullmatch, others)):
            return False
        if (self.notation.radix == 10 or len(cells) > 1) and all(cell[0].isalpha() for cell in cells):
            return True
        return bool(
            re.search(r"[^\W\d_]{3}", " ".join(others)) or re.search(r"\d[-/:]\d+[-/:]\d|^[-=*`]{3}", line)
        )

    def _numbers_columns(self, cells: list[str], line: str) -> bool:
        """A data frame numbers columns that have no names, after an empty cell above its index."""
        unlike_the_rest = self.notation.numbered_heading and len(cells) > 1 and not self._above
        evident = re.match(r'(?:"")?[,;]', line) or unlike_the_rest
        firsts = (0, 1) if 0 in self.notation.text_columns else (0,)
        counting = cells in ([str(first + at) for at in range(len(cells))] for first in firsts)
        return bool(evident) and (counting or line.endswith('"x"'))  # R calls a lone column x.

    def _may_be_damaged(self, cells: list[str], line: str) -> bool:
        """Whether a line of text has numbers that are more than parts of names, such as LED 1."""
        numbers = [cell for cell in cells if self._is_value(cell) and cell.strip(UNKNOWN_DIGITS)]
        alone = any(cell.strip(' "') in numbers for cell in re.split("[,;\t|]", line))
        return (
            2 * len(numbers) >= len(cells)
            and (alone or "." in "".join(numbers))
            and not self._numbers_columns(cells, line)
        )

    def _refusal(self, line: int, cells: list[str]) -> ContentError:
        cell = next((cell for cell in cells if not self._is_value(cell)), cells[0])
        kind = {10: "a number", 16: "a hexadecimal word", 8: "an octal word", 2: "a binary word"}
        return ContentError(f"line {line}: {shown(cell)} is not {kind[self.notation.radix]}")

    def _block(self, rows: list[Row]) -> Block:
        if self.bit_strings and self.notation.radix in (2, 10):
            rows = self._single_bits(rows)
        cells = list(chain.from_iterable(row.cells for row in rows))
        counts = [len(row.cells) for row in rows]
        lines, radix = np.repeat([row.line for row in rows], counts), self.notation.radix
        if any(downwards := [row.downwards for row in rows]):
            within = np.arange(len(cells)) - np.repeat(np.cumsum(counts) - counts, counts)
            lines, counts = (
                lines + within * np.repeat(downwards, counts),
                np.where(downwards, 1, counts).tolist(),
            )
        if radix == 10:
            self._note_digits(cells)
        else:
            self.widths |= set(map(len, cells))
            most = MOST_WORD_BITS if self.lenient else 32
            if (bits := DIGIT_BITS[radix] * max(self.widths)) > most + (radix == 8):
                raise ContentError(f"has words of {bits} bits; write one value of at most {most} bits a word")
            if bits > FLOAT_BITS:
                return Block(self._exact(cells, lines), lines, set(counts))
        try:
            if not re.fullmatch(f"[{_DIGITS.get(radix, '-+.0-9e')}]*+", "".join(cells)):
                raise ValueError
            values = np.array(
                list(map(float, cells)) if radix == 10 else [int(cell, radix) for cell in cells], float
            )
        except ValueError:
            values = np.array([self._value(cell, line) for cell, line in zip(cells, lines, strict=True)])
        if self.lenient and (np.abs(values) >= 2.0**FLOAT_BITS).any() and all(map(_WHOLE.fullmatch, cells)):
            values = self._exact(cells, lines)
        return Block(values, lines, set(counts))

    def _exact(self, cells: list[str], lines: Array) -> Array:
        radix = self.notation.radix
        known = re.compile(f"[{_DIGITS.get(radix, '-+0-9')}]+").fullmatch
        pairs = zip(cells, lines.tolist(), strict=True)
        return np.array(
            [int(cell, radix) if known(cell) else self._value(cell, at) for cell, at in pairs], object
        )

    def _single_bits(self, rows: list[Row]) -> list[Row]:
        """A column that has other digits too is an index, and its 10 is ten."""
        if all(len("".join(row.cells)) == len(row.cells) for row in rows):
            return rows
        rows = [each for row in rows for each in row.lines()]
        long = [row for row in rows if len("".join(row.cells)) > len(row.cells)]
        self._counts |= {
            at for row in long for at, cell in enumerate(row.cells) if cell.strip("01" + UNKNOWN_DIGITS)
        }

        def split(cells: list[str]) -> list[str]:
            return [bit for at, cell in enumerate(cells) for bit in ([cell] if at in self._counts else cell)]

        return [Row(row.line, split(row.cells)) for row in rows]

    def _value(self, cell: str, line: int) -> complex:
        if not self._is_value(cell):
            raise self._refusal(line, [cell])
        if any(each in cell for each in UNKNOWN_DIGITS):
            if not self.lenient:
                raise ContentError(f"line {line}: {shown(cell)} {UNKNOWN}")
            return math.nan
        if self.notation.radix != 10:
            return float(int(cell, self.notation.radix))
        cell = cell.replace("d", "e")
        return complex(cell.strip("()")[:-1] + "j") if cell[-1] in "ij)" else float(cell)

    def _note_digits(self, cells: list[str]) -> None:
        for cell in set(cells) if self.digits < _FULL_DIGITS else ():
            for whole, fraction, exponent in _PRINTED.findall(cell):
                self.digits = max(self.digits, len((whole + fraction).lstrip("0")))
                self.decimals = max(self.decimals, len(fraction) - int(exponent or 0))
            if self.digits >= _FULL_DIGITS:
                self.digits = self.decimals = 99
                break
