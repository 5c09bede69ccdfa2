"""An optical path as a table of links, detectors by emitters."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from owc._base.arrays import Reals
from owc._base.model import FieldError
from owc.channel.response import ImpulseResponse

Responses = Sequence[Sequence[ImpulseResponse | None]]
"""Detectors by emitters, with None where no light arrives."""

_ANY_INTERVAL_S = 1e-9
"""The tap interval of a response that has only one tap."""


@dataclass(frozen=True)
class Links:
    """The impulse response from each emitter to each detector, all with one time zero."""

    responses: Responses

    @classmethod
    def of_gains(cls, gains: Reals) -> Self:
        """The links that only scale, by `gains` (detectors, emitters)."""
        return cls(
            [[ImpulseResponse([gain], _ANY_INTERVAL_S) if gain else None for gain in row] for row in gains]
        )

    @property
    def shape(self) -> tuple[int, int]:
        """Detectors and emitters."""
        return len(self.responses), len(self.responses[0])

    @property
    def dc_gains(self) -> Reals:
        """Each link's sum of taps (detectors, emitters)."""
        return np.array([[each.dc_gain if each else 0.0 for each in row] for row in self.responses])

    def lit(self) -> Iterator[tuple[int, int, ImpulseResponse]]:
        """The detector, the emitter and the response of each link that carries light."""
        for detector, row in enumerate(self.responses):
            yield from ((detector, emitter, each) for emitter, each in enumerate(row) if each)

    def normalised(self, field: str) -> Self:
        """All links scaled by one factor, so that the strongest has a DC gain of 1."""
        strongest = max((each for _, _, each in self.lit()), key=lambda each: abs(each.dc_gain))
        gain = strongest.dc_gain
        if gain <= 1e-9 * abs(strongest.taps).sum():
            raise FieldError(field, f"needs a DC gain above 0 unless normalise is false, got {gain:g}")
        return type(self)(
            [
                [each and ImpulseResponse(each.taps / gain, each.step_s) for each in row]
                for row in self.responses
            ]
        )
