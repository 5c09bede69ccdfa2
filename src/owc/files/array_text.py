"""Arrays of any shape as text: tables, `$readmemh` words, COE files and C headers."""

import io
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from owc._base.arrays import Array, Integers
from owc._base.model import shown
from owc.files.dialect import is_comment
from owc.files.inputs import ContentError, decode_text, read_bytes
from owc.files.words import hex_lines, hex_words

_COE = re.compile(
    r"\bmemory_initialization_radix\s*=\s*(2|10|16)\s*;.*?\bmemory_initialization_vector\s*=([^;]*);",
    re.I | re.S,
)
_DIGIT_BITS = {2: 1, 16: 4}
_C_VALUES_A_LINE = 8


def table_text(rows: Array, delimiter: str) -> bytes:
    """Real numbers (rows, columns), in the fewest digits that give each value back."""
    return "".join(delimiter.join(map(repr, row)) + "\n" for row in rows.tolist()).encode()


def coe_text(codes: Integers, bits: int) -> bytes:
    """The initial content of a memory, one word a line."""
    words = hex_lines(codes, bits).rstrip().replace(b"\n", b",\n")
    return b"memory_initialization_radix=16;\nmemory_initialization_vector=\n" + words + b";\n"


def c_header_text(name: str, values: Array, defines: Mapping[str, float]) -> bytes:
    """The real values as one flat constant array, after macros for their count and for `defines`."""
    name = re.sub(r"\W", "_", name)
    kind = "double" if values.dtype.kind == "f" else f"{values.dtype.name}_t"
    words = list(map(repr, values.ravel().tolist()))
    rows = [", ".join(words[at : at + _C_VALUES_A_LINE]) for at in range(0, len(words), _C_VALUES_A_LINE)]
    lines = [
        f"#ifndef {name.upper()}_H\n#define {name.upper()}_H\n\n#include <stdint.h>\n",
        *(
            f"#define {name.upper()}_{key} {value!r}"
            for key, value in {"COUNT": len(words), **defines}.items()
        ),
        # C has no empty arrays.
        f"\nstatic const {kind} {name}[{max(len(words), 1)}] = {{",
        ",\n".join(f"    {row}" for row in rows or ["0"]),
        "};\n\n#endif\n",
    ]
    return "\n".join(lines).encode()


def read_numbers(path: Path, *, bit_strings: bool = False, idle: int = 0) -> Array:
    """The numbers of a table: (rows, columns), or in one row if its lines differ in length.

    Lines of words above the numbers are a heading. With `bit_strings`, 0110 is four numbers.
    Lines of x or z within the first `idle` numbers are zeros.
    """
    text = _text(path).replace("\u2212", "-")
    if not bit_strings and (plain := _plain_table(text)) is not None:
        return plain
    lines = [line.strip() for line in text.split("\n")]
    lines = [line for line in lines if line.strip(",; \t") and not is_comment(line)]
    # Semicolons part the cells where commas are decimal marks.
    decimal_comma = any(";" in line.rstrip(";]") for line in lines[-2:]) and not any(
        "." in line for line in lines
    )
    rows: list[list[str]] = []
    for line in lines:
        line = line.replace(",", ".") if decimal_comma else line
        if re.search(r"(?:^|,)\s*,", line) and rows:
            raise ContentError(f"a value is missing in the line {shown(line)}")
        cells = re.sub(r'[,;"\[\]]', " ", line).split()
        if rows or not all(map(_is_heading, cells)):
            rows.append(cells)
    if bit_strings:
        rows = [[bit for cell in row for bit in ([cell] if cell.strip("01") else cell)] for row in rows]
    rows = _idle_as_zeros(rows, idle, bit_strings)
    values = _parsed([cell for row in rows for cell in row])
    return values.reshape(len(rows), -1) if len(set(map(len, rows))) == 1 else values


def _idle_as_zeros(rows: list[list[str]], idle: int, bit_strings: bool) -> list[list[str]]:
    """A simulator writes no complex numbers, and beside them `idle` would not count cells."""
    if not idle or any(cell[-1] in "ij)" for row in rows for cell in row):
        return rows
    for index, row in enumerate(rows):
        count = sum(map(len, row)) if bit_strings else len(row)
        if (idle := idle - count) < 0:
            break
        if re.fullmatch("[xz]+", "".join(row), re.I):
            rows[index] = ["0"] * count
    return rows


def _plain_table(text: str) -> Array | None:
    """The quick way, for the usual dump of a program: even rows of numbers between blanks."""
    if not re.search(r"\d", text) or re.search(r"[^0-9eE+\-.\s]", text):
        return None
    try:
        return np.loadtxt(io.StringIO(text), ndmin=2)
    except ValueError:
        return None


def read_hex_words(path: Path, idle: int = 0) -> tuple[Array, int]:
    """Unsigned words, and the bits that the widest is written with."""
    return _unsigned(list(hex_words(path, idle)) if path.stat().st_size else [], 16)


def read_coe(path: Path) -> tuple[Array, int | None]:
    """The words of a COE file, and their written width unless they are decimal."""
    match = _COE.search(re.sub(r"^[ \t]*;[ \t]*\S.*", "", _text(path), flags=re.M))
    if not match:
        raise ContentError(
            "must have memory_initialization_radix=2, 10 or 16; and then memory_initialization_vector=...;"
        )
    words = match[2].replace(",", " ").split()
    return (_parsed(words), None) if match[1] == "10" else _unsigned(words, int(match[1]))


def read_c_header(path: Path) -> Array:
    """The numbers in a header's one initialiser."""
    text = re.sub(r"/\*.*?\*/|//[^\n]*", " ", _text(path), flags=re.S)
    bodies = re.findall(r"=\s*\{([^;=]*)\}\s*;", text)
    if len(bodies) != 1:
        raise ContentError(f"must define one array, got {len(bodies)}")
    if re.search(r"#define \w+_COUNT 0\n", text):
        return np.zeros(0)
    return _parsed([_c_number(word) for word in re.sub("[{},]", " ", bodies[0]).split()])


def _c_number(word: str) -> str:
    if match := re.fullmatch(r"([-+]?0x[0-9a-f]{1,16})[ul]*", word, re.I):
        return str(int(match[1], 16))
    return re.sub(r"(?<=[\d.])[fFuUlL]+$", "", word)


def _text(path: Path) -> str:
    content = read_bytes(path)
    return decode_text(content) if content else ""


def _is_heading(cell: str) -> bool:
    """A name, and not a value that went wrong."""
    return cell[0].isalpha() and not re.fullmatch("nan?|inf|infinity|[xz]+", cell, re.I)


def _parsed(cells: Iterable[str]) -> Array:
    values: list[complex] = []
    for cell in cells:
        try:
            values.append(complex(cell.replace("i", "j")) if cell[-1] in "ij)" else float(cell))
        except ValueError:
            raise ContentError(
                f"value {len(values)} (counted from 0) is {shown(cell)}, not a number"
            ) from None
    return np.array(values)


def _unsigned(words: list[str], radix: int) -> tuple[Array, int]:
    bits = _DIGIT_BITS[radix] * max(map(len, words), default=1)
    if bits > 32:
        raise ContentError(f"has words of {bits} bits; write one value of at most 32 bits a word")
    try:
        return np.array([int(word, radix) for word in words], np.int64), bits
    except ValueError:
        raise ContentError(f"has a word that is not in the radix {radix}") from None
