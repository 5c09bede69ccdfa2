"""A frame profile: all that is needed to send and receive a single-emitter OFDM frame, as data."""

import re
from typing import Annotated, Any, Final, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from owc._base.model import FieldError, Model, Versioned, shown, suggestion
from owc.numerology.profile import Taps
from owc.phy.mapping.constellation import MAX_BITS

GHN: Final = "ghn"
PARTS: Final = ("preamble", "training", "header", "data")
ANNOUNCED = ("bits", "rate", "block", "prefix", "scrambler_seed")
"""The settings that a header can tell the receiver."""
LENGTHS = ("length", "padded_length", "padding", "blocks")

Sign = Literal[1, -1]
BitOrder = Literal["lsb", "msb"]
Whole = Annotated[int, Field(strict=True)]


def _as_name(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}", text):
        raise FieldError(
            "",
            f"must be up to 40 ASCII letters, digits, - and _, with a letter or digit first, got {shown(text)}",
        )
    return text


Name = Annotated[str, AfterValidator(_as_name)]


class Check(Model):
    """A CRC. The polynomial is written without its highest power."""

    width: int = Field(ge=1, le=64)
    polynomial: int = Field(ge=1)
    preset: int = Field(0, ge=0)
    final_xor: int = Field(0, ge=0)

    @model_validator(mode="after")
    def _fits(self) -> Self:
        for key in ("polynomial", "preset", "final_xor"):
            if (value := getattr(self, key)) >> self.width:
                hint = ", without its highest power" * (key == "polynomial")
                raise FieldError(key, f"must fit {self.width} bits{hint}, got {value:#x}")
        if self.polynomial % 2 == 0:
            problem = "must have x^0 in its lowest bit, as the normal form has and the reflected one may not"
            raise FieldError("polynomial", f"{problem}, got {self.polynomial:#x}")
        return self


class HeaderField(Model):
    """A constant `value`, or else what it `holds`: as a number of `unit`s less `offset`, or by its `codes`."""

    name: Name
    width: int = Field(ge=1, le=4096)
    value: int | None = Field(None, ge=0)
    holds: (
        Literal[
            "length",
            "padded_length",
            "padding",
            "blocks",
            "bits",
            "rate",
            "block",
            "prefix",
            "scrambler_seed",
        ]
        | None
    ) = None
    codes: dict[str, Annotated[Whole, Field(ge=0)]] | None = None
    unit: int = Field(1, ge=1)
    offset: int = 0

    @model_validator(mode="after")
    def _says_one_thing(self) -> Self:
        is_scaled = self.unit != 1 or self.offset != 0
        if self.holds and self.value is not None:
            raise FieldError("value", f"must be left out of a field that holds {self.holds}")
        if not self.holds and (self.codes is not None or is_scaled):
            raise FieldError("holds", "is required beside codes, unit or offset")
        if self.codes is not None and is_scaled:
            raise FieldError("codes", "cannot go with unit or offset")
        if self.holds == "rate" and not self.codes:
            raise FieldError("codes", 'is required for the rate, as in { "1/2" = 1 }')
        for meaning in self.codes or () if self.holds != "rate" else ():
            if not (meaning.isascii() and meaning.isdigit() and len(meaning) < 10):
                raise FieldError(
                    "codes", f"must have values of {self.holds} as its keys, got {shown(meaning)}"
                )
        for number in (self.value or 0, *(self.codes or {}).values()):
            if number >> self.width:
                key = "codes" if self.codes else "value"
                raise FieldError(key, f"must fit the {self.width} bits of {self.name}, got {number}")
        return self


class Symbols(Model):
    """What the preamble, the training symbols and the header may have of their own."""

    size: int | None = Field(None, ge=8, multiple_of=2)
    """The samples of a symbol, if they are fewer than `fft_size`."""
    last_carrier: int | None = Field(None, ge=1)
    gain: float = Field(1, ge=1e-3, le=1e3)


class Known(Symbols):
    """Symbols that are the same in every frame: a sequence, which is sent once for each of the `signs`."""

    signs: tuple[Sign, ...] = Field((1,), min_length=1, max_length=256)
    bits: tuple[Literal[0, 1], ...] | None = Field(None, min_length=1)
    real: tuple[float, ...] | None = None
    imaginary: tuple[float, ...] | None = None
    samples: tuple[float, ...] | None = Field(None, min_length=8)
    seed: int = Field(0, ge=0)
    prefix_once: bool = False

    @model_validator(mode="after")
    def _has_one_sequence(self) -> Self:
        given = [key for key in ("bits", "real", "samples") if getattr(self, key) is not None]
        if len(given) > 1:
            raise FieldError(given[1], f"cannot go with {given[0]}: give the sequence in one way")
        if self.imaginary is not None and len(self.imaginary) != len(self.real or ()):
            count = len(self.real or ())
            raise FieldError(
                "imaginary", f"must have as many numbers as real ({count}), got {len(self.imaginary)}"
            )
        for key in ("size", "last_carrier", "seed") if self.samples else ():
            if getattr(self, key):
                raise FieldError(key, "cannot go with samples")
        values = (*(self.real or ()), *(self.imaginary or ()), *(self.samples or ()))
        if given and given != ["bits"] and not 1e-9 < max(map(abs, values), default=0) < 1e12:
            raise FieldError(given[0], "must have a largest number between 1e-9 and 1e12")
        if self.samples and len(set(self.samples)) == 1:
            raise FieldError("samples", f"must vary, got {self.samples[0]} throughout")
        return self


class HeaderFormat(Symbols):
    """The header's fields, their check, and their way onto subcarriers."""

    fields: tuple[HeaderField, ...] = Field(min_length=1, max_length=256)
    values: dict[str, Annotated[Whole, Field(ge=0)]] = Field(default_factory=dict)
    """Numbers that are sent in place of what these fields would have."""
    bit_order: BitOrder = "lsb"
    check: Check
    coded: bool = True
    bits: int = Field(2, ge=1, le=MAX_BITS)
    symbols: int | None = Field(None, ge=1, le=256)
    shift: int = Field(2, ge=0)

    @property
    def length(self) -> int:
        """The bits of fields and check."""
        return sum(each.width for each in self.fields) + self.check.width

    @model_validator(mode="after")
    def _tells_the_length(self) -> Self:
        widths = {each.name: each.width for each in self.fields}
        held = [str(each.holds) for each in self.fields if each.holds]
        for values, verb in (([each.name for each in self.fields], "are called"), (held, "hold")):
            if twice := next((each for each in values if values.count(each) > 1), None):
                raise FieldError("fields", f"must differ, and two {verb} {twice}")
        if not {"length", "padded_length", "blocks"} & set(held):
            raise FieldError("fields", "must have one that holds length, padded_length or blocks")
        for name, value in self.values.items():
            if name not in widths:
                raise FieldError("values", f"must name fields, got {shown(name)}; {suggestion(name, widths)}")
            if value >> widths[name]:
                raise FieldError(f"values.{name}", f"must fit {widths[name]} bits, got {value}")
        return self


class Scrambler(Model):
    """The register that scrambles bits. A seed of 0 leaves them as they are."""

    taps: Taps = (23, 18)
    header_seed: int = Field(0x2AAAAA, ge=0)
    payload_seed: int = Field(0x7FFFF0, ge=0)


class Rotation(Model):
    """The register that turns the subcarriers of header and data."""

    taps: Taps = (13, 12, 11, 8)
    seed: int = Field(0x1FFF, ge=0)


class Upshift(Model):
    """A complex transform's samples are interpolated to `sample_rate_hz`, and moved up to a real signal."""

    sample_rate_hz: float = Field(ge=1, le=1e12)
    frequency_hz: float | None = Field(None, gt=0, le=1e12)
    """Half the clock, by default."""
    phase_degrees: float = Field(0, ge=-360, le=360)
    gain: float = Field(2, ge=1e-9, le=1e9)
    stop_db: float = Field(80, ge=30, le=140)
    taps: tuple[float, ...] | None = Field(None, min_length=3, max_length=65535)


class Matrix(Model):
    """A quasi-cyclic LDPC code: its whole `base` matrix, or `changes` to G.hn's of that rate and block."""

    name: Name
    rate: str = Field("1/2", pattern=r"^[1-9][0-9]{0,3}/[1-9][0-9]{0,3}$")
    block: int = Field(ge=8, le=8448)
    base: tuple[tuple[Annotated[Whole, Field(ge=-1)], ...], ...] | None = None
    changes: tuple[tuple[Whole, Whole, Whole], ...] | None = None
    """Row, column and shift."""

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if (self.base is None) == (self.changes is None):
            raise FieldError("base", "must be given, or else changes, and not both")
        if self.name == GHN:
            raise FieldError("name", f"must not be {GHN!r}, which stands for G.hn's own")
        return self


_TABLES: dict[str, type[Model]] = {
    "preamble": Known,
    "training": Known,
    "header": HeaderFormat,
    "payload_check": Check,
    "scrambler": Scrambler,
    "rotation": Rotation,
    "upshift": Upshift,
    "matrix": Matrix,
}


class FrameProfile(Versioned):
    """docs/frame-profiles.md defines each key. Where there is a default, it is G.hn's or the plainest."""

    name: Name
    clock_hz: float = Field(ge=1e3, le=1e12)
    fft_size: int = Field(ge=16, le=16384, multiple_of=2)
    first_carrier: int = Field(ge=1)
    last_carrier: int = Field(ge=1)
    unused_carriers: tuple[Whole, ...] = ()
    pilots: tuple[Whole, ...] = ()
    pilot_signs: tuple[Sign, ...] = Field((1,), min_length=1)
    pilot_polarity: tuple[Sign, ...] = Field((1,), min_length=1)
    order: tuple[Literal["preamble", "training", "header", "data"], ...] = PARTS
    preamble_prefix: int = Field(0, ge=0)
    training_prefix: int = Field(ge=0)
    header_prefix: int = Field(ge=0)
    prefix: int = Field(ge=0)
    bits: int = Field(2, ge=1, le=MAX_BITS)
    rate: str = "1/2"
    block: int = Field(960, ge=8)
    matrices: Name = GHN
    bit_order: BitOrder = "lsb"
    scrambler_seed: int = Field(0, ge=0)
    scrambler_reload: Literal["payload", "block"] = "payload"
    filler: Literal["ghn", "zeros"] = GHN
    stride_percent: int = Field(0, ge=0, le=100)
    real_sign: Sign = 1
    imaginary_sign: Sign = 1
    rotation_count: Literal["index", "used"] = "index"
    amplitude: float | None = Field(None, ge=1e-9, le=1e9)
    modulation_index: float | None = Field(None, gt=0, le=10)
    preamble: Known
    training: Known
    header: HeaderFormat
    payload_check: Check | None = None
    scrambler: Scrambler = Field(default_factory=Scrambler)
    rotation: Rotation = Field(default_factory=Rotation)
    upshift: Upshift | None = None
    matrix: tuple[Matrix, ...] = Field((), max_length=64)

    @model_validator(mode="before")
    @classmethod
    def _is_laid_out_as_meant(cls, values: Any) -> Any:
        """The slips that TOML invites."""
        if not isinstance(values, dict):
            return values
        if isinstance(values.get("matrix"), dict):
            raise FieldError("matrix", "must be a list of tables: write [[matrix]]")
        if isinstance(values.get("rate"), float | int):
            raise FieldError("rate", f'must be a fraction in quotes, such as "1/2", got {values["rate"]}')
        for name, model in _TABLES.items():
            given = values.get(name)
            for table in (
                each for each in (given if isinstance(given, list) else [given]) if isinstance(each, dict)
            ):
                for key in table.keys() & cls.model_fields.keys():
                    if key not in model.model_fields or (
                        model is Known and key == "bits" and isinstance(table[key], int)
                    ):
                        raise FieldError(
                            f"{name}.{key}", "belongs to no table: move it above the file's first one"
                        )
        return values

    @field_validator("order")
    @classmethod
    def _has_each_part(cls, order: tuple[str, ...]) -> tuple[str, ...]:
        if sorted(order) != sorted(PARTS) or (order[0], order[-1]) != ("preamble", "data"):
            raise FieldError(
                "", f"must be preamble, training and header in either order, and data, got {order}"
            )
        return order

    @model_validator(mode="after")
    def _band_fits(self) -> Self:
        first, last, top = self.first_carrier, self.last_carrier, self.fft_size // (1 if self.upshift else 2)
        if not first <= last < top:
            why = "" if self.upshift else ", since a real signal without [upshift] has half the transform's"
            raise FieldError(
                "last_carrier", f"must be from first_carrier = {first} to {top - 1}{why}, got {last}"
            )
        for key in ("unused_carriers", "pilots"):
            for carrier in getattr(self, key):
                if not first <= carrier <= last:
                    raise FieldError(key, f"must lie from {first} to {last}, got {carrier}")
            if list(carriers := getattr(self, key)) != sorted(set(carriers)):
                raise FieldError(
                    key, f"must rise, and name each subcarrier once, got {shown(list(carriers))}"
                )
        if len(self.pilot_signs) not in (1, len(self.pilots)):
            problem = f"must have one sign, or one for each of the {len(self.pilots)} pilots"
            raise FieldError("pilot_signs", f"{problem}, got {len(self.pilot_signs)}")
        for carrier in set(self.pilots) & set(self.unused_carriers):
            raise FieldError("pilots", f"must not be among unused_carriers, got {carrier}")
        for name in PARTS[:-1]:
            if (size := getattr(self, name).size) and self.fft_size % size:
                raise FieldError(f"{name}.size", f"must divide fft_size = {self.fft_size}, got {size}")
        for key in ("size", "last_carrier", "samples"):
            if getattr(self.training, key):
                raise FieldError(
                    f"training.{key}", "must be left out, since training sounds every subcarrier"
                )
        if self.upshift and self.preamble.samples:
            raise FieldError("preamble.samples", "cannot go with [upshift]: give real and imaginary")
        return self

    @model_validator(mode="after")
    def _seeds_fit(self) -> Self:
        for table, seeds in (
            ("scrambler", ("scrambler.header_seed", "scrambler.payload_seed", "scrambler_seed")),
            ("rotation", ("rotation.seed", "preamble.seed", "training.seed")),
        ):
            if len(set(taps := getattr(self, table).taps)) < len(taps):
                raise FieldError(f"{table}.taps", f"must not repeat an exponent, got {list(taps)}")
            for name in seeds:
                part, _, key = name.rpartition(".")
                owner = getattr(self, part) if part else self
                if (seed := getattr(owner, key)) >> max(taps):
                    whose = "" if key in owner.model_fields_set else "the default, "
                    raise FieldError(name, f"must fit its register of {max(taps)} bits, got {whose}{seed:#x}")
        if check := self.payload_check:
            if check.width % 8:
                raise FieldError("payload_check.width", f"must be a multiple of 8, got {check.width}")
            if not {"length", "padding"} & {each.holds for each in self.header.fields}:
                raise FieldError("payload_check", "needs a header field that holds length or padding")
        return self
