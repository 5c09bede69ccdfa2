"""The picture transmitter: every step from a payload to a display, in the order of docs/air-interface.md."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from owc._base.arrays import Array, Bits
from owc.phy.chain import carrier_steps, coding_steps
from owc.phy.header import Header, pack_header
from owc.phy.header_coding import header_coding_steps
from owc.phy.pictures.border import HEADER_BITS, border_cells, framed
from owc.phy.pictures.grid import extended, inverse_transform
from owc.phy.pictures.plan import PicturePlan
from owc.phy.repetition import header_sources
from owc.phy.steps import Step, run

_PLANES = ("symbol", "colour", "row", "column")
_HEADERS = ("picture", "bit")


@dataclass(frozen=True, eq=False)
class PictureFrame:
    """One frame of pictures, ready to be computed."""

    plan: PicturePlan
    payload: bytes

    @property
    def header(self) -> Header:
        """What the frame's first picture says about it."""
        return self.plan.header

    def steps(self) -> list[Step]:
        """The named steps that make the frame."""
        return _frame_steps(self)

    def stages(self) -> dict[str, Array]:
        """The result of every step, by name."""
        return run(self.steps())

    def waveform(self) -> Array:
        """The display's levels, 0 to 255: (pictures, rows, columns), and a last axis of 3 in colour."""
        return run(self.steps(), keep=False)["waveform"]

    def pictures(self) -> Iterator[Array]:
        """The same one by one, which needs less memory on a large display."""
        *steps, enlarging = self.steps()
        for picture in run(steps, keep=False)["pictures"]:
            yield enlarging.function(picture[None])[0]


def header_bits(plan: PicturePlan, fields: Bits) -> Bits:
    """One header's fields (152,) as the bits of its border (480,)."""
    codeword = run(header_coding_steps(plan.profile), {"fields": fields})["codeword"]
    return np.asarray(codeword[header_sources(HEADER_BITS, plan.profile.header.repetition_shift)])


# fmt: off

# spec: PICTURE-FRAME, SPATIAL-COLOUR, SPATIAL-PIXELS
def _frame_steps(frame: PictureFrame) -> list[Step]:
    plan, options, grid = frame.plan, frame.plan.options, frame.plan.grid
    picture_axes = ("picture", "row", "column", *(["colour"] if options.colours > 1 else []))
    scheme = "SPATIAL-SACO" if grid.bias is None else "SPATIAL-SDCO"
    band = ["SPATIAL-UNUSED"] if grid.unused else []
    headers = [plan.picture_header(place) for place in range(plan.pictures)]
    return [
        Step("header_fields", (), lambda: np.stack([pack_header(each) for each in headers]),
             "bits", _HEADERS, "15.5", ("HEADER-FIELDS", "PICTURE-HEADER")),
        Step("header_bits", ("header_fields",), lambda rows: np.stack([header_bits(plan, row) for row in rows]),
             "bits", _HEADERS, "15.5", ("CRC-HEADER", "HEADER-CODING")),
        Step("border", ("header_bits",), border_cells,
             "bits", ("picture", "row", "column"), "15.6", ("PICTURE-BORDER",)),
        Step("reference", (), lambda: plan.levels(extended(plan.reference(), options.prefix)),
             "octets", _PLANES[1:], "15.4", ("PICTURE-REFERENCE",)),
        Step("payload", (), lambda: np.frombuffer(frame.payload, np.uint8), "octets", ("octet",), "6.1"),
        *coding_steps(plan.data, plan.profile),
        *carrier_steps(plan.data.carriers),
        Step("spectrum", ("carriers",), lambda rows: grid.spectrum(rows.reshape(len(rows), options.colours, -1)),
             "complex", _PLANES, "15.2", ("SPATIAL-MATRIX", "SPATIAL-HERMITIAN", *band)),
        Step("symbols", ("spectrum",), inverse_transform,
             "real", _PLANES, "15.3", ("SPATIAL-IFFT",)),
        Step("clipped", ("symbols",), grid.light,
             "real", _PLANES, "15.3", (scheme, "SPATIAL-CLIPPING")),
        Step("data", ("clipped",), lambda planes: extended(planes, options.prefix),
             "real", _PLANES, "15.3", ("SPATIAL-EXTENSION",)),
        Step("levels", ("data",), plan.levels,
             "octets", _PLANES, "15.3", ("SPATIAL-QUANTISING", "SPATIAL-INTENSITY")),
        Step("pictures", ("border", "reference", "levels"),
             lambda border, reference, levels: framed(border, np.concatenate([reference[None], levels])),
             "octets", picture_axes, "15.6", ("PICTURE-FRAME", *(["SPATIAL-COLOUR"] if options.colours > 1 else []))),
        Step("waveform", ("pictures",), lambda all_: all_.repeat(options.pixel_rows, 1).repeat(options.pixel_columns, 2),
             "octets", picture_axes, "15.6", ("SPATIAL-PIXELS",)),
    ]
