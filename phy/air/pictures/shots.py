"""From one photograph to the header and the samples of the picture in it."""

from dataclasses import dataclass
from itertools import chain

import cv2
import numpy as np

from owc._base.arrays import Array, Bits, Reals
from owc._base.errors import OwcError
from owc.numerology.profile import Profile
from owc.phy.air.pictures.border import CELLS, body_start, border_cells, cell_size, header_places
from owc.phy.air.pictures.calibration import Body
from owc.phy.air.pictures.geometry import Alignment, aligned, header_levels, placements, smooth_terms, view
from owc.phy.air.pictures.plan import PicturePlan
from owc.phy.air.pictures.transmitter import code_headers
from owc.phy.header import unpack_header
from owc.phy.receiver.decode import decode_header

_LEAST_CONTRAST = 0.02
"""Of the strongest colour's: below it a colour is absent."""


@dataclass(frozen=True, eq=False)
class Shot:
    """A picture as one photograph shows it."""

    plan: PicturePlan
    place: int
    """In its frame. The reference is 0."""
    body: Body
    placement: Reals


# spec: PICTURE-SEARCH
def read_shot(photograph: Array, profile: Profile, earlier: Reals | None = None) -> Shot:
    """The picture in a photograph (rows, columns[, 3]). Raises `OwcError` with the reason if there is none.

    `earlier` is where a picture lay before. It is tried when glare or blur hides the marks.
    """
    levels = np.ascontiguousarray(photograph, np.float32)
    grey: Reals = levels if levels.ndim == 2 else np.asarray(cv2.cvtColor(levels, cv2.COLOR_RGB2GRAY))
    problem = "it shows no corner marks"
    for placement in chain(placements(grey), [] if earlier is None else [earlier]):
        if (fields := _header_fields(grey, placement, profile)) is None:
            if placement is not earlier:
                problem = (
                    "it shows corner marks, but the header between them failed its CRC; check the profile"
                )
            continue
        header = unpack_header(fields)
        plan = PicturePlan.of(header, profile)
        if plan.options.colours > 1 and levels.ndim == 2:
            raise OwcError("it is grey, and the picture in it was sent in colour")
        cells = border_cells(code_headers(fields[None], plan=plan))[0]
        planes = levels if plan.options.colours > 1 else grey
        alignment = aligned(planes, placement, cells)
        return Shot(plan, header.lowest_carrier - 1, _body(planes, alignment, plan), alignment.placement)
    raise OwcError(problem)


def _header_fields(grey: Reals, placement: Reals, profile: Profile) -> Bits | None:
    levels = header_levels(view(grey, placement, 2, 0, 2 * CELLS))
    terms = smooth_terms(*header_places(), CELLS, 2)
    llrs = terms @ np.linalg.lstsq(terms, levels)[0] - levels
    llrs /= np.abs(llrs).mean() or 1
    return decode_header(llrs, profile)


def _body(photograph: Reals, alignment: Alignment, plan: PicturePlan) -> Body:
    """The border's own black and white undo any change of exposure from one shot to the next."""
    placement, black, white = alignment
    start = body_start(plan.body) + plan.options.prefix
    planes = np.atleast_3d(view(photograph, placement, cell_size(plan.body), start, plan.options.size))
    if (white - black).min() <= _LEAST_CONTRAST * (white - black).max():
        raise OwcError("it lacks one of the colours that the picture in it was sent in")
    return Body(np.moveaxis(planes, -1, 0), black[:, None, None], white[:, None, None])
