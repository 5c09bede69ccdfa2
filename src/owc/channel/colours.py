"""Cross-talk between colours. The shapes are our own simple ones, and describe no real part."""

import math
from statistics import NormalDist
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from owc._base.arrays import Reals
from owc._base.model import FieldError, Model
from owc.channel.checks import MAX_ENDS

_WIDTH_PER_SD = math.sqrt(8 * math.log(2))


class Spectrum(Model):
    """An LED's power by wavelength: a Gaussian that is `width_nm` wide at half its height."""

    peak_nm: float = Field(ge=100, le=20_000)
    width_nm: float = Field(ge=1e-3, le=1000)


class Passband(Model):
    """A filter that passes `transmission` of the light between two wavelengths, and `leakage` elsewhere."""

    low_nm: float = Field(ge=100, le=20_000)
    high_nm: float = Field(ge=100, le=20_000)
    transmission: float = Field(1.0, gt=0, le=1)
    leakage: float = Field(0.0, ge=0, le=1)

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.high_nm <= self.low_nm:
            raise FieldError("high_nm", f"must be above low_nm, {self.low_nm:g}, got {self.high_nm:g}")
        return self

    def share(self, led: Spectrum) -> float:
        """How much of an LED's light passes."""
        spectrum = NormalDist(led.peak_nm, led.width_nm / _WIDTH_PER_SD)
        within = spectrum.cdf(self.high_nm) - spectrum.cdf(self.low_nm)
        return self.transmission * within + self.leakage * (1 - within)


class Colours(Model):
    """LEDs of several colours, and detectors that each sit behind a filter.

    >>> green = {"peak_nm": 525, "width_nm": 30}
    >>> Colours(leds=[green], filters=[{"low_nm": 525, "high_nm": 800}]).gains().tolist()
    [[0.5]]
    """

    leds: tuple[Spectrum, ...] = Field(min_length=1, max_length=MAX_ENDS)
    filters: tuple[Passband, ...] = Field(min_length=1, max_length=MAX_ENDS)

    def gains(self) -> Reals:
        """The share (filters, leds) of each LED's light that passes each filter."""
        return np.array([[passband.share(led) for led in self.leds] for passband in self.filters])
