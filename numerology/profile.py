"""The values that the proposal leaves open. Another team may choose others and still follow it."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, SerializerFunctionWrapHandler, StrictBool, model_serializer, model_validator

from owc._base.errors import OwcError
from owc._base.model import FieldError, Model, Versioned, shown
from owc.files.settings import read_model, read_settings

Taps = Annotated[tuple[Annotated[int, Field(ge=1, le=32)], ...], Field(min_length=2, max_length=32)]
"""The exponents of a shift register's polynomial, without the 0."""

CONTROL_BAND = 0.70
"""The part of its Nyquist frequency that preamble and header may fill: the 10MHz band ends there."""
NAMED = ("default", "g9960", "48kHz")
"""The profiles that ship, each in the file NAME_profile.toml."""


class Control(Model):
    """The rates at which preamble and header may be sent, and their prefix."""

    highest_rate_hz: float = Field(ge=1, le=1e12)
    rungs: int = Field(ge=1, le=10)
    """The number of control rates, under its released key."""
    prefix: int = Field(ge=4, le=512)

    @property
    def rates_hz(self) -> tuple[float, ...]:
        """The control rates, fastest first."""
        return tuple(self.highest_rate_hz / 2**index for index in range(self.rungs))


class Preamble(Model):
    """Sequence A: `carriers` tones with phases from a shift register, or else the given `samples`."""

    part_length: int = Field(ge=64, le=1024, multiple_of=8)
    carriers: int = Field(ge=8)
    seed: int = Field(ge=1)
    samples: tuple[float, ...] | None = None


class HeaderFormat(Model):
    """The header's OFDM symbols and coding."""

    fft_size: int = Field(ge=16, le=2048, multiple_of=2)
    carriers: int = Field(ge=4)
    symbols: int = Field(ge=1, le=64)
    scrambler_seed: int = Field(ge=1)
    repetition_shift: int = Field(ge=0, lt=336)


class Crc(Model):
    """A cyclic redundancy check. The polynomial is written without its highest power."""

    polynomial: int = Field(ge=1)
    preset: int = Field(ge=0)
    final_xor: int = Field(ge=0)


class Scrambler(Model):
    """The shift register that scrambles bits."""

    taps: Taps
    payload_seed: int = Field(ge=1)
    filler_seed: int = Field(ge=1)


class Rotation(Model):
    """The shift register that turns each subcarrier by a multiple of 90 degrees."""

    taps: Taps
    seed: int = Field(ge=1)


class Reference(Model):
    """The values of the reference symbols, from the rotation's shift register."""

    seed: int = Field(ge=1)
    advance: int = Field(ge=0, le=8191)


class Pilots(Model):
    """The subcarriers `first`, `first + spacing` and so on carry a known point."""

    first: int = Field(ge=1)
    spacing: int = Field(ge=2)
    quarter_turns: int = Field(ge=0, le=3)


class Interleaving(Model):
    """The step from one filled subcarrier to the next, as a share of their count."""

    stride_percent: int = Field(ge=0, le=100)


class G9960Rules(Model):
    """The rules of ITU-T G.9960 (10/2009) that take the place of ours (air interface 11.1)."""

    seed_zero: StrictBool = False
    header_repetition: StrictBool = False
    payload_repetition: StrictBool = False
    filler: StrictBool = False


# spec: PROFILE
class Profile(Versioned):
    """A complete set of the adopted and chosen values. `get_profile` fills one in from the default."""

    newest_version: ClassVar[int] = 2

    name: str = Field(min_length=1, max_length=64)
    control: Control
    preamble: Preamble
    header: HeaderFormat
    header_crc: Crc
    payload_crc: Crc
    scrambler: Scrambler
    rotation: Rotation
    reference: Reference
    pilots: Pilots
    interleaving: Interleaving
    g9960: G9960Rules = G9960Rules()

    @model_validator(mode="after")
    def _has_the_least_version(self) -> Self:
        """Version 2 adds the table `g9960`. A profile with none of its rules is version 1, and is stored without it."""
        vars(self)["format_version"] = 2 if any(vars(self.g9960).values()) else 1
        return self

    @model_serializer(mode="wrap")
    def _as_its_version(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in dump(self).items() if key != "g9960" or self.format_version > 1}

    @model_validator(mode="after")
    def _values_fit_their_registers(self) -> Self:
        for name, taps in (("scrambler.taps", self.scrambler.taps), ("rotation.taps", self.rotation.taps)):
            if len(set(taps)) < len(taps):
                raise FieldError(name, f"must not repeat an exponent, got {list(taps)}")
        scrambler, rotation = max(self.scrambler.taps), max(self.rotation.taps)
        if scrambler < 5:
            raise FieldError(
                "scrambler.taps", f"must reach degree 5 or more, got {list(self.scrambler.taps)}"
            )
        widths = {
            "preamble.seed": rotation,
            "rotation.seed": rotation,
            "reference.seed": rotation,
            "header.scrambler_seed": scrambler,
            "scrambler.payload_seed": scrambler,
            "scrambler.filler_seed": scrambler,
            **{f"header_crc.{key}": 16 for key in Crc.model_fields},
            **{f"payload_crc.{key}": 32 for key in Crc.model_fields},
        }
        for name, width in widths.items():
            table, key = name.split(".")
            value = getattr(getattr(self, table), key)
            if value >> width:
                raise FieldError(name, f"must fit its register of {width} bits, got {value:#x}")
        return self

    @model_validator(mode="after")
    def _control_signal_is_usable(self) -> Self:
        preamble, header = self.preamble, self.header
        for name, carriers, size in (
            ("preamble", preamble.carriers, preamble.part_length),
            ("header", header.carriers, header.fft_size),
        ):
            room = int(CONTROL_BAND * size / 2)
            if carriers > room:
                raise FieldError(
                    f"{name}.carriers",
                    f"must be at most {CONTROL_BAND} x {size} / 2 = {room}, got {carriers}",
                )
        if preamble.samples is not None and len(preamble.samples) != preamble.part_length:
            raise FieldError(
                "preamble.samples",
                f"must hold part_length = {preamble.part_length} numbers, got {len(preamble.samples)}",
            )
        if preamble.samples is not None and len(set(preamble.samples)) == 1:
            raise FieldError("preamble.samples", f"must vary, got {preamble.samples[0]} throughout")
        longest = min(preamble.part_length, header.fft_size)
        if self.control.prefix > longest:
            raise FieldError(
                "control.prefix",
                f"must not outlast a preamble part or a header symbol ({longest}), got {self.control.prefix}",
            )
        if 2 * header.carriers * header.symbols < 336:
            raise FieldError(
                "header.symbols",
                f"must hold the 336 coded bits at 2 x {header.carriers} bits a symbol, got {header.symbols}",
            )
        if self.g9960.header_repetition and 2 * header.carriers < 168:
            raise FieldError(
                "header.carriers",
                "must be at least 84 with g9960.header_repetition, so that two symbols hold the 336 coded bits,"
                f" got {header.carriers}",
            )
        return self


def get_profile(source: str | Path | Mapping[str, Any] | Profile | None = None) -> Profile:
    """The profile "default", "g9960" or "48kHz", or the default with the changes that a TOML file or a mapping lists.

    >>> get_profile({"name": "dense", "pilots": {"spacing": 16}}).pilots
    Pilots(first=11, spacing=16, quarter_turns=0)
    >>> get_profile("g9960").header_crc.preset
    0
    """
    if isinstance(source, Profile):
        return source
    if source is None or source == "default":
        return _default()
    if isinstance(source, Mapping):
        return _changed({"name": "custom", **source})
    if str(source) in NAMED and not Path(source).is_file():
        return _named(str(source))
    if not Path(source).suffix and not Path(source).exists():
        raise OwcError(f"a profile must be {', '.join(NAMED)} or a TOML file, got {shown(str(source))}")
    changes = {"name": Path(source).stem[:64], **read_settings(Path(source))}
    try:
        return _changed(changes)
    except OwcError as error:
        raise OwcError(f"{source}: {error}") from None


@cache
def _default() -> Profile:
    return read_model(Path(__file__).with_name("default_profile.toml"), Profile)


@cache
def _named(name: str) -> Profile:
    if name == "default":
        return _default()
    return _changed(read_settings(Path(__file__).with_name(f"{name}_profile.toml")))


def _changed(changes: Mapping[str, Any]) -> Profile:
    values = _default().model_dump()
    for key, change in changes.items():
        both_tables = isinstance(change, Mapping) and isinstance(values.get(key), dict)
        values[key] = {**values[key], **change} if both_tables else change
    profile = Profile(**values)
    if profile.name == "default" and profile != _default():
        raise FieldError("name", "must differ from 'default' when any value does, got 'default'")
    return profile
