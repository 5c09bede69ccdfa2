"""An optical path as a table of links, detectors by emitters."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from owc._base.arrays import Reals
from owc._base.model import FieldError
from owc.channel.response import ImpulseResponse

Responses = Sequence[Sequence[ImpulseResponse | None]]
"""Detectors by emitters, with None where no light arrives."""

_ANY_INTERVAL_S = 1e-9
"""The tap interval of a response that has only one tap."""
_OF_THE_MEAN, _OF_THE_PEAK = 0.25, 0.1
"""A DC gain below either share of the gain in the band is no measure of the path."""


@dataclass(frozen=True)
class Links:
    """The impulse response from each emitter to each detector, all with one time zero."""

    responses: Responses
    notes: tuple[str, ...] = ()
    """What was assumed, in sentences for the user."""
    snr_reference: Literal["dc", "band"] = "dc"
    """Where `normalised` made the gain 1."""
    measured: bool = False
    """Whether any link comes from a frequency response."""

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

    # spec: NOMINAL-SNR
    def normalised(self, field: str, band_hz: Reals) -> Self:
        """All links scaled by one factor, so that the strongest has a gain of 1.

        That is its gain at DC. If it has hardly any, it is its RMS gain at the frequencies `band_hz`.
        """
        lit = [each for _, _, each in self.lit()]
        strongest = max(lit, key=lambda each: abs(each.dc_gain))
        gain, links = strongest.dc_gain, self
        # Taps of one sign, as light alone gives them, are strongest at DC.
        if any(each.taps.min() < 0 < each.taps.max() for each in lit):
            powers = np.abs([each.frequency_response(band_hz) for each in lit]) ** 2
            mean, peak = math.sqrt(powers.mean(axis=1).max()), math.sqrt(powers.max())
            if abs(gain) < max(_OF_THE_MEAN * mean, _OF_THE_PEAK * peak):
                said = (
                    "The channel has almost no gain at DC, so the nominal SNR refers to its mean gain over the band"
                    f" in use, {band_hz[0] / 1e6:.3g} to {band_hz[-1] / 1e6:.4g} MHz, which is"
                    f" {round(20 * math.log10(mean), 1) + 0.0} dB"
                )
                gain, links = mean, replace(self, snr_reference="band", notes=(*self.notes, said))
        if self.measured:
            gain = abs(gain)  # An amplifier may invert.
        if gain <= 1e-9 * abs(strongest.taps).sum():
            raise FieldError(field, f"needs a DC gain above 0 unless normalise is false, got {gain:g}")
        return replace(
            links,
            responses=[
                [each and ImpulseResponse(each.taps / gain, each.step_s, each.start_s) for each in row]
                for row in self.responses
            ],
        )
