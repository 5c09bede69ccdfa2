"""From the symbols of a frame's table or data to their blocks."""

from functools import partial
from typing import NamedTuple, Self

import numpy as np

from owc._base.errors import OwcError
from owc.phy.air.led.plan import FramePlan
from owc.phy.mapping.part import Part
from owc.phy.receiver.decode import DecodedPart, decode_part, detect_with_index
from owc.phy.receiver.equalise import Observation


class Blocks(NamedTuple):
    """A part after the decoder, with its index stream if it has one."""

    main: DecodedPart
    indices: DecodedPart | None = None

    @property
    def failed(self) -> int:
        """The blocks whose CRC fails."""
        return sum(len(each.passed) - int(np.count_nonzero(each.passed)) for each in self if each)

    def keeping(self, earlier: Self) -> "Blocks":
        """With those blocks too that passed in an earlier attempt."""
        indices = self.indices and earlier.indices and self.indices.keeping(earlier.indices)
        return Blocks(self.main.keeping(earlier.main), indices)


def decode_blocks(
    plan: FramePlan, part: Part, observation: Observation, detector: str | None, iterations: int
) -> Blocks:
    """A table is plain OFDM in every mode, and the data takes the mode's detector."""
    if part is plan.table:
        return Blocks(decode_part(observation.soft_bits(part.carriers), part, iterations))
    mode, layout, detectors = plan.mode, plan.layout(), len(observation.carriers)
    if detectors < (least := mode.least_detectors(layout)):
        raise OwcError(
            f"{layout.emitters} emitters in the mode {mode.name} need a capture with at least {least} channels,"
            f" and this one has {detectors}"
        )
    detect = partial(mode.detect, layout, observation, mode.chosen_detector(detector))
    llrs, index = detect_with_index(detect, part, iterations)
    return Blocks(decode_part(llrs, part, iterations), index)
