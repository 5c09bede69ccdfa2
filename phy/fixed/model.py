"""What a user says about a design's arithmetic: the file of a bit-true model."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, ValidatorFunctionWrapHandler, field_validator, model_validator

from owc._base.errors import OwcError
from owc._base.model import FieldError, Model, Versioned, shown
from owc.files.settings import read_model
from owc.phy.fixed.words import WIDEST, Overflow, Rounding, Word

_SCHEDULES = {"every": (1, 1), "alternate": (1, 0), "none": (0, 0)}
"""The shifts of the even and of the odd stages."""
_WEIGHT_SCALE = 32


def _power_of_two(value: float) -> float:
    if math.frexp(value)[0] != 0.5 or not 2**-64 <= value <= 2**64:
        raise ValueError(f"must be a power of two, such as 0.25 or 8, got {value:g}")
    return value


Width = Annotated[int, Field(ge=2, le=WIDEST)]
Scale = Annotated[float, AfterValidator(_power_of_two)]


class _Block(Model):
    signed: ClassVar[bool] = True

    width: Width
    full_scale: Scale = 1
    rounding: Rounding = "convergent"
    overflow: Overflow = "saturate"

    @property
    def word(self) -> Word:
        """That of the block's output."""
        return Word(self.width, self.full_scale, self.rounding, self.overflow, self.signed)


class Mapper(_Block):
    """The values on the subcarriers."""


class Dac(_Block):
    """The light, in unsigned codes."""

    signed: ClassVar[bool] = False

    full_scale: Scale = 2
    gain_width: Width = 18


class Adc(_Block):
    """A signal of unit RMS."""

    full_scale: Scale = 4


class Equaliser(_Block):
    """Points of unit mean energy."""

    width: int = Field(ge=2, le=32)
    full_scale: Scale = 2
    coefficient_width: Width | None = None


class Demapper(_Block):
    """Max-log LLRs."""

    full_scale: Scale = 16
    gain_width: int = Field(16, ge=2, le=20)
    weight_width: Width = 12

    @property
    def weight_word(self) -> Word:
        """That of the factor 4 / (V N0)."""
        return Word(self.weight_width, _WEIGHT_SCALE, signed=False)


class Transform(Model):
    """A radix-2 FFT. A list has an entry for each stage."""

    width: Width | tuple[Width, ...]
    full_scale: Scale | None = None
    rounding: Rounding | tuple[Rounding, ...] = "convergent"
    overflow: Overflow | tuple[Overflow, ...] = "saturate"
    scaling: Literal["every", "alternate", "none"] | tuple[Literal[0, 1, 2], ...] = "every"
    decimation: Literal["frequency", "time"] = "frequency"
    twiddle_width: int | None = Field(None, ge=3, le=WIDEST)

    def words(self, size: int, full_scale: float) -> list[Word]:
        """The input's word and then each stage's. `full_scale` is the input's, unless the table has its own."""
        count = size.bit_length() - 1
        if size != 2**count:
            raise OwcError(f"the bit-true model has transforms of radix 2, and none of {size} points")
        scaling = _SCHEDULES[self.scaling] * count if isinstance(self.scaling, str) else self.scaling
        lists = {
            "width": self.width,
            "rounding": self.rounding,
            "overflow": self.overflow,
            "scaling": scaling,
        }
        stages: dict[str, Any] = {
            key: each if isinstance(each, tuple) else (each,) * count for key, each in lists.items()
        }
        for key, entries in stages.items():
            if len(entries) < count:
                raise OwcError(
                    f"the model's {key} lists {len(entries)} stages, and a transform of {size} points has {count}"
                )
        words = [
            Word(
                stages["width"][0],
                self.full_scale or full_scale,
                stages["rounding"][0],
                stages["overflow"][0],
            )
        ]
        for width, rounding, overflow, shift in zip(*(each[:count] for each in stages.values()), strict=True):
            words.append(Word(width, words[-1].full_scale * 2**shift, rounding, overflow))
        return words

    @field_validator("width", "rounding", "overflow", "scaling", mode="wrap")
    @classmethod
    def _one_or_a_list(cls, value: Any, handler: ValidatorFunctionWrapHandler, info: Any) -> Any:
        rules = {
            "width": f"a number from 2 to {WIDEST}, or a list of such",
            "rounding": "truncate, toward-zero, half-up, half-away or convergent, or a list of those",
            "overflow": "saturate or wrap, or a list of those",
            "scaling": "every, alternate or none, or a list of 0, 1 and 2",
        }
        try:
            return handler(value)
        except ValueError:
            raise FieldError("", f"must be {rules[info.field_name]}, got {shown(value)}") from None


class Decoder(Model):
    """Min-sum on whole codes."""

    message_width: int = Field(ge=2, le=WIDEST)
    belief_width: Width | None = None
    schedule: Literal["layered", "flooding"] = "layered"
    factor: float = Field(1, gt=0, le=1, multiple_of=1 / 64)
    offset: int = Field(0, ge=0, lt=2**WIDEST)
    iterations: int = Field(20, ge=0, le=10_000)


class BitTrueModel(Versioned):
    """A design's word lengths and arithmetic. A block that is left out stays in floating point.

    >>> BitTrueModel(dac={"width": 12}).dac.word.lsb
    0.00048828125
    """

    mapper: Mapper | None = None
    ifft: Transform | None = None
    dac: Dac | None = None
    adc: Adc | None = None
    fft: Transform | None = None
    equaliser: Equaliser | None = None
    llrs: Demapper | None = None
    decoder: Decoder | None = None

    @property
    def has_receiver(self) -> bool:
        """Whether any block of the receiver is in fixed point."""
        return any((self.adc, self.fft, self.equaliser, self.llrs, self.decoder))

    def ifft_words(self, size: int) -> list[Word]:
        """From the input's to the output's, or none."""
        return self.ifft.words(size, self.mapper.full_scale if self.mapper else 1) if self.ifft else []

    def fft_words(self, size: int) -> list[Word]:
        """The same in the receiver, before the division by `size`."""
        return self.fft.words(size, self.adc.full_scale if self.adc else 4) if self.fft else []

    @model_validator(mode="after")
    def _decoder_has_codes(self) -> Self:
        if self.decoder and not self.llrs:
            raise FieldError("decoder", "needs the table [llrs], on whose codes it works")
        return self


def get_model(model: str | Path | Mapping[str, Any] | BitTrueModel) -> BitTrueModel:
    """The model in a TOML or JSON file, or in a mapping."""
    if isinstance(model, str | Path):
        return read_model(Path(model), BitTrueModel)
    return model if isinstance(model, BitTrueModel) else BitTrueModel(**model)
