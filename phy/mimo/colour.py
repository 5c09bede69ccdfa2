"""Colour calibration for colour shift keying (proposal 5.1.7.1), from the estimate that MIMO and WDM use."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from owc._base.arrays import Reals
from owc._base.errors import OwcError
from owc.phy.mimo.matrix import ChannelMatrix


# spec: COLOUR-REFERENCE
@dataclass(frozen=True, eq=False)
class ColourCalibration:
    """How much of each LED each filtered detector sees."""

    crosstalk: Reals
    """(detectors, emitters), with a largest entry of 1."""

    @classmethod
    def from_estimate(cls, matrix: ChannelMatrix, carriers: int = 32) -> Self:
        """From a received frame's `matrix`, on the lowest subcarriers of its band, where colour symbols lie."""
        emitters, rank = matrix.response.shape[2], matrix.rank()
        if rank != emitters:
            found = "the link is too weak" if rank is None else f"the detectors tell only {rank} apart"
            raise OwcError(f"{emitters} colours cannot be calibrated: {found}")
        band = matrix.response[np.abs(matrix.response).any(axis=(1, 2))][:carriers].reshape(
            -1, matrix.response[0].size
        )
        strongest = band[:, (np.abs(band) ** 2).sum(axis=0).argmax()]
        gains = (strongest.conj() @ band).real / np.vdot(strongest, strongest).real
        return cls(gains.reshape(-1, emitters))

    def colours(self, detected: ArrayLike) -> Reals:
        """The LEDs' intensities (..., emitters), up to one factor, behind the detectors' values (..., detectors)."""
        values = np.asarray(detected, float)
        if values.shape[-1:] != self.crosstalk.shape[:1]:
            raise OwcError(
                f"detected: must end in {len(self.crosstalk)} detectors, got the shape {values.shape}"
            )
        return np.asarray(values @ np.linalg.pinv(self.crosstalk).T)
