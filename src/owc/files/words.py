"""Writing text with one sample a line: hexadecimal words for Verilog's `$readmemh`, and decimal numbers."""

from pathlib import Path

import numpy as np

from owc._base.arrays import Integers
from owc.files.output import replacing
from owc.files.recording import Outgoing
from owc.files.sample_types import integer_type


def hex_lines(codes: Integers, bits: int) -> bytes:
    """Integers as fixed-width two's-complement words, one a line, in row-major order.

    >>> hex_lines(np.array([-1, 5]), 10)
    b'3ff\\n005\\n'
    """
    words = codes.astype(np.uint64).reshape(-1, 1) & np.uint64((1 << bits) - 1)
    shifts = np.arange(0, bits, 4, dtype=np.uint64)[::-1]
    digits = np.frombuffer(b"0123456789abcdef", np.uint8)[(words >> shifts) & 15]
    return np.hstack([digits, np.full((len(digits), 1), ord("\n"), np.uint8)]).tobytes()


def write_hex(path: Path, outgoing: Outgoing) -> None:
    """Words without comments or addresses. Several channels are interleaved."""
    stored = integer_type(outgoing.sample_type)
    with replacing(path) as temporary, temporary.open("wb") as stream:
        for chunk in outgoing.chunks:
            stream.write(
                hex_lines(
                    stored.codes(chunk), 8 * stored.dtype.itemsize if stored.zero_padded else stored.bits
                )
            )


def write_decimal(path: Path, outgoing: Outgoing) -> None:
    """One column a channel and no heading, in the fewest digits that give each value back."""
    stored = outgoing.sample_type
    delimiter = "," if path.suffix.lower() == ".csv" else "\t"
    with replacing(path) as temporary, temporary.open("w", encoding="ascii", newline="\n") as stream:
        for chunk in outgoing.chunks:
            for start in range(0, len(chunk), 1 << 14):
                part = chunk[start : start + (1 << 14)]
                values = stored.encode(part) if stored.kind == "f" else stored.codes(part)
                # The space keeps two whole numbers from reading as one with a decimal comma.
                between = ", " if delimiter == "," and stored.kind != "f" else delimiter
                stream.writelines(between.join(row) + "\n" for row in values.astype(str).tolist())
