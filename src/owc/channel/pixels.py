"""The pixel channel: what a camera makes of the pictures on a display."""

import math
from collections.abc import Iterable, Iterator
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from owc._base.arrays import Array, Reals
from owc._base.errors import OwcError
from owc._base.model import FieldError, Versioned
from owc.channel.pixels_optics import blur_taps, blurred, projected, resampled, vignette
from owc.files.pictures import MAX_PIXELS, WHITE, checked_picture

Ratio = Annotated[float, Field(ge=0.1, le=16)]
Shift = Annotated[float, Field(ge=-1, le=1)]
Share = Annotated[float, Field(ge=-0.24, le=0.24)]
Corner = tuple[Share, Share]


class PixelChannel(Versioned):
    """What happens to a picture, in that order. Every effect is off by default.

    Lengths are in display pixels, light is in units of the display's white, and pairs are (down, across).
    docs/pictures.md explains each setting.

    >>> PixelChannel(ratio=1.5).ratio
    (1.5, 1.5)
    """

    display_gamma: float = Field(1.0, ge=0.2, le=5)
    margin: int = Field(0, ge=0, le=4096)
    background: float = Field(0.0, ge=0, le=1)
    defocus: float = Field(0.0, ge=0, le=50)
    motion: float = Field(0.0, ge=0, le=200)
    vertical_motion: bool = False
    perspective: tuple[Corner, Corner, Corner, Corner] | None = None
    rotation_deg: float = Field(0.0, ge=-360, le=360)
    misalignment: tuple[Shift, Shift] = (0.0, 0.0)
    ratio: tuple[Ratio, Ratio] = (1.0, 1.0)
    ambient: float = Field(0.0, ge=0, le=100)
    vignetting: float = Field(0.0, ge=0, lt=1)
    exposure: float = Field(1.0, gt=0, le=100)
    noise: float = Field(0.0, ge=0, le=100)
    snr_db: float | None = Field(None, ge=-40, le=400)
    camera_gamma: float = Field(1.0, ge=0.2, le=5)
    shots: int = Field(1, ge=1, le=16)
    seed: int = Field(0, ge=0, lt=2**128)

    @property
    def noise_deviation(self) -> float:
        """Of a camera pixel. `snr_db` is the peak SNR: white squared over the noise's variance."""
        return self.noise if self.snr_db is None else float(10 ** (-self.snr_db / 20))

    @field_validator("ratio", "misalignment", mode="before")
    @classmethod
    def _both_axes(cls, value: Any) -> Any:
        return (value, value) if type(value) in (int, float, str) else value

    @model_validator(mode="after")
    def _one_noise(self) -> Self:
        if self.noise and self.snr_db is not None:
            raise FieldError("snr_db", f"must not be set together with noise, got {self.snr_db}")
        return self


# spec: SPATIAL-INTENSITY, SPATIAL-NOISE, SPATIAL-SHOTS
def photograph(pictures: Iterable[Array], channel: PixelChannel) -> Iterator[Reals]:
    """Each picture (rows, columns[, 3]) as the camera sees it, `shots` times.

    White is 255 on both sides. The result is neither rounded nor limited, as a picture file's levels are.
    """
    rng = np.random.default_rng(channel.seed)
    for number, picture in enumerate(pictures):
        levels = _display_levels(picture, f"picture {number}")
        planes = np.moveaxis(np.atleast_3d(levels), -1, 0) / WHITE
        light = _at_the_sensor(_curved(planes, channel.display_gamma), channel)
        for _ in range(channel.shots):
            noise = rng.standard_normal(light.shape, np.float32) if channel.noise_deviation else 0
            shot = WHITE * _curved(light + channel.noise_deviation * noise, 1 / channel.camera_gamma)
            yield (np.moveaxis(shot, 0, -1) if levels.ndim == 3 else shot[0]).astype(np.float32)


def _display_levels(picture: Array, name: str) -> Array:
    """On another scale, noise, curves and background would silently mean something else."""
    levels = checked_picture(picture, name)
    peak = levels.max()
    if 0 < peak <= 1 or (levels.dtype.kind != "f" and peak > WHITE):
        raise OwcError(f"{name}: its brightest level is {peak:g}; scale it so that white is {WHITE}")
    return levels


def _curved(values: Reals, exponent: float) -> Reals:
    return values if exponent == 1 else np.maximum(values, 0) ** exponent


def _at_the_sensor(planes: Reals, channel: PixelChannel) -> Reals:
    scene_shape = np.add(planes.shape[-2:], 2 * channel.margin)
    corners = _corners(scene_shape, channel)
    shape = np.ceil(corners.max(axis=0) * channel.ratio - 1e-6).astype(int)
    if (pixels := max(shape.prod(), scene_shape.prod())) > MAX_PIXELS:
        raise OwcError(
            f"the channel would make a picture of {pixels:,} pixels, and the limit is {MAX_PIXELS:,}"
        )
    around = (channel.margin, channel.margin)
    scene = np.pad(planes, [(0, 0), around, around], constant_values=channel.background)
    if channel.defocus or channel.motion:
        taps = blur_taps(channel.defocus, channel.motion, vertical=channel.vertical_motion)
        scene = blurred(scene, taps, "nearest")
    if channel.rotation_deg or channel.perspective:
        light = projected(
            scene, (corners + channel.misalignment) * channel.ratio, shape.tolist(), channel.background
        )
    else:
        light = resampled(scene, channel.ratio, channel.misalignment)
    lens = vignette(light.shape[-2], light.shape[-1], channel.vignetting)
    return (light + channel.ambient) * (channel.exposure * lens)


def _corners(shape: Array, channel: PixelChannel) -> Reals:
    """Where the scene's corners lie, in a view that just holds them."""
    square = np.array([[0, 0], [0, 1], [1, 1], [1, 0]]) + np.array(channel.perspective or 0)
    angle = math.radians(channel.rotation_deg)
    corners = (
        square * shape @ np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
    )
    return np.asarray(corners - corners.min(axis=0))
