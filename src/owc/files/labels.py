"""What the names of columns, variables and instrument settings say about time."""

import math
import re
from collections.abc import Iterable, Sequence

_SECONDS = {"": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "micro": 1e-6}
_SECONDS |= {"n": 1e-9, "nano": 1e-9, "p": 1e-12, "pico": 1e-12}
_HERTZ = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_TIME_UNIT = rf"({'|'.join(_SECONDS)})(?:s|secs?|seconds?)"
_TIME = (
    r"(?:(?:sample|rel|relative|elapsed)?(?:times?|zeit|temps|tiempo|delays?)(?:axis|stamps?|vec(?:tor)?)?"
    r"|tau|t)"
)
_RATE = r"(?:sampl(?:e|ing)(?:rate|freq(?:uency)?)|fs|fsamp(?:le)?|srate)"
_INTERVAL = (
    r"(?:sampl(?:e|ing)(?:interval|period)|(?:x|t|time|horizontal)(?:inc|incr|increment|interval|step)"
    r"|increment|delta[tx]|dt|ts)"
)


def _words(label: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub("[\u00b5\u03bc\ufffd]", "u", label[:200].lower()))


def _squeezed(label: str) -> str:
    return "".join(word for word in _words(label) if word != "in")


def time_unit_s(label: str) -> float | None:
    """The unit of time that a label names, in seconds.

    >>> [time_unit_s(label) for label in ("Time (ns)", "delay_us", "second", "TIME", "Volts")]
    [1e-09, 1e-06, 1.0, None, None]
    """
    # These are plurals, and no times in seconds.
    if label.strip().lower() in ("s", "ts", "xs", "taus", "times", "delays"):
        return None
    match = re.fullmatch(rf"(?:{_TIME}|x|xaxis)?{_TIME_UNIT}", _squeezed(label))
    match = match or re.fullmatch(rf".*[(\[]\s*{_TIME_UNIT}\s*[)\]]\s*", label[:200].lower())
    return _SECONDS[match[1]] if match else None


def names_time(label: str) -> bool:
    """Whether a label may stand for a column or vector of times."""
    return bool(re.fullmatch(rf"{_TIME}|xaxis|xs|taus", _squeezed(label))) or time_unit_s(label) is not None


def surely_names_time(label: str) -> bool:
    """Whether it spells that out. Short names, such as `xs`, `us` and `t`, are also given to signals."""
    return names_time(label) and bool(re.search("time|zeit|temps|tiempo|second", label.lower()))


def names_segment(label: str) -> bool:
    """Whether a label stands for the numbers of an oscilloscope's segments."""
    return bool(
        re.fullmatch(r"(?:seg(?:ment)?|frame|acq(?:uisition)?)(?:no|number|index)?", _squeezed(label))
    )


def names_index(label: str) -> bool:
    """Whether a label may stand for sample numbers."""
    pattern = rf"sequence|index|idx|n|k|no|(?:sample|tap|point)(?:s|index|number|no)?|{_TIME}samples?"
    return bool(re.fullmatch(pattern, _squeezed(label)))


def names_strobe(label: str) -> bool:
    """Whether a label stands for a handshake."""
    return any(
        re.fullmatch(r"t?(?:valid|ready|last)|vld|rdy|enable|en|strobe|stb", word) for word in _words(label)
    )


def has_other_unit(label: str) -> bool:
    """Whether a label's brackets hold a length, a power of ten or a unit in another script, which is not known."""
    unit = re.search(r"[(\[]\s*(.*?)\s*[)\]]", label[:200].lower())
    return bool(
        unit and not time_unit_s(label) and re.search(r"^[kcmu\u00b5]?m$|10|e-\d|[^\0-\x7f]", unit[1])
    )


def stated_time_unit_s(rows: Iterable[Sequence[str]]) -> float | None:
    """The unit that a heading's row such as `XUnits,ms` states."""
    for row in rows:
        label, _, unit = " ".join(row)[:200].strip().replace(":", " ").replace("=", " ").rpartition(" ")
        if re.fullmatch(r"(?:x|horizontal|time)units?", _squeezed(label)):
            return time_unit_s(f"({unit})")
    return None


def names_signal(label: str) -> bool:
    """Whether a label stands for a channel or a voltage."""
    return bool(
        re.fullmatch(r"(?:ch|chan|channel|led|pd)\d+v?|m?v|volts?|voltage|amplitude", _squeezed(label))
    )


def names_frequency(label: str) -> bool:
    """Whether a label stands for the axis of a spectrum."""
    return bool(re.fullmatch(r"freq(?:uency)?(?:[kmg]?hz)?|f?[kmg]?hz|hertz", _squeezed(label)))


def stated_rate_hz(settings: Iterable[tuple[str, float]]) -> float | None:
    """The sample rate among named numbers. A rate outranks a sample interval, and contradictions give None.

    >>> stated_rate_hz([("Record Length", 2500), ("Sample Interval", 2e-10)])
    5000000000.0
    """
    rates, inverses = [], []
    for label, value in settings:
        if not 1e-100 < value < 1e100:
            continue
        if match := re.fullmatch(rf"{_RATE}(?:([kmg]?)(?:hz|sa?p?s))?", _squeezed(label)):
            rates.append(value * _HERTZ[match[1] or ""])
        elif match := re.fullmatch(rf"{_INTERVAL}(?:{_TIME_UNIT})?", _squeezed(label)):
            inverses.append(float(f"{1 / (value * _SECONDS[match[1] or '']):.15g}"))
    found = rates or inverses
    return found[0] if found and math.isclose(min(found), max(found), rel_tol=1e-6) else None


def stated_length(settings: Iterable[tuple[str, float]]) -> float | None:
    """The number of samples among named numbers."""
    pattern = r"recordlength|(?:numberof)?(?:data)?points"
    return next((value for label, value in settings if re.fullmatch(pattern, _squeezed(label))), None)
