"""What a picture's header implies. Both ends of a link work from it."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from owc._base.arrays import Reals
from owc._base.errors import OwcError
from owc._base.model import FieldError
from owc.files.pictures import MAX_PIXELS, WHITE
from owc.numerology.profile import Profile
from owc.phy.air.pictures.border import CELLS, cell_size
from owc.phy.air.settings import Settings
from owc.phy.coding.codes import ldpc_code
from owc.phy.coding.scrambler import shift_register
from owc.phy.header import LARGEST, Header
from owc.phy.mapping.interleaving import fill_order
from owc.phy.mapping.part import MAX_CELLS, Part
from owc.phy.mapping.subcarriers import CarrierMap, rotations
from owc.phy.modes.pictures.grid import Grid
from owc.phy.modes.pictures.interface import PictureMode, PictureOptions
from owc.phy.modes.registry import get_mode, mode_with_id

BITS = (2, 4, 6, 8, 10)
USUAL_BITS = 4
USUAL_PICTURES = 31
"""Of data in a frame, after its one reference picture."""
MOST_PICTURES = 255
_SETTINGS = ("mode", "options", "profile", "bits", "rate", "copies", "block", "scrambler_seed", "frame_bytes")
"""The fields of `Settings` that apply to pictures."""


# spec: PICTURE-FRAME, PICTURE-HEADER
@dataclass(frozen=True, eq=False)
class PicturePlan:
    """What a frame of pictures holds. `header` is that of its first picture, the reference."""

    header: Header
    profile: Profile
    mode: PictureMode
    options: PictureOptions

    @classmethod
    def of(cls, header: Header, profile: Profile, **display: int) -> Self:
        """The plan behind any picture's header. `display` are the options that a header leaves out."""
        mode = mode_with_id(header.mode)
        if not isinstance(mode, PictureMode):
            raise OwcError(f"the header names the mode {mode.name}, which has no pictures")
        if header.frame_type != "data" or header.loading != "uniform" or header.loading_value not in BITS:
            raise OwcError("the header asks for a frame type or a loading that pictures do not have")
        options = mode.unpack_options(header.mode_options).replace(**display)
        plan = cls(replace(header, lowest_carrier=1), profile, mode, options)
        if not header.lowest_carrier <= plan.pictures <= min(header.highest_carrier, plan.most_data + 1):
            raise OwcError(f"the header's picture numbers do not fit its length of {header.length} bytes")
        return plan

    @cached_property
    def grid(self) -> Grid:
        """The subcarriers of one colour."""
        return self.mode.grid(self.options)

    @cached_property
    def data(self) -> Part:
        """The payload. A symbol is a picture, with the subcarriers of one colour after those of another."""
        header, code = self.header, ldpc_code(self.header.rate, self.header.block)
        carriers = _carrier_map(self.grid, self.options.colours, header.loading_value, self.profile)
        return Part.of(header.length, code, header.copies, carriers, self.profile, header.scrambler_seed)

    @property
    def pictures(self) -> int:
        """The reference and the data."""
        return 1 + self.data.symbols

    @property
    def first_number(self) -> int:
        """The reference picture's number among all of the file's pictures."""
        return self.header.sequence * self.header.highest_carrier

    @property
    def most_data(self) -> int:
        """The most data pictures in a frame. It bounds the memory that any header can ask of a receiver."""
        return min(MOST_PICTURES, MAX_CELLS // (self.options.colours * self.options.size**2))

    @property
    def body(self) -> int:
        """The samples across a plane with its prefix and postfix."""
        return self.options.size + 2 * self.options.prefix

    @property
    def shape(self) -> tuple[int, int]:
        """A picture's rows and columns on the display."""
        side = CELLS * cell_size(self.body)
        return side * self.options.pixel_rows, side * self.options.pixel_columns

    @property
    def white(self) -> float:
        """The light of the highest level, in standard deviations of the signal."""
        return self.grid.white

    def picture_header(self, place: int) -> Header:
        """The header in the border of one of the frame's pictures."""
        return replace(self.header, lowest_carrier=place + 1)

    # spec: PICTURE-REFERENCE
    def reference(self) -> Reals:
        """The light (colours, size, size) of the reference picture: white noise over the whole range."""
        shape = (self.options.colours, self.options.size, self.options.size)
        bits = shift_register(
            self.profile.scrambler.filler_seed, self.profile.scrambler.taps, 8 * int(np.prod(shape))
        )
        return np.asarray(np.packbits(bits, bitorder="little").reshape(shape) * (self.white / WHITE))


def first_plan(settings: Settings, length: int) -> PicturePlan:
    """The plan of the first frame of a file of `length` bytes."""
    mode, usual = get_mode(settings.mode), Settings()
    if not isinstance(mode, PictureMode):
        raise FieldError("mode", f"must be one whose frames are pictures, got {settings.mode!r}")
    for name in sorted(settings.model_fields_set - set(_SETTINGS)):
        if getattr(settings, name) != getattr(usual, name):
            raise FieldError(name, f"must be left out in the mode {mode.name}, whose frames are pictures")
    bits, options = settings.bits or USUAL_BITS, mode.options(**settings.options)
    if bits not in BITS:
        raise FieldError("bits", f"must be 2, 4, 6, 8 or 10 in the mode {mode.name}, got {bits}")
    header = Header(
        mode=mode.header_id,
        mode_options=mode.pack_options(options),
        **settings.coding_fields,
        prefix="long",
        precoding=False,
        lowest_carrier=1,
        highest_carrier=1,
        reference_symbols=2,
        loading="uniform",
        loading_value=bits,
    )
    plan = PicturePlan(header, settings.profile, mode, options)
    if plan.shape[0] * plan.shape[1] > MAX_PIXELS:
        raise OwcError(
            f"a picture would have {plan.shape[1]:,} by {plan.shape[0]:,} pixels, above {MAX_PIXELS:,}"
        )
    plan = replace(plan, header=replace(header, length=min(length, _frame_bytes(plan, settings.frame_bytes))))
    return replace(plan, header=replace(plan.header, highest_carrier=plan.pictures))


def _frame_bytes(plan: PicturePlan, wanted: int | None) -> int:
    largest = min(plan.data.capacity(plan.most_data), LARGEST["length"])
    if largest < 1:
        raise OwcError(
            f"a frame of {plan.most_data} pictures with {plan.data.repetition.bits_per_symbol} bits each cannot"
            " hold one block; use more subcarriers or bits, or a shorter code"
        )
    if wanted is not None and wanted > largest:
        raise FieldError(
            "frame_bytes", f"must be at most {largest} with these pictures and this code, got {wanted}"
        )
    usual = min(plan.data.capacity(USUAL_PICTURES), largest)
    return wanted or (usual if usual > 0 else largest)


@lru_cache(maxsize=8)
def _carrier_map(grid: Grid, colours: int, bits: int, profile: Profile) -> CarrierMap:
    count = colours * grid.carriers
    return CarrierMap(
        bits=np.full(count, bits),
        amplitude=np.full(count, grid.amplitude),
        is_pilot=np.zeros(count, bool),
        pilot=0,
        rotation=rotations(profile.rotation, count),
        order=fill_order(count, profile.interleaving.stride_percent),
        precoded=False,
        register=profile.rotation,
    )
