"""A program that reads a trace with pywellen. A damaged file can make that library print, panic, abort or loop.

Its arguments are the trace, the file for the answer, and the numbers of the variables whose changes are wanted.
It imports neither owc nor NumPy, and so starts at once.
"""

import gc
import marshal
import sys
from array import array
from functools import lru_cache
from typing import Any

_CHUNK = 1 << 16
_LEVELS = str.maketrans("hlxzuw-", "1000000")
_UNKNOWN = str.maketrans("01hlxzuw-", "000011111")


@lru_cache(maxsize=1 << 12)
def _states(value: str, size: int) -> bytes:
    """The bits and the mask of a word that is not all 0 and 1. VHDL's weak H and L are known."""
    text = {"true": "1", "false": "0"}.get(value.lower(), value.lower())
    if text.strip("01hlxzuw-") or not text:
        return bytes(size) + b"\xff" * size
    return b"".join(int(text.translate(each), 2).to_bytes(size, "little") for each in (_LEVELS, _UNKNOWN))


def _changes(variable: Any) -> tuple[bytes, bytes]:
    signal, size = variable.signal, -(-(variable.bitwidth or 1) // 8)
    times, values = array("q"), bytearray()
    for start in range(0, len(signal), _CHUNK):
        some = signal[start : min(start + _CHUNK, len(signal))]
        times.extend([time for time, _ in some])
        if variable.is_real:
            values += array("d", [value for _, value in some])
        else:
            values += b"".join(
                [
                    _states(value, size) if isinstance(value, str) else value.to_bytes(2 * size, "little")
                    for _, value in some
                ]
            )
    return times.tobytes(), bytes(values)


def _answer(path: str, wanted: list[int]) -> Any:
    import pywellen  # type: ignore[import-untyped]

    trace = pywellen.Waveform(path)
    variables = list(trace.all_vars())
    if wanted:
        return [_changes(variables[each]) for each in wanted]
    scale = trace.timescale
    return (
        str(trace.version),
        (scale.factor, scale.unit.to_exponent()) if scale else None,
        [
            (each.full_name, None if each.is_real else each.bitwidth or 1, str(each.signal_id))
            for each in variables
        ],
    )


if __name__ == "__main__":
    gc.disable()
    with open(sys.argv[2], "wb") as stream:  # noqa: PTH123
        marshal.dump(_answer(sys.argv[1], list(map(int, sys.argv[3:]))), stream)
