"""What a picture mode supplies, and what a user may choose about pictures: see docs/plug-ins.md."""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from owc._base.arrays import Complexes, Reals
from owc._base.errors import OwcError
from owc._base.model import FieldError, Model
from owc.phy.modes.interface import Mode
from owc.phy.modes.pictures.grid import PLANES, Grid, Response
from owc.phy.steps import Role, Step, bind, step

SIZES = (32, 64, 128, 256, 512, 1024)
PREFIX_PERCENTS = (0, 2, 4, 6, 10, 15, 20, 25)
COLOURS = (1, 3)
GAMMAS = (1.0, 2.2)
COMMON_BITS = 11
"""Of the header's `mode_options`."""


class PictureOptions(Model):
    """The options that every picture mode has. docs/pictures.md explains each.

    >>> PictureOptions().prefix, PictureOptions().as_sent().unused
    (26, 128)
    """

    size: Literal[32, 64, 128, 256, 512, 1024] = 256
    unused: int | None = Field(None, ge=0)
    """The paper's Nh, in eighths of `size`. Half of it by default."""
    prefix_percent: Literal[0, 2, 4, 6, 10, 15, 20, 25] = 10
    colours: Literal[1, 3] = 1
    gamma: float = 1.0
    """The display's own curve, which the levels then undo."""
    pixel_rows: int = Field(1, ge=1, le=16)
    pixel_columns: int = Field(1, ge=1, le=16)
    """The paper's n1 and n2: the display's pixels in one sample. A receiver need not know them."""

    @property
    def prefix(self) -> int:
        """The samples of the prefix, and of the postfix."""
        return -(-self.size * self.prefix_percent // 100)

    def as_sent(self) -> Self:
        """The options as a header holds them: with `unused` spelt out, and without the display's pixels."""
        unused = self.size // 2 if self.unused is None else self.unused
        return self.model_copy(update={"unused": unused, "pixel_rows": 1, "pixel_columns": 1})

    @model_validator(mode="after")
    def _fits_the_header(self) -> Self:
        eighth = self.size // 8
        if self.unused is not None and (self.unused % eighth or self.unused >= self.size):
            raise FieldError("unused", f"must be a multiple of {eighth} below {self.size}, got {self.unused}")
        if self.gamma not in GAMMAS:
            raise FieldError("gamma", f"must be 1 or 2.2, got {self.gamma:g}")
        return self


class PictureMode(Mode):
    """A way to turn the bipolar signal of a square of subcarriers into light, and back. The defaults are SACO's."""

    air = "pictures"
    options: type[PictureOptions] = PictureOptions
    """It, or a subclass. `pack_options` fills the lowest 11 bits, and leaves the top 5 to a subclass."""
    detectors: Sequence[str] = ("linear",)

    def grid(self, options: PictureOptions) -> Grid:
        """Which subcarriers of a plane hold data, and the bias of their signal."""
        return Grid(options.size, options.as_sent().unused or 0)

    def steps(self, options: PictureOptions) -> list[Step]:
        """From `symbols` (symbols, colours, size, size) of unit RMS to light of that shape. White is 4 above the bias."""
        return [bind(clip, grid=self.grid(options))]

    def detect(
        self, planes: Reals, options: PictureOptions, bits: int, response: Response, detector: str
    ) -> tuple[Complexes, Reals]:
        """The points (planes, subcarriers) in received planes (planes, size, size), and the noise variance of each."""
        from owc.phy.modes.pictures.detectors import DETECTORS

        return DETECTORS[detector](planes, self.grid(options), bits, response)

    # spec: PICTURE-HEADER
    def pack_options(self, options: Model) -> int:
        assert isinstance(options, PictureOptions)
        return (
            SIZES.index(options.size)
            | 8 * (options.as_sent().unused or 0) // options.size << 3
            | PREFIX_PERCENTS.index(options.prefix_percent) << 6
            | COLOURS.index(options.colours) << 9
            | GAMMAS.index(options.gamma) << 10
        )

    def unpack_options(self, field: int) -> PictureOptions:
        if field & 7 >= len(SIZES) or field >> COMMON_BITS:
            raise OwcError(f"the header's mode options {field:#06x} mean nothing in the mode {self.name}")
        size = SIZES[field & 7]
        return self.options(
            size=size,
            unused=(field >> 3 & 7) * size // 8,
            prefix_percent=PREFIX_PERCENTS[field >> 6 & 7],
            colours=COLOURS[field >> 9 & 1],
            gamma=GAMMAS[field >> 10 & 1],
        )


# spec: SPATIAL-CLIPPING
def _bipolar(light: Reals, likely: Reals, *, grid: Grid) -> Reals:
    if grid.bias is None:  # On odd columns alone, the right half of a plane is minus the left.
        return np.asarray(light - np.roll(light, grid.size // 2, axis=-1))
    return np.where(light == 0, np.minimum(likely, -grid.bias), light - grid.bias)


@step(name="clipped", role=Role.RECTIFIER, kind="real", axes=PLANES, air_interface="15.3",
      requirements=("SPATIAL-SACO", "SPATIAL-CLIPPING"), inverse=_bipolar)  # fmt: skip
def clip(symbols: Reals, *, grid: Grid) -> Reals:
    """The signal on its bias, clipped at zero."""
    return grid.light(symbols)
