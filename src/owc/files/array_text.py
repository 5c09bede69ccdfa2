"""Writing arrays of any shape as text: tables, COE files and C headers."""

import re
from collections.abc import Mapping

from owc._base.arrays import Array, Integers
from owc.files.words import hex_lines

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
    words = list(map(_c_literal, values.ravel().tolist()))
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


def _c_literal(value: float) -> str:
    """C reads a minus apart from its digits, which must fit a signed type unless they are marked."""
    if isinstance(value, int) and not -(1 << 63) < value < 1 << 63:
        return "INT64_MIN" if value < 0 else f"{value}u"
    return repr(value)
