"""Lambertian sources, flat detectors and the direct path between them."""

import math
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from owc._base.arrays import Reals
from owc._base.model import FieldError, Model, shown

LIGHT_M_PER_S = 299_792_458.0
NEAREST_M = 1e-3
"""Points closer together than this count as the same."""


def _three(value: object) -> object:
    if isinstance(value, list | tuple | np.ndarray) and len(value) == 3:
        return tuple(value)
    raise FieldError("", f"must be three numbers, x, y and z, got {shown(value)}")


def _pointing(value: tuple[float, float, float]) -> tuple[float, float, float]:
    if math.hypot(*value) < 1e-9:
        raise FieldError("", f"must not be zero, got {list(value)}")
    return value


_Coordinate = Annotated[float, Field(ge=-1e6, le=1e6)]
Vector = Annotated[tuple[_Coordinate, _Coordinate, _Coordinate], BeforeValidator(_three)]
Direction = Annotated[Vector, AfterValidator(_pointing)]


class Source(Model):
    """A point that radiates as cos^order of the angle from its direction, by default downwards.

    Only an imaging receiver tells it from a square of `side_m`.
    """

    position_m: Vector
    direction: Direction = (0.0, 0.0, -1.0)
    half_power_deg: float = Field(60.0, ge=0.1, le=89)
    power: float = Field(1.0, ge=1e-12, le=1e12)
    side_m: float = Field(0.0, ge=0, le=100)

    @property
    def order(self) -> float:
        """The Lambertian order: 1 for a half-power angle of 60 degrees."""
        return -math.log(2) / math.log(math.cos(math.radians(self.half_power_deg)))


class Detector(Model):
    """A small flat photodiode, by default facing up. Its field of view is a half angle.

    An ideal concentrator of refractive index n multiplies its area by (n / sin(field of view))^2.
    """

    position_m: Vector
    direction: Direction = (0.0, 0.0, 1.0)
    area_cm2: float = Field(1.0, ge=1e-8, le=1e3)
    field_of_view_deg: float = Field(85.0, ge=0.1, le=90)
    concentrator_index: float | None = Field(None, ge=1, le=5)

    @property
    def collecting_area_m2(self) -> float:
        """The area that takes in light, with the concentrator if there is one."""
        if self.concentrator_index is None:
            return self.area_cm2 * 1e-4
        return (
            self.area_cm2
            * 1e-4
            * (self.concentrator_index / math.sin(math.radians(self.field_of_view_deg))) ** 2
        )


def line_of_sight_gain(source: Source, detector: Detector) -> float:
    """The share of the source's power that reaches the detector directly.

    This is (order + 1) / (2 pi d^2) cos^order(emission) area cos(incidence) within the field of view.
    It holds when the distance d is much larger than the detector.

    >>> gain = line_of_sight_gain(Source(position_m=(0, 0, 2)), Detector(position_m=(0, 0, 0)))
    >>> round(gain * 1e6, 3)
    7.958
    """
    distance_m = math.dist(source.position_m, detector.position_m)
    least_m = max(NEAREST_M, math.sqrt(detector.collecting_area_m2))
    if distance_m < least_m:
        raise FieldError(
            "detector.position_m", f"must be at least {least_m:g} m from each source, got {distance_m:g} m"
        )
    way = np.subtract(detector.position_m, source.position_m) / distance_m
    return float(radiant_intensity(source, way) * effective_area_m2(detector, -way) / distance_m**2)


def unit(vector: tuple[float, float, float]) -> Reals:
    """`vector` at length 1."""
    return np.asarray(np.divide(vector, math.hypot(*vector)))


def radiant_intensity(source: Source, ways: Reals) -> Reals:
    """The share of the source's power a steradian (...,) along the unit vectors `ways` (..., 3)."""
    cosines = np.clip(ways @ unit(source.direction), 0, 1)
    return np.asarray((source.order + 1) / (2 * np.pi) * cosines**source.order)


def effective_area_m2(detector: Detector, ways: Reals) -> Reals:
    """The area (...,) that the detector shows when it looks along the unit vectors `ways` (..., 3)."""
    cosines = np.asarray(ways @ unit(detector.direction))
    seen = cosines >= math.cos(math.radians(detector.field_of_view_deg))
    return np.where(seen, detector.collecting_area_m2 * cosines, 0.0)
