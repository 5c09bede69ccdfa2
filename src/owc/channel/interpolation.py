"""Values between samples, from the shortest kernel that is accurate within a given band.

The kernel may do as it likes between the band's edge and the Nyquist frequency. That freedom is what
keeps it short enough for a cyclic prefix of a few samples.
"""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from owc._base.arrays import Reals

TOLERANCE = 2.5e-4
"""The largest error of one interpolation within the band: -72 dB."""
NARROWEST_BAND = 0.70
"""Of the Nyquist frequency. Preambles reach this far whatever the subcarriers do."""
WIDEST_BAND = 0.98
"""Of the Nyquist frequency. The kernel grows without bound as the band nears 1."""

_ON_SAMPLE = 1e-6
"""A delay this near to whole samples differs from them only by rounding."""
_DEGREE = 7


@dataclass(frozen=True, eq=False)
class Kernel:
    """A fractional-delay filter whose weights are polynomials in the fraction (a Farrow structure).

    With `coefficients` (degree + 1, 2 * half), the weights for a fraction in [0, 1) delay a signal by
    `half - 1 + fraction` samples.
    """

    coefficients: Reals

    @property
    def half(self) -> int:
        """How many samples the kernel reaches to either side."""
        return int(self.coefficients.shape[1]) // 2

    def spread(self, strengths: Reals, delays: Reals, length: int) -> Reals:
        """The filter (length,) that has impulses of `strengths` (k,) at `delays` (k,), in samples.

        Every delay must lie between `half - 1` and `length - half - 1`. One of whole samples is exact.
        """
        nearest = np.rint(delays).astype(np.intp)
        on_sample = np.abs(delays - nearest) < _ON_SAMPLE
        exact = np.bincount(nearest, strengths * on_sample, length)
        strengths = strengths * ~on_sample
        whole = np.floor(delays).astype(np.intp)
        taps = np.zeros(length + 2 * self.half - 1)
        for power, row in enumerate(self.coefficients):
            taps += np.convolve(np.bincount(whole, strengths * (delays - whole) ** power, length), row)
        return np.asarray(taps[self.half - 1 :][:length] + exact)

    def resample(self, samples: Reals, stride: float, count: int) -> Reals:
        """The values (count,) at `k * stride - half`, of `samples` (n,) with zeros on both sides."""
        width = 2 * self.half
        return self.values(np.pad(samples, (width, width + math.ceil(stride))), -width, stride, 0, count)

    def values(self, held: Reals, start: int, stride: float, first: int, count: int) -> Reals:
        """The same for k from `first` on, where `held` has the samples from `start` on.

        Value k needs the 2 * half samples before ceil(k * stride).
        """
        from owc.channel._interpolation_kernel import farrow

        result = np.empty(count)
        farrow(np.ascontiguousarray(held, float), start, self.coefficients, stride, first, result)
        return result


@functools.lru_cache(maxsize=32)
def kernel_for(band: float) -> Kernel:
    """The shortest kernel that meets `TOLERANCE` up to `band`, a fraction of the Nyquist frequency."""
    edge = np.pi * min(max(band, NARROWEST_BAND), WIDEST_BAND)
    angles = np.linspace(0, edge, 2048)
    fractions = np.linspace(0, 1, 9)
    wanted = np.exp(-1j * np.outer(fractions, angles))
    # No kernel below this length comes near the tolerance.
    candidates = (_fit(edge, half) for half in itertools.count(int(1.5 / (1 - edge / np.pi))))

    def accurate(kernel: Kernel) -> bool:
        weights = polynomial.polyvander(fractions, _DEGREE) @ kernel.coefficients
        response = weights @ np.exp(-1j * np.outer(np.arange(1 - kernel.half, kernel.half + 1), angles))
        return bool(np.abs(response - wanted).max() <= TOLERANCE)

    return next(filter(accurate, candidates))


def _fit(edge: float, half: int) -> Kernel:
    # Least squares on Chebyshev nodes comes close to the minimax filter. The large weight pins DC.
    angles = 2 * np.arcsin(np.sin(edge / 2) * np.sin(np.linspace(0, np.pi / 2, 4 * half)))
    emphasis = np.where(angles == 0, 1e4, 1.0)[:, None]
    fractions = (1 - np.cos(np.linspace(0, np.pi, _DEGREE + 1))) / 2

    def responses(delays: Reals) -> Reals:
        phases = np.outer(angles, delays)
        return np.vstack([emphasis * np.cos(phases), emphasis * np.sin(phases)])

    weights = np.linalg.lstsq(responses(np.arange(1.0 - half, half + 1)), responses(fractions))[0]
    return Kernel(np.ascontiguousarray(polynomial.polyfit(fractions, weights.T, _DEGREE), np.float64))
