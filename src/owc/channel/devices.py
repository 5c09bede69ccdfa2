"""The parts at the two ends of the light path: converters, the light source and ambient light."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from owc._base.arrays import Reals
from owc._base.model import FieldError, Model
from owc.channel import filters
from owc.channel.filters import Filter


def _needs(model: Model, switch: str, *details: str) -> None:
    """Refuse a setting that would have no effect because `switch` is not set."""
    for name in details:
        value = getattr(model, name)
        if getattr(model, switch) is None and value != type(model).model_fields[name].default:
            raise FieldError(name, f"has no effect without {switch}, got {value}")


def quantise(samples: Reals, bits: int, full_scale: float | None) -> Reals:
    """Round `samples` to two's-complement codes that span -`full_scale` to `full_scale`.

    Larger values saturate. Without a full scale, the largest magnitude gets the highest code.

    >>> quantise(np.array([-9, -0.3, 0.1, 0.4, 9]), bits=3, full_scale=1).tolist()
    [-1.0, -0.25, 0.0, 0.5, 0.75]
    """
    half = 2 ** (bits - 1)
    lsb = float(np.abs(samples).max()) / (half - 1) if full_scale is None else full_scale / half
    if lsb == 0:
        return samples
    return np.asarray(np.rint(np.clip(samples, -half * lsb, (half - 1) * lsb) / lsb) * lsb)


class Dac(Model):
    """The transmitter's converter. Its range is centred on the bias."""

    bits: int | None = Field(None, ge=2, le=32)
    full_scale: float | None = Field(None, ge=1e-30, le=1e30)
    hold: bool = False
    cutoff_mhz: float | None = Field(None, ge=0.01, le=1e6)
    order: int = Field(5, ge=1, le=16)

    @model_validator(mode="after")
    def _every_setting_acts(self) -> Self:
        _needs(self, "bits", "full_scale")
        _needs(self, "cutoff_mhz", "order")
        return self

    # spec: DAC-LOW-PASS
    def stages(self, rate_hz: float) -> list[Filter]:
        """The hold and the low-pass, as far as they are on."""
        found = [filters.hold(rate_hz)] if self.hold else []
        if self.cutoff_mhz is not None:
            found.append(filters.butterworth(self.order, self.cutoff_mhz * 1e6))
        return found


class Led(Model):
    """An LED or a laser: a linear response, and then a limit on its intensity."""

    cutoff_mhz: float | None = Field(None, ge=0.01, le=1e6)
    resonance_mhz: float | None = Field(None, ge=0.01, le=1e6)
    damping: float = Field(0.5, ge=0.01, le=100)
    added_bias: float = Field(0.0, ge=0, le=1e12)
    saturation: float | None = Field(None, ge=1e-12, le=1e12)
    knee: float = Field(2.0, ge=0.5, le=1000)

    @model_validator(mode="after")
    def _every_setting_acts(self) -> Self:
        _needs(self, "resonance_mhz", "damping")
        _needs(self, "saturation", "knee")
        return self

    def stages(self) -> list[Filter]:
        """The first-order and the resonant low-pass, as far as they are on."""
        found = [] if self.cutoff_mhz is None else [filters.butterworth(1, self.cutoff_mhz * 1e6)]
        if self.resonance_mhz is not None:
            found.append(filters.resonance(self.resonance_mhz * 1e6, self.damping))
        return found

    def intensity(self, drive: Reals) -> Reals:
        """Rapp's curve u / (1 + (u / saturation)^(2 knee))^(1 / (2 knee)), and no light below zero."""
        if self.saturation is None:
            return drive
        # The curve is symmetric in the drive and the limit, and this order cannot overflow.
        low, high = np.clip(drive, 0, self.saturation), np.maximum(drive, self.saturation)
        return np.asarray(low / (1 + (low / high) ** (2 * self.knee)) ** (0.5 / self.knee))


class Tone(Model):
    """Ambient light that varies as `amplitude * cos(2 pi frequency_hz t + phase)`."""

    frequency_hz: float = Field(gt=0, le=1e12)
    amplitude: float = Field(ge=0, le=1e12)
    phase_deg: float = Field(0.0, ge=-360, le=360)


class Ambient(Model):
    """Other light on the detector, in the units of the received intensity."""

    level: float = Field(0.0, ge=0, le=1e12)
    tones: tuple[Tone, ...] = Field((), max_length=64)


class Adc(Model):
    """The receiver's converter. Without a `centre`, its range is centred on the resting level."""

    bits: int = Field(ge=2, le=32)
    full_scale: float | None = Field(None, ge=1e-30, le=1e30)
    centre: float | None = Field(None, ge=-1e30, le=1e30)
