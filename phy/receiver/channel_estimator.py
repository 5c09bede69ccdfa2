"""The estimator for one emitter and detector: response and noise, each smoothed across neighbouring subcarriers."""

from functools import lru_cache

import numpy as np

from owc._base.arrays import Array, Complexes, Integers, Reals
from owc.phy.mimo.matrix import ChannelEstimate

_SMOOTHERS = ((11, 6), (13, 4), (25, 4), (29, 2), (65, 2), (129, 2))
"""Local polynomial fits across the subcarriers, as (width, order), from the gentlest to the strongest."""
_NOISE_VALUES = 512
"""The noise of a subcarrier is averaged with its neighbours' until it rests on this many values."""
_FALSE_TONE = 1e-6
"""The chance that plain noise makes a subcarrier stand out. A frame has up to thousands of subcarriers."""
_NOISE_FLOOR = 1e-10
"""Against the strongest subcarrier. It keeps every LLR finite on a noiseless link."""


# spec: CHANNEL-ESTIMATION
def estimate_channel(received: Complexes, sent: Complexes) -> ChannelEstimate:
    """Both arrays are (symbols, subcarriers), and `sent` has one magnitude throughout the band in use."""
    band = slice(int(np.flatnonzero(sent[0])[0]), None)
    link = estimate_link(received[:, band] / sent[:, band], abs(sent[0, -1]) ** 2)
    response, noise = np.zeros(sent.shape[1], complex), np.ones(sent.shape[1])
    response[band], noise[band] = link.response, link.noise
    return ChannelEstimate(response, noise)


def estimate_link(looks: Complexes, power: float, *, smooth: bool = True) -> ChannelEstimate:
    """From received values (symbols, subcarriers), each divided by the one sent, which had that power."""
    from owc.phy.receiver._sounding_kernels import moments

    mean, scatter = np.empty(looks.shape[1], complex), np.empty(looks.shape[1])
    strongest = moments(np.ascontiguousarray(looks), mean, scatter)
    variance = _pooled(scatter, len(looks) - 1) + (_NOISE_FLOOR * strongest + 1e-30)
    return ChannelEstimate(_smoothed(mean, variance / len(looks)) if smooth else mean, variance * power)


def estimate_from_known(received: Complexes, sent: Complexes) -> ChannelEstimate:
    """The same from any values that are known. `sent` is 0 for the others, and begins with the reference symbols."""
    band = slice(int(np.flatnonzero(sent[0])[0]), None)
    received, known = received[:, band], sent[:, band]
    energy, values = (np.abs(known) ** 2).sum(axis=0), np.count_nonzero(known, axis=0) - 1
    mean = (received * known.conj()).sum(axis=0) / energy
    errors = (np.abs(received - mean * known) ** 2).sum(axis=0, where=known != 0)
    variance = _pooled(errors / values, int(np.quantile(values, 0.25)))
    variance += _NOISE_FLOOR * (np.abs(mean * known[0]) ** 2).max() + 1e-30
    response, noise = np.zeros(sent.shape[1], complex), np.ones(sent.shape[1])
    response[band], noise[band] = _smoothed(mean, variance / energy), variance
    return ChannelEstimate(response, noise)


def local_mean(values: Reals, width: int) -> Reals:
    """The mean of about `width` neighbours along the last axis, and of fewer at the ends."""
    from owc.phy.receiver._sounding_kernels import window_means

    rows = np.array(values, float, order="C").reshape(-1, values.shape[-1])
    for row in rows:
        window_means(row, width // 2, row)
    return rows.reshape(values.shape)


def _pooled(variance: Reals, values: int) -> Reals:
    """Each subcarrier's variance averaged with its neighbours'. One that stands out, as under a tone, keeps its own."""
    from owc.phy.receiver._sounding_kernels import pool

    variance, pooled = np.ascontiguousarray(variance, float), np.empty(len(variance))
    mirrored, half, usual, rare = _pooling(len(variance), values)
    pool(variance, variance.take(mirrored), half, usual, rare, pooled)
    return pooled


@lru_cache(maxsize=32)
def _pooling(count: int, values: int) -> tuple[Integers, int, float, float]:
    """The subcarriers with their mirror images, the reach of the mean, and a usual and a rare variance over the median."""
    from scipy.special import gammaincinv

    half, median = min(_NOISE_VALUES // values, 64) // 2, gammaincinv(values, 0.5)
    mirrored = np.pad(np.arange(count), max(half, 4), "reflect" if count > 64 else "symmetric")
    return mirrored, half, float(values / median), float(gammaincinv(values, 1 - _FALSE_TONE) / median)


def _smoothed(mean: Complexes, variance: Reals) -> Complexes:
    """For each subcarrier, the fit with the least estimated error around it (Stein's unbiased risk estimate)."""
    from scipy.fft import fft

    from owc.phy.receiver._sounding_kernels import best_fits

    count, smoothed = len(mean), np.empty(len(mean), complex)
    delays = np.zeros(1 << (max(2 * count, min(4 * count, 1024), 256) - 1).bit_length(), np.complex64)
    delays[:count] = mean
    hats = _hat_matrices(min(count, _SMOOTHERS[-1][0]))
    best_fits(np.asarray(mean, complex), variance, fft(delays, overwrite_x=True), *hats, smoothed)
    return smoothed


@lru_cache(maxsize=16)
def _hat_matrices(count: int) -> tuple[Integers, Array]:
    """The Savitzky-Golay filters' widths, and their matrices: row i fits a polynomial, and gives it at the i-th value."""
    widths = np.minimum([width for width, _ in _SMOOTHERS], count)
    hats = np.zeros((len(widths), count, count + 8), np.float32)
    for hat, width, (_, order) in zip(hats, widths, _SMOOTHERS, strict=True):
        terms = min(order + 1 if count > 12 else order // 2, width)
        basis, _ = np.linalg.qr(np.vander(np.linspace(-1, 1, width), terms))
        hat[:width, :width] = basis @ basis.T
    return widths, hats
