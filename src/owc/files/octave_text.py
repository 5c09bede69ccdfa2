"""The text that Octave's `save` writes by default."""

import math
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from owc._base.arrays import Array
from owc._base.limits import MAX_MEMBERS, MAX_NESTING, MAX_OCTAVE_BYTES, MAX_WHOLE_BYTES
from owc._base.model import shown
from owc.files.inputs import ContentError, decode_text, encoding_of, read_bytes
from owc.files.recording import in_memory
from owc.files.variables import Variable, Variables

_ENTRY = re.compile(r"^[#%] name: (.*)\n[#%] type: (?:global )?(.*)\n", re.MULTILINE)
_NUMERIC = re.compile(r"(?:float |u?int\d+ )?(?:complex )?(?:scalar|matrix)|(?:double_)?range")

_Entry = tuple[str, str, str]


def is_octave_text(leading: bytes) -> bool:
    """Whether a file starts as Octave's text format does."""
    if b"name: " not in leading.replace(b"\0", b""):  # In any encoding.
        return False
    text = leading.decode(encoding_of(leading) or "ascii", errors="replace")
    return bool(_ENTRY.search(text.replace("\r\n", "\n")))


def read_octave_text(path: Path) -> Variables:
    """The numeric variables, with those inside scalar structures."""
    parts = _ENTRY.split(decode_text(read_bytes(path, limit=MAX_OCTAVE_BYTES)), maxsplit=MAX_MEMBERS + 1)
    if len(parts) > 3 * MAX_MEMBERS + 1:
        raise ContentError(f"has more than the limit of {MAX_MEMBERS} variables")
    entries = zip(parts[1::3], parts[2::3], parts[3::3], strict=True)
    return dict(each for entry in entries for each in _variables(path, entry, entries, ()))


def _variables(
    path: Path, entry: _Entry, following: Iterator[_Entry], parents: tuple[str, ...]
) -> Iterator[tuple[str, Variable]]:
    """The variables of one entry. The members of a structure or cell are the entries that follow it."""
    name, kind, body = entry
    if len(parents) > MAX_NESTING:
        raise ContentError(f"is nested deeper than the limit of {MAX_NESTING} levels")
    if kind in ("scalar struct", "struct", "cell"):
        fields = re.search(r"length: (\d{1,15})", body)
        count = int(fields[1]) if fields else math.prod(_shape_and_text(body)[0])
        for _, member in zip(range(count), following, strict=False):
            inside = list(_variables(path, member, following, (*parents, name)))
            yield from inside if kind == "scalar struct" else ()
    elif _NUMERIC.fullmatch(kind):
        name = ".".join((*parents, name))
        if kind.endswith("range"):
            yield name, _range(path, name, body)
        else:
            shape, order, text = _shape_and_text(body)
            whole = partial(_array, name, kind, shape, order, text)
            yield name, Variable(shape, lambda: in_memory(path, whole()), whole)


def _shape_and_text(body: str) -> tuple[tuple[int, ...], bool, str]:
    """An array's shape, whether its values run down the columns, and their text."""
    if match := re.match(r"[#%] rows: (\d{1,15})\n[#%] columns: (\d{1,15})\n", body):
        return (int(match[1]), int(match[2])), False, body[match.end() :]
    if match := re.match(r"[#%] ndims: \d+\n((?: +\d{1,15}){1,64}) *\n", body):
        return tuple(map(int, match[1].split())), True, body[match.end() :]
    return (1, 1), False, body


def _array(name: str, kind: str, shape: tuple[int, ...], by_column: bool, text: str) -> Array:
    if "complex" in kind:
        values = _numbers(name, re.sub("[(,)]", " ", text), 2 * math.prod(shape)).view(complex)
    else:
        values = _numbers(name, text, math.prod(shape))
        values = values.astype(np.float32) if re.match("float|u?int(8|16)", kind) else values
    return values.reshape(shape, order="F" if by_column else "C")


def _range(path: Path, name: str, body: str) -> Variable:
    base, limit, increment = map(float, _numbers(name, body.partition("\n")[2], 3))
    increments = (limit - base) / increment if increment else -1.0
    count = math.floor(increments * (1 + 1e-14)) + 1 if 0 <= increments < MAX_WHOLE_BYTES // 8 else 0

    def whole() -> Array:
        return base + increment * np.arange(count)

    return Variable((1, count), lambda: in_memory(path, whole()), whole)


def _numbers(name: str, text: str, count: int) -> Array:
    values: Array = np.empty(0)
    if count <= len(text):
        words = (match[0].replace("NA", "NaN") for match in re.finditer(r"\S+", text))
        try:
            values = np.fromiter(map(float, words), np.float64)
        except ValueError:
            raise ContentError(f"the variable {shown(name)} holds something other than numbers") from None
    if len(values) != count or not text.rstrip(" ").endswith("\n"):
        raise ContentError(f"is cut short or damaged: the variable {shown(name)} should have {count} values")
    return values
