"""Sample indexed spatial OFDM (Butala, Elgala and Little): index bits choose the LED of every sample."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, field_validator

from owc._base.arrays import Array
from owc._base.errors import OwcError
from owc._base.model import FieldError, Model
from owc.phy.modes.interface import SWING, Layout
from owc.phy.modes.lit_led import Brightness
from owc.phy.modes.sample_indexed import SampleIndexedMode, Wiring
from owc.phy.modes.unipolar import odd_carriers

_PER_UNIT = 1000
"""The header holds the offset in thousandths."""
_LARGEST = 10


# spec: SIS-OFFSET
class AcoOffset(Model):
    """The options of `sis-aco`."""

    offset: float = Field(0.5, ge=0, le=_LARGEST)
    """In standard deviations of the OFDM signal before clipping. A dark sample carries no index."""

    @field_validator("offset")
    @classmethod
    def _fits_the_header(cls, value: float) -> float:
        if abs(value * _PER_UNIT - round(value * _PER_UNIT)) > 1e-6:
            raise FieldError("", f"must be a multiple of {1 / _PER_UNIT}, got {value}")
        return round(value * _PER_UNIT) / _PER_UNIT


class DcoOffset(AcoOffset):
    """The options of `sis-dco`."""

    offset: float = Field(3.2, ge=0, le=_LARGEST)


# spec: SIS-OFDM
class _Sis(SampleIndexedMode):
    emitters = (4, 2, 8, 16)
    detectors = ("posterior", "ml", "zf", "printed")
    rules: ClassVar[Mapping[str, str]] = {"ml": "ml", "zf": "zf", "printed": "zf"}
    section = "14.4"
    requirements = ("SIS-OFDM", "SIS-BITS", "SIS-OFFSET")

    def pack_options(self, options: Model) -> int:
        return round(_offset(options) * _PER_UNIT)

    def unpack_options(self, field: int) -> Model:
        if field > _LARGEST * _PER_UNIT:
            raise OwcError(
                f"mode_options: must be at most {_LARGEST * _PER_UNIT} in the mode {self.name}, got {field}"
            )
        return self.options(offset=field / _PER_UNIT)

    def wiring(self, layout: Layout) -> Wiring:
        return Wiring(np.arange(layout.emitters), np.ones(layout.emitters))

    def examples(self) -> Mapping[str, Mapping[str, Any]]:
        small = {"numerology": "10MHz", "bits": 6, "reference_symbols": 2}
        # The band begins on an even subcarrier, which also has the most power.
        loading = {"bits": [0] + [8] * 15 + [5] * 19, "power": [1, 3] + [1, 2, 1.5] * 11}
        many = {"loading": loading, "emitters": 16, "copies": 2, "precoding": True}
        return {
            "10MHz": small,
            "offset-2-leds": small | {"emitters": 2, "options": {"offset": 2.25}},
            "loading-16-leds": {"numerology": "10MHz", "reference_symbols": 2} | many,
        }


class SisAco(_Sis):
    """On odd subcarriers: clip, then add the offset."""

    name = "sis-aco"
    header_id = 6
    options = AcoOffset

    def usable(self, carriers: int) -> Array:
        return odd_carriers(carriers)

    def brightness(self, layout: Layout) -> Brightness:
        return Brightness(floor=SWING * _offset(layout.options), clips=True, mirrored=True)


class SisDco(_Sis):
    """On all subcarriers: add the offset, then clip."""

    name = "sis-dco"
    header_id = 7
    options = DcoOffset

    def brightness(self, layout: Layout) -> Brightness:
        return Brightness(centre=SWING * _offset(layout.options), clips=True)


def _offset(options: Model) -> float:
    assert isinstance(options, AcoOffset)
    return options.offset


SIS_ACO = SisAco()
SIS_DCO = SisDco()
