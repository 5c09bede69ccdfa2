"""The header of a frame profile: from what a frame is to its fields' numbers and bits, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from owc._base.arrays import Bits
from owc._base.model import FieldError, shown
from owc.phy.air.profiled.profile import LENGTHS, HeaderField, HeaderFormat


def numbers_for(header: HeaderFormat, facts: Mapping[str, Any]) -> dict[str, int]:
    """Each field's number. `facts` are all that a field can hold."""
    return {
        field.name: header.values[field.name]
        if field.name in header.values
        else _number(field, facts[field.holds])
        if field.holds
        else field.value or 0
        for field in header.fields
    }


def _number(field: HeaderField, fact: Any) -> int:
    if field.codes is None:
        units, rest = divmod(fact, field.unit)
        if not rest and 0 <= units - field.offset < 1 << field.width:
            return int(units - field.offset)
        least, most = (field.unit * (each + field.offset) for each in (0, (1 << field.width) - 1))
        room = f"{max(least, 0)} to {most}" + f" in steps of {field.unit}" * (field.unit > 1)
    elif str(fact) in field.codes:
        return field.codes[str(fact)]
    else:
        room = ", ".join(field.codes)
    subject, verb = ("payload", f"its {field.holds} ") if field.holds in LENGTHS else (str(field.holds), "")
    raise FieldError(
        subject, f"{verb}must fit the header's field {field.name}, which holds {room}, got {shown(fact)}"
    )


def facts_in(header: HeaderFormat, numbers: Mapping[str, int], usual: Mapping[str, Any]) -> dict[str, Any]:
    """What the fields hold. A code with several meanings has the `usual` one, if that is among them."""
    facts: dict[str, Any] = {}
    for field in header.fields:
        if not field.holds or field.name in header.values:
            continue
        number = numbers[field.name]
        if field.codes is None:
            facts[field.holds] = (number + field.offset) * field.unit
            continue
        meanings = [meaning for meaning, code in field.codes.items() if code == number]
        if not meanings:
            raise FieldError(field.name, f"has the code {number}, which has no meaning")
        meaning = str(usual.get(field.holds)) if str(usual.get(field.holds)) in meanings else meanings[0]
        facts[field.holds] = meaning if field.holds == "rate" else int(meaning)
    return facts


def pack(header: HeaderFormat, numbers: Mapping[str, int]) -> Bits:
    """The fields' bits, in the order sent."""
    step = 1 if header.bit_order == "msb" else -1
    text = "".join(f"{numbers[field.name]:0{field.width}b}"[::step] for field in header.fields)
    return np.array(list(text), np.uint8)


def unpack(header: HeaderFormat, bits: Bits) -> dict[str, int]:
    """The inverse of `pack`."""
    step, text, numbers = 1 if header.bit_order == "msb" else -1, "".join(map(str, bits)), {}
    for field in header.fields:
        numbers[field.name], text = int(text[: field.width][::step], 2), text[field.width :]
    return numbers
