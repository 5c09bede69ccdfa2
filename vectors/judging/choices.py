"""What the air interface leaves to the implementer, as the table [choices] of declared.toml states it."""

import json
import textwrap
from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field

from owc._base.model import FieldError, Model, shown, suggestion
from owc.numerology import Profile, get_profile
from owc.phy.header import FIELDS, LARGEST

Choices = dict[str, Any]
"""Values by their keys. Those of the profile are dotted, as in `rotation.seed`."""

_LISTED = {field.name: field.meanings for field in FIELDS if field.meanings}
_IN_HEXADECIMAL = ("seed", "polynomial", "preset", "final_xor")


class _OfTheFrame(Model):
    modulation_index: float = Field(1, gt=0, le=10)
    bias: bool = Field(True, strict=True)
    padding: int = Field(0, ge=0)
    scrambler_seed: int = Field(0, ge=0, le=LARGEST["scrambler_seed"])
    reference_symbols: int = 0
    loading: Literal["uniform", "table"] = "uniform"
    table_number: int = Field(0, ge=0, le=LARGEST["loading_value"])
    table_group: int = 0
    table_copies: int = 0


def validated(table: Mapping[str, Any]) -> Choices:
    """A user's table, with each value checked by itself. Whether they go together shows in `with_profile`.

    >>> validated({"rotation": {"seed": 5}, "bias": False})
    {'bias': False, 'rotation.seed': 5}
    """
    tables = _tables(get_profile())
    known = [*_OfTheFrame.model_fields, *(f"{name}.{key}" for name in tables for key, _ in tables[name])]
    choices: Choices = {}
    for key, value in _flattened(table):
        if key not in known:
            near = [each for each in known if each.startswith(f"{key.partition('.')[0]}.")] or known
            raise FieldError(key, f"is no choice that can be declared; {suggestion(key, near)}")
        if key in choices:
            raise FieldError(key, "is given twice")
        name, _, field = key.rpartition(".")
        try:
            choices[key] = getattr(tables.get(name, _OfTheFrame()).replace(**{field: value}), field)
        except FieldError as error:
            raise FieldError(f"{name}.{error.field}".lstrip("."), error.problem) from None
        if key in _LISTED and choices[key] not in _LISTED[key]:
            raise FieldError(key, f"must be one of {', '.join(map(str, _LISTED[key]))}, got {shown(value)}")
    return {key: choices[key] for key in known if key in choices}


def is_choice(key: str) -> bool:
    """Whether a key belongs under [choices]."""
    return key in _OfTheFrame.model_fields or key.partition(".")[0] in _tables(get_profile())


def _tables(profile: Profile) -> dict[str, Model]:
    return {name: each for name, each in profile if isinstance(each, Model)}


def _flattened(table: Mapping[str, Any], prefix: str = "") -> list[tuple[str, Any]]:
    return [
        pair
        for key, value in table.items()
        for pair in (
            _flattened(value, f"{prefix}{key}.") if isinstance(value, Mapping) else [(prefix + key, value)]
        )
    ]


def of_profile(profile: Profile) -> Choices:
    """Its values by their dotted keys."""
    return {f"{name}.{key}": value for name, table in _tables(profile).items() for key, value in table}


def with_profile(profile: Profile, choices: Choices) -> Profile:
    """The profile with those of the choices that are its own."""
    own = {name: dict(table) for name, table in _tables(profile).items()}
    tables = {name: dict(table) for name, table in own.items()}
    for key, value in choices.items():
        if "." in key:
            name, field = key.split(".")
            tables[name][field] = value
    try:
        return profile if tables == own else profile.replace(**tables, name="declared")
    except FieldError as error:
        raise FieldError(f"choices.{error.field}", error.problem) from None


def spelt(key: str, value: Any) -> str:
    """One choice in TOML.

    >>> spelt("rotation.seed", 291), spelt("loading", "table")
    ('rotation.seed = 0x123', 'loading = "table"')
    """
    is_register = "." in key and key.endswith(_IN_HEXADECIMAL)
    return f"{key} = {f'0x{value:X}' if is_register else json.dumps(value)}"


def declaration(choices: Choices) -> str:
    """The table to paste into declared.toml."""
    lines = (textwrap.fill(spelt(*each), 100, subsequent_indent="    ") for each in choices.items())
    return "\n".join(["[choices]", *lines])
