"""The parts at the two ends of the light path: converters, the light source and ambient light."""

import math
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


class Recombination(Model):
    """An LED's charge carriers, which make it slower when dim and less efficient when bright.

    At a drive of 1 the light is 1, small signals are 3 dB down at `cutoff_mhz`, and Auger recombination wastes
    the share `droop` of the current.
    """

    cutoff_mhz: float = Field(ge=0.01, le=1e6)
    droop: float = Field(0.0, ge=0, le=0.99)

    @property
    def time_constant_s(self) -> float:
        """Of small signals around a drive of 1."""
        return 1 / (2e6 * math.pi * self.cutoff_mhz)

    def light(self, drive: Reals, resting_drive: float, rate_hz: float) -> Reals:
        """The light (n,) for a `drive` (n,) at `rate_hz` that has rested before."""
        from owc.channel._recombination_kernel import light

        return light(drive, resting_drive, (2 + self.droop) * self.time_constant_s * rate_hz, self.droop)

    def small_signal(self, swing: Reals, rate_hz: float) -> Reals:
        """The limit of `light` for a small `swing` (n,) around a drive of 1."""
        from scipy.signal import lfilter

        inertia = 2 * self.time_constant_s * rate_hz
        return np.asarray(lfilter([1, 1], [1 + inertia, 1 - inertia], swing) * 2 / (2 + self.droop))


class Led(Model):
    """An LED or a laser: a linear response, a limit on its drive, and the rate equation of its carriers."""

    cutoff_mhz: float | None = Field(None, ge=0.01, le=1e6)
    resonance_mhz: float | None = Field(None, ge=0.01, le=1e6)
    damping: float = Field(0.5, ge=0.01, le=100)
    added_bias: float = Field(0.0, ge=0, le=1e12)
    saturation: float | None = Field(None, ge=1e-12, le=1e12)
    knee: float = Field(2.0, ge=0.5, le=1000)
    recombination: Recombination | None = None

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

    def is_linear(self) -> bool:
        """Whether `stages` tell all."""
        return self.saturation is None and self.recombination is None

    def resting_light(self, drive: float) -> float:
        """The light at a constant drive."""
        limited = float(self.intensity(np.array(drive)))
        if self.recombination is None:
            return limited
        from owc.channel._recombination_kernel import steady_light

        return steady_light(limited, self.recombination.droop)

    def light(self, drive: Reals, resting_drive: float, rate_hz: float) -> Reals:
        """The light (n,) for a `drive` (n,) at `rate_hz` that has passed `stages`."""
        if self.recombination is None:
            return self.intensity(drive)
        rest = float(self.intensity(np.array(resting_drive)))
        return self.recombination.light(self.intensity(drive), rest, rate_hz)

    def small_signal(self, swing: Reals, rate_hz: float) -> Reals:
        """The linear part of `light`, which leaves the saturation out."""
        return swing if self.recombination is None else self.recombination.small_signal(swing, rate_hz)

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


class Echo(Model):
    """A copy of all the light, `delay_ns` later and `gain` times as strong."""

    delay_ns: float = Field(gt=0, le=1e9)
    gain: float = Field(ge=-1e3, le=1e3)


class AcCoupling(Model):
    """Capacitors before the receiver's converter: `order` equal first-order high-passes."""

    cutoff_khz: float = Field(ge=1, le=1e9)
    order: int = Field(1, ge=1, le=4)

    def stages(self) -> list[Filter]:
        """One for each capacitor."""
        return [filters.high_pass(self.cutoff_khz * 1e3)] * self.order


class Adc(Model):
    """The receiver's converter. Without a `centre`, its range is centred on the resting level."""

    bits: int = Field(ge=2, le=32)
    full_scale: float | None = Field(None, ge=1e-30, le=1e30)
    centre: float | None = Field(None, ge=-1e30, le=1e30)
