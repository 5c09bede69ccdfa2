"""The modes whose frames are pictures."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from owc._base.arrays import Reals
from owc._base.errors import OwcError
from owc._base.model import Model
from owc.phy.modes.interface import Mode
from owc.phy.pictures.grid import Grid
from owc.phy.pictures.options import COLOURS, GAMMAS, PREFIX_PERCENTS, SIZES, BiasedOptions, PictureOptions

if TYPE_CHECKING:
    from owc.phy.pictures.detectors import Estimate, Response

Examples = Mapping[str, Mapping[str, Any]]


class PictureMode(Mode):
    """A way to put the coded bits on a grid of carriers. Its options give the grid."""

    options: type[PictureOptions] = PictureOptions

    # spec: PICTURE-HEADER
    def pack_options(self, options: Model) -> int:
        assert isinstance(options, PictureOptions)
        grid = options.grid
        return (
            SIZES.index(grid.size)
            | 8 * grid.unused // grid.size << 3
            | PREFIX_PERCENTS.index(options.prefix_percent) << 6
            | COLOURS.index(options.colours) << 9
            | GAMMAS.index(options.gamma) << 10
            | round(10 * (grid.bias or 0)) << 11
        )

    def unpack_options(self, field: int) -> PictureOptions:
        biased = "bias" in self.options.model_fields
        if field & 7 >= len(SIZES) or biased != bool(field >> 11):
            raise OwcError(f"the header's mode options {field:#06x} mean nothing in the mode {self.name}")
        size = SIZES[field & 7]
        return self.options(
            size=size,
            unused=(field >> 3 & 7) * size // 8,
            prefix_percent=PREFIX_PERCENTS[field >> 6 & 7],
            colours=COLOURS[field >> 9 & 1],
            gamma=GAMMAS[field >> 10 & 1],
            **({"bias": (field >> 11) / 10} if biased else {}),
        )

    def detect(self, planes: Reals, grid: Grid, bits: int, response: "Response", detector: str) -> "Estimate":
        """The points in received planes (planes, size, size)."""
        from owc.phy.pictures.detectors import DETECTORS

        return DETECTORS[detector](planes, grid, bits, response)


# spec: SPATIAL-SACO
class Saco(PictureMode):
    """Spatial asymmetrically clipped optical OFDM."""

    name = "saco"
    header_id = 16
    detectors = ("feedback", "linear", "cancel", "cancel-equalised")

    def examples(self) -> Examples:
        return {
            "default": {},
            "tiny": {"bits": 10, "rate": "5/6", "options": {"size": 32, "unused": 0}},
            "small": {"options": {"size": 64}},
            "full-band": {
                "bits": 2,
                "rate": "5/6",
                "options": {"size": 32, "unused": 0, "prefix_percent": 25},
            },
            "colour": {"bits": 6, "options": {"size": 32, "colours": 3}},
            "pixels": {"bits": 10, "options": {"size": 32, "unused": 4, "pixel_rows": 2, "pixel_columns": 3}},
            "gamma": {"copies": 2, "bits": 8, "options": {"size": 64, "gamma": 2.2}},
        }


# spec: SPATIAL-NCS
class Ncs(Saco):
    """Noise-cancelled spatial OFDM. It differs from SACO only in the paper's receiver, which is `cancel`."""

    name = "ncs"
    header_id = 18

    def examples(self) -> Examples:
        return {"small": {"options": {"size": 64}}}


# spec: SPATIAL-SDCO
class Sdco(PictureMode):
    """Spatial DC-biased optical OFDM."""

    name = "sdco"
    header_id = 17
    options = BiasedOptions
    detectors = ("feedback", "linear")

    def examples(self) -> Examples:
        return {
            "small": {"options": {"size": 64}},
            "full-band": {"bits": 2, "options": {"size": 32, "unused": 0, "bias": 0.8}},
            "long-block": {
                "block": 4320,
                "scrambler_seed": 5,
                "options": {"size": 128, "prefix_percent": 20, "gamma": 2.2},
            },
        }


SACO, SDCO, NCS = Saco(), Sdco(), Ncs()
