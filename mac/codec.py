"""Messages to octets and back."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from bitarray import bitarray
from bitarray.util import ba2int, int2ba

from owc._base.errors import OwcError
from owc.mac import messages as link
from owc.mac.fields import FieldFormat, Fields, Message, Unknown, field_formats, subclass_with_code
from owc.mac.multiuser import fronthaul
from owc.mac.multiuser import messages as network

KINDS: Mapping[int, type[Message]] = {
    kind.code: kind
    for kind in (
        *(link.Status, link.Hello, link.Data, link.Ack, link.Feedback, link.Request, link.Switch, link.Confirm),
        *(network.Beacon, network.Opening, network.Join, network.Admit, network.Sounding),
        *(network.Interval, network.Grant, network.Demand, network.Estimate),
        *(fronthaul.Feed, fronthaul.Weights, fronthaul.Arrival, fronthaul.Relay, fronthaul.Samples),
        *(fronthaul.Fill, network.Partial),
    )
}  # fmt: skip
"""Every message of the air interface, by its code."""
HEADER_OCTETS = 3
"""A message's code and the length of its body."""
MAX_BODY_OCTETS = 0xFFFF


# spec: MAC-MESSAGES
def pack_messages(messages: Iterable[Message]) -> bytes:
    """The payload of a MAC frame.

    >>> from owc.mac.messages import Confirm
    >>> pack_messages([Confirm(serial=9)]).hex(" ")
    '08 01 00 09'
    """
    parts = []
    for message in messages:
        unknown = isinstance(message, Unknown) and (message.number, message.body)
        code, body = unknown or (message.code, _bits(message).tobytes())
        if len(body) > MAX_BODY_OCTETS:
            raise OwcError(
                f"a {message.name} message holds at most {MAX_BODY_OCTETS} octets, got {len(body)}"
            )
        parts += [bytes([code]), len(body).to_bytes(2, "little"), body]
    return b"".join(parts)


# spec: MAC-MESSAGES
def parse_messages(payload: bytes) -> list[Message]:
    """The inverse of `pack_messages`. Whatever the octets, it raises nothing but `OwcError`."""
    return [parse_body(code, payload[start:end]) for code, start, end in bodies(payload)]


def bodies(payload: bytes, *, filled: bool = False) -> Iterator[tuple[int, int, int]]:
    """Each message's code, and where its body starts and ends. A `filled` payload ends at the code 0."""
    end = 0
    while end < len(payload) and (payload[end] or not filled):
        first, start = end, end + HEADER_OCTETS
        end = start + int.from_bytes(payload[first + 1 : start], "little")
        if end > len(payload):
            raise OwcError(
                f"the message at octet {first} runs past the end of the payload, at {len(payload)}"
            )
        yield payload[first], start, end


def parse_body(code: int, body: bytes) -> Message:
    """One message."""
    kind, bits = KINDS.get(code) or subclass_with_code(code), bitarray(endian="little")
    if kind is None:
        return Unknown(number=code, body=body)
    bits.frombytes(body)
    try:
        values, used = _values(kind, bits, 0)
        if len(bits) - used >= 8 or bits[used:].any():
            raise OwcError(f"its fields end at bit {used}, and more follows")
        return kind(**values)
    except OwcError as error:
        raise OwcError(
            f"a {kind.__name__.lower()} message of {len(body)} octets is invalid: {error}"
        ) from None


def _bits(fields: Fields) -> bitarray:
    bits = bitarray(endian="little")
    for field in field_formats(type(fields)):
        value = getattr(fields, field.name)
        for each in value if field.repeated else [value]:
            if isinstance(each, bytes):
                bits.fill()
                bits.frombytes(each)
            elif isinstance(each, Fields):
                bits += _bits(each)
            else:
                bits += int2ba(int(each), field.width, endian="little", signed=field.signed)
    return bits


def _values(kind: type[Fields], bits: bitarray, at: int) -> tuple[dict[str, Any], int]:
    values: dict[str, Any] = {}
    for field in field_formats(kind):
        if field.kind is bytes:
            values[field.name], at = bits.tobytes()[-(-at // 8) :], len(bits)
            continue
        end = len(bits) - (len(bits) - at) % field.width if field.repeated else at + field.width
        if end > len(bits):
            raise OwcError(f"it ends inside the field {field.name}")
        items = [_value(field, bits, start) for start in range(at, end, field.width)]
        values[field.name], at = tuple(items) if field.repeated else items[0], end
    return values, at


def _value(field: FieldFormat, bits: bitarray, at: int) -> Any:
    if issubclass(field.kind, Fields):
        return field.kind(**_values(field.kind, bits, at)[0])
    return field.kind(ba2int(bits[at : at + field.width], signed=field.signed))
