"""A Wireshark dissector, whose tables come from the header's fields and the messages' classes."""

import inspect
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, get_args

import jinja2

from owc._base.errors import OwcError
from owc._base.version import __version__
from owc.files.inputs import PathLike
from owc.files.output import replacing
from owc.mac import frame_log
from owc.mac.fields import Fields, field_formats, subclass_with_code
from owc.mac.multiuser.messages import CODINGS
from owc.phy import header
from owc.phy.coding.blocks import CHECK_BITS
from owc.phy.mapping.constellation import MAX_BITS
from owc.phy.modes.registry import MODES

_OWN_NAMES = ("record", "header", "source", "destination", "payload", "message", "packet", "expert")
"""What the template puts directly under `owc.`."""
_WIDEST = 64

Table = dict[str, Any]


def write_dissector(path: PathLike) -> None:
    """Write a Lua plug-in for Wireshark. It knows every subclass of `Message` that has been defined."""
    messages = [
        {"code": code, "name": kind.__name__.lower(), "about": _summary(kind), **_layout(kind)}
        for code in range(256)
        if (kind := subclass_with_code(code))
    ]
    for name, count in Counter([*_OWN_NAMES, *(each["name"] for each in messages)]).items():
        if count > 1:
            raise OwcError(f"a message's class needs another name, since the filter owc.{name} is taken")
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("owc.report.wireshark"),
        undefined=jinja2.StrictUndefined,
        keep_trailing_newline=True,
    )
    templates.filters["lua"] = _lua
    text = templates.get_template("dissector.lua").render(
        version=__version__,
        record_version=frame_log.VERSION,
        record=[
            {"name": "version", "width": 8},
            {"name": "kind", "width": 8, **_codes(get_args(frame_log.Kind))},
            {"name": "direction", "width": 8, **_codes(get_args(frame_log.Direction))},
            {"name": "status", "width": 8, **_codes(get_args(frame_log.Status))},
            {"name": "source", "width": 8},
            {"name": "destination", "width": 8},
            {"name": "failed_blocks", "width": 16},
            {"name": "control_rate_hz", "width": 64},
        ],
        header_version=header.VERSION,
        header=list(_header()),
        check_bits=CHECK_BITS,
        max_bits=MAX_BITS,
        messages=messages,
    )
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="ascii")


def _header() -> Iterator[Table]:
    modes = {mode.header_id: mode.name for mode in MODES.loaded(MODES.names())[0]}
    for name, width, meanings in header.FIELDS:
        yield {"name": name, "width": width, **({"labels": modes} if name == "mode" else _codes(meanings))}


def _codes(meanings: Sequence[object]) -> Table:
    """A code that stands for a number is filtered by that number, and one that stands for a word by the word."""
    if not meanings:
        return {}
    if isinstance(meanings[0], bool):
        return {"type": "bool"}
    by_code = dict(enumerate(meanings))
    return {"meanings": by_code} | ({"labels": by_code} if isinstance(meanings[0], str) else {})


def _layout(kind: type[Fields]) -> Table:
    """The fields with their bounds, and the names of the validators, which the template may know."""
    fields, properties = [], kind.model_json_schema(by_alias=False)["properties"]
    for each in field_formats(kind):
        if not re.fullmatch(r"\w+\.\w+", where := f"{kind.__name__}.{each.name}", re.ASCII):
            raise OwcError(f"{where}: a Wireshark filter's name takes only ASCII letters, digits and _")
        schema = properties[each.name]
        field = {"name": each.name, "width": each.width, "repeated": each.repeated}
        field["fewest"] = schema.get("minItems", schema.get("minLength"))
        field["most"] = schema.get("maxItems", schema.get("maxLength"))
        if issubclass(each.kind, Fields):
            field |= {"type": "group", **_layout(each.kind)}
        elif each.kind is not int:
            field["type"] = each.kind.__name__
        elif each.width > _WIDEST:
            raise OwcError(f"{where}: Wireshark's numbers have at most {_WIDEST} bits, got {each.width}")
        else:
            field |= {"signed": each.signed, **_bounds(schema.get("items", schema))}
        if where == "Grant.coding":
            field["labels"] = {code: f"{rate} x {copies}" for code, (rate, copies) in enumerate(CODINGS)}
        fields.append(field)
    decorators = kind.__pydantic_decorators__
    validators: Table = {**decorators.field_validators, **decorators.model_validators}
    rules = [each.func.__qualname__ for name, each in validators.items() if not hasattr(Fields, name)]
    return {"fields": fields, "rules": rules}


def _bounds(schema: Table) -> Table:
    least = max(schema.get("minimum", -(2**_WIDEST)), schema.get("exclusiveMinimum", -(2**_WIDEST)) + 1)
    largest = min(schema.get("maximum", 2**_WIDEST), schema.get("exclusiveMaximum", 2**_WIDEST) - 1)
    return {"least": least, "largest": largest}


def _summary(kind: type[Fields]) -> str:
    return " ".join(inspect.cleandoc(kind.__doc__ or kind.__name__).split("\n\n")[0].split())


def _lua(value: object, indent: str = "") -> str:
    """A Lua literal in ASCII. A table leaves out what is None or false, and a list of tables has a line for each."""
    if isinstance(value, str):
        plain = (
            chr(each) if 32 <= each < 127 and each not in b'"\\' else f"\\{each:03}"
            for each in value.encode()
        )
        return f'"{"".join(plain)}"'
    if isinstance(value, Mapping):
        pairs = (
            f"{key if isinstance(key, str) else f'[{key}]'} = {_lua(each, indent)}"
            for key, each in value.items()
            if each is not None and each is not False
        )
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list):
        lines = "".join(f"\n{indent}    {_lua(each, indent + '    ')}," for each in value)
        return f"{{{lines}\n{indent}}}" if value else "{}"
    return str(value).lower()
