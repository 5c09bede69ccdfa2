"""Text with one sample a line: hexadecimal words for Verilog's `$readmemh`, and decimal numbers."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from owc._base.arrays import Array, Integers
from owc._base.model import shown
from owc.files.inputs import ContentError, encoding_of, open_text
from owc.files.output import replacing
from owc.files.raw import interleaved
from owc.files.recording import Outgoing, Waveform
from owc.files.sample_types import SampleType
from owc.files.spool import Spool
from owc.files.tables import text_lines

_WORD = re.compile(r"[0-9a-f]{1,32}")


def hex_lines(codes: Integers, bits: int) -> bytes:
    """Integers as fixed-width two's-complement words, one a line, in row-major order.

    >>> hex_lines(np.array([-1, 5]), 10)
    b'3ff\\n005\\n'
    """
    words = codes.astype(np.int64).reshape(-1, 1) & ((1 << bits) - 1)
    digits = np.frombuffer(b"0123456789abcdef", np.uint8)[(words >> np.arange(0, bits, 4)[::-1]) & 15]
    return np.hstack([digits, np.full((len(digits), 1), ord("\n"), np.uint8)]).tobytes()


def write_hex(path: Path, outgoing: Outgoing) -> None:
    """Words without comments or addresses. Several channels are interleaved."""
    stored = _integer(outgoing.sample_type)
    with replacing(path) as temporary, temporary.open("wb") as stream:
        for chunk in outgoing.chunks:
            stream.write(hex_lines(stored.codes(chunk), stored.bits))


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


def looks_hexadecimal(head: bytes) -> bool:
    """Whether a text starts with words of one width that cannot be decimal numbers."""
    text = head.decode(encoding_of(head) or "ascii", errors="replace").lower()
    words = re.sub(r"//.*|@\w+|\b0x", "", text).split()[:-1]
    return (
        len({len(word) for word in words}) == 1
        and all(re.fullmatch("[0-9a-fxz]+", word) for word in words)
        and any(not re.fullmatch(r"\d+(e\d+)?", word) for word in words[1:])
    )


def read_hex(path: Path, sample_type: SampleType | None) -> Waveform:
    """One channel of words. Without a type, they are two's complement and as wide as they are written."""
    spool, length, largest, widths = Spool(), 0, 0, set[int]()
    words = hex_words(path)
    while block := list(islice(words, 1 << 16)):
        widths |= set(map(len, block))
        if max(widths) > 8:
            raise ContentError(
                f"has words of {max(widths)} digits; a sample has at most 8 hexadecimal digits"
            )
        codes = np.array([int(word, 16) for word in block], np.int64)
        spool.write(codes.tobytes())
        length, largest = length + len(codes), max(largest, int(codes.max()))
    if not length:
        raise ContentError("holds no samples")
    unsigned = interleaved(spool.open, np.dtype(np.int64), 1, [(0, length)])
    stored = _integer(sample_type or _evident_type(next(unsigned(1 << 20)), widths, largest))
    written_bits = 4 * max(widths)

    def pieces(size: int) -> Iterator[Array]:
        for codes in unsigned(size):
            yield (
                codes
                if stored.kind == "u"
                else sign_extended(codes, written_bits if extended else stored.bits)
            )

    # Words may be wider than their type only by repeating its sign.
    extended = largest >> stored.bits > 0
    if extended and (
        stored.kind == "u" or any((abs(2 * each + 1) >> stored.bits).any() for each in pieces(1 << 20))
    ):
        raise ContentError(f"has words such as {largest:x} that do not fit the sample type {stored}")
    return Waveform(str(path), length, 1, np.dtype(np.float32 if stored.bits <= 24 else np.float64), pieces)


def hex_words(path: Path, idle: int = 0) -> Iterator[str]:
    """The words of a file as `$readmemh` finds them, in lower case.

    The first `idle` words may have unknown bits, and are then 0.
    """
    count, origin, in_comment = 0, None, False
    with open_text(path) as stream:
        for number, line in enumerate(text_lines(stream), 1):
            line = line.strip().lower()
            if not in_comment and _WORD.fullmatch(line):
                count += 1
                yield line
                continue
            line = re.sub(r"/\*.*?\*/|(//|#).*", " ", "/*" + line if in_comment else line)
            line, opened, _ = line.partition("/*")
            in_comment = bool(opened)
            for token in line.replace(",", " ").replace("_", "").split():
                word = token.removeprefix("@")
                word = word[2:] if re.fullmatch("0x[0-9a-f]+", word) else word
                if count < idle and re.fullmatch("[0-9a-fxz]+", token) and not _WORD.fullmatch(word):
                    word = "0"
                if not _WORD.fullmatch(word):
                    unknown = re.fullmatch("[0-9a-fxz]+", word)
                    problem = (
                        "has bits that the simulation left unknown"
                        if unknown
                        else "is not a hexadecimal word"
                    )
                    raise ContentError(f"line {number}: {shown(token)} {problem}")
                if not token.startswith("@"):
                    count += 1
                    yield word
                elif origin is None and not count:
                    origin = int(word, 16)
                elif int(word, 16) != (origin or 0) + count:
                    raise ContentError(f"line {number}: the address {token} leaves a gap or goes back")


def _evident_type(codes: Array, widths: set[int], largest: int) -> SampleType:
    """Signed words of the written width, unless another reading makes a far smaller signal of them."""
    bits = 4 * max(widths)
    if len(widths) > 1:
        raise ContentError(
            f"its words differ in width, so it may be cut short; to read it, give --sample-type s{bits}"
        )
    if bits == 32 and not (codes & 0xEEEEEEEE).any() and codes.any():
        raise ContentError(
            "its words have only the digits 0 and 1; if they are hexadecimal, give --sample-type s32"
        )
    narrow = max(largest.bit_length(), bits - 3, 2)
    for name, values in ((f"u{bits}", codes), (f"s{narrow}", sign_extended(codes, narrow))):
        if 4 * values.var() < sign_extended(codes, bits).var():
            raise ContentError(f"its words may be s{bits} or {name}; say which with --sample-type")
    return SampleType("s", bits)


def sign_extended(codes: Array, bits: int) -> Array:
    """Unsigned words of `bits` bits, read as two's complement."""
    return np.asarray(codes - ((codes >> (bits - 1) & 1) << bits))


def _integer(sample_type: SampleType) -> SampleType:
    if sample_type.kind == "f" or sample_type.bits > 32:
        raise ContentError(f"hexadecimal words are integers of up to 32 bits, such as s12, got {sample_type}")
    return sample_type
