"""How a message is declared. Its class gives its format: the fields in order, each with its width.

The last field may be octets, or a tuple of numbers or of `Fields`, and then fills the rest of the body.
"""

from functools import cache
from typing import Any, ClassVar, NamedTuple, get_args, get_origin

from pydantic import Field
from pydantic.fields import FieldInfo

from owc._base.model import Model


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
    """What a MAC frame's payload is made of. A subclass with a free `code` is packed and parsed like ours."""

    code: ClassVar[int]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "code" in vars(cls) and (other := subclass_with_code(cls.code, but=cls)):
            raise TypeError(f"{cls.__name__} and {other.__name__} share the code {cls.code}")

    @property
    def name(self) -> str:
        """The kind of message, as the air interface calls it."""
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


def subclass_with_code(code: int, but: type | None = None) -> type[Message] | None:
    """The class that declares a code, be it ours or a user's."""
    kinds = Message.__subclasses__()
    for kind in kinds:
        if vars(kind).get("code") == code and kind is not but:
            return kind
        kinds += kind.__subclasses__()
    return None


class FieldFormat(NamedTuple):
    """How one field is sent."""

    name: str
    width: int
    """In bits, of one element."""
    kind: Any
    """`int`, `bool`, `bytes` or a class of `Fields`."""
    signed: bool = False
    repeated: bool = False


@cache
def field_formats(kind: type[Fields]) -> tuple[FieldFormat, ...]:
    """The fields of a class, in the order sent."""
    return tuple(_format(name, field) for name, field in kind.model_fields.items())


def _format(name: str, field: FieldInfo) -> FieldFormat:
    kind: Any = field.annotation
    if get_origin(kind) is tuple:
        return _format(name, FieldInfo.from_annotation(get_args(kind)[0]))._replace(repeated=True)
    if kind in (bool, bytes):
        return FieldFormat(name, 1 if kind is bool else 8, kind)
    if issubclass(kind, Fields):
        return FieldFormat(name, sum(field.width for field in field_formats(kind)), kind)
    extra: Any = field.json_schema_extra
    return FieldFormat(name, extra["bits"], int, extra.get("signed", False))
