"""From received planes to QAM points: the paper's receivers, and one that feeds its decisions back.

A plane is y = h * s + z, with s the light of `Grid.light`. Spectra are unitary, and hold the columns
0 to size / 2, so white noise has the same variance in a bin as in a sample.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft2, rfft2
from scipy.special import ndtr

from owc._base.arrays import Complexes, Reals
from owc.phy.mapping.constellation import constellation
from owc.phy.modes.pictures.grid import Grid, Response

PASSES = 4
"""Of feedback, after the linear first estimate."""
_TINY = 1e-12


class Estimate(NamedTuple):
    """Points (planes, subcarriers) on the scale of their constellation, and the variance of their errors."""

    points: Complexes
    noise: Reals


Detector = Callable[[Reals, Grid, int, Response], Estimate]
"""Takes planes (planes, size, size), their grid, the bits on a subcarrier and the response."""


# spec: SPATIAL-EQUALISER, SPATIAL-HALVING, SPATIAL-RECEIVED-CARRIERS
def linear(planes: Reals, grid: Grid, bits: int, response: Response) -> Estimate:
    """The paper's SACO and SDCO receiver: one tap a subcarrier, which also undoes the loss from clipping."""
    share, distortion = _clipping(grid)
    gain = grid.pick(response.gain) * (share * grid.amplitude * grid.size)
    power = np.maximum(np.abs(gain) ** 2, _TINY)
    noise = grid.pick(response.noise + np.abs(response.gain) ** 2 * distortion).real / power
    points = grid.pick(rfft2(planes, norm="ortho")) * (gain.conj() / power)
    return Estimate(points, np.broadcast_to(noise, points.shape))


# spec: SPATIAL-NCS
def cancel_noise(planes: Reals) -> Reals:
    """Both stages: zero the smaller of two samples half a row apart, and then whatever is negative.

    >>> cancel_noise(np.array([[3.0, -1.0, 0.5, 1.0, -2.0, 4.0]]))
    array([[3., 0., 0., 0., 0., 4.]])
    """
    left, right = np.split(planes, 2, axis=-1)
    kept = np.concatenate([np.where(left >= right, left, 0), np.where(left >= right, 0, right)], axis=-1)
    return np.asarray(np.maximum(kept, 0))


# spec: SPATIAL-NCS
def cancelling(planes: Reals, grid: Grid, bits: int, response: Response) -> Estimate:
    """The paper's NCS receiver as printed. Blur lights the dark samples, so it then deletes signal."""
    return linear(cancel_noise(planes), grid, bits, response)


def cancelling_equalised(planes: Reals, grid: Grid, bits: int, response: Response) -> Estimate:
    """NCS after an equaliser: zero forcing on the data subcarriers, and a Wiener filter on the others."""
    gain, power = response.gain, np.abs(response.gain) ** 2
    distortion = _clipping(grid)[1]
    taps = gain.conj() * distortion / np.maximum(power * distortion + response.noise, _TINY)
    for place in (grid.places, (0, 0)):
        taps[place] = gain[place].conj() / np.maximum(power[place], _TINY)
    sharp = irfft2(rfft2(planes) * taps)
    flat = Response(np.ones_like(gain), response.noise / np.maximum(power, _TINY))
    return cancelling(sharp, grid, bits, flat)


# spec: SPATIAL-FEEDBACK
def feedback(planes: Reals, grid: Grid, bits: int, response: Response) -> Estimate:
    """The default. Soft decisions say which samples are lit, and what those leave unexplained corrects them.

    This draws on the bins that clipping fills, which the linear receiver throws away. Uncertain decisions
    count as noise in those bins, so that at a low SNR the result tends to the linear one.
    """
    estimate = linear(planes, grid, bits, response)
    received = rfft2(planes.astype(np.float32), norm="ortho")
    single = Response(response.gain.astype(np.complex64), response.noise.astype(np.float32))
    for _ in range(PASSES):
        estimate = _corrected(received, grid, single, *_soft_points(estimate, bits))
    return estimate


DETECTORS: dict[str, Detector] = {
    "feedback": feedback,
    "linear": linear,
    "cancel": cancelling,
    "cancel-equalised": cancelling_equalised,
}


def _soft_points(estimate: Estimate, bits: int) -> tuple[Complexes, Reals]:
    """The posterior mean of each point of a square constellation, and each plane's mean variance."""
    levels = np.unique(constellation(bits).real).astype(np.float32)[:, None, None, None]
    axes = np.stack([estimate.points.real, estimate.points.imag]).astype(np.float32)
    distance = (axes - levels) ** 2 / np.maximum(estimate.noise, _TINY).astype(np.float32)
    weight = np.exp(np.maximum(distance.min(axis=0) - distance, -40))
    weight /= weight.sum(axis=0)
    mean = (weight * levels).sum(axis=0)
    variance = (weight * (levels - mean) ** 2).sum(axis=(0, 1))
    return mean[0] + 1j * mean[1], variance.mean(axis=-1)


def _corrected(
    received: Complexes, grid: Grid, response: Response, mean: Complexes, variance: Reals
) -> Estimate:
    """One Gauss-Newton iteration from the points `mean`, with the coupling between subcarriers left out."""
    deviation = np.sqrt(np.maximum(variance, 1e-8))[:, None, None]
    lit, light, spread = _rectified(grid.signal(mean) + (grid.bias or 0), deviation)
    share = lit.mean(axis=(1, 2), keepdims=True)
    unexplained = np.maximum(spread.mean(axis=(1, 2), keepdims=True) - (share * deviation) ** 2, 0)

    gain, power = response.gain, np.abs(response.gain) ** 2
    weight = 1 / np.maximum(response.noise + power * unexplained * _distortion_shape(grid), _TINY)
    weight[:, 0, 0] = 0  # Ambient light falls here.
    residual = irfft2((received - gain * rfft2(light, norm="ortho")) * (gain.conj() * weight), norm="ortho")
    pull = grid.pick(rfft2(lit * residual, norm="ortho"))
    # The lit pattern smears each subcarrier over the bins, so its precision is a convolution of two spectra.
    pattern = irfft2(np.abs(rfft2(lit, norm="ortho")) ** 2)
    precision = grid.pick(rfft2(irfft2(power * weight) * pattern)).real
    precision = np.maximum(precision, grid.pick(power * weight).real * share[:, 0] ** 2 + _TINY)
    scale = grid.amplitude * grid.size
    return Estimate(mean + pull / (precision * scale), 1 / (precision * scale**2))


def _rectified(mean: Reals, deviation: Reals) -> tuple[Reals, Reals, Reals]:
    """For a Gaussian x: the chance that it is positive, and the mean and the variance of max(x, 0)."""
    z = np.clip(mean / deviation, -8, 8)
    lit, density = ndtr(z), np.exp(-0.5 * z * z) * (2 * np.pi) ** -0.5
    spread = lit + z * z * lit * (1 - lit) + z * density * (1 - 2 * lit) - density * density
    return lit, mean * lit + deviation * density, deviation**2 * spread


def _clipping(grid: Grid) -> tuple[float, Reals]:
    """The share of the signal that clipping leaves, and the spectrum of what it adds (Bussgang)."""
    lit, _, spread = _rectified(np.array(grid.bias or 0.0), np.array(1.0))
    return float(lit), max(float(spread - lit**2), 0) * _distortion_shape(grid)


@lru_cache(maxsize=8)
def _distortion_shape(grid: Grid) -> Reals:
    """The spectrum of one signal of the band times the sign of another, with a mean of 1 (the arcsine law)."""
    correlation = np.clip(grid.signal(np.full(grid.carriers, grid.amplitude + 0j)), -1, 1)
    shape = rfft2(correlation * np.arcsin(correlation) * 2 / np.pi).real
    if grid.bias is None:
        shape[:, 1::2] = 0
    return np.asarray(np.maximum(shape, 0), np.float32)
