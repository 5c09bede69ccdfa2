"""Spatial OFDM on a bias, with every column of subcarriers."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

from pydantic import Field, model_validator

from owc._base.errors import OwcError
from owc._base.model import FieldError, Model
from owc.phy.modes.pictures.grid import Grid
from owc.phy.modes.pictures.interface import COMMON_BITS, PictureMode, PictureOptions
from owc.phy.steps import Step


class BiasedOptions(PictureOptions):
    """The options of `sdco`."""

    bias: float = Field(2.0, ge=0.1, le=3.1)
    """In standard deviations of the signal."""

    @model_validator(mode="after")
    def _in_tenths(self) -> Self:
        if round(10 * self.bias) / 10 != self.bias:
            raise FieldError("bias", f"must be a multiple of 0.1, got {self.bias}")
        return self


# spec: SPATIAL-SDCO
class Sdco(PictureMode):
    """Spatial DC-biased optical OFDM."""

    name = "sdco"
    header_id = 17
    options = BiasedOptions
    detectors = ("feedback", "linear")

    def grid(self, options: PictureOptions) -> Grid:
        assert isinstance(options, BiasedOptions)
        return replace(super().grid(options), bias=options.bias)

    def steps(self, options: PictureOptions) -> list[Step]:
        return [
            step.but(requirements=("SPATIAL-SDCO", "SPATIAL-CLIPPING")) for step in super().steps(options)
        ]

    def pack_options(self, options: Model) -> int:
        assert isinstance(options, BiasedOptions)
        return super().pack_options(options) | round(10 * options.bias) << COMMON_BITS

    def unpack_options(self, field: int) -> PictureOptions:
        tenths, common = divmod(field, 1 << COMMON_BITS)
        if not tenths:
            raise OwcError(f"the header's mode options {field:#06x} mean nothing in the mode {self.name}")
        return super().unpack_options(common).replace(bias=tenths / 10)

    def examples(self) -> Mapping[str, Mapping[str, Any]]:
        return {
            "small": {"options": {"size": 64}},
            "full-band": {"bits": 2, "options": {"size": 32, "unused": 0, "bias": 0.8}},
            "long-block": {
                "block": 4320,
                "scrambler_seed": 5,
                "options": {"size": 128, "prefix_percent": 20, "gamma": 2.2},
            },
        }


SDCO = Sdco()
