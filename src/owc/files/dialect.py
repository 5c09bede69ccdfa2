"""How a text separates its cells and writes its numbers."""

import csv
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest

from owc._base.limits import MAX_HEADING_LINES
from owc._base.model import shown
from owc.files.inputs import ContentError

COMMENTS = ("#", "%", "//")
NO_VALUE = re.compile(
    r"n/?a|null|none|err(?:or)?|over(?:load|flow)?|[xz]+|\*{1,25}|[-+?.]|--|#.*|-?1\.#.*|-?nan\(.*", re.I
)
"""What stands in a cell in place of a value."""
TOO_MANY_HEADING_LINES = (
    f"has more than the limit of {MAX_HEADING_LINES:,} lines above its numbers, or no numbers"
)

_NUMBER = re.compile(r"[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d++)?|nan|inf|infinity)", re.I)
_COMMA_NUMBER = r"[-+\u2212]?\d++(?:,\d++)?(?:[eE][-+]?\d++)?"
_NOT_FINITE = re.compile(r"([-+]?)(?:(1\.#inf0*(?:e\+0+)?)|1\.#(?:ind|[qs]nan)0*(?:e\+0+)?|nan\(\w*\))", re.I)
"""As Microsoft's C library prints them."""
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Dialect:
    """`delimiter` is None for runs of white space, and `decimal_comma` where no fraction was seen."""

    delimiter: str | None
    decimal_comma: bool | None = False
    decimal_point: bool = False
    """Whether other columns have a point, beside those with a decimal comma."""

    def cells(self, line: str) -> list[str]:
        """The cells of a line, without their quotes and padding."""
        if '"' not in line:
            return [cell.strip() for cell in line.split(self.delimiter)]
        line = line.rstrip("\n") if self.delimiter else line.strip()
        try:
            cells = next(csv.reader([line], delimiter=self.delimiter or " ", skipinitialspace=True))
        except csv.Error:
            cells = line.split(self.delimiter)
        return [cell.strip() for cell in cells]

    def number(self, cell: str) -> float | None:
        """The value of a cell, or None if it is not a number."""
        if not cell.isascii():
            cell = plain_digits(cell).encode("ascii", "replace").decode()
        if self.decimal_comma:
            if "." in cell and not self.decimal_point:
                return None
            cell = cell.replace(",", ".")
        elif self.decimal_comma is None and not _GROUPED.fullmatch(cell):
            cell = cell.replace(",", ".")
        if _NUMBER.fullmatch(cell):
            return float(cell)
        match = _NOT_FINITE.fullmatch(cell)
        return match and float(match[1] + ("inf" if match[2] else "nan"))


def sniff(lines: Sequence[str]) -> Dialect:
    """The dialect of a table, from its first lines. Those furthest from the heading decide."""
    dialect = _likeliest(lines)
    if (dialect.delimiter or dialect.decimal_comma) and (
        ambiguity := grouping_ambiguity(lines, dialect.delimiter)
    ):
        raise ContentError(ambiguity)
    return dialect


def _likeliest(lines: Sequence[str]) -> Dialect:
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0].rstrip("\n"))):
        return _with_decimal_mark(declared[1], _probes(lines))
    probes = _probes(lines)
    bare = [re.sub(r'"[^"]*"', "0", line) for line in probes]
    for delimiter in ";\t|":
        # A tab beside a comma is padding.
        marked = [re.sub(r",\s*\t|\t\s*,", ",", line).strip(" ") for line in bare]
        if 2 * sum(delimiter in line for line in marked) > len(bare):
            return _with_decimal_mark(delimiter, probes)
    if not any("," in line for line in bare):
        return _with_decimal_mark(None, probes)
    spaced = [line.split() for line in bare]
    if all(re.fullmatch(_COMMA_NUMBER, cell) for cells in spaced for cell in cells) and (
        any(len(cells) > 1 for cells in spaced) or _one_column(lines, [line.strip() for line in bare])
    ):
        return _with_decimal_mark(None, probes)
    if all(
        len(cells) > 1 and all(re.fullmatch(_COMMA_NUMBER, cell) or _NUMBER.fullmatch(cell) for cell in cells)
        for cells in spaced
    ):
        return _with_decimal_mark(None, probes)
    if 2 * sum("," in line for line in bare) < len(bare):
        return Dialect(None)
    return _with_decimal_mark(",", probes)


def _probes(lines: Sequence[str]) -> list[str]:
    """Lines that look like data, cut to a length that is quick to examine."""
    short = [line[:4000].rstrip("\n") for line in lines if not line.lstrip().startswith(COMMENTS)]
    short = [re.sub(r"[,;\t |][^,;\t |]*$", "", line) if len(line) == 4000 else line for line in short]
    digits = [line for line in short if re.search(r"\d", line)]
    plain = [line for line in digits if not re.search(r"[^\W\deE_]", line)]
    return (plain or [line for line in digits if 4 * len(line) >= max(map(len, digits))])[-200:]


def _with_decimal_mark(delimiter: str | None, probes: Sequence[str]) -> Dialect:
    cells = [each for line in probes for each in enumerate(Dialect(delimiter).cells(line))]
    commas = [(at, cell) for at, cell in cells if "," in cell and re.fullmatch(_COMMA_NUMBER, cell)]
    points = [(at, cell) for at, cell in cells if "." in cell and _NUMBER.fullmatch(cell)]
    # A program may print its times itself, and its samples as the locale has it. 1.024 may be a thousand there.
    mixed = (
        min(len(commas), len(points)) > len(probes) / 4
        and not {at for at, _ in commas} & {at for at, _ in points}
        and not all(_GROUPED.fullmatch(cell.replace(".", ",")) for _, cell in points)
    )
    if len(commas) <= len(points) and not mixed:
        return Dialect(delimiter, False if points else None)
    return Dialect(delimiter, decimal_comma=True, decimal_point=mixed)


def grouping_ambiguity(lines: Sequence[str], delimiter: str | None) -> str | None:
    """What to tell the user if a column's marks may group thousands: 1,024 beside 987, and never 0,5."""
    rows = [Dialect(delimiter).cells(line[:4000]) for line in lines]
    for column in zip_longest(*rows, fillvalue=""):
        for mark, name in ((",", "comma"), (".", "point"))[: 1 + (delimiter == ";")]:
            marked = [cell for cell in column if mark in cell and re.fullmatch(r"[-+\d.,eE]+", cell)]
            if (
                marked
                and all(re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}\{mark}\d{{3}}", cell) for cell in marked)
                and any(re.fullmatch(r"[-+]?\d{2,3}", cell) for cell in column)
            ):
                return (
                    f"{shown(marked[0])} may have a decimal {name} or a thousands separator; "
                    "save the numbers with no grouping"
                )
    return None


def plain_digits(text: str) -> str:
    """Text with ASCII's digits and minus, and without the unbreakable spaces that group thousands."""
    if text.isascii():
        return text
    text = re.sub("(?<=\\d)[\u00a0\u202f\u2009](?=\\d{3}(?!\\d))", "", text)
    return unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u221e", "inf")


def _one_column(lines: Sequence[str], probes: Sequence[str]) -> bool:
    """Whether lines such as 0,25 are one number with a decimal comma, and not two whole numbers."""
    if any("," not in line or re.search(r"^-0,|,0\d", line) for line in probes):
        return True
    increments = {
        float(b.split(",")[0]) - float(a.split(",")[0])
        for a, b in pairwise(p.replace("\u2212", "-") for p in probes)
    }
    headings = [line for line in lines if re.search(r"[^\W\deE_]", line)]
    if (headings and "," in headings[-1]) or (len(increments) == 1 and min(increments) > 0):
        return False
    if headings:
        return True
    raise ContentError(
        f"{shown(probes[0])} may be one number with a decimal comma or two whole numbers; "
        "use a decimal point, or add a heading that names each column"
    )


def is_comment(line: str) -> bool:
    """Whether a stripped line is a comment. A spreadsheet's error, such as #DIV/0!, is a value gone wrong."""
    return line.startswith(COMMENTS) and not re.match(r"#(N/A|NV|[A-Z/0]+[!?])", line)
