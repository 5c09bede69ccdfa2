"""Messages as air interface 16.2 and 18.2 give them. Unlike our codec, this also writes invalid ones."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

from owc.vectors.mac.frames import BLOCK_OCTETS, Frame

OFFSETS = 2**32
MOST_RANGES = 12
HEADER_OCTETS = 3
_BAND = {"lowest_carrier": 13, "highest_carrier": 13}


class Format(NamedTuple):
    """A message's fields with their bits, and the bits of the field that repeats to its end."""

    name: str
    widths: dict[str, int]
    each: int = 0


FORMATS = {
    1: Format("status", {"session": 16, "peer_session": 16, "heard": 16, "poll": 1}),
    2: Format("hello", {"carriers": 13, "fastest_step": 4, "searching": 1}),
    3: Format("data", {"offset": 32}, 8),
    4: Format("ack", {"received": 32}, 48),
    5: Format("feedback", _BAND | {"group_log2": 3}, 8),
    6: Format("request", {"table": 5, "errors": 1}),
    7: Format("switch", {"serial": 8, "table": 5}),
    8: Format("confirm", {"serial": 8}),
    9: Format("beacon", {"cycle": 16, "carriers": 13, "heads": 4}),
    10: Format("opening", {"start_us": 16}),
    11: Format("join", {"session": 16}),
    12: Format("admit", {"user": 8, "session": 16, "network_session": 16}),
    13: Format("sounding", {"sender": 8, "start_us": 16}),
    14: Format("interval", {"start_us": 16, "uplink": 1, "symbols": 13, "layers": 4, "reference_log2": 4}),
    15: Format("grant", {"user": 8, "heads": 8, "advance_ns": 16, "layer": 3, "coding": 3} | _BAND, 4),
    16: Format("demand", {"octets": 24, "errors": 1}),
    17: Format("estimate", {"cycle": 16, "head": 8}, 24),
    24: Format("partial", {"start_us": 16, "carriers": 13}),
}
_CODES = {each.name: code for code, each in FORMATS.items()}
_LIMITS = {
    **dict.fromkeys(("session", "network_session", "table", "lowest_carrier", "symbols"), (1, 0xFFFF)),
    **{"user": (1, 254), "sender": (0, 254), "layers": (1, 8), "reference_log2": (1, 8)},
    **{"coding": (0, 6), "head": (0, 7), "beacon.heads": (1, 8), "grant.heads": (1, 255)},
}


@dataclass(frozen=True)
class Message:
    """A code and a body. Its fields are read by name."""

    code: int
    body: bytes

    @classmethod
    def of(cls, name: str, /, items: Sequence[int] = (), **values: int) -> Self:
        """With the given fields, 0 in the others, and `items` in the one that repeats."""
        form, number, at = FORMATS[_CODES[name]], 0, 0
        fixed = [(values.get(key, 0), width) for key, width in form.widths.items()]
        for value, width in (*fixed, *((each, form.each) for each in items)):
            number, at = number | value << at, at + width
        return cls(_CODES[name], number.to_bytes(-(-at // 8), "little"))

    def changed(self, items: Sequence[int] | None = None, **values: int) -> Self:
        """The same with other values."""
        return self.of(self.name, self.items if items is None else items, **self.fields | values)

    @property
    def name(self) -> str:
        """As the air interface calls it."""
        return FORMATS[self.code].name if self.code in FORMATS else f"code {self.code}"

    @cached_property
    def fields(self) -> dict[str, int]:
        """All but the one that repeats."""
        number, found = int.from_bytes(self.body[:8], "little"), {}
        for key, width in FORMATS[self.code].widths.items():
            number, found[key] = divmod(number, 1 << width)
        return found

    def __getitem__(self, key: str) -> int:
        return self.fields[key]

    @cached_property
    def items(self) -> Sequence[int]:
        """The values of the field that repeats."""
        form = FORMATS[self.code]
        if form.name == "data":
            return self.body[4:]
        number, first = int.from_bytes(self.body, "little"), sum(form.widths.values())
        starts = range(first, 8 * len(self.body) - form.each + 1, form.each) if form.each else ()
        return [number >> at & (1 << form.each) - 1 for at in starts]

    def __bytes__(self) -> bytes:
        return bytes([self.code]) + len(self.body).to_bytes(2, "little") + self.body

    def flaw(self) -> str | None:
        """Why a known message is invalid, if it is."""
        form = FORMATS[self.code]
        used = sum(form.widths.values()) + form.each * len(self.items)
        if len(self.body) != -(-used // 8):
            return f"{self.name} with a body of {len(self.body)} octets"
        if self.body[-1] >> (used % 8 or 8):
            return f"{self.name} with padding that is not 0"
        for key, value in self.fields.items():
            least, most = _LIMITS.get(key) or _LIMITS.get(f"{self.name}.{key}", (0, value))
            if not least <= value <= most:
                return f"{self.name} with {key} {value}"
        return self._odd_items()

    def _odd_items(self) -> str | None:
        count, lowest, highest = len(self.items), *(self.fields.get(key, 0) for key in _BAND)
        match self.name:
            case "ack" if count > MOST_RANGES:
                return f"ack with {count} ranges"
            case "estimate" if not 2 <= count <= 64:
                return f"estimate with {count} points"
            case "feedback":
                groups = (highest - 1 >> self["group_log2"]) - (lowest - 1 >> self["group_log2"]) + 1
                if highest < lowest or count != groups:
                    return f"feedback with {count} levels for the subcarriers {lowest} to {highest}"
            case "grant" if count > highest - lowest + 1 or not 0 < max(self.items, default=0) <= 12:
                return f"grant with the bits {list(self.items)} for the subcarriers {lowest} to {highest}"
        return None


@dataclass(frozen=True)
class Reading:
    """What a receiver must make of a payload."""

    messages: Sequence[Message] = ()
    """The known ones."""
    flaw: str | None = None
    """Why the frame counts as lost."""
    skipped: bool = False
    """Whether it has unknown codes too."""

    def first(self, name: str) -> Message | None:
        """The first message of a kind."""
        return next(iter(self.every(name)), None)

    def every(self, name: str) -> list[Message]:
        """All messages of a kind."""
        return [each for each in self.messages if each.name == name]

    @property
    def names(self) -> list[str]:
        """Those of its messages, in order."""
        return [each.name for each in self.messages]


def split(frame: Frame) -> Iterator[tuple[int, int, int]]:
    """Each message's code, and where its body starts and ends. The last may run past the payload's end."""
    payload, end = frame.payload, 0
    while end < len(payload) and (payload[end] or frame.frame_type != "slot"):
        code, start = payload[end], end + HEADER_OCTETS
        end = start + int.from_bytes(payload[end + 1 : start], "little")
        yield code, start, end


def messages_of(frame: Frame) -> list[Message]:
    """All messages of a whole payload, known or not."""
    return [Message(code, frame.payload[start:end]) for code, start, end in split(frame)]


def with_messages(frame: Frame, messages: Iterable[Message | bytes]) -> Frame:
    """The frame with another payload."""
    return replace(frame, payload=b"".join(map(bytes, messages)))


def read(frame: Frame) -> Reading:
    """The messages that are whole, and each run of good octets in a damaged `data`."""
    damaged = "0" in (frame.blocks or "")
    marks = b"".join(each.encode() * BLOCK_OCTETS for each in frame.blocks or "") if damaged else b""
    found, skipped = [], False
    for code, start, end in split(frame):
        message = Message(code, frame.payload[start:end])
        if b"0" in marks[start - HEADER_OCTETS : start]:
            break
        if end > len(frame.payload):
            return Reading(flaw=f"{message.name} that runs past the payload's end")
        if code not in FORMATS:
            skipped = True
        elif b"0" not in marks[start:end]:
            if flaw := message.flaw():
                return Reading(flaw=flaw)
            found.append(message)
        elif message.name == "data" and b"0" not in marks[start : start + 4]:
            for run in re.finditer(b"1+", marks[start + 4 : end]):
                offset = (message["offset"] + run.start()) % OFFSETS
                found.append(data(offset, message.body[4 + run.start() : 4 + run.end()]))
    return Reading(found, skipped=skipped)


def data(offset: int, octets: bytes) -> Message:
    """A `data` message."""
    return Message(_CODES["data"], (offset % OFFSETS).to_bytes(4, "little") + octets)
