"""Spatial OFDM: from subcarriers in two dimensions to a square of light."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from owc._base.arrays import Complexes, Integers, Reals
from owc.phy.steps import Role, step

_HEADROOM = 4
PLANES = ("symbol", "colour", "row", "column")


@dataclass(frozen=True, eq=False)
class Response:
    """What a receiver knows of the channel: the gain and the noise variance of each bin (size, size / 2 + 1)."""

    gain: Complexes
    noise: Reals


@dataclass(frozen=True)
class Grid:
    """Which of `size` by `size` subcarriers hold data, and how their signal becomes light.

    >>> Grid(256).carriers, Grid(256, unused=128).carriers, Grid(256, unused=128, bias=1.0).carriers
    (16384, 4064, 8064)
    """

    size: int
    unused: int = 0
    """The paper's Nh: the high subcarriers that each axis leaves empty."""
    bias: float | None = None
    """SDCO's bias, in standard deviations. None is SACO, which has none and uses the odd columns alone."""

    # spec: SPATIAL-MATRIX, SPATIAL-UNUSED, SPATIAL-SDCO
    @cached_property
    def places(self) -> tuple[Integers, Integers]:
        """The row k1 and the column k2 of each data subcarrier, row by row. Their conjugates are not listed."""
        half = self.size // 2
        k1, k2 = np.indices((self.size, half + 1))
        used = (k2 % half != 0) | ((k1 > 0) & (k1 < half))
        if self.unused:
            used &= 2 * np.maximum(np.minimum(k1, self.size - k1), k2) < self.size - self.unused
        if self.bias is None:
            used &= k2 % 2 == 1
        return k1[used], k2[used]

    @property
    def carriers(self) -> int:
        """The QAM points in one plane."""
        return len(self.places[0])

    # spec: POWER
    @property
    def amplitude(self) -> float:
        """The factor on points of unit energy that gives the signal unit RMS."""
        return float((2 * self.carriers) ** -0.5)

    @property
    def white(self) -> float:
        """The light of a display's highest level, in standard deviations of the signal."""
        return _HEADROOM + (self.bias or 0)

    # spec: SPATIAL-HERMITIAN
    def spectrum(self, carriers: Complexes) -> Complexes:
        """(..., subcarriers) to (..., size, size): each at (k1, k2), and its conjugate at (-k1, -k2)."""
        k1, k2 = self.places
        spectrum = np.zeros((*carriers.shape[:-1], self.size, self.size), np.result_type(carriers, 1j))
        spectrum[..., k1, k2] = carriers
        spectrum[..., -k1, -k2] = carriers.conj()
        return spectrum

    def pick(self, spectrum: Complexes) -> Complexes:
        """The inverse of `spectrum`. The columns above size / 2 may be left out."""
        k1, k2 = self.places
        return spectrum[..., k1, k2]

    def signal(self, points: Complexes) -> Reals:
        """Points of unit energy (..., subcarriers) to the bipolar signal (..., size, size) of unit RMS."""
        return plane_transform(self.spectrum(points * self.amplitude))

    # spec: SPATIAL-CLIPPING, SPATIAL-SDCO
    def light(self, signal: Reals) -> Reals:
        """The signal on its bias, clipped at zero."""
        return np.asarray(np.maximum(signal + (self.bias or 0), 0))


# spec: SPATIAL-IFFT
@step(name="symbols", role=Role.TRANSFORM, kind="real", axes=PLANES, air_interface="15.3", requirements=("SPATIAL-IFFT",),
      inverse=lambda planes, original: np.fft.fft2(planes, norm="forward"))  # fmt: skip
def to_planes(spectrum: Complexes) -> Reals:
    """The real part of the 2-D inverse DFT of spectra (..., size, size), with no factor in front."""
    from scipy.fft import ifft2

    return np.ascontiguousarray(ifft2(spectrum, norm="forward").real)


def plane_transform(spectrum: Complexes) -> Reals:
    """The same for Hermitian spectra, in half the time."""
    from scipy.fft import irfft2

    return np.asarray(irfft2(spectrum[..., : spectrum.shape[-1] // 2 + 1], norm="forward"))
