"""Messages to octets and back. A message's class is its layout: the fields in order, each with its width.

A new message is a subclass of `Message` with a free `code`. Its last field may be octets, or a tuple of
numbers or of `Fields`, and then fills the rest of the body.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, ClassVar, NamedTuple, get_args, get_origin

from bitarray import bitarray
from bitarray.util import ba2int, int2ba
from pydantic import Field
from pydantic.fields import FieldInfo

from owc._base.errors import OwcError
from owc._base.model import Model

HEAD_OCTETS = 3
"""A message's code and the length of its body."""
MAX_BODY_OCTETS = 0xFFFF


def unsigned(width: int) -> Any:
    """For `Annotated[int, ...]`: a number of so many bits."""
    return Field(ge=0, lt=2**width, json_schema_extra={"bits": width})


def signed(width: int) -> Any:
    """For `Annotated[int, ...]`: a number of so many bits, in two's complement."""
    return Field(
        ge=-(2 ** (width - 1)), lt=2 ** (width - 1), json_schema_extra={"bits": width, "signed": True}
    )


class Fields(Model):
    """Fields that are sent in the order declared, each with its least significant bit first."""


class Message(Fields):
    """What a MAC frame's payload is made of."""

    code: ClassVar[int]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "code" in vars(cls) and KINDS.setdefault(cls.code, cls) is not cls:
            raise TypeError(f"{cls.__name__} and {KINDS[cls.code].__name__} share the code {cls.code}")

    @property
    def name(self) -> str:
        """The kind of message, as docs/air-interface.md calls it."""
        return type(self).__name__.lower()

    def document(self) -> dict[str, Any]:
        """The name and the fields, fit for JSON. Octets are in hexadecimal."""
        fields = self.model_dump().items()
        return {"type": self.name} | {
            key: each.hex() if isinstance(each, bytes) else each for key, each in fields
        }


class Unknown(Message):
    """A message of a later version, which a station skips."""

    number: int = Field(ge=0, le=255)
    body: bytes


KINDS: dict[int, type[Message]] = {}


class Slot(NamedTuple):
    """A field's place in a layout."""

    name: str
    width: int
    """In bits, of one element."""
    kind: Any
    """`int`, `bool`, `bytes` or a class of `Fields`."""
    signed: bool = False
    repeated: bool = False


@cache
def layout(kind: type[Fields]) -> tuple[Slot, ...]:
    """The fields of a class, in the order sent."""
    return tuple(_slot(name, field) for name, field in kind.model_fields.items())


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
        head, start = end, end + HEAD_OCTETS
        end = start + int.from_bytes(payload[head + 1 : start], "little")
        if end > len(payload):
            raise OwcError(f"the message at octet {head} runs past the end of the payload, at {len(payload)}")
        yield payload[head], start, end


def parse_body(code: int, body: bytes) -> Message:
    """One message."""
    if code not in KINDS:
        return Unknown(number=code, body=body)
    kind, bits = KINDS[code], bitarray(endian="little")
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


def _slot(name: str, field: FieldInfo) -> Slot:
    kind: Any = field.annotation
    if get_origin(kind) is tuple:
        return _slot(name, FieldInfo.from_annotation(get_args(kind)[0]))._replace(repeated=True)
    if kind in (bool, bytes):
        return Slot(name, 1 if kind is bool else 8, kind)
    if issubclass(kind, Fields):
        return Slot(name, sum(slot.width for slot in layout(kind)), kind)
    extra: Any = field.json_schema_extra
    return Slot(name, extra["bits"], int, extra.get("signed", False))


def _bits(fields: Fields) -> bitarray:
    bits = bitarray(endian="little")
    for slot in layout(type(fields)):
        value = getattr(fields, slot.name)
        for each in value if slot.repeated else [value]:
            if isinstance(each, bytes):
                bits.fill()
                bits.frombytes(each)
            elif isinstance(each, Fields):
                bits += _bits(each)
            else:
                bits += int2ba(int(each), slot.width, endian="little", signed=slot.signed)
    return bits


def _values(kind: type[Fields], bits: bitarray, at: int) -> tuple[dict[str, Any], int]:
    values: dict[str, Any] = {}
    for slot in layout(kind):
        if slot.kind is bytes:
            values[slot.name], at = bits.tobytes()[-(-at // 8) :], len(bits)
            continue
        end = len(bits) - (len(bits) - at) % slot.width if slot.repeated else at + slot.width
        if end > len(bits):
            raise OwcError(f"it ends inside the field {slot.name}")
        items = [_value(slot, bits, start) for start in range(at, end, slot.width)]
        values[slot.name], at = tuple(items) if slot.repeated else items[0], end
    return values, at


def _value(slot: Slot, bits: bitarray, at: int) -> Any:
    if issubclass(slot.kind, Fields):
        return slot.kind(**_values(slot.kind, bits, at)[0])
    return slot.kind(ba2int(bits[at : at + slot.width], signed=slot.signed))
