"""A picture mode for owc: SACO as a photographic negative, dark on white, for a display such as electronic paper."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from owc.phy import PictureMode, PictureOptions, Role, Step

WHITE = 4
"""In standard deviations of the signal."""


class Negative(PictureMode):
    """The grid and the options are SACO's."""

    name = "negative-saco"
    header_id = 25

    def steps(self, options: PictureOptions) -> list[Step]:
        (clipped,) = super().steps(options)
        inverted = Step(
            name="inverted",
            inputs=(clipped.name,),
            function=lambda light: np.maximum(WHITE - light, 0),
            kind="real",
            axes=clipped.axes,
            section="the README of owc-negative",
            role=Role.RECTIFIER,
        )
        return [clipped, inverted]

    def detect(
        self, planes: NDArray[Any], options: PictureOptions, bits: int, response: Any, detector: str
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        return super().detect(planes, options, bits, replace(response, gain=-response.gain), detector)

    def examples(self) -> Mapping[str, Mapping[str, Any]]:
        return {"small": {"bits": 4, "options": {"size": 64}}}


NEGATIVE = Negative()
