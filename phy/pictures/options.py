"""What a user may choose about pictures."""

from typing import Literal, Self

from pydantic import Field, model_validator

from owc._base.model import FieldError, Model
from owc.phy.pictures.grid import Grid

SIZES = (32, 64, 128, 256, 512, 1024)
PREFIX_PERCENTS = (0, 2, 4, 6, 10, 15, 20, 25)
COLOURS = (1, 3)
GAMMAS = (1.0, 2.2)


class PictureOptions(Model):
    """The options of `saco` and `ncs`. docs/pictures.md explains each.

    >>> PictureOptions().prefix, PictureOptions(unused=0).grid
    (26, Grid(size=256, unused=0, bias=None))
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

    @property
    def grid(self) -> Grid:
        """The carriers of one plane."""
        return Grid(self.size, self.size // 2 if self.unused is None else self.unused, self._bias())

    def _bias(self) -> float | None:
        return None

    @model_validator(mode="after")
    def _fits_the_header(self) -> Self:
        eighth = self.size // 8
        if self.unused is not None and (self.unused % eighth or self.unused >= self.size):
            raise FieldError("unused", f"must be a multiple of {eighth} below {self.size}, got {self.unused}")
        if self.gamma not in GAMMAS:
            raise FieldError("gamma", f"must be 1 or 2.2, got {self.gamma:g}")
        return self


class BiasedOptions(PictureOptions):
    """The options of `sdco`."""

    bias: float = Field(2.0, ge=0.1, le=3.1)
    """In standard deviations of the signal."""

    def _bias(self) -> float | None:
        return self.bias

    @model_validator(mode="after")
    def _in_tenths(self) -> Self:
        if round(10 * self.bias) / 10 != self.bias:
            raise FieldError("bias", f"must be a multiple of 0.1, got {self.bias}")
        return self
