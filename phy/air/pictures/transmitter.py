"""The picture frame's transmitter (air interface 15), top to bottom. It shares coding and mapping with phy/frame.py."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from owc._base.arrays import Array, Bits, Complexes, Reals
from owc.files.pictures import WHITE
from owc.numerology.profile import Profile
from owc.phy.air.pictures.border import (
    CELLS,
    DEPTH,
    HEADER_BITS,
    body_start,
    border_cells,
    framed,
    header_places,
)
from owc.phy.air.pictures.plan import PicturePlan, first_plan
from owc.phy.air.settings import Settings
from owc.phy.frame import carrier_steps, coding_steps, header_coding_steps, repeat_header, scramble, to_octets
from owc.phy.header import Header, pack_header
from owc.phy.mapping.constellation import mean_energy
from owc.phy.modes.pictures.grid import PLANES, Grid, to_planes
from owc.phy.steps import Role, Step, bind, run, step
from owc.phy.transmitter.frames import Features, SentFrame
from owc.phy.transmitter.segmentation import segments

_HEADERS = ("picture", "bit")
_PICTURES = ("picture", "row", "column")
_TIE = 1e-9
"""Small planes often fall exactly between two levels. This rounds them up, whatever an FFT's last digit is."""


def picture_frames(payload: bytes, settings: Settings) -> list["PictureFrame"]:
    """The frames of a file."""
    plan = first_plan(settings, len(payload))
    cut = segments(payload, max(plan.header.length, 1), plan.header)
    return [PictureFrame(replace(plan, header=header), segment) for header, segment in cut]


@dataclass(frozen=True, eq=False)
class PictureFrame(SentFrame):
    """One frame of pictures, ready to be computed."""

    plan: PicturePlan
    payload: bytes

    @property
    def header(self) -> Header:
        """What the frame's first picture says about it."""
        return self.plan.header

    @property
    def name(self) -> str:
        return self.plan.mode.name

    @property
    def sequence(self) -> int:
        return self.header.sequence

    def features(self) -> Features:
        header, options = self.header, self.plan.options
        coding = {name: getattr(header, name) for name in ("rate", "block", "copies")}
        return coding | {"bits": header.loading_value, "size": options.size, "colours": options.colours}

    # spec: PICTURE-FRAME, SPATIAL-COLOUR
    def steps(self) -> list[Step]:
        """The named steps that make the frame. The last gives levels from 0 to 255: (pictures, rows, columns[, 3])."""
        plan, options, in_colour = self.plan, self.plan.options, self.plan.options.colours > 1
        own, axes = plan.mode.steps(options), (*_PICTURES, *["colour"] * in_colour)
        return [
            bind(to_fields, plan=plan),
            bind(code_headers, plan=plan).but(row_steps=one_header_steps(plan.profile)),
            bind(to_border),
            bind(reference_picture, plan=plan),
            bind(to_octets, payload=self.payload),
            *coding_steps(plan.data),
            *carrier_steps(plan.data.carriers),
            bind(to_spectrum, grid=plan.grid, colours=options.colours).but(
                requirements=(
                    "SPATIAL-MATRIX",
                    "SPATIAL-HERMITIAN",
                    *["SPATIAL-UNUSED"] * bool(plan.grid.unused),
                )
            ),
            bind(to_planes),
            *own,
            bind(extend, own[-1].name, margin=options.prefix),
            bind(to_levels, plan=plan).but(
                alike=lambda theirs, ours: _differ_by_rounding(plan, theirs, ours)
            ),
            bind(to_pictures).but(axes=axes, requirements=("PICTURE-FRAME", *["SPATIAL-COLOUR"] * in_colour)),
            bind(enlarge, rows=options.pixel_rows, columns=options.pixel_columns).but(
                axes=axes, requirements=("SPATIAL-PIXELS",) * (options.pixel_rows * options.pixel_columns > 1)
            ),
        ]

    def pictures(self) -> Iterator[Array]:
        """The waveform one picture at a time, which needs less memory on a large display."""
        *steps, enlarging = self.steps()
        for picture in run(steps, keep=False)[steps[-1].name]:
            yield enlarging.function(picture[None])[0]


# fmt: off
@step(name="header_fields", part="header", role=Role.FIELDS, kind="bits", axes=_HEADERS, air_interface="15.5",
      requirements=("HEADER-FIELDS", "PICTURE-HEADER"))
def to_fields(*, plan: PicturePlan) -> Bits:
    """Each picture has a header of its own."""
    return np.stack([pack_header(plan.picture_header(place)) for place in range(plan.pictures)])


def _fields(header_bits: Bits, likely: Bits, *, plan: PicturePlan) -> Bits:
    seed, taps = plan.profile.header.scrambler_seed, plan.profile.scrambler.taps
    return np.stack([scramble(bits[: likely.shape[1]], seed=seed, taps=taps) for bits in header_bits])


@step(name="header_bits", part="header", role=Role.CODE, kind="bits", axes=_HEADERS, air_interface="15.5",
      requirements=("CRC-HEADER", "HEADER-CODING"), inverse=_fields)
def code_headers(header_fields: Bits, *, plan: PicturePlan) -> Bits:
    """Headers (pictures, 152) as the bits of their borders (pictures, 480)."""
    steps = one_header_steps(plan.profile)
    return np.concatenate([run(steps, {"fields": fields})["symbol_bits"] for fields in header_fields])


def one_header_steps(profile: Profile) -> list[Step]:
    """From one picture's `fields` to its bits, as one row."""
    shift = profile.header.repetition_shift
    return [*header_coding_steps(profile), bind(repeat_header, shape=(1, HEADER_BITS), shift=shift)]


@step(name="border", role=Role.MAPPER, kind="bits", axes=_PICTURES, air_interface="15.6", requirements=("PICTURE-BORDER",),
      inverse=lambda cells, likely: cells[:, *header_places()])
def to_border(header_bits: Bits) -> Bits:
    """Black and white cells: the header between four corner marks."""
    return border_cells(header_bits)


@step(name="reference", role=Role.REFERENCE, kind="octets", axes=PLANES[1:], air_interface="15.4",
      requirements=("PICTURE-REFERENCE",))
def reference_picture(*, plan: PicturePlan) -> Array:
    """The levels of the frame's first picture."""
    return to_levels(extend(plan.reference(), margin=plan.options.prefix), plan=plan)


@step(name="spectrum", role=Role.SPECTRUM, kind="complex", axes=PLANES, air_interface="15.2",
      inverse=lambda spectrum, ours, *, grid: grid.pick(spectrum).reshape(ours.shape))
def to_spectrum(carriers: Complexes, *, grid: Grid, colours: int) -> Complexes:
    """Each colour's subcarriers in a square, with Hermitian symmetry."""
    return grid.spectrum(carriers.reshape(len(carriers), colours, -1))


# spec: SPATIAL-EXTENSION
@step(name="data", role=Role.PREFIX, kind="real", axes=PLANES, air_interface="15.3", requirements=("SPATIAL-EXTENSION",),
      inverse=lambda data, ours, *, margin: data[..., margin : -margin or None, margin : -margin or None])
def extend(planes: Reals, *, margin: int) -> Reals:
    """Each plane continued cyclically on all four sides."""
    return np.pad(planes, [(0, 0)] * (planes.ndim - 2) + [(margin, margin)] * 2, "wrap")


def _light(levels: Array, likely: Reals, *, plan: PicturePlan) -> Reals:
    fits = to_levels(likely.clip(0), plan=plan) == levels
    return np.where(fits, likely.clip(0), plan.white * (levels / WHITE) ** plan.options.gamma)


# spec: SPATIAL-QUANTISING, SPATIAL-INTENSITY
@step(name="levels", role=Role.QUANTISER, kind="octets", axes=PLANES, air_interface="15.3",
      requirements=("SPATIAL-QUANTISING", "SPATIAL-INTENSITY"), inverse=_light)
def to_levels(data: Reals, *, plan: PicturePlan) -> Array:
    """Light as a display's 8 bits."""
    share = np.minimum(data / plan.white, 1) ** (1 / plan.options.gamma)
    return np.asarray(np.floor(WHITE * share + 0.5 + _TIE), np.uint8)


def _bodies(pictures: Array, ours: Array) -> Array:
    inside = slice(start := body_start(ours.shape[-1]), start + ours.shape[-1])
    return np.moveaxis(pictures.reshape(*pictures.shape[:3], -1)[:, inside, inside], -1, 1)


def _cells(pictures: Array, likely: Bits) -> Bits:
    size = pictures.shape[1] // CELLS
    cells = np.asarray(pictures.reshape(*pictures.shape[:3], -1)[:, ::size, ::size, 0] > WHITE // 2, np.uint8)
    # The inside is white in no cell of every picture. If its centre is, the body is at fault.
    is_white = (pictures.reshape(len(pictures), CELLS, size, CELLS, -1) == WHITE).all(axis=(0, 2, 4))
    inside = is_white[DEPTH:-DEPTH, DEPTH:-DEPTH]
    cells[:, DEPTH:-DEPTH, DEPTH:-DEPTH] = inside & ~inside[len(inside) // 2, len(inside) // 2]
    return cells


@step(name="pictures", role=Role.LAYOUT, kind="octets", axes=_PICTURES, air_interface="15.6",
      inverse=lambda pictures, likely: _bodies(pictures, likely)[1:], recovers="levels",
      other_inverses={"border": _cells, "reference": lambda pictures, likely: _bodies(pictures, likely)[0]})
def to_pictures(border: Bits, reference: Array, levels: Array) -> Array:
    """The reference and then the data, each inside its border."""
    return framed(border, np.concatenate([reference[None], levels]))


# spec: SPATIAL-PIXELS
@step(name="waveform", kind="octets", axes=_PICTURES, air_interface="15.6",
      inverse=lambda waveform, ours, *, rows, columns: waveform[:, ::rows, ::columns])
def enlarge(pictures: Array, *, rows: int, columns: int) -> Array:
    """Each sample covers so many of the display's pixels."""
    return pictures.repeat(rows, 1).repeat(columns, 2)
# fmt: on


def _differ_by_rounding(plan: PicturePlan, theirs: Array, ours: Array) -> bool:
    """Whether each is within one level, on the display or in its light, and no subcarrier has another point."""
    grid, prefix = plan.grid, plan.options.prefix
    error = (theirs / WHITE) ** plan.options.gamma - (ours / WHITE) ** plan.options.gamma
    if not ((np.abs(theirs - ours.astype(int)) <= 1) | (np.abs(error) <= 1 / WHITE)).all():
        return False
    plane = slice(prefix, prefix + grid.size)
    carriers = grid.pick(np.fft.rfft2(plan.white * error[..., plane, plane], norm="forward"))
    # Clipping at zero halves a subcarrier at the most.
    to_border = grid.amplitude / 2 / np.sqrt(mean_energy(plan.header.loading_value))
    return bool(np.maximum(abs(carriers.real), abs(carriers.imag)).max(initial=0) < to_border)
