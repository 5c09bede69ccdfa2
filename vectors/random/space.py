"""The values that each setting may take in a random frame: the file of `--space`."""

import hashlib
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationInfo, field_validator

from owc._base.errors import OwcError
from owc._base.model import FieldError, Versioned, shown
from owc.files.settings import read_settings
from owc.numerology import Numerology, get_numerology
from owc.numerology.table import MAX_CARRIERS, NAMES
from owc.phy.header import COPIES, LARGEST
from owc.phy.modes.interface import LedMode
from owc.phy.modes.registry import get_mode

Value = str | int | float | bool
Row = dict[str, Value]
"""A value for each setting, or for some. A numerology goes by its name."""

ALL = "all"
_EVERY: dict[str, tuple[Value, ...]] = {
    "mode": ("dco", "aco", "flip", "ndc", "i-ndc", "ci-ndc", "sis-aco", "sis-dco", "sm-ofdm"),
    "emitters": tuple(range(1, 17)),
    "numerology": NAMES,
    "padding": ("least", "between", "most"),
    "cp": ("long", "short"),
    "band": ("full", "low", "high", "inner"),
    "loading": ("uniform", "table"),
    "bits": tuple(range(1, 13)),
    "rate": ("1/2", "2/3", "5/6", "16/18", "20/21"),
    "block": (960, 4320),
    "copies": COPIES,
    "scrambler_seed": tuple(range(16)),
    "precoding": (False, True),
    "modulation_index": (0.1,),
    "payload": ("empty", "one", "short", "block-1", "block", "block+1", "long"),
}
"""What `all` stands for. Every stored ID depends on these, so they stay as they are in format version 1."""
SETTINGS = tuple(_EVERY)


def spelt(setting: str, value: Value) -> str:
    """A setting with its value, as text."""
    return f"{setting} {str(value).lower() if isinstance(value, bool) else value}"


class _Open(NamedTuple):
    """The further values that a setting takes, in words and as a test."""

    words: str
    allows: Any


def explicit_band(value: Value) -> tuple[int, int] | None:
    """The lowest and highest subcarrier of a band such as "3-40"."""
    match = re.fullmatch(r"([1-9][0-9]{0,3})-([1-9][0-9]{0,3})", str(value))
    return (
        (int(match[1]), int(match[2])) if match and int(match[1]) <= int(match[2]) <= MAX_CARRIERS else None
    )


_OPEN = {
    "mode": _Open("a plug-in's LED mode", lambda each: isinstance(get_mode(str(each)), LedMode)),
    "emitters": _Open("default", lambda each: each == "default"),
    "padding": _Open("a value of P", lambda each: type(each) is int and each >= 0),
    "band": _Open('subcarriers such as "3-40"', explicit_band),
    "modulation_index": _Open(
        "a number above 0 and up to 10", lambda each: type(each) is float and 0 < each <= 10
    ),
    "payload": _Open(
        f"up to {LARGEST['length']} octets", lambda each: type(each) is int and 0 <= each <= LARGEST["length"]
    ),
}


class Space(Versioned):
    """For each setting a list of values, one value, or "all". A setting that is left out keeps its default.

    >>> Space(numerology=["20MHz", "10MHz"], rate="all").varying
    ('numerology', 'rate', 'payload')
    """

    mode: tuple[Value, ...] = ("dco",)
    emitters: tuple[Value, ...] = ("default",)
    numerology: tuple[Numerology, ...] = (get_numerology("200MHz"),)
    padding: tuple[Value, ...] = ("least",)
    cp: tuple[Value, ...] = ("long",)
    band: tuple[Value, ...] = ("full",)
    loading: tuple[Value, ...] = ("uniform",)
    bits: tuple[Value, ...] = (2,)
    """On every subcarrier, or the most in a table, whose other entries are 0 or from this list too."""
    rate: tuple[Value, ...] = ("1/2",)
    block: tuple[Value, ...] = (960,)
    copies: tuple[Value, ...] = (1,)
    scrambler_seed: tuple[Value, ...] = (15,)
    precoding: tuple[Value, ...] = (False,)
    modulation_index: tuple[Value, ...] = (0.1,)
    payload: tuple[Value, ...] = _EVERY["payload"]
    """Its length, by name or in octets."""

    def values(self, setting: str) -> tuple[Value, ...]:
        """Those of a setting, in an order that does not depend on the file's."""
        if setting == "numerology":
            return tuple(each.name for each in self.numerology)
        return tuple(getattr(self, setting))

    def table(self, name: Value) -> Numerology:
        """The numerology of that name."""
        return next(each for each in self.numerology if each.name == name)

    @property
    def varying(self) -> tuple[str, ...]:
        """The settings with more than one value."""
        return tuple(name for name in SETTINGS if len(getattr(self, name)) > 1)

    @cached_property
    def tag(self) -> str:
        """What the IDs of its frames end with. The built-in space has none."""
        if self.model_dump() == built_in_space().model_dump():
            return ""
        stated = self.model_dump(mode="json", exclude_defaults=True, exclude={"numerology"})
        tables = [
            each.name if each.name in NAMES and each == get_numerology(each.name) else each.model_dump()
            for each in self.numerology
        ]
        return hashlib.sha256(json.dumps([stated, tables], sort_keys=True).encode()).hexdigest()[:6]

    @field_validator(*SETTINGS, mode="before")
    @classmethod
    def _listed(cls, given: Any, info: ValidationInfo) -> tuple[Any, ...]:
        name = str(info.field_name)
        listed = list(given) if isinstance(given, list | tuple | range) else [given]
        if not listed:
            raise FieldError("", "must list at least one value; leave it out to keep the default")
        listed = [one for each in listed for one in (_EVERY[name] if each == ALL else [each])]
        if name == "numerology":
            return _numerologies(listed)
        values = {_checked(name, each) for each in listed}
        others = sorted(values - set(_EVERY[name]), key=lambda each: (isinstance(each, str), each))
        return (*(each for each in _EVERY[name] if each in values), *others)

    @field_validator("*", mode="before")
    @classmethod
    def _truth_is_no_number(cls, value: Any, info: ValidationInfo) -> Any:
        """`precoding = true` is a list of one, and `_checked` refuses a truth elsewhere."""
        return value


def _checked(name: str, value: Any) -> Value:
    if name == "modulation_index" and type(value) is int:
        value = float(value)
    for each in _EVERY[name]:
        if type(each) is type(value) and each == value:
            return each
    with suppress(FieldError):
        if isinstance(value, Value) and name in _OPEN and _OPEN[name].allows(value):
            return value
    if (name, value) == ("rate", "1/6"):
        raise FieldError("", 'has no "1/6" here: that is rate "1/2" with 3 copies')
    choices = [json.dumps(each) for each in _EVERY[name] if name != "modulation_index"]
    choices += [_OPEN[name].words] if name in _OPEN else []
    raise FieldError("", f'must be "all" or from {", ".join(choices)}, got {shown(value)}')


def _numerologies(listed: list[Any]) -> tuple[Numerology, ...]:
    try:
        tables = {Numerology(**each) if isinstance(each, dict) else _named(each) for each in listed}
    except FieldError as error:
        raise FieldError("" if error.field == "numerology" else error.field, error.problem) from None
    if len({each.name for each in tables}) < len(tables):
        raise FieldError("", "must not list two different numerologies with one name")
    return tuple(sorted(tables, key=lambda each: (each.sample_rate_hz, each.name)))


def _named(source: Any) -> Numerology:
    return get_numerology(source if isinstance(source, Path | Numerology) else str(source))


@cache
def built_in_space() -> Space:
    """Every value of every setting, in the proposal's own mode with one emitter."""
    return Space(**{name: ALL for name in SETTINGS if name not in ("mode", "emitters")})


SpaceLike = Space | Mapping[str, Any] | str | Path | None


def get_space(source: SpaceLike = None) -> Space:
    """The space in a TOML or JSON file or a mapping, or else the built-in one."""
    if source is None or isinstance(source, Space):
        return source or built_in_space()
    if isinstance(source, Mapping):
        return Space(**source)
    values = read_settings(source)
    if (tables := values.get("numerology")) is not None:
        values["numerology"] = [
            Path(source).parent / each if str(each).lower().endswith((".toml", ".json")) else each
            for each in (tables if isinstance(tables, list) else [tables])
        ]
    try:
        return Space(**values)
    except OwcError as error:
        raise OwcError(f"{source}: {error}") from None
