"""A test bench's dump as an array. Some files can be read in several ways, and only a reference tells which is meant."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Array
from owc._base.model import shown
from owc.files import ila
from owc.files.dump_text import UNKNOWN, Block, DumpReader
from owc.files.inputs import ContentError, decode_text, read_bytes
from owc.files.lines import lines_of, start_of
from owc.files.notation import (
    DIGIT_BITS,
    Notation,
    decimal_notations,
    may_be_words,
    shows_words,
    word_notations,
)

_COE = re.compile(
    r"\bmemory_initialization_radix\s*=\s*(2|10|16)\s*;.*?\bmemory_initialization_vector\s*=([^;]*);",
    re.I | re.S,
)
_C_INTEGER = re.compile(r"([-+]?)(0x[0-9a-f]{1,16}|0b[01]{1,64}|0\d{1,22})[ul]*")


class Printing(NamedTuple):
    """The most significant digits, and the most places behind the point, that a text's numbers have."""

    digits: int
    decimals: int

    def last_digit(self, values: Array) -> Array:
        """What the last printed digit of such numbers is worth."""
        decade = np.floor(np.log10(np.maximum(np.abs(values), 1e-300)))
        return np.asarray(10.0 ** np.maximum(decade + 1 - self.digits, -min(self.decimals, 300)))


@dataclass(frozen=True, eq=False)
class StoredArray:
    """The numbers in a file, in the shape that the file gives them."""

    values: Array
    """Whole numbers that floats would round are Python's integers, in an array of objects."""
    by_column: bool = False
    """Whether the format is MATLAB's, in which an array runs down its columns."""
    word_bits: int | None = None
    """For words written without a sign: their width."""
    printing: Printing | None = None
    """For decimal fractions."""
    headings: tuple[str, ...] = ()
    """One for each column, or none."""
    lines: Array | None = None
    """For text: the line of each row."""
    shortened: bool = False
    """Whether the file goes on. The last two rows are then the least and the greatest of what else was read."""
    ambiguity: str | None = None
    """Why the reading is only a guess, unless a reference bears it out."""
    odd_line: str | None = None
    """The fault of a line that may have lost or gained values, unless their count is right."""

    place: Callable[[int], str] = "line {}".format
    """Words one of the `lines`, which in a trace are times."""
    subject: str = "a word"
    """What messages call a word."""

    def known(self, idle: int = 0, end: float = math.inf) -> "StoredArray":
        """The same with finite values. The first `idle` may be unknown, and are then 0, and so may all after `end`."""
        numbers = self.values.astype(float) if self.values.dtype == object else self.values
        if numbers.size > end and (last := np.flatnonzero(~np.isnan(numbers)).max(initial=0) + 1) >= end:
            rows = -(-last // self.values[:1].size)
            if rows < len(self.values):
                return replace(self, values=self.values[:rows]).known(idle)
        wrong = np.flatnonzero(~np.isfinite(numbers))
        if not wrong.size:
            return self
        if wrong[-1] < idle and not np.isinf(numbers).any():
            return replace(self, values=np.where(np.isnan(numbers), 0, self.values))
        first = int(wrong[np.argmax(wrong >= idle)])
        if self.lines is None:
            raise ContentError(f"value {first} (counted from 0) is NaN or infinite")
        infinite = np.isinf(numbers.flat[first])
        problem = (
            f"{self.subject} {UNKNOWN}"
            if self.word_bits
            else f"a value is {'infinite' if infinite else 'NaN or unknown'}"
        )
        raise ContentError(
            f"{self.place(int(self.lines[first // math.prod(self.values.shape[1:])]))}: {problem}"
        )


@dataclass(frozen=True)
class ReadOptions:
    """What a reader is told of the array."""

    name: str
    bit_strings: bool = False
    """Whether 0110 is four numbers."""
    most: float = math.inf
    """The values to keep, give or take a block."""
    to_the_end: bool = False
    """Whether to read on after those."""
    raw_types: tuple[str, ...] = ("u1",)
    """What the words of a .bin file may be, the likeliest first."""
    word_bits: int | None = None
    """The width of a word, where that is known."""


Reading = Callable[[], StoredArray]


def text_readings(path: Path, options: ReadOptions, *, words: bool | None) -> list[Reading]:
    """The ways to read a text, the likeliest first. `words` says whether it is a memory's, if that is known."""
    if not path.stat().st_size:
        return [partial(StoredArray, np.zeros(0))]
    start = start_of(path)
    if ila.is_export(start):
        return [partial(_probes, ila.read_export(path, start), options)]
    lines: Callable[[], Iterable[tuple[int, str]]] = partial(lines_of, path)
    if re.search(r"^# *[-+]?[\da-f.]+ *$", start, re.M) and not re.search(r"^[^#\n]", start, re.M):
        start, lines = re.sub(r"(?m)^#", "", start), partial(_transcript, path)
    elif re.fullmatch(r"[^\n\[]*\[[^\n]{1,60000}\s*", start) and path.stat().st_size < 1 << 18:
        start = re.sub(r"\]\s*,\s*\[|;", "\n", start)  # A matrix as MATLAB or JSON has it, on one line.
        lines = partial(enumerate, start.split("\n"), 1)
    notations = decimal_notations(start)
    if words:
        notations = word_notations(start, options.word_bits)
    elif words is None and shows_words(start) and not options.bit_strings:
        notations = word_notations(start, options.word_bits) + notations
    elif words is None and may_be_words(start):
        notations += word_notations(start, options.word_bits)
    return [partial(_printed, each, options, lines) for each in notations]


def read_coe(path: Path, options: ReadOptions) -> StoredArray:
    """The words of a COE file."""
    match = _COE.search(re.sub(r"^[ \t]*;[ \t]*\S.*", "", _text(path), flags=re.M))
    if not match:
        raise ContentError(
            "must have memory_initialization_radix=2, 10 or 16; and then memory_initialization_vector=...;"
        )
    return _listed(match, 2, Notation(int(match[1])), options, str)


def read_c_header(path: Path, options: ReadOptions) -> StoredArray:
    """The numbers in a header's one initialiser, as a C compiler reads them."""
    text = re.sub(
        r"/\*.*?\*/|//[^\n]*", lambda each: " " + "\n" * each[0].count("\n"), _text(path), flags=re.S
    )
    bodies = list(re.finditer(r"=\s*\{([^;=]*)\}\s*;", text))
    if len(bodies) != 1:
        raise ContentError(f"must define one array, got {len(bodies)}")
    if re.search(r"#define \w+_COUNT 0\n", text):
        return StoredArray(np.zeros(0))
    return _listed(bodies[0], 1, Notation(), options, _c_number)


def kept(values: Array, options: ReadOptions, *, by_column: bool = False) -> StoredArray:
    """A copy of a binary array, shortened along its longer axis if it has more values than `options.most`."""
    if values.size <= options.most:
        return StoredArray(np.array(values), by_column)
    values = values.squeeze()
    values = values.reshape(len(values), -1)
    values = values if len(values) >= values.shape[1] else values.T
    rows = max(int(options.most // values.shape[1]), 1)
    rest = values[min(rows, len(values) - 1) :]
    return StoredArray(np.vstack([values[:rows], rest.min(axis=0), rest.max(axis=0)]), shortened=True)


def _transcript(path: Path) -> Iterator[tuple[int, str]]:
    """ModelSim starts every line of its transcript with #."""
    return ((number, line.removeprefix("#")) for number, line in lines_of(path))


def _printed(
    notation: Notation, options: ReadOptions, lines: Callable[[], Iterable[tuple[int, str]]]
) -> StoredArray:
    reader = DumpReader(notation, options.bit_strings, lenient=True)
    stored = _gathered(reader.blocks(lines()), options)
    parted = re.split(r"[,;\t|]" if re.search(r"[,;\t|]", reader.heading) else " +", reader.heading)
    return replace(
        stored,
        word_bits=_word_bits(notation.radix, max(reader.widths)) if reader.widths else None,
        printing=Printing(reader.digits, reader.decimals) if reader.decimals > 0 else None,
        headings=tuple(each.strip(' "') for each in parted[: stored.values.shape[-1]])
        if reader.heading and stored.values.ndim == 2 and stored.values.shape[1] <= len(parted)
        else (),
        ambiguity=notation.ambiguity,
        odd_line=stored.odd_line or reader.odd_line,
    )


def _word_bits(radix: int, digits: int) -> int:
    """Octal digits overshoot the usual widths."""
    bits = DIGIT_BITS[radix] * digits
    return {33: 32, 66: 64}.get(bits, bits) if radix == 8 else bits


def _probes(export: ila.Export, options: ReadOptions) -> StoredArray:
    probes = export.named(options.name) or export.signals()
    stored = replace(
        _gathered(export.blocks(probes, lenient=True), options), headings=tuple(each.name for each in probes)
    )
    widths = {export.width(each) for each in probes}
    if len(widths) > 1:
        names = ", ".join(shown(each.heading) for each in probes[:8])
        raise ContentError(
            f"has probes of several widths ({names}); name the stage's probe {shown(options.name)}"
        )
    (bits,) = widths
    return replace(stored, values=stored.values % (1 << bits), word_bits=bits) if bits else stored


def _gathered(blocks: Iterable[Block], options: ReadOptions) -> StoredArray:
    """(rows, columns), or one row if the lines differ in length."""
    held, count, beyond = list[Block](), 0, list[Block]()
    for block in blocks:
        if count < options.most:
            held.append(block)
            count += block.values.size
            continue
        rows = block.values.reshape(-1, min(block.columns) if len(block.columns) == 1 else 1)
        ends = np.concatenate([rows.min(axis=0), rows.max(axis=0)])
        beyond.append(Block(ends, np.repeat(block.lines[[0, -1]], rows.shape[1]), block.columns))
        if not options.to_the_end:
            break
    if not held:
        return StoredArray(np.zeros(0))
    values, lines = (np.concatenate([block[part] for block in held + beyond]) for part in (0, 1))
    # A long line comes in chunks, so its number and not its block tells its length.
    lengths = set(np.unique(lines[:count], return_counts=True)[1].tolist()).union(
        *(each.columns for each in beyond)
    )
    if len(lengths) > 1:
        return StoredArray(values, lines=lines, shortened=bool(beyond), odd_line=_odd_line(lines[:count]))
    (width,) = lengths
    return StoredArray(values.reshape(-1, width), lines=lines[::width], shortened=bool(beyond))


def _odd_line(lines: Array) -> str | None:
    """The fault of a table whose lines all have one length but for a few. The last may be shorter."""
    numbers, counts = np.unique(lines, return_counts=True)
    usual = np.bincount(counts).argmax()
    odd = np.flatnonzero(counts[:-1] != usual)
    if not 0 < len(odd) <= len(counts) / 10:
        return None
    return f"line {numbers[odd[0]]} has {counts[odd[0]]} values, and the others {usual}"


def _listed(
    match: re.Match[str], group: int, notation: Notation, options: ReadOptions, plain: Callable[[str], str]
) -> StoredArray:
    """The words between a language's commas. There is no heading among them."""

    def lines() -> Iterator[tuple[int, str]]:
        line = match.string.count("\n", 0, match.start(group)) + 1
        for each in re.compile(r"\n|[^\s,{}]+").finditer(match.string, *match.span(group)):
            if each[0] == "\n":
                line += 1
            elif not re.fullmatch(r"[-+.0-9a-fxz_]+", word := plain(each[0].lower())) or (
                notation.radix == 10 and word[0].isalpha()
            ):
                raise ContentError(f"line {line}: {shown(each[0])} is not a number")
            else:
                yield line, word

    stored = _printed(notation, options, lines)
    each_line = None if stored.lines is None else np.repeat(stored.lines, stored.values[:1].size)
    return replace(stored, values=stored.values.ravel(), lines=each_line, headings=(), odd_line=None)


def _c_number(word: str) -> str:
    word = word.replace("'", "").replace("int64_min", str(-(1 << 63)))
    if match := _C_INTEGER.fullmatch(word):
        if match[2].isdigit() and max(match[2]) > "7":
            raise ContentError(f"{shown(word)} is no number in C, where a leading 0 means octal")
        return match[1] + str(int(match[2], 8 if match[2].isdigit() else 0))
    return re.sub(r"(?<=[\d.])[ful]+$", "", word)


def _text(path: Path) -> str:
    content = read_bytes(path)
    return decode_text(content) if content else ""
