"""Matrices of direct gains from Lambertian sources to photodiodes, or to the pixels behind a lens."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from owc._base.arrays import Reals
from owc._base.model import FieldError, Model
from owc.channel.checks import MAX_ENDS
from owc.channel.optics import Detector, Direction, Source, Vector, line_of_sight_gain, unit

_POINT_M = 1e-6
"""The side that stands for a point source, so that an image on a border is shared evenly."""
_CORNERS = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])


class _Grid(Model):
    rows: int = Field(ge=1, le=MAX_ENDS)
    columns: int = Field(ge=1, le=MAX_ENDS)
    pitch_m: float = Field(gt=0, le=1e6)
    centre_m: Vector


def grid_positions(
    rows: int, columns: int, pitch_m: float, centre_m: tuple[float, float, float] = (0.0, 0.0, 0.0)
) -> list[tuple[float, float, float]]:
    """The points of a level grid, row by row: x rises along a row, and y from one row to the next.

    >>> grid_positions(2, 2, 0.5, (0, 0, 2))
    [(-0.25, -0.25, 2.0), (0.25, -0.25, 2.0), (-0.25, 0.25, 2.0), (0.25, 0.25, 2.0)]
    """
    grid = _Grid(rows=rows, columns=columns, pitch_m=pitch_m, centre_m=centre_m)
    x, y, z = grid.centre_m
    return [
        (
            x + (column - (grid.columns - 1) / 2) * grid.pitch_m,
            y + (row - (grid.rows - 1) / 2) * grid.pitch_m,
            z,
        )
        for row, column in np.ndindex(grid.rows, grid.columns)
    ]


class Imager(Model):
    """An ideal lens, by default facing up, with square pixels that touch in its focal plane.

    The pixels are numbered by where they look: facing up, in the order of `grid_positions`.
    """

    position_m: Vector
    direction: Direction = (0.0, 0.0, 1.0)
    aperture_cm2: float = Field(1.0, ge=1e-8, le=1e3)
    field_of_view_deg: float = Field(85.0, ge=0.1, le=89)
    focal_length_mm: float = Field(ge=1e-2, le=1e4)
    pixel_mm: float = Field(ge=1e-4, le=1e3)
    rows: int = Field(ge=1)
    columns: int = Field(ge=1)

    @model_validator(mode="after")
    def _few_pixels(self) -> Self:
        if self.rows * self.columns > MAX_ENDS:
            raise FieldError(
                "rows", f"times columns must be at most {MAX_ENDS}, got {self.rows * self.columns}"
            )
        return self


class Geometry(Model):
    """Sources that each send their own signal, and either photodiodes or an imager. Light goes only directly."""

    sources: tuple[Source, ...] = Field(min_length=1, max_length=MAX_ENDS)
    detectors: tuple[Detector, ...] | None = Field(None, min_length=1, max_length=MAX_ENDS)
    imager: Imager | None = None

    @model_validator(mode="after")
    def _one_receiver(self) -> Self:
        if (self.detectors is None) == (self.imager is None):
            raise FieldError(
                "", f"must have detectors or an imager, got {'both' if self.imager else 'neither'}"
            )
        return self

    # spec: CHANNEL-MATRIX
    def gains(self) -> Reals:
        """The light (detectors, sources) that arrives from each source at its `power`, in float64."""
        if self.imager is not None:
            columns = [_pixel_gains(source, self.imager) for source in self.sources]
        else:
            columns = [
                np.array([line_of_sight_gain(source, detector) for detector in self.detectors or ()])
                for source in self.sources
            ]
        return np.asarray(np.stack(columns, axis=1) * [source.power for source in self.sources])


def line_of_sight_matrix(sources: Sequence[Source], detectors: Sequence[Detector]) -> Reals:
    """The direct gains (detectors, sources) of a non-imaging receiver, times each source's `power`.

    >>> lamps = [Source(position_m=place) for place in grid_positions(1, 2, 1.0, (0, 0, 2))]
    >>> (line_of_sight_matrix(lamps, [Detector(position_m=(0.5, 0, 0))]) * 1e6).round(3).tolist()
    [[5.093, 7.958]]
    """
    return Geometry(sources=sources, detectors=detectors).gains()


def imaging_matrix(sources: Sequence[Source], imager: Imager) -> Reals:
    """The direct gains (pixels, sources) of an imaging receiver, times each source's `power`.

    What the aperture collects from a source is spread evenly over the image of its square of `side_m`.
    """
    return Geometry(sources=sources, imager=imager).gains()


def _pixel_gains(source: Source, imager: Imager) -> Reals:
    aperture = Detector(
        position_m=imager.position_m,
        direction=imager.direction,
        area_cm2=imager.aperture_cm2,
        field_of_view_deg=imager.field_of_view_deg,
    )
    collected = line_of_sight_gain(source, aperture)
    if not collected:
        return np.zeros(imager.rows * imager.columns)
    corners_m = max(source.side_m, _POINT_M) * _CORNERS @ _axes(source.direction)[:2]
    seen_m = (corners_m + np.subtract(source.position_m, imager.position_m)) @ _axes(imager.direction).T
    if seen_m[:, 2].min() <= 0:
        raise FieldError("side_m", f"must leave the whole source in front of the lens, got {source.side_m:g}")
    image = seen_m[:, :2] / seen_m[:, 2:] * imager.focal_length_mm / imager.pixel_mm
    image += [imager.columns / 2, imager.rows / 2]
    areas = [
        _area(_between(_between(image, 0, column), 1, row))
        for row, column in np.ndindex(imager.rows, imager.columns)
    ]
    return np.asarray(collected * np.array(areas) / (_area(image) or 1))


def _axes(direction: tuple[float, float, float]) -> Reals:
    """Unit vectors (3, 3): across, as near to x as can be (or else y); then upright; then `direction`."""
    axis = unit(direction)
    across = np.eye(3)[int(abs(axis[0]) > 0.999999)]
    across = across - (across @ axis) * axis
    across /= np.linalg.norm(across)
    return np.array([across, np.cross(axis, across), axis])


def _between(polygon: Reals, axis: int, low: int) -> Reals:
    """The part (k, 2) of a convex polygon from `low` to `low + 1` along an axis (Sutherland and Hodgman)."""
    for sign, border in ((1, low), (-1, low + 1)):
        inside = sign * (polygon[:, axis] - border)
        kept = []
        for index, point in enumerate(polygon):
            before, here = inside[index - 1], inside[index]
            if (before < 0) != (here < 0):
                kept.append(point + (polygon[index - 1] - point) * here / (here - before))
            if here >= 0:
                kept.append(point)
        polygon = np.reshape(kept, (-1, 2))
    return polygon


def _area(polygon: Reals) -> float:
    x, y = (polygon - polygon[:1]).T
    return abs(float(x @ np.roll(y, 1) - y @ np.roll(x, 1))) / 2
